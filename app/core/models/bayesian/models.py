"""GLGARMA, MELCC and LMLM: their options, and the way from a posterior to a fit."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.models.axes import CountedAxis, FitGrid, FitParameters, GroupLayout, NamedAxis
from app.core.models.base import About, Fit, Model
from app.core.models.bayesian.forecasters import LeeCarterCohortForecaster, LongMemoryForecaster, PosteriorForecaster
from app.core.models.bayesian.generalised_poisson import log_pmf
from app.core.models.bayesian.lee_carter_cohort import LeeCarterCohort
from app.core.models.bayesian.long_memory import LongMemory, MemoryFilter, TrendForm
from app.core.models.bayesian.posterior import CohortBands, Posterior, data_of
from app.core.models.bayesian.sampling import Sampling, sample, summarise, waic
from app.core.models.likelihood import poisson_scores
from app.core.models.plausibility import plausibility_warnings
from app.core.options import Year, in_unit
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

_MOST_CELLS = 15_000
_MOST_STORED_VALUES = 30_000_000


def _about(title: str, formula: str, least_ages: int, seconds: float) -> About:
    return About(
        title=title,
        family="bayesian",
        formula=f"D ~ GP(E m, ν(x)); {formula}",
        source="Peters (2019)",
        needs=f"At most {_MOST_CELLS:,} cells, and deaths at every age.",
        needs_counts=True,
        needs_learning=True,
        least_ages=least_ages,
        least_years=15,
        forecast_options=("parameter_uncertainty", "long_term_improvement"),
        seconds=seconds,
    )


class BayesianModel(Model):
    distribution: Literal["generalised_poisson", "poisson"] = "generalised_poisson"
    """Of deaths given the rate. poisson holds the dispersion ν at zero."""
    exclude_years: list[Year] = Field([], max_length=1000, json_schema_extra=in_unit("calendar year"))
    """Years to treat as unseen, such as 2020 to 2022."""
    credible_level: Annotated[float, Field(ge=0.5, le=0.999)] = Field(default=0.95, json_schema_extra=in_unit("share"))
    """The probability between each parameter's `lower` and `upper`."""
    sampling: Sampling = Sampling()

    @abstractmethod
    def posterior(self, surface: Surface) -> Posterior: ...

    @abstractmethod
    def predictive(
        self, surface: Surface, draws: dict[str, Floats], options: ForecastOptions
    ) -> PosteriorForecaster: ...

    def first_year(self, last_year: int) -> int:
        return min([super().first_year(last_year), *self.exclude_years])

    def _seen(self, surface: Surface) -> Surface:
        return replace(surface, weights=surface.weights * ~np.isin(surface.years, self.exclude_years))

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve([self._seen(surface) for surface in surfaces])
        surface = self._seen(surfaces[0])
        if outside := sorted(set(self.exclude_years) - set(surface.years.tolist())):
            raise InputError(f"The fitted years do not include {listed(outside)}.", "/model/exclude_years")
        if surface.rates.size > _MOST_CELLS:
            detail = f"{self.type} samples at most {_MOST_CELLS:,} cells, not {surface.rates.size:,}."
            raise InputError(f"{detail} Choose fewer ages or years, or upload age bands.", "/years")
        if (empty := surface.counts()[0].sum(axis=1) == 0).any():
            detail = f"Ages {listed(surface.ages[empty].tolist())} have no deaths, so only the prior would speak."
            raise InputError(f"{detail} Leave them out.", "/ages")
        reported = 12 * len(surface.ages) + 2 * len(surface.years) + int(surface.widths.sum())
        if reported * self.sampling.chains * self.sampling.draws > _MOST_STORED_VALUES:
            most = _MOST_STORED_VALUES // reported
            raise InputError(f"On these data, chains times draws may be at most {most:,}.", "/model/sampling")
        return self

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        surface = self._seen(surfaces[0])
        data, posterior = data_of(surface), self.posterior(surface)
        draws = sample(posterior, data, self.sampling, runner)
        summary = summarise(draws, self.credible_level)
        means = dict(summary.means)
        criterion, log_rates = waic(draws.cells, surface.weights), draws.cells.log_rates
        dispersion = means["dispersion"][:, None] if posterior.dispersed else np.zeros(1)
        scores = log_pmf(data["deaths"], surface.used * (log_rates + data["log_exposures"]), dispersion)
        if "gc" in means:
            oldest = surface.years[0] - surface.ages[-1] - surface.widths[-1] + 1
            means["cohorts"] = oldest + np.arange(posterior.cohorts.count(posterior.years))
        return Fit(
            surfaces=list(surfaces),
            fitted_rates=[np.exp(log_rates)],
            parameters=means | {"posterior": summary.spreads, "diagnostics": {**summary.diagnostics, **criterion}},
            converged=not summary.failures,
            parameter_count=float(criterion["effective_parameters"]),
            observations=int(surface.used.sum()),
            log_likelihood=float(scores[surface.used].sum()),
            deviance=poisson_scores(surface, np.exp(log_rates))[1],
            iterations=self.sampling.chains * (self.sampling.warmup + self.sampling.draws),
            warnings=summary.failures,
            state={"draws": draws.kept},
        )

    @abstractmethod
    def _mean_layout(self, grid: FitGrid) -> GroupLayout:
        """The axes of the model's own parameters."""

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        """Each summary in `posterior` has the axes of the mean that it belongs to."""
        cohort = (NamedAxis.of("cohort", parameters.get("cohorts", [])),)
        means = self._mean_layout(grid) | {"dispersion": (grid.age,), "gc": cohort, "cohorts": cohort}
        return means | {"posterior": means}

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        return self._seen(fit.surfaces[population]).weights

    def forecast_seconds(self, options: ForecastOptions) -> float:
        return 1.0

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        surface = fit.surfaces[population]
        if options.jump_off == "observed" and surface.years[-1] in self.exclude_years:
            raise InputError(f"The fit excludes {surface.years[-1]}, so cannot start from its rates.", "/jump_off")
        forecaster = self.predictive(self._seen(surface), fit.state["draws"], options)
        forecaster.warnings += plausibility_warnings(forecaster, len(surface.years) - 1, forecaster.start)
        return forecaster


