"""Lee-Carter: ln m(x, t) = a(x) + Σᵢ bᵢ(x) kᵢ(t), with Σ b = 1, Σ k = 0 and k a random walk with drift.

poisson, binomial   maximum likelihood                                Brouhns, Denuit and Vermunt (2002)
svd                 least squares on the log rates                    Lee and Carter (1992)
weighted_svd        the same, with each cell weighted by its deaths   Wilmoth (1993)
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.life_tables.table import Conventions, LifeTable
from app.core.models.base import About
from app.core.models.cohort import bilinear
from app.core.models.cohort.estimable import Estimable, with_gaps
from app.core.models.cohort.fitter import Fitter, estimable_under
from app.core.models.cohort.grammar import Structure
from app.core.models.cohort.model import PERIOD_OPTIONS, CohortModel
from app.core.models.cohort.terms import ApcEstimate, ApcTerms
from app.core.models.few_deaths import modelled_log_rates
from app.core.projection.paths import Link
from app.core.runner import Runner
from app.core.sexes import sex_of
from app.core.surface import Surface


class LeeCarter(CohortModel):
    """One period index, or a few, to which each age responds in its own measure."""

    about = About(
        title="Lee-Carter",
        family="cohort",
        formula="ln m(x,t) = a(x) + b(x) k(t)",
        source="Lee and Carter (1992); Rossa, Socha and Szymański (2018), 1.5.1",
        needs="The svd estimator takes rates alone; the others need deaths and exposures.",
        least_ages=2,
        forecast_options=PERIOD_OPTIONS,
    )
    refit_seconds = 0.004

    type: Literal["lee_carter"] = "lee_carter"
    estimator: Literal["poisson", "binomial", "svd", "weighted_svd"] | None = None
    """By default the likelihood of the link where deaths and exposures are known, and svd for rates alone."""
    link: Link | None = None
    """By default logit under the binomial estimator, and log otherwise."""
    factors: int = Field(1, ge=1, le=5)
    """The number of terms b(x) k(t)."""
    adjust: Literal["none", "deaths", "life_expectancy"] = "none"
    """After an SVD, solve each year's first k again to match its total deaths or its life expectancy."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        counts = surfaces[0].has_counts
        link = self.link or ("logit" if self.estimator == "binomial" else "log")
        likelihood = "poisson" if link == "log" else "binomial"
        estimator = self.estimator or (likelihood if counts and self.adjust == "none" else "svd")
        if estimator != "svd" and not counts:
            detail = f"The {estimator} estimator needs deaths and exposures, but the dataset holds rates alone."
            raise InputError(f"{detail} Use svd.", "/model/estimator")
        if estimator in ("poisson", "binomial"):
            if estimator != likelihood:
                raise InputError(f"The {link} link goes with the {likelihood} estimator.", "/model/link")
            if self.adjust != "none":
                raise InputError("`adjust` follows the svd and weighted_svd estimators only.", "/model/adjust")
        if self.adjust == "deaths" and not counts:
            raise InputError("Matching deaths needs deaths and exposures, not rates alone.", "/model/adjust")
        return self.model_copy(update={"estimator": estimator, "link": link, "clip_cohorts": self.clip_cohorts or 0})

    def estimate(
        self, surfaces: Sequence[Surface], runner: Runner, start: list[ApcTerms] | None = None
    ) -> list[ApcEstimate]:
        surface, structure = surfaces[0], Structure(self.link or "log", True, ["free"] * self.factors)
        even = self.estimator == "svd" and np.isin(surface.weights, (0, 1)).all()
        if self.factors == 1 and structure.link == "log" and (self.estimator == "poisson" or even):
            found = self._single_factor(estimable_under(structure, surface))
        else:
            counted = surface
            if self.estimator == "weighted_svd":
                counted = replace(surface, weights=surface.weights * surface.counts()[0])
            fitter = Fitter(structure, counted, runner, squares=self.estimator in ("svd", "weighted_svd"))
            found = fitter.fit() if start is None else fitter.refit(start[0])
        return [found if self.adjust == "none" else self._adjusted(found, surface)]

    def _single_factor(self, estimable: Estimable) -> ApcEstimate:
        """The usual case, by routines of its own that are several times faster than the general fitter."""
        surface, ages, years = estimable.surface, estimable.ages, estimable.years
        if ages.sum() < 2:
            raise InputError("lee_carter needs 2 ages with deaths in 3 years or more.", "/ages")

        def block(matrix: Floats) -> Floats:
            return matrix if ages.all() and years.all() else np.ascontiguousarray(matrix[ages][:, years])

        if self.estimator == "poisson":
            deaths, exposures = (block(matrix * surface.weights) for matrix in surface.counts())
            found = bilinear.poisson(deaths, exposures)
        else:
            found = bilinear.least_squares(block(modelled_log_rates(surface)))
        b = estimable.at_all_ages(found.b)
        if not abs(b.sum()) > 1e-9 * np.abs(b).sum():
            raise InputError("These rates have no common movement over the years for Lee-Carter to fit.")
        a, k = estimable.at_all_ages(found.a + found.b * found.k.mean()), (found.k - found.k.mean()) * b.sum()
        terms = estimable.levelled(ApcTerms("log", a, (b / b.sum())[:, None], with_gaps(k[None], years)))
        count = int(surface.used.any(axis=1).sum() + ages.sum() + years.sum() - 2)
        return ApcEstimate(terms, found.converged, found.iterations, count, estimable.warnings)

    def _adjusted(self, found: ApcEstimate, surface: Surface) -> ApcEstimate:
        """Moves each year's first k until the year has its observed deaths, or life expectancy (Lee and Miller, 2001).

        By Newton's method in every year at once, with steps of at most 1 in any log rate. Where b changes sign there
        can be two roots, so no bracket is known. k is not centred again, and a and b stay as they are.
        """
        terms, measure = found.terms, _log_deaths(surface) if self.adjust == "deaths" else _expectancy(surface)
        first = (np.arange(self.factors) == 0)[:, None] / np.abs(terms.loadings[:, 0]).max()
        target = measure(np.where(surface.used, surface.rates, terms.rates(surface)))

        def shifted(shift: Floats) -> ApcTerms:
            return replace(terms, indexes=terms.indexes + first * shift)

        shift = np.zeros(len(surface.years))
        with np.errstate(all="ignore"):
            for _ in range(50):
                now, nudged = (measure(shifted(shift + nudge).rates(surface)) for nudge in (0.0, 1e-6))
                step = np.clip(np.nan_to_num((target - now) * 1e-6 / (nudged - now)), -1, 1)
                shift += step
                if np.abs(step).max() < 1e-11:
                    break
        unmet = np.isfinite(terms.indexes[0]) & ~(np.abs(target - now) < 1e-7)
        notes = [f"No k matches the {self.adjust} of {listed(surface.years[unmet].tolist())}, so it is not adjusted."]
        warnings = found.warnings + notes * bool(unmet.any())
        return replace(found, terms=shifted(np.where(unmet, 0.0, shift)), warnings=warnings)


def _log_deaths(surface: Surface) -> Callable[[Floats], Floats]:
    exposures = surface.counts()[1] * surface.weights
    return lambda rates: np.log(np.maximum((exposures * rates).sum(axis=0), 1e-300))


def _expectancy(surface: Surface) -> Callable[[Floats], Floats]:
    """At the first age, with the last row open and Coale and Demeny's rule for infants."""
    rows = np.repeat(np.arange(len(surface.ages)), np.append(surface.widths[:-1], 1))
    ages, conventions = (
        surface.ages[0] + np.arange(len(rows)),
        Conventions("uniform", "coale_demeny", sex_of(surface.name)),
    )

    def measure(rates: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return LifeTable.from_rates(ages, rates[rows], conventions).expectancy[0]

    return measure
