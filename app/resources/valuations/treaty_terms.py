"""Treaties as a valuation's request states them."""

import datetime
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.core.options import Name, Options, ResourceId, in_unit, tagged
from app.core.reserving.policies.assumptions import Money, PerYear
from app.resources.bases.groups import Correlation, calendar_time
from app.resources.bases.mortality import FitMortality, OneOrByGroup

Share = Annotated[float, Field(gt=0, le=1)]
Fee = Annotated[float, Field(ge=-0.5, le=0.5)]


class Treaty(Options):
    type: Any
    name: Name | None = None


class PolicyTreaty(Treaty):
    """One that covers some of the book's policies."""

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


class FixedPayment(Options):
    date: datetime.date
    amount: Money = Field(json_schema_extra=in_unit("money"))


FixedPayments = Annotated[list[FixedPayment], Field(min_length=1, max_length=2000)]


class Swap(Treaty):
    """One that exchanges fixed payments for others that depend on mortality. By default it is struck today."""

    valuation_id: ResourceId | None = Field(None, title="Struck in the valuation")
    """For one that is in force: an earlier valuation that has it, by its type and `name`, and so gives its terms."""

    @property
    def listed_payments(self) -> list[FixedPayment]:
        return getattr(self, "fixed_payments", None) or []

    @property
    def in_force(self) -> bool:
        """Whether its fixed payments are set, whatever this valuation expects."""
        return bool(self.valuation_id or self.listed_payments or getattr(self, "rate", None))

    @model_validator(mode="after")
    def _is_priced_once(self) -> Self:
        names = [name for name in ("fee", "rate", "fixed_payments") if name in type(self).model_fields]
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1 or not (given or self.valuation_id) or (self.valuation_id and self.listed_payments):
            raise ValueError(f"give one of `{'`, `'.join(names)}` and `valuation_id`")
        return self


class LongevitySwap(Swap, PolicyTreaty):
    """The reinsurer pays a share of the real pensions, for (1 + fee) times those that are expected on the basis."""

    type: Literal["longevity_swap"] = "longevity_swap"
    share: Share | None = Field(None, json_schema_extra=in_unit("share"))
    """By default all, or as it was struck."""
    fee: Fee | Literal["solve"] | None = Field(None, json_schema_extra=in_unit("share"))
    """With `solve`, the fee at which the swap costs as much as the capital that it releases."""
    fixed_payments: FixedPayments | None = None
    """For one that is in force: what the insurer pays for its share, with the fee."""
    new_policies: Literal["covered", "excluded"] | None = None
    """With `valuation_id`: whether it covers policies whose ids that valuation lacks, such as widows'."""

    @property
    def swapped(self) -> float:
        return self.share or 1.0


class IndexHedge(Swap):
    """One on the mortality of a population. Give one of `population`, `group` and `mortality`."""

    population: Name | None = None
    """Of the fit behind the basis, such as the nation with which a scheme was fitted. Their paths are joint."""
    group: Name | None = None
    """Of the basis."""
    mortality: FitMortality | None = Field(None, title="Mortality of the index")
    correlation: Correlation | None = None
    """For a `mortality` whose forecast is not the basis's: that of their main yearly shocks. Where the nation is one of
    the `references` of a scheme's `auto` fit, it is by default the one that `auto` gives the two."""
    age: int = Field(ge=0, le=120)
    amount: Annotated[float, Field(ge=-1e15, le=1e15)] | Literal["solve"] = Field(
        "solve", title="Notional amount", json_schema_extra=in_unit("money")
    )
    """A positive one gains as lives lengthen. `solve` takes the amounts that leave the least variance."""
    fee: Fee | None = Field(None, json_schema_extra=in_unit("share"))
    """The share of the expected payments by which the fixed ones favour the other party."""

    @property
    def index_field(self) -> str:
        return next(name for name in ("population", "group", "mortality") if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _has_one_index(self) -> Self:
        if [self.population, self.group, self.mortality].count(None) != 2:
            raise ValueError("give the index as one of `population`, `group` and `mortality`")
        if self.listed_payments and self.amount in ("solve", 0):
            raise ValueError("`fixed_payments` need the `amount` for which they were agreed")
        return self


class QForward(IndexHedge):
    """As the `year` ends, it pays the amount times a fixed rate less the index's q at this `age` in that year."""

    type: Literal["q_forward"] = "q_forward"
    year: int = Field(ge=1900, le=2200, json_schema_extra=in_unit("calendar year"))
    rate: float | None = Field(None, gt=0, lt=1, title="Fixed rate", json_schema_extra=in_unit("rate"))
    """In place of a `fee`."""


class IndexSwap(IndexHedge):
    """On each anniversary it pays the amount times the share of a cohort that is alive, less a fixed payment.

    The cohort has exactly this `age` at the `start`.
    """

    type: Literal["index_swap"] = "index_swap"
    term: int = Field(ge=1, le=100, json_schema_extra=in_unit("years"))
    start: date | None = None
    """By default the valuation date, or as it was struck."""
    survived: Share | None = Field(None, json_schema_extra=in_unit("share"))
    """For one that has begun: the share of the cohort that is alive on the valuation date."""
    fixed_payments: FixedPayments | None = None
    """For one that is in force: one for each anniversary, for the whole `amount`."""

    def began(self, now: float) -> float:
        """In years from this calendar time."""
        return calendar_time(self.start) - now if self.start else 0.0


AnyTreaty = Annotated[QuotaShare | Surplus | LongevitySwap | QForward | IndexSwap, tagged()]
