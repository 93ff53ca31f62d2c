"""The assumptions of a valuation, in words."""

from collections.abc import Iterator

from app.core.arrays import Json
from app.resources.bases.assumptions import basis_rows
from app.resources.reports.phrases import Phrases, Rows, Sections, by_group, own_rows, rows_of
from app.resources.reports.words import heading, how_often, in_figures, in_percent, joined, uncapitalised
from app.resources.valuations.figures import treaty_titles

_ECONOMY = ("valuation_date", "mortality", "interest", "correlation")
_CAPITAL = {
    "standard": "Solvency II's standard formula",
    "surface": "one year of mortality with the trend held fixed",
    "recalibration": "one year of mortality with the model refitted",
}


def _capital(say: Phrases, stated: Json) -> Rows:
    capital = dict(stated)
    methods = capital.pop("methods")
    yield "Capital by", heading(joined(_CAPITAL[each] for each in methods))
    level, refits = capital.pop("level"), capital.pop("refits", None)
    if methods != ["standard"]:
        yield "Level of confidence of the capital", in_percent(level)
    for side, curve in (capital.pop("interest_shocks", None) or {}).items():
        yield f"Interest shocked {side}", say.interest(curve)
    yield from rows_of(say, {"refits": refits if "recalibration" in methods else None})
    yield from rows_of(say, capital if "standard" in methods else {})


def _stresses(say: Phrases, stresses: list[Json]) -> Rows:
    return ((f"Stress: {each['name']}", say.stress(each)) for each in stresses)


def _index(say: Phrases, treaty: Json) -> str:
    if treaty["mortality"]:
        apart = (
            f" Its correlation with the book is {treaty['correlation']:.2f}."
            if treaty["correlation"] is not None
            else ""
        )
        return f"The index follows {uncapitalised(say.mortality(treaty['mortality']))}{apart}"
    if treaty["population"]:
        return f"The index is the population {treaty['population']} of the basis's fit."
    return f"The index is the basis's mortality for {treaty['group']}."


def _terms(say: Phrases, treaty: Json) -> str:
    match treaty["type"]:
        case "quota_share":
            back = f", with an allowance of {in_percent(treaty['allowance'])} of those premiums" * bool(
                treaty["allowance"]
            )
            more = treaty["first_year_allowance"]
            first = f" A further {in_percent(more)} of the first year's is allowed." * bool(more)
            return f"The reinsurer takes {in_percent(treaty['share'])} of the premiums and the benefits{back}.{first}"
        case "surplus":
            rates = (
                f"Rates{f' for {whose}' * bool(whose)}: {say.mortality(each)}"
                for whose, each in by_group(treaty["rates"])
            )
            paid = f"for risk premiums that are paid {how_often(treaty['frequency'])}"
            return f"Each life's cover above {in_figures(treaty['retention'])} is reinsured, {paid}. {' '.join(rates)}"
        case "longevity_swap":
            return f"The reinsurer pays {in_percent(treaty['share'])} of the pensions."
    amount = in_figures(round(treaty["amount"], 2))
    if treaty["type"] == "q_forward":
        pays = f"At the end of {treaty['year']} it pays {amount} times a fixed rate less that year's q at age"
        return f"{pays} {treaty['age']}. {_index(say, treaty)}"
    cohort = f"the share still alive of those aged {treaty['age']} on {treaty['start']}"
    alive = f" So far {in_percent(treaty['survived'])} have survived." if treaty["survived"] else ""
    return f"For {treaty['term']} years it pays {amount} times {cohort}.{alive} {_index(say, treaty)}"


def _treaty(say: Phrases, treaty: Json) -> Iterator[str]:
    yield _terms(say, treaty)
    if payments := treaty.get("fixed_payments"):
        days, total = sorted(each["date"] for each in payments), round(sum(each["amount"] for each in payments), 2)
        yield f"Its fixed payments, from {days[0]} to {days[-1]}, come to {in_figures(total)}."
    if treaty.get("rate"):
        yield f"The fixed rate is {in_percent(treaty['rate'])}."
    if treaty.get("fee") is not None:
        yield f"It was struck at the expected payments, with a fee of {in_percent(round(treaty['fee'], 6))}."
    if treaty.get("valuation_id"):
        yield f"Its fixed payments are those of {say.value('valuation_id', treaty['valuation_id'])}."
    if treaty.get("new_policies"):
        yield f"Policies that are new since then are {treaty['new_policies']}."
    if treaty.get("products"):
        yield f"It covers the products {joined(treaty['products'])}."
    if any(issued := treaty.get("issued") or ()):
        limits = (f"{word} {day}" for word, day in zip(("from", "up to"), issued, strict=True) if day)
        yield f"It covers policies issued {' '.join(limits)}."


def _treaties(say: Phrases, treaties: list[Json]) -> Rows:
    for title, treaty in zip(treaty_titles(treaties), treaties, strict=True):
        yield f"Treaty: {title}", " ".join(_treaty(say, treaty))


def _buy_in(_: Phrases, stated: Json) -> Rows:
    once, share = stated["initial_expenses"], stated["expense_loading"]
    more = [f"{in_figures(once)} at the start"] * bool(once) + [f"{in_percent(share or 0)} of the benefits"] * bool(
        share
    )
    yield "Expenses of the buy-in", f"Those of the basis{f', and {joined(more)}' if more else ''}."


def _cost_of_capital(_: Phrases, stated: Json) -> Rows:
    rate = "That of the risk margin" if stated["rate"] is None else f"{in_percent(stated['rate'])} a year"
    yield "Cost of capital in the deal", f"{rate}, on {in_percent(stated['solvency_ratio'])} of the required capital."


def assumptions(say: Phrases, brief: Json) -> Sections:
    request = dict(brief["request"])
    if request["basis_id"]:
        request = {name: value for name, value in request.items() if name not in _ECONOMY}
    else:
        yield "Basis", basis_rows(say, request, brief, charged=True)
    yield (
        "Valuation",
        own_rows(
            say,
            request,
            capital=_capital,
            stresses=_stresses,
            treaties=_treaties,
            buy_in=_buy_in,
            cost_of_capital=_cost_of_capital,
        ),
    )
