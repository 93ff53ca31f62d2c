"""How an amount moves with time. The projection, Thiele's equations and movements all read these functions.

    growth:    (1 + g)ᵏ, after k years since `since`, which are whole unless the growth is smooth;
    schedule:  the entry for the policy year, of which the last repeats;
    loan:      (1 − vⁿ⁻ᵏ) / (1 − vⁿ), the share left after k of n level monthly repayments;
    index:     ∏ (1 + the past year's inflation, within its floor and cap), over the anniversaries since time 0.

An index depends on its own last level. So it is rolled forward once for each policy, and then read like a schedule.
"""

from typing import Any

import numpy as np

from app.core import fast_math, lanes
from app.core.arrays import Floats
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, Lanes, at_least, at_most, each_lane, exp, floor, lane, load, store, take
from app.core.reserving import decay, timeline
from app.core.reserving.decay import mean_decay
from app.core.reserving.policies import book, streams
from app.core.reserving.policies.book import RECORD, Book
from app.core.reserving.policies.streams import COVER, INCOME, MOST_STREAMS, STREAM, Stream, add_income
from app.core.reserving.timeline import INSTANT

# Beyond the longest deferral and term together.
MOST_RISES = 700
_STREAM_WIDTH = len(Stream._fields)


@inlined
def _first_rise(policy: Any) -> float:
    start = policy.deferral - policy.duration
    passed = np.floor(INSTANT - start)
    return start + (passed if policy.revalued else max(passed, 0.0)) + 1


@inlined
def _log_price(prices: Floats, knot: int, time: float) -> tuple[float, int]:
    """On the line between two knots, of which the later is `knot` or after it. The first also runs back before 0."""
    times, logs = prices[0], prices[1]
    while knot < len(times) - 1 and times[knot] < time:
        knot += 1
    slope = (logs[knot] - logs[knot - 1]) / (times[knot] - times[knot - 1])
    return logs[knot - 1] + slope * (time - times[knot - 1]), knot


@lean_helper
def roll_index(policy: Any, prices: Floats, horizon: float, levels: Floats) -> None:
    """Fills `levels` with the index after each number of rises, as far as the horizon."""
    first = _first_rise(policy)
    before, knot = _log_price(prices, 1, first - 1)
    levels[0] = 1.0
    for rises in range(1, int(min(horizon - first + 3, MOST_RISES))):
        now, knot = _log_price(prices, knot, first + rises - 1)
        inflation, before = fast_math.exp(now - before) - 1, now
        levels[rises] = levels[rises - 1] * (1 + min(max(inflation, policy.index_floor), policy.index_cap))


@inlined
def steps_a_year(stream: Any, policy: Any) -> float:
    """How often its shape steps, on dates that run from its `since`. 0 if it never does."""
    if stream.part == COVER and policy.decreasing:
        return 12.0
    return 1.0 if stream.growth or stream.schedule_count or (stream.part == INCOME and policy.indexed) else 0.0


@lean_helper
def shape(
    stream: Any, policy: Any, schedules: Floats, levels: Floats, growth: float, times: Lanes, counted: Lanes
) -> Lanes:
    """The multiple of a stream's amount at these times. Whatever moves in steps is read at the `counted` times.

    `growth` is the logarithm of a year's.
    """
    factor = each_lane(1.0)
    if growth:
        factor = exp(growth * at_least(times - stream.since if stream.smooth else floor(counted - stream.since), 0.0))
    if stream.schedule_count:
        year = at_most(at_least(counted + policy.duration, 0.0), stream.schedule_count - 1)
        factor *= take(schedules, stream.schedule_at + year)
    if stream.part == COVER and policy.decreasing:
        force = fast_math.log(1 + policy.loan_rate)
        left = at_least(policy.term - at_least(floor((counted - stream.since) * 12), 0.0) * (1 / 12), 0.0)
        factor *= left * mean_decay(force * left) / (policy.term * mean_decay(each_lane(force * policy.term)))
    if stream.part == INCOME and policy.indexed:
        factor *= take(levels, at_most(at_least(counted - _first_rise(policy) + 1, 0.0), MOST_RISES - 1))
    return factor


_USES = [book, decay, lanes, streams, timeline]


@kernel("void(f8[::1], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8)", uses=_USES)
def _amounts(laid_out: Floats, record: Floats, schedules: Floats, prices: Floats, times: Floats, lead: float) -> None:
    stream, policy, levels = laid_out.view(STREAM)[0], record.view(RECORD)[0], np.ones(MOST_RISES)
    if policy.indexed:
        roll_index(policy, prices, times.max(), levels)
    for first in range(0, len(times), WIDTH):
        when, growth = load(times, first), fast_math.log(1 + stream.growth)
        store(times, first, stream.amount * shape(stream, policy, schedules, levels, growth, when, when + lead))


def amounts_at(stream: Stream, policy: Book, schedules: Floats, prices: Floats, times: Floats, lead: float) -> Floats:
    """A stream's amounts, with whatever moves in steps read `lead` years later."""
    padded = np.zeros(len(times) // WIDTH * WIDTH + WIDTH)
    padded[: len(times)] = times
    _amounts(np.array(stream, float), policy.record(), schedules, prices, padded, lead)
    return padded[: len(times)]


@kernel("void(f8[::1], f8[:, ::1], f8, f8[::1])", uses=_USES)
def incomes_at(records: Floats, prices: Floats, time: float, out: Floats) -> None:
    """Each policy's yearly income as it will stand at a time."""
    laid_out, levels = np.empty(MOST_STREAMS * _STREAM_WIDTH).view(STREAM), np.ones(MOST_RISES)
    for place, policy in enumerate(records.view(RECORD)):
        add_income(policy, laid_out, False)
        if policy.indexed:
            roll_index(policy, prices, time, levels)
        income, now = laid_out[0], each_lane(time)
        factor = shape(income, policy, levels, levels, fast_math.log(1 + income.growth), now, now + INSTANT)
        out[place] = income.amount * lane(factor, 0)
