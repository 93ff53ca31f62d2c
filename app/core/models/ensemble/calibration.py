"""The law of a fit's paths: each population's spread, scaled by the backtests, and how they move together.

    correlation = (n · r + n₀ · prior) / (n + n₀)

For two populations, r is the cosine between their backtests' mean errors, n the lesser of their numbers of trials, each
times its credibility, and n₀ is `PRIOR_TRIALS`. The correlation is [population, population].

This construction is the project's own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.models.ensemble.joint import Joint
from app.core.models.ensemble.kinship import families
from app.core.models.ensemble.spread import Spread
from app.core.models.ensemble.validation import HORIZON, PRIOR_TRIALS

# Trends volatile enough to follow a turn in good time give intervals that are too wide at the older ages.
_TREND_SPREAD, _YOUNG_TO_OLD = 0.7, [35.0, 50.0]
# Correlations before any backtest: of kin, or of a scheme and its lender; and of any others.
_CLOSE, _DISTANT = 0.85, 0.5


def prior_correlation(credibility_gap: Floats) -> Floats:
    """The less a population can tell its own trend beside another, the more it follows that one."""
    return _DISTANT + (_CLOSE - _DISTANT) * np.abs(credibility_gap)


def _mixing(joint: Joint, errors: list[Floats]) -> Floats:
    """Loadings [population, factor] on independent factors, of which the first is the one that all share most."""
    sizes = np.array([each.credibility for each in joint.blends])
    prior = prior_correlation(np.subtract.outer(sizes, sizes))
    for family in families([each.surface.name for each in joint.blends]):
        prior[np.ix_(family, family)] = _CLOSE
    means = np.array([own.validation.mean_errors(each).ravel() for own, each in zip(joint.blends, errors, strict=True)])
    means /= np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-100)
    # A small population's errors are mostly sampling noise, which the paths do not have.
    evidence = sizes * [each.validation.trials for each in joint.blends]
    trials = np.minimum.outer(evidence, evidence)
    correlation = (trials * (means @ means.T) + PRIOR_TRIALS * prior) / (trials + PRIOR_TRIALS)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    # An eigenvector's sign is arbitrary, and a seed must give the same paths on any machine.
    vectors = vectors * np.where(np.arange(1, len(sizes) + 1) @ vectors < 0, -1, 1)
    loadings = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


@dataclass(frozen=True)
class InnerBacktest:
    """One population's scores inside the fitted years, and the factors that they put on its spread."""

    origins: Ints
    rmse: float
    coverage: float
    level_scale: float
    trend_scale: float
    age_scale: Floats


@dataclass(frozen=True)
class IntervalCalibration:
    """By population, `spreads` and the `backtests` that scaled them.

    `impact` [pattern] is each one's effect on all deaths.
    """

    spreads: list[Spread]
    backtests: list[InnerBacktest]
    mixing: Floats
    impact: Floats

    @classmethod
    def of(cls, joint: Joint) -> Self:
        space, count = joint.blends[0].space, len(joint.blends)
        outlook = joint.outlook(np.arange(len(joint.blends[0].surface.years)), HORIZON)
        by_age = np.interp(space.ages, _YOUNG_TO_OLD, [1 / _TREND_SPREAD, 1])
        unscaled = Spread.sharing_patterns(space, [joint.uncertainty(each) for each in range(count)])
        stalls = np.sqrt([joint.stall_variance(each) for each in range(count)])
        spreads, backtests, errors, impacts = [], [], [], []
        for own, paths, raw, stall in zip(joint.blends, outlook, unscaled, stalls, strict=True):
            check, narrowed = own.validation, raw.scaled(1, _TREND_SPREAD, by_age)
            errors.append(check.errors(paths[..., check.origins]))
            scales = check.scales(errors[-1], narrowed)
            spread = narrowed.scaled(scales.level, scales.trend, scales.by_age)
            spreads.append(spread := spread.with_walk(stall * space.taper) if stalls.any() else spread)
            origins, rmse = own.surface.years[check.origins], check.rmse(errors[-1])
            coverage = check.coverage(errors[-1], spread)
            backtests.append(InnerBacktest(origins, rmse, coverage, scales.level, scales.trend, scales.by_age))
            deaths, sizes = own.observations.weights(0.02).sum(axis=1), np.sqrt(spread.covariances(HORIZON)[:, -1, -1])
            impacts.append(deaths @ spread.loadings * sizes / deaths.sum())
        return cls(spreads, backtests, _mixing(joint, errors), np.mean(impacts, axis=0))
