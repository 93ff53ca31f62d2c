"""The label of a table."""

from app.core.arrays import Json
from app.labels import Find, detected, phrase, some, stated_title


def label(table: Json, _: Find) -> str:
    titles = [each["title"] for each in table["detected"] if each.get("format") == "xtbml" and each.get("title")]
    return phrase(stated_title(table, titles) or "Table", some(detected(table, "sheet")))
