"""A contract's payments worked out from the manual, date by date on a fine grid. It shares no code with the service.

Every age, term and date must be a multiple of `STEP`.
"""

from dataclasses import dataclass
from math import ceil, floor, inf

import numpy as np

PER_YEAR = 240
STEP, TINY = 1 / PER_YEAR, 1e-7
LEGS = ("benefits", "expenses", "premiums", "commission")
SIGNS = np.array([1, 1, -1, 1])


def by_year(values, years):
    """The entry for each policy year. The last repeats."""
    values = np.atleast_1d(values)
    return values[np.clip(np.floor(np.add(years, TINY)).astype(int), 0, len(values) - 1)]


def _intensity(stated, ages):
    if stated is None:
        return 0 * ages
    tabled = by_year(stated.get("by_age", 0), ages - stated.get("first_age", 0))
    return stated.get("a", 0) + stated.get("b", 0) * stated.get("c", 1) ** ages + tabled


@dataclass
class Payments:
    """One entry for each expected payment, in the leg with that number. `worth` is its present value."""

    legs: np.ndarray
    times: np.ndarray
    cash: np.ndarray
    worth: np.ndarray
    in_force: np.ndarray

    @property
    def present_values(self):
        return np.bincount(self.legs, self.worth, 4)

    @property
    def value(self):
        return self.present_values @ SIGNS

    def by_period(self, per_year, periods):
        """Undiscounted, as [leg, period]."""
        out = np.zeros((4, periods + 1))
        np.add.at(out, (self.legs, np.minimum((self.times * per_year + TINY).astype(int), periods)), self.cash)
        assert not out[:, -1].any(), "a payment falls after the last period"
        return out[:, :-1]

    def worth_from(self, time):
        return (SIGNS[self.legs] * self.worth)[self.times > time - TINY].sum()


