"""The label of a portfolio."""

from app.core.arrays import Json
from app.labels import Find, counted, phrase, stated_title


def label(portfolio: Json, _: Find) -> str:
    return phrase(stated_title(portfolio) or "Policies", counted(portfolio["count"], "policy", "policies"))
