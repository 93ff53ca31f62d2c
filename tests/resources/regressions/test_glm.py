"""GLMs over HTTP: against statsmodels and closed forms, with offsets, portfolios and predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.support.api import pointers, problem_of
from tests.support.claims import CLAIMS
from tests.support.regressions import category, estimates, numeric, predictions, stored
from tests.support.shared import shared


@pytest.fixture(scope="module")
def motor():
    return pd.read_csv(shared(CLAIMS)).iloc[::40].reset_index(drop=True)


def test_matches_statsmodels_on_motor_claims(api, motor):
    covariates = [
        {"type": "bands", "column": "DrivAge", "edges": [26, 51], "reference": "<26"},
        numeric("BonusMalus", maximum=150, degree=2, centre=60),
        numeric("Density", transform="log"),
        category("VehGas", reference="Diesel"),
    ]
    body = {"covariates": covariates, "interactions": [["Density", "VehGas"]], "max_count": 2, "max_exposure": 1}
    fit = api.create("regressions", body | {"experience_id": stored(api, motor)})
    table = motor.assign(
        y=motor.ClaimNb.clip(upper=2), bonus=motor.BonusMalus.clip(upper=150) - 60, dense=np.log(motor.Density)
    )
    table = table.assign(
        middle=1 * table.DrivAge.between(26, 50), old=1 * (table.DrivAge > 50), gas=1 * (table.VehGas != "Diesel")
    )
    formula = "y ~ middle + old + bonus + I(bonus**2) + dense + gas + dense:gas"
    peer = smf.glm(formula, table, family=sm.families.Poisson(), exposure=table.Exposure.clip(upper=1)).fit(tol=1e-12)

    glm = fit["glm"]
    assert fit["converged"]
    np.testing.assert_allclose([each["estimate"] for each in glm["coefficients"]], peer.params, rtol=1e-7)
    np.testing.assert_allclose([each["standard_error"] for each in glm["coefficients"]], peer.bse, rtol=1e-5)
    assert glm["aic"] == pytest.approx(peer.aic)
    assert glm["dispersion"] == pytest.approx(peer.pearson_chi2 / peer.df_resid)
    assert fit["learning"]["mean_deviance"]["glm"] * len(table) == pytest.approx(peer.deviance)

    found, theirs = (
        predictions(api, fit, motor[:5].to_dict("records")),
        peer.get_prediction(table[:5], exposure=np.ones(5)),
    )
    np.testing.assert_allclose(found["rates"], theirs.predicted_mean, rtol=1e-7)
    np.testing.assert_allclose(found["log_standard_errors"], theirs.se_mean / theirs.predicted_mean, rtol=1e-5)


def test_each_portfolio_has_the_glm_that_it_would_have_alone(api, motor):
    body = {"covariates": [numeric("BonusMalus"), category("Area", reference="A")]}
    both = api.create("regressions", body | {"experience_id": stored(api, motor), "portfolio": "VehGas"})
    alone = api.create("regressions", body | {"experience_id": stored(api, motor[motor.VehGas == "Regular"])})
    assert both["portfolios"] == ["Diesel", "Regular"]
    assert estimates(both, "Regular") == pytest.approx(estimates(alone))


def test_the_test_rows_depend_on_the_seed_alone(api, motor):
    body = {"experience_id": stored(api, motor), "covariates": [], "test_fraction": 0.1}
    first, again, other = (api.create("regressions", body | {"seed": seed})["test"] for seed in (1, 1, 2))
    assert first == again != other
    assert first["rows"] == round(0.1 * len(motor))


LIVES = pd.DataFrame(
    {"deaths": [30, 12, 50, 9], "exposure": [2000, 900, 1500, 400], "age": [60, 61.5, 61, 60]}
    | {"sex": ["F", "F", "M", "M"], "since": [5, 0, 1, 7], "year": [2020, 2021, 2030, 2020]}
)


def test_actual_to_expected_by_a_table_for_each_sex(api):
    table = {"ages": [60, 61], "columns": {"female": {"q": [0.01, 0.02]}, "male": {"q": [0.03, 0.04]}}}
    offset = {"table_id": api.create("tables", table)["id"], "by": "sex"}
    body = {"experience_id": stored(api, LIVES), "covariates": [category("sex")], "offset": offset}
    fit = api.create("regressions", body)
    women, men = -np.log([0.99, 0.98]) @ [2000, 900], -np.log([0.96, 0.97]) @ [1500, 400]
    whole, female, male = fit["actual_to_expected"]
    assert [whole["ratio"], female["ratio"], male["ratio"]] == pytest.approx(
        [101 / (women + men), 42 / women, 59 / men]
    )
    # Garwood's published limits for 42 events.
    assert np.array(female["interval"]) * women == pytest.approx([30.27, 56.77], abs=0.005)
    assert estimates(fit) == pytest.approx({"intercept": np.log(42 / women), "sex M": np.log(59 / men * women / 42)})
    assert fit["glm"]["coefficients"][1]["standard_error"] == pytest.approx((1 / 42 + 1 / 59) ** 0.5, rel=1e-5)

    found = predictions(api, fit, [{"age": 61, "sex": "M", "exposure": 10}])
    assert found["counts"] == pytest.approx([-10 * np.log(0.96) * 59 / men])
    assert "no q" in predictions(api, fit, [{"age": 62, "sex": "M"}], status=422)["detail"]
    assert api.delete(f"/v1/tables/{offset['table_id']}").status_code == 409


@pytest.mark.parametrize(
    ("table", "field", "q"),
    [
        (
            {"q": [0.01, 0.02], "issue_ages": [60, 61], "select_q": [[0.003, 0.004], [0.005, 0.006]]},
            {"duration": "since"},
            [0.01, 0.005, 0.004, 0.01],
        ),
        ({"years": [2020, 2021], "q": [[0.01, 0.009], [0.02, 0.018]]}, {"year": "year"}, [0.01, 0.018, 0.018, 0.01]),
    ],
)
def test_select_tables_and_tables_by_year(api, table, field, q):
    offset = {"table_id": api.create("tables", {"ages": [60, 61]} | table)["id"]} | field
    fit = api.create("regressions", {"experience_id": stored(api, LIVES), "covariates": [], "offset": offset})
    assert fit["actual_to_expected"][0]["expected"] == pytest.approx(-np.log1p(-np.array(q)) @ LIVES.exposure)
    assert any(each.startswith("1 row(s) lie after 2021") for each in fit["warnings"]) == ("year" in field)


def test_an_unseen_level_is_refused_or_falls_back_as_stated(api):
    fit, life = api.read("/v1/regressions/example-regression"), {"age": 60, "sex": "male", "smoker": "no"}
    rows = [life | {"policy_size": size} for size in ("medium", "huge")]
    detail = predictions(api, fit, rows, status=422)["detail"]
    assert all(words in detail for words in ("policy_size huge", "large, medium, small", "row 1"))
    found = predictions(api, fit, rows, unseen="reference")
    assert (found["rates"][1], found["fallback_rows"]) == (found["rates"][0], [1])
    assert "count as medium" in found["warnings"][0]
    assert "outside the range" in predictions(api, fit, [rows[0] | {"age": 20}])["warnings"][0]
    assert "overflows" in predictions(api, fit, [rows[0] | {"age": 1e9}], status=422)["detail"]
    assert "has no policy_size" in predictions(api, fit, [life], status=422)["detail"]
    assert "must hold numbers" in predictions(api, fit, [rows[0] | {"age": "old"}], status=422)["detail"]


def test_predictions_for_the_fitted_table_sum_to_its_events(api):
    found = api.post("/v1/regressions/example-regression/predictions", json={"experience_id": "example-experience"})
    assert sum(found.json()["counts"]) == pytest.approx(api.read("/v1/experience/example-experience")["count"])


def test_a_column_that_follows_from_others_has_no_coefficient(api):
    table = LIVES.assign(title=["Ms", "Ms", "Mr", "Mr"])
    fit = api.create(
        "regressions", {"experience_id": stored(api, table), "covariates": [category("sex"), category("title")]}
    )
    assert estimates(fit)["title Mr"] is None
    assert any("title Mr" in warning for warning in fit["warnings"])
    assert predictions(api, fit, [{"sex": "M", "title": "Mr"}])["rates"] == pytest.approx([59 / 1900])
    assert "combination" in predictions(api, fit, [{"sex": "F", "title": "Mr"}], status=422)["detail"]


@pytest.mark.parametrize("reference", ["F", "M"])
def test_a_level_without_events_does_not_pass_as_converged(api, reference):
    table = LIVES.assign(deaths=[30, 12, 0, 0])
    fit = api.create(
        "regressions", {"experience_id": stored(api, table), "covariates": [category("sex", reference=reference)]}
    )
    assert not fit["converged"]
    assert any("tends to zero" in warning for warning in fit["warnings"])
    assert predictions(api, fit, [{"sex": "M"}], 422)["errors"][0]["pointer"] == "/accept"
    assert "did not converge" in predictions(api, fit, [{"sex": "M"}], accept=["unconverged"])["warnings"][0]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"covariates": [numeric("height")]}, "/covariates/0/column"),
        ({"covariates": [numeric("sex")]}, "/covariates/0/column"),
        ({"covariates": [numeric("age"), category("age")]}, "/covariates/1/column"),
        ({"covariates": [category("sex", reference="other")]}, "/covariates/0"),
        ({"covariates": [numeric("age", maximum=0, transform="log")]}, "/covariates/0"),
        ({"interactions": [["age", "sex"]]}, "/interactions/0"),
        ({"model": {"type": "cann"}}, "/covariates"),
        ({"scan_interactions": True}, "/scan_interactions"),
        ({"offset": {"table_id": "example-table", "age": "sex"}}, "/offset/age"),
    ],
)
def test_a_bad_request_names_its_field(api, change, pointer):
    body = {"experience_id": "example-experience", "covariates": []} | change
    assert pointers(problem_of(api.post("/v1/regressions?wait=60", json=body))) == [pointer]
