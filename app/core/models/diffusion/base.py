"""What the by-age models share, and what makes one of them a diffusion."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Tree
from app.core.errors import InputError
from app.core.models.axes import BOUND, OTHERS, CountedAxis, FitGrid, FitParameters, GroupLayout, NamedAxis
from app.core.models.base import Fit, Model
from app.core.models.diffusion.age_factors import AgeFactors
from app.core.models.diffusion.estimate import AgeParameters, DiffusionEstimate
from app.core.models.diffusion.forecaster import DiffusionForecaster
from app.core.models.diffusion.observations import Observations
from app.core.models.diffusion.outlook import RateOutlook
from app.core.models.diffusion.starts import Start
from app.core.models.few_deaths import modelled_rates
from app.core.models.jump_off import observed_gap
from app.core.models.plausibility import central_path_warnings
from app.core.notices import about_ages
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

# With fewer deaths than this, an observed rate is typically off by more than a tenth.
_FEW_DEATHS = 100

RegimeMethod = Literal["paths", "moments", "stationary_moments"]


@dataclass(frozen=True)
class DiffusionState:
    """What a diffusion's fit keeps. Every projection repeats its `cautions`."""

    start: Start
    factors: AgeFactors
    cautions: list[str]

    @classmethod
    def of(cls, fit: Fit) -> Self:
        return cls(Start.from_tree(fit.state["start"]), AgeFactors(**fit.state["factors"]), fit.state["cautions"])

    def to_tree(self) -> Tree:
        return {"start": self.start.to_tree(), "factors": vars(self.factors), "cautions": self.cautions}


