"""The time grid. Every payment date and every change of rate is an edge, so each step is smooth inside."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints

# Times closer than this, in years, are the same time.
INSTANT = 1e-9
# Long enough to tell "just before" from "at", and too short to move a value.
MOMENT = 1e-8


@dataclass(frozen=True)
class Steps:
    """Intervals of time, in years from the valuation date."""

    starts: Floats
    ends: Floats

    @cached_property
    def lengths(self) -> Floats:
        return self.ends - self.starts

    @cached_property
    def middles(self) -> Floats:
        return (self.starts + self.ends) / 2

    def __len__(self) -> int:
        return len(self.starts)

    def within(self, start: float, end: float) -> Floats:
        """1 for the steps between these times, else 0."""
        return ((self.middles > start) & (self.middles < end)).astype(float)

    def growth(self, rate: float) -> Floats:
        """The integral of exp(rate · t) over each step."""
        if abs(rate) < 1e-14:
            return self.lengths
        return np.exp(np.minimum(rate * self.starts, 300)) * np.expm1(rate * self.lengths) / rate


@dataclass(frozen=True)
class Timeline:
    """Each step of the timeline that this one refines is cut into `parts`."""

    edges: Floats
    parts: int = 1

    @classmethod
    def through(cls, times: Floats, horizon: float, steps_per_year: int = 1) -> Self:
        """From 0 to `horizon`, with an edge at each of `times` and at each multiple of the step."""
        regular = np.arange(int(horizon * steps_per_year) + 1) / steps_per_year
        edges = np.sort(np.concatenate([regular, times[(times > 0) & (times < horizon)], [horizon]]))
        return cls(edges[np.concatenate([[True], edges[1:] - edges[:-1] > INSTANT])])

    @cached_property
    def steps(self) -> Steps:
        return Steps(self.edges[:-1], self.edges[1:])

    def refined(self, parts: int) -> "Timeline":
        """With each step cut into equal parts."""
        if parts == 1:
            return self
        inner = self.edges[:-1, None] + self.steps.lengths[:, None] * (np.arange(parts) / parts)
        return Timeline(np.concatenate([inner.ravel(), self.edges[-1:]]), self.parts * parts)

    def edge_at(self, times: Floats) -> Ints:
        return np.searchsorted(self.edges[:: self.parts], times - 2 * INSTANT) * self.parts

    @cached_property
    def anniversaries(self) -> Ints:
        """The edges at whole years."""
        return self.edge_at(np.arange(int(self.edges[-1] + INSTANT) + 1.0))


def birthdays(age: float, horizon: float) -> Floats:
    """The times at which a life of this age turns a year older."""
    return np.arange(-age % 1, horizon, 1.0)
