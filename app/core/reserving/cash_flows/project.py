"""The kernel: each policy in turn, eight years at a time, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, counting_from, each_lane, entry, lane, row_in, store
from app.core.reserving import decay
from app.core.reserving.cash_flows import (
    calendar,
    decrements,
    keeping,
    outputs,
    payments,
    rates,
    records,
    runs,
    spouses,
    statuses,
    tranches,
)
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
from app.core.reserving.cash_flows.keeping import count_widowed, keep_counts, leg_of, pay
from app.core.reserving.cash_flows.outputs import YEARLY_ROWS, add_losses
from app.core.reserving.cash_flows.payments import statuses_of
from app.core.reserving.cash_flows.rates import fill_discounts, fill_lapsing, life_in
from app.core.reserving.cash_flows.records import (
    ROWS_BEFORE_AMOUNTS,
    RUN,
    SHOCK,
    Inputs,
    Life,
    Outputs,
    Plan,
    Room,
    Stretch,
    rows_in,
    status_of,
)
from app.core.reserving.cash_flows.runs import choose_runs
from app.core.reserving.cash_flows.spouses import has_retired
from app.core.reserving.cash_flows.statuses import fill_statuses
from app.core.reserving.cash_flows.tranches import MOST_JOINED_STREAMS, MOST_TRANCHES, joins
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP, WOOLHOUSE
from app.core.reserving.policies import products, shapes
from app.core.reserving.policies.attachments import ATTACHED, ATTACHED_LISTS, all_lists
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR, RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.incomes import roll_income
from app.core.reserving.policies.products import lay_out
from app.core.reserving.policies.streams import (
    ACCRUED,
    BENEFITS,
    COVER,
    EXPENSES,
    GUARANTEED,
    IN_STATE,
    MOST_STREAMS,
    ON_DEATH,
    SLACK,
    STREAM,
    pays_spouse,
    saving_end,
)
from app.core.reserving.timeline import INSTANT

# Where a force is smooth within a period, periods are at most a quarter, and are also halved.
_QUARTERS = np.arange(1, 4) / 4
_STREAMS = MOST_STREAMS + MOST_JOINED_STREAMS


@inlined
def _needs(policy: Any, streams: Any, payings: Any, lapses: int, shaped: bool) -> tuple[bool, bool, int, int]:
    """Whether anything is paid within periods, and whether a force is not constant there where that matters.

    Then the stream of any death benefit, and a bound on the policy's own cuts of the year.
    """
    within, smooth, cover, cuts = False, policy.product == DISABILITY, 0, 48
    competing = shaped and lapses == decrements.CONTINUOUSLY
    for number in range(len(streams)):
        stream, inside = entry(streams, number), entry(payings, number).manner in (CONTINUOUSLY, AT_ONCE)
        within |= inside
        smooth |= (inside and (shaped or stream.smooth != 0)) or (competing and stream.event == ON_DEATH)
        smooth |= stream.part == ACCRUED
        cover, cuts = number if stream.part == COVER else cover, cuts + int(stream.frequency) + 3
    return (
        within,
        smooth or (competing and (policy.product == LAST_SURVIVOR or pays_spouse(policy))),
        cover,
        cuts,
    )


@inlined
def _harmless_shocks(shocks: Any, policy: Any, streams: Any, lapses: int) -> int:
    """A bit for each that cannot raise the reserve. Deaths only lower what is paid to those who are alive."""
    survival, harmless = policy.product != DISABILITY, 0
    for number in range(len(streams)):
        stream = entry(streams, number)
        survival &= stream.event in (IN_STATE, GUARANTEED) and stream.leg in (BENEFITS, EXPENSES) and stream.amount > 0
    for number in range(len(shocks)):
        if (entry(shocks, number).only_deaths and survival) or (entry(shocks, number).only_lapses and not lapses):
            harmless |= 1 << number
    return harmless


@inlined
def _last_lapse(policy: Any, frequency: float) -> float:
    """The time until which it may lapse. A date for lapses that its end only rounds past is that end."""
    until = saving_end(policy)
    periods = (until + policy.duration) * frequency
    return min(until, np.ceil(periods - SLACK) / frequency - policy.duration) if frequency else until


@inlined
def _lay_out_rows(
    inputs: Inputs, room: Room, lead: int, woolhouse: bool, horizon: float, joining: bool
) -> tuple[int, int]:
    """The streams of a row, and if `joining` of its further tranches. Returns the numbers of rows and of streams."""
    rows = count = 0
    while rows == 0 or (joining and count <= MOST_JOINED_STREAMS and joins(inputs, lead, lead + rows)):
        policy, attached = (
            inputs.policies[lead + rows],
            inputs.attachments[min(lead + rows, len(inputs.attachments) - 1)],
        )
        own = room.streams[count:]
        added = lay_out(policy, inputs.charges[int(policy.code)], attached, woolhouse, own)
        if policy.amount:
            lists = room.further_lists[rows - 1] if rows else room.lists
            roll_income(policy, own[:added], own[added], inputs.prices, horizon, lists)
        for place in range(count, count + added):
            entry(room.payings, place).tranche = rows
        rows, count = rows + 1, count + added
    # The stream after the last stands for no cover.
    room.streams[count].part = 0
    return rows, count


@inlined
def _count(inputs: Inputs, room: Room, now: Stretch, lives: tuple[Life, Life], number: int, guaranteed: bool) -> None:
    """Fills the rows with who is in force, dies and lapses under the shock with this number."""
    policy, plan, rows, shock = now.policy, now.plan, now.rows, entry(inputs.shocks, number)
    charges, spans = entry(inputs.charges, int(policy.code)), room.spans
    if now.lapses and not shock.same_lapses:
        factors = room.lists, now.attached.lapse_factors_at, now.attached.months // 12 + 2
        fill_lapsing(charges, inputs.schedules[number], factors, -policy.duration, plan, spans, now.years, rows.lapsing)
    reads = number == 0 or shock.erring != 0
    mortality = inputs.cells, inputs.correlations, shock.erring * inputs.run.correlation_error, reads
    fill_statuses(
        policy,
        lives,
        charges,
        inputs.schedules[0],
        mortality,
        shock,
        plan,
        spans,
        room.periods,
        now.years,
        now.lapses,
        rows,
        room.opening[number],
    )
    retirement = policy.deferral - policy.duration
    if (
        (guaranteed or pays_spouse(policy))
        and retirement > INSTANT
        and now.year <= retirement + INSTANT < now.year + WIDTH
    ):
        whole = np.floor(retirement + INSTANT)
        place = period_at(room.periods, retirement - whole)
        for status in range(statuses_of(policy)):
            alive = status_of(rows, status).opening[0] * status_of(rows, status).in_force[place]
            room.reached[number, status] = lane(alive, int(whole) - now.year)


@inlined
def _begin_turn(policy: Any, state: float, room: Room, turn: int, streams: int) -> None:
    state, widowed = policy.disabled * (policy.product == DISABILITY) if state < 0 else state, 1.0 * (state == 2)
    for number in range(len(room.opening)):
        for status in range(3):
            if pays_spouse(policy):
                room.opening[number, status] = state != 2 - status
            else:
                room.opening[number, status] = status == state or (state == 0 and policy.product != DISABILITY)
            room.reached[number, status] = policy.deferral - policy.duration < INSTANT
        for place in range(streams):
            room.found[turn, number, place], room.bereaved[number, place] = 0.0, widowed
        room.bereaved[number, -1] = widowed


@inlined
def _keep_values(inputs: Inputs, out: Outputs, room: Room, lead: int, streams: Any, smooth: bool) -> None:
    for place in range(len(streams)):
        found, index = room.found, lead + entry(room.payings, place).tranche
        leg = leg_of(entry(streams, place), inputs.policies[index], out)
        for number in range(out.values.shape[1]):
            out.values[index, number, leg] += found[0, number, place] + (found[1, number, place] if smooth else 0.0)
        if len(out.errors):
            fine, erring = found[int(smooth), 0, place], found[int(smooth), len(inputs.shocks) - 1, place]
            error = inputs.run.relative_error * abs(fine) + abs(fine - erring)
            out.errors[index, leg] += 0.75 * error + abs(0.75 * fine + 3 * found[0, 0, place]) if smooth else error


@inlined
def _project_policy(inputs: Inputs, out: Outputs, room: Room, index: int) -> tuple[int, int, int]:
    """Returns the rows that it has taken. If there is too little room, that is none, with the cuts and dues it needs.

    Where a force is smooth within a period, two lengths of period are extrapolated: (4 · fine − coarse) / 3.
    """
    policy, attached = inputs.policies[index], inputs.attachments[min(index, len(inputs.attachments) - 1)]
    charges, group, issue = inputs.charges[int(policy.code)], inputs.groups[int(policy.group)], -policy.duration
    retirement, cells, buckets, pieces = issue + policy.deferral, inputs.cells, inputs.buckets, inputs.pieces
    end = retirement + policy.term
    if policy.count == 0 or end < -INSTANT:
        return 1, 0, 0

    # The lives, and what the policy pays.
    own = life_in(group, cells, policy.age, policy.rating, policy.duration, end)
    first = second = Life(group, group.phase + attached.offset, *own)
    if policy.second_group >= 0:
        other = inputs.groups[int(policy.second_group)]
        own = life_in(other, cells, policy.second_age, policy.second_rating, policy.duration, end)
        second = Life(other, other.phase + attached.offset, *own)
    elif policy.product == DISABILITY:
        frail = max(policy.rating * charges.disabled_mortality, 1e-100)
        second = Life(group, first.phase, first.age, frail, first.selected, first.limit)
    lives, conventions = (first, second), (first.group.convention, second.group.convention)
    shaped, payings = max(conventions) > WOOLHOUSE, room.payings
    outlived = policy.product == LAST_SURVIVOR or pays_spouse(policy)
    lifetime = max(first.limit, second.limit) if outlived else min(first.limit, second.limit)
    guaranteed_until = retirement + policy.guarantee if policy.guarantee else 0.0
    horizon = max(min(end, lifetime), guaranteed_until if retirement <= lifetime else 0.0) + 2 * SLACK
    taken, laid_out = _lay_out_rows(inputs, room, index, WOOLHOUSE in conventions, horizon, len(out.traced) == 0)
    streams, last_year = room.streams[:laid_out], int(min(horizon, inputs.run.years))
    lapses_until, lapses = _last_lapse(policy, charges.lapse_frequency), NEVER
    if charges.lapse_count and lapses_until > 0:
        lapses = ON_DATES if charges.lapse_frequency else decrements.CONTINUOUSLY
    lapse_frequency = charges.lapse_frequency if lapses else 0.0
    for number in range(len(streams)):
        describe(entry(streams, number), lapse_frequency if lapses else 1.0, entry(payings, number))
    within, smooth, cover, most = _needs(policy, streams, payings, lapses, shaped)
    most = 2 * (most + int(lapse_frequency) + len(buckets) + len(pieces))
    if most > len(room.cuts) or most * len(streams) > len(room.dues):
        return 0, most, most * len(streams)

    # Its year.
    rows, cuts, monthly = (
        rows_in(row_in(room.scratch), len(room.cuts)),
        room.cuts,
        policy.decreasing != 0 or attached.months != 0,
    )
    # Runs need forces that stand still, in statuses that nobody enters, and gain nothing where the year is cut anyway.
    entered = policy.product == DISABILITY or pays_spouse(policy) or (outlived and lapses != NEVER)
    by_date = len(buckets) > 1 or len(out.booked) > 0 or len(out.weights) > 0
    cut_anyway = monthly or lapses == ON_DATES or len(pieces) > 2
    in_runs = not (shaped or smooth or entered or by_date or cut_anyway) and choose_runs(policy, streams, payings)
    cut_count = cut_spans(policy, lives, (end, lapses_until if lapses else 0.0), cuts)
    cut_count = cut_dates(policy, streams, payings, lapse_frequency, monthly, cuts, cut_count, room.spans)
    if len(buckets) > 1:
        cut_count = merge(cuts, cut_count, buckets[1:], BUCKET | BOUND if out.traced.shape[2] > 1 else BUCKET)
    cut_count = merge(cuts, cut_count, pieces[1:], 0) if (within or in_runs) and len(pieces) > 1 else cut_count
    cut_count = merge(cuts, cut_count, _QUARTERS, 0) if smooth else cut_count
    for side in range(len(room.yearly)):
        for number in range(len(inputs.shocks)):
            for row in range(YEARLY_ROWS if number == 0 else 2):
                for year in range(0, last_year + 1, WIDTH):
                    store(room.yearly[side, number, row], year, each_lane(0.0))

    own_spans, width = shaped or policy.product == DISABILITY, max(out.booked.shape[3], out.traced.shape[3])
    lived = within or (len(out.weights) > 0 and room.streams[cover].part == COVER)
    harmless = _harmless_shocks(inputs.shocks, policy, streams, lapses) if len(out.losses) else 0
    for turn in range(1 + smooth):
        scale = policy.count * (1.0 if not smooth else 4 / 3 if turn else -1 / 3)
        count, span_count, longest = fill_periods(
            cuts, cut_count, turn == 1, own_spans, pieces, width, room.periods, room.spans
        )
        plan = Plan(max(issue, attached.start), end, lapses_until, within, in_runs, lived, count, span_count, longest)
        list_dues(streams, payings, room.periods, count, pieces, buckets, width, room.dues)
        _begin_turn(policy, attached.state, room, turn, len(streams))
        for year in range(0, last_year + 1, WIDTH):
            years, counted, last, lapsing = counting_from(year), 0, 0, lapses if lapses_until > year else NEVER
            now = Stretch(
                index, policy, attached, streams, room.streams[cover], plan, rows, year, years, lapsing, scale
            )
            fill_discounts(pieces, inputs.curves[int(policy.curve)], plan, room.periods, year, years, rows)
            if guaranteed_until > year:
                fill_certain(rows, plan, room.periods, years)
            for number in range(len(inputs.shocks)):
                if harmless and harmless >> number & 1:
                    continue
                if not entry(inputs.shocks, number).same_counts:
                    counted = number
                    _count(inputs, room, now, lives, number, guaranteed_until != 0)
                    if pays_spouse(policy) and has_retired(policy):
                        count_widowed(room, now, number, number, len(out.weights) > 0)
                for place in range(len(streams)):
                    room.found[turn, number, place] += pay(inputs, out, room, now, (number, counted, last), place)
                keep_counts(inputs, out, room, now, number, counted)
                last = number

    _keep_values(inputs, out, room, index, streams, smooth)
    for side in range(len(room.yearly)):
        losses = out.losses[inputs.keys[index] if len(inputs.keys) else 0, side]
        add_losses(inputs.shocks, harmless, room.yearly[side], (last_year // WIDTH + 1) * WIDTH, losses)
    return taken, 0, 0


@lean_helper
def _project_from(inputs: Inputs, out: Outputs, room: Room, first: int) -> tuple[int, int, int]:
    """As far as the first policy that needs more room. Returns its place, and what it needs."""
    index, taken, cuts, dues = first, 1, 0, 0
    while taken and index < len(inputs.policies):
        taken, cuts, dues = _project_policy(inputs, out, room, index)
        index += taken
    return index, cuts, dues


@kernel(
    "void(f8[::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, :, ::1], f8[::1],"
    " f8[:, :, :, ::1], f8[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, :, ::1],"
    " f8[:, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])",
    uses=[
        *products.USES,
        *(calendar, decay, decrements, lanes, layout, outputs, payments, products, rates, records, shapes, spouses),
        *(keeping, runs, statuses, tranches),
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
    """Adds each policy to the outputs, which `Outputs` describes."""
    shocks, out = all_shocks.view(SHOCK), Outputs(values, errors, booked, timed, weights, losses, traced)
    book: tuple[Any, ...] = (
        all_records.view(RECORD),
        all_attached.view(ATTACHED),
        keys,
        all_charges.view(CHARGES),
        all_schedules,
    )
    basis: tuple[Any, ...] = all_groups.view(GROUP), cells, correlations, pieces, curves, prices
    run: tuple[Any, ...] = shocks, buckets, settings.view(RUN)[0]
    inputs = Inputs(*book, *basis, *run)
    streams = (
        np.empty(_STREAMS, STREAM),
        np.zeros(_STREAMS, PAYING),
        all_lists(attached_lists),
        np.ones((min(MOST_TRANCHES, max(len(inputs.policies), 1)) - 1, ATTACHED_LISTS)),
    )
    by_shock = (
        np.empty((2, len(shocks), _STREAMS)),
        np.empty((len(shocks), 3)),
        np.empty((len(shocks), 3)),
        np.empty((len(shocks), _STREAMS)),
        np.empty((losses.shape[1], len(shocks), YEARLY_ROWS, losses.shape[3] + WIDTH)),
    )
    index = size = dues = 0
    while index < len(inputs.policies):
        year = np.empty(size, PERIOD), np.empty(size, PERIOD), np.empty(size), np.empty(dues, DUE)
        room = Room(*streams, *by_shock, *year, np.empty(WIDTH * (ROWS_BEFORE_AMOUNTS * size + dues + 1)))
        index, more_cuts, more_dues = _project_from(inputs, out, room, index)
        # An odd size keeps the rows from sharing lines of the processor's cache.
        size, dues = max(size, more_cuts) | 1, max(dues, more_dues)
