"""Movements as requests and answers."""

from typing import Literal

from app.core.options import ResourceId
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
    "numerical": "Numerical difference",
}


class MovementRequest(Request):
    """Explain the change in value from one valuation to another, in steps that add up to it."""

    from_id: ResourceId
    to_id: ResourceId


class Step(Result):
    name: StepName
    change: float
    value: float
    """After this step."""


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
    policies: dict[str, int]
    """How many rows are `out`, `in` and `changed`."""
