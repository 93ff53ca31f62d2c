"""`drifting_trend` and `auto` as requests name them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Tree
from app.core.errors import InputError, listed
from app.core.models.base import About, AnyOptions, Fit, Model, Refitter
from app.core.models.cohort.plausibility import long_run_doubts
from app.core.models.ensemble.blending import Blend
from app.core.models.ensemble.dynamics import Volatilities
from app.core.models.ensemble.forecaster import SpreadForecaster
from app.core.models.ensemble.spread import Spread
from app.core.models.jump_off import observed_gap
from app.core.options import Year
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

MEMBERS = {
    "steady": Volatilities(step=0.01, period_trend=0.006, cohort_trend=0.003),
    "period": Volatilities(step=0.01, period_trend=0.02, cohort_trend=0.004),
    "cohort": Volatilities(step=0.01, period_trend=0.01, cohort_trend=0.012),
}


def _forecaster(surface: Surface, state: Tree, options: ForecastOptions) -> SpreadForecaster:
    path, spread, warnings = state["path"], Spread(**state["spread"]), list[str]()
    if options.jump_off == "observed":
        gap, warnings = observed_gap(surface, path[:, 0])
        path = path + gap[:, None]
    forecaster = SpreadForecaster(surface, path, spread, state["impact"], options.long_term_improvement)
    forecaster.warnings += warnings
    return forecaster


class FilteredModel(Model):
    """A blend of one or more members of the state-space model."""

    history: int = Field(60, ge=3, le=300)
    """Fit so many of the last years. Earlier ones would add only to the long-term drift."""
    shock_years: Annotated[list[Year], Field(max_length=300)] | None = None
    """Years of passing high mortality, which set neither level nor trend. By default shocks and breaks are detected."""

    @abstractmethod
    def members(self) -> Mapping[str, Volatilities]: ...

    def _recent(self, surface: Surface) -> Surface:
        return surface.take(slice(None), slice(-self.history, None))

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        recent = self._recent(surfaces[0])
        if outside := sorted(set(self.shock_years or []) - set(surfaces[0].years.tolist())):
            raise InputError(f"The shock years {listed(outside)} are not among the fitted ones.", "/model/shock_years")
        usable = (recent.used & (recent.rates > 0)).any(axis=0) & ~np.isin(recent.years, self.shock_years or [])
        if usable.sum() < self.about.least_years:
            detail = f"{self.type} needs {self.about.least_years} years with deaths and no shock in its `history`"
            raise InputError(f"{detail}, and has {usable.sum()}.", "/model")
        return self

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        """The intervals are calibrated with the error of the trend in them, so it cannot be left out."""
        return super().resolve_forecast(options).model_copy(update={"parameter_uncertainty": True})

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        return Blend.of(self._recent(surfaces[0]), self.members(), self.shock_years, runner).fit(surfaces[0])

    def refitter(self, fit: Fit, options: ForecastOptions, horizon: int, runner: Runner) -> Refitter:
        """The filters go on by one year, not through the whole history again, and the members are weighted anew."""
        known = Blend.of(self._recent(fit.surfaces[0]), self.members(), self.shock_years, runner)

        def refit(surfaces: Sequence[Surface]) -> tuple[list[Floats], bool]:
            longer = surfaces[0].take(slice(None), slice(-len(known.surface.years) - 1, None))
            path = Blend.of(longer, self.members(), self.shock_years, runner, known).path(horizon)
            return [_forecaster(longer, fit.state | {"path": path}, options).central(horizon)], True

        return refit

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        forecaster = _forecaster(fit.surfaces[0], fit.state, options)
        forecaster.warnings += fit.warnings + long_run_doubts(forecaster, forecaster.start)
        return forecaster


class DriftingTrend(FilteredModel):
    """Level, cohort effects and trends that themselves drift, all smooth over age, by the Kalman filter."""

    about = About(
        title="Drifting trend",
        family="ensemble",
        formula="ln m(x,t) = l(x,t) + g(t−x) + e(x,t); Δl(x,t) = d(x) + p(x,t) + c(t−x,t) + u(x,t), p and c AR(1)",
        source="Mortalis",
        forecast_options=("parameter_uncertainty", "long_term_improvement"),
    )

    type: Literal["drifting_trend"] = "drifting_trend"
    step_sd: float = Field(0.01, ge=0, le=0.2)
    """Of a year's lasting step in log rates."""
    period_trend_sd: float = Field(0.012, ge=0, le=0.1)
    """Of the yearly trend at an age, about its long-term drift."""
    cohort_trend_sd: float = Field(0.007, ge=0, le=0.1)
    """Of the part of that trend that ages with a cohort."""

    def members(self) -> Mapping[str, Volatilities]:
        return {self.type: Volatilities(self.step_sd, self.period_trend_sd, self.cohort_trend_sd)}


class AutoEnsemble(FilteredModel):
    """The default: an ensemble that backtests inside the fitted years weight, with intervals calibrated by them too."""

    about = replace(
        DriftingTrend.about,
        title="Automatic ensemble",
        formula="ln m(x,t) = Σ w(i) ln m(i,x,t), over drifting_trend members i",
    )

    type: Literal["auto"] = "auto"

    def members(self) -> Mapping[str, Volatilities]:
        return MEMBERS
