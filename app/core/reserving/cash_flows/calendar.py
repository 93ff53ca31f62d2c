"""One year of a policy, cut at every point at which something happens in any year.

Years run from time 0. Birthdays, new years and anniversaries cut the year into spans, in which all rates stand still.
Payment dates and the edges of the reported periods, called buckets, cut those into periods. Each cut carries marks
that say what happens there.
"""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import entry
from app.core.reserving.cash_flows.records import Life
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import GUARANTEED, IN_STATE, ON_DEATH, ON_LAPSE, instalments
from app.core.reserving.timeline import INSTANT

# A span or a bucket begins. Policies lapse. A stream begins or ends. Something is paid.
SPAN, BUCKET, LAPSE_DATE, BOUND, PAID = (1 << bit for bit in range(5))
# Each stream's dates have a mark of their own, from this one up.
_DATES = 1 << 5

# A cut, and the period that follows it. `start` is the time into the year, and `year` is 1 or −1 for a date in the next
# or the last year. `piece` is that of the curve of interest, and `booked` is where its cash is added.
PERIOD = np.dtype(
    [("start", "f8"), ("marks", "i8"), ("length", "f8")]
    + [(name, "i4") for name in ("span", "piece", "year", "booked")],
    align=True,
)
# One payment of a stream in each year. It is `size` of the amount as that stands at the time `begins`. Its count is a
# row's entry at the period `until` less that at `since`, and it is paid at the period `paid`. `time` tells whether it
# lies within the stream.
DUE = np.dtype(
    [(name, "f8") for name in ("time", "begins", "size")]
    + [(name, "i4") for name in ("since", "until", "paid", "booked")],
    align=True,
)
# A stream's dues, which count between the times `after` and `before`. `first_date` is that of its instalments.
# `tranche` counts the rows from the policy's own to that of the stream. `force` is ln(1 + `growth`).
PAYING = np.dtype(
    [(name, "f8") for name in ("after", "before", "first_date", "growth", "force")]
    + [(name, "i8") for name in ("manner", "mark", "first_due", "dues", "first_amount", "tranche")],
    align=True,
)
# How a stream pays: on dates, for a period's deaths, all the time, at the moment of an event, at a period's end, or
# in a run of instalments within a period.
INSTALMENTS, CLAIMS, CONTINUOUSLY, AT_ONCE, AT_END, IN_RUNS = range(6)


@inlined
def first_date(origin: float, frequency: float) -> float:
    """The first of the dates origin + k/frequency, for any whole k, from time 0 on."""
    return max(origin - np.floor((origin + INSTANT) * frequency) / frequency, 0.0)


@inlined
def _set(cut: Any, start: float, marks: int) -> None:
    cut.start, cut.marks = start, marks


@lean_helper
def insert(cuts: Any, count: int, time: float, marks: int) -> int:
    """Cuts the year at the point of this time, and returns the new number of cuts."""
    point, place = max(time - np.floor(time + INSTANT), 0.0), count
    while entry(cuts, place - 1).start > point + INSTANT:
        place -= 1
    if entry(cuts, place - 1).start > point - INSTANT:
        entry(cuts, place - 1).marks |= marks
        return count
    for later in range(count, place, -1):
        _set(entry(cuts, later), entry(cuts, later - 1).start, entry(cuts, later - 1).marks)
    _set(entry(cuts, place), point, marks)
    return count + 1


@lean_helper
def merge(cuts: Any, count: int, points: Floats, marks: int) -> int:
    """Cuts the year at these rising points. One that was there already then stands twice, until `fill_periods`."""
    cut = count - 1
    for place in range(len(points) - 1, -1, -1):
        while entry(cuts, cut).start > entry(points, place):
            _set(entry(cuts, cut + place + 1), entry(cuts, cut).start, entry(cuts, cut).marks)
            cut -= 1
        _set(entry(cuts, cut + place + 1), entry(points, place), marks)
    return count + len(points)


@inlined
def _add_dates(cuts: Any, count: int, first: float, frequency: float, marks: int, spare: Floats) -> int:
    if frequency == 1:
        return insert(cuts, count, first, marks)
    step = 1 / frequency
    for number in range(int(frequency)):
        spare[number] = first + number * step
    return merge(cuts, count, spare[: int(frequency)], marks)


@inlined
def _add_life(cuts: Any, count: int, life: Life) -> int:
    count = insert(cuts, count, -life.age, SPAN)
    return insert(cuts, count, -life.phase, SPAN) if life.group.years > 1 else count


@inlined
def cut_spans(policy: Any, lives: tuple[Life, Life], ends: tuple[float, float], cuts: Any) -> int:
    """The policy's end and that of its lapses are also where rates change, since none apply beyond them."""
    _set(cuts[0], 0.0, SPAN | BUCKET | PAID)
    count = _add_life(cuts, insert(cuts, 1, -policy.duration, SPAN | BOUND), lives[0])
    if policy.second_group >= 0:
        count = _add_life(cuts, count, lives[1])
    elif policy.product == DISABILITY:
        count = insert(cuts, count, -policy.age, SPAN)
    for time in ends:
        if 0 < time < np.inf and not is_anniversary(policy, time):
            count = insert(cuts, count, time, SPAN | BOUND)
    return count


