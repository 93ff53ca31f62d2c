"""What is kept of a projection: cash and counts by period, weights for scenarios, and losses under shocks.

`booked` is [key, row, bucket, year from −1], and is addressed by flat places.
"""

from typing import Any

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    add_to,
    at_least,
    each_lane,
    lane,
    load,
    magnitude,
    store,
    sums_from,
    total,
    where,
)
from app.core.reserving.cash_flows.calendar import period_at
from app.core.reserving.cash_flows.payments import Payments, share_of, statuses_of
from app.core.reserving.cash_flows.records import (
    DEATHS,
    ENTRIES,
    IN_FORCE,
    LAPSES,
    MATURITIES,
    SUM_ASSURED,
    WORTH,
    Plan,
    Rows,
    Status,
    status_of,
)
from app.core.reserving.policies.shapes import shape, steps_a_year
from app.core.reserving.policies.streams import COVER, ON_DEATH, ON_LAPSE
from app.core.reserving.timeline import INSTANT

_IN_ANY_STATE = (1.0, 1.0, 1.0)
# A policy's rows by year under each shock: the net worth of that year's payments, and the policies in force as it
# begins. Under the first shock also those that can lapse then, and what all of those would be paid, at time 0.
NET_WORTH, OPENING, LAPSABLE, SURRENDERS, YEARLY_ROWS = range(5)


@inlined
def book_cash(
    dues: Any, payments: Payments, periods: Any, scale: float, booked: Floats, at: int, timed: Floats, leg: int
) -> Lanes:
    """Adds cash and its worth to their buckets, and Σ t · worth and Σ t² · worth to `timed`. Returns the worth."""
    row = booked.shape[2] * booked.shape[3]
    worth = first = second = each_lane(0.0)
    for number in range(len(dues)):
        due = dues[number]
        # A lapse on a date still belongs to the period that ends there.
        place = at + leg * row + periods[due.paid if payments.booked_when_paid else due.period].booked
        cash = payments.amounts[number] * payments.counts[due.period] * scale
        value, time = cash * payments.discounts[due.paid], payments.times[due.paid]
        add_to(booked, place, cash)
        add_to(booked, place + WORTH * row, value)
        worth, first, second = worth + value, first + value * time, second + value * time * time
    timed[leg, 0] += total(first)
    timed[leg, 1] += total(second)
    return worth


@inlined
def in_force_at(policy: Any, rows: Rows, place: int) -> Lanes:
    in_force = each_lane(0.0)
    for number in range(statuses_of(policy)):
        in_force += share_of(policy, _IN_ANY_STATE, number) * status_of(rows, number).in_force[place]
    return in_force


@inlined
def book_counts(
    policy: Any,
    streams: Any,
    schedules: Floats,
    plan: Plan,
    periods: Any,
    rows: Rows,
    lapses: bool,
    years: Lanes,
    scale: float,
    booked: Floats,
    at: int,
) -> None:
    """Those in force as each bucket begins, with their sum assured, and those who die or lapse within it."""
    row, cover, steps, step = booked.shape[2] * booked.shape[3], -1, 0.0, np.nan
    for number in range(len(streams)):
        if streams[number].part == COVER:
            cover, steps = number, steps_a_year(streams[number], policy)
    on_death, first, states = each_lane(policy.death_benefit), status_of(rows, 0), statuses_of(policy)
    cover_ends, place = streams[cover].end if cover >= 0 else 0.0, 0
    while place < plan.periods:
        bucket, start = periods[place].booked, periods[place].start
        now = np.floor((start + policy.duration + INSTANT) * steps)
        if steps and now != step:
            step, times, stream = now, years + start, streams[cover]
            growth = fast_math.log(1 + stream.growth)
            on_death = stream.amount * shape(stream, policy, schedules, schedules, growth, times, times + INSTANT)
        in_force = first.in_force[place] if states == 1 else in_force_at(policy, rows, place)
        begun = (years > plan.entry - start - INSTANT) & (years < plan.end - start + INSTANT)
        in_force = where(begun, in_force * scale, 0.0)
        assured = at_least(where(years < cover_ends - start + INSTANT, on_death, 0.0), policy.survival_benefit)
        deaths = lapsed = each_lane(0.0)
        while place < plan.periods and periods[place].booked == bucket:
            dying = first.deaths[place]
            if states > 1:
                dying *= share_of(policy, _IN_ANY_STATE, 0)
                for number in range(1, states):
                    dying += status_of(rows, number).deaths[place]
            deaths += where(years < plan.end - periods[place].start - INSTANT, dying, 0.0)
            if lapses:
                lapsed += rows.lapses[place]
            place += 1
        add_to(booked, at + IN_FORCE * row + bucket, in_force)
        add_to(booked, at + SUM_ASSURED * row + bucket, in_force * assured)
        add_to(booked, at + DEATHS * row + bucket, deaths * scale)
        if lapses:
            add_to(booked, at + LAPSES * row + bucket, lapsed * scale)


