"""Bars that lead from one total to another."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from app.core.arrays import Json
from app.resources.charts.readings import figure
from app.resources.charts.style import (
    BLUE,
    GREY,
    MONEY,
    ORANGE,
    layer,
    number,
    plot,
    series,
)


class Bar(NamedTuple):
    name: str
    start: float
    end: float
    kind: Literal["total", "rise", "fall"]

    @classmethod
    def step(cls, name: str, start: float, end: float) -> Self:
        return cls(name, start, end, "rise" if end > start else "fall")


def waterfall(title: str, subtitle: str, bars: Sequence[Bar]) -> Json:
    names, starts, ends, kinds = zip(*bars, strict=True)
    changes = np.subtract(ends, starts).tolist()
    frame: Json = {
        "step": names,
        "start": starts,
        "end": ends,
        "kind": kinds,
        "amount": changes,
        "label": [
            ("+" if kind == "rise" else "") + figure(change) for kind, change in zip(kinds, changes, strict=True)
        ],
    }
    y, x = (
        series("step") | {"axis": {"ticks": False, "domain": False, "labelPadding": 6}},
        number("start", f"Value ({MONEY})"),
    )
    colour = series("kind") | {
        "legend": None,
        "scale": {"domain": ["total", "rise", "fall"], "range": [GREY, ORANGE, BLUE]},
    }
    tooltip: Any = [{"field": "step", "title": "Step"}, {"field": "amount", "title": "Amount", "format": ",.2f"}]
    text = {"type": "text", "align": "left", "dx": 6, "color": GREY}
    layers = [
        layer(
            frame,
            {"type": "bar", "height": {"band": 0.7}},
            y=y,
            x=x,
            x2={"field": "end"},
            color=colour,
            tooltip=tooltip,
        ),
        # In a column of their own, the amounts fit at any width.
        layer(frame, text, y=y, x={"value": "width"}, text={"field": "label"}, tooltip=tooltip),
    ]
    return plot(title, subtitle, layers, 28 * len(names))
