"""Reserves and quotes as requests and answers."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from app.core.options import AlphaCuts
from app.core.reserving.basis import Pandemic
from app.core.reserving.contracts import AnyContract
from app.core.reserving.methods import AnyMethod, Auto
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.reserves.assumptions import AnyInterest, AnyMortality, Correlation

# Choosing by shape first keeps the errors of the other shape out of the answer.
OneOrEach = Annotated[
    Annotated[AnyMortality, Tag("one")] | Annotated[list[AnyMortality], Field(min_length=1, max_length=4), Tag("each")],
    Discriminator(lambda value: "each" if isinstance(value, list) else "one"),
]


class ReserveRequest(Request):
    """Value one contract: expected benefits plus expenses minus premiums."""

    contract: AnyContract
    mortality: OneOrEach
    """One basis for all the lives, who then share its scenario, or a list with one for each life."""
    interest: AnyInterest
    method: AnyMethod = Auto()
    correlation: Correlation | None = None
    """Between the lives' mortality. By default that of past yearly changes for fits, and 0 for diffusions."""
    pandemic: Pandemic | None = None
    alpha_cuts: AlphaCuts | None = None
    """Under a fuzzy fit: the memberships at which `fuzzy_band` is given. By default 0, the widest, and 0.5."""


class Distribution(Result):
    """Of the value over mortality, interest and fund scenarios: the risk that pooling lives does not remove."""

    sd: float
    quantiles: dict[str, float]
    bin_edges: list[float]
    counts: list[int]


class ValueBounds(Result):
    lower: float
    upper: float


class QuoteResult(Result):
    value: float
    """At time 0, just before any payment due then."""
    premium: float
    """Per year: as given, or solved with all expenses."""
    net_premium: float | None
    """Solved without expenses."""
    premium_error_estimate: float | None
    method: str
    error_estimate: float
    """An absolute bound on the numerical error of `value`. For Monte Carlo, four standard errors plus bias."""
    standard_error: float | None
    distribution: Distribution | None
    settings: dict[str, Any]
    """The grid or the simulation that was used."""
    correlation: Matrix | None
    """Between the lives' separate mortality bases."""
    fuzzy_band: dict[str, ValueBounds] | None = None
    """Under a fuzzy fit, by alpha: the least and greatest value at `premium`, when each age-year cell may take
    either edge of its band about the central path. It is no probability interval."""


class Quote(QuoteResult):
    """A value that is not stored."""

    warnings: list[str]


class CashFlows(Result):
    """Expected and undiscounted, from each of `times` up to but not including the next."""

    benefits: list[float]
    expenses: list[float]
    premiums: list[float]
    net: list[float]


class ReserveResult(QuoteResult):
    """A contract's value, and its development over time."""

    variance: float | None
    """Of one policy's present value, from both the life's own fate and the scenario."""
    states: list[str]
    times: list[int]
    """Whole years from time 0, at which `reserves` and `probabilities` stand, just before any payment due."""
    reserves: dict[str, list[float]] | None
    """By state. On the central path; for Monte Carlo, averaged over all paths."""
    probabilities: dict[str, list[float]]
    """Of being in each state."""
    cash_flows: CashFlows
    surface_axes: list[str] | None
    """What the stored surface varies with, besides time and state. Null if there is no surface."""


class Sensitivities(Result):
    mortality: float
    """The change in value per unit of proportional rise in all later mortality: divide by 100 for 1%."""
    interest: float
    """The change in value per unit rise in the force of interest: divide by 10,000 for a basis point."""


class SurfaceValue(Result):
    value: float
    time: float
    state: str
    mortality: float | None = None
    interest: float | None = None
    fund: float | None = None
    sensitivities: Sensitivities


class SurfaceGrid(Result):
    """The reserve in one state along the first axis, with any other on its central path."""

    state: str
    times: list[float]
    quantity: str | None
    """What `levels` holds: mortality, interest or fund. Null if nothing is random."""
    factors: list[float]
    levels: Matrix
    """[factor][time]."""
    values: Matrix
    """[factor][time]."""
