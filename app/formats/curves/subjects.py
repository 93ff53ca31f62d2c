"""Whether a curve's own words say that it is of nominal interest, or of something else."""

import re
from collections.abc import Iterable

from app.formats.cells.names import words

NOMINAL, INFLATION = "nominal interest", "inflation"
_INTEREST = r"spot|zero|discount\w*|interest|risk ?free|rfr|gilts?|swaps?|yields?|\w*zins\w*"
_SUBJECTS = {
    NOMINAL: r"\bnominal\w*",
    # Real is also a currency, and a part of firms' names.
    "real interest": rf"^real$|\breal (?:rates?|curves?|forwards?|fwds?|{_INTEREST})\b|\b(?:rates?|{_INTEREST}) real$"
    r"|\brealzins|\btaux reels?\b|\b(?:index|inflation) (?:linked|indexed)\b|\btips\b",
    INFLATION: r"\b(?:inflation\w*|break ?even|[cr]pih?|hicp)\b(?! (?:linked|indexed))",
    "spreads": rf"^(?!.*\b(?:{_INTEREST})\b).*\b(?:spreads?|(?:il)?liquidity premi\w+|matching adjustment)\b",
    "volatilities": r"\b(?:volatilit(?:y|ies)|vols?)\b(?! adj)",
    "decrements": r"\b(?:lapses?|surrenders?|mortality|qx)\b",
}
# As in "gilts plus spread" or "discount rates and CPI", where the subject is only a part.
_JOINED = re.compile(r"\b(?:plus|and|with|without|incl\w*|excl\w*|ex|no|less|over)\b")
_DISCOUNTING = re.compile(r"\b(?:discount\w*|interest|risk ?free|rfr)\b")


def subject_of(texts: Iterable[str]) -> str | None:
    """By the first text that tells: the curve's name, and then its title, sheet and file."""
    for text in texts:
        plain = " ".join(words(text.replace("+", " plus ").replace("&", " and ")))
        found = [subject for subject, pattern in _SUBJECTS.items() if re.search(pattern, plain)]
        if found or _DISCOUNTING.search(plain):
            one = len(found) == 1 and not _JOINED.search(plain)
            return found[0] if one and (found[0].endswith("interest") or not _DISCOUNTING.search(plain)) else None
    return None
