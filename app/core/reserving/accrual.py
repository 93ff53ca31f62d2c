"""Interest and inflation as the projection reads them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.reserving.forces.base import AffineForce, Force
from app.core.reserving.timeline import INSTANT, Timeline

# Beyond the longest deferral and term together, and any guarantee.
_LAST_TIME = 680
_SMOOTH_KNOTS_A_YEAR, _SMOOTH_YEARS = 24, 150
_MOST_PIECES = 366


@dataclass(frozen=True)
class Accrual:
    """∫δ from time 0, as `knots` [(time, integral), knot], joined by lines that are off by up to `error`."""

    knots: Floats
    error: float = 0.0

    @classmethod
    def of(cls, force: Force) -> Self:
        """Of a random short rate, which is independent of mortality, the expected discount is taken."""
        if not isinstance(force, AffineForce):
            times = force.breakpoints(_LAST_TIME)
            timeline = Timeline(np.concatenate([[0.0], times[(times > 0) & (times < _LAST_TIME)], [_LAST_TIME]]))
            return cls.through(timeline.edges, np.append(0.0, np.cumsum(force.central(timeline.steps))))
        times = np.append(
            np.arange(_SMOOTH_YEARS * _SMOOTH_KNOTS_A_YEAR) / _SMOOTH_KNOTS_A_YEAR,
            np.arange(_SMOOTH_YEARS, _LAST_TIME + 1),
        )
        sums, middles = force.exponent(times, 1.0), force.exponent((times[1:] + times[:-1]) / 2, 1.0)
        return cls(np.array([times, sums]), float(np.abs(middles - (sums[1:] + sums[:-1]) / 2).max()))

    @classmethod
    def through(cls, times: Floats, sums: Floats, error: float = 0.0) -> Self:
        """A curve whose knots fall on more points of the year than there are days is read daily."""
        if len(_points_of_year(times)) <= _MOST_PIECES:
            return cls(np.array([times, sums]), error)
        days = np.append(np.arange(np.ceil(times[-2]) * _MOST_PIECES + 1) / _MOST_PIECES, times[-1])
        daily = np.interp(days, times, sums)
        return cls(np.array([days, daily]), error + float(np.abs(np.interp(times, days, daily) - sums).max()))

    @property
    def is_level(self) -> bool:
        return self.knots.shape[1] == 2

    def at(self, times: Floats) -> Floats:
        """The first stretch also runs back before time 0."""
        return np.interp(times, *self.knots) + np.minimum(times, 0) * self.knots[1, 1] / self.knots[0, 1]

    def mapped(self, change: Callable[[Floats, Floats], Floats], knots: Floats | None = None) -> Self:
        """With `change(times, integrals)` as the integrals, at its own knots and any more."""
        times = self.knots[0] if knots is None else np.union1d(self.knots[0].round(12), knots.round(12))
        return self.through(times, np.append(0.0, change(times[1:], self.at(times[1:]))), self.error)

    def later(self, years: float) -> Self:
        """The forward curve that starts so many years from now."""
        times = np.append(years, self.knots[0][self.knots[0] > years + INSTANT])
        return self.through(times - years, self.at(times) - self.at(times[:1]), self.error)


def _points_of_year(times: Floats) -> Floats:
    points = np.sort(np.maximum(times[:-1] - np.floor(times[:-1] + INSTANT), 0))
    return points[np.diff(points, prepend=-1) > INSTANT]


@dataclass(frozen=True)
class Curves:
    """Curves of interest, or price indices with the volatility of each year's rise. Policies name one by its place."""

    each: tuple[Accrual, ...]
    volatilities: tuple[float, ...] = ()

    @cached_property
    def table(self) -> Floats:
        """[curve, (time, integral, volatility), knot], on the knots of them all."""
        times = reduce(np.union1d, (each.knots[0] for each in self.each))
        # Knots that differ only by rounding would leave a stretch with no slope.
        times = times[np.diff(times, prepend=-1) > INSTANT]
        deviations = self.volatilities or (0.0,) * len(self.each)
        rows = zip(self.each, deviations, strict=True)
        return np.array([[times, each.at(times), np.full(len(times), deviation)] for each, deviation in rows])

    @cached_property
    def by_piece(self) -> tuple[Floats, Floats]:
        """The points of the year at which any knot falls, which cut each year into pieces.

        Then [curve, piece, (discount factor at its start, force of interest, a month's discount), year from −1]. No
        interest runs before time 0.
        """
        pieces = _points_of_year(np.concatenate([*(each.knots[0, :-1] for each in self.each), [0.0]]))
        edges = np.append(pieces, 1.0)
        sums = np.array([np.interp(edges[:, None] + np.arange(-1, _LAST_TIME), *each.knots) for each in self.each])
        forces = np.diff(sums, axis=1) / np.diff(edges)[:, None]
        return pieces, np.stack([np.exp(-np.maximum(sums[:, :-1], -700)), forces, np.exp(-forces / 12)], axis=2)

    def at(self, times: Floats) -> Floats:
        """[curve, time]."""
        return np.array([each.at(times) for each in self.each])

    def changed(self, change: Callable[[Accrual], Accrual]) -> Self:
        return replace(self, each=tuple(map(change, self.each)))


@inlined
def accrued_by(curve: Any, knot: int, time: float) -> tuple[float, int]:
    """From a row of `Curves.table`: on the line between two knots, of which the later is `knot` or after it.

    The first line also runs back before time 0.
    """
    while knot < curve.shape[1] - 1 and curve[0, knot] < time:
        knot += 1
    slope = (curve[1, knot] - curve[1, knot - 1]) / (curve[0, knot] - curve[0, knot - 1])
    return curve[1, knot - 1] + slope * (time - curve[0, knot - 1]), knot


NO_GROWTH = Curves((Accrual(np.array([[0.0, _LAST_TIME], [0.0, 0.0]])),))
