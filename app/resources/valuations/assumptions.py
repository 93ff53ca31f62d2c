"""The assumptions of a valuation, in words."""

from app.core.arrays import Json
from app.resources.bases.assumptions import basis_rows
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows, rows_of
from app.resources.reports.words import heading, in_percent, joined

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


def assumptions(say: Phrases, brief: Json) -> Sections:
    request = dict(brief["request"])
    if request.get("basis_id"):
        request = {name: value for name, value in request.items() if name not in _ECONOMY}
    else:
        yield "Basis", basis_rows(say, request, brief, charged=True)
    yield "Valuation", own_rows(say, request, capital=_capital, stresses=_stresses)
