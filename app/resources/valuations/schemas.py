"""Valuations as requests and answers."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from app.core.options import BasisId, Level, Levels, Name, Options, PathCount, ResourceId, Seed, in_unit
from app.core.portfolios.interest_shocks import Rules
from app.core.portfolios.stresses import Stress
from app.core.reserving.policies.assumptions import Money
from app.http.envelopes import Matrix
from app.jobs.computation import Request, Result
from app.resources.bases.doubts import Accepted
from app.resources.bases.groups import Correlation
from app.resources.bases.interest import AnyInterest, KnownInterest
from app.resources.bases.mortality import OneOrByGroup
from app.resources.bases.statutory import StatutoryOptions
from app.resources.reserves.schemas import Distribution
from app.resources.valuations.treaty_terms import AnyTreaty

Periods = Literal["yearly", "monthly"]


class ShockedCurves(Options):
    up: KnownInterest
    down: KnownInterest


class CapitalOptions(Options):
    """Capital against one year of risk."""

    methods: Annotated[list[Literal["standard", "surface", "recalibration"]], Field(min_length=1, max_length=3)]
    """Solvency II's life module; or for mortality alone, revaluation on the PDE surface or after refitting a year."""
    level: Level = Field(default=0.995, title="Level of confidence", json_schema_extra=in_unit("share"))
    """Of surface and recalibration. The standard shocks are fixed."""
    refits: int = Field(1000, ge=20, le=100_000)
    rules: Rules | None = None
    """The Solvency II rules for the risk margin and the interest shocks. By default those of the valuation date."""
    mass_lapse: float = Field(0.4, ge=0, le=1, json_schema_extra=in_unit("share"))
    """The share that lapses at once: 0.7 for group pension funds."""
    interest_shocks: ShockedCurves | None = None
    """By default they come from the formula of the `rules`."""


class CostOfCapital(Options):
    """What holding the life module's capital costs, for a buy-in or a solved fee. By default the risk margin."""

    rate: float | None = Field(None, ge=0, le=0.5, title="Yearly cost", json_schema_extra=in_unit("rate"))
    """Above the risk-free rate, on every year's capital in full. By default that of the rules, with their decay."""
    solvency_ratio: float = Field(1.0, ge=0, le=10, json_schema_extra=in_unit("multiple"))
    """The capital that is held, as a multiple of that required."""


class BuyInOptions(Options):
    """The single premium for which an insurer takes on the book. The expenses here add to the basis's."""

    initial_expenses: Money = Field(0.0, json_schema_extra=in_unit("money"))
    """For the whole deal."""
    expense_loading: float | None = Field(None, ge=0, le=1, json_schema_extra=in_unit("share"))
    """A share of the benefits' value. It is needed if the basis has no expenses."""


class ValuationRequest(Request):
    """Value a portfolio on shared mortality scenarios, with its run-off risk and capital."""

    portfolio_id: ResourceId = Field(title="Policies")
    basis_id: BasisId | None = None
    """A stored basis, in place of the four fields that follow. Only a basis has expenses and lapses."""
    mortality: OneOrByGroup | None = None
    """One for all lives, or one for each of the portfolio's groups, by its name."""
    interest: AnyInterest | None = None
    valuation_date: date | None = None
    """By default the portfolio's `as_of`, or else today."""
    correlation: Correlation | None = None
    """Between separate random mortalities. Fits default to that of their past yearly changes."""
    paths: PathCount = Field(default=10_000, title="Scenarios")
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    quantiles: Levels = Field([0.5, 0.95, 0.99, 0.995], json_schema_extra=in_unit("share"))
    individual_risk: bool = Field(default=False, title="With the chance in each life's death")
    """Add the chance in each life's own death to the run-off distribution."""
    capital: CapitalOptions | None = None
    cash_flows: Periods = "yearly"
    """With `monthly`, the result also has `monthly_cash_flows`, and its `counts` are by month."""
    by: list[Name] = Field([], max_length=5, title="Group by")
    """Columns of the policy file. `groups` then has the results for each combination of their values."""
    stresses: list[Stress] = Field([], max_length=50)
    statutory: StatutoryOptions | None = Field(None, title="Statutory reserve")
    treaties: list[AnyTreaty] = Field([], max_length=12)
    """With any, the result also has what is `ceded` and what stays `net`."""
    buy_in: BuyInOptions | None = Field(None, title="Buy-in")
    cost_of_capital: CostOfCapital | None = None
    scenarios_id: ResourceId | None = Field(None, title="Economic scenarios")
    """For the accounts' funds. For a book with no account, they add interest to the `distribution`."""
    accept: Accepted = Field([])

    @property
    def prices_capital(self) -> bool:
        return self.buy_in is not None or any(getattr(each, "fee", None) == "solve" for each in self.treaties)


