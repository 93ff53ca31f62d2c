"""The kernel: each policy in turn, eight years at a time, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, counting_from, each_lane, entry, lane, part_of, row_in, store
from app.core.reserving import decay
from app.core.reserving.cash_flows import (
    calendar,
    decrements,
    dues,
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
    CUT,
    PAYING,
    PERIOD,
    add_dates,
    cut_dates,
    cut_spans,
    describe,
    fill_periods,
    insert,
    period_at,
)
from app.core.reserving.cash_flows.decrements import NEVER, ON_DATES, fill_certain
from app.core.reserving.cash_flows.dues import DUE, list_dues
from app.core.reserving.cash_flows.keeping import count_widowed, keep_counts, keep_value, leg_of, pay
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
    Year,
    attached_to,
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

_STREAMS = MOST_STREAMS + MOST_JOINED_STREAMS


@inlined
def _needs(policy: Any, streams: Any, payings: Any, lapses: int, shaped: bool) -> tuple[int, int, bool, int, int]:
    """A bit for each manner and for each event of its streams, and whether a force is smooth where that matters.

    Then the stream of any death benefit, and a bound on the policy's own cuts of the year.
    """
    manners, events, smooth, cover, cuts = 0, 0, policy.product == DISABILITY, 0, 48
    competing = shaped and lapses == decrements.CONTINUOUSLY
    for number in range(len(streams)):
        stream, paying = entry(streams, number), entry(payings, number)
        manners, events = manners | 1 << paying.manner, events | 1 << paying.event
        if paying.manner in (CONTINUOUSLY, AT_ONCE):
            smooth |= shaped or stream.smooth != 0 or stream.part == ACCRUED
        cover, cuts = number if stream.part == COVER else cover, cuts + int(stream.frequency) + 3
    smooth |= competing and (events >> ON_DEATH & 1 != 0 or policy.product == LAST_SURVIVOR or pays_spouse(policy))
    return manners, events, smooth, cover, cuts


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
    inputs: Inputs, out: Outputs, room: Room, lead: int, woolhouse: bool, horizon: float
) -> tuple[int, int]:
    """The streams of a row, and of its further tranches unless each is traced. Returns the numbers of both."""
    rows, count, joining = 0, 0, len(out.traced) == 0
    while rows == 0 or (joining and count <= MOST_JOINED_STREAMS and joins(inputs, lead, lead + rows)):
        policy, own = entry(inputs.policies, lead + rows), part_of(room.streams, count, MOST_STREAMS)
        added = lay_out(
            policy, entry(inputs.charges, int(policy.code)), attached_to(inputs, lead + rows), woolhouse, own
        )
        if policy.amount:
            lists = room.further_lists[rows - 1] if rows else room.lists
            roll_income(policy, own[:added], own[added], inputs.prices, horizon, lists)
        for place in range(count, count + added):
            paying = entry(room.payings, place)
            paying.tranche, paying.leg = rows, leg_of(entry(room.streams, place), policy, out)
        rows, count = rows + 1, count + added
    # The stream after the last stands for no cover.
    entry(room.streams, count).part = 0
    return rows, count


@inlined
def _count(inputs: Inputs, room: Room, now: Stretch, number: int) -> None:
    """Fills the rows with who is in force, dies and lapses under the shock with this number."""
    policy, plan, rows, shock = now.policy, now.plan, now.rows, entry(inputs.shocks, number)
    charges, spans = entry(inputs.charges, int(policy.code)), room.year.spans
    if now.lapses and not shock.same_lapses:
        factors = room.lists, now.attached.lapse_factors_at, now.attached.months // 12 + 2
        fill_lapsing(charges, inputs.schedules[number], factors, -policy.duration, plan, spans, now.years, rows.lapsing)
    reads = number == 0 or shock.erring != 0
    mortality = inputs.cells, inputs.correlations, shock.erring * inputs.run.correlation_error, reads
    fill_statuses(
        policy,
        now.lives,
        charges,
        inputs.schedules[0],
        mortality,
        shock,
        plan,
        room.year,
        now.years,
        now.lapses,
        rows,
        room.opening[number],
    )
    retirement = policy.deferral - policy.duration
    if (
        (policy.guarantee != 0 or pays_spouse(policy))
        and retirement > INSTANT
        and now.year <= retirement + INSTANT < now.year + WIDTH
    ):
        whole = np.floor(retirement + INSTANT)
        place = period_at(room.year.periods, retirement - whole)
        for status in range(plan.statuses):
            alive = status_of(rows, status).opening[0] * status_of(rows, status).in_force[place]
            room.reached[number, status] = lane(alive, int(whole) - now.year)


@inlined
def _begin_turn(policy: Any, state: float, room: Room, streams: int) -> None:
    disability, member = policy.product == DISABILITY, pays_spouse(policy)
    state, retired = policy.disabled * disability if state < 0 else state, 1.0 * has_retired(policy)
    for number in range(len(room.opening)):
        for status in range(3):
            alive = status == state or (state == 0 and not disability)
            room.opening[number, status] = state != 2 - status if member else alive
            room.reached[number, status] = retired
        if member:
            for place in range(streams):
                room.bereaved[number, place] = state == 2
            room.bereaved[number, -1] = state == 2


@inlined
def _keep_errors(inputs: Inputs, out: Outputs, room: Room, lead: int, streams: int, smooth: bool) -> None:
    for place in range(streams):
        paying, found = entry(room.payings, place), room.found
        fine, erring = found[int(smooth), 0, place], found[int(smooth), len(inputs.shocks) - 1, place]
        error = inputs.run.relative_error * abs(fine) + abs(fine - erring)
        error = 0.75 * error + abs(0.75 * fine + 3 * found[0, 0, place]) if smooth else error
        out.errors[lead + paying.tranche, paying.leg] += error
    room.found[:, :, :streams] = 0.0


@inlined
def _lives_of(inputs: Inputs, policy: Any, charges: Any, offset: float, end: float) -> tuple[Life, Life]:
    """The second is the first again if there is no other, or the first once disabled."""
    group = entry(inputs.groups, int(policy.group))
    own = life_in(group, inputs.cells, policy.age, policy.rating, policy.duration, end)
    first = second = Life(group, group.phase + offset, *own)
    if policy.second_group >= 0:
        other = entry(inputs.groups, int(policy.second_group))
        own = life_in(other, inputs.cells, policy.second_age, policy.second_rating, policy.duration, end)
        second = Life(other, other.phase + offset, *own)
    elif policy.product == DISABILITY:
        frail = max(policy.rating * charges.disabled_mortality, 1e-100)
        second = Life(group, first.phase, first.age, frail, first.selected, first.limit)
    return first, second


@inlined
def _project_stretch(inputs: Inputs, out: Outputs, room: Room, now: Stretch, harmless: int, guaranteed: bool) -> None:
    """Under each shock that has no bit in `harmless`. With `guaranteed`, some payments in these years are certain."""
    policy, plan, counted, last = now.policy, now.plan, 0, 0
    for number in range(len(inputs.shocks)):
        if harmless >> min(number, 63) & 1:
            continue
        shock = entry(inputs.shocks, number)
        if moved := number == 0 or shock.curves_on != entry(inputs.shocks, last).curves_on:
            curve = int(policy.curve + shock.curves_on)
            fill_discounts(inputs.pieces, inputs.curves, curve, plan, room.year.periods, now.year, now.rows)
            if guaranteed:
                fill_certain(now.rows, plan, room.year, now.years)
        # What is paid within a period is discounted as the lives leave.
        if not shock.same_counts or (moved and plan.within):
            counted = number
            _count(inputs, room, now, number)
            if pays_spouse(policy) and has_retired(policy):
                count_widowed(room, now, number, number, len(out.weights) > 0)
        for place in range(len(now.streams)):
            keep_value(out, room, now, number, place, pay(inputs, out, room, now, (number, counted, last), place))
        keep_counts(inputs, out, room, now, number, counted)
        last = number


@inlined
def _project_policy(inputs: Inputs, out: Outputs, room: Room, index: int) -> tuple[int, int, int]:
    """Returns the rows that it has taken. If there is too little room, that is none, with the cuts and dues it needs.

    Where a force is smooth within a period, two lengths of period are extrapolated: (4 · fine − coarse) / 3.
    """
    policy, attached = entry(inputs.policies, index), attached_to(inputs, index)
    charges, issue = entry(inputs.charges, int(policy.code)), -policy.duration
    retirement, buckets, pieces = issue + policy.deferral, inputs.buckets, inputs.pieces
    end = retirement + policy.term
    if policy.count == 0 or end < -INSTANT:
        return 1, 0, 0

    # The lives, and what the policy pays.
    first, second = lives = _lives_of(inputs, policy, charges, attached.offset, end)
    conventions = first.group.convention, second.group.convention
    shaped, payings = max(conventions) > WOOLHOUSE, room.payings
    outlived = policy.product == LAST_SURVIVOR or pays_spouse(policy)
    lifetime = max(first.limit, second.limit) if outlived else min(first.limit, second.limit)
    guaranteed_until = retirement + policy.guarantee if policy.guarantee else 0.0
    horizon = max(min(end, lifetime), guaranteed_until if retirement <= lifetime else 0.0) + 2 * SLACK
    taken, laid_out = _lay_out_rows(inputs, out, room, index, WOOLHOUSE in conventions, horizon)
    streams, last_year = part_of(room.streams, 0, laid_out), int(min(horizon, inputs.run.years))
    lapses_until, lapses = _last_lapse(policy, charges.lapse_frequency), NEVER
    if charges.lapse_count and lapses_until > 0:
        lapses = ON_DATES if charges.lapse_frequency else decrements.CONTINUOUSLY
    lapse_frequency = charges.lapse_frequency if lapses else 0.0
    for number in range(len(streams)):
        describe(entry(streams, number), lapse_frequency if lapses else 1.0, entry(payings, number))
    manners, events, smooth, cover, most = _needs(policy, streams, payings, lapses, shaped)
    most = 2 * (most + int(lapse_frequency) + len(buckets) + len(pieces))
    if most > len(room.cuts) or most * len(streams) > len(room.dues):
        return 0, most, most * len(streams)

    # Its year.
    rows, cuts, periods = rows_in(row_in(room.scratch), len(room.cuts)), room.cuts, room.year.periods
    monthly, within = policy.decreasing != 0 or attached.months != 0, manners & (1 << CONTINUOUSLY | 1 << AT_ONCE) != 0
    # Runs need forces that stand still, in statuses that nobody enters, and gain nothing where the year is cut anyway.
    entered = policy.product == DISABILITY or pays_spouse(policy) or (outlived and lapses != NEVER)
    by_date = len(buckets) > 1 or len(out.booked) > 0 or len(out.weights) > 0
    cut_anyway = monthly or lapses == ON_DATES or len(pieces) > 2
    in_runs = not (shaped or smooth or entered or by_date or cut_anyway) and choose_runs(policy, streams, payings)
    cut_count = cut_spans(policy, lives, (end, lapses_until if lapses else 0.0), cuts)
    cut_count = cut_dates(policy, streams, payings, lapse_frequency, monthly, cuts, cut_count)
    for piece in range(1, len(pieces) if within or in_runs else 0):
        cut_count = insert(cuts, cut_count, entry(pieces, piece), 0)
    # Where a force is smooth within a period, periods are at most a quarter, and are also halved.
    cut_count = add_dates(cuts, cut_count, 0.0, 4.0, 0) if smooth else cut_count
    for side in range(len(room.yearly)):
        for number in range(len(inputs.shocks)):
            for row in range(YEARLY_ROWS if number == 0 else 2):
                for year in range(0, last_year + 1, WIDTH):
                    store(room.yearly[side, number, row], year, each_lane(0.0))

    own_spans, width = shaped or policy.product == DISABILITY, max(out.booked.shape[3], out.traced.shape[3])
    edges = buckets, BUCKET | BOUND if out.traced.shape[2] > 1 else BUCKET, width
    lived = manners >> CONTINUOUSLY & 1 != 0 or (len(out.weights) > 0 and events >> ON_DEATH & 1 != 0)
    wanted = within, in_runs, lived, statuses_of(policy)
    harmless = _harmless_shocks(inputs.shocks, policy, streams, lapses) if len(out.losses) else 0
    for turn in range(1 + smooth):
        scale = policy.count * (1.0 if not smooth else 4 / 3 if turn else -1 / 3)
        cut = fill_periods(cuts, cut_count, edges, pieces, 1 + turn, own_spans, room.year)
        plan = Plan(max(issue, attached.start), end, lapses_until, *wanted, *cut)
        list_dues(streams, payings, periods, plan.periods, room.dues)
        _begin_turn(policy, attached.state, room, len(streams))
        for year in range(0, last_year + 1, WIDTH):
            years = year, counting_from(year), lapses if lapses_until > year else NEVER, turn, scale
            now = Stretch(index, policy, attached, lives, streams, entry(streams, cover), plan, rows, *years)
            _project_stretch(inputs, out, room, now, harmless, guaranteed_until > year)

    if len(out.errors):
        _keep_errors(inputs, out, room, index, len(streams), smooth)
    for side in range(len(room.yearly)):
        losses = out.losses[entry(inputs.keys, index) if len(inputs.keys) else 0, side]
        add_losses(inputs.shocks, harmless, room.yearly[side], (last_year // WIDTH + 1) * WIDTH, losses)
    return taken, 0, 0


@lean_helper
def _project_from(inputs: Inputs, out: Outputs, room: Room, first: int) -> tuple[int, int, int]:
    """As far as the first policy that needs more room. Returns its place, and what it needs."""
    index, taken, cut_count, due_count = first, 1, 0, 0
    while taken and index < len(inputs.policies):
        taken, cut_count, due_count = _project_policy(inputs, out, room, index)
        index += taken
    return index, cut_count, due_count


@kernel(
    "void(f8[::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, :, ::1], f8[::1],"
    " f8[:, :, :, ::1], f8[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, :, ::1],"
    " f8[:, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])",
    uses=[
        *products.USES,
        *(calendar, decay, decrements, lanes, layout, outputs, payments, products, rates, records, shapes, spouses),
        *(dues, keeping, runs, statuses, tranches),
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
        np.zeros((2, len(shocks), _STREAMS)),
        np.empty((len(shocks), 3)),
        np.empty((len(shocks), 3)),
        np.empty((len(shocks), _STREAMS)),
        np.empty((losses.shape[1], len(shocks), YEARLY_ROWS, losses.shape[3] + WIDTH)),
    )
    index = size = due_count = 0
    while index < len(inputs.policies):
        year = Year(np.empty(size, PERIOD), np.empty(size), np.empty(size, np.int64))
        scratch = np.empty(WIDTH * (ROWS_BEFORE_AMOUNTS * size + due_count + 1))
        room = Room(*streams, *by_shock, np.empty(size, CUT), year, np.empty(due_count, DUE), scratch)
        index, more_cuts, more_dues = _project_from(inputs, out, room, index)
        # An odd size keeps the rows from sharing lines of the processor's cache.
        size, due_count = max(size, more_cuts) | 1, max(due_count, more_dues)
