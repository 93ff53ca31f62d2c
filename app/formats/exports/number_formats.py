"""How many digits a figure shows. A cell keeps all of them whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import floor, log10
from typing import Any

from app.formats.exports.report import ReportFigure

_MOST_DECIMALS = 8
# Numbers that name something, and so take no separator of thousands.
_NAMING = re.compile(r"year(?!ly)|time|cohort|origin|^(id|row)$", re.IGNORECASE)
_SHARE = re.compile(r"(Margin|Rate of return|Weight)(,|$)")


@dataclass(frozen=True)
class Digits:
    decimals: int
    percent: bool = False

    @property
    def code(self) -> str:
        """As a spreadsheet's number format."""
        if self.decimals > _MOST_DECIMALS:
            return "0.00E+00"
        return "#,##0" + ("." + "0" * self.decimals) * bool(self.decimals) + "%" * self.percent

    def text(self, number: float) -> str:
        if self.decimals > _MOST_DECIMALS:
            return f"{number:.2E}"
        return f"{number:,.{self.decimals}{'%' if self.percent else 'f'}}"


def _for_significant(digits: int, number: float, least: int = 0) -> int:
    return max(digits - 1 - floor(log10(abs(number))), least) if number else least


def digits_of(figure: ReportFigure, largest_money: float) -> Digits:
    """Money shows the same decimals throughout a report, so that its columns line up."""
    value = float(figure.value)
    if figure.format == "money":
        return Digits(0 if largest_money >= 100_000 else 2 if largest_money >= 100 else 4)
    if figure.format == "percent":
        return Digits(_for_significant(2, 100 * value, 2), percent=True)
    if figure.format == "years":
        return Digits(2)
    if value.is_integer():
        return Digits(0)
    return Digits(1 if figure.format == "count" else _for_significant(4, value, 1))


def digits_of_error(error: float, of_value: Digits) -> Digits:
    """Enough that it never shows as zero."""
    return Digits(_for_significant(2, error * (100 if of_value.percent else 1), of_value.decimals), of_value.percent)


def column_format(header: str, cells: Sequence[Any]) -> str | None:
    """None leaves the column in the general format, which suits whole numbers."""
    sizes = [abs(cell) for cell in cells[:: len(cells) // 500 + 1] if isinstance(cell, float) and cell == cell]
    largest, whole = max(sizes, default=0), all(each.is_integer() for each in sizes)
    if _SHARE.match(header) and 0 < largest < 10:
        return Digits(2, percent=True).code
    if largest >= 10_000 or (largest >= 1000 and not _NAMING.search(header)):
        return None if header.lower() == "id" else Digits(0 if whole else 2).code
    if whole:
        return None
    return Digits(2 if largest >= 100 else 4 if largest >= 1 else min(_for_significant(6, largest), 8)).code
