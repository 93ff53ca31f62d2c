"""The seeded paths of one projection, the same whenever and wherever they are drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE
from app.core.processes.shocks import Shocks, block_count, block_size, generator
from app.core.projection.forecaster import Forecaster
from app.core.projection.paths import Paths
from app.core.surface import Surface

_NOISE_STREAM = 1
# Beyond this numpy's Poisson sampler refuses, and the noise is nil anyway.
_MOST_DEATHS = 1e15


def last_exposures(surface: Surface) -> Floats:
    """Each row's latest positive exposure."""
    if surface.exposures is None:
        detail = "Sampling noise needs deaths and exposures, but the dataset holds rates alone."
        raise InputError(detail, "/sampling_noise")
    exposed = surface.exposures > 0
    if not exposed.any(axis=1).all():
        age = surface.ages[~exposed.any(axis=1)][0]
        raise InputError(f"Sampling noise needs an exposure at every age, and {age} has none.", "/sampling_noise")
    latest = exposed.shape[1] - 1 - exposed[:, ::-1].argmax(axis=1)
    return surface.exposures[np.arange(len(latest)), latest]


@dataclass(frozen=True)
class Simulation:
    """`horizon` years are shown. Paths run for `years`, which cohort life expectancy may make longer."""

    forecaster: Forecaster
    horizon: int
    years: int
    paths: int
    seed: int
    sampling_noise: bool = False

    @property
    def blocks(self) -> int:
        return block_count(self.paths)

    def shocks(self, number: int) -> Shocks:
        return Shocks(generator(self.seed, number), block_size(self.paths, number))

    @cached_property
    def _first_rows(self) -> Ints:
        """After the horizon only cohorts and the closing rows are read. The youngest cohort ends with the paths."""
        closure, years = self.forecaster.closure, np.arange(self.years)
        rows = np.minimum(closure.row_of(OLDEST_AGE + 1 - self.years + years), closure.rows[0])
        # A band is graduated with its neighbours.
        single_ages = (self.forecaster.surface.widths[:-1] == 1).all()
        return np.where((years >= self.horizon) & single_ages, rows.clip(0), 0)

    def block(self, number: int) -> Paths:
        return self.forecaster.simulate_from(self._first_rows, self.shocks(number))

    def year(self, paths: Paths, number: int, year: int) -> Floats:
        """Log rates [row, path] of one year of a block, with any sampling noise.

        A draw of no deaths counts as half a death, as it does in observed log rates.
        """
        surface = self.forecaster.surface
        log_rates = paths.grid(len(surface.ages), np.array([year]))[:, 0]
        if not self.sampling_noise:
            return log_rates
        exposures = last_exposures(surface)[:, None]
        expected = np.minimum(np.exp(log_rates) * exposures, _MOST_DEATHS)
        deaths = generator(self.seed, number, _NOISE_STREAM, year).poisson(expected)
        return np.log(np.maximum(deaths, 0.5) / exposures)

    def log_rates(self, number: int) -> Floats:
        """A whole block, as [row, year, path]."""
        paths = self.block(number)
        return np.stack([self.year(paths, number, year) for year in range(self.horizon)], axis=1)
