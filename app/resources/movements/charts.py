"""The charts of a movement."""

from typing import Any

import numpy as np

from app.core.arrays import Json
from app.resources.charts.readings import figure
from app.resources.charts.style import (
    BLUE,
    GREY,
    MONEY,
    ORANGE,
    Chart,
    Subject,
    layer,
    number,
    plot,
    series,
)
from app.resources.movements.schemas import STEP_TITLES


def _waterfall(subject: Subject) -> Json:
    movement = subject.document
    size = max(abs(movement["opening"]), abs(movement["closing"]))
    bars = [("Opening value", 0.0, movement["opening"], "total")]
    for step in (each for each in movement["steps"] if abs(each["change"]) > 1e-9 * size):
        kind = "rise" if step["change"] > 0 else "fall"
        bars.append((STEP_TITLES[step["name"]], step["value"] - step["change"], step["value"], kind))
    names, starts, ends, kinds = zip(*bars, ("Closing value", 0.0, movement["closing"], "total"), strict=True)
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
    dates = f"from {movement['from_date']} to {movement['to_date']}" if movement["years"] else "at one date"
    return plot("Why the value moved", dates, layers, 28 * len(names))


CHARTS = {"waterfall": Chart(_waterfall)}
