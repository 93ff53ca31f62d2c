"""The age-period-cohort-improvement model, with or without the penalties that smooth its terms.

    ln m(x, t) = a(x) + s(x) (t − t̄) + k(t) + g(t − x)
    minimise   deviance + λ(a) Σ (Δ³a)² + λ(s) Σ (Δ³s)² + λ(k) Σ (Δ²k)² + λ(g) Σ (Δ³g)²

k is free of a line and g of a quadratic. The form and the penalties are those of the Continuous Mortality
Investigation's projection model.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Json
from app.core.errors import InputError, listed
from app.core.models.base import ADULT_AGES, PANDEMIC_YEARS
from app.core.models.cohort.grammar import Structure
from app.core.models.cohort.losses import loss_of
from app.core.models.cohort.model import StructuredModel
from app.core.models.cohort.named import AgeShapes, about
from app.core.models.cohort.terms import ApcEstimate, ApcTerms, birth_years, cohort_positions
from app.core.models.few_deaths import effective_counts
from app.core.options import Options, Year, in_unit
from app.core.projection.smoothing import roughness
from app.core.runner import Runner
from app.core.surface import Surface

_TOLERANCE, _MOST_STEPS = 1e-5, 60
_NATION_DEATHS = 250_000

_Power = Annotated[float, Field(ge=-2, le=11)]


class TermSmoothing(Options):
    """log₁₀ of the weight λ of each term's penalty. The more deaths there are, the less a weight smooths."""

    age: _Power = 7.0
    """Of each age's level, a(x)."""
    improvement: _Power = 9.0
    """Of each age's steady improvement, s(x)."""
    period: _Power = 7.0
    """Of k(t). The lower it is, the more the initial rates follow the last few years."""
    cohort: _Power = Field(default=7.0, json_schema_extra=in_unit("calendar year"))
    """Of g(t − x)."""


def _with_counts(surface: Surface) -> Surface:
    """The penalties are weighed against deaths. Rates alone have those of a large nation, or fewer if they scatter."""
    rates = np.where(surface.used, surface.rates, 0.0)
    usual = rates.sum(axis=1) / np.maximum(surface.used.sum(axis=1), 1)
    lives = surface.widths * np.exp(-np.cumsum(usual * surface.widths))
    stationary = _NATION_DEATHS * lives / (lives @ usual)
    exposures = np.minimum(effective_counts(replace(surface, weights=surface.used * 1.0))[1], stationary[:, None])
    return replace(surface, deaths=rates * exposures, exposures=exposures)


