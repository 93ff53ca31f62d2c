"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from python_calamine import CalamineWorkbook

from app.formats.containers.percentages import Places
from app.formats.containers.sheet import cell_text
from app.formats.containers.xlsx_marks import (
    awaits_calculation,
    marks_in,
    padded_styles,
    percent_references,
    sheet_parts,
)
from app.formats.files import File, file_error
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, Allowance, check_limit

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s(?:[^<>]*?\s)??r\s*=\s*[\"']([A-Za-z]{1,9})0*(\d{1,12})[^<>]*+(?<!/)>")
_REFERENCE = re.compile(rb"([A-Za-z]{1,9})0*([1-9]\d{0,11})")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>/])(?![^<>]*?\sr\s*=)")
_ROW = re.compile(rb"<(?:\w+:)?row\b")
_ROW_NUMBER = re.compile(rb"<(?:\w+:)?row\s(?:[^<>]*?\s)??r\s*=\s*[\"']0*(\d{1,12})")
_HIDDEN_ROW = re.compile(_ROW_NUMBER.pattern.replace(rb"row\s", rb"row(?=[^<>]*\shidden\s*=\s*[\"'][1t])\s"))
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_USE = re.compile(rb"t\s*=\s*[\"']s[\"'][^<>]*>\s*<(?:\w+:)?v>(\d{1,12})")
_STATED_COUNT = re.compile(rb"uniqueCount\s*=\s*[\"']0*(\d{1,30})")


class Xlsx:
    def __init__(self, file: File, room: Allowance) -> None:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        _check_size(file, parts, room)
        with _reading(file):
            self._file, self._book = file, CalamineWorkbook.from_filelike(io.BytesIO(file.content))
            self._styles = parts.get("xl/styles.xml", b"")
            self._sheets, self._padded = sheet_parts(parts), padded_styles(self._styles)
        self._uncalculated = awaits_calculation(parts, list(self._sheets.values()))
        self.names = self._book.sheet_names

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        with _reading(self._file):
            rows: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for place, text in marks_in(self._sheets.get(name, b""), self._padded, self._uncalculated):
            if not (found := _REFERENCE.fullmatch(place)):
                raise file_error(
                    self._file.name, f"A cell of {name} holds {text}. Mend it, and save the workbook again."
                )
            row, column = int(found[2]), _column_number(found[1])
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = text
        width = max(map(len, rows), default=0)
        return ((number, [*map(cell_text, row), *[""] * (width - len(row))]) for number, row in enumerate(rows, 1))

    def hidden_rows(self, name: str) -> list[int]:
        xml = self._sheets.get(name, b"")
        return [int(number) for number in _HIDDEN_ROW.findall(xml)] if b"hidden" in xml else []

    def percent_cells(self, name: str) -> Places:
        with _reading(self._file):
            found = map(_REFERENCE.fullmatch, percent_references(self._sheets.get(name, b""), self._styles))
            return {(int(each[2]), _column_number(each[1])) for each in found if each}


@contextmanager
def _reading(file: File) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise file_error(file.name, "The workbook is damaged. Save it again as xlsx or CSV.") from None
        raise


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and column in use, or a bound on them where cells do not state their place."""
    letters, height = set(), 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        height = max(height, int(cell[2]))
    width = max(map(_column_number, letters), default=0)
    if _UNPLACED_CELL.search(xml):
        rows = _ROW.split(xml)
        height = max(height, len(rows) + max(map(int, _ROW_NUMBER.findall(xml)), default=0))
        width += max(len(_UNPLACED_CELL.findall(row)) for row in rows)
    return height, width


def _check_size(file: File, parts: dict[str, bytes], room: Allowance) -> None:
    """The reader fills the whole rectangle up to a sheet's last cell, and copies a shared text for each use."""
    shared = b"".join(xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml"))
    check_limit(file.name, "cells", max(map(int, _STATED_COUNT.findall(shared)), default=0), MAX_WORKBOOK_CELLS)
    lengths = [len(text) for text in _SHARED_STRING.split(shared)[1:]]
    cells, copied = 0, 0
    for xml in (xml for xml in parts.values() if b"sheetData" in xml):
        height, width = _extent(xml)
        check_limit(file.name, "rows", height, MAX_ROWS)
        check_limit(file.name, "columns", width, MAX_COLUMNS)
        cells += height * width
        copied += sum(lengths[index] for use in _SHARED_USE.finditer(xml) if (index := int(use[1])) < len(lengths))
    check_limit(file.name, "cells", cells, MAX_WORKBOOK_CELLS)
    check_limit(file.name, "bytes when unpacked", copied, MAX_UNPACKED_BYTES)
    room.spend(file.name, cells)
