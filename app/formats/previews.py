"""A first look at files: their sheets, the header that each seems to have, and their first rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from app.core.errors import InputError
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.files import File
from app.formats.headers import Namer, find_header, table_at
from app.formats.options import FileOptions
from app.formats.policies import PolicyFileOptions, names_read
from app.formats.reading import read_sheets
from app.formats.row_shapes import MisshapenRows
from app.formats.table import Table
from app.formats.tables.xtbml import is_xml
from app.problems import InvalidFile

_ROWS_BELOW_HEADER, _MOST_COLUMNS, _MOST_SHEETS, _LONGEST_CELL = 10, 100, 100, 200


@dataclass(frozen=True)
class Glimpse:
    """`columns` are the header's cells, each with our name for it. `first_rows` are by their numbers."""

    sheet: Sheet
    header_row: int | None
    columns: list[tuple[str, str | None]]
    first_rows: dict[int, list[str]]


def _table(sheet: Sheet, header: int, namer: Namer, options: FileOptions) -> Table:
    try:
        return table_at(sheet, header, namer, options)
    except MisshapenRows as problem:
        if problem.table is None:
            raise
        return problem.table(False)


def _by_content(sheet: Sheet, header: int, namer: Namer, options: FileOptions) -> dict[str, str]:
    """A policy file's reader knows more columns than their headers alone would name."""
    if isinstance(options, PolicyFileOptions):
        with suppress(InvalidFile, InputError):
            return names_read(_table(sheet, header, namer, options), options)
    return {}


def _glimpse(sheet: Sheet, namer: Namer, options: FileOptions) -> Glimpse:
    def row(index: int) -> list[str]:
        return [cell[:_LONGEST_CELL] for cell in sheet.row(index)[:_MOST_COLUMNS]]

    headers = (find_header(sheet, namer, required) for required in [*([key] for key in namer.keys), []])
    header = next((index for index in headers if index is not None), None)
    shown = range(min(len(sheet), (header or 0) + 1 + _ROWS_BELOW_HEADER))
    first_rows = {int(sheet.rows[index]): row(index) for index in shown}
    if header is None:
        return Glimpse(sheet, None, [], first_rows)
    read = _by_content(sheet, header, namer, options)
    columns = [(cell, read.get(cell) or namer.name(cell)) for cell in row(header)]
    return Glimpse(sheet, int(sheet.rows[header]), columns, first_rows)


def glimpses(files: list[File], options: FileOptions, namer: Namer) -> Iterator[Glimpse]:
    """Of every sheet, whichever `sheet` picks. XTbML has none."""
    files = [file for file in unpacked(files) if not is_xml(file)]
    sheets = [sheet for own in read_sheets(files, options.model_copy(update={"sheet": None})) for sheet in own]
    return (_glimpse(sheet, namer, options) for sheet in sheets[:_MOST_SHEETS])
