"""The figures of a valuation."""

from app.core.arrays import Json
from app.core.reserving.policies.book import PRODUCTS
from app.db.store import Store
from app.resources.bases.figures import correlation_figures
from app.resources.charts.style import distinct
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
from app.resources.reports.words import heading, in_percent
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
_TREATIES = {
    "quota_share": "Quota share",
    "surplus": "Surplus",
    "longevity_swap": "Longevity swap",
    "q_forward": "q-forward",
    "index_swap": "Index swap",
}
_ONE_YEAR = {"surface": "with the trend held fixed", "recalibration": "with the model refitted"}

_LESS_KEY = (
    "Valuation date",
    "Rows of policies",
    "Risk margin",
    "Buy-in price with the treaties",
    "Life underwriting capital",
    "Hedge effectiveness",
)


def treaty_titles(treaties: list[Json]) -> list[str]:
    return distinct(each["name"] or _TREATIES[each["type"]] for each in treaties)


def _solvency(standard: Json, details: Json) -> Figures:
    risks = {label: standard[name] for name, label in _RISKS.items() if standard[name] is not None}
    yield from section(
        "Solvency II life module",
        *(money(label, capital) for label, capital in risks.items()),
        money("Diversification", standard["capital"] - sum(risks.values())),
        money("Life underwriting capital", standard["capital"], "The life module alone, not the whole SCR", key=True),
    )
    yield from section(
        "Lapse shocks, of which the largest counts",
        *(money(label, standard[name]) for name, label in _LAPSE_SHOCKS.items()),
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
        yield from _solvency(standard, capital["solvency"] or {})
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


def _buy_in(title: str, label: str, deal: Json | None) -> Figures:
    if deal:
        yield from section(
            title,
            money("Benefits, less any premiums", deal["benefits"]),
            money("Expenses", deal["expenses"]),
            money("Cost of the treaties", deal["reinsurance"] or None),
            money("Cost of capital", deal["cost_of_capital"]),
            money(label, deal["price"], key=True),
            percent("Loading on the benefits", deal["loading"]),
        )


def _by_product(title: str, values: dict[str, float]) -> Figures:
    """An insurer's own code stays as it was written."""
    return section(title, *(money(heading(name) if name in PRODUCTS else name, each) for name, each in values.items()))


def _statutory(valuation: Json) -> Figures:
    if held := valuation["statutory"]:
        yield from section(
            "Statutory reserve",
            money("Statutory reserve", held["value"], key=True),
            money("Before any floor", held["before_floor"]),
            count("Rows at their floor", held["floored_policies"]),
            money("Surrender values", held["surrender_value"], "If every policy that can were surrendered now"),
            money("Margin over the best estimate", held["value"] - valuation["value"]),
        )
        yield from _by_product("Statutory reserve by product", held["by_product"])


def _accounts(valuation: Json) -> Figures:
    accounts, own = valuation["accounts"] or {}, valuation["guarantees"]
    yield from section(
        "Unit-linked policies",
        money("Unit reserve", accounts.get("unit_reserve"), "Their funds"),
        money("Non-unit reserve", accounts.get("non_unit_reserve"), "Expenses and guarantees, less future charges"),
    )
    if own:
        yield from section(
            "Guarantees, which the best estimate includes",
            money("Cost of the guarantees", own["value"], STANDARD_ERROR, error=own["standard_error"], key=True),
            money("Intrinsic value", own["intrinsic_value"], "If every fund earned the forward rates"),
            money("Time value", own["time_value"]),
            text("Found by", heading(own["method"])),
            count("Rows with a guarantee", own["policies"]),
        )


def _shares(title: str, spread: Json | None) -> Figures:
    shares = (spread and spread["shares"]) or {}
    return section(title, *(percent(f"Share of {risk} risk", share) for risk, share in shares.items()))


def _treaty(title: str, treaty: Json) -> Figures:
    solved = {treaty["solved"]: "Solved"}
    return section(
        f"Treaty: {title}",
        money("Recoveries", treaty["recoveries"]),
        money("Allowances", treaty["allowances"] or None),
        money("Premiums or fixed payments" if treaty["policies"] else "Payments", treaty["premiums"]),
        money("Value to the insurer", treaty["value"]),
        percent("Fee", treaty["fee"], solved.get("fee") and f"{title}, solved", key="fee" in solved),
        money("Notional amount", treaty["amount"], solved.get("amount")),
        percent("Fixed rate", treaty["rate"]),
        percent("Expected rate", treaty["expected_rate"]),
        count("Rows covered", treaty["policies"]),
    )


def _after_treaties(valuation: Json) -> Figures:
    if not (net := valuation["net"]):
        return
    spread, standard = net["distribution"] or {}, (net["capital"] or {}).get("standard") or {}
    yield from section(
        "After the treaties",
        money("Ceded value", valuation["ceded"]["value"], "What the treaties should pay, less what they cost"),
        money("Net best estimate", net["value"], key=True),
        percent("Hedge effectiveness", net["hedge_effectiveness"], "The share of the variance that goes", key=True),
        money("Net standard deviation", spread.get("sd")),
        *(
            money(f"Net value at risk at {in_percent(float(level))}", each)
            for level, each in spread.get("value_at_risk", {}).items()
        ),
        *(money(f"Net {label.lower()}", standard.get(name) or None) for name, label in _RISKS.items()),
        money("Net life underwriting capital", standard.get("capital")),
        money("Net risk margin", standard.get("risk_margin")),
    )
    yield from _shares("Sources of the net variance", spread)
    yield from _buy_in("Buy-in, with the treaties", "Buy-in price with the treaties", net["buy_in"])
    for title, treaty in zip(treaty_titles(valuation["treaties"]), valuation["treaties"], strict=True):
        yield from _treaty(title, treaty)


def _every_figure(valuation: Json) -> Figures:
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
    yield from _buy_in("Buy-in", "Buy-in price", valuation["buy_in"])
    yield from _statutory(valuation)
    yield from _accounts(valuation)
    yield from _capital(valuation["capital"] or {})
    yield from _after_treaties(valuation)
    yield from _by_product("Value by product", valuation["by_product"])
    yield from section(
        "Value by the first life's group", *(money(k, value) for k, value in valuation["by_group"].items())
    )
    yield from section(
        "Change in value under each stress",
        *(money(stress["name"], stress["change"]) for stress in valuation["stresses"] or ()),
    )
    yield from section(
        "Change in the net value under each stress",
        *(money(stress["name"], stress["net_change"]) for stress in valuation["stresses"] or ()),
    )
    yield from distribution_figures(valuation)
    yield from _shares("Sources of the variance", valuation["distribution"])
    yield from section(
        "Sensitivity to interest",
        years("Duration", valuation["duration"]),
        number("Convexity", valuation["convexity"]),
        *(years(f"Duration of the {leg}", each) for leg, each in (valuation["leg_durations"] or {}).items()),
    )
    yield from correlation_figures(valuation)


def figures(_: Store, valuation: Json) -> Figures:
    """A valuation that was asked for many things keeps the five that matter most as its key figures."""
    found = list(_every_figure(valuation))
    keys = [each for each in found if each.key]
    spare = [each for label in _LESS_KEY for each in keys if each.label == label]
    for each in spare[: max(len(keys) - 5, 0)]:
        each.key = False
    yield from found
