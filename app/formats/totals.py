"""Rows that sum or average the others, and so are no data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.cells.names import words
from app.formats.cells.numbers import looks_missing, looks_numeric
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
# Nobody adds these up, so a sum there is chance: the ids 1 and 2 make 3.
_NO_AMOUNT = re.compile(r"(?:.* )?(?:id|no|nr|ref|code|row|age|year|term|duration|date|birth|frequency|entry|exit)")
# Among so many rows, none is the sum of the others by chance.
_MANY_ROWS = 8
_MOST_SUBTOTALS = 20


def _amounts(table: Table) -> Iterator[Floats]:
    """The columns whose figures could be added up."""
    # Columns that no reader wants must not settle the decimal mark.
    table = replace(table, detected=dict(table.detected))
    for column in table.names:
        if _NO_AMOUNT.fullmatch(" ".join(words(column))):
            continue
        try:
            values = np.nan_to_num(table.numbers(column))
        except InvalidFile:
            continue
        if not np.array_equal(values, np.arange(1, len(values) + 1)):
            yield values


def _sums(table: Table, totals: Bools) -> Iterator[float]:
    """Of the columns in which these rows hold the sum of the others: in one, between them, or both ways."""
    for values in _amounts(table) if (~totals).sum() > 1 else []:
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


def _has_gap(table: Table, index: int, texts_only: bool, alike: Ints | None = None) -> bool:
    """Whether the row is empty where all the others are filled, but for those that are `alike`."""
    empty = (name for name, cells in table.cells.items() if not cells[index].as_py())
    return any(
        not np.delete(table.missing(name), index if alike is None else alike).any()
        and not (texts_only and name != "id" and table.is_numeric(name))
        for name in empty
    )


def _numbered(table: Table, index: int) -> bool | None:
    """Whether the row's id has a digit, where those of its neighbours do."""
    if "id" not in table:
        return None
    start = max(index - _MANY_ROWS, 0)
    digits = [bool(re.search(r"\d", cell)) for cell in table.cells["id"][start : index + _MANY_ROWS].to_pylist()]
    own = digits.pop(index - start)
    return own if sum(digits) > len(digits) / 2 else None


def _ask(table: Table, row: Bools) -> None:
    if not table.options.rows:
        advice = "Set `rows` to those that are data: without this one if it is a total, and with it if not."
        table.refuse(row, None, f"The row holds the sum of the others. {advice}")


def _outweighs(table: Table, index: int) -> bool:
    """Whether a figure of the row reaches the sum of some others. This spares most files a second reading."""
    picked = [index, *(at for at in range(min(len(table), 3 * _MANY_ROWS)) if at != index)]
    cells = {name: each.take(picked) for name, each in table.cells.items() if re.search(r"\d", each[index].as_py())}
    cells = {name: each for name, each in cells.items() if looks_numeric(each[0].as_py().strip("EURSDGBPCHF "))}
    sample = replace(table, cells=cells, rows=table.rows[picked])
    return any(0 < 0.999 * values[1:].sum() <= values[0] for values in _amounts(sample))


def _unlabelled(table: Table) -> Bools:
    """A last or a first row that holds the others' sum, under no word for a total."""
    for index in (len(table) - 1, 0) if len(table) > 2 else ():
        row = np.arange(len(table)) == index
        if not _outweighs(table, index) or not (sums := list(_sums(table, row))):
            continue
        # One small sum, or one of two figures, may be chance.
        large, numbered, bare = sum(sums) > _LARGEST_CHANCE_SUM, _numbered(table, index), _has_gap(table, index, True)
        if (numbered is False and large) or (bare and (len(sums) > 1 or (len(table) > 3 and large))):
            return row
        if large and (bare or len(table) > (_MANY_ROWS if numbered or not index else 3)):
            _ask(table, row)
    return np.zeros(len(table), bool)


def without_totals(table: Table, keys: tuple[str, ...] = ()) -> Table:
    """Rates do not add up, and those of both sexes are data. So a table of them names the `keys` to look under."""
    labelled = {name: table.cells_like(name, _STEMS, _PERHAPS) for name in keys or table.names if name in table}
    labelled = {name: rows for name, rows in labelled.items() if rows.any() and not rows.all()}
    totals = np.zeros(len(table), bool)
    for name, rows in labelled.items():
        others = np.logical_or.reduce(list(labelled.values())) & ~rows
        if _holds_figures(table, name, rows):
            totals |= rows
        elif any(_sums(table.take(~others), rows[~others])):
            # A row that is whole and has an id like the others may be of a firm called Total.
            index = int(rows.argmax())
            if name != "id" and _numbered(table, index) and not _has_gap(table, index, False):
                _ask(table, rows)
            else:
                totals |= rows
        elif name in _NAMING:
            totals |= table.cells_like(name, _STEMS, _PLAINLY)
    return table.without(totals if totals.any() or keys else _unlabelled(table), "Totals are left out, in rows {}.")


def _sums_below(values: Floats) -> Iterator[tuple[int, int]]:
    """From the top, each row that holds the sum of those since the last such row, with how many they are."""
    start = 0
    while len(rest := values[start:]) > 2:
        if not (found := np.isclose(rest[2:], np.cumsum(rest)[1:-1], rtol=1e-4, atol=0)).any():
            return
        count = int(found.argmax()) + 2
        yield start + count, count
        start += count + 1


def _sums_above(values: Floats) -> Iterator[tuple[int, int]]:
    """The same, where each sum stands before its rows."""
    start, sums = 0, np.cumsum(values)
    while start + 2 < len(values):
        end = int(np.searchsorted(sums, sums[start] + values[start] * (1 - 1e-4)))
        if not start + 2 <= end < len(values) or sums[end] - sums[start] > values[start] * (1 + 1e-4):
            return
        yield start, end - start
        start = end + 1


def _subtotals(table: Table, values: Floats) -> Iterator[Ints]:
    """Rows that sum their neighbours, where that is no chance. Round amounts often do: 100 and 150 make 250."""
    filled = np.flatnonzero(values > 0)
    for rows, search in product((filled, filled[::-1]), (_sums_below, _sums_above)):
        if not (found := list(islice(search(values[rows]), _MOST_SUBTOTALS))):
            continue
        places, counts = np.array(found).T
        first, own = int(rows[places[0]]), values[rows[places[0]]]
        throughout = len(found) > 1 and (counts + 1).sum() == len(rows)
        unlike = _numbered(table, first) is False or _has_gap(table, first, True, rows[places])
        if own > _LARGEST_CHANCE_SUM and (throughout or unlike or own % 50 or counts[0] >= _MANY_ROWS):
            yield rows[places]


def check_subtotals(table: Table, columns: Collection[str]) -> None:
    """Asks about rows that sum a run of others in one of these columns, under no word for a total."""
    for column in (name for name in columns if name in table and not table.options.rows):
        try:
            values = np.nan_to_num(table.numbers(column))
        except InvalidFile:
            continue  # The cell is in a row that was left out.
        for rows in _subtotals(table, values):
            advice = "Set `rows` to those that are data: without any that are subtotals, and all of them if none is."
            table.refuse(np.isin(np.arange(len(table)), rows), column, f"This is the sum of its neighbours. {advice}")
