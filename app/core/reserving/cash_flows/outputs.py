"""What is kept of a projection: cash and counts by period, weights for scenarios, and losses under shocks.

`booked` is [key, row, bucket, year from −1], and is addressed by flat places.
"""

from typing import Any

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    Row,
    a_year_on,
    add_at,
    add_to,
    at_least,
    each_lane,
    entry,
    lane,
    load,
    magnitude,
    store,
    sums_from,
    total,
    where,
)
from app.core.reserving.cash_flows.calendar import period_at
from app.core.reserving.cash_flows.payments import Payments, count_of, share_of, statuses_of
from app.core.reserving.cash_flows.records import (
    ENTRIES,
    IN_FORCE,
    MATURITIES,
    SUM_ASSURED,
    WORTH,
    Plan,
    Rows,
    Year,
    status_of,
)
from app.core.reserving.cash_flows.spouses import SPOUSE, WIDOWED
from app.core.reserving.policies.book import LAST_SURVIVOR
from app.core.reserving.policies.shapes import amount_within, shape, steps_a_year
from app.core.reserving.policies.streams import (
    BENEFITS,
    COVER,
    FIRST_PREMIUMS,
    ON_LAPSE,
    PENSIONS,
    PREMIUMS,
    RECOVERIES,
    RISK_PREMIUMS,
    pays_spouse,
)
from app.core.reserving.timeline import INSTANT

IN_ANY_STATE = (1.0, 1.0, 1.0)
# A policy's rows by year under each shock: the net worth of that year's payments, and the policies in force as it
# begins. Under the first shock also those that can lapse then, and what all of those would be paid, at time 0.
NET_WORTH, OPENING, LAPSABLE, SURRENDERS, YEARLY_ROWS = range(5)


@inlined
def sign_of(leg: int, attached: Any, net: int) -> float:
    """What a leg adds to the gross reserve, or to what the insurer keeps of it."""
    if leg == PREMIUMS:
        return -attached.kept_premiums if net else -1.0
    if leg in (BENEFITS, PENSIONS):
        return (attached.kept_benefits if leg == BENEFITS else attached.kept_pensions) if net else 1.0
    if leg < FIRST_PREMIUMS:
        return 1.0
    return net * (-1.0 if leg == RECOVERIES else 1.0 if leg == RISK_PREMIUMS else -attached.first_year_allowance)


@inlined
def _add_cash(dues: Any, payments: Payments, units: Lanes, booked: Floats, at: int, timed: bool) -> tuple[Lanes, ...]:
    """Returns, for one of the `units`, Σ worth, and if `timed` Σ t · worth and Σ t² · worth."""
    worth = first = second = paid = each_lane(0.0)
    for number in range(len(dues)):
        due = entry(dues, number)
        cash = payments.amounts[number] * count_of(due, payments.counts)
        # Adding to one place in memory again and again would wait for each sum.
        if due.booked:
            add_to(booked, at + due.booked, cash * units)
        else:
            paid += cash
        value = cash * payments.discounts[due.paid]
        worth += value
        if timed:
            time = payments.times[due.paid]
            first, second = first + value * time, second + value * time * time
    add_to(booked, at, paid * units)
    return worth, first, second


@inlined
def book_cash(
    dues: Any, payments: Payments, scale: float, booked: Floats, at: int, by_bucket: bool, timed: Floats, leg: int
) -> Lanes:
    """Adds one leg's cash and its worth from the place `at`, and Σ t · worth and Σ t² · worth. Returns the worth."""
    units, worth_at = payments.opening * scale, at + WORTH * booked.shape[2] * booked.shape[3]
    # Treaties have no durations.
    if leg > PENSIONS:
        worth = _add_cash(dues, payments, units, booked, at, False)[0]
    else:
        worth, first, second = _add_cash(dues, payments, units, booked, at, True)
        add_at(timed, 2 * leg, total(first * units))
        add_at(timed, 2 * leg + 1, total(second * units))
    rest = worth
    # The width is even, so an odd place is in another year. Only the first or the last dues can be.
    if by_bucket or (entry(dues, 0).booked | entry(dues, len(dues) - 1).booked) & 1:
        for number in range(len(dues)):
            due = entry(dues, number)
            if by_bucket or due.booked & 1:
                value = payments.amounts[number] * count_of(due, payments.counts) * payments.discounts[due.paid]
                add_to(booked, worth_at + due.booked, value * units)
                rest -= value
    if not by_bucket:
        add_to(booked, worth_at, rest * units)
    return worth * units


