"""What every set of scenarios gives, and a set whose values are stored."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.errors import InputError
from app.core.processes.shocks import Shocks, generator

# Each run of so many scenarios has its own random streams, so blocks that are multiples of it waste no draws.
# No draw is stored: changing this, or their order, would change every stored set.
STREAM_SCENARIOS = 128
# Fewer real-world scenarios than this are stated paths, such as low and high growth, and no sample of a random one.
_LEAST_SAMPLE = 50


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
    """`log_deflators` [knot, scenario] and `log_indices` [fund, knot, scenario], at the months `knots`.

    A line between knots would leave a fund too calm there, and its guarantees too cheap. So its logarithm follows a
    Brownian bridge, W(t) − W(a) − (W(b) − W(a)) (t − a) / (b − a), with the variance that the step has across the
    scenarios (Glasserman, 2004, 3.1). That keeps a lognormal fund a martingale.
    """

    type = "tabulated"

    knots: Ints
    log_deflators: Floats
    log_indices: Floats

    @cached_property
    def _monthly_deviations(self) -> Floats:
        """[fund, month, 1], of the return over cash."""
        lengths = np.diff(self.knots)
        variances = np.diff(self.log_indices + self.log_deflators, axis=1).var(axis=2) / lengths
        return np.sqrt(np.repeat(variances, lengths, axis=1))[..., None]

    def _bridges(self, stream: int, months: Ints) -> Floats:
        """[fund, month, scenario], which is 0 at the knots."""
        knots = self.knots[: np.searchsorted(self.knots, months[-1]) + 1]
        draws = Shocks(generator(0, stream), STREAM_SCENARIOS // (1 + self.antithetic)).normal(
            knots[-1], len(self.funds)
        )
        steps = draws.swapaxes(0, 1) * self._monthly_deviations[:, : knots[-1]]
        walks = np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0), (0, 0)))
        bridges = walks[:, months] - between_knots(knots, walks[:, knots], months)
        return np.stack([bridges, -bridges], axis=-1).reshape(*bridges.shape[:2], -1) if self.antithetic else bridges

    def _logs(self, first: int, last: int, months: Ints) -> Paths:
        stored = self.log_deflators, self.log_indices
        logs = Paths(*(between_knots(self.knots, each[..., first:last], months) for each in stored))
        sampled = not self.real_world or self.count >= _LEAST_SAMPLE
        if self.funds and sampled and not np.isin(months, self.knots).all():
            for start in range(first - first % STREAM_SCENARIOS, last, STREAM_SCENARIOS):
                low, high = max(first, start), min(last, start + STREAM_SCENARIOS)
                bridges = self._bridges(start // STREAM_SCENARIOS, months)
                logs.indices[..., low - first : high - first] += bridges[..., low - start : high - start]
        return logs
