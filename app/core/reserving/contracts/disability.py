"""Disability income: active, disabled and dead, with or without recovery."""

from typing import Literal

from pydantic import Field

from app.core.reserving.contracts.base import Product, intensity_for
from app.core.reserving.contracts.terms import (
    Age,
    Frequency,
    Intensity,
    Money,
    MoneyByYear,
    Term,
    Timing,
    by_year,
    pay_regularly,
)
from app.core.reserving.policy import Amount, Lump, Policy, Transition


class Disability(Product):
    """An income while disabled. Premiums are paid while active."""

    type: Literal["disability"] = "disability"
    age: Age
    term: Term
    amount: Money
    """The income per year."""
    frequency: Frequency = "continuous"
    timing: Timing = "arrears"
    incidence: Intensity
    """From active to disabled."""
    recovery: Intensity | None = None
    """From disabled to active. Left out, disability is permanent."""
    disabled_mortality: float = Field(1.0, ge=0, le=100)
    """The mortality of the disabled, as a multiple of that of the active."""
    disability_benefit: Money = 0.0
    """A sum on each disablement."""
    death_benefit: MoneyByYear = 0.0

    @property
    def lives(self) -> list[float]:
        return [self.age]

    @property
    def ends(self) -> float:
        return self.term

    def compile(self, end: float) -> Policy:
        policy = Policy(["active", "disabled", "dead"])
        onset = policy.add(
            Transition(0, 1, intensity=intensity_for(policy, self.incidence, self.age, end, "/incidence"))
        )
        if self.recovery is not None:
            policy.add(Transition(1, 0, intensity=intensity_for(policy, self.recovery, self.age, end, "/recovery")))
        if self.disability_benefit:
            policy.lumps.append(Lump("benefit", onset, Amount((self.disability_benefit,)), 0.0, end))
        exits = [(0, 0, 1.0), (1, 0, self.disabled_mortality)]
        self.add_deaths(policy, exits, Amount(by_year(self.death_benefit)), end, "continuous")
        pay_regularly(policy, "benefit", 1, Amount((self.amount,)), (0.0, end), self.frequency, self.timing)
        self.add_lapses(policy, end)
        self.add_charges(policy, [0, 1], end, end)
        return policy
