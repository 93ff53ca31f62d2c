from dataclasses import replace

import numpy as np
import pytest

from app.core.models.cohort.terms import ApcTerms
from app.core.surface import Surface
from tests.support.api import pointers
from tests.support.cohort import fitted, forecaster
from tests.support.shared import surface

LINEAR = ["apc", "apci", "plat", "m5_star", "m6_star", "m7_star", "m8_star"]


def men(ages=(60, 79), years=(1992, 2011)):
    return surface("EW", ages=list(ages), years=list(years))


def dense_design(kind, data):
    """The model's columns, written out with no constraints."""
    x, t = (axis.ravel() for axis in np.meshgrid(data.ages - data.ages.mean(), data.years, indexing="ij"))
    age, year, cohort = (labels[:, None] == np.unique(labels) for labels in (x, t, t - x))
    starred = [age, year, year * x[:, None], year * np.maximum(-x, 0)[:, None]]
    return np.hstack(
        {
            "apc": [age, year, cohort],
            "apci": [age, age * (t - t.mean())[:, None], year, cohort],
            "plat": [*starred, cohort],
            "m5_star": starred,
            "m6_star": [*starred, cohort],
            "m7_star": [*starred, year * x[:, None] ** 2, cohort],
            "m8_star": [*starred, cohort * (110 - data.ages.mean() - x)[:, None]],
        }[kind]
    ).astype(float)


@pytest.mark.parametrize("kind", LINEAR)
def test_matches_a_general_glm_under_weights(kind):
    import statsmodels.api as sm

    data, options = men(), {"cohort_curvature": "free"} if kind == "m8_star" else {}
    blocks = [{"weight": 0.25, "ages": [60, 64]}, {"weight": 0.5, "years": [2000, 2003]}]
    _, fit = fitted(kind, data, link="log", clip_cohorts=0, weights=blocks, **options)
    u, sizes, _ = np.linalg.svd(dense_design(kind, data), full_matrices=False)
    design = u[:, sizes > 1e-9 * sizes[0]]
    weights = np.outer(np.where(data.ages <= 64, 0.25, 1), np.where(np.isin(data.years, range(2000, 2004)), 0.5, 1))
    peer = sm.GLM(
        data.deaths.ravel(), design, sm.families.Poisson(), exposure=data.exposures.ravel(), var_weights=weights.ravel()
    ).fit()
    assert fit.converged
    assert fit.parameter_count == design.shape[1]
    assert fit.deviance == pytest.approx(peer.deviance, abs=1e-6)
    np.testing.assert_allclose((fit.fitted_rates[0] * data.exposures).ravel(), peer.mu, rtol=1e-7)


def test_rates_alone_are_fitted_by_least_squares():
    data = men()
    _, fit = fitted("plat", Surface.from_rates(data.ages, data.years, data.rates), clip_cohorts=0)
    design = dense_design("plat", data)
    right = design @ np.linalg.lstsq(design, np.log(data.rates).ravel(), rcond=1e-10)[0]
    assert (fit.converged, fit.log_likelihood) == (True, None)
    np.testing.assert_allclose(np.log(fit.fitted_rates[0]).ravel(), right, atol=1e-9)


def test_two_factors_are_the_singular_vectors():
    logs = np.log(men().rates)
    u, sizes, v = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    found = fitted("lee_carter", men(), estimator="svd", factors=2)[1].parameters
    np.testing.assert_allclose(found["bx"], (u[:, :2] / u[:, :2].sum(axis=0)).T, atol=1e-8)
    np.testing.assert_allclose(found["kt"], (sizes[:2] * u[:, :2].sum(axis=0))[:, None] * v[:2], atol=1e-8)


def test_weighted_svd_solves_its_normal_equations():
    data = men()
    fit = fitted("lee_carter", data, estimator="weighted_svd")[1]
    errors = data.deaths * np.log(data.rates / fit.fitted_rates[0])
    sums = [errors.sum(axis=1), errors @ fit.parameters["kt"], fit.parameters["bx"] @ errors]
    np.testing.assert_allclose(np.concatenate(sums), 0, atol=1e-4)


