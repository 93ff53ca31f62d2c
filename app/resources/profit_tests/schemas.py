"""Profit tests as requests and answers."""

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, WrapSerializer, model_validator

from app.core.options import BasisId, Levels, Name, Options, PathCount, Seed, in_unit
from app.core.portfolios.stresses import Stress
from app.core.pricing.solving import Target
from app.core.reserving.policies.any_contract import AnyContract
from app.jobs.computation import Request, Result
from app.resources.bases.doubts import Accepted
from app.resources.bases.statutory import StatutoryOptions
from app.resources.reserves.schemas import Distribution

MOST_CELLS = 10_000
Weights = Annotated[list[Annotated[float, Field(ge=0, le=1e15)]], Field(min_length=1, max_length=MOST_CELLS)]
Values = Annotated[list[Any], Field(min_length=1, max_length=MOST_CELLS)]
# A field that is left out is the basis's, so writing its default would change the contract.
_AS_STATED = WrapSerializer(
    lambda contract, write: {
        name: value for name, value in write(contract).items() if name in {"type", *contract.model_fields_set}
    }
)
_NEEDED = {
    kind.model_fields["type"].default: [
        "type",
        *(name for name, each in kind.model_fields.items() if each.is_required()),
    ]
    for kind in get_args(get_args(AnyContract)[0])
}


class HeldCapital(Options):
    """Solvency II's life module, held beside the reserves. It earns what they do, and is released as it falls."""

    multiple: float = Field(
        1.0, gt=0, le=10, title="Multiple of the life module", json_schema_extra=in_unit("multiple")
    )
    mass_lapse: float = Field(0.4, ge=0, le=1, json_schema_extra=in_unit("share"))
    """The share that lapses at once: 0.7 for group pension funds."""


class ProfitTestRequest(Request):
    """Project the profit of a new policy, or of a grid of them, and solve a premium or a benefit for a target."""

    basis_id: BasisId = Field(title="Expected basis")
    """What is expected to happen. Its interest is what the reserves earn."""
    statutory: StatutoryOptions | Literal["none"] | None = Field(None, title="Statutory reserve")
    """The reserves to hold, or `none`. It may be left out for unit-linked policies, which then hold their accounts."""
    discount_rate: float = Field(ge=-0.2, le=1, title="Risk discount rate", json_schema_extra=in_unit("rate"))
    """Effective, a year."""
    contract: Annotated[AnyContract, _AS_STATED]
    """At issue. With a `target`, its premium or its benefit is `"solve"`."""
    target: Target | None = None
    periods: Literal["yearly", "monthly"] = "yearly"
    grid: dict[Name, Values] = Field({}, max_length=8)
    """Values for fields of the contract, such as `age` or `spouse.fraction`. `cells` then has every combination, in
    which the last field changes fastest."""
    mix: dict[Name, Weights] | Weights | None = Field(None, title="Mix of business")
    """Numbers of policies, or shares: a list for any of the grid's fields, or one list with a weight for each cell."""
    stresses: list[Stress] = Field([], max_length=50)
    """Each changes what is expected, and leaves the premium, and each policy's reserve and capital, as they are."""
    capital: HeldCapital | None = None
    paths: PathCount = Field(default=10_000, title="Scenarios")
    """For the `distribution`."""
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    quantiles: Levels = Field([0.005, 0.05, 0.5, 0.95], json_schema_extra=in_unit("share"))
    accept: Accepted = Field([])

    @model_validator(mode="before")
    @classmethod
    def _with_first_cell(cls, body: Any) -> Any:
        """The contract need not repeat a field that the grid gives."""
        if not (isinstance(body, dict) and all(isinstance(body.get(name), dict) for name in ("contract", "grid"))):
            return body
        first = {name: each[0] for name, each in body["grid"].items() if isinstance(each, list) and each}
        needed = _NEEDED.get(str((first | body["contract"]).get("type")), ())
        return body | {"contract": {name: first[name] for name in needed if name in first} | body["contract"]}


class Returns(Result):
    npv: float | None
    """The signature's value at the `discount_rate`, after any cost of capital."""
    irr: float | None
    """The yearly rate at which the signature is worth 0. Null unless there is just one."""
    irr_roots: list[float] | None
    """Every such rate."""
    irr_reason: str | None
    """Why `irr` is null, or what to know of it."""
    margin: float | None
    """`npv` over the premiums' expected value at the `discount_rate`."""


class StressedProfit(Returns):
    name: str
    change: float
    """In `npv`."""


class Profit(Returns):
    """For one policy that is issued."""

    premium: float | None
    """For a whole year."""
    instalment: float | None
    single_premium: bool | None
    amount: float | None
    """The yearly income, if it was solved for."""
    sum_assured: float | None
    """The death or survival benefit, if it was solved for."""
    premiums_value: float | None
    """At the `discount_rate`, with any opening fund."""
    strain: float | None
    """The most by which the losses ever exceed the profits so far, undiscounted."""
    payback_year: int | None
    """The policy year from whose end the discounted profits so far stay at 0 or above. Null if `npv` is negative."""
    cost_of_capital: float | None
    """What holding the `capital` takes off `npv`."""
    profit_vector: list[float | None] | None
    """Entry 0 is at issue. Entry t is at the end of the period t, for a policy in force at its start."""
    profit_signature: list[float] | None
    """The same, for a policy that is issued."""
    stresses: list[StressedProfit] | None


class ProfitCell(Profit):
    key: dict[str, Any]
    """Its value of each field of the grid."""
    weight: float | None
    """Its share of the `mix`."""


class ProfitSources(Result):
    """By entry of the profit vector, for a policy in force as the period starts.

    The profit is the premiums and the interest, less the expenses, commission, claims and both changes.
    """

    times: list[int]
    """The policy year, or month, that the entry ends."""
    in_force: list[float]
    """As the period starts, of one policy that is issued."""
    premiums: list[float | None]
    expenses: list[float | None]
    commission: list[float | None]
    interest: list[float | None]
    """On the reserve, the capital and the period's payments."""
    claims: list[float | None]
    """All benefits, with income, maturities and surrenders. A death counts in its own period, whenever it is paid."""
    change_in_reserve: list[float | None]
    change_in_capital: list[float | None] | None
    profit: list[float | None]
    reserve: list[float | None]
    """As the period ends, for a policy in force then, and just before any payment due."""
    capital: list[float | None] | None
    """Likewise."""


class ProfitDistribution(Distribution):
    """Of `npv` over mortality scenarios: the risk that selling more policies does not remove."""

    mean: float
    standard_error: float
    """Of `mean`."""
    probability_of_loss: float
    uncertainty: list[str]


class ProfitTestResult(Profit):
    """With a grid, the figures outside `cells` are those of the `mix`'s average policy, and null without one."""

    valuation_date: str | None
    """The day of issue."""
    sources: ProfitSources | None
    distribution: ProfitDistribution | None
    """If the basis's mortality is random."""
    cells: list[ProfitCell] | None
