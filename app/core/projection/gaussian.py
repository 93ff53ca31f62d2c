"""Quantiles of a forecast whose predictor is linear in its normal draws ε, from far fewer paths than counting needs.

A path with one draw at 1 and the rest at 0 shows that draw's effect. So a cell's predictor is normal, with the sum
of its squared effects as its variance, and the quantiles of its rate are exact.

A life expectancy e is only nearly linear. With the draws' effects w on it, Z = w · ε / |w| is exactly standard normal,
and e = h(Z) + R for a fitted polynomial h and a small rest R. Each of n paths is moved along h, from its own Z to the
normal quantile of its rank. That stratifies the sample on Z (Glasserman (2004), section 4.3), which leaves the count
of paths below the quantile at the level p = Φ(z) with the variance

    n φ(z) E|R − R′| / (2 |h′(z)|),    for the rests R and R′ of two paths near z,

where plain paths have n p (1 − p). So n is chosen to match the error of the paths that were asked for.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.polynomial import polynomial

from app.core.arrays import Floats
from app.core.processes.shocks import Shocks, generator
from app.core.projection.paths import Link, Paths, log_rate_of
from app.core.projection.simulation import Simulation
from app.core.runner import Runner

# Gives each year's log rates [row, path] to its second argument, and returns the life expectancies [figure, path].
Figures = Callable[[Paths, Callable[[int, Floats], None]], Floats]

_STREAM = 2
_DEGREE = 3
_LEAST_PATHS, _MOST_SAVING = 1000, 10
# So many paths about a level show how large the rests are there.
_NEIGHBOURS = 50
_DRAWS_AT_ONCE = 2_000_000
# Figures times paths. The sample is kept, so beyond this the paths are counted instead.
_MOST_KEPT = 4_000_000
# Nearer to the bounds on log rates, the effects could be clipped.
_LINEAR_BETWEEN = (-40.0, 2.0)


class _GivenShocks(Shocks):
    """Hands out the rows of `draws` [draw, path] in turn, and zeros after them."""

    def __init__(self, draws: Floats) -> None:
        super().__init__(generator(0), draws.shape[1])
        self._draws, self.taken = draws, 0

    def normal(self, *shape: int) -> Floats:
        first, self.taken = self.taken, self.taken + math.prod(shape)
        if first >= len(self._draws):
            return np.zeros((*shape, self.paths))
        return self._draws[first : self.taken].reshape(*shape, self.paths).copy()


def _predictor(log_rates: Floats, link: Link) -> Floats:
    return log_rates if link == "log" else np.log(np.expm1(np.exp(log_rates, dtype=float)))


def _split(scores: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The coefficients [figure, power] of h, and the rests R in the order of Z, from Z and e [figure, path]."""
    powers = np.moveaxis(polynomial.polyvander(scores, _DEGREE), 2, 1)
    # A figure that nothing moves has Z = 0, and so a singular matrix.
    curves = np.linalg.pinv(powers @ powers.mT, hermitian=True) @ (powers @ values[..., None])
    return curves[..., 0], np.take_along_axis(values - (curves.mT @ powers)[:, 0], scores.argsort(), 1)


