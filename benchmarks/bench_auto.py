"""`auto` on England and Wales males, ages 0 to 100, and on Norway with references."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.core.models.base import Model
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.ensemble.models import AutoEnsemble
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from benchmarks.harness import Row, beside, seconds
from benchmarks.projections import projection_rows
from tests.support.shared import surface

_REFITS = 1000
_LENDERS = ("AUS", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "NZL_NP", "POL", "SWE", "USA")


def _fit_seconds(model: Model, surfaces: list[Surface], references: list[Surface]) -> float:
    return seconds(lambda: model.resolve(surfaces).fit_with(surfaces, references, Runner()), 3)


def _refit_seconds(model: Model, men: Surface) -> float:
    """Each refit has a last year of its own, simulated from the fit to the years before."""
    past = [men.take(slice(None), slice(-1))]
    model, options = model.resolve(past), model.resolve_forecast(ForecastOptions())
    fit, (deaths, exposures), rng = model.fit(past, Runner()), men.counts(), generator(1)
    paths = model.forecaster(fit, options, 0, Runner()).simulate(1, Shocks(rng, _REFITS))
    years = rng.poisson(np.exp(paths.grid(len(men.ages), np.array([0]))[:, 0].T) * exposures[:, -1])

    def refit_all() -> None:
        refit = model.refitter(fit, options, 60, Runner())
        for year in years:
            refit([Surface.from_counts(men.ages, men.years, np.column_stack([deaths[:, :-1], year]), exposures)])

    return seconds(refit_all, 1, warm_up=False)


def _sexes(country: str) -> list[Surface]:
    return [
        replace(surface(country, sex, [0, 100], [1960, 2021]), name=f"{country} {sex}") for sex in ("female", "male")
    ]


def rows() -> Iterator[Row]:
    men, auto = surface("EW"), AutoEnsemble()
    ours, theirs = (_fit_seconds(model, [men], []) for model in (auto, LeeCarter()))
    yield beside("auto: fit, 101 ages × 51 years", ours, "Lee-Carter", theirs)
    references = [each for country in _LENDERS for each in _sexes(country)]
    ours, theirs = (_fit_seconds(auto, _sexes("NOR"), each) for each in (references, []))
    yield beside("auto: fit of both sexes with 20 references, 101 ages × 62 years", ours, "without them", theirs)
    ours, theirs = (_refit_seconds(model, men) for model in (auto, LeeCarter()))
    yield beside("auto: 1,000 refits, each with one more simulated year", ours, "Lee-Carter", theirs)
    yield from projection_rows(auto)
