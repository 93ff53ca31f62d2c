"""The fractional OU model: its estimators on known processes, and forecasts that use the history."""

import numpy as np
import pytest
from scipy import optimize

from app.core.models.fractional import variations
from app.core.processes.fractional import fou_covariance, fou_paths
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from tests.support.known_processes import coverage, fitted, fractional_truth, rates_of, recovered, surface_of
from tests.support.shared import surface

MODEL = {"type": "fractional_ou"}


def forecaster_of(model, fit, **options):
    return model.forecaster(fit, model.resolve_forecast(ForecastOptions(**options)), 0, Runner())


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7])
def test_a_large_country_gives_the_true_hurst_exponent(hurst):
    fit = recovered(MODEL, fractional_truth(hurst), 30, 70, deaths=20_000)
    assert fit.parameters["hurst"].mean() == pytest.approx(hurst, abs=0.1)
    assert all(coverage(fit, name, value) >= 26 / 30 for name, value in fractional_truth(hurst).items())
    identified = fit.parameters["hurst_identified"]
    assert identified.mean() == pytest.approx(1 - coverage(fit, "hurst", 0.5))
    assert hurst == 0.5 or np.median(fit.parameters["hurst"][identified] - 0.5) * (hurst - 0.5) > 0


@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_a_small_country_still_covers_and_says_that_it_cannot_tell(hurst):
    fit = recovered(MODEL, fractional_truth(hurst), 20, 70, deaths=200)
    assert coverage(fit, "hurst", hurst) >= 0.9
    assert fit.parameters["hurst_identified"].mean() <= 0.15
    assert "H is not identified" in fit.warnings[0]


@pytest.mark.parametrize("separate_noise", [True, False])
def test_the_splined_surface_has_the_exact_peak_and_profile(separate_noise):
    rates = surface_of(rates_of(MODEL, fractional_truth(0.6), 1, 60, seed=2), deaths=5000)
    model, fit = fitted(MODEL | {"separate_noise": separate_noise}, rates)
    seen, found = model.observe(rates), fit.parameters
    contrasts = np.diff(np.eye(60), 2, axis=0)
    bends = contrasts @ seen.log_rates[0]

    def deviance(point, hurst):
        covariance = np.exp(2 * point[1]) * fou_covariance(hurst, np.exp(point[0]), 60) + np.diag(seen.noise[0])
        covariance = contrasts @ covariance @ contrasts.T
        return np.linalg.slogdet(covariance)[1] + bends @ np.linalg.solve(covariance, bends)

    def profile(hurst):
        return optimize.minimize(deviance, [-3, -3.5], (hurst,), bounds=[np.log([0.01, 0.3]), (-8, 0)]).fun

    best = optimize.minimize_scalar(profile, bounds=(0.05, 0.95), options={"xatol": 1e-3})
    assert found["hurst"][0] == pytest.approx(best.x, abs=0.02)
    assert deviance(np.log([found["reversion"][0], found["volatility"][0]]), found["hurst"][0]) < best.fun + 0.05
    lowest = optimize.brentq(lambda hurst: profile(hurst) - best.fun - 3.8415, 0.05, best.x, xtol=1e-3)
    assert found["hurst_interval"][0, 0] == pytest.approx(lowest, abs=0.015)


@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_the_papers_estimators_recover_long_clean_series(hurst):
    # H and σ need reversion to be slow beside the step, and λ needs it fast beside the length.
    paths, reverting = (0.03 * fou_paths(hurst, rate, 1500, Shocks(generator(1), 100)).T for rate in (0.002, 0.03))
    for estimator, name in (
        ("quadratic_variation", None),
        ("brouste_iacus", "classical"),
        ("brouste_iacus", "daubechies"),
    ):
        exponents = variations.hurst_of(paths, estimator, name)
        volatilities = variations.volatility_of(paths, exponents, name)
        assert exponents.mean() == pytest.approx(hurst, abs=0.015)
        assert volatilities.mean() == pytest.approx(0.03, rel=0.03)
    reversions = variations.reversion_of(reverting, np.full(100, hurst), np.full(100, 0.03))
    assert np.median(reversions) == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize("estimator", ["quadratic_variation", "brouste_iacus", "rescaled_range"])
def test_the_papers_estimators_have_intervals_that_cover_despite_their_bias(estimator):
    fit = recovered(MODEL | {"estimator": estimator}, fractional_truth(0.7), 150, 70)
    assert coverage(fit, "hurst", 0.7) > 0.89


def test_at_one_half_the_forecast_is_the_markov_one():
    rates = surface("NOR", "male", [70, 72], [1950, 2019])
    model, fit = fitted(MODEL | {"hurst": 0.5, "separate_noise": False}, rates)
    level, trend, reversion, sigma = (
        fit.parameters[name][:, None] for name in ("level", "trend", "reversion", "volatility")
    )
    ahead, forecaster = np.arange(1, 21), forecaster_of(model, fit)
    gap = rates.log_rates()[:, -1:] - level - 69 * trend
    np.testing.assert_allclose(forecaster.central(20), level + trend * (69 + ahead) + gap * np.exp(-reversion * ahead))
    paths = forecaster.simulate(20, Shocks(generator(1), 20_000)).log_rates
    np.testing.assert_allclose(
        paths.var(axis=2), sigma**2 * -np.expm1(-2 * reversion * ahead) / (2 * reversion), rtol=0.05
    )
    np.testing.assert_allclose(np.exp(paths[:, 9]).var(axis=1), fit.parameters["outlook"]["variance"][:, 2], rtol=0.06)


def test_the_history_beats_the_last_value_and_quantiles_cover():
    rates = rates_of(MODEL, fractional_truth(0.85), 300, 75)
    future, past = np.log(rates[:, 70:]), surface_of(rates[:, :70])
    held = MODEL | {"factors": 0, "reversion_range": [0.05, 0.05]}
    remembering, markov = (
        forecaster_of(*fitted(held | {"hurst": h}, past), parameter_uncertainty=True) for h in (0.85, 0.5)
    )
    errors = [np.mean((each.central(1)[:, 0] - future[:, 0]) ** 2) for each in (remembering, markov)]
    assert errors[0] < 0.8 * errors[1]
    low, high = np.quantile(remembering.simulate(5, Shocks(generator(1), 1000)).log_rates, [0.025, 0.975], axis=2)
    assert np.mean((low < future) & (future < high)) == pytest.approx(0.95, abs=0.03)


def test_scaling_shrinks_every_shock_and_warns():
    rates = surface("ITA", "female", [50, 52], [1950, 2004])
    options = MODEL | {"estimator": "brouste_iacus", "hurst": 0.75}
    plain, scaled = (forecaster_of(*fitted(options | more, rates)) for more in ({}, {"scaling_horizon": 16}))
    first, second = (each.simulate(5, Shocks(generator(1), 50)).log_rates.std(axis=2) for each in (plain, scaled))
    np.testing.assert_allclose(second, first / 8)
    assert "scaling_horizon" in scaled.warnings[-1]