def _share_needed(curves: Floats, rests: Floats, level: float) -> float:
    """The variance at this level over that of as many plain paths, for the worst figure."""
    z, first = (
        scipy.special.ndtri(level),
        min(max(round(level * rests.shape[1]) - _NEIGHBOURS // 2, 0), rests.shape[1] - _NEIGHBOURS),
    )
    gaps = np.abs(np.diff(rests[:, first : first + _NEIGHBOURS])).mean(axis=1)
    slopes = np.maximum(np.abs(polynomial.polyval(z, polynomial.polyder(curves.T))), 1e-9)
    return float((gaps / slopes).max() / 2 * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (level * (1 - level)))


@dataclass(frozen=True)
class GaussianQuantiles:
    """`draws` is the number of normals in a path of the simulation's forecaster."""

    simulation: Simulation
    link: Link
    draws: int
    figures: Figures

    @classmethod
    def of(cls, simulation: Simulation, figures: Figures, count: int) -> "GaussianQuantiles | None":
        """For `count` figures. None if the forecast is not Gaussian, or counting its paths suits it better."""
        law = simulation.forecaster.gaussian()
        if (
            law is None
            or simulation.sampling_noise
            or count * max(simulation.paths // _MOST_SAVING, _LEAST_PATHS) > _MOST_KEPT
        ):
            return None
        (forecaster, link), counted = law, _GivenShocks(np.empty((0, 1)))
        forecaster.simulate(simulation.years, counted)
        central, (low, high) = forecaster.central(simulation.horizon), _LINEAR_BETWEEN
        if 2 * (counted.taken + _LEAST_PATHS) > simulation.paths or not low < central.min() <= central.max() < high:
            return None
        return cls(replace(simulation, forecaster=forecaster), link, counted.taken, figures)

    def _paths(self, draws: Floats) -> Paths:
        return self.simulation.forecaster.simulate(self.simulation.years, _GivenShocks(draws))

    def _runs(self, first: int, last: int, runner: Runner) -> Iterator[range]:
        width = max(_DRAWS_AT_ONCE // self.draws, 1)
        for start in range(first, last, width):
            runner.progress((start - first) / (last - first))
            yield range(start, min(start + width, last))

    def _effects(self, runner: Runner) -> tuple[Floats, Floats]:
        """The variances of the predictor [row, year], and the effects w [figure, draw]."""
        variances, effects = np.zeros((len(self.simulation.forecaster.surface.ages), self.simulation.horizon)), []

        def add(year: int, log_rates: Floats) -> None:
            predictor = _predictor(log_rates, self.link)
            moves = predictor - predictor[:, -1:]
            variances[:, year] += np.einsum("rp,rp->r", moves, moves)

        for run in self._runs(0, self.draws, runner):
            # The last path is the central one.
            units = np.zeros((self.draws, len(run) + 1))
            units[run, range(len(run))] = 1
            values = self.figures(self._paths(units), add)
            effects.append(values[:, :-1] - values[:, -1:])
        return variances, np.hstack(effects, dtype=float)

    def _sample(self, directions: Floats, first: int, last: int, runner: Runner) -> Floats:
        """Z and e, as [2, figure, path]."""
        parts = []
        for run in self._runs(first, last, runner):
            draws = Shocks(generator(self.simulation.seed, run.start, _STREAM), len(run)).normal(self.draws)
            parts.append(np.array([directions @ draws, self.figures(self._paths(draws), lambda *_: None)]))
        return np.concatenate(parts, axis=2)

    def _stratified(self, effects: Floats, levels: Floats, runner: Runner) -> Floats | None:
        """The figures' quantiles [level, figure]."""
        directions = effects / np.maximum(np.linalg.norm(effects, axis=1, keepdims=True), 1e-300)
        asked, most = self.simulation.paths, _MOST_KEPT // len(effects)
        # Far tails need many paths to be reached at all.
        count = math.ceil(min(max(_LEAST_PATHS, 20 / np.minimum(levels, 1 - levels).min()), asked))
        if count > most:
            return None
        with runner.part(0.0, 0.3):
            sample = self._sample(directions, 0, count, runner)
        curves, rests = _split(*sample)
        share = max(1 / _MOST_SAVING, *(_share_needed(curves, rests, level) for level in levels))
        if (needed := math.ceil(min(share, 1.0) * asked)) > most:
            return None
        if needed > count:
            with runner.part(0.3, 1.0):
                sample = np.concatenate([sample, self._sample(directions, count, needed, runner)], axis=2)
            (curves, rests), count = _split(*sample), needed
        ranks = np.arange(count) + 0.5
        moved = np.sort(curves @ polynomial.polyvander(scipy.special.ndtri(ranks / count), _DEGREE).T + rests)
        return np.array([np.interp(levels * count, ranks, each) for each in moved]).T

    def quantiles(self, levels: list[float], runner: Runner) -> tuple[Floats, Floats] | None:
        """Of log rates [level, row, year] and of the figures [level, figure]. None if the sample would be too large."""
        with runner.part(0.0, 0.2):
            variances, effects = self._effects(runner)
        with runner.part(0.2, 1.0):
            figures = (
                self._stratified(effects, np.array(levels), runner) if len(effects) else np.empty((len(levels), 0))
            )
        if figures is None:
            return None
        centre = _predictor(self.simulation.forecaster.central(self.simulation.horizon), self.link)
        return log_rate_of(centre + scipy.special.ndtri(levels)[:, None, None] * np.sqrt(variances), self.link), figures