class ByHand:
    """`hazards` has a function for each life, from the middles of the steps to ∫μ over each.

    `discount` and `prices` are functions of time. `stated` is the contract, with all its assumptions in it.
    """

    def __init__(self, stated, hazards, discount, prices=None, horizon=None):
        self.stated, self.discount, self.prices = stated, discount, prices
        self.kind, self.issue = stated["type"], -stated.get("duration", 0)
        self.retirement = self.issue + stated.get("deferral", 0)
        self.end = min(self.retirement + stated.get("term", inf), horizon or inf)
        has_income = self.kind == "annuity" or (stated.get("amount", 0) > 0 and self.kind != "disability")
        self.saving_ends = self.retirement if has_income else self.end
        self.middles = (np.arange(round(self.end * PER_YEAR) + PER_YEAR) + 0.5) * STEP
        self._follow([hazard(self.middles) for hazard in hazards])
        self._paid = []

    def _follow(self, dying):
        """The chances of the three states in force, at the edges and middles of the steps."""
        stated, middles, lapses = self.stated, self.middles, self.stated.get("lapses") or {"rate": 0}
        begun = middles > self.issue
        moves, self.deaths = np.zeros((len(middles), 3, 3)), np.zeros((len(middles), 3))
        self.deaths[:, 0] = sum(dying)
        if self.kind == "last_survivor":
            self.deaths[:, 0], self.deaths[:, 1], self.deaths[:, 2] = 0, dying[0], dying[1]
            moves[:, 0, 1], moves[:, 0, 2] = dying[1], dying[0]
        if self.kind == "disability":
            self.deaths[:, 1] = dying[0] * stated.get("disabled_mortality", 1)
            moves[:, 0, 1] = _intensity(stated["incidence"], stated["age"] + middles) * STEP
            moves[:, 1, 0] = _intensity(stated.get("recovery"), stated["age"] + middles) * STEP
        staying = 1 - by_year(lapses["rate"], middles - self.issue)
        self.lapsing, self.leaving = np.zeros(len(middles)), np.zeros(len(middles))
        if (frequency := lapses.get("frequency", "continuous")) == "continuous":
            self.lapsing = -np.log(staying) * STEP * (begun & (middles < self.saving_ends))
        else:
            ends = middles + STEP / 2
            due = np.round((ends - self.issue) * PER_YEAR) % (PER_YEAR // frequency) == 0
            self.leaving = (1 - staying ** (1 / frequency)) * (due & begun & (ends < self.saving_ends - TINY))
        self.deaths *= begun[:, None]
        moves *= begun[:, None, None]
        self.onsets = moves[:, 0, 1].copy()
        moves[:, range(3), range(3)] = -moves.sum(axis=2) - self.deaths
        moves[:, 0, 0] -= self.lapsing
        half = sum(np.linalg.matrix_power(moves / 2, power) / factorial for power, factorial in enumerate((1, 1, 2, 6)))
        whole = half @ half
        reached = np.concatenate([[np.eye(3)], whole * np.where([1, 0, 0], 1 - self.leaving[:, None, None], 1)])
        # The running product of the steps' matrices, by doubling.
        for span in 2 ** np.arange(ceil(np.log2(len(reached)))):
            reached[span:] = reached[:-span] @ reached[span:]
        self.at_edges = reached[:, int(stated.get("disabled", False))]
        self.at_middles = (self.at_edges[:-1, None] @ half)[:, 0]
        self.leaving = self.leaving * (self.at_edges[:-1, None] @ whole)[:, 0, 0]

    def _pay(self, leg, times, cash):
        times, cash = np.broadcast_arrays(np.atleast_1d(times), cash)
        self._paid.append((np.full(len(times), LEGS.index(leg)), times, cash))

    def _chance(self, times, shares):
        return self.at_edges[np.round(np.multiply(times, PER_YEAR)).astype(int)] @ shares

    def _instalments(self, start, end, frequency, arrears, next_payment=None):
        """When each that is still to come is paid, and when the period that it pays for begins."""
        first = start if next_payment is None else next_payment - arrears / frequency
        begins = first + np.arange(ceil((end - first) * frequency) + 1) / frequency
        times = begins + arrears / frequency
        counts = (times > -TINY) & (times < end + TINY if arrears else times < end - TINY)
        return times[counts], begins[counts]

    def _regularly(self, leg, amount, shares, window, frequency, next_payment=None):
        """In advance."""
        if frequency == "continuous":
            inside = (self.middles > window[0]) & (self.middles < window[1])
            return self._pay(leg, self.middles, amount(self.middles) * STEP * inside * (self.at_middles @ shares))
        times, begins = self._instalments(*window, frequency, False, next_payment)
        return self._pay(leg, times, amount(begins) / frequency * self._chance(times, shares))

    def _income_at(self, times):
        stated = self.stated
        rises = np.maximum(np.floor(times - self.retirement + TINY), 0)
        rises -= max(floor(TINY - self.retirement), 0) if stated.get("amount_is_current") else 0
        amounts = stated["amount"] * (1 + stated.get("escalation", 0)) ** rises
        for number in range(-60 if stated.get("revalued") else 1, 60) if stated.get("indexed") else ():
            if (day := self.retirement + number) > TINY:
                rise = self.prices(day) / self.prices(day - 1) - 1
                rise = min(max(rise, stated.get("index_floor", -1)), stated.get("index_cap", 1))
                first = day < 1 + TINY and number <= 0 and self.issue <= 0
                share = day - self.issue - floor(TINY - self.issue) if first else 1
                amounts = amounts * np.where(times > day - TINY, (1 + rise) ** share, 1)
        return amounts

    def _income(self, next_payment):
        stated, disability = self.stated, self.kind == "disability"
        shares = [0, 1, 0] if disability else [1, *stated.get("survivor_fractions", [1, 1])]
        frequency = stated.get("frequency", "continuous" if disability else 1)
        arrears = stated.get("timing", "arrears" if disability else "advance") == "arrears"
        certain_until = self.retirement + stated.get("guarantee", 0)
        if frequency == "continuous":
            inside = (self.middles > self.retirement) & (self.middles < self.end)
            times = begins = self.middles[inside]
            chances, length, certain = self.at_middles[inside] @ shares, STEP, times < certain_until
        else:
            times, begins = self._instalments(self.retirement, self.end, frequency, arrears, next_payment)
            chances, length = self._chance(times, shares), 1 / frequency
            certain = times < certain_until + (TINY if arrears else -TINY)
        retired = self._chance(max(self.retirement, 0), [1, 1, 1])
        self._pay("benefits", times, self._income_at(begins) * length * np.where(certain, retired, chances))

    def _inflation(self, times):
        costs = self.stated.get("expenses", {})
        years = np.maximum(times - (0 if costs.get("in_money_of") == "valuation_date" else self.issue), 0)
        smooth = costs.get("growth_timing") == "continuous"
        return (1 + costs.get("growth", 0)) ** (years if smooth else np.floor(years + TINY))

    def _claims(self):
        stated = self.stated
        covered = self.middles < (self.retirement if self.kind == "annuity" else self.end)
        deaths = (self.at_middles * self.deaths).sum(axis=1) * covered
        times = begins = self.middles
        if (frequency := stated.get("death_benefit_frequency", "continuous")) != "continuous":
            begins = self.issue + np.floor((self.middles - self.issue) * frequency) / frequency
            times = np.maximum(begins + (stated.get("death_benefit_timing") != "advance") / frequency, 0)
        years = np.floor(begins - self.issue + TINY)
        sums = by_year(stated["death_benefit"], years) * (1 + stated.get("death_benefit_growth", 0)) ** years
        if stated.get("decreasing"):
            # What is owed on a loan is the value of the repayments that are left.
            owed = np.cumsum((1 + stated.get("loan_rate", 0)) ** (-np.arange(1, round(12 * stated["term"]) + 1) / 12))
            sums = sums * by_year(owed[::-1] / owed[-1], 12 * (begins - self.issue))
        self._pay("benefits", times, sums * deaths)
        self._pay("expenses", times, stated.get("expenses", {}).get("per_claim", 0) * self._inflation(begins) * deaths)

    def _surrenders(self):
        stated, lapses = self.stated, self.stated["lapses"]
        values = by_year(lapses.get("surrender_value", 0), self.middles - self.issue)
        if lapses.get("surrender_value_of") == "sum_assured":
            values = values * max(np.max(stated.get("death_benefit", 0)), stated.get("survival_benefit", 0))
        self._pay("benefits", self.middles, values * self.lapsing * self.at_middles[:, 0])
        # Those who leave at the end of a period are paid within it.
        self._pay("benefits", self.middles + STEP / 2 - 2 * TINY, values * self.leaving)

    def _premiums(self, next_payment):
        stated, costs = self.stated, self.stated.get("expenses", {})
        end = self.issue + stated["premium_term"] if "premium_term" in stated else self.saving_ends
        frequency = stated.get("premium_frequency", 1)
        if end <= self.issue:
            end, frequency = self.issue + 1, 1
        for leg, share, until in (
            ("premiums", 1, end),
            ("commission", costs.get("of_premiums", 0), end),
            ("commission", costs.get("of_first_year_premiums", 0), min(end, self.issue + 1)),
        ):
            yearly = share * stated.get("premium", 0)
            self._regularly(
                leg, lambda _, yearly=yearly: yearly, [1, 0, 0], (self.issue, until), frequency, next_payment
            )

    def payments(self):
        stated, costs, due = self.stated, self.stated.get("expenses", {}), self.stated.get("next_payment")
        drawing = stated.get("disabled") if self.kind == "disability" else due is not None and due >= self.retirement
        drawing = drawing and stated.get("amount")
        if stated.get("amount"):
            self._income(due if drawing else None)
        if np.any(stated.get("death_benefit", 0)):
            self._claims()
        if stated.get("lapses"):
            self._surrenders()
        self._premiums(None if drawing else due)
        self._pay("benefits", self.end, stated.get("survival_benefit", 0) * self._chance(self.end, [1, 0, 0]))
        lumps = stated.get("disability_benefit", 0) * (self.middles < self.end)
        self._pay("benefits", self.middles, lumps * self.onsets * self.at_middles[:, 0])
        self._pay("expenses", max(self.issue, 0), costs.get("initial", 0) * (self.issue >= 0))
        self._regularly(
            "expenses",
            lambda times: costs.get("yearly", 0) * self._inflation(times),
            [1, 1, 1],
            (self.issue, self.end),
            costs.get("frequency", 1),
        )
        legs, times, cash = (np.concatenate(column) for column in zip(*self._paid, strict=True))
        return Payments(legs, times, cash, cash * self.discount(times), self.at_edges[::PER_YEAR].sum(axis=1))
