import numpy as np
import pytest

from app.core.models.likelihood import ExpectedDeaths
from app.core.processes.shocks import Shocks, generator
from app.core.projection.forecaster import FactorForecaster
from app.core.surface import Surface
from studies.cohort_countries import CASES, outcomes
from tests.support.api import pointers
from tests.support.cohort import fitted, forecaster
from tests.support.shared import reference, surface

WALK_AS_ARIMA = {"type": "arima", "p": 0}


def men(last=2011):
    return surface("EW", ages=[55, 89], years=[1961, last])


def sample(made, horizon=20, paths=8000):
    """Log rates [row, path] in the last year."""
    rows = len(made.surface.ages)
    return made.simulate(horizon, Shocks(generator(3), paths)).grid(rows, np.array([horizon - 1]))[:, 0]


def test_the_logit_forecast_matches_stmomo():
    central = forecaster(*fitted("lee_carter", men(), link="logit", clip_cohorts=3)).central(50)
    for cell in reference("stmomo")["binomial_logit_55_89"]["LC"]["forecast"]["jumpchoice_fit"]:
        assert -np.expm1(-np.exp(central[cell["age"] - 55, cell["year"] - 2012])) == pytest.approx(
            cell["rate"], rel=1e-6
        )


@pytest.mark.parametrize(
    ("kind", "options"), [("cbd", {}), ("lee_carter", {"factors": 2}), ("law", {"law": "gompertz"})]
)
def test_two_walks_stay_markov(kind, options):
    made = forecaster(*fitted(kind, men(), **options))
    assert isinstance(made, FactorForecaster)
    assert (made.is_markov, made.loadings.shape[1]) == (True, 2)


@pytest.mark.parametrize("dynamics", [None, WALK_AS_ARIMA])
@pytest.mark.parametrize("uncertain", [False, True])
def test_correlated_walks_have_the_closed_form_spread(dynamics, uncertain):
    model, fit = fitted("cbd", men(), link="log")
    loadings, steps = fit.parameters["bx"].T, np.diff(fit.parameters["kt"])[:, -29:]
    made = forecaster(model, fit, period_dynamics=dynamics, parameter_uncertainty=uncertain, lookback=30)
    variance = np.diag(loadings @ np.cov(steps) @ loadings.T) * (20 + uncertain * 20**2 / 29)
    np.testing.assert_allclose(
        made.central(20)[:, -1], loadings @ (fit.parameters["kt"][:, -1] + 20 * steps.mean(axis=1))
    )
    np.testing.assert_allclose(sample(made).std(axis=1), np.sqrt(variance), rtol=0.03)


def test_clipped_and_unborn_cohorts_follow_their_arima():
    from statsmodels.tsa.arima.model import ARIMA

    model, fit = fitted("apc", men())
    found, made = fit.parameters, forecaster(model, fit)
    # Scaled, because the peer's optimiser stops early on small numbers.
    later = ARIMA(100 * found["gc"][3:-3], order=(1, 1, 0), trend="t").fit().get_forecast(23)
    effects = np.append(found["gc"][:-3], later.predicted_mean / 100)[::-1][:35]
    np.testing.assert_allclose(
        made.central(20)[:, -1], found["ax"] + found["kt"][-1] + 20 * found["drift"] + effects, atol=1e-4
    )
    variance = 20 * found["sigma"] ** 2 + np.append(later.var_pred_mean[::-1] / 1e4, np.zeros(12))
    np.testing.assert_allclose(sample(made).std(axis=1), np.sqrt(variance), rtol=0.03)


def test_apci_carries_each_ages_slope_on():
    model, fit = fitted("apci", men())
    found = fit.parameters
    right = found["ax"][20:] + found["sx"][20:] * 30 + found["kt"][-1] + 5 * found["drift"] + found["gc"][55:70][::-1]
    np.testing.assert_allclose(forecaster(model, fit).central(5)[20:, -1], right)


