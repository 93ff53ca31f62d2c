"""One year of a policy, cut at every point at which something happens in any year.

Years run from time 0. Birthdays, new years and anniversaries cut the year into spans, in which all rates stand still.
Payment dates and the edges of the reported periods, called buckets, cut those into periods.
"""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.reserving.cash_flows.records import Life
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import GUARANTEED, ON_DEATH, ON_LAPSE, instalments
from app.core.reserving.timeline import INSTANT

# `start` is the time into the year. `piece` is that of the curve of interest, `year` is 1 or −1 for a date in the next
# or the last year, and `booked` is where its cash is added. `lapse_date` says that it ends on a date for lapses.
PERIOD = np.dtype(
    [("start", "f8"), ("length", "f8")]
    + [(name, "i4") for name in ("span", "piece", "year", "booked", "lapse_date", "discounted")],
    align=True,
)
# One payment of a stream in each year. It is `size` of the amount as that stands at the time `begins`, for the count
# of a `period`, and is paid at the start of the period `paid`. `time` tells whether it lies within the stream.
DUE = np.dtype([("time", "f8"), ("begins", "f8"), ("size", "f8"), ("period", "i4"), ("paid", "i4")], align=True)
# A stream's dues, which count between the times `after` and `before`. `first_date` is that of its instalments.
PAYING = np.dtype(
    [(name, "f8") for name in ("after", "before", "first_date")]
    + [(name, "i8") for name in ("manner", "first_due", "dues", "first_amount")],
    align=True,
)
# How a stream pays: on dates, for a period's deaths, all the time, at the moment of an event, or at a period's end.
INSTALMENTS, CLAIMS, CONTINUOUSLY, AT_ONCE, AT_END = range(5)
MOST_SPANS = 8


@inlined
def first_date(origin: float, frequency: float) -> float:
    """The first of the dates origin + k/frequency, for any whole k, from time 0 on."""
    return max(origin - np.floor((origin + INSTANT) * frequency) / frequency, 0.0)


@inlined
def _insert(cuts: Floats, count: int, time: float) -> int:
    """Cuts the year at the point of this time."""
    point, place = max(time - np.floor(time + INSTANT), 0.0), 0
    for cut in range(count):
        place += cuts[cut] < point + INSTANT
    if cuts[place - 1] > point - INSTANT:
        return count
    for cut in range(place, count + 1):
        cuts[cut], point = point, cuts[cut]
    return count + 1


@lean_helper
def _merge(cuts: Floats, count: int, points: Floats) -> int:
    """Cuts the year at these rising points. Any that is there already is dropped later."""
    cut = count - 1
    for place in range(len(points) - 1, -1, -1):
        while cuts[cut] > points[place]:
            cuts[cut + place + 1] = cuts[cut]
            cut -= 1
        cuts[cut + place + 1] = points[place]
    return count + len(points)


@inlined
def _is_whole(number: float, tolerance: float) -> bool:
    return abs(number - np.rint(number)) <= tolerance


@inlined
def _add_dates(cuts: Floats, count: int, first: float, frequency: float, grid: tuple[float, float]) -> Any:
    """`grid` is the first date and the frequency of the densest dates so far, which usually hold these too."""
    if _is_whole((first - grid[0]) * grid[1], INSTANT * grid[1]) and _is_whole(grid[1] / frequency, 0.0):
        return count, grid
    if frequency == 1:
        return _insert(cuts, count, first), grid
    dates, step = cuts[len(cuts) - int(frequency) :], 1 / frequency
    for number in range(len(dates)):
        dates[number] = first + number * step
    return _merge(cuts, count, dates), (first, frequency) if frequency > grid[1] else grid


@inlined
def _add_life(spans: Floats, count: int, life: Life) -> int:
    count = _insert(spans, count, -life.age)
    return _insert(spans, count, -life.group.phase) if life.group.years > 1 else count


@inlined
def cut_spans(policy: Any, first: Life, second: Life, two_lives: bool, spans: Floats) -> int:
    """Fills `spans` with their starts, and then 1. Returns their number."""
    spans[0] = 0.0
    count = _add_life(spans, _insert(spans, 1, -policy.duration), first)
    if two_lives:
        count = _add_life(spans, count, second)
    elif policy.product == DISABILITY:
        count = _insert(spans, count, -policy.age)
    spans[count] = 1.0
    return count


@inlined
def describe(stream: Any, lapse_frequency: float, paying: Any) -> None:
    """Fills all of `paying` but its dues."""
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
        paying.after = (
            paid + (max(instalments(stream.start - stream.origin, frequency, stream.delay), 0.0) - 0.5) * step
        )
        paying.before = paid + (instalments(stream.end - stream.origin, frequency, stream.delay) - 0.5) * step


@inlined
def cut_year(
    policy: Any, streams: Any, payings: Any, lapse_frequency: float, ends: tuple[float, float], cuts: Floats, count: int
) -> int:
    """Adds the policy's own dates to the first `count` of `cuts`, which are the spans. Returns their new number."""
    grid = (0.0, 1.0)
    for time in ends:
        if 0 < time < np.inf:
            count = _insert(cuts, count, time)
    for number in range(len(streams)):
        stream, paying = streams[number], payings[number]
        if paying.manner != INSTALMENTS or stream.event == GUARANTEED:
            for time in (stream.start, stream.end, stream.since):
                if 0 < time < np.inf and time != ends[0]:
                    count = _insert(cuts, count, time)
        if paying.manner <= CLAIMS:
            count, grid = _add_dates(cuts, count, paying.first_date, stream.frequency, grid)
    for frequency in (lapse_frequency, 12.0 * policy.decreasing):
        if frequency:
            count, grid = _add_dates(cuts, count, first_date(-policy.duration, frequency), frequency, grid)
    return count


