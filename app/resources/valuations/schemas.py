"""Valuations as requests and answers."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from app.core.options import Level, Levels, Name, Options, PathCount, ResourceId, Seed, tagged
from app.core.reserving.interest import AnnualInterest, ForceOfInterest
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.reserves.assumptions import Correlation, CurveInterest, FitMortality, TableMortality
from app.resources.reserves.schemas import Distribution

GroupMortality = Annotated[FitMortality | TableMortality, tagged()]


def _shape(value: Any) -> str:
    return "by_group" if isinstance(value, dict) and not isinstance(value.get("type"), str) else "one"


OneOrByGroup = Annotated[
    Annotated[GroupMortality, Tag("one")] | Annotated[dict[Name, GroupMortality], Tag("by_group")],
    Discriminator(_shape),
]


class CapitalOptions(Options):
    """Capital against one year of mortality risk."""

    methods: Annotated[list[Literal["standard", "surface", "recalibration"]], Field(min_length=1, max_length=3)]
    """Solvency II's standard shocks; revaluation on the PDE surface; or simulating a year, refitting and revaluing."""
    level: Level = 0.995
    """Of surface and recalibration. The standard shocks are fixed."""
    refits: int = Field(1000, ge=20, le=100_000)


class ValuationRequest(Request):
    """Value a portfolio on shared mortality scenarios, with its run-off risk and capital."""

    portfolio_id: ResourceId
    mortality: OneOrByGroup
    """A fit or a table for all lives, or one for each of the portfolio's groups, by its name."""
    interest: Annotated[AnnualInterest | ForceOfInterest | CurveInterest, tagged()]
    correlation: Correlation | None = None
    """Between separate fits. By default that of their past yearly changes."""
    paths: PathCount = 10_000
    seed: Seed = 1
    quantiles: Levels = Field([0.5, 0.95, 0.99, 0.995])
    individual_risk: bool = False
    """Add the chance in each life's own death to the run-off distribution."""
    capital: CapitalOptions | None = None


class RunOff(Distribution):
    """Of the present value of all future payments. Risk measures are by level, and in excess of `value`."""

    value_at_risk: dict[str, float]
    expected_shortfall: dict[str, float]
    uncertainty: list[str]


class PortfolioCashFlows(Result):
    """Expected and undiscounted, from each of `times` up to but not including the next."""

    times: list[int]
    benefits: list[float]
    premiums: list[float]
    net: list[float]


class StandardCapital(Result):
    capital: float
    """The three below, combined by the standard correlations."""
    mortality: float
    longevity: float
    catastrophe: float


class OneYearCapital(Result):
    """Of the change in present value once next year's mortality is known."""

    capital: float
    expected_shortfall: float
    sd: float
    standard_error: float
    """Of `capital`, from the finite number of scenarios."""
    scenarios: int


class Capital(Result):
    level: float
    standard: StandardCapital | None = None
    surface: OneYearCapital | None = None
    recalibration: OneYearCapital | None = None


class ValuationResult(Result):
    """A portfolio's value. GET /v1/valuations/{id}/policies gives each policy's."""

    value: float
    """Expected benefits minus premiums, just before any payment due at time 0."""
    standard_error: float
    central_value: float
    """On the central mortality alone."""
    policies: int
    by_product: dict[str, float]
    by_group: dict[str, float]
    """By the first life's group."""
    cash_flows: PortfolioCashFlows
    distribution: RunOff | None
    """Null if nothing is random."""
    correlation: Matrix | None
    """Between the separate fits, in the order of the portfolio's groups."""
    capital: Capital | None


class PolicyValue(Result):
    id: str
    row: int
    value: float
    """For all the `count` policies of the row."""


class PolicyValuePage(Result):
    items: list[PolicyValue]
    next_cursor: str | None
