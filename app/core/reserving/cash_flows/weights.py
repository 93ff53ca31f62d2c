"""Sharing each payment's worth among the whole years, by whose survival, and until when, it depends on."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, add_each, any_of, at_least, at_most, each_lane, floor, where
from app.core.reserving.cash_flows.ledgers import entries_of
from app.core.reserving.cash_flows.payments import count_of, worth_of
from app.core.reserving.cash_flows.rows import Bundle, Payee, Paying
from app.core.reserving.policies.streams import GUARANTEED, ON_DEATH, TO_SPOUSE


@inlined
def _shared(bundle: Bundle, paying: Paying, amounts: Row, payee: Payee, counts: Row) -> tuple[Lanes, Lanes]:
    """Between the year's start and its end.

    Deaths follow the level of a survival ratio R, and also its fall: −d(S R) = R (−dS) + S (−dR).
    """
    worth = later = each_lane(0.0)
    dues, discounts, points, lived = paying.dues.each, payee.discounts, payee.points, bundle.status[payee.status].lived
    on_death = paying.event == ON_DEATH
    for number in range(paying.dues.count):
        due = dues[number]
        unit = amounts[number] * discounts[due.paid]
        value = unit * count_of(due, counts)
        worth += value
        if on_death:
            later += value * paying.dues.point[number] - unit * count_of(due, lived)
        else:
            later += value * points[due.paid]
    return worth - later, later


@inlined
def _add(bundle: Bundle, side: int, row: int, now: int, shared: tuple[Lanes, Lanes], share: Lanes) -> None:
    entries_of(bundle.weights, now, side)[row] += shared[0] * share
    entries_of(bundle.weights, now + 1, side)[row] += shared[1] * share


@lean_helper
def _spread(bundle: Bundle, side: int, row: int, time: Lanes, value: Lanes) -> None:
    """Onto the whole years either side."""
    weights = bundle.inputs.weights
    _, sides, rows, width = weights.shape
    year = floor(at_most(time, width - 2))
    places = bundle.row * (sides * rows * width) + year
    add_each(weights, places, (side * rows + row) * width, (year + 1 - time) * value)
    add_each(weights, places, (side * rows + row) * width + 1, (time - year) * value)


@lean_helper
def add_weights(bundle: Bundle, paying: Paying, amounts: Row, payee: Payee, share: Lanes, now: int) -> Lanes:
    """Returns the worth."""
    widowed, retirement = paying.event == TO_SPOUSE, at_least(bundle.retirement, 0.0)
    row = 1 + widowed if bundle.member else payee.status * (bundle.policy.second_group >= 0)
    own = joint = _shared(bundle, paying, amounts, payee, payee.counts)
    worth, retired, future = (own[0] + own[1]) * share, each_lane(0.0), bundle.duration < 0
    if widowed:
        joint = _shared(bundle, paying, amounts, payee, bundle.both_alive)
        if any_of(paying.first_share != paying.second_share):
            retired = worth_of(paying, amounts, bundle.retired_first, payee.discounts) * share
    for side in range(bundle.inputs.weights.shape[1]):
        sign = paying.net if side else paying.gross
        if paying.event == GUARANTEED:
            _spread(bundle, side, row, retirement, sign * worth)
        else:
            _add(bundle, side, row, now, own, sign * share)
        if widowed:
            _add(bundle, side, row, now, joint, sign * share)
            _add(bundle, side, 0, now, joint, 0.0 - sign * share)
        if any_of(retired != 0):
            _spread(bundle, side, 1, retirement, sign * retired)
            entries_of(bundle.weights, 0, side)[1] -= sign * retired
        if any_of(future):
            # Future business enters in full, whatever the scenario has done until then.
            entering = where(future, sign * worth, 0.0)
            _spread(bundle, side, row, at_least(0.0 - bundle.duration, 0.0), 0.0 - entering)
            entries_of(bundle.weights, 0, side)[row] += entering
    return worth
