"""One year of a bundle, cut at every point at which something happens to its policies in any year.

Years run from time 0. Payment dates and the edges of the reported periods, called buckets, cut the year into periods.
Birthdays, new years and anniversaries cut it into spans, in which all rates stand still. Spans also cut the periods,
unless only each period's whole hazard matters.

The lanes' cuts are kept in step: the third monthly date is the same cut for all, though its point differs.
"""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    Row,
    all_of,
    any_of,
    at_least,
    at_most,
    each_lane,
    entry,
    floor,
    magnitude,
    where,
)
from app.core.reserving.cash_flows.rows import AT_ANY_TIME, CLAIMS, INSTALMENTS, NEVER, ON_DATES, Bundle, Year
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import IN_STATE
from app.core.reserving.timeline import INSTANT
from app.core.structs import new, new_row, several

# Two birthdays, two new years and the anniversary make six.
MOST_SPANS = 6
# The middle of a span or a period of no length. No policy is in force then.
NO_TIME = -1e9


@inlined
def first_date(origin: Lanes, frequency: float) -> Lanes:
    """The first of the dates origin + k/frequency, for any whole k, from time 0 on. It is 0 for an infinite origin."""
    first = origin - floor((origin + INSTANT) * frequency) / frequency
    return where(first > 0, first, 0.0)


@inlined
def point_of(time: Lanes) -> Lanes:
    return first_date(time, 1.0)


@inlined
def at_point(year: Year, row: Row, point: Lanes) -> Lanes:
    """The row's entry at the cut that has this point."""
    found = row[0]
    for cut in range(1, year.periods + 1):
        found = where(year.start[cut] < point + INSTANT, row[cut], found)
    return found


@lean_helper
def _add_dates(year: Year, first: Lanes, frequency: float) -> None:
    """Cuts the year at so many even steps from `first`. A lane that has no date before the next cut waits."""
    steps = (first - year.first_date) * year.frequency
    known = (magnitude(steps - floor(steps + 0.5)) < 1e-11) | (first * frequency + (frequency - 1) == 0)
    if year.frequency % frequency == 0 and all_of(known):
        return
    if frequency > year.frequency:
        year.first_date, year.frequency = first, frequency
    old, cuts, step = year.start, year.spare, 1 / frequency
    date, count = where(first > INSTANT, first, first + step), 0
    latest = cuts[0] = each_lane(0.0)
    for cut in range(1, year.periods + 1):
        edge = old[cut]
        while any_of(date < edge - INSTANT):
            due, count = date < edge - INSTANT, count + 1
            latest = cuts[count] = where(due, date, latest)
            date = where(due, date + step, date)
        count += 1
        latest = cuts[count] = edge
        date = where(date <= edge + INSTANT, date + step, date)
    year.start, year.spare, year.periods = cuts, old, count


@inlined
def _add_point(year: Year, time: Lanes) -> None:
    _add_dates(year, point_of(time), 1.0)


@inlined
def _begin_year(bundle: Bundle, most: int) -> Year:
    """With the cuts that all lanes share: the buckets, and the curve's pieces if interest runs within periods."""
    year, buckets, pieces = new(bundle.room, Year), bundle.inputs.buckets, bundle.inputs.pieces
    year.start, year.spare = new_row(bundle.room, most), new_row(bundle.room, most)
    bucket, piece, count, point = 0, 0 if bundle.within else len(pieces), 0, 0.0
    while point < 1:
        year.start[count], count = each_lane(point), count + 1
        bucket += bucket < len(buckets) and entry(buckets, bucket) <= point + INSTANT
        piece += piece < len(pieces) and entry(pieces, piece) <= point + INSTANT
        point = entry(buckets, bucket) if bucket < len(buckets) else 1.0
        point = entry(pieces, piece) if piece < len(pieces) and entry(pieces, piece) < point - INSTANT else point
    year.start[count], year.periods, year.first_date, year.frequency = each_lane(1.0), count, each_lane(0.0), 1.0
    return year


