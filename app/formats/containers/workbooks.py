"""The sheets of a workbook of any kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from app.core.errors import listed
from app.formats.containers.archives import is_ods
from app.formats.containers.ods import Ods
from app.formats.containers.percentages import with_percent_signs
from app.formats.containers.sheet import Sheet
from app.formats.containers.xlsx import Xlsx
from app.formats.files import File, file_error
from app.formats.limits import MAX_WORKBOOK_CELLS, Allowance
from app.problems import Problem

# Our own exports begin with these sheets, of which older ones lack the report. The next holds what was uploaded.
_EXPORTED, _REPORT = ["summary", "assumptions"], "Report"
_XLS = b"\xd0\xcf\x11\xe0"


def is_workbook(file: File) -> bool:
    """Of the files that `unpacked` returns, only workbooks are still zip archives."""
    return file.content.startswith((b"PK\x03\x04", _XLS))


@contextmanager
def _opened(file: File, cells: Allowance) -> Iterator[Any]:
    # xlrd is slow to import, and seldom needed.
    from app.formats.containers.xls import Xls

    try:
        yield (Xls if file.content.startswith(_XLS) else Ods if is_ods(file) else Xlsx)(file, cells)
    except BaseException as error:
        # A panic in the Rust reader is no Exception, and its class cannot be imported.
        if isinstance(error, Problem) or not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        raise file_error(
            file.name, "The workbook is damaged or has a password. Save it again as xlsx or CSV."
        ) from None


def sheet_names(file: File) -> list[str]:
    with _opened(file, Allowance("cells", MAX_WORKBOOK_CELLS)) as workbook:
        return workbook.names


def read_workbook(file: File, wanted: str | None, room: Allowance) -> list[Sheet]:
    """Every sheet, or the wanted one. `file` comes from `unpacked`."""
    with _opened(file, Allowance("cells", MAX_WORKBOOK_CELLS, within=room)) as workbook:
        names, sheets = workbook.names, []
        if wanted is not None:
            if not (names := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]):
                raise file_error(file.name, f"Set `sheet` to one of: {listed(workbook.names, 60)}.")
        elif names[:2] == _EXPORTED and len(names) > 2:
            names = [name for name in names[2:] if name != _REPORT][:1] or names
        for name in names:
            grid, label = workbook.grid(name), file.name if len(workbook.names) == 1 else f"{file.name}[{name}]"
            sheet = Sheet.of_rows(label, with_percent_signs(grid), {"format": workbook.kind, "sheet": name})
            sheets.append(replace(sheet, hidden=grid.hidden))
        return sheets
