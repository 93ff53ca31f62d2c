"""The present value of one policy over random fates of its own lives, from its states and transitions.

A stay that begins at the time s ends when ∫ₛᵗ Σₖ μⱼₖ reaches a standard exponential draw. It then leads to the state k
with the probability μⱼₖ(t) / Σₖ μⱼₖ(t).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.reserving.accrual import Accrual
from app.core.reserving.basis import Basis
from app.core.reserving.forces.base import KnownForce
from app.core.reserving.general_form import pay_regularly
from app.core.reserving.lives import Life
from app.core.reserving.policies.attachments import INCOME_LEVELS, SPOUSE_LEVELS
from app.core.reserving.policy import Amount, Dated, Policy, Weights
from app.core.reserving.systems import Schedule, valued_states
from app.core.reserving.timeline import Timeline

_STEPS_OF_CONTINUOUS_PAYMENT = 12


class Fates:
    """Lives follow their central mortality."""

    def __init__(
        self, policy: Policy, lives: Sequence[Life], interest: Accrual, weights: Weights, until: float = 0.0
    ) -> None:
        """They are followed for as long as the policy pays, or `until` a later time."""
        if until > policy.horizon:
            policy.dated.append(Dated("benefit", 0, np.array([until]), np.zeros(1)))
        steps_per_year = _STEPS_OF_CONTINUOUS_PAYMENT if policy.flows else 1
        timeline = Basis(list(lives), KnownForce(lambda steps: steps.lengths)).timeline(policy, steps_per_year)
        schedule, steps = Schedule(policy, timeline), timeline.steps
        dying = [life.adjusted(life.force.central(steps)[:, None], steps)[:, 0] for life in lives]
        self._policy, self._edges, self._interest, self._weights = policy, timeline.edges, interest, weights
        self._hazards = np.zeros((len(policy.transitions), len(steps)))
        for total, transition, terms in zip(self._hazards, policy.transitions, schedule.hazards, strict=True):
            for drivers, values in terms:
                total += values * dying[transition.life or 0] if drivers else values
        self._valued, self._moves = valued_states(policy), schedule.moves
        discounts = np.exp(-interest.at(timeline.edges))
        paid = {state: sum(each for _, each in schedule.dated(state, weights)) * discounts for state in self._valued}
        self._paid_before = {state: np.append(0.0, np.cumsum(each)) for state, each in paid.items()}
        midway = np.exp(-interest.at(steps.middles))
        flowing = {state: sum(each for _, each in schedule.rate(state, weights)) * midway for state in self._valued}
        self._flowed_before = {state: np.append(0.0, np.cumsum(each)) for state, each in flowing.items()}

    def _lumps(self, transition: int, times: Floats) -> Floats:
        total = np.zeros(len(times))
        for lump in (each for each in self._policy.lumps if each.transition == transition):
            dated = times if lump.backdating is None else lump.backdating.begins(times)
            worth = lump.amounts(times) * np.exp(-self._interest.at(np.maximum(dated, 0)))
            total += self._weights[lump.leg] * worth * ((times >= lump.start) & (times < lump.end))
        return total

    def _stay(self, state: int, entered: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """What a stay in a state pays, when it ends, and the next state, which is −1 if it lasts to the end."""
        exits = [place for place, each in enumerate(self._policy.transitions) if each.source == state]
        shares = np.cumsum(self._hazards[exits], axis=0)
        spent = np.append(0.0, np.cumsum(self._hazards[exits].sum(axis=0)))
        needed = np.interp(entered, self._edges, spent) + rng.standard_exponential(len(entered))
        left, following = np.interp(needed, spent, self._edges, right=np.inf), np.full(len(entered), -1)
        for (source, target), moved in self._moves.items():
            if source == state:
                dates = np.append(self._edges[moved > 0], np.inf)
                left = dates[np.searchsorted(dates, entered, "right")]
                following[np.isfinite(left)] = target
        before = self._paid_before[state]
        values = (
            before[np.searchsorted(self._edges, left, "right")] - before[np.searchsorted(self._edges, entered, "right")]
        )
        flowed = self._flowed_before[state]
        values += np.interp(left, self._edges, flowed) - np.interp(entered, self._edges, flowed)
        if exits:
            leaving = np.flatnonzero(np.isfinite(left))
            odds = shares[:, np.searchsorted(spent, needed[leaving]) - 1]
            taken = (rng.random(len(entered))[leaving] * odds[-1] > odds[:-1]).sum(axis=0)
            for place, transition in enumerate(exits):
                own = leaving[taken == place]
                values[own] += self._lumps(transition, left[own])
                following[own] = self._policy.transitions[transition].target
        return values, left, following

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """The present values, and when the first stay ends by a death, or else infinity."""
        values, times, states = np.zeros(count), np.full(count, -1.0), np.zeros(count, np.int64)
        died, names = np.full(count, np.inf), self._policy.states
        dead = [place for place, name in enumerate(names) if name.startswith(("dead", "claim"))]
        while np.isin(states, self._valued).any():
            for state in self._valued:
                if len(here := np.flatnonzero(states == state)):
                    first = times[here[0]] < 0
                    paid, times[here], states[here] = self._stay(state, times[here], rng)
                    values[here] += paid
                    died = np.where(np.isin(states, dead), times, np.inf) if first else died
        return values, died


class Widowhood:
    """A member's spouse, who is paid from the member's death until their own."""

    def __init__(self, amounts: Sequence[Amount], life: Life, end: float, interest: Accrual) -> None:
        """`amounts` are of the streams to the spouse."""
        self._terms, self._streams = amounts[0].policy, []
        timeline = Timeline.through(np.append(life.force.breakpoints(end), life.limit), end, 1)
        dying = life.adjusted(life.force.central(timeline.steps)[:, None], timeline.steps)[:, 0]
        self._edges, self._spent = timeline.edges, np.append(0.0, np.cumsum(dying))
        for amount in amounts:
            stream, paying = amount.stream, Policy(["widowed"])
            window = stream.start, min(stream.end, end)
            pay_regularly(paying, "benefit", 0, amount, window, stream.frequency, stream.delay, stream.origin)
            for dated in paying.dated:
                paid_before = np.append(0.0, np.cumsum(dated.amounts * np.exp(-interest.at(dated.times))))
                self._streams.append((amount, dated.times, paid_before))

    def draw(self, rng: np.random.Generator, widowed: Floats) -> Floats:
        """The present values, where the member dies at these times."""
        terms, values = self._terms, np.zeros(len(widowed))
        died = np.interp(rng.standard_exponential(len(widowed)), self._spent, self._edges, right=np.inf)
        married = rng.random(len(widowed)) < terms.spouse_proportion
        paid = np.flatnonzero(married & (died > widowed))
        since, until = widowed[paid], died[paid]
        for amount, times, paid_before in self._streams:
            stream, early = amount.stream, since < terms.deferral - terms.duration
            shares = np.where(early, stream.first_share, stream.second_share)
            if stream.listed_count and stream.listed_at == SPOUSE_LEVELS:
                revalued = replace(amount, stream=stream._replace(listed_at=INCOME_LEVELS))
                shares[early] *= revalued.during(since[early]) / amount.during(since[early])
            worth = paid_before[np.searchsorted(times, until)] - paid_before[np.searchsorted(times, since)]
            # The streams hold the proportion married.
            values[paid] += shares * worth / terms.spouse_proportion
        return values
