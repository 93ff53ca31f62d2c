"""The kernel that values streams of payments on the central mortality, and adds them to the lattice."""

import math

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import helper, kernel
from app.core.fast_math import exp

# Who must be alive for a stream to pay: a bit for each life.
FIRST, SECOND, BOTH = 1, 2, 3
# The columns of a table of streams. They are here because the kernel's cache freezes them.
POLICY, STATUS, AMOUNT, START, END, FREQUENCY, DELAY, ESCALATION, SKIPPED, CERTAIN_FROM, IS_PREMIUM = range(11)

_INSTANT = 1e-9
# As in single contracts: a term such as 0.333333 with monthly payments means four of them.
_SLACK = 1e-4


@helper
def _ratio_at(ratios: Floats, time: float) -> float:
    year = int(time)
    return ratios[year] + (time - year) * (ratios[year + 1] - ratios[year])


@helper
def _spread(weights: Floats, time: float, value: float) -> None:
    """The transpose of `_ratio_at`."""
    year = int(time)
    weights[year] += (year + 1 - time) * value
    weights[year + 1] += (time - year) * value


@helper
def _instalments(years: float, frequency: float, delay: float) -> float:
    return np.floor(years * frequency + _SLACK) if delay else np.ceil(years * frequency - _SLACK)


@helper
def _walk(
    stream: Floats,
    lives: Floats,
    rates: Floats,
    edges: Floats,
    forces: Floats,
    ratios: Floats,
    weights: Floats,
    cash: Floats,
) -> None:
    """One stream, through the stretches in which mortality and interest are constant."""
    status, amount, start, end = int(stream[STATUS]), stream[AMOUNT], stream[START], stream[END]
    frequency, delay = stream[FREQUENCY], stream[DELAY]
    escalation, certain_from, leg = stream[ESCALATION], stream[CERTAIN_FROM], int(stream[IS_PREMIUM])
    number = count = due = size = rises_at = 0.0
    if frequency > 0:
        number = max(
            _instalments(stream[SKIPPED], frequency, delay), np.ceil((-start - _INSTANT) * frequency - delay), 0.0
        )
        count = _instalments(min(end, edges[-1] + 1) - start, frequency, delay)
        due, rises = start + (number + delay) / frequency, number // frequency
        size, rises_at = amount / frequency * (1 + escalation) ** rises, (rises + 1) * frequency
    first_age, second_age = lives[0, 0], lives[1, 0]
    first_rating, second_rating = lives[0, 2] * (status & FIRST), lives[1, 2] * (status != FIRST)
    first_rates, second_rates, oldest = rates[int(lives[0, 1])], rates[int(lives[1, 1])], rates.shape[1] - 1
    time, alive, discount, interval = 0.0, 1.0, 1.0, 0
    while interval < len(forces) and alive > 1e-30 and (number < count if frequency > 0 else time < end - _INSTANT):
        year, first, second = int(time + _INSTANT), int(first_age + time + _INSTANT), int(second_age + time + _INSTANT)
        until, mortality = edges[interval + 1], 0.0
        if time < certain_from - _INSTANT:
            until = min(until, certain_from)
            if status & FIRST:
                until = min(until, first + 1 - first_age)
                mortality += first_rating * first_rates[min(first, oldest), year]
            if status & SECOND:
                until = min(until, second + 1 - second_age)
                mortality += second_rating * second_rates[min(second, oldest), year]
        if frequency == 0:
            until = min(until, start if time < start - _INSTANT else end)
        interest, length = forces[interval], until - time
        survival, decay = exp(-mortality * length), exp(-interest * length)
        if frequency == 0 and time >= start - _INSTANT:
            # By parts, a death benefit is linear in survival: what enters, less what leaves, less interest.
            here, exponent = amount * alive * discount, (mortality + interest) * length
            lived = -math.expm1(-exponent) / exponent if exponent != 0 else 1.0
            _spread(weights, time, here)
            _spread(weights, until, -here * survival * decay)
            _spread(weights, time + length / 2, -here * interest * length * lived)
            cash[leg, year] += amount * alive * (_ratio_at(ratios, time) - survival * _ratio_at(ratios, until))
        elif number < count and due < until - _INSTANT:
            wait = due - time if due - time > _INSTANT else 0.0
            reached, worth = alive * exp(-mortality * wait), discount * exp(-interest * wait)
            next_reached = next_worth = 0.0
            if due + 1 / frequency < until:
                next_reached, next_worth = exp(-mortality / frequency), exp(-interest / frequency)
            paid = value = moment = 0.0
            while number < count and due < until - _INSTANT:
                if number == rises_at:
                    size, rises_at = size * (1 + escalation), rises_at + frequency
                paid += size * reached
                value += size * reached * worth
                moment += size * reached * worth * due
                reached, worth, number = reached * next_reached, worth * next_worth, number + 1
                due += 1 / frequency
            centre = min(max(moment / value, time), until, certain_from) if value != 0 else time
            _spread(weights, centre, value)
            cash[leg, year] += paid * _ratio_at(ratios, centre)
        time, alive, discount = until, alive * survival, discount * decay
        if time >= edges[interval + 1] - _INSTANT:
            interval += 1


@kernel(
    "void(f8[:, ::1], f8[:, :, ::1], i8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[::1], f8[::1], f8[:, ::1],"
    " f8[:, ::1], f8[::1], f8[:, ::1])"
)
def walk_streams(
    streams: Floats,
    lives: Floats,
    cells: Ints,
    shares: Floats,
    rates: Floats,
    edges: Floats,
    forces: Floats,
    ratios: Floats,
    lattice: Floats,
    values: Floats,
    cash: Floats,
) -> None:
    """Adds each stream to `lattice` [cell, year], to its policy's value, and to `cash` [(benefit, premium), year].

    `lives` is [policy, life, (age, group, rating)] and `rates` [group, age, year]. The force of interest is
    `forces` between `edges`, which hold every whole year. A stream lies among four `cells`, by `shares`.
    Values and cash flows are under the survival `ratios` [cell, year].
    """
    own, weights = np.empty(ratios.shape[1]), np.empty(ratios.shape[1])
    for index in range(len(streams)):
        policy = int(streams[index, POLICY])
        span = int(min(max(streams[index, END], 0.0) + 3, len(own)))
        own[:span] = 0.0
        weights[:span] = 0.0
        for corner in range(4):
            share = shares[index, corner]
            if share != 0:
                row = ratios[cells[index, corner]]
                for year in range(span):
                    own[year] += share * row[year]
        _walk(streams[index], lives[policy], rates, edges, forces, own, weights, cash)
        for year in range(span):
            values[policy] += weights[year] * own[year]
        for corner in range(4):
            share = shares[index, corner]
            if share != 0:
                row = lattice[cells[index, corner]]
                for year in range(span):
                    row[year] += share * weights[year]
