"""The whole ages and years at which scenarios are evaluated.

A scenario adds X(x, t) to the hazard that the cohort aged x has met by the time t. For a life with the rating r, it
multiplies central survival by R = exp(−r X). So the book's value in that scenario is

    Σ over cells and years of  W[cell, year] · R[first life, year] · R[second life, year],

where W holds the discounted payments on the central mortality. Each payment is shared between the whole ages and years
on either side of it, which is to interpolate R linearly. `ratios` are R as [row, path], and R = 1 for no second life.

This construction is the project's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import kernel
from app.core.errors import InputError
from app.core.fast_math import exp
from app.core.reserving.expected.cohorts import Cohorts
from app.core.reserving.expected.layout import table_age
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.policies.book import Book

MOST_RATINGS = 100
_AGES = 256


@kernel("void(f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], f8[::1])")
def _age_one_year(ratios: Floats, excess: Floats, rows: Ints, cohorts: Ints, ratings: Floats) -> None:
    for index, row in enumerate(rows):
        if cohorts[index] < len(excess):
            ratio, extra, rating = ratios[row], excess[cohorts[index]], ratings[index]
            for path in range(len(ratio)):
                # The cap touches only cohorts whose central survival is nil, and keeps nil times it finite.
                ratio[path] = min(ratio[path] * exp(-rating * extra[path]), 1e100)


@kernel("void(f8[:, ::1], i8[:, ::1], f8[:], f8[::1])")
def _add_year(ratios: Floats, cells: Ints, weights: Floats, totals: Floats) -> None:
    for cell in range(len(cells)):
        first, second, weight = ratios[cells[cell, 0]], ratios[cells[cell, 1]], weights[cell]
        for path in range(len(totals) if weight else 0):
            totals[path] += weight * first[path] * second[path]


@kernel("void(f8[:, :, :, ::1], i8, i8[::1], i8[:, ::1], f8[:, ::1], f8[:, :, ::1])")
def _scatter(weights: Floats, status: int, policies: Ints, cells: Ints, shares: Floats, lattice: Floats) -> None:
    for place, policy in enumerate(policies):
        for side in range(len(lattice)):
            own = weights[policy, side, status]
            for corner in range(4):
                row, share = lattice[side, cells[place, corner]], shares[place, corner]
                for year in range(len(row) if share else 0):
                    row[year] += share * own[year]


@dataclass(frozen=True)
class Lattice:
    """A row is a cohort: a group, a rating and a whole age at time 0. A cell is one row, or a pair of rows.

    `cells` [cell, 2] holds rows; the number of rows stands for nobody. The first cells are the rows
    themselves. `places` [policy, life] is the row at or just below each life's age, or −1 for no second life,
    and the life is the share `older` of the way to the next row.
    """

    groups: Ints
    ratings: Floats
    ages: Ints
    cells: Ints
    places: Ints
    older: Floats

    @classmethod
    def around(cls, book: Book, mortalities: Sequence[Mortality]) -> Self:
        paired = np.flatnonzero(book.second_group >= 0)
        group = np.concatenate([book.group, book.second_group[paired]])
        ages, durations = (
            np.append(first, second[paired]) for first, second in ((book.age, book.second_age), (book.duration,) * 2)
        )
        for number, mortality in enumerate(mortalities):
            own = group == number
            ages[own] = 0 if mortality.by_time else np.maximum(table_age(mortality, ages[own], durations[own]), 0)
        rating = np.concatenate([book.rating, book.second_rating[paired]])
        ratings = np.unique(rating[:1] if (rating == rating[0]).all() else rating)
        if len(ratings) > MOST_RATINGS:
            raise InputError(
                f"The policies have {len(ratings)} distinct ratings. Round them to {MOST_RATINGS} or fewer."
            )
        keys = (group * len(ratings) + np.searchsorted(ratings, rating)) * _AGES + ages.astype(np.int64)
        rows = np.flatnonzero(np.bincount(keys))
        rows = np.union1d(rows, rows + 1)
        found, places, older = np.searchsorted(rows, keys), np.full((len(book), 2), -1), np.zeros((len(book), 2))
        places[:, 0], places[paired, 1] = found[: len(book)], found[len(book) :]
        older[:, 0], older[paired, 1] = ages[: len(book)] % 1, ages[len(book) :] % 1
        corners = np.unique(places[paired] @ [len(rows), 1])[:, None] + [0, 1, len(rows), len(rows) + 1]
        singles = np.column_stack([np.arange(len(rows)), np.full(len(rows), len(rows))])
        cells = np.concatenate([singles, np.column_stack(np.divmod(np.unique(corners), len(rows)))])
        group, rated = np.divmod(rows // _AGES, len(ratings))
        return cls(group, ratings[rated], rows % _AGES, cells, places, older)

    @cached_property
    def _pair_keys(self) -> Ints:
        return self.cells[len(self.ages) :] @ np.array([len(self.ages), 1], np.int64)

    def add(self, weights: Floats, part: slice, out: Floats) -> None:
        """Shares each policy's `weights` [policy, side, status, year] among its cells of `out` [side, cell, year].

        Status 0 is all a policy's lives together, and any others are each life's own.
        """
        # A tranche that was projected with another has none of its own.
        policies = np.flatnonzero(np.einsum("psty,psty->p", weights, weights))
        places, older, count = self.places[part][policies], self.older[part][policies], len(self.ages)
        for status in range(weights.shape[2]):
            life = max(status - 1, 0)
            cells = np.maximum(places[:, life, None], 0) + np.array([0, 0, 1, 1])
            shares = np.outer(1 - older[:, life], [1, 0, 0, 0]) + np.outer(older[:, life], [0, 0, 1, 0])
            if status == 0:
                both = np.flatnonzero(places[:, 1] >= 0)
                keys, second = cells[both] * count + places[both, 1:] + [0, 1, 0, 1], older[both, 1:]
                cells[both] = count + np.searchsorted(self._pair_keys, keys)
                shares[both] = shares[both][:, [0, 0, 2, 2]] * np.where([0, 1, 0, 1], second, 1 - second)
            _scatter(weights, status, policies, cells, shares, out)

    def age_one_year(self, ratios: Floats, group: int, cohorts: Cohorts, excess: Floats) -> None:
        """Multiply a group's rows of `ratios` [row, path] by one year's change in survival."""
        rows = np.flatnonzero(self.groups == group)
        places, ratings = (
            np.maximum(self.ages[rows] - cohorts.youngest, 0),
            self.ratings[rows] * cohorts.mortality.multiplier,
        )
        _age_one_year(ratios, np.ascontiguousarray(excess), rows, places, ratings)

    def ratios_by_year(
        self, years: int, cohorts: Mapping[int, Cohorts], excesses: Mapping[int, Iterator[Floats]], count: int
    ) -> Iterator[Floats]:
        """[row, path] at each whole year, from each random group's excesses. Each overwrites the last."""
        ratios = np.ones((len(self.ages) + 1, count))
        for year in range(years):
            yield ratios
            for index, each in cohorts.items():
                if year < each.years_alive:
                    self.age_one_year(ratios, index, each, next(excesses[index]))

    def evaluate(
        self, weights: Floats, cohorts: Mapping[int, Cohorts], excesses: Mapping[int, Iterator[Floats]], count: int
    ) -> Floats:
        """[side, year, path]: the worth that rests on each year's survival, from `weights` [side, cell, year]."""
        totals = np.zeros((len(weights), weights.shape[2], count))
        for year, ratios in enumerate(self.ratios_by_year(weights.shape[2], cohorts, excesses, count)):
            for own, total in zip(weights, totals, strict=True):
                _add_year(ratios, self.cells, own[:, year], total[year])
        return totals
