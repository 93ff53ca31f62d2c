"""The state variables of Thiele's PDE: their grids, generators and clocks.

A grid with `intervals` times 2^level intervals has the nodes of the level below at its even places.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.processes.mean_reverting import decayed_time
from app.core.reserving.timeline import INSTANT, Timeline

# The boundary lies this many deviations away, where less than 1e-8 of the paths ever go.
_DEVIATIONS = 6.0
# Readers may ask for twice or half the central mortality, however small the volatility.
_MARGIN = 0.7
# The widest spacing of the coarsest grid, in units of log mortality.
_SPACING = 0.25


class Axis(ABC):
    @abstractmethod
    def intervals(self, horizon: float) -> int:
        """An even number of intervals that suits the coarsest grid."""

    @abstractmethod
    def nodes(self, horizon: float, intervals: int) -> Floats: ...

    @abstractmethod
    def bands(self, nodes: Floats, monotone: bool) -> Floats:
        """The generator's three diagonals, [(below, diagonal, above), node]."""

    def readable(self, nodes: Floats, horizon: float) -> slice:
        """The nodes that are far enough from the boundary to be read."""
        return slice(0, len(nodes))

    def centre(self, times: Floats) -> Floats:
        """The state on the central path."""
        return np.zeros(len(times))

    def moves(self, timeline: Timeline, longest: float) -> Floats:
        """[edge, (at the edge, in each half step), (years, substeps)], with no substep over `longest`."""
        moves = np.zeros((len(timeline.edges), 2, 2))
        moves[:-1, 1, 0], moves[:, 1, 1] = timeline.steps.lengths / 2, 1
        return moves


def _generator(nodes: Floats, drift: Floats, variance: Floats, monotone: bool) -> Floats:
    """L = a ∂/∂z + ½ s² ∂²/∂z² for the `drift` a and the `variance` s², as [(below, diagonal, above), node].

    A parabola through a node and its neighbours, at the distances d below and u above, gives them the weights

        (s² − a u) / (d (d + u))    and    (s² + a d) / (u (d + u)),

    and each row sums to 0. At the two ends only the inward drift is left. `monotone` adds the least diffusion that
    keeps both weights positive, as the explicit scheme needs.
    """
    gaps = nodes[1:] - nodes[:-1]
    down, up, pull, spread = gaps[:-1], gaps[1:], drift[1:-1], variance[1:-1]
    if monotone:
        spread = np.maximum(spread, np.maximum(pull * up, -pull * down))
    bands = np.zeros((3, len(nodes)))
    bands[0, 1:-1] = (spread - pull * up) / (down * (down + up))
    bands[2, 1:-1] = (spread + pull * down) / (up * (down + up))
    bands[2, 0], bands[0, -1] = max(drift[0], 0) / gaps[0], max(-drift[-1], 0) / gaps[-1]
    bands[1] = -bands[0] - bands[2]
    return bands


