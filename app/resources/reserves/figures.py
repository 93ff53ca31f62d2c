"""The figures of a reserve."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.bases.figures import correlation_figures
from app.resources.reports.figures import (
    ERROR_BOUND,
    Figures,
    date,
    money,
    number,
    section,
    text,
)
from app.resources.reports.words import heading, in_percent, sources_of_uncertainty


def distribution_figures(result: Json) -> Figures:
    if (spread := result["distribution"]) is None:
        return
    beyond = "Over the run-off, above the best estimate"
    yield from section(
        "Value over the scenarios",
        money("Standard deviation", spread["sd"], key="value_at_risk" not in spread),
        *(money(f"{in_percent(level)} quantile", value) for level, value in spread["quantiles"].items()),
        text("The scenarios allow for", spread.get("uncertainty") and sources_of_uncertainty(spread["uncertainty"])),
    )
    for name, label in (("value_at_risk", "Value at risk"), ("expected_shortfall", "Expected shortfall")):
        levels = spread.get(name, {})
        highest = max(levels, key=float, default=None) if name == "value_at_risk" else None
        yield from section(
            "Risk over the whole run-off",
            *(money(f"{label} at {in_percent(at)}", value, beyond, key=at == highest) for at, value in levels.items()),
        )


def figures(_: Store, reserve: Json) -> Figures:
    premium_error, variance, surface = reserve["premium_error_estimate"], reserve["variance"], reserve["surface"]
    is_solved = reserve["request"]["contract"]["premium"] == "solve"
    yield from section(
        "Value",
        money("Reserve", reserve["value"], ERROR_BOUND, error=reserve["error_estimate"], key=not is_solved),
        money("Yearly premium", reserve["premium"] or None, ERROR_BOUND, error=premium_error, key=True),
        money("Yearly premium without expenses", reserve["net_premium"]),
        money("Standard deviation for a single policy", None if variance is None else max(variance, 0) ** 0.5),
        date("Valuation date", reserve["valuation_date"], key=True),
    )
    yield from distribution_figures(reserve)
    for alpha, band in (reserve.get("fuzzy_band") or {}).items():
        bounds = (
            money(f"Lowest value at alpha {alpha}", band["lower"]),
            money(f"Highest value at alpha {alpha}", band["upper"]),
        )
        yield from section("Fuzzy band, which is no probability interval", *bounds)
    yield from correlation_figures(reserve)
    yield from section(
        "Calculation",
        text(
            "Method",
            heading(reserve["method"]),
            key=(is_solved or not reserve["premium"]) and not reserve["valuation_date"],
        ),
        number("Standard error of the simulation", reserve["standard_error"]),
        text("The surface was made by", surface and heading(surface["method"]), surface and surface.get("note")),
        number("Error of the surface", surface and surface["error_estimate"]),
    )
