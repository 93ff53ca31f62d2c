"""Telling all of a table's faults in one refusal, so that they can be mended in one go.

A reader stops at its first fault. It is then run again with that fault out of the way, until it finds no more.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.errors import InputError
from app.formats.files import BadRows
from app.formats.row_shapes import MisshapenRows
from app.formats.table import Table
from app.formats.totals import without_totals
from app.problems import InvalidFile

Found = TypeVar("Found")

MOST_FAULTS = 100
_MOST_TOLD_IN_DETAIL = 5
# A large file is read again fewer times.
_MOST_READINGS, _FEWEST_READINGS, _MOST_CELLS_READ = 25, 3, 50_000_000


def _mended(table: Table, problem: BadRows) -> Table | None:
    """With a sound cell of the same column in place of each bad one, if there is any."""
    wrong = np.isin(table.rows, problem.rows)
    column = next((name for name, header in table.headers.items() if header == problem.column), None)
    if column is None or not problem.in_cell or wrong.all():
        return None
    cells = table.cells[column]
    return replace(table, cells=table.cells | {column: pc.if_else(pa.array(wrong), cells[wrong.argmin()], cells)})


def _further(table: Table, read: Callable[[Table], object], first: BadRows, rows_apart: bool) -> list[BadRows]:
    found, problem, mended_rows = [first], first, np.zeros(0, int)
    for _ in range(np.clip(_MOST_CELLS_READ // (len(table) * len(table.cells)), _FEWEST_READINGS, _MOST_READINGS)):
        kept = ~np.isin(table.rows, problem.rows)
        if mended := _mended(table, problem):
            table, mended_rows = mended, np.union1d(mended_rows, problem.rows)
        elif rows_apart and kept.any():
            table = table.take(kept)
        else:
            break
        try:
            read(table)
        except BadRows as error:
            problem = error
        except (InvalidFile, InputError):
            break
        else:
            break
        # What a borrowed cell may have caused is no fault of the file's.
        told = {(each.column, row) for each in found for row in each.rows[:MOST_FAULTS].tolist()}
        if problem.in_cell and (problem.column, problem.rows[0]) not in told:
            found.append(problem)
        elif rows_apart and len(own := np.flatnonzero(~np.isin(problem.rows, mended_rows))):
            found.append(problem.among(own))
    return found


def with_all_faults(table: Table, read: Callable[[Table], Found], rows_apart: bool = False) -> Found:
    """What `read` gives. Where `rows_apart` says that each row stands alone, faulty ones can be left out too."""
    try:
        return read(table)
    except BadRows as first:
        if len(found := _further(table, read, first, rows_apart)) == 1:
            raise
    found.sort(key=lambda each: each.rows[0])
    more = f" {len(found) - _MOST_TOLD_IN_DETAIL} more kinds of fault follow." * (len(found) > _MOST_TOLD_IN_DETAIL)
    share = max(MOST_FAULTS // len(found), 1)
    faults = sorted((fault for each in found for fault in each.faults[:share]), key=lambda fault: fault.row or 0)
    raise InvalidFile(" ".join(each.detail for each in found[:_MOST_TOLD_IN_DETAIL]) + more, faults)


def joined_with(first: InvalidFile, check: Callable[[], object]) -> InvalidFile:
    """With whatever `check` finds in other cells. What it says of no row may only follow from the first fault."""
    try:
        check()
    except InvalidFile as other:
        told = {(fault.row, fault.column) for fault in first.faults}
        if new := [fault for fault in other.faults if fault.row and (fault.row, fault.column) not in told]:
            parts = sorted((first, other), key=lambda each: each.faults[0].row or 0 if each.faults else 0)
            faults = sorted([*first.faults, *new], key=lambda fault: fault.row or 0)
            return InvalidFile(" ".join(each.detail for each in parts), faults)
    except InputError:
        pass
    return first


def past_misshapen_rows(
    load: Callable[[], Table], read: Callable[[Table], Found], check_whole: Callable[[Table], object] | None = None
) -> Found:
    """What `read` gives of the table. Rows of the wrong width are refused together with the faults of the others.

    `check_whole` sees those rows too, in which only the first cell is sure to be in its place.
    """
    try:
        table = load()
    except MisshapenRows as first:
        if (rows := first.table) is None:
            raise
        problem = joined_with(first, lambda: read(without_totals(rows(False))))
        raise joined_with(problem, lambda: check_whole and check_whole(without_totals(rows(True)))) from None
    return read(table)
