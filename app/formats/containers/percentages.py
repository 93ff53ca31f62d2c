"""Cells that a workbook shows as percentages, in a column whose header says percent too.

Such a cell shows 10% and holds 0.1, so a reader that heeded the header would divide it by 100 again. With its sign
written out, it is read as it is shown. Other columns are left as fractions, which is what their readers expect.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from app.formats.containers.sheet import Grid, cell_text

_HEADER_ROWS, _LONGEST_UNIT = 110, 12
# The sign in "UFR 3.3%" is no unit.
_SAYS_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|per[ _]?cent|pct|prozent|pour ?cent|por ciento", re.IGNORECASE)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def is_percent_format(code: str) -> bool:
    """A sign in quotes is mere text, and does not multiply the number."""
    return "%" in _LITERAL.sub("", code)


def _signed(fraction: str) -> str:
    if not re.fullmatch(r"-?[\d.]+(?:e[-+]\d+)?", fraction):
        return fraction
    whole, _, decimals = f"{Decimal(fraction).scaleb(2):f}".partition(".")
    # A fourth decimal keeps 1.234 from looking like a thousand.
    return f"{whole}.{decimals:0<4}%"


def _percent_headers(row: list[str]) -> list[int]:
    """A long text that stands alone in its row is a title, and is not about its own column."""
    is_title = sum(map(bool, row)) == 1 and max(map(len, row)) > _LONGEST_UNIT
    return [] if is_title else [column for column, cell in enumerate(row, 1) if _SAYS_PERCENT.search(cell[:200])]


def with_percent_signs(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    """The rows as text, all of one width."""
    top = (list(map(cell_text, row)) for row in islice(grid.rows.values(), _HEADER_ROWS))
    columns = {column for row in top for column in _percent_headers(row)}
    places = {place for place in grid.percent_cells() if place[1] in columns} if columns else set()
    width = max(map(len, grid.rows.values()), default=0)
    for number, values in grid.rows.items():
        row = [*map(cell_text, values), *[""] * (width - len(values))]
        yield number, [_signed(c) if (number, at) in places else c for at, c in enumerate(row, 1)] if places else row
