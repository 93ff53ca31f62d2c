"""The general contract, as a request states it."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.core.errors import InputError, within
from app.core.options import Name, Options, in_unit, tagged
from app.core.reserving.general_form import PaymentConventions, intensity_for, pay_regularly
from app.core.reserving.policies.assumptions import (
    Age,
    Frequency,
    Growth,
    Intensity,
    Money,
    MoneyByYear,
    TermYears,
    Timing,
    Years,
    by_year,
    or_forever,
    per_year,
)
from app.core.reserving.policies.contracts import Contract, Insured
from app.core.reserving.policy import Amount, Dated, Leg, Lump, Policy, Transition


def _state(policy: Policy, name: str, field: str) -> int:
    if name not in policy.states:
        raise InputError(f"{name!r} is not one of the states: {', '.join(policy.states)}.", f"/{field}")
    return policy.states.index(name)


class StateChange(Options):
    """Its intensity is `multiplier` times the mortality of `life`, plus `intensity`."""

    source: Name
    target: Name
    life: int | None = Field(None, ge=0, le=3)
    """The position in `ages` of the life whose death this is. `intensity` goes by its age, or the first's."""
    multiplier: float = Field(1.0, ge=0, le=100, title="Share of this mortality", json_schema_extra=in_unit("multiple"))
    intensity: Intensity | None = None
    start: Years = 0.0
    end: TermYears | None = None

    def add_to(self, policy: Policy, ages: list[float], end: float) -> None:
        source, target = _state(policy, self.source, "source"), _state(policy, self.target, "target")
        if source == target:
            raise InputError("A transition must lead to another state.", "/target")
        if self.life is None and self.intensity is None:
            raise InputError("Give a `life`, an `intensity`, or both.", "/life")
        if (self.life or 0) >= len(ages):
            raise InputError(f"There are {len(ages)} lives, counted from 0.", "/life")
        age = ages[self.life or 0]
        if self.intensity is not None:
            self.intensity.check(age, "/intensity")
        own = None if self.intensity is None else intensity_for(policy, self.intensity, age, end)
        policy.add(Transition(source, target, self.life, self.multiplier, own, self.start, or_forever(self.end)))


class _Payment(Options):
    kind: Leg = "benefit"
    """A `premium` or `commission` is a multiple of the contract's `premium`; a `fixed_premium` is money."""


class _OverTime(_Payment):
    amount: MoneyByYear = Field(json_schema_extra=in_unit("money"))
    """One amount, or a list by policy year whose last entry repeats."""
    start: Years = 0.0
    end: TermYears | None = None
    growth: Growth = Field(default=0.0, json_schema_extra=in_unit("rate"))
    """The yearly rise from `start`."""
    growth_timing: Literal["yearly", "continuous"] = "yearly"

    def laid_out(self, end: float) -> tuple[Amount, tuple[float, float]]:
        if self.start >= or_forever(self.end):
            raise InputError("`end` must come after `start`.", "/end")
        smooth = self.growth_timing == "continuous"
        amount = Amount.listed(by_year(self.amount), growth=self.growth, since=self.start, smooth=smooth)
        return amount, (self.start, min(or_forever(self.end), end))


class WhileInState(_OverTime):
    """`amount` a year while in a state."""

    type: Literal["in_state"] = "in_state"
    state: Name
    frequency: Frequency = "continuous"
    timing: Timing = "advance"

    def add_to(self, policy: Policy, end: float) -> None:
        state = _state(policy, self.state, "state")
        amount, window = self.laid_out(end)
        pay_regularly(policy, self.kind, state, amount, window, per_year(self.frequency), self.timing == "arrears")


class OnTransition(_OverTime):
    """A sum at the moment of a transition."""

    type: Literal["on_transition"] = "on_transition"
    source: Name
    target: Name

    def add_to(self, policy: Policy, end: float) -> None:
        pair = _state(policy, self.source, "source"), _state(policy, self.target, "target")
        matches = [index for index, each in enumerate(policy.transitions) if (each.source, each.target) == pair]
        if not matches:
            raise InputError(f"There is no transition from {self.source!r} to {self.target!r}.", "/target")
        amount, window = self.laid_out(end)
        policy.lumps += [Lump(self.kind, index, amount, *window) for index in matches]


class AtDate(_Payment):
    """A sum at a time, if in a state then."""

    type: Literal["at_date"] = "at_date"
    state: Name
    time: Years
    amount: Money = Field(json_schema_extra=in_unit("money"))

    def add_to(self, policy: Policy, end: float) -> None:
        state = _state(policy, self.state, "state")
        policy.dated.append(Dated(self.kind, state, np.array([self.time]), np.array([self.amount])))


class MultiState(Contract):
    """Any states, transitions and payments. The policy starts in the first state."""

    type: Literal["multi_state"] = "multi_state"
    ages: Annotated[list[Age], Field(min_length=1, max_length=4)]
    sexes: Annotated[list[Name], Field(min_length=1, max_length=4)] | None = None
    """The group of each life in a basis, where they differ. By default all have `sex`."""
    term: TermYears | None = Field(default=None, json_schema_extra=in_unit("years"))
    """Left out, the contract runs until every life has died."""
    states: Annotated[list[Name], Field(min_length=1, max_length=16)]
    transitions: Annotated[list[StateChange], Field(max_length=64)]
    payments: Annotated[
        list[Annotated[WhileInState | OnTransition | AtDate, tagged()]], Field(min_length=1, max_length=200)
    ]

    @property
    def lives(self) -> list[Insured]:
        if self.sexes is not None and len(self.sexes) != len(self.ages):
            raise InputError("Give one for each of the ages.", "/sexes")
        sexes = [self.sex] * len(self.ages) if self.sexes is None else list[str | None](self.sexes)
        return [Insured(age, sex, self.rating) for age, sex in zip(self.ages, sexes, strict=True)]

    @property
    def ends(self) -> float:
        return or_forever(self.term)

    def compile(self, end: float, conventions: PaymentConventions) -> Policy:
        if conventions.woolhouse:
            raise InputError("Woolhouse's formula is for the named products. Choose other `fractional_ages`.", "/type")
        if len(set(self.states)) < len(self.states):
            raise InputError("A state is listed twice.", "/states")
        # Payments may go on after every life has died, so only a contract for life is cut short.
        end = self.term or max([end, *(each.end or 0.0 for each in self.payments if isinstance(each, _OverTime))])
        policy = Policy(list(self.states))
        for index, transition in enumerate(self.transitions):
            with within(f"/transitions/{index}"):
                transition.add_to(policy, self.ages, end)
        for index, payment in enumerate(self.payments):
            with within(f"/payments/{index}"):
                if isinstance(payment, AtDate) and payment.time > self.ends:
                    raise InputError("This date lies after the term.", "/time")
                if payment.kind in ("premium", "commission") and self.premium == 0:
                    detail = "This is a multiple of the contract's `premium`, which is 0. Set it, or use fixed_premium."
                    raise InputError(detail, "/kind")
                payment.add_to(policy, end)
        return policy
