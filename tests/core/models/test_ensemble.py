from dataclasses import replace

import numpy as np
import pytest

from app.core.models.base import Model
from app.core.models.ensemble.disruptions import Disruptions
from app.core.models.ensemble.filtering import project, run_filter
from app.core.models.ensemble.models import AutoEnsemble, DriftingTrend
from app.core.models.ensemble.observations import WorkingResponses
from app.core.models.ensemble.oldest_ages import steadied
from app.core.models.ensemble.spread import Spread
from app.core.models.ensemble.state import EnsembleState
from app.core.models.ensemble.state_space import CELL_SD, Volatilities, state_space_of
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.shared import surface

AGES, YEARS = np.arange(60, 80), np.arange(1970, 2020)
VOLATILITIES = Volatilities(0.01, 0.012, 0.007)


def steady(years=YEARS):
    return -10 + 0.09 * AGES[:, None] - 0.02 * (years - 2000)


def counted(log_rates, exposure=1e8):
    exposures = np.full(log_rates.shape, exposure)
    deaths = np.random.default_rng(1).poisson(np.exp(log_rates) * exposures).astype(float)
    return Surface.from_counts(AGES, YEARS, deaths, exposures)


def rates_alone(data):
    return replace(data, deaths=None, exposures=None)


def fitted(data, model=None, **options):
    model = (model or AutoEnsemble()).resolve([data])
    fit = model.fit([data], Runner())
    return fit, model.forecaster(fit, model.resolve_forecast(ForecastOptions(**options)), 0, Runner())


def test_the_filter_is_gaussian_conditioning_on_all_the_cells_at_once():
    data = surface("NOR", "male", [60, 67], [1990, 1999])
    dynamics, seen, rows = state_space_of(data), WorkingResponses.of(data), 8
    seen.precisions[3, 4] = 0
    start = run_filter(dynamics, VOLATILITIES, seen, Disruptions.stated(np.zeros(10, bool)), Runner())

    mean, covariance = dynamics.prior(VOLATILITIES, seen.values.mean(axis=1))
    move, read = dynamics.advance(np.eye(dynamics.size)), dynamics.log_rates(np.eye(dynamics.size))
    effects = [read @ np.linalg.matrix_power(move, lag) for lag in range(15)]
    joint = np.vstack(effects) @ covariance @ np.vstack(effects).T
    for year in range(1, 15):
        felt = np.vstack([np.zeros_like(read)] * year + effects[:-year])
        joint += felt @ dynamics.noise(VOLATILITIES) @ felt.T
    known = np.flatnonzero(seen.precisions.T)
    total = (joint[:80, :80] + np.kron(np.eye(10), dynamics.passing))[np.ix_(known, known)]
    total += np.diag(1 / seen.precisions.T.ravel()[known] + CELL_SD**2)
    prior = np.vstack(effects) @ mean
    expected = prior[-rows:] + joint[-rows:, known] @ np.linalg.solve(
        total, seen.values.T.ravel()[known] - prior[known]
    )
    # The two start from different loose priors of the level.
    np.testing.assert_allclose(project(dynamics, start.states[:, -1], 5)[-1], expected, atol=1e-3)


def test_the_spread_is_the_filters_own_forecast_variance():
    data = surface("SWE", "male", [60, 89], [1970, 2000])
    dynamics, volatilities = state_space_of(data), replace(VOLATILITIES, cohort_trend=0.0)
    quiet, noise = Disruptions.stated(np.zeros(31, bool)), dynamics.noise(volatilities)
    covariance = run_filter(dynamics, volatilities, WorkingResponses.of(data), quiet, Runner()).covariance
    variances = Spread.sharing_patterns(dynamics, [(covariance, noise)])[0].variances(40)
    for _ in range(40):
        covariance = dynamics.advance(dynamics.advance(covariance).T) + noise
    exact = np.diag(dynamics.log_rates(dynamics.log_rates(covariance).T) + dynamics.passing) + CELL_SD**2
    np.testing.assert_allclose(np.sqrt(variances[:, -1]), np.sqrt(exact), rtol=0.1)


