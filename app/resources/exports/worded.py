"""A tidy table as people read it, in the workbook and the dashboard. Programs get the API's own names."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from app.formats.exports.frames import Frame, LazyColumn
from app.labels import people, spelled
from app.resources.charts.style import distinct
from app.resources.reports.words import capitalised, spoken

_HEADINGS = {
    "ages": "Age",
    "years": "Year",
    "widths": "Width",
    "times": "Time",
    "npv": "Net present value",
    "irr": "Rate of return",
    "irr_roots": "Every rate of return",
    "irr_reason": "About the rate of return",
    "premiums_value": "Value of the premiums",
    "sd": "Standard deviation",
}
# Life-table functions and a model's parameters, whose case is part of their name.
_SYMBOL = re.compile(r"[a-zA-Z]x?")
# Columns whose cells are names of ours, and never a user's text.
_CODED = ("type", "by type", "model", "method", "layout")


def heading_of(column: str) -> str:
    if _SYMBOL.fullmatch(column):
        return column
    column = re.sub(r"(?<=, )sex ((?:fe)?male)$", lambda found: people(found[1]), column)
    parts = re.split(r"(?<!\d)\.|\.(?!\d)", column.removeprefix("by "))
    return _HEADINGS.get(column) or capitalised(" ".join(map(spoken, parts)))


def _cells(name: str, column: Sequence[Any], titles: Mapping[Any, str] | None) -> Sequence[Any]:
    if titles is None and name not in _CODED:
        return column

    @cache
    def word(cell: Any) -> Any:
        if titles is not None or not isinstance(cell, str):
            return (titles or {}).get(cell, cell)
        return capitalised(spelled(cell))

    return LazyColumn(len(column), lambda part: [word(cell) for cell in column[part]])


def worded(frame: Frame, cell_titles: Mapping[str, Mapping[Any, str]]) -> Frame:
    """The same columns in the same order, under headings, with words for codes."""
    columns = (_cells(name, column, cell_titles.get(name)) for name, column in frame.items())
    return dict(zip(distinct(map(heading_of, frame)), columns, strict=True))
