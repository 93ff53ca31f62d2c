"""A policy's streams as states and transitions, for Thiele's equations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import inf, isfinite

import numpy as np

from app.core.arrays import Floats
from app.core.reserving.policies.assumptions import Intensity
from app.core.reserving.policies.book import ANNUITY, DISABILITY, JOINT_LIFE, LAST_SURVIVOR, Book
from app.core.reserving.policies.charges import Charges, intensity_at
from app.core.reserving.policies.products import LaidOut
from app.core.reserving.policies.streams import (
    COVER,
    GUARANTEED,
    IN_STATE,
    ON_DEATH,
    ON_DISABLEMENT,
    ON_LAPSE,
    SLACK,
    Stream,
    instalment_count,
)
from app.core.reserving.policy import Amount, Backdating, Dated, Flow, Leg, Lump, Policy, Transition
from app.core.reserving.timeline import INSTANT, MOMENT, Steps, birthdays

_LEGS: tuple[Leg, ...] = ("benefit", "expense", "premium", "commission")
_STATES = {
    JOINT_LIFE: ["both_alive", "dead"],
    LAST_SURVIVOR: ["both_alive", "first_alive", "second_alive", "dead"],
    DISABILITY: ["active", "disabled", "dead"],
}


@dataclass(frozen=True)
class PaymentConventions:
    """What a basis adds to a contract's payments. `prices` is the table of its indices, and `indices` the contract's
    places in it."""

    woolhouse: bool
    prices: Floats
    indices: dict[str, int]


def pay_regularly(
    policy: Policy,
    leg: Leg,
    state: int,
    amount: Amount,
    window: tuple[float, float],
    frequency: float,
    delay: float,
    origin: float | None = None,
) -> None:
    """`amount` a year while in a state. An instalment has the amount of the period that it pays for."""
    start, end = window
    if frequency == 0:
        if end > max(start, 0):
            policy.flows.append(Flow(leg, state, amount, max(start, 0.0), end))
        return
    origin = start if origin is None else origin
    first, last = (instalment_count(time - origin, frequency, delay) for time in window)
    begins = origin + np.arange(max(first, 0), last) / frequency
    begins = begins[begins + delay / frequency > -INSTANT]
    if len(begins):
        policy.dated.append(Dated(leg, state, np.maximum(begins + delay / frequency, 0), amount.at(begins) / frequency))


def intensity_for(policy: Policy, intensity: Intensity, age: float, end: float) -> Callable[[Steps], Floats]:
    """An intensity as a transition takes it, for a life of this age."""
    if intensity.by_age is not None:
        policy.changes += birthdays(age, end).tolist()
    return partial(intensity.integrated, age)


class _Builder:
    def __init__(self, terms: Book, charges: Charges, schedules: Floats, end: float, laid_out: LaidOut) -> None:
        self.terms, self.charges, self.schedules = terms, charges, schedules
        self.streams, self.lists, self.lapses_until = laid_out
        self.issue, self.entry = -terms.duration, max(-terms.duration, 0.0)
        # A contract is cut short only where it outlasts every life.
        self.cut = inf if end >= self.issue + terms.deferral + terms.term - INSTANT else end
        self.end = max(end, 0.0)
        names = _STATES.get(int(terms.product), ["alive", "dead"])
        self.policy = Policy([names[1], names[0], *names[2:]] if terms.disabled else list(names))
        self.in_force = [self.policy.state(name) for name in names[:-1]]
        self.events: dict[float, list[int]] = {}

    def amount(self, stream: Stream) -> Amount:
        if stream.part == COVER and self.terms.decreasing:
            self.policy.changes += np.arange(self.issue, self.end, 1 / 12).tolist()
        if stream.listed_count:
            steps = min(stream.listed_count, (self.end + self.terms.guarantee + 1) * stream.listed_steps)
            self.policy.changes += (stream.listed_since + np.arange(1, steps) / stream.listed_steps).tolist()
        return Amount(stream, self.terms, self.schedules, self.lists)

    def add_moves(self) -> list[tuple[int, int, float]]:
        """The transitions within the policy. Returns the deaths that end it, each as (state, life, multiplier)."""
        policy, kind = self.policy, self.terms.product
        if kind == LAST_SURVIVOR:
            policy.transitions += [Transition(0, 1, 1, start=self.entry), Transition(0, 2, 0, start=self.entry)]
            return [(1, 0, 1.0), (2, 1, 1.0)]
        if kind != DISABILITY:
            return [(0, life, 1.0) for life in range(1 + (kind == JOINT_LIFE))]
        active, disabled = self.in_force
        self.events[ON_DISABLEMENT] = [len(policy.transitions)]
        for at, states in ((self.charges.incidence_at, self.in_force), (self.charges.recovery_at, self.in_force[::-1])):
            if intensity := intensity_at(at, self.schedules):
                own = intensity_for(policy, intensity, self.terms.age, self.end)
                policy.add(Transition(states[0], states[1], intensity=own, start=self.entry))
        return [(active, 0, 1.0), (disabled, 0, self.charges.disabled_mortality)]

    def add_deaths(self, exits: list[tuple[int, int, float]]) -> None:
        """Where a death leads depends on its time: to the heirs of a guarantee, to a claim that waits, or to rest."""
        policy, heirs = self.policy, self._first(GUARANTEED)
        claim = next((stream for stream in self.streams if stream.part == COVER), None)
        guaranteed = (heirs.since, heirs.end) if heirs else (inf, inf)
        waits_until = claim.end if claim and claim.frequency and claim.delay else -inf
        if heirs:
            policy.state("dead_within_guarantee")
        edges = sorted({self.entry, inf, *(time for time in (*guaranteed, waits_until) if time > self.entry)})
        self.events[ON_DEATH] = []
        for start, end in pairwise(edges):
            within = guaranteed[0] <= start < guaranteed[1]
            target = policy.state("claim_due" if start < waits_until else "dead_within_guarantee" if within else "dead")
            for state, life, multiplier in exits:
                death = policy.add(Transition(state, target, life, multiplier, start=start, end=end))
                self.events[ON_DEATH].append(death)

    def _first(self, event: int) -> Stream | None:
        return next((stream for stream in self.streams if stream.event == event), None)

    def add_lapses(self) -> None:
        charges, until = self.charges, min(self.lapses_until, self.end)
        self.events[ON_LAPSE] = []
        if not charges.lapse_count or until <= self.entry:
            return
        at, frequency = int(charges.lapse_at), charges.lapse_frequency
        forces = Amount.listed(self.schedules[at : at + int(charges.lapse_count)].tolist(), self.issue)
        if frequency:
            # All of a period's lapses come in its last moment. None comes with the end of the policy.
            dates = self.issue + np.arange(1, (until - self.issue) * frequency - SLACK) / frequency
            dates = dates[dates > self.entry + 2 * MOMENT]
            knots = np.append(0.0, np.column_stack([dates - MOMENT, dates]))
            sums = np.repeat(np.append(0.0, np.cumsum(forces.at(dates - 0.5 / frequency) / frequency)), 2)[:-1]
            self.policy.changes += knots.tolist()

        def integrated(steps: Steps) -> Floats:
            if not frequency:
                return forces.during(steps.middles) * steps.lengths
            stretch = np.searchsorted(knots, steps.middles) - 1
            return np.append(np.diff(sums), 0.0)[stretch] * steps.lengths / np.bincount(stretch, steps.lengths)[stretch]

        lapsed = self.policy.state("lapsed")
        lapse = Transition(self.in_force[0], lapsed, intensity=integrated, start=self.entry, end=until)
        self.events[ON_LAPSE].append(self.policy.add(lapse))

    def pay(self, stream: Stream) -> None:
        policy, leg, amount = self.policy, _LEGS[int(stream.leg)], self.amount(stream)
        end = stream.end if stream.event == GUARANTEED else min(stream.end, self.cut)
        if stream.event in (IN_STATE, GUARANTEED):
            shares = dict(zip(self.in_force, (stream.share, stream.first_share, stream.second_share), strict=False))
            if stream.event == GUARANTEED:
                shares[policy.state("dead_within_guarantee")] = 1.0
                if "claim_due" in policy.states and self.terms.product != ANNUITY:
                    shares[policy.state("claim_due")] = 1.0
            for state, share in shares.items():
                if share:
                    paid = amount if share == 1 else self.amount(stream._replace(amount=stream.amount * share))
                    window = stream.start, end
                    pay_regularly(policy, leg, state, paid, window, stream.frequency, stream.delay, stream.origin)
        elif end > max(stream.start, 0.0):
            self._pay_on_event(stream, leg, amount, end)

    def _pay_on_event(self, stream: Stream, leg: Leg, amount: Amount, end: float) -> None:
        policy, frequency, backdating = self.policy, stream.frequency, None
        if frequency:
            begins = stream.origin + np.arange(instalment_count(end - stream.origin, frequency, False)) / frequency
            begins = begins[begins + 1 / frequency > INSTANT]
            if stream.delay:
                heirs = self._first(GUARANTEED) is not None and self.terms.product != ANNUITY
                waiting, rest = policy.state("claim_due"), policy.state("dead_within_guarantee" if heirs else "dead")
                policy.dated.append(Dated(leg, waiting, begins + 1 / frequency, amount.at(begins), rest))
                return
            backdating = Backdating(stream.origin, frequency)
            policy.changes += begins.tolist()
        for transition in self.events[stream.event]:
            if policy.transitions[transition].start < end:
                policy.lumps.append(Lump(leg, transition, amount, max(stream.start, 0.0), end, backdating=backdating))


def general_form(terms: Book, charges: Charges, schedules: Floats, end: float, laid_out: LaidOut) -> Policy:
    """Up to `end`: the earlier of the end of the contract and a time by which all have died."""
    assert isfinite(end)
    builder = _Builder(terms, charges, schedules, end, laid_out)
    builder.add_deaths(builder.add_moves())
    builder.add_lapses()
    for stream in builder.streams:
        builder.pay(stream)
    builder.policy.changes += birthdays(terms.duration, end).tolist()
    return builder.policy
