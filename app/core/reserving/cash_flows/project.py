"""The kernel: a bundle of like policies at a time, year by year, under each shock."""

from typing import Any

import numpy as np

from app.core import lanes, structs
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, add_at, any_of, each_lane, entry, row_in, total
from app.core.reserving import decay
from app.core.reserving.cash_flows import (
    booking,
    bundling,
    calendar,
    decrements,
    dependence,
    discounts,
    dues,
    frailty,
    keeping,
    ledgers,
    losses,
    ordering,
    payments,
    planning,
    rates,
    records,
    rows,
    spouses,
    statuses,
    tables,
    weights,
)
from app.core.reserving.cash_flows.bundling import (
    FIRST_SLOT,
    MOST_TRANCHES,
    STREAMS,
    Entrants,
    StreamKind,
    enter_bundle,
)
from app.core.reserving.cash_flows.calendar import cut_year, halve_periods, measure_year, most_cuts
from app.core.reserving.cash_flows.discounts import fill_discounts
from app.core.reserving.cash_flows.dues import list_dues, most_dates, most_dues
from app.core.reserving.cash_flows.keeping import keep_counts, keep_values, pay
from app.core.reserving.cash_flows.ledgers import ledger_size, new_ledger, open_ledger, post
from app.core.reserving.cash_flows.losses import add_losses, begin_losses
from app.core.reserving.cash_flows.ordering import fill_order, order_room
from app.core.reserving.cash_flows.payments import begin_payments
from app.core.reserving.cash_flows.planning import plan
from app.core.reserving.cash_flows.records import RUN, SHOCK, Inputs
from app.core.reserving.cash_flows.rows import NEVER, Bundle
from app.core.reserving.cash_flows.spouses import count_widowed
from app.core.reserving.cash_flows.statuses import begin_statuses, fill_certain, fill_statuses
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.policies import products, shapes
from app.core.reserving.policies.attachments import ATTACHED, all_lists
from app.core.reserving.policies.book import DEFAULTS, RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import SHAPE_SIZE
from app.core.reserving.policies.streams import GUARANTEED, PENSIONS, STREAM, TREATY_LEGS
from app.core.structs import gather, new, new_row, room_in, several

# In `Lanes`. Most policies need no more, besides the ledgers.
_USUAL_ROOM = 12_000
_FURTHER_TRANCHE = list(DEFAULTS).index("further_tranche")


@inlined
def _project_year(bundle: Bundle, now: int) -> None:
    shocks, counted, curve = bundle.inputs.shocks, bundle.shocked[0], -1
    lapses = bundle.lapses if any_of(bundle.lapses_until > now) or bundle.inputs.run.repeatable else NEVER
    guaranteed = False
    for place in range(bundle.streams):
        guaranteed |= bundle.payings[place].event == GUARANTEED and any_of(bundle.payings[place].before >= now)
    for number in range(len(shocks)):
        shock = entry(shocks, number)
        if bundle.shocked[number].skipped:
            continue
        moved = curve != int(bundle.policy.curve + shock.curves_on)
        if moved:
            curve = int(bundle.policy.curve + shock.curves_on)
            fill_discounts(bundle, curve, now)
            if guaranteed:
                fill_certain(bundle)
        # What is paid within a period is discounted as the lives leave.
        if not shock.same_counts or (moved and bundle.within):
            counted = bundle.shocked[number]
            fill_statuses(bundle, number, now, lapses)
            if bundle.member and bundle.retired:
                count_widowed(bundle, counted, counted, now)
        for place in range(bundle.streams):
            pay(bundle, bundle.payings[place], number, counted, lapses, now)
        keep_counts(bundle, number, counted, lapses, now)


@lean_helper
def _project_bundle(bundle: Bundle) -> None:
    """Where a force is smooth within a period, two lengths of period are extrapolated: (4 · fine − coarse) / 3."""
    years, losing = bundle.last_year + 1, len(bundle.inputs.losses) > 0
    open_ledger(bundle.booked, bundle.key, years + 2)
    open_ledger(bundle.losses, bundle.key, years)
    open_ledger(bundle.weights, bundle.row, years + 1)
    open_ledger(bundle.traced, bundle.row, years)
    if losing:
        begin_losses(bundle)
    used = bundle.room.used
    for turn in range(1 + bundle.smooth):
        bundle.room.used, bundle.turn = used, turn
        bundle.scale = bundle.count * (1.0 if not bundle.smooth else 4 / 3 if turn else -1 / 3)
        if turn:
            halve_periods(bundle)
        measure_year(bundle)
        list_dues(bundle)
        begin_statuses(bundle)
        begin_payments(bundle)
        for now in range(years):
            _project_year(bundle, now)
    keep_values(bundle)
    if losing:
        add_losses(bundle)


@inlined
def _room_for_turns(bundle: Bundle) -> int:
    """A bound, in `Lanes`."""
    shocks, turns, dues = len(bundle.inputs.shocks), 1 + bundle.smooth, len(bundle.inputs.buckets)
    for place in range(bundle.streams):
        dues += most_dues(bundle, bundle.payings[place]) + 4
    by_cut = (80 + shocks) * (bundle.year.periods + 10) + 10 * most_dates(bundle) + (5 + 2 * shocks) * dues
    return turns * by_cut + (bundle.last_year + 4) * (2 + 3 * shocks)


