"""Rows of text cells, before anything is known about headers or types."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice
from typing import Any, Self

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


@dataclass(frozen=True)
class Sheet:
    """Row i is `cells[starts[i]:][:widths[i]]`, and an editor shows it as row `rows[i]`. Empty rows are left out.

    Cells are trimmed. `filled` counts a row's cells that hold something, and `reach` is where the last of them ends.
    `hidden` are the numbers of the rows that a workbook does not show.
    """

    file: str
    cells: Cells
    starts: Ints
    widths: Ints
    filled: Ints
    reach: Ints
    rows: Ints
    detected: dict[str, str]
    hidden: Sequence[int] = ()

    @classmethod
    def of(cls, file: str, cells: Cells, widths: Ints, rows: Ints, detected: dict[str, str]) -> Self:
        check_limit(file, "rows", len(rows), MAX_ROWS)
        cells = pc.utf8_trim_whitespace(cells)
        starts = np.cumsum(widths, dtype=np.int64) - widths
        starts, rows, widths = starts[widths > 0], rows[widths > 0], widths[widths > 0]
        if not len(rows):
            return cls(file, cells, starts, widths, widths, widths, rows, detected)
        used = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        filled = np.add.reduceat(used, starts, dtype=np.int32)
        reach = np.maximum.reduceat(np.arange(1, len(used) + 1, dtype=np.int32) * used, starts) - starts
        check_limit(file, "columns", int(reach.max()), MAX_COLUMNS)
        kept = filled > 0
        return cls(file, cells, starts[kept], widths[kept], filled[kept], reach[kept], rows[kept], detected)

    @classmethod
    def of_rows(cls, file: str, numbered: Iterable[tuple[int, Sequence[str]]], detected: dict[str, str]) -> Self:
        chunks, widths, rows, source = [pa.array([], pa.string())], [], [], iter(numbered)
        while batch := list(islice(source, _BATCH_ROWS)):
            chunks.append(pa.array([cell for _, row in batch for cell in row], pa.string()))
            widths += [len(row) for _, row in batch]
            rows += [number for number, _ in batch]
        return cls.of(file, pa.concat_arrays(chunks), np.array(widths, np.int64), np.array(rows, np.int64), detected)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def separator(self) -> str | None:
        """None unless the file is text."""
        return self.detected.get("separator")

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.reach[index]).to_pylist()

    def column(self, place: int, indices: Ints) -> Cells:
        if self.widths.min() > place or not (absent := self.widths[indices] <= place).any():
            return self.cells.take(self.starts[indices] + place)
        return self.cells.take(pa.array(self.starts[indices] + place, mask=absent)).fill_null("")


def cell_text(value: object) -> str:
    """A workbook's or JSON's value as text that reads back exactly."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps 1.234 from looking like a thousand.
        return text + "0" if text[-4:-3] == "." and 1 <= abs(value) < 1000 else text
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else str(value)
