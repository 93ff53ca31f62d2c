"""Posterior predictive paths from one known draw, against the models' equations run forward by scipy."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import eval_gegenbauer

from app.core.models.bayesian.models import Lmlm, Melcc
from app.core.processes.shocks import Shocks, generator
from app.core.projection.assumptions import LongTermImprovement
from app.core.projection.forecaster import ForecastOptions
from app.core.surface import Surface

PAST, AHEAD = 20, 12
SURFACE = Surface.from_counts(np.array([70, 71]), np.arange(PAST), np.full((2, PAST), 90.0), np.full((2, PAST), 3e3))


def forecaster(model, draw, **options):
    draws = {name: np.array(value)[None] for name, value in draw.items()}
    return model.predictive(SURFACE, draws, ForecastOptions(**options))


def paths(future, count=20_000):
    return future.simulate(AHEAD, Shocks(generator(0), count)).grid(2, np.arange(AHEAD))


@pytest.mark.parametrize("trend", ["linear", "damped"])
def test_long_memory_paths_continue_the_past(trend):
    rng, times = np.random.default_rng(0), np.arange(PAST + AHEAD)
    sigma, level, slope = np.array([0.02, 0.05]), np.array([[-4.0], [-3.0]]), np.array([[-0.02], [-0.01]])
    own = sigma[:, None] * rng.standard_normal((2, PAST + AHEAD)) * (times < PAST)
    born = 0.01 * rng.standard_normal(PAST + AHEAD + 1) * (np.arange(PAST + AHEAD + 1) <= PAST)
    weights, cohort_weights = eval_gegenbauer(times, 0.3, 0.7), eval_gegenbauer(np.arange(len(born)), 0.1, 1.0)
    effects, ar, ma = lfilter(cohort_weights, 1, born), [1, -0.5, -0.3], [1, 0.4, -0.2]
    pushes = lfilter(ma, 1, lfilter(weights, 1, own)) + np.array([effects[1:], effects[:-1]])
    departures = lfilter([1], ar, pushes + slope * (times > 0) * (trend == "damped"))
    exact = level + slope * times * (trend == "linear") + departures
    draw = {"level": level[:, 0], "slope": slope[:, 0], "sigma": sigma, "d": 0.3, "u": 0.7, "age_correlation": 0.6}
    draw |= {"ar": [0.5, 0.3], "ma": [0.4, -0.2], "cohort_d": 0.2, "cohort_sigma": 0.01}
    draw |= {"innovations": own[:, :PAST], "recent": departures[:, PAST - 2 : PAST], "last": exact[:, PAST - 1]}
    draw |= {"gc": effects[: PAST + 1], "cohort_innovations": born[: PAST + 1]}
    future = forecaster(Lmlm(p=2, q=2, trend=trend), draw)
    np.testing.assert_allclose(future.central(AHEAD), exact[:, PAST:], atol=1e-10)

    response, by_cohort = lfilter(ma, ar, weights)[:AHEAD], lfilter([1], ar, cohort_weights)[:AHEAD]
    lagged = np.array([by_cohort, np.append(0, by_cohort[:-1])])
    covariance = (0.6 + 0.4 * np.eye(2)) * np.outer(sigma, sigma) * (response @ response) + 1e-4 * lagged @ lagged.T
    np.testing.assert_allclose(np.cov(paths(future)[:, -1]), covariance, rtol=0.04)


MELCC_DRAW = {"ax": [-4, -3], "bx": [1.2, 0.8], "b0x": [0.5, 1.5], "kt": np.linspace(0.2, -0.2, PAST), "drift": -0.02}
MELCC_DRAW |= {"gc": np.linspace(0, 0.1, PAST + 1), "cohort_persistence": 0.8, "period_persistence": 0.9}
MELCC_DRAW |= {"sigma": 0.02, "period_sigma": 0.03, "cohort_sigma": 0.04, "last": [-4, -3], "start": [-4.2, -3.0]}


def test_melcc_paths_have_the_moments_of_two_autoregressions():
    future, unborn = forecaster(Melcc(), MELCC_DRAW), np.array([AHEAD, AHEAD - 1])
    index = -0.2 * 0.9**AHEAD - 0.02 * (1 - 0.9**AHEAD) / 0.1
    bx, b0x = np.array(MELCC_DRAW["bx"]), np.array(MELCC_DRAW["b0x"])
    np.testing.assert_allclose(future.central(AHEAD)[:, -1], [-4, -3] + bx * index + b0x * 0.1 * 0.8**unborn)
    variances = (bx * 0.03) ** 2 * (1 - 0.81**AHEAD) / 0.19 + (b0x * 0.04) ** 2 * (1 - 0.64**unborn) / 0.36 + 0.02**2
    np.testing.assert_allclose(paths(future)[:, -1].var(axis=1), variances, rtol=0.04)


def test_the_forecast_options_move_every_path():
    fitted, observed = (forecaster(Melcc(), MELCC_DRAW, jump_off=each) for each in ("fitted", "observed"))
    np.testing.assert_allclose(
        (paths(observed, 4) - paths(fitted, 4))[:, 5, 2], np.log(0.03) - MELCC_DRAW["start"] * np.ones(2)
    )
    steered = forecaster(Melcc(), MELCC_DRAW, long_term_improvement=LongTermImprovement(rate=0.015))
    np.testing.assert_allclose(np.diff(steered.central(80))[:, -1], np.log(0.985))
