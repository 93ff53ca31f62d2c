"""Insurances of one life: sums paid on death, on survival, or both."""

from dataclasses import replace
from math import inf
from typing import Literal

import numpy as np
from pydantic import Field

from app.core.errors import InputError
from app.core.reserving.contracts.base import Product
from app.core.reserving.contracts.terms import (
    Age,
    Fraction,
    Frequency,
    Growth,
    Money,
    MoneyByYear,
    Term,
    by_year,
    pay_once,
)
from app.core.reserving.policy import Amount, Dated, Fund, Guarantee, Lump, Policy


class _OneLife(Product):
    age: Age

    @property
    def lives(self) -> list[float]:
        return [self.age]

    def insure(self, end: float, on_death: Amount, paid: Frequency = "continuous") -> Policy:
        policy = Policy(["alive", "dead"])
        self.add_deaths(policy, [(0, 0, 1.0)], on_death, end, paid)
        self.add_lapses(policy, end)
        self.add_charges(policy, [0], end, end)
        return policy


class _ForTerm(_OneLife):
    term: Term

    @property
    def ends(self) -> float:
        return self.term


class _DeathCover(_OneLife):
    death_benefit: MoneyByYear
    """One amount, or a list by policy year whose last entry repeats."""
    death_benefit_growth: Growth = 0.0
    """The rise on each policy anniversary."""
    death_benefit_frequency: Frequency = "continuous"
    """`continuous` pays at death; 1 pays at the end of the year of death, and 12 at the end of the month."""

    def compile(self, end: float) -> Policy:
        benefit = Amount(by_year(self.death_benefit), self.death_benefit_growth)
        return self.insure(end, benefit, self.death_benefit_frequency)


class TermInsurance(_DeathCover, _ForTerm):
    """A sum on death within the term."""

    type: Literal["term"] = "term"


class WholeLife(_DeathCover):
    """A sum on death, whenever it comes."""

    type: Literal["whole_life"] = "whole_life"

    @property
    def ends(self) -> float:
        return inf


class PureEndowment(_ForTerm):
    """A sum on survival to the end of the term."""

    type: Literal["pure_endowment"] = "pure_endowment"
    survival_benefit: Money

    def compile(self, end: float) -> Policy:
        policy = self.insure(end, Amount((0.0,)))
        pay_once(policy, "benefit", 0, end, self.survival_benefit)
        return policy


class Endowment(_DeathCover, _ForTerm):
    """A sum on death within the term, and another on survival to its end."""

    type: Literal["endowment"] = "endowment"
    survival_benefit: Money

    def compile(self, end: float) -> Policy:
        policy = super().compile(end)
        pay_once(policy, "benefit", 0, end, self.survival_benefit)
        return policy


class UnitLinked(_ForTerm):
    """The fund, or a guarantee if that is more, on death or at maturity. A lapse takes the fund.

    The value is that of all the benefits, the fund included. Premiums pay for them and buy no units.
    """

    type: Literal["unit_linked"] = "unit_linked"
    fund: float = Field(gt=0, le=1e15)
    """The value of the units at time 0."""
    volatility: float = Field(ge=0.001, le=1)
    fee: Fraction = 0.0
    """Taken from the fund continuously, per year."""
    maturity_guarantee: Money = 0.0
    death_guarantee: Money = 0.0
    guarantee_growth: Growth = 0.0
    """The yearly rate at which both guarantees roll up."""

    def compile(self, end: float) -> Policy:
        if self.lapses is not None and any(by_year(self.lapses.surrender_value)):
            raise InputError("A unit-linked policy's surrender value is its fund.", "/lapses/surrender_value")
        one = Amount((1.0,))
        policy = self.insure(end, one)
        policy.fund = Fund(self.fund, self.volatility, self.fee)
        policy.lumps[0] = replace(policy.lumps[0], guarantee=Guarantee(self.death_guarantee, self.guarantee_growth))
        at_maturity = Guarantee(self.maturity_guarantee, self.guarantee_growth)
        policy.dated.append(Dated("benefit", 0, np.array([end]), np.ones(1), guarantee=at_maturity))
        if self.lapses is not None:
            policy.lumps.append(Lump("benefit", len(policy.transitions) - 1, one, 0.0, end, Guarantee(0.0)))
        return policy
