"""The label of a table of experience."""

from app.core.arrays import Json
from app.labels import Find, counted, phrase, stated_title


def label(experience: Json, _: Find) -> str:
    return phrase(stated_title(experience) or "Experience", counted(experience["rows"], "row", "rows"))
