"""A stream's payments: its amount and shape at each due, times a count, times a discount factor."""

from typing import Any, NamedTuple

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.lanes import WIDTH, Lanes, Row, each_lane, entry, lane, row_from, where
from app.core.reserving.cash_flows.calendar import AT_ONCE, CONTINUOUSLY, IN_RUNS, INSTALMENTS
from app.core.reserving.cash_flows.records import CERTAINLY, Rows, status_of
from app.core.reserving.cash_flows.spouses import WIDOWED
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR
from app.core.reserving.policies.shapes import shape, steps_a_year, steps_since
from app.core.reserving.policies.streams import GUARANTEED, ON_DEATH, ON_DISABLEMENT, ON_LAPSE, TO_SPOUSE
from app.core.reserving.timeline import INSTANT


class Payments(NamedTuple):
    """What one stream pays to one status. `amounts` are by due, the rest by period. Counts are per `opening`."""

    amounts: Row
    counts: Row
    discounts: Row
    times: Row
    opening: Lanes


@inlined
def statuses_of(policy: Any) -> int:
    return 3 if policy.product == LAST_SURVIVOR else 2 if policy.product == DISABILITY else 1


@inlined
def share_of(policy: Any, shares: tuple[float, float, float], status: int) -> float:
    """From a stream's shares by state. Each life's status overlaps the joint one, which so takes only the rest."""
    if status == 0 and policy.product == LAST_SURVIVOR:
        return shares[0] - shares[1] - shares[2]
    return shares[0] if status == 0 else shares[1] if status == 1 else shares[2]


@inlined
def _point_among(time: float, years: Lanes) -> float:
    """The point of the year at which a time falls, or 1 if it is in none of these years."""
    return time - np.floor(time) if 0 <= time - lane(years, 0) < WIDTH else 1.0


@inlined
def _risen(paying: Any, gap: float) -> float:
    """Dates are mostly evenly spaced, and then each amount rises by the same factor from the last."""
    if abs(gap - paying.gap) > 1e-15:
        paying.gap, paying.rise = gap, fast_math.exp(paying.force * gap)
    return paying.rise


@inlined
def fill_amounts(
    stream: Any,
    paying: Any,
    dues: Any,
    policy: Any,
    schedules: Floats,
    lists: Floats,
    growth: float,
    years: Lanes,
    out: Row,
) -> None:
    """Amount × shape at each due, or 0 outside the stream. It is worked out again only where it steps or ends."""
    steps = max(steps_a_year(stream, policy), 1.0 * (growth != 0))
    if growth != paying.growth:
        paying.growth, paying.force, paying.gap, paying.rise = growth, fast_math.log(1 + growth), 0.0, 1.0
    force, since, smooth = paying.force, steps_since(stream) - INSTANT, growth != 0 and stream.smooth != 0
    amount, next_step, number = each_lane(stream.amount * paying.size), -np.inf if steps else np.inf, 0
    read_at, starts, ends = 0.0, _point_among(paying.after, years), _point_among(paying.before, years)
    while number < len(dues):
        time, begins = entry(dues, number).time, entry(dues, number).begins
        if begins >= next_step:
            times, next_step = years + begins, since + (np.floor((begins - since) * steps) + 1) / steps
            amount = (
                stream.amount * paying.size * shape(stream, policy, schedules, lists, force, times, times + INSTANT)
            )
            read_at = begins
        elif smooth:
            amount *= fast_math.exp(force * (begins - read_at))
            read_at = begins
        paid = where((paying.after - years < time) & (paying.before - years > time), amount, 0.0)
        next_bound = min(starts if starts >= time else 1.0, ends if ends > time else 1.0)
        while True:
            out[number], number = paid, number + 1
            due = entry(dues, number)
            if number == len(dues) or due.begins >= next_step or due.time >= next_bound:
                break
            if smooth:
                paid, begins = paid * _risen(paying, due.begins - begins), due.begins


@inlined
def payments_of(paying: Any, rows: Rows, number: int) -> Payments:
    status = status_of(
        rows, CERTAINLY if paying.event == GUARANTEED else WIDOWED if paying.event == TO_SPOUSE else number
    )
    counts = status.in_force if paying.manner in (INSTALMENTS, IN_RUNS) else status.lived
    if paying.event == ON_DEATH:
        counts = status.deaths
    elif paying.event == ON_LAPSE:
        counts = rows.lapses
    elif paying.event == ON_DISABLEMENT:
        counts = rows.disablements
    amounts = row_from(rows.amounts, paying.first_amount)
    if paying.manner in (CONTINUOUSLY, AT_ONCE):
        return Payments(amounts, counts, status.mean_discount, status.mean_time, status.opening[0])
    return Payments(amounts, counts, rows.discount, rows.time, status.opening[0])


@inlined
def count_of(due: Any, counts: Row) -> Lanes:
    return counts[due.until] - counts[due.since]


@inlined
def worth_of(dues: Any, payments: Payments) -> Lanes:
    """The present value of each year's."""
    worth = each_lane(0.0)
    for number in range(len(dues)):
        due = entry(dues, number)
        worth += payments.amounts[number] * count_of(due, payments.counts) * payments.discounts[due.paid]
    return worth * payments.opening
