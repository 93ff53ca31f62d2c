"""CSV and xlsx. Text stays text: no spreadsheet program may take a user's words for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from textwrap import wrap
from typing import Any

from pydantic_core import to_json

from app.formats.exports.frames import Frame, in_parts, length_of
from app.formats.exports.number_formats import column_format
from app.formats.exports.report_sheet import BLUE, Exact, Front, write_report

_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_NOT_IN_SHEET_NAME = re.compile(r"[^A-Za-z0-9_ ,-]")
_REPORT, _A4 = "Report", 9


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA_START.match(value) else value
    return None if value != value else value


def _csv_column(cells: Sequence[Any]) -> Iterable[Any]:
    if set(map(type, cells)) <= {float, int}:
        # pydantic writes the same shortest digits as Python does, several times as fast.
        return to_json(list(cells)).decode()[1:-1].replace("NaN", "").replace("Infinity", "inf").split(",")
    return map(_csv_cell, cells)


def csv_chunks(frame: Frame) -> Iterator[bytes]:
    """Text that starts like a formula gets a leading apostrophe."""
    headers: list[Sequence[Any]] = [[name] for name in frame]
    for columns in chain([headers], in_parts(frame, range(length_of(frame)))):
        text = io.StringIO()
        csv.writer(text, lineterminator="\r\n").writerows(zip(*map(_csv_column, columns), strict=True))
        yield text.getvalue().encode()


def _sheet_names(titles: Mapping[str, str]) -> dict[str, str]:
    """By table. A title that is too long for a tab gives way to the table's name in words."""
    names, taken = {}, {_REPORT.lower()}
    for table, title in titles.items():
        name = _NOT_IN_SHEET_NAME.sub("", title if len(title) <= 31 else table.replace("_", " ").capitalize())[:31]
        names[table] = f"{name[:26]} {len(taken) - 1}" if name.lower() in taken else name
        taken.add(names[table].lower())
    return names


def _write_frame(book: Any, sheet: Any, frame: Frame, formatted: bool) -> None:
    heading = {"bold": True, "font_color": "#FFFFFF", "bg_color": BLUE, "text_wrap": True, "valign": "vcenter"}
    lines = 1
    for column, (header, cells) in enumerate(frame.items()):
        code = column_format(header, cells) if formatted else None
        first = cells[:100]
        widest = max((len(cell) if isinstance(cell, str) else 15 if code else 9 for cell in first), default=9)
        # A heading wraps, and leaves room for the filter's button.
        width = min(max(widest, min(len(header), 16) + 2) + 2, 90)
        lines = max(lines, len(wrap(header, width - 4)))
        sheet.set_column(column, column, width, book.add_format({"num_format": code}) if code else None)
        side = {} if any(isinstance(cell, str) for cell in first) else {"align": "right", "indent": 2}
        sheet.write_string(0, column, header, book.add_format(heading | side))
    sheet.set_row(0, 15 * lines + 7)
    for row, cells in enumerate(zip(*frame.values(), strict=True), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell)
            elif isinstance(cell, float) and cell == cell:
                sheet.write_number(row, column, Exact(cell))
            elif cell is not None and cell == cell:
                sheet.write(row, column, cell)
    if formatted and length_of(frame):
        band = {"type": "formula", "criteria": "=MOD(ROW(),2)=1", "format": book.add_format({"bg_color": "#EEF3F7"})}
        sheet.conditional_format(1, 0, length_of(frame), len(frame) - 1, band)
        sheet.hide_gridlines(2)
    sheet.freeze_panes(1, int(len(frame) > 6))
    sheet.repeat_rows(0)
    sheet.set_landscape()
    if length_of(frame) > 1:
        sheet.autofilter(0, 0, length_of(frame), len(frame) - 1)


def _set_up_printing(sheet: Any, title: str) -> None:
    sheet.set_paper(_A4)
    sheet.fit_to_pages(1, 0)
    sheet.set_margins(0.55, 0.55, 0.55, 0.7)
    # In a footer an ampersand starts a code, and a digit after the font's size would be read as part of it.
    sheet.set_footer(f"&L&8 {title[:100].replace('&', 'and')}&R&8Page &P")


def workbook(front: Front, tables: Mapping[str, Frame], for_programs: Mapping[str, Frame]) -> bytes:
    """It opens at the report. The sheets `for_programs` are hidden, and come first, where programs look for them."""
    import xlsxwriter

    titles = {each.name: each.title for each in front.report.tables}
    buffer, names = io.BytesIO(), _sheet_names({name: name for name in for_programs} | titles)
    # A process that is killed would leave its temporary files, and the policies in them, behind.
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": front.report.title, "author": "Mortalis"})
        for title, frame in for_programs.items():
            _write_frame(book, sheet := book.add_worksheet(names[title]), frame, formatted=False)
            sheet.hide()
        write_report(book, sheet := book.add_worksheet(_REPORT), front, names)
        _set_up_printing(sheet, front.report.title)
        sheet.activate()
        sheet.set_first_sheet()
        for name, frame in tables.items():
            _write_frame(book, sheet := book.add_worksheet(names[name]), frame, formatted=True)
            _set_up_printing(sheet, f"{titles[name]}. {front.report.title}")
    return buffer.getvalue()
