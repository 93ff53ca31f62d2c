"""The kernel: each policy in turn, eight years at a time, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel
from app.core.lanes import (
    WIDTH,
    Lanes,
    add_to,
    at_least,
    at_most,
    counting_from,
    each_lane,
    exp,
    lane,
    row_from,
    row_in,
    store,
    total,
)
from app.core.reserving import decay, timeline
from app.core.reserving.cash_flows import calendar, decrements, outputs, payments, rates, records
from app.core.reserving.cash_flows.calendar import (
    AT_ONCE,
    CONTINUOUSLY,
    DUE,
    MOST_SPANS,
    PAYING,
    PERIOD,
    add_points,
    cut_spans,
    cut_year,
    describe,
    fill_periods,
    list_dues,
    mark_lapse_dates,
    period_at,
)
from app.core.reserving.cash_flows.decrements import NEVER, ON_DATES, fill_certain, follow, follow_states
from app.core.reserving.cash_flows.outputs import (
    NET_WORTH,
    OPENING,
    YEARLY_ROWS,
    add_lapsable,
    add_losses,
    add_weights,
    book_cash,
    book_counts,
    book_entry_and_end,
    in_force_at,
    spread,
)
from app.core.reserving.cash_flows.payments import fill_amounts, payments_of, share_of, statuses_of, worth_of
from app.core.reserving.cash_flows.rates import (
    covariance_by,
    fill_discounts,
    fill_hazards,
    fill_intensity,
    fill_joint_hazards,
    fill_lapsing,
    lapsed_by,
    life_in,
    read_rates,
)
from app.core.reserving.cash_flows.records import (
    ROWS_BEFORE_AMOUNTS,
    RUN,
    SHOCK,
    Life,
    Plan,
    Rows,
    rows_in,
    status_of,
)
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP, WOOLHOUSE
from app.core.reserving.policies import book, charges, shapes
from app.core.reserving.policies import streams as rules
from app.core.reserving.policies.book import DISABILITY, JOINT_LIFE, LAST_SURVIVOR, RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import MOST_RISES, roll_index
from app.core.reserving.policies.streams import (
    EXPENSES,
    GUARANTEED,
    INCOME,
    MOST_STREAMS,
    ON_DEATH,
    SIGNS,
    STREAM,
    lay_out,
    saving_end,
)
from app.core.reserving.timeline import INSTANT

# Where a force is smooth within a period, periods are at most a quarter, and are also halved.
_QUARTERS = np.arange(4) / 4


@inlined
def _needs(policy: Any, streams: Any, payings: Any, lapses: int, shaped: bool) -> tuple[bool, bool, float, int]:
    """Whether anything is paid within periods, whether a force is not constant there where that matters, the end of any
    guarantee, and a bound on the policy's own cuts of the year."""
    within, smooth, guaranteed_until, cuts = False, policy.product == DISABILITY, 0.0, 40
    competing = shaped and lapses == decrements.CONTINUOUSLY
    for number in range(len(streams)):
        stream, inside = streams[number], payings[number].manner in (CONTINUOUSLY, AT_ONCE)
        within |= inside
        smooth |= (inside and (shaped or stream.smooth != 0)) or (competing and stream.event == ON_DEATH)
        guaranteed_until = stream.end if stream.event == GUARANTEED else guaranteed_until
        cuts += int(stream.frequency) + 3
    return within, smooth or (competing and policy.product == LAST_SURVIVOR), guaranteed_until, cuts


@inlined
def _common_force(
    policy: Any,
    lives: tuple[Life, Life],
    charges: Any,
    schedules: Floats,
    cells: Floats,
    correlations: Any,
    plan: Plan,
    years: Lanes,
    error: float,
) -> Lanes:
    """Each year's rise in the covariance of two lives. An `error` is taken in the direction that lowers survival."""
    first, second = lives
    shift = error if policy.product == LAST_SURVIVOR else -error
    before = covariance_by(first, second, cells, correlations, shift, years)
    after = covariance_by(first, second, cells, correlations, shift, years + 1)
    if error and policy.product == LAST_SURVIVOR and charges.lapse_count and plan.lapses_until > 0:
        # A covariance counts at the second death, though lapses stopped at the first, over halfway there.
        lapsed = lapsed_by(charges, schedules, at_least(at_most(years, plan.lapses_until) + policy.duration, 0.0))
        lapsed -= lapsed_by(charges, schedules, each_lane(max(policy.duration, 0.0)))
        return (after - before) * exp(at_most(0.5 * lapsed, 3.0))
    return after - before


