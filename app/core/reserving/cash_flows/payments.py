"""A stream's payments: its amount and shape at each due, times a count, times a discount factor."""

from typing import Any, NamedTuple

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.lanes import Lanes, Row, each_lane, entry, row_from, where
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
    """Amount × shape at each due, or 0 outside the stream. The shape is worked out again only where it steps."""
    steps, step = max(steps_a_year(stream, policy), 1.0 * (growth != 0)), np.nan
    if growth != paying.growth:
        paying.growth, paying.force = growth, fast_math.log(1 + growth)
    force, amount = paying.force, each_lane(stream.amount)
    since, smooth, read_at, gap, rise = steps_since(stream) - INSTANT, stream.smooth != 0, 0.0, 0.0, 1.0
    after, before = paying.after - years, paying.before - years
    for number in range(len(dues)):
        due = entry(dues, number)
        if steps:
            now = np.floor((due.begins - since) * steps)
            if now != step:
                step, begins = now, years + due.begins
                amount = stream.amount * shape(stream, policy, schedules, lists, force, begins, begins + INSTANT)
            elif smooth:
                if abs(due.begins - read_at - gap) > 1e-15:
                    gap = due.begins - read_at
                    rise = fast_math.exp(force * gap)
                amount *= rise
            read_at = due.begins
        out[number] = where((after < due.time) & (before > due.time), amount * due.size, 0.0)


@inlined
def payments_of(stream: Any, paying: Any, rows: Rows, number: int) -> Payments:
    status = status_of(
        rows, CERTAINLY if stream.event == GUARANTEED else WIDOWED if stream.event == TO_SPOUSE else number
    )
    counts = status.in_force if paying.manner in (INSTALMENTS, IN_RUNS) else status.lived
    if stream.event == ON_DEATH:
        counts = status.deaths
    elif stream.event == ON_LAPSE:
        counts = rows.lapses
    elif stream.event == ON_DISABLEMENT:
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
