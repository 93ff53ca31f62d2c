"""Charts of reserves and valuations."""

from typing import Any

import numpy as np

from app.core.arrays import Tree
from app.formats.exports.frames import by_cell
from app.resources.charts.style import (
    CELL,
    MONEY,
    ORANGE,
    RATE,
    TIME,
    Chart,
    Subject,
    layer,
    number,
    plot,
    rule,
    series,
    whole,
)
from app.resources.reserves.service import load_surface

_TIME = whole("time", TIME)
_QUANTITIES = {
    "mortality": f"Force of mortality ({RATE.lower()})",
    "interest": "Short rate a year",
    "fund": "Fund value",
}


def _curve(subject: Subject) -> Tree:
    reserve = subject.document
    valued = {state: values for state, values in reserve["reserves"].items() if any(values)} or reserve["reserves"]
    frame = by_cell({"state": list(valued), "time": reserve["times"]}, reserve=list(valued.values()))
    line = layer(
        frame, "line", x=_TIME, y=number("reserve", f"Reserve ({MONEY})", zero=True), color=series("state", "State")
    )
    basis = "averaged over the paths" if reserve["method"] == "monte_carlo" else "on the central path"
    return plot("Reserve over time", f"just before each anniversary, {basis}", [line])


def _surface(subject: Subject) -> Tree:
    surface = load_surface(subject.store, subject.document["id"])
    axis, state = surface.axes[0], subject.state or surface.states[0]
    times, factors, levels, values = surface.by_year(state)
    # Mortality climbs with age by more than any scenario moves it, so its factor makes the better axis.
    by_factor = axis["name"] is None or (axis["name"] == "mortality" and axis["log"])
    heights = np.outer(factors, np.ones(len(times))) if by_factor else np.array(levels, float)
    bounds = np.vstack([heights[:1], (heights[1:] + heights[:-1]) / 2, heights[-1:]])
    frame = by_cell({"factor": factors, "time": times}, low=bounds[:-1], high=bounds[1:], level=levels, reserve=values)
    frame["later"] = [time + 1 for time in frame["time"]]
    quantity = _QUANTITIES.get(axis["name"], "Level")
    title = "Mortality factor (0 is the central path)" if by_factor else quantity
    y = number("low", title, "~r", type="log" if axis["name"] == "fund" else "linear", nice=False)
    colour = {"field": "reserve", "type": "quantitative", "title": "Reserve", "scale": {"scheme": "viridis"}}
    shown = {"time": TIME, "level": quantity, "reserve": "Reserve"}
    tooltip: Any = [{"field": name, "title": title, "format": ",.6~r"} for name, title in shown.items()]
    cells = layer(frame, CELL, x=_TIME, x2={"field": "later"}, y=y, y2={"field": "high"}, color=colour, tooltip=tooltip)
    return plot("Reserve surface", f"in the state {state}, in the {MONEY}", [cells])


def _distribution(subject: Subject) -> Tree:
    spread, mean = subject.document["distribution"], subject.document["value"]
    edges, counts = spread["bin_edges"], np.array(spread["counts"])
    frame = {"from": edges[:-1], "to": edges[1:], "share": (counts / counts.sum()).tolist()}
    x, y = number("from", f"Present value ({MONEY})"), number("share", "Share of scenarios", ".1~%", zero=True)
    layers = [
        layer(frame, {"type": "rect", "opacity": 0.65}, x=x, x2={"field": "to"}, y=y, y2={"datum": 0}),
        *rule("x", mean, "mean"),
    ]
    subtitle = f"standard deviation {spread['sd']:,.4g}"
    if spread["quantiles"]:
        level = "0.995" if "0.995" in spread["quantiles"] else list(spread["quantiles"])[-1]
        name = f"VaR {100 * float(level):g}%"
        layers += rule("x", spread["quantiles"][level], name, ORANGE)
        subtitle = f"{name} is {_figure(spread['quantiles'][level] - mean)} above the mean"
    return plot("Distribution of the present value", subtitle, layers)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _cash_flows(subject: Subject) -> Tree:
    flows = subject.document["cash_flows"]
    signed = {
        name: np.array(flows[name]) * (-1 if name == "premiums" else 1)
        for name in ("benefits", "expenses", "premiums")
        if any(flows.get(name, []))
    }
    frame = by_cell({"kind": list(signed), "time": range(len(flows["net"]))}, amount=list(signed.values()))
    bars = {"type": "bar", "size": max(min(380 // len(flows["net"]), 30), 1)}
    x = number("time", TIME, "d", nice=False, padding=12)
    return plot(
        "Expected cash flows",
        "by year, undiscounted; premiums are shown below zero",
        [layer(frame, bars, x=x, y=number("amount", f"Amount ({MONEY})", zero=True), color=series("kind"))],
    )


_SHARED = {
    "distribution": Chart(_distribution, lambda result: result["distribution"]),
    "cash_flows": Chart(_cash_flows),
}

CHARTS: dict[str, dict[str, Chart]] = {
    "reserve": {
        "surface": Chart(_surface, lambda reserve: reserve["surface_axes"]),
        "curve": Chart(_curve, lambda reserve: reserve["reserves"]),
    }
    | _SHARED,
    "valuation": _SHARED,
}
