"""A text file as named columns, with each row's place in the file."""

import csv
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats
from app.formats.files import File, file_error
from app.problems import InvalidFile

_MISSING = {"", ".", "na", "n/a", "nan", "null"}


@dataclass(frozen=True)
class Table:
    """`columns` are keyed by lower-case header. `title` is the text above the header."""

    file: str
    title: str
    columns: dict[str, list[str]]
    rows: list[int]

    def error(self, detail: str, index: int | None = None, column: str | None = None) -> InvalidFile:
        return file_error(self.file, detail, None if index is None else self.rows[index], column)

    def numbers(self, column: str) -> Floats:
        """The column's values, NaN where one is marked as missing."""
        values = np.full(len(self.rows), np.nan)
        for index, cell in enumerate(self.columns[column]):
            if cell.lower() not in _MISSING:
                try:
                    values[index] = float(cell)
                except ValueError:
                    raise self.error(f"{cell[:40]!r} is not a number.", index, column) from None
        if np.isinf(values).any():
            raise self.error("The value is not finite.", int(np.isinf(values).argmax()), column)
        return values


def read_table(file: File, required: Collection[str]) -> Table:
    """Comma-separated or space-aligned text, whose header is the first line with all the required names."""
    try:
        lines = file.content.decode("utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise file_error(file.name, "This is not UTF-8 text.") from None
    for start, line in enumerate(lines[:50]):
        commas = "," in line
        header = [name.strip(' "').lower() for name in line.split("," if commas else None)]
        if set(required) <= set(header):
            body = lines[start + 1 :]
            records = csv.reader(body) if commas else (row.split() for row in body)
            numbered = [(row, cells) for row, cells in enumerate(records, start + 2) if any(cells)]
            return _table(file.name, " ".join(lines[:start]), header, numbered)
    raise file_error(file.name, f"No header with the columns {' and '.join(required)} was found.")


def _table(file: str, title: str, header: list[str], numbered: list[tuple[int, list[str]]]) -> Table:
    if not numbered:
        raise file_error(file, "There are no rows below the header.")
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise file_error(file, "The header names this column twice.", column=repeated[0])
    for row, cells in numbered:
        if len(cells) != len(header):
            raise file_error(file, f"The row has {len(cells)} values, but the header has {len(header)}.", row)
    columns = {name: [cells[place].strip() for _, cells in numbered] for place, name in enumerate(header)}
    return Table(file, title, columns, [row for row, _ in numbered])