class FilledValuationRequest(ValuationRequest):
    """The request with its defaults filled in, and with what it took from a basis."""

    mortality: OneOrByGroup
    interest: AnyInterest


class RunOff(Distribution):
    """Of the present value of all future payments. Risk measures are by level, and in excess of `value`."""

    value_at_risk: dict[str, float]
    expected_shortfall: dict[str, float]
    uncertainty: list[str]
    shares: dict[Literal["interest", "longevity"], float] | None = None
    """Under scenarios of interest: the variance that each risk causes alone, as a share of the two together."""


class PortfolioCashFlows(Result):
    """Expected and undiscounted, from each of `times` up to but not including the next."""

    times: list[int]
    """Whole years from time 0, or whole months."""
    benefits: list[float]
    premiums: list[float]
    expenses: list[float] | None = None
    commission: list[float] | None = None
    net: list[float]


class PolicyCounts(Result):
    """Expected numbers of policies, by period. `in_force` rises by `entries`, and falls by the three exits."""

    times: list[int]
    """Whole years from time 0, or whole months if the cash flows are monthly."""
    in_force: list[float]
    """As the period begins, with those that mature at that moment."""
    entries: list[float]
    """Future business that begins after the period does, and no later than it ends."""
    deaths: list[float]
    """Those that end a policy."""
    lapses: list[float]
    maturities: list[float]
    """Policies that reach the end of their term."""
    sum_assured: list[float]
    """Of those in force: the larger of the death benefit as it then stands and the survival benefit."""


class PresentValues(Result):
    """Each is positive. The value is the last three less the first."""

    premiums: float
    benefits: float
    expenses: float
    commission: float


class PolicyGroup(Result):
    key: dict[str, str]
    """Its value in each column of `by`."""
    policies: int
    count: float
    value: float
    present_values: PresentValues
    cash_flows: PortfolioCashFlows
    monthly_cash_flows: PortfolioCashFlows | None
    statutory: float | None = None
    statutory_reserves: list[float] | None = None
    """At each whole year."""
    ceded: float | None = None
    net: float | None = None


class StressResult(Result):
    name: str
    value: float
    change: float
    present_values: PresentValues
    ceded: float | None = None
    net: float | None = None
    net_change: float | None = None


class StatutoryResult(Result):
    value: float
    """The sum of the policies' reserves, each with its floor."""
    before_floor: float
    floored_policies: int
    """The rows whose reserve is their floor."""
    surrender_value: float
    """If every policy that can were surrendered at time 0."""
    by_product: dict[str, float]
    reserves: list[float]
    """At each whole year, for the policies that the valuation's basis expects to be in force then."""


class Guarantees(Result):
    """What the accounts' guarantees and credited floors add to the value, which already holds them."""

    value: float
    intrinsic_value: float
    """If every fund earned the forward rates. It is exact."""
    time_value: float
    standard_error: float
    """Of `time_value`, and so of `value`."""
    method: Literal["closed_form", "simulation", "scenarios"]
    """`simulation` takes lognormal paths with each policy's volatility."""
    policies: int


class Accounts(Result):
    """The value of the unit-linked policies, in its two parts."""

    unit_reserve: float
    """Their funds."""
    non_unit_reserve: float
    """The rest: expenses and guarantees, less the charges that are still to come."""


class TreatyResult(Result):
    """Its `value` to the insurer is the recoveries and the allowances less the premiums, each a present value."""

    type: str
    name: str | None
    policies: int | None
    """The rows that it covers. Null for an index hedge."""
    value: float
    recoveries: float
    allowances: float
    premiums: float
    cash_flows: PortfolioCashFlows
    """Its `benefits` are the recoveries, and its `commission` the allowances."""
    unallocated: float = 0.0
    """The part of `value` that is in no policy's or group's `ceded`: an index hedge, or fixed payments set earlier."""
    fee: float | None = None
    amount: float | None = None
    """An index hedge's."""
    solved: Literal["fee", "amount"] | None = None
    rate: float | None = None
    """A q-forward's fixed rate."""
    expected_rate: float | None = None
    """The q that its index is expected to have."""


class BuyIn(Result):
    price: float
    """The sum of the four that follow."""
    benefits: float
    """Their best estimate, less any premiums that are still to come."""
    expenses: float
    reinsurance: float
    """What the treaties cost, less what they are expected to pay. It is 0 in the gross price."""
    cost_of_capital: float
    loading: float | None
    """The share by which the price exceeds `benefits`."""


class Side(Result):
    """A part of the gross figures of the same names."""

    value: float
    present_values: PresentValues
    cash_flows: PortfolioCashFlows
    monthly_cash_flows: PortfolioCashFlows | None
    reserves: list[float]