def test_paths_have_the_stated_spread_and_follow_a_shared_lead():
    fit, forecaster = fitted(surface("NOR", "male", [0, 100], [1985, 2004]))
    lead = generator(2).standard_normal((30, 4000))
    paths = forecaster.simulate(30, Shocks(generator(1), 4000, lead=lead))
    sample = paths.grid(101, np.array([0, 29]))
    np.testing.assert_allclose(
        sample.var(axis=2), Spread(**fit.state["populations"][0]["spread"]).variances(30)[:, [0, 29]], rtol=0.1
    )
    twin = forecaster.simulate(30, Shocks(generator(3), 4000, lead=lead)).grid(101, np.array([29]))
    assert np.corrcoef(sample[60:90, 1].mean(axis=0), twin[60:90, 0].mean(axis=0))[0, 1] > 0.8


@pytest.mark.parametrize("view", [lambda data: data, rates_alone])
def test_a_known_trend_is_recovered(view):
    forecaster = fitted(view(counted(steady())))[1]
    np.testing.assert_allclose(forecaster.central(10), steady(np.arange(2020, 2030)), atol=0.03)


def test_the_steady_member_leads_on_a_random_walk_and_trails_on_a_bending_trend():
    def ranking(index):
        members = fitted(counted(steady() + index))[0].parameters["members"]
        assert sum(member["weight"] for member in members) == pytest.approx(1)
        return [member["name"] for member in sorted(members, key=lambda member: -member["weight"])]

    walks = np.cumsum(np.random.default_rng(3).normal(0, 0.02, (6, len(YEARS))), axis=1)
    assert sum(ranking(walk)[0] == "steady" for walk in walks) > len(walks) / 2
    assert ranking(-0.0004 * (YEARS - 1970) ** 2)[-1] == "steady"


def test_a_cohort_effect_ages_with_its_cohort():
    _, forecaster = fitted(counted(steady() + 0.1 * (YEARS - AGES[:, None] == 1952)))
    excess = forecaster.central(8)[:, -1] - steady(np.array([2027]))[:, 0]
    assert AGES[excess.argmax()] == 2027 - 1952


@pytest.mark.parametrize("view", [lambda data: data, rates_alone])
def test_few_deaths_leave_no_bias(view):
    data = counted(steady(), exposure=40.0)
    assert (data.deaths == 0).mean() > 0.3
    assert fitted(view(data))[0].fitted_rates[0][:, 10:].sum() == pytest.approx(data.rates[:, 10:].sum(), rel=0.06)


def test_wilder_pasts_get_wider_intervals():
    def width(volatility):
        walk = np.cumsum(np.random.default_rng(2).normal(0, volatility, len(YEARS)))
        return (
            Spread(**fitted(counted(steady() + walk))[0].state["populations"][0]["spread"]).variances(10)[:, -1].mean()
            ** 0.5
        )

    assert width(0.05) > 2 * width(0.002)


def test_a_pandemic_at_the_end_passes_unless_it_is_said_to_last():
    data = counted(steady() + np.interp(YEARS, [2016, 2017, 2018, 2019], [0, 0.16, 0.18, 0.09]))
    (fit, forecaster), truth = fitted(data), steady(np.arange(2020, 2025))
    assert fit.parameters["shock_years"].tolist() == [2017, 2018, 2019]
    assert "passing shock" in forecaster.warnings[0]
    np.testing.assert_allclose(forecaster.central(5), truth, atol=0.03)
    assert (fitted(data, AutoEnsemble(shock_years=[]))[1].central(5) - truth).min() > 0.07


def test_a_lasting_jump_moves_the_level_and_not_the_trend():
    fit, forecaster = fitted(counted(steady() + 0.3 * (YEARS >= 2012)))
    assert fit.parameters["break_years"].tolist() == [2012]
    np.testing.assert_allclose(forecaster.central(10), steady(np.arange(2020, 2030)) + 0.3, atol=0.03)


