"""The charts of a valuation."""

from app.core.arrays import Json
from app.formats.exports.frames import by_cell
from app.resources.charts.readings import figure
from app.resources.charts.style import (
    MONEY,
    Chart,
    Subject,
    among,
    line_chart,
    number,
    series,
)
from app.resources.reserves.charts import RESERVE_AXIS, VALUE_CHARTS, YEARS_AHEAD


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


CHARTS = {
    "run_off": Chart(_run_off, lambda valuation: valuation["reserves"]),
    "projected_capital": Chart(_projected_capital, lambda valuation: (valuation["capital"] or {}).get("solvency")),
} | VALUE_CHARTS
