"""The label of a table."""

from app.core.arrays import Json
from app.formats.tables.soa import title_in
from app.labels import Find, detected, phrase, some, stated_title


def label(table: Json, _: Find) -> str:
    titles = list(filter(None, map(title_in, table["detected"])))
    return phrase(stated_title(table, titles) or "Table", some(detected(table, "sheet")))
