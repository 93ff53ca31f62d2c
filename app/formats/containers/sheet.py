"""Rows of text cells, before anything is known about headers or types."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import groupby, islice
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Ints
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, check_limit

# A pyarrow array of strings.
Cells = Any

SPACES = "spaces"
# Stands in a workbook's cell whose formula has no saved result.
UNCALCULATED = "#UNCALCULATED!"
# A workbook's format that shows 123 as 000123.
PADDED = "0{2,64}"
_BATCH_ROWS = 20_000


class Grid(NamedTuple):
    """A workbook's sheet, by the rows' numbers. A cell that holds an error has its text, and is not empty.

    `percent_cells` gives the row and column, from 1, of each number that is shown as a percentage. It may be slow.
    """

    rows: dict[int, list[Any]]
    percent_cells: Callable[[], Iterable[tuple[int, int]]]
    hidden: list[int]


class Block(NamedTuple):
    """Rows of one width by their numbers, and their cells, column after column."""

    rows: Ints
    cells: Cells


@dataclass(frozen=True)
class Sheet:
    """Cell j of row i is `cells[starts[i] + j * steps[i]]`. An editor shows the row as `rows[i]`. None is empty.

    Cells are trimmed. `filled` counts a row's cells that hold something, and `reach` is where the last of them ends.
    `hidden` are the numbers of the rows that a workbook does not show.
    """

    file: str
    cells: Cells
    rows: Ints
    starts: Ints
    steps: Ints
    widths: Ints
    filled: Ints
    reach: Ints
    detected: dict[str, str]
    hidden: Sequence[int] = ()

    @classmethod
    def of(cls, file: str, blocks: list[Block], detected: dict[str, str]) -> Self:
        cells = pa.concat_arrays([pa.array([], pa.string()), *(pc.utf8_trim_whitespace(each.cells) for each in blocks)])
        is_used, at = pc.not_equal(cells, "").to_numpy(zero_copy_only=False), 0
        parts = [np.empty((6, 0), np.int32)]
        for rows, own in (block for block in blocks if len(block.cells)):
            used = is_used[at : at + len(own)].reshape(-1, len(rows))
            reach = (used * np.arange(1, len(used) + 1, dtype=np.int32)[:, None]).max(axis=0)
            about = np.broadcast_arrays(rows, at + np.arange(len(rows)), len(rows), len(used), used.sum(axis=0), reach)
            parts.append(np.array(about, np.int32)[:, reach > 0])
            at += len(own)
        whole = np.hstack(parts)
        rows, starts, steps, widths, filled, reach = whole[:, np.argsort(whole[0], kind="stable")]
        check_limit(file, "rows", len(rows), MAX_ROWS)
        check_limit(file, "columns", int(reach.max(initial=0)), MAX_COLUMNS)
        return cls(file, cells, rows.astype(np.int64), starts, steps, widths, filled, reach, detected)

    @classmethod
    def of_rows(cls, file: str, numbered: Iterable[tuple[int, Sequence[str]]], detected: dict[str, str]) -> Self:
        blocks = []
        for _, alike in groupby(numbered, lambda row: len(row[1])):
            while batch := dict(islice(alike, _BATCH_ROWS)):
                cells = [cell for column in zip(*batch.values(), strict=True) for cell in column]
                blocks.append(Block(np.array(list(batch)), pa.array(cells, pa.string())))
        return cls.of(file, blocks, detected)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def separator(self) -> str | None:
        """None unless the file is text."""
        return self.detected.get("separator")

    def row(self, index: int) -> list[str]:
        return self.cells.take(self.starts[index] + self.steps[index] * np.arange(self.reach[index])).to_pylist()

    def column(self, place: int, indices: Ints) -> Cells:
        places, absent = self.starts[indices] + place * self.steps[indices], self.widths[indices] <= place
        return self.cells.take(pa.array(places, mask=absent)).fill_null("") if absent.any() else self.cells.take(places)


def cell_text(value: object) -> str:
    """A workbook's or JSON's value as text that reads back exactly."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand.
        return text + "0" if text[-4:-3] == "." and 1 <= abs(value) < 1000 else text
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value)