@inlined
def add_points(cuts: Floats, count: int, points: Floats) -> int:
    """`points` rise from 0."""
    return _merge(cuts, count, points[1:]) if len(points) > 1 else count


@inlined
def _place(points: Floats, place: int, time: float) -> int:
    """That of the last of these rising points up to a time, which is `place` or later."""
    while place + 1 < len(points) and points[place + 1] < time + INSTANT:
        place += 1
    return place


@inlined
def _date(period: Any, time: float, pieces: Floats, buckets: Floats, width: int) -> None:
    """Makes a period stand for a date in the year before or after."""
    year = np.floor(time + INSTANT)
    period.start, period.length, period.year, period.discounted = max(time - year, 0.0), 0.0, year, False
    period.piece, period.booked = _place(pieces, 0, period.start), _place(buckets, 0, period.start) * width + int(year)


@inlined
def fill_periods(
    cuts: Floats, count: int, parts: int, spans: Floats, pieces: Floats, buckets: Floats, width: int, periods: Any
) -> int:
    """Each stretch between cuts makes so many `parts`. Returns the number of periods. The year's end follows."""
    filled, start, span, piece, bucket = 0, 0.0, 0, 0, 0
    cuts[count] = 1.0
    for cut in range(1, count + 1):
        end = cuts[cut]
        if end > start + INSTANT:
            span, piece, bucket = (
                _place(spans, span, start),
                _place(pieces, piece, start),
                _place(buckets, bucket, start),
            )
            length = end - start if parts == 1 else (end - start) / parts
            for part in range(parts):
                period = periods[filled + part]
                period.start, period.length, period.span, period.piece = start + part * length, length, span, piece
                period.year, period.booked, period.lapse_date, period.discounted = 0, bucket * width, False, False
            filled, start = filled + parts, end
    _date(periods[filled], 1.0, pieces, buckets, width)
    periods[filled + 1].discounted = False
    return filled


@inlined
def period_at(periods: Any, place: int, point: float) -> int:
    """The period that starts at a point of the year, which is `place` or later. At 1 it is the year's end."""
    while periods[place].start + periods[place].year < point - INSTANT:
        place += 1
    return place


@inlined
def mark_lapse_dates(periods: Any, count: int, issue: float, frequency: float) -> None:
    first, step, place = first_date(issue, frequency), 1 / frequency, 0
    for number in range(int(frequency)):
        place = period_at(periods, place, first + number * step)
        periods[(place if place else count) - 1].lapse_date = True


@inlined
def _list_instalments(stream: Any, first: float, periods: Any, dues: Any) -> int:
    step, place = 1 / stream.frequency, 0
    for number in range(int(stream.frequency)):
        due, date = dues[number], first + number * step
        place = period_at(periods, place, date)
        due.time, due.begins, due.size, due.period, due.paid = date, date - stream.delay * step, step, place, place
        periods[place].discounted = True
    return int(stream.frequency)


@inlined
def _list_claims(
    stream: Any, first: float, periods: Any, count: int, pieces: Floats, buckets: Floats, width: int, dues: Any
) -> None:
    """A claim that is paid in another year takes the period after the year's end as its date."""
    step, place = 1 / stream.frequency, 0
    for number in range(count):
        due = dues[number]
        due.begins = first + np.floor((due.time - first) * stream.frequency) * step
        paid = due.begins + stream.delay * step
        if -INSTANT < paid < 1 + INSTANT:
            due.paid = place = period_at(periods, place, paid)
        else:
            due.paid = count + 1
            _date(periods[count + 1], paid, pieces, buckets, width)
        periods[due.paid].discounted = True


@inlined
def list_dues(
    streams: Any, payings: Any, periods: Any, count: int, pieces: Floats, buckets: Floats, width: int, dues: Any
) -> None:
    """Streams that pay on the same dates share their dues."""
    listed = amounts = 0
    for number in range(len(streams)):
        stream, paying = streams[number], payings[number]
        paying.first_due, paying.dues, paying.first_amount = listed, 0, amounts
        for other in range(number):
            alike = payings[other].manner == paying.manner and payings[other].first_date == paying.first_date
            if alike and streams[other].frequency == stream.frequency and streams[other].delay == stream.delay:
                paying.first_due, paying.dues = payings[other].first_due, payings[other].dues
        if paying.dues == 0:
            own = dues[listed:]
            if paying.manner == INSTALMENTS:
                paying.dues = _list_instalments(stream, paying.first_date, periods, own)
            else:
                paying.dues = count
                for place in range(count):
                    period, due = periods[place], own[place]
                    due.time = due.begins = period.start + 0.5 * period.length
                    due.size = period.length if paying.manner == CONTINUOUSLY else 1.0
                    due.period, due.paid = place, place + (paying.manner == AT_END)
                    periods[due.paid].discounted |= paying.manner != CLAIMS
                if paying.manner == CLAIMS:
                    _list_claims(stream, paying.first_date, periods, count, pieces, buckets, width, own)
            listed += paying.dues
        amounts += paying.dues
