"""Events and exposure, summed in cells of age, calendar year, policy year and factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints, Tree

AXES = ("age", "year", "policy_year")
# Records' cells have the age last birthday at issue too. No factor can have this name, as headers are trimmed.
ISSUE_AGE = " issue age"


def summed(places: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values at each place."""
    return np.asarray(np.bincount(places, values, count), float)


def combinations(columns: Sequence[Ints], length: int) -> tuple[Ints, Ints]:
    """One row for each distinct combination of these whole numbers, in rising order, and each row's combination."""
    codes, count = np.zeros(length, np.int64), min(length, 1)
    for column in columns if length else ():
        lowest = int(column.min())
        width = int(column.max()) - lowest + 1
        codes = codes * width + (column - lowest)
        if count * width <= 4 * length + 1000:
            ranks = np.cumsum(np.bincount(codes) > 0) - 1
            codes, count = ranks[codes], int(ranks[-1]) + 1
        else:
            distinct, codes = np.unique(codes, return_inverse=True)
            count = len(distinct)
    rows = np.empty(count, np.int64)
    rows[codes] = np.arange(length)
    return rows, codes


@dataclass(frozen=True)
class StudyCells:
    """`keys` holds the value of each axis, and for each factor the place in its `labels`.

    `sums` has `deaths` and central `exposure`. From records it has `initial_exposure`, and with amounts the same three
    as `amount_…` and `square_exposure`, which weights by the square of the amount. `expected` may join them likewise.
    """

    keys: dict[str, Ints]
    labels: dict[str, list[str]]
    sums: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.sums["deaths"])

    def by(self, names: Sequence[str]) -> Self:
        rows, codes = combinations([self.keys[name] for name in names], len(self))
        return replace(
            self,
            keys={name: self.keys[name][rows] for name in names},
            sums={name: summed(codes, values, len(rows)) for name, values in self.sums.items()},
        )

    def take(self, kept: Bools) -> Self:
        keys = {name: values[kept] for name, values in self.keys.items()}
        return replace(self, keys=keys, sums={name: values[kept] for name, values in self.sums.items()})

    def shown(self, name: str) -> list[str] | list[int]:
        """A key as the user knows it."""
        values = self.keys[name].tolist()
        return [self.labels[name][each] for each in values] if name in self.labels else values

    def groups(self, factors: Sequence[str]) -> list[tuple[dict[str, str], Self]]:
        """Each combination of levels that occurs, with its cells."""
        rows, codes = combinations([self.keys[name] for name in factors], len(self))
        return [
            ({name: self.labels[name][self.keys[name][row]] for name in factors}, self.take(codes == place))
            for place, row in enumerate(rows)
        ]

    def grid(self, axes: Sequence[str], *names: str) -> tuple[list[Ints], list[Floats]]:
        """Each axis from its least value to its greatest, and the named sums with those axes."""
        spans = [np.arange(self.keys[axis].min(), self.keys[axis].max() + 1) for axis in axes]
        shape = [len(span) for span in spans]
        places = np.ravel_multi_index(
            [self.keys[axis] - span[0] for axis, span in zip(axes, spans, strict=True)], shape
        )
        return spans, [summed(places, self.sums[name], int(np.prod(shape))).reshape(shape) for name in names]

    def to_tree(self) -> Tree:
        # Users choose the names, so none of them is a key.
        return {"keys": list(self.keys.items()), "labels": list(self.labels.items()), "sums": self.sums}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(dict(tree["keys"]), dict(tree["labels"]), tree["sums"])
