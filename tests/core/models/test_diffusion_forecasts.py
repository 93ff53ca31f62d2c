"""Simulated paths have the analytic moments, the ages' dependence and honest quantiles."""

import numpy as np
import pytest

from app.core.models.diffusion.reverting import LinearFilter
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.known_processes import DIFFUSIONS, fitted, rates_of, surface_of
from tests.support.shared import surface


def forecaster_of(model, fit, population=0, **options):
    return model.forecaster(fit, model.resolve_forecast(ForecastOptions(**options)), population, Runner())


def paths_of(model, fit, horizon, paths, population=0, lead=None, **options):
    shocks = Shocks(generator(5), paths, lead=lead)
    return forecaster_of(model, fit, population, **options).simulate(horizon, shocks).log_rates


@pytest.mark.parametrize("name", DIFFUSIONS)
def test_paths_have_the_analytic_moments(name):
    options, truth = DIFFUSIONS[name]
    model, fit = fitted(options, surface_of(rates_of(options, truth, 3, 70), deaths=20_000))
    own = {"volatility_trend": "continue"} if "volatility_trend" in model.about.forecast_options else {}
    rates, outlook = np.exp(paths_of(model, fit, 25, 20_000, **own)[:, [0, 4, 9, 24]]), fit.parameters["outlook"]
    mean, variance = outlook["mean"][:, :4], outlook["variance"][:, :4]
    assert np.abs((rates.mean(axis=2) - mean) / np.sqrt(variance / 20_000)).max() < 4
    np.testing.assert_allclose(rates.var(axis=2), variance, rtol=0.05)
    assert np.isfinite(paths_of(model, fit, 320, 20)).all()


def test_a_growing_volatility_is_held_at_its_last_value():
    options, truth = DIFFUSIONS["giacometti"]
    model, fit = fitted(options, surface_of(rates_of(options, truth, 3, 70), deaths=20_000))
    found = fit.parameters
    last = found["volatility"] * np.exp(69 * found["volatility_growth"])
    variance = last**2 * -np.expm1(-2 * 100 * found["reversion"]) / (2 * found["reversion"])
    np.testing.assert_allclose(paths_of(model, fit, 100, 20_000)[:, -1].var(axis=1), variance, rtol=0.04)


@pytest.mark.parametrize("name", ["gbm", "milevsky_promislow, modified"])
def test_quantiles_cover_the_true_future_rates(name):
    options, truth = DIFFUSIONS[name]
    rates = rates_of(options, truth, 400, 80)
    model, fit = fitted(options | {"factors": 0}, surface_of(rates[:, :70], deaths=2000))
    paths = paths_of(model, fit, 10, 1000, jump_off="fitted", parameter_uncertainty=True)[:, [0, 9]]
    low, high = np.exp(np.quantile(paths, [0.025, 0.975], axis=2))
    inside = (low < rates[:, [70, 79]]) & (rates[:, [70, 79]] < high)
    np.testing.assert_allclose(inside.mean(axis=0), 0.95, atol=0.04)


def test_two_filters_forecast_as_the_gaussian_law_given_every_year():
    options, truth = DIFFUSIONS["linear_filter, independent"]
    rates = surface_of(rates_of(options, truth, 1, 50))
    found, t = fitted(options, rates)[1].parameters, np.arange(1.0, 55)[:, None]
    covariance = 0.0
    for speed in ("fast", "slow"):
        rate, size = found[f"{speed}_reversion"][0], found[f"{speed}_volatility"][0]
        covariance += size**2 / (2 * rate) * (np.exp(-rate * np.abs(t - t.T)) - np.exp(-rate * (t + t.T)))
    line = found["level"][0] + found["trend"][0] * t[:, 0]
    weights = np.linalg.solve(covariance[:49, :49], covariance[:49, -1])
    mean = line[-1] + weights @ (rates.log_rates()[0, 1:] - line[:49])
    variance = covariance[-1, -1] - weights @ covariance[:49, -1]
    assert found["outlook"]["mean"][0, 1] == pytest.approx(np.exp(mean + variance / 2), rel=1e-6)
    assert found["outlook"]["variance"][0, 1] == pytest.approx(
        np.exp(2 * mean + variance) * np.expm1(variance), rel=1e-5
    )


