"""Years that say little of the trend: passing shocks such as pandemics, and lasting breaks in level.

A small Kalman filter follows mean log mortality. Each year's surprise is either ordinary, or has a shock in it, and
Bayes's rule gives the chance of each (Harrison and Stevens, 1976). The year then counts by its chance of being
ordinary, so a small change in the data makes a small change in the forecast. No year's weight rests on a later year.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.models.base import PANDEMIC_YEARS
from app.core.models.ensemble.observations import WorkingResponses
from app.core.models.ensemble.state_space import DISRUPTION_SD

# The chance of a shock before the year is seen: usually, after a certain one, and in the pandemic.
_USUAL_CHANCE, _REPEAT_CHANCE, _PANDEMIC_CHANCE = 0.05, 0.5, 0.97
# A shock's size in log rates. In the pandemic, lockdowns lowered some countries' mortality.
_SHOCK_MEAN, _SHOCK_SD = 0.08, 0.08
# The usual deviation of yearly changes, and how many years of data it counts for.
_USUAL_SCATTER, _SCATTER_YEARS = 0.02, 10
# The index's passing noise, lasting step and change of slope, as shares of that deviation.
_PASSING, _STEP, _BEND = 0.6, 0.5, 0.1
_USUAL_SLOPE, _SLOPE_SD = -0.015, 0.015
_LEAST_CHANGES = 6
_LEAST_BREAK, _BREAK_DEVIATIONS = 0.1, 7.0
_LONGEST_SHOCK = 5
_TREND_YEARS = 15


def _changes(observations: WorkingResponses, columns: Ints) -> tuple[Floats, Floats]:
    """The mean change in log mortality between successive columns, with ages counted by deaths, and its noise."""
    weights = observations.weights(0.02)[:, columns]
    both = np.minimum(weights[:, 1:], weights[:, :-1])
    totals = np.maximum(both.sum(axis=0), 1e-100)
    return (both * np.diff(observations.values[:, columns])).sum(axis=0) / totals, np.sqrt(2 / totals)


def _breaks(changes: Floats, gaps: Ints, least: Floats) -> Bools:
    """A great jump of which half is still there after five years, or a great fall that ends no shock."""
    found, yearly = np.zeros(len(changes), bool), changes / gaps
    for step in np.flatnonzero(np.abs(changes) > least / 2):
        trend = np.median(yearly[max(step - _TREND_YEARS, 0) : max(step, _LEAST_CHANGES)])
        excess = np.cumsum((changes - trend * gaps)[step : step + _LONGEST_SHOCK + 1])
        before = np.cumsum((changes - trend * gaps)[max(step - _LONGEST_SHOCK, 0) : step][::-1]).max(initial=0)
        lasts = len(excess) > _LONGEST_SHOCK and excess[0] > least[step] and excess.min() > excess.max() / 2
        found[step] = lasts or excess[0] + before < -least[step]
    return found


def _shock_chance(prior: float, surprise: float, variance: float) -> float:
    wide = variance + _SHOCK_SD**2
    evidence = surprise**2 / variance - (surprise - _SHOCK_MEAN) ** 2 / wide + math.log(variance / wide)
    return 1 / (1 + (1 - prior) / prior * math.exp(-min(evidence / 2, 100.0)))


@dataclass(frozen=True)
class Disruptions:
    """By year: the chance of a shock, the share of a whole shock's variance that this comes to, and the breaks."""

    chances: Floats
    variances: Floats
    breaks: Bools

    @classmethod
    def stated(cls, shocks: Bools) -> Self:
        return cls(shocks.astype(float), shocks.astype(float), np.zeros_like(shocks))

    @classmethod
    def found_in(cls, observations: WorkingResponses, years: Ints) -> Self:
        found = cls.stated(np.zeros(len(years), bool))
        columns = np.flatnonzero(observations.precisions.any(axis=0))
        if len(columns) < 2:
            return found
        (changes, noise), gaps = _changes(observations, columns), np.diff(columns)
        yearly = changes / gaps
        own = (1.4826 * np.median(np.abs(yearly - np.median(yearly)))) ** 2 - np.median(noise) ** 2
        scatter = (len(changes) * max(own, 0) + _SCATTER_YEARS * _USUAL_SCATTER**2) / (len(changes) + _SCATTER_YEARS)
        if len(changes) >= _LEAST_CHANGES:
            least = np.maximum(_LEAST_BREAK, _BREAK_DEVIATIONS * np.sqrt(scatter * gaps + noise**2))
            found.breaks[columns[1:]] = _breaks(changes, gaps, least)
        found._weigh(columns, np.cumsum(changes), _PASSING**2 * scatter + noise**2 / 2, scatter, years)
        return found

    def _weigh(self, columns: Ints, index: Floats, passing: Floats, scatter: float, years: Ints) -> None:
        """`index` and its `passing` variance are those of all the columns but the first, where it is zero."""
        state, covariance = np.array([0.0, _USUAL_SLOPE]), np.diag([passing[0], _SLOPE_SD**2])
        chance, renewal = 0.0, scatter * np.diag([_STEP**2, _BEND**2])
        for column, gap, value, noise in zip(columns[1:], np.diff(columns), index, passing, strict=True):
            move = np.array([[1.0, gap], [0.0, 1.0]])
            state, covariance = move @ state, move @ covariance @ move.T + gap * renewal
            covariance[0, 0] += self.breaks[column] * DISRUPTION_SD**2
            surprise, variance = value - state[0], covariance[0, 0] + noise
            if years[column] in PANDEMIC_YEARS:
                chance = _shock_chance(_PANDEMIC_CHANCE, surprise, variance)
            else:
                # Only a rise can be a shock.
                prior = _USUAL_CHANCE + (_REPEAT_CHANCE - _USUAL_CHANCE) * chance
                chance = _shock_chance(prior, max(surprise, 0.0), variance)
            precision = (1 - chance) / variance + chance / (variance + DISRUPTION_SD**2)
            self.chances[column], self.variances[column] = chance, (1 / precision - variance) / DISRUPTION_SD**2
            gain = covariance[0] * precision
            state, covariance = state + gain * surprise, covariance - np.outer(gain, covariance[0])

    @classmethod
    def shared(cls, parts: Sequence["Disruptions"], sizes: Floats) -> list["Disruptions"]:
        """Each with the same shocks, as the populations of these sizes show them together. Breaks stay their own."""
        shares = sizes / sizes.sum()
        chances = shares @ [part.chances for part in parts]
        # A mean of variances would let one population's certain shock silence the year for all.
        variances = (shares @ np.sqrt([part.variances for part in parts])) ** 2
        return [replace(part, chances=chances, variances=variances) for part in parts]

    @property
    def shocks(self) -> Bools:
        return self.chances > 0.5

    def with_calm_year(self) -> Self:
        return type(self)(np.append(self.chances, 0.0), np.append(self.variances, 0.0), np.append(self.breaks, False))

    def with_shocks(self, years: Bools, chance: float) -> Self:
        """With these years taken for certain shocks (1), or for ordinary ones (0)."""
        return replace(
            self, chances=np.where(years, chance, self.chances), variances=np.where(years, chance, self.variances)
        )
