"""The label of a stored quote. It reads nothing else, since hundreds are made a second."""

from app.core.arrays import Json
from app.labels import Find
from app.resources.reserves.label import contract_of


def label(quote: Json, _: Find) -> str:
    return f"{quote['reference']}: {contract_of(quote['request']['contract'])}"
