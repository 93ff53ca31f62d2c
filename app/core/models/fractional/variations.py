"""Estimators of the fractional OU model from the variation of a path, which take observed rates as the process.

Let V(a) be the mean square of the path after a filter with taps a, and V(a²) the same with the taps twice as far apart.

    H = log₂(V(a²) / V(a)) / 2                    Brouste and Iacus (2013); for plain steps, Jensen (2022), 4.2
    σ² = −2 V(a) / Σⱼₖ aⱼ aₖ |j − k|^2H           the same
    λ = (2 mean(Y²) / σ² Γ(2H + 1))^(−1/2H)       Hu and Nualart (2010)

Paths are [series, year], one year apart. All are consistent only as that step, times λ, falls to zero.
"""

from typing import Literal

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.time_series.hurst import rescaled_range

FilterName = Literal["classical", "daubechies"]
VariationEstimator = Literal["quadratic_variation", "brouste_iacus", "rescaled_range"]

_ROOT_3 = np.sqrt(3)
_FILTERS = {
    "classical": np.array([-1.0, 2.0, -1.0]) / 4,
    "daubechies": np.array([1 + _ROOT_3, -3 - _ROOT_3, 3 - _ROOT_3, _ROOT_3 - 1]) / 8,
}
_DIFFERENCE = np.array([-1.0, 1.0])


def about_line(paths: Floats) -> tuple[Floats, Floats]:
    """The slope of the least squares line through the first point, and the path about that line."""
    times, moved = np.arange(paths.shape[1]), paths - paths[:, :1]
    trend = moved @ times / (times @ times)
    return trend, moved - np.outer(trend, times)


def _variation(paths: Floats, taps: Floats, dilation: int = 1) -> Floats:
    """The mean square of the filtered path. Ornelas and others (2019) print a sum, which grows with the length."""
    count = paths.shape[1] - dilation * (len(taps) - 1)
    filtered = sum(tap * paths[:, dilation * index :][:, :count] for index, tap in enumerate(taps))
    return np.maximum(np.mean(np.square(filtered), axis=1), 1e-24)


def hurst_of(paths: Floats, estimator: VariationEstimator, filter_name: FilterName | None) -> Floats:
    if estimator == "rescaled_range":
        return rescaled_range(paths)
    if filter_name is None:
        return np.log2(_variation(paths[:, ::2], _DIFFERENCE) / _variation(paths, _DIFFERENCE)) / 2
    return np.log2(_variation(paths, _FILTERS[filter_name], 2) / _variation(paths, _FILTERS[filter_name])) / 2


def volatility_of(paths: Floats, hurst: Floats, filter_name: FilterName | None) -> Floats:
    """From the variation of the filtered path, or of its plain steps."""
    taps = _DIFFERENCE if filter_name is None else _FILTERS[filter_name]
    lags = np.abs(np.subtract.outer(np.arange(len(taps)), np.arange(len(taps))))
    per_unit = -(lags ** (2 * hurst[:, None, None]) @ taps @ taps) / 2
    return np.sqrt(_variation(paths, taps) / per_unit)


def reversion_of(paths: Floats, hurst: Floats, volatility: Floats) -> Floats:
    """Hu and Nualart's: the λ at which the stationary variance is the path's mean square."""
    ratio = 2 * np.maximum((paths**2).mean(axis=1), 1e-24) / (volatility**2 * scipy.special.gamma(2 * hurst + 1))
    return np.exp(np.clip(-np.log(ratio) / (2 * hurst), -50.0, 50.0))
