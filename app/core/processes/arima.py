"""ARIMA and ARFIMA, by exact Gaussian likelihood and exact conditioning.

    φ(B) (1 − B)^fraction ((1 − B)^d y − constant) = θ(B) σ ε

Series are short, so they are handled as one normal vector. That treats gaps and long memory alike,
and makes a forecast a linear map of the series, which many series can share.

B is the lag of one step, and ε is standard normal. The autocovariance is the Fourier transform of |θ|² / |φ|²,
convolved with that of fractional noise (Hosking, 1981). With L the Cholesky factor of the n differences' covariance, e
= L⁻¹ times those differences less the constant, and σ² = mean e², the log-likelihood is −n (ln 2πσ² + 1) / 2 − Σ ln
Lᵢᵢ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import scipy

from app.core.arrays import Floats, Ints
from app.core.errors import InputError

# An AR(1) within these bounds has died out well within the grid. Higher orders can come nearer a unit root, and
# their autocovariance then wraps round the grid, which leaves it valid but approximate.
_FREQUENCIES = 4096
_MOST_PARTIAL = 0.99
_MOST_FRACTION = 0.49


def from_partials(partials: Sequence[Any]) -> list[Any]:
    """The φ of a stationary 1 − φ₁B − φ₂B² − …, from partial autocorrelations r in (−1, 1), which may be arrays.

    By Durbin and Levinson's recursion: at order k, φ(k) = r(k), and each earlier φ(j) loses r(k) φ(k − j).
    """
    coefficients: list[Any] = []
    for partial in partials:
        pairs = zip(coefficients, reversed(coefficients), strict=True)
        coefficients = [*(own - partial * mirrored for own, mirrored in pairs), partial]
    return coefficients


@dataclass(frozen=True)
class Arima:
    """The shape of a process. Its constant and σ come from each series that it is applied to."""

    differences: int = 1
    constant: bool = True
    ar: Floats = field(default_factory=lambda: np.empty(0))
    ma: Floats = field(default_factory=lambda: np.empty(0))
    fraction: float = 0.0
    converged: bool = True

    @property
    def is_random_walk(self) -> bool:
        return self.differences == 1 and self.constant and not (len(self.ar) or len(self.ma) or self.fraction)

    def autocovariance(self, count: int) -> Floats:
        """Of the differenced series at lags 0 to count − 1, for σ = 1."""
        if self.is_random_walk:
            return np.eye(1, count)[0]
        above, below = (np.abs(np.fft.rfft(np.append(1, side), _FREQUENCIES)) ** 2 for side in (self.ma, -self.ar))
        short = np.fft.irfft(above / below)[: _FREQUENCIES // 2]
        if self.fraction == 0:
            return short[:count]
        from scipy.special import gamma

        reach, d = int(np.flatnonzero(np.abs(short) > 1e-13 * short[0])[-1]), self.fraction
        lags = np.arange(1, count + reach)
        noise = gamma(1 - 2 * d) / gamma(1 - d) ** 2 * np.cumprod(np.append(1, (lags - 1 + d) / (lags - d)))
        return np.convolve(
            noise[np.abs(np.arange(-reach, count + reach))], short[np.abs(np.arange(-reach, reach + 1))], "valid"
        )

    @classmethod
    def estimate(cls, series: Floats, p: int, d: int, q: int, constant: bool, fractional: bool = False) -> Self:
        """Maximum likelihood among stationary and invertible shapes. NaN marks a gap."""
        known, count = np.flatnonzero(np.isfinite(series)), p + q + fractional
        if len(known) < (needed := d + constant + 1 + 2 * count):
            raise InputError(f"These dynamics need {needed} values of the index, and there are {len(known)}.")
        plain = cls(d, constant)
        values = series[known]
        if count == 0 or Conditioned(plain, known).scale(values) <= 1e-12 * np.abs(values).max():
            return plain
        from scipy.optimize import minimize

        def shape(free: Floats) -> Any:
            fraction = float(free[-1]) if fractional else 0.0
            ar, ma = (np.array(from_partials(list(each))) for each in (free[:p], free[p : p + q]))
            return cls(d, constant, ar, -ma, fraction)

        def cost(free: Floats) -> float:
            try:
                return -Conditioned(shape(free), known).log_likelihood(values)
            except np.linalg.LinAlgError:
                return 1e10

        bounds = [(-_MOST_PARTIAL, _MOST_PARTIAL)] * (p + q) + [(-_MOST_FRACTION, _MOST_FRACTION)] * fractional
        # Mixed models often have a second maximum, where their roots nearly cancel.
        starts = [
            np.full(count, level) for level in ((0.0, 0.45, -0.45) if count > max(p, q) and count > 1 else (0.0,))
        ]
        best = min((minimize(cost, start, method="L-BFGS-B", bounds=bounds) for start in starts), key=lambda r: r.fun)
        inside = np.abs(best.x) < np.array(bounds)[:, 1]
        return replace(shape(best.x), converged=bool(best.success or np.abs(best.jac * inside).max() < 1e-3))


@lru_cache(maxsize=8)
def _contrasts(times: tuple[int, ...], differences: int) -> tuple[Floats, Floats]:
    """Divided differences at these times, as maps of the values there and of the differenced series."""
    at = np.array(times)
    of_values = np.eye(len(at))
    for order in range(1, differences + 1):
        of_values = np.diff(of_values, axis=0) * order / (at[order:] - at[:-order])[:, None]
    of_steps = np.zeros((len(of_values), at[-1] + 1))
    of_steps[:, at] = of_values
    for _ in range(differences):
        of_steps = np.cumsum(of_steps[:, ::-1], axis=1)[:, ::-1]
    return of_values, of_steps


@dataclass(frozen=True)
class Future:
    """values = `mean` · past + σ (`noise` · ε + `constant_error` · ζ), where ε and ζ are standard normal."""

    mean: Floats
    noise: Floats
    constant_error: Floats


class Conditioned:
    """A process that is seen at the rising times `known`. Series have those times on their first axis."""

    def __init__(self, process: Arima, known: Ints) -> None:
        self.process, self._times = process, known - known[0]
        self._of_values, of_steps = _contrasts(tuple(self._times.tolist()), process.differences)
        covariance = scipy.linalg.toeplitz(process.autocovariance(of_steps.shape[1]))
        gapless, skip = len(covariance) == len(known), process.differences
        self._root = np.linalg.cholesky(covariance[skip:, skip:] if gapless else of_steps @ covariance @ of_steps.T)
        self._unit = self._whiten(of_steps.sum(axis=1))

    def _whiten(self, contrasts: Floats) -> Floats:
        return scipy.linalg.solve_triangular(self._root, contrasts, lower=True, check_finite=False)

    @cached_property
    def _constant_weights(self) -> Floats:
        return self._unit / (self._unit @ self._unit) * self.process.constant

    def constant(self, values: Floats) -> Floats:
        """By generalised least squares."""
        return self._constant_weights @ self._whiten(self._of_values @ values)

    def innovations(self, values: Floats) -> Floats:
        """One-step errors, each scaled to the variance σ²."""
        white = self._whiten(self._of_values @ values)
        return white - np.multiply.outer(self._unit, self._constant_weights @ white)

    def scale(self, values: Floats) -> Floats:
        """σ, with a degree of freedom spent on any constant."""
        return np.sqrt((self.innovations(values) ** 2).sum(axis=0) / (len(self._unit) - self.process.constant))

    def log_likelihood(self, values: Floats) -> float:
        """At the best constant and σ."""
        variance = np.mean(self.innovations(values) ** 2)
        return float(-len(self._unit) / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(np.diag(self._root)).sum())

    def future(self, steps: int) -> Future:
        """The law of the values that follow the last known one."""
        if self.process.is_random_walk:
            ahead, span, mean = np.arange(1.0, steps + 1), self._times[-1], np.zeros((steps, len(self._times)))
            mean[:, 0], mean[:, -1] = -ahead / span, 1 + ahead / span
            return Future(mean, np.tri(steps), ahead / np.sqrt(span))
        seen, past = len(self._times), len(self._unit)
        times = np.append(self._times, self._times[-1] + np.arange(1, steps + 1))
        of_values, of_steps = _contrasts(tuple(times.tolist()), self.process.differences)
        covariance = scipy.linalg.toeplitz(self.process.autocovariance(times[-1] + 1))
        root = np.linalg.cholesky(of_steps @ covariance @ of_steps.T)
        white, to_values = self._whiten(self._of_values), np.linalg.inv(of_values[past:, seen:])
        response = of_steps[past:].sum(axis=1) - root[past:, :past] @ self._unit
        expected = root[past:, :past] @ white + np.outer(response, self._constant_weights @ white)
        return Future(
            to_values @ (expected - of_values[past:, :seen]),
            to_values @ root[past:, past:],
            to_values @ response * np.linalg.norm(self._constant_weights),
        )