def test_a_free_cohort_loading_is_recovered():
    data = men((55, 89), (1961, 2011))
    _, truth = fitted("renshaw_haberman", data, cohort_loading="free", cohort_trend="zero")
    exact = np.nan_to_num(truth.fitted_rates[0]) * data.exposures
    _, again = fitted(
        "renshaw_haberman",
        Surface.from_counts(data.ages, data.years, exact, data.exposures),
        cohort_loading="free",
        cohort_trend="zero",
    )
    assert (truth.converged, again.converged, truth.parameter_count) == (True, True, 196 + 34)
    assert truth.log_likelihood > fitted("renshaw_haberman", data)[1].log_likelihood
    for name in ("bx", "b0x", "kt", "gc"):
        np.testing.assert_allclose(again.parameters[name], truth.parameters[name], atol=1e-4)


def test_a_cohort_trend_with_no_maximum_is_held_and_never_called_converged():
    # APCI is the limit of Renshaw-Haberman as the trend grows, so on its rates the supremum lies at infinity.
    data = men((55, 89), (1961, 2011))
    exact = fitted("apci", data, clip_cohorts=0)[1].fitted_rates[0] * data.exposures
    data = Surface.from_counts(data.ages, data.years, exact, data.exposures)
    auto, free = (fitted("renshaw_haberman", data, cohort_trend=trend)[1] for trend in ("auto", "free"))
    assert not free.converged
    assert (auto.converged, auto.parameters["cohort_trend"], auto.parameter_count) == (True, "zero", 196)
    assert any("no maximum at a moderate" in note for note in auto.warnings)


def test_a_likelihood_that_rises_for_ever_is_not_converged():
    data = men()
    deaths = data.deaths.copy()
    # The young-age index of this year can fall without end.
    deaths[:10, 5] = 0
    assert not fitted("m5_star", Surface.from_counts(data.ages, data.years, deaths, data.exposures))[1].converged


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (
            "m7",
            {"link": "logit", "static_age": False, "period": ["constant", "linear", "quadratic"], "cohort": "constant"},
        ),
        ("plat", {"period": ["constant", "falling", "below"], "cohort": "constant"}),
        ("apci", {"age_slopes": True, "period": ["constant"], "cohort": "constant"}),
        ("lee_carter", {"period": ["free"]}),
    ],
)
def test_custom_terms_rebuild_named_models(kind, terms):
    cohort = {"type": terms["cohort"]} if "cohort" in terms else None
    custom = fitted(
        "custom", men(), **terms | {"period": [{"type": each} for each in terms["period"]], "cohort": cohort}
    )[1]
    named = fitted(kind, men())[1]
    assert custom.parameter_count == named.parameter_count
    np.testing.assert_allclose(custom.parameters["kt"], named.parameters["kt"], atol=1e-7)


def test_mixed_free_and_fixed_terms_are_identified_without_moving_the_rates():
    data = men()
    fit = fitted("custom", data, period=[{"type": "constant"}, {"type": "free"}])[1]
    errors = data.deaths - data.exposures * fit.fitted_rates[0]
    assert fit.converged
    assert fit.parameter_count == 4 * 20 - 4
    np.testing.assert_allclose(fit.parameters["bx"] @ errors, 0, atol=1e-4)
    np.testing.assert_allclose(errors @ fit.parameters["kt"][1], 0, atol=1e-4)
    assert fit.parameters["bx"][1].sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("kind", ["lee_carter", "m7", "renshaw_haberman", "p_spline"])
def test_excluded_years_have_no_influence(kind):
    data = men((55, 89), (1961, 2011))
    deaths = data.deaths * np.where(np.isin(data.years, [2008, 2009]), 3, 1)
    shocked = Surface.from_counts(data.ages, data.years, deaths, data.exposures)
    first, second = (
        forecaster(*fitted(kind, each, exclude_years=[2008, 2009])).central(10) for each in (data, shocked)
    )
    np.testing.assert_allclose(first, second, atol=1e-9)


@pytest.mark.parametrize("kind", ["apc", "m7", "renshaw_haberman", "p_spline", "law"])
def test_age_bands_project_as_single_ages_do(kind):
    single = men((55, 89), (1961, 2011))
    deaths, exposures = (matrix.reshape(7, 5, -1).sum(axis=1) for matrix in single.counts())
    bands = Surface.assemble("total", single.ages[::5], np.full(7, 5), False, single.years, deaths, exposures)
    (model, fit), fine = fitted(kind, bands), forecaster(*fitted(kind, single)).central(10)
    assert fit.converged
    assert np.abs(forecaster(model, fit).central(10) - fine.reshape(7, 5, -1).mean(axis=1)).mean() < 0.04