@pytest.mark.parametrize("kind", ["cbd", "m7"])
def test_the_observed_jump_off_shifts_each_age_by_its_last_error(kind):
    model, fit = fitted(kind, men(), link="log", clip_cohorts=0)
    shift = forecaster(model, fit, jump_off="observed").central(9) - forecaster(model, fit).central(9)
    np.testing.assert_allclose(shift.T, [np.log(men().rates / fit.fitted_rates[0])[:, -1]] * 9, atol=1e-10)


def test_excluded_last_years_are_run_through():
    through = forecaster(*fitted("lee_carter", men(), exclude_years=[2009, 2010, 2011]))
    earlier = forecaster(*fitted("lee_carter", men(2008)))
    np.testing.assert_allclose(through.central(5), earlier.central(8)[:, 3:], atol=1e-8)
    np.testing.assert_allclose(sample(through, 1).std(axis=1), 2 * np.abs(earlier.loadings[:, 0]), rtol=0.03)


def test_a_years_weight_reaches_the_projection():
    data = men()
    shocked = Surface.from_counts(
        data.ages, data.years, data.deaths * np.where(data.years == 2011, 1.2, 1), data.exposures
    )
    none, quarter, full = (
        forecaster(*fitted("cbd", shocked, link="log", weights=[{"years": [2011, 2011], "weight": weight}])).central(10)
        for weight in (0, 0.25, 1)
    )
    assert (full - none).min() > 0.1
    np.testing.assert_allclose(quarter, 0.75 * none + 0.25 * full, atol=1e-8)


@pytest.mark.parametrize("kind", ["lee_carter", "m7"])
def test_improvement_converges_to_the_long_term_rate(kind):
    model, fit = fitted(kind, men())
    made = forecaster(
        model, fit, long_term_improvement={"rate": 0.015, "convergence_years": 10, "taper_ages": [79, 89]}
    )
    own, changes = np.diff(forecaster(model, fit).central(30)), np.diff(made.central(30))
    wanted = np.log1p(-0.015 * np.clip((89 - men().ages) / 10, 0, 1))
    np.testing.assert_allclose(changes[:, 8:].T, [wanted] * 21, atol=1e-10)
    np.testing.assert_allclose(changes[:, 3], (own[:, 3] + wanted) / 2, atol=1e-10)
    np.testing.assert_allclose(np.median(sample(made, 30), axis=1), made.central(30)[:, -1], atol=0.015)


@pytest.mark.parametrize("kind", ["semiparametric", "residual"])
@pytest.mark.slow
def test_the_bootstrap_gives_the_likelihoods_standard_errors(kind):
    # The truth has no process noise, so next year's spread is that of the estimates, by the delta method.
    ages, years, exposures = np.arange(60, 80), np.arange(1970, 2010), np.full((20, 40), 5000.0)
    mean = exposures * np.exp(-4.5 + 0.1 * (ages - 60))[:, None]
    data = Surface.from_counts(ages, years, generator(5).poisson(mean).astype(float), exposures)
    model, fit = fitted("cbd", data, link="log")
    made = forecaster(model, fit, bootstrap={"type": kind, "refits": 300})
    paths = made.simulate(1, Shocks(generator(1), 4000, antithetic=True)).grid(20, np.array([0]))[:, 0]
    design = fit.parameters["bx"].T
    variance = np.diag(design @ np.linalg.inv(design.T @ (mean[:, :1] * design)) @ design.T)
    # Mirrored paths share a refit, so their mean is its central path. Fitted residuals have lost 2 of 20 degrees.
    right = np.sqrt(variance * ((40 / 39) ** 2 + 39**-2) * (0.9 if kind == "residual" else 1))
    np.testing.assert_allclose(((paths[:, :2000] + paths[:, 2000:]) / 2).std(axis=1), right, rtol=0.13)
    assert "bootstrap" in made.uncertainty


@pytest.mark.parametrize("lives", [None, np.array([9.0, 60.0, 5000.0])])
def test_deviance_residuals_invert(lives):
    expected, deaths = ExpectedDeaths(np.array([0.7, 30.0, 900.0]), lives), np.array([4.0, 0.0, 820.0])
    np.testing.assert_allclose(expected.deaths_at(expected.deviance_residuals(deaths)), deaths, atol=1e-6)


