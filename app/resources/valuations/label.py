"""The label of a valuation."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, subject
from app.resources.bases.label import assumptions_of

_EXTRAS = {
    "statutory": "statutory reserves",
    "scenarios_id": "economic scenarios",
    "capital": "capital",
    "stresses": "stresses",
    "by": "groups",
}


def label(valuation: Json, find: Find) -> str:
    request = valuation["request"]
    deal = "buy-in" if request.get("buy_in") else "with treaties" if request.get("treaties") else None
    book, day = subject(find(request["portfolio_id"])), valuation.get("valuation_date")
    asked = some(text for name, text in _EXTRAS.items() if request.get(name))
    return phrase(book, deal, day, assumptions_of(request, find), None if deal else asked and f"with {asked}")
