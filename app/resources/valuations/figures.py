"""The figures of a valuation."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.bases.figures import correlation_figures
from app.resources.reports.figures import (
    STANDARD_ERROR,
    Figures,
    count,
    date,
    money,
    number,
    percent,
    section,
    text,
    years,
)
from app.resources.reports.words import heading
from app.resources.reserves.figures import distribution_figures

_RISKS = {
    "mortality": "Mortality risk",
    "longevity": "Longevity risk",
    "disability": "Disability risk",
    "lapse": "Lapse risk",
    "expense": "Expense risk",
    "revision": "Revision risk",
    "catastrophe": "Catastrophe risk",
}
_LAPSE_SHOCKS = {"lapse_up": "Lapses up", "lapse_down": "Lapses down", "mass_lapse": "Mass lapse"}
_ONE_YEAR = {"surface": "with the trend held fixed", "recalibration": "with the model refitted"}


def _solvency(standard: Json, details: Json) -> Figures:
    risks = {label: standard[name] for name, label in _RISKS.items() if standard.get(name) is not None}
    yield from section(
        "Solvency II life module",
        *(money(label, capital) for label, capital in risks.items()),
        money("Diversification", standard["capital"] - sum(risks.values())),
        money("Life underwriting capital", standard["capital"], "The life module alone, not the whole SCR", key=True),
    )
    yield from section(
        "Lapse shocks, of which the largest counts",
        *(money(label, standard.get(name)) for name, label in _LAPSE_SHOCKS.items()),
    )
    if not details:
        return
    yield from section(
        "Risk margin",
        money("Risk margin", standard["risk_margin"], key=True),
        text("Rules", heading(details["rules"])),
        percent("Cost of capital", details["cost_of_capital"]),
        number("Yearly decay of the capital's weight", details["decay"] if details["decay"] < 1 else None),
        number("Least weight", details["floor"] if details["decay"] < 1 else None),
        text("Scope", details["scope"]),
        text("Future capital", details["projection_method"]),
    )
    shocks = details["interest"]
    yield from section(
        "Liabilities under interest shocks, which are no part of the capital",
        money("Value with interest up", shocks["up"]),
        money("Change with interest up", shocks["change_up"]),
        money("Value with interest down", shocks["down"]),
        money("Change with interest down", shocks["change_down"]),
        text("The shocks come from", "The standard formula" if shocks["source"] == "formula" else "Uploaded curves"),
    )


def _capital(capital: Json) -> Figures:
    if standard := capital.get("standard"):
        yield from _solvency(standard, capital.get("solvency") or {})
    for method, how in _ONE_YEAR.items():
        if own := capital.get(method):
            label = f"Mortality capital {how}"
            yield from section(
                f"One year of mortality risk, {how}",
                money(label, own["capital"], STANDARD_ERROR, error=own["standard_error"], key=not standard),
                percent("Level of confidence", capital["level"]),
                money("Expected shortfall", own["expected_shortfall"]),
                money("Standard deviation", own["sd"]),
                count("Scenarios", own["scenarios"]),
            )


def figures(_: Store, valuation: Json) -> Figures:
    day, legs = valuation["valuation_date"], valuation["present_values"] or {}
    yield from section(
        "Value",
        money("Best estimate", valuation["value"], STANDARD_ERROR, error=valuation["standard_error"], key=True),
        money("Value on central mortality", valuation["central_value"]),
        date("Valuation date", day, key=True),
        count("Rows of policies", valuation["policies"], key=not day),
    )
    yield from section(
        "Present values",
        *(money(heading(leg), legs.get(leg)) for leg in ("benefits", "expenses", "commission")),
        money("Premiums", legs.get("premiums"), "Deducted from the three above"),
    )
    yield from _capital(valuation["capital"] or {})
    yield from section("Value by product", *(money(heading(k), value) for k, value in valuation["by_product"].items()))
    yield from section(
        "Value by the first life's group", *(money(k, value) for k, value in valuation["by_group"].items())
    )
    yield from section(
        "Change in value under each stress",
        *(money(stress["name"], stress["change"]) for stress in valuation["stresses"] or ()),
    )
    yield from distribution_figures(valuation)
    yield from section(
        "Sensitivity to interest",
        years("Duration", valuation["duration"]),
        number("Convexity", valuation["convexity"]),
        *(years(f"Duration of the {leg}", each) for leg, each in (valuation["leg_durations"] or {}).items()),
    )
    yield from correlation_figures(valuation)
