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
from app.resources.reports.words import capitalised, heading, how_often, in_percent, sources_of_uncertainty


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


def _instalment(frequency: int | str | None, of: str) -> str:
    return capitalised(f"{how_often(frequency)} {of}") if frequency in (2, 4, 12) else f"Each instalment of the {of}"


def price_figures(result: Json) -> Figures:
    """Of a reserve or a quote."""
    contract, premium, error = result["request"]["contract"], result["premium"], result["premium_error_estimate"]
    is_solved, is_new = "solve" in contract.values(), not contract.get("duration")
    kind = "Single premium" if result["single_premium"] else "Yearly premium"
    each, income, paid = result["instalment"], result["amount"], result["amount_instalment"]
    # With no premium to come, a new contract's value is what it costs.
    label = "Price" if is_new and not premium else "Reserve"
    is_balanced = abs(result["value"]) <= result["error_estimate"] + 1e-8 * premium
    yield from section(
        "Price" if is_new else "Value",
        money("Yearly income", income, "What the premium buys", key=True),
        money(_instalment(contract.get("frequency"), "income"), None if paid == income else paid, key=True),
        money("Sum assured", result["sum_assured"], "What the premium buys", key=True),
        None if is_solved else money(label, result["value"], ERROR_BOUND, error=result["error_estimate"], key=True),
        money(_instalment(contract.get("premium_frequency"), "premium"), each if each != premium else None, key=True),
        money(kind, premium or None, ERROR_BOUND, error=error, key=True),
        money(f"{kind} without expenses", result["net_premium"]),
        money(label, 0.0 if is_balanced else result["value"]) if is_solved else None,
    )


def figures(_: Store, reserve: Json) -> Figures:
    variance, surface = reserve["variance"], reserve["surface"]
    is_solved = reserve["request"]["contract"]["premium"] == "solve"
    error = surface["error_estimate"] if surface else 0.0
    yield from price_figures(reserve)
    yield from section(
        "Value" if reserve["request"]["contract"].get("duration") else "Price",
        money("Standard deviation for a single policy", None if variance is None else max(variance, 0) ** 0.5),
        date("Valuation date", reserve["valuation_date"], key=True),
    )
    yield from distribution_figures(reserve)
    for alpha, band in (reserve["fuzzy_band"] or {}).items():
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
        number(
            "Error of the surface", error if error > 1e-8 * max(abs(reserve["value"]), reserve["premium"]) else None
        ),
    )
