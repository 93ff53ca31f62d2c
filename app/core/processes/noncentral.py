"""The noncentral χ² law, which is the transition of Cox, Ingersoll and Ross (1985).

    f(x) = ½ exp(−(x + λ)/2) (x/λ)^(ν/2) I_ν(√(λx)),    ν = freedom/2 − 1

λ is the centrality, and I the modified Bessel function of the first kind.
"""

import math

import numpy as np
import scipy

from app.core.arrays import Bools, Floats
from app.core.compiled import kernel

# From here on, two terms of Debye's expansion give ln I to 1e-6, at a tenth of the cost.
_DEBYE_FROM = 50.0
# From this mean on, that stand-in moves no quantile from 0.5% to 99.5% by more than 0.02 deviations.
_NEARLY_NORMAL_FROM = 40.0


@kernel("void(f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], b1[::1])")
def _fill_nearly_normal(
    freedom: Floats, centrality: Floats, normals: Floats, unit: Floats, scale: Floats, out: Floats, unfit: Bools
) -> None:
    """`unfit` [row] says where some mean is too small for this."""
    for row in range(len(out)):
        degrees, centres, shifts, draws = freedom[row], centrality[row], normals[row], out[row]
        times, size, small = unit[row], scale[row], 0
        for path in range(len(draws)):
            # m + a (Z² − 1) + √(2h − 2a²) Z has the law's mean m and variance 2h, and this a gives its skewness too.
            own, z = times * centres[path], shifts[path]
            mean, h = degrees + own, degrees + 2 * own
            third = 1 / (3 * h)
            a = 2 * (h + own) * third
            a *= 1 + a * a * third
            draws[path] = size * max(mean + a * (z * z - 1) + math.sqrt(2 * max(h - a * a, 0.0)) * z, 0.0)
            small += mean < _NEARLY_NORMAL_FROM
        unfit[row] = small > 0


@kernel("void(npy_rng, f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], b1[::1])")
def _redraw_small(
    rng: np.random.Generator,
    freedom: Floats,
    centrality: Floats,
    normals: Floats,
    unit: Floats,
    scale: Floats,
    out: Floats,
    unfit: Bools,
) -> None:
    for row in range(len(out)):
        for path in range(out.shape[1] if unfit[row] else 0):
            own = unit[row] * centrality[row, path]
            if freedom[row] + own < _NEARLY_NORMAL_FROM:
                left = own - 2 * rng.standard_exponential()
                shifted = (normals[row, path] + math.sqrt(left)) ** 2 if left > 0 else 0.0
                out[row, path] = scale[row] * (2 * rng.standard_gamma((freedom[row] + (left > 0)) / 2) + shifted)


def noncentral_draw(
    rng: np.random.Generator,
    freedom: Floats,
    centrality: Floats,
    normals: Floats,
    unit: Floats | float = 1.0,
    scale: Floats | float = 1.0,
) -> Floats:
    """Draws [row, path] that move with `normals`, through which they can be correlated. Any `freedom` [row] works.

    The centrality is multiplied by `unit` [row], and the draws by `scale` [row], which spares two passes over them.
    The law is a Poisson mixture. Once its first arrival has come, what is left has two more degrees of
    freedom, and one of them is a shifted normal squared. Where the mean is large, a quadratic in the normal with the
    same mean, variance and skewness stands for it all, at a tenth of the cost. Andersen (2008) matches the first two.
    """
    out, rows = np.empty(normals.shape), np.ones(len(normals))
    freedom, centrality, normals = map(np.ascontiguousarray, (freedom, centrality, normals))
    arrays = freedom, centrality, normals, unit * rows, scale * rows, out, (unfit := np.empty(len(out), bool))
    _fill_nearly_normal(*arrays)
    # Handing numba a generator takes as long as the draws of 40 ages.
    if unfit.any():
        _redraw_small(rng, *arrays)
    return out


def noncentral_log_density(x: Floats, freedom: Floats, centrality: Floats) -> Floats:
    """ln f for positive arguments, which broadcast.

    With z = √(λx), R = √(ν² + z²) and p = ν²/R², Debye's expansion is
    I_ν(z) ≈ exp(R − ν asinh(ν/z)) (1 + u₁/R + u₂/R²) / √(2πR), where
    u₁ = (3 − 5p)/24 and u₂ = (81 − 462p + 385p²)/1152 (Olver and others, 2010, 10.41).
    """
    order, z = np.broadcast_arrays(freedom / 2 - 1, np.sqrt(x * centrality))
    radius = np.sqrt(order**2 + z**2)
    p = (order / radius) ** 2
    series = ((3 - 5 * p) / 24 + (81 - p * (462 - 385 * p)) / (1152 * radius)) / radius
    log_scaled = order**2 / (radius + z) - order * np.arcsinh(order / z) + np.log((1 + series) ** 2 / radius) / 2
    log_scaled -= np.log(2 * np.pi) / 2
    near = radius < _DEBYE_FROM
    log_scaled[near] = np.log(np.maximum(scipy.special.ive(order[near], z[near]), 1e-300))
    return log_scaled - (np.sqrt(x) - np.sqrt(centrality)) ** 2 / 2 + order / 2 * np.log(x / centrality) - np.log(2)
