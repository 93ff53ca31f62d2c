"""The kernel: each policy in turn, eight years at a time, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel
from app.core.lanes import WIDTH, add_to, counting_from, each_lane, entry, lane, row_from, row_in, store, total
from app.core.reserving import decay, timeline
from app.core.reserving.cash_flows import calendar, decrements, outputs, payments, rates, records, statuses
from app.core.reserving.cash_flows.calendar import (
    AT_ONCE,
    BUCKET,
    CONTINUOUSLY,
    DUE,
    PAYING,
    PERIOD,
    cut_dates,
    cut_spans,
    describe,
    fill_periods,
    list_dues,
    merge,
    period_at,
)
from app.core.reserving.cash_flows.decrements import NEVER, ON_DATES, fill_certain
from app.core.reserving.cash_flows.outputs import (
    IN_ANY_STATE,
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
from app.core.reserving.cash_flows.rates import fill_discounts, fill_lapsing, life_in
from app.core.reserving.cash_flows.records import ROWS_BEFORE_AMOUNTS, RUN, SHOCK, Life, Plan, rows_in, status_of
from app.core.reserving.cash_flows.statuses import fill_statuses
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP, WOOLHOUSE
from app.core.reserving.policies import book, charges, shapes
from app.core.reserving.policies import streams as rules
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR, RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import MOST_RISES, roll_index
from app.core.reserving.policies.streams import (
    COVER,
    EXPENSES,
    GUARANTEED,
    INCOME,
    MOST_STREAMS,
    ON_DEATH,
    ON_LAPSE,
    SIGNS,
    SLACK,
    STREAM,
    lay_out,
    saving_end,
)
from app.core.reserving.timeline import INSTANT

# Where a force is smooth within a period, periods are at most a quarter, and are also halved.
_QUARTERS = np.arange(1, 4) / 4


@inlined
def _needs(policy: Any, streams: Any, payings: Any, lapses: int, shaped: bool) -> tuple[bool, bool, float, int, int]:
    """Whether anything is paid within periods, and whether a force is not constant there where that matters.

    Then the end of any guarantee, the stream of any death benefit, and a bound on the policy's own cuts of the year.
    """
    within, smooth, guaranteed_until, cover, cuts = False, policy.product == DISABILITY, 0.0, 0, 40
    competing = shaped and lapses == decrements.CONTINUOUSLY
    for number in range(len(streams)):
        stream, inside = entry(streams, number), entry(payings, number).manner in (CONTINUOUSLY, AT_ONCE)
        within |= inside
        smooth |= (inside and (shaped or stream.smooth != 0)) or (competing and stream.event == ON_DEATH)
        guaranteed_until = stream.end if stream.event == GUARANTEED else guaranteed_until
        cover, cuts = number if stream.part == COVER else cover, cuts + int(stream.frequency) + 3
    return within, smooth or (competing and policy.product == LAST_SURVIVOR), guaranteed_until, cover, cuts


@inlined
def _last_lapse(policy: Any, frequency: float) -> float:
    """The time until which it may lapse. A date for lapses that its end only rounds past is that end."""
    until = saving_end(policy)
    periods = (until + policy.duration) * frequency
    return min(until, np.ceil(periods - SLACK) / frequency - policy.duration) if frequency else until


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
        statuses,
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
    laid_out, payings, levels = np.empty(MOST_STREAMS, STREAM), np.empty(MOST_STREAMS, PAYING), np.ones(MOST_RISES)
    # Each stream's present value, on the longer and the shorter periods and under each shock.
    found = np.empty((2, len(shocks), MOST_STREAMS))
    # By shock and status: what is in force as a year begins, and what was when a guarantee began.
    opening, reached = np.empty((len(shocks), 3)), np.empty((len(shocks), 3))
    yearly, size, most_dues = np.empty((len(shocks), YEARLY_ROWS, losses.shape[1] + WIDTH)), 0, 0
    cuts, periods, all_dues, spans, scratch = (
        np.empty(0, PERIOD),
        np.empty(0, PERIOD),
        np.empty(0, DUE),
        np.empty(0),
        np.empty(0),
    )
    for index in range(len(policies)):
        policy = policies[index]
        charges, group, issue = charged[int(policy.code)], groups[int(policy.group)], -policy.duration
        two_lives, end, income_begins = (
            policy.second_group >= 0,
            issue + policy.deferral + policy.term,
            issue + policy.deferral,
        )
        if policy.count == 0 or end < -INSTANT:
            continue

        # The lives, and what the policy pays.
        first = second = Life(group, *life_in(group, cells, policy.age, policy.rating, policy.duration, end))
        if two_lives:
            other = groups[int(policy.second_group)]
            second = Life(other, *life_in(other, cells, policy.second_age, policy.second_rating, policy.duration, end))
        elif policy.product == DISABILITY:
            frail = max(policy.rating * charges.disabled_mortality, 1e-100)
            second = Life(group, first.age, frail, first.selected, first.limit)
        lives, conventions = (first, second), (first.group.convention, second.group.convention)
        laid_out[0].part, shaped = 0, max(conventions) > WOOLHOUSE
        streams = laid_out[: lay_out(policy, charges, WOOLHOUSE in conventions, laid_out)]
        lapses_until, lapses = _last_lapse(policy, charges.lapse_frequency), NEVER
        if charges.lapse_count and lapses_until > 0:
            lapses = ON_DATES if charges.lapse_frequency else decrements.CONTINUOUSLY
        lapse_frequency = charges.lapse_frequency if lapses else 0.0
        for number in range(len(streams)):
            describe(entry(streams, number), lapse_frequency if lapses else 1.0, entry(payings, number))
        within, smooth, guaranteed_until, cover, most = _needs(policy, streams, payings, lapses, shaped)
        lifetime = max(first.limit, second.limit) if policy.product == LAST_SURVIVOR else min(first.limit, second.limit)
        horizon = max(min(end, lifetime), guaranteed_until if income_begins <= lifetime else 0.0) + 2 * SLACK
        last_year = int(min(horizon, run.years))
        if policy.indexed:
            roll_index(policy, prices, horizon, levels)

        # Its year.
        most = 2 * (most + int(lapse_frequency) + len(buckets) + len(pieces))
        if most > size or most * len(streams) > most_dues:
            size, most_dues = max(most, size) | 1, max(most * len(streams), most_dues)
            cuts, periods, all_dues, spans = (
                np.empty(size, PERIOD),
                np.empty(size, PERIOD),
                np.empty(most_dues, DUE),
                np.empty(size),
            )
            scratch = np.empty(WIDTH * (ROWS_BEFORE_AMOUNTS * size + most_dues + 1))
        rows = rows_in(row_in(scratch), size)
        cut_count = cut_spans(policy, lives, (end, lapses_until if lapses else 0.0), cuts)
        cut_count = cut_dates(policy, streams, payings, lapse_frequency, cuts, cut_count, spans)
        cut_count = merge(cuts, cut_count, buckets[1:], BUCKET) if len(buckets) > 1 else cut_count
        cut_count = merge(cuts, cut_count, pieces[1:], 0) if within and len(pieces) > 1 else cut_count
        cut_count = merge(cuts, cut_count, _QUARTERS, 0) if smooth else cut_count
        for number in range(len(shocks) if len(losses) else 0):
            for row in range(YEARLY_ROWS if number == 0 else 2):
                for year in range(0, last_year + 1, WIDTH):
                    store(yearly[number, row], year, each_lane(0.0))

        for turn in range(1 + smooth):
            scale = policy.count * (1.0 if not smooth else 4 / 3 if turn else -1 / 3)
            own_spans, lived = (
                shaped or policy.product == DISABILITY,
                within or (len(weights) > 0 and policy.death_benefit > 0),
            )
            count, span_count, longest = fill_periods(
                cuts, cut_count, turn == 1, own_spans, pieces, width, periods, spans
            )
            plan = Plan(max(issue, 0.0), end, lapses_until, within, lived, count, span_count, longest)
            list_dues(streams, payings, periods, count, pieces, buckets, width, all_dues)
            for number in range(len(shocks)):
                for status in range(3):
                    disabled = policy.disabled if status else 1 - policy.disabled
                    opening[number, status] = disabled if policy.product == DISABILITY else 1.0
                    reached[number, status] = income_begins < INSTANT
                for place in range(len(streams)):
                    found[turn, number, place] = 0.0

            for year in range(0, last_year + 1, WIDTH):
                years, counted, lapsing = counting_from(year), 0, lapses if lapses_until > year else NEVER
                at = (keys[index] if len(keys) else 0) * booked.shape[1] * booked.shape[2] * width + year + 1
                fill_discounts(pieces, curve, plan, periods, year, years, rows)
                if guaranteed_until > year:
                    fill_certain(rows, plan, periods, years)
                for number in range(len(shocks)):
                    # Who is in force, dies and lapses.
                    shock, books = entry(shocks, number), len(booked) > 0 and number == 0
                    if not shock.same_counts:
                        counted, reads = (
                            number,
                            number == 0 or shock.erring != 0 or shock.expected != shocks[0].expected,
                        )
                        if lapsing and not shock.same_lapses:
                            fill_lapsing(charges, all_schedules[number], issue, plan, spans, years, rows.lapsing)
                        mortality = cells, correlations, shock.erring * run.correlation_error, reads
                        fill_statuses(
                            policy,
                            lives,
                            charges,
                            schedules,
                            mortality,
                            shock,
                            plan,
                            spans,
                            periods,
                            years,
                            lapsing,
                            rows,
                            opening[number],
                        )
                        if guaranteed_until and year <= income_begins + INSTANT < year + WIDTH:
                            whole = np.floor(income_begins + INSTANT)
                            place = period_at(periods, income_begins - whole)
                            for status in range(statuses_of(policy)):
                                own = status_of(rows, status)
                                reached[number, status] = lane(own.opening[0] * own.in_force[place], int(whole) - year)

                    # What each stream pays them.
                    for place in range(len(streams)):
                        stream, paying = entry(streams, place), entry(payings, place)
                        if (
                            paying.before < year
                            or paying.after > year + WIDTH
                            or (stream.event == ON_LAPSE and not lapsing)
                        ):
                            continue
                        dues, leg = all_dues[paying.first_due : paying.first_due + paying.dues], int(stream.leg)
                        factor, growth = scale, stream.growth
                        if leg == EXPENSES:
                            factor, growth = scale * shock.expenses, growth + shock.expense_growth
                        elif stream.part == INCOME and policy.revisable:
                            factor *= shock.revision
                        if number == 0 or (
                            leg == EXPENSES and shock.expense_growth != shocks[number - 1].expense_growth
                        ):
                            out = row_from(rows.amounts, paying.first_amount)
                            fill_amounts(stream, paying, dues, policy, schedules, levels, growth, years, out)
                        for status in range(statuses_of(policy)):
                            share = factor * share_of(
                                policy, (stream.share, stream.first_share, stream.second_share), status
                            )
                            if stream.event == GUARANTEED:
                                share *= reached[counted, status]
                            if share == 0:
                                continue
                            paid = payments_of(stream, paying, rows, status)
                            if books:
                                cash_at = at + leg * booked.shape[2] * width
                                worth = book_cash(
                                    dues, paid, share, booked, cash_at, run.worth_by_bucket != 0, timed[leg]
                                )
                            else:
                                worth = worth_of(dues, paid) * share
                            value = total(worth)
                            found[turn, number, place] += value
                            if len(weights) and number == len(shocks) - 1:
                                weighed = weights[index, min(status, weights.shape[1] - 1) * two_lives]
                                if stream.event == GUARANTEED:
                                    spread(weighed, max(income_begins, 0.0), value)
                                else:
                                    add_weights(
                                        stream,
                                        dues,
                                        paid,
                                        status_of(rows, status),
                                        periods,
                                        years,
                                        SIGNS[leg] * share,
                                        weighed,
                                    )
                                if issue > 0:
                                    # Future business enters in full, whatever the scenario has done until then.
                                    spread(weighed, issue, -SIGNS[leg] * value)
                                    weighed[0] += SIGNS[leg] * value
                            if len(losses):
                                if stream.event == GUARANTEED:
                                    # Nothing can change a guarantee once it has begun.
                                    yearly[number, NET_WORTH, int(max(income_begins + INSTANT, 0.0))] += value
                                else:
                                    add_to(
                                        yearly,
                                        (number * YEARLY_ROWS + NET_WORTH) * yearly.shape[2] + year,
                                        SIGNS[leg] * worth,
                                    )
                                if number == 0:
                                    add_to(losses[len(shocks) + leg], year, worth)

                    if books:
                        for status in range(statuses_of(policy)):
                            share, lapsed = (
                                scale * share_of(policy, IN_ANY_STATE, status),
                                scale * (lapsing != NEVER and status == 0),
                            )
                            book_counts(
                                policy,
                                laid_out[cover],
                                schedules,
                                plan,
                                periods,
                                status_of(rows, status),
                                rows.lapses,
                                lapsed,
                                years,
                                share,
                                booked,
                                at,
                            )
                        if year <= end + INSTANT < year + WIDTH or plan.entry > year:
                            book_entry_and_end(policy, plan, periods, rows, years, scale, booked, at)
                    if len(losses):
                        add_to(
                            yearly,
                            (number * YEARLY_ROWS + OPENING) * yearly.shape[2] + year,
                            in_force_at(policy, rows, 0) * scale,
                        )
                        if number == 0:
                            add_lapsable(policy, streams, schedules, plan, rows, years, scale, yearly[0])

        for place in range(len(streams)):
            leg = int(entry(streams, place).leg)
            for number in range(values.shape[1]):
                values[index, number, leg] += found[0, number, place] + (found[1, number, place] if smooth else 0.0)
            if len(errors):
                fine, erring = found[int(smooth), 0, place], found[int(smooth), len(shocks) - 1, place]
                error = run.relative_error * abs(fine) + abs(fine - erring)
                errors[index, leg] += 0.75 * error + abs(0.75 * fine + 3 * found[0, 0, place]) if smooth else error
        if len(losses):
            add_losses(shocks, yearly, (last_year // WIDTH + 1) * WIDTH, losses)
