"""The usual tests of a graduation (Forfar, McCutcheon and Wilkie, 1988), on n standardised deviations z.

chi_square, deviance     Σ z² and the Poisson deviance, against χ² with n less the parameters' degrees of freedom
signs                    the number of positive z, against the binomial
runs                     the number of runs of one sign, against all orders of the signs
serial_correlation       that of neighbouring z, against a normal of variance 1/n
cumulative_deviations    Σ (actual − expected) / √Σ expected, against the normal
largest_deviation        max |z|, against the largest of n normals
"""

from dataclasses import dataclass
from math import comb

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.regression.experience import deviance
from app.core.studies.cells import summed

# Below this, a count is too far from normal.
_LEAST_EXPECTED = 5.0
_FEWEST_CELLS = 3


@dataclass(frozen=True)
class FitStatistic:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class GoodnessOfFit:
    """`cells` is n, after pooling."""

    cells: int
    degrees_of_freedom: float
    chi_square: FitStatistic
    deviance: FitStatistic
    signs: FitStatistic
    runs: FitStatistic
    serial_correlation: FitStatistic
    cumulative_deviations: FitStatistic
    largest_deviation: FitStatistic


def _pooled(deaths: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Neighbours are joined until each expects enough. What is left at the end joins the last."""
    pools, pool, held = [], 0, 0.0
    for each in expected.tolist():
        pools.append(pool)
        pool, held = (pool + 1, 0.0) if held + each >= _LEAST_EXPECTED else (pool, held + each)
    places = np.minimum(pools, max(pool - 1, 0))
    return summed(places, deaths), summed(places, expected)


def _few_runs(positive: int, negative: int, runs: int) -> float:
    """The chance of so few runs of one sign or the other, among all orders of the signs."""
    if not positive or not negative:
        return 1.0

    def ways(ups: int, downs: int) -> int:
        return comb(positive - 1, ups - 1) * comb(negative - 1, downs - 1)

    orders = sum(ways(n // 2, (n + 1) // 2) + ways((n + 1) // 2, n // 2) for n in range(2, runs + 1))
    return orders / comb(positive + negative, positive)


def tests_of_fit(deaths: Floats, expected: Floats, parameters: float) -> GoodnessOfFit | None:
    """On z = (actual − expected) / √expected, in the order of age. None if there are too few events."""
    actual, mean = _pooled(deaths, expected)
    count, freedom = len(mean), len(mean) - parameters
    if count < _FEWEST_CELLS or freedom < 1:
        return None
    z = (actual - mean) / np.sqrt(mean)
    positive, runs = int((z > 0).sum()), 1 + int(np.count_nonzero(np.diff(z > 0)))
    centred = z - z.mean()
    serial = float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
    total, scaled = float((actual - mean).sum() / np.sqrt(mean.sum())), deviance(actual, mean)
    squares, largest = float(z @ z), float(np.abs(z).max())
    return GoodnessOfFit(
        cells=count,
        degrees_of_freedom=freedom,
        chi_square=FitStatistic(squares, scipy.special.chdtrc(freedom, squares)),
        deviance=FitStatistic(scaled, scipy.special.chdtrc(freedom, max(scaled, 0))),
        signs=FitStatistic(positive, min(2 * scipy.special.bdtr(min(positive, count - positive), count, 0.5), 1)),
        runs=FitStatistic(runs, _few_runs(positive, count - positive, runs)),
        serial_correlation=FitStatistic(serial, scipy.special.ndtr(-serial * np.sqrt(count))),
        cumulative_deviations=FitStatistic(total, 2 * scipy.special.ndtr(-abs(total))),
        largest_deviation=FitStatistic(largest, 1 - (1 - 2 * scipy.special.ndtr(-largest)) ** count),
    )
