"""A fitted population's rates by single age and calendar year: fitted in the past, projected in the future."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import DensePaths, Paths
from app.core.runner import Runner
from app.core.surface import Surface


@dataclass(eq=False)
class Projection:
    """Projections with equal `scenario` keys follow the same paths.

    The forecaster is made when it is first needed. One that refits the model takes `seconds` to make, and has no
    Markov state, so a request can be checked without it. One that carries an estimation error takes `error_seconds`
    more for each path, and has no trend if that error is all that it carries. With a `refusal`, which is a pointer,
    it cannot value lives at the ages where it is implausible.
    """

    surface: Surface
    fitted_rates: Floats
    scenario: Hashable
    make: Callable[[Runner], Forecaster]
    seconds: float = 0.0
    starts_from_observed: bool = False
    fuzzy: bool = False
    has_trend: bool = True
    error_seconds: float = 0.0
    refusal: str | None = None
    tilt: Floats | None = None

    def __post_init__(self) -> None:
        self.closure = Closure(self.surface, tilt=self.tilt)
        self.first_year = int(self.surface.years[-1]) + 1
        self._forecaster: Forecaster | None = None
        self._central: Floats = np.empty((0, 0, 1))

    def prepare(self, runner: Runner) -> Forecaster:
        if self._forecaster is None:
            self._forecaster = self.make(runner)
        return self._forecaster

    @property
    def forecaster(self) -> Forecaster:
        return self._forecaster or self.prepare(Runner())

    @cached_property
    def _history(self) -> Paths:
        """The fitted rates, moved to meet those from which the projection starts."""
        observed = self.surface.log_rates()
        logs = np.log(self.fitted_rates, out=observed.copy(), where=self.fitted_rates > 0)
        for lines in (logs, logs.T):
            for line in lines:
                if (known := np.isfinite(line)).any():
                    line[:] = np.interp(np.arange(len(line)), np.flatnonzero(known), line[known])
        if self.starts_from_observed:
            logs += np.where(self.surface.rates[:, -1] > 0, np.nan_to_num(observed[:, -1] - logs[:, -1]), 0.0)[:, None]
        return DensePaths(logs[..., None])

    def _central_paths(self, years: int) -> Paths:
        if (central := self._central).shape[1] < years:
            central = self._central = self.forecaster.central(years)[..., None]
        return DensePaths(central)

    def rates(self, ages: Ints, years: Ints, paths: Paths | None) -> Floats:
        """[cell, path] at paired ages and calendar years. Ages beyond the fit's take the nearest one's rates."""
        ages, ahead = np.clip(ages, self.closure.first_age, OLDEST_AGE), years - self.first_year
        paths = paths or self._central_paths(max(int(ahead.max(initial=0)), 0) + 1)
        rates = paths.rates_at(self.forecaster.closure, ages, np.maximum(ahead, 0))
        if (past := ahead < 0).any():
            columns = np.maximum(ahead[past] + len(self.surface.years), 0)
            rates[past] = self._history.rates_at(self.closure, ages[past], columns)
        return rates
