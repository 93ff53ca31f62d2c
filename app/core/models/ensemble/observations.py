"""Deaths or rates as Gaussian observations of log mortality, each with the variance of its sampling noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.surface import Surface

# A rough rate leans on a broader one by so many deaths' worth: a cell on nearby years, those on a longer run of
# years, and that on nearby ages.
_CELL_LEANS, _NEAR_LEANS, _LONG_LEANS = 25.0, 10.0, 3.0
_NEAR_YEARS, _LONG_YEARS, _NEAR_ROWS = 3.0, 10.0, 1.0
# Scatter below this is cohort effects and other real roughness, which the model has terms for.
_ROUGHNESS = 0.015
_MOST_DEATHS = 1e9


def _blur(values: Floats, rows: float, years: float) -> Floats:
    """Sums under weights that fall exponentially with distance, at these scales."""

    def weights(count: int, scale: float) -> Floats:
        return np.exp(-np.minimum(np.abs(np.subtract.outer(np.arange(count), np.arange(count))) / scale, 200))

    along = values @ weights(values.shape[1], years)
    return weights(len(values), rows) @ along if rows else along


def _broad(values: Floats, weights: Floats) -> Floats:
    """The ratio of the two over nearby ages and a long run of years."""
    sums = (np.maximum(_blur(each, _NEAR_ROWS, _LONG_YEARS), 1e-150) for each in (values, weights))
    return np.divide(*sums)


def _pilot(deaths: Floats, exposures: Floats) -> Floats:
    """Rates that follow each cell as closely as its deaths allow."""
    rates = _broad(deaths, exposures)
    for years, lean in ((_LONG_YEARS, _LONG_LEANS), (_NEAR_YEARS, _NEAR_LEANS)):
        rates = (_blur(deaths, 0, years) + lean) / (_blur(exposures, 0, years) + lean / rates)
    return (deaths + _CELL_LEANS) / (exposures + _CELL_LEANS / rates)


def _noise_per_rate(rates: Floats, usual: Floats) -> Floats | None:
    """The variance of the noise over the rate, which is 1 / exposure for Poisson deaths. None if years are too few."""
    bends = np.full(rates.shape, np.nan)
    bends[:, 1:-1] = np.diff(rates, 2, axis=1) / usual[:, 1:-1]
    known = np.isfinite(bends)
    if not known.any():
        return None
    if len(rates) >= 5:
        # What all ages share is a good or a bad year, not noise.
        ordered, middle = np.sort(bends, axis=0), known.sum(axis=0) // 2
        bends -= np.where(middle >= 2, ordered[middle, np.arange(len(middle))], 0.0)
    variances = np.where(known, (bends**2 / 6 - _ROUGHNESS**2) * usual**2, 0.0)
    return _broad(variances, np.where(known, rates, 0.0) + 1e-3 * known * usual)


def _effective_counts(surface: Surface) -> tuple[Floats, Floats]:
    """Deaths and exposures whose Poisson noise is the noise that these data have."""
    rates = np.where(surface.used, surface.rates, np.nan)
    usual = _broad(np.nan_to_num(rates), surface.used * 1.0)
    noise = _noise_per_rate(rates, usual)
    if surface.has_counts:
        exposures = surface.counts()[1]
        # Deaths that are weighted by amounts, or counted twice, scatter more than their number says.
        exposures = exposures / (1.0 if noise is None else max(float(np.median((noise * exposures)[surface.used])), 1))
    else:
        exposures = 1 / np.maximum(_ROUGHNESS**2 * usual if noise is None else noise, usual / _MOST_DEATHS)
    exposures = exposures * surface.weights
    return np.nan_to_num(rates) * exposures, exposures


@dataclass(frozen=True)
class Observations:
    """`values` and `precisions` are [row, year]. A precision is the number of deaths behind a value, or 0 in a hole.

    The values are Poisson working responses. Unlike log rates they exist at zero deaths and are not biased at few.
    """

    values: Floats
    precisions: Floats

    @classmethod
    def of(cls, surface: Surface) -> Self:
        deaths, exposures = _effective_counts(surface)
        rates = _pilot(deaths, exposures)
        expected = rates * exposures
        known = expected > 1e-6
        misfit = np.divide(deaths, expected, out=np.ones(deaths.shape), where=known) - 1
        return cls(np.log(rates) + misfit, np.where(known, expected, 0.0))

    def weights(self, floor: float) -> Floats:
        """Inverse variances, with this standard deviation added so that no cell rules."""
        return self.precisions / (1 + floor**2 * self.precisions)
