import numpy as np
import pytest
from scipy.stats import norm

from app.core.life_tables.closing import Closure
from app.core.life_tables.expectancy import life_expectancy
from app.core.models.improvement import forecaster_for
from app.core.models.registry import registered
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.simulation import Simulation
from app.core.projection.summary import summarise
from app.core.runner import Runner
from tests.support.shared import surface


def plain_expectancy(rates):
    reached = np.exp(rates - np.cumsum(rates, axis=0))
    return (reached * -np.expm1(-rates) / rates)[:-1].sum(axis=0) + reached[-1] / rates[-1]


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-12), (np.float32, 1e-5)])
@pytest.mark.parametrize("highest", [1.0, 5.0])
def test_life_expectancy_is_the_sum_of_the_years_lived(precision, error, highest):
    rates = np.geomspace(1e-4, highest, 60)[:, None] * np.random.default_rng(0).uniform(0.5, 1, (60, 30))
    found = life_expectancy(rates.astype(precision), np.array([0, 50]))
    np.testing.assert_allclose(found, [plain_expectancy(rates), plain_expectancy(rates[50:])], rtol=error)


@pytest.mark.parametrize("kind", ["auto", "apc"])
def test_tallied_quantiles_are_those_of_the_sorted_paths(kind):
    data = surface("NOR", "male", [60, 89], [1970, 2004])
    model = registered()[kind]().resolve([data])
    forecaster = model.forecaster(model.fit([data], Runner()), model.resolve_forecast(ForecastOptions()), 0, Runner())
    simulation, levels = Simulation(forecaster, 10, 61, 2000, 1), [0.05, 0.5, 0.95]
    summary, cells = summarise(simulation, levels, [60], Runner()), (np.arange(30)[:, None], np.arange(10)[None])
    log_rates = np.concatenate([simulation.block(each).cells(*cells) for each in range(4)], axis=2)
    np.testing.assert_allclose(
        np.log(summary.quantiles.rates), np.quantile(log_rates, levels, axis=2), atol=2 * summary.error
    )
    expectancy = plain_expectancy(Closure(data).complete(log_rates))
    np.testing.assert_allclose(summary.quantiles.period[:, 0], np.quantile(expectancy, levels, axis=1), atol=0.02)


def forecaster_of(kind, ages, sexes=("male",), **options):
    data = [surface("NOR", sex, ages, [1970, 2004]) for sex in sexes]
    model = registered()[kind]().resolve(data)
    options = model.resolve_forecast(ForecastOptions(**options))
    return forecaster_for(model, model.fit(data, Runner()), options, len(data) - 1, Runner())


def plain_figures(simulation, age):
    """Log rates [row, year, path], and expectancy at the first age by period [year, path] and cohort [path]."""
    forecaster, years = simulation.forecaster, np.arange(simulation.years)
    found = []
    for block in range(simulation.blocks):
        paths = forecaster.simulate(simulation.years, simulation.shocks(block))
        log_rates = paths.grid(len(forecaster.surface.ages), years)
        rates = forecaster.closure.complete(log_rates, years[:, None])
        period, cohort = plain_expectancy(rates[:, : simulation.horizon]), plain_expectancy(rates[years, years])
        found.append((log_rates[:, : simulation.horizon], period, cohort))
    assert (forecaster.closure.first_age, simulation.years) == (age, 121 - age)
    return [np.concatenate(each, axis=-1) for each in zip(*found, strict=True)]


def assert_are_quantiles(found, levels, values, paths):
    """The share of the `values` below each is its level, within 4.5 standard errors of both samples."""
    for level, quantile in zip(levels, found, strict=True):
        error = np.sqrt(level * (1 - level) * (1 / values.shape[-1] + 1 / paths))
        np.testing.assert_allclose((values < quantile[..., None]).mean(axis=-1), level, atol=4.5 * error)


@pytest.mark.parametrize(
    ("kind", "sexes", "options"),
    [
        ("auto", ["female", "male"], {}),
        ("apc", ["male"], {"parameter_uncertainty": True}),
        ("m7", ["male"], {"jump_off": "observed"}),
        ("plat", ["male"], {"converge": {"rate": 0.015}}),
    ],
)
def test_a_gaussian_forecast_has_the_quantiles_of_its_plain_paths(kind, sexes, options):
    simulation, levels = Simulation(forecaster_of(kind, [70, 94], sexes, **options), 12, 51, 15_000, 1), [0.025, 0.7]
    summary = summarise(simulation, levels, [70], Runner())
    log_rates, period, cohort = plain_figures(simulation, 70)
    assert summary.error == 0
    assert_are_quantiles(np.log(summary.quantiles.rates), levels, log_rates, np.inf)
    assert_are_quantiles(summary.quantiles.period[:, 0], levels, period, simulation.paths)
    assert_are_quantiles(summary.quantiles.cohort[:, 0], levels, cohort, simulation.paths)


def test_the_rates_of_auto_have_the_normal_quantiles_of_its_spread():
    forecaster, levels = forecaster_of("auto", [60, 89]), [0.001, 0.9]
    found = summarise(Simulation(forecaster, 30, 30, 10_000, 1), levels, [], Runner()).quantiles.rates
    expected = norm.ppf(np.reshape(levels, (2, 1, 1)), forecaster.central(30), forecaster._spread.variances(30) ** 0.5)
    np.testing.assert_allclose(np.log(found), expected, atol=2e-5)


def test_stratified_life_expectancy_varies_by_seed_no_more_than_that_of_plain_paths():
    forecaster, level = forecaster_of("auto", [70, 94]), 0.025
    runs = [summarise(Simulation(forecaster, 12, 51, 10_000, seed), [level], [70], Runner()) for seed in range(12)]
    period = np.array([each.quantiles.period[0, 0] for each in runs])
    deviation = (runs[0].central.period[0] - period.mean(axis=0)) / -norm.ppf(level)
    plain_error = deviation * np.sqrt(level * (1 - level) / 10_000) / norm.pdf(norm.ppf(level))
    assert 0 < np.mean(period.std(axis=0, ddof=1) / plain_error) < 1


@pytest.mark.parametrize(("kind", "options"), [("cir", {}), ("giacometti", {"parameter_uncertainty": True})])
def test_a_diffusion_loses_nothing_by_leaving_out_the_ages_that_no_cohort_reads(kind, options):
    simulation, levels = Simulation(forecaster_of(kind, [50, 94], **options), 5, 71, 3000, 1), [0.05, 0.5, 0.95]
    log_rates, _, cohort = plain_figures(simulation, 50)
    np.testing.assert_allclose(simulation.log_rates(1), log_rates[..., 500:1000], rtol=1e-7)
    found = summarise(simulation, levels, [50], Runner()).quantiles.cohort[:, 0]
    assert_are_quantiles(found, levels, cohort, simulation.paths)
