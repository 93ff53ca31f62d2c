"""Any contract that a request may hold."""

from typing import TYPE_CHECKING, Annotated

from pydantic import TypeAdapter

from app.core.options import tagged
from app.core.reserving.policies import contracts as named
from app.core.reserving.policies.multi_state import MultiState

if TYPE_CHECKING:
    # The named products are made from the table of fields, which a type checker cannot follow.
    AnyContract = named.Contract
else:
    AnyContract = Annotated[
        named.Annuity
        | named.Pension
        | named.TermInsurance
        | named.WholeLife
        | named.PureEndowment
        | named.Endowment
        | named.UnitLinked
        | named.Disability
        | named.JointLife
        | named.LastSurvivor
        | MultiState,
        tagged(),
    ]

# For a contract that is checked apart from its request.
CONTRACTS = TypeAdapter[AnyContract](AnyContract, config={"defer_build": True})
