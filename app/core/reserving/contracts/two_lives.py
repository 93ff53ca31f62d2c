"""Annuities and insurances of two lives, who are independent given the mortality scenario."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.errors import InputError
from app.core.reserving.contracts.annuities import AnnuityTerms
from app.core.reserving.contracts.terms import Age, Fraction, Frequency, Money, MoneyByYear, by_year
from app.core.reserving.policy import Amount, Policy, Transition


class _TwoLives(AnnuityTerms):
    ages: Annotated[list[Age], Field(min_length=2, max_length=2)]
    amount: Money = 0.0
    """The annuity per year."""
    death_benefit: MoneyByYear = 0.0
    """Paid on the death that ends the contract."""
    death_benefit_frequency: Frequency = "continuous"

    @property
    def lives(self) -> list[float]:
        return self.ages

    def finish(self, policy: Policy, exits: list[tuple[int, int, float]], end: float) -> Policy:
        """Premiums, paid while both are alive, run for an annuity's deferral or an insurance's term."""
        benefit = Amount(by_year(self.death_benefit))
        if not self.amount and not any(benefit.values):
            raise InputError("Give an annuity's `amount`, a `death_benefit`, or both.", "/amount")
        self.add_deaths(policy, exits, benefit, end, self.death_benefit_frequency)
        self.pay(policy, 0, self.amount, end)
        saving = min(self.deferral, end) if self.amount else end
        self.add_lapses(policy, saving)
        self.add_charges(policy, sorted({0, *(state for state, _, _ in exits)}), end, saving)
        return policy


class JointLife(_TwoLives):
    """In force until the first death."""

    type: Literal["joint_life"] = "joint_life"

    def compile(self, end: float) -> Policy:
        return self.finish(Policy(["both_alive", "dead"]), [(0, 0, 1.0), (0, 1, 1.0)], end)


class LastSurvivor(_TwoLives):
    """In force until the second death."""

    type: Literal["last_survivor"] = "last_survivor"
    survivor_fractions: Annotated[list[Fraction], Field(min_length=2, max_length=2)] = Field([1.0, 1.0])
    """The share of `amount` paid to the first life alone, and to the second alone."""

    def compile(self, end: float) -> Policy:
        policy = Policy(["both_alive", "first_alive", "second_alive", "dead"])
        policy.transitions += [Transition(0, 1, life=1), Transition(0, 2, life=0)]
        for state, fraction in enumerate(self.survivor_fractions, 1):
            self.pay(policy, state, self.amount * fraction, end)
        return self.finish(policy, [(1, 0, 1.0), (2, 1, 1.0)], end)
