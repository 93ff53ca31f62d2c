"""Networks, CANNs and the scan, on counts simulated with one known interaction."""

import numpy as np
import pandas as pd
import pytest

from tests.support.regressions import category, numeric, predictions, stored

COVARIATES = [numeric("x"), numeric("z"), category("kind")]


@pytest.fixture(scope="module")
def known(api):
    rng, size = np.random.default_rng(0), 8000
    table = pd.DataFrame({"x": rng.uniform(-1, 1, size).round(4), "z": rng.uniform(-1, 1, size).round(4)})
    table = table.assign(kind=rng.choice(list("abc"), size), office=rng.choice(["big", "small"], size, p=[0.95, 0.05]))
    rates = np.exp(
        0.3 * table.z + table.x * table.kind.map({"a": 0.8, "b": 0, "c": -0.8}) + 0.5 * (table.office == "small")
    )
    table = table.assign(exposure=2.0, claims=rng.poisson(2 * rates))
    return {"experience_id": stored(api, table), "covariates": COVARIATES, "portfolio": "office"}, table, rates


def rates_of(api, fit, body):
    return np.array(
        api.post(
            f"{fit['url']}/predictions", json={"experience_id": body["experience_id"], "accept": ["unconverged"]}
        ).json()["rates"]
    )


def test_an_untrained_cann_is_its_glm(api, known):
    body = known[0]
    glm, cann = (
        api.create("regressions", body | {"model": each}) for each in ({"type": "glm"}, {"type": "cann", "epochs": 0})
    )
    np.testing.assert_allclose(rates_of(api, cann, body), rates_of(api, glm, body), rtol=1e-9)


@pytest.mark.parametrize("kind", ["cann", "network"])
def test_finds_the_true_rates_and_keeps_each_portfolio_in_balance(api, known, kind):
    body, table, truth = known
    fit, glm = (api.create("regressions", body | {"model": {"type": each}}) for each in (kind, "glm"))
    rates, small = rates_of(api, fit, body), table.office == "small"
    assert fit["converged"]
    assert fit["network"]["best_epoch"] == np.argmin(fit["network"]["validation_deviance"]) < fit["network"]["epochs"]
    assert np.abs(np.log(rates_of(api, glm, body) / truth)).mean() > 0.25
    assert np.abs(np.log(rates / truth)).mean() < 0.06
    # The small office has too few rows to find the interaction alone.
    assert np.abs(np.log(rates / truth))[small].mean() < 0.1
    for rows in (small, ~small):
        assert 2 * rates[rows].sum() == pytest.approx(table.claims[rows].sum(), rel=1e-6)
    assert predictions(api, fit, table[:3].to_dict("records"))["rates"] == pytest.approx(rates[:3], rel=1e-6)


def test_a_seed_fixes_the_run_and_a_short_one_says_so(api, known):
    body = known[0] | {"model": {"type": "cann", "epochs": 3}}
    first, again, other = (api.create("regressions", body | {"seed": seed}) for seed in (1, 1, 2))
    assert first["network"] == again["network"] != other["network"]
    assert not first["converged"]
    assert any("`epochs`" in warning for warning in first["warnings"])


def test_the_scan_finds_the_missing_pair_and_then_no_more(api, known):
    body = known[0] | {"scan_interactions": True}
    best, *others = api.create("regressions", body)["interaction_scan"]
    assert best["columns"] == ["x", "kind"]
    assert best["gain"] > 300
    assert max(each["gain"] for each in others) < 15
    assert api.create("regressions", body | {"interactions": [["x", "kind"]]})["interaction_scan"][0]["gain"] < 15
