"""Economic scenarios as requests and answers."""

import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.core.options import BasisId, Name, Options, ResourceId, Seed, in_unit
from app.formats.scenarios.options import MAX_FUNDS, MAX_YEARS, ScenarioFileOptions
from app.jobs.computation import Request, Result
from app.resources.bases.interest import AnyInterest


class ScenariosForm(Request, ScenarioFileOptions):
    """Upload your own economic scenarios as files, or send JSON to generate a set from a basis."""

    real_world: bool = False
    """Declares that the set is not risk-neutral, so that it need not pass the martingale test."""
    antithetic: bool = False
    """Declares that the first and second scenarios are a pair, and so on."""
    valuation_date: datetime.date | None = None
    """The date of time 0. By default the file's first date, or that of the basis or the curve."""
    basis_id: BasisId | None = None
    """The deflators are tested against its interest. A file that has no interest takes it."""
    curve_id: ResourceId | None = None
    """The same, with a curve."""
    column: Name | None = Field(default=None, title="Currency or country")
    """Of the curve, where it has several."""


class ScenarioFund(Options):
    volatility: float = Field(ge=0, le=1, json_schema_extra=in_unit("rate"))
    correlations: dict[Name, Annotated[float, Field(ge=-1, le=1)]] = Field({}, max_length=MAX_FUNDS)
    """With `interest`, and with other funds by name. Any that neither fund states is 0."""


class ScenariosJson(Request):
    """Generate risk-neutral scenarios: Hull-White interest that fits a curve, with lognormal funds."""

    basis_id: BasisId | None = None
    """Its interest is the curve."""
    interest: AnyInterest | None = None
    """The curve, in place of a basis."""
    valuation_date: datetime.date | None = None
    """The date of time 0. By default that of the basis or the curve."""
    interest_volatility: float = Field(ge=0, le=0.05, json_schema_extra=in_unit("rate"))
    """Of the short rate, in points: 0.01 for 100 basis points a year. With 0, every scenario is the curve."""
    reversion: float | None = Field(default=None, ge=0, le=5, title="Mean reversion")
    """Of the short rate, a year. Needed unless its volatility is 0."""
    funds: dict[Name, ScenarioFund] = Field({}, max_length=MAX_FUNDS)
    count: int = Field(1000, ge=2, le=100_000, title="Scenarios")
    years: int = Field(130, ge=1, le=MAX_YEARS, title="Horizon", json_schema_extra=in_unit("years"))
    """By default any life's. Paths are made when they are used, so a long horizon takes no room."""
    antithetic: bool = True
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))


class MartingaleSeries(Result):
    """At each of the test's `years`."""

    fund: str | None
    """Null for the curve's bonds."""
    means: list[float]
    """The mean deflated value of what costs 1 today."""
    standard_errors: list[float]
    limits: list[float]
    """How far from 1 each mean may be."""


class Martingale(Result):
    passed: bool
    years: list[float]
    series: list[MartingaleSeries]
    comparisons: int
    critical_value: float
    """In standard errors. A sound set fails any of its comparisons once in 1,000 times, at most."""
    worst: str
    """The comparison that is farthest out, in words."""
    detectable_return: float
    """An excess return of so much a year, on any one series, would reach a limit."""


class ScenariosResult(Result):
    """Equally likely paths of interest and of funds."""

    source: Literal["uploaded", "generated"]
    count: int
    months: int
    """The horizon."""
    funds: list[str]
    real_world: bool
    antithetic: bool
    has_interest: bool
    valuation_date: datetime.date | None
    """Of time 0, where it is known."""
    martingale: Martingale | None
    """Null where there is nothing to test: no interest, or neither a fund nor a curve."""
    detected: list[dict[str, str]]
    """What each file was taken to be."""


class StoredScenarios(ScenariosResult):
    """Equally likely paths of interest and of funds."""

    request: ScenariosJson | None = None
    """Only a generated set has it."""