def test_an_open_age_does_not_bend_a_curve():
    data = men()
    _, fit = fitted("cbd", replace(data, open_age=True))
    np.testing.assert_allclose(fit.fitted_rates[0][:-1], fitted("cbd", men((60, 78)))[1].fitted_rates[0], rtol=1e-8)


def test_straightening_keeps_the_rates():
    terms = ApcTerms.of(fitted("m8", men())[1])
    straight = terms.straightened(men())
    np.testing.assert_allclose(straight.rates(men()), terms.rates(men()), rtol=1e-10)
    np.testing.assert_allclose(np.polyfit(np.arange(33), straight.cohort_effects[3:-3], 2), 0, atol=1e-12)


def test_p_splines_match_a_dense_penalised_fit():
    from scipy.interpolate import BSpline

    data = men((60, 80), (1991, 2011))
    fit = fitted("p_spline", data, age_smoothing=10, year_smoothing=300)[1]
    basis = BSpline.design_matrix(np.arange(21.0), np.arange(-15.0, 36, 5), 3).toarray()
    design, rough = np.kron(basis, basis), np.diff(np.eye(7), 2).dot(np.diff(np.eye(7), 2).T)
    penalty = 10 * np.kron(rough, np.eye(7)) + 300 * np.kron(np.eye(7), rough)
    mean, theta = (data.exposures * fit.fitted_rates[0]).ravel(), fit.parameters["coefficients"].ravel()
    information = design.T @ (mean[:, None] * design)
    np.testing.assert_allclose(design.T @ (data.deaths.ravel() - mean), penalty @ theta, atol=1e-5)
    assert fit.parameter_count == pytest.approx(np.trace(np.linalg.solve(information + penalty, information)))
    chosen = fitted("p_spline", data)[1]
    bic = [each.deviance + np.log(441) * each.parameter_count for each in (chosen, fit)]
    assert bic[0] < bic[1]


@pytest.mark.parametrize(
    ("model", "window", "words"),
    [
        ({"type": "m7"}, {"ages": [60, 62]}, "needs 6 ages"),
        ({"type": "apc"}, {"years": [2000, 2002]}, "needs 5 years"),
        ({"type": "apc", "clip_cohorts": 50}, {"ages": [60, 70]}, "needs deaths at"),
        ({"type": "law", "law": "heligman_pollard"}, {"ages": [60, 64]}, "8 or more ages"),
        ({"type": "lee_carter", "estimator": "poisson", "link": "logit"}, {}, "binomial"),
        ({"type": "custom", "period": [{"type": "linear"}, {"type": "falling"}]}, {}, "combination"),
        ({"type": "custom", "period": [{"type": "values", "values": [1, 2]}]}, {}, "101 values"),
    ],
)
def test_refusals_say_what_is_needed(api, model, window, words):
    problem = api.refused("fits", {"dataset_id": api.dataset("EW"), "model": model} | window)
    assert words in problem["detail"]
    assert pointers(problem)[0].startswith(("/ages", "/years", "/model"))


@pytest.mark.parametrize("link", ["log", "logit"])
def test_residuals_add_up_to_the_deviance_and_show_cohorts(api, link):
    plain, cohort = (
        api.fit("EW", {"type": kind, "link": link, "clip_cohorts": 3}, ages=[55, 89]) for kind in ("cbd", "m7")
    )
    seen, absorbed = (api.read(f"{fit['url']}/residuals") for fit in (plain, cohort))
    cells = np.array(seen["residuals"], float)
    assert np.isnan(cells).sum() == 12
    assert np.nansum(cells**2) == pytest.approx(plain["deviance"])
    assert seen["dispersion"] == pytest.approx(plain["deviance"] / (1773 - 102))
    assert seen["by_age"]["mean"] == pytest.approx(np.nanmean(cells, axis=1))
    assert seen["by_year"]["mean"] == pytest.approx(np.nanmean(cells, axis=0))
    at = seen["by_cohort"]["labels"].index(1920)
    assert seen["by_cohort"]["mean"][at] == pytest.approx(np.diagonal(cells, 1920 + 55 - 1961).mean())
    assert abs(absorbed["by_cohort"]["mean"][at]) < 0.2 < 2 < seen["by_cohort"]["mean"][at]
    pearson = np.array(api.read(f"{cohort['url']}/residuals", type="pearson")["residuals"], float)
    np.testing.assert_allclose(pearson, np.array(absorbed["residuals"], float), atol=0.1)
