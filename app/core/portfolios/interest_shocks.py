"""Solvency II's shocks to a curve of interest.

Source: Delegated Regulation (EU) 2015/35, articles 46, 166 and 167, before and after their amendment by (EU) 2026/269.
docs/interest-shocks.md says where each figure was read.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from app.core.arrays import Floats
from app.core.spot_curve import SpotCurve

Rules = Literal["until_2027_01_29", "from_2027_01_30"]

# Until 29 January 2027: the rise and the fall of the spot rate at each term, in per cent of it.
_OLD_TERMS = [*range(1, 21), 90]
_OLD_UP = [70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20]
_OLD_DOWN = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20]
_LEAST_RISE = 0.01

# From 30 January 2027: a share of the rate in per cent, and a shift in basis points.
_SHARE_TERMS, _SHIFT_TERMS = [*range(1, 51), 90], [*range(1, 51), 60]
# fmt: off
_SHARE_UP = [
    61, 53, 49, 46, 45, 41, 37, 34, 32, 30, 30, 30, 30, 29, 28, 28, 27, 26, 26, 25, 25, 24, 24, 23, 22, 22, 21, 21,
    20, 20, 20, 20, 20, 20, 20, 20, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 21, 20,
]
_SHIFT_UP = [
    214, 186, 172, 161, 158, 144, 130, 119, 112, 105, 105, 105, 105, 102, 98, 98, 95, 91, 91, 88, 87, 85, 82, 80,
    78, 76, 74, 72, 70, 69, 70, 71, 71, 71, 71, 72, 72, 72, 73, 73, 74, 74, 75, 75, 75, 75, 75, 74, 74, 73, 0,
]
_SHARE_DOWN = [
    58, 51, 44, 40, 40, 38, 37, 38, 39, 40, 41, 42, 43, 44, 45, 47, 48, 49, 49, 50, 49, 50, 51, 51, 52, 52, 53, 53,
    53, 53, 53, 53, 54, 54, 54, 54, 55, 55, 56, 57, 57, 58, 59, 61, 62, 62, 63, 64, 64, 65, 20,
]
_SHIFT_DOWN = [
    116, 99, 83, 74, 71, 67, 63, 62, 61, 61, 60, 60, 59, 58, 57, 56, 55, 54, 52, 50, 49, 49, 48, 48, 47, 46, 45, 44,
    42, 41, 40, 39, 37, 36, 35, 34, 33, 32, 31, 30, 29, 28, 27, 26, 25, 23, 22, 21, 19, 18, 0,
]
# fmt: on
_FLOOR_TERMS, _FLOORS = [7, 20], [-0.0125, -0.00893]
_ULTIMATE_SHOCK = 0.0015
_SPEED, _SWEDISH_SPEED = 0.11, 0.40
# The weight of each term in the last liquid forward rate, where smoothing starts at 20 years as for the euro.
_EURO_WEIGHTS = {20.0: 0.33, 25.0: 0.12, 30.0: 0.48, 40.0: 0.04, 50.0: 0.03}
_LAST_LIQUID_SPAN = 5.0

# Rates are shocked at every month up to 60 years, and at every year after.
_TERMS = np.append(np.arange(1, 12 * 60) / 12, np.arange(60.0, 401.0))


def _rates(curve: SpotCurve, terms: Floats) -> Floats:
    return np.expm1(-curve.log_discount(terms) / terms)


def _faded(curve: SpotCurve, years: Floats) -> Floats:
    """(1 − exp(−αh)) / α: for how many of h years a gap to the ultimate forward rate counts in full."""
    speed = _SWEDISH_SPEED if curve.currency == "SEK" else _SPEED
    return -np.expm1(-speed * years) / speed


def basic(curve: SpotCurve) -> SpotCurve:
    """Without the volatility adjustment: as published, or else less an adjustment that fades when extrapolated."""
    if not curve.volatility_adjustment:
        return curve
    logs = curve.basic_log_discounts
    if logs is None:
        liquid = np.minimum(curve.terms, curve.last_liquid_point or np.inf)
        rates = _rates(curve, liquid)
        spread = np.log1p(rates) - np.log1p(rates - curve.volatility_adjustment)
        logs = curve.log_discounts + spread * (liquid + _faded(curve, curve.terms - liquid))
    return replace(curve, log_discounts=logs, volatility_adjustment=0.0, basic_log_discounts=None)


def _extrapolated(curve: SpotCurve, start: float, ultimate_rate: float) -> Floats:
    """The spot rates, with those beyond the first smoothing point F = `start` made anew.

    f(F, F + h) = u + (LLFR − u) (1 − exp(−αh)) / (αh), where f is a continuous forward rate and u = ln(1 + UFR).
    LLFR = w_F f(F − 5, F) + Σ w_k f(F, t_k) is the last liquid forward rate.
    """
    weights = _EURO_WEIGHTS if start == min(_EURO_WEIGHTS) else {start: 1.0}
    others = np.array([max(start - _LAST_LIQUID_SPAN, 0), *list(weights)[1:]])
    at_start = curve.log_discount(np.array(start))
    last_liquid = np.array(list(weights.values())) @ ((at_start - curve.log_discount(others)) / (others - start))
    beyond, ultimate = np.maximum(curve.terms - start, 0), np.log1p(ultimate_rate)
    logs = at_start - ultimate * beyond - (last_liquid - ultimate) * _faded(curve, beyond)
    return np.expm1(-np.where(beyond > 0, logs, curve.log_discounts) / curve.terms)


def _old_rule(rates: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Up by at least a point. A negative rate does not fall."""
    rise = np.maximum(np.abs(rates) * np.interp(terms, _OLD_TERMS, _OLD_UP) / 100, _LEAST_RISE)
    return rates + rise, rates - np.maximum(rates, 0) * np.interp(terms, _OLD_TERMS, _OLD_DOWN) / 100


def _new_rule(curve: SpotCurve, terms: Floats) -> tuple[Floats, Floats]:
    """r (1 ± s) ± b, extrapolated again where the curve was extrapolated, and floored."""

    def moved(sign: int, shares: list[int], shifts: list[int]) -> Floats:
        share, shift = np.interp(terms, _SHARE_TERMS, shares) / 100, np.interp(terms, _SHIFT_TERMS, shifts) / 10_000
        rates = _rates(curve, terms) * (1 + sign * share) + sign * shift
        if curve.ultimate_rate is None or curve.last_liquid_point is None:
            return rates
        changed = replace(curve, terms=terms, log_discounts=-terms * np.log1p(rates))
        return _extrapolated(changed, curve.last_liquid_point, curve.ultimate_rate + sign * _ULTIMATE_SHOCK)

    floor = np.interp(terms, _FLOOR_TERMS, _FLOORS)
    return moved(1, _SHARE_UP, _SHIFT_UP), np.maximum(moved(-1, _SHARE_DOWN, _SHIFT_DOWN), floor)


def shocked(curve: SpotCurve, rules: Rules) -> tuple[SpotCurve, SpotCurve]:
    """Up and down. The basic rates are shocked, and what the volatility adjustment added at each term is added back."""
    terms, plain = np.union1d(_TERMS, curve.terms), basic(curve)
    rates = _rates(plain, terms)
    adjustment = _rates(curve, terms) - rates
    up, down = _old_rule(rates, terms) if rules == "until_2027_01_29" else _new_rule(plain, terms)
    return (
        SpotCurve.from_rates(f"{curve.name} up", terms, up + adjustment, "annual"),
        SpotCurve.from_rates(f"{curve.name} down", terms, down + adjustment, "annual"),
    )
