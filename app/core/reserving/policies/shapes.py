"""How an amount moves with time. The projection, Thiele's equations and movements all read these functions.

    growth:    (1 + g)ᵏ, after k years since `since`, which are whole unless the growth is smooth;
    schedule:  the entry for the policy year, of which the last repeats;
    loan:      (1 − vⁿ⁻ᵏ) / (1 − vⁿ), the share left after k of n level monthly repayments;
    accrued:   the years since the income's last instalment;
    listed:    the policy's own entry for the year, month or instalment.

An index, value protection and an account each depend on their own last level. So they are rolled forward once for each
policy, and then listed.
"""

from typing import Annotated, Any

import numpy as np
from numba import float64

from app.core import lanes, structs
from app.core.arrays import Floats
from app.core.compiled import inlined, kernel
from app.core.lanes import (
    WIDTH,
    Lanes,
    at_least,
    each_lane,
    entry,
    exp,
    floor,
    held_to,
    lane,
    load,
    log,
    row_in,
    store,
    take,
    where,
)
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
from app.core.structs import Room, Struct, gather, new, room_in

# What `amounts_by_time` can give.
COVERS, SURRENDER_VALUES, PROTECTIONS, INCOMES = range(4)


Numbers = Annotated[Floats, float64[::1]]
# In `Lanes`.
SHAPE_SIZE = 24


class Terms(Struct):
    """What a shape needs of its policy."""

    duration: Lanes
    term: Lanes
    loan_rate: Lanes
    frequency: Lanes


class Shape(Struct):
    """Of like streams, one in each lane, whose fields these first ones are."""

    amount: Lanes
    origin: Lanes
    start: Lanes
    end: Lanes
    growth: Lanes
    since: Lanes
    schedule_at: Lanes
    schedule_count: Lanes
    listed_at: Lanes
    listed_count: Lanes
    listed_since: Lanes
    terms: Terms
    schedules: Numbers
    lists: Numbers
    # The logarithms of a year's growth and of a loan's interest.
    force: Lanes
    loan_force: Lanes
    grows: bool
    smooth: bool
    scheduled: bool
    decreasing: bool
    accrued: bool
    listed: bool
    listed_steps: float
    # How often it steps in a year, on dates that run from `steps_since`. 0 if it never does.
    steps: float
    steps_since: Lanes


def cover_is_shaped(book: Book) -> Column:
    return (book.decreasing != 0) | (book.death_benefit_growth != 0) | (book.death_benefit_count > 0)


@inlined
def new_shape(
    room: Room, streams: Any, places: Lanes, policies: Any, rows: Lanes, numbers: tuple[Floats, Floats], faster: float
) -> Shape:
    """Of the streams at these places, which grow so much `faster`. `numbers` are the schedules and the lists."""
    shape, like = new(room, Shape), entry(streams, int(lane(places, 0)))
    gather(shape, streams, places)
    shape.schedules, shape.lists = numbers
    shape.grows, shape.scheduled = like.growth != 0 or faster != 0, like.schedule_count > 0
    shape.smooth, shape.accrued = shape.grows and like.smooth != 0, like.part == ACCRUED
    shape.decreasing = like.part == COVER and entry(policies, int(lane(rows, 0))).decreasing != 0
    shape.listed, shape.listed_steps = like.listed_count > 0, like.listed_steps
    if shape.grows:
        shape.force = log(1 + shape.growth + faster)
    if shape.scheduled or shape.decreasing or shape.accrued:
        shape.terms = new(room, Terms)
        gather(shape.terms, policies, rows)
    if shape.decreasing:
        shape.loan_force = log(1 + shape.terms.loan_rate)
    yearly = 1.0 if shape.grows or shape.scheduled else 0.0
    shape.steps = 1 / INSTANT if shape.accrued else 12.0 if shape.decreasing else max(like.listed_steps, yearly)
    shape.steps_since = shape.listed_since if shape.listed else shape.since
    return shape


@inlined
def listed_entry(shape: Shape, at: Lanes, times: Lanes) -> Lanes:
    return take(
        shape.lists, at + held_to(floor((times - shape.listed_since) * shape.listed_steps), shape.listed_count - 1)
    )


