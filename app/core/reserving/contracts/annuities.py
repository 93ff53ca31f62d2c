"""Life annuities: immediate or deferred, temporary, guaranteed and escalating."""

from typing import Literal

from app.core.errors import InputError
from app.core.reserving.contracts.base import Product
from app.core.reserving.contracts.terms import (
    Age,
    Frequency,
    Growth,
    Money,
    MoneyByYear,
    Term,
    Timing,
    Years,
    by_year,
    or_forever,
    pay_on_death,
    pay_regularly,
)
from app.core.reserving.policy import Amount, Policy, Transition


class AnnuityTerms(Product):
    deferral: Years = 0.0
    term: Term | None = None
    """Years of payment, counted from the end of the deferral. Left out for life."""
    frequency: Frequency = 1
    """Payments a year, or `continuous`."""
    timing: Timing = "advance"
    escalation: Growth = 0.0
    """The rise on each anniversary of the end of the deferral."""

    @property
    def ends(self) -> float:
        return self.deferral + or_forever(self.term)

    def pay(self, policy: Policy, state: int, amount: float, end: float) -> None:
        if amount:
            escalating = Amount((amount,), self.escalation, self.deferral)
            pay_regularly(policy, "benefit", state, escalating, (self.deferral, end), self.frequency, self.timing)


class _OneLifeAnnuity(AnnuityTerms):
    age: Age
    amount: Money = 1.0
    """Per year."""
    guarantee: Years = 0.0
    """Years for which payments go on after a death, for a life that reaches the end of the deferral."""
    death_benefit: MoneyByYear = 0.0
    """Paid at a death during the deferral: one amount, or a list by policy year."""

    @property
    def lives(self) -> list[float]:
        return [self.age]

    def compile(self, end: float) -> Policy:
        if self.guarantee > or_forever(self.term):
            raise InputError("The guarantee cannot be longer than the term.", "/guarantee")
        policy, certain_until = Policy(["alive", "dead"]), self.deferral + self.guarantee
        self.pay(policy, 0, self.amount, end)
        if self.guarantee:
            heirs = policy.state("dead_within_guarantee")
            policy.add(Transition(0, 1, life=0, end=self.deferral))
            policy.add(Transition(0, heirs, life=0, start=self.deferral, end=certain_until))
            policy.add(Transition(0, 1, life=0, start=certain_until))
            self.pay(policy, heirs, self.amount, certain_until)
        else:
            policy.add(Transition(0, 1, life=0))
        if any(benefit := by_year(self.death_benefit)):
            if self.deferral == 0:
                raise InputError("This benefit is paid during the deferral, and there is none.", "/death_benefit")
            pay_on_death(policy, [0], Amount(benefit), self.expenses, min(self.deferral, end), "continuous")
        self.add_lapses(policy, min(self.deferral, end))
        self.add_charges(policy, [0], end, self.deferral)
        return policy


class Annuity(_OneLifeAnnuity):
    """Payments while the life is alive."""

    type: Literal["annuity"] = "annuity"


class Pension(_OneLifeAnnuity):
    """A deferred annuity bought by premiums during the deferral."""

    type: Literal["pension"] = "pension"
    deferral: Term
    """Years until retirement."""
    premium: Money | Literal["solve"] = "solve"
