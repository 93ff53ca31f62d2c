"""Sheets whose header leaves the columns of ages and sexes unnamed, as Destatis's GENESIS tables do."""

import re

from app.formats.cells.ages import age_band
from app.formats.cells.calendar import year_columns
from app.formats.cells.names import sex_word
from app.formats.cells.numbers import looks_numeric
from app.formats.containers.sheet import SPACES, Sheet

_MOST_ROWS, _TOP_ROWS, _MOST_KEYS = 100_000, 100, 4
_UNIT = re.compile("|Ziffer|Anzahl|Jahre|number|years|figure", re.IGNORECASE)
_QUALITY_FLAG = re.compile("[eprsv]?")

_Row = list[str]


def _is_data(row: _Row, place: int) -> bool:
    return len(row) > place + 1 and age_band(row[place]) is not None and any(map(looks_numeric, row[place + 1 :]))


def _is_section(row: _Row, place: int) -> bool:
    """A line such as 2022/24, which labels the rows below it."""
    return sum(map(bool, row)) == 1 and len(row) <= place + 1


def _start(rows: list[_Row]) -> tuple[int, int] | None:
    """The index of the header's last row, and the place of the ages."""
    for index in range(1, len(rows)):
        for place in (place for place in range(_MOST_KEYS) if _is_data(rows[index], place)):
            header = index - 1 - (index > 1 and _is_section(rows[index - 1], place))
            if len(rows[header]) > place + 1 and not any(rows[header][: place + 1]):
                return header, place
    return None


def _key_name(cells: list[str], place: int) -> str:
    labels = list(set(cells))
    if all(map(sex_word, labels)):
        return "sex"
    return "year" if len(year_columns(labels)) == len(labels) else f"label {place + 1}" if place else "region"


def with_named_keys(sheet: Sheet) -> Sheet | None:
    """With a header for each leading column, and each row's labels in the row. None if it is no such sheet."""
    start = _start([sheet.row(index) for index in range(min(len(sheet), _TOP_ROWS))])
    if start is None or len(sheet) > _MOST_ROWS or sheet.separator == SPACES:
        return None
    (header, place), rows = start, [sheet.row(index) for index in range(len(sheet))]
    end = max(index for index, row in enumerate(rows) if len(row) > place + 1) + 1
    width = max(len(row) for row in rows[header:end])
    # Destatis writes a dash for none, and a dot for unknown.
    dash = "0" if any("Destatis" in row[0] for row in rows[end:]) else "-"
    body: dict[int, _Row] = {}
    labels = [""] * (place + 1)
    for index, row in enumerate(rows[header + 1 : end], header + 1):
        if _is_section(row, place):
            labels[0] = row[-1]
            continue
        row = row + [""] * (min(width, sheet.widths[index]) - len(row))
        labels[1:] = [cell or earlier for cell, earlier in zip(row[:place], labels[1:], strict=True)]
        body[index] = [*labels, *(dash if cell == "-" else cell for cell in row[place:])]
    columns = [{row[at] for row in body.values() if at < len(row)} for at in range(width + 1)]
    flags = {
        at for at in range(place + 2, width + 1) if any(columns[at]) and all(map(_QUALITY_FLAG.fullmatch, columns[at]))
    }
    dropped = flags | {at for at in range(place + 1) if columns[at] == {""} or (at == 0 and len(columns[0]) == 1)}
    if all(map(_UNIT.fullmatch, rows[header])) and header and not rows[header - 1][0]:
        header -= 1
    keys = [*(_key_name(list(columns[at]), at) for at in range(place + 1)), "age"]
    top = {index: ["", *row] if not row[0] else row for index, row in enumerate(rows[:header])}
    top[header] = [*keys, *rows[header][place + 1 :], *[""] * (width - len(rows[header]))]
    kept = {
        index: row if index < header and row[0] else [cell for at, cell in enumerate(row) if at not in dropped]
        for index, row in (top | body).items()
    }
    kept |= dict(enumerate(rows[end:], end))
    return Sheet.of_rows(sheet.file, ((int(sheet.rows[index]), row) for index, row in kept.items()), sheet.detected)
