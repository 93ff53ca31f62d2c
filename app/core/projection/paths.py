"""A block of simulated futures, from which callers take only the cells that they need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Ints
from app.core.compiled import inlined
from app.core.elementwise import exp_of, log1p_of, log_of
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.precision import in_either_precision

Link = Literal["log", "logit"]

# Far beyond any real rate on both sides, yet safe to exponentiate and sum.
LOG_RATE_BOUNDS = (-60.0, 30.0)
# A year of so many blocks still fits in the processor's cache.
JOINED_BLOCKS = 5


def log_rate_of(predictor: Floats, link: Link) -> Floats:
    """Log central rates. Under the logit link the predictor is logit q, and m = −ln(1 − q)."""
    bounded = np.clip(predictor, *LOG_RATE_BOUNDS)
    return bounded if link == "log" else log_of(log1p_of(exp_of(bounded)))


class Paths(ABC):
    """Log central death rates by age row, projected year (0 is the first) and path."""

    @abstractmethod
    def cells(self, rows: Ints, years: Ints) -> Floats:
        """Log rates [*shape, path], where `rows` and `years` broadcast to `shape`."""

    def grid(self, rows: int, years: Ints) -> Floats:
        """Log rates [row, year, path] for all rows."""
        return self.cells(np.arange(rows)[:, None], years[None, :])

    def year(self, rows: int, year: int) -> NDArray[np.float32]:
        """One year's log rates [row, path], in single precision, which is ample for quantiles and twice as quick."""
        return self.grid(rows, np.array([year]))[:, 0].astype(np.float32)

    def joined(self, others: Iterator[Self]) -> Self:
        """With the paths of some further blocks, if they take little room. Longer rows are quicker to work on."""
        return self

    def rates_at(self, closure: Closure, ages: Ints, years: Ints) -> Floats:
        """Rates [cell, path] at paired single ages and years, such as a cohort's diagonal."""
        ages = np.minimum(ages, OLDEST_AGE)
        own = ages <= closure.last_age
        if (count := int(own.sum())) == len(ages):
            return closure.within(lambda rows: self.cells(rows, years), ages)
        if not own[:count].all():
            order = np.argsort(~own, kind="stable")
            return self.rates_at(closure, ages[order], years[order])[np.argsort(order)]
        # The ages of one year share its line.
        closed = np.arange(years[count:].min(), years[count:].max() + 1)
        oldest = self.cells(closure.rows, closed[:, None]).swapaxes(0, 1)
        rates = np.empty((len(ages), oldest.shape[-1]), oldest.dtype)
        if count:
            closure.within(lambda rows: self.cells(rows, years[:count]), ages[:count], rates[:count])
        closure.extend(oldest, ages[count:, None], years[count:, None], rates[count:], years[count:] - closed[0])
        return rates


@dataclass(frozen=True)
class DensePaths(Paths):
    """Paths held in full, as [row, year, path]."""

    log_rates: Floats

    def cells(self, rows: Ints, years: Ints) -> Floats:
        return np.clip(self.log_rates[rows, years], *LOG_RATE_BOUNDS, dtype=float)

    def year(self, rows: int, year: int) -> NDArray[np.float32]:
        log_rates: Any = self.log_rates[:, year].clip(*LOG_RATE_BOUNDS)
        return np.asarray(log_rates, np.float32, order="C")


@inlined
def _bounded(value: float, low: Any, high: Any) -> float:
    value = low if value < low else value
    return high if value > high else value


