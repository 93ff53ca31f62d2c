"""Records of single lives or policies: when each was observed, and how that ended."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints, Tree
from app.core.errors import InputError, listed
from app.core.regression.experience import Experience

OLDEST = 130
FIRST_YEAR, LAST_YEAR = 1500, 2200
ACTIVE, DEATH, LAPSE = "active", "death", "lapse"
# The ways of giving up a policy, which a basis's lapses do not tell apart.
LAPSES = (LAPSE, "surrender", "withdrawal")


@dataclass(frozen=True)
class Lives:
    """A row is one spell of observation, of one life or of `counts` like ones, each with the row's amount.

    If `dated`, times are days since 1970, and an exit of infinity is still to come. Otherwise `entries`, `exits` and
    `issues` are exact ages, and `births` are calendar times such as 1950.25. Without `births`, dated records have no
    ages, and the others no calendar years. `status` holds places in `statuses`. `factors` has columns alone.
    """

    dated: bool
    births: Floats | None
    issues: Floats
    entries: Floats
    exits: Floats
    status: Ints
    statuses: list[str]
    amounts: Floats | None
    factors: Experience
    knows_issue: bool
    counts: Floats | None = None

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.counts is None else self.counts

    @property
    def axes(self) -> list[str]:
        """The measures of time that the records have."""
        lacking = None if self.births is not None else "age" if self.dated else "year"
        return [axis for axis in ("age", "year", "policy_year") if axis != lacking]

    def statuses_of(self, decrement: str) -> list[str]:
        meant = [each for each in self.statuses if each in (LAPSES if decrement == LAPSE else (decrement,))]
        if not meant and decrement != DEATH:
            raise InputError(f"No record ends in {decrement}. The statuses are: {listed(self.statuses)}.", "/decrement")
        return meant

    def ending_in(self, statuses: list[str]) -> Bools:
        return np.array([each in statuses for each in self.statuses])[self.status]

    def to_tree(self) -> Tree:
        tree = {name: value for name, value in vars(self).items() if name != "counts" or value is not None}
        return tree | {"factors": self.factors.to_tree()}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        fields: Tree = tree | {"factors": Experience.from_tree(tree["factors"])}
        return cls(**fields)
