"""The label of a valuation."""

from app.core.arrays import Json
from app.labels import Find, phrase, subject
from app.resources.bases.label import assumptions_of


def label(valuation: Json, find: Find) -> str:
    request = valuation["request"]
    return phrase(
        subject(find(request["portfolio_id"])), valuation.get("valuation_date"), assumptions_of(request, find)
    )
