"""The assumptions of a basis, in words."""

from app.core.arrays import Json
from app.resources.reports.phrases import Phrases, Rows, Sections, by_group, own_rows, qualified, rows_of
from app.resources.reports.words import heading

_CHARGES = ("expenses", "lapses", "claims")
AT_DEATH = {"frequency": "continuous", "timing": "arrears"}


def inflation_rows(say: Phrases, inflation: Json | None) -> Rows:
    for name, each in by_group(inflation) if inflation else ():
        yield qualified("Inflation", name), say.interest(each)


def basis_rows(say: Phrases, request: Json, brief: Json, charged: bool) -> Rows:
    """`charged` is false where a contract has its own expenses and lapses."""
    day, taken = request.pop("valuation_date", None), brief.get("valuation_date")
    if day or taken:
        yield "Valuation date", day or f"{taken}, as none was given"
    for whose, each in by_group(request.pop("mortality")):
        yield qualified("Mortality", whose), say.mortality(each)
    yield from rows_of(say, {"interest": request.pop("interest", None)})
    yield from inflation_rows(say, request.pop("inflation", None))
    yield from rows_of(say, {"correlation": request.pop("correlation", None)})
    if charged:
        for name in _CHARGES:
            stated = request.pop(name, None) or (AT_DEATH if name == "claims" else None)
            yield heading(name), say.of(name, stated) if stated else "None."
    for code, own in request.pop("products", {}).items():
        others = {name: each for name, each in own.items() if name != "mortality"}
        for whose, each in by_group(own["mortality"]) if own.get("mortality") else ():
            yield qualified(f"Mortality of the product {code}", whose), say.mortality(each)
        yield from ((f"{label} of the product {code}", said) for label, said in rows_of(say, others))


def assumptions(say: Phrases, brief: Json) -> Sections:
    request = dict(brief["request"])
    yield "Basis", basis_rows(say, request, brief, charged=True)
    yield "Basis", own_rows(say, request)
