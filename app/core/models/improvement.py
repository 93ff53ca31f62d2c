"""A fit's improvement as a smooth scale, s(x, y) = 1 − q(x, y) / q(x, y − 1), and forecasts that converge from it."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.models.base import PANDEMIC_YEARS, Fit, Model
from app.core.models.cohort.terms import predictor_of
from app.core.models.few_deaths import effective_counts
from app.core.models.jump_off import observed_gap
from app.core.models.periods import with_yearly_risk
from app.core.models.plausibility import judged_again
from app.core.notices import Note
from app.core.projection.adjusted import Adjusted
from app.core.projection.convergence import Convergence
from app.core.projection.forecaster import FactorForecaster, Forecaster, ForecastOptions
from app.core.projection.paths import log_rate_of
from app.core.projection.smoothing import smoothed
from app.core.runner import Runner
from app.core.surface import Surface

# These average over some six years of age to each side where deaths are many, and three calendar years.
AGE_PENALTY, _YEAR_PENALTY = 1000.0, 100.0
# An age with this share of the most deaths at any age has half the weight, and none has less than the floor.
_HALF_WEIGHT, _LEAST_WEIGHT = 0.1, 0.02
# Above the fitted ages improvement falls to zero at this age, or over ten years if that is later.
_NO_IMPROVEMENT_AGE, _LEAST_TAPER = 110, 10
_HIGHEST_Q = 1 - 1e-12
# As long as any path runs.
_CLOSED_YEARS = 330


def log_q(log_rates: Floats) -> Floats:
    return np.log(-np.expm1(-np.exp(log_rates)))


def log_rates_of(log_qs: Floats) -> Floats:
    return log_rate_of(np.log(-np.log1p(-np.minimum(np.exp(log_qs), _HIGHEST_Q))), "log")


def closed_scale(closure: Closure, log_rates: Floats, past: int) -> Floats:
    """The scale [single age, year] of a path [row, year] as it is priced, from its second year on.

    So many of its years are `past` ones.
    """
    q = -np.expm1(-closure.complete(log_rates, np.arange(log_rates.shape[1]) - past))
    return 1 - q[:, 1:] / q[:, :-1]


@dataclass(frozen=True)
class FittedPopulation:
    """One population of a fit."""

    model: Model
    fit: Fit
    population: int

    @property
    def surface(self) -> Surface:
        return self.fit.surfaces[self.population]

    def law(self, options: ForecastOptions) -> Closure:
        """What closes its ages. The options are resolved."""
        tilts = self.fit.tilts[self.population] if self.fit.tilts else {}
        return Closure(self.surface, tilt=tilts.get(options.jump_off or "fitted"))


@dataclass(frozen=True)
class FittedImprovement(FittedPopulation):
    """Of one population. Its scales are [single age, year], from the first fitted age to 120."""

    @property
    def ages(self) -> Ints:
        return np.arange(self.surface.ages[0], max(OLDEST_AGE, self.surface.ages[-1]) + 1)

    def at_single_ages(self, changes: Floats) -> Floats:
        """The scale, from the changes in ln q [row, year]."""
        points, last = self.surface.midpoints, self.surface.midpoints[-1]
        taper = np.interp(self.ages, [last, max(_NO_IMPROVEMENT_AGE, last + _LEAST_TAPER)], [1.0, 0.0])
        return -np.expm1(np.array([np.interp(self.ages, points, each) * taper for each in changes.T]).T)

    def over_age(self, changes: Floats, penalty: float = AGE_PENALTY) -> Floats:
        """Smooths changes [row, year]."""
        surface = self.surface
        deaths = effective_counts(surface)[0][:, -10:].sum(axis=1) / surface.widths
        weights = np.maximum(deaths / (deaths + _HALF_WEIGHT * deaths.max() + 1e-300), _LEAST_WEIGHT) * surface.widths
        return smoothed(changes, surface.midpoints, weights * np.isfinite(changes).all(axis=1), penalty)

    @cached_property
    def past_changes(self) -> Floats:
        """In ln q [row, fitted year but the first]. Unless the model has smoothed them, the pandemic has no weight."""
        years, rates = self.surface.years, self.fit.fitted_rates[self.population]
        logs = log_q(np.log(rates, out=np.full(rates.shape, np.nan), where=rates > 0))
        if self.model.is_smooth() and np.isfinite(logs).all():
            return np.diff(logs)
        weights = np.isfinite(logs) * self.model.cell_weights(self.fit, self.population).clip(max=1)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, np.isfinite(logs))
        ordinary = weights * ~np.isin(years, PANDEMIC_YEARS)
        weights = np.where((ordinary > 0).sum(axis=1, keepdims=True) > 1, ordinary, weights)
        lines = [
            smoothed(line[:, None], years * 1.0, own, _YEAR_PENALTY) for line, own in zip(logs, weights, strict=True)
        ]
        return self.over_age(np.diff(np.hstack(lines).T))

    def from_year(self, converge: Convergence) -> int:
        first, last = self.surface.years[[0, -1]].tolist()
        if not first < (year := last if converge.from_year is None else converge.from_year) <= last:
            detail = f"Set `from_year` to one of {first + 1} to {last}, for which the fit has improvements."
            raise InputError(detail, "/converge/from_year")
        return year

    def converging_scale(self, converge: Convergence, horizon: int) -> Floats:
        """Over the years after the fitted ones."""
        passed = int(self.surface.years[-1]) - self.from_year(converge)
        initial = self.at_single_ages(self.past_changes[:, [-1 - passed]])[:, 0]
        return converge.scale(initial, self.ages * 1.0, passed + horizon)[:, passed:]

    def jump_off_rates(self, options: ForecastOptions, central: Floats) -> Floats:
        """The fitted or observed log rates of the last year. `central` holds the first years after it."""
        fitted = self.fit.fitted_rates[self.population][:, -1]
        # A row without a fitted rate, such as that of a clipped cohort, falls in its first year as in its second.
        start = np.log(fitted, out=2 * central[:, 0] - central[:, min(1, central.shape[1] - 1)], where=fitted > 0)
        return start + observed_gap(self.surface, start)[0] if options.jump_off == "observed" else start

    def underlying_rates(self, forecaster: Forecaster, options: ForecastOptions) -> Floats:
        """The same, without any part of the last year that the model takes for a passing shock."""
        own = forecaster.jump_off_rates
        return self.jump_off_rates(options, forecaster.central(2)) if own is None else own

    def _closure(self, law: Closure, converge: Convergence, start: Floats, central: Floats) -> Closure:
        """The law closes the jump-off rates, and the scale carries them on, as it does at the fitted ages."""
        if not law.possible:
            return law
        closed = slice(law.last_age + 1 - law.first_age, OLDEST_AGE + 1 - law.first_age)
        steps = np.log1p(-self.converging_scale(converge, central.shape[1])[closed])
        stated = log_rates_of(log_q(np.log(law.complete(start[:, None])[closed])) + np.cumsum(steps, axis=1))
        return Closure(self.surface, np.exp(stated) / law.complete(central)[closed], law.tilt)

    def converging(self, own: Forecaster, options: ForecastOptions, converge: Convergence) -> Forecaster:
        """The same errors about the converging path."""
        start = self.underlying_rates(own, options)

        @cache
        def central(horizon: int) -> Floats:
            steps = np.log1p(-self.converging_scale(converge, horizon))
            by_row = np.array([np.interp(self.surface.midpoints, self.ages, each) for each in steps.T]).T
            return log_rates_of(log_q(start)[:, None] + np.cumsum(by_row, axis=1))

        if isinstance(own, FactorForecaster):
            # It stays a factor model, so that Thiele's PDE still applies.
            trend, link = own.trend, own.link
            own.trend = lambda horizon: predictor_of(central(horizon), link)
            forecaster: Forecaster = own
            forecaster.shift = lambda horizon: central(horizon) - log_rate_of(trend(horizon), link)
        else:
            forecaster = Adjusted(own, central)
            forecaster.shift = lambda horizon: central(horizon) - own.central(horizon)
        forecaster.jump_off_rates = start
        forecaster.warnings = judged_again(forecaster, start)
        forecaster.closure = self._closure(self.law(options), converge, start, central(_CLOSED_YEARS))
        if not self.model.is_smooth() and np.isin(self.surface.years, PANDEMIC_YEARS).any():
            forecaster.warnings.append(Note("The initial rates of improvement give 2020 to 2022 no weight."))
        return forecaster


def forecaster_for(model: Model, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
    """The model's own, with what applies to every model alike. The options are resolved."""
    forecaster = with_yearly_risk(model.forecaster(fit, options, population, runner))
    if options.converge is None:
        forecaster.closure = FittedPopulation(model, fit, population).law(options)
        return forecaster
    return FittedImprovement(model, fit, population).converging(forecaster, options, options.converge)
