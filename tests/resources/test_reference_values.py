"""The figures of StMoMo and of the papers' worked examples, over HTTP."""

import math

import pytest

from tests.support.shared import reference

FORCE_3 = {"type": "force", "rate": 0.03}
PENSION = {"type": "annuity", "age": 30, "deferral": 40, "term": 30, "amount": 100, "frequency": "continuous"}


def pension(name, **method):
    given = reference("papers")[name]["parameters"]
    names = {"initial": "mu0", "trend": "alpha", "reversion": "lam", "volatility": "sigma"}
    mortality = {"type": "log_ou"} | {ours: given[theirs] for ours, theirs in names.items()}
    return {"contract": PENSION, "mortality": mortality, "interest": FORCE_3, "method": method}


def lee_carter_annuity(api, **method):
    body = {
        "contract": {"type": "annuity", "age": 65, "term": 30, "amount": 1, "frequency": 1, "timing": "arrears"},
        "mortality": {"type": "fit", "fit_id": api.fit("EW")["id"], "year": 2012},
        "interest": {"type": "annual", "rate": 0.03},
        "method": method,
    }
    return api.create("reserves", body)


def test_lee_carter_matches_stmomo(api):
    fit, theirs = api.fit("EW"), reference("stmomo")["poisson_log_0_100"]["LC"]
    assert fit["converged"]
    assert fit["parameter_count"] == theirs["npar"]
    for ours, name in (("log_likelihood", "loglik"), ("deviance", "deviance"), ("aic", "AIC"), ("bic", "BIC")):
        assert fit[ours] == pytest.approx(theirs[name], abs=1e-5)
    for name in ("ax", "bx", "kt"):
        assert fit["parameters"][name] == pytest.approx(theirs[name], abs=1e-5)


@pytest.mark.parametrize(("jump_off", "theirs"), [("fitted", "jumpchoice_fit"), ("observed", "jumpchoice_actual")])
def test_forecasts_match_stmomo(api, jump_off, theirs):
    projection = api.create("projections", {"fit_id": api.fit("EW")["id"], "jump_off": jump_off, "paths": 100})
    for cell in reference("stmomo")["poisson_log_0_100"]["LC"]["forecast"][theirs]:
        assert projection["central"][cell["age"]][cell["year"] - 2012] == pytest.approx(cell["rate"], rel=1e-6)


def test_the_endowment_premium(api):
    contract = {"type": "endowment", "age": 30, "term": 40, "death_benefit": 200_000, "survival_benefit": 100_000}
    body = {
        "contract": contract | {"premium_frequency": "continuous", "premium": "solve"},
        "mortality": {"type": "makeham", "a": 2.962978e-4, "b": 1.178166e-5, "c": math.exp(0.1028398)},
        "interest": {"type": "force", "rate": 0.02},
    }
    reserve, right = api.create("reserves", body), reference("papers")["endowment"]["premium"]
    assert (reserve["method"], reserve["value"]) == ("ode", 0)
    assert abs(reserve["premium"] - right) <= reserve["premium_error_estimate"] < 1e-3
    assert reserve["reserves"]["alive"][40] == pytest.approx(100_000)


@pytest.mark.parametrize("name", ["pension", "pension_volatile"])
def test_the_pension_by_pde_with_an_honest_error(api, name):
    reserve, right = api.create("reserves", pension(name, type="pde")), reference("papers")[name]["reserve_pde"]
    assert abs(reserve["value"] - right) <= reserve["error_estimate"] <= 1e-5 * right


@pytest.mark.parametrize("name", ["pension", "pension_volatile"])
@pytest.mark.parametrize(("nodes", "steps"), [(5, 1), (9, 12), (31, 1), (401, 1)])
@pytest.mark.parametrize("scheme", ["crank_nicolson", "implicit"])
def test_any_grid_is_stable_and_owns_up_to_its_error(api, name, nodes, steps, scheme):
    method = {"type": "pde", "scheme": scheme, "nodes": nodes, "steps_per_year": steps}
    reserve, right = api.create("reserves", pension(name, **method)), reference("papers")[name]["reserve_pde"]
    assert abs(reserve["value"] - right) <= reserve["error_estimate"] <= 0.2 * right


def test_the_pde_converges_at_second_order(api):
    right = reference("papers")["pension_volatile"]["reserve_pde"]
    grids = [{"nodes": 40 * k + 1, "steps_per_year": k, "extrapolate": False} for k in (1, 2, 4)]
    errors = [
        api.create("reserves", pension("pension_volatile", type="pde", **grid))["value"] - right for grid in grids
    ]
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], abs=0.1)


@pytest.mark.parametrize("name", ["pension", "pension_volatile"])
def test_the_pension_by_monte_carlo(api, name):
    reserve, right = api.create("reserves", pension(name, type="monte_carlo", paths=100_000)), reference("papers")[name]
    assert abs(reserve["value"] - right["reserve_pde"]) <= 4 * reserve["standard_error"]
    spread, theirs = reserve["distribution"], right["monte_carlo"]
    found = [spread["sd"], spread["quantiles"]["0.99"], spread["quantiles"]["0.995"]]
    assert found == pytest.approx([theirs["sd"], theirs["q99"], theirs["q995"]], rel=0.01)


def test_the_pension_along_one_path(api):
    right = reference("papers")["pension"]
    for path in ("median", "mean"):
        reserve = api.create("reserves", pension("pension", type="ode", path=path))
        assert reserve["value"] == pytest.approx(right[f"reserve_ode_{path}_mortality"], rel=1e-8)
        warnings = [text for text in reserve["warnings"] if text not in reserve["notes"]]
        assert "does not give the expected value" in warnings[0]
    # The misprinted variance is that of a process with half the reversion and half the variance rate.
    body = pension("pension", type="ode", path="mean")
    body["mortality"]["reversion"] /= 2
    body["mortality"]["volatility"] /= math.sqrt(2)
    assert api.create("reserves", body)["value"] == pytest.approx(right["reserve_ode_printed_mean_formula"], rel=1e-8)


@pytest.mark.parametrize("method", ["closed_form", "pde", "monte_carlo"])
def test_the_cir_annuity(api, method):
    body = {
        "contract": {"type": "annuity", "age": 50, "term": 40, "frequency": "continuous"},
        "mortality": {"type": "cir", "initial": 0.01, "reversion": 0.05, "level": 0.08, "volatility": 0.04},
        "interest": FORCE_3,
        "method": {"type": method},
    }
    reserve, right = api.create("reserves", body), reference("papers")["cir_annuity"]["value"]
    assert abs(reserve["value"] - right) <= reserve["error_estimate"]
    assert reserve["error_estimate"] <= right * (1e-3 if method == "monte_carlo" else 1e-5)


def test_the_lee_carter_annuity(api):
    right = reference("papers")["lee_carter_annuity"]
    pde, paths = lee_carter_annuity(api, type="pde"), lee_carter_annuity(api, type="monte_carlo", paths=100_000)
    assert pde["value"] == pytest.approx(13.630908, rel=1e-7)
    assert pde["value"] == pytest.approx(right["value"], rel=1e-5)
    assert abs(paths["value"] - pde["value"]) <= 4 * paths["standard_error"]
    assert paths["distribution"]["sd"] == pytest.approx(right["sd"], rel=0.01)
    assert paths["distribution"]["quantiles"]["0.995"] == pytest.approx(right["q995"], rel=1e-3)
    assert lee_carter_annuity(api, type="ode")["value"] == pytest.approx(13.6343, abs=5e-5)
