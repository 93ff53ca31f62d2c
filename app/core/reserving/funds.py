"""What a guarantee on a unit fund pays. Under the pricing measure, dF = (δ − fee) F dt + volatility · F dW."""

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.reserving.policy import Fund, Guarantee


def log_median(fund: Fund, times: Floats, accrued: Floats) -> Floats:
    """ln F [time, column] with no noise, given the integral `accrued` of the force of interest."""
    return np.log(fund.value) + accrued - ((fund.fee + fund.volatility**2 / 2) * times)[:, None]


def floor_of(guarantee: Guarantee, times: Floats) -> Floats:
    return (guarantee.floor * (1 + guarantee.growth) ** times)[:, None]


def payoff(log_fund: Floats, floor: Floats) -> Floats:
    return np.maximum(np.exp(np.minimum(log_fund, 200.0)), floor)


def expected_payoff(log_fund: Floats, floor: Floats, deviation: Floats) -> Floats:
    """E max(F, K) = exp(m + s²/2) Φ(d + s) + K Φ(−d), with d = (m − ln K) / s (Black and Scholes, 1973).

    ln F is normal with the mean m = `log_fund` and the `deviation` s, and K is the `floor`.
    """
    deviation = np.maximum(deviation, 1e-12)
    distance = (log_fund - np.log(np.maximum(floor, 1e-300))) / deviation
    mean = np.exp(np.minimum(log_fund + deviation**2 / 2, 200.0))
    return mean * scipy.special.ndtr(distance + deviation) + floor * scipy.special.ndtr(-distance)