@inlined
def is_anniversary(policy: Any, time: float) -> bool:
    return abs(time + policy.duration - np.rint(time + policy.duration)) < 1e-12


@inlined
def describe(stream: Any, lapse_frequency: float, paying: Any) -> None:
    """Fills how a stream pays, and between which times."""
    frequency, paying.after, paying.before, paying.first_date = stream.frequency, stream.start, stream.end, 0.0
    if stream.event == ON_DEATH and frequency:
        paying.manner, paying.first_date = CLAIMS, first_date(stream.origin, frequency)
    elif stream.event > GUARANTEED:
        paying.manner = AT_END if stream.event == ON_LAPSE and lapse_frequency else AT_ONCE
    elif frequency == 0:
        paying.manner = CONTINUOUSLY
    else:
        step = 1 / frequency
        paid = stream.origin + stream.delay * step
        paying.manner, paying.first_date = INSTALMENTS, first_date(paid, frequency)
        # Halfway to the instalments either side, so that rounding cannot matter.
        skipped = max(instalments(stream.start - stream.origin, frequency, stream.delay), 0.0)
        paying.after = paid + (skipped - 0.5) * step
        paying.before = paid + (instalments(stream.end - stream.origin, frequency, stream.delay) - 0.5) * step


@inlined
def cut_dates(
    policy: Any, streams: Any, payings: Any, lapse_frequency: float, monthly: bool, cuts: Any, count: int, spare: Floats
) -> int:
    """Adds the dates of payments and of lapses. Streams with the same dates share a mark, and are added once.

    With `monthly`, some amount changes in each policy month.
    """
    lapsing = first_date(-policy.duration, lapse_frequency) if lapse_frequency else -1.0
    for number in range(len(streams)):
        stream, paying = entry(streams, number), entry(payings, number)
        if paying.manner != INSTALMENTS or stream.event != IN_STATE:
            for time in (stream.start, stream.end, stream.since):
                if 0 < time < np.inf and not is_anniversary(policy, time):
                    count = insert(cuts, count, time, BOUND)
        own = paying.mark = _DATES << number if paying.manner <= CLAIMS else 0
        for other in range(number if own else 0):
            if (
                entry(payings, other).first_date == paying.first_date
                and entry(streams, other).frequency == stream.frequency
            ):
                paying.mark = entry(payings, other).mark
        if own and paying.mark == own:
            if paying.first_date == lapsing and stream.frequency == lapse_frequency:
                own, lapsing = own | LAPSE_DATE, -1.0
            count = _add_dates(cuts, count, paying.first_date, stream.frequency, own | PAID, spare)
    if lapsing >= 0:
        count = _add_dates(cuts, count, lapsing, lapse_frequency, LAPSE_DATE, spare)
    if monthly:
        count = _add_dates(cuts, count, first_date(-policy.duration, 12.0), 12.0, BOUND, spare)
    return count


@lean_helper
def _date(period: Any, time: float, pieces: Floats, buckets: Floats, width: int) -> None:
    """Makes a period stand for a date in the year before or after."""
    year = np.floor(time + INSTANT)
    period.start, period.length, period.year, period.marks = max(time - year, 0.0), 0.0, year, PAID
    period.piece, period.booked = 0, year
    for piece in pieces[1:]:
        period.piece += piece < period.start + INSTANT
    for bucket in buckets[1:]:
        period.booked += width * (bucket < period.start + INSTANT)


@inlined
def fill_periods(
    cuts: Any, count: int, halved: bool, own_spans: bool, pieces: Floats, width: int, periods: Any, spans: Floats
) -> tuple[int, int, float]:
    """Returns the numbers of periods and of spans, and the longest period. The year's end follows the last of each.

    With `own_spans` each period is a span, for forces that never stand still.
    """
    filled, span, piece, booked, marks, start, longest = 0, -1, 0, -width, 0, 0.0, 0.0
    _set(cuts[count], 1.0, 0)
    for cut in range(count):
        marks, end = marks | entry(cuts, cut).marks, entry(cuts, cut + 1).start
        if end > start + INSTANT:
            length = (end - start) * 0.5 if halved else end - start
            booked += width * (marks & BUCKET != 0)
            while piece + 1 < len(pieces) and entry(pieces, piece + 1) < start + INSTANT:
                piece += 1
            while True:
                if own_spans or marks & SPAN:
                    span += 1
                    spans[span] = start
                period = entry(periods, filled)
                period.start, period.marks, period.length, period.span = start, marks, length, span
                period.piece, period.year, period.booked = piece, 0, booked
                filled, marks, start = filled + 1, 0, start + length
                if not (halved and filled % 2):
                    break
            start, longest = end, max(longest, length)
    closing, spans[span + 1] = periods[filled], 1.0
    closing.start, closing.length, closing.marks = 0.0, 0.0, periods[0].marks & ~PAID
    closing.piece, closing.year, closing.booked, periods[filled + 1].marks = 0, 1, 1, 0
    return filled, span + 1, longest


