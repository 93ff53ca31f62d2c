"""Scores of a forecast against what happened."""

import numpy as np
import scipy

from app.core.arrays import Floats


def crps(ordered: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score, E|X − y| − E|X − X′|/2 (Gneiting and Raftery, 2007).

    From n draws X sorted along the last axis, the second term is Σᵢ (2i − n − 1) X(i) / (n (n − 1)), which has no bias.
    """
    count = ordered.shape[-1]
    half_gap = ordered @ (2 * np.arange(count) - count + 1.0) / (count * (count - 1))
    return np.abs(ordered - observed[..., None]).mean(axis=-1) - half_gap


def interval(sample: Floats, level: float) -> Floats:
    """The lower and upper ends, on a new first axis, of the central interval of a sample on the last axis."""
    return np.quantile(sample, [(1 - level) / 2, (1 + level) / 2], axis=-1)


def covered(ends: Floats, observed: Floats) -> Floats:
    """1 inside the interval, 0 outside, and NaN where nothing was observed."""
    return np.where(np.isnan(observed), np.nan, (ends[0] <= observed) & (observed <= ends[1]))


def poisson_deviance(deaths: Floats, expected: Floats) -> Floats:
    """Of each cell, and NaN where no deaths can be expected."""
    expected = np.where(expected > 0, expected, np.nan)
    return 2 * scipy.special.kl_div(deaths, expected)


def known_mean(values: Floats, axis: tuple[int, ...] | None = None) -> Floats:
    """The mean of the values that are not NaN, and NaN if there are none."""
    count = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
