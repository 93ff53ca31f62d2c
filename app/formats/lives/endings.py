"""Exits that have columns of their own, such as a date of lapse beside the date of death."""

import re
from datetime import UTC, datetime

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.notices import Note
from app.core.studies.exposure import day_number
from app.core.studies.lives import ACTIVE, DEATH
from app.formats.cells.names import folded
from app.formats.glances import CLERICAL, days_in, holds_dates, in_words, labels_in
from app.formats.lives.times import RecordTimes, read_days
from app.formats.lives.vocabulary import ENDINGS, STATUSES, VOCABULARY, is_true, status_of
from app.formats.table import Table

_ACTIVE, _DEATH, _MATURITY = map(STATUSES.index, (ACTIVE, DEATH, "maturity"))
_LEAVING = ("death", "lapse", "surrender", "withdrawal", "maturity", "other")
_DATED = r"(?:date|dt|datum|day|on|of|de|d|effective|eff|policy|pol|contract|cover|actual)"
# These begin something, or end only a part of the policy.
_NO_EXIT = re.compile(
    r"\b(?:start\w*|issue\w*|incep\w+|commenc\w+|entry|join\w*|effective|reinstat\w+|retire\w*|prem\w*|guarant\w+"
    r"|riders?|options?|partial|cool\w*|spouse|partner|diagnos\w+)\b"
)


def _ending(header: str) -> str | None:
    """The status that a header names, if it says nothing else."""
    rest = " ".join(re.sub(rf"\b{_DATED}\b|(?:s?datum|date|dt)\b|\b(?:is|flag|ind)\b", " ", header).split())
    return next((status for status, pattern in ENDINGS.items() if re.fullmatch(pattern, rest)), None)


def _days(table: Table, column: str) -> Floats:
    """Infinity where there is none."""
    days = days_in(table, column)
    return np.where(np.isnat(days), np.inf, days.astype(np.int64))


def _advice(table: Table, column: str) -> str:
    return f"If it is only a label, set `ignore` to {table.headers[column]}, or name it in `categories`."


def _end_by(table: Table, times: RecordTimes, status: Ints, column: str, ending: int, latest: float) -> None:
    """A maturity is known in advance, so one after the `latest` move in the file only limits the exposure."""
    days = np.where(np.isfinite(_days(table, column)), read_days(table, column, False), np.inf)
    if ending == _MATURITY:
        days[days > day_number(datetime.now(UTC).date())] = np.inf
    stated, earlier = "status" in table, days < times.exits
    open_ = status == _ACTIVE
    if ending != _MATURITY and (stated or "died" in table):
        wrong = earlier & (open_ if stated else status == _DEATH)
        table.refuse(wrong, column, f"This ends the record sooner than its status says. {_advice(table, column)}")
    if stated:
        undated = np.isinf(times.exits) & (status != _DEATH) & ((status == _MATURITY) == (ending == _MATURITY))
        ends = earlier & (open_ | undated)
    elif ending == _MATURITY and "died" in table:
        ends = earlier & open_
    else:
        ends = earlier | (open_ & np.isfinite(days) & (days == times.exits))
    table.refuse(ends & (days < times.entries), column, f"The exit is before the entry. {_advice(table, column)}")
    times.exits[ends] = days[ends]
    if not stated:
        status[ends] = np.where((ending == _MATURITY) & (days > latest), _ACTIVE, ending)[ends]
    times.columns.append(column)
    if ends.any():
        times.warnings.append(Note(f"{table.headers[column]} ends {ends.sum():,} records, as a {STATUSES[ending]}."))


def _times_an_exit(header: str) -> bool:
    """A year or an age of maturity is a term of the policy, and mostly still to come."""
    statuses = {status for status, pattern in ENDINGS.items() if re.search(rf"\b(?:{pattern})\b", header)}
    when = "date|dt|datum" + "|year|yr|month|age|duration|time" * (statuses != {"maturity"})
    return bool(statuses and re.search(rf"\b(?:{when})\b", header))


def _check_unread(table: Table, times: RecordTimes, status: Ints, column: str) -> None:
    """A column must not say that a record has ended while its exposure runs on."""
    header, open_ = in_words(table.headers[column]), status == _ACTIVE
    if _NO_EXIT.search(header):
        return
    if "status" not in table and _times_an_exit(header):
        labels, codes = table.categories(column)
        given = np.array([bool(re.search("[1-9]", label)) for label in labels])[codes]
        if holds_dates(table, column):
            given = _days(table, column) <= day_number(datetime.now(UTC).date())
        if (wrong := given & open_ & np.isinf(times.exits)).any():
            advice = f"If so, give its day as `exit_date`, with a `status`. {_advice(table, column)}"
            raise table.error(f"This may tell when the record ended. {advice}", int(wrong.argmax()), column)
    if CLERICAL.search(header):
        return
    if holds_dates(table, column):
        # A status vouches for its row, and so does an exit.
        if "status" not in table and len(np.unique(days := _days(table, column))) > 1:
            passed = (days > times.entries) & (days <= day_number(datetime.now(UTC).date()))
            advice = f"If it does, set `columns` to exit_date={table.headers[column]}. {_advice(table, column)}"
            if (wrong := open_ & np.isinf(times.exits) & passed).any():
                raise table.error(f"This date may end the record. {advice}", int(wrong.argmax()), column)
        return
    flag = _ending(header) is not None
    ended = [each for each in labels_in(table, column) if (flag and is_true(each)) or _says_left(each)]
    if ended and (flag or not re.search(r"\b(?:\w*name|cover|benefit|product|plan|type|cause)\b", header)):
        labels, codes = table.categories(column)
        if (wrong := np.isin(labels, ended)[codes] & open_ & np.isinf(times.exits)).any():
            detail = f"The record seems to have ended, but has no exit. Give its `exit_date`. {_advice(table, column)}"
            raise table.error(detail, int(wrong.argmax()), column)


def _says_left(label: str) -> bool:
    return (not is_true(label) and status_of(label) in _LEAVING[:-1]) or folded(label) in ("terminated", "ceased")


def with_endings(table: Table, times: RecordTimes, status: Ints, categories: list[str]) -> Ints:
    """Each row's status, once the earliest of its dated exits has ended it. `times` is changed to match."""
    if not times.dated:
        return status
    status, taken = status.copy(), {*VOCABULARY, *times.columns, *map(table.find, categories)}
    free = [column for column in table.names if column not in taken]
    named = {column: _ending(in_words(table.headers[column])) for column in free}
    dated = {c: STATUSES.index(each) for c, each in named.items() if each and holds_dates(table, c)}
    for column in sorted(dated, key=lambda column: dated[column] == _MATURITY):
        latest = max(times.entries.max(), times.exits[np.isfinite(times.exits) & (status != _ACTIVE)].max(initial=0))
        _end_by(table, times, status, column, dated[column], latest)
    for column in (column for column in free if column not in dated):
        _check_unread(table, times, status, column)
    return status
