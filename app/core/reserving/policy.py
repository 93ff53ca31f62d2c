"""The general form of a contract: states, transitions, and payments in a state, on a transition or at a date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.shapes import amounts_at
from app.core.reserving.policies.streams import Stream
from app.core.reserving.timeline import INSTANT, Steps

# `premium` and `commission` are per unit of yearly premium, so that the premium can be solved for.
Leg = Literal["benefit", "expense", "premium", "commission", "fixed_premium"]

# How much of each leg a value counts.
Weights = dict[Leg, float]


def reserve_weights(premium: float) -> Weights:
    return {"benefit": 1.0, "expense": 1.0, "fixed_premium": -1.0, "premium": -premium, "commission": premium}


@dataclass(frozen=True)
class Amount:
    """A stream's amount by time, with the product's `schedules` and the policy's `lists` that its shape reads."""

    stream: Stream
    policy: Book
    schedules: Floats
    lists: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def listed(cls, values: Sequence[float], issue: float = 0.0, **shape: float) -> "Amount":
        """By policy year, the last one repeating. `shape` holds any other fields of its stream."""
        return cls(Stream(schedule_count=len(values), **shape), Book(duration=-issue), np.array(values, float))

    def at(self, dates: Floats) -> Floats:
        """For dates of payment. One that is an anniversary but for rounding has the amount of the new year."""
        return amounts_at(self.stream, self.policy, self.schedules, self.lists, dates, INSTANT)

    def during(self, times: Floats) -> Floats:
        """For times between dates, however close to one: a year's lapses may all come in its last moment."""
        return amounts_at(self.stream, self.policy, self.schedules, self.lists, times, 0.0)


@dataclass(frozen=True)
class Backdating:
    """Counts a payment as made when its period began. Periods of 1/`frequency` run from `origin`."""

    origin: float
    frequency: float

    def begins(self, times: Floats) -> Floats:
        return self.origin + np.floor((times - self.origin) * self.frequency) / self.frequency


@dataclass(frozen=True)
class Guarantee:
    """Pays the larger of the fund and `floor`, which grows continuously at the yearly rate `growth`."""

    floor: float
    growth: float = 0.0


@dataclass(frozen=True)
class Transition:
    """Its intensity, between `start` and `end`, is `multiplier` times a life's mortality, plus its own.

    `intensity` gives the integral of its own part over each step.
    """

    source: int
    target: int
    life: int | None = None
    multiplier: float = 1.0
    intensity: Callable[[Steps], Floats] | None = None
    start: float = 0.0
    end: float = inf


@dataclass(frozen=True)
class Flow:
    """Paid continuously while in a state, at `amount` a year."""

    leg: Leg
    state: int
    amount: Amount
    start: float
    end: float


@dataclass(frozen=True)
class Lump:
    """Paid at the moment of a transition. With a guarantee, `amount` multiplies its payoff."""

    leg: Leg
    transition: int
    amount: Amount
    start: float = 0.0
    end: float = inf
    guarantee: Guarantee | None = None
    backdating: Backdating | None = None

    def amounts(self, times: Floats) -> Floats:
        """What a transition at each of these times pays."""
        return self.amount.at(self.backdating.begins(times)) if self.backdating else self.amount.during(times)


@dataclass(frozen=True)
class Dated:
    """Paid at these times to those in a state, who then move to the state `then`, if there is one."""

    leg: Leg
    state: int
    times: Floats
    amounts: Floats
    then: int | None = None
    guarantee: Guarantee | None = None


@dataclass(frozen=True)
class Fund:
    """A unit fund under the pricing measure: it earns the short rate less `fee`, with lognormal noise."""

    value: float
    volatility: float
    fee: float


@dataclass
class Policy:
    """The policy starts in state 0. `changes` are further times at which an intensity jumps."""

    states: list[str]
    transitions: list[Transition] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    lumps: list[Lump] = field(default_factory=list)
    dated: list[Dated] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)
    fund: Fund | None = None

    def state(self, name: str) -> int:
        """A state's number, adding it if it is new."""
        if name not in self.states:
            self.states.append(name)
        return self.states.index(name)

    def add(self, transition: Transition) -> int:
        self.transitions.append(transition)
        return len(self.transitions) - 1

    @property
    def horizon(self) -> float:
        """The time of the last possible payment."""
        lumps = (min(lump.end, self.transitions[lump.transition].end) for lump in self.lumps)
        dates = (float(dated.times[-1]) for dated in self.dated if len(dated.times))
        return max([0.0, *(flow.end for flow in self.flows), *lumps, *dates])

    @property
    def backdates(self) -> bool:
        return any(lump.backdating for lump in self.lumps)

    def breakpoints(self) -> Floats:
        """Every time at which a payment or an intensity changes, other than whole years."""
        paid: list[Flow | Lump] = [*self.flows, *self.lumps]
        windows: list[Flow | Lump | Transition] = [*paid, *self.transitions]
        times = [np.array([*self.changes, *(time for each in windows for time in (each.start, each.end))])]
        times += [dated.times for dated in self.dated]
        times += [np.arange(each.amount.stream.since, self.horizon) for each in paid if each.amount.stream.growth]
        return np.concatenate(times)

    def depends_on_lifetime_alone(self, life: int) -> bool:
        """Whether this life's mortality matters only through one time of death, at its plain intensity.

        Then its survival curve is all that the value needs, even if mortality is random.
        """
        deaths = [each for each in self.transitions if each.life == life]
        alive = {each.source for each in deaths}
        moves = [(each.source, each.target) for each in self.transitions]
        moves += [(each.state, each.then) for each in self.dated if each.then is not None]
        if any(each.target in alive or each.intensity for each in deaths):
            return False
        if any(target in alive and source not in alive for source, target in moves):
            return False
        times = {time for each in deaths for time in (each.start, each.end) if time < self.horizon} | {0.0}
        return all(
            sum(each.multiplier for each in deaths if each.source == state and each.start <= time < each.end) == 1
            for state in alive
            for time in times
        )