class ByAgeModel(Model):
    """A process for each age, joined by common factors."""

    estimator: Any
    separate_noise: bool | None = None
    """Keep the Poisson noise of the deaths out of the process. By default the likelihood does, if deaths are known."""
    factors: Annotated[int, Field(ge=0, le=10)] = 3
    """Common factors behind the ages' shocks. With 0 the ages are independent, which understates longevity risk."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        counts, likelihood = all(surface.has_counts for surface in surfaces), self.estimator == "likelihood"
        if self.separate_noise and not counts:
            detail = "Separating noise needs deaths and exposures, but the dataset holds rates alone."
            raise InputError(detail, "/model/separate_noise")
        if self.separate_noise and not likelihood:
            raise InputError("Only the likelihood estimator can separate noise.", "/model/separate_noise")
        separate = counts and likelihood if self.separate_noise is None else self.separate_noise
        return self.model_copy(update={"separate_noise": separate})

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        """Every parameter is by age. A regime that has ended has no `outlook`."""
        age, ahead = grid.age, NamedAxis.of("projected_year", parameters.get("outlook", {}).get("years", []))
        return {
            **{name: (age, BOUND) for name in parameters if name.endswith("_interval")},
            "dependence": {"loadings": (age, CountedAxis("factor")), "common_share": (age,)},
            "outlook": {"years": (ahead,), "prediction_interval": (age, ahead, BOUND), OTHERS: (age, ahead)},
            OTHERS: (age,),
        }

    def observe(self, surface: Surface) -> Observations:
        return Observations.of(surface, bool(self.separate_noise))

    def risk_cautions(self, observations: Observations, parameters: AgeParameters) -> list[str]:
        """What may distort the risk. Projections and reserves repeat these."""
        notes = []
        if not self.separate_noise:
            notes.append("Sampling noise is left in the volatility, so risk is overstated at ages with few deaths.")
        if self.factors == 0 and len(observations.ages) > 1:
            notes.append("The ages are independent, so their shocks cancel along a cohort and risk is understated.")
        # A pair of filters has two volatilities.
        floored = [rows for name, rows in parameters.bounded.items() if name.endswith("volatility")]
        if self.separate_noise and floored and (hidden := np.all(floored, axis=0)).any():
            text = "Sampling noise hides the process at ages {}, so they are projected with almost no risk."
            notes.append(about_ages(text, sorted(set(observations.ages[hidden].tolist()))))
        return notes


class DiffusionModel(ByAgeModel):
    """A Markov process for each age. `estimate` works on any window, and gives a process that steps any state."""

    estimator: Literal["likelihood", "paper"] = "likelihood"
    """Maximum likelihood, or the closed form of the model's source, which takes observed rates as exact."""

    @abstractmethod
    def _estimate(self, observations: Observations, runner: Runner, intervals: bool) -> DiffusionEstimate: ...

    @abstractmethod
    def _by_moments(self, observations: Observations, stationary: bool, runner: Runner) -> DiffusionEstimate: ...

    def why_not_stationary(self) -> str | None:
        """Why the process has no stationary moments, if it has none."""
        return None

    def estimate(self, observations: Observations, runner: Runner, intervals: bool = True) -> DiffusionEstimate:
        """Without `intervals`, a likelihood skips its standard errors and profiles, which are most of its work."""
        observations.require_steps(self.about.least_years - 1)
        return self._estimate(observations, runner, intervals)

    def _observations(self, surfaces: Sequence[Surface]) -> Observations:
        return self.observe(surfaces[0])

    def _factors(self, estimate: DiffusionEstimate, surfaces: Sequence[Surface]) -> AgeFactors:
        return AgeFactors.estimate(estimate.evidence(), self.factors)

    def _last_observed(self, surfaces: Sequence[Surface]) -> Floats:
        """The last log rate of each row, NaN where there is none."""
        rates = np.concatenate([modelled_rates(surface)[:, -1] for surface in surfaces])
        return np.log(rates, out=np.full(len(rates), np.nan), where=rates > 0)

    def _population(self, surfaces: Sequence[Surface], population: int, log_rates: Floats) -> Floats:
        """One population's log rates, from those of all the rows."""
        return log_rates

    def _shown(
        self, surfaces: Sequence[Surface], estimate: DiffusionEstimate, factors: AgeFactors, outlook: RateOutlook
    ) -> FitParameters:
        return shown_rows(estimate, factors, outlook, int(surfaces[0].years[-1]), slice(None))

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        observations = self._observations(surfaces)
        return self._fit_from(surfaces, observations, self.estimate(observations, runner))

    def fit_regime(self, surfaces: Sequence[Surface], method: RegimeMethod, runner: Runner) -> Fit:
        """A fit for a hybrid, which has no time for intervals in each of its regimes."""
        observations = self._observations(surfaces)
        observations.require_steps(self.about.least_years - 1)
        if method == "paths":
            estimate = self._estimate(observations, runner, intervals=False)
        else:
            estimate = self._by_moments(observations, method == "stationary_moments", runner)
        return self._fit_from(surfaces, observations, estimate)

    def _fit_from(self, surfaces: Sequence[Surface], observations: Observations, estimate: DiffusionEstimate) -> Fit:
        factors, parameters = self._factors(estimate, surfaces), estimate.parameters
        outlook = estimate.start.observed(self._last_observed(surfaces)).outlook()
        predicted = np.minimum(estimate.predicted, 30.0)
        risks = self.risk_cautions(observations, parameters)
        return Fit(
            surfaces=list(surfaces),
            fitted_rates=[np.exp(self._population(surfaces, index, predicted)) for index in range(len(surfaces))],
            parameters=self._shown(surfaces, estimate, factors, outlook),
            converged=parameters.unconverged is None or not parameters.unconverged.any(),
            parameter_count=estimate.parameters_per_row * len(observations.ages),
            observations=int(np.isfinite(estimate.log_densities).sum()),
            log_likelihood=float(np.nansum(estimate.log_densities)),
            iterations=parameters.iterations,
            warnings=risks + parameters.cautions(observations),
            state=DiffusionState(estimate.start, factors, risks).to_tree(),
        )

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> DiffusionForecaster:
        surfaces, surface, state = fit.surfaces, fit.surfaces[population], DiffusionState.of(fit)
        start, warnings = state.start, []
        if options.volatility_trend == "hold":
            start = replace(start, process=start.process.held_from(start.year))
        if options.jump_off == "observed":
            warnings = observed_gap(surface, np.zeros(len(surface.ages)))[1] + self._noisy_start(surface)
            start = start.observed(self._last_observed(surfaces))
        forecaster = DiffusionForecaster(
            surface,
            start,
            state.factors,
            options.parameter_uncertainty,
            lambda log_rates: self._population(surfaces, population, log_rates),
        )
        forecaster.warnings += state.cautions + warnings + central_path_warnings(forecaster)
        return forecaster

    def _noisy_start(self, surface: Surface) -> list[str]:
        if not self.separate_noise or not (few := surface.counts()[0][:, -1] < _FEW_DEATHS).any():
            return []
        text = (
            f"Ages {{}} start from observed rates of fewer than {_FEW_DEATHS} deaths, whose error the quantiles "
            'leave out. With `jump_off` "fitted" that noise is filtered and allowed for.'
        )
        return [about_ages(text, surface.ages[few].tolist())]


def shown_rows(
    estimate: DiffusionEstimate, factors: AgeFactors, outlook: RateOutlook, year: int, rows: slice
) -> FitParameters:
    """The parameters of some rows, as the user sees them."""
    return {
        **estimate.parameters.shown(rows),
        "dependence": factors.summary(rows),
        "outlook": outlook.shown(year, rows),
    }
