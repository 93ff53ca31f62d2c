"""Carrying fitted terms into the future.

    η(x, T + h) = a(x) + s(x) (T + h − t̄) + Σᵢ bᵢ(x) kᵢ(T + h) + b₀(x) g(T + h − x) + gap(x) + shift(x, h)

The age functions stay as fitted. The indexes k, and the effects g of cohorts that have no estimate, follow an
`IndexForecast` (Villegas, Kaishev and Millossovich, 2018). `gap` makes an observed jump-off, and `shift` a long-term
rate of improvement.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, within
from app.core.models.cohort.index_forecast import IndexForecast
from app.core.models.cohort.terms import ApcTerms, cohort_positions, predictor_of
from app.core.models.jump_off import observed_gap
from app.core.models.plausibility import plausibility_warnings
from app.core.notices import Note
from app.core.processes.random_walk import RandomWalk
from app.core.processes.shocks import Shocks
from app.core.projection.assumptions import IndexDynamics
from app.core.projection.doubts import Unconverged
from app.core.projection.forecaster import FactorForecaster, Forecaster, ForecastOptions
from app.core.projection.paths import JOINED_BLOCKS, Link, Paths, combined, log_rate_of, single_product
from app.core.surface import Surface

_ORIGINAL = np.zeros(1, np.int64)


@dataclass(frozen=True)
class TermDynamics:
    """`terms` are those of the fit, then of each refit. `impact` [index] overrides each index's effect on mortality."""

    terms: list[ApcTerms]
    period_dynamics: list[IndexDynamics]
    cohort_dynamics: IndexDynamics
    impact: Floats | None = None


@dataclass(frozen=True)
class TermPaths(Paths):
    """predictor = trend [row, year] + level [row] + Σ loadings [index, row] · indexes [index, year] + cohort term.

    All but `trend` have paths on a last axis, whose length is 1 where they agree. A row's cohort in year 0
    is at `first_cohorts[row]` in `effects`.
    """

    link: Link
    trend: Floats
    level: Floats
    loadings: Floats
    indexes: Floats
    first_cohorts: Ints
    cohort_loading: Floats | None = None
    effects: Floats | None = None

    def predictor(self, rows: Ints, years: Ints) -> Floats:
        predictor = (
            self.trend[rows, years][..., None] + self.level[rows] + self.loadings[0, rows] * self.indexes[0, years]
        )
        for loading, index in zip(self.loadings[1:], self.indexes[1:], strict=True):
            predictor += loading[rows] * index[years]
        if self.cohort_loading is not None and self.effects is not None:
            predictor += self.cohort_loading[rows] * self.effects[self.first_cohorts[rows] + years]
        return predictor

    def cells(self, rows: Ints, years: Ints) -> Floats:
        if self.level.shape[1] > 1:
            return log_rate_of(self.predictor(rows, years), self.link)
        # All the paths have the same loadings, which is the usual case and has a kernel.
        (count, length), (loadings, series) = self.indexes.shape[:2], self._stacked
        places = np.empty((*np.broadcast_shapes(rows.shape, years.shape), loadings.shape[1]), np.int64)
        places[..., :count] = years[..., None] + length * np.arange(count)
        places[..., count:] = (count * length + self.first_cohorts[rows] + years)[..., None]
        return combined(self.trend[rows, years] + self.level[rows, 0], loadings[rows], series, places, self.link)

    def year(self, rows: int, year: int) -> NDArray[np.float32]:
        if self.level.shape[1] > 1 or self.link != "log":
            return super().year(rows, year)
        cohort = None
        if self.cohort_loading is not None:
            cohort = self._single_effects[self.first_cohorts + year]
            if (self.cohort_loading != 1).any():
                cohort *= self.cohort_loading.astype(np.float32)
        trend = self.trend[:, year] + self.level[:, 0]
        return single_product(trend, self.loadings[..., 0].T, self.indexes[:, year], cohort)

    def joined(self, others: Iterator[Self]) -> Self:
        if self.level.shape[1] > 1:
            return self
        blocks = [self, *islice(others, JOINED_BLOCKS - 1)]
        effects = [each.effects for each in blocks if each.effects is not None]
        indexes = np.concatenate([each.indexes for each in blocks], axis=2)
        return replace(self, indexes=indexes, effects=np.hstack(effects) if effects else None)

    @cached_property
    def _single_effects(self) -> NDArray[np.float32]:
        return np.array(self.effects, np.float32)

    @cached_property
    def _stacked(self) -> tuple[Floats, Floats]:
        """The loadings [row, term], and the indexes and cohort effects as one series [place, path]."""
        loadings, series = [self.loadings[..., 0].T], [self.indexes.reshape(-1, self.indexes.shape[2])]
        if self.cohort_loading is not None and self.effects is not None:
            loadings.append(self.cohort_loading)
            series.append(self.effects)
        return np.hstack(loadings), np.ascontiguousarray(np.vstack(series))


