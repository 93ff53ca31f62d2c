"""`drifting_trend` and `auto` as requests name them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.models.axes import OTHERS, POSITION, FitGrid, FitParameters, GroupLayout
from app.core.models.base import PANDEMIC_YEARS, About, AnyOptions, Fit, Model, Refitter
from app.core.models.ensemble.forecaster import SpreadForecaster
from app.core.models.ensemble.joint import Joint
from app.core.models.ensemble.report import fit_of
from app.core.models.ensemble.state import EnsembleState, PopulationFuture
from app.core.models.ensemble.state_space import Volatilities
from app.core.models.jump_off import observed_gap
from app.core.models.plausibility import long_run_warnings
from app.core.models.references import over_years
from app.core.options import Year, in_unit
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

MEMBERS = {
    "steady": Volatilities(step=0.01, period_trend=0.006, cohort_trend=0.003),
    "period": Volatilities(step=0.01, period_trend=0.02, cohort_trend=0.004),
    "cohort": Volatilities(step=0.01, period_trend=0.01, cohort_trend=0.012),
}
# References are read over the fit's own history, and at least this far back.
_REFERENCE_YEARS = 40
_USUAL_CONVERGENCE = 0.02


def _forecaster(surface: Surface, future: PopulationFuture, options: ForecastOptions) -> SpreadForecaster:
    path, warnings = future.path, list[str]()
    if options.jump_off == "observed":
        gap, warnings = observed_gap(surface, path[:, 0])
        path = path + gap[:, None]
    forecaster = SpreadForecaster(
        surface, path, future.spread, future.impact, future.mixing, options.long_term_improvement
    )
    forecaster.warnings += warnings
    return forecaster


class FilteredModel(Model):
    """A blend of one or more members of the state-space model."""

    history: int = Field(60, ge=3, le=300)
    """Fit so many of the last years. Earlier ones would add only to the long-term drift."""
    shock_years: Annotated[list[Year], Field(max_length=300)] | None = Field(
        default=None, json_schema_extra=in_unit("calendar year")
    )
    """Years of passing high mortality, which set neither level nor trend. By default each year is weighted
    by its chance of being one, and breaks are detected. A list of other years alone gains 2020 to 2022."""
    convergence: Annotated[float, Field(ge=0, le=0.2)] | None = Field(default=None, json_schema_extra=in_unit("share"))
    """The share of its excess over `references` of its own sex that a large population closes each year.
    By default 0.02."""

    @abstractmethod
    def members(self) -> Mapping[str, Volatilities]: ...

    @property
    def _convergence(self) -> float:
        return _USUAL_CONVERGENCE if self.convergence is None else self.convergence

    def first_year(self, last_year: int) -> int:
        return min([last_year + 1 - self.history, *(self.shock_years or [])])

    def _recent(self, surface: Surface) -> Surface:
        return surface.take(slice(None), slice(-self.history, None))

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        if outside := sorted(set(self.shock_years or []) - set(surfaces[0].years.tolist())):
            raise InputError(f"The shock years {listed(outside)} are not among the fitted ones.", "/model/shock_years")
        shocks = self.shock_years
        if shocks and set(shocks).isdisjoint(PANDEMIC_YEARS):
            # Naming other years says nothing of the pandemic, which would otherwise count as lasting.
            shocks = shocks + [year for year in PANDEMIC_YEARS if year in surfaces[0].years]
        for recent in map(self._recent, surfaces):
            usable = (recent.used & (recent.rates > 0)).any(axis=0) & ~np.isin(recent.years, shocks or [])
            if usable.sum() < self.about.least_years:
                detail = f"{self.type} needs {self.about.least_years} years with deaths and no shock in its `history`"
                raise InputError(f"{detail}, and has {usable.sum()}.", "/model")
        return self.model_copy(update={"convergence": self._convergence, "shock_years": shocks})

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        """The intervals are calibrated with the error of the trend in them, so it cannot be left out."""
        return super().resolve_forecast(options).model_copy(update={"parameter_uncertainty": True})

    def _joint(self, surfaces: Sequence[Surface], references: Sequence[Surface], runner: Runner) -> Joint:
        recent = [self._recent(surface) for surface in surfaces]
        return Joint.of(recent, references, self.members(), self.shock_years, self._convergence, runner)

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        return self.fit_with(surfaces, [], runner)

    def fit_with(self, surfaces: Sequence[Surface], references: Sequence[Surface], runner: Runner) -> Fit:
        span = max(min(len(surfaces[0].years), self.history), _REFERENCE_YEARS)
        years = surfaces[0].years[-1] + np.arange(1 - span, 1)
        with runner.part(0.0, 0.8):
            joint = self._joint(surfaces, [over_years(each, years) for each in references], runner)
        with runner.part(0.8, 1.0):
            return fit_of(joint, surfaces, runner)

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        own: GroupLayout = {
            **dict.fromkeys(("level", "improvement", "long_term_improvement"), (grid.age,)),
            "break_years": (POSITION,),
            "calibration": {"origins": (POSITION,), "age_scale": (grid.age,)},
        }
        several: GroupLayout = {"populations": {OTHERS: own}, "correlation": (grid.population,)}
        return own | several | {"shock_years": (POSITION,), "shock_chances": (grid.year,)}

    def refitter(self, fit: Fit, options: ForecastOptions, horizon: int, runner: Runner) -> Refitter:
        """The filters go on by one year, not through the whole history again, and the members are weighted anew."""
        state = EnsembleState.of(fit)
        known = self._joint(fit.surfaces, state.references, runner)
        # The revision is added to the stored path, which is the one that was valued, whichever version made it.
        stored = np.array([each.path for each in state.populations])
        last = stored.shape[2] - 1
        gaps = (stored - known.paths(last))[..., np.arange(1, horizon + 2).clip(max=last)]
        years = len(known.blends[0].surface.years) + 1

        def refit(surfaces: Sequence[Surface]) -> tuple[list[Floats], bool]:
            longer = [each.take(slice(None), slice(-years, None)) for each in surfaces]
            paths = known.a_year_on(longer, runner).paths(horizon) + gaps
            futures = (replace(each, path=path) for each, path in zip(state.populations, paths, strict=True))
            return [_forecaster(*each, options).central(horizon) for each in zip(longer, futures, strict=True)], True

        return refit

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        future = EnsembleState.of(fit).populations[population]
        forecaster = _forecaster(fit.surfaces[population], future, options)
        assert forecaster.jump_off_rates is not None
        forecaster.warnings += future.warnings + long_run_warnings(forecaster, forecaster.jump_off_rates)
        return forecaster


class DriftingTrend(FilteredModel):
    """Level, cohort effects and trends that themselves drift, all smooth over age, by the Kalman filter."""

    about = About(
        title="Drifting trend",
        family="ensemble",
        formula="ln m(x,t) = l(x,t) + g(t−x) + e(x,t); Δl(x,t) = d(x) + p(x,t) + c(t−x,t) + u(x,t), p and c AR(1)",
        source="Mortalis",
        populations=(1, 40),
        takes_references=True,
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
    """The default: an ensemble whose weights and intervals come from backtests inside the fitted years."""

    about = replace(
        DriftingTrend.about,
        title="Automatic ensemble",
        formula="ln m(x,t) = Σ w(i) ln m(i,x,t), over drifting_trend members i",
    )

    type: Literal["auto"] = "auto"

    def members(self) -> Mapping[str, Volatilities]:
        return MEMBERS
