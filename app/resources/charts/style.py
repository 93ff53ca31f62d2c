"""The look that all charts share, and the pieces of Vega-Lite that they are built from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Floats, Json
from app.db.store import Store
from app.formats.exports.frames import Frame, length_of, stacked
from app.labels import title_of
from app.resources.charts.readings import Writer, readings, significant, value

BLUE, ORANGE, GREY = "#24648f", "#c4622d", "#5b6670"
RATE = "Deaths per person-year"
MONEY = "contract's currency"
TIME = "Years from valuation"
WIDTH, HEIGHT = 470, 270
# Cells that overlap a little show no seams.
CELL = {"type": "rect", "x2Offset": 0.6, "y2Offset": -0.6}
# More cells than this are slow to draw and too small to see.
MOST_CELLS = 12_000
MOST_LINES = 8
PENSION_AGE = 65
AXIS_TITLES = {"age": "Age (years)", "year": "Calendar year", "cohort": "Year of birth"}

_PALETTE = [BLUE, ORANGE, "#3f8f6b", "#8a5fa8", "#b0932b", GREY, "#5ab4c9", "#b54a6b"]
_IN_MILLIONS = (
    "abs(datum.value) >= 1e9 ? format(datum.value / 1e9, ',~r') + 'bn' : "
    "abs(datum.value) >= 1e6 ? format(datum.value / 1e6, ',~r') + 'm' : datum.label"
)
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
    "range": {"category": _PALETTE},
    "mark": {"color": BLUE},
}


@dataclass(frozen=True)
class Subject:
    """A resource to draw, with the reader's choices. Some charts also draw the resources that stand `beside` it."""

    store: Store
    document: Json
    population: str | None = None
    age: int | None = None
    state: str | None = None
    beside: Sequence[Json] = ()

    @property
    def documents(self) -> list[Json]:
        return [self.document, *self.beside]

    def stacked(self, frame_of: Callable[[Json], Frame]) -> Frame:
        """Each document's frame, with its title as the `series`."""
        frames = zip(distinct(map(title_of, self.documents)), map(frame_of, self.documents), strict=True)
        return stacked([frame | {"series": [name] * length_of(frame)} for name, frame in frames])


def distinct(names: Iterable[str]) -> list[str]:
    """A name that comes again gets a number."""
    given = list(names)
    times = [given[: place + 1].count(name) for place, name in enumerate(given)]
    return [f"{name} ({time})" if time > 1 else name for name, time in zip(given, times, strict=True)]


@dataclass(frozen=True)
class Chart:
    """`applies` tells from a resource's document whether it has this chart."""

    draw: Callable[[Subject], Json]
    applies: Callable[[Json], object] = lambda _: True


def data(frame: Frame) -> Json:
    rows = zip(*frame.values(), strict=True)
    return {
        "values": [
            {name: None if cell != cell else cell for name, cell in zip(frame, row, strict=True)} for row in rows
        ]
    }


def number(field: str, title: str | None, format: str = ",~r", **scale: Any) -> Json:
    axis = {"format": format} | ({"tickMinStep": 1} if format == "d" else {})
    axis |= {"labelExpr": _IN_MILLIONS} if format == ",~r" else {}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "axis": axis,
        "scale": ({} if scale.get("type") == "log" else {"zero": False}) | scale,
    }


def whole(field: str, title: str) -> Json:
    """Ages, years and the like."""
    return number(field, title, "d", nice=False)


AGE, YEAR = whole("age", AXIS_TITLES["age"]), whole("year", AXIS_TITLES["year"])
LIFE_LEFT = number("years", "Remaining years of life")
LOG_RATE = number("rate", f"{RATE} (log scale)", "~r", type="log", nice=False)


def positive(rates: Any) -> Floats:
    """A log scale has no place for zero."""
    return np.where(np.array(rates, float) > 0, np.array(rates, float), np.nan)


