"""Projections of a Lee-Carter model whose parameters are known, against its formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, logit
from scipy.stats import norm, poisson

from app.core.errors import InputError
from app.core.life_tables.closing import Closure
from app.core.processes.shocks import Shocks, generator
from app.core.projection.assumptions import ArfimaDynamics, ArimaDynamics, RandomWalkDynamics
from app.core.projection.dependence import past_correlation
from app.core.projection.forecaster import FactorForecaster
from app.core.projection.histograms import Bins, merge_histograms
from app.core.projection.paths import DensePaths, FactorPaths, combined
from app.core.projection.simulation import Simulation, last_exposures
from app.core.projection.summary import summarise
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.known_bases import LeeCarter

FIT, AHEAD, LEVELS = LeeCarter(), np.arange(1, 11), [0.05, 0.4, 0.9]
AGES = FIT.ages[:, None]
SURFACE = Surface.from_rates(FIT.ages, FIT.years, FIT.rates(AGES, FIT.index))


def closed(rates):
    """At the ages 50 to 120, by a line in logit m through the last 15 ages."""
    slope, level = np.polyfit(FIT.ages[-15:], logit(rates[-15:]), 1)
    return np.vstack([rates, expit(level + slope * np.arange(96, 121)[:, None])])


def expectancy(rates):
    reached = np.exp(rates - np.cumsum(rates, axis=0))
    return (reached * -np.expm1(-rates) / rates)[:-1].sum(axis=0) + reached[-1] / rates[-1]


def cohort_expectancy(age, index):
    """`index` is [year, path]."""
    return expectancy(np.array([closed(FIT.rates(AGES, index[year]))[age - 50 + year] for year in range(121 - age)]))


def projected(desk, **options):
    body = {"fit_id": FIT.stated(desk)["fit_id"], "horizon": 10, "quantiles": LEVELS, "life_expectancy_ages": [50, 88]}
    return desk.create("projections", body | {"paths": 30_000} | options)


def by_level(figures):
    return np.array(list(figures["quantiles"].values()))


def test_the_central_path(desk):
    found, rates = projected(desk, quantiles=[]), closed(FIT.rates(AGES, FIT.drift * AHEAD))
    assert found["years"] == list(range(2020, 2030))
    np.testing.assert_allclose(found["central"] + found["closed"]["central"], rates, rtol=1e-8)
    lives, index = found["life_expectancy"], FIT.drift * np.arange(1, 72)[:, None]
    np.testing.assert_allclose(lives["period"]["central"], [expectancy(rates), expectancy(rates[38:])], rtol=1e-8)
    assert lives["cohort"]["central"] == pytest.approx([cohort_expectancy(age, index)[0] for age in (50, 88)])


@pytest.mark.parametrize("drift_is_uncertain", [False, True])
def test_low_quantiles_of_life_expectancy_go_with_high_ones_of_the_rates(desk, drift_is_uncertain):
    found = projected(desk, parameter_uncertainty=drift_is_uncertain)
    spread = FIT.deviation * np.sqrt(AHEAD + drift_is_uncertain * AHEAD**2 / 20)
    for level, rates, period in zip(LEVELS, by_level(found), by_level(found["life_expectancy"]["period"]), strict=True):
        index = np.log(rates / FIT.rates(AGES, FIT.drift * AHEAD)) / FIT.loading(AGES)
        np.testing.assert_allclose(index / spread, norm.ppf(level), atol=0.04)
        between = [
            closed(FIT.rates(AGES, FIT.drift * AHEAD + (norm.ppf(1 - level) + off) * spread)) for off in (0.04, -0.04)
        ]
        assert (expectancy(between[0]) < period[0]).all()
        assert (period[0] < expectancy(between[1])).all()
    assert 0 < found["quantile_error"] < 1e-3
    draws = np.random.default_rng(1).normal(size=(34, 4000))
    index = np.cumsum(FIT.drift + FIT.deviation * (draws[1:] + drift_is_uncertain * draws[0] / 20**0.5), axis=0)
    lives = cohort_expectancy(88, index)
    cohort = by_level(found["life_expectancy"]["cohort"])[:, 1]
    assert cohort == pytest.approx(np.quantile(lives, LEVELS), abs=0.12 * lives.std())


@pytest.mark.parametrize(
    "loadings",
    [0.05 * FIT.loading(AGES), -0.05 * FIT.loading(AGES), 0.004 * (AGES - 79), 0.001 * (AGES - [40, 70])],
    ids=["rising", "falling", "of both signs", "two factors"],
)
def test_every_counted_quantile_is_that_of_the_sorted_paths(loadings):
    forecaster = FactorForecaster(SURFACE, lambda years: np.log(FIT.central(AGES, 2020 + np.arange(years))), loadings)
    # Otherwise two factors would have the quantiles of their law, and no paths would be counted.
    forecaster.gaussian = lambda: None
    simulation = Simulation(forecaster, 3, 41, 3200, 5)
    found = summarise(simulation, LEVELS, [80, 85], Runner())
    blocks = [simulation.block(number).grid(46, np.arange(41)) for number in range(7)]
    rates = np.exp(np.concatenate(blocks, axis=2))
    assert rates.shape[2] == 3200
    complete = np.stack([closed(rates[:, year]) for year in range(41)], axis=1)
    np.testing.assert_allclose(
        found.quantiles.rates, np.quantile(rates[:, :3], LEVELS, axis=2), rtol=found.error + 1e-3
    )
    assert found.error < 4e-3
    for place, age in enumerate((80, 85)):
        years = np.arange(121 - age)
        period, cohort = expectancy(complete[age - 50 :, :3]), expectancy(complete[age - 50 + years, years])
        np.testing.assert_allclose(found.quantiles.period[:, place], np.quantile(period, LEVELS, axis=1), atol=4e-3)
        np.testing.assert_allclose(found.quantiles.cohort[:, place], np.quantile(cohort, LEVELS), atol=4e-3)


def test_a_histogram_holds_values_beyond_its_bins():
    values = np.random.default_rng(0).normal(size=(2, 1001)) * [[1], [30]]
    bins, levels = Bins.around(np.array([-1.0, -100]), np.array([1.0, 100]), 300), [1e-9, 0.3, 0.5, 1 - 1e-9]
    assert [*bins.low, *bins.width] == pytest.approx([-1.5, -150, 0.01, 1])
    parts = bins.empty(), bins.empty()
    for part, own in zip(parts, (values[:, :400], values[:, 400:]), strict=True):
        bins.add(part, own[:1])
        bins.add(part, own[1:], 1)
    merged = merge_histograms(*parts)
    for cell, counts in enumerate(merged["counts"]):
        edges = [-1e9, *(bins.low[cell] + bins.width[cell] * np.arange(1, 300)), 1e9]
        assert counts.tolist() == np.histogram(values[cell], edges)[0].tolist()
    found, error = bins.quantiles(merged, levels)
    assert (np.abs(found - np.quantile(values, levels, axis=1)) <= error).all()
    assert error == pytest.approx([max(values[0].max() - 1.49, -1.49 - values[0].min()), 1])
    even = Bins(np.zeros(1), np.ones(1), 10)
    even.add(counted := even.empty(), np.arange(0.05, 10, 0.1)[None])
    assert even.quantiles(counted, [0.25, 0.62])[0][:, 0] == pytest.approx([0.05 + 9.9 * 0.25, 0.05 + 9.9 * 0.62])


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_histogram_finds_the_extremes_on_either_side_of_zero(precision):
    values = (np.random.default_rng(0).normal(size=(4, 77)) + np.array([[-9], [0], [9], [0]])).astype(precision)
    values[3, :3] = -np.inf, 0, 1e30
    bins = Bins(np.zeros(4), np.ones(4), 10)
    bins.add(counted := bins.empty(), values)
    assert counted["least"].tolist() == [min(row) for row in values.tolist()]
    assert counted["most"].tolist() == [max(row) for row in values.tolist()]


def test_a_long_term_rate_of_improvement(desk):
    stated = {"rate": 0.02, "convergence_years": 4, "taper_ages": [70, 90]}
    found, expected = projected(desk, quantiles=[], long_term_improvement=stated), [FIT.rates(FIT.ages, 0)]
    for share in np.minimum(AHEAD / 4, 1):
        chosen = 1 - np.interp(FIT.ages, [70, 90], [0.02, 0])
        expected.append(expected[-1] * np.exp(FIT.loading(FIT.ages) * FIT.drift) ** (1 - share) * chosen**share)
    np.testing.assert_allclose(found["central"], np.transpose(expected[1:]), rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "index"),
    [
        ({"lookback": 6}, FIT.steps[-5:].mean() * AHEAD),
        ({"period_dynamics": {"type": "arima", "p": 0}}, FIT.drift * AHEAD),
        ({"period_dynamics": {"type": "arima", "p": 0, "constant": False}}, 0 * AHEAD),
        ({"period_dynamics": {"type": "arima", "p": 0, "d": 2}}, FIT.steps[-1] * AHEAD),
    ],
)
def test_the_dynamics_of_the_index(desk, options, index):
    np.testing.assert_allclose(projected(desk, quantiles=[], **options)["central"], FIT.rates(AGES, index), rtol=1e-6)


@pytest.mark.parametrize("kind", [RandomWalkDynamics, ArimaDynamics, ArfimaDynamics])
def test_each_process_is_estimated_at_its_orders(kind, monkeypatch):
    monkeypatch.setattr("app.core.projection.assumptions.Arima.estimate", lambda _, *orders, **more: (*orders, more))
    stated, expected = {
        RandomWalkDynamics: ({}, (0, 1, 0, True, {})),
        ArimaDynamics: ({"p": 2, "d": 0, "q": 3}, (2, 0, 3, True, {})),
        ArfimaDynamics: ({"p": 2, "q": 3}, (2, 1, 3, True, {"fractional": True})),
    }[kind]
    assert kind(**stated).estimate(FIT.index) == expected


def test_an_observed_jump_off_reaches_projections_and_reserves(desk):
    rates = FIT.rates(AGES, FIT.index)
    rates[20, [0, -1]] *= 1.3
    dataset_id = desk.id_of(
        "datasets", {"ages": FIT.ages.tolist(), "years": FIT.years.tolist(), "rates": rates.tolist()}
    )
    fit = desk.create("fits", {"dataset_id": dataset_id, "model": {"type": "lee_carter"}})
    expected = rates[20, -1] * np.exp(FIT.loading(70) * FIT.drift)
    choice = {"fit_id": fit["id"], "jump_off": "observed"}
    assert projected(desk, quantiles=[], **choice)["central"][20][0] == pytest.approx(expected, rel=2e-3)
    contract = {"type": "pure_endowment", "age": 70, "term": 0.5, "survival_benefit": 1}
    body = {
        "contract": contract,
        "mortality": choice | {"type": "fit", "accept": ["implausible"]},
        "interest": {"type": "force", "rate": 0},
    }
    for day, force in (("2020-01-01", expected), ("2019-07-01", rates[20, -1])):
        alive = desk.create("quotes", body | {"method": {"type": "ode"}, "valuation_date": day})["value"]
        assert -2 * np.log(alive) == pytest.approx(force, rel=2e-3)


def test_sampling_noise_is_poisson_at_the_last_exposures():
    exposures = np.array([[50.0, 200, 0], [90, 70, 400]])
    surface = Surface.from_counts(np.array([60, 61]), np.arange(3), exposures / 100, exposures)
    assert last_exposures(surface).tolist() == [200, 400]
    certain = FactorForecaster(surface, lambda years: np.full((2, years), np.log(0.01)), np.zeros((2, 1)))
    deaths = np.exp(Simulation(certain, 8, 8, 500, 1, True).log_rates(0)) * [[[200]], [[400]]]
    for own, mean in zip(deaths, (2, 4), strict=True):
        shares = [np.isclose(own, count or 0.5).mean() for count in range(8)]
        assert shares == pytest.approx(poisson.pmf(range(8), mean), abs=0.02)
    assert abs(np.corrcoef(deaths[0, 0], deaths[0, 1])[0, 1]) < 0.15
    for lacking, words in ((SURFACE, "rates alone"), (replace(surface, exposures=exposures * [[1], [0]]), "61 has")):
        with pytest.raises(InputError, match=words):
            last_exposures(lacking)


@pytest.mark.parametrize("terms", [1, 4, 7, 9])
def test_paths_are_their_trend_plus_their_factors(terms):
    rng = np.random.default_rng(terms)
    trend, loadings, states = rng.normal(-4, 1, (3, 5)), rng.normal(size=(3, terms)), rng.normal(size=(terms, 5, 6))
    predictor = trend[..., None] + np.tensordot(loadings, states, 1)
    np.testing.assert_allclose(FactorPaths(trend, loadings, states).grid(3, np.arange(5)), predictor)
    by_logit = np.exp(FactorPaths(trend, loadings, states, "logit").grid(3, np.arange(5)))
    np.testing.assert_allclose(-np.expm1(-by_logit), expit(predictor))


def test_paths_keep_within_their_bounds_and_their_years():
    wild, place = np.array([[-500.0, 1, 500]]), np.zeros((1, 1), np.int64)
    assert combined(np.zeros(1), np.ones((1, 1)), wild, place, "log").tolist() == [[-60, 1, 30]]
    assert DensePaths(wild[None]).cells(0, 0).tolist() == [-60, 1, 30]
    with pytest.raises(IndexError):
        combined(np.zeros(1), np.ones((1, 1)), wild, place + 1, "log")


def test_a_fuzzy_band_narrows_to_the_central_path():
    forecaster = FactorForecaster(SURFACE, lambda years: np.full((1, years), -3.0), np.zeros((1, 1)))
    assert (forecaster.band(1, 0.25), forecaster.uncertainty) == (None, ["process"])
    forecaster.spreads = lambda years: np.full((1, years), 0.4)
    assert np.ravel(forecaster.band(1, 0.25)) == pytest.approx([-3.3, -2.7])
    assert forecaster.simulate(2, Shocks(generator(0), 4)).states.shape == (1, 2, 4)


@pytest.mark.parametrize("counted", [True, False])
def test_past_correlation_weighs_ages_by_their_deaths_and_takes_the_shared_years(counted):
    rates = np.exp(np.random.default_rng(0).normal(0, 0.1, (2, 3, 12))) * [[0.01], [0.03], [0.2]]
    exposures, surfaces, changes = np.ones((3, 12)) * [[9000], [1000], [50]], [], []
    for own, first in zip(rates, (2000, 2004), strict=True):
        ages, years = np.arange(3), first + np.arange(12)
        with_counts = Surface.from_counts(ages, years, own * exposures, exposures)
        surfaces.append(with_counts if counted else Surface.from_rates(ages, years, own))
        weights = (own * exposures).mean(axis=1) if counted else np.minimum(own.mean(axis=1), 0.05)
        changes.append(weights @ np.diff(np.log(own)))
    assert past_correlation(surfaces) == pytest.approx(np.corrcoef(changes[0][4:], changes[1][:-4]))
    assert past_correlation([surfaces[0].select(years=[2000, 2009]), surfaces[1]]).shape == (2, 2)
    with pytest.raises(InputError, match="share 4 yearly changes"):
        past_correlation([surfaces[0].select(years=[2000, 2008]), surfaces[1]])


def test_past_correlation_passes_over_a_missing_cell():
    rates = np.exp(np.random.default_rng(0).normal(-5, 0.1, (2, 2, 8)))
    rates[0, 1, 3] = np.nan
    surfaces = [Surface.from_rates(np.arange(2), np.arange(8), own) for own in rates]
    weights, changes = np.nansum(rates, axis=2, keepdims=True), np.ma.masked_invalid(np.diff(np.log(rates)))
    means = np.ma.average(changes, axis=1, weights=np.broadcast_to(weights, changes.shape))
    assert past_correlation(surfaces) == pytest.approx(np.corrcoef(means))


def test_the_seed_and_sampling_noise_reach_the_paths(desk):
    first, again, other = (projected(desk, paths=100, seed=seed)["quantiles"] for seed in (2, 2, 3))
    assert first == again != other
    exposures = np.full((46, 21), 500.0)
    counts = {"deaths": (FIT.rates(AGES, FIT.index / 1000) * exposures).tolist(), "exposures": exposures.tolist()}
    dataset_id = desk.id_of("datasets", {"ages": FIT.ages.tolist(), "years": FIT.years.tolist()} | counts)
    fit_id = desk.id_of("fits", {"dataset_id": dataset_id, "model": {"type": "lee_carter"}})
    found = projected(desk, fit_id=fit_id, sampling_noise=True, paths=2000, horizon=1)
    assert 500 * by_level(found)[:, -1, 0] == pytest.approx(poisson.ppf(LEVELS, 500 * FIT.rates(95, 0)), abs=1.5)


def test_a_population_is_wholly_correlated_with_itself():
    assert past_correlation([SURFACE, SURFACE]) == pytest.approx(np.ones((2, 2)))


def test_closed_ages_in_several_years_each_take_their_own_years_line():
    rates = FIT.rates(AGES, FIT.drift * AHEAD)
    paths, closure = DensePaths(np.log(rates)[..., None]), Closure(SURFACE)
    for ages, years in (([100, 100, 70], [0, 5, 2]), ([100, 110], [3, 3])):
        found = paths.rates_at(closure, np.array(ages), np.array(years))[:, 0]
        assert found == pytest.approx(closed(rates)[np.array(ages) - 50, years])


def test_without_quantiles_there_is_no_error_of_theirs(desk):
    assert projected(desk, quantiles=[])["quantile_error"] == 0


def test_an_exposure_of_less_than_a_year_is_still_the_latest():
    exposures = np.array([[7.0, 0.5, 0]])
    surface = Surface.from_counts(np.array([99]), np.arange(3), exposures / 2, exposures)
    assert last_exposures(surface).tolist() == [0.5]
