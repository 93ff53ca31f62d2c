"""Rates where deaths are few. A zero is data, but has no logarithm: left out or raised, it makes mortality too high.

A rough rate leans on a broader one m₀ by n deaths' worth: m = (D + n) / (E + n / m₀). That is the posterior mean of a
Poisson rate under a gamma prior of mean m₀ and shape n. Deaths D and exposures E are [row, year].

This construction is the project's own.
"""

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.surface import Surface

# A rough rate leans on a broader one by so many deaths' worth: a cell on nearby years, those on a longer run of
# years, and that on nearby ages.
_CELL_LEANS, _NEAR_LEANS, _LONG_LEANS = 25.0, 10.0, 3.0
_NEAR_YEARS, _LONG_YEARS, _NEAR_ROWS = 3.0, 10.0, 1.0
# Scatter below this is cohort effects and other real roughness, which the model has terms for.
_ROUGHNESS = 0.015
_MOST_DEATHS = 1e9
# Where so many deaths are expected, a zero comes once in 3,000 cells.
_FEW_DEATHS = 8.0
_SHARED_ROWS, _SHARED_YEARS = 5.0, 2.0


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


def pilot_rates(deaths: Floats, exposures: Floats) -> Floats:
    """Rates that follow each cell as closely as its deaths allow."""
    rates = _broad(deaths, exposures)
    for years, lean in ((_LONG_YEARS, _LONG_LEANS), (_NEAR_YEARS, _NEAR_LEANS)):
        rates = (_blur(deaths, 0, years) + lean) / (_blur(exposures, 0, years) + lean / rates)
    return (deaths + _CELL_LEANS) / (exposures + _CELL_LEANS / rates)


def pilot_ratios(deaths: Floats, expected: Floats) -> Floats:
    """As `pilot_rates`, for the ratio of deaths to those that other rates expect, which varies little with age."""
    overall = (deaths.sum() + 0.5) / (expected.sum() + 0.5)
    seen, due = (_blur(each, _SHARED_ROWS, _LONG_YEARS) for each in (deaths, expected))
    ratios = (seen + _CELL_LEANS) / (due + _CELL_LEANS / overall)
    return (deaths + _CELL_LEANS) / (expected + _CELL_LEANS / ratios)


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


def effective_counts(surface: Surface) -> tuple[Floats, Floats]:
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


def _pooled(surface: Surface) -> tuple[Floats, Bools]:
    """The rates, with pooled ones in the cells of few expected deaths at ages that have a zero. Also those cells."""
    zeros = surface.used & (surface.rates == 0)
    if not (zeros.any() and (surface.rates[surface.used] > 0).any()):
        return surface.rates, np.zeros(zeros.shape, bool)
    deaths, exposures = effective_counts(surface)
    rates = pilot_rates(deaths, exposures)
    # An average over years lags behind a trend at both ends. Nearby ages together show by how much.
    seen, expected = (_blur(each, _SHARED_ROWS, _SHARED_YEARS) + _NEAR_LEANS for each in (deaths, rates * exposures))
    rates *= seen / expected
    cells = zeros | (surface.used & zeros.any(axis=1, keepdims=True) & (rates * exposures < _FEW_DEATHS))
    # Each age keeps its own number of deaths.
    seen, expected = ((each * cells).sum(axis=1, keepdims=True) + 0.5 for each in (deaths, rates * exposures))
    return np.where(cells, rates * seen / expected, surface.rates), cells


def pooled_cells(surface: Surface) -> Bools:
    """The cells in which `modelled_rates` are not the observed ones."""
    return _pooled(surface)[1]


def modelled_rates(surface: Surface) -> Floats:
    """The observed rates, but pooled with nearby years and ages wherever a cell could as well have had no deaths."""
    return _pooled(surface)[0]


def modelled_log_rates(surface: Surface) -> Floats:
    """What a model of log rates is fitted to. NaN in unused cells."""
    rates, cells = _pooled(surface)
    return np.log(rates, out=surface.log_rates(), where=cells)
