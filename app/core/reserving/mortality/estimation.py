"""The error with which a mortality's own rates were estimated, drawn once for each path beside any fit's future."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import floor

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import DensePaths, Paths
from app.core.reserving.forces.base import CERTAIN
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.mortality.projection import Projection
from app.core.surface import Surface


@dataclass(frozen=True)
class EstimationError:
    """`factors` turns `size` standard normals [normal, path] into multiples of the force [row, path].

    `rows` finds the row for paired ages, calendar years and years since selection. Errors with the same `source` take
    the same normals, and others independent ones. `name` is its entry in `uncertainty`, and `seconds` is
    roughly what one path costs.
    """

    name: str
    source: str
    size: int
    factors: Callable[[Floats], Floats]
    rows: Callable[[Ints, Ints, Ints], Ints]
    seconds: float

    def draw(self, shocks: Shocks) -> Floats:
        """From a stream of the block's own, so that the fit's paths stay those of any other group on that fit."""
        seeds = shocks.rng.bit_generator.seed_seq
        assert isinstance(seeds, np.random.SeedSequence)
        assert isinstance(seeds.entropy, int)
        # The last key numbers the scenario within its block, and a source may serve groups on different scenarios.
        rng = generator(seeds.entropy, *seeds.spawn_key[:-1], zlib.crc32(self.source.encode()), 0)
        return self.factors(type(shocks)(rng, shocks.paths, shocks.antithetic).normal(self.size, 1)[:, 0])


@dataclass(frozen=True)
class _PathsWithError(Paths):
    trend: Paths
    factors: Floats

    def cells(self, rows: Ints, years: Ints) -> Floats:
        return self.trend.cells(rows, years)


class _WithError(Forecaster):
    """Without a `trend`, the error is all that is random."""

    def __init__(self, surface: Surface, trend: Forecaster | None, error: EstimationError) -> None:
        super().__init__(surface)
        self._trend, self._error = trend, error
        self.uncertainty = [*(trend.uncertainty if trend else ()), error.name]
        if trend is not None:
            self.warnings, self.spreads, self.closure = trend.warnings, trend.spreads, trend.closure

    def central(self, horizon: int) -> Floats:
        return self._trend.central(horizon) if self._trend else np.zeros((len(self.surface.ages), horizon))

    def simulate(self, horizon: int, shocks: Shocks) -> Paths:
        trend = self._trend.simulate(horizon, shocks) if self._trend else DensePaths(self.central(horizon)[..., None])
        return _PathsWithError(trend, self._error.draw(shocks))


def with_error(base: Mortality, error: EstimationError) -> Mortality:
    """The force on each path is that of `base`, times the path's factor."""

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        if not isinstance(paths, _PathsWithError):
            return base.hazards(ages, years, selected, paths)
        own = base.hazards(ages, years, selected, paths.trend)
        return np.where(own >= CERTAIN, own, own * paths.factors[error.rows(ages, years, selected)])

    if (fit := base.projection) is not None:
        projection = replace(fit, make=lambda runner: _WithError(fit.surface, fit.prepare(runner), error))
    else:
        flat = Surface.from_rates(np.arange(2), np.array([floor(base.start) - 1]), np.ones((2, 1)))
        projection = Projection(flat, flat.rates, error.name, lambda _: _WithError(flat, None, error), has_trend=False)
    return replace(base, hazards=hazards, projection=replace(projection, error_seconds=error.seconds))
