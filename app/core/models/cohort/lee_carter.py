"""Lee-Carter: ln m(x, t) = a(x) + b(x) k(t), with Σ b = 1, Σ k = 0 and k a random walk with drift."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.errors import InputError, listed
from app.core.models.base import About, Fit, Model
from app.core.models.cohort import bilinear
from app.core.models.jump_off import observed_gap
from app.core.models.likelihood import poisson_scores
from app.core.processes.random_walk import RandomWalk
from app.core.projection.forecaster import FactorForecaster, Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

# With deaths in fewer years than this, an age's own b is unbounded or pure noise.
_LEAST_YEARS_PER_AGE = 3


class LeeCarter(Model):
    """One period index, to which each age responds in its own measure."""

    about = About(
        title="Lee-Carter",
        family="cohort",
        formula="ln m(x,t) = a(x) + b(x) k(t)",
        source="Lee and Carter (1992); Rossa, Socha and Szymański (2018), 1.5.1",
        needs="The poisson estimator needs deaths and exposures; svd takes rates alone.",
        least_ages=2,
    )

    type: Literal["lee_carter"] = "lee_carter"
    estimator: Literal["poisson", "svd"] | None = None
    """By default poisson where deaths and exposures are known, and svd for rates alone."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        counts = surfaces[0].has_counts
        if self.estimator == "poisson" and not counts:
            detail = "The poisson estimator needs deaths and exposures, but the dataset holds rates alone. Use svd."
            raise InputError(detail, "/model/estimator")
        return self.model_copy(update={"estimator": self.estimator or ("poisson" if counts else "svd")})

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        surface = surfaces[0]
        ages, years, warnings = _estimable(surface)
        if self.estimator == "poisson":
            deaths, exposures = (_block(matrix * surface.weights, ages, years) for matrix in surface.counts())
            found = bilinear.poisson(deaths, exposures)
        else:
            found = bilinear.least_squares(_block(surface.log_rates(), ages, years))
        if not abs(found.b.sum()) > 1e-9 * np.abs(found.b).sum():
            raise InputError("These rates have no common movement over the years for Lee-Carter to fit.")
        k = np.full(len(years), np.nan)
        k[years] = (found.k - found.k.mean()) * found.b.sum()
        a, b = _all_ages(surface, ages, found.a + found.b * found.k.mean(), found.b / found.b.sum(), k)
        walk = RandomWalk.estimate(k[None])
        rates = np.exp(np.minimum(a[:, None] + np.outer(b, k), 30.0))
        log_likelihood, deviance = poisson_scores(surface, rates)
        return Fit(
            surfaces=[surface],
            fitted_rates=[rates],
            parameters={"ax": a, "bx": b, "kt": k, "drift": walk.drift[0], "sigma": walk.root[0, 0]},
            converged=found.converged,
            parameter_count=int(surface.used.any(axis=1).sum() + ages.sum() + years.sum() - 2),
            observations=int(surface.used[:, years].sum()),
            log_likelihood=log_likelihood,
            deviance=deviance,
            iterations=found.iterations,
            warnings=warnings,
        )

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        surface, (a, b, k) = fit.surfaces[0], (fit.parameters[name] for name in ("ax", "bx", "kt"))
        walk = RandomWalk.estimate(k[None])
        if np.isnan(k[-1]):
            raise InputError(f"The fit has no data in its last year, {surface.years[-1]}. End it earlier.")
        start = a + b * k[-1]
        gap, warnings = observed_gap(surface, start) if options.jump_off == "observed" else (0.0, [])
        forecaster = FactorForecaster(
            surface,
            lambda horizon: (start + gap)[:, None] + np.outer(b * walk.drift[0], np.arange(1, horizon + 1)),
            b[:, None] * walk.root,
            drift_error=walk.span**-0.5 if options.parameter_uncertainty else 0.0,
        )
        forecaster.warnings += warnings
        return forecaster


def _block(matrix: Floats, ages: Bools, years: Bools) -> Floats:
    return matrix if ages.all() and years.all() else np.ascontiguousarray(matrix[ages][:, years])


def _estimable(surface: Surface) -> tuple[Bools, Bools, list[str]]:
    """The ages and years with enough deaths for parameters of their own, and warnings on the others."""
    positive = surface.used & (surface.rates > 0)
    ages = positive.sum(axis=1) >= _LEAST_YEARS_PER_AGE
    if ages.sum() < 2:
        raise InputError(f"lee_carter needs 2 ages with deaths in {_LEAST_YEARS_PER_AGE} years or more.", "/ages")
    years = positive[ages].any(axis=0)
    warnings = []
    if not ages.all():
        thin = listed(surface.ages[~ages].tolist())
        warnings.append(f"Ages {thin} have too few deaths for a trend of their own, and borrow their neighbours'.")
    if not years.all():
        warnings.append(f"Years {listed(surface.years[~years].tolist())} have no deaths or no data, so no index.")
    return ages, years, warnings


def _all_ages(surface: Surface, fitted: Bools, a: Floats, b: Floats, k: Floats) -> tuple[Floats, Floats]:
    """a and b at every age. A thin age takes b from its neighbours, and a from any deaths that it has."""
    if fitted.all():
        return a, b
    a, b = (np.interp(surface.ages, surface.ages[fitted], values) for values in (a, b))
    for row in np.flatnonzero(~fitted):
        cells = surface.used[row] & np.isfinite(k)
        exposure = np.ones(cells.sum()) if surface.exposures is None else surface.exposures[row, cells]
        if (deaths := surface.rates[row, cells] @ exposure) > 0:
            a[row] = np.log(deaths / (exposure @ np.exp(b[row] * k[cells])))
    return a, b
