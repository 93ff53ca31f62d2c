"""What every set of scenarios gives, and a set whose values are stored."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.errors import InputError


class Paths(NamedTuple):
    """`deflators` [month, scenario] and total-return `indices` [fund, month, scenario]. All are 1 at month 0."""

    deflators: Floats
    indices: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class EconomicScenarios(ABC):
    """Equally likely scenarios from time 0, which is on `date` if that is known.

    If `antithetic`, scenarios 2k and 2k + 1 are a pair. Where it `has_interest` is false, every deflator is 1.
    """

    type: ClassVar[str]

    count: int
    months: int
    funds: tuple[str, ...]
    real_world: bool = False
    antithetic: bool = False
    has_interest: bool = True
    date: datetime.date | None = None

    @abstractmethod
    def _logs(self, first: int, last: int, months: Ints) -> Paths: ...

    def logs(self, first: int, last: int, months: Ints) -> Paths:
        """The logarithms of `paths`, at these rising months only."""
        if not 0 <= first < last <= self.count:
            raise IndexError(f"scenarios {first} to {last} of {self.count}")
        if months[-1] > self.months:
            raise InputError(f"The scenarios end at month {self.months}, and month {months[-1]} is needed.")
        return self._logs(first, last, months)

    def paths(self, first: int, last: int, months: int) -> Paths:
        """Scenarios `first` to `last` − 1, at months 0 to `months`. Their values do not depend on the block."""
        return Paths(*(np.exp(each, out=each) for each in self.logs(first, last, np.arange(months + 1))))

    def to_tree(self) -> Tree:
        tree = {field.name: getattr(self, field.name) for field in fields(self)}
        return tree | {"type": self.type, "funds": list(self.funds), "date": self.date and self.date.isoformat()}

    @staticmethod
    def from_tree(tree: Tree) -> "EconomicScenarios":
        kind = next(each for each in EconomicScenarios.__subclasses__() if each.type == tree["type"])
        own = {name: value for name, value in tree.items() if name != "type"}
        own |= {"funds": tuple(own["funds"]), "date": own["date"] and datetime.date.fromisoformat(own["date"])}
        return kind(**own)


def between_knots(knots: Ints, values: Floats, months: Ints) -> Floats:
    """`values` [..., knot, scenario], joined by lines. The result is a new array."""
    after = np.searchsorted(knots, months)
    found = np.take(values, after, axis=-2)
    if (knots[after] != months).any():
        before = np.maximum(after - 1, 0)
        share = (knots[after] - months) / np.maximum(knots[after] - knots[before], 1)
        found += share[:, None] * (np.take(values, before, axis=-2) - found)
    return found


@dataclass(frozen=True, kw_only=True, eq=False)
class TabulatedScenarios(EconomicScenarios):
    """`log_deflators` [knot, scenario] and `log_indices` [fund, knot, scenario], at the months `knots`."""

    type = "tabulated"

    knots: Ints
    log_deflators: Floats
    log_indices: Floats

    def _logs(self, first: int, last: int, months: Ints) -> Paths:
        stored = self.log_deflators, self.log_indices
        return Paths(*(between_knots(self.knots, each[..., first:last], months) for each in stored))