@inlined
def amount_unlisted(shape: Shape, times: Lanes, counted: Lanes) -> Lanes:
    """As `amount_at`, but for any list."""
    amount, terms = shape.amount, shape.terms
    if shape.grows:
        amount *= exp(
            shape.force * at_least(times - shape.since if shape.smooth else floor(counted - shape.since), 0.0)
        )
    if shape.scheduled:
        amount *= take(shape.schedules, shape.schedule_at + held_to(counted + terms.duration, shape.schedule_count - 1))
    if shape.decreasing:
        left = at_least(terms.term - at_least(floor((counted - shape.since) * 12), 0.0) * (1 / 12), 0.0)
        amount *= left * mean_decay(shape.loan_force * left) / (terms.term * mean_decay(shape.loan_force * terms.term))
    if shape.accrued:
        amount *= times - shape.origin - floor((counted - shape.origin) * terms.frequency) / terms.frequency
    return amount


@inlined
def amount_at(shape: Shape, times: Lanes, counted: Lanes) -> Lanes:
    """Amount × shape at these times. Whatever moves in steps is read at the `counted` times."""
    amount = amount_unlisted(shape, times, counted)
    return amount * listed_entry(shape, shape.listed_at, counted) if shape.listed else amount


@inlined
def if_running(shape: Shape, times: Lanes, amount: Lanes) -> Lanes:
    """The amount where the stream runs from these times on, or else 0."""
    return where((times > shape.start - INSTANT) & (times < shape.end - INSTANT), amount, 0.0)


@inlined
def _shape_of_one(
    scratch: Floats, streams: Any, place: int, policies: Any, row: int, numbers: tuple[Floats, Floats]
) -> Shape:
    """The same in every lane."""
    room = room_in(row_in(scratch), SHAPE_SIZE + 1)
    return new_shape(room, streams, each_lane(place), policies, each_lane(row), numbers, 0.0)


_USES = [*products.USES, decay, lanes, products, structs]
_SCRATCH = (SHAPE_SIZE + 2) * WIDTH


@kernel("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, f8[::1])", uses=_USES)
def _amounts(
    laid_out: Floats, record: Floats, schedules: Floats, lists: Floats, times: Floats, lead: float, scratch: Floats
) -> None:
    shape = _shape_of_one(scratch, laid_out.view(STREAM), 0, record.view(RECORD), 0, (schedules, lists))
    for first in range(0, len(times), WIDTH):
        store(times, first, amount_at(shape, load(times, first), load(times, first) + lead))


def amounts_at(stream: Stream, policy: Book, schedules: Floats, lists: Floats, times: Floats, lead: float) -> Floats:
    """A stream's amounts, with whatever moves in steps read `lead` years later."""
    padded = np.zeros(len(times) // WIDTH * WIDTH + WIDTH)
    padded[: len(times)] = times
    _amounts(np.array(stream, float), policy.record(), schedules, lists, padded, lead, np.empty(_SCRATCH))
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
    streams, lists, scratch = np.empty(MOST_STREAMS, STREAM), all_lists(attached_lists, 0), np.empty(_SCRATCH)
    policies, charged, attached = records.view(RECORD), all_charges.view(CHARGES), all_attached.view(ATTACHED)
    for row, policy in enumerate(policies):
        own_times = times[row]
        count = lay_out(policy, charged[int(policy.code)], attached[min(row, len(attached) - 1)], False, streams)
        if wanted >= PROTECTIONS:
            roll_income(policy, streams[:count], streams[count], prices, own_times.max(), lists)
        if wanted == INCOMES:
            begin_income(policy, streams[0])
            count, streams[0].start, streams[0].end = 1, -np.inf, np.inf
        for first in range(0, len(own_times), WIDTH):
            when, found = load(own_times, first), each_lane(0.0)
            for place in range(count):
                stream = entry(streams, place)
                kinds = stream.part == COVER, stream.event == ON_LAPSE, stream.listed_at == PROTECTION, True
                if kinds[wanted] and stream.leg == BENEFITS:
                    shape = _shape_of_one(scratch, streams, place, policies, row, (schedules, lists))
                    if wanted == PROTECTIONS:
                        # As it stands before any instalment that is due then.
                        found += listed_entry(shape, shape.listed_at, when - 2 * INSTANT)
                    else:
                        found += if_running(shape, when, amount_at(shape, when, when + INSTANT))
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