@inlined
def in_force_at(policy: Any, rows: Rows, place: int) -> Lanes:
    in_force = each_lane(0.0)
    for number in range(statuses_of(policy)):
        status = status_of(rows, number)
        in_force += share_of(policy, IN_ANY_STATE, number) * status.opening[0] * status.in_force[place]
    if pays_spouse(policy):
        in_force += policy.spouse_proportion * status_of(rows, WIDOWED).in_force[place]
    return in_force


@inlined
def _in_state(policy: Any, rows: Rows, place: int, state: int) -> Lanes:
    first, own = status_of(rows, 0), status_of(rows, state)
    firsts, owns = first.opening[0] * first.in_force[place], own.opening[0] * own.in_force[place]
    if pays_spouse(policy) and state != WIDOWED:
        spouses = status_of(rows, SPOUSE).opening[0] * status_of(rows, SPOUSE).in_force[place]
        return firsts * (1 - spouses if state else spouses)
    return owns - firsts if state and policy.product == LAST_SURVIVOR else owns


@lean_helper
def trace_worth(dues: Any, payments: Payments, periods: Any, scale: float, traced: Floats, at: int) -> None:
    """A claim counts in the period of its event, whenever it is paid."""
    units = payments.opening * scale
    for number in range(len(dues)):
        due = entry(dues, number)
        worth = payments.amounts[number] * count_of(due, payments.counts) * payments.discounts[due.paid] * units
        add_to(traced, at + entry(periods, min(due.since, due.until)).booked, worth)


@inlined
def trace_counts(
    policy: Any, plan: Plan, year: Year, rows: Rows, years: Lanes, scale: float, state: int, traced: Floats, at: int
) -> None:
    """Who is in this state, or in any if it is −1. `at` is where the row of those in any state begins."""
    after, before = plan.entry - INSTANT - years, plan.end + INSTANT - years
    at += (state + 1) * traced.shape[2] * traced.shape[3]
    for bucket in range(traced.shape[2]):
        place = entry(year.edges, bucket)
        count = in_force_at(policy, rows, place) if state < 0 else _in_state(policy, rows, place, state)
        start = entry(year.periods, place).start
        add_to(traced, at + bucket * traced.shape[3], where((after < start) & (before > start), count, 0.0) * scale)


@inlined
def book_exits(exits: Row, units: Lanes, edges: Ints, booked: Floats, at: int) -> None:
    """Those within each bucket, from a row that counts them since the year began."""
    earlier = exits[0]
    for bucket in range(booked.shape[2]):
        so_far = exits[entry(edges, bucket + 1)]
        add_to(booked, at + bucket * booked.shape[3], (so_far - earlier) * units)
        earlier = so_far


@inlined
def book_in_force(
    policy: Any,
    cover: Any,
    shapes: tuple[Floats, Floats],
    plan: Plan,
    year: Year,
    counts: Row,
    units: Lanes,
    years: Lanes,
    booked: Floats,
    at: int,
) -> None:
    """The policies as each bucket begins, with their sum assured. `cover` is the stream of any death benefit."""
    row, insures, at_maturity = booked.shape[2] * booked.shape[3], cover.part == COVER, policy.survival_benefit
    steps, step = steps_a_year(cover, policy) if insures else 0.0, np.nan
    after, before, assures = plan.entry - INSTANT - years, plan.end + INSTANT - years, insures or at_maturity > 0
    # An annuity's cover ends with its deferral, before the policy does.
    level = not steps and (not insures or cover.end >= plan.end)
    on_death = each_lane(policy.death_benefit)
    assured = at_least(on_death, at_maturity)
    for bucket in range(booked.shape[2]):
        place, own = entry(year.edges, bucket), at + bucket * booked.shape[3]
        start = entry(year.periods, place).start
        if not level:
            now = np.floor((start + policy.duration + INSTANT) * steps)
            if steps and now != step:
                step, times, growth = now, years + start, fast_math.log(1 + cover.growth)
                on_death = cover.amount * shape(cover, policy, shapes[0], shapes[1], growth, times, times + INSTANT)
            assured = at_least(where(years + start < cover.end + INSTANT, on_death, 0.0), at_maturity)
        in_force = where((after < start) & (before > start), counts[place] * units, 0.0)
        add_to(booked, own + IN_FORCE * row, in_force)
        if assures:
            add_to(booked, own + SUM_ASSURED * row, in_force * assured)


