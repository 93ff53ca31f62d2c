"""The fits of StMoMo and demography on England and Wales."""

from dataclasses import replace

import numpy as np
import pytest

from app.core.models.registry import registered
from app.core.runner import Runner
from tests.support.shared import reference, surface

MODELS = {
    "LC": {"type": "lee_carter"},
    "APC": {"type": "apc"},
    "CBD": {"type": "cbd"},
    "M6": {"type": "m6"},
    "M7": {"type": "m7"},
    "M8": {"type": "m8"},
    "PLAT": {"type": "plat", "period_terms": 2},
    "RH": {"type": "renshaw_haberman"},
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("link", "group"), [("log", "poisson_log_55_89"), ("logit", "binomial_logit_55_89")])
def test_matches_stmomo(api, name, link, group):
    fit = api.fit("EW", MODELS[name] | {"link": link, "clip_cohorts": 3}, ages=[55, 89])
    theirs = reference("stmomo")[group][name]
    assert fit["converged"]
    assert (fit["parameter_count"], fit["observations"]) == (theirs["npar"], theirs["nobs"])
    for ours, key in (("log_likelihood", "loglik"), ("deviance", "deviance"), ("aic", "AIC"), ("bic", "BIC")):
        assert fit[ours] == pytest.approx(theirs[key], abs=1e-4)
    for key in {"ax", "bx", "kt", "gc"} & set(theirs):
        mine, right = (np.array(values, float).squeeze() for values in (fit["parameters"][key], theirs[key]))
        np.testing.assert_allclose(mine, right, atol=1e-3 if name == "RH" else 1e-6)
    rates = np.array(api.read(f"{fit['url']}/rates")["fitted"], float)
    for cell in theirs["fitted_rates"]:
        rate = rates[cell["age"] - 55, cell["year"] - 1961]
        assert (rate if link == "log" else -np.expm1(-rate)) == pytest.approx(cell["rate"], rel=1e-6)


@pytest.mark.parametrize(
    ("group", "name", "options", "ages"),
    [
        ("poisson_log_55_89", "RH_approxConst", {"cohort_trend": "zero"}, [55, 89]),
        ("binomial_logit_55_89", "RH_approxConst", {"cohort_trend": "zero", "link": "logit"}, [55, 89]),
        ("poisson_log_0_100", "RH_approxConst_clip3", {"cohort_trend": "zero"}, [0, 100]),
        ("poisson_log_0_100", "RH_clip3", {"cohort_trend": "free"}, [0, 100]),
        ("poisson_log_0_100", "RH_no_clip", {"clip_cohorts": 0}, [0, 100]),
    ],
)
def test_renshaw_haberman_is_at_least_as_high_as_stmomo(api, group, name, options, ages):
    fit, theirs = api.fit("EW", MODELS["RH"] | options, ages=ages), reference("stmomo")[group][name]
    assert fit["converged"]
    assert fit["parameter_count"] == theirs["npar"]
    assert fit["log_likelihood"] >= theirs["loglik"] - 1e-6
    if options.get("cohort_trend") == "zero":
        effects = np.array(fit["parameters"]["gc"][3:-3])
        assert np.polyfit(np.arange(len(effects)), effects, 1) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(("adjust", "name"), [("none", "none"), ("deaths", "dt"), ("life_expectancy", "e0")])
def test_svd_matches_demography(adjust, name):
    men, theirs = [replace(surface("EW"), name="male")], reference("demography")["lee_carter"][name]
    found = registered()["lee_carter"](estimator="svd", adjust=adjust).resolve(men).fit(men, Runner()).parameters
    for key in ("ax", "bx"):
        np.testing.assert_allclose(found[key], theirs[key], atol=1e-10)
    # Their root finder stops within 1.22e-4.
    for key in ("kt", "drift", "sigma"):
        np.testing.assert_allclose(found[key], theirs[key], rtol=0, atol=1e-9 if adjust == "none" else 1.22e-4)
