"""Bundles of like policies: those with the same basis, and the same kinds of stream on the same frequencies.

Their amounts, ages and dates may all differ. A member's tranches differ only in what they pay, so rows of them that
follow each other are one policy.
"""

from typing import Annotated, Any

from numba import from_dtype

from app.core.arrays import Ints
from app.core.compiled import inlined, lean_helper
from app.core.lanes import WIDTH, Lanes, Mask, counting_from, entry, first_lane, lane, part_of, take, where
from app.core.reserving.cash_flows.records import Inputs, attached_to, key_of, read_policy
from app.core.reserving.expected.layout import WOOLHOUSE
from app.core.reserving.policies.attachments import ATTACHED_LISTS, SPOUSE_LEVELS
from app.core.reserving.policies.products import lay_out
from app.core.reserving.policies.streams import MOST_STREAMS, STREAM, pays_pension, pays_spouse
from app.core.reserving.timeline import INSTANT
from app.core.structs import Struct, gather

MOST_TRANCHES = 8
# Each lane has room for so many.
STREAMS = MOST_TRANCHES * MOST_STREAMS + 1
# The whole records before this one are for passing use. The rest hold each lane's tranches in turn.
FIRST_SLOT = 2


class StreamKind(Struct):
    """The fields of a stream that must be the same in all lanes, and then those that must be given in all or none."""

    leg: Lanes
    event: Lanes
    part: Lanes
    frequency: Lanes
    delay: Lanes
    smooth: Lanes
    listed_steps: Lanes
    growth: Lanes
    schedule_count: Lanes
    listed_count: Lanes
    listed_at: Lanes


class Entrants(Struct):
    """So many policies that begin at these `rows`, read into `slots`. Lanes that are left over repeat the first."""

    count: int
    lanes: Lanes
    rows: Lanes
    slots: Lanes
    streams: Annotated[Any, from_dtype(STREAM)[::1]]
    tranches: int
    # The place of each tranche's first stream, and lastly the number of all.
    firsts: list[int]
    kind: StreamKind


@inlined
def _alike(one: Any, other: Any) -> bool:
    lives = one.age == other.age and one.rating == other.rating and one.group == other.group
    spouses = one.second_age == other.second_age and one.second_rating == other.second_rating
    spouses &= one.second_group == other.second_group
    dates = one.duration == other.duration and one.deferral == other.deferral and one.term == other.term
    basis = one.code == other.code and one.curve == other.curve and one.count == other.count
    return lives and spouses and dates and basis and one.guarantee == other.guarantee and not other.death_benefit


@inlined
def _joins(inputs: Inputs, lead: int, row: int) -> bool:
    """Whether this row is a further tranche of the `lead`. One that is traced or booked apart stands alone."""
    if row >= len(inputs.columns) or inputs.tranche_column < 0 or not inputs.columns[row, inputs.tranche_column]:
        return False
    first, own = read_policy(inputs, lead, 0), read_policy(inputs, row, 1)
    apart = len(inputs.traced) or (len(inputs.booked) and key_of(inputs, row) != key_of(inputs, lead))
    return not (apart or attached_to(inputs, row).months) and own.member == first.member and _alike(first, own)


@inlined
def tranches_at(inputs: Inputs, row: int) -> int:
    count = 1
    while count < MOST_TRANCHES and _joins(inputs, row, row + count):
        count += 1
    return count


@inlined
def _traits(inputs: Inputs, policy: Any) -> tuple[Any, ...]:
    """All that the projection reads from the first policy alone."""
    basis = policy.product, policy.code, policy.group, policy.second_group, policy.curve
    retirement, pension = policy.deferral - policy.duration, pays_pension(policy)
    saving = (retirement if pension else retirement + policy.term) > 0
    lapses = saving and entry(inputs.charges, int(policy.code)).lapse_count > 0
    flags = policy.decreasing != 0, policy.further_tranche != 0
    return basis, flags, (pays_spouse(policy) and retirement > INSTANT, pension, lapses)


@inlined
def _lay_out(inputs: Inputs, entrants: Entrants, number: int, row: int, woolhouse: bool) -> bool:
    """The streams of one lane. Returns whether each tranche has as many as the first lane's."""
    slot = FIRST_SLOT + number * entrants.tranches
    count, charges = 0, entry(inputs.charges, int(entry(inputs.policies, slot).code))
    for tranche in range(entrants.tranches):
        streams = part_of(entrants.streams, number * STREAMS + count, MOST_STREAMS)
        policy, attached = entry(inputs.policies, slot + tranche), attached_to(inputs, row + tranche)
        count += lay_out(policy, charges, attached, woolhouse, streams)
        if number and count != entrants.firsts[tranche + 1]:
            return False
        entrants.firsts[tranche + 1] = count
    return True


@inlined
def _differs(value: Lanes) -> Mask:
    return value != lane(value, 0)


@inlined
def _unlike(kind: StreamKind) -> Mask:
    unlike = _differs(kind.leg) | _differs(kind.event) | _differs(kind.part) | _differs(kind.frequency)
    unlike = unlike | _differs(kind.delay) | _differs(kind.smooth) | _differs(kind.listed_steps)
    lists = where(kind.listed_at >= ATTACHED_LISTS, 3.0, where(kind.listed_at == SPOUSE_LEVELS, 2.0, 1.0))
    given = where(kind.listed_count > 0, lists, 0.0) + where(kind.growth != 0, 4.0, 0.0)
    return unlike | _differs(given + where(kind.schedule_count > 0, 8.0, 0.0))


@lean_helper
def enter_bundle(inputs: Inputs, entrants: Entrants, rows: Ints) -> None:
    """Takes the first of the policies that begin at these rows, for as long as they are of one kind."""
    count, most, tranches = 0, 0, tranches_at(inputs, entry(rows, 0))
    # All are read first, so that their rows are fetched from memory side by side.
    while most < min(WIDTH, len(rows)) and tranches_at(inputs, entry(rows, most)) == tranches:
        for tranche in range(tranches):
            read_policy(inputs, entry(rows, most) + tranche, FIRST_SLOT + most * tranches + tranche)
        most += 1
    policy = entry(inputs.policies, FIRST_SLOT)
    traits = _traits(inputs, policy)
    woolhouse = entry(inputs.groups, int(policy.group)).convention == WOOLHOUSE
    woolhouse |= policy.second_group >= 0 and entry(inputs.groups, int(policy.second_group)).convention == WOOLHOUSE
    entrants.tranches, entrants.firsts[0] = tranches, 0
    while count < most:
        row, slot = entry(rows, count), FIRST_SLOT + count * tranches
        alike = _traits(inputs, entry(inputs.policies, slot)) == traits
        for tranche in range(tranches):
            own, first = entry(inputs.policies, slot + tranche), entry(inputs.policies, FIRST_SLOT + tranche)
            alike &= own.revisable == first.revisable
        if not ((alike or not count) and _lay_out(inputs, entrants, count, row, woolhouse)):
            break
        count += 1
    lanes, unlike = where(counting_from(0) < count, counting_from(0), 0.0), counting_from(0) >= count
    for place in range(entrants.firsts[tranches] if count > 1 else 0):
        gather(entrants.kind, entrants.streams, lanes * STREAMS + place)
        unlike = unlike | _unlike(entrants.kind)
    entrants.count = min(max(first_lane(unlike), 1), WIDTH)
    entrants.lanes = where(lanes < entrants.count, lanes, 0.0)
    entrants.rows, entrants.slots = take(rows, entrants.lanes), FIRST_SLOT + entrants.lanes * tranches