@pytest.mark.parametrize("kind", ["renshaw_haberman", "apci", "m8", "p_spline", "li_lee"])
@pytest.mark.parametrize("counts", [True, False])
def test_refits_scatter_around_the_fit(kind, counts):
    data = [surface("GBR_NP", sex, [60, 84], [1980, 2019]) for sex in ("male", "female")][: 1 + (kind == "li_lee")]
    model, fit = fitted(
        kind, *(each if counts else Surface.from_rates(each.ages, each.years, each.rates) for each in data)
    )
    made = forecaster(model, fit, bootstrap={"type": "semiparametric" if counts else "residual", "refits": 6})
    paths = made.simulate(1, Shocks(generator(1), 200, antithetic=True)).grid(25, np.array([0]))[:, 0]
    departures = np.abs((paths[:, :100] + paths[:, 100:]) / 2 - made.central(1))
    assert 1e-3 < departures.mean() < 0.03


def test_li_lee_populations_do_not_drift_apart():
    both = [surface("GBR_NP", sex, [55, 89], [1960, 2019]) for sex in ("female", "male")]
    model, fit = fitted("li_lee", *both)
    women, males = (forecaster(model, fit, population) for population in (0, 1))
    pooled = Surface.from_counts(both[0].ages, both[0].years, *np.sum([each.counts() for each in both], axis=0))
    np.testing.assert_allclose(
        fit.parameters["common"]["kt"], fitted("lee_carter", pooled)[1].parameters["kt"], atol=1e-6
    )
    gaps = males.central(320) - women.central(320)
    assert np.abs(gaps[:, -1] - gaps[:, -21]).max() < 0.005
    assert (sample(males, 300, 500) - sample(women, 300, 500))[10].std() < 0.5 * sample(males, 300, 500)[10].std()


def test_a_model_at_the_wrong_ages_warns():
    wrong, right = (forecaster(*fitted("cbd", surface("EW", ages=ages))).warnings for ages in ([0, 100], [55, 89]))
    assert right == []
    assert any("implausible" in note for note in wrong)


@pytest.mark.parametrize("label", [label for label in CASES[0][1] if "law" not in label] + ["law, makeham"])
def test_every_model_projects_a_country(label):
    for found in outcomes(label, CASES[0][1][label], "NZL_NP", [55, 89]):
        assert found.converged
        assert found.finite
        assert found.warned or 0 < found.gain < 12


def test_options_reach_projections_and_reserves(api):
    fit = api.fit("ISL", "m6", population="male", ages=[65, 89], years=[1980, 2019])
    options = {"bootstrap": {"type": "residual", "refits": 30}, "parameter_uncertainty": True}
    dynamics = {"period_dynamics": {"type": "arfima"}, "cohort_dynamics": {"type": "arima", "d": 0}}
    projection = api.create("projections", {"fit_id": fit["id"], "horizon": 5, "paths": 100} | options | dynamics)
    assert projection["uncertainty"] == ["process", "cohort", "drift", "bootstrap"]

    def reserve(**more):
        body = {
            "contract": {"type": "annuity", "age": 65, "term": 25},
            "mortality": {"type": "fit", "fit_id": fit["id"], "accept": ["implausible"]} | more,
            "interest": {"type": "annual", "rate": 0.03},
            "method": {"type": "monte_carlo", "paths": 2000},
        }
        return api.create("reserves", body)

    plain = reserve()
    assert reserve(**options)["distribution"]["sd"] > 1.1 * plain["distribution"]["sd"]
    assert reserve(long_term_improvement={"rate": 0.06, "convergence_years": 1})["value"] > plain["value"] + 0.5


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"cohort_dynamics": {"type": "random_walk"}}, "/cohort_dynamics"),
        ({"lookback": 500}, "/lookback"),
        ({"lookback": 4, "period_dynamics": {"type": "arima", "p": 3}}, "/period_dynamics"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(api, options, pointer):
    assert pointers(api.refused("projections", {"fit_id": api.fit("EW")["id"]} | options)) == [pointer]
