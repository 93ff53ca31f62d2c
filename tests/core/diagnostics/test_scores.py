import numpy as np
import pytest
from scipy import stats

from app.core.diagnostics.holdout import Annuities, temporary_expectancy
from app.core.diagnostics.scores import crps, interval, poisson_deviance


def test_crps_of_a_normal_sample_is_the_closed_form():
    sample = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    observed = np.array([-2.0, 0.0, 0.7])
    exact = observed * (2 * stats.norm.cdf(observed) - 1) + 2 * stats.norm.pdf(observed) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(crps(np.tile(sample, (3, 1)), observed), exact, atol=1e-4)


def test_intervals_are_numpys_quantiles():
    sample = np.sort(np.random.default_rng(1).normal(size=(4, 57)))
    np.testing.assert_allclose(interval(sample, 0.9), np.quantile(sample, [0.05, 0.95], axis=1))


def test_deviance_is_twice_the_likelihood_ratio():
    deaths, expected = np.array([0.0, 3, 40]), np.array([1.5, 2, 55])
    ratio = stats.poisson.logpmf(deaths, deaths) - stats.poisson.logpmf(deaths, expected)
    np.testing.assert_allclose(poisson_deviance(deaths, expected), 2 * ratio)


def test_expectancy_and_annuities_under_a_constant_force():
    rates, annuities = np.full((12, 1), 0.04), Annuities(np.arange(12), 10, 0.03)
    for year in range(10):
        annuities.live_through(year, rates)
    ratio = np.exp(-0.04) / 1.03
    assert annuities.values[:, 0] == pytest.approx([ratio * (1 - ratio**10) / (1 - ratio)] * 3)
    assert temporary_expectancy(rates)[0] == pytest.approx((1 - np.exp(-0.48)) / 0.04)
