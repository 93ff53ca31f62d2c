"""Zeros, age bands and periods of several years, from a fit to a price."""

from dataclasses import replace

import numpy as np
import pytest

from app.core.errors import InputError
from app.core.life_tables.closing import Closure
from app.core.models.few_deaths import modelled_rates
from app.core.models.periods import by_single_years
from app.core.models.registry import registered
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.projection.paths import DensePaths
from app.core.runner import Runner
from app.core.surface import Surface
from app.resources.fits.service import StoredFit
from tests.support.shared import shared, surface


def term_cover(api, case, model, age, term):
    dataset = api.upload("datasets", shared(f"cases/{case}.csv"))
    fit = api.create("fits", {"dataset_id": dataset["id"], "model": {"type": model}})
    contract = {"type": "term", "age": age, "term": term, "death_benefit": 100_000}
    mortality = {"type": "fit", "fit_id": fit["id"], "accept": ["implausible"], "year": fit["request"]["years"][1] + 1}
    return api.create(
        "reserves", {"contract": contract, "mortality": mortality, "interest": {"type": "annual", "rate": 0}}
    )


@pytest.mark.parametrize("model", ["auto", "lee_carter", "apc", "gbm", "fuzzy_lee_carter"])
def test_zeros_among_rates_are_data(api, model):
    # The law gives 247. Some 100 deaths lie behind these ages, so two standard errors are 20%.
    assert term_cover(api, "zero_rates", model, 0, 10)["value"] == pytest.approx(247, rel=0.2)


@pytest.mark.parametrize("counts", [True, False])
def test_pooled_rates_find_a_known_law_to_its_last_year(counts):
    ages, years = np.arange(40), np.arange(1980, 2020)
    law = 3e-4 * np.exp(0.02 * ages[:, None] - 0.03 * (years - 2000))
    exposures = np.full(law.shape, 4000.0)
    data = Surface.from_counts(ages, years, generator(1).poisson(law * exposures).astype(float), exposures)
    assert (data.rates == 0).mean() > 0.15
    errors = np.log(modelled_rates(data if counts else replace(data, deaths=None, exposures=None)) / law)
    assert abs(errors.mean()) < 0.05
    assert abs(errors[:, -3:].mean()) < 0.15


@pytest.mark.parametrize(("age", "right"), [(60, 921.84), (64, 1345.12)])
def test_bands_are_priced_at_single_ages(api, age, right):
    reserve = term_cover(api, "banded", "lee_carter", age, 1)
    assert reserve["value"] == pytest.approx(right, rel=0.005)
    assert any("graduated" in warning for warning in reserve["notes"])


@pytest.mark.parametrize("counts", [True, False])
def test_graduated_bands_give_back_real_single_ages(counts):
    single, starts = surface("USA", "male", [0, 99], [2010, 2019]), np.array([0, 1, *range(5, 100, 5)])
    deaths, exposures = (np.add.reduceat(each, starts) for each in single.counts())
    banded = Surface.assemble("male", starts, np.diff(starts, append=100), False, single.years, deaths, exposures)
    closure = Closure(banded if counts else replace(banded, deaths=None, exposures=None))
    rates = closure.complete(banded.log_rates())
    errors = np.abs(np.log(rates[:100] / single.rates).mean(axis=1))
    assert errors[30:].max() < 0.03
    assert errors[:30].max() < 0.25
    ages, years = np.arange(93, 103), np.arange(10)
    diagonal = DensePaths(banded.log_rates()[..., None]).rates_at(closure, ages, years)
    np.testing.assert_allclose(diagonal[:, 0], rates[ages, years])


def in_periods(data):
    deaths, exposures = (each.reshape(len(data.ages), -1, 5).sum(axis=2) for each in data.counts())
    return Surface.from_counts(data.ages, data.years[::5], deaths, exposures).over_periods(5)


def walking(seed):
    ages, years = np.arange(60, 80), np.arange(1920, 2020)
    index = np.cumsum(generator(seed).normal(-0.02, 0.02, len(years)))
    exposures = np.full((len(ages), len(years)), 1e8)
    return Surface.from_counts(ages, years, exposures * np.exp(-9 + 0.09 * ages[:, None] + index), exposures)


def forecaster_of(data, kind):
    model = registered()[kind]().resolve([data])
    return StoredFit(model, model.fit([data], Runner()), 0).forecaster(ForecastOptions(), Runner())


def test_yearly_rates_keep_each_periods_deaths_and_a_steady_trend():
    data = walking(1)
    pooled = in_periods(data)
    np.testing.assert_allclose(in_periods(by_single_years(pooled)).deaths, pooled.deaths)
    steady = replace(data, deaths=data.deaths[:, :1] * 0.98 ** np.arange(100))
    np.testing.assert_allclose(by_single_years(in_periods(steady)).deaths, steady.deaths)
    with pytest.raises(InputError, match=r"whole periods, such as \[1920, 2019\]"):
        by_single_years(pooled.select(years=[1920, 2017]))


@pytest.mark.parametrize("kind", ["lee_carter", "m6"])
def test_periods_give_back_the_drift_and_risk_of_a_random_walk(kind):
    drifts, variances = [], []
    for seed in range(8):
        forecaster = forecaster_of(by_single_years(in_periods(walking(seed))), kind)
        drifts.append(np.diff(forecaster.central(2)).mean())
        paths = forecaster.simulate(20, Shocks(generator(1), 500))
        variances.append(paths.grid(20, np.array([19])).mean(axis=0).var())
    assert np.mean(drifts) == pytest.approx(-0.02, abs=0.002)
    assert np.sqrt(np.mean(variances) / 20) == pytest.approx(0.02, rel=0.15)
    assert "times the model's own spread" in forecaster.warnings[-1]


@pytest.mark.parametrize("model", ["auto", "lee_carter", "gbm"])
def test_an_upload_of_periods_is_projected_by_single_years(api, model):
    source = {"dataset_id": api.upload("datasets", shared("cases/pooled_periods.csv"))["id"]}
    fit = api.create("fits", source | {"model": {"type": model}})
    projection = api.create("projections", {"fit_id": fit["id"], "horizon": 5, "paths": 100})
    assert projection["years"] == list(range(2015, 2020))
    # Each period has 0.9 of the rates before it.
    np.testing.assert_allclose(np.mean(projection["central"], axis=1), 0.729 * np.array([0.01, 0.02, 0.03]), rtol=0.03)
    assert any("pooled over 3 periods" in warning for warning in projection["notes"])
    assert "single years" in api.refused("backtests", source | {"models": [{"type": model}]})["detail"]
