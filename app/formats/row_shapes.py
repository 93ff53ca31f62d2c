"""Rows that do not fit their header: one of units, and those with too many values or too few."""

import re
from collections.abc import Callable
from itertools import pairwise

from app.core.arrays import Ints
from app.formats.cells.numbers import looks_numeric
from app.formats.cells.units import unit_of
from app.formats.containers.sheet import SPACES, Sheet
from app.formats.files import BadRows
from app.formats.table import Table

# What a row of units may say that changes no figure.
_PLAIN_UNIT = re.compile(
    r"|[dmyjt ]{4,}|[mfw] [mfw]|y n|text|date|datum|code|count|number|no|anzahl|nombre|persons?|personen|lives|person"
    r"|probability|rate|fraction|currency|ratio|mille"
)
_DASHES = ("-", "–", "—")
_MOST_WIDE_ROWS = 1000


def units_in(sheet: Sheet, index: int) -> list[str] | None:
    """If this row holds nothing but units: by column, the one that changes its figures, or else nothing."""
    if index + 1 >= len(sheet) or sheet.separator == SPACES:
        return None
    row = ["" if cell in _DASHES else cell.strip("()[]") for cell in sheet.row(index)]
    units = [unit_of(cell[:200]) for cell in row]
    if not any(map(looks_numeric, sheet.row(index + 1))):
        return None
    for cell, unit in zip(row, units, strict=True):
        if not _PLAIN_UNIT.fullmatch(unit.rest) or (looks_numeric(cell) and not re.fullmatch("[€$£]000", cell)):
            return None
    return [
        cell
        if (unit.period or 1) > 1 or unit.scale or unit.percent or unit.relative or re.search("‰|mille", cell)
        else ""
        for cell, unit in zip(row, units, strict=True)
    ]


def _split_number(sheet: Sheet, index: int, certain: bool = False) -> str | None:
    """A number with a thousands comma that became two cells. It is `certain` where the second starts with 0."""
    pairs = [
        f"{a},{b}"
        for a, b in pairwise(sheet.row(index))
        if re.fullmatch(r"[-€$£]?[1-9]\d{0,2},\d{3}(?:\.\d+)?", f"{a},{b}")
    ]
    padded = [pair for pair in pairs if ",0" in pair]
    return next(iter(padded if certain else padded + pairs), None) if sheet.separator == "comma" else None


class MisshapenRows(BadRows):
    """`table` gives the table without these rows, or with them, so that its other faults can be told too.

    There is none if no row is sound.
    """

    table: Callable[[bool], Table] | None = None


def misshapen(sheet: Sheet, header: range, body: Ints) -> MisshapenRows | None:
    # A nameless last column is allowed only if all rows have it: a lone extra cell means that a value was split.
    width, named, widths = int(sheet.widths[header].max()), int(sheet.reach[header].max()), sheet.widths[body]
    wrong = (sheet.reach[body] > width) | (widths < named)
    if sheet.separator:
        wrong |= (sheet.reach[body] > named) & (widths > widths.min())
        # Where a row ends in empty cells, a split number pushes nothing past the header.
        for place in (widths > width).nonzero()[0][:_MOST_WIDE_ROWS]:
            wrong[place] |= bool(_split_number(sheet, body[place], widths[place] == widths.min()))

    def detail(nth: int) -> str:
        index = body[wrong][nth]
        counts = f"The row has {sheet.widths[index]} values, but the header has {named}."
        if sheet.widths[index] > named and (number := _split_number(sheet, index)):
            return f"{counts} The comma in {number} seems to part it in two: put it in quotes, or leave the comma out."
        return counts

    return MisshapenRows(sheet.file, sheet.rows[body[wrong]], None, detail) if wrong.any() else None