def test_a_quick_refit_is_a_whole_one():
    longer = surface("GBR_NP", "male", [60, 89], [1960, 2004])
    model, options = AutoEnsemble(), ForecastOptions(jump_off="fitted")
    fit = model.fit([longer.select(years=[1960, 2003])], Runner())
    [quick], _ = model.refitter(fit, options, 30, Runner())([longer])
    [whole], _ = Model.refitter(model, fit, options, 30, Runner())([longer])
    assert np.abs(whole[:, :-1] - model.central(fit, options, 0, 30, Runner())[:, 1:]).max() > 0.03
    np.testing.assert_allclose(quick, whole, atol=0.002)


def test_options_of_the_forecast_and_of_the_history():
    data = surface("SWE", "female", [60, 89], [1960, 2004])
    fit, plain = fitted(data, DriftingTrend(history=25))
    np.testing.assert_array_equal(
        plain.central(3), fitted(data.select(years=[1980, 2004]), DriftingTrend())[1].central(3)
    )
    moved = fitted(data, DriftingTrend(history=25), jump_off="observed", long_term_improvement={"rate": 0.01})[1]
    np.testing.assert_allclose(np.diff(moved.central(320))[:, 20:], np.log(0.99))
    np.testing.assert_allclose(
        moved.central(1)[:, 0], data.log_rates()[:, -1] - fit.parameters["improvement"], atol=0.01
    )


@pytest.mark.parametrize(
    "selection",
    [
        ("ISL", "female", None, [1995, 2019]),
        ("CAN", "male", None, None),
        ("SWE", "male", [60, 90], [2000, 2002]),
        ("SWE", "male", [65, 65], None),
        ("NOR", "male", [100, 110], None),
    ],
)
@pytest.mark.parametrize("view", [lambda data: data, rates_alone])
def test_awkward_data_give_a_sane_long_future(selection, view):
    data = view(surface(*selection))
    forecaster = fitted(data)[1]
    central = forecaster.central(320)
    assert (np.diff(central)[:, 100:] > -0.03).all()
    assert (central[:, -1] < central[:, 0]).all()
    paths = forecaster.simulate(320, Shocks(generator(1), 50)).grid(len(data.ages), np.array([49]))
    assert (paths.std(axis=2) < 1.5).all()
    adults = central[(data.ages >= 50) & (data.ages < 90), 119]
    assert (adults[10:] > adults[:-10]).all()


def _steady(fall, years=40):
    ages, times = np.arange(50, 90), np.arange(2020 - years, 2020)
    rates = 3e-5 * np.exp(0.095 * ages[:, None] - fall * (times - 2019))
    data = Surface.from_counts(ages, times, 1e6 * rates, np.full(rates.shape, 1e6))
    fit = AutoEnsemble().resolve([data]).fit([data], Runner())
    return EnsembleState.of(fit).populations[0].spread, fit.parameters["credibility"]


def test_a_stall_adds_a_random_walk_of_three_times_its_size():
    (calm, _), (stalled, credibility) = _steady(0.02), _steady(0.0)
    assert calm.loadings.shape[1] == stalled.loadings.shape[1] - 1
    # The prior is 1.5% up to 70, and falls by 0.8/35 of that with each year of age above.
    prior = 0.015 * (1 - 0.8 / 35 * sum(range(20)) / 40)
    added = stalled.loadings[20, -1] ** 2 * np.diag(stalled.covariances(10)[-1])
    np.testing.assert_allclose(added, np.arange(1, 11) * (3 * prior * credibility) ** 2, rtol=0.01)


def test_a_short_history_may_hide_a_stall():
    spread, credibility = _steady(0.02, years=16)
    assert spread.loadings[20, -1] == pytest.approx(3 * credibility * 0.007 * 0.6)


def test_lenders_steady_the_oldest_ages_alone():
    ages = np.arange(70.0, 100)
    gaps = np.where(ages < 90, 0.2, 0.5)[None, :, None]
    moved = steadied(gaps - 3, np.full(gaps.shape, -3.0), ages)[0, :, 0] + 3
    np.testing.assert_allclose(moved[ages <= 85], 0.2)
    assert moved[-1] == pytest.approx((0.5 + 0.2 * 6 / 20) / 2)
