"""What every contract is, and the premiums, expenses and lapses that the named products share."""

from abc import abstractmethod
from functools import partial
from typing import Any, Literal

from app.core.errors import InputError
from app.core.options import Options
from app.core.reserving.contracts.terms import (
    Expenses,
    Frequency,
    Intensity,
    Lapses,
    Money,
    Term,
    by_year,
    pay_on_death,
    pay_once,
    pay_regularly,
)
from app.core.reserving.policy import Amount, Lump, Policy, Transition
from app.core.reserving.timeline import birthdays


class Contract(Options):
    type: Any
    premium: Money | Literal["solve"] = 0.0
    """The yearly premium, or "solve" to find it by the equivalence principle."""

    @property
    @abstractmethod
    def lives(self) -> list[float]:
        """The age of each life at time 0."""

    @property
    @abstractmethod
    def ends(self) -> float:
        """When the cover ends, in years: infinity if it is for life."""

    @abstractmethod
    def compile(self, end: float) -> Policy:
        """The general form, up to `end`: the earlier of `ends` and a time by which all have died."""


class Product(Contract):
    premium_frequency: Frequency = 1
    """Premiums a year, in advance, or `continuous`."""
    premium_term: Term | None = None
    """Years of premiums. By default the term, or an annuity's deferral."""
    expenses: Expenses = Expenses()
    lapses: Lapses | None = None

    def add_charges(self, policy: Policy, in_force: list[int], end: float, premium_end: float) -> None:
        """Premiums while in the first state, until `premium_end` by default, and expenses while in force."""
        if self.premium_term is not None and self.premium_term > self.ends:
            raise InputError("Premiums cannot be paid for longer than the contract runs.", "/premium_term")
        premium_end = min(self.premium_term or premium_end, end)
        if self.premium != 0:
            self._add_premiums(policy, premium_end)
        costs = self.expenses
        if costs.initial:
            pay_once(policy, "expense", 0, 0.0, costs.initial)
        for state in in_force if costs.yearly else []:
            pay_regularly(policy, "expense", state, Amount((costs.yearly,), costs.growth), (0.0, end), 1, "advance")

    def _add_premiums(self, policy: Policy, end: float) -> None:
        costs = self.expenses
        commission = Amount((costs.of_premiums + costs.of_first_year_premiums, costs.of_premiums))
        # With no time to pay over, as for an immediate annuity, the premium is a single one.
        window, frequency = ((0.0, end), self.premium_frequency) if end > 0 else ((0.0, 1.0), 1)
        pay_regularly(policy, "premium", 0, Amount((1.0,)), window, frequency, "advance")
        if any(commission.values):
            pay_regularly(policy, "commission", 0, commission, window, frequency, "advance")

    def add_lapses(self, policy: Policy, end: float) -> int | None:
        """Lapses from the first state until `end`. Returns their transition."""
        if self.lapses is None:
            return None
        if end <= 0:
            raise InputError("An annuity can lapse only during its deferral, and this one has none.", "/lapses")
        lapse = policy.add(Transition(0, policy.state("lapsed"), intensity=self.lapses.integrated, end=end))
        if any(values := by_year(self.lapses.surrender_value)):
            policy.lumps.append(Lump("benefit", lapse, Amount(values), 0.0, end))
        return lapse

    def add_deaths(
        self,
        policy: Policy,
        exits: list[tuple[int, int, float]],
        benefit: Amount,
        cover: float,
        paid: Frequency,
    ) -> None:
        """Deaths that end the policy, each as (state, life, multiplier), with a benefit until `cover`."""
        cover = cover if any(benefit.values) else 0.0
        dead = policy.state("dead")
        if paid == "continuous" or cover == 0:
            deaths = [policy.add(Transition(state, dead, life, times)) for state, life, times in exits]
        else:
            waiting = policy.state("claim_due")
            deaths = [policy.add(Transition(state, waiting, life, times, end=cover)) for state, life, times in exits]
            policy.transitions += [Transition(state, dead, life, times, start=cover) for state, life, times in exits]
        if cover > 0:
            pay_on_death(policy, deaths, benefit, self.expenses, cover, paid)


def intensity_for(policy: Policy, intensity: Intensity, age: float, end: float, pointer: str) -> Any:
    """An intensity as a transition takes it, for a life of this age."""
    if intensity.by_age is not None:
        if age < intensity.first_age:
            raise InputError(f"The table starts at age {intensity.first_age}, above {age:g}.", f"{pointer}/first_age")
        policy.changes += birthdays(age, end).tolist()
    return partial(intensity.integrated, age)
