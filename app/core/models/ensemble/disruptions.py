"""Years that say nothing of the trend: passing shocks such as pandemics, and lasting breaks in level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.models.ensemble.observations import Observations

_LEAST_CHANGES = 6
_LEAST_JUMP, _JUMP_DEVIATIONS = 0.05, 3.5
_LONGEST_SHOCK = 5
_TREND_YEARS = 15


def _changes(observations: Observations, columns: list[int]) -> tuple[Floats, Floats]:
    """The mean change in log mortality between successive columns, with ages counted by deaths, and its noise."""
    weights = observations.weights(0.02)[:, columns]
    both = np.minimum(weights[:, 1:], weights[:, :-1])
    totals = np.maximum(both.sum(axis=0), 1e-100)
    return (both * np.diff(observations.values[:, columns])).sum(axis=0) / totals, np.sqrt(2 / totals)


def _length(excess: Floats, least: float) -> int:
    """A shock is over once it is down to what the trend could have strayed by."""
    strayed = least / 2 * np.sqrt(np.arange(1, len(excess) + 1))
    return int(np.cumprod(excess > strayed).sum())


@dataclass(frozen=True)
class Disruptions:
    """Flags by year."""

    shocks: Bools
    breaks: Bools

    @classmethod
    def stated(cls, shocks: Bools) -> Self:
        return cls(shocks, np.zeros_like(shocks))

    @classmethod
    def found_in(cls, observations: Observations) -> Self:
        """A shock starts with a jump far above the trend.

        If half of it is still there after five years it is a break, as is a fall of twice the least jump.
        """
        found = cls.stated(np.zeros(observations.values.shape[1], bool))
        columns = np.flatnonzero(observations.precisions.any(axis=0))
        if len(columns) <= _LEAST_CHANGES:
            return found
        (changes, noise), gaps = _changes(observations, columns.tolist()), np.diff(columns)
        yearly = changes / gaps
        deviation = 1.4826 * np.median(np.abs(yearly - np.median(yearly)))
        jump, step = max(_LEAST_JUMP, _JUMP_DEVIATIONS * float(deviation)), 0
        while step < len(changes):
            nearby = sorted(yearly[max(step - _TREND_YEARS, 0) : max(step, _LEAST_CHANGES)].tolist())
            excess = np.cumsum((changes - nearby[len(nearby) // 2] * gaps)[step : step + _LONGEST_SHOCK + 1])
            least = max(jump * np.sqrt(gaps[step]), _JUMP_DEVIATIONS * noise[step])
            length = _length(excess, least) if excess[0] > least else 0
            if (length > _LONGEST_SHOCK and excess[-1] > excess.max() / 2) or excess[0] < -2 * least:
                found.breaks[columns[step + 1]], length = True, 0
            found.shocks[columns[step + 1 : step + 1 + length]] = True
            # The fall that ends a shock is no break.
            step += length + 1
        return found
