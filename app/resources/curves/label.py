"""The label of a curve."""

from app.core.arrays import Json
from app.labels import Find, detected, phrase, some, stated_title


def label(curve: Json, _: Find) -> str:
    columns = curve["columns"]
    only = columns[0] if len(columns) == 1 and columns != ["rate"] else ""
    return phrase(stated_title(curve) or "Curve", some(detected(curve, "sheet")), only)
