"""What a table's headers and titles say: what it holds, which duration a column is, and whose years these are."""

import re
from dataclasses import dataclass

from app.core.life_tables.mortality_table import Holds
from app.formats.cells import CellError, shown
from app.formats.cells.names import words
from app.formats.quantities import captions, header_meaning, quantities_named
from app.formats.table import Table
from app.formats.tables.entries import ULTIMATE
from app.formats.tables.yearly import STAYING

_HOLDS: dict[Holds, re.Pattern[str]] = {
    "lapse": re.compile(
        rf"\b(?:lapses?|withdrawals?|surrenders?|turnover|storno\w*|rachats?|chutes?|wx|qw|{STAYING})\b"
    ),
    "incidence": re.compile(r"\b(?:incidences?|inceptions?|disablement|invalidisierung\w*|ix|iy)\b"),
    "recovery": re.compile(r"\b(?:recover(?:y|ies)|reaktivierung\w*|reactivations?)\b"),
    "improvement": re.compile(
        r"\b(?:improvements?|scales?|\w*trend\w*|aa[xy]?|bb[xy]?|g2|mp ?20\d\d|ameliorations?|mejoras?|miglioramento"
        r"|\w*verbesserung\w*|reduction)\b"
    ),
}
# As in "projected with scale AA", which is mortality.
_ALREADY_APPLIED = re.compile(
    r"\b(?:with|without|mit|ohne|avec|sans|incl\w*|excl\w*|after|before|no|projected|using)\b"
)
_OF_MORTALITY = re.compile(r"\b(?:mortality|death|sterblichkeits?) (?=improvement|trend|reduction|projection scale)")
_MORTALITY = re.compile(r"\b(?:mortalit\w+|deaths?|sterbe\w+|life tables?)\b")
_DURATION = r"(?:dur(?:ations?)?|policy year|year)?[ _]?(?:(\d\d?)(\+)?|(ult(?:imate)?)\.?)"
_LABELLED_DURATION = re.compile(rf"(.*? )??{_DURATION}", re.IGNORECASE)
_NOTATION = re.compile(
    r"(?P<before>(?:.*[^a-z])?)(?P<function>[qlm])[ _{(]*"
    r"(?:(?P<select>\[ ?[xy] ?(?:[-−–] ?(?P<back>\d\d?))? ?\]) ?(?:\+ ?(?P<on>\d\d?))?"
    r"|[xy] ?(?:\+ ?(?P<ahead>\d\d?))?)?"
    r"[)}]?(?P<after> .*)?",
    re.IGNORECASE,
)
ASK_YEARS = "Its title or name speaks of generations. Set `years_of` to birth or calendar."
_FUNCTIONS = {"q": "q", "m": "m", "l": "survivors"}


def holds_in(text: str) -> Holds | None:
    """What a header or a title says that its rates are of, unless that is mortality."""
    plain = " ".join(words(text[:1000]))
    found = [holds for holds, pattern in _HOLDS.items() if pattern.search(plain)]
    if len(found) > 1 and "improvement" in found:
        found.remove("improvement")
    if len(found) != 1 or _MORTALITY.search(_OF_MORTALITY.sub("", plain)) or _ALREADY_APPLIED.search(plain):
        return None
    named = quantities_named(text) & {"q", "m", "survivors"}
    return None if named and found == ["improvement"] else found[0]


def captioned_holds(table: Table) -> Holds | None:
    return next(filter(None, map(holds_in, captions(table))), None)


def parse_duration(cell: str) -> int:
    if not (found := re.fullmatch(_DURATION, cell.removesuffix(".0") or "ultimate", re.IGNORECASE)):
        raise CellError(f"{shown(cell)} is neither a whole duration nor `ultimate`.")
    return ULTIMATE if found[2] or found[3] else int(found[1])


@dataclass(frozen=True)
class FigureColumn:
    """A column of figures, with what its header fixes. `ahead` is its attained age less the row's age."""

    column: str
    duration: int | None = None
    year: int | None = None
    ahead: int | None = None


def select_notation(headers: dict[str, str]) -> dict[str, tuple[str, list[FigureColumn]]]:
    """Sets of columns such as q[x], q[x]+1, qx+2 or q[x], q[x−1]+1, qx, by what else their headers say."""
    sets: dict[tuple[str, str], list[FigureColumn]] = {}
    for column, header in headers.items():
        if found := _NOTATION.fullmatch(header):
            on, back, ahead = (int(found[part] or 0) for part in ("on", "back", "ahead"))
            source = FigureColumn(column, on if found["select"] else ULTIMATE, None, on - back + ahead)
            meaning = header_meaning(f"{found['before']}q {found['after'] or ''}")
            label = meaning.sex or "" if meaning.quantity else f"{found['before']}{found['after'] or ''}".strip()
            sets.setdefault((label, found["function"].lower()), []).append(source)
    chosen: dict[str, tuple[str, list[FigureColumn]]] = {}
    for function, measure in _FUNCTIONS.items():
        for (label, own), sources in sets.items():
            if own == function and len({source.duration for source in sources}) > 1:
                chosen.setdefault(label, (measure, sources))
    return chosen


def durations_across(headers: dict[str, str]) -> dict[str, list[FigureColumn]]:
    """Sets of columns such as 1, 2, ultimate, by the label before them. A labelled set must end in ultimate rates."""
    sets: dict[str, list[FigureColumn]] = {}
    for column, header in headers.items():
        if found := _LABELLED_DURATION.fullmatch(header):
            duration = ULTIMATE if found[3] or found[4] else int(found[2])
            sets.setdefault((found[1] or "").strip(), []).append(FigureColumn(column, duration))
    return {
        label: sources
        for label, sources in sets.items()
        if len(sources) > 1 and (not label or any(source.duration == ULTIMATE for source in sources))
    }
