"""OpenDocument spreadsheets. They are read here, since calamine drops errors and sets no bound on repeated cells."""

import io
import re
import zipfile
from functools import partial
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from app.formats.containers.sheet import UNCALCULATED, Grid, cell_text
from app.formats.files import File
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, Allowance, check_limit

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


def _percent_cells(rows: dict[int, list[str]]) -> list[tuple[int, int]]:
    return [(n, at) for n, row in rows.items() for at, cell in enumerate(row, 1) if isinstance(cell, _Percentage)]


class Ods:
    kind = "ods"

    def __init__(self, file: File, room: Allowance) -> None:
        grids, text = dict[str, Grid](), Allowance("bytes when unpacked", MAX_UNPACKED_BYTES)
        rows, hidden, number = dict[int, list[str]](), list[int](), 1
        content = io.BytesIO(zipfile.ZipFile(io.BytesIO(file.content)).read("content.xml"))
        for _, element in iterparse(content, forbid_dtd=True):
            if element.tag == f"{_TABLE}table-row":
                numbers = range(number, number := number + _repeats(element, "rows"))
                if row := _row(file.name, element):
                    check_limit(file.name, "rows", numbers[-1], MAX_ROWS)
                    text.spend(file.name, len(numbers) * sum(map(len, row)))
                    rows |= dict.fromkeys(numbers, row)
                    hidden += numbers if element.get(f"{_TABLE}visibility") in ("collapse", "filter") else []
                element.clear()
            elif element.tag == f"{_TABLE}table":
                room.spend(file.name, max(map(len, rows.values()), default=0) * len(rows))
                grids[element.get(f"{_TABLE}name", "")] = Grid(rows, partial(_percent_cells, rows), hidden)
                rows, hidden, number = {}, [], 1
        self.names, self.grid = list(grids), grids.__getitem__
