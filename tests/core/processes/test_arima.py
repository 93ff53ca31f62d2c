import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import binom

from app.core.errors import InputError
from app.core.processes.arima import Arima, Conditioned


def integrated(seed, size=120):
    return np.cumsum(0.3 + lfilter([1, 0.4], [1, -0.5], np.random.default_rng(seed).normal(size=size)))


@pytest.mark.parametrize(("order", "trend"), [((1, 1, 1), "t"), ((2, 1, 0), "n"), ((0, 2, 1), "n"), ((2, 0, 0), "c")])
@pytest.mark.parametrize("gaps", [[], [30, 31, 32, 117]])
def test_forecasts_match_a_kalman_filter(order, trend, gaps):
    from statsmodels.tsa.arima.model import ARIMA

    series = integrated(1) if order[1] else np.diff(integrated(1, 121))
    series[gaps] = np.nan
    known = np.flatnonzero(np.isfinite(series))
    shape = Arima.estimate(series, *order, constant=trend != "n")
    process = Conditioned(shape, known)
    future, sigma = process.future(15), process.scale(series[known])
    peer = ARIMA(series, order=order, trend=trend)
    given = [*[process.constant(series[known])] * (trend != "n"), *shape.ar, *shape.ma, sigma**2]
    theirs = peer.filter(given).get_forecast(15)
    assert shape.converged
    np.testing.assert_allclose(future.mean @ series[known], theirs.predicted_mean, atol=1e-4)
    np.testing.assert_allclose(sigma * np.linalg.norm(future.noise, axis=1), theirs.se_mean, rtol=1e-4)
    np.testing.assert_allclose(given[trend != "n" : -1], peer.fit().params[trend != "n" : -1], atol=2e-3)


def test_the_random_walk_shortcut_is_the_general_law():
    known = np.array([0, 1, 2, 5, 6, 9])
    short, general = (Conditioned(shape, known).future(7) for shape in (Arima(), Arima(ar=np.zeros(1))))
    for name in ("mean", "noise", "constant_error"):
        np.testing.assert_allclose(getattr(short, name), getattr(general, name), atol=1e-10)


def test_fractional_autocovariance_is_that_of_the_moving_average():
    lags = np.arange(200_000)
    weights = lfilter([1, 0.3], [1, -0.6], binom(lags - 0.2 - 1, lags))
    right = [weights[lag:] @ weights[: len(weights) - lag] for lag in range(6)]
    shape = Arima(ar=np.array([0.6]), ma=np.array([0.3]), fraction=-0.2)
    np.testing.assert_allclose(shape.autocovariance(6), right, atol=1e-6)


def test_recovers_long_memory():
    lags, rng = np.arange(3000), np.random.default_rng(2)
    paths = [np.convolve(binom(lags + 0.3 - 1, lags), rng.normal(size=3199), "valid") for _ in range(12)]
    found = [Arima.estimate(np.cumsum(path), 0, 1, 0, True, fractional=True).fraction for path in paths]
    # The standard error of this mean is 0.016, and an estimated drift biases it down by about 0.02.
    assert np.mean(found) == pytest.approx(0.3, abs=0.06)


def test_says_how_much_data_it_needs():
    with pytest.raises(InputError, match="need 9 values"):
        Arima.estimate(np.arange(6.0), 2, 1, 1, True)
