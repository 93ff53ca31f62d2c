"""The payments that a stream makes in each year, by the cuts of the `calendar`."""

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    Mask,
    all_of,
    any_of,
    each_lane,
    entry,
    first_lane,
    floor,
    lane,
    magnitude,
    where,
)
from app.core.reserving.cash_flows.calendar import point_of
from app.core.reserving.cash_flows.discounts import want_discount
from app.core.reserving.cash_flows.rows import AT_END, CLAIMS, INSTALMENTS, NEVER, Bundle, Date, Due, Dues, Paying
from app.core.reserving.timeline import INSTANT
from app.core.structs import Room, new, new_row, several


@inlined
def most_dues(bundle: Bundle, paying: Paying) -> int:
    """Each lane's claims may need dues of their own."""
    if paying.manner == CLAIMS:
        return WIDTH * (int(paying.frequency) + len(bundle.inputs.buckets) + 2)
    return bundle.year.periods


@inlined
def _new_dues(room: Room, most: int) -> Dues:
    dues = new(room, Dues)
    dues.each, dues.count, dues.first_stray, dues.last_stray = several(room, Due, most), 0, most, 0
    dues.unit, dues.point, dues.begins = new_row(room, most), new_row(room, most), new_row(room, most)
    return dues


@inlined
def _add_due(dues: Dues, having: Mask, point: Lanes, begins: Lanes, cuts: tuple[int, int, int], booked: int) -> None:
    number, due = dues.count, dues.each[dues.count]
    dues.unit[number], dues.point[number], dues.begins[number] = where(having, 1.0, 0.0), point, begins
    (due.since, due.until, due.paid), due.booked, due.elsewhen, dues.count = cuts, booked, False, number + 1


@inlined
def _list_instalments(bundle: Bundle, paying: Paying) -> None:
    """Their count is a row's entry less that after the year's end, which is 0."""
    year, dues, date, step = bundle.year, paying.dues, paying.first_date, paying.size
    for cut in range(year.periods):
        point = year.start[cut]
        due = point > date - 2 * INSTANT
        if any_of(due):
            _add_due(dues, due, point, point - paying.delay * step, (year.periods + 1, cut, cut), year.bucket[cut])
            want_discount(bundle, cut, point)
            date = where(due, date + step, date)


@inlined
def _bucket_at(buckets: Floats, point: Lanes) -> Lanes:
    bucket = each_lane(0.0)
    for place in range(1, len(buckets)):
        bucket = where(point > entry(buckets, place) - INSTANT, place, bucket)
    return bucket


@inlined
def _add_claims(bundle: Bundle, paying: Paying, ending: Mask, since: Lanes, until: int, date: Lanes) -> None:
    """For the deaths between these cuts, before the next `date`. Lanes with the same cuts and bucket share a due."""
    year, dues, begins = bundle.year, paying.dues, date - 1 / paying.frequency
    paid = date if paying.delay else begins
    while any_of(ending):
        # Mostly all lanes' stretches begin where the last due's ends.
        first = dues.each[dues.count - 1].until if dues.count else 0
        if not any_of(ending & (since == first)):
            first = int(lane(since, first_lane(ending)))
        same, cut, later = ending & (since == first), until if paying.delay else first, 0
        on_cut = same & (magnitude(paid - year.start[cut]) <= INSTANT)
        if cut < year.periods and any_of(on_cut):
            same, booked = on_cut, year.bucket[cut]
            want_discount(bundle, cut, year.start[cut])
        else:
            years, one = floor(paid + INSTANT), first_lane(same)
            buckets = _bucket_at(bundle.inputs.buckets, paid - years)
            same = same & (years == lane(years, one)) & (buckets == lane(buckets, one))
            booked, later, cut, year.cuts = int(lane(buckets, one)), int(lane(years, one)), year.cuts, year.cuts + 1
            year.dated[cut] = False
            want_discount(bundle, cut, where(same, paid, lane(paid, one)))
        middle = (year.start[first] + year.start[until]) * 0.5
        _add_due(dues, same, middle, begins, (first, until, cut), booked + later * bundle.booked.size)
        if later:
            dues.each[dues.count - 1].elsewhen = True
            dues.first_stray, dues.last_stray = min(dues.first_stray, dues.count - 1), dues.count
        ending = ending ^ same