@inlined
def period_at(periods: Any, point: float) -> int:
    """The period that starts at a point of the year. At 1 it is the year's end."""
    place = 0
    while entry(periods, place).start + entry(periods, place).year < point - INSTANT:
        place += 1
    return place


@inlined
def _list_instalments(stream: Any, mark: int, periods: Any, count: int, dues: Any) -> int:
    """Their count is a row's entry less that after the year's end, which is 0."""
    step, listed = 1 / stream.frequency, 0
    wait = stream.delay * step
    for place in range(count):
        period, due = entry(periods, place), entry(dues, listed)
        if period.marks & mark:
            due.time, due.begins, due.size, due.booked = period.start, period.start - wait, step, period.booked
            due.since, due.until, due.paid = count + 1, place, place
            listed += 1
    return listed


@inlined
def _list_runs(stream: Any, first: float, periods: Any, count: int, dues: Any) -> int:
    """An instalment on a cut belongs to the period that it pays for."""
    step, listed, lead = 1 / stream.frequency, 0, INSTANT if stream.delay else -INSTANT
    passed = 0.0
    for place in range(count):
        period, due = entry(periods, place), entry(dues, listed)
        reached = np.ceil((period.start + period.length - first + lead) * stream.frequency)
        if reached > passed:
            due.time = first + passed * step if first + passed * step > period.start + INSTANT else period.start
            due.begins, due.size, due.paid = due.time - stream.delay * step, (reached - passed) * step, place
            period.marks |= PAID
            listed, passed = listed + 1, reached
    return listed


@inlined
def _list_claims(
    stream: Any, paying: Any, periods: Any, count: int, pieces: Floats, buckets: Floats, width: int, dues: Any
) -> int:
    """One for each stretch of deaths paid together. A date in another year takes the period after the year's end."""
    mark, step, arrears, since, listed = paying.mark, 1 / stream.frequency, stream.delay != 0, 0, 0
    # The claims' period that is running: when it began, and the period that did so, or −1 if that was last year.
    began, begins = (0, 0.0) if periods[0].marks & mark else (-1, paying.first_date - step)
    unpaid = 0
    for place in range(1, count + 1):
        marks = entry(periods, place).marks
        if marks & (mark | BOUND) or place == count:
            due, start = entry(dues, listed), entry(periods, since).start
            due.time, due.begins, due.size = start + 0.5 * entry(periods, since).length, begins, 1.0
            due.since, due.until, due.paid = since, place, count + 1 if arrears or began < 0 else began
            since, listed = place, listed + 1
            if marks & mark:
                for number in range(unpaid, listed if arrears else 0):
                    entry(dues, number).paid = place
                began, begins, unpaid = place, entry(periods, place).start, listed
    if periods[0].marks & mark:
        periods[count].marks |= PAID
    else:
        _date(periods[count + 1], paying.first_date + (1.0 if arrears else -step), pieces, buckets, width)
    for number in range(listed):
        entry(dues, number).booked = entry(periods, entry(dues, number).paid).booked
    return listed


@inlined
def _list_periods(manner: int, periods: Any, count: int, dues: Any) -> int:
    """One for each period, or for each that ends on a date for lapses. That lapse still belongs to the period."""
    listed = 0
    for place in range(count):
        period, due, paid = entry(periods, place), entry(dues, listed), place + (manner == AT_END)
        if manner != AT_END or entry(periods, paid).marks & LAPSE_DATE:
            due.time = due.begins = period.start + 0.5 * period.length
            due.size, due.since, due.until, due.paid, due.booked = 1.0, place, place + 1, paid, period.booked
            entry(periods, paid).marks |= PAID
            listed += 1
    return listed


@inlined
def list_dues(
    streams: Any, payings: Any, periods: Any, count: int, pieces: Floats, buckets: Floats, width: int, dues: Any
) -> None:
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
        if paying.dues == 0:
            if paying.manner == INSTALMENTS:
                paying.dues = _list_instalments(stream, paying.mark, periods, count, dues[listed:])
            elif paying.manner == IN_RUNS:
                paying.dues = _list_runs(stream, paying.first_date, periods, count, dues[listed:])
            elif paying.manner == CLAIMS:
                paying.dues = _list_claims(stream, paying, periods, count, pieces, buckets, width, dues[listed:])
            else:
                paying.dues = _list_periods(paying.manner, periods, count, dues[listed:])
            listed += paying.dues
        amounts += paying.dues
