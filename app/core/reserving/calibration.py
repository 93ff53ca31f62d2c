"""Calibrating log-OU mortality to one cohort's yearly rates: ln μ(t) = ln μ(0) + trend · t + X(t)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.processes.mean_reverting import decayed_time

Estimator = Literal["likelihood", "jensen"]

# Yearly data cannot tell faster reversion from independent noise.
FASTEST_REVERSION = 5.0


@dataclass(frozen=True)
class Calibration:
    initial: float
    trend: float
    reversion: float
    volatility: float
    log_likelihood: float | None


def _jensen(rises: Floats, times: Floats) -> tuple[float, float, float]:
    """Least squares through the first rate, quadratic variation, and the stationary variance σ²/2λ."""
    trend = float(rises @ times / (times @ times))
    noise = rises - trend * times
    variance = float(np.sum(np.diff(noise) ** 2)) / len(noise)
    return trend, len(noise) * variance / max(2 * float(noise @ noise), 1e-300), variance**0.5


def _profile(rises: Floats, times: Floats, reversion: float) -> tuple[float, float, float]:
    """The log-likelihood of the exact transitions at this reversion, with the best trend and volatility."""
    moved, elapsed = (series[1:] - np.exp(-reversion) * series[:-1] for series in (rises, times))
    trend = float(moved @ elapsed / (elapsed @ elapsed))
    variance = max(float(np.mean((moved - trend * elapsed) ** 2)), 1e-300)
    log_likelihood = -len(moved) / 2 * (np.log(2 * np.pi * variance) + 1)
    return float(log_likelihood), trend, float(np.sqrt(variance / decayed_time(2 * reversion, np.array(1.0))))


def calibrate_log_ou(rates: Floats, estimator: Estimator) -> Calibration:
    rises, times = np.log(rates / rates[0]), np.arange(len(rates), dtype=float)
    if estimator == "jensen":
        return Calibration(float(rates[0]), *_jensen(rises, times), None)
    # The profile can have two peaks, so each round searches a whole grid around the last best point.
    low, high = 0.0, FASTEST_REVERSION
    for _ in range(5):
        grid = np.linspace(low, high, 101)
        best = int(np.argmax([_profile(rises, times, reversion)[0] for reversion in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 100)]
    log_likelihood, trend, volatility = _profile(rises, times, float(grid[best]))
    return Calibration(float(rates[0]), trend, float(grid[best]), volatility, log_likelihood)
