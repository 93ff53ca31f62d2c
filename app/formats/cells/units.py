"""The unit that a header states: months or years, thousands, percent."""

import re
from dataclasses import dataclass

from app.core.calendar import DAYS_A_YEAR
from app.formats.cells.names import words

# By how many there are in a year. Longer phrases come first.
_PERIODS = {
    2: r"half ?year(?:s|ly)?|semi ?annual(?:ly)?|halbjahr(?:lich\w*|es)|semestr\w+",
    4: r"quarter(?:s|ly)?|qtrly|p ?q|vierteljahr(?:lich\w*|es)|quartal[es]?|trimestr\w+",
    12: r"month(?:s|ly)?|mths?|mthly|mos?|p ?m|pcm|monat(?:e|en|s|lich\w*)?|mtl|mois|mensu\w+"
    r"|mes(?:es|e|i)?|mensil[ei]|maand(?:en|elijks\w*)?",
    26: r"fortnight(?:s|ly)?|bi ?weekly|two weekly",
    52: r"week(?:s|ly)?|wkly|wks?|p ?w|wochen?|wochentlich\w*|semaines?|hebdomadaire|semana\w*|settiman\w+",
    DAYS_A_YEAR: r"days?|daily|tagen?|jours?|dias?|giorni",
    1: r"year(?:s|ly)?|yrs?|annual(?:ly|ised|ized|e)?|annum|p ?a|jahr(?:e|en|es|lich\w*)?|ans?|annees?|annuel(?:le)?"
    r"|anos?|anual|ann[oi]|annu[oa]",
}
_INSTALMENT = r"install?ments?|modal|(?:per|each) payment"
_SCALES = {
    1e9: r"billions?|bn|mrd|milliard(?:s|en)?",
    1e7: r"crores?",
    1e5: r"lakhs?",
    1e6: r"millions?|millionen|millones|milioni|mio|mn|m(?:eur|usd|gbp|chf)",
    1e3: r"1? ?000s?|thousands?|tausend|tsd|milliers|miles|migliaia|k|[kt](?:eur|usd|gbp|chf)",
    1e-2: r"cents|pence",
    1: r"units?|decimal",
}
_PERCENT = r"per ?cent(?:age)?|pct|prozent"
_RELATIVE = r"(?:per|pro|je|pour|por) (?:1 ?0{2,}(?: 000)?|thousand|tausend)"
_FILLER = r"per|in|a|en|par|pro|je|por|al|eur|euros?|usd|gbp|chf|cad|aud|dollars?|pounds?"


@dataclass(frozen=True)
class Unit:
    """`period` is how many of the unit's time make a year. `rest` is what the text says beside the unit.

    A `relative` figure is per so much of something else, as a premium per 1,000 assured is.
    """

    period: float | None = None
    per_instalment: bool = False
    scale: float | None = None
    percent: bool = False
    rest: str = ""
    relative: bool = False


def _without(pattern: str, text: str) -> tuple[str, bool]:
    rest, count = re.subn(rf"\b(?:{pattern})\b", " ", text)
    return rest, count > 0


def unit_of(header: str) -> Unit:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("%", " percent ")
    spaced = re.sub(r"[€$£] ?m\b|\bm ?[€$£]", " million ", spaced, flags=re.IGNORECASE)
    text = re.sub(r"\b(monats|jahres|quartals)(?=\w)", r"\1 ", " ".join(words(spaced.replace("T€", "TEUR"))))
    text, relative = _without(_RELATIVE, text)
    text, percent = _without(_PERCENT, text)
    text, per_instalment = _without(_INSTALMENT, text)
    found: list[float | None] = []
    for patterns in (_PERIODS, _SCALES):
        said = []
        for value, pattern in patterns.items():
            text, there = _without(pattern, text)
            said += [value] * there
        found.append(said[0] if said else None)
    return Unit(found[0], per_instalment, found[1], percent, " ".join(_without(_FILLER, text)[0].split()), relative)


def periods_a_year(header: str) -> float:
    """12 for `Age (months)` or `monthly qx`, and 1 unless a shorter period than a year is all that is named.

    Words of two letters are left out, since among other words they are more often codes.
    """
    text = " ".join(word for word in words(header) if len(word) > 2)
    return 1 if _without(_PERIODS[1], _without(_PERIODS[2], text)[0])[1] else unit_of(text).period or 1
