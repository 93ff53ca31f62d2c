"""The label of a valuation."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, spelled, subject
from app.resources.bases.label import assumptions_of
from app.resources.reports.words import joined

_EXTRAS = {
    "statutory": "statutory reserves",
    "scenarios_id": "economic scenarios",
    "capital": "capital",
    "stresses": "stresses",
    "by": "groups",
}


def label(valuation: Json, find: Find) -> str:
    request = valuation["request"]
    deal = some(["buy-in"] * bool(request["buy_in"]) + [spelled(each["type"]) for each in request["treaties"]])
    book, day = subject(find(request["portfolio_id"])), valuation["valuation_date"]
    asked = [text for name, text in _EXTRAS.items() if request[name]]
    return phrase(book, deal, day, assumptions_of(request, find), None if deal else asked and f"with {joined(asked)}")
