"""Swaps and forwards that an earlier valuation struck."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from app.core.arrays import Bools, Floats
from app.core.errors import InputError, within
from app.core.reserving.timeline import INSTANT
from app.db.store import Store
from app.resources.bases.groups import calendar_time
from app.resources.portfolios.service import StoredPortfolio, load_portfolio
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.treaty_terms import AnyTreaty, IndexSwap, LongevitySwap, Swap, Treaty

_TREATIES = TypeAdapter(list[AnyTreaty], config={"defer_build": True})
# These were agreed when it was struck.
_AGREED = ("share", "fee", "amount", "age", "year", "term", "start", "rate", "products", "issued")


def identities(treaties: Sequence[Treaty]) -> list[tuple[str, str | None, int]]:
    """A treaty is the same in two valuations if it has the same type and name, and the same place among those."""
    seen, found = Counter[tuple[str, str | None]](), []
    for each in treaties:
        found.append((each.type, each.name, seen[each.type, each.name]))
        seen[each.type, each.name] += 1
    return found


class Struck(NamedTuple):
    """The `treaty` at this `place` of an earlier valuation, whose book and date these are."""

    treaty: Treaty
    place: int
    portfolio_id: str
    day: date


def struck(store: Store, treaties: Sequence[Treaty], place: int) -> Struck:
    own = treaties[place]
    assert isinstance(own, Swap)
    assert own.valuation_id is not None
    brief = store.brief(VALUATION, own.valuation_id, "/valuation_id")
    earlier = _TREATIES.validate_python(brief["request"]["treaties"])
    if (identity := identities(treaties)[place]) not in identities(earlier):
        named = f"named {own.name}" if own.name else "without a `name`"
        raise InputError(f"That valuation has no such {own.type} {named}.", "/valuation_id")
    if not (day := brief["valuation_date"]):
        raise InputError("That valuation has no date, so its payments have none. Give it one.", "/valuation_id")
    found = identities(earlier).index(identity)
    return Struck(earlier[found], found, brief["request"]["portfolio_id"], date.fromisoformat(day))


def with_agreed_terms(store: Store, treaties: Sequence[Treaty], day: date | None) -> list[Treaty]:
    """What a treaty in force leaves out is as it was struck, and what it states must be."""
    filled = list(treaties)
    for place, treaty in enumerate(treaties):
        with within(f"/treaties/{place}"):
            if isinstance(treaty, Swap) and treaty.in_force and day is None:
                raise InputError("A swap that is in force needs the valuation's `valuation_date`.", "/type")
            if isinstance(treaty, Swap) and treaty.valuation_id is not None:
                earlier, agreed = struck(store, treaties, place), {}
                if day is not None and earlier.day > day:
                    raise InputError(f"That valuation, of {earlier.day}, is later than this one.", "/valuation_id")
                for name in (name for name in _AGREED if name in type(treaty).model_fields):
                    agreed[name] = getattr(earlier.treaty, name)
                    if getattr(treaty, name) not in (None, "solve", agreed[name]):
                        was = "none" if agreed[name] is None else agreed[name]
                        raise InputError(f"It was struck with {was} as its `{name}`.", f"/{name}")
                filled[place] = treaty.model_copy(update=agreed)
            elif isinstance(treaty, LongevitySwap):
                filled[place] = treaty.model_copy(update={"share": treaty.swapped})
            elif isinstance(treaty, IndexSwap) and treaty.start is None:
                filled[place] = treaty.model_copy(update={"start": day})
    return filled


def last_payment(store: Store, treaty: Treaty, day: date | None) -> float:
    """Of any fixed payments that were set earlier, in years from the valuation date."""
    if not isinstance(treaty, Swap) or day is None or not treaty.in_force:
        return 0.0
    if treaty.valuation_id is not None:
        return float(store.arrays(VALUATION, treaty.valuation_id).get("ends", 0.0)) - calendar_time(day)
    return max((calendar_time(each.date) for each in treaty.listed_payments), default=0.0) - calendar_time(day)


def still_due(times: Floats, amounts: Floats, years_on: float) -> tuple[Floats, Floats]:
    """The times and amounts of fixed payments, seen from so many years later."""
    due = times > years_on - INSTANT
    return np.maximum(times[due] - years_on, 0), amounts[due]


def joined_since(store: Store, treaties: Sequence[Treaty], place: int, stored: StoredPortfolio) -> Bools | None:
    """The policies that were not in the book when a swap was struck. None if the two books lack the ids to tell."""
    earlier = struck(store, treaties, place)
    # Those that a valuation in between took on stay covered, and those that it left out stay out.
    while isinstance(first := earlier.treaty, LongevitySwap) and first.valuation_id and first.new_policies != "covered":
        earlier = struck(store, [*treaties[:place], first], place)
    before = load_portfolio(store, earlier.portfolio_id)
    if before.ids is None or stored.ids is None:
        return None if len(stored.book) > len(before.book) else np.zeros(len(stored.book), bool)
    return ~np.isin(stored.ids, before.ids)
