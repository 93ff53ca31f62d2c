"""The rise in each policy's reserve under each shock, at each whole year."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, at_least, each_lane, entry, floor, magnitude, take, where
from app.core.reserving.cash_flows.ledgers import entries_of
from app.core.reserving.cash_flows.rows import Bundle, Paying
from app.core.reserving.policies.shapes import amount_unlisted, if_running
from app.core.reserving.policies.streams import GUARANTEED, ON_LAPSE, PENSIONS
from app.core.reserving.timeline import INSTANT
from app.core.structs import new_row


@inlined
def _zeros(bundle: Bundle, size: int) -> Row:
    row = new_row(bundle.room, size)
    for place in range(size):
        row[place] = each_lane(0.0)
    return row


@lean_helper
def begin_losses(bundle: Bundle) -> None:
    years, sides = bundle.last_year + 1, bundle.inputs.losses.shape[1]
    bundle.lapsable, bundle.surrenders = _zeros(bundle, years), _zeros(bundle, years)
    for number in range(len(bundle.inputs.shocks)):
        shocked = bundle.shocked[number]
        if not shocked.skipped:
            shocked.in_force, shocked.worth = _zeros(bundle, years), _zeros(bundle, years * sides)
            shocked.guaranteed = _zeros(bundle, sides)


@inlined
def note_worth(bundle: Bundle, number: int, paying: Paying, worth: Lanes, now: int) -> None:
    shocked, sides = bundle.shocked[number], bundle.inputs.losses.shape[1]
    for side in range(sides):
        kept = (paying.net if side else paying.gross) * worth
        if paying.event == GUARANTEED:
            shocked.guaranteed[side] += kept
        else:
            shocked.worth[now * sides + side] += kept
    if number == 0 and paying.leg <= PENSIONS:
        entries_of(bundle.losses, now, 0)[len(bundle.inputs.shocks) + paying.leg % PENSIONS] += worth


@lean_helper
def note_lapsable(bundle: Bundle, now: int) -> None:
    """For a mass lapse as the year begins. What is listed by month is read from its list by whole year."""
    time, paid = each_lane(now), each_lane(0.0)
    can_lapse = (time > bundle.entry - INSTANT) & (time < bundle.lapses_until - INSTANT)
    lapsable = where(can_lapse, bundle.status[0].in_force[0] * bundle.scale, 0.0)
    for place in range(bundle.streams):
        if bundle.payings[place].event == ON_LAPSE:
            shape = bundle.payings[place].amounts[0].shape
            amount = if_running(shape, time, amount_unlisted(shape, time, time + INSTANT))
            paid += amount * take(shape.lists, bundle.yearly_surrender_at + now) if shape.listed else amount
    bundle.lapsable[now] += lapsable
    bundle.surrenders[now] += lapsable * paid * bundle.discount[0]


@inlined
def _add_shock(bundle: Bundle, side: int, number: int) -> None:
    """The first shock's worth by year becomes its worth from each year on, which the later ones are compared with."""
    base, own, sides = bundle.shocked[0], bundle.shocked[number], bundle.inputs.losses.shape[1]
    lasting = entry(bundle.inputs.shocks, number).added_years > 1
    retires = floor(at_least(bundle.retirement + INSTANT, 0.0))
    ahead = next_rise = each_lane(0.0)
    for year in range(bundle.last_year, -1, -1):
        # Nothing can change a guarantee once it has begun.
        ahead += own.worth[year * sides + side] + where(retires == year, own.guaranteed[side], 0.0)
        usual, in_force = base.in_force[year], own.in_force[year]
        if number == 0:
            base.worth[year * sides + side] = ahead
            paid = bundle.surrenders[year] * bundle.kept_benefits if side else bundle.surrenders[year]
            rise = paid - where(usual > 0, bundle.lapsable[year] / usual, 0.0) * ahead
        else:
            rise = ahead * where(in_force > 1e-200, usual / in_force, 1.0) - base.worth[year * sides + side]
            if lasting:
                rise, next_rise = rise - next_rise, rise
        # A shock that changes nothing still changes the last digits.
        least = 1e-13 * magnitude(base.worth[year * sides + side])
        entries_of(bundle.losses, year, side)[number] += where(rise > least, rise, 0.0)


@lean_helper
def add_losses(bundle: Bundle) -> None:
    """Adds each later shock's rise in a policy's reserve at each whole year, valued at time 0, if it is a rise.

    The rise is that were the shock to begin in that year, so for as many policies as the first has in force. For a
    shock that lasts, it is that of its first year alone: the rise from this year, less that from the next. In place of
    the first shock stands the loss if all who can lapse do so.
    """
    for side in range(bundle.inputs.losses.shape[1]):
        for number in range(len(bundle.inputs.shocks)):
            if not bundle.shocked[number].skipped:
                _add_shock(bundle, side, number)
