"""Movements as requests and answers."""

from typing import Literal

from pydantic import Field

from app.core.options import Name, ResourceId
from app.jobs.computation import Request, Result

StepName = Literal[
    "unwinding",
    "expected_cash_flows",
    "policies_out",
    "policies_in",
    "policies_changed",
    "mortality",
    "interest",
    "expenses",
    "lapses",
    "other_assumptions",
    "fund_returns",
    "time_value",
    "treaties",
    "expected_change",
    "statutory_basis",
    "numerical",
]
STEP_TITLES: dict[StepName, str] = {
    "unwinding": "Interest on the opening value",
    "expected_cash_flows": "Expected payments falling out",
    "policies_out": "Exits, expected less actual",
    "policies_in": "New policies",
    "policies_changed": "Changed policies",
    "mortality": "Change of mortality",
    "interest": "Change of interest",
    "expenses": "Change of expenses",
    "lapses": "Change of lapses",
    "other_assumptions": "Change of other assumptions",
    "fund_returns": "Fund returns, actual less expected",
    "time_value": "Change in the guarantees' time value",
    "treaties": "Change of treaties",
    "expected_change": "Expected change",
    "statutory_basis": "Change of statutory basis",
    "numerical": "Numerical difference",
}
SIDE_TITLES = {"statutory": "statutory reserve", "ceded": "ceded value", "net": "net value"}


class MovementRequest(Request):
    """Explain the change in value from one valuation to another, in steps that add up to it."""

    from_id: ResourceId = Field(title="Opening valuation")
    to_id: ResourceId = Field(title="Closing valuation")
    by: list[Name] = Field([], max_length=5, title="Group by")
    """Columns that both policy files have. `groups` then has the steps for each combination of their values."""
    accept: list[Literal["struck_again"]] = Field([], max_length=1)
    """That a swap or forward of the closing valuation is a new deal, and not the opening one's still in force."""


class Step(Result):
    name: StepName
    change: float
    value: float
    """After this step."""


class Explained(Result):
    opening: float
    closing: float
    steps: list[Step]


class MovementGroup(Explained):
    key: dict[str, str]
    """Its value in each column of `by`. A policy that is in both files has that of the later one."""
    statutory: Explained | None = None
    ceded: Explained | None = None
    net: Explained | None = None


class Exits(Result):
    """The value, on the closing date, of policies that leave."""

    expected: float
    actual: float | None
    """Null unless the later policy file lists policies that have ended, with their status."""


class MovementResult(Result):
    """From one valuation's value to another's."""

    opening: float
    closing: float
    from_date: str | None
    to_date: str | None
    years: float
    steps: list[Step]
    """Each is valued with all the earlier ones made."""
    expected_exits: float
    """The value of the policies that were expected to leave. `policies_out` is this less `actual_exits`."""
    actual_exits: float
    exits: dict[Literal["deaths", "other"], Exits] | None = None
    """The two above, by cause."""
    policies: dict[str, int]
    """How many rows are `out`, `in` and `changed`."""
    groups: list[MovementGroup] | None = None
    statutory: Explained | None = None
    """If both valuations have statutory reserves."""
    ceded: Explained | None = None
    """If either has treaties. Index hedges and fixed payments that were set earlier are in no group."""
    net: Explained | None = None
