"""The figures of bases, reserves, valuations and movements."""

from itertools import combinations

from app.core.arrays import Json
from app.db.store import Store
from app.resources.bases.service import load_basis
from app.resources.exports.bases import discount_frame, lives_frame
from app.resources.movements.schemas import STEP_TITLES
from app.resources.reports.figures import (
    ERROR_BOUND,
    STANDARD_ERROR,
    Figures,
    Lister,
    count,
    date,
    money,
    number,
    percent,
    section,
    text,
    years,
)
from app.resources.reports.words import heading, in_percent, sources_of_uncertainty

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


def _correlations(result: Json) -> Figures:
    matrix = result.get("correlation") or []
    pairs = combinations(range(len(matrix)), 2)
    yield from section(
        "Correlation of mortality scenarios",
        *(number(f"Between mortalities {i + 1} and {j + 1}", matrix[i][j]) for i, j in pairs),
    )


def _basis(store: Store, basis: Json) -> Figures:
    prepared = load_basis(store, basis["id"])
    yield from section(
        "Basis",
        date("Valuation date", basis["valuation_date"], key=True),
        count("Scenarios of mortality", basis["paths"] or None),
        percent("Largest error of a life annuity from simulation", basis["annuity_error"] or None),
    )
    lives = lives_frame(prepared, [65])
    for row, group in enumerate(lives["group"]):
        whose = f", {group}" if basis["groups"] else ""
        yield from section(
            "A life aged 65",
            years(f"Life expectancy at 65{whose}", lives["life_expectancy"][row], "With all improvement", key=row < 2),
            number(
                f"Annuity factor at 65{whose}",
                lives["annuity_due"][row],
                "Of 1 a year in advance, without expenses" + f"; {ERROR_BOUND}" * prepared.random,
                key=row < 2,
                error=lives["annuity_due_error"][row] if prepared.random else None,
            ),
            percent(f"Chance of dying within a year at 65{whose}", lives["q"][row]),
        )
    rates = discount_frame(prepared, [1, 10, 30])
    yield from section(
        "Interest, compounded yearly",
        *(
            percent(f"{term}-year spot rate", rate, key=term == 10 and not any(lives["life_expectancy"][:2]))
            for term, rate in zip(rates["term"], rates["annual_rate"], strict=True)
        ),
    )
    yield from _correlations(basis)


def _distribution(result: Json) -> Figures:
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


def _reserve(_: Store, reserve: Json) -> Figures:
    premium_error, variance, surface = reserve["premium_error_estimate"], reserve["variance"], reserve.get("surface")
    is_solved = reserve["request"]["contract"]["premium"] == "solve"
    yield from section(
        "Value",
        money("Reserve", reserve["value"], ERROR_BOUND, error=reserve["error_estimate"], key=not is_solved),
        money("Yearly premium", reserve["premium"] or None, ERROR_BOUND, error=premium_error, key=True),
        money("Yearly premium without expenses", reserve["net_premium"]),
        money("Standard deviation for a single policy", None if variance is None else max(variance, 0) ** 0.5),
        date("Valuation date", reserve.get("valuation_date"), key=True),
    )
    yield from _distribution(reserve)
    for alpha, band in (reserve.get("fuzzy_band") or {}).items():
        bounds = (
            money(f"Lowest value at alpha {alpha}", band["lower"]),
            money(f"Highest value at alpha {alpha}", band["upper"]),
        )
        yield from section("Fuzzy band, which is no probability interval", *bounds)
    yield from _correlations(reserve)
    yield from section(
        "Calculation",
        text(
            "Method",
            heading(reserve["method"]),
            key=(is_solved or not reserve["premium"]) and not reserve.get("valuation_date"),
        ),
        number("Standard error of the simulation", reserve["standard_error"]),
        text("The surface was made by", surface and heading(surface["method"]), surface and surface.get("note")),
        number("Error of the surface", surface and surface["error_estimate"]),
    )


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


def _valuation(_: Store, valuation: Json) -> Figures:
    day, legs = valuation.get("valuation_date"), valuation.get("present_values") or {}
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
        *(money(stress["name"], stress["change"]) for stress in valuation.get("stresses") or ()),
    )
    yield from _distribution(valuation)
    yield from section(
        "Sensitivity to interest",
        years("Duration", valuation.get("duration")),
        number("Convexity", valuation.get("convexity")),
        *(years(f"Duration of the {leg}", each) for leg, each in (valuation.get("leg_durations") or {}).items()),
    )
    yield from _correlations(valuation)


def _movement(_: Store, movement: Json) -> Figures:
    yield from section(
        "From the opening to the closing value",
        money("Opening value", movement["opening"], key=True),
        *(money(STEP_TITLES[step["name"]], step["change"]) for step in movement["steps"]),
        money("Closing value", movement["closing"], key=True),
    )
    yield from section(
        "Period",
        money("Change in value", movement["closing"] - movement["opening"], key=True),
        date("Opening date", movement["from_date"]),
        date("Closing date", movement["to_date"]),
        years("Years between them", movement["years"]),
    )
    rows = movement["policies"]
    yield from section(
        "Policies",
        count("Rows that left", rows["out"]),
        count("Rows that are new", rows["in"]),
        count("Rows that changed", rows["changed"]),
        money("Value of the expected exits", movement["expected_exits"]),
        money("Value of the actual exits", movement["actual_exits"]),
    )


LISTERS: dict[str, Lister] = {"basis": _basis, "reserve": _reserve, "valuation": _valuation, "movement": _movement}
