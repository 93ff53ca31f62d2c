"""Choosing a method, what each refuses, and reading stored surfaces."""

import itertools
import math
import re

import pytest

from tests.support.api import pointers, problem_of
from tests.support.requests import QUICK_FIT

FORCE = {"type": "force", "rate": 0.03}
VASICEK = {"type": "vasicek", "initial": 0.02, "reversion": 0.15, "level": 0.04, "volatility": 0.01}
LOG_OU = {"type": "log_ou", "initial": 0.01, "trend": 0.07, "reversion": 0.1, "volatility": 0.1}
CIR = {"type": "cir", "initial": 0.01, "reversion": 0.05, "level": 0.08, "volatility": 0.12}
MAKEHAM = {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1}
WOMEN, MEN = {"type": "fit", "fit_id": "example-fit"}, {"type": "fit", "fit_id": "example-fit-male"}


def annuity(mortality, interest=FORCE, term=20, age=65, **more):
    contract = {"type": "annuity", "age": age, "term": term, "frequency": "continuous"}
    return {"contract": contract, "mortality": mortality, "interest": interest} | more


@pytest.mark.parametrize(
    ("mortality", "interest", "method"),
    [
        (MAKEHAM, FORCE, "ode"),
        (CIR, VASICEK, "closed_form"),
        (LOG_OU, VASICEK, "pde"),
        (WOMEN, FORCE, "pde"),
        (WOMEN | {"parameter_uncertainty": True}, FORCE, "monte_carlo"),
    ],
)
def test_auto_says_what_it_chose(api, mortality, interest, method):
    assert api.create("reserves", annuity(mortality, interest))["method"] == method


def test_no_markov_state_no_pde(api):
    problem = api.refused("reserves", annuity(WOMEN | {"parameter_uncertainty": True}, method={"type": "pde"}))
    assert "Monte Carlo" in problem["detail"]


def test_an_unstable_explicit_grid_is_refused_with_the_step_that_works(api):
    method = {"type": "pde", "scheme": "explicit", "nodes": 121}
    problem = api.refused("reserves", annuity(LOG_OU, method=method | {"steps_per_year": 1}))
    steps = int(re.search(r"steps_per_year to (\d+)", problem["detail"])[1])
    api.refused("reserves", annuity(LOG_OU, method=method | {"steps_per_year": steps - 1}))
    explicit = api.create("reserves", annuity(LOG_OU, method=method | {"steps_per_year": steps}))
    assert abs(explicit["value"] - api.create("quotes", annuity(LOG_OU))["value"]) <= explicit["error_estimate"] < 1e-3


def test_vasicek_interest_prices_the_textbook_bond(api):
    contract = {"type": "pure_endowment", "age": 30, "term": 10, "survival_benefit": 1}
    body = {"contract": contract, "mortality": MAKEHAM | {"a": 0, "b": 0}, "interest": VASICEK}
    b = (1 - math.exp(-1.5)) / 0.15
    bond = math.exp((0.04 - 0.01**2 / (2 * 0.15**2)) * (b - 10) - 0.01**2 * b**2 / 0.6 - 0.02 * b)
    for method, tolerance in (("closed_form", 1e-12), ("pde", 1e-6)):
        assert api.create("quotes", body | {"method": {"type": method}})["value"] == pytest.approx(bond, rel=tolerance)


def test_a_pandemic_scales_each_years_survival(api):
    contract = {"type": "pure_endowment", "age": 30, "term": 10, "survival_benefit": 1}
    body = {"contract": contract, "mortality": {"type": "makeham", "a": 0.02, "b": 0, "c": 1}, "interest": FORCE}
    quote = api.create("quotes", body | {"pandemic": {"probability": 0.1, "severity": 0.5, "excess": 0.03}})
    assert quote["value"] == pytest.approx((math.exp(-0.05) * (0.9 + 0.1 * math.exp(-0.04))) ** 10, rel=1e-12)


def test_variance_reduction_reduces_the_standard_error(api):
    def error(**options):
        return api.create("reserves", annuity(LOG_OU, method={"type": "monte_carlo", "paths": 4000} | options))

    plain, paired, both = error(antithetic=False, control_variate=False), error(control_variate=False), error()
    assert plain["standard_error"] == pytest.approx(plain["distribution"]["sd"] / math.sqrt(4000))
    assert both["standard_error"] < paired["standard_error"] / 1.2 < plain["standard_error"] / 3


def test_separate_fits_are_correlated_as_their_past_was(api):
    contract = {"type": "last_survivor", "ages": [68, 65], "amount": 1, "term": 30}
    body = {"contract": contract, "mortality": [MEN, WOMEN], "interest": FORCE}
    simulated = {"method": {"type": "monte_carlo", "paths": 4000}}
    past, apart = (
        api.create("reserves", body | simulated),
        api.create("reserves", body | simulated | {"correlation": 0}),
    )
    assert past["correlation"][0][1] > 0.8
    assert past["distribution"]["sd"] > 1.2 * apart["distribution"]["sd"]
    for reserve, change in ((past, {}), (apart, {"correlation": 0})):
        pde = api.create("reserves", body | change)
        assert pde["method"] == "pde"
        assert abs(pde["value"] - reserve["value"]) <= reserve["error_estimate"] + pde["error_estimate"]


def test_a_surface_read_is_a_fresh_valuation_from_there(api):
    reserve = api.create("reserves", annuity(CIR, VASICEK))
    read = api.read(f"{reserve['url']}/value", time=7.3, mortality=0.031, interest=0.055)
    fresh = api.create("quotes", annuity(CIR | {"initial": 0.031}, VASICEK | {"initial": 0.055}, term=12.7))
    assert read["value"] == pytest.approx(fresh["value"], rel=1e-5)
    assert api.read(f"{reserve['url']}/value")["value"] == pytest.approx(reserve["value"], rel=1e-5)


