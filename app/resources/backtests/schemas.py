"""Backtests as requests and answers."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from app.core.models.catalogue import AnyModel
from app.core.options import Options, Range, Seed, Year, in_unit, tagged
from app.core.projection.forecaster import ForecastOptions
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.datasets.schemas import Source
from app.resources.fits.references import WithReferences

MOST_MODELS = 60
Horizon = Annotated[int, Field(ge=1, le=100)]
Ranking = Literal["crps", "rmse", "mad", "deviance", "life_expectancy_error", "annuity_error"]
Series = list[float | None]


class FixedOrigin(Options):
    """One fit for each model."""

    type: Literal["fixed"] = "fixed"
    year: Year = Field(json_schema_extra=in_unit("calendar year"))
    """The last year that the fit sees."""


class RollingOrigin(Options):
    """A fit for each model and origin. An origin is the last year that a fit sees."""

    type: Literal["rolling"] = "rolling"
    years: Range
    """The first and last origin."""
    step: int = Field(1, ge=1, le=100)
    """Years between origins, counted from the first."""
    window: int | None = Field(None, ge=2, le=1000)
    """How many years each fit sees. By default all up to its origin."""


class BacktestRequest(Request, WithReferences, Source):
    """Fit models to the years up to an origin, and score their forecasts of the years after it.

    The scores of several `populations` are pooled. A model fits them together if it can.
    """

    ages: Range | None = None
    """First and last age. By default those that all the models were made for, up to 100."""
    years: Range | None = None
    """First and last year. By default from 60 years before the first origin to the end of the data."""
    models: Annotated[list[AnyModel], Field(min_length=1, max_length=MOST_MODELS)]
    forecast_options: Annotated[list[ForecastOptions], Field(max_length=MOST_MODELS)] | None = None
    """One entry for each of `models`, such as {"jump_off": "observed"}, or {} for a model's defaults."""
    origin: Annotated[FixedOrigin | RollingOrigin, tagged()] | None = None
    """By default fixed, at the longest horizon before the last year."""
    horizon: Horizon | None = Field(default=None, title="Years ahead")
    """Score every year up to so many after the origin. By default 15, or fewer where the data are short."""
    horizons: Annotated[list[Horizon], Field(min_length=1, max_length=100)] | None = Field(
        default=None, title="Years ahead"
    )
    """In place of `horizon`: score just these years ahead, such as [1, 5, 10]."""
    rank_by: Ranking = "crps"
    level: float = Field(0.95, ge=0.01, le=0.999, title="Level of confidence", json_schema_extra=in_unit("share"))
    """Of the central intervals."""
    sampling_noise: bool | None = Field(default=None, title="With chance in the counted deaths")
    """Add Poisson noise at each origin's exposures to the paths. By default wherever exposures are known."""
    paths: int = Field(1000, ge=20, le=20_000, title="Scenarios")
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    life_expectancy_age: int | None = Field(None, ge=0, le=130)
    """By default 65, or the first age if 65 is not among the ages."""
    interest_rate: float = Field(0.03, ge=-0.1, le=1, json_schema_extra=in_unit("rate"))
    """Yearly, for the annuities."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.horizon and self.horizons:
            raise ValueError("give either `horizon` or `horizons`")
        if self.forecast_options is not None and len(self.forecast_options) != len(self.models):
            raise ValueError("`forecast_options` needs one entry for each of `models`")
        return self


class BacktestScores(Result):
    """Means over the scored cells. An error is the central forecast minus what happened."""

    rmse: float | None
    """Of log rates. A cell with no deaths counts as half a death."""
    mad: float | None
    """The mean absolute error of log rates."""
    bias: float | None
    deviance: float | None
    """Poisson deviance per cell. Null for rates alone."""
    crps: float | None
    """The continuous ranked probability score of log rates. Lower is better."""
    coverage: float | None
    """The share of observed rates inside the intervals."""
    width: float | None
    """Of the intervals, in log rates."""
    life_expectancy_error: float | None
    """Absolute, in years: period expectancy from `life_expectancy_age` to the end of the last closed age."""
    life_expectancy_bias: float | None
    life_expectancy_coverage: float | None
    annuity_error: float | None
    """Absolute, as a share of the realised value: each cohort's annuity in arrears over the held-out years."""
    annuity_bias: float | None
    """Negative where the model would have set too little aside."""
    annuity_coverage: float | None


class ScoresByAge(Result):
    """Each score as a list, in the order of the backtest's own labels."""

    rmse: Series
    mad: Series
    bias: Series
    deviance: Series
    crps: Series
    coverage: Series
    width: Series


class ScoresByHorizon(ScoresByAge):
    life_expectancy_error: Series
    life_expectancy_bias: Series
    life_expectancy_coverage: Series


class ScoresByFit(ScoresByHorizon):
    annuity_error: Series
    annuity_bias: Series
    annuity_coverage: Series


class LeaderboardRow(Result):
    rank: int | None = None
    """From 1. Null for a model that failed."""
    label: str
    """The model's type, with the options that tell it from others of that type."""
    model: str
    index: int
    """Its place in the request's `models`, from 0."""
    status: Literal["scored", "failed"]
    reason: str | None = None
    """Why it failed. A failure at any origin fails the model, as its scores would not compare."""
    converged: bool | None = None
    """Whether all its fits did."""
    warnings: list[str] = Field(default_factory=list)
    scores: BacktestScores | None = None
    by_age: ScoresByAge | None = None
    by_horizon: ScoresByHorizon | None = None
    by_origin: ScoresByFit | None = None
    by_population: ScoresByFit | None = None


class BacktestResult(Result):
    """Models ranked by their forecasts of years that they did not see."""

    populations: list[str]
    ages: list[int]
    origins: list[int]
    horizons: list[int]
    cells: int
    """How many observed rates each model is scored on."""
    best: str | None
    """The label of the first row, or null if every model failed."""
    leaderboard: list[LeaderboardRow]


class BacktestForecast(Result):
    """One model's forecast from one origin, beside what happened."""

    label: str
    population: str
    origin: int
    ages: list[int]
    years: list[int]
    central: Matrix
    lower: Matrix
    upper: Matrix
    observed: Matrix
