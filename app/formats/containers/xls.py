"""Excel's old binary workbooks. xlrd reads them, because calamine gives an error cell as an empty one."""

import io
import re
from typing import Any

import xlrd

from app.formats.containers.percentages import is_percent_format
from app.formats.containers.sheet import PADDED, Grid, cell_text
from app.formats.files import File
from app.formats.limits import MAX_UNPACKED_BYTES, Allowance, check_limit


class Xls:
    kind = "xls"

    def __init__(self, file: File, room: Allowance) -> None:
        self._file, self._room = file.name, room
        self._book = xlrd.open_workbook(
            file_contents=file.content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
        )
        self.names: list[str] = self._book.sheet_names()

    def _text(self, cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:
            return cell_text(xlrd.xldate_as_datetime(cell.value, self._book.datemode))
        text = cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
        code = self._format(cell) if text.isdecimal() else ""
        return text.zfill(len(code)) if re.fullmatch(PADDED, code) else text

    def _format(self, cell: Any) -> str:
        found = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        return (found and found.format_str) or ""

    def grid(self, name: str) -> Grid:
        sheet = self._book.sheet_by_name(name)
        self._book.unload_sheet(name)
        self._room.spend(self._file, sheet.nrows * sheet.ncols)
        rows = {number: list(map(self._text, row)) for number, row in enumerate(sheet.get_rows(), 1)}
        size = sum(len(cell) for row in rows.values() for cell in row)
        check_limit(self._file, "bytes when unpacked", size, MAX_UNPACKED_BYTES)
        cells = ((number, at, cell) for number in rows for at, cell in enumerate(sheet.row(number - 1), 1))
        percent = ((n, at) for n, at, c in cells if isinstance(c.value, float) and is_percent_format(self._format(c)))
        return Grid(rows, lambda: percent, [index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden])