@lean_helper
def book_entry_and_end(
    policy: Any, plan: Plan, periods: Any, rows: Rows, years: Lanes, scale: float, booked: Floats, at: int
) -> None:
    """An entry at the very start of a bucket is in force then, and so counts in the bucket before."""
    row = booked.shape[2] * booked.shape[3]
    year = np.floor(plan.end + INSTANT)
    if year < lane(years, 0) + WIDTH:
        place = period_at(periods, 0, plan.end - year)
        maturities = where(years == year, in_force_at(policy, rows, place) * scale, 0.0)
        add_to(booked, at + MATURITIES * row + periods[place].booked, maturities)
    if plan.entry > INSTANT:
        year = np.floor(plan.entry - INSTANT)
        place = period_at(periods, 0, plan.entry - year) - 1
        add_to(booked, at + ENTRIES * row + periods[place].booked, where(years == year, scale, 0.0))


@inlined
def spread(weights: Floats, time: float, value: float) -> None:
    """Onto the whole years either side."""
    year = int(min(time, len(weights) - 2.0))
    weights[year] += (year + 1 - time) * value
    weights[year + 1] += (time - year) * value


@lean_helper
def add_weights(
    stream: Any,
    dues: Any,
    payments: Payments,
    status: Status,
    periods: Any,
    years: Lanes,
    scale: float,
    weights: Floats,
) -> None:
    """Shares the payments' worth between whole years, by the time until which it depends on a status's survival.

    Deaths follow the level of a survival ratio R, and also its fall: −d(S R) = R (−dS) + S (−dR).
    """
    worth = later = each_lane(0.0)
    for number in range(len(dues)):
        due = dues[number]
        unit = payments.amounts[number] * payments.discounts[due.paid]
        value = unit * payments.counts[due.period]
        worth += value
        if stream.event == ON_DEATH:
            later += value * due.time - unit * status.exposure[due.period] * periods[due.period].length
        else:
            later += value * (payments.times[due.paid] - years)
    first = int(lane(years, 0))
    add_to(weights, first, (worth - later) * scale)
    add_to(weights, first + 1, later * scale)


@lean_helper
def add_lapsable(
    policy: Any, streams: Any, schedules: Floats, plan: Plan, rows: Rows, years: Lanes, scale: float, yearly: Floats
) -> None:
    """For a mass lapse as each year begins."""
    can_lapse = (years > plan.entry - INSTANT) & (years < plan.lapses_until - INSTANT)
    lapsable, paid, first = (
        where(can_lapse, status_of(rows, 0).in_force[0] * scale, 0.0),
        each_lane(0.0),
        int(lane(years, 0)),
    )
    for stream in streams:
        if stream.event == ON_LAPSE:
            value = stream.amount * shape(stream, policy, schedules, schedules, 0.0, years, years + INSTANT)
            paid += where((years > stream.start - INSTANT) & (years < stream.end - INSTANT), value, 0.0)
    add_to(yearly[LAPSABLE], first, lapsable)
    add_to(yearly[SURRENDERS], first, lapsable * paid * rows.discount[0])


@lean_helper
def add_losses(shocks: Any, yearly: Floats, years: int, losses: Floats) -> None:
    """Adds each later shock's rise in one policy's reserve at each whole year, valued at time 0, if it is a rise.

    The rise is that were the shock to begin in that year, so for as many policies as the first has in force. For a
    shock that lasts, it is that of its first year alone: the rise from this year, less that from the next. In place of
    the first shock stands the loss if all who can lapse do so.
    """
    base = yearly[0]
    for number in range(len(shocks)):
        own, later = yearly[number], 0.0
        store(own[NET_WORTH], years, each_lane(0.0))
        for first in range(years - WIDTH, -1, -WIDTH):
            ahead = sums_from(load(own[NET_WORTH], first)) + later
            later, usual, in_force = lane(ahead, 0), load(base[OPENING], first), load(own[OPENING], first)
            if number == 0:
                store(base[NET_WORTH], first, ahead)
                rise = (
                    load(base[SURRENDERS], first) - where(usual > 0, load(base[LAPSABLE], first) / usual, 0.0) * ahead
                )
            else:
                rise = ahead * where(in_force > 1e-200, usual / in_force, 1.0) - load(base[NET_WORTH], first)
                if shocks[number].added_years > 1:
                    store(own[NET_WORTH], first, rise)
                    rise -= load(own[NET_WORTH], first + 1)
            # A shock that changes nothing still changes the last digits.
            add_to(losses[number], first, where(rise > 1e-13 * magnitude(load(base[NET_WORTH], first)), rise, 0.0))
