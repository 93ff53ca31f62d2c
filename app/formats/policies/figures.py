"""Plain numbers under a header that says nothing: whether they could be an amount or a rate of the policy."""

import re
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.policies.book import Book
from app.formats.cells.names import folded
from app.formats.lives.vocabulary import PERHAPS_COUNTS
from app.formats.policies.labels import explains_figures
from app.formats.table import Table
from app.problems import InvalidFile

_SAMPLE_ROWS = 2000
# Below this, whole numbers are mostly codes.
_LEAST_AMOUNT = 20
_LONG_CODE, _MANY_ROWS = 10_000, 20
# As multiples of the row's own: a further part of a benefit, and a premium for a sum assured.
_PART, _PREMIUM = (0.02, 3.0), (5e-5, 0.3)
_SCALES_UP = re.compile(
    r"(?:modelpoint|mp|policy|pol)?(?:scal(?:e|ing|ar)|weight(?:ing)?|multiplicity|gross(?:ing)?up|expansion|raising)"
    r"(?:factor)?|factor|units|(?:number|no)inforce|inforce(?:count|number)"
)
_OF_THE_BODY = re.compile("height|bmi|grosse|taille")


def _are_codes(values: Floats, cells: list[str]) -> bool:
    """Whole numbers that are padded, count up, are years, or have one width and are not round."""
    if (values % 1).any():
        return False
    one_width = len({len(cell) for cell in cells}) == 1 and (values % 10 == 0).mean() < 0.5
    return bool(
        any(cell.startswith("0") for cell in cells)
        or (len(values) > 1 and (np.diff(values) == 1).all())
        or (values.min() > 1900 and values.max() < 2100 and (values != 2000).any())
        or (one_width and (values.min() >= _LONG_CODE or len(values) >= _MANY_ROWS))
    )


def _in_scale(values: Floats, own: Floats, bounds: tuple[float, float]) -> bool:
    both = (values > 0) & (own > 0)
    return bool(both.any() and bounds[0] <= np.median(values[both] / own[both]) <= bounds[1])


def sampled(table: Table, column: str) -> tuple[Ints, Floats] | None:
    """Some rows and their numbers, with 0 for none, if it holds numbers."""
    rows = np.arange(0, len(table), len(table) // _SAMPLE_ROWS + 1)
    # A column that is not read must not settle the decimal mark.
    cells = {name: each.take(rows) for name, each in table.cells.items()}
    sample = replace(table, cells=cells, rows=table.rows[rows], detected=dict(table.detected))
    try:
        return rows, np.nan_to_num(sample.numbers(column))
    except InvalidFile:
        return None


def may_count(table: Table, column: str) -> bool:
    """Whether it could say how many policies each row stands for. A `Number` may be a code, and a `Weight` a body's."""
    header = folded(table.headers[column])
    if "count" in table or not (PERHAPS_COUNTS.fullmatch(header) or _SCALES_UP.fullmatch(header)):
        return False
    if header in ("weight", "gewicht", "poids") and any(_OF_THE_BODY.search(folded(name)) for name in table.names):
        return False
    if not (sample := sampled(table, column)) or not (given := sample[1] > 0).any() or (sample[1] == 1).all():
        return False
    if header not in ("number", "num", "n", "numero"):
        return True
    rising = len(table) > 2 and (np.diff(sample[1]) > 0).all() and "id" not in table
    return not rising and not _are_codes(
        sample[1][given], table.cells[column].take(sample[0]).filter(given).to_pylist()
    )


def holds_figures(table: Table, column: str, header: str, book: Book) -> bool:
    """`header` is in lower-case words. A rate is a fraction of 1, and an amount is in scale with the row's benefit."""
    if explains_figures(header):
        return False
    if not (sample := sampled(table, column)):
        return False
    rows, values = sample
    if not (given := values > 0).any() or (values < 0).any():
        return False
    if values.max() <= 1:
        return bool((values % 1).any())
    if np.median(values[given]) < _LEAST_AMOUNT or _are_codes(
        values[given], table.cells[column].take(rows).filter(given).to_pylist()
    ):
        return False
    cover = np.maximum(book.death_benefit[rows], book.survival_benefit[rows])
    return (
        _in_scale(values, book.amount[rows], _PART)
        or _in_scale(values, cover, _PART)
        or ("premium" not in table and _in_scale(values, cover, _PREMIUM))
    )
