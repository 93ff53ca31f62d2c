"""A stream's payments in a year: its amount and shape at each due, times a count, times a discount factor."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, all_of, any_of, at_most, each_lane, exp, floor, where
from app.core.reserving.cash_flows.rows import (
    AT_ONCE,
    CERTAINLY,
    CLAIMS,
    CONTINUOUSLY,
    INSTALMENTS,
    WIDOWED,
    Amounts,
    Bundle,
    Due,
    Payee,
    Paying,
)
from app.core.reserving.decay import decayed
from app.core.reserving.policies.book import LAST_SURVIVOR
from app.core.reserving.policies.shapes import Shape, amount_at
from app.core.reserving.policies.streams import EXPENSES, GUARANTEED, ON_DEATH, ON_DISABLEMENT, ON_LAPSE, TO_SPOUSE
from app.core.reserving.timeline import INSTANT
from app.core.structs import new_row, several


@inlined
def share_of(bundle: Bundle, shares: tuple[Lanes, Lanes, Lanes], status: int) -> Lanes:
    """From a stream's shares by state. Each life's status overlaps the joint one, which so takes only the rest."""
    if status == 0 and bundle.policy.product == LAST_SURVIVOR:
        return shares[0] - shares[1] - shares[2]
    return shares[0] if status == 0 else shares[1] if status == 1 else shares[2]


@inlined
def _list_payees(bundle: Bundle, paying: Paying) -> None:
    paying.payees, paying.payee_count, event = several(bundle.room, Payee, bundle.statuses), 0, paying.event
    for number in range(bundle.statuses):
        payee = paying.payees[paying.payee_count]
        payee.status = number
        payee.share = bundle.scale * share_of(bundle, (paying.share, paying.first_share, paying.second_share), number)
        paying.payee_count += any_of(payee.share != 0)
        status = bundle.status[CERTAINLY if event == GUARANTEED else WIDOWED if event == TO_SPOUSE else number]
        payee.counts = status.in_force if paying.manner == INSTALMENTS else status.lived
        if event == ON_DEATH:
            payee.counts = status.deaths
        elif event in (ON_LAPSE, ON_DISABLEMENT):
            payee.counts = bundle.lapsed if event == ON_LAPSE else bundle.disablements
        payee.discounts, payee.points = bundle.discount, bundle.year.point
        if paying.manner in (CONTINUOUSLY, AT_ONCE):
            payee.discounts, payee.points = status.mean_discount, status.mean_point


@inlined
def _steps_yearly(paying: Paying, shape: Shape) -> bool:
    """A claims' period may have begun before smooth growth does."""
    return shape.steps == 1 and not (shape.smooth and paying.manner == CLAIMS)


@lean_helper
def _begin_amounts(bundle: Bundle, paying: Paying, amounts: Amounts) -> None:
    """A year's dues begin within a year of each other, so a shape that steps yearly steps once among them."""
    dues, count, shape = paying.dues, paying.dues.count, amounts.shape
    units = amounts.units = new_row(bundle.room, count)
    amounts.spare, amounts.year, yearly = new_row(bundle.room, count), -2, _steps_yearly(paying, shape)
    size, earliest = paying.size * shape.amount if not shape.steps else each_lane(paying.size), each_lane(1.0)
    for number in range(count):
        units[number] = dues.unit[number] * size
        earliest = where(dues.unit[number] > 0, at_most(dues.begins[number], earliest), earliest)
    amounts.steady, amounts.rise = False, exp(shape.force) if shape.grows else each_lane(1.0)
    step = amounts.step = shape.steps_since + floor(earliest + INSTANT - shape.steps_since) + 1
    for number in range(count if yearly and shape.smooth else 0):
        begins = dues.begins[number]
        units[number] *= decayed(shape.force * (where(begins > step - INSTANT, step, step - 1) - begins))[0]


@lean_helper
def begin_payments(bundle: Bundle) -> None:
    for place in range(bundle.streams):
        paying = bundle.payings[place]
        _list_payees(bundle, paying)
        for number in range(len(bundle.inputs.shocks) if paying.leg == EXPENSES else 1):
            if bundle.shocked[number].growth == number:
                _begin_amounts(bundle, paying, paying.amounts[number])
    if bundle.varies:
        _begin_amounts(bundle, bundle.assured, bundle.assured.amounts[0])


@lean_helper
def _fill_shaped(paying: Paying, amounts: Amounts, now: int) -> None:
    dues, units, shape, out = paying.dues, amounts.units, amounts.shape, amounts.spare
    if not _steps_yearly(paying, shape):
        for number in range(paying.dues.count):
            times = now + dues.begins[number]
            out[number] = units[number] * amount_at(shape, times, times + INSTANT)
        return
    earlier = later = amounts.stepped
    for year in range(now if amounts.year == now - 1 and not amounts.steady else now - 1, now + 1):
        earlier, later = later, amount_at(shape, year + amounts.step, year + amounts.step + 0.5)
    amounts.stepped, step = later, amounts.step - INSTANT
    for number in range(paying.dues.count):
        out[number] = units[number] * where(dues.begins[number] > step, later, earlier)


@lean_helper
def _work_out(paying: Paying, amounts: Amounts, running: bool, repeatable: bool, now: int) -> None:
    shape, by_due, dues, out = amounts.shape, amounts.units, paying.dues, amounts.spare
    if shape.steps:
        _fill_shaped(paying, amounts, now)
        by_due = out
    if not running:
        after, before = paying.after - now, paying.before - now
        for number in range(paying.dues.count):
            out[number] = where((after < dues.point[number]) & (before > dues.point[number]), by_due[number], 0.0)
        by_due = out
    only_grows = shape.steps <= 1 and not (shape.scheduled or shape.listed)
    grown = not shape.grows or (not repeatable and all_of(amounts.step + (now - 1 + INSTANT) > shape.since))
    amounts.by_due, amounts.factor, amounts.steady = by_due, each_lane(1.0), running and only_grows and grown


@inlined
def fill_amounts(bundle: Bundle, paying: Paying, amounts: Amounts, now: int) -> None:
    """Amount × shape at each due of the year `now`, or 0 outside the stream."""
    if amounts.year != now:
        running = all_of((paying.after < now) & (paying.before > now + 1))
        if running and amounts.steady and amounts.year == now - 1:
            amounts.factor *= amounts.rise
        else:
            _work_out(paying, amounts, running, bundle.inputs.run.repeatable != 0, now)
        amounts.year = now


@inlined
def count_of(due: Due, counts: Row) -> Lanes:
    return counts[due.until] - counts[due.since]


@inlined
def worth_of(paying: Paying, amounts: Row, counts: Row, discounts: Row) -> Lanes:
    worth, dues = each_lane(0.0), paying.dues.each
    for number in range(paying.dues.count):
        worth += amounts[number] * count_of(dues[number], counts) * discounts[dues[number].paid]
    return worth
