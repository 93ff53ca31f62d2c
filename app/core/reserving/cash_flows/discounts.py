"""The discount factor to each date of payment.

A curve is [piece, (discount factor at its start, force of interest, a month's discount), year from −1].
Its pieces cut every year alike.
"""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, all_of, each_lane, entry, floor, lane, magnitude, take, where
from app.core.reserving.cash_flows.rows import Bundle
from app.core.reserving.decay import decayed
from app.core.reserving.timeline import INSTANT
from app.core.structs import several

_MONTH = 1 / 12


@lean_helper
def _add_date(bundle: Bundle, cut: int, point: Lanes) -> None:
    year, pieces = bundle.year, bundle.inputs.pieces
    date, year.date_count, later = year.dates[year.date_count], year.date_count + 1, floor(point + INSTANT)
    piece = begins = each_lane(0.0)
    for place in range(1, len(pieces)):
        begun = point - later > entry(pieces, place) - INSTANT
        piece, begins = where(begun, place, piece), where(begun, entry(pieces, place), begins)
    date.cuts, date.count, date.gap = several(bundle.room, int, 12), 1, point - later - begins
    date.cuts[0] = cut
    date.places = piece * (3 * bundle.inputs.curves.shape[3]) + later
    date.shared, date.place = all_of(date.places == lane(date.places, 0)), int(lane(date.places, 0))


@inlined
def want_discount(bundle: Bundle, cut: int, point: Lanes) -> None:
    """Its `point` may lie in the year before or after. One that is a month after another is discounted from that."""
    year = bundle.year
    if year.dated[cut]:
        return
    year.dated[cut], year.point[cut] = True, point
    follows = len(bundle.inputs.pieces) == 1 and cut < year.periods and not bundle.inputs.run.repeatable
    for number in range(min(year.date_count, 4) if follows else 0):
        date = year.dates[number]
        first = date.cuts[0]
        if first < year.periods and all_of(magnitude(point - year.point[first] - date.count * _MONTH) < 1e-14):
            date.cuts[date.count], date.count = cut, date.count + 1
            return
    _add_date(bundle, cut, point)


@inlined
def fill_discounts(bundle: Bundle, curve: int, now: int) -> None:
    curves, dates = bundle.inputs.curves, bundle.year.dates
    discounts, interest, width = bundle.discount, bundle.interest, curves.shape[3]
    first, within = 3 * curve * curves.shape[1] * width + now + 1, bundle.within
    monthly = entry(curves, first + 2 * width)
    for number in range(bundle.year.date_count):
        date = dates[number]
        if date.shared:
            at = first + date.place
            discount, force = each_lane(entry(curves, at)), each_lane(entry(curves, at + width))
        else:
            discount, force = take(curves, date.places + first), take(curves, date.places + (first + width))
        cuts, discount = date.cuts, discount * decayed(force * date.gap)[0]
        for place in range(date.count):
            discounts[cuts[place]], discount = discount, discount * monthly
            if within:
                interest[cuts[place]] = force
