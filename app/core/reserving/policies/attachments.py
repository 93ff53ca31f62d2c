"""What a valuation attaches to a policy beyond its own terms: an account, a reserve to surrender, and treaties."""

from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import helper

# A policy's lists lie in one array. First come those that the projection rolls forward itself: the level of the income
# and of a spouse's after each rise, and the value protection left after each instalment. Attached ones follow.
MOST_RISES, MOST_INSTALMENTS = 700, 1600
INCOME_LEVELS, SPOUSE_LEVELS, PROTECTION = 0, MOST_RISES, 2 * MOST_RISES
ATTACHED_LISTS = PROTECTION + MOST_INSTALMENTS


class Attached(NamedTuple):
    """Lists start with the policy month or year that runs at time 0. One that is at 0 is not there."""

    # The years by which this policy's time 0 is later than that of its mortality.
    offset: float = 0.0
    # In place of its own: the state in which it starts, as `records` numbers them, and the whole year when it does.
    state: float = -1
    start: float = 0
    # What a death and a surrender pay in each of so many months, and what is paid at maturity.
    months: float = 0
    death_at: float = 0
    surrender_at: float = 0
    maturity: float = 1.0
    # What a surrender would pay at each whole year from time 0, in place of that month's, for a mass lapse.
    yearly_surrender_at: float = 0
    # By policy year: a multiple of the force of lapsing.
    lapse_factors_at: float = 0
    # The sum that is reinsured. By policy year, for so many: any multiple of it, and the yearly premium for each unit.
    reinsured: float = 0.0
    years: float = 0
    reinsured_at: float = 0
    risk_premium_at: float = 0
    risk_premium_frequency: float = 1
    # The shares that the insurer keeps. That of premiums includes any allowance.
    kept_benefits: float = 1.0
    kept_pensions: float = 1.0
    kept_premiums: float = 1.0
    first_year_allowance: float = 0.0


ATTACHED = np.dtype([(name, "f8") for name in Attached._fields])
UNATTACHED = np.array(Attached(), float)


@helper
def all_lists(attached: Floats, more: int) -> Floats:
    """After room for one policy's own, and before room for so many `more`. numba's `concatenate` is slower."""
    lists = np.empty(ATTACHED_LISTS * (1 + more) + len(attached))
    lists[:ATTACHED_LISTS], later = 1.0, lists[ATTACHED_LISTS:]
    for place in range(len(attached)):
        later[place] = attached[place]
    return lists


@dataclass
class Attachments:
    """A record of `Attached` for each policy, and the lists that those point to."""

    rows: Any
    lists: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(np.tile(UNATTACHED, count).view(ATTACHED))

    def take(self, part: slice) -> Self:
        return type(self)(self.rows[part].copy(), self.lists)

    def kept_at(self, lists: Floats) -> Ints:
        """Keeps `lists` [policy, ...], and returns where each policy's begin."""
        places = ATTACHED_LISTS + len(self.lists) + prod(lists.shape[1:]) * np.arange(len(lists))
        self.lists = np.append(self.lists, lists) if len(self.lists) else lists.ravel()
        return places

    def add(self, name: str, policies: Any, lists: Floats) -> None:
        """`lists` is [policy, entry]. The field `name` of these policies then points to theirs."""
        self.rows[name][policies] = self.kept_at(lists)
