"""The label of a valuation."""

from app.core.arrays import Json
from app.labels import Find, phrase, subject
from app.resources.bases.label import assumptions_of


def label(valuation: Json, find: Find) -> str:
    request = valuation["request"]
    deal = "buy-in" if request.get("buy_in") else "with treaties" if request.get("treaties") else None
    book, day = subject(find(request["portfolio_id"])), valuation.get("valuation_date")
    return phrase(book, deal, day, assumptions_of(request, find))
