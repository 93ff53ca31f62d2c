"""Estimators of the Hurst exponent. Each takes stationary series [series, time] and gives one H for each.

H is the exponent with which the deviation of a sum of n terms grows, as n^H (Hurst, 1951). They return ½ for long
white noise. None is unbiased at the length of a mortality series, so read them against a `ConfidenceBelt`.
"""

from functools import lru_cache

import numpy as np
import scipy

from app.core.arrays import Floats, Ints
from app.core.processes.fractional import noise_autocovariance

_TINY = 1e-300
# Beyond this length the exact likelihood is slow, and Whittle's is as good.
_LONGEST_EXACT = 256
_LIKELIHOOD_GRID = np.linspace(0.01, 0.99, 29)
_WHITTLE_GRID = np.linspace(-0.5, 2.0, 51)


def _slope(x: Floats, y: Floats) -> Floats:
    centred = x - x.mean()
    return y @ centred / (centred @ centred)


def _blocks(series: Floats, size: int) -> Floats:
    return series[:, : series.shape[1] // size * size].reshape(len(series), -1, size)


def _block_sizes(least: int, most: int) -> Ints:
    return np.unique(np.geomspace(least, most, 8).round().astype(int))


def _rescaled_ranges(blocks: Floats) -> Floats:
    centred = blocks - blocks.mean(axis=-1, keepdims=True)
    deviations = np.sqrt(np.einsum("...t,...t->...", centred, centred) / (blocks.shape[-1] - 1))
    return np.ptp(np.cumsum(centred, axis=-1), axis=-1) / np.maximum(deviations, _TINY)


def rescaled_range(series: Floats) -> Floats:
    """ln(R/S) / ln n of the whole series, where R is the range of its centred running sum and S its deviation.

    An odd series gains the mean of its last two values, as in R's pracma.
    """
    if series.shape[1] % 2:
        series = np.column_stack([series, series[:, -2:].mean(axis=1)])
    return np.log(np.maximum(_rescaled_ranges(series), _TINY)) / np.log(series.shape[1])


def anis_lloyd(series: Floats, sizes: Ints | None = None) -> Floats:
    """The slope of ln(R/S − E R/S + √(πn/2)) on ln n, over blocks of n values.

    White noise has E R/S = (n − ½)/n · Γ((n − 1)/2) / (√π Γ(n/2)) · Σᵢ √((n − i)/i). That is the value of Anis and
    Lloyd (1976), with the first factor as in Weron (2002).
    """
    sizes = _block_sizes(8, series.shape[1]) if sizes is None else sizes
    corrected = []
    for size in sizes:
        steps = np.arange(1, size)
        ratio = np.exp(scipy.special.gammaln((size - 1) / 2) - scipy.special.gammaln(size / 2)) / np.sqrt(np.pi)
        expected = (size - 0.5) / size * ratio * np.sqrt((size - steps) / steps).sum()
        corrected.append(_rescaled_ranges(_blocks(series, size)).mean(axis=1) - expected + np.sqrt(np.pi * size / 2))
    return _slope(np.log(sizes), np.log(np.maximum(np.column_stack(corrected), _TINY)))


def detrended_fluctuation(series: Floats) -> Floats:
    """The slope of ln F(n) on ln n (Peng and others, 1994).

    F(n) is the root mean square of the running sum about a line in each block of n values.
    """
    path = np.cumsum(series - series.mean(axis=1, keepdims=True), axis=1)
    sizes, variances = _block_sizes(5, max(series.shape[1] // 4, 9)), []
    for size in sizes:
        blocks, line = _blocks(path, size), np.linalg.qr(np.vander(np.arange(size, dtype=float), 2))[0]
        flat = blocks.reshape(-1, size)
        residuals = (flat - flat @ line @ line.T).reshape(len(series), -1)
        variances.append(np.einsum("st,st->s", residuals, residuals) / residuals.shape[1])
    return _slope(np.log(sizes), np.log(np.maximum(np.column_stack(variances), _TINY))) / 2


def _periodogram(series: Floats, count: int) -> tuple[Floats, Floats]:
    """The lowest `count` frequencies above zero, and the power [series, frequency] at each."""
    power = np.abs(np.fft.rfft(series)[:, 1 : count + 1]) ** 2
    return 2 * np.pi * np.arange(1, count + 1) / series.shape[1], np.maximum(power, _TINY)


def periodogram_regression(series: Floats) -> Floats:
    """Regresses ln I(ω) on ln 4 sin²(ω/2), at the lowest √n frequencies (Geweke and Porter-Hudak, 1983).

    I is the periodogram. The slope is −d, and H = d + ½.
    """
    frequencies, power = _periodogram(series, int(series.shape[1] ** 0.5))
    return 0.5 - _slope(2 * np.log(2 * np.sin(frequencies / 2)), np.log(power))


def local_whittle(series: Floats) -> Floats:
    """Minimises ln mean(I(ω) ω^(2H − 1)) − (2H − 1) mean ln ω, at the lowest n^0.65 frequencies (Robinson, 1995)."""
    frequencies, power = _periodogram(series, int(series.shape[1] ** 0.65))
    shapes = frequencies[:, None] ** (1 - 2 * _WHITTLE_GRID)
    return _lowest(_WHITTLE_GRID, np.log(power @ (1 / shapes)) + np.log(shapes).mean(axis=0))


def quadratic_variation(series: Floats) -> Floats:
    """H = log₂(V₂ / V₁) / 2, for the mean squares of the running sum's steps of one, and its disjoint steps of two."""
    centred = series - series.mean(axis=1, keepdims=True)
    coarse, fine = (_blocks(centred, 2).sum(axis=2) ** 2).mean(axis=1), (centred**2).mean(axis=1)
    return np.log2(np.maximum(coarse, _TINY) / np.maximum(fine, _TINY)) / 2


def likelihood(series: Floats) -> Floats:
    """Restricted likelihood of fractional noise with an unknown mean and variance (Harville, 1974).

    It minimises ln(ΔᵀC⁻¹Δ) + ln det C / (n − 1), for the series' differences Δ and their covariance C at H. A long
    series has Whittle's form, with the periodogram for Δ² and its expectation for C.
    """
    length = series.shape[1]
    if length > _LONGEST_EXACT:
        power = _periodogram(series, (length - 1) // 2)[1]
        shapes = np.column_stack([_mean_periodogram(noise_autocovariance(h, length)) for h in _LIKELIHOOD_GRID])
        return _lowest(_LIKELIHOOD_GRID, np.log(power @ (1 / shapes)) + np.log(shapes).mean(axis=0))
    # Differencing takes out the unknown mean, as a restricted likelihood does.
    changes, scores = np.diff(series, axis=1), []
    for whitener, mean_log_variance in _whiteners(length):
        white = changes @ whitener
        scores.append(np.log(np.maximum(np.einsum("st,st->s", white, white), _TINY)) + mean_log_variance)
    return _lowest(_LIKELIHOOD_GRID, np.column_stack(scores))


@lru_cache(maxsize=2)
def _whiteners(length: int) -> list[tuple[Floats, float]]:
    found = []
    for hurst in _LIKELIHOOD_GRID:
        covariance = scipy.linalg.toeplitz(noise_autocovariance(hurst, length))
        root = np.linalg.cholesky(np.diff(np.diff(covariance, axis=0), axis=1))
        found.append((np.linalg.inv(root).T, 2 * float(np.log(np.diag(root)).mean())))
    return found


def _mean_periodogram(autocovariance: Floats) -> Floats:
    """Exact at this length, so that leakage does not bias Whittle's likelihood."""
    length = len(autocovariance)
    spectrum = 2 * np.fft.rfft(autocovariance * (1 - np.arange(length) / length)).real - autocovariance[0]
    return spectrum[1 : (length - 1) // 2 + 1]


def sample_variance(hurst: float, length: int) -> float:
    """That of unit fractional noise about its own mean, which takes up more of it as H rises."""
    return 1 - length ** (2 * hurst - 2)


class NoisyIncrements:
    """Whittle's likelihood of fractional noise plus differenced white noise, in units of the latter's deviation.

    The signal is the fractional part's sample variance in those units, and is one of `SIGNALS`.
    """

    SIGNALS = np.geomspace(0.003, 300, 30)

    def __init__(self, length: int, hursts: Floats = _LIKELIHOOD_GRID) -> None:
        self.hursts = hursts
        white = _mean_periodogram(np.pad([1.0, -0.5], (0, length - 2)))
        shapes = np.array(
            [_mean_periodogram(noise_autocovariance(h, length)) / sample_variance(h, length) for h in hursts]
        )
        spectra = (self.SIGNALS[:, None, None] * shapes + white).reshape(-1, len(white))
        self._inverses, self._log_sums = 1 / (length * spectra.T), np.log(spectra).sum(axis=1)

    def _scores(self, series: Floats) -> Floats:
        """Minus the log-likelihood, [series, signal, H]."""
        scores = _periodogram(series, len(self._inverses))[1] @ self._inverses + self._log_sums
        return scores.reshape(len(series), len(self.SIGNALS), -1)

    def signals(self, series: Floats) -> Ints:
        """[series, H]: which of `SIGNALS` fits best at each H."""
        return self._scores(series).argmin(axis=1)

    def hurst(self, series: Floats) -> Floats:
        scores = self._scores(series)
        best = np.clip(scores.argmin(axis=1), 1, len(self.SIGNALS) - 2)[:, None]
        left, middle, right = (np.take_along_axis(scores, best + shift, axis=1)[:, 0] for shift in (-1, 0, 1))
        slope, bend = (right - left) / 2, left - 2 * middle + right
        offset = np.clip(-slope / np.maximum(bend, 1e-12), -1, 1)
        return _lowest(self.hursts, middle + offset * slope + offset**2 * bend / 2)


def _lowest(grid: Floats, scores: Floats) -> Floats:
    """Where each row of scores is least, by a parabola through the best points of an even grid."""
    best = np.clip(scores.argmin(axis=1), 1, len(grid) - 2)
    left, middle, right = (scores[np.arange(len(scores)), best + shift] for shift in (-1, 0, 1))
    offset = (left - right) / np.maximum(2 * (left - 2 * middle + right), 1e-12)
    return grid[best] + np.clip(offset, -1, 1) * (grid[1] - grid[0])
