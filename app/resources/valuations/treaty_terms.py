"""Treaties as a valuation's request states them."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field

from app.core.options import Name, Options, in_unit, tagged
from app.core.reserving.policies.assumptions import Money, PerYear
from app.resources.bases.mortality import OneOrByGroup

Share = Annotated[float, Field(gt=0, le=1)]


class PolicyTreaty(Options):
    """One that covers some of the book's policies."""

    type: Any
    name: Name | None = None
    products: Annotated[list[Name], Field(min_length=1, max_length=1000)] | None = None
    """The product codes or types that it covers. By default all."""
    issued: Annotated[list[date | None], Field(min_length=2, max_length=2)] | None = None
    """The first and the last date of issue that it covers. Either may be null."""


class QuotaShare(PolicyTreaty):
    """A share of the premiums and the benefits, on original terms. Expenses and commission stay with the insurer."""

    type: Literal["quota_share"] = "quota_share"
    share: Share = Field(json_schema_extra=in_unit("share"))
    allowance: float = Field(0.0, ge=0, le=1, json_schema_extra=in_unit("share"))
    """The share of the ceded premiums that the reinsurer pays back."""
    first_year_allowance: float = Field(0.0, ge=0, le=2, json_schema_extra=in_unit("share"))
    """A further share of those of the first policy year."""


class Surplus(PolicyTreaty):
    """The share of each life's death benefits that is above a retention, for risk premiums on the sum at risk."""

    type: Literal["surplus"] = "surplus"
    retention: Money = Field(json_schema_extra=in_unit("money"))
    """For each life. Rows of one `member` are one life."""
    rates: OneOrByGroup = Field(title="Risk premium rates")
    """A table or a law, whose q is a year's premium for each unit at risk. Ratings apply to it."""
    frequency: PerYear = Field(1, title="How often")
    """Of the risk premiums, in advance from each policy anniversary."""


class LongevitySwap(PolicyTreaty):
    """The reinsurer pays a share of the real pensions, for (1 + fee) times those that are expected on the basis."""

    type: Literal["longevity_swap"] = "longevity_swap"
    share: Share = Field(1.0, json_schema_extra=in_unit("share"))
    fee: float = Field(ge=-0.5, le=0.5, json_schema_extra=in_unit("share"))


AnyTreaty = Annotated[QuotaShare | Surplus | LongevitySwap, tagged()]
