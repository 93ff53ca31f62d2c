"""What contracts and bases both can state: expenses, lapses, claims and intensities."""

from math import inf
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.options import Name, Options, ResourceId, in_unit
from app.core.reserving.policies.book import LONGEST_TERM, MOST_MONEY
from app.core.reserving.timeline import Steps

Age = Annotated[float, Field(ge=0, le=130)]
Years = Annotated[float, Field(ge=0, le=LONGEST_TERM)]
TermYears = Annotated[float, Field(ge=0.001, le=LONGEST_TERM)]
Money = Annotated[float, Field(ge=0, le=MOST_MONEY)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.5, le=0.5)]
PerYear = Annotated[int, Field(ge=1, le=365)]
Frequency = Literal["continuous"] | PerYear
Timing = Literal["advance", "arrears"]
MoneyByYear = Money | Annotated[list[Money], Field(min_length=1, max_length=LONGEST_TERM)]
FractionByYear = Fraction | Annotated[list[Fraction], Field(min_length=1, max_length=LONGEST_TERM)]
Commission = Annotated[float, Field(ge=0, le=10)]
AgeDifference = Annotated[float, Field(ge=-60, le=60)]
Probability = Annotated[float, Field(ge=0, lt=1)]
Force = Annotated[float, Field(ge=0, le=1000)]


def by_year(amounts: Any) -> tuple[float, ...]:
    return tuple(amounts) if isinstance(amounts, list) else (amounts,)


class Intensity(Options):
    """a + b·c^age a year, plus a table's value by age last birthday, whose last entry repeats."""

    a: Force = 0.0
    b: Force = 0.0
    c: float = Field(1.0, ge=0.5, le=2)
    by_age: Annotated[list[Force], Field(min_length=1, max_length=131)] | None = None
    first_age: int = Field(0, ge=0, le=130)
    """The age of the first entry of `by_age`."""
    table_id: ResourceId | None = None
    """An uploaded table of yearly rates by age, which fills `by_age`."""
    column: Name | None = None

    def check(self, age: float, pointer: str) -> None:
        if self.by_age is not None and age < self.first_age:
            raise InputError(f"The table starts at age {self.first_age}, above {age:g}.", f"{pointer}/first_age")

    def integrated(self, age: float, steps: Steps) -> Floats:
        total = self.a * steps.lengths + self.b * self.c**age * steps.growth(np.log(self.c))
        if self.by_age is None:
            return total
        rows = (age + steps.middles).astype(int) - self.first_age
        return total + np.array(self.by_age).take(rows, mode="clip") * steps.lengths


class Expenses(Options):
    initial: Money = Field(default=0.0, json_schema_extra=in_unit("money"))
    """Once, at issue."""
    yearly: Money = Field(default=0.0, json_schema_extra=in_unit("money"))
    """Per year while the policy is in force."""
    frequency: PerYear = Field(default=1, title="How often")
    """Instalments of `yearly`, each at the start of its part of the policy year."""
    growth: Growth = Field(default=0.0, json_schema_extra=in_unit("rate"))
    """Yearly inflation of `yearly` and `per_claim`."""
    growth_timing: Literal["yearly", "continuous"] = "yearly"
    in_money_of: Literal["issue", "valuation_date"] | None = None
    """When `growth` starts. In a basis it is by default the valuation date. A contract with a `duration` must say."""
    per_claim: Money = Field(default=0.0, json_schema_extra=in_unit("money"))
    """With each death benefit."""
    initial_of_sum_assured: Fraction = Field(
        default=0.0, title="At issue, of the sum assured", json_schema_extra=in_unit("share")
    )
    yearly_of_sum_assured: Fraction = Field(
        default=0.0, title="Yearly, of the sum assured", json_schema_extra=in_unit("share")
    )
    """Paid as `yearly` is, but it does not grow."""
    initial_of_premiums: Fraction = Field(
        default=0.0, title="At issue, of the sum of all premiums", json_schema_extra=in_unit("share")
    )
    """It counts as commission."""
    of_premiums: Fraction | Annotated[list[Commission], Field(min_length=1, max_length=LONGEST_TERM)] = Field(
        default=0.0, title="Commission on premiums", json_schema_extra=in_unit("share")
    )
    """A share of every premium, or a list by policy year whose last repeats."""
    of_first_year_premiums: float = Field(
        0.0, ge=0, le=10, title="Extra first-year commission", json_schema_extra=in_unit("share")
    )
    """A further share of the first year's premiums."""


class _Lapsing(Options):
    frequency: Frequency = Field(default="continuous", title="Policies can lapse")
    """With 12, policies lapse only at the end of each policy month, after its deaths."""
    surrender_value: MoneyByYear | None = None
    """Paid on lapsing: one amount, or a list by policy year. A policy that holds savings needs one, which may be 0."""
    surrender_value_of: Literal["money", "sum_assured", "reserve"] = Field(default="money", title="Surrender value as")
    """With `sum_assured`, the surrender value is a share of the larger of the death and survival benefits. With
    `reserve`, it is a share of the `statutory` reserve at the end of the policy month, if that is positive."""
    surrender_for: Literal["all", "savings"] | None = None
    """Whether pure protection is paid it too. By default a contract's or a product's own is. A basis's general share
    is for savings, and its general amount must say."""


