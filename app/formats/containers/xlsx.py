"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook

from app.formats.containers import xlsx_marks as marks
from app.formats.containers.sheet import Grid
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
    kind = "xlsx"

    def __init__(self, file: File, room: Allowance) -> None:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        _check_size(file, parts, room)
        self._file, self._book = file.name, CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        self._styles, self._sheets = parts.get("xl/styles.xml", b""), marks.sheet_parts(parts)
        self._padded = marks.padded_styles(self._styles)
        self._uncalculated = marks.awaits_calculation(parts, list(self._sheets.values()))
        self.names = self._book.sheet_names

    def grid(self, name: str) -> Grid:
        xml = self._sheets.get(name, b"")
        rows: dict[int, list[Any]] = dict(
            enumerate(self._book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
        )
        for reference, text in marks.marks_in(xml, self._padded, self._uncalculated):
            if not (place := _place(reference)):
                raise file_error(self._file, f"A cell of {name} holds {text}. Mend it, and save the workbook again.")
            row = rows.setdefault(place[0], [])
            row += [""] * (place[1] - len(row))
            row[place[1] - 1] = text
        hidden = list(map(int, _HIDDEN_ROW.findall(xml))) if b"hidden" in xml else []
        return Grid(rows, lambda: filter(None, map(_place, marks.percent_references(xml, self._styles))), hidden)


def _place(reference: bytes) -> tuple[int, int] | None:
    return (int(found[2]), _column_number(found[1])) if (found := _REFERENCE.fullmatch(reference)) else None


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
    check_limit(file.name, "bytes when unpacked", copied, MAX_UNPACKED_BYTES)
    room.spend(file.name, cells)
