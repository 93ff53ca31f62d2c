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
from app.core.reserving.cash_flows.records import Life, Year
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import GUARANTEED, IN_STATE, ON_DEATH, ON_LAPSE, instalments
from app.core.reserving.timeline import INSTANT

# A span or a bucket begins. Policies lapse. A stream begins or ends. Something is paid.
SPAN, BUCKET, LAPSE_DATE, BOUND, PAID = (1 << bit for bit in range(5))
# Each stream's dates have a mark of their own, from this one up.
_DATES = 1 << 5

CUT = np.dtype([("start", "f8"), ("marks", "i8")])
# A cut, and the period that follows it. `start` is the time into the year, and `year` is 1 or −1 for a date in the next
# or the last year. `piece` is that of the curve of interest, and `booked` is where its cash is added.
PERIOD = np.dtype(
    [("start", "f8"), ("marks", "i8"), ("length", "f8")]
    + [(name, "i8") for name in ("span", "piece", "year", "booked")]
)
# A stream's dues, which count between the times `after` and `before`. `first_date` is that of its instalments, and
# each is `size` of its amount. `tranche` counts the rows from the policy's own to that of the stream. `force` is
# ln(1 + `growth`), and a smooth amount rises by the factor `rise` within the time `gap`.
PAYING = np.dtype(
    [(name, "f8") for name in ("after", "before", "first_date", "size", "growth", "force", "gap", "rise")]
    + [(name, "i8") for name in ("manner", "event", "leg", "mark", "first_due", "dues", "first_amount", "tranche")]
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


@inlined
def add_dates(cuts: Any, count: int, first: float, frequency: float, marks: int) -> int:
    """Cuts the year at so many even steps from `first`, and returns the new number of cuts. Some may coincide."""
    cut, step, steps = count - 1, 1 / frequency, frequency - 1
    free, latest = cut + int(frequency), entry(cuts, cut).start
    while free > cut:
        if latest > first + steps * step:
            _set(entry(cuts, free), latest, entry(cuts, cut).marks)
            cut, latest = cut - 1, entry(cuts, cut - 1).start
        else:
            _set(entry(cuts, free), first + steps * step, marks)
            steps -= 1
        free -= 1
    return count + int(frequency)


@inlined
def insert(cuts: Any, count: int, time: float, marks: int) -> int:
    """Cuts the year at the point of this time."""
    point = time - np.floor(time + INSTANT)
    return add_dates(cuts, count, point if point > 0 else 0.0, 1.0, marks)


@inlined
def _add_life(cuts: Any, count: int, life: Life) -> int:
    count = insert(cuts, count, -life.age, SPAN)
    return insert(cuts, count, -life.phase, SPAN) if life.group.years > 1 else count


@inlined
def cut_spans(policy: Any, lives: tuple[Life, Life], ends: tuple[float, float], cuts: Any) -> int:
    """The policy's end and that of its lapses are also where rates change, since none apply beyond them."""
    _set(entry(cuts, 0), 0.0, SPAN | PAID)
    select = lives[0].selected < lives[0].group.select_period or lives[1].selected < lives[1].group.select_period
    by_policy_year = select or policy.duration < 0 or ends[0] < np.inf or ends[1] > 0
    count = _add_life(cuts, insert(cuts, 1, -policy.duration, BOUND | SPAN * by_policy_year), lives[0])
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
    paying.event, paying.size, paying.gap, paying.rise = int(stream.event), 1.0, 0.0, 1.0
    if paying.event == ON_DEATH and frequency:
        paying.manner, paying.first_date = CLAIMS, first_date(stream.origin, frequency)
    elif paying.event > GUARANTEED:
        paying.manner = AT_END if paying.event == ON_LAPSE and lapse_frequency else AT_ONCE
    elif frequency == 0:
        paying.manner = CONTINUOUSLY
    else:
        step = paying.size = 1 / frequency
        paid = stream.origin + stream.delay * step
        paying.manner, paying.first_date = INSTALMENTS, first_date(paid, frequency)
        # Halfway to the instalments either side, so that rounding cannot matter.
        skipped = max(instalments(stream.start - stream.origin, frequency, stream.delay), 0.0)
        paying.after = paid + (skipped - 0.5) * step
        paying.before = paid + (instalments(stream.end - stream.origin, frequency, stream.delay) - 0.5) * step


@inlined
def cut_dates(
    policy: Any, streams: Any, payings: Any, lapse_frequency: float, monthly: bool, cuts: Any, count: int
) -> int:
    """Adds the dates of payments and of lapses. Streams with the same dates share a mark, and are added once.

    With `monthly`, some amount changes in each policy month.
    """
    lapsing = first_date(-policy.duration, lapse_frequency) if lapse_frequency else -1.0
    for number in range(len(streams)):
        stream, paying = entry(streams, number), entry(payings, number)
        if paying.manner != INSTALMENTS or paying.event != IN_STATE:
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
            count = add_dates(cuts, count, paying.first_date, stream.frequency, own | PAID)
    if lapsing >= 0:
        count = add_dates(cuts, count, lapsing, lapse_frequency, LAPSE_DATE)
    if monthly:
        count = add_dates(cuts, count, first_date(-policy.duration, 12.0), 12.0, BOUND)
    return count


@inlined
def _join(cuts: Any, buckets: Floats, bucket_marks: int, width: int, year: Year) -> tuple[int, float]:
    """Fills the periods between the policy's cuts and those of the buckets. Returns their number, and the longest."""
    filled = cut = bucket = 0
    span, booked = -1, -width
    start = next_cut = next_bucket = longest = 0.0
    while start < 1 - INSTANT:
        period, reach, marks = entry(year.periods, filled), start + INSTANT, 0
        while next_cut <= reach:
            marks, cut = marks | entry(cuts, cut).marks, cut + 1
            next_cut = entry(cuts, cut).start
        if next_bucket <= reach:
            year.edges[np.uintp(bucket)], marks, bucket, booked = (
                filled,
                marks | bucket_marks,
                bucket + 1,
                booked + width,
            )
            next_bucket = entry(buckets, bucket) if bucket < len(buckets) else 1.0
        if marks & SPAN:
            span += 1
            year.spans[np.uintp(span)] = start
        end = next_cut if next_cut < next_bucket else next_bucket
        period.start, period.marks, period.length = start, marks, end - start
        period.span, period.piece, period.year, period.booked = span, 0, 0, booked
        filled, start, longest = filled + 1, end, longest if longest > end - start else end - start
    year.edges[np.uintp(bucket)] = filled
    return filled, longest


@lean_helper
def _refine(year: Year, count: int, buckets: int, parts: int, own_spans: bool) -> int:
    """Divides each period into so many parts, and with `own_spans` makes each of those a span."""
    for place in range(parts * count - 1, -1, -1):
        year.periods[place] = year.periods[place // parts]
        period = year.periods[place]
        period.length /= parts
        if place % parts:
            period.start, period.marks = period.start + period.length, 0
        if own_spans:
            period.span, year.spans[place] = place, period.start
    for bucket in range(buckets + 1):
        year.edges[bucket] *= parts
    return parts * count


@inlined
def fill_periods(
    cuts: Any,
    count: int,
    buckets: tuple[Floats, int, int],
    pieces: Floats,
    parts: int,
    own_spans: bool,
    year: Year,
) -> tuple[int, int, float]:
    """Returns the numbers of periods and of spans, and the longest period. The year's end follows the last of each.

    `buckets` holds their starts, their marks, and the width of each in the outputs. `own_spans` is for forces that
    never stand still.
    """
    (starts, marks, width), periods = buckets, year.periods
    _set(entry(cuts, count), 1.0, 0)
    filled, longest = _join(cuts, starts, marks, width, year)
    if parts > 1 or own_spans:
        filled = _refine(year, filled, len(starts), parts, own_spans)
    piece = 0
    for place in range(filled if len(pieces) > 1 else 0):
        while piece + 1 < len(pieces) and entry(pieces, piece + 1) < entry(periods, place).start + INSTANT:
            piece += 1
        entry(periods, place).piece = piece
    closing, spans = entry(periods, filled), entry(periods, filled - 1).span + 1
    closing.start, closing.length, closing.marks = 0.0, 0.0, entry(periods, 0).marks & ~PAID
    closing.piece, closing.year, closing.booked, entry(periods, filled + 1).marks = 0, 1, 1, 0
    year.spans[np.uintp(spans)] = 1.0
    return filled, spans, longest / parts


@inlined
def period_at(periods: Any, point: float) -> int:
    """The period that starts at a point of the year. At 1 it is the year's end."""
    place, reach = 0, point - INSTANT
    while entry(periods, place).start < reach and not entry(periods, place).year:
        place += 1
    return place