@dataclass(frozen=True)
class GaussianAxis(Axis):
    """dz = −reversion · z dt + dW from 0. One unit of z moves log mortality, or log value, by up to `effect`.

    With a `lag`, z is a yearly random walk instead: it takes a step as each calendar year begins, the first of them
    `lag` years before time 0. `kinked` says that a payoff has a corner along this axis.
    """

    reversion: float
    effect: float
    lag: float | None = None
    kinked: bool = False

    def _deviation(self, horizon: float) -> float:
        years = horizon if self.lag is None else max(ceil(self.lag + horizon), 1)
        return sqrt(float(decayed_time(2 * self.reversion, np.array(years))))

    def _reach(self, horizon: float) -> float:
        deviation = self._deviation(horizon)
        # A fund's value weights its high paths, which shifts the paths that matter upwards.
        return _DEVIATIONS * deviation + (self.effect * deviation**2 if self.kinked else _MARGIN / self.effect)

    def intervals(self, horizon: float) -> int:
        return 2 * min(max(ceil(self._reach(horizon) * self.effect / _SPACING), 24 if self.kinked else 10), 400)

    def nodes(self, horizon: float, intervals: int) -> Floats:
        return (np.arange(intervals + 1) - intervals // 2) * (2 * self._reach(horizon) / intervals)

    def bands(self, nodes: Floats, monotone: bool) -> Floats:
        return _generator(nodes, -self.reversion * nodes, np.ones(len(nodes)), monotone)

    def readable(self, nodes: Floats, horizon: float) -> slice:
        unsafe = min(int(2.5 * self._deviation(horizon) / (nodes[1] - nodes[0])), (len(nodes) - 5) // 2)
        return slice(unsafe, len(nodes) - unsafe)

    def moves(self, timeline: Timeline, longest: float) -> Floats:
        if self.lag is None:
            moves = super().moves(timeline, longest)
            # Crank-Nicolson damps a corner's ripples only in short steps.
            moves[:, 1, 1] = 4 * ceil(8 / max(timeline.edges[-1], 0.1)) if self.kinked else 1
            return moves
        moves = np.zeros((len(timeline.edges), 2, 2))
        new_years = np.arange(-self.lag, timeline.edges[-1] + INSTANT)
        moves[:, 0, 0] = np.bincount(timeline.edge_at(np.maximum(new_years, 0)), minlength=len(moves))
        moves[:, 0, 1] = np.ceil(2 * moves[:, 0, 0] / longest - 1e-9)
        return moves


@dataclass(frozen=True)
class SquareRootAxis(Axis):
    """A CIR process, on nodes evenly spaced in its square root so that they crowd towards zero."""

    initial: float
    reversion: float
    level: float
    volatility: float

    def intervals(self, horizon: float) -> int:
        return 48

    def nodes(self, horizon: float, intervals: int) -> Floats:
        # √x has volatility σ/2 and reverts at about κ/2.
        deviation = self.volatility / 2 * sqrt(float(decayed_time(self.reversion, np.array(horizon))))
        top = sqrt(2 * max(self.initial, float(self.centre(np.array(horizon))))) + _DEVIATIONS * deviation
        return np.linspace(0, top, intervals + 1) ** 2

    def bands(self, nodes: Floats, monotone: bool) -> Floats:
        return _generator(nodes, self.reversion * (self.level - nodes), self.volatility**2 * nodes, monotone)

    def readable(self, nodes: Floats, horizon: float) -> slice:
        highest = 1.2 * max(self.initial, float(self.centre(np.array(horizon))))
        return slice(0, max(int(0.7 * len(nodes)), int(np.searchsorted(nodes, highest)) + 1, 5))

    def centre(self, times: Floats) -> Floats:
        return self.level + (self.initial - self.level) * np.exp(-self.reversion * times)


@dataclass(frozen=True)
class YearlyShockAxis(Axis):
    """A size drawn afresh as each year begins: 0, or with `probability` a lognormal of mean 1.

    Its nodes are 0 and the points of a Gauss-Hermite rule, so only the first is common to all levels.
    """

    probability: float
    dispersion: float

    def intervals(self, horizon: float) -> int:
        return 4

    def _rule(self, points: int) -> tuple[Floats, Floats]:
        places, weights = scipy.special.roots_hermitenorm(points)
        return np.exp(self.dispersion * places - self.dispersion**2 / 2), weights / weights.sum()

    def nodes(self, horizon: float, intervals: int) -> Floats:
        return np.append(0.0, self._rule(2 * intervals.bit_length() - 2 if self.dispersion else 1)[0])

    def bands(self, nodes: Floats, monotone: bool) -> Floats:
        """The middle row holds each node's probability."""
        chances = np.append(1 - self.probability, self.probability * self._rule(len(nodes) - 1)[1])
        return np.outer([0.0, 1.0, 0.0], chances)

    def readable(self, nodes: Floats, horizon: float) -> slice:
        return slice(0, 1)

    def moves(self, timeline: Timeline, longest: float) -> Floats:
        moves = np.zeros((len(timeline.edges), 2, 2))
        moves[timeline.anniversaries, 0] = 1, -1
        return moves