class StandardCapital(Result):
    capital: float
    """The seven life risks, combined by the standard correlations."""
    mortality: float
    longevity: float
    catastrophe: float
    disability: float | None = None
    expense: float | None = None
    revision: float | None = None
    lapse: float | None = None
    """The largest of the three that follow."""
    lapse_up: float | None = None
    lapse_down: float | None = None
    mass_lapse: float | None = None
    risk_margin: float | None = None


class InterestShocks(Result):
    """The value of the liabilities alone under each shocked curve. It is no part of `capital`."""

    source: Literal["formula", "curves"]
    up: float
    down: float
    change_up: float
    change_down: float


class SolvencyDetails(Result):
    """What the standard capital and its risk margin rest on."""

    rules: Rules
    scope: str
    cost_of_capital: float
    decay: float
    floor: float
    """The capital of year t counts in the risk margin by the larger of this and `decay` to the power t."""
    projected_capital: list[float]
    """At each whole year from time 0, in that year's money, on the curve without any volatility adjustment."""
    projected_risks: dict[str, list[float]]
    projected_operational: list[float] | None = None
    """The capital for operational risk, which the risk margin adds to `projected_capital`."""
    projection_method: str
    interest: InterestShocks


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
    solvency: SolvencyDetails | None = None
    surface: OneYearCapital | None = None
    recalibration: OneYearCapital | None = None


class Net(Side):
    """What the insurer keeps: the gross less the ceded."""

    distribution: RunOff | None
    capital: Capital | None
    """By the standard formula. The reinsurers' default is outside it."""
    hedge_effectiveness: float | None
    """The share of the gross distribution's variance that the treaties remove."""
    buy_in: BuyIn | None = None
    """The price of an insurer that has the treaties. Null under a quota share, which takes a part of the price."""


class ValuationResult(Result):
    """A portfolio's value. GET /v1/valuations/{id}/policies gives each policy's."""

    value: float
    """Expected benefits, expenses and commission, minus premiums, just before any payment due at time 0."""
    standard_error: float
    central_value: float
    """On the central mortality alone."""
    policies: int
    by_product: dict[str, float]
    """By product code, or by type for the policies that have none."""
    by_group: dict[str, float]
    """By the first life's group."""
    cash_flows: PortfolioCashFlows
    distribution: RunOff | None
    """Null if nothing is random."""
    correlation: Matrix | None
    """Between the separate fits, in the order of the portfolio's groups."""
    capital: Capital | None
    valuation_date: str | None = None
    """The day of time 0. Null only where none was given, and no rate depends on it."""
    present_values: PresentValues | None = None
    monthly_cash_flows: PortfolioCashFlows | None = None
    counts: PolicyCounts | None = None
    reserves: list[float] | None = None
    """The value expected at each of the yearly cash flows' `times`, in that year's money."""
    duration: float | None = None
    """Σ t · PV(t) / value: the share by which the value falls for each unit of rise in the force of interest."""
    convexity: float | None = None
    """Σ t² · PV(t) / value."""
    leg_durations: dict[str, float] | None = None
    groups: list[PolicyGroup] | None = None
    stresses: list[StressResult] | None = None
    statutory: StatutoryResult | None = None
    accounts: Accounts | None = None
    guarantees: Guarantees | None = None
    treaties: list[TreatyResult] | None = None
    ceded: Side | None = None
    net: Net | None = None
    buy_in: BuyIn | None = None


class PolicyValue(Result):
    id: str
    row: int
    value: float
    """For all the `count` policies of the row."""
    present_values: PresentValues | None = None
    statutory: float | None = None
    net_premium: float | None = None
    """A year, for one policy, as at issue on the statutory basis. 0 once no premium is to come."""
    zillmer_premium: float | None = None
    surrender_value: float | None = None
    unit_reserve: float | None = None
    non_unit_reserve: float | None = None
    ceded: float | None = None
    net: float | None = None


# Those that a valuation has for each policy only if it asked for them, or has accounts.
POLICY_COLUMNS = tuple(PolicyValue.model_fields)[4:]


class PolicyTrace(PolicyValue):
    """One row's projection, for all its `count` policies. Every list is by period."""

    periods: Periods
    counts: PolicyCounts
    cash_flows: PortfolioCashFlows
    discount_factors: list[float]
    """To the start of each period."""
    discounted: list[float]
    """The present value of each period's net cash flow. These add up to `value`."""
    reserves: list[float]
    """The value expected as each period begins, in the money of that time."""
    statutory_reserves: list[float] | None = None
    """As each period begins, for the policies that are expected to be in force."""
    ceded_cash_flows: PortfolioCashFlows | None = None


class PolicyValuePage(Result):
    items: list[PolicyValue]
    next_cursor: str | None