def test_a_read_by_mortality_finds_the_log_state(api):
    gbm = {"type": "gbm", "initial": 0.01, "drift": 0.07, "volatility": 0.1}
    read = api.read(f"{api.create('reserves', annuity(gbm))['url']}/value", time=5.25, mortality=0.02)
    fresh = api.create("quotes", annuity(gbm | {"initial": 0.02}, term=14.75))
    assert read["value"] == pytest.approx(fresh["value"], rel=1e-5)


def test_a_read_is_taken_just_before_a_payment(api):
    contract = {"type": "annuity", "age": 65, "term": 10, "timing": "arrears"}
    body = {"contract": contract, "mortality": {"type": "makeham", "a": 0.02, "b": 0, "c": 1}, "interest": FORCE}
    url = f"{api.create('reserves', body)['url']}/value"
    for time in (0, 2.9, 3, 3.001, 10):
        right = sum(math.exp(-0.05 * (date - time)) for date in range(1, 11) if date >= time)
        assert api.read(url, time=time)["value"] == pytest.approx(right, rel=1e-6)
    assert api.read(url, time=3, state="dead")["value"] == 0


@pytest.mark.parametrize("mortality", [MAKEHAM, LOG_OU, WOMEN])
def test_sensitivities_match_revaluation(api, mortality):
    def value(multiplier=1.0, rate=0.03):
        return api.create("quotes", annuity(mortality | {"multiplier": multiplier}, FORCE | {"rate": rate}))["value"]

    found = api.read(f"{api.create('reserves', annuity(mortality))['url']}/value")["sensitivities"]
    assert found["mortality"] == pytest.approx((value(1.01) - value(0.99)) / 0.02, rel=1e-4)
    assert found["interest"] == pytest.approx((value(rate=0.0301) - value(rate=0.0299)) / 0.0002, rel=1e-4)


@pytest.mark.parametrize("query", [{"time": 21}, {"mortality": 5}, {"state": "undead"}, {"interest": 0.03}])
def test_a_read_beyond_the_surface_names_its_parameter(api, query):
    response = api.get(f"{api.create('reserves', annuity(LOG_OU))['url']}/value", params=query)
    assert [fault["parameter"] for fault in problem_of(response)["errors"]] == list(query)


def test_an_age_shift_is_an_older_life(api):
    for mortality in (MAKEHAM, WOMEN):
        shifted = api.create("quotes", annuity(mortality | {"age_shift": 3.5}))
        assert shifted["value"] == api.create("quotes", annuity(mortality, age=68.5))["value"]


def test_ages_outside_a_fit(api):
    fit = api.create(
        "fits",
        {"dataset_id": "example-dataset", "population": "male", "ages": [55, 89], "model": {"type": "lee_carter"}},
    )
    mortality = {"type": "fit", "fit_id": fit["id"], "year": fit["years"][-1] + 1}
    assert pointers(api.refused("reserves", annuity(mortality, age=54))) == ["/mortality/fit_id"]
    assert api.create("quotes", annuity(mortality, term=25))["warnings"] == []
    assert "Kannisto" in api.create("quotes", annuity(mortality, term=26))["notes"][0]


def test_a_heavy_quote_is_sent_to_reserves(api):
    problem = api.refused("quotes", annuity(LOG_OU, method={"type": "monte_carlo", "paths": 1_000_000}))
    assert "/v1/reserves" in problem["detail"]


def test_repeats_are_answered_alike_until_what_they_rest_on_is_deleted(api):
    fit = api.create("fits", QUICK_FIT)
    body = annuity({"type": "fit", "fit_id": fit["id"]})
    reserve = api.create("reserves", body)
    url = f"{reserve['url']}/value"
    assert api.read(url, time=2.5, mortality=0.02) == api.read(url, time=2.5, mortality=0.02)
    problem_of(api.get(url, params={"time": "soon"}))
    assert api.create("quotes", body) == api.create("quotes", body)
    assert [api.delete(each["url"]).status_code for each in (reserve, fit)] == [204, 204]
    problem_of(api.get(url), 404)
    api.refused("quotes", body, 404)


def test_a_cbd_fit_has_a_surface_in_two_factors(api):
    fit = api.fit("EW", "cbd", ages=[55, 89])
    body = annuity({"type": "fit", "fit_id": fit["id"], "year": fit["years"][-1] + 1}, term=30)
    pde, paths = api.create("reserves", body), api.create("reserves", body | {"method": {"type": "monte_carlo"}})
    assert (pde["method"], pde["surface_axes"]) == ("pde", ["mortality", "factor"])
    assert abs(pde["value"] - paths["value"]) <= pde["error_estimate"] + paths["error_estimate"] < 1e-3
    assert "Monte Carlo" in api.refused("reserves", body | {"interest": VASICEK, "method": {"type": "pde"}})["detail"]


def test_a_grid_that_would_not_fit_in_memory_is_refused_at_once(api):
    states = [f"state {number}" for number in range(16)]
    contract = {
        "type": "multi_state",
        "ages": [60],
        "term": 1,
        "states": states,
        "transitions": [{"source": a, "target": b, "life": 0} for a, b in itertools.pairwise(states)],
        "payments": [{"type": "in_state", "state": states[-1], "amount": 1}],
    }
    body = {"contract": contract, "mortality": LOG_OU, "interest": VASICEK, "method": {"type": "pde", "nodes": 451}}
    assert "MB of memory" in api.refused("reserves", body)["detail"]
