"""Reserves and quotes as requests and answers."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from app.core.options import AlphaCuts, BasisId
from app.core.reserving.basis import Pandemic
from app.core.reserving.methods import AnyMethod, Auto
from app.core.reserving.policies.any_contract import AnyContract
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.bases.doubts import Accepted
from app.resources.bases.groups import Correlation
from app.resources.bases.interest import AnyInterest
from app.resources.bases.mortality import AnyMortality

# Choosing by shape first keeps the errors of the other shape out of the answer.
OneOrEach = Annotated[
    Annotated[AnyMortality, Tag("one")] | Annotated[list[AnyMortality], Field(min_length=1, max_length=4), Tag("each")],
    Discriminator(lambda value: "each" if isinstance(value, list) else "one"),
]


class Assumptions(Request):
    basis_id: BasisId | None = None
    """A stored basis, by id or as `@alias`, in place of the four fields that follow."""
    mortality: OneOrEach | None = None
    """One for all the lives, who then share its scenario, or a list with one for each life."""
    interest: AnyInterest | None = None
    valuation_date: date | None = None
    """Time 0 is the start of this day. By default today."""
    correlation: Correlation | None = None
    """Between the lives' mortality. Only fits have a default: that of their past yearly changes."""
    # pydantic would deep-copy a default of [] for every quote.
    accept: Accepted = Field(default_factory=list, json_schema_extra={"default": []})


class ReserveRequest(Assumptions):
    """Value one contract: expected benefits plus expenses minus premiums."""

    contract: AnyContract
    method: AnyMethod = Field(default=Auto(), title="Numerical method")
    pandemic: Pandemic | None = None
    alpha_cuts: AlphaCuts | None = Field(default=None, title="Alpha-cuts")
    """Under a fuzzy fit: the memberships at which `fuzzy_band` is given. By default 0, the widest, and 0.5."""


class FilledReserveRequest(ReserveRequest):
    """The request with its defaults filled in, and with what it took from a basis."""

    mortality: OneOrEach
    interest: AnyInterest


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
    error_estimate: float
    """An absolute bound on the numerical error of `value`. For Monte Carlo, four standard errors plus bias."""
    instalment: float | None = None
    """Each payment of the premium."""
    single_premium: bool | None = None
    """Whether the premium is paid only once."""
    amount: float | None = None
    """The yearly income that the premium buys, if that was solved for."""
    amount_instalment: float | None = None
    sum_assured: float | None = None
    """The death or survival benefit that the premium buys, if that was solved for."""
    method: str
    standard_error: float | None
    distribution: Distribution | None
    settings: dict[str, Any]
    """The grid or the simulation that was used. On a basis, also whose expenses, lapses and claims applied."""
    correlation: Matrix | None
    """Between the lives' separate mortality bases."""
    fuzzy_band: dict[str, ValueBounds] | None = None
    """Under a fuzzy fit, by alpha: the least and greatest value at `premium`, when each age-year cell may take
    either edge of its band about the central path. It is no probability interval."""
    valuation_date: str | None = None
    """The day of time 0. Null only where none was given, and no rate depends on it."""


class CashFlows(Result):
    """Expected and undiscounted, from each of `times` up to but not including the next."""

    benefits: list[float]
    expenses: list[float]
    premiums: list[float]
    net: list[float]


class SurfaceMethod(Result):
    """How the stored surface was made."""

    method: Literal["ode", "pde", "regression"]
    error_estimate: float
    """For a regression, the largest within two standard deviations of the central path. Otherwise at time 0."""
    paths: int | None = None
    degree: int | None = None
    note: str | None = None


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
    surface: SurfaceMethod | None = None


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
    error_estimate: float | None = None
    """On a surface made by regression: four standard errors of `value`."""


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
