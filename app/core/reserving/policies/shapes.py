"""How an amount moves with time. The projection, Thiele's equations and movements all read these functions.

    growth:    (1 + g)ᵏ, after k years since `since`, which are whole unless the growth is smooth;
    schedule:  the entry for the policy year, of which the last repeats;
    loan:      (1 − vⁿ⁻ᵏ) / (1 − vⁿ), the share left after k of n level monthly repayments;
    accrued:   the years since the income's last instalment;
    listed:    the policy's own entry for the year, month or instalment.

An index, value protection and an account each depend on their own last level. So they are rolled forward once for each
policy, and then listed.
"""

from typing import Any

import numpy as np

from app.core import fast_math, lanes
from app.core.arrays import Floats
from app.core.compiled import inlined, kernel, lean_helper
from app.core.lanes import WIDTH, Lanes, at_least, at_most, each_lane, entry, exp, floor, load, store, take, where
from app.core.reserving import decay
from app.core.reserving.decay import mean_decay
from app.core.reserving.policies import products
from app.core.reserving.policies.attachments import ATTACHED, PROTECTION, UNATTACHED, all_lists
from app.core.reserving.policies.book import RECORD, Book, Column
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.incomes import begin_income, roll_income
from app.core.reserving.policies.products import lay_out
from app.core.reserving.policies.streams import ACCRUED, BENEFITS, COVER, MOST_STREAMS, ON_LAPSE, STREAM, Stream
from app.core.reserving.timeline import INSTANT

# What `amounts_by_time` can give.
COVERS, SURRENDER_VALUES, PROTECTIONS, INCOMES = range(4)


@inlined
def steps_a_year(stream: Any, policy: Any) -> float:
    """How often its shape steps, on dates that run from `steps_since`. 0 if it never does."""
    if stream.part == ACCRUED:
        return 1 / INSTANT
    if stream.part == COVER and policy.decreasing:
        return 12.0
    return max(stream.listed_steps, 1.0 if stream.growth or stream.schedule_count else 0.0)


def cover_is_shaped(book: Book) -> Column:
    return (book.decreasing != 0) | (book.death_benefit_growth != 0) | (book.death_benefit_count > 0)


@inlined
def steps_since(stream: Any) -> float:
    return stream.listed_since if stream.listed_count else stream.since


@inlined
def listed_entry(stream: Any, lists: Floats, at: float, times: Lanes) -> Lanes:
    step = (times - stream.listed_since) * stream.listed_steps
    return take(lists, at + at_most(at_least(floor(step), 0.0), stream.listed_count - 1))


@lean_helper
def shape(
    stream: Any, policy: Any, schedules: Floats, lists: Floats, growth: float, times: Lanes, counted: Lanes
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
    if stream.part == ACCRUED:
        factor *= times - stream.origin - floor((counted - stream.origin) * policy.frequency) * (1 / policy.frequency)
    if stream.listed_count:
        factor *= listed_entry(stream, lists, stream.listed_at, counted)
    return factor


@inlined
def amount_within(stream: Any, policy: Any, schedules: Floats, lists: Floats, times: Lanes) -> Lanes:
    """What the stream pays from each of these times on, or 0 outside it."""
    growth = fast_math.log(1 + stream.growth)
    amounts = stream.amount * shape(stream, policy, schedules, lists, growth, times, times + INSTANT)
    return where((times > stream.start - INSTANT) & (times < stream.end - INSTANT), amounts, 0.0)


_USES = [*products.USES, decay, lanes, products]


@kernel("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8)", uses=_USES)
def _amounts(laid_out: Floats, record: Floats, schedules: Floats, lists: Floats, times: Floats, lead: float) -> None:
    stream, policy = laid_out.view(STREAM)[0], record.view(RECORD)[0]
    for first in range(0, len(times), WIDTH):
        when, growth = load(times, first), fast_math.log(1 + stream.growth)
        store(times, first, stream.amount * shape(stream, policy, schedules, lists, growth, when, when + lead))


def amounts_at(stream: Stream, policy: Book, schedules: Floats, lists: Floats, times: Floats, lead: float) -> Floats:
    """A stream's amounts, with whatever moves in steps read `lead` years later."""
    padded = np.zeros(len(times) // WIDTH * WIDTH + WIDTH)
    padded[: len(times)] = times
    _amounts(np.array(stream, float), policy.record(), schedules, lists, padded, lead)
    return padded[: len(times)]


@kernel("void(i8, f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1])", uses=_USES)
def _amounts_by_time(
    wanted: int,
    records: Floats,
    all_charges: Floats,
    schedules: Floats,
    all_attached: Floats,
    attached_lists: Floats,
    prices: Any,
    times: Floats,
) -> None:
    streams, lists = np.empty(MOST_STREAMS, STREAM), all_lists(attached_lists)
    charged, attached = all_charges.view(CHARGES), all_attached.view(ATTACHED)
    for place, policy in enumerate(records.view(RECORD)):
        own, own_times = attached[min(place, len(attached) - 1)], times[place]
        count = lay_out(policy, charged[int(policy.code)], own, False, streams)
        if wanted >= PROTECTIONS:
            roll_income(policy, streams[:count], streams[count], prices, own_times.max(), lists)
        if wanted == INCOMES:
            begin_income(policy, streams[0])
            count, streams[0].start, streams[0].end = 1, -np.inf, np.inf
        for first in range(0, len(own_times), WIDTH):
            when, found = load(own_times, first), each_lane(0.0)
            for number in range(count):
                stream = entry(streams, number)
                kinds = stream.part == COVER, stream.event == ON_LAPSE, stream.listed_at == PROTECTION, True
                if kinds[wanted] and stream.leg == BENEFITS:
                    if wanted == PROTECTIONS:
                        # As it stands before any instalment that is due then.
                        found += listed_entry(stream, lists, stream.listed_at, when - 2 * INSTANT)
                    else:
                        found += amount_within(stream, policy, schedules, lists, when)
            store(own_times, first, found)


def amounts_by_time(
    wanted: int,
    records: Floats,
    charges: Floats,
    schedules: Floats,
    prices: Floats,
    times: Floats,
    attached: Any = None,
) -> Floats:
    """One kind of amount for one policy of each row, at the `times` [policy, time]."""
    count = times.shape[-1]
    found = np.zeros((len(records), -(-count // WIDTH) * WIDTH))
    found[:, :count] = times
    rows, lists = (UNATTACHED, np.empty(0)) if attached is None else (attached.rows.view(float), attached.lists)
    _amounts_by_time(wanted, records.ravel(), charges.ravel(), schedules, rows, lists, prices, found)
    return found[:, :count]