def test_the_prediction_interval_is_agadi_and_talawars():
    rates = surface("NZL_NP", "female", [60, 60], [1948, 2008])
    model, fit = fitted({"type": "gbm", "estimator": "paper"}, rates)
    trend, variance = fit.parameters["trend"][0], fit.parameters["variance"][0]
    reach = 1.96 * np.sqrt(variance * 10 * (1 + 10 / 60))
    printed = rates.log_rates()[0, -1] + 10 * trend + np.array([-reach, reach])
    np.testing.assert_allclose(np.log(fit.parameters["outlook"]["prediction_interval"][0, 2]), printed, atol=1e-4)
    paths = paths_of(model, fit, 10, 40_000, parameter_uncertainty=True)
    np.testing.assert_allclose(np.quantile(paths[0, 9], [0.025, 0.975]), printed, atol=0.03)


def correlated_walks(common, *own):
    """A surface of log random walks for each of `own`, whose shocks correlate at 0.64 between ages."""
    return [0.01 * np.exp(np.cumsum(0.03 * (0.8 * common + 0.6 * each) - 0.01, axis=1)) for each in own]


@pytest.mark.parametrize("kind", ["gbm", "fractional_ou"])
@pytest.mark.parametrize("deaths", [None, 1000])
def test_dependence_between_ages_is_recovered_through_noise_and_simulated(kind, deaths):
    rng = generator(1)
    common = rng.standard_normal(90)
    rates = correlated_walks((common - common.mean()) / common.std(), rng.standard_normal((30, 90)))[0]
    options = {"type": kind} | ({"hurst": 0.5} if kind == "fractional_ou" else {})
    model, fit = fitted(options, surface_of(rates, deaths))
    lead = generator(2).standard_normal((3, 3000))
    steps = np.diff(paths_of(model, fit, 3, 3000, lead=lead), axis=1)[:, 1]
    assert np.corrcoef(steps)[np.triu_indices(30, 1)].mean() == pytest.approx(0.64, abs=0.08)
    assert np.corrcoef(steps.mean(axis=0), lead[2])[0, 1] > 0.95


def test_a_pair_keeps_its_correlation_at_each_age():
    rng = generator(3)
    common, first, second = rng.standard_normal(100), *rng.standard_normal((2, 12, 100))
    pair = correlated_walks((common - common.mean()) / common.std(), first, 0.6 * first + 0.8 * second)
    model, fit = fitted({"type": "gbm"}, *map(surface_of, pair))
    assert fit.parameters["correlation"].mean() == pytest.approx(0.64 + 0.36 * 0.6, abs=0.03)
    one, other = (paths_of(model, fit, 1, 5000, population)[:, 0] for population in (0, 1))
    np.testing.assert_allclose(np.diag(np.corrcoef(one, other), 12), fit.parameters["correlation"], atol=0.02)


def test_the_share_of_negative_vasicek_rates_is_reported_and_floored():
    model, fit = fitted({"type": "vasicek", "estimator": "paper"}, surface("NOR", "female", [5, 14], [1950, 2019]))
    paths = paths_of(model, fit, 10, 4000)
    floored = paths == paths.min(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(
        floored[:, 9].mean(axis=1), fit.parameters["outlook"]["negative_probability"][:, 2], atol=0.03
    )
    warning = next(each for each in forecaster_of(model, fit).warnings if "negative" in each)
    assert float(warning.split("%")[0].split()[-1]) / 100 == pytest.approx(floored.mean(), abs=0.01)
    assert floored.mean() > 0.05


@pytest.mark.parametrize("name", ["gbm", "cir", "linear_filter, dependent"])
def test_a_path_can_pass_to_other_parameters_without_a_jump(name):
    options, truth = DIFFUSIONS[name]
    rates = surface_of(rates_of(options, truth, 2, 60))
    model = fitted(options, rates)[0]
    early, late = (
        model.estimate(model.observe(rates).window(first, first + 29), Runner(), False).start for first in (1900, 1930)
    )
    rng = generator(1)
    state = early.process.step(
        np.repeat(early.state, 5, axis=2), 1930, rng.standard_normal((2, early.process.size, 5)), rng
    )
    before = early.process.log_rates(state, 1930)
    np.testing.assert_allclose(late.process.log_rates(late.process.matching(state, 1930, before), 1930), before)


def test_two_filters_that_noise_hides_are_said_to_be_projected_with_almost_no_risk():
    line = np.exp(-5 - 0.02 * np.arange(30)) * np.ones((2, 1))
    exposures = np.full(line.shape, 1e5)
    data = Surface.from_counts(np.array([60, 61]), np.arange(1990, 2020), line * exposures, exposures)
    model = LinearFilter().resolve([data])
    warnings = forecaster_of(model, model.fit([data], Runner())).warnings
    assert any("hides the process at ages 60, 61" in warning for warning in warnings)
