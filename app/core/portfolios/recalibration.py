"""One-year risk by recalibration (Richards, Currie and Ritchie, 2014).

Each trial draws next year's rates m, and deaths D ~ Poisson(m · exposure). It refits the model with that year added,
and values the book on m followed by the refit's central projection.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import TypedDict

import numpy as np

from app.core.arrays import Floats
from app.core.models.base import Fit, Model
from app.core.portfolios.run_off import LatticeBook
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.projection.paths import DensePaths
from app.core.projection.simulation import last_exposures
from app.core.runner import Runner, add_up
from app.core.surface import Surface

_BLOCK_REFITS = 125
_RATES, _DEATHS = 105, 106


@dataclass(frozen=True)
class Refittable:
    """The fit behind a group. `forecasters` has one for each of its populations, of which the group is `population`."""

    model: Model
    fit: Fit
    options: ForecastOptions
    forecasters: list[Forecaster]
    population: int


class _Refits(TypedDict):
    values: list[Floats]
    failed: int


def _with_year(surface: Surface, rates: Floats, rng: np.random.Generator) -> Surface:
    """With one more year: Poisson deaths at the last exposures, or the rates themselves where there are no counts."""

    def longer(matrix: Floats, column: Floats) -> Floats:
        return np.column_stack([matrix, column])

    years, weights = np.append(surface.years, surface.years[-1] + 1), longer(surface.weights, np.ones(len(rates)))
    extended = replace(surface, years=years, rates=longer(surface.rates, rates), weights=weights)
    if surface.deaths is None or surface.exposures is None:
        return extended
    exposures = last_exposures(surface)
    deaths = rng.poisson(np.minimum(rates * exposures, 1e15)).astype(float)
    return replace(
        extended,
        rates=longer(surface.rates, deaths / exposures),
        deaths=longer(surface.deaths, deaths),
        exposures=longer(surface.exposures, exposures),
    )


def _refitted_paths(
    source: Refittable, shocks: Callable[[], Shocks], years: int, rng: np.random.Generator, runner: Runner
) -> tuple[list[Floats], int]:
    """For each population, log rates [row, year, refit]: the simulated year, then the refit's central projection.

    Also the number of refits that did not converge.
    """
    rows, failed = len(source.fit.surfaces[0].ages), 0
    first = [
        forecaster.simulate(1, shocks()).grid(rows, np.zeros(1, np.int64))[:, 0] for forecaster in source.forecasters
    ]
    futures = [np.repeat(each.T[:, :, None], years, axis=2) for each in first]
    # The central path has no use for a bootstrap, and its refits would be nested in these.
    options = source.options.without_bootstrap()
    with runner.part(0.0, 0.0):
        refitter = source.model.refitter(source.fit, options, years, runner)
    # A stated convergence stays as it is, and the model's own revision moves the path about it.
    shifts = [each.shift(years)[:, 1:] if each.shift else 0.0 for each in source.forecasters]
    for refit in range(count := first[0].shape[1]):
        with runner.part(refit / count, (refit + 1) / count):
            runner.progress(0.0)
            surfaces = [
                _with_year(each, np.exp(logs[:, refit]), rng)
                for each, logs in zip(source.fit.surfaces, first, strict=True)
            ]
            centrals, converged = refitter(surfaces)
            failed += not converged
            for central, future, shift in zip(centrals, futures, shifts, strict=True):
                future[refit, :, 1:] = central[:, :-1] + shift
    return [np.ascontiguousarray(future.transpose(1, 2, 0)) for future in futures], failed


def recalibrated_values(
    run_off: LatticeBook, sources: Mapping[int, Refittable], refits: int, seed: int, runner: Runner
) -> tuple[Floats, int]:
    """The portfolio's present value after each refit, and how many refits did not converge. `sources` is by group."""
    scenarios = run_off.scenarios
    years = max(each.projected_years for each in scenarios.cohorts.values())
    value = run_off.lattice.valuing(run_off.weights[:1], scenarios.cohorts)

    def block(number: int) -> _Refits:
        count = min(_BLOCK_REFITS, refits - number * _BLOCK_REFITS)
        futures, excesses, failed = {}, {}, 0
        for index, source in sources.items():

            def shocks(index: int = index) -> Shocks:
                return scenarios.shocks(seed, (number, _RATES), count, False)[index]

            if (scenario := scenarios.cohorts[index].driver.scenario) not in futures:
                rng = generator(seed, number, _DEATHS, index)
                futures[scenario], unconverged = _refitted_paths(source, shocks, years, rng, runner)
                failed += unconverged
            excesses[index] = scenarios.cohorts[index].excesses(DensePaths(futures[scenario][source.population]))
        return {"values": [value(excesses, count)[0].sum(axis=0)], "failed": failed}

    found = runner.fold(block, ceil(refits / _BLOCK_REFITS), add_up)
    return np.concatenate(found["values"]), found["failed"]
