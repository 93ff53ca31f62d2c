"""The movement of what treaties pay apart from the policies: index hedges, and a swap's fixed payments."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.portfolios.hedges import Payments
from app.core.reserving.accrual import Accrual
from app.core.reserving.timeline import INSTANT
from app.core.runner import Runner
from app.db.store import Store
from app.resources.movements.schemas import MovementRequest
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.hedging import fixed_payments
from app.resources.valuations.in_force import identities
from app.resources.valuations.treaty_terms import IndexHedge, LongevitySwap, Swap, Treaty

# Hedges that differ in these are on different indices.
_OF_THE_INDEX = ("age", "year", "term", "start")


def _pairs(old: Assembled, new: Assembled) -> dict[int, int]:
    """The later place of each opening treaty that both valuations have."""
    later = identities(new.request.treaties)
    return {place: later.index(each) for place, each in enumerate(identities(old.request.treaties)) if each in later}


def _same_index(old: Treaty, new: Treaty) -> bool:
    return all(getattr(old, name, None) == getattr(new, name, None) for name in _OF_THE_INDEX)


def check_swaps(request: MovementRequest, old: Assembled, new: Assembled) -> None:
    """A swap that is struck again forgets its gain or loss, which is nearly always a slip."""
    if request.from_id == request.to_id or "struck_again" in request.accept:
        return
    for later in (new.request.treaties[place] for place in _pairs(old, new).values()):
        if isinstance(later, Swap) and not later.in_force:
            raise InputError(
                f"The closing valuation strikes its {later.name or later.type} anew, which would hide the gain or loss "
                f'on the earlier one. Value it again with "valuation_id": "{request.from_id}" in that treaty. '
                'If it is a new deal, add "accept": ["struck_again"].',
                "/to_id",
            )


def as_in_force(old_id: str, old: Assembled, new: Assembled) -> Assembled:
    """The opening valuation with each longevity swap that goes on as the closing one sees it: with its fixed payments
    set, so that they no longer follow the policies or the assumptions."""
    treaties = list(old.request.treaties)
    for place, later in _pairs(old, new).items():
        own, goes_on = treaties[place], new.request.treaties[later]
        if isinstance(own, LongevitySwap) and isinstance(goes_on, LongevitySwap) and goes_on.in_force:
            joining = goes_on.new_policies if goes_on.valuation_id else "covered"
            treaties[place] = own.model_copy(
                update={"valuation_id": old_id, "fixed_payments": None, "new_policies": joining}
                if not own.in_force
                else {"new_policies": own.new_policies or joining}
            )
    return replace(old, request=old.request.model_copy(update={"treaties": treaties}))


def _worth(payments: Payments, curve: Accrual, floating: float = 1.0, fixed: float = 1.0) -> Floats:
    """Of each payment, with so much of each leg."""
    net = floating * payments["floating"] - fixed * payments["fixed"]
    return payments["amount"] * net * np.exp(-curve.at(payments["times"]))


@dataclass(frozen=True)
class Apart:
    """Its value in each valuation, and each step's change in it."""

    opening: float
    closing: float
    steps: dict[str, float]

    @classmethod
    def of(cls, store: Store, request: MovementRequest, old: Assembled, new: Assembled, years: float) -> Self:
        olds, news = (
            {
                place: fixed_payments(store, valuation_id, place, Runner())
                for place, each in enumerate(case.request.treaties)
                if isinstance(each, IndexHedge) or (isinstance(each, Swap) and each.in_force)
            }
            for valuation_id, case in ((request.from_id, old), (request.to_id, new))
        )
        first, last = (each.basis.economy.curves.each[0] for each in (old, new))
        forward, grown, pairs = first.later(years), float(np.exp(first.at(np.array(years)))), _pairs(old, new)
        steps = defaultdict[str, float](float)
        for place, payments in olds.items():
            worth, due = _worth(payments, first), payments["times"] > years - INSTANT
            paid = (worth * np.exp(first.at(payments["times"])))[~due].sum()
            steps["unwinding"] += grown * worth[due].sum() - worth.sum() + paid
            steps["expected_cash_flows"] -= paid
            later = news.get(pairs.get(place, -1))
            if (
                later
                and later["amount"]
                and _same_index(old.request.treaties[place], new.request.treaties[pairs[place]])
            ):
                # The opening terms on the closing index.
                floating = _worth(later | {"amount": payments["amount"]}, forward, fixed=0).sum()
                steps["mortality"] += floating - grown * _worth(payments, first, fixed=0)[due].sum()
                steps["interest"] += (_worth(later, last) - _worth(later, forward)).sum()
        opening, closing = (
            float(sum(_worth(each, curve).sum() for each in own.values()))
            for own, curve in ((olds, first), (news, last))
        )
        return cls(opening, closing, {**steps, "treaties": closing - opening - sum(steps.values())})