class Melcc(BayesianModel):
    """The multivariate extended Lee-Carter cohort model: period and cohort effects of short memory."""

    about = _about("Extended Lee-Carter cohort model", "ln m(x,t) = a(x) + b(x) k(t) + b0(x) ζ(t−x) + ε(x,t)", 3, 60)

    type: Literal["melcc"] = "melcc"
    period_persistence: Annotated[float, Field(ge=0, le=1)] | None = None
    """Holds η in k(t) = η k(t−1) + drift + noise: 1 is a random walk. By default it is estimated."""
    cohort_loading: Literal["free", "constant"] = "free"
    """Whether b0 varies by age."""

    def posterior(self, surface: Surface) -> LeeCarterCohort:
        shared = CohortBands(tuple(surface.widths.tolist())), len(surface.years), self.distribution != "poisson"
        return LeeCarterCohort(*shared, self.period_persistence, self.cohort_loading == "free")

    def predictive(self, surface: Surface, draws: dict[str, Floats], options: ForecastOptions) -> PosteriorForecaster:
        return LeeCarterCohortForecaster(surface, draws, options, self.posterior(surface))

    def _mean_layout(self, grid: FitGrid) -> GroupLayout:
        return {"ax": (grid.age,), "bx": (grid.age,), "b0x": (grid.age,), "kt": (grid.year,)}


class LongMemoryModel(BayesianModel):
    memory: MemoryFilter = "gegenbauer"
    """gegenbauer is (1 − 2uB + B²)^−d, whose memory oscillates. arfima is (1 − B)^−d."""
    p: int = Field(1, ge=0, le=3)
    """Autoregressive terms."""
    q: int = Field(0, ge=0, le=3)
    """Moving-average terms."""
    arma_by_age: bool = False
    """Give each age AR and MA coefficients of its own. A few decades say little of each, so sampling is slower."""
    trend: TrendForm = "linear"
    """damped is a constant in the autoregression, so improvement dies away. none is a stationary series."""
    age_correlation: Annotated[float, Field(ge=0, le=0.99)] | None = None
    """Holds the correlation of any two ages' innovations. By default it is estimated; 0 understates longevity risk."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        if self.trend == "damped" and not self.p:
            raise InputError("The autoregression is what damps a trend, so `p` must be 1 or more.", "/model/trend")
        if len(surfaces[0].ages) > 1:
            return self
        if self.age_correlation:
            raise InputError("One age has no other to be correlated with.", "/model/age_correlation")
        return self.model_copy(update={"age_correlation": 0.0})

    def posterior(self, surface: Surface) -> LongMemory:
        shared = CohortBands(tuple(surface.widths.tolist())), len(surface.years), self.distribution != "poisson"
        return LongMemory(
            *shared, self.memory, self.trend, self.p, self.q, self.arma_by_age, self.age_correlation, None
        )

    def predictive(self, surface: Surface, draws: dict[str, Floats], options: ForecastOptions) -> PosteriorForecaster:
        return LongMemoryForecaster(surface, draws, options, self.posterior(surface))

    def _mean_layout(self, grid: FitGrid) -> GroupLayout:
        by_lag = (CountedAxis("lag"), grid.age) if self.arma_by_age else (CountedAxis("lag"),)
        return {"level": (grid.age,), "slope": (grid.age,), "sigma": (grid.age,), "ar": by_lag, "ma": by_lag}


class Glgarma(LongMemoryModel):
    """Generalised linear Gegenbauer ARMA: each age's log rate has long memory about its trend."""

    about = _about("Generalised linear Gegenbauer ARMA", "Φ(B) (ln m − trend) = Θ(B) (1 − 2uB + B²)^−d ε", 1, 100)

    type: Literal["glgarma"] = "glgarma"


class Lmlm(LongMemoryModel):
    """The long-memory cohort model: GLGARMA with a cohort effect that has long memory of its own."""

    about = _about("Long-memory cohort model", "Φ(B) (ln m − trend) = ζ(t−x) + Θ(B) (1 − 2uB + B²)^−d ε", 3, 120)

    type: Literal["lmlm"] = "lmlm"
    cohort_memory: MemoryFilter = "arfima"
    """As `memory`, for the cohort effect. Age bands blur its cycles, so gegenbauer suits single ages."""

    def posterior(self, surface: Surface) -> LongMemory:
        return replace(super().posterior(surface), cohort_memory=self.cohort_memory)
