"""The Combined Actuarial Neural Network (Wüthrich, 2019): a cohort model's rates times a network's correction.

    D(x, t, i) ~ Poisson(E · m_skip · exp(network(x, t, t − x, i) + balance(i)))

m_skip is fitted first and then held. `balance` gives each population i its observed deaths. Arrays are
[population, row, year].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NotRequired, Self, TypedDict

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.models.axes import CountedAxis, FitGrid, FitParameters, GroupLayout
from app.core.models.base import About, AnyOptions, Fit, Model
from app.core.models.cohort import GRAMMAR_MODELS
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.cohort.li_lee import LiLee
from app.core.models.cohort.model import COHORT_OPTIONS, CohortModel
from app.core.models.cohort.terms import ApcState
from app.core.models.few_deaths import modelled_rates
from app.core.models.likelihood import poisson_scores
from app.core.models.neural.forecaster import CannForecaster, drifting_loadings
from app.core.models.registry import union_of
from app.core.options import Seed, in_unit
from app.core.processes.shocks import generator
from app.core.projection.dependence import past_correlation
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.regression.fitting import LEAST_NETWORK_ROWS, balance_of
from app.core.regression.network import NetworkWeights, Training, TrainingRows, TrainingSummary, output, split, train
from app.core.runner import Runner
from app.core.surface import Surface

if TYPE_CHECKING:
    Skip = CohortModel
else:
    Skip = union_of([*GRAMMAR_MODELS, LiLee])


def _inputs(surface: Surface, populations: int) -> tuple[Floats, Ints]:
    """Age, year and year of birth, standardised, and the population, for cells in the order [population, row, year]."""
    population, age, year = np.meshgrid(np.arange(populations), surface.midpoints, surface.years, indexing="ij")
    numbers = np.column_stack([each.ravel() for each in (age, year, year - age)])
    return ((numbers - numbers.mean(axis=0)) / numbers.std(axis=0)).astype("f4"), population.reshape(-1, 1).astype("i4")


@dataclass(frozen=True)
class CannState:
    """What a CANN's fit keeps besides its skip fits.

    `last_corrections` [population, row] are those of the column `last_year`, and walk on by `loadings`
    [population, row, factor]. `correlation` [skip fit, skip fit] joins the yearly shocks of the skip fits.
    """

    network: NetworkWeights
    last_corrections: Floats
    last_year: int
    loadings: Floats
    correlation: Floats


def _place(fit: Fit, population: int) -> tuple[int, int]:
    """Which of the skip fits has this population, and where among its own."""
    return (population, 0) if len(fit.parts) > 1 else (0, population)


class CannParameters(TypedDict):
    """`skip` has the parameters of each fit under the network, and `correction` is in log rates, by population."""

    skip: list[FitParameters]
    skip_deviance: float
    correction: dict[str, Floats]
    network: TrainingSummary
    correlation: NotRequired[Floats]


class Cann(Model, Training):
    """A cohort model as skip connection, and one network across all the populations for what it misses."""

    about = About(
        title="Combined Actuarial Neural Network",
        family="neural",
        formula="ln m(x,t,i) = ln m_skip(x,t,i) + network(x, t, t−x, i)",
        source="Wüthrich (2019)",
        needs=f"At least {LEAST_NETWORK_ROWS} cells, and what the `skip` model needs.",
        needs_counts=True,
        needs_learning=True,
        least_ages=2,
        least_years=10,
        populations=(1, 40),
        forecast_options=COHORT_OPTIONS,
        seconds=8.0,
    )

    type: Literal["cann"] = "cann"
    skip: Skip = LeeCarter()
    """Fitted first: to each population alone, or to all together if li_lee."""
    seed: Seed = Field(default=0, title="Random seed", json_schema_extra=in_unit("code"))
    """Fixes the validation cells, the first weights and the batches."""

    def made_for(self) -> tuple[int, int]:
        return self.skip.made_for()

    def _groups(self, surfaces: Sequence[Surface]) -> list[Sequence[Surface]]:
        return [surfaces] if self.skip.about.populations[1] > 1 else [[surface] for surface in surfaces]

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        try:
            skips = [self.skip.resolve(group) for group in self._groups(surfaces)]
        except InputError as error:
            error.pointer = error.pointer and error.pointer.replace("/model", "/model/skip", 1)
            raise
        cells = sum(int(skips[0].weighted(surface)[0].used.sum()) for surface in surfaces)
        if cells < LEAST_NETWORK_ROWS:
            raise InputError(f"cann needs {LEAST_NETWORK_ROWS} cells to learn from, and has {cells}.", "/years")
        return self.model_copy(update={"skip": skips[0], "batch_size": self.batch_for(cells)})

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        return self.skip.resolve_forecast(options)

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        part, within_part = _place(fit, population)
        return self.skip.cell_weights(fit.parts[part], within_part)

    def forecast_seconds(self, options: ForecastOptions) -> float:
        return self.skip.forecast_seconds(options)

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        with runner.part(0.0, 0.1):
            parts = [self.skip.fit(group, runner) for group in self._groups(surfaces)]
        skip_rates = np.array([rates for part in parts for rates in part.fitted_rates])
        weights = np.array([each for part in parts for each in ApcState.of(part).weights])
        deaths, exposures = weights * np.array([surface.counts() for surface in surfaces]).swapaxes(0, 1)
        every = TrainingRows(*_inputs(surfaces[0], len(surfaces)), deaths.ravel(), (exposures * skip_rates).ravel())
        used, rng = every.take(np.flatnonzero(weights > 0)), generator(self.seed)
        aside = split(rng, len(used.counts), self.validation_fraction)
        training, validation = used.take(np.flatnonzero(~aside)), used.take(np.flatnonzero(aside))
        with runner.part(0.1, 1.0):
            trained = train(training, validation, [len(surfaces)], self, rng, runner)

        logs = output(trained.weights, every.numbers, every.codes).reshape(weights.shape)
        balance = balance_of(used.codes[:, 0], used.counts, used.expected * np.exp(logs[weights > 0]))
        corrections = logs + balance[:, None, None]
        rates = list(skip_rates * np.exp(corrections))
        weighted = [replace(surface, weights=own) for surface, own in zip(surfaces, weights, strict=True)]
        score, deviance = np.array([poisson_scores(*pair) for pair in zip(weighted, rates, strict=True)]).sum(axis=0)
        skip_deviance = np.array([poisson_scores(*pair)[1] for pair in zip(weighted, skip_rates, strict=True)]).sum()
        names, years = [surface.name for surface in surfaces], np.flatnonzero(weights.any(axis=(0, 1)))
        correlation = past_correlation(weighted) if len(parts) > 1 else np.ones((1, 1))
        shown = CannParameters(
            skip=[part.parameters for part in parts],
            skip_deviance=skip_deviance,
            correction=dict(zip(names, corrections, strict=True)),
            network=trained.summary(),
        )
        if len(parts) > 1:
            shown["correlation"] = correlation
        loadings = drifting_loadings(corrections[..., years[0] : years[-1] + 1])
        state = CannState(trained.weights, corrections[..., years[-1]], int(years[-1]), loadings, correlation)
        return Fit(
            surfaces=list(surfaces),
            fitted_rates=rates,
            parameters=shown,
            converged=trained.stopped_early and all(part.converged for part in parts),
            parameter_count=sum(part.parameter_count for part in parts) + trained.weight_count,
            observations=len(used.counts),
            log_likelihood=float(score),
            deviance=float(deviance),
            iterations=len(trained.history) - 1,
            warnings=[warning for part in parts for warning in part.warnings] + trained.warnings(self.skip.type),
            state=vars(state),
            parts=parts,
        )

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        return {
            "skip": [self.skip.layout(each, grid) for each in parameters["skip"]],
            "correction": (grid.age, grid.year),
            "network": {"validation_deviance": (CountedAxis("epoch", first=0),)},
            "correlation": (grid.population, replace(grid.population, name="other_population")),
        }

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        part, within_part = _place(fit, population)
        skip = self.skip.forecaster(fit.parts[part], options, within_part, runner)
        state = CannState(**fit.state)
        held = state.last_corrections[population]
        if options.jump_off == "observed":
            # The observed rates hold the correction already.
            held = np.where(modelled_rates(fit.surfaces[population])[:, state.last_year] > 0, 0.0, held)
        return CannForecaster(skip, held, state.loadings[population], state.correlation, part)
