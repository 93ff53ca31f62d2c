"""The kernel: each policy in turn, eight years at a time, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, Lanes, add_to, counting_from, each_lane, entry, lane, row_from, row_in, store, total
from app.core.reserving import decay
from app.core.reserving.cash_flows import calendar, decrements, outputs, payments, rates, records, spouses, statuses
from app.core.reserving.cash_flows.calendar import (
    AT_ONCE,
    BOUND,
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
    sign_of,
    spread,
    trace_in_force,
    trace_worth,
    weights_of,
)
from app.core.reserving.cash_flows.payments import Payments, fill_amounts, payments_of, share_of, statuses_of, worth_of
from app.core.reserving.cash_flows.rates import fill_discounts, fill_lapsing, life_in
from app.core.reserving.cash_flows.records import (
    ROWS_BEFORE_AMOUNTS,
    RUN,
    SHOCK,
    TRACED_GUARANTEED,
    Life,
    Plan,
    Rows,
    rows_in,
    status_of,
)
from app.core.reserving.cash_flows.spouses import WIDOWED, both_alive, fill_widowed, retired_first
from app.core.reserving.cash_flows.statuses import fill_statuses
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP, WOOLHOUSE
from app.core.reserving.policies import products, shapes
from app.core.reserving.policies.attachments import ATTACHED, ATTACHED_LISTS
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR, NOTHING, RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.incomes import roll_income
from app.core.reserving.policies.products import lay_out
from app.core.reserving.policies.streams import (
    ACCRUED,
    COVER,
    EXPENSES,
    GUARANTEED,
    INCOME,
    MOST_STREAMS,
    ON_DEATH,
    ON_LAPSE,
    PENSIONS,
    SLACK,
    STREAM,
    TO_SPOUSE,
    pays_spouse,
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
    within, smooth, guaranteed_until, cover, cuts = False, policy.product == DISABILITY, 0.0, 0, 48
    competing = shaped and lapses == decrements.CONTINUOUSLY
    for number in range(len(streams)):
        stream, inside = entry(streams, number), entry(payings, number).manner in (CONTINUOUSLY, AT_ONCE)
        within |= inside
        smooth |= (inside and (shaped or stream.smooth != 0)) or (competing and stream.event == ON_DEATH)
        smooth |= stream.part == ACCRUED
        guaranteed_until = stream.end if stream.event == GUARANTEED else guaranteed_until
        cover, cuts = number if stream.part == COVER else cover, cuts + int(stream.frequency) + 3
    return (
        within,
        smooth or (competing and (policy.product == LAST_SURVIVOR or pays_spouse(policy))),
        guaranteed_until,
        cover,
        cuts,
    )


@inlined
def _last_lapse(policy: Any, frequency: float) -> float:
    """The time until which it may lapse. A date for lapses that its end only rounds past is that end."""
    until = saving_end(policy)
    periods = (until + policy.duration) * frequency
    return min(until, np.ceil(periods - SLACK) / frequency - policy.duration) if frequency else until


@lean_helper
def _add_to_weights(
    policy: Any,
    attached: Any,
    stream: Any,
    dues: Any,
    paid: Payments,
    rows: Rows,
    periods: Any,
    years: Lanes,
    part: tuple[int, int, float, float],
    weights: Floats,
) -> None:
    """`part` is the leg, the status that is paid, its share and its present value. `weights` is [side, status,
    year]."""
    (leg, status, share, value), year, issue = part, int(lane(years, 0)), -policy.duration
    retirement, widowed = max(issue + policy.deferral, 0.0), stream.event == TO_SPOUSE
    row = 1 + widowed if pays_spouse(policy) else status * (policy.second_group >= 0)
    own = joint = each_lane(0.0), each_lane(0.0)
    retired = 0.0
    if stream.event != GUARANTEED:
        own = weights_of(stream, dues, paid, status_of(rows, status).lived, periods, years)
    if widowed:
        both = Payments(paid.amounts, both_alive(rows), paid.discounts, paid.times, paid.opening)
        joint = weights_of(stream, dues, both, paid.counts, periods, years)
        if stream.first_share != stream.second_share:
            once = Payments(paid.amounts, retired_first(rows), paid.discounts, paid.times, paid.opening)
            retired = total(worth_of(dues, once)) * share
    for side in range(len(weights)):
        sign, weighed = sign_of(leg, attached, side), weights[side, row]
        if stream.event == GUARANTEED:
            spread(weighed, retirement, sign * value)
        else:
            add_weights(weighed, year, own, sign * share)
        if widowed:
            add_weights(weighed, year, joint, sign * share)
            add_weights(weights[side, 0], year, joint, -sign * share)
            spread(weights[side, 1], retirement, sign * retired)
            weights[side, 1, 0] -= sign * retired
        if issue > 0:
            # Future business enters in full, whatever the scenario has done until then.
            spread(weighed, issue, -sign * value)
            weighed[0] += sign * value


@kernel(
    "void(f8[::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, :, ::1], f8[::1],"
    " f8[:, :, :, ::1], f8[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, :, ::1],"
    " f8[:, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])",
    uses=[
        *products.USES,
        *(calendar, decay, decrements, lanes, layout, outputs, payments, products, rates, records, shapes, spouses),
        statuses,
    ],
)
def project(
    all_records: Floats,
    all_attached: Floats,
    attached_lists: Floats,
    keys: Ints,
    all_charges: Floats,
    all_schedules: Floats,
    all_groups: Floats,
    cells: Floats,
    correlations: Any,
    pieces: Floats,
    curves: Floats,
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
    traced: Floats,
) -> None:
    """Adds each policy to the outputs, which `Outputs` describes. An empty one is not computed.

    Where a force is smooth within a period, two lengths of period are extrapolated: (4 · fine − coarse) / 3.
    """
    policies, charged, groups = all_records.view(RECORD), all_charges.view(CHARGES), all_groups.view(GROUP)
    shocks, run, schedules = all_shocks.view(SHOCK), settings.view(RUN)[0], all_schedules[0]
    laid_out, payings = np.empty(MOST_STREAMS, STREAM), np.empty(MOST_STREAMS, PAYING)
    attachments, lists = all_attached.view(ATTACHED), np.concatenate((np.ones(ATTACHED_LISTS), attached_lists))
    width, ceding, sides = max(booked.shape[3], traced.shape[3]), values.shape[2] > PENSIONS, losses.shape[1]
    # Each stream's present value, on the longer and the shorter periods and under each shock.
    found = np.empty((2, len(shocks), MOST_STREAMS))
    # By shock and status: what is in force as a year begins, and what was when the income began.
    opening, reached = np.empty((len(shocks), 3)), np.empty((len(shocks), 3))
    # By shock: the deaths that each of a spouse's streams has met so far, and lastly those that leave any pension.
    bereaved = np.empty((len(shocks), MOST_STREAMS))
    yearly, size, most_dues = np.empty((sides, len(shocks), YEARLY_ROWS, losses.shape[3] + WIDTH)), 0, 0
    cuts, periods, all_dues, spans, scratch = (
        np.empty(0, PERIOD),
        np.empty(0, PERIOD),
        np.empty(0, DUE),
        np.empty(0),
        np.empty(0),
    )
    for index in range(len(policies)):
        policy, attached = policies[index], attachments[min(index, len(attachments) - 1)]
        charges, group, issue = charged[int(policy.code)], groups[int(policy.group)], -policy.duration
        member, income_begins = pays_spouse(policy), issue + policy.deferral
        end, key = income_begins + policy.term, keys[index] if len(keys) else 0
        if policy.count == 0 or end < -INSTANT:
            continue

        # The lives, and what the policy pays.
        own = life_in(group, cells, policy.age, policy.rating, policy.duration, end)
        first = second = Life(group, group.phase + attached.offset, *own)
        if policy.second_group >= 0:
            other = groups[int(policy.second_group)]
            own = life_in(other, cells, policy.second_age, policy.second_rating, policy.duration, end)
            second = Life(other, other.phase + attached.offset, *own)
        elif policy.product == DISABILITY:
            frail = max(policy.rating * charges.disabled_mortality, 1e-100)
            second = Life(group, first.phase, first.age, frail, first.selected, first.limit)
        lives, conventions = (first, second), (first.group.convention, second.group.convention)
        laid_out[0].part, shaped = 0, max(conventions) > WOOLHOUSE
        streams = laid_out[: lay_out(policy, charges, attached, WOOLHOUSE in conventions, laid_out)]
        lapses_until, lapses = _last_lapse(policy, charges.lapse_frequency), NEVER
        if charges.lapse_count and lapses_until > 0:
            lapses = ON_DATES if charges.lapse_frequency else decrements.CONTINUOUSLY
        lapse_frequency = charges.lapse_frequency if lapses else 0.0
        for number in range(len(streams)):
            describe(entry(streams, number), lapse_frequency if lapses else 1.0, entry(payings, number))
        within, smooth, guaranteed_until, cover, most = _needs(policy, streams, payings, lapses, shaped)
        outlived = policy.product == LAST_SURVIVOR or member
        lifetime = max(first.limit, second.limit) if outlived else min(first.limit, second.limit)
        horizon = max(min(end, lifetime), guaranteed_until if income_begins <= lifetime else 0.0) + 2 * SLACK
        last_year = int(min(horizon, run.years))
        if policy.amount:
            roll_income(policy, streams, laid_out[len(streams)], prices, horizon, lists)
        # The stream after the last stands for no cover.
        laid_out[len(streams)].part = 0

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
        monthly = policy.decreasing != 0 or attached.months != 0
        cut_count = cut_dates(policy, streams, payings, lapse_frequency, monthly, cuts, cut_count, spans)
        if len(buckets) > 1:
            cut_count = merge(cuts, cut_count, buckets[1:], BUCKET | BOUND if len(traced) else BUCKET)
        cut_count = merge(cuts, cut_count, pieces[1:], 0) if within and len(pieces) > 1 else cut_count
        cut_count = merge(cuts, cut_count, _QUARTERS, 0) if smooth else cut_count
        for side in range(sides):
            for number in range(len(shocks)):
                for row in range(YEARLY_ROWS if number == 0 else 2):
                    for year in range(0, last_year + 1, WIDTH):
                        store(yearly[side, number, row], year, each_lane(0.0))

        for turn in range(1 + smooth):
            scale = policy.count * (1.0 if not smooth else 4 / 3 if turn else -1 / 3)
            own_spans, lived = (
                shaped or policy.product == DISABILITY,
                within or (len(weights) > 0 and laid_out[cover].part == COVER),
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
                    found[turn, number, place] = bereaved[number, place] = 0.0
                bereaved[number, -1] = 0.0

            for year in range(0, last_year + 1, WIDTH):
                years, counted, lapsing = counting_from(year), 0, lapses if lapses_until > year else NEVER
                at = key * booked.shape[1] * booked.shape[2] * width + year + 1
                traced_at = index * traced.shape[1] * traced.shape[2] * width + year
                fill_discounts(pieces, curves[int(policy.curve)], plan, periods, year, years, rows)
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
                            factors = lists, attached.lapse_factors_at, attached.months // 12 + 2
                            fill_lapsing(
                                charges, all_schedules[number], factors, issue, plan, spans, years, rows.lapsing
                            )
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
                        if (guaranteed_until or member) and year <= income_begins + INSTANT < year + WIDTH:
                            whole = np.floor(income_begins + INSTANT)
                            place = period_at(periods, income_begins - whole)
                            for status in range(statuses_of(policy) if income_begins > INSTANT else 0):
                                alive = status_of(rows, status).opening[0] * status_of(rows, status).in_force[place]
                                reached[number, status] = lane(alive, int(whole) - year)

                    # What each stream pays them.
                    for place in range(len(streams)):
                        stream, paying = entry(streams, place), entry(payings, place)
                        weighs = len(weights) > 0 and number == len(shocks) - 1
                        if stream.event == TO_SPOUSE and paying.before >= year:
                            shares, so_far = (
                                (stream.first_share, stream.second_share),
                                (bereaved[number, place], reached[counted, 0]),
                            )
                            bereaved[number, place] = fill_widowed(
                                policy, stream, shares, lists, plan, periods, years, rows, so_far, weighs
                            )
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
                        elif stream.part == INCOME:
                            factor *= shock.revision if policy.revisable else 1.0
                            leg = PENSIONS if ceding and policy.product != DISABILITY else leg
                        if number == 0 or (
                            leg == EXPENSES and shock.expense_growth != shocks[number - 1].expense_growth
                        ):
                            out = row_from(rows.amounts, paying.first_amount)
                            fill_amounts(stream, paying, dues, policy, schedules, lists, growth, years, out)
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
                                # The legs for treaties are booked under the next key.
                                cash_at = at + (leg // 4 * booked.shape[1] + leg % 4) * booked.shape[2] * width
                                worth = book_cash(
                                    dues, paid, share, booked, cash_at, run.worth_by_bucket != 0, timed[leg]
                                )
                            else:
                                worth = worth_of(dues, paid) * share
                            value = total(worth)
                            found[turn, number, place] += value
                            if weighs:
                                part = leg, status, share, value
                                _add_to_weights(
                                    policy, attached, stream, dues, paid, rows, periods, years, part, weights[index]
                                )
                            if len(traced) and number == 0:
                                row = TRACED_GUARANTEED if stream.event == GUARANTEED else leg
                                trace_worth(dues, paid, periods, share, traced, traced_at + row * len(buckets) * width)
                            for side in range(sides):
                                kept, row = sign_of(leg, attached, side), yearly[side, number, NET_WORTH]
                                if stream.event == GUARANTEED:
                                    # Nothing can change a guarantee once it has begun.
                                    row[int(max(income_begins + INSTANT, 0.0))] += kept * value
                                else:
                                    add_to(row, year, kept * worth)
                            if sides and number == 0 and leg <= PENSIONS:
                                add_to(losses[key, 0, len(shocks) + leg % 4], year, worth)

                    if member and (books or sides or len(traced)):
                        shares = 1.0 * (policy.spouse_before_retirement != NOTHING), 1.0
                        so_far = bereaved[number, -1], reached[counted, 0]
                        bereaved[number, -1] = fill_widowed(
                            policy, laid_out[0], shares, lists, plan, periods, years, rows, so_far, False
                        )
                    if len(traced) and number == 0:
                        trace_in_force(policy, plan, periods, rows, years, scale, traced, traced_at)
                    if books and not policy.further_tranche:
                        for place in range(plan.periods + 1 if member else 0):
                            # A death that leaves a pension ends no policy.
                            status_of(rows, WIDOWED).deaths[place] = 0.0 - status_of(rows, WIDOWED).in_force[place]
                        for turn_of in range(statuses_of(policy) + member):
                            status = WIDOWED if member and turn_of else turn_of
                            share = (
                                policy.spouse_proportion
                                if member and turn_of
                                else share_of(policy, IN_ANY_STATE, status)
                            )
                            book_counts(
                                policy,
                                laid_out[len(streams)] if member and turn_of else laid_out[cover],
                                schedules,
                                lists,
                                plan,
                                periods,
                                status_of(rows, status),
                                rows.lapses,
                                scale * (lapsing != NEVER and status == 0),
                                years,
                                scale * share,
                                booked,
                                at,
                            )
                        if year <= end + INSTANT < year + WIDTH or plan.entry > year:
                            book_entry_and_end(policy, plan, periods, rows, years, scale, booked, at)
                    for side in range(sides):
                        add_to(yearly[side, number, OPENING], year, in_force_at(policy, rows, 0) * scale)
                        if number == 0:
                            scales = scale, attached.kept_benefits if side else 1.0
                            add_lapsable(
                                policy, streams, (schedules, lists), plan, rows, years, scales, yearly[side, 0]
                            )

        for place in range(len(streams)):
            pension = ceding and entry(streams, place).part == INCOME and policy.product != DISABILITY
            leg = PENSIONS if pension else int(entry(streams, place).leg)
            for number in range(values.shape[1]):
                values[index, number, leg] += found[0, number, place] + (found[1, number, place] if smooth else 0.0)
            if len(errors):
                fine, erring = found[int(smooth), 0, place], found[int(smooth), len(shocks) - 1, place]
                error = run.relative_error * abs(fine) + abs(fine - erring)
                errors[index, leg] += 0.75 * error + abs(0.75 * fine + 3 * found[0, 0, place]) if smooth else error
        for side in range(sides):
            add_losses(shocks, yearly[side], (last_year // WIDTH + 1) * WIDTH, losses[key, side])
