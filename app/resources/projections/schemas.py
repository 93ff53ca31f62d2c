"""Projections as requests and answers."""

from typing import Annotated

from pydantic import Field

from app.core.options import AlphaCuts, Levels, Name, Options, PathCount, ResourceId, Seed, in_unit
from app.core.projection.forecaster import ForecastOptions
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result


class FitPopulation(Options):
    """A population of another fit, by the same model and to the same ages and last year."""

    fit_id: ResourceId
    population: Name | None = None
    """For a fit of several populations."""


class ProjectionRequest(Request, ForecastOptions):
    """Project a fit: the central path, quantiles from simulated paths, and life expectancy."""

    fit_id: ResourceId
    population: Name | None = None
    """For a fit of several populations."""
    populations: Annotated[list[Name | FitPopulation], Field(min_length=1, max_length=40)] | None = None
    """In place of `population`, to project several: names in this fit, or populations of other fits."""
    horizon: int = Field(50, ge=1, le=200, title="Years ahead")
    """Years after the last fitted one."""
    paths: PathCount = Field(default=10_000, title="Scenarios")
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    quantiles: Levels = Field([0.025, 0.5, 0.975], json_schema_extra=in_unit("share"))
    sampling_noise: bool = Field(default=False, title="With chance in the counted deaths")
    """Add Poisson noise at the last observed exposures, to compare with observed rates."""
    life_expectancy_ages: Annotated[list[Annotated[int, Field(ge=0, le=120)]], Field(max_length=25)] | None = None
    """By default the youngest fitted age, and 65 if it is older."""
    alpha_cuts: AlphaCuts | None = Field(default=None, title="Alpha-cuts")
    """For a fuzzy fit: the memberships at which `fuzzy_band` is given. By default 0, the widest, and 0.5."""


class ClosedAges(Result):
    """The central path at the single ages above the fitted ones, by Kannisto's law."""

    ages: list[int]
    central: Matrix


class PeriodExpectancy(Result):
    """[age][year], from the rates of each year alone."""

    central: Matrix
    quantiles: dict[str, Matrix]


class CohortExpectancy(Result):
    """By age, for the lives of that age on 1 January of `year`, with all later improvements."""

    year: int
    central: list[float]
    quantiles: dict[str, list[float]]


class LifeExpectancy(Result):
    """Complete expectancy, with a constant force of mortality in each cell and 120 as the open age."""

    ages: list[int]
    period: PeriodExpectancy
    cohort: CohortExpectancy


class MatrixBounds(Result):
    lower: Matrix
    upper: Matrix


class VectorBounds(Result):
    lower: list[float]
    upper: list[float]


class ProjectionBand(Result):
    """One alpha-cut about the central path. The upper rates give the lower life expectancy."""

    rates: MatrixBounds
    period_life_expectancy: MatrixBounds
    """[age][year], at the ages of `life_expectancy`."""
    cohort_life_expectancy: VectorBounds


class PopulationProjection(Result):
    """One population's future central death rates, as [age][year]."""

    central: Matrix
    """The path with every innovation at zero."""
    quantiles: dict[str, Matrix]
    quantile_error: float
    """The most that binning moves any quantile, in log rates. It leaves out Monte Carlo error. 0 if exact."""
    uncertainty: list[str]
    """The sources that the quantiles include."""
    closed: ClosedAges
    life_expectancy: LifeExpectancy
    fuzzy_band: dict[str, ProjectionBand] | None = None
    """For a fuzzy fit, by alpha. It shows the vagueness of the rates, and is no probability interval."""


class ProjectionResult(PopulationProjection):
    """Future central death rates of `population`, as [age][year]. With several `populations`, that is the first."""

    model: str
    population: str
    ages: list[int]
    years: list[int]
    by_population: dict[str, PopulationProjection] | None = None
    """For a request with `populations`: the figures of each, in their order."""