@inlined
def _list_claims(bundle: Bundle, paying: Paying) -> None:
    """One for each stretch of deaths that are paid together. The stream's end, and a traced bucket's, cut it."""
    year, step, since, end = bundle.year, 1 / paying.frequency, each_lane(0.0), point_of(paying.before)
    date, end = where(paying.first_date > INSTANT, paying.first_date, step), where(end > INSTANT, end, 2.0)
    by_bucket = bundle.inputs.traced.shape[2] > 1
    for cut in range(1, year.periods + 1):
        point = year.start[cut]
        due, ends = point > date - 2 * INSTANT, point > end - 2 * INSTANT
        ending = due | ends
        if cut == year.periods or (by_bucket and year.bucket[cut] != year.bucket[cut - 1]):
            ending = point > 0
        _add_claims(bundle, paying, ending, since, cut, date)
        since, date, end = where(ending, cut, since), where(due, date + step, date), where(ends, 2.0, end)


@inlined
def _list_periods(bundle: Bundle, paying: Paying) -> None:
    """One for each period, or for each that ends on a date for lapses. That lapse still belongs to the period."""
    year, at_end = bundle.year, paying.manner == AT_END
    for period in range(0 if at_end and bundle.lapses == NEVER else year.periods):
        due = (year.lapse_exposure[period] if at_end else year.length[period]) > 0
        if any_of(due):
            middle, paid = year.start[period] + 0.5 * year.length[period], period + at_end
            _add_due(paying.dues, due, middle, middle, (period, period + 1, paid), year.bucket[period])
            want_discount(bundle, paid, year.start[paid])


@inlined
def _same_dues(one: Paying, other: Paying) -> bool:
    alike = one.manner == other.manner and one.frequency == other.frequency and one.delay == other.delay
    return (
        alike
        and all_of(one.first_date == other.first_date)
        and (one.manner != CLAIMS or all_of(one.before == other.before))
    )


@inlined
def most_dates(bundle: Bundle) -> int:
    count = bundle.year.periods + 2
    for place in range(bundle.streams):
        count += most_dues(bundle, bundle.payings[place]) if bundle.payings[place].manner == CLAIMS else 0
    return count


@lean_helper
def list_dues(bundle: Bundle) -> None:
    """Streams that pay on the same dates share their dues."""
    year, room = bundle.year, bundle.room
    most = most_dates(bundle)
    year.dates, year.point = several(room, Date, most), new_row(room, most)
    year.dated = several(room, int, most)
    year.cuts, year.date_count = year.periods + 2, 0
    for cut in range(year.cuts):
        year.dated[cut] = False
    for cut in range(year.periods if bundle.within else len(bundle.inputs.losses) > 0):
        want_discount(bundle, cut, year.start[cut])
    for place in range(bundle.streams):
        paying = bundle.payings[place]
        for other in range(place):
            if _same_dues(paying, bundle.payings[other]):
                paying.dues = bundle.payings[other].dues
                break
        else:
            paying.dues = _new_dues(room, most_dues(bundle, paying))
            if paying.manner == INSTALMENTS:
                _list_instalments(bundle, paying)
            elif paying.manner == CLAIMS:
                _list_claims(bundle, paying)
            else:
                _list_periods(bundle, paying)
    if bundle.varies:
        dues = bundle.assured.dues = _new_dues(room, len(bundle.inputs.buckets))
        for bucket in range(len(bundle.inputs.buckets)):
            point = year.start[year.edges[bucket]]
            _add_due(dues, point >= 0, point, point, (0, 0, 0), bucket)
