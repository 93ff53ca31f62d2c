"""The future of a fitted diffusion: exact yearly steps, with shocks that are correlated between ages.

A path draws its first state about the `Start`, and each year takes `AgeProcess.step` with the normals of `AgeFactors`.
With parameter uncertainty it also draws two errors of the line once, and adds `Start.trend_effects` times those.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.models.diffusion.age_factors import AgeFactors
from app.core.models.diffusion.starts import Start
from app.core.processes.shocks import Shocks
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import LOG_RATE_BOUNDS, DensePaths
from app.core.surface import Surface


class DiffusionForecaster(Forecaster):
    """`population` picks this surface's log rates out of all the rows, which may be those of a pair."""

    def __init__(
        self,
        surface: Surface,
        start: Start,
        factors: AgeFactors,
        trend_error: bool,
        population: Callable[[Floats], Floats],
    ) -> None:
        super().__init__(surface)
        self.start, self.factors, self.trend_error, self.population = start, factors, trend_error, population
        self._process_from = cache(start.process.from_row)
        if trend_error:
            self.uncertainty.append("drift")
        self.warnings += start.warnings()

    def central(self, horizon: int) -> Floats:
        log_rates = self.start.process.central(self.start.state, self.start.year, horizon)
        return np.clip(self.population(log_rates), *LOG_RATE_BOUNDS)

    def draws(
        self, horizon: int, shocks: Shocks, first_rows: Ints | None = None
    ) -> tuple[Floats, Floats | None, Iterator[Floats]]:
        """The first state, the normals [row, 2, path] of any trend error, and each year's normals."""
        start, process = self.start, self.start.process
        streams = [self.factors.normals(shocks, horizon, process.shock_sizes(start.state, start.year), first_rows)]
        streams += [self.factors.normals(shocks, horizon, None, first_rows) for _ in range(1, process.size)]
        state = start.drawn(shocks.normal(*start.state.shape[:2]))
        errors = np.stack(list(self.factors.normals(shocks, 2)), axis=1) if self.trend_error else None
        yearly = (each[0][:, None] if len(each) == 1 else np.stack(each, axis=1) for each in zip(*streams, strict=True))
        return state, errors, yearly

    def simulate(self, horizon: int, shocks: Shocks) -> DensePaths:
        return self.simulate_from(np.zeros(horizon, np.int64), shocks)

    def simulate_from(self, first_rows: Ints, shocks: Shocks) -> DensePaths:
        start, horizon, rows = self.start, len(first_rows), len(self.surface.ages)
        # The rows of a pair are mixed, so it needs them all.
        first_rows = first_rows * (len(start.state) == rows)
        state, errors, yearly = self.draws(horizon, shocks, first_rows)
        if errors is not None:
            effects = start.trend_effects(horizon)
        # Only a projection leaves rows out. Single precision is ample for it, and spares faulting in a larger block.
        paths = np.empty((horizon, rows, shocks.paths), np.float32 if first_rows.any() else float)
        for ahead, (first, normals) in enumerate(zip(first_rows.tolist(), yearly, strict=True)):
            process, year = self._process_from(first), start.year + ahead + 1
            state = process.step(state[-len(normals) :], year, normals, shocks.rng)
            log_rates = process.log_rates(state, year)
            if errors is not None:
                log_rates += (effects[first:, ahead, None] @ errors[first:])[:, 0]
            paths[ahead, first:] = self.population(log_rates)
        return DensePaths(paths.transpose(1, 0, 2))
