"""The look that all charts share, and the pieces of Vega-Lite that they are built from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from app.core.arrays import Tree
from app.db.store import Store
from app.formats.exports.frames import Frame

BLUE, ORANGE, GREY = "#24648f", "#c4622d", "#5b6670"
RATE = "Deaths per person-year"
MONEY = "contract's currency"
TIME = "Years from valuation"
WIDTH, HEIGHT = 470, 270
# Cells that overlap a little show no seams.
CELL = {"type": "rect", "x2Offset": 0.6, "y2Offset": -0.6}
# More cells than this are slow to draw and too small to see.
MOST_CELLS = 12_000

_CONFIG = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "background": "white",
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 15, "color": "#1d2830", "subtitleColor": GREY, "offset": 12, "limit": 600},
    "axis": {
        "gridColor": "#e9edf0",
        "domainColor": "#aab3ba",
        "tickColor": "#aab3ba",
        "labelColor": GREY,
        "titleColor": GREY,
        "titleFontWeight": "normal",
        "labelFontSize": 11,
        "titleFontSize": 12,
    },
    "legend": {"labelColor": GREY, "titleColor": GREY, "titleFontWeight": "normal", "labelFontSize": 11},
    "range": {"category": [BLUE, ORANGE, "#3f8f6b", "#8a5fa8", "#b0932b", GREY, "#5ab4c9", "#b54a6b"]},
    "mark": {"color": BLUE, "tooltip": True},
}


@dataclass(frozen=True)
class Subject:
    """A resource to draw, with the reader's choices."""

    store: Store
    document: Tree
    population: str | None = None
    age: int | None = None
    state: str | None = None


@dataclass(frozen=True)
class Chart:
    """`applies` tells from a resource's document whether it has this chart."""

    draw: Callable[[Subject], Tree]
    applies: Callable[[Tree], object] = lambda _: True


def data(frame: Frame) -> Tree:
    rows = zip(*frame.values(), strict=True)
    return {
        "values": [
            {name: None if cell != cell else cell for name, cell in zip(frame, row, strict=True)} for row in rows
        ]
    }


def number(field: str, title: str | None, format: str = ",~r", **scale: Any) -> Tree:
    axis = {"format": format} | ({"tickMinStep": 1} if format == "d" else {})
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "axis": axis,
        "scale": ({} if scale.get("type") == "log" else {"zero": False}) | scale,
    }


def whole(field: str, title: str) -> Tree:
    """Ages, years and the like."""
    return number(field, title, "d", nice=False)


def series(field: str, title: str | None = None) -> Tree:
    return {"field": field, "type": "nominal", "title": title, "sort": None}


def layer(frame: Frame, mark: str | Tree, **encoding: Tree) -> Tree:
    return {"data": data(frame), "mark": mark, "encoding": encoding}


def rule(axis: str, value: float, label: str, colour: str = GREY) -> list[Tree]:
    """A dashed line across the chart at `value` on the axis "x" or "y", with a label."""
    at = {"data": {"values": [{}]}, "encoding": {axis: {"datum": value, "type": "quantitative"}}}
    place = {"y": -7, "align": "center"} if axis == "x" else {"x": 4, "dy": -7}
    text = {"type": "text", "text": label, "align": "left", "color": colour, "tooltip": False} | place
    return [
        at | {"mark": {"type": "rule", "strokeDash": [4, 3], "color": colour, "tooltip": False}},
        at | {"mark": text},
    ]


def titled(title: str, subtitle: str, body: Tree) -> Tree:
    head = {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": {"text": title, "subtitle": subtitle},
    }
    return head | body | {"config": _CONFIG}


def plot(title: str, subtitle: str, layers: Sequence[Tree], height: int = HEIGHT) -> Tree:
    return titled(title, subtitle, {"width": WIDTH, "height": height, "layer": list(layers)})
