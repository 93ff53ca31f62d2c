"""A member's tranches differ only in what they pay. Rows of them that follow each other are projected as one policy."""

from typing import Any

from app.core.compiled import inlined
from app.core.reserving.cash_flows.records import Inputs, attached_to

# A policy takes no more tranches once it has so many streams, since each stream needs a bit of a cut's marks.
MOST_TRANCHES, MOST_JOINED_STREAMS = 6, 14


@inlined
def _alike(one: Any, other: Any) -> bool:
    lives = one.age == other.age and one.rating == other.rating and one.group == other.group
    spouses = one.second_age == other.second_age and one.second_rating == other.second_rating
    spouses &= one.second_group == other.second_group
    dates = one.duration == other.duration and one.deferral == other.deferral and one.term == other.term
    basis = one.code == other.code and one.curve == other.curve and one.count == other.count
    return lives and spouses and dates and basis and one.guarantee == other.guarantee and not other.death_benefit


@inlined
def joins(inputs: Inputs, lead: int, row: int) -> bool:
    """Whether this row is a further tranche with the lives and the dates of the one in the `lead`."""
    if row >= len(inputs.policies) or row - lead >= MOST_TRANCHES or not inputs.policies[row].further_tranche:
        return False
    own, attached = inputs.policies[row], attached_to(inputs, row)
    return own.member == inputs.policies[lead].member and not attached.months and _alike(inputs.policies[lead], own)
