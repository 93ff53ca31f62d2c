"""A forecaster's own errors, widened or moved to lie about another central path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import LOG_RATE_BOUNDS, Link, Paths


@dataclass(frozen=True)
class _AdjustedPaths(Paths):
    paths: Paths
    factor: float
    offsets: Floats

    def cells(self, rows: Ints, years: Ints) -> Floats:
        return np.clip(
            self.offsets[rows, years][..., None] + self.factor * self.paths.cells(rows, years), *LOG_RATE_BOUNDS
        )


class Adjusted(Forecaster):
    """log rate = central + factor · (own log rate − own central)."""

    def __init__(self, own: Forecaster, central: Callable[[int], Floats], factor: float = 1.0) -> None:
        super().__init__(own.surface)
        self._own, self._central, self._factor = own, central, factor
        self._offsets = cache(lambda horizon: central(horizon) - factor * own.central(horizon))
        self.uncertainty, self.warnings, self.spreads = own.uncertainty, own.warnings, own.spreads
        self.jump_off_rates = own.jump_off_rates

    def gaussian(self) -> tuple[Forecaster, Link] | None:
        law = self._own.gaussian()
        return None if law is None or law[1] != "log" else (Adjusted(law[0], self._central, self._factor), "log")

    def central(self, horizon: int) -> Floats:
        return self._central(horizon)

    def simulate(self, horizon: int, shocks: Shocks) -> Paths:
        return _AdjustedPaths(self._own.simulate(horizon, shocks), self._factor, self._offsets(horizon))

    def simulate_from(self, first_rows: Ints, shocks: Shocks) -> Paths:
        return _AdjustedPaths(self._own.simulate_from(first_rows, shocks), self._factor, self._offsets(len(first_rows)))
