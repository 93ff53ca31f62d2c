"""From the members' filters to one fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.errors import listed
from app.core.models.base import Fit
from app.core.models.ensemble.disruptions import Disruptions
from app.core.models.ensemble.dynamics import Dynamics, Volatilities, dynamics_of
from app.core.models.ensemble.filtering import Filtered, project, run_filter
from app.core.models.ensemble.observations import Observations
from app.core.models.ensemble.spread import Spread
from app.core.models.ensemble.validation import HORIZON, Validation
from app.core.models.likelihood import poisson_scores
from app.core.runner import Runner
from app.core.surface import Surface

# Ten half-lives of the trends.
_STORED_YEARS = 200
_FEW_ORIGINS = 10
# Trends volatile enough to follow a turn in good time give intervals that are too wide at the older ages.
_TREND_SPREAD, _YOUNG_TO_OLD = 0.7, [35.0, 50.0]


@dataclass(frozen=True)
class Blend:
    """Members that are filtered over `surface` and weighted. They share their transition, so their states average."""

    surface: Surface
    members: Mapping[str, Volatilities]
    dynamics: Dynamics
    observations: Observations
    disruptions: Disruptions
    filters: list[Filtered]
    validation: Validation
    errors: Floats
    rmse: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        surface: Surface,
        members: Mapping[str, Volatilities],
        shock_years: list[int] | None,
        runner: Runner,
        earlier: "Blend | None" = None,
    ) -> Self:
        """`earlier` is the blend of this surface's first years, whose filters then go on from where they stopped."""
        dynamics, observations, filters = dynamics_of(surface), Observations.of(surface), []
        if shock_years is None:
            disruptions = Disruptions.found_in(observations)
        else:
            disruptions = Disruptions.stated(np.isin(surface.years, shock_years))
        for number, member in enumerate(members.values()):
            with runner.part(number / len(members), (number + 1) / len(members)):
                start = None if earlier is None else earlier.filters[number]
                filters.append(run_filter(dynamics, member, observations, disruptions, runner, start))
        validation = Validation(dynamics, observations, disruptions)
        errors = np.array([validation.errors(each.states) for each in filters])
        rmse = np.array([validation.rmse(each) for each in errors])
        weights = validation.weights(rmse)
        return cls(surface, members, dynamics, observations, disruptions, filters, validation, errors, rmse, weights)

    def _mean(self, values: list[Floats] | Floats) -> Floats:
        return np.tensordot(self.weights, values, 1)

    def path(self, horizon: int) -> Floats:
        """Central log rates [row, year], from the last fitted year on."""
        return project(self.dynamics, self._mean([each.states[:, -1] for each in self.filters]), horizon).T

    def _spread(self) -> Spread:
        """The members' own uncertainty, and their disagreement."""
        lasts = np.array([each.states[:, -1] for each in self.filters])
        gaps = lasts - self.weights @ lasts
        covariance = self._mean([each.covariance for each in self.filters]) + gaps.T * self.weights @ gaps
        noise = self._mean([self.dynamics.noise(member) for member in self.members.values()])
        by_age = np.interp(self.dynamics.ages, _YOUNG_TO_OLD, [1 / _TREND_SPREAD, 1])
        return Spread.of(self.dynamics, covariance, noise).scaled(1, _TREND_SPREAD, by_age)

    def fit(self, whole: Surface) -> Fit:
        """`whole` ends with this blend's surface, and may start earlier."""
        errors, own = self._mean(self.errors), self._spread()
        scales = self.validation.scales(errors, own)
        spread, path = own.scaled(scales.level, scales.trend, scales.by_age), self.path(_STORED_YEARS)
        fitted = np.full(whole.rates.shape, np.nan)
        fitted[:, -len(self.surface.years) :] = np.exp(self._mean([each.fitted for each in self.filters]))
        log_likelihood, deviance = poisson_scores(whole, fitted)
        calibration = {
            "origins": self.surface.years[self.validation.origins],
            "rmse": self.validation.rmse(errors),
            "coverage": self.validation.coverage(errors, spread),
            "level_scale": scales.level,
            "trend_scale": scales.trend,
            "age_scale": scales.by_age,
        }
        deaths = self.observations.weights(0.02).sum(axis=1)
        sizes = np.sqrt(spread.covariances(HORIZON)[:, -1, -1])
        return Fit(
            surfaces=[whole],
            fitted_rates=[fitted],
            parameters=self._parameters(path) | {"calibration": calibration},
            converged=True,
            parameter_count=float(self.weights @ [each.leverage for each in self.filters]),
            observations=int(self.surface.used.sum()),
            log_likelihood=log_likelihood,
            deviance=deviance,
            warnings=self._warnings(),
            state={
                "path": path,
                "spread": asdict(spread),
                "impact": deaths @ spread.loadings * sizes / deaths.sum(),
            },
        )

    def _parameters(self, path: Floats) -> Tree:
        members = [
            {"name": name, "weight": weight, "backtest_rmse": rmse}
            | {"model": {"type": "drifting_trend"} | {f"{key}_sd": value for key, value in asdict(member).items()}}
            for (name, member), weight, rmse in zip(self.members.items(), self.weights, self.rmse, strict=True)
        ]
        return {
            "members": members,
            "level": path[:, 0],
            "improvement": -np.expm1(path[:, 1] - path[:, 0]),
            "long_term_improvement": -np.expm1(path[:, -1] - path[:, -2]),
            "shock_years": self.surface.years[self.disruptions.shocks],
            "break_years": self.surface.years[self.disruptions.breaks],
        }

    def _warnings(self) -> list[str]:
        """What bears on every forecast from the fit."""
        years, warnings = self.surface.years, []
        if self.disruptions.shocks[-3:].any():
            recent = listed(years[-10:][self.disruptions.shocks[-10:]].tolist())
            warnings.append(
                f"The high mortality of {recent} is taken as a passing shock, so forecasts go back to the earlier "
                "trend. If it lasts, they are too low. Set the model's `shock_years` to [] to count it as lasting."
            )
        if self.disruptions.breaks.any():
            broken = listed(years[self.disruptions.breaks].tolist())
            warnings.append(f"Mortality jumps to a new level in {broken}. The jump is not counted in the trend.")
        if (origins := len(self.validation.origins)) < _FEW_ORIGINS:
            warnings.append(
                f"The history allows {origins} backtest origins, so the trend and intervals rest largely on the "
                "model's assumptions, among them an improvement of 1.5% a year. Fit 20 years or more if you can."
            )
        if (empty := ~(self.surface.used & (self.surface.rates > 0)).any(axis=1)).any():
            ages = listed(self.surface.ages[empty].tolist())
            warnings.append(f"Ages {ages} have no deaths, so their rates follow those of the ages around them.")
        return warnings
