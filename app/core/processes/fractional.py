"""Fractional Gaussian noise, and the fractional Ornstein-Uhlenbeck process dY = −λ Y dt + dB_H.

Both are of unit volatility, at whole years, and exact: no time step is involved.
H is the Hurst exponent and λ the reversion. See Mandelbrot and Van Ness (1968) for the noise, and Cheridito, Kawaguchi
and Maejima (2003) for the process.
"""

import math
from functools import lru_cache

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.processes.shocks import Shocks

# Up to this length one matrix product is faster than the Fourier transforms and their doubled draws.
_LONGEST_CHOLESKY = 1000
# Beyond this λt the closed form cancels, and the asymptotic series is exact to rounding.
_ASYMPTOTIC_FROM = 35.0


def noise_autocovariance(hurst: float, length: int) -> Floats:
    """(|n + 1|^2H − 2 |n|^2H + |n − 1|^2H) / 2, at lags n from 0 to `length` − 1."""
    powers = np.abs(np.arange(-1.0, length + 1)) ** (2 * hurst)
    return np.diff(powers, 2) / 2


@lru_cache(maxsize=4)
def _noise_root(hurst: float, length: int) -> Floats:
    """Kept, as paths come in many blocks."""
    return np.linalg.cholesky(scipy.linalg.toeplitz(noise_autocovariance(hurst, length)))


def lower_product(root: Floats, normals: Floats, scale: float = 1.0) -> Floats:
    """scale · root @ normals for a lower triangular root, at half the work. It may overwrite `normals`."""
    from scipy.linalg.blas import dtrmm, strmm

    # BLAS counts in columns, so all is transposed.
    return (dtrmm if normals.itemsize == 8 else strmm)(scale, root.T, normals.T, side=1, overwrite_b=True).T


def fractional_noise(hurst: float, length: int, shocks: Shocks) -> Floats:
    """The increments [step, path] of fractional Brownian motion."""
    if length <= _LONGEST_CHOLESKY:
        return lower_product(_noise_root(hurst, length), shocks.normal(length))
    return circulant_noise(hurst, length, shocks)


def circulant_noise(hurst: float, length: int, shocks: Shocks) -> Floats:
    """The same by embedding in a circle (Davies and Harte, 1987). Its eigenvalues are never negative for this noise."""
    half = 1 << (length - 1).bit_length()
    eigenvalues = np.fft.hfft(noise_autocovariance(hurst, half + 1))[: half + 1]
    draws = shocks.normal(2, half + 1)
    # The first and last frequencies are real, so one draw carries all their variance.
    draws[0, [0, -1]] *= math.sqrt(2)
    spectrum = (draws[0] + 1j * draws[1]) * np.sqrt(np.maximum(eigenvalues, 0.0) * half)[:, None]
    return np.fft.irfft(spectrum, axis=0)[:length]


def stationary_autocovariance(hurst: float, reversion: float, length: int) -> Floats:
    """Of the stationary process, at lags 0 to `length` − 1: ½ (E|t + U|^2H − t^2H), for U Laplace of rate λ."""
    power, x = 2 * hurst, reversion * np.arange(length, dtype=float)
    near, far = x[x < _ASYMPTOTIC_FROM], x[x >= _ASYMPTOTIC_FROM]
    outer = math.gamma(power + 1) * (np.exp(-near) + np.exp(near) * scipy.special.gammaincc(power + 1, near))
    inner = near ** (power + 1) / (power + 1) * scipy.special.hyp1f1(1.0, power + 2, -near)
    orders = np.arange(2, 26, 2)
    falling = np.cumprod(power - np.arange(24))[orders - 1]
    tail = far[:, None] ** (power - orders) @ falling
    return np.concatenate([(outer + inner) / 2 - near**power, tail]) / (2 * reversion**power)


def fou_covariance(hurst: float, reversion: float, length: int) -> Floats:
    """Of Y(0) = 0 to Y(length − 1). Y(t) = S(t) − exp(−λt) S(0), for the stationary process S."""
    stationary = stationary_autocovariance(hurst, reversion, length)
    decay = np.exp(-reversion * np.arange(length))
    cross = np.outer(decay, stationary - decay * stationary[0] / 2)
    return scipy.linalg.toeplitz(stationary) - cross - cross.T


def fou_paths(hurst: float, reversion: float, steps: int, shocks: Shocks) -> Floats:
    """Y(1) to Y(steps) from Y(0) = 0, as [step, path]."""
    return lower_product(np.linalg.cholesky(fou_covariance(hurst, reversion, steps + 1)[1:, 1:]), shocks.normal(steps))
