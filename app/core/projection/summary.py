"""A projection's central path and quantiles, of rates and of life expectancy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.life_tables.expectancy import life_expectancy
from app.core.projection.forecaster import FactorForecaster
from app.core.projection.gaussian import GaussianQuantiles
from app.core.projection.histograms import Bins, Histograms, merge_histograms
from app.core.projection.paths import JOINED_BLOCKS, DensePaths, Paths
from app.core.projection.simulation import Simulation
from app.core.runner import Runner

# Yields a block's values as consecutive runs of cells, each [cell, path]. It may take some later blocks along.
Measure = Callable[[int, Iterator[int]], Iterator[Floats]]

_BINS_FOR_RATES = 512
_BINS_FOR_INDEX = 4096
_MOST_CHUNKS = 16


@dataclass(frozen=True)
class PathFigures:
    """Rates [..., row, year], period expectancy [..., age, year], and cohort expectancy [..., age].

    Cohort expectancy is that of the lives who have each age in the first projected year.
    """

    rates: Floats
    period: Floats
    cohort: Floats


@dataclass(frozen=True)
class Summary:
    """`quantiles` have the level as their first axis. `error` bounds their binning error in log rates."""

    central: PathFigures
    quantiles: PathFigures
    error: float


def years_needed(horizon: int, ages: list[int]) -> int:
    """How long paths must run for the youngest cohort of `ages` to reach the end of the table."""
    return max([horizon, *(OLDEST_AGE + 1 - age for age in ages)])


def period_expectancy(log_rates: Floats, closure: Closure, ages: Ints, years: Ints | int = -1) -> Floats:
    """Expectancy [age, ...] from log rates [row, ...], in the projected `years` if they are such."""
    if len(ages) == 0:
        return np.empty((0, *log_rates.shape[1:]))
    return life_expectancy(closure.complete(log_rates, years), ages - closure.first_age)


def cohort_expectancy(paths: Paths, closure: Closure, age: int) -> Floats:
    """Expectancy [path] of a life of this age at the start of the first projected year."""
    years = np.arange(OLDEST_AGE + 1 - age)
    return life_expectancy(paths.rates_at(closure, age + years, years), years[:1])[0]


def central_figures(log_rates: Floats, horizon: int, closure: Closure, ages: Ints) -> PathFigures:
    """The figures of one path [row, year], which runs for `years_needed`."""
    shown, path = log_rates[:, :horizon], DensePaths(log_rates[..., None])
    cohort = np.array([cohort_expectancy(path, closure, age)[0] for age in ages])
    return PathFigures(np.exp(shown), period_expectancy(shown, closure, ages, np.arange(horizon)), cohort)


def summarise(simulation: Simulation, levels: list[float], ages: list[int], runner: Runner) -> Summary:
    """`ages` are those at which life expectancy is wanted."""
    forecaster, wanted = simulation.forecaster, np.array(ages, dtype=np.int64)
    closure = forecaster.closure
    central = central_figures(forecaster.central(simulation.years), simulation.horizon, closure, wanted)
    if not levels:
        none = (np.empty((0, *figure.shape)) for figure in (central.rates, central.period, central.cohort))
        summary = Summary(central, PathFigures(*none), 0.0)
    elif isinstance(forecaster, FactorForecaster) and _follows_index(simulation, forecaster, closure, wanted):
        summary = Summary(central, *_from_index(simulation, forecaster, closure, wanted, levels, runner))
    elif (exact := _from_law(simulation, closure, wanted, levels, runner)) is not None:
        summary = Summary(central, exact, 0.0)
    else:
        summary = Summary(central, *_from_cells(simulation, closure, wanted, levels, runner))
    if not (np.isfinite(central.rates).all() and np.isfinite(summary.quantiles.rates).all()):
        raise InputError("This fit projects rates that are not finite. Try other ages, years or options.")
    return summary


def _quantiles(
    measure: Measure, blocks: int, bin_count: int, levels: list[float], runner: Runner
) -> tuple[Floats, Floats]:
    """Quantiles [level, cell] and their error [cell], with bins set by the first block."""
    ranges = [(values.min(axis=1), values.max(axis=1)) for values in measure(0, iter(()))]
    least, most = (np.concatenate(side, dtype=float) for side in zip(*ranges, strict=True))
    bins = Bins.around(least, most, bin_count)
    # The histograms are large, so each set covers several blocks.
    chunks = min(-(-blocks // (2 * JOINED_BLOCKS)), _MOST_CHUNKS)

    def chunk(number: int) -> Histograms:
        histograms, numbers = bins.empty(), iter(range(number, blocks, chunks))
        for block in numbers:
            runner.progress((block - number) / blocks)
            cell = 0
            for values in measure(block, numbers):
                bins.add(histograms, values, cell)
                cell += len(values)
        return histograms

    return bins.quantiles(runner.fold(chunk, chunks, merge_histograms), levels)


def _from_cells(
    simulation: Simulation, closure: Closure, ages: Ints, levels: list[float], runner: Runner
) -> tuple[PathFigures, float]:
    rows, horizon = len(simulation.forecaster.surface.ages), simulation.horizon
    # The first block is measured twice, for the bins and then for the counts.
    first = [simulation.block(0)] * 2

    def measure(number: int, later: Iterator[int]) -> Iterator[Floats]:
        paths = first.pop() if number == 0 and first else simulation.block(number)
        if not (noisy := simulation.sampling_noise):
            paths = paths.joined(map(simulation.block, later))
        for year in range(horizon):
            # Single precision is quicker, and its error is a thousandth of a bin's width.
            log_rates: Any = (
                simulation.year(paths, number, year).astype(np.float32) if noisy else paths.year(rows, year)
            )
            yield log_rates
            if len(ages):
                yield period_expectancy(log_rates, closure, ages, year)
        for age in ages:
            yield cohort_expectancy(paths, closure, age)[None]

    quantiles, errors = _quantiles(measure, simulation.blocks, _BINS_FOR_RATES, levels, runner)
    yearly = horizon * (rows + len(ages))
    by_year = quantiles[:, :yearly].reshape(len(levels), horizon, -1).transpose(0, 2, 1)
    error = errors[:yearly].reshape(horizon, -1)[:, :rows].max()
    return PathFigures(np.exp(by_year[:, :rows]), by_year[:, rows:], quantiles[:, yearly:]), float(error)


def _from_law(
    simulation: Simulation, closure: Closure, ages: Ints, levels: list[float], runner: Runner
) -> PathFigures | None:
    rows, horizon = len(simulation.forecaster.surface.ages), simulation.horizon

    def figures(paths: Paths, see: Callable[[int, Floats], None]) -> Floats:
        found = []
        for year in range(horizon):
            log_rates: Any = paths.year(rows, year)
            see(year, log_rates)
            found.append(period_expectancy(log_rates, closure, ages, year))
        return np.vstack([*found, *(cohort_expectancy(paths, closure, age) for age in ages)])

    law = GaussianQuantiles.of(simulation, figures, (horizon + 1) * len(ages))
    if law is None or (found := law.quantiles(levels, runner)) is None:
        return None
    log_rates, lives = found
    by_year = lives.reshape(len(levels), horizon + 1, len(ages)).transpose(0, 2, 1)
    return PathFigures(np.exp(log_rates), by_year[..., :-1], by_year[..., -1])


def _follows_index(simulation: Simulation, forecaster: FactorForecaster, closure: Closure, ages: Ints) -> bool:
    """Whether one index drives all rates, and period expectancy is monotone in it within 4.5 deviations."""
    if forecaster.loadings.shape[1] != 1 or simulation.sampling_noise:
        return False
    years = np.arange(simulation.horizon)
    deviation = np.sqrt(years + 1 + (forecaster.drift_error * (years + 1)) ** 2)
    probe = forecaster.paths_at((deviation[:, None] * np.linspace(-4.5, 4.5, 13))[None])
    changes = np.diff(period_expectancy(probe.grid(len(forecaster.loadings), years), closure, ages))
    return bool(((changes >= 0).all(axis=-1) | (changes <= 0).all(axis=-1)).all())


def _from_index(
    simulation: Simulation,
    forecaster: FactorForecaster,
    closure: Closure,
    ages: Ints,
    levels: list[float],
    runner: Runner,
) -> tuple[PathFigures, float]:
    """A monotone function's quantiles are its values at the index's quantiles, so only the index is counted."""
    horizon = simulation.horizon

    def measure(number: int, _: Iterator[int]) -> Iterator[Floats]:
        paths = forecaster.simulate(simulation.years, simulation.shocks(number))
        yield paths.states[0, :horizon]
        for age in ages:
            yield cohort_expectancy(paths, closure, age)[None]

    both = sorted([*levels, *(1 - level for level in levels)])
    quantiles, errors = _quantiles(measure, simulation.blocks, _BINS_FOR_INDEX, both, runner)
    rising = np.searchsorted(both, levels)
    falling = np.searchsorted(both, [1 - level for level in levels])

    def ordered(values: Floats) -> Floats:
        increases = values[..., -1:] >= values[..., :1]
        return np.moveaxis(np.where(increases, values[..., rising], values[..., falling]), -1, 0)

    at_quantiles = forecaster.paths_at(quantiles[:, :horizon].T[None])
    log_rates = at_quantiles.grid(len(forecaster.loadings), np.arange(horizon))
    period = period_expectancy(log_rates, closure, ages, np.arange(horizon)[:, None])
    error = errors[:horizon].max() * np.abs(forecaster.loadings).max()
    return PathFigures(np.exp(ordered(log_rates)), ordered(period), quantiles[rising, horizon:]), float(error)
