"""Fitting models to the years up to each origin, and scoring them on the years after it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.diagnostics.holdout import HoldoutMeasures, Scoring
from app.core.diagnostics.scores import known_mean
from app.core.errors import InputError
from app.core.models.base import Model
from app.core.models.improvement import forecaster_for
from app.core.models.references import known_by_year
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.runner import Runner
from app.core.surface import Surface

log = logging.getLogger(__name__)

_BY_CELL = ("error", "deviance", "crps", "covered", "width")
_BY_YEAR = ("expectancy_error", "expectancy_covered")
_BY_COHORT = ("annuity_error", "annuity_covered")


@dataclass(frozen=True)
class Entrant:
    model: Model
    options: ForecastOptions


@dataclass
class Trial:
    """One entrant from one origin: the measures of each population, or the reason for its `failure`."""

    populations: list[HoldoutMeasures] = field(default_factory=list)
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None

    def to_tree(self) -> Tree:
        return vars(self) | {"populations": [vars(each) for each in self.populations]}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(
            [HoldoutMeasures(**each) for each in tree["populations"]],
            tree["converged"],
            tree["warnings"],
            tree["failure"],
        )


@dataclass(frozen=True)
class TrackRecord:
    """One entrant's trials, one for each origin, or why it has no scores."""

    trials: list[Trial]
    horizons: list[int]

    @property
    def failure(self) -> str | None:
        """Scores from fewer origins than its rivals' would not compare, so one failure fails the entrant."""
        return next((trial.failure for trial in self.trials if trial.failure), None)

    def _stacked(self, name: str) -> Floats:
        """A measure as [origin, population, ...], with NaN where a late origin has fewer years or cohorts."""
        parts = [np.array([getattr(each, name) for each in trial.populations]) for trial in self.trials]
        length = max(part.shape[-1] for part in parts) if name in _BY_COHORT else self.horizons[-1]
        stacked = np.full((len(parts), *parts[0].shape[:-1], length), np.nan)
        for into, part in zip(stacked, parts, strict=True):
            into[..., : part.shape[-1]] = part
        return stacked if name in _BY_COHORT else stacked[..., np.array(self.horizons) - 1]

    def scores(self, by: str | None = None) -> dict[str, Floats]:
        """Over everything, or by "origin", "population", "age" or "horizon"."""

        def mean(values: Floats) -> Floats:
            kept = {"origin": 0, "population": 1, "age": 2, "horizon": values.ndim - 1}.get(by or "")
            return known_mean(values, tuple(axis for axis in range(values.ndim) if axis != kept))

        error, deviance, distance, inside, width = map(self._stacked, _BY_CELL)
        found = {
            "rmse": np.sqrt(mean(error**2)),
            "mad": mean(np.abs(error)),
            "bias": mean(error),
            "deviance": mean(deviance),
            "crps": mean(distance),
            "coverage": mean(inside),
            "width": mean(width),
        }
        figures = {"life_expectancy": _BY_YEAR} if by != "age" else {}
        figures |= {"annuity": _BY_COHORT} if by not in ("age", "horizon") else {}
        for figure, names in figures.items():
            error, inside = map(self._stacked, names)
            found[f"{figure}_error"] = mean(np.abs(error))
            found[f"{figure}_bias"] = mean(error)
            found[f"{figure}_coverage"] = mean(inside)
        return found


@dataclass(frozen=True)
class Backtest:
    """An origin is the last year that a fit sees. It sees `window` years, or all if that is None.

    `references` are cut at each origin too.
    """

    surfaces: Sequence[Surface]
    origins: list[int]
    horizons: list[int]
    scoring: Scoring
    paths: int = 1000
    seed: int = 1
    sampling_noise: bool = True
    window: int | None = None
    references: Sequence[Surface] = ()

    def run(self, entrants: Sequence[Entrant], runner: Runner) -> list[TrackRecord]:
        count = len(self.origins)

        def attempt(number: int) -> Trial:
            origin = self.origins[number % count]
            try:
                return self._trial(entrants[number // count], origin, runner)
            except InputError as error:
                return Trial(failure=f"From origin {origin}: {error.detail}")
            except Exception as error:
                log.exception("%s broke down in a backtest", entrants[number // count].model.type)
                return Trial(failure=f"From origin {origin}: the model broke down with {type(error).__name__}.")

        trials = [
            Trial.from_tree(each) for each in runner.map(lambda each: attempt(each).to_tree(), len(entrants) * count)
        ]
        return [TrackRecord(trials[first : first + count], self.horizons) for first in range(0, len(trials), count)]

    def training(self, surface: Surface, origin: int) -> Surface:
        first = int(surface.years[0]) if self.window is None else origin - self.window + 1
        return surface.select(years=[first, origin])

    def held_out(self, surface: Surface, origin: int) -> Surface:
        return surface.select(years=[origin + 1, min(origin + self.horizons[-1], int(surface.years[-1]))])

    def _groups(self, model: Model, origin: int) -> list[Sequence[Surface]]:
        """The populations together if the model takes that many, which may depend on its options, or each alone."""
        try:
            model.resolve([self.training(surface, origin) for surface in self.surfaces])
        except InputError as error:
            if error.pointer != "/populations" or model.about.populations[0] > 1:
                raise
            return [[surface] for surface in self.surfaces]
        return [self.surfaces]

    def _trial(self, entrant: Entrant, origin: int, runner: Runner) -> Trial:
        groups = self._groups(entrant.model, origin)
        trial = Trial()
        for number, group in enumerate(groups):
            with runner.part(number / len(groups), (number + 1) / len(groups)):
                self._add_group(trial, entrant, group, origin, runner)
        return trial

    def _add_group(self, trial: Trial, entrant: Entrant, group: Sequence[Surface], origin: int, runner: Runner) -> None:
        seen = [self.training(surface, origin) for surface in group]
        model = entrant.model.resolve(seen)
        options = model.resolve_forecast(entrant.options)
        references = known_by_year(self.references, origin)
        if model.about.takes_references and (late := len(self.references) - len(references)):
            trial.warnings.append(f"{late} of the references have too few years up to {origin}, and lend nothing.")
        with runner.part(0.0, 0.5):
            fit = model.fit_with(seen, references, runner)
        trial.converged &= bool(fit.converged)
        trial.warnings += fit.warnings
        for population, surface in enumerate(group):
            with runner.part((1 + population / len(group)) / 2, (1 + (population + 1) / len(group)) / 2):
                forecaster, future = (
                    forecaster_for(model, fit, options, population, runner),
                    self.held_out(surface, origin),
                )
                years = len(future.years)
                simulation = Simulation(forecaster, years, years, self.paths, self.seed, self.sampling_noise)
                trial.populations.append(self.scoring.measure(simulation, future, runner))
                trial.warnings += forecaster.warnings
