"""How a title or a header says that its ages are counted."""

import re
from typing import Literal

from app.formats.cells.names import words

StatedAgeBasis = Literal["exact", "nearest_birthday", "last_birthday", "next_birthday", "reached_in_year"]

_PHRASES: dict[StatedAgeBasis, str] = {
    "exact": r"exact ages?|ages? exact",
    "nearest_birthday": r"anb|near(?:est)? birthday|age nearest",
    "last_birthday": r"alb|last birthday|age last|dernier anniversaire|letzte[mnr] geburtstag|ultimo cumpleanos",
    "next_birthday": r"axb|next birthday|age next",
    "reached_in_year": r"ages? atteints?|difference de millesimes?|geburtsjahr(?:es)?methode"
    r"|ages? (?:reached|attained) (?:in|during) the (?:calendar )?year"
    r"|age at (?:the )?end of (?:the )?(?:calendar )?year"
    r"|edad (?:alcanzada|cumplida) (?:en|durante) el ano|eta raggiunta nell anno",
}
_IN_HEADER = re.compile(r"(?<![a-z])(?:(?:at )?(?:last|next|nearest)(?:[ _]birthday)?|a[lnx]b)(?![a-z])", re.IGNORECASE)


def without_age_basis(header: str) -> str:
    return _IN_HEADER.sub(" ", header)


def age_bases_said(text: str) -> list[StatedAgeBasis]:
    plain = " ".join(words(text[:3000]))
    return [basis for basis, pattern in _PHRASES.items() if re.search(rf"\b(?:{pattern})\b", plain)]


def years_to_exact(header: str) -> float:
    """What to add to a whole age under this header, for the mean exact age of such lives."""
    said = age_bases_said(header)
    # A table by completed years is an ordinary one, so these words are no age basis.
    completed = re.search(r"\b(?:revolue?s?|vollendetes)\b", " ".join(words(header)))
    return 0.5 if "last_birthday" in said or completed else -0.5 if "next_birthday" in said else 0.0
