"""The force along one life's cohort: through the cells of a `Mortality`, on its central path or a fit's random ones."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import floor

import numpy as np
import scipy
from cachetools import LRUCache

from app.core.arrays import Floats, Ints
from app.core.life_tables.closing import Closure
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import FactorForecaster
from app.core.projection.paths import Paths
from app.core.reserving.axes import GaussianAxis
from app.core.reserving.forces.base import CERTAIN, Force, RandomForce
from app.core.reserving.mortality.base import ULTIMATE, Mortality, no_rate, probability
from app.core.reserving.mortality.projection import Projection
from app.core.reserving.timeline import INSTANT, Steps, birthdays

_USUAL_YEARS = 50
_KEPT_BYTES = 32 * 2**20


@dataclass(frozen=True)
class CohortForce(Force):
    """The life has this `age`, already shifted, at time 0. No rate is read before the time `entry`.

    It was `selected` so many years before time 0. Select rates go by whole years since then and by whole attained
    age. So a life selected between birthdays has those of the two issue ages either side, each for part of a year.
    """

    mortality: Mortality
    age: float
    selected: float = ULTIMATE
    entry: float = 0.0

    def breakpoints(self, horizon: float) -> Floats:
        new_years = birthdays(self.mortality.start, horizon if self.mortality.dated else 0.0)
        anniversaries = birthdays(self.selected, min(horizon, self.mortality.select_period - self.selected + 0.5))
        return np.concatenate([birthdays(self.age, horizon), new_years, anniversaries])

    def central(self, steps: Steps) -> Floats:
        return self.along(None, steps)[:, 0]

    def along(self, paths: Paths | None, steps: Steps) -> Floats:
        """∫μ over each step, as [step, path].

        In a year of age with the hazard h = −ln(1 − q), survival to the share s of the year is exp(−s h) under a
        constant force, 1 − s q under uniform deaths, and (1 − q) / (1 − (1 − s) q) under Balducci's rule.
        """
        mortality = self.mortality
        times = np.clip(steps.middles, self.entry + INSTANT, max(mortality.limit - self.age - INSTANT, self.entry))
        ages, years = np.floor(self.age + times).astype(np.int64), (mortality.start + times).astype(np.int64)
        since = np.clip(self.selected + times, 0, mortality.select_period).astype(np.int64)
        _, first, cell = np.unique(ages + years + since, return_index=True, return_inverse=True)
        yearly = mortality.hazards(ages[first], years[first], since[first], paths)
        if (gaps := first[np.isnan(yearly[:, 0])]).size:
            year = int(years[gaps[0]]) if mortality.dated else None
            age, select = int(ages[gaps[0]]), int(since[gaps[0]])
            raise no_rate(mortality.source, age, year, age - select if select < mortality.select_period else None)
        hazards = yearly[cell]
        if mortality.fractional in ("constant_force", "woolhouse"):
            hazards *= steps.lengths[:, None]
            return hazards
        start, end = (np.clip(self.age + edges - ages, 0, 1) for edges in (steps.starts, steps.ends))
        with np.errstate(divide="ignore", invalid="ignore"):
            if mortality.law is not None:
                share = mortality.law(ages + start, ages + end) / mortality.law(ages + 0.0, ages + 1.0)
                return hazards * np.nan_to_num(share)[:, None]
            q, start, end = probability(hazards), start[:, None], end[:, None]
            if mortality.fractional == "uniform":
                within = np.log1p(-start * q) - np.log1p(-end * q)
            else:
                within = np.log1p(-(1 - end) * q) - np.log1p(-(1 - start) * q)
        return np.where(within < CERTAIN, within, CERTAIN)


def principal_axes(forecaster: FactorForecaster) -> Floats:
    """A rotation [factor, axis] whose first axis raises mean log mortality fastest, as the shocks' lead does."""
    impact = forecaster.loadings.mean(axis=0)
    rotation = np.linalg.qr(np.column_stack([impact, np.eye(len(impact))]))[0]
    return rotation if rotation[:, 0] @ impact >= 0 else -rotation


@dataclass(frozen=True)
class _KeptPaths(Paths):
    """Each sweep of a grid reads the same cells again. `key` tells these paths from the others that are `kept`."""

    paths: Paths
    key: Hashable
    kept: LRUCache[Hashable, Floats]

    def cells(self, rows: Ints, years: Ints) -> Floats:
        return self.paths.cells(rows, years)

    def rates_at(self, closure: Closure, ages: Ints, years: Ints) -> Floats:
        if (rates := self.kept.get(key := (self.key, ages.tobytes(), years.tobytes()))) is None:
            rates = self.paths.rates_at(closure, ages, years)
            if rates.nbytes <= self.kept.maxsize:
                self.kept[key] = rates
        return rates.copy()


class FittedForce(RandomForce):
    """A cohort whose rates move with a fit. Time 0 is `lag` years after the first projected year begins."""

    def __init__(self, cohort: CohortForce, projection: Projection) -> None:
        self.cohort, self.projection, self.scenario = cohort, projection, projection.scenario
        self.lag = cohort.mortality.start - projection.first_year
        self.first_year, self.phase = -floor(self.lag), self.lag % 1
        self.stepwise = cohort.mortality.fractional in ("constant_force", "woolhouse")
        quick = None if projection.seconds else projection.forecaster
        factors = quick if isinstance(quick, FactorForecaster) else None
        self._markov = factors if factors is not None and factors.is_markov else None
        # Without factors, a model may have to simulate every age to give one cohort.
        self.seconds_per_year = 1e-8 * (len(projection.surface.ages) if factors is None else 10)
        self.seconds_per_year += projection.error_seconds / _USUAL_YEARS
        self.axes = None
        self._kept = LRUCache[Hashable, Floats](_KEPT_BYTES, lambda rates: rates.nbytes)
        if self._markov is not None:
            effects = np.abs(self._markov.loadings @ self._rotation).max(axis=0)
            self.axes = [GaussianAxis(0.0, max(float(effect), 1e-6), self.lag) for effect in effects]

    @cached_property
    def _rotation(self) -> Floats:
        assert self._markov is not None
        return principal_axes(self._markov)

    def breakpoints(self, horizon: float) -> Floats:
        return self.cohort.breakpoints(horizon)

    def years(self, time: float) -> int:
        """The projected years that begin before this time."""
        return max(floor(self.lag + max(time, self.cohort.entry + INSTANT)) + 1, 1)

    def central(self, steps: Steps) -> Floats:
        return self.cohort.central(steps)

    def simulate(self, steps: Steps, shocks: Shocks) -> Floats:
        return self.cohort.along(self.projection.forecaster.simulate(self.years(steps.middles.max()), shocks), steps)

    def paths_at(self, states: Sequence[Floats], years: int) -> Paths:
        """The fit's rates while each axis holds the given state [node]."""
        assert self._markov is not None
        factors = (self._rotation @ np.array(states))[:, None]
        return self._markov.paths_at(np.broadcast_to(factors, (len(factors), years, factors.shape[2])))

    def at(self, steps: Steps, states: Sequence[Floats]) -> Floats:
        paths, key = self.paths_at(states, self.years(steps.middles.max())), np.array(states).tobytes()
        return self.cohort.along(_KeptPaths(paths, key, self._kept), steps)

    def mean(self, steps: Steps) -> Floats | None:
        if self._markov is None or len(self._rotation) > 1:
            return None
        points, weights = scipy.special.roots_hermitenorm(48)
        states = np.sqrt(np.arange(1, self.years(steps.middles.max()) + 1))[None, :, None] * points
        return self.cohort.along(self._markov.paths_at(states), steps) @ (weights / weights.sum())
