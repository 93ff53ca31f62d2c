"""The whole ages and years at which scenarios are evaluated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import kernel
from app.core.errors import InputError
from app.core.fast_math import exp
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.portfolios.groups import Group
from app.core.portfolios.walk import BOTH, POLICY, SECOND, STATUS
from app.core.projection.paths import Paths

MOST_RATINGS = 100
_AGES = 256


@kernel("void(f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], f8[::1])")
def _age_one_year(ratios: Floats, excess: Floats, rows: Ints, ages: Ints, ratings: Floats) -> None:
    for index, row in enumerate(rows):
        ratio, extra, rating = ratios[row], excess[ages[index]], ratings[index]
        for path in range(len(ratio)):
            # The cap touches only cohorts whose central survival is nil, and keeps nil times it finite.
            ratio[path] = min(ratio[path] * exp(-rating * extra[path]), 1e100)


@kernel("void(f8[:, ::1], i8[:, ::1], f8[:], f8[::1], f8[:])")
def _add_year(ratios: Floats, cells: Ints, weights: Floats, totals: Floats, sums: Floats) -> None:
    for cell in range(len(cells)):
        first, second, weight, total = ratios[cells[cell, 0]], ratios[cells[cell, 1]], weights[cell], 0.0
        for path in range(len(totals)):
            both = first[path] * second[path]
            totals[path] += weight * both
            total += both
        sums[cell] = total


@dataclass(frozen=True)
class Lattice:
    """A row is a cohort: a group, a rating and a whole age at time 0. A cell is one row, or a pair of rows.

    `cells` [cell, 2] holds rows; the number of rows stands for nobody. The first cells are the rows
    themselves. `places` [policy, life] is the row at or just below each life's age, and the next row
    is a year older.
    """

    groups: Ints
    ratings: Floats
    ages: Ints
    cells: Ints
    places: Ints

    @classmethod
    def around(cls, lives: Floats, paired: Ints) -> Self:
        """`lives` is [policy, life, (age, group, rating)], and `paired` lists the policies of two lives."""
        present = np.concatenate([lives[:, 0], lives[paired, 1]])
        ratings, rated = np.unique(present[:, 2], return_inverse=True)
        if len(ratings) > MOST_RATINGS:
            raise InputError(
                f"The policies have {len(ratings)} distinct ratings. Round them to {MOST_RATINGS} or fewer."
            )
        keys = (present[:, 1].astype(np.int64) * len(ratings) + rated) * _AGES + present[:, 0].astype(np.int64)
        rows = np.flatnonzero(np.bincount(keys))
        rows = np.union1d(rows, rows + 1)
        found, places = np.searchsorted(rows, keys), np.zeros((len(lives), 2), np.int64)
        places[:, 0], places[paired, 1] = found[: len(lives)], found[len(lives) :]
        corners = np.unique(places[paired] @ [len(rows), 1])[:, None] + [0, 1, len(rows), len(rows) + 1]
        singles = np.column_stack([np.arange(len(rows)), np.full(len(rows), len(rows))])
        cells = np.concatenate([singles, np.column_stack(np.divmod(np.unique(corners), len(rows)))])
        group, rating = np.divmod(rows // _AGES, len(ratings))
        return cls(group, ratings[rating], rows % _AGES, cells, places)

    @cached_property
    def _pair_keys(self) -> Ints:
        return self.cells[len(self.ages) :] @ np.array([len(self.ages), 1], np.int64)

    def corners(self, streams: Floats, lives: Floats, places: Ints) -> tuple[Ints, Floats]:
        """Each stream's four cells, and its share in each. `lives` and `places` are those of the streams' policies."""
        policy, status, count = streams[:, POLICY].astype(np.int64), streams[:, STATUS], len(self.ages)
        life = (status == SECOND).astype(np.int64)
        row, older = places[policy, life], lives[policy, life, 0] % 1
        cells, shares = row[:, None] + [0, 0, 1, 1], np.outer(1 - older, [1, 0, 0, 0]) + np.outer(older, [0, 0, 1, 0])
        both = np.flatnonzero(status == BOTH)
        keys = cells[both] * count + places[policy[both], 1:] + [0, 1, 0, 1]
        cells[both], second_older = count + np.searchsorted(self._pair_keys, keys), lives[policy[both], 1, :1] % 1
        shares[both] = shares[both][:, [0, 0, 2, 2]] * np.where([0, 1, 0, 1], second_older, 1 - second_older)
        return cells, shares

    def age_one_year(self, ratios: Floats, group: int, excess: Floats, first_age: int, year: int) -> None:
        """Multiply a group's rows of `ratios` [row, path] by one year's change in survival."""
        rows = np.flatnonzero(self.groups == group)
        _age_one_year(
            ratios, excess, rows, np.minimum(self.ages[rows] + year, OLDEST_AGE) - first_age, self.ratings[rows]
        )

    def evaluate(
        self, weights: Floats, groups: list[Group], paths: Mapping[int, Paths], count: int
    ) -> tuple[Floats, Floats]:
        """The portfolio's value on each of `count` paths, and the sum over them of the ratios [cell, year].

        `paths` holds those of each random group.
        """
        closures = {index: Closure(fitted.forecaster.surface) for index in paths if (fitted := groups[index].fitted)}
        ratios, totals, sums = np.ones((len(self.ages) + 1, count)), np.zeros(count), np.empty(weights.shape)
        for year in range(weights.shape[1]):
            _add_year(ratios, self.cells, weights[:, year], totals, sums[:, year])
            for index, closure in closures.items():
                if year < (group := groups[index]).rates.shape[1]:
                    self.age_one_year(ratios, index, group.excess(paths[index], year, closure), group.first_age, year)
        return totals, sums
