"""The law of forecast errors: a few independent age patterns, each with a Gaussian process in time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.models.ensemble.state_space import CELL_SD, TREND_HALF_LIFE, StateSpace

_MOST_PATTERNS = 10
# The patterns are the principal components of the errors at this horizon.
_TYPICAL_HORIZON = 15
# Seen from one age, the cohort trend fades sooner than it does for its lives, as they move on.
_COHORT_TREND_HALF_LIFE = 7.0
_DECAYS = 0.5 ** (1 / np.array([TREND_HALF_LIFE, _COHORT_TREND_HALF_LIFE]))


def _responses(horizon: int) -> Floats:
    """What a unit of level, period trend, cohort trend and drift adds to log rates, [4, 0 to `horizon` years on]."""
    years = np.arange(horizon + 1.0)
    return np.vstack([np.ones_like(years), (1 - _DECAYS[:, None] ** years) / (1 - _DECAYS[:, None]), years])


def _readers(space: StateSpace) -> Floats:
    """What takes those four from the state, [4, row, state]."""
    readers = np.zeros((4, len(space.ages), space.size))
    readers[0] = space.log_rates(np.eye(space.size))
    for reader, trend in zip(readers[1:], (space.period_trend, space.cohort_trend, space.drift), strict=True):
        reader[:, trend] = space.loadings_of(trend)
    return readers


def _typical(space: StateSpace, readers: Floats, covariance: Floats, noise: Floats) -> Floats:
    """The covariance of the rows' errors at the typical horizon."""
    responses = _responses(_TYPICAL_HORIZON)
    ahead = np.tensordot(responses[:, -1], readers, 1)
    renewed = np.tensordot((responses[:, :-1] ** 2).sum(axis=1), readers @ noise @ readers.transpose(0, 2, 1), 1)
    return ahead @ covariance @ ahead.T + renewed + space.passing


@dataclass(frozen=True)
class Spread:
    """error(row, year) = Σ loadings [row, pattern] · process(pattern, year).

    Of each process: `start` [pattern, 4, 4] is the covariance of the errors in today's level, period trend, cohort
    trend and drift; `renewal` [pattern, 4] the variances of their yearly innovations; and `passing` [pattern] the
    variance that each year has alone.
    """

    loadings: Floats
    start: Floats
    renewal: Floats
    passing: Floats

    @classmethod
    def sharing_patterns(cls, space: StateSpace, populations: list[tuple[Floats, Floats]]) -> list[Self]:
        """From each population's covariances of the last state and of a year's innovations."""
        rows, readers = len(space.ages), _readers(space)
        typical = [_typical(space, readers, *each) for each in populations]
        # In correlations, so that ages with hardly any deaths do not take all the patterns.
        deviations = [np.sqrt(np.diag(each)) for each in typical]
        correlations = [each / np.outer(sizes, sizes) for each, sizes in zip(typical, deviations, strict=True)]
        vectors = np.linalg.eigh(np.mean(correlations, axis=0))[1][:, ::-1][:, :_MOST_PATTERNS]
        # An eigenvector's sign is arbitrary, and a seed must give the same paths on any machine.
        vectors = vectors * np.where(np.arange(1, rows + 1) @ vectors < 0, -1, 1)
        # Each cell's own roughness has no pattern, so it is shared out over those that are kept.
        passing = space.passing + CELL_SD**2 * rows / vectors.shape[1] * np.eye(rows)
        spreads = []
        for (covariance, noise), sizes, correlation in zip(populations, deviations, correlations, strict=True):
            weights, values = (vectors / sizes[:, None]).T, (correlation @ vectors * vectors).sum(axis=0)
            projected = (weights @ readers).transpose(1, 0, 2)
            spreads.append(
                cls(
                    vectors * (sizes / np.sqrt(vectors**2 @ values))[:, None],
                    projected @ covariance @ projected.transpose(0, 2, 1),
                    (projected @ noise * projected).sum(axis=2),
                    (weights @ passing * weights).sum(axis=1),
                )
            )
        return spreads

    def scaled(self, level: float, trend: float, by_age: Floats | float = 1.0) -> Self:
        """With these factors on the deviations that come from levels, from trends, and at each age."""
        factors = np.array([level, trend, trend, trend])
        return replace(
            self,
            loadings=self.loadings * np.reshape(by_age, (-1, 1)),
            start=self.start * np.outer(factors, factors),
            renewal=self.renewal * factors**2,
            passing=self.passing * level**2,
        )

    def with_walk(self, loadings: Floats) -> Self:
        """With one more pattern, whose process is a standard random walk."""
        return replace(
            self,
            loadings=np.column_stack([self.loadings, loadings]),
            start=np.concatenate([self.start, np.zeros((1, 4, 4))]),
            renewal=np.vstack([self.renewal, [1.0, 0.0, 0.0, 0.0]]),
            passing=np.append(self.passing, 0.0),
        )

    def covariances(self, horizon: int) -> Floats:
        """Of each pattern's process, [pattern, year, year]."""
        responses, years = _responses(horizon), np.arange(horizon)
        lags = np.subtract.outer(years, years)
        effects = np.where(lags >= 0, responses[:, np.abs(lags)], 0.0)
        covariances = responses[:, 1:].T @ self.start @ responses[:, 1:]
        covariances += np.tensordot(self.renewal, effects @ effects.transpose(0, 2, 1), 1)
        covariances[:, years, years] += self.passing[:, None]
        return covariances

    def variances(self, horizon: int) -> Floats:
        """Of log rates, [row, year]."""
        return self.loadings**2 @ np.diagonal(self.covariances(horizon), axis1=1, axis2=2)
