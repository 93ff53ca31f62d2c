"""Instalments that are valued a run at a time, where only their worth by year is wanted.

Their dates then need not cut the year. Within a period the forces of death, lapse and interest are constant, and so
is their sum κ, less any smooth growth. So n instalments, h apart and from a after its start, are worth

    e^(−κa) · Σₖ e^(−κhk),    for k from 0 to n − 1,

times one that is paid to those in force as it starts.
"""

from typing import Any

import numpy as np

from app.core.compiled import inlined
from app.core.lanes import Lanes, Row, each_lane, entry
from app.core.reserving.cash_flows.calendar import IN_RUNS, INSTALMENTS, is_anniversary
from app.core.reserving.cash_flows.payments import Payments
from app.core.reserving.cash_flows.records import Rows
from app.core.reserving.decay import decayed
from app.core.reserving.timeline import INSTANT


@inlined
def _keeps_to_policy_years(policy: Any, stream: Any, paying: Any) -> bool:
    """Whether it begins, steps and ends only where periods do. One in arrears must not fall on a new year."""
    whole = is_anniversary(policy, stream.origin) and is_anniversary(policy, stream.start)
    whole &= stream.end == np.inf or is_anniversary(policy, stream.end)
    whole &= is_anniversary(policy, stream.since) or (stream.since == 0 and not stream.delay)
    return whole and (paying.first_date > INSTANT or not stream.delay)


@inlined
def choose_runs(policy: Any, streams: Any, payings: Any) -> bool:
    """Sets the manner of all that pay more often than yearly, if all can take it and there are any."""
    frequent = False
    for number in range(len(streams)):
        stream, paying = entry(streams, number), entry(payings, number)
        often = stream.frequency > 1
        if stream.listed_steps > 1 or (
            often and not (paying.manner == INSTALMENTS and _keeps_to_policy_years(policy, stream, paying))
        ):
            return False
        frequent |= often
    for number in range(len(streams)):
        if entry(streams, number).frequency > 1:
            entry(payings, number).manner = IN_RUNS
    return frequent


@inlined
def worth_of_runs(
    dues: Any, payments: Payments, step: float, growth: float, dying: Row, lapses: bool, rows: Rows, periods: Any
) -> Lanes:
    """The present value of each year's. A due's amount is that of its first instalment."""
    worth = each_lane(0.0)
    for number in range(len(dues)):
        due = entry(dues, number)
        period = entry(periods, due.paid)
        force = dying[period.span] + rows.interest[due.paid]
        if lapses:
            force += rows.lapsing[period.span]
        ratio, run = decayed((force - growth) * step)[0], each_lane(1.0)
        for _ in range(due.since + 1, due.until):
            run = 1 + ratio * run
        first = decayed(force * (due.time - period.start))[0]
        worth += payments.amounts[number] * payments.counts[due.paid] * payments.discounts[due.paid] * first * run
    return worth * payments.opening
