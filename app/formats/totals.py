"""Rows that sum or average the others, and so are no data."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Bools
from app.formats.cells.numbers import looks_missing
from app.formats.table import Table
from app.problems import InvalidFile

_TOTAL = r"(?:(?:sub|grand|sous)[- ]?)?tota(?:ls?|l[ei]|les|ux|al)|sums?|(?:gesamt|zwischen)?summe|(?:ins)?gesamt"
_KIN = r"somm[ae]|suma|(?:gesamt)?ergebnis|ensemble|average|mean|durchschnitt|mittelwert|moyenne|all(?: \w+s)?"
# "Total disability" may be a type, and "average" a curve, so these are totals only if the figures bear it out.
_PERHAPS = rf"^(?:{_TOTAL})\b|\b(?:{_TOTAL}|ergebnis):?$|^(?:{_KIN}):?$"
_PLAINLY = rf"(?:^| )(?:{_TOTAL})(?: g[eé]n[eé]ral| *\(.*\))?:?$"
_STEMS = ("tota", "sum", "somm", "gesamt", "ergebnis", "ensemble", "average", "mean", "schnitt", "mittel", "moy", "all")
# These name a row, so that a plain word for a total can be nothing else there.
_NAMING = ("id", "type", "curve")
_SAMPLE_ROWS, _LARGEST_CHANCE_SUM = 2000, 500


def _sums(table: Table, totals: Bools) -> Iterator[float]:
    """Of the columns in which these rows hold the sum of the others: in one, between them, or both ways."""
    for column in table.names if (~totals).sum() > 1 else []:
        try:
            values = np.nan_to_num(table.numbers(column))
        except InvalidFile:
            continue
        own, others = values[totals], values[~totals]
        # Each figure may have been rounded.
        candidates = [own.max(), own.sum(), own.sum() / 2] if len(own) < len(others) else [own.max()]
        matches = np.isclose(candidates, others.sum(), rtol=1e-4, atol=0)
        if matches.any() and own.max() > others.max() > 0:
            yield others.sum()


def _holds_figures(table: Table, column: str, labelled: Bools) -> bool:
    """Numbers or dates, beside which a word is no value."""
    sample = table.cells[column].take(np.flatnonzero(~labelled)[:_SAMPLE_ROWS]).to_pylist()
    cells = [cell for cell in sample if not looks_missing(cell)]
    return sum(cell[0].isdecimal() for cell in cells) > len(cells) / 2


def _unlabelled(table: Table) -> Bools:
    """A last row that has no text where all the others have one, and holds their sum."""
    last = np.arange(len(table)) == len(table) - 1
    empty = (name for name, cells in table.cells.items() if not cells[-1].as_py())
    bare = any(table.missing(name).sum() == 1 and (name == "id" or not table.is_numeric(name)) for name in empty)
    # One small sum, or one of two figures, may be chance.
    sums = list(_sums(table, last)) if bare else []
    return last & (len(sums) > 1 or (len(table) > 3 and sum(sums) > _LARGEST_CHANCE_SUM))


def without_totals(table: Table, keys: tuple[str, ...] = ()) -> Table:
    """Rates do not add up, and those of both sexes are data. So a table of them names the `keys` to look under."""
    labelled = {name: table.cells_like(name, _STEMS, _PERHAPS) for name in keys or table.names if name in table}
    labelled = {name: rows for name, rows in labelled.items() if rows.any() and not rows.all()}
    totals = np.zeros(len(table), bool)
    for name, rows in labelled.items():
        others = np.logical_or.reduce(list(labelled.values())) & ~rows
        if _holds_figures(table, name, rows) or any(_sums(table.take(~others), rows[~others])):
            totals |= rows
        elif name in _NAMING:
            totals |= table.cells_like(name, _STEMS, _PLAINLY)
    return table.without(totals if totals.any() or keys else _unlabelled(table), "Totals are left out, in rows {}.")
