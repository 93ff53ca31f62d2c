"""The geometric fractional Ornstein-Uhlenbeck model: ln m(t) = level + trend · t + Y, dY = −λ Y dt + σ dB_H."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Tree
from app.core.errors import InputError
from app.core.models.base import About, Fit
from app.core.models.diffusion.age_factors import DEPENDENCE_YEARS, AgeFactors, Evidence
from app.core.models.diffusion.base import ByAgeModel
from app.core.models.diffusion.estimate import AgeParameters, one_step_errors
from app.core.models.diffusion.observations import Observations, interpolated
from app.core.models.diffusion.outlook import OUTLOOK_YEARS, RateOutlook
from app.core.models.diffusion.search import NamedValues
from app.core.models.fractional import variations
from app.core.models.fractional.conditioning import condition
from app.core.models.fractional.forecaster import FractionalForecaster
from app.core.models.fractional.likelihood import HURST_BOUNDS, RestrictedLikelihood
from app.core.models.jump_off import observed_gap
from app.core.models.plausibility import central_path_warnings
from app.core.processes.fractional import fou_covariance, fou_paths
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from app.core.time_series.confidence_belt import HURSTS, ConfidenceBelt

_REVERSION_BOUNDS = (1e-3, 3.0)
# Faster reversion with a higher H looks just like H = ½, so a wider range leaves H unknown in any country.
_USUAL_REVERSIONS = (0.01, 0.3)
_BELT_PATHS = 1000

ReversionRate = Annotated[float, Field(ge=_REVERSION_BOUNDS[0], le=_REVERSION_BOUNDS[1])]


@dataclass(frozen=True)
class FractionalState:
    """What a forecast needs of a fit. `last` [row] is the last year's log rate without its noise."""

    values: NamedValues
    factors: AgeFactors
    last: Floats
    cautions: list[str]

    @classmethod
    def of(cls, fit: Fit) -> Self:
        values = {name: fit.parameters[name] for name in ("hurst", "reversion", "volatility", "trend")}
        return cls(values, AgeFactors(**fit.state["factors"]), fit.state["last"], fit.state["cautions"])

    def to_tree(self) -> Tree:
        """The `values` are stored among the fit's parameters."""
        return {"factors": vars(self.factors), "last": self.last, "cautions": self.cautions}


