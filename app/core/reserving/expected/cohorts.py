"""Whole cohorts under shared scenarios: how far each year's hazard lies from the central one, on every path."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.precision import Precision
from app.core.processes.shocks import Shocks, generator
from app.core.projection.paths import Paths
from app.core.reserving.forces.base import CERTAIN, RandomForce
from app.core.reserving.lives import driver_of
from app.core.reserving.mortality.base import ULTIMATE, Mortality
from app.core.reserving.scenarios import correlated_leads
from app.core.reserving.timeline import Steps, Timeline

DIFFUSION_STEPS = 12
# Even under a law, a fit's paths are followed for no more years than this.
_LONGEST_FITTED = 132
_SECONDS_PER_CELL, _SECONDS_PER_DIFFUSION_STEP = 1e-8, 2e-8
# The hazards of so many cells are asked for at once. Fewer take longer, and more outgrow the processor's cache.
_CELLS_AT_ONCE = 1600


class Excess(NamedTuple):
    """By how much a year's hazard exceeds the `central` [cohort] one, before the multiplier.

    The year spends the share `phase` in a second calendar year, and `places` [cohort, 2] says where each of the two is
    in `hazards` [cell, path]. It is earlier + phase · (later − earlier) − central, which kernels work out in passing.
    """

    hazards: Floats
    places: Ints
    central: Floats
    phase: float


class _Run(NamedTuple):
    """The cells of some years, at paired `ages` and calendar `years`, with each year's places and central hazards.

    Those in `fixed` have certain death or no rate, and so no excess.
    """

    ages: Ints
    years: Ints
    fixed: Ints
    by_year: list[tuple[Ints, Floats]]


@dataclass(frozen=True)
class Cohorts:
    """The lives of one random mortality whose whole, shifted ages at time 0 run from `youngest` to `oldest`.

    They are followed on ultimate rates for so many `years` from time 0. A diffusion has the one cohort 0.
    Any `wanted` says how many cohorts, from the youngest, matter in each year.
    """

    mortality: Mortality
    driver: RandomForce
    youngest: int
    oldest: int
    years: int
    wanted: tuple[int, ...] | None = None

    def __len__(self) -> int:
        return self.oldest - self.youngest + 1

    @cached_property
    def steps(self) -> Steps:
        return Timeline(np.arange(DIFFUSION_STEPS * self.years + 1) / DIFFUSION_STEPS).steps

    @cached_property
    def _central(self) -> Floats:
        """[age from `youngest`, calendar year from that of time 0]."""
        ages = np.arange(self.youngest, min(self.oldest + self.years + 1, self.mortality.limit)).astype(np.int64)
        return self.mortality.central(ages, floor(self.mortality.start) + np.arange(self.years + 1))

    @cached_property
    def central(self) -> Floats:
        """The hazard [cohort, year], with the multiplier. It is `CERTAIN` beyond the last age."""
        if self.mortality.by_time:
            return self.mortality.multiplier * self.driver.central(self.steps).reshape(1, self.years, -1).sum(axis=2)
        phase, years = self.mortality.start % 1, np.arange(self.years)
        mixed = (1 - phase) * self._central[:, :-1] + phase * self._central[:, 1:]
        mixed = np.vstack([np.nan_to_num(mixed), np.full((1, self.years), CERTAIN)])
        return (
            self.mortality.multiplier * mixed[np.minimum(np.arange(len(self))[:, None] + years, len(mixed) - 1), years]
        )

    @property
    def projected_years(self) -> int:
        assert self.mortality.projection is not None
        return max(ceil(self.mortality.start) + self.years_alive - self.mortality.projection.first_year, 1)

    @property
    def years_alive(self) -> int:
        return self.years if self.mortality.by_time else int(min(self.years, self.mortality.limit - self.youngest))

    def _run(self, years: Ints, counts: Ints) -> _Run:
        """For so many cohorts in each of these years. One from time 0 may have parts of two calendar years."""
        assert self.mortality.projection is not None
        phase, ends = self.mortality.start % 1, np.cumsum(counts)
        rows = (np.arange(ends[-1]) + np.repeat(years - ends + counts, counts))[:, None]
        columns: Ints = np.repeat(years, counts)[:, None] + np.array([0, ceil(phase)])
        # Paths are quickest to read year by year, with the closed ages last.
        closed = self.youngest + rows > self.mortality.projection.closure.last_age
        shape = 2, *self._central.shape[::-1]
        cells, places = np.unique(np.ravel_multi_index((closed, columns, rows), shape), return_inverse=True)
        _, columns, rows = np.unravel_index(cells, shape)
        fixed = ~((central := self._central[rows, columns]) < CERTAIN)
        terms = places, np.where(fixed, 0, central)[places] @ [1 - phase, phase]
        by_year = list(zip(*(np.split(each, ends[:-1]) for each in terms), strict=True))
        return _Run(self.youngest + rows, floor(self.mortality.start) + columns, np.flatnonzero(fixed), by_year)

    @cached_property
    def _counts(self) -> Ints:
        """By year, the cohorts that are wanted and still within the last age."""
        counts = np.minimum(len(self._central) - np.arange(self.years_alive), len(self))
        return counts if self.wanted is None else np.minimum(counts[: len(self.wanted)], self.wanted[: len(counts)])

    @cached_property
    def _runs(self) -> list[_Run]:
        numbers = np.cumsum(self._counts) // _CELLS_AT_ONCE
        return [self._run(np.flatnonzero(own := numbers == each), self._counts[own]) for each in np.unique(numbers)]

    def _excesses(self, run: _Run, paths: Paths, precision: Precision = np.float64) -> Iterator[Excess]:
        hazards = self.mortality.hazards(run.ages, run.years, np.full(len(run.ages), ULTIMATE), paths)
        hazards = np.ascontiguousarray(hazards, precision)
        hazards[run.fixed] = 0
        phase = self.mortality.start % 1
        return (Excess(hazards, places, central, phase) for places, central in run.by_year)

    def excess(self, paths: Paths, year: int) -> Excess:
        """Of the cohorts still within the last age, in one year from time 0."""
        return next(self._excesses(self._run(np.array([year]), self._counts[[year]]), paths))

    def excesses(self, paths: Paths, precision: Precision = np.float64) -> Iterator[Excess]:
        """`excess` for each year in turn."""
        for run in self._runs:
            yield from self._excesses(run, paths, precision)

    @property
    def joins_blocks(self) -> bool:
        return self.mortality.projection is not None and self.mortality.projection.forecaster.joins_blocks

    def simulate(self, blocks: Sequence[Shocks], horizon: int = 0) -> Iterator[Excess]:
        """`excess` for each year in turn, on new paths. A fit's run for at least `horizon` years.

        There is one block, or up to `JOINED_BLOCKS` if it `joins_blocks`.
        """
        if (projection := self.mortality.projection) is not None:
            drawn = (projection.forecaster.simulate(max(self.projected_years, horizon), each) for each in blocks)
            return self.excesses(next(drawn).joined(drawn), blocks[0].precision)
        (shocks,) = blocks
        excess = self.driver.simulate(self.steps, shocks) - self.driver.central(self.steps)[:, None]
        yearly: Floats = excess.reshape(self.years, DIFFUSION_STEPS, -1).sum(axis=1).astype(shocks.precision, "C")
        return (Excess(yearly, np.full((1, 2), year), np.zeros(1), 0.0) for year in range(self.years))


@dataclass(frozen=True)
class SharedScenarios:
    """`cohorts` is by the number of each random group. `correlation` is between the distinct `drivers`, or None."""

    cohorts: dict[int, Cohorts]
    correlation: Floats | None

    @classmethod
    def of(
        cls, groups: Sequence[Mortality], ages: Sequence[tuple[float, float]], years: int, correlation: Floats | None
    ) -> "SharedScenarios":
        """`ages` holds each group's lowest and highest age at time 0, before any shift."""
        cohorts = {}
        for index, (mortality, (low, high)) in enumerate(zip(groups, ages, strict=True)):
            if (driver := driver_of(mortality)) is not None:
                last = min(high + mortality.age_shift + 1, mortality.limit - 1)
                youngest = floor(min(max(low + mortality.age_shift - mortality.last_birthday, 0), last))
                span = (0, 0, years) if mortality.by_time else (youngest, floor(last), min(years, _LONGEST_FITTED))
                cohorts[index] = Cohorts(mortality, driver, *span)
        return cls(cohorts, correlation)

    @cached_property
    def drivers(self) -> dict[Hashable, RandomForce]:
        return {each.driver.scenario: each.driver for each in self.cohorts.values()}

    @property
    def years(self) -> int:
        return max(each.years for each in self.cohorts.values())

    @property
    def seconds_per_path(self) -> float:
        """Roughly, for following every cohort."""
        seconds = 0.0
        for each in self.cohorts.values():
            if each.mortality.by_time:
                seconds += each.years * DIFFUSION_STEPS * _SECONDS_PER_DIFFUSION_STEP
            else:
                alive = np.clip(each.mortality.limit - each.youngest - np.arange(each.years), 0, len(each))
                seconds += alive.sum() * _SECONDS_PER_CELL + each.years_alive * each.driver.seconds_per_year
        return seconds

    def shocks(
        self, seed: int, keys: tuple[int, ...], paths: int, antithetic: bool, kind: type[Shocks] = Shocks
    ) -> dict[int, Shocks]:
        """For each random group. Groups on one scenario get equal shocks, and separate ones correlated shocks."""
        common = kind(generator(seed, *keys, 0), paths, antithetic)
        leads = correlated_leads(self.drivers, self.correlation, common, self.years, DIFFUSION_STEPS * self.years)
        streams = {key: stream for stream, key in enumerate(self.drivers, 1)}
        scenarios = {index: each.driver.scenario for index, each in self.cohorts.items()}
        return {
            index: kind(generator(seed, *keys, streams[key]), paths, antithetic, leads.get(key))
            for index, key in scenarios.items()
        }

    def horizon(self, index: int) -> int:
        """The projected years of a group's paths. Groups on one fit draw alike only if they draw as many years."""
        own = (each for each in self.cohorts.values() if each.driver.scenario == self.cohorts[index].driver.scenario)
        return max((each.projected_years for each in own if each.mortality.projection is not None), default=0)

    def simulate(self, seed: int, block: int, paths: int, kind: type[Shocks] = Shocks) -> dict[int, Iterator[Excess]]:
        """One block of antithetic paths: each random group's excesses, year by year."""
        drawn = self.shocks(seed, (block,), paths, True, kind)
        return {index: self.cohorts[index].simulate([shocks], self.horizon(index)) for index, shocks in drawn.items()}
