"""What the words in a cell say of a contract, such as `Decreasing term`, `In arrears` or `10CC`."""

import re

from app.formats.glances import in_words

# The first that fits counts.
_TYPES = {
    "unit_linked": r"unit linked|ulip|universal life|[iv]ul|fondsgebunden\w*",
    "pure_endowment": r"pure endow\w*|erlebensfall\w*",
    "endowment": r"endow\w*|endt|endmt|kapitalleben\w*|gemischte|mixte",
    "whole_life": r"whole (?:of )?life|wol|wl|vie entiere",
    "term": r"term|dta|risiko\w*|temporaire",
    "annuity": r"annuity|leibrente",
}
DECREASING = r"decreasing|decr|dta|reducing|declining|diminishing|fallend\w*|degressi\w+|decroissant\w*"
# Beside the word for a type, these change nothing that is not read from the row.
_BESIDE_TYPE = re.compile(
    rf"\b(?:{DECREASING}|level|(?:with|without|non) profits?|(?:non )?par(?:ticipating)?|wp|np|conventional|ordinary"
    r"|individual|single life|life|[ai][sn]surance|cover|plan|policy|\d+|y|yrs?|years?)\b"
)
YES = {"y", "yes", "true", "t", "x", "ja", "j", "oui", "si", "wahr", "1"}
NO = {"n", "no", "false", "f", "nein", "non", "falsch", "0"}


def plain(cell: str) -> str:
    """In lower-case words, with figures apart from letters."""
    return re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", " ", in_words(cell[:200]))


def says(pattern: str, text: str) -> bool:
    """Whether plain text has these words, and does not deny them."""
    return bool(re.search(rf"(?<!\bnon )(?<!\bnot )(?<!\bno )\b(?:{pattern})\b", text))


def type_in(cell: str) -> str | None:
    """The type that a product's name speaks of."""
    text = re.sub(r"\b(?:long|short|fixed) term\b", "", plain(cell))
    return next((name for name, pattern in _TYPES.items() if says(pattern, text)), None)


def sole_type(cell: str) -> str | None:
    """As `type_in`, if the cell says nothing else that could matter."""
    if not (name := type_in(cell)):
        return None
    return None if _BESIDE_TYPE.sub("", re.sub(rf"\b(?:{_TYPES[name]})\b", "", plain(cell))).strip() else name
