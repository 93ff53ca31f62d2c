"""One fixed set of Brownian paths by month, spread more evenly than random ones would be.

A Brownian bridge fixes each path first at a few distant dates, and then between them. The steps that move the first
decades most take their normals from scrambled Sobol points, and the rest from a generator (Glasserman (2004),
sections 3.1 and 5.4). Each batch has its own scrambling, so the batches give a standard error.
"""

from functools import cache

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.processes.shocks import generator

BATCH, BATCHES = 128, 16
_STRETCH, _STRETCHES, _EVEN_STEPS = 128, 32, 48
# A step counts for less by a factor of e, for each so many months that it lies ahead.
_REACH = 240


def _steps() -> list[tuple[int, int]]:
    """Each as (month, distance to the known months either side), or with 0 for the end of a stretch."""
    ends = [(_STRETCH * (number + 1), 0) for number in range(_STRETCHES)]
    halves = [_STRETCH >> power for power in range(1, _STRETCH.bit_length())]
    return ends + [(month, half) for half in halves for month in range(half, _STRETCH * _STRETCHES, 2 * half)]


@cache
def _even_normals() -> dict[int, Floats]:
    """By month."""
    from scipy.stats import qmc

    def weight(step: tuple[int, int]) -> float:
        return float((step[1] or 8 * _STRETCH) * np.exp(-step[0] / _REACH))

    months = [month for month, _ in sorted(_steps(), key=weight, reverse=True)[:_EVEN_STEPS]]
    points = [qmc.Sobol(_EVEN_STEPS, seed=generator(0, batch)).random(BATCH) for batch in range(BATCHES)]
    return dict(zip(months, scipy.special.ndtri(np.concatenate(points).clip(1e-12).T), strict=True))


@cache
def _stretch(number: int) -> Floats:
    first, path = number * _STRETCH, np.zeros((_STRETCH + 1, BATCH * BATCHES))
    normals, even = generator(1, number).standard_normal(path.shape), _even_normals()
    for month, half in _steps():
        if 0 < (at := month - first) <= _STRETCH:
            step = even.get(month, normals[at])
            path[at] = (
                (path[at - half] + path[at + half]) / 2 + (half / 2) ** 0.5 * step if half else _STRETCH**0.5 * step
            )
    return np.diff(path, axis=0)


def bridged_normals(months: int) -> Floats:
    """Standard normal increments [month, path]. More months leave the earlier ones as they are."""
    return np.concatenate([_stretch(number) for number in range(-(-months // _STRETCH))])[:months]
