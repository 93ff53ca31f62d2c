"""The label of a movement."""

from app.core.arrays import Json
from app.labels import Find, phrase, some, subject


def label(movement: Json, find: Find) -> str:
    books = (find(find(movement["request"][end])["request"]["portfolio_id"]) for end in ("from_id", "to_id"))
    dates = " to ".join(dict.fromkeys(filter(None, (movement["from_date"], movement["to_date"]))))
    return phrase(some(map(subject, books)), "movement", dates)
