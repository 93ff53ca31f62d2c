"""The charts of a reserve, some of which a valuation has too."""

import numpy as np

from app.core.arrays import Floats, Json
from app.formats.exports.frames import by_cell
from app.resources.charts.readings import figure, readings, value
from app.resources.charts.style import (
    CELL,
    MONEY,
    ORANGE,
    RATE,
    TIME,
    Chart,
    Subject,
    among,
    choice,
    layer,
    line_chart,
    number,
    plot,
    rule,
    series,
    tip,
    whole,
)
from app.resources.reserves.service import load_surface

YEARS_AHEAD = whole("time", TIME)
RESERVE_AXIS = number("reserve", f"Reserve ({MONEY})", zero=True)
_FLOWS = ("benefits", "expenses", "commission", "premiums")
_QUANTITIES = {
    "mortality": f"Force of mortality ({RATE.lower()})",
    "interest": "Short rate a year",
    "fund": "Fund value",
}


def _curve(subject: Subject) -> Json:
    reserve = subject.document
    valued = {state: values for state, values in reserve["reserves"].items() if any(values)} or reserve["reserves"]
    frame = by_cell({"state": list(valued), "time": reserve["times"]}, reserve=list(valued.values()))
    basis = "averaged over the paths" if reserve["method"] == "monte_carlo" else "on the central path"
    subtitle, colour = f"just before each anniversary, {basis}", series("state", "State")
    if subject.beside:
        frame = subject.stacked(lambda each: {"time": each["times"], "reserve": next(iter(each["reserves"].values()))})
        subtitle, colour = "just before each anniversary, in the first state", series("series")
    return line_chart("Reserve over time", subtitle, frame, YEARS_AHEAD, RESERVE_AXIS, colour, figure, overlays=True)


def _surface(subject: Subject) -> Json:
    surface = load_surface(subject.store, subject.document["id"])
    axis, state = surface.axes[0], subject.state or surface.states[0]
    times, factors, levels, values = surface.by_year(state)
    quantity, heights = _QUANTITIES.get(axis["name"] or ""), np.array(levels, float)
    y = number("low", quantity, "~r", type="log" if axis["name"] == "fund" else "linear", nice=False)
    tooltip = [tip("time", TIME, "d"), tip("level", quantity or "", ",.4~r"), tip("reserve", "Reserve")]
    if quantity is None:
        heights, y["title"] = np.outer(factors, np.ones(len(times))), "Mortality index (0 is the central forecast)"
        tooltip[1] = tip("factor", "Mortality index", ",.4~r")
    elif axis["name"] == "mortality" and axis["log"]:
        # Mortality climbs with age by more than any scenario moves it, so it is shown beside its central path.
        heights /= [surface.read(time, state, {}).observed["mortality"] for time in times]
        y = number("low", "Mortality, as a share of the central forecast", ".0%", type="log", nice=False)
        y["axis"]["values"] = _round_shares(heights)
        tooltip.insert(2, tip("share", "Share of the central forecast", ".1%"))
    bounds = np.vstack([heights[:1], (heights[1:] + heights[:-1]) / 2, heights[-1:]])
    frame = by_cell(
        {"factor": factors, "time": times},
        low=bounds[:-1],
        high=bounds[1:],
        level=levels,
        share=heights,
        reserve=values,
    )
    frame["later"] = [time + 1 for time in frame["time"]]
    colour = {"field": "reserve", "type": "quantitative", "title": "Reserve", "scale": {"scheme": "viridis"}}
    cells = layer(
        frame, CELL, x=YEARS_AHEAD, x2={"field": "later"}, y=y, y2={"field": "high"}, color=colour, tooltip=tooltip
    )
    subtitle = f"in the state {state}, in the {MONEY}" + ", by regression" * (surface.errors is not None)
    return plot("Reserve surface", subtitle, [cells], choices={"state": choice(surface.states, state)})


def _round_shares(shares: Floats) -> list[float]:
    """A log scale's own ticks are too few over so short a range."""
    step = next((each for each in (0.01, 0.02, 0.05, 0.1, 0.2) if np.ptp(shares) < 9 * each), None)
    ticks = 2.0 ** np.arange(-8, 9) if step is None else np.round(1 + step * np.arange(-9, 10), 2)
    return ticks[(ticks >= shares.min()) & (ticks <= shares.max())].tolist()


def histogram_layer(spread: Json, title: str) -> Json:
    edges, counts = spread["bin_edges"], np.array(spread["counts"])
    frame = {"from": edges[:-1], "to": edges[1:], "share": (counts / counts.sum()).tolist()}
    x, y = number("from", f"{title} ({MONEY})"), number("share", "Share of scenarios", ".1~%", zero=True)
    tips = [tip("from", "From"), tip("to", "To"), tip("share", "Share of scenarios", ".2%")]
    return layer(frame, {"type": "rect", "opacity": 0.65}, x=x, x2={"field": "to"}, y=y, y2={"datum": 0}, tooltip=tips)


def _distribution(subject: Subject) -> Json:
    spread, mean = subject.document["distribution"], subject.document["value"]
    layers = [histogram_layer(spread, "Present value"), *rule("x", mean, "mean")]
    subtitle = f"standard deviation {figure(spread['sd'])}"
    if spread["quantiles"]:
        level = "0.995" if "0.995" in spread["quantiles"] else list(spread["quantiles"])[-1]
        name = f"VaR {100 * float(level):g}%"
        layers += rule("x", spread["quantiles"][level], name, ORANGE)
        subtitle = f"{name} is {figure(spread['quantiles'][level] - mean)} above the mean"
    return plot("Distribution of the present value", subtitle, layers)


def _cash_flows(subject: Subject) -> Json:
    flows = subject.document["cash_flows"]
    signed = {
        name: np.array(flows[name]) * (-1 if name == "premiums" else 1) for name in _FLOWS if any(flows.get(name) or [])
    }
    frame = by_cell(
        {"kind": [name.capitalize() for name in signed], "time": range(len(flows["net"]))}, amount=list(signed.values())
    )
    bars = {"type": "bar", "size": max(min(380 // len(flows["net"]), 30), 1)}
    x = number("time", TIME, "d", nice=False, padding=12)
    return plot(
        "Expected cash flows",
        "by year, undiscounted; premiums are shown below zero",
        [
            layer(
                frame,
                bars,
                x=x,
                y=number("amount", f"Amount ({MONEY})", zero=True),
                color=among("kind", list(signed), _FLOWS),
            )
        ],
        readings=readings(frame, x, {"": value("amount", figure)}, "kind"),
    )


VALUE_CHARTS = {
    "distribution": Chart(_distribution, lambda result: result["distribution"]),
    "cash_flows": Chart(_cash_flows, lambda result: any(any(result["cash_flows"].get(each) or []) for each in _FLOWS)),
}

CHARTS = {
    "surface": Chart(_surface, lambda reserve: reserve["surface_axes"]),
    "curve": Chart(_curve, lambda reserve: reserve["reserves"]),
} | VALUE_CHARTS
