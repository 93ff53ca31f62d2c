"""Booking a year's cash and counts by bucket, for a whole book or as one policy's trace."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, all_of, any_of, at_least, at_most, each_lane, entry, floor, where
from app.core.reserving.cash_flows.calendar import at_point
from app.core.reserving.cash_flows.ledgers import entries_of
from app.core.reserving.cash_flows.payments import count_of, fill_amounts
from app.core.reserving.cash_flows.records import (
    BOOKED_ROWS,
    DEATHS,
    ENTRIES,
    IN_FORCE,
    LAPSES,
    MATURITIES,
    SUM_ASSURED,
    TRACED_GUARANTEED,
    TRACED_IN_FORCE,
    WORTH,
)
from app.core.reserving.cash_flows.rows import INSTALMENTS, NEVER, SPOUSE, WIDOWED, Bundle, Payee, Paying, Status
from app.core.reserving.policies.book import LAST_SURVIVOR
from app.core.reserving.policies.streams import GUARANTEED, PENSIONS
from app.core.reserving.timeline import INSTANT


@inlined
def _add_cash(
    paying: Paying, amounts: Row, payee: Payee, share: Lanes, booked: Row, on_dates: bool, by_bucket: bool
) -> tuple[Lanes, ...]:
    """Returns, for a `share` of 1, Σ worth, Σ s · worth and Σ s² · worth, for the points s at which it is paid."""
    dues, counts, discounts, points = paying.dues.each, payee.counts, payee.discounts, payee.points
    worth = first = second = paid = each_lane(0.0)
    for number in range(paying.dues.count):
        due = dues[number]
        cut = due.paid
        cash = amounts[number] * (counts[cut] if on_dates else count_of(due, counts))
        value, point = cash * discounts[cut], points[cut]
        worth, first, second = worth + value, first + value * point, second + value * point * point
        # Adding to one place in memory again and again would wait for each sum.
        if by_bucket or due.booked:
            booked[due.booked] += cash * share
        else:
            paid += cash
    if not by_bucket:
        booked[0] += paid * share
    return worth, first, second


@inlined
def book_cash(bundle: Bundle, paying: Paying, amounts: Row, payee: Payee, share: Lanes, now: int) -> Lanes:
    """Adds a stream's cash and its worth, and Σ t · worth and Σ t² · worth. Returns the worth."""
    # The legs for treaties are booked under the next key.
    row = paying.leg // PENSIONS * BOOKED_ROWS + paying.leg % PENSIONS
    booked, worths = entries_of(bundle.booked, now + 1, row), entries_of(bundle.booked, now + 1, row + WORTH)
    # The commonest cases are each compiled without the tests that they do not need.
    if paying.manner == INSTALMENTS and len(bundle.inputs.buckets) > 1:
        worth, first, second = _add_cash(paying, amounts, payee, share, booked, True, True)
    elif paying.dues.count <= 3 * len(bundle.inputs.buckets):
        worth, first, second = _add_cash(paying, amounts, payee, share, booked, False, True)
    else:
        worth, first, second = _add_cash(paying, amounts, payee, share, booked, False, False)
    rest, by_bucket = worth, bundle.inputs.run.worth_by_bucket != 0
    for number in range(
        0 if by_bucket else paying.dues.first_stray, paying.dues.count if by_bucket else paying.dues.last_stray
    ):
        due = paying.dues.each[number]
        if by_bucket or due.elsewhen:
            value = amounts[number] * count_of(due, payee.counts) * payee.discounts[due.paid]
            worths[due.booked] += value * share
            rest -= value
            if not now:
                # A claim that is paid in advance of time 0 is paid at time 0.
                early = at_most(payee.points[due.paid], 0.0)
                first, second = first - value * early, second - value * early * early
    if not by_bucket:
        worths[0] += rest * share
    # Treaties have no durations.
    if paying.leg <= PENSIONS:
        bundle.timed[2 * paying.leg] += (first + now * worth) * share
        bundle.timed[2 * paying.leg + 1] += (second + now * (2 * first + now * worth)) * share
    return worth * share


@inlined
def in_force_at(bundle: Bundle, cut: int) -> Lanes:
    """The policies, as they count in the outputs."""
    in_force, widowed = each_lane(0.0), bundle.status[WIDOWED]
    for number in range(bundle.statuses):
        in_force += bundle.status[number].units * bundle.status[number].in_force[cut]
    return in_force + widowed.units * widowed.in_force[cut] if bundle.member else in_force


