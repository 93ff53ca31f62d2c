"""The label of records of lives."""

from app.core.arrays import Json
from app.labels import Find, counted, phrase, stated_title


def label(records: Json, _: Find) -> str:
    return phrase(stated_title(records) or "Records", counted(records["lives"], "life", "lives"))
