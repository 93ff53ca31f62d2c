"""The payments that a stream makes in each year, by the periods of the policy's `calendar`."""

from typing import Any

import numpy as np

from app.core.compiled import inlined
from app.core.lanes import entry, part_of
from app.core.reserving.cash_flows.calendar import (
    AT_END,
    BOUND,
    CLAIMS,
    IN_RUNS,
    INSTALMENTS,
    LAPSE_DATE,
    PAID,
    period_at,
)
from app.core.reserving.timeline import INSTANT

# One payment, of the amount as that stands at the time `begins`. Its count is a row's entry at the period `until` less
# that at `since`, and it is paid at the period `paid`. `time` tells whether it lies within the stream. A run has the
# instalments numbered from `since` to `until`.
DUE = np.dtype([("time", "f8"), ("begins", "f8")] + [(name, "i4") for name in ("since", "until", "paid", "booked")])


@inlined
def _list_instalments(stream: Any, paying: Any, periods: Any, count: int, dues: Any) -> int:
    """Their count is a row's entry less that after the year's end, which is 0."""
    wait, mark, listed = stream.delay * paying.size, paying.mark, 0
    for place in range(count):
        period = entry(periods, place)
        if period.marks & mark:
            due, listed = entry(dues, listed), listed + 1
            due.time, due.begins, due.booked = period.start, period.start - wait, period.booked
            due.since, due.until, due.paid = count + 1, place, place
    return listed


@inlined
def _list_runs(stream: Any, paying: Any, periods: Any, count: int, dues: Any) -> int:
    """An instalment on a cut belongs to the period that it pays for."""
    first, step, lead = paying.first_date, paying.size, INSTANT if stream.delay else -INSTANT
    listed = passed = 0
    for place in range(count):
        period = entry(periods, place)
        reached = int(np.ceil((period.start + period.length - first + lead) * stream.frequency))
        if reached > passed:
            due, listed = entry(dues, listed), listed + 1
            due.time = first + passed * step if first + passed * step > period.start + INSTANT else period.start
            due.begins, due.since, due.until, due.paid = due.time - stream.delay * step, passed, reached, place
            period.marks, passed = period.marks | PAID, reached
    return listed


@inlined
def _in_another_year(periods: Any, place: int, point: float, year: int) -> None:
    """Makes this place stand for the date at a point of the year before or after."""
    period, like = entry(periods, place), entry(periods, period_at(periods, point))
    period.start, period.length, period.year, period.marks = like.start, 0.0, year, PAID
    period.piece, period.booked = like.piece, like.booked + year


@inlined
def _list_claims(stream: Any, paying: Any, periods: Any, count: int, dues: Any) -> int:
    """One for each stretch of deaths paid together. A date in another year takes the period after the year's end."""
    mark, step, arrears = paying.mark, 1 / stream.frequency, stream.delay != 0
    # The period at which the running claims' period began, and its time. It may have begun last year.
    began, begins, since, listed = count + 1, paying.first_date - step, 0, 0
    if entry(periods, 0).marks & mark:
        began, begins, entry(periods, count).marks = 0, 0.0, entry(periods, count).marks | PAID
    else:
        _in_another_year(periods, count + 1, paying.first_date if arrears else 1 + begins, 1 if arrears else -1)
    unpaid = 0
    for place in range(1, count + 1):
        period = entry(periods, place)
        if period.marks & (mark | BOUND) or place == count:
            due, first, listed = entry(dues, listed), entry(periods, since), listed + 1
            paid = (place if period.marks & mark else count + 1) if arrears else began
            due.time, due.begins, due.since, due.until = first.start + 0.5 * first.length, begins, since, place
            due.paid, due.booked, since = paid, entry(periods, paid).booked, place
            if period.marks & mark:
                # A stream that begins or ends within the claims' period has cut it.
                while arrears and unpaid < listed - 1:
                    entry(dues, unpaid).paid, entry(dues, unpaid).booked, unpaid = place, period.booked, unpaid + 1
                began, begins, unpaid = place, period.start, listed
    return listed


@inlined
def _list_periods(manner: int, periods: Any, count: int, dues: Any) -> int:
    """One for each period, or for each that ends on a date for lapses. That lapse still belongs to the period."""
    listed = 0
    for place in range(count):
        period, due, paid = entry(periods, place), entry(dues, listed), place + (manner == AT_END)
        if manner != AT_END or entry(periods, paid).marks & LAPSE_DATE:
            due.time = due.begins = period.start + 0.5 * period.length
            due.since, due.until, due.paid, due.booked = place, place + 1, paid, period.booked
            entry(periods, paid).marks |= PAID
            listed += 1
    return listed


@inlined
def list_dues(streams: Any, payings: Any, periods: Any, count: int, dues: Any) -> None:
    """Streams that pay on the same dates share their dues."""
    listed = amounts = 0
    for number in range(len(streams)):
        stream, paying = entry(streams, number), entry(payings, number)
        paying.first_due, paying.dues, paying.first_amount = listed, 0, amounts
        for place in range(number):
            other = entry(payings, place)
            if (
                other.manner == paying.manner
                and other.mark == paying.mark
                and entry(streams, place).delay == stream.delay
                and entry(streams, place).frequency == stream.frequency
            ):
                paying.first_due, paying.dues = other.first_due, other.dues
                break
        else:
            own = part_of(dues, listed, len(dues) - listed)
            if paying.manner == INSTALMENTS:
                paying.dues = _list_instalments(stream, paying, periods, count, own)
            elif paying.manner == IN_RUNS:
                paying.dues = _list_runs(stream, paying, periods, count, own)
            elif paying.manner == CLAIMS:
                paying.dues = _list_claims(stream, paying, periods, count, own)
            else:
                paying.dues = _list_periods(paying.manner, periods, count, own)
            listed += paying.dues
        amounts += paying.dues
