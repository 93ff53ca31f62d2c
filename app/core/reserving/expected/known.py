"""The g of `moments` for a diffusion, which needs no paths: by a bond-price formula, or by quadrature.

It is also found within each year and between the ratings, which measures the errors of interpolating it.
"""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.reserving.expected.cohorts import DIFFUSION_STEPS, Cohorts
from app.core.reserving.expected.layout import MOST_EXCESS, RATINGS, SPENT
from app.core.reserving.expected.quadrature import POINTS_A_YEAR, lognormal_exponents
from app.core.reserving.forces.base import AffineForce
from app.core.reserving.forces.diffusions import LogOuForce

# A heavy tail makes the mean, which is g(0), a poor guide to any rating in use. So the first line runs through g(¼).
_NODES = np.append(RATINGS[1] / 2, RATINGS[1:])
# The share of each gap between ratings at which the line is checked.
_INTO = np.append(0.2, np.full(len(RATINGS) - 2, 0.5))
_RATINGS = np.append(_NODES, RATINGS[:-1] + _INTO * np.diff(RATINGS))
# After this central hazard, even a life with a tenth of it is no longer followed.
_LONG_SPENT = 10 * SPENT
# For an error that peaks beside the point at which it is measured.
_MARGIN = 1.25


class KnownMoments(NamedTuple):
    """`g` is [cohort, year, rating]. Its `error`, and what a rating `halfway` between two adds, are [cohort, year]."""

    g: Floats
    error: Floats
    halfway: Floats


def _finely(cohorts: Cohorts) -> tuple[Floats, Floats]:
    """g and its error [point in time from 0, one of _RATINGS], for whole years as long as they matter."""
    driver, multiplier, stride = cohorts.driver, cohorts.mortality.multiplier, DIFFUSION_STEPS // POINTS_A_YEAR
    assert isinstance(driver, AffineForce | LogOuForce)
    spent = multiplier * np.cumsum(driver.central(cohorts.steps))[stride - 1 :: stride]
    if isinstance(driver, AffineForce):
        times, most = np.arange(1, len(spent) + 1) / POINTS_A_YEAR, np.inf
        exponents = np.column_stack([driver.exponent(times, multiplier * each) for each in _RATINGS])
        errors = np.zeros_like(exponents)
    else:
        years, most = min(int(np.searchsorted(spent, _LONG_SPENT)) // POINTS_A_YEAR + 1, cohorts.years), MOST_EXCESS
        exponents, errors = lognormal_exponents(driver, years, multiplier * _RATINGS)
    g = exponents / _RATINGS - spent[: len(errors), None]
    return np.pad(g.clip(-most, most), ((1, 0), (0, 0))), np.pad(errors / _RATINGS, ((1, 0), (0, 0)))


def known_moments(cohorts: Cohorts) -> KnownMoments:
    fine, errors = _finely(cohorts)
    yearly, shares = fine[::POINTS_A_YEAR], np.arange(1, POINTS_A_YEAR + 1)[:, None] / POINTS_A_YEAR
    shape = len(yearly) - 1, POINTS_A_YEAR, len(_RATINGS)
    straight = yearly[:-1, None] + shares * np.diff(yearly, axis=0)[:, None]
    # A quote multiplies each error by its rating, where that is above 1.
    scales = np.maximum(_NODES, 1)
    error = (np.abs(fine[1:].reshape(shape) - straight) + errors[1:].reshape(shape))[..., 1 : len(_NODES)] / scales[1:]
    g, checked = np.split(yearly[1:].copy(), [len(_NODES)], axis=1)
    g[:, 0] = 2 * g[:, 0] - g[:, 1]
    off = np.abs(checked - g[:, :-1] - _INTO * np.diff(g))
    halfway = off / (4 * _INTO * (1 - _INTO) * scales[: len(_INTO)])
    held = np.minimum(np.arange(cohorts.years), len(g) - 1)[None]
    return KnownMoments(g[held], _MARGIN * error.max(axis=(1, 2))[held], _MARGIN * halfway.max(axis=1)[held])
