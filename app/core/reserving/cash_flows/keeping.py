"""Paying each stream for eight years, and adding that and the counts to whichever outputs are wanted."""

from typing import Any

from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.lanes import WIDTH, Lanes, add_at, add_to, entry, part_of, row_from, total
from app.core.reserving.cash_flows.calendar import IN_RUNS
from app.core.reserving.cash_flows.decrements import NEVER
from app.core.reserving.cash_flows.outputs import (
    IN_ANY_STATE,
    NET_WORTH,
    OPENING,
    add_lapsable,
    add_weights,
    book_cash,
    book_entry_and_end,
    book_exits,
    book_in_force,
    in_force_at,
    sign_of,
    spread,
    trace_counts,
    trace_worth,
    weights_of,
)
from app.core.reserving.cash_flows.payments import Payments, fill_amounts, payments_of, share_of, worth_of
from app.core.reserving.cash_flows.records import (
    CERTAINLY,
    DEATHS,
    LAPSES,
    TRACED_GUARANTEED,
    TRACED_IN_FORCE,
    Inputs,
    Outputs,
    Room,
    Stretch,
    status_of,
)
from app.core.reserving.cash_flows.runs import worth_of_runs
from app.core.reserving.cash_flows.spouses import WIDOWED, both_alive, fill_widowed, has_retired, retired_first
from app.core.reserving.policies.book import DISABILITY, NOTHING
from app.core.reserving.policies.streams import (
    EXPENSES,
    GUARANTEED,
    INCOME,
    ON_DEATH,
    ON_LAPSE,
    PENSIONS,
    TO_SPOUSE,
    pays_spouse,
)
from app.core.reserving.timeline import INSTANT


@inlined
def leg_of(stream: Any, policy: Any, out: Outputs) -> int:
    """Pensions are kept apart where the outputs have the treaties' legs."""
    apart = out.values.shape[2] > PENSIONS and stream.part == INCOME and policy.product != DISABILITY
    return PENSIONS if apart else int(stream.leg)


@inlined
def _key(inputs: Inputs, row: int) -> int:
    return entry(inputs.keys, row) if len(inputs.keys) else 0


@inlined
def _first_place(kept: Floats, key: int, row: int, year: int) -> int:
    """In an output that is [key, row, bucket, year]."""
    return (key * kept.shape[1] + row) * kept.shape[2] * kept.shape[3] + year


@inlined
def _trace(out: Outputs, room: Room, now: Stretch, first: int, last: int) -> None:
    """Who is in the states from `first` to `last`, of those that the output has rows for."""
    row = TRACED_IN_FORCE if out.traced.shape[1] > TRACED_IN_FORCE else 0
    at = _first_place(out.traced, now.place, row, now.year)
    for state in range(first, min(last + 1, out.traced.shape[1] - row - 1)):
        trace_counts(now.policy, now.plan, room.year, now.rows, now.years, now.scale, state, out.traced, at)


@inlined
def _add_to_weights(
    now: Stretch,
    stream: Any,
    dues: Any,
    paid: Payments,
    periods: Any,
    part: tuple[int, int, float],
    weights: Floats,
) -> Lanes:
    """`part` is the leg, the status that is paid and its share. `weights` is the policy's own. Returns the worth."""
    (leg, status, share), policy, rows = part, now.policy, now.rows
    issue, widowed = -policy.duration, stream.event == TO_SPOUSE
    retirement, retired = max(issue + policy.deferral, 0.0), 0.0
    row = 1 + widowed if pays_spouse(policy) else status * (policy.second_group >= 0)
    own = weights_of(stream.event == ON_DEATH, dues, paid, status_of(rows, status).lived, periods, now.years)
    worth, joint = (own[0] + own[1]) * share, own
    value = total(worth)
    if widowed:
        both = Payments(paid.amounts, both_alive(rows), paid.discounts, paid.times, paid.opening)
        joint = weights_of(False, dues, both, paid.counts, periods, now.years)
        if stream.first_share != stream.second_share:
            once = Payments(paid.amounts, retired_first(rows), paid.discounts, paid.times, paid.opening)
            retired = total(worth_of(dues, once)) * share
    for side in range(len(weights)):
        sign, weighed = sign_of(leg, now.attached, side), weights[side, row]
        if stream.event == GUARANTEED:
            spread(weighed, retirement, sign * value)
        else:
            add_weights(weighed, now.year, own, sign * share)
        if widowed:
            add_weights(weighed, now.year, joint, sign * share)
            add_weights(weights[side, 0], now.year, joint, -sign * share)
            spread(weights[side, 1], retirement, sign * retired)
            weights[side, 1, 0] -= sign * retired
        if issue > 0:
            # Future business enters in full, whatever the scenario has done until then.
            spread(weighed, issue, -sign * value)
            weighed[0] += sign * value
    return worth


