"""The charts of a valuation."""

import numpy as np

from app.core.arrays import Json
from app.formats.exports.frames import Frame, by_cell, stacked
from app.resources.charts.readings import figure
from app.resources.charts.style import (
    MONEY,
    Chart,
    Subject,
    among,
    layer,
    line_chart,
    number,
    plot,
    series,
    tip,
)
from app.resources.charts.waterfall import Bar, waterfall
from app.resources.reserves.charts import RESERVE_AXIS, VALUE_CHARTS, YEARS_AHEAD
from app.resources.valuations.figures import treaty_titles
from app.resources.valuations.kind import VALUATION

_BINS = 60


def _run_off(subject: Subject) -> Json:
    frame = subject.stacked(lambda each: {"time": range(len(each["reserves"])), "reserve": each["reserves"]})
    title, subtitle = "Expected run-off of the reserve", "in each year's money, just before the payments due then"
    colour = series("series") if subject.beside else None
    return line_chart(title, subtitle, frame, YEARS_AHEAD, RESERVE_AXIS, colour, figure, overlays=True)


def _projected_capital(subject: Subject) -> Json:
    details = subject.document["capital"]["solvency"]
    risks = {name: losses for name, losses in details["projected_risks"].items() if any(losses)}
    lines = {"combined": details["projected_capital"]} | risks
    frame = by_cell(
        {"risk": [name.capitalize() for name in lines], "time": range(len(lines["combined"]))},
        capital=list(lines.values()),
    )
    y = number("capital", f"Capital ({MONEY})", zero=True)
    margin = figure(subject.document["capital"]["standard"]["risk_margin"])
    return line_chart(
        "Projected life underwriting capital",
        f"which gives a risk margin of {margin}",
        frame,
        YEARS_AHEAD,
        y,
        among("risk", list(lines), ["combined", *details["projected_risks"]]),
        figure,
    )


def _by_year(lines: Json, name: str, amount: str) -> Frame:
    return stacked(
        [{name: [label] * len(each), "time": range(len(each)), amount: each} for label, each in lines.items() if each]
    )


def _reserves(subject: Subject) -> Json:
    valuation = subject.document
    sides = {"Net of treaties": valuation["net"], "Statutory": valuation["statutory"]}
    lines = {"Best estimate": valuation["reserves"]} | {name: each["reserves"] for name, each in sides.items() if each}
    colour = among("kind", [name.lower() for name in lines], ["best estimate", *map(str.lower, sides)])
    frame, subtitle = _by_year(lines, "kind", "reserve"), "in each year's money, just before the payments due then"
    return line_chart("Reserves side by side", subtitle, frame, YEARS_AHEAD, RESERVE_AXIS, colour, figure)


def _treaties(subject: Subject) -> Json:
    treaties = subject.document["treaties"]
    lines = {title: each["cash_flows"]["net"] for title, each in zip(treaty_titles(treaties), treaties, strict=True)}
    y, subtitle = number("amount", f"Amount ({MONEY})", zero=True), "received less paid by the insurer, undiscounted"
    frame = _by_year(lines, "treaty", "amount")
    return line_chart("Expected cash flows of the treaties", subtitle, frame, YEARS_AHEAD, y, series("treaty"), figure)


def _hedge(subject: Subject) -> Json:
    values = subject.store.arrays(VALUATION, subject.document["id"])["scenarios"]
    edges = np.histogram_bin_edges([values["gross"], values["net"]], _BINS)
    shares = [np.histogram(values[side], edges)[0] / len(values[side]) for side in ("gross", "net")]
    frame = by_cell({"side": ["Gross", "Net"], "from": edges[:-1].tolist()}, to=[edges[1:]] * 2, share=shares)
    bars = layer(
        frame,
        {"type": "rect", "opacity": 0.55},
        x=number("from", f"Present value ({MONEY})"),
        x2={"field": "to"},
        y=number("share", "Share of scenarios", ".1~%", zero=True),
        y2={"datum": 0},
        color=among("side", ["gross", "net"], ["gross", "net"]),
        tooltip=[tip("side", "Side", None), tip("from", "From"), tip("to", "To"), tip("share", "Share", ".2%")],
    )
    share = subject.document["net"]["hedge_effectiveness"]
    subtitle = f"the treaties {'remove' if share >= 0 else 'add'} {abs(share):.0%} of the variance"
    return plot("The value before and after the treaties", subtitle, [bars])


def _buy_in(subject: Subject) -> Json:
    deal = subject.document["buy_in"]
    parts = {"Benefits": deal["benefits"], "Expenses": deal["expenses"], "Cost of capital": deal["cost_of_capital"]}
    reached = np.cumsum([0, *parts.values()]).tolist()
    bars = [Bar(name, reached[at], reached[at + 1], "rise" if at else "total") for at, name in enumerate(parts)]
    subtitle = "before any treaties" if deal["loading"] is None else f"{deal['loading']:.1%} above the benefits' value"
    return waterfall("The price of a buy-in", subtitle, [*bars, Bar("Price", 0.0, deal["price"], "total")])


def _guarantees(subject: Subject) -> Json:
    own = subject.document["guarantees"]
    bars = [
        Bar("Intrinsic value", 0.0, own["intrinsic_value"], "total"),
        Bar.step("Time value", own["intrinsic_value"], own["value"]),
        Bar("Cost of the guarantees", 0.0, own["value"], "total"),
    ]
    return waterfall("The cost of the guarantees", "the intrinsic value is that on the forward rates", bars)


CHARTS = {
    "run_off": Chart(_run_off, lambda valuation: valuation["reserves"]),
    "projected_capital": Chart(_projected_capital, lambda valuation: (valuation["capital"] or {}).get("solvency")),
    "reserves": Chart(_reserves, lambda valuation: valuation["net"] or valuation["statutory"]),
    "treaties": Chart(_treaties, lambda valuation: valuation["treaties"]),
    "hedge": Chart(_hedge, lambda valuation: (valuation["net"] or {}).get("hedge_effectiveness") is not None),
    "buy_in": Chart(_buy_in, lambda valuation: valuation["buy_in"]),
    "guarantees": Chart(_guarantees, lambda valuation: (valuation["guarantees"] or {}).get("value")),
} | VALUE_CHARTS