@inlined
def _add_span(year: Year, time: Lanes) -> None:
    """Keeps the spans' starts in order. One that falls within an instant of another takes its point."""
    point, starts = point_of(time), year.span_start
    known = point < 0
    for span in range(year.spans):
        near = magnitude(point - starts[span]) <= INSTANT
        point, known = where(near, starts[span], point), known | near
    if all_of(known):
        return
    for span in range(1, year.spans):
        starts[span], point = at_most(starts[span], point), at_least(starts[span], point)
    starts[year.spans], starts[year.spans + 1], year.spans = point, each_lane(1.0), year.spans + 1


@inlined
def _cut_spans(bundle: Bundle, year: Year) -> None:
    """The anniversary changes rates in a select period, and where a policy is still to be issued."""
    year.span_start, year.spans = new_row(bundle.room, MOST_SPANS + 1), 1
    year.span_start[0], year.span_start[1] = each_lane(0.0), each_lane(1.0)
    by_policy_year = bundle.duration < 0
    for number in range(2 if bundle.policy.second_group >= 0 else 1):
        life = bundle.lives[number]
        by_policy_year = by_policy_year | (life.selected < life.group.select_period)
        _add_span(year, 0.0 - life.age)
        _add_span(year, 0.0 - life.phase)
    if any_of(by_policy_year):
        _add_span(year, where(by_policy_year, 0.0 - bundle.duration, 0.0))


@inlined
def most_cuts(bundle: Bundle) -> int:
    """Each lane's dates may fall between other cuts than every other lane's."""
    dates = 48 + bundle.charges.lapse_frequency
    for place in range(bundle.streams):
        dates += bundle.payings[place].frequency + 3
    return WIDTH * int(dates) + len(bundle.inputs.buckets) + len(bundle.inputs.pieces)


@lean_helper
def cut_year(bundle: Bundle) -> None:
    year, issue, finest = _begin_year(bundle, most_cuts(bundle)), 0.0 - bundle.duration, 0
    lapse_frequency = bundle.charges.lapse_frequency if bundle.lapses == ON_DATES else 0.0
    # The finest dates come first, since others mostly fall on them.
    for place in range(bundle.streams):
        finest = place if bundle.payings[place].frequency > bundle.payings[finest].frequency else finest
    if (
        bundle.streams
        and bundle.payings[finest].manner <= CLAIMS
        and bundle.payings[finest].frequency > lapse_frequency
    ):
        _add_dates(year, bundle.payings[finest].first_date, bundle.payings[finest].frequency)
    if lapse_frequency:
        _add_dates(year, first_date(issue, lapse_frequency), lapse_frequency)
    if bundle.policy.decreasing or any_of(bundle.months != 0):
        _add_dates(year, first_date(issue, 12.0), 12.0)
    for place in range(bundle.streams):
        paying, shape = bundle.payings[place], bundle.payings[place].amounts[0].shape
        if paying.manner <= CLAIMS:
            _add_dates(year, paying.first_date, paying.frequency)
        if paying.manner != INSTALMENTS or paying.event != IN_STATE:
            _add_point(year, at_least(shape.start, 0.0))
            _add_point(year, at_least(shape.end, 0.0))
            _add_point(year, shape.since)
    _add_point(year, bundle.end)
    if bundle.lapses == AT_ANY_TIME:
        _add_point(year, issue)
        _add_point(year, bundle.lapses_until)
    if bundle.policy.product == DISABILITY:
        _add_point(year, 0.0 - bundle.age)
    # Where a force is smooth within a period, periods are at most a quarter.
    if bundle.smooth:
        _add_dates(year, each_lane(0.0), 4.0)
    _cut_spans(bundle, year)
    for span in range(1, 0 if bundle.plain else year.spans):
        _add_dates(year, year.span_start[span], 1.0)
    bundle.year = year


