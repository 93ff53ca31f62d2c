"""The way in for every upload: files of any kind to tables.

table = read_table(files, options, {"age": names.AGE, "sum_assured": ["face amount"]}, required=["age"])
amounts = table.numbers("sum_assured", required=True)
table.refuse(amounts < 0, "sum_assured", "The amount is negative.")
return table.detected
"""

from collections.abc import Callable, Collection
from typing import TypeVar

import numpy as np

from app.core.errors import InputError, listed
from app.formats.cells.names import Vocabulary
from app.formats.containers.archives import unpacked
from app.formats.containers.delimited import read_delimited
from app.formats.containers.encodings import decoded
from app.formats.containers.parquet import is_parquet, read_parquet
from app.formats.containers.records import is_json, parse_json, records_sheet
from app.formats.containers.sheet import Sheet
from app.formats.containers.workbooks import is_workbook, read_workbook
from app.formats.files import File, file_error
from app.formats.headers import Namer, find_header, table_at
from app.formats.limits import MAX_CELLS, Allowance
from app.formats.options import FileOptions
from app.formats.table import Table
from app.formats.totals import without_totals
from app.problems import InvalidFile

Found = TypeVar("Found")


def read_sheets(files: list[File], options: FileOptions) -> list[list[Sheet]]:
    """The sheets of each file, for files that are already `unpacked`. Only a workbook has more than one."""
    if options.sheet and not any(map(is_workbook, files)):
        raise InputError("`sheet` picks from a workbook, but none was sent.", "/sheet")
    room = Allowance("cells", MAX_CELLS)
    return [_sheets(file, options, room) for file in files]


def _sheets(file: File, options: FileOptions, room: Allowance) -> list[Sheet]:
    if is_workbook(file):
        return read_workbook(file, options.sheet, room)
    if is_parquet(file):
        return [read_parquet(file, room)]
    if file.content.startswith(b"%PDF"):
        raise file_error(file.name, "This is a PDF. Send the table as CSV or xlsx.")
    text, encoding = decoded(file, options.encoding)
    if text.startswith("```"):
        # Copied from a Markdown page. The blank line keeps the rows' numbers.
        text = "\n" + text.partition("\n")[2].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise file_error(file.name, "The file is empty.")
    if text[:100].lstrip().lower().startswith(("<?xml", "<!doctype", "<html", "<xtbml")):
        raise file_error(file.name, "This is XML or a web page. Of these only XTbML is read, at /v1/tables.")
    if is_json(text):
        return [records_sheet(file.name, parse_json(file.name, text), {"encoding": encoding}, room)]
    return [read_delimited(file.name, text, {"encoding": encoding}, room)]


def no_header(file: str, sheets: list[Sheet], required: Collection[str]) -> InvalidFile:
    if not required:
        return file_error(file, "No header was found. The first row of the table must name its columns.")
    rows = [sheet.row(int(sheet.filled[:20].argmax())) for sheet in sheets[:1] if len(sheet)]
    first = [" ".join(cell[:40].split()) for row in rows for cell in row if cell]
    return file_error(
        file,
        f"No header with {' and '.join(required)} was found among: {listed(first, 20) or 'no cells'}. "
        f"If a column goes by another name, set `columns`, as {next(iter(required))}=HEADER.",
    )


def only_one(found: list[tuple[Sheet, Found]]) -> tuple[Sheet, Found]:
    """Of the sheets of one workbook that hold a table."""
    if len(found) > 1:
        names = listed([sheet.detected["sheet"] for sheet, _ in found], 60)
        raise file_error(
            found[0][0].file.split("[")[0], f"Several sheets hold a table. Set `sheet` to one of: {names}."
        )
    return found[0]


def located(sheets: list[Sheet], locate: Callable[[Sheet], Found | None]) -> list[tuple[Sheet, Found]]:
    """The sheets in which `locate` finds something. Each records which others were passed over."""
    places = [(sheet, locate(sheet)) for sheet in sheets]
    found = [(sheet, place) for sheet, place in places if place is not None]
    if passed := [sheet.detected.get("sheet", "") for sheet, place in places if place is None and len(sheet)]:
        for sheet, _ in found:
            sheet.detected["other_sheets"] = listed(passed, 20)
    return found


def read_tables(
    files: list[File],
    options: FileOptions,
    vocabulary: Vocabulary | None = None,
    required: Collection[str] = (),
    namer: type[Namer] = Namer,
) -> list[Table]:
    """One table for each file, and for each file within an archive, whose rows each count towards a sum.

    `required` are names in the vocabulary.
    """
    naming, files, tables = namer(vocabulary or {}, options), unpacked(files), []
    for file, sheets in zip(files, read_sheets(files, options), strict=True):
        found = located(sheets, lambda sheet: find_header(sheet, naming, required))
        if not found:
            raise no_header(file.name, sheets, required)
        sheet, header = only_one(found)
        table = table_at(sheet, header, naming, options)
        if not options.hidden_rows and len(hidden := table.rows[np.isin(table.rows, sheet.hidden)]):
            raise table.error(f"Rows {listed(hidden.tolist())} are hidden. Set `hidden_rows` to read or skip.")
        tables.append(without_totals(table))
    return tables


def read_table(
    files: list[File],
    options: FileOptions,
    vocabulary: Vocabulary | None = None,
    required: Collection[str] = (),
    namer: type[Namer] = Namer,
) -> Table:
    """The table of an upload that must hold just one."""
    tables = read_tables(files, options, vocabulary, required, namer)
    if len(tables) > 1:
        raise InputError(f"Send one file, not {listed([table.file for table in tables])}.", "/files")
    return tables[0]
