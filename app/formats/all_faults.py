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
from app.formats.table import Table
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
    more = f" {len(found) - _MOST_TOLD_IN_DETAIL} more kinds of fault follow." * (len(found) > _MOST_TOLD_IN_DETAIL)
    share = max(MOST_FAULTS // len(found), 1)
    faults = sorted((fault for each in found for fault in each.faults[:share]), key=lambda fault: fault.row or 0)
    raise InvalidFile(" ".join(each.detail for each in found[:_MOST_TOLD_IN_DETAIL]) + more, faults)
