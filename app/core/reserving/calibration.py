"""Calibrating log-OU mortality to one cohort's yearly rates: ln μ(t) = ln μ(0) + trend · t + X(t).

X is an Ornstein-Uhlenbeck process from 0, with the reversion λ and the volatility σ. So at whole years

    X(t + 1) = exp(−λ) X(t) + ε,    Var ε = σ² (1 − exp(−2λ)) / 2λ.

For a given λ, least squares gives the trend and σ of greatest likelihood, which leaves a search in λ alone.
The other estimator is that of Jensen (2022), section 4.2.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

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
    # The profile can have two peaks, so a grid finds the higher one first.
    grid = np.linspace(0.0, FASTEST_REVERSION, 101)

    def loss(reversion: float) -> float:
        return -_profile(rises, times, reversion)[0]

    best = int(np.argmin([loss(each) for each in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    # The search never reaches its bounds, where no reversion and the fastest both lie.
    reversion = float(
        min(*around, scipy.optimize.minimize_scalar(loss, bounds=around, options={"xatol": 1e-9}).x, key=loss)
    )
    log_likelihood, trend, volatility = _profile(rises, times, reversion)
    return Calibration(float(rates[0]), trend, reversion, volatility, log_likelihood)
