"""Which exits a column of counts holds, by its header."""

from app.formats.cells.names import words
from app.formats.headers import BRACKETS

_EVENTS = {
    "death": "death deaths died tote todesfalle todesfaelle sterbefalle sterbefaelle gestorbene deces morts "
    "defunciones muertes fallecidos fallecimientos decessi morti deathclaims",
    "lapse": "lapse lapses lapsed cancellations storno stornos storni stornierungen resiliations chutes anulaciones",
    "surrender": "surrenders surrendered ruckkaufe rachats rescates riscatti",
    "withdrawal": "withdrawals",
    "maturity": "maturities",
    "disability": "disablements",
    "recovery": "recoveries",
    "retirement": "retirements",
}
_EVENT_OF = {word: event for event, texts in _EVENTS.items() for word in texts.split()}
_COUNTING = {"actual", "observed", "total", "count", "cnt", "number", "num", "no", "nb", "n", "of", "policies"}
_COUNTING |= {"anzahl", "nombre", "numero", "de", "di"}


def event_of(header: str) -> str | None:
    """A status, such as lapse for `Number of lapses`."""
    return _EVENT_OF.get("".join(word for word in words(BRACKETS.sub(" ", header[:200])) if word not in _COUNTING))
