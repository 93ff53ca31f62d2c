"""The mortality of one life under a fit: constant in each age-year cell along its cohort's diagonal."""

from collections.abc import Hashable, Sequence
from math import ceil

import numpy as np
from scipy.special import roots_hermitenorm

from app.core.arrays import Floats, Ints
from app.core.life_tables.closing import Closure
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import FactorForecaster, Forecaster
from app.core.projection.paths import DensePaths, Paths
from app.core.reserving.axes import GaussianAxis
from app.core.reserving.forces.base import RandomForce
from app.core.reserving.timeline import Steps, birthdays


def principal_axes(forecaster: FactorForecaster) -> Floats:
    """A rotation [factor, axis] whose first axis raises mean log mortality fastest, as the shocks' lead does."""
    impact = forecaster.loadings.mean(axis=0)
    rotation = np.linalg.qr(np.column_stack([impact, np.eye(len(impact))]))[0]
    return rotation if rotation[:, 0] @ impact >= 0 else -rotation


class FittedForce(RandomForce):
    """The life has this `age` on 1 January, `lag` years after the first projected year begins."""

    def __init__(self, forecaster: Forecaster, age: float, lag: int, scenario: Hashable) -> None:
        self.forecaster, self.age, self.lag, self.scenario = forecaster, age, lag, scenario
        self.first_year = -lag
        self._closure = Closure(forecaster.surface)
        self._central: Floats = np.empty((0, 0))
        self._markov = forecaster if isinstance(forecaster, FactorForecaster) and forecaster.is_markov else None
        # Without factors, a model may have to simulate every age to give one cohort.
        self.seconds_per_year = 1e-8 * (
            10 if isinstance(forecaster, FactorForecaster) else len(forecaster.surface.ages)
        )
        self.axes = None
        if self._markov is not None:
            self._rotation = principal_axes(self._markov)
            effects = np.abs(self._markov.loadings @ self._rotation).max(axis=0)
            self.axes = [GaussianAxis(0.0, max(float(effect), 1e-6), lag) for effect in effects]

    def breakpoints(self, horizon: float) -> Floats:
        return birthdays(self.age, horizon)

    def _years(self, steps: Steps) -> int:
        return self.lag + ceil(steps.middles.max())

    def _cells(self, steps: Steps) -> tuple[Ints, Ints, Ints]:
        """The ages and years of the cells that the steps pass through, and each step's cell."""
        ages, years = (self.age + steps.middles).astype(np.int64), self.lag + steps.middles.astype(np.int64)
        _, first, cell = np.unique(ages + years, return_index=True, return_inverse=True)
        return ages[first], years[first], cell

    def along(self, paths: Paths, steps: Steps) -> Floats:
        ages, years, cell = self._cells(steps)
        return paths.rates_at(self._closure, ages, years)[cell] * steps.lengths[:, None]

    def central(self, steps: Steps) -> Floats:
        if self._central.shape[1] < self._years(steps):
            self._central = self.forecaster.central(self._years(steps))
        return self.along(DensePaths(self._central[..., None]), steps)[:, 0]

    def simulate(self, steps: Steps, shocks: Shocks) -> Floats:
        return self.along(self.forecaster.simulate(self._years(steps), shocks), steps)

    def paths_at(self, states: Sequence[Floats], years: int) -> Paths:
        """The fit's rates while each axis holds the given state [node]."""
        assert self._markov is not None
        factors = (self._rotation @ np.array(states))[:, None]
        return self._markov.paths_at(np.broadcast_to(factors, (len(factors), years, factors.shape[2])))

    def at(self, steps: Steps, states: Sequence[Floats]) -> Floats:
        return self.along(self.paths_at(states, self._years(steps)), steps)

    def mean(self, steps: Steps) -> Floats | None:
        if self._markov is None or len(self._rotation) > 1:
            return None
        points, weights = roots_hermitenorm(48)
        states = np.sqrt(np.arange(1, self._years(steps) + 1))[None, :, None] * points
        return self.along(self._markov.paths_at(states), steps) @ (weights / weights.sum())
