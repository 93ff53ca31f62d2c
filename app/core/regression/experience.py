"""A table of counts and exposures, with columns of numbers or of categories."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints, Tree
from app.core.errors import InputError, listed

MISSING = "(missing)"


def label_of(value: float) -> str:
    """A number as a category's name, with 5.0 as 5."""
    return MISSING if np.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")


@dataclass(frozen=True)
class Experience:
    """`columns` holds numbers, NaN where missing, or else places in that column's `labels`.

    `rows` are the numbers by which the user knows the rows.
    """

    counts: Floats
    exposures: Floats
    columns: dict[str, Floats | Ints]
    labels: dict[str, list[str]]
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: Bools | Ints) -> Self:
        columns = {name: values[kept] for name, values in self.columns.items()}
        counts, exposures = self.counts[kept], self.exposures[kept]
        return replace(self, counts=counts, exposures=exposures, columns=columns, rows=self.rows[kept])

    def check(self, column: str, numeric: bool = False) -> None:
        if column not in self.columns:
            raise InputError(f"There is no column {column}, only: {listed(list(self.columns), 30) or 'none'}.")
        if numeric and column in self.labels:
            raise InputError(f"{column} must hold numbers, but holds text: {listed(self.labels[column], 5)}.")

    def refuse(self, wrong: Bools, detail: str) -> None:
        if wrong.any():
            raise InputError(f"{detail} See row {listed(self.rows[wrong].tolist(), 5)}.")

    def numbers(self, column: str) -> Floats:
        self.check(column, numeric=True)
        values = np.asarray(self.columns[column], float)
        self.refuse(np.isnan(values), f"{column} is missing.")
        return values

    def categories(self, column: str) -> tuple[list[str], Ints]:
        """The labels that occur, and each row's place among them."""
        self.check(column)
        values = self.columns[column]
        if column not in self.labels:
            distinct = np.unique(values)
            return [label_of(value) for value in distinct], np.searchsorted(distinct, values)
        codes = np.asarray(values, np.int64)
        occurs = np.bincount(codes, minlength=len(self.labels[column])) > 0
        return [self.labels[column][place] for place in np.flatnonzero(occurs)], (np.cumsum(occurs) - 1)[codes]

    def to_tree(self) -> Tree:
        # Users choose the names, so none of them is a key.
        return vars(self) | {"columns": list(self.columns.items()), "labels": list(self.labels.items())}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(tree["counts"], tree["exposures"], dict(tree["columns"]), dict(tree["labels"]), tree["rows"])


def deviance(counts: Floats, expected: Floats) -> float:
    """Poisson deviance, summed."""
    seen = counts > 0
    with np.errstate(divide="ignore"):
        logs = np.log(counts[seen]) - np.log(expected[seen])
    return float(2 * (counts[seen] @ logs - counts.sum() + expected.sum()))