@inlined
def _book_status(bundle: Bundle, status: Status, widowed: bool, lapses: bool, level: bool, now: int) -> None:
    """Its policies and their sum assured as each bucket begins, and its exits within each.

    With `level`, they have the same sum assured throughout the year. A death that leaves a pension ends no policy.
    """
    buckets, edges, starts, units = len(bundle.inputs.buckets), bundle.year.edges, bundle.year.start, status.units
    booked, counts, lapsed_by = entries_of(bundle.booked, now + 1, 0), status.in_force, bundle.lapsed
    exits, leaving = (counts, 0.0 - units) if widowed else (status.deaths, units)
    after, before = bundle.entry - (INSTANT + now), bundle.end + (INSTANT - now)
    assured = least = each_lane(0.0) if widowed else at_least(bundle.cover, bundle.survival_benefit)
    varies, assures = not level and bundle.varies and not widowed, any_of(least > 0)
    cut, exited, lapsed, scale = 0, exits[0], each_lane(0.0), bundle.scale
    for bucket in range(buckets):
        in_force = counts[cut] * units
        if not level:
            in_force = where((after < starts[cut]) & (before > starts[cut]), in_force, 0.0)
        if varies:
            cover = bundle.assured.amounts[0]
            assured = at_least(cover.by_due[bucket] * cover.factor, least)
        if assures or varies:
            booked[SUM_ASSURED * buckets + bucket] += in_force * assured
        booked[IN_FORCE * buckets + bucket] += in_force
        cut = edges[bucket + 1]
        exited, earlier = exits[cut], exited
        booked[DEATHS * buckets + bucket] += (exited - earlier) * leaving
        if lapses:
            lapsed, earlier = lapsed_by[cut], lapsed
            booked[LAPSES * buckets + bucket] += (lapsed - earlier) * scale


@inlined
def _book_at(bundle: Bundle, point: Lanes, count: Lanes, booked: Row) -> None:
    buckets = bundle.inputs.buckets
    for bucket in range(len(buckets) - 1, -1, -1):
        within = point > (entry(buckets, bucket) if bucket else -1.0)
        booked[bucket] += where(within, count, 0.0)
        count = where(within, 0.0, count)


@lean_helper
def book_counts(bundle: Bundle, lapses: int, now: int) -> None:
    """An entry at the very start of a bucket is in force then, and so counts in the bucket before."""
    ledger, level = bundle.booked, not bundle.varies and all_of((bundle.entry <= now) & (bundle.end > now + 1))
    if bundle.varies:
        fill_amounts(bundle, bundle.assured, bundle.assured.amounts[0], now)
    ending, maturities = floor(bundle.end + INSTANT) == now, each_lane(0.0)
    for number in range(bundle.statuses + bundle.member):
        widowed = number == bundle.statuses
        status, lapsing = bundle.status[WIDOWED if widowed else number], lapses != NEVER and number == 0
        if level:
            _book_status(bundle, status, widowed, lapsing, True, now)
        else:
            _book_status(bundle, status, widowed, lapsing, False, now)
        if any_of(ending):
            maturities += where(ending, status.units * at_point(bundle.year, status.in_force, bundle.end - now), 0.0)
    if any_of(ending):
        _book_at(bundle, bundle.end + INSTANT - now, maturities, entries_of(ledger, now + 1, MATURITIES))
    entering = (bundle.entry > INSTANT) & (floor(bundle.entry - INSTANT) == now)
    if any_of(entering):
        entries = where(entering, bundle.scale, 0.0)
        _book_at(bundle, bundle.entry - INSTANT - now, entries, entries_of(ledger, now + 1, ENTRIES))


@lean_helper
def trace_worth(
    bundle: Bundle, paying: Paying, amounts: Row, payee: Payee, share: Lanes, worth: Lanes, now: int
) -> None:
    """A claim counts in the period of its event, whenever it is paid."""
    traced = entries_of(bundle.traced, now, TRACED_GUARANTEED if paying.event == GUARANTEED else paying.leg)
    if len(bundle.inputs.buckets) == 1:
        traced[0] += worth
        return
    for number in range(paying.dues.count):
        due = paying.dues.each[number]
        value = amounts[number] * count_of(due, payee.counts) * payee.discounts[due.paid]
        traced[bundle.year.bucket[min(due.since, due.until)]] += value * share


@inlined
def _in_state(bundle: Bundle, cut: int, state: int) -> Lanes:
    first, own = bundle.status[0].in_force[cut], bundle.status[state].in_force[cut]
    if bundle.member and state != WIDOWED:
        spouses = bundle.status[SPOUSE].in_force[cut]
        return first * (1 - spouses if state else spouses)
    return own - first if state and bundle.policy.product == LAST_SURVIVOR else own


@lean_helper
def trace_counts(bundle: Bundle, first: int, last: int, now: int) -> None:
    """Who is in the states from `first` to `last`, of those that the output has rows for. −1 is any state."""
    year, (_, rows, buckets, _) = bundle.year, bundle.inputs.traced.shape
    row = TRACED_IN_FORCE if rows > TRACED_IN_FORCE else 0
    after, before = bundle.entry - INSTANT - now, bundle.end + INSTANT - now
    for state in range(first, min(last + 1, rows - row - 1)):
        traced = entries_of(bundle.traced, now, row + 1 + state)
        for bucket in range(buckets):
            cut = year.edges[bucket]
            count = in_force_at(bundle, cut) if state < 0 else _in_state(bundle, cut, state) * bundle.scale
            traced[bucket] += where((after < year.start[cut]) & (before > year.start[cut]), count, 0.0)
