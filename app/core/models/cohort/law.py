"""A law of mortality, fitted to each year.

Each year's parameters θ(t) maximise Σₓ D ln μ(x + ½; θ) − E μ(x + ½; θ), or minimise the squared errors of the log
rates where there are rates alone. `life_tables.laws` has the formulas μ, after Rossa, Socha and Szymański (2018), 1.4.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.life_tables.law_fitting import LawFitter, poisson_misfit, squares_misfit
from app.core.life_tables.law_search import BOXES
from app.core.models.axes import OTHERS, FitGrid, FitParameters, GroupLayout
from app.core.models.base import ALL_AGES, About
from app.core.models.cohort.estimable import Estimable, with_gaps
from app.core.models.cohort.model import TREND_OPTIONS, CohortModel
from app.core.models.cohort.terms import ApcEstimate, ApcTerms
from app.core.models.few_deaths import modelled_log_rates
from app.core.runner import Runner
from app.core.surface import Surface

if TYPE_CHECKING:
    LawName = str
else:
    LawName = Literal[tuple(BOXES)]

_POOR_FIT = 0.25
# Mortality rises smoothly from about 40. A law that is not listed is one of those ages.
_RISING_AGES = (40, 100)
_MADE_FOR = {
    "opperman": (0, 20),
    **dict.fromkeys(("van_der_maen", "van_der_maen_exponential", "logistic", "kannisto"), (60, 100)),
    **dict.fromkeys(("constant", "de_moivre", "lambert", "thiele", "wittstein", "heligman_pollard", "siler"), ALL_AGES),
}


class FittedLaw(CohortModel):
    """A formula in age, with its own parameters in each year. Projections carry on its log rates."""

    about = About(
        title="Law of mortality",
        family="cohort",
        formula="m(x,t) = μ(x + ½; θ(t))",
        source="Rossa, Socha and Szymański (2018), 1.4; Heligman and Pollard (1980); Siler (1979)",
        needs="Each year needs deaths at as many ages as the law has parameters, and a projection needs 3 years.",
        least_years=1,
        forecast_options=TREND_OPTIONS,
        seconds=0.5,
    )

    type: Literal["law"] = "law"
    law: LawName = "makeham"

    def made_for(self) -> tuple[int, int]:
        return _MADE_FOR.get(self.law, _RISING_AGES)

    def follows_a_curve(self, surface: Surface) -> bool:
        return True

    def _estimable(self, surface: Surface) -> Estimable:
        return Estimable.of(surface, 0, len(BOXES[self.law]))

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        self._estimable(self.weighted(surfaces[0])[0])
        return self.model_copy(update={"clip_cohorts": self.clip_cohorts or 0})

    def estimate(
        self, surfaces: Sequence[Surface], runner: Runner, start: list[ApcTerms] | None = None
    ) -> list[ApcEstimate]:
        estimable = self._estimable(surfaces[0])
        surface, fitter = (
            estimable.surface,
            LawFitter(self.law, estimable.surface.ages, estimable.surface.widths, runner),
        )
        observed, weights = modelled_log_rates(surface)[:, estimable.years].T, surface.weights[:, estimable.years].T
        if surface.has_counts:
            deaths, exposures = (matrix[:, estimable.years].T * weights for matrix in surface.counts())
            yearly = poisson_misfit(deaths, exposures)
            pooled = poisson_misfit(deaths.mean(axis=0)[None], exposures.mean(axis=0)[None])
        else:
            deaths = weights = weights * np.isfinite(observed)
            yearly = squares_misfit(np.nan_to_num(observed), weights)
            mean = np.nansum(observed * weights, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
            pooled = squares_misfit(mean[None], weights.mean(axis=0)[None])
        found = fitter.each_profile(yearly, fitter.from_scratch(pooled), len(weights))
        log_rates, values, warnings = (
            fitter.log_rates(found.values),
            fitter.parameters(found.values),
            estimable.warnings,
        )
        if not np.isfinite(log_rates).all():
            raise InputError(f"The {self.law} law gives no valid rates at these ages. Fit fewer ages.", "/ages")
        if not found.converged.all():
            warnings.append(
                f"No maximum was reached in {listed(surface.years[estimable.years][~found.converged].tolist())}."
            )
        if bounded := [
            name for name, hit in zip(fitter.names, fitter.at_bounds(found.values).T, strict=True) if hit.any()
        ]:
            warnings.append(f"Parameters at a bound of their range in some years: {listed(bounded)}.")
        if (error := np.nansum(np.abs(observed - log_rates) * deaths) / deaths.sum()) > _POOR_FIT:
            warnings.append(
                f"The {self.law} law misses these log rates by {error:.2f} on average: it suits other ages."
            )
        shown = dict(zip(fitter.names, with_gaps(values.T, estimable.years), strict=True))
        shown["latest"] = {"type": self.law} | dict(zip(fitter.names, values[-1].tolist(), strict=True))
        terms = _principal_terms(log_rates.T)
        terms = replace(terms, indexes=with_gaps(terms.indexes, estimable.years))
        return [ApcEstimate(terms, bool(found.converged.all()), found.steps, values.size, warnings, shown)]

    def parameters(self, surfaces: Sequence[Surface], estimates: list[ApcEstimate]) -> FitParameters:
        return estimates[0].parameters

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        return {"latest": (), OTHERS: (grid.year,)}


def _principal_terms(log_rates: Floats) -> ApcTerms:
    """The same log rates [row, year] as period terms: two for Gompertz, whose walks are then those of ln b and ln c."""
    static = log_rates.mean(axis=1)
    u, sizes, v = np.linalg.svd(log_rates - static[:, None], full_matrices=False)
    count = max(int((sizes > 1e-7).sum()), 1)
    return ApcTerms("log", static, u[:, :count], sizes[:count, None] * v[:count])
