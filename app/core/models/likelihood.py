"""The Poisson likelihood of fitted rates, by which all models can be compared."""

import math

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import kernel
from app.core.surface import Surface


@kernel("UniTuple(f8, 2)(f8[::1], f8[::1], f8[::1])")
def _poisson_sums(deaths: Floats, expected: Floats, weights: Floats) -> tuple[float, float]:
    saturated, half_deviance = 0.0, 0.0
    for cell in range(len(deaths)):
        count, mean = deaths[cell], expected[cell]
        if count >= 30:
            # Stirling's series for D ln D − D − ln D!, exact to 1e-13 here and free of cancellation.
            inverse = 1 / (count * count)
            series = (1 / 12 - inverse * (1 / 360 - inverse / 1260)) / count
            saturated -= weights[cell] * (0.5 * math.log(2 * math.pi * count) + series)
        elif count > 0:
            saturated += weights[cell] * (count * math.log(count) - count - math.lgamma(count + 1))
        half_deviance += weights[cell] * (mean - count + (count * math.log(count / mean) if count > 0 else 0.0))
    return saturated - half_deviance, 2 * half_deviance


def poisson_scores(surface: Surface, rates: Floats) -> tuple[float, float] | tuple[None, None]:
    """Log-likelihood (with ln D!) and deviance over the used cells that have a rate; None without counts."""
    if surface.deaths is None or surface.exposures is None:
        return None, None
    cells = surface.used & np.isfinite(rates)
    return _poisson_sums(surface.deaths[cells], (surface.exposures * rates)[cells], surface.weights[cells])
