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
    # From zero, the steps of a large book would be slivers beside its totals.
    reached = [*ends, *(bar.start for bar in bars if bar.kind != "total")]
    low, high = min(reached), max(reached)
    room = (high - low) / 4
    edge = (max(low - room, 0) if low > 0 else min(high + room, 0)) if room else 0.0
    frame: Json = {
        "step": names,
        "start": [edge if bar.kind == "total" else bar.start for bar in bars],
        "end": ends,
        "kind": kinds,
        "amount": changes,
        "label": [
            ("+" if kind == "rise" else "") + figure(change) for kind, change in zip(kinds, changes, strict=True)
        ],
    }
    y, x = (
        series("step") | {"axis": {"ticks": False, "domain": False, "labelPadding": 6}},
        number("start", f"Value ({MONEY})", nice=not edge),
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
    return plot(title, subtitle + "; the axis does not start at zero" * bool(edge), layers, 28 * len(names))
