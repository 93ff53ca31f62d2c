"""Linear and square-root transitions against SciPy, and the Kalman filter against statsmodels."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

from app.core.processes.kalman import KalmanSeries, KalmanSystem, kalman_filter
from app.core.processes.linear_sde import aligned_root, yearly_transition
from app.core.processes.noncentral import noncentral_draw, noncentral_log_density
from app.core.processes.shocks import generator


@pytest.mark.parametrize("drift", [[[0, 0], [0, -2]], [[-2, 1], [-1, 0]], [[-0.1, 1], [-9, 0]]])
def test_linear_transitions_match_quadrature(drift):
    drift, diffusion, growth = np.array(drift, float), np.array([[0.3], [0.5]]), 0.07

    def integrand(lag):
        pushed = linalg.expm(drift * lag) @ diffusion * np.exp(-growth * lag)
        return pushed @ pushed.T

    transition, covariance = yearly_transition(drift[None], diffusion[None], np.array([growth]))
    np.testing.assert_allclose(transition[0], linalg.expm(drift), atol=1e-11)
    np.testing.assert_allclose(covariance[0], integrate.quad_vec(integrand, 0, 1)[0], atol=1e-11)
    root = aligned_root(covariance, np.ones(2))[0]
    np.testing.assert_allclose(root @ root.T, covariance[0], atol=1e-12)
    np.testing.assert_allclose(root.sum(axis=0), [covariance.sum() ** 0.5, 0], atol=1e-12)


@pytest.mark.parametrize(("freedom", "centrality"), [(0.3, 1.5), (0.5, 900.0), (6.0, 0.2), (400.0, 60.0)])
def test_noncentral_draws_and_density_match_scipy(freedom, centrality):
    rng, law = generator(1), stats.ncx2(freedom, centrality)
    draws = noncentral_draw(
        rng, np.array([freedom]), np.full((1, 20_000), centrality), rng.standard_normal((1, 20_000))
    )[0]
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    density = noncentral_log_density(draws[:200], np.array(freedom), np.array(centrality))
    np.testing.assert_allclose(density, law.logpdf(draws[:200]), atol=1e-6)


def test_small_means_are_drawn_exactly_among_large_ones():
    rng, freedom = generator(2), np.array([90.0, 0.6, 70.0])
    centrality = np.tile([0.5, 500.0], (3, 10_000))
    draws = noncentral_draw(rng, freedom, centrality, rng.standard_normal((3, 20_000)), 2.0, 0.1)
    for row, side in np.ndindex(3, 2):
        law = stats.ncx2(freedom[row], 2 * centrality[row, side], scale=0.1)
        assert stats.kstest(draws[row, side::2], law.cdf).pvalue > 0.001


@pytest.mark.parametrize(("freedom", "centrality"), [(0.1, 40.0), (40.0, 0.1), (20.0, 20.0), (200.0, 9000.0)])
def test_the_stand_in_for_a_large_mean_keeps_the_far_quantiles(freedom, centrality):
    levels, law = np.array([0.005, 0.025, 0.5, 0.975, 0.995]), stats.ncx2(freedom, centrality)
    draws = noncentral_draw(generator(1), np.array([freedom]), np.full((1, 5), centrality), stats.norm.ppf([levels]))
    np.testing.assert_allclose(draws[0], law.ppf(levels), atol=0.02 * law.std())


def test_the_filter_gives_statsmodels_likelihood_across_holes():
    values = generator(3).standard_normal(40).cumsum()
    values[[7, 8, 39]] = np.nan
    peer = UnobservedComponents(values, irregular=True, autoregressive=1).filter([0.5, 0.8, 0.9])
    one, row = np.ones((1, 1, 1)), np.ones((1, 40))
    system = KalmanSystem(0.9 * one, 0.8 * one, 0.8 / (1 - 0.81) * one, np.zeros(1), np.zeros(1), np.ones(1))
    series = KalmanSeries(values[None], 0.5 * row, row, np.zeros((40, 2)), np.zeros((1, 3)))
    found = kalman_filter(series, system, np.zeros(1, np.int64))
    ours = -(found.log_determinant[0] + found.gram[0, 0, 0] + 37 * np.log(2 * np.pi)) / 2
    assert ours == pytest.approx(peer.llf_obs.sum(), rel=1e-9)
    assert found.state[0, 0, 0] == pytest.approx(peer.filtered_state[0, -1], rel=1e-9)
