"""Fractional noise and the fractional OU process, against reference values and a second method."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from app.core.processes.fractional import (
    circulant_noise,
    fou_covariance,
    fou_paths,
    fractional_noise,
    noise_autocovariance,
    stationary_autocovariance,
)
from app.core.processes.shocks import Shocks, generator
from tests.support.shared import reference


@pytest.mark.parametrize("index", range(4))
def test_variances_match_the_reference_analytically_and_by_simulation(index):
    case, paths = reference("papers")["fou_variance"][index], 40_000
    hurst, reversion, time = case["hurst"], case["reversion"], case["t"]
    assert fou_covariance(hurst, reversion, time + 1)[-1, -1] == pytest.approx(case["variance"], rel=1e-9)
    assert stationary_autocovariance(hurst, reversion, 1)[0] == pytest.approx(case["stationary"], rel=1e-12)
    last = fou_paths(hurst, reversion, time, Shocks(generator(1), paths))[-1]
    assert last.var() == pytest.approx(case["variance"], rel=3.5 * (2 / paths) ** 0.5)


@pytest.mark.parametrize(("hurst", "reversion"), [(0.3, 0.1), (0.8, 0.01), (0.9, 2.0)])
def test_covariance_is_that_of_a_fine_riemann_sum(hurst, reversion):
    parts, years = 60, 25
    lags = np.arange(years)[:, None] - (np.arange(parts * years) + 0.5) / parts
    weights = np.where(lags > 0, np.exp(-reversion * np.abs(lags)), 0.0)
    summed = weights @ toeplitz(noise_autocovariance(hurst, parts * years)) @ weights.T / parts ** (2 * hurst)
    np.testing.assert_allclose(fou_covariance(hurst, reversion, years), summed, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("draw", [fractional_noise, circulant_noise])
@pytest.mark.parametrize("hurst", [0.2, 0.85])
def test_noise_sums_to_fractional_brownian_motion(draw, hurst):
    motion = np.cumsum(draw(hurst, 11, Shocks(generator(2), 60_000)), axis=0)
    t = np.arange(1.0, 12)[:, None]
    expected = (t ** (2 * hurst) + t.T ** (2 * hurst) - np.abs(t - t.T) ** (2 * hurst)) / 2
    assert np.abs((np.cov(motion) - expected) / (t * t.T) ** hurst).max() < 0.025