class Lapses(_Lapsing):
    rate: Probability | Annotated[list[Probability], Field(min_length=1, max_length=LONGEST_TERM)] = Field(
        title="Lapses a year", json_schema_extra=in_unit("rate")
    )
    """The yearly probability of lapsing in the absence of death, or a list by policy year whose last repeats."""


class TableLapses(_Lapsing):
    """Lapses whose rates by policy year are an uploaded table's."""

    table_id: ResourceId
    column: Name | None = None


def _lapse_shape(value: Any) -> str:
    return "table" if isinstance(value, TableLapses) or (isinstance(value, dict) and "table_id" in value) else "rates"


AnyLapses = Annotated[
    Annotated[TableLapses, Tag("table")] | Annotated[Lapses, Tag("rates")], Discriminator(_lapse_shape)
]


class Claims(Options):
    """When a death benefit is paid."""

    frequency: Frequency = Field(
        default="continuous",
        title="How often",
        description="`continuous` pays at death; 1 pays for the policy year of death, and 12 for the month.",
    )
    timing: Timing = Field(
        default="arrears", title="When", description="At the end of that period, or in `advance` at its start."
    )


class DisabilityRates(Options):
    incidence: Intensity
    """From active to disabled."""
    recovery: Intensity | None = None
    """From disabled to active. Left out, disability is permanent."""
    disabled_mortality: float = Field(1.0, ge=0, le=100, json_schema_extra=in_unit("multiple"))
    """The mortality of the disabled, as a multiple of that of the active."""


class SpouseTerms(Options):
    """A pension for the member's spouse after the member's death. A policy's own terms come before these."""

    fraction: Fraction | None = Field(default=None, title="Spouse's share", json_schema_extra=in_unit("share"))
    """Of the member's income. Given in a basis, it is that of every annuity that states none."""
    proportion: Fraction | None = Field(default=None, title="Proportion married", json_schema_extra=in_unit("share"))
    """At time 0. By default 1 where the spouse's age is known."""
    age_difference: AgeDifference | dict[Name, AgeDifference] | None = None
    """The spouse's age less the member's: −3 for a spouse three years younger. Or one for each sex of member."""
    before_retirement: Literal["at_once", "deferred", "none"] | None = Field(None, title="On death before retirement")
    """The spouse is paid at once, or from when the member would have retired, or not at all."""
    overlap: bool | None = Field(default=None, title="With overlap")
    """Whether the spouse is paid while the member's guarantee still runs. By default not."""


class DynamicLapses(Options):
    """On each anniversary, the year's force of lapsing is multiplied by 1 − sensitivity × (guarantee / account − 1)."""

    sensitivity: float = Field(ge=0, le=100)
    least: float = Field(0.5, ge=0.01, le=1, title="Least multiple", json_schema_extra=in_unit("multiple"))
    most: float = Field(1.5, ge=1, le=10, title="Greatest multiple", json_schema_extra=in_unit("multiple"))


class Account(Options):
    """How a unit-linked policy's account is charged and credited."""

    premium_load: FractionByYear = Field(default=0.0, json_schema_extra=in_unit("share"))
    """The share of each premium that buys no units, or a list by policy year whose last repeats."""
    fee: Fraction = Field(default=0.0, json_schema_extra=in_unit("rate"))
    """Taken from the fund continuously, for policies that state none."""
    policy_fee: Money = Field(default=0.0, json_schema_extra=in_unit("money"))
    """A year. A twelfth is taken as each policy month begins."""
    cost_of_insurance: float = Field(0.0, ge=0, le=100, json_schema_extra=in_unit("multiple"))
    """This multiple of the month's q, on the death guarantee's excess over the account, is taken likewise."""
    insurance_rates: Intensity | None = None
    """A tariff for that q. By default it is the life's own under the basis."""
    surrender_charges: FractionByYear = Field(default=0.0, json_schema_extra=in_unit("share"))
    """The share of the account that a surrender forfeits, or a list by policy year whose last repeats."""
    credited_floor: Growth | None = Field(default=None, title="Least credited rate", json_schema_extra=in_unit("rate"))
    """As in universal life: in each month the account earns at least this yearly rate, after its fee."""
    volatility: Fraction | None = Field(default=None, json_schema_extra=in_unit("rate"))
    """Of the fund, for policies that state none. Scenarios take its place."""
    fund_name: Name | None = None
    """Among the funds of a set of scenarios, for policies that name none. `cash` earns the short rate."""
    dynamic_lapses: DynamicLapses | None = None


class ProductAssumptions(Options):
    """Each that is given replaces the basis's own as a whole."""

    expenses: Expenses | None = None
    lapses: AnyLapses | None = None
    claims: Claims | None = None
    disability: DisabilityRates | None = None
    spouse: SpouseTerms | None = None
    account: Account | None = None


def per_year(frequency: Frequency) -> int:
    """0 is continuous."""
    return 0 if frequency == "continuous" else frequency


def or_forever(years: float | None) -> float:
    return inf if years is None else years
