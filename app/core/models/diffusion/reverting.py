"""The diffusions that revert: a rate to a level, or a log rate to its trend."""

from typing import ClassVar, Literal

import numpy as np

from app.core.models.base import About
from app.core.models.diffusion import closed_forms, filters
from app.core.models.diffusion.base import DiffusionModel
from app.core.models.diffusion.estimate import DiffusionEstimate
from app.core.models.diffusion.log_linear import TrendAndFilter
from app.core.models.diffusion.observations import Observations
from app.core.models.diffusion.reverting_rates import RevertingRates
from app.core.runner import Runner

_SOURCE = "Rossa, Socha and Szymański (2018)"
_GROWS = "its volatility changes with time"


class RateDiffusion(DiffusionModel):
    """A rate that reverts to a constant level."""

    square_root: ClassVar[bool]

    volatility: Literal["constant", "exponential"] = "constant"
    """σ, or σ exp(ζt) as in the modified models of Rossa, Socha and Szymański (2018), 1.7.3."""

    def _estimate(self, observations: Observations, runner: Runner, intervals: bool) -> DiffusionEstimate:
        rates = RevertingRates(observations, self.square_root, self.volatility == "exponential")
        return rates.by_regression() if self.estimator == "paper" else rates.maximise(runner, intervals)

    def _by_moments(self, observations: Observations, stationary: bool, runner: Runner) -> DiffusionEstimate:
        rates = RevertingRates(observations, self.square_root, self.volatility == "exponential")
        return rates.by_moments(stationary, runner)

    def why_not_stationary(self) -> str | None:
        return _GROWS if self.volatility == "exponential" else None


class Vasicek(RateDiffusion):
    """Each age's rate reverts to a level, with normal shocks. It can go negative."""

    about = About(
        title="Vasicek",
        family="diffusion",
        formula="dm(x,t) = κ(x) (θ(x) − m) dt + σ(x) exp(ζ(x) t) dW(x,t)",
        source=f"{_SOURCE}, 1.7",
        least_years=6,
        jump_off="observed",
        forecast_options=("volatility_trend",),
        seconds=1.5,
    )
    square_root = False

    type: Literal["vasicek"] = "vasicek"


class CoxIngersollRoss(RateDiffusion):
    """Each age's rate reverts to a level, with shocks that shrink with the rate and keep it positive."""

    about = About(
        title="Cox-Ingersoll-Ross",
        family="diffusion",
        formula="dm(x,t) = κ(x) (θ(x) − m) dt + σ(x) exp(ζ(x) t) √m dW(x,t)",
        source=f"{_SOURCE}, 1.7",
        least_years=6,
        jump_off="observed",
        forecast_options=("volatility_trend",),
        seconds=1.5,
    )
    square_root = True

    type: Literal["cir"] = "cir"


class MilevskyPromislow(DiffusionModel):
    """Each age's log rate reverts to a straight line."""

    about = About(
        title="Milevsky-Promislow",
        family="diffusion",
        formula="ln m(x,t) = ln m₀(x) + γ(x) t + z, dz = β(x) (α(x) − z) dt + σ(x) dW(x,t)",
        source=f"Milevsky and Promislow (2001); {_SOURCE}, 1.8 and 1.10",
        least_years=6,
        jump_off="observed",
        seconds=0.5,
    )

    type: Literal["milevsky_promislow"] = "milevsky_promislow"
    variant: Literal["classic", "modified"] = "classic"
    """The classic line passes through the first year's rate. The modified one lies `offset` above it."""

    def _estimate(self, observations: Observations, runner: Runner, intervals: bool) -> DiffusionEstimate:
        process = self._process(observations)
        if self.estimator == "paper":
            free_level = self.variant == "modified"
            estimate = process.at(*closed_forms.reverting_log_rates(observations, free_level, growing=False))
        else:
            estimate = process.maximise(runner, intervals)
        return self._with_offset(observations, estimate)

    def _by_moments(self, observations: Observations, stationary: bool, runner: Runner) -> DiffusionEstimate:
        return self._with_offset(observations, self._process(observations).by_moments(stationary, runner))

    def _process(self, observations: Observations) -> TrendAndFilter:
        return TrendAndFilter(filters.STATIONARY if self.variant == "modified" else filters.FROM_ZERO, observations)

    def _with_offset(self, observations: Observations, estimate: DiffusionEstimate) -> DiffusionEstimate:
        if self.variant == "modified":
            values = estimate.parameters.values
            first = observations.first(observations.log_rates - np.outer(values["trend"], observations.times))
            estimate.parameters.derive("offset", "level", lambda level: level - first[:, None])
        return estimate


class Giacometti(DiffusionModel):
    """Each age's log rate reverts to a straight line, with a volatility that grows or fades."""

    about = About(
        title="Giacometti-Ortobelli-Bertocchi",
        family="diffusion",
        formula="ln m(x,t) = ln m₀(x) + γ(x) t + z, dz = −β(x) z dt + σ(x) exp(ζ(x) t) dW(x,t)",
        source=f"Giacometti, Ortobelli and Bertocchi (2011); {_SOURCE}, 1.9",
        least_years=7,
        jump_off="observed",
        forecast_options=("parameter_uncertainty", "volatility_trend"),
        seconds=1.5,
    )

    type: Literal["giacometti"] = "giacometti"

    def _estimate(self, observations: Observations, runner: Runner, intervals: bool) -> DiffusionEstimate:
        process = TrendAndFilter(filters.GROWING, observations)
        if self.estimator == "paper":
            return process.at(*closed_forms.reverting_log_rates(observations, free_level=False, growing=True))
        return process.maximise(runner, intervals)

    def _by_moments(self, observations: Observations, stationary: bool, runner: Runner) -> DiffusionEstimate:
        return TrendAndFilter(filters.GROWING, observations).by_moments(stationary, runner)

    def why_not_stationary(self) -> str:
        return _GROWS


class LinearFilter(DiffusionModel):
    """Each age's log rate is a straight line plus a filter of two states, such as a passing and a lasting shock."""

    about = About(
        title="Milevsky-Promislow with linear filters",
        family="diffusion",
        formula="ln m(x,t) = ln m₀(x) + γ(x) t + qᵀz, dz = A(x) z dt + G(x) dW(x,t)",
        source=f"{_SOURCE}, 1.11",
        least_years=8,
        jump_off="observed",
        seconds=5.0,
    )

    type: Literal["linear_filter"] = "linear_filter"
    estimator: Literal["likelihood", "paper"] = "likelihood"
    """Maximum likelihood, or iterated moment equations with observed rates taken as exact."""
    filters: Literal["independent", "dependent", "vector"] = "independent"
    """A fast and a slow filter on a noise each or on one noise; or any stable pair on one noise, which may cycle."""

    def _estimate(self, observations: Observations, runner: Runner, intervals: bool) -> DiffusionEstimate:
        if self.estimator == "paper":
            return self._by_moments(observations, False, runner)
        return TrendAndFilter(filters.PAIRS[self.filters], observations).maximise(runner, intervals)

    def _by_moments(self, observations: Observations, stationary: bool, runner: Runner) -> DiffusionEstimate:
        return TrendAndFilter(filters.PAIRS[self.filters], observations).by_moments(stationary, runner)