@inlined
def _add_to_losses(
    inputs: Inputs, out: Outputs, room: Room, now: Stretch, number: int, stream: Any, leg: int, worth: Lanes
) -> None:
    for side in range(out.losses.shape[1]):
        kept, row = sign_of(leg, now.attached, side), room.yearly[side, number, NET_WORTH]
        if stream.event == GUARANTEED:
            # Nothing can change a guarantee once it has begun.
            row[int(max(now.policy.deferral - now.policy.duration + INSTANT, 0.0))] += kept * total(worth)
        else:
            add_to(row, now.year, kept * worth)
    if number == 0 and leg <= PENSIONS:
        add_to(out.losses[_key(inputs, now.place), 0, len(inputs.shocks) + leg % PENSIONS], now.year, worth)


@inlined
def pay(inputs: Inputs, out: Outputs, room: Room, now: Stretch, shocks: tuple[int, int, int], place: int) -> float:
    """The present value of the stream in this `place`, under the first of these `shocks`.

    The rows hold the counts under the second, and the amounts under the third.
    """
    number, counted, last = shocks
    stream, paying, shock = entry(now.streams, place), entry(room.payings, place), entry(inputs.shocks, number)
    found, event, leg, periods = 0.0, paying.event, paying.leg, room.year.periods
    if paying.before < now.year or (event == ON_LAPSE and not now.lapses):
        return found
    row, lists = now.place + paying.tranche, room.further_lists[paying.tranche - 1] if paying.tranche else room.lists
    policy, weighs = entry(inputs.policies, row), len(out.weights) > 0 and number == len(inputs.shocks) - 1
    if event == TO_SPOUSE:
        if not has_retired(policy):
            shares = stream.first_share, stream.second_share
            so_far = room.bereaved[number, place], room.reached[counted, 0]
            room.bereaved[number, place] = fill_widowed(
                policy, stream, shares, lists, now.plan, periods, now.years, now.rows, so_far, weighs
            )
        if len(out.traced) and number == 0 and stream.leg != EXPENSES:
            _trace(out, room, now, WIDOWED, WIDOWED)
    if paying.after > now.year + WIDTH:
        return found
    dues, factor, growth = part_of(room.dues, paying.first_due, paying.dues), now.scale, stream.growth
    if leg == EXPENSES:
        factor, growth = factor * shock.expenses, growth + shock.expense_growth
    elif stream.part == INCOME and policy.revisable:
        factor *= shock.revision
    if number == 0 or (leg == EXPENSES and shock.expense_growth != entry(inputs.shocks, last).expense_growth):
        amounts = row_from(now.rows.amounts, paying.first_amount)
        fill_amounts(stream, paying, dues, policy, inputs.schedules[0], lists, growth, now.years, amounts)
    for status in range(now.plan.statuses):
        share = factor * share_of(policy, (stream.share, stream.first_share, stream.second_share), status)
        if event == GUARANTEED:
            share *= room.reached[counted, status]
        if share == 0:
            continue
        paid = payments_of(paying, now.rows, status)
        if len(out.booked) and number == 0:
            # The legs for treaties are booked under the next key.
            at = _first_place(out.booked, _key(inputs, row) + leg // PENSIONS, leg % PENSIONS, now.year + 1)
            worth = book_cash(dues, paid, share, out.booked, at, inputs.run.worth_by_bucket != 0, out.timed, leg)
        elif weighs:
            worth = _add_to_weights(now, stream, dues, paid, periods, (leg, status, share), out.weights[now.place])
        elif paying.manner == IN_RUNS:
            certain, smooth = event == GUARANTEED, paying.force * stream.smooth
            dying = status_of(now.rows, CERTAINLY if certain else status).force
            lapses, step = now.lapses != NEVER and not certain, paying.size
            worth = worth_of_runs(dues, paid, step, smooth, dying, lapses, now.rows, periods) * share
        else:
            worth = worth_of(dues, paid) * share
        found += total(worth)
        if out.traced.shape[1] > TRACED_IN_FORCE and number == 0:
            at = _first_place(out.traced, now.place, TRACED_GUARANTEED if event == GUARANTEED else leg, now.year)
            if out.traced.shape[2] == 1:
                add_to(out.traced, at, worth)
            else:
                trace_worth(dues, paid, periods, share, out.traced, at)
        if len(out.losses):
            _add_to_losses(inputs, out, room, now, number, stream, leg, worth)
    return found


@inlined
def keep_value(out: Outputs, room: Room, now: Stretch, number: int, place: int, value: float) -> None:
    """That of the stream in this `place`, under the shock with this `number`."""
    paying, (_, shocks, legs) = entry(room.payings, place), out.values.shape
    if number < shocks:
        add_at(out.values, ((now.place + paying.tranche) * shocks + number) * legs + paying.leg, value)
    if len(out.errors):
        room.found[now.turn, number, place] += value


@inlined
def _book_counts(inputs: Inputs, out: Outputs, room: Room, now: Stretch) -> None:
    policy, plan, rows, booked, edges = now.policy, now.plan, now.rows, out.booked, room.year.edges
    at, row = _first_place(booked, _key(inputs, now.place), 0, now.year + 1), booked.shape[2] * booked.shape[3]
    for number in range(plan.statuses + pays_spouse(policy)):
        status, share, cover = status_of(rows, number), share_of(policy, IN_ANY_STATE, number), now.cover
        exits, sign = status.deaths, 1.0
        if number == plan.statuses:
            # The stream after the last stands for no cover. A death that leaves a pension ends no policy.
            status, share = status_of(rows, WIDOWED), policy.spouse_proportion
            cover, exits, sign = entry(room.streams, len(now.streams)), status.in_force, -1.0
        units, shapes = status.opening[0] * (now.scale * share), (inputs.schedules[0], room.lists)
        book_in_force(policy, cover, shapes, plan, room.year, status.in_force, units, now.years, booked, at)
        book_exits(exits, units * sign, edges, booked, at + DEATHS * row)
    if now.lapses:
        book_exits(rows.lapses, status_of(rows, 0).opening[0] * now.scale, edges, booked, at + LAPSES * row)
    if now.year <= plan.end + INSTANT < now.year + WIDTH or plan.entry > now.year:
        book_entry_and_end(policy, plan, room.year.periods, rows, now.years, now.scale, booked, at)


@inlined
def count_widowed(room: Room, now: Stretch, number: int, counted: int, for_scenarios: bool) -> None:
    """Those who are left any pension."""
    shares = 1.0 * (now.policy.spouse_before_retirement != NOTHING), 1.0
    so_far, periods = (room.bereaved[number, -1], room.reached[counted, 0]), room.year.periods
    room.bereaved[number, -1] = fill_widowed(
        now.policy, now.streams[0], shares, room.lists, now.plan, periods, now.years, now.rows, so_far, for_scenarios
    )


@inlined
def keep_counts(inputs: Inputs, out: Outputs, room: Room, now: Stretch, number: int, counted: int) -> None:
    """Of the policies in force under the shock with this `number`, once all its streams are paid."""
    policy, plan, rows, years = now.policy, now.plan, now.rows, now.years
    books, traces = (
        len(out.booked) > 0 and number == 0 and not policy.further_tranche,
        len(out.traced) > 0 and number == 0,
    )
    if pays_spouse(policy) and not has_retired(policy) and (books or traces or len(out.losses)):
        count_widowed(room, now, number, counted, False)
    if traces:
        _trace(out, room, now, -1, 1 if pays_spouse(policy) else plan.statuses - 1)
    if books:
        _book_counts(inputs, out, room, now)
    for side in range(out.losses.shape[1]):
        add_to(room.yearly[side, number, OPENING], now.year, in_force_at(policy, rows, 0) * now.scale)
        if number == 0:
            scales, shapes = (now.scale, now.attached.kept_benefits if side else 1.0), (inputs.schedules[0], room.lists)
            add_lapsable(
                policy,
                now.streams,
                shapes,
                now.attached.yearly_surrender_at,
                plan,
                rows,
                years,
                scales,
                room.yearly[side, 0],
            )
