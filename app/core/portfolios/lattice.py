"""The whole ages and years at which scenarios are evaluated.

A scenario adds X(x, t) to the hazard that the cohort aged x has met by the time t. For a life with the rating r, it
multiplies central survival by R = exp(−r X). So the book's value in that scenario is

    Σ over cells and years of  W[cell, year] · R[first life, year] · R[second life, year],

where W holds the discounted payments on the central mortality. Each payment is shared between the whole ages and years
on either side of it, which is to interpolate R linearly. R = 1 for no second life.

What is carried is the change C = R − 1, as `changes` [row, path], and W R₁ R₂ = W + W C₁ + W C₂ + W C₁ C₂. Rounding is
then a share of what the scenario changes. Cover for a year is the small difference of two large weights.

This construction is the project's own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import kernel, lean_helper
from app.core.errors import InputError
from app.core.precision import Precision, expm1, in_either_precision
from app.core.reserving.expected.cohorts import Cohorts, Excess
from app.core.reserving.expected.layout import table_age
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.policies.book import Book

MOST_RATINGS = 100
_AGES = 256


@lean_helper
def _age(change: Floats, earlier: Floats, later: Floats, central: float, phase: float, rating: float) -> None:
    real = change.dtype.type
    usual, a, b = real(rating * central), real(rating * (1 - phase)), real(rating * phase)
    # The cap touches only cohorts whose central survival is nil, and keeps nil times it finite.
    one, cap = real(1), real(1e18)
    for path in range(len(change)):
        aged = change[path] + (one + change[path]) * expm1(usual - a * earlier[path] - b * later[path])
        change[path] = cap if aged > cap else aged


@in_either_precision("void(real[:, ::1], i8[::1], f8[::1], real[:, ::1], i8[:, ::1], f8[::1], f8)")
def age_one_year(
    changes: Floats, cohorts: Ints, ratings: Floats, hazards: Floats, places: Ints, central: Floats, phase: float
) -> None:
    """Takes the `rows_of` a group through a year's `Excess`."""
    for row, cohort in enumerate(cohorts):
        if cohort < len(central):
            earlier, later = hazards[places[cohort, 0]], hazards[places[cohort, 1]]
            _age(changes[row], earlier, later, central[cohort], phase, ratings[row])


@lean_helper
def _add_four(total: Floats, second: Floats, changes: Floats, weights: Floats, rows: Ints) -> None:
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    w, x, y, z = changes[rows[0]], changes[rows[1]], changes[rows[2]], changes[rows[3]]
    for path in range(len(total)):
        total[path] += second[path] * (a * w[path] + b * x[path] + c * y[path] + d * z[path])


@in_either_precision("void(real[:, ::1], i8[:, ::1], real[:, ::1], real[:, ::1])")
def _add_year(changes: Floats, cells: Ints, weights: Floats, totals: Floats) -> None:
    """totals [side, path] += Σ weights [side, cell] C₁ C₂. Four cells with one C₂ take little longer than one."""
    held, rows, count = np.zeros(4, changes.dtype), np.zeros(4, np.int64), 0
    for side in range(len(totals)):
        for cell in range(len(cells)):
            held[count], rows[count] = weights[side, cell], cells[cell, 0]
            count += weights[side, cell] != 0
            if count == 4 or (count and (cell + 1 == len(cells) or cells[cell + 1, 1] != cells[cell, 1])):
                _add_four(totals[side], changes[cells[cell, 1]], changes, held, rows)
                held[:], count = 0, 0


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

    def rows_of(self, group: int, cohorts: Cohorts, changes: Floats) -> tuple[Floats, Ints, Floats]:
        """A group's part of `changes`, with each row's place among its cohorts and its multiple of their hazards."""
        rows = slice(*np.searchsorted(self.groups, [group, group + 1]))
        places = np.maximum(self.ages[rows] - cohorts.youngest, 0)
        return changes[rows], places, self.ratings[rows] * cohorts.mortality.multiplier

    def needing(self, weights: Floats, group: int, cohorts: Cohorts) -> Cohorts:
        """A group's cohorts, each followed only while `weights` [side, cell, year] rest on it or on an older one."""
        last = np.zeros(len(self.ages) + 1)
        np.maximum.at(last, self.cells, (weights.any(axis=0) * np.arange(weights.shape[2] + 0.0)).max(axis=1)[:, None])
        own, places, _ = self.rows_of(group, cohorts, last)
        wanted = ((own > np.arange(own.max())[:, None]) * (places + 1)).max(axis=1)
        return replace(cohorts, wanted=tuple(wanted.tolist()))

    def valuing(self, weights: Floats, cohorts: Mapping[int, Cohorts]) -> Callable[..., Floats]:
        """For `weights` [side, cell, year]. It takes each random group's excesses on so many paths, with their
        precision, and gives the worth that rests on each year's survival, as [side, year, path]."""
        count, (sides, _, years) = len(self.ages), weights.shape
        # A pair's W C₁ and W C₂ go with its rows alone, where nobody's change is taken as 1.
        terms = weights.copy()
        for life in self.cells[count:].T:
            np.add.at(terms.swapaxes(0, 1), life, weights[:, count:].swapaxes(0, 1))
        # In units of the largest, so that rounding is the same in any currency, and no amount overflows.
        terms /= (unit := np.abs(terms).max(axis=(1, 2), keepdims=True, initial=1e-300))
        order = np.argsort(self.cells[:, 1], kind="stable")
        terms = terms[:, order].transpose(2, 0, 1)
        by_precision = {each: np.ascontiguousarray(terms, each) for each in (np.float32, np.float64)}
        cells, central = self.cells[order], weights.sum(axis=1)[..., None]

        def value(excesses: Mapping[int, Iterator[Excess]], paths: int, precision: Precision = np.float64) -> Floats:
            changes, totals = np.zeros((count + 1, paths), precision), np.zeros((years, sides, paths), precision)
            changes[count] = 1
            rows = {index: self.rows_of(index, each, changes) for index, each in cohorts.items()}
            for year in range(1, years):
                for index, own in rows.items():
                    if (excess := next(excesses[index], None)) is not None:
                        age_one_year(*(*own, *excess))
                _add_year(changes, cells, by_precision[precision][year], totals[year])
            return central + unit * totals.swapaxes(0, 1)

        return value