@inlined
def book_entry_and_end(
    policy: Any, plan: Plan, periods: Any, rows: Rows, years: Lanes, scale: float, booked: Floats, at: int
) -> None:
    """An entry at the very start of a bucket is in force then, and so counts in the bucket before."""
    row = booked.shape[2] * booked.shape[3]
    year = np.floor(plan.end + INSTANT)
    if year < lane(years, 0) + WIDTH:
        place = period_at(periods, plan.end - year)
        maturities = where(years == year, in_force_at(policy, rows, place) * scale, 0.0)
        add_to(booked, at + MATURITIES * row + periods[place].booked, maturities)
    if plan.entry > INSTANT:
        year = np.floor(plan.entry - INSTANT)
        place = period_at(periods, plan.entry - year) - 1
        add_to(booked, at + ENTRIES * row + periods[place].booked, where(years == year, scale, 0.0))


@inlined
def spread(weights: Floats, time: float, value: float) -> None:
    """Onto the whole years either side."""
    year = int(min(time, len(weights) - 2.0))
    weights[year] += (year + 1 - time) * value
    weights[year + 1] += (time - year) * value


@inlined
def weights_of(
    on_death: bool, dues: Any, payments: Payments, lived: Row, periods: Any, years: Lanes
) -> tuple[Lanes, Lanes]:
    """Shares the payments' worth between each year's start and its end, by the time until which it depends on survival.

    Deaths follow the level of a survival ratio R, and also its fall: −d(S R) = R (−dS) + S (−dR).
    """
    worth = later = each_lane(0.0)
    for number in range(len(dues)):
        due = entry(dues, number)
        unit = payments.amounts[number] * payments.discounts[due.paid]
        value = unit * count_of(due, payments.counts)
        worth += value
        if on_death:
            middle = (periods[due.since].start + periods[due.until].start + periods[due.until].year) * 0.5
            later += value * middle - unit * count_of(due, lived)
        else:
            later += value * (payments.times[due.paid] - years)
    return (worth - later) * payments.opening, later * payments.opening


@inlined
def add_weights(weights: Floats, year: int, shared: tuple[Lanes, Lanes], scale: float) -> None:
    """A load that overlaps an earlier store in part must wait for it, so the later year's shares are moved first."""
    add_to(weights, year, shared[0] * scale + a_year_on(shared[1] * scale))
    weights[year + WIDTH] += lane(shared[1], WIDTH - 1) * scale


@lean_helper
def add_lapsable(
    policy: Any,
    streams: Any,
    shapes: tuple[Floats, Floats],
    yearly_at: float,
    plan: Plan,
    rows: Rows,
    years: Lanes,
    scales: tuple[float, float],
    yearly: Floats,
) -> None:
    """For a mass lapse as each year begins. `scales` are those of the policies, and of what each is paid.

    What is listed by month is read from the list by whole year, which is at `yearly_at`.
    """
    can_lapse = (years > plan.entry - INSTANT) & (years < plan.lapses_until - INSTANT)
    lapsable, paid, first = (
        where(can_lapse, status_of(rows, 0).opening[0] * status_of(rows, 0).in_force[0] * scales[0], 0.0),
        each_lane(0.0),
        int(lane(years, 0)),
    )
    for stream in streams:
        if stream.event == ON_LAPSE:
            months, stream.listed_count = stream.listed_count, 0.0
            amounts, stream.listed_count = amount_within(stream, policy, shapes[0], shapes[1], years), months
            paid += amounts * load(shapes[1], int(yearly_at) + first) if months else amounts
    add_to(yearly[LAPSABLE], first, lapsable)
    add_to(yearly[SURRENDERS], first, lapsable * paid * rows.discount[0] * scales[1])


@lean_helper
def add_losses(shocks: Any, skipped: int, yearly: Floats, years: int, losses: Floats) -> None:
    """Adds each later shock's rise in one policy's reserve at each whole year, valued at time 0, if it is a rise.

    The rise is that were the shock to begin in that year, so for as many policies as the first has in force. For a
    shock that lasts, it is that of its first year alone: the rise from this year, less that from the next. In place of
    the first shock stands the loss if all who can lapse do so. `skipped` has a bit for each that is left out.
    """
    base = yearly[0]
    for number in range(len(shocks)):
        if skipped >> number & 1:
            continue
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