class FractionalOu(ByAgeModel):
    """Each age's log rate reverts to a straight line, under shocks that have a memory."""

    about = About(
        title="Fractional Ornstein-Uhlenbeck",
        family="fractional",
        formula="ln m(x,t) = ln m₀(x) + α(x) t + Y, dY = −λ(x) Y dt + σ(x) dB_H(x,t)",
        source="Ornelas, Delgado-Vences and Diaz-Infante (2019); Jensen (2022), 3 to 5",
        least_years=12,
        seconds=3.0,
    )

    type: Literal["fractional_ou"] = "fractional_ou"
    estimator: Literal["likelihood", "quadratic_variation", "brouste_iacus", "rescaled_range"] = "likelihood"
    """The restricted likelihood, or a closed form for H and σ, with that of Hu and Nualart (2010) for λ."""
    filter: variations.FilterName | None = None
    """For brouste_iacus, and for σ under rescaled_range. By default classical."""
    hurst: Annotated[float, Field(ge=HURST_BOUNDS[0], le=HURST_BOUNDS[1])] | None = None
    """Hold H at this value at every age."""
    reversion_range: Annotated[list[ReversionRate], Field(min_length=2, max_length=2)] | None = None
    """The least and greatest λ. By default 0.01 to 0.3 for the likelihood, and otherwise 0.001 to 3."""
    scaling_horizon: Annotated[float, Field(ge=1, le=1000)] | None = None
    """T, to multiply future shocks by T^−H as Ornelas and others (2019) do. This understates risk."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        resolved, filtered = super().resolve(surfaces), self.estimator in ("brouste_iacus", "rescaled_range")
        if self.filter and not filtered:
            raise InputError(f"The {self.estimator} estimator uses no `filter`: leave it out.", "/model/filter")
        if self.hurst is not None and self.estimator == "rescaled_range":
            raise InputError("rescaled_range estimates H. To hold it, use brouste_iacus.", "/model/hurst")
        usual = _USUAL_REVERSIONS if self.estimator == "likelihood" else _REVERSION_BOUNDS
        low, high = self.reversion_range or usual
        if low > high:
            raise InputError("`reversion_range` is [least, greatest].", "/model/reversion_range")
        filled = {"filter": self.filter or ("classical" if filtered else None), "reversion_range": [low, high]}
        return resolved.model_copy(update=filled)

    def estimate(self, observations: Observations, runner: Runner) -> AgeParameters:
        observations.require_steps(self.about.least_years - 1)
        low, high = self.reversion_range or _USUAL_REVERSIONS
        if self.estimator == "likelihood":
            return RestrictedLikelihood(observations, self.hurst, (low, high)).maximise(runner)
        trend, paths = variations.about_line(interpolated(observations.log_rates))
        raw = variations.hurst_of(paths, self.estimator, self.filter)
        hurst = np.clip(raw, *HURST_BOUNDS) if self.hurst is None else np.full(len(paths), self.hurst)
        volatility = variations.volatility_of(paths, hurst, self.filter)
        unbounded = variations.reversion_of(paths, hurst, volatility)
        reversion = np.clip(unbounded, low, high)
        values = {"hurst": hurst, "reversion": reversion, "volatility": volatility, "trend": trend}
        bounded = {"reversion": reversion != unbounded}
        if self.hurst is not None:
            return AgeParameters(values, intervals={"hurst": np.column_stack([hurst, hurst])}, bounded=bounded)
        # H and λ trade off, so the interval holds the values that suit either end of the usual reversions.
        ends = np.clip(_USUAL_REVERSIONS, low, high)
        slow, fast = (self._belt(rate, paths.shape[1], runner).intervals(raw) for rate in ends)
        intervals = {"hurst": np.column_stack([np.fmin(slow[:, 0], fast[:, 0]), np.fmax(slow[:, 1], fast[:, 1])])}
        return AgeParameters(values | {"unbounded_hurst": raw}, {}, intervals, bounded | {"hurst": hurst != raw})

    def _belt(self, reversion: float, years: int, runner: Runner) -> ConfidenceBelt:
        assert self.estimator != "likelihood"
        estimates = []
        for exponent in HURSTS:
            runner.progress(0.5)
            drawn = fou_paths(exponent, reversion, years - 1, Shocks(generator(0), _BELT_PATHS))
            simulated = variations.about_line(np.pad(drawn.T, ((0, 0), (1, 0))))[1]
            estimates.append(variations.hurst_of(simulated, self.estimator, self.filter))
        return ConfidenceBelt(np.array(estimates))

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        surface, observations = surfaces[0], self.observe(surfaces[0])
        with runner.part(0.0, 0.9):
            parameters = self.estimate(observations, runner)
        values, kept, laws = parameters.values, OUTLOOK_YEARS - 1, []
        for row in range(len(surface.ages)):
            runner.progress(0.9 + 0.1 * row / len(surface.ages))
            laws.append(condition(observations, values, row, int(OUTLOOK_YEARS[-1])))

        def gathered(name: str) -> Floats:
            return np.array([getattr(law, name) for law in laws])

        errors, innovations, densities = one_step_errors(observations, gathered("errors"), gathered("variances"))
        evidence = Evidence.of(innovations, observations.noise, lambda row: _response(values, row, len(surface.years)))
        factors = AgeFactors.estimate(evidence, self.factors)
        variance = (gathered("root")[:, kept] ** 2).sum(axis=2) * self._scale(values)[:, None] ** 2
        outlook = RateOutlook.lognormal(gathered("mean")[:, kept], variance, gathered("trend_effect")[:, kept] ** 2)
        low, high = parameters.intervals["hurst"].T
        shown = {
            **parameters.shown(),
            "level": gathered("level"),
            "standard_errors": {"trend": gathered("trend_error")},
            "hurst_identified": ((low > 0.5) | (high < 0.5)) & (self.hurst is None),
            "dependence": factors.summary(),
            "outlook": outlook.shown(int(surface.years[-1])),
        }
        risks = self._memory_cautions(observations, parameters) + self.risk_cautions(observations, parameters)
        return Fit(
            surfaces=[surface],
            fitted_rates=[np.exp(np.minimum(observations.log_rates - errors, 30.0))],
            parameters=shown,
            converged=True,
            parameter_count=(3 + (self.hurst is None)) * len(surface.ages),
            observations=int(np.isfinite(densities).sum()),
            log_likelihood=float(np.nansum(densities)),
            warnings=risks + parameters.cautions(observations),
            state=FractionalState(values, factors, gathered("last"), risks).to_tree(),
        )

    def _memory_cautions(self, observations: Observations, parameters: AgeParameters) -> list[str]:
        notes, (low, high) = [], parameters.intervals["hurst"].T
        if self.hurst is None and (unknown := (low <= 0.5) & (high >= 0.5)).any():
            notes.append(
                f"H is not identified at {unknown.sum()} of {len(low)} ages ({observations.named(unknown)}): "
                "its interval includes 1/2, so the data cannot tell long memory from none."
            )
        if np.isnan(low).any():
            ages = observations.named(np.isnan(low))
            notes.append(f"H is not identified at ages {ages}: without sampling noise no H gives such an estimate.")
        if self.estimator != "likelihood" and not observations.known.all():
            notes.append(f"The {self.estimator} estimator bridges holes by straight lines, which raises H.")
        return notes

    def _scale(self, values: NamedValues) -> Floats:
        return (self.scaling_horizon or 1.0) ** -values["hurst"]

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        surface, state = fit.surfaces[0], FractionalState.of(fit)
        values, last = state.values, state.last
        shift, warnings = observed_gap(surface, last) if options.jump_off == "observed" else (0 * last, [])
        factors, scale = state.factors, self._scale(values)
        forecaster = FractionalForecaster(
            surface, self.observe(surface), values, factors, shift, scale, options.parameter_uncertainty
        )
        if self.scaling_horizon:
            warnings.append(f"`scaling_horizon` cuts shocks to {scale.mean():.0%} of their size, and risk with them.")
        forecaster.warnings += state.cautions + warnings + central_path_warnings(forecaster)
        return forecaster


def _response(values: NamedValues, row: int, years: int) -> Floats:
    covariance = fou_covariance(values["hurst"][row], values["reversion"][row], min(years, DEPENDENCE_YEARS) + 1)
    return values["volatility"][row] * np.linalg.cholesky(covariance[1:, 1:])
