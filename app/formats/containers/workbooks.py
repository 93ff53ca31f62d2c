"""The sheets of a workbook of any kind."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Protocol

from app.core.errors import listed
from app.formats.containers.archives import is_ods
from app.formats.containers.ods import Ods
from app.formats.containers.percentages import Places, with_percent_signs
from app.formats.containers.sheet import Sheet
from app.formats.containers.xls import Xls, is_xls
from app.formats.containers.xlsx import Xlsx
from app.formats.files import File, file_error
from app.formats.limits import MAX_CELLS, Allowance

# Our own exports begin with these sheets, of which older ones lack the report. The next holds what was uploaded.
_EXPORTED, _REPORT = ["summary", "assumptions"], "Report"


class Workbook(Protocol):
    names: list[str]

    def rows(self, name: str) -> Iterable[tuple[int, list[str]]]:
        """By their numbers. A cell that holds an error gives that error's text, and not an empty one."""

    def percent_cells(self, name: str) -> Places:
        """The numbers that are formatted as percentages."""

    def hidden_rows(self, name: str) -> list[int]:
        """By their numbers, once the sheet's `rows` have been read."""


def is_workbook(file: File) -> bool:
    """Of the files that `unpacked` returns, only workbooks are still zip archives."""
    return file.content.startswith(b"PK\x03\x04") or is_xls(file)


def _opened(file: File, room: Allowance) -> tuple[str, Workbook]:
    kinds: dict[str, Callable[[File, Allowance], Workbook]] = {"xls": Xls, "ods": Ods, "xlsx": Xlsx}
    kind = "xls" if is_xls(file) else "ods" if is_ods(file) else "xlsx"
    return kind, kinds[kind](file, room)


def sheet_names(file: File) -> list[str]:
    return _opened(file, Allowance("cells", MAX_CELLS))[1].names


def read_workbook(file: File, wanted: str | None, room: Allowance) -> list[Sheet]:
    """Every sheet, or the wanted one. `file` comes from `unpacked`."""
    kind, workbook = _opened(file, room)
    names = workbook.names
    if wanted is not None:
        if not (names := [name for name in names if name.strip().casefold() == wanted.strip().casefold()]):
            raise file_error(file.name, f"Set `sheet` to one of: {listed(workbook.names, 60)}.")
    elif names[:2] == _EXPORTED and len(names) > 2:
        names = [name for name in names[2:] if name != _REPORT][:1] or names
    labels = [file.name if len(workbook.names) == 1 else f"{file.name}[{name}]" for name in names]
    sheets = []
    for label, name in zip(labels, names, strict=True):
        rows = with_percent_signs(workbook.rows(name), partial(workbook.percent_cells, name))
        sheet = Sheet.of_rows(label, rows, {"format": kind, "sheet": name})
        sheets.append(replace(sheet, hidden=workbook.hidden_rows(name)))
    return sheets
