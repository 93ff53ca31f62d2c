"""Excel's old binary workbooks. xlrd reads them, because calamine gives an error cell as an empty one."""

import io
import re
from collections.abc import Iterator
from typing import Any

from app.formats.containers.percentages import Places, is_percent_format
from app.formats.containers.sheet import PADDED, cell_text
from app.formats.files import File, file_error
from app.formats.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, Allowance, check_limit


def is_xls(file: File) -> bool:
    return file.content.startswith(b"\xd0\xcf\x11\xe0")


class Xls:
    def __init__(self, file: File, room: Allowance) -> None:
        import xlrd

        self._file, self._room, self._cells = file.name, room, Allowance("cells", MAX_WORKBOOK_CELLS)
        try:
            self._book = xlrd.open_workbook(
                file_contents=file.content,
                formatting_info=True,
                ragged_rows=True,
                on_demand=True,
                logfile=io.StringIO(),
            )
        except Exception:
            raise self._damaged() from None
        self._percent_cells: dict[str, Places] = {}
        self._hidden_rows: dict[str, list[int]] = {}
        self.names: list[str] = self._book.sheet_names()

    def _damaged(self) -> Exception:
        return file_error(self._file, "The workbook is damaged or has a password. Save it as xlsx or CSV, without one.")

    def _text(self, cell: Any) -> str:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:
            return cell_text(xlrd.xldate_as_datetime(cell.value, self._book.datemode))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        text = cell_text(cell.value)
        code = self._format(cell) if text.isdecimal() else ""
        return text.zfill(len(code)) if re.fullmatch(PADDED, code) else text

    def _format(self, cell: Any) -> str:
        found = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        return (found and found.format_str) or ""

    def percent_cells(self, name: str) -> Places:
        """Known once its `rows` have been read."""
        return self._percent_cells[name]

    def hidden_rows(self, name: str) -> list[int]:
        return self._hidden_rows[name]

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        try:
            sheet = self._book.sheet_by_name(name)
            rows = [[self._text(cell) for cell in row] for row in sheet.get_rows()]
            self._hidden_rows[name] = [index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden]
            self._percent_cells[name] = {
                (number, column)
                for number, row in enumerate(sheet.get_rows(), 1)
                for column, cell in enumerate(row, 1)
                if isinstance(cell.value, float) and "%" in (code := self._format(cell)) and is_percent_format(code)
            }
        except Exception:
            raise self._damaged() from None
        self._book.unload_sheet(name)
        for allowance in (self._cells, self._room):
            allowance.spend(self._file, sheet.nrows * sheet.ncols)
        check_limit(self._file, "bytes when unpacked", sum(len(c) for row in rows for c in row), MAX_UNPACKED_BYTES)
        return ((number, row + [""] * (sheet.ncols - len(row))) for number, row in enumerate(rows, 1))