@inlined
def _project_next(bundle: Bundle, entrants: Entrants) -> int:
    """Projects the entrants, or returns how much more room they need."""
    room, streams = bundle.room, entrants.firsts[entrants.tranches]
    needed = (streams + 2) * (len(bundle.inputs.shocks) + 1) * (SHAPE_SIZE + 12)
    if needed > room.size - room.used:
        return needed
    plan(bundle, entrants)
    needed = 2 * most_cuts(bundle) + 20
    if needed > room.size - room.used:
        return needed
    cut_year(bundle)
    needed = _room_for_turns(bundle)
    if needed > room.size - room.used:
        return needed
    _project_bundle(bundle)
    return 0


@lean_helper
def _project_from(given: Any, arrays: Any, scratch: Floats, first: int, ranked: int) -> tuple[int, int, int]:
    """From this place among so many `ranked` policies, or −1 before they are, until a bundle needs more room.

    Returns that bundle's place, the number ranked, and the room.
    """
    room = room_in(row_in(scratch), len(scratch) // WIDTH - 1)
    inputs, entrants, bundle = new(room, Inputs), new(room, Entrants), new(room, Bundle)
    inputs.columns, inputs.fields, inputs.tranche_column, inputs.policies, inputs.numbers = given[0]
    inputs.attachments, inputs.attached_numbers, inputs.lists, inputs.keys, inputs.charges, inputs.schedules = given[1]
    inputs.groups, inputs.cells, inputs.correlations, inputs.pieces, inputs.curves, inputs.prices = given[2]
    inputs.shocks, inputs.buckets, inputs.run = given[3]
    inputs.values, inputs.errors, inputs.booked, inputs.timed, inputs.weights, inputs.losses, inputs.traced = given[4]
    entrants.streams, order = arrays
    entrants.firsts, entrants.kind = several(room, int, MOST_TRANCHES + 1), new(room, StreamKind)
    gather(bundle, inputs.attachments, each_lane(0.0))
    bundle.inputs, bundle.room = inputs, room
    if ranked < 0:
        ranked = fill_order(inputs, order)
    bundle.booked = new_ledger(room, inputs.booked, 1 + (inputs.values.shape[2] > PENSIONS))
    bundle.weights, bundle.losses = new_ledger(room, inputs.weights, 1), new_ledger(room, inputs.losses, 1)
    bundle.traced, bundle.timed = new_ledger(room, inputs.traced, 1), new_row(room, 2 * TREATY_LEGS)
    for place in range(2 * TREATY_LEGS):
        bundle.timed[place] = each_lane(0.0)
    used, needed = room.used, 0
    while first < ranked and not needed:
        enter_bundle(inputs, entrants, order[first:ranked])
        room.used = used
        needed = _project_next(bundle, entrants)
        first += 0 if needed else entrants.count
    for ledger in (bundle.booked, bundle.weights, bundle.losses, bundle.traced):
        post(ledger)
    for place in range(inputs.timed.size):
        add_at(inputs.timed, place, total(bundle.timed[place]))
    return first, ranked, room.size + needed


@kernel(
    "void(f8[:, ::1], i8[::1], f8[::1],"
    " f8[::1], f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f4[:, :, ::1], f8[::1],"
    " f8[:, :, :, ::1], f8[:, :, ::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, :, ::1],"
    " f8[:, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1], f8[:, :, :, ::1])",
    uses=[
        *(*products.USES, decay, lanes, layout, products, shapes, structs),
        *(booking, bundling, calendar, decrements, dependence, discounts, dues, keeping, ledgers, losses, payments),
        *(frailty, ordering, planning, rates, records, rows, spouses, statuses, tables, weights),
    ],
)
def project(
    columns: Floats,
    fields: Ints,
    shared: Floats,
    all_attached: Floats,
    attached_lists: Floats,
    keys: Ints,
    all_charges: Floats,
    schedules: Floats,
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
    weighed: Floats,
    lost: Floats,
    traced: Floats,
) -> None:
    """Adds each of the `Policies` to the `Outputs`."""
    slots, tranche_column = min(len(columns), WIDTH * MOST_TRANCHES), -1
    lists, numbers = all_lists(attached_lists, slots), np.empty((FIRST_SLOT + slots, len(shared)))
    for slot in range(len(numbers)):
        for field in range(len(shared)):
            numbers[slot, field] = shared[field]
    for place in range(len(fields)):
        tranche_column = place if fields[place] == _FURTHER_TRANCHE else tranche_column
    given = (
        (columns, fields, tranche_column, numbers.reshape(-1).view(RECORD), numbers),
        (all_attached.view(ATTACHED), all_attached, lists, keys, all_charges.view(CHARGES), schedules),
        (all_groups.view(GROUP), cells, correlations, pieces, curves, prices),
        (all_shocks.view(SHOCK), buckets, settings.view(RUN)[0]),
        (values, errors, booked, timed, weighed, lost, traced),
    )
    arrays = np.empty(min(slots, WIDTH) * STREAMS, STREAM), order_room(len(columns))
    size = _USUAL_ROOM + ledger_size(booked, 2)
    for output in (weighed, lost, traced):
        size += ledger_size(output, 1)
    first, ranked = 0, -1
    while first != ranked:
        first, ranked, size = _project_from(given, arrays, np.empty(WIDTH * (size + 1)), first, ranked)