@kernel(
    "void(f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, :, ::1], f8[::1], f8[:, :, ::1], f8[:, ::1],"
    " f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1])",
    uses=[
        book,
        calendar,
        charges,
        decay,
        decrements,
        lanes,
        layout,
        outputs,
        payments,
        rates,
        records,
        rules,
        shapes,
        timeline,
    ],
)
def project(
    all_records: Floats,
    keys: Ints,
    all_charges: Floats,
    all_schedules: Floats,
    all_groups: Floats,
    cells: Floats,
    correlations: Any,
    pieces: Floats,
    curve: Floats,
    prices: Floats,
    all_shocks: Floats,
    buckets: Floats,
    settings: Floats,
    values: Floats,
    errors: Floats,
    booked: Floats,
    timed: Floats,
    weights: Floats,
    losses: Floats,
) -> None:
    """Adds each policy to the outputs, which `Outputs` describes. An empty one is not computed.

    Where a force is smooth within a period, two lengths of period are extrapolated: (4 · fine − coarse) / 3.
    """
    policies, charged, groups = all_records.view(RECORD), all_charges.view(CHARGES), all_groups.view(GROUP)
    shocks, run, schedules, width = all_shocks.view(SHOCK), settings.view(RUN)[0], all_schedules[0], booked.shape[3]
    laid_out, payings = np.empty(MOST_STREAMS, STREAM), np.empty(MOST_STREAMS, PAYING)
    spans, levels, found = np.empty(MOST_SPANS + 1), np.ones(MOST_RISES), np.empty((2, len(shocks), MOST_STREAMS))
    # By shock and status: what is in force as a year begins, and what was when a guarantee began.
    opening, reached = np.empty((len(shocks), 3)), np.empty((len(shocks), 3))
    yearly = np.empty((len(shocks), YEARLY_ROWS, losses.shape[1] + WIDTH))
    size, most_dues = 0, 0
    cuts, periods, all_dues, scratch = np.empty(0), np.empty(0, PERIOD), np.empty(0, DUE), np.empty(0)
    for index in range(len(policies)):
        policy = policies[index]
        charges, group, issue = charged[int(policy.code)], groups[int(policy.group)], -policy.duration
        two_lives, end = policy.product in (JOINT_LIFE, LAST_SURVIVOR), issue + policy.deferral + policy.term
        if policy.count == 0 or end < -INSTANT:
            continue
        first = second = Life(group, *life_in(group, cells, policy.age, policy.rating, policy.duration, end))
        if two_lives:
            other = groups[int(policy.second_group)]
            second = Life(other, *life_in(other, cells, policy.second_age, policy.second_rating, policy.duration, end))
        elif policy.product == DISABILITY:
            frail = max(policy.rating * charges.disabled_mortality, 1e-100)
            second = Life(group, first.age, frail, first.selected, first.limit)
        conventions = first.group.convention, second.group.convention
        streams = laid_out[: lay_out(policy, charges, WOOLHOUSE in conventions, laid_out)]
        lapses_until, lapses = saving_end(policy), NEVER
        if charges.lapse_count and lapses_until > 0:
            lapses = ON_DATES if charges.lapse_frequency else decrements.CONTINUOUSLY
        lapse_frequency = charges.lapse_frequency if lapses else 0.0
        for number in range(len(streams)):
            describe(streams[number], lapse_frequency if lapses else 1.0, payings[number])
        within, smooth, guaranteed_until, most = _needs(policy, streams, payings, lapses, max(conventions) > WOOLHOUSE)
        lifetime = max(first.limit, second.limit) if policy.product == LAST_SURVIVOR else min(first.limit, second.limit)
        guarantee_begins = issue + policy.deferral
        horizon = max(min(end, lifetime), guaranteed_until if guarantee_begins <= lifetime else 0.0) + 2e-4
        last_year = int(min(horizon, run.years))
        if policy.indexed:
            roll_index(policy, prices, horizon, levels)

        most = 2 * (most + int(lapse_frequency) + len(buckets) + len(pieces))
        if most > size or most * len(streams) > most_dues:
            size, most_dues = max(most, size) | 1, max(most * len(streams), most_dues)
            cuts, periods, all_dues = np.empty(size), np.empty(size, PERIOD), np.empty(most_dues, DUE)
            scratch = np.empty(WIDTH * (ROWS_BEFORE_AMOUNTS * size + most_dues + 1))
        rows = rows_in(row_in(scratch), size)
        span_count = cut_spans(policy, first, second, two_lives, spans)
        for span in range(span_count):
            cuts[span] = spans[span]
        ends = end, lapses_until if lapses and lapses_until != end else 0.0
        cut_count = add_points(
            cuts, cut_year(policy, streams, payings, lapse_frequency, ends, cuts, span_count), buckets
        )
        cut_count = add_points(cuts, cut_count, pieces) if within else cut_count
        cut_count = add_points(cuts, cut_count, _QUARTERS) if smooth else cut_count
        for number in range(len(shocks) if len(losses) else 0):
            for row in range(YEARLY_ROWS if number == 0 else 2):
                for year in range(0, last_year + 1, WIDTH):
                    store(yearly[number, row], year, each_lane(0.0))

        for turn in range(1 + smooth):
            scale = policy.count * (1.0 if not smooth else 4 / 3 if turn else -1 / 3)
            count = fill_periods(cuts, cut_count, 1 + turn, spans[:span_count], pieces, buckets, width, periods)
            plan = Plan(max(issue, 0.0), end, lapses_until, horizon, within, count, span_count)
            if lapses == ON_DATES:
                mark_lapse_dates(periods, count, issue, lapse_frequency)
            list_dues(streams, payings, periods, count, pieces, buckets, width, all_dues)
            periods[0].discounted = True
            for number in range(len(shocks)):
                for status in range(3):
                    disabled = policy.disabled if status else 1 - policy.disabled
                    opening[number, status] = disabled if policy.product == DISABILITY else 1.0
                    reached[number, status] = guarantee_begins < INSTANT
                for stream in range(len(streams)):
                    found[turn, number, stream] = 0.0

            for year in range(0, last_year + 1, WIDTH):
                years, counted, lapse_hazard = counting_from(year), 0, each_lane(0.0)
                at = (keys[index] if len(keys) else 0) * booked.shape[1] * booked.shape[2] * width + year + 1
                fill_discounts(pieces, curve, plan, periods, year, years, rows)
                if guaranteed_until > year:
                    fill_certain(rows, plan, periods)
                lapsing = lapses if lapses_until > year else NEVER
                for number in range(len(shocks)):
                    shock = shocks[number]
                    if not shock.same_counts:
                        counted = number
                        if lapsing and not shock.same_lapses:
                            own = all_schedules[number]
                            lapse_hazard = fill_lapsing(charges, own, issue, plan, periods, years, rows.lapsing)
                        _count(
                            policy,
                            (first, second),
                            charges,
                            schedules,
                            cells,
                            correlations,
                            plan,
                            spans,
                            periods,
                            rows,
                            years,
                            run,
                            shock,
                            number == 0 or shock.erring != 0 or shock.expected != shocks[0].expected,
                            lapsing,
                            lapse_hazard,
                            opening[number],
                        )
                        if guaranteed_until and year <= guarantee_begins + INSTANT < year + WIDTH:
                            whole = np.floor(guarantee_begins + INSTANT)
                            place = period_at(periods, 0, guarantee_begins - whole)
                            for status in range(statuses_of(policy)):
                                reached[number, status] = lane(
                                    status_of(rows, status).in_force[place], int(whole) - year
                                )

                    for place in range(len(streams)):
                        stream, paying, leg = streams[place], payings[place], int(streams[place].leg)
                        if (
                            paying.before < year
                            or paying.after > year + WIDTH
                            or (stream.event == rules.ON_LAPSE and not lapsing)
                        ):
                            continue
                        dues = all_dues[paying.first_due : paying.first_due + paying.dues]
                        factor, growth = 1.0, stream.growth
                        if leg == EXPENSES:
                            factor, growth = shock.expenses, growth + shock.expense_growth
                        elif stream.part == INCOME and policy.revisable:
                            factor = shock.revision
                        if number == 0 or (
                            leg == EXPENSES and shock.expense_growth != shocks[number - 1].expense_growth
                        ):
                            out = row_from(rows.amounts, paying.first_amount)
                            fill_amounts(stream, paying, dues, policy, schedules, levels, growth, years, out)
                        for status in range(statuses_of(policy)):
                            share = share_of(policy, (stream.share, stream.first_share, stream.second_share), status)
                            if stream.event == GUARANTEED:
                                share *= reached[counted, status]
                            if share == 0:
                                continue
                            paid, times = payments_of(stream, paying, rows, status), scale * factor * share
                            if len(booked) and number == 0:
                                worth = book_cash(dues, paid, periods, times, booked, at, timed, leg)
                            else:
                                worth = worth_of(dues, paid) * times
                            value = total(worth)
                            found[turn, number, place] += value
                            if len(weights) and number == len(shocks) - 1:
                                own, signed = (
                                    weights[index, min(status, weights.shape[1] - 1) * two_lives],
                                    SIGNS[leg] * value,
                                )
                                if stream.event == GUARANTEED:
                                    spread(own, max(guarantee_begins, 0.0), signed)
                                else:
                                    add_weights(
                                        stream,
                                        dues,
                                        paid,
                                        status_of(rows, status),
                                        periods,
                                        years,
                                        SIGNS[leg] * times,
                                        own,
                                    )
                                if issue > 0:
                                    # Future business enters in full, whatever the scenario has done until then.
                                    spread(own, issue, -signed)
                                    own[0] += signed
                            if len(losses):
                                if stream.event == GUARANTEED:
                                    # Nothing can change a guarantee once it has begun.
                                    yearly[number, NET_WORTH, int(max(guarantee_begins + INSTANT, 0.0))] += value
                                else:
                                    add_to(yearly[number, NET_WORTH], year, SIGNS[leg] * worth)
                                if number == 0:
                                    add_to(losses[len(shocks) + leg], year, worth)

                    if len(booked) and number == 0:
                        book_counts(
                            policy, streams, schedules, plan, periods, rows, lapsing != NEVER, years, scale, booked, at
                        )
                        if year <= end + INSTANT < year + WIDTH or plan.entry > year:
                            book_entry_and_end(policy, plan, periods, rows, years, scale, booked, at)
                    if len(losses):
                        add_to(yearly[number, OPENING], year, in_force_at(policy, rows, 0) * scale)
                        if number == 0:
                            add_lapsable(policy, streams, schedules, plan, rows, years, scale, yearly[0])

        for place in range(len(streams)):
            leg = int(streams[place].leg)
            for number in range(values.shape[1]):
                values[index, number, leg] += found[0, number, place] + (found[1, number, place] if smooth else 0.0)
            if len(errors):
                fine, erring = found[int(smooth), 0, place], found[int(smooth), len(shocks) - 1, place]
                error = run.relative_error * abs(fine) + abs(fine - erring)
                errors[index, leg] += 0.75 * error + abs(0.75 * fine + 3 * found[0, 0, place]) if smooth else error
        if len(losses):
            add_losses(shocks, yearly, (last_year // WIDTH + 1) * WIDTH, losses)


@inlined
def _count(
    policy: Any,
    lives: tuple[Life, Life],
    charges: Any,
    schedules: Floats,
    cells: Floats,
    correlations: Any,
    plan: Plan,
    spans: Floats,
    periods: Any,
    rows: Rows,
    years: Lanes,
    run: Any,
    shock: Any,
    reads: bool,
    lapses: int,
    lapse_hazard: Lanes,
    opening: Floats,
) -> None:
    """Fills the rows of every status for these years. `opening` is by status, and is carried to their end."""
    two_lives, disability, joint = (
        policy.product in (JOINT_LIFE, LAST_SURVIVOR),
        policy.product == DISABILITY,
        status_of(rows, 0),
    )
    dying = each_lane(0.0)
    for number in range(2 if two_lives or disability else 1):
        life, own = lives[0] if number == 0 else lives[1], row_from(rows.rates, 2 * MOST_SPANS * number)
        if reads:
            read_rates(life, cells, plan, spans, years, shock, own)
        status = status_of(rows, number + two_lives)
        dying = fill_hazards(life, cells, plan, spans, periods, years, shock, own, status.hazard)
        if policy.product == LAST_SURVIVOR and not lapses:
            opening[number + 1] = follow(rows, status, plan, periods, NEVER, opening[number + 1], dying)
    if two_lives:
        common = each_lane(0.0)
        if shock.expected and min(lives[0].group.moments_at, lives[1].group.moments_at) >= 0:
            error = shock.erring * run.correlation_error
            common = _common_force(policy, lives, charges, schedules, cells, correlations, plan, years, error)
        dying = fill_joint_hazards(
            plan, periods, years, common, status_of(rows, 1).hazard, status_of(rows, 2).hazard, joint.hazard
        )
    if disability:
        incidence = lanes.where(years < 1, shock.first_year_incidence, shock.later_incidence)
        fill_intensity(schedules, charges.incidence_at, policy.age, plan, periods, years, incidence, rows.incidence)
        fill_intensity(
            schedules, charges.recovery_at, policy.age, plan, periods, years, each_lane(shock.recovery), rows.recovery
        )
    if disability or (policy.product == LAST_SURVIVOR and lapses):
        follow_states(rows, disability, plan, periods, lapses, opening)
    else:
        opening[0] = follow(rows, joint, plan, periods, lapses, opening[0], dying + lapse_hazard)