class Apci(StructuredModel):
    """The CMI's form: each age has its own steady improvement, beside period and cohort effects."""

    about = about(
        "APCI", "ln m(x,t) = a(x) + s(x) (t − t̄) + k(t) + g(t−x)", 4, ADULT_AGES, source="The CMI's projection model"
    )

    type: Literal["apci"] = "apci"
    smoothing: TermSmoothing | None = None
    """Penalties on each term's roughness. {} takes those that suit a large nation. By default there are none."""
    exclude_years: Annotated[list[Year], Field(max_length=1000)] | None = Field(  # type: ignore[assignment]
        default=None, json_schema_extra=in_unit("calendar year")
    )
    """Years to leave out. With `smoothing`, so are those of 2020 to 2022 that no weight names, unless this is []."""

    def structure(self, surface: Surface) -> Structure:
        one = AgeShapes(surface).one
        return Structure(self.link, True, [one], one, slopes=True)

    def is_smooth(self) -> bool:
        return self.smoothing is not None

    def follows_a_curve(self, surface: Surface) -> bool:
        return self.is_smooth()

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        """A penalty carries on the effects of the neighbouring cohorts, so none is clipped.

        It would read the pandemic as a trend, so each of those years is left out unless the request names it.
        """
        filled: Json = {"exclude_years": self.exclude_years or []}
        if self.is_smooth():
            filled["clip_cohorts"] = self.clip_cohorts or 0
            unnamed = {year for year in PANDEMIC_YEARS if year in surfaces[0].years and not self._weighs(year)}
            if unnamed and self.exclude_years != []:
                filled["exclude_years"] = sorted(unnamed.union(self.exclude_years or ()))
        return StructuredModel.resolve(self.model_copy(update=filled), surfaces)

    def _weighs(self, year: int) -> bool:
        """A weight on some ages or cohorts that only runs on into the pandemic says nothing about it."""
        return any(
            block.years[0] <= year <= block.years[1]
            and (block.years[0] >= PANDEMIC_YEARS[0] or (block.ages is None and block.cohorts is None))
            for block in self.weights
            if block.years is not None
        )

    def year_weights(self, surface: Surface) -> Floats:
        """A penalty has drawn the index of a light year to the others' already."""
        return np.ones(len(surface.years)) if self.is_smooth() else super().year_weights(surface)

    def estimate(
        self, surfaces: Sequence[Surface], runner: Runner, start: list[ApcTerms] | None = None
    ) -> list[ApcEstimate]:
        if self.smoothing is None:
            return super().estimate(surfaces, runner, start)
        try:
            return [self._penalised(surfaces[0], self.smoothing, runner)]
        except np.linalg.LinAlgError:
            raise InputError("These data are too sparse for smooth terms. Fit more ages and years.", "/ages") from None

    def _penalised(self, surface: Surface, smoothing: TermSmoothing, runner: Runner) -> ApcEstimate:
        """Newton's method, in a basis of the terms that meet the constraints."""
        from scipy import sparse
        from scipy.linalg import block_diag, cho_factor, cho_solve, null_space

        surface = surface if surface.has_counts else _with_counts(surface)
        (rows, years), born = surface.rates.shape, birth_years(surface)
        loss = loss_of(surface, self.link, np.ones(rows, bool), np.ones(years, bool))
        times, (age, year) = surface.years - surface.years.mean(), np.indices((rows, years)).reshape(2, -1)
        columns = np.column_stack(
            [age, rows + age, 2 * rows + year, 2 * rows + years + cohort_positions(surface).ravel()]
        )
        values = np.ones(columns.shape)
        values[:, 1] = times[year]
        design = sparse.csr_array((values.ravel(), columns.ravel(), np.arange(0, values.size + 1, 4)))
        penalty = block_diag(
            10**smoothing.age * roughness(surface.midpoints, 3),
            10**smoothing.improvement * roughness(surface.midpoints, 3),
            10**smoothing.period * roughness(times, 2),
            10**smoothing.cohort * roughness(born * 1.0, 3),
        )
        rules = np.vander(times, 2).T, np.vander((born - born.mean()) / len(born), 3).T
        basis = block_diag(np.eye(2 * rows), *map(null_space, rules))
        penalty = basis.T @ penalty @ basis

        near, point, move, steps = loss.approximation(), np.zeros(basis.shape[1]), np.inf, 0
        while move > _TOLERANCE and steps < _MOST_STEPS:
            runner.progress(0.0)
            predictor = (design @ (basis @ point)).reshape(rows, years)
            _, score, weights = (loss if steps else near).at(predictor)
            information = basis.T @ ((design.T * weights.ravel()) @ design @ basis)
            factor = cho_factor(information + penalty)
            # Solving for the next point, and not the step, never multiplies rounding errors by a large penalty.
            step = cho_solve(factor, basis.T @ (design.T @ score.ravel()) + information @ point) - point
            move = float(np.abs(design @ (basis @ step)).max())
            point, steps = point + step / (max(move, 1.0) if steps else 1.0), steps + 1

        static, slopes, index, effects = np.split(basis @ point, [rows, 2 * rows, 2 * rows + years])
        # Smoothing removes each year's shock, and a projection without them would be far too sure.
        shocks = score.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300) * super().year_weights(surface)
        ones = np.ones(rows)
        terms = ApcTerms(self.link, static, ones[:, None], index[None], slopes, ones, effects, (index + shocks)[None])
        count, warnings = float(np.trace(cho_solve(factor, information))), list[str]()
        if unseen := surface.years[~surface.used.any(axis=0)].tolist():
            warnings.append(f"The fit gives {listed(unseen)} no weight, and follows the other years. See `weights`.")
        return ApcEstimate(terms, move <= _TOLERANCE, steps, count, warnings)
