"""Data for the Bayesian models: Australia in age bands, and counts simulated from known parameters."""

import numpy as np
from scipy.special import eval_gegenbauer, gammaln

from app.core.surface import Surface
from tests.support.shared import surface

# Tests that share these, and 25 ages by 45 years, share one compilation.
BRIEF_SAMPLING = {"chains": 2, "warmup": 30, "draws": 20}
SMALL_GLGARMA = {"type": "glgarma", "p": 0, "age_correlation": 0}


def australia(sex, years):
    """The 21 bands 0, 1–4, 5–9, … 95–99."""
    single, starts = surface("AUS", sex, [0, 99], years), np.array([0, 1, *range(5, 100, 5)])
    deaths, exposures = (np.add.reduceat(each, starts) for each in single.counts())
    return Surface.assemble(sex, starts, np.diff(starts, append=100), False, single.years, deaths, exposures)


def generalised_poisson(rng, means, dispersions):
    """By inverting the distribution function, as Consul defines it."""
    means, dispersions = np.broadcast_arrays(means, dispersions)
    counts = np.empty(means.shape)
    for place in np.ndindex(means.shape):
        mean, nu = means[place], dispersions[place]
        reach = 12 * np.sqrt(mean) / (1 - nu) + 20
        values = np.arange(int(max(mean - reach, 0)), int(mean + reach))
        values = values[mean * (1 - nu) + nu * values > 0]
        shifted = mean * (1 - nu) + nu * values
        weights = np.exp(np.log(mean * (1 - nu)) + (values - 1) * np.log(shifted) - shifted - gammaln(values + 1))
        counts[place] = rng.choice(values, p=weights / weights.sum())
    return counts


def gegenbauer_counts(rng, d, u, dispersions, sigmas, years):
    """Stationary GLGARMA(0, d, 0), an age for each dispersion. Exposures vary, which tells ν from σ."""
    weights = eval_gegenbauer(np.arange(years), d, u)
    noise = [np.convolve(sigma * rng.standard_normal(years), weights)[:years] for sigma in sigmas]
    exposures = 10 ** rng.uniform(3.5, 6, (len(dispersions), years))
    deaths = generalised_poisson(rng, exposures * 0.01 * np.exp(noise), np.array(dispersions)[:, None])
    return Surface.from_counts(60 + np.arange(len(dispersions)), 1900 + np.arange(years), deaths, exposures)
