"""The day that an extract says it is of, in its title or in a column."""

import re
from datetime import date

import numpy as np

from app.core.errors import listed
from app.formats.cells.dates import date_in, has_date
from app.formats.cells.names import folded
from app.formats.options import DateOrder
from app.formats.quantities import captions
from app.formats.table import Table

_HEADER = re.compile(
    r"(?:valuation|val|reporting|snapshot|inforce|data)(?:date|dt)|dateofvaluation|as(?:at|of)(?:date|dt)?"
    r"|(?:bewertungs|bilanz)?stichtag|dated(?:evaluation|arrete|inventaire)|fechadevaloracion|datadivalutazione"
)
# A title's other dates may be those of a sale, of a table or of the printing.
_AS_AT = re.compile(
    r"(?<![a-z])(?:as[ _-]?(?:at|of|on)|(?:in[ _-]?force|valuation|position|extract|data|policies) (?:at|on)"
    r"|(?:valuation|reporting)[ _]date|\w*stichtag|\w*bestand (?:zum|per|am)|stand"
    r"|(?:arrêté|situation|portefeuille) au)(?![a-z])\W*(.{0,22})",
    re.IGNORECASE,
)


def day_columns(table: Table) -> list[str]:
    return [name for name in table.names if _HEADER.fullmatch(folded(table.headers[name]))]


def _stated(table: Table, order: DateOrder | None, needed: bool) -> tuple[date, str] | None:
    """With where it stands."""
    for column in day_columns(table):
        days = table.dates(column)
        if len(days := np.unique(days[~np.isnat(days)])) > 1:
            advice = f"Pick one with `where`, or set `ignore` to {table.headers[column]}."
            raise table.error(f"The rows are of several days: {listed(days.tolist())}. {advice}", column=column)
        if len(days):
            return days[0].item(), f"column {table.headers[column]}"
    for text in (text for caption in captions(table) for text in _AS_AT.findall(caption[:1000])):
        if day := date_in(text, order):
            return day, "title or name"
        if needed and has_date(text):
            raise table.error(f"It is not clear which day {text.strip()!r} is. Set `as_of`, as 2026-01-01.")
    return None


def day_of(table: Table, as_of: date | None, order: DateOrder | None) -> date | None:
    """The file's own day, unless `as_of` gives it. The end of one day is the start of the next."""
    if not (stated := _stated(table, order, as_of is None)):
        return as_of
    day, where = stated
    if as_of is None:
        table.detected["as_of"] = f"{day}, from the {where}"
    elif abs((as_of - day).days) > 1:
        advice = "Leave `as_of` out, or set `accept` to other_date if the rows do hold on that day."
        raise table.error(f"By its {where}, the file is of {day}, but `as_of` is {as_of}. {advice}")
    return as_of or day
