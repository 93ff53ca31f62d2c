"""The fields that contracts share, and how payments are laid out in time."""

from math import ceil, floor, inf
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.options import Options
from app.core.reserving.policy import Amount, Dated, Flow, Leg, Lump, Policy
from app.core.reserving.timeline import Steps

LONGEST_TERM = 300

Age = Annotated[float, Field(ge=0, le=130)]
Years = Annotated[float, Field(ge=0, le=LONGEST_TERM)]
Term = Annotated[float, Field(ge=0.001, le=LONGEST_TERM)]
Money = Annotated[float, Field(ge=0, le=1e15)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Growth = Annotated[float, Field(ge=-0.5, le=0.5)]
PerYear = Annotated[int, Field(ge=1, le=365)]
Frequency = Literal["continuous"] | PerYear
Timing = Literal["advance", "arrears"]
MoneyByYear = Money | Annotated[list[Money], Field(min_length=1, max_length=LONGEST_TERM)]
Probability = Annotated[float, Field(ge=0, lt=1)]
Force = Annotated[float, Field(ge=0, le=1000)]

# A term such as 0.333333 with monthly payments means four of them, not three or five.
_SLACK = 1e-4


def by_year(amounts: Any) -> tuple[float, ...]:
    return tuple(amounts) if isinstance(amounts, list) else (amounts,)


def instalment_count(years: float, frequency: float, arrears: float) -> int:
    """A last, broken period is paid for in advance but not in arrears."""
    return floor(years * frequency + _SLACK) if arrears else ceil(years * frequency - _SLACK)


def pay_regularly(
    policy: Policy,
    leg: Leg,
    state: int,
    amount: Amount,
    window: tuple[float, float],
    frequency: Frequency,
    timing: Timing,
) -> None:
    """`amount` a year while in a state. An instalment has the amount of the period that it pays for."""
    start, end = window
    if end <= start:
        return
    if frequency == "continuous":
        policy.flows.append(Flow(leg, state, amount, start, end))
        return
    begins = start + np.arange(instalment_count(end - start, frequency, timing == "arrears")) / frequency
    times = begins if timing == "advance" else begins + 1 / frequency
    policy.dated.append(Dated(leg, state, times, amount.at(begins) / frequency))


def pay_once(policy: Policy, leg: Leg, state: int, time: float, amount: float) -> None:
    policy.dated.append(Dated(leg, state, np.array([time]), np.array([amount])))


class Intensity(Options):
    """a + b·c^age a year, plus a table's value by age last birthday, whose last entry repeats."""

    a: Force = 0.0
    b: Force = 0.0
    c: float = Field(1.0, ge=0.5, le=2)
    by_age: Annotated[list[Force], Field(min_length=1, max_length=131)] | None = None
    first_age: int = Field(0, ge=0, le=130)
    """The age of the first entry of `by_age`."""

    def integrated(self, age: float, steps: Steps) -> Floats:
        total = self.a * steps.lengths + self.b * self.c**age * steps.growth(np.log(self.c))
        if self.by_age is None:
            return total
        rows = np.minimum((age + steps.middles).astype(int) - self.first_age, len(self.by_age) - 1)
        return total + np.array(self.by_age)[rows] * steps.lengths


class Expenses(Options):
    initial: Money = 0.0
    """Once, at time 0."""
    yearly: Money = 0.0
    """At the start of each policy year, while the policy is in force."""
    growth: Growth = 0.0
    """Yearly inflation of `yearly` and `per_claim`."""
    per_claim: Money = 0.0
    """With each death benefit."""
    of_premiums: Fraction = 0.0
    """A share of every premium."""
    of_first_year_premiums: float = Field(0.0, ge=0, le=10)
    """A further share of the first year's premiums."""


class Lapses(Options):
    rate: Probability | Annotated[list[Probability], Field(min_length=1, max_length=LONGEST_TERM)]
    """The yearly probability of lapsing in the absence of death, or a list by policy year whose last repeats."""
    surrender_value: MoneyByYear = 0.0
    """Paid on lapsing: one amount, or a list by policy year."""

    def integrated(self, steps: Steps) -> Floats:
        return -np.log1p(-Amount(by_year(self.rate)).at(steps.middles)) * steps.lengths


def pay_on_death(
    policy: Policy, deaths: list[int], amount: Amount, expenses: Expenses, end: float, frequency: Frequency
) -> None:
    """A death benefit and its expense, at the moment of death or at the end of that period.

    A claim that waits is a state of its own, which the transitions `deaths` must lead to.
    """
    legs: list[tuple[Leg, Amount]] = [("benefit", amount)]
    if expenses.per_claim:
        legs.append(("expense", Amount((expenses.per_claim,), expenses.growth)))
    for leg, paid in legs:
        if frequency == "continuous":
            policy.lumps += [Lump(leg, death, paid, 0.0, end) for death in deaths]
        else:
            begins = np.arange(instalment_count(end, frequency, False)) / frequency
            waiting, dead = policy.state("claim_due"), policy.state("dead")
            policy.dated.append(Dated(leg, waiting, begins + 1 / frequency, paid.at(begins), dead))


def or_forever(years: float | None) -> float:
    return inf if years is None else years
