"""The sheets of an xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineWorkbook

from app.core.errors import listed
from app.formats.containers.sheet import Sheet, cell_text
from app.formats.files import File, file_error
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, Allowance, check_limit

_FILLED_CELL = re.compile(rb"<(?:\w+:)?c\s(?:[^<>]*?\s)??r\s*=\s*[\"']([A-Za-z]{1,9})0*(\d{1,12})[^<>]*+(?<!/)>")
_UNPLACED_CELL = re.compile(rb"<(?:\w+:)?c(?=[\s>/])(?![^<>]*?\sr\s*=)")
_ROW = re.compile(rb"<(?:\w+:)?row\b")
_ROW_NUMBER = re.compile(rb"<(?:\w+:)?row\s(?:[^<>]*?\s)??r\s*=\s*[\"']0*(\d{1,12})")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si\b")
_SHARED_USE = re.compile(rb"t\s*=\s*[\"']s[\"'][^<>]*>\s*<(?:\w+:)?v>(\d{1,12})")
_STATED_COUNT = re.compile(rb"uniqueCount\s*=\s*[\"']0*(\d{1,30})")


def read_workbook(file: File, wanted: str | None, room: Allowance) -> list[Sheet]:
    """Every sheet, or the wanted one. `file` comes from `unpacked`."""
    _check_size(file, room)
    with _reading(file):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    names = workbook.sheet_names
    if wanted is not None:
        names = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            raise file_error(file.name, f"Set `sheet` to one of: {listed(workbook.sheet_names, 60)}.")
    sheets = []
    for name in names:
        with _reading(file):
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        numbered = ((number, [cell_text(value) for value in row]) for number, row in enumerate(rows, 1))
        label = file.name if len(workbook.sheet_names) == 1 else f"{file.name}[{name}]"
        sheets.append(Sheet.of_rows(label, numbered, {"format": "xlsx", "sheet": name}))
    return sheets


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


def _check_size(file: File, room: Allowance) -> None:
    """The reader fills the whole rectangle up to a sheet's last cell, and copies a shared text for each use."""
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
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
