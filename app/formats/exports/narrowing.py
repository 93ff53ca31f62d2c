"""The rows of a table that a reader searches for, in the order that they ask for."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from app.core.arrays import Bools, Ints
from app.core.errors import InputError
from app.formats.exports.frames import Frame, LazyColumn, length_of

# Fewer cells than this are read one by one, which spares making a long column whole.
_FEW_CELLS = 1000


def _holding(column: Sequence[Any], word: str) -> Bools:
    """Text holds a word anywhere. A number must equal it, or 65 would find most rows of any table."""
    try:
        number = float(word.replace(",", ""))
    except ValueError:
        number = np.nan
    if np.isnan(number) and all(isinstance(cell, float | int) for cell in column[:_FEW_CELLS]):
        return np.zeros(len(column), bool)
    # Or "male" would find the women too.
    longer = {"male": "female", "men": "women", "man": "woman"}.get(word, "\0")
    found = (
        word in cell.casefold().replace(longer, "") if isinstance(cell, str) else cell == number for cell in column
    )
    return np.fromiter(found, bool, len(column))


def _ordered(cells: Sequence[Any], places: Ints, descending: bool) -> Ints:
    """Numbers come before text, and empty cells last. Ids that are all digits go by their number."""

    def key(cell: Any) -> tuple[bool, Any]:
        if isinstance(cell, str):
            return (False, float(cell)) if cell.isdecimal() else (True, cell.casefold())
        return False, cell

    if all(isinstance(cell, float) for cell in cells):
        values = np.array(cells)[places]
        return places[np.argsort(-values if descending else values, kind="stable")]
    empty = np.array([cell is None or cell != cell for cell in cells], bool)[places]
    filled = sorted(places[~empty].tolist(), key=lambda place: key(cells[place]), reverse=descending)
    return np.concatenate([np.array(filled, int), places[empty]])


def _at(column: Sequence[Any], places: Ints) -> Callable[[slice], list[Any]]:
    whole = cache(lambda: column[:])

    def cells(part: slice) -> list[Any]:
        source = column if len(places[part]) < _FEW_CELLS else whole()
        return [source[place] for place in places[part].tolist()]

    return cells


def narrowed(frame: Frame, search: str | None, sort: str | None) -> Frame:
    """The rows in which some cell holds each word of `search`. `sort` is a column, after a minus to fall."""
    if not search and not sort:
        return frame
    kept = np.ones(length_of(frame), bool)
    for word in (search or "").casefold().split():
        kept &= np.any([_holding(column, word) for column in frame.values()], axis=0)
    places: Ints = np.flatnonzero(kept)
    if sort:
        if (name := sort if sort in frame else sort.removeprefix("-")) not in frame:
            raise InputError(f"The columns are: {', '.join(frame)}.", "sort")
        places = _ordered(frame[name][:], places, descending=name != sort)
    return {name: LazyColumn(len(places), _at(column, places)) for name, column in frame.items()}