@in_either_precision("void(real[:, ::1], f8[::1], f8[:, ::1], i8[:, ::1], i8, real[:, ::1])")
def _combine(series: Floats, trend: Floats, loadings: Floats, places: Ints, pairs: int, out: Floats) -> None:
    """out [cell, path] = trend [cell] + Σ loadings [cell, term] · series [places [cell, term], path], within bounds.

    Any `pairs` paths of the series are followed by their mirrors, which take −series.
    """
    real, terms, paths = out.dtype.type, loadings.shape[1], series.shape[1]
    low, high, sums = real(LOG_RATE_BOUNDS[0]), real(LOG_RATE_BOUNDS[1]), np.zeros(paths, out.dtype)
    weights, at = np.zeros(terms + 4, out.dtype), np.zeros(terms + 4, np.int64)
    for cell in range(len(out)):
        for term in range(terms):
            weights[term], at[term] = loadings[cell, term], places[cell, term]
        # Five terms in one pass take little longer than one.
        for term in range(0, terms, 5):
            a, b, c, d, e = weights[term], weights[term + 1], weights[term + 2], weights[term + 3], weights[term + 4]
            v, w, x = series[at[term]], series[at[term + 1]], series[at[term + 2]]
            y, z = series[at[term + 3]], series[at[term + 4]]
            for path in range(paths):
                more = a * v[path] + b * w[path] + c * x[path] + d * y[path] + e * z[path]
                sums[path] = sums[path] + more if term else more
        start, run = real(trend[cell]), pairs or max(paths, 1)
        for first in range(0, paths, run):
            own = sums[first : first + run]
            for half in range(2 if pairs else 1):
                values, sign = out[cell, 2 * first + half * len(own) :], real(1 - 2 * half)
                for path in range(len(own)):
                    values[path] = _bounded(start + sign * own[path], low, high)


def combined(trend: Floats, loadings: Floats, series: Floats, places: Ints, link: Link, pairs: int = 0) -> Floats:
    """Log rates [*cell, path] of predictor = trend [*cell] + Σ loadings [*cell, term] · series[places [*cell, term]].

    `series` is [place, path], contiguous, and sets the precision. `loadings` and `places` broadcast over the cells.
    `pairs` is as in `FactorPaths`.
    """
    # The kernel checks no index.
    if places.max(initial=0) >= len(series):
        raise IndexError("a year lies beyond these paths")
    shape, paths = (*trend.shape, loadings.shape[-1]), series.shape[1] * (2 if pairs else 1)
    weights, at, predictor = np.empty(shape), np.empty(shape, np.int64), np.empty((trend.size, paths), series.dtype)
    weights[...], at[...] = loadings, places
    _combine(series, trend.flatten(), weights.reshape(-1, shape[-1]), at.reshape(-1, shape[-1]), pairs, predictor)
    predictor = predictor.reshape(*trend.shape, paths)
    return predictor if link == "log" else log_rate_of(predictor, link)


def single_product(trend: Floats, loadings: Floats, series: Floats, more: Floats | None = None) -> NDArray[np.float32]:
    """Log rates [row, path] = trend [row] + loadings [row, term] · series [term, path] + any `more` [row, path]."""
    left, right = np.empty((len(trend), len(series) + 1), np.float32), np.ones((len(series) + 1, series.shape[1]), "f4")
    left[:, 0], left[:, 1:], right[1:] = trend, loadings, series
    log_rates = left @ right
    if more is not None:
        log_rates += more
    return log_rates.clip(*LOG_RATE_BOUNDS, out=log_rates)


@dataclass(frozen=True)
class FactorPaths(Paths):
    """predictor = trend [row, year] + Σ loadings [row, factor] · states [factor, year, path].

    With `pairs`, `states` holds only the first of each antithetic pair, of which a block has so many.
    """

    trend: Floats
    loadings: Floats
    states: Floats
    link: Link = "log"
    pairs: int = 0

    def cells(self, rows: Ints, years: Ints) -> Floats:
        places = np.asarray(years)[..., None] + self.states.shape[1] * np.arange(len(self.states))
        return combined(self.trend[rows, years], self.loadings[rows], self._series, places, self.link, self.pairs)

    def year(self, rows: int, year: int) -> NDArray[np.float32]:
        if self.link != "log" or self.pairs:
            return super().year(rows, year)
        return single_product(self.trend[:, year], self.loadings, self.states[:, year])

    def joined(self, others: Iterator[Self]) -> Self:
        more = [each.states for each in islice(others, JOINED_BLOCKS - 1)]
        return replace(self, states=np.concatenate([self.states, *more], axis=2)) if more else self

    @cached_property
    def _series(self) -> Floats:
        return np.require(self.states, requirements=["C", "W"]).reshape(-1, self.states.shape[2])