@inlined
def halve_periods(bundle: Bundle) -> None:
    year, old = bundle.year, bundle.year.start
    year.start, year.periods = new_row(bundle.room, 2 * year.periods + 1), 2 * year.periods
    for cut in range(year.periods + 1):
        year.start[cut] = (old[cut // 2] + old[(cut + 1) // 2]) * 0.5


@inlined
def _middle(start: Lanes, end: Lanes) -> Lanes:
    return where(end > start, (start + end) * 0.5, NO_TIME)


@inlined
def _overlap(starts: Row, span: int, start: Lanes, end: Lanes) -> Lanes:
    """A span that begins within an instant of a cut begins at that cut."""
    since = where(starts[span] < start + INSTANT, start, starts[span])
    until = where(starts[span + 1] < end - INSTANT, starts[span + 1], end)
    return where(until > since + INSTANT, until - since, 0.0)


@inlined
def _measure_spans(bundle: Bundle, year: Year) -> None:
    if bundle.shaped:
        year.spans, year.span_start = year.periods, year.start
    spans, periods, cuts, starts = year.spans, year.periods, year.start, year.span_start
    middles = year.middle = new_row(bundle.room, spans)
    for span in range(spans):
        middles[span] = _middle(starts[span], starts[span + 1])
    room, most = bundle.room, periods * (1 if bundle.shaped else spans)
    overlap, span_of, period_of = new_row(room, most), several(room, int, most), several(room, int, most)
    count, first = periods, 0
    for period in range(periods):
        start, end = cuts[period], cuts[period + 1]
        while first + 1 < spans and all_of(start > starts[first + 1] - INSTANT):
            first += 1
        span_of[period], span = period if bundle.shaped else first, first + 1
        overlap[period] = end - start
        while not bundle.shaped and span < spans and any_of(end > starts[span] + INSTANT):
            overlap[period], overlap[count] = _overlap(starts, first, start, end), _overlap(starts, span, start, end)
            period_of[count], span_of[count], count, span = period, span, count + 1, span + 1
    year.overlaps, year.overlap, year.overlap_span, year.overlap_period = count, overlap, span_of, period_of


@inlined
def _measure_lapses(bundle: Bundle, year: Year) -> None:
    """A lapse on a date belongs to the period that ends then."""
    exposures, points = new_row(bundle.room, year.periods), new_row(bundle.room, year.periods)
    year.lapse_exposure, year.lapse_point, frequency = exposures, points, bundle.charges.lapse_frequency
    if bundle.lapses == AT_ANY_TIME:
        for period in range(year.periods):
            exposures[period], points[period] = year.length[period], _middle(year.start[period], year.start[period + 1])
        return
    date, step = first_date(0.0 - bundle.duration, frequency), 1 / frequency
    date = where(date > INSTANT, date, date + step)
    for period in range(year.periods):
        due = year.start[period + 1] > date - 2 * INSTANT
        exposures[period], points[period] = where(due, 1.0, 0.0), date - 3 * INSTANT
        date = where(due, date + step, date)


@lean_helper
def measure_year(bundle: Bundle) -> None:
    """The lengths and buckets of its periods, and what each has of the spans and of lapses."""
    year, buckets, bucket = bundle.year, bundle.inputs.buckets, -1
    year.length, year.bucket = new_row(bundle.room, year.periods), several(bundle.room, int, year.periods + 1)
    year.edges, longest = several(bundle.room, int, len(buckets) + 1), each_lane(0.0)
    for period in range(year.periods):
        if bucket + 1 < len(buckets) and all_of(year.start[period] > entry(buckets, bucket + 1) - INSTANT):
            bucket += 1
            year.edges[bucket] = period
        year.length[period], year.bucket[period] = year.start[period + 1] - year.start[period], bucket
        longest = at_least(longest, year.length[period])
    year.edges[len(buckets)], year.longest = year.periods, longest
    _measure_spans(bundle, year)
    if bundle.lapses != NEVER:
        _measure_lapses(bundle, year)