def _bridged(series: Floats) -> Floats:
    """[time, fit] with gaps filled by straight lines, and the ends held level."""
    known, times = np.isfinite(series[:, 0]), np.arange(len(series))
    return series if known.all() else np.array([np.interp(times, times[known], each[known]) for each in series.T]).T


def _tempered(indexes: Floats, weights: Floats) -> Floats:
    """Indexes [index, year, fit], each year of weight w moved by 1 − w towards the path of the fullest years.

    A year has indexes of its own, so without this its weight would not reach the projection.
    """
    known = np.isfinite(indexes[0, :, 0])
    weights = weights / weights[known].max()
    full = np.flatnonzero(known & (weights == 1))
    if len(full) == known.sum():
        return indexes
    if len(full) < 2:
        raise InputError("A projection needs two years or more at the fit's highest weight.")
    drift = (indexes[:, full[-1]] - indexes[:, full[0]]) / (full[-1] - full[0])
    line = drift[:, None] * np.arange(len(known))[:, None]
    path = line + np.array([_bridged(each) for each in np.where((weights == 1)[:, None], indexes - line, np.nan)])
    return path + weights[:, None] * (indexes - path)


class TermForecaster(Forecaster):
    """Any terms under any dynamics. Paths start from the last year with an index, `lag` years before the data end."""

    def __init__(
        self, surface: Surface, term_dynamics: TermDynamics, year_weights: Floats, options: ForecastOptions
    ) -> None:
        super().__init__(surface)
        self._options, self._terms, first = options, term_dynamics.terms, term_dynamics.terms[0]
        self.link, self._fits = first.link, len(term_dynamics.terms)
        self.joins_blocks = self._fits == 1
        self._loadings = self._stacked("loadings").transpose(1, 0, 2)
        self._impact = first.loadings.mean(axis=0) if term_dynamics.impact is None else term_dynamics.impact
        indexes = _tempered(self._stacked("indexes"), year_weights)
        self._last = int(np.flatnonzero(np.isfinite(indexes[0, :, 0]))[-1])
        self.lag = len(surface.years) - 1 - self._last
        history = indexes if first.history is None else _tempered(self._stacked("history"), year_weights)
        if options.lookback is not None and options.lookback > self._last + 1:
            raise InputError(f"The fit has {self._last + 1} years to look back on.", "/lookback")
        self.history = history[:, self._last + 1 - (options.lookback or self._last + 1) : self._last + 1]
        with within("/period_dynamics" if options.period_dynamics else "/lookback" if options.lookback else "/fit_id"):
            self._period = IndexForecast(self.history, term_dynamics.period_dynamics)
        self._first_cohorts = cohort_positions(surface)[:, self._last]
        self._cohort = None
        if first.cohort_effects is not None:
            effects = self._stacked("cohort_effects")
            effects = effects[: np.flatnonzero(np.isfinite(effects[:, 0]))[-1] + 1]
            self._effects, self._cohort_loading = _bridged(effects), self._stacked("cohort_loading")
            with within("/cohort_dynamics"):
                self._cohort = IndexForecast(effects[None], [term_dynamics.cohort_dynamics])
        self._level = self._stacked("static") + (self._loadings * (indexes - history)[:, None, self._last]).sum(axis=0)
        self._slopes = None if first.slopes is None else self._stacked("slopes")
        self._shift = cache(self._improvement_shift)
        if options.jump_off == "observed":
            self._start_from_observed()
            if year_weights[self._last] < year_weights.max():
                self.warnings.append("The observed jump-off takes the last year in full, despite its weight.")
        self._describe()
        self.jump_off_rates = log_rate_of(self._own_path(self.lag + 1)[:, self.lag], self.link)

    def _stacked(self, name: str) -> Floats:
        return np.stack([getattr(terms, name) for terms in self._terms], axis=-1)

    def _describe(self) -> None:
        options = self._options
        self.uncertainty += ["cohort"] * (self._cohort is not None) + ["drift"] * options.parameter_uncertainty
        self.uncertainty += ["bootstrap"] * (self._fits > 1)
        if self.lag:
            year = self.surface.years[self._last]
            self.warnings.append(
                Note(f"The paths start from {year}, the last year with an index, and run on from there.")
            )
        if not all(each.converged for each in (self._period, self._cohort) if each):
            self.warnings.append(Unconverged("The fit of the index dynamics did not converge. Try lower orders."))

    def _start_from_observed(self) -> None:
        rows = np.arange(len(self.surface.ages))
        fitted = self._paths(1, np.arange(self._fits)).predictor(rows, 0 * rows)
        log_rates = log_rate_of(fitted[:, 0], self.link)
        gap, warnings = observed_gap(self.surface.take(slice(None), slice(self._last + 1)), log_rates)
        self._level = self._level + (gap != 0)[:, None] * (predictor_of(log_rates + gap, self.link)[:, None] - fitted)
        self.warnings += warnings

    def _paths(self, steps: int, fits: Ints, shocks: Shocks | None = None) -> TermPaths:
        """Year 0 is the jump-off year here, and `steps` follow it. With no shocks, the central path of each fit."""
        uncertain = self._options.parameter_uncertainty
        if shocks is None:
            future = self._period.mean(steps, fits)
        else:
            impact = self._impact @ self._period.root[0]
            normals = np.concatenate([shocks.normal(len(impact), self.lag), shocks.yearly(steps - self.lag, impact)], 1)
            future = self._period.paths(fits, normals, shocks.normal(len(impact)) if uncertain else None)
        start = np.broadcast_to(self.history[:, -1:, fits], (len(future), 1, future.shape[2]))
        loadings, indexes = self._loadings[..., fits], np.concatenate([start, future], axis=1)
        if self._slopes is not None:
            times = self._last + np.arange(steps + 1.0) - (len(self.surface.years) - 1) / 2
            loadings = np.concatenate([loadings, self._slopes[None][..., fits]])
            indexes = np.concatenate([indexes, np.broadcast_to(times[:, None], indexes[:1].shape)])
        trend = np.zeros((len(self._level), steps + 1))
        paths = TermPaths(self.link, trend, self._level[:, fits], loadings, indexes, self._first_cohorts)
        if self._cohort is None:
            return paths
        unseen = max(int(self._first_cohorts[0]) + steps + 1 - len(self._effects), 1)
        if shocks is None:
            later = self._cohort.mean(unseen, fits)[0]
        else:
            later = self._cohort.paths(fits, shocks.normal(1, unseen), shocks.normal(1) if uncertain else None)[0]
        effects = np.concatenate([np.broadcast_to(self._effects[:, fits], (len(self._effects), later.shape[1])), later])
        return replace(paths, cohort_loading=self._cohort_loading[:, fits], effects=effects)

    def _own_path(self, steps: int) -> Floats:
        rows = np.arange(len(self._level))[:, None]
        return self._paths(steps, _ORIGINAL).predictor(rows, np.arange(steps + 1)[None])[..., 0]

    def _improvement_shift(self, horizon: int) -> Floats:
        """What the long-term rate adds to the predictor [row, year] of every path."""
        if (improvement := self._options.long_term_improvement) is None:
            return np.zeros((len(self._level), horizon))
        own = self._own_path(self.lag + horizon)[:, self.lag :]
        wanted = improvement.applied(log_rate_of(own, self.link), self.surface.midpoints)
        return predictor_of(log_rate_of(wanted, "log"), self.link) - own[:, 1:]

    def trend(self, horizon: int) -> Floats:
        """The central predictor [row, year]."""
        return self._own_path(self.lag + horizon)[:, self.lag + 1 :] + self._shift(horizon)

    def gaussian(self) -> tuple[Forecaster, Link] | None:
        return (self, self.link) if self._fits == 1 else None

    def jump_off(self) -> tuple[int, Floats]:
        """The column from which the paths start, and their log rates there."""
        return self._last, log_rate_of(self._own_path(1)[:, 0], self.link)

    def central(self, horizon: int) -> Floats:
        return log_rate_of(self.trend(horizon), self.link)

    def simulate(self, horizon: int, shocks: Shocks) -> Paths:
        fits = 1 + shocks.choose(self._fits - 1) if self._fits > 1 else _ORIGINAL
        paths, skip = self._paths(self.lag + horizon, fits, shocks), self.lag + 1
        precision = shocks.precision if self._fits == 1 else np.float64
        indexes: Floats = paths.indexes[:, skip:].astype(precision, copy=False)
        effects: Floats | None = None if paths.effects is None else paths.effects.astype(precision, copy=False)
        first_cohorts = paths.first_cohorts + skip
        return replace(paths, trend=self._shift(horizon), indexes=indexes, first_cohorts=first_cohorts, effects=effects)


def forecaster_of(
    surface: Surface, term_dynamics: TermDynamics, year_weights: Floats, options: ForecastOptions
) -> Forecaster:
    """A `FactorForecaster` where the rates move by random walks alone."""
    general, terms = TermForecaster(surface, term_dynamics, year_weights, options), term_dynamics.terms[0]
    forecaster: Forecaster = general
    walks = all(dynamics.type == "random_walk" for dynamics in term_dynamics.period_dynamics)
    if walks and len(term_dynamics.terms) == 1 and terms.cohort_effects is None and not general.lag:
        walk = RandomWalk.estimate(general.history[..., 0])
        drift_error = walk.span**-0.5 if options.parameter_uncertainty else 0.0
        trend = cache(general.trend)
        forecaster = FactorForecaster(surface, trend, terms.loadings @ walk.root, terms.link, drift_error)
        forecaster.warnings, forecaster.jump_off_rates = general.warnings, general.jump_off_rates
    forecaster.warnings += plausibility_warnings(forecaster, *general.jump_off())
    return forecaster