def without_deaths(frame: Frame, colour: Json) -> tuple[list[Json], str]:
    """Marks at the foot of a log scale for the frame's years, which had no deaths, and words for the subtitle."""
    if not length_of(frame):
        return [], ""
    mark = {"type": "point", "shape": "triangle-down", "filled": True, "size": 30, "yOffset": -4}
    tips = [tip("year", "No deaths in", "d")]
    marks = layer(frame, mark, x=YEAR, y={"value": "height"}, color=colour, tooltip=tips)
    return [marks], "; triangles at the foot mark years with no deaths"


def series(field: str, title: str | None = None) -> Json:
    return {"field": field, "type": "nominal", "title": title, "sort": None}


def among(field: str, shown: Sequence[str], every: Sequence[str]) -> Json:
    """Series that keep their colours from one result to the next, whichever of `every` are shown."""
    colours = [_PALETTE[every.index(name) % len(_PALETTE)] for name in shown]
    return series(field) | {"scale": {"domain": [name.capitalize() for name in shown], "range": colours}}


def tip(field: str, title: str, format: str | None = ",.6~r") -> Json:
    """One line of a tooltip. Text has no `format`."""
    return {"field": field, "title": title} | ({"format": format, "type": "quantitative"} if format else {})


def layer(frame: Frame, mark: str | Json, **encoding: Any) -> Json:
    """A mark that spans a range must bring its own `tooltip`: by default one edge would pass for its value."""
    if encoding.keys().isdisjoint({"tooltip", "x2", "y2"}):
        encoding["tooltip"] = [_tip_of(encoding[channel]) for channel in ("color", "x", "y") if channel in encoding]
    return {"data": data(frame), "mark": mark, "encoding": encoding}


def _tip_of(channel: Json) -> Json:
    title, axis = (channel["title"] or "Series").removesuffix(" (log scale)"), channel.get("axis", {}).get("format", "")
    digits = "d" if axis == "d" else ".2%" if axis.endswith("%") else ",.6~r"
    return tip(channel["field"], title, None if channel["type"] == "nominal" else digits)


def choice(values: Sequence[Any], chosen: Any) -> Json:
    """What a query parameter of the chart can be, and what it is."""
    return {"values": list(values), "value": chosen}


def rule(axis: str, value: float, label: str, colour: str = GREY) -> list[Json]:
    """A dashed line across the chart at `value` on the axis "x" or "y", with a label."""
    at = {"data": {"values": [{}]}, "encoding": {axis: {"datum": value, "type": "quantitative"}}}
    place = {"y": -7, "align": "center"} if axis == "x" else {"x": 4, "dy": -7}
    text = {"type": "text", "text": label, "align": "left", "color": colour, "tooltip": False} | place
    return [
        at | {"mark": {"type": "rule", "strokeDash": [4, 3], "color": colour, "tooltip": False}},
        at | {"mark": text},
    ]


def titled(title: str, subtitle: str, body: Json, **about: Any) -> Json:
    """`about` is for whoever embeds it: `readings`, `choices` by query parameter, and whether it `overlays` others."""
    head = {
        "$schema": "https://vega.github.io/schema/vega-lite/v6.json",
        "title": {"text": title, "subtitle": subtitle[:1].upper() + subtitle[1:]},
    }
    return head | body | {"config": _CONFIG, "usermeta": about}


def plot(title: str, subtitle: str, layers: Sequence[Json], height: int = HEIGHT, **about: Any) -> Json:
    return titled(title, subtitle, {"width": WIDTH, "height": height, "layer": list(layers)}, **about)


def line_chart(
    title: str,
    subtitle: str,
    frame: Frame,
    x: Json,
    y: Json,
    colour: Json | None = None,
    write: Writer = significant,
    **about: Any,
) -> Json:
    """A line for each series of `colour`."""
    cells = {"" if colour else y["title"]: value(y["field"], write)}
    line = layer(frame, "line", x=x, y=y, **{"color": colour} if colour else {})
    return plot(
        title, subtitle, [line], readings=readings(frame, x, cells, (colour and colour["field"]) or None), **about
    )
