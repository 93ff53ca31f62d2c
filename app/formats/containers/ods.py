"""OpenDocument spreadsheets. They are read here, since calamine drops errors and sets no bound on repeated cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import iterparse

from app.formats.containers.percentages import Places
from app.formats.containers.sheet import UNCALCULATED, cell_text
from app.formats.files import File, file_error
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, Allowance, check_limit

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)


class _Percentage(str):
    """A fraction that the sheet shows as a percentage."""

    __slots__ = ()


def _spelled(element: Element) -> str:
    parts = (" " * (part.tag == f"{_TEXT}s") + _spelled(part) + (part.tail or "") for part in element)
    return (element.text or "") + "".join(parts)


def _cell(cell: Element) -> str:
    paragraphs, kind = cell.findall(f"{_TEXT}p"), cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_spelled, paragraphs))
    if cell.get(f"{_TABLE}formula") and kind is None and not paragraphs:
        return UNCALCULATED
    if shown.startswith(("#", "Err:")) or re.fullmatch(r"0\d+", shown):
        return shown
    if kind in ("float", "percentage", "currency"):
        text = cell_text(float(cell.get(f"{_OFFICE}value", "")))
        return _Percentage(text) if kind == "percentage" else text
    return cell.get(f"{_OFFICE}{kind}-value") or shown


def _repeats(element: Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}-repeated", 1)), 1)


def _row(file: str, row: Element) -> list[str]:
    cells, empty = list[str](), 0
    for cell in row:
        if text := _cell(cell):
            check_limit(file, "columns", len(cells) + empty + _repeats(cell, "columns"), MAX_COLUMNS)
            cells, empty = cells + [""] * empty + [text] * _repeats(cell, "columns"), 0
        else:
            empty += _repeats(cell, "columns")
    return cells


class Ods:
    def __init__(self, file: File, room: Allowance) -> None:
        self._sheets: dict[str, list[tuple[int, list[str]]]] = {}
        self._hidden_rows: dict[str, list[int]] = {}
        try:
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive, archive.open("content.xml") as content:
                self._read(file.name, (element for _, element in iterparse(content, forbid_dtd=True)), room)
        except (KeyError, ValueError, ParseError, RecursionError):
            raise file_error(
                file.name, "The workbook is damaged or has a password. Save it again, or as CSV."
            ) from None
        self.names = list(self._sheets)

    def _read(self, file: str, elements: Iterator[Element], room: Allowance) -> None:
        cells, text = Allowance("cells", MAX_WORKBOOK_CELLS), Allowance("bytes when unpacked", MAX_UNPACKED_BYTES)
        rows, number, width = list[tuple[int, list[str]]](), 1, 0
        hidden: list[int] = []
        for element in elements:
            if element.tag == f"{_TABLE}table-row":
                row, repeats = _row(file, element), _repeats(element, "rows")
                if row:
                    check_limit(file, "rows", number + repeats - 1, MAX_ROWS)
                    text.spend(file, repeats * sum(map(len, row)))
                    rows += [(each, row) for each in range(number, number + repeats)]
                    if element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                        hidden += range(number, number + repeats)
                number, width = number + repeats, max(width, len(row))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                for allowance in (cells, room):
                    allowance.spend(file, width * len(rows))
                name = element.get(f"{_TABLE}name", "")
                self._sheets[name], self._hidden_rows[name] = rows, hidden
                rows, hidden, number, width = [], [], 1, 0

    def hidden_rows(self, name: str) -> list[int]:
        return self._hidden_rows[name]

    def percent_cells(self, name: str) -> Places:
        cells = ((number, column, cell) for number, row in self._sheets[name] for column, cell in enumerate(row, 1))
        return {(number, column) for number, column, cell in cells if isinstance(cell, _Percentage)}

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        width = max((len(row) for _, row in self._sheets[name]), default=0)
        return ((number, row + [""] * (width - len(row))) for number, row in self._sheets[name])
