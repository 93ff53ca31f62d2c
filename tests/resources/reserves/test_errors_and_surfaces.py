"""Error estimates where a horizon or a sample falls short, and surfaces made by regression."""

import json
import math

import numpy as np
import pytest

from tests.support.shared import shared

THREE = {"type": "annual", "rate": 0.03}
WOMEN = {"type": "fit", "fit_id": "example-fit"}


def case(name):
    return json.loads(shared(f"cases/{name}.json").read_text())


def test_the_error_covers_lives_that_outlast_the_horizon(api):
    body = case("constant_force")
    basis = api.create("bases", {name: body[name] for name in ("mortality", "interest")})
    for request in (body, {"basis_id": basis["id"], "contract": body["contract"]}):
        quote = api.create("quotes", request)
        assert abs(quote["value"] - 100) <= quote["error_estimate"] < 11
    solved = api.create(
        "quotes", body | {"contract": {"type": "whole_life", "age": 35, "death_benefit": 1, "premium": "solve"}}
    )
    assert abs(solved["premium"] + math.expm1(-0.01)) <= solved["premium_error_estimate"] < 2e-3
    endless = api.create("quotes", body | {"mortality": {"type": "makeham", "a": 0, "b": 0, "c": 1}})
    assert any("no limit" in warning for warning in endless["warnings"])


@pytest.mark.slow
def test_the_error_covers_a_diffusions_long_lived_paths(api):
    gbm = {"type": "gbm", "initial": 0.02, "drift": 0.09, "volatility": 0.3}
    body = {"contract": {"type": "annuity", "age": 80}, "mortality": gbm, "interest": THREE}
    for_life, longest = (
        api.create("reserves", body),
        api.create("reserves", body | {"contract": body["contract"] | {"term": 300}, "accept": ["years"]}),
    )
    assert 1e-4 < longest["value"] - for_life["value"] <= for_life["error_estimate"] < 0.02 * for_life["value"]


@pytest.mark.parametrize("control_variate", [True, False])
def test_the_error_covers_a_volatile_fund(api, control_variate):
    body = case("volatile_fund")
    found = api.create("reserves", body | {"method": {"type": "monte_carlo", "control_variate": control_variate}})
    assert abs(found["value"] - 130.95) <= found["error_estimate"] + 0.005
    assert found["error_estimate"] < (0.01 if control_variate else 100)


def test_the_error_covers_volatile_interest_and_a_rare_pandemic(api):
    contract = {"type": "pure_endowment", "age": 30, "term": 40, "survival_benefit": 1}
    body = {"contract": contract, "mortality": {"type": "makeham", "a": 0.01, "b": 0, "c": 1}}
    simulated = {"method": {"type": "monte_carlo", "paths": 500}}
    wild = {"interest": {"type": "vasicek", "initial": 0.03, "reversion": 0, "level": 0.03, "volatility": 0.03}}
    found = api.create("reserves", body | wild | simulated)
    assert abs(found["value"] - math.exp(-1.6 + 0.03**2 * 40**3 / 6)) <= found["error_estimate"] < 1e-6 * found["value"]
    rare = {"interest": THREE, "pandemic": {"probability": 1e-6, "excess": 1}}
    found, right = (
        api.create("reserves", body | rare | simulated),
        (math.exp(-0.01) / 1.03 * (1 - 1e-6 * (1 - 1 / math.e))) ** 40,
    )
    assert abs(found["value"] - right) <= found["error_estimate"] < 1e-3 * right


@pytest.mark.parametrize(("age", "frequency", "day"), [(65, 12, "2020-01-01"), (55.4, 1, "2024-10-01")])
def test_a_regression_surface_is_the_pdes_on_lee_carter(api, age, frequency, day):
    contract = {"type": "annuity", "age": age, "frequency": frequency}
    body = {"contract": contract, "mortality": WOMEN, "interest": THREE, "valuation_date": day}
    pde, regressed = (api.create("reserves", body | {"method": {"type": each}}) for each in ("pde", "monte_carlo"))
    assert (pde["surface"]["method"], regressed["surface"]["method"]) == ("pde", "regression")
    assert api.read(f"{regressed['url']}/value")["value"] == pytest.approx(regressed["value"], rel=1e-4)
    for time in (0.5, 1, 4.97, 10, 17.3, 25):
        for deviations in np.linspace(-1.96, 1.96, 5):
            ours = api.read(f"{regressed['url']}/value", time=time, factors=deviations)
            theirs = api.read(f"{pde['url']}/value", time=time, mortality=ours["mortality"])
            assert ours["value"] == pytest.approx(theirs["value"], rel=0.002)
            assert (
                abs(ours["value"] - theirs["value"]) <= ours["error_estimate"] <= regressed["surface"]["error_estimate"]
            )
            assert ours["sensitivities"] == pytest.approx(theirs["sensitivities"], rel=0.02)
