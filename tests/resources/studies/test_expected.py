"""Actual against expected, on lives few enough to work out by hand."""

from math import exp, log, sqrt

import pytest
from scipy import stats

from tests.support.api import pointers

INTEREST = {"type": "annual", "rate": 0.03}


def force(q):
    return -log(1 - q)


@pytest.fixture(scope="module")
def study(api):
    """A man from 60 to 62 in 2010 and 2011, who dies, and a woman from 61 to 62 in 2011, who lapses."""
    columns = ("born", "issue_age", "entry_age", "exit_age", "status", "sex", "product", "amount")
    rows = [("1950-01-01", 60, 60, 62, "death", "M", "A", 100), ("1950-01-01", 50, 61, 62, "lapse", "F", "B", 300)]
    records = api.create("records", {"rows": [dict(zip(columns, row, strict=True)) for row in rows]})
    return lambda expected, send=api.create, **more: send(
        "studies", {"records_id": records["id"], "expected": expected} | more
    )


@pytest.fixture(scope="module")
def table(api):
    text = b"age,qx\n59,0.009\n60,0.01\n61,0.02\n62,0.03\n63,0.05\n64,1\n"
    return {"type": "table", "table_id": api.upload("tables", ("q.csv", text))["id"]}


def test_intervals_amounts_and_credibility(study, table):
    found = study(table, level=0.9, credibility={"probability": 0.95, "tolerance": 0.1})
    his, hers = force(0.01) + force(0.02), force(0.02)
    assert found["actual_to_expected"] == pytest.approx(1 / (his + hers))
    assert found["interval"] == pytest.approx(stats.chi2.ppf([0.05, 0.95], [2, 4]) / 2 / (his + hers))
    assert found["credibility"] == pytest.approx(0.1 / stats.norm.ppf(0.975))
    assert found["credible_ratio"] == pytest.approx(1 + found["credibility"] * (1 / (his + hers) - 1))
    assert found["amounts"]["expected"] == pytest.approx(100 * his + 300 * hers)
    unit = (100**2 * his + 300**2 * hers) / (100 * his + 300 * hers)
    assert found["amounts"]["credibility"] == pytest.approx(found["credibility"] * sqrt(100 / unit))


def test_adjustments_apply_by_calendar_year(study, table):
    improvement = {"type": "constant", "rate": 0.1, "base_year": 2012}
    found = study(table | {"improvement": improvement, "q_multiplier": 1.5, "multiplier": 2, "age_shift": 1})
    assert found["expected"] == pytest.approx(2 * (force(0.03 / 0.81) + 2 * force(0.045 / 0.9)))
    assert study(table | {"age_shift": 0.5})["expected"] == pytest.approx(
        force(0.01) / 2 + 1.5 * force(0.02) + force(0.03)
    )


def test_select_rates_follow_each_life(api, study):
    text = (
        b"issue age,1,2,ultimate\n58,0.001,0.002,0.01\n59,0.002,0.003,0.02\n60,0.004,0.005,0.03\n61,0.005,0.006,0.04\n"
    )
    select = {"type": "table", "table_id": api.upload("tables", ("select.csv", text), measure="q")["id"]}
    assert study(select)["expected"] == pytest.approx(force(0.004) + force(0.005) + force(0.02))
    assert study(select | {"select": False})["expected"] == pytest.approx(force(0.01) + 2 * force(0.02))


def test_a_fit_expects_its_fitted_rates(api, study):
    rates = api.read("/v1/fits/example-fit/rates")
    year = rates["years"].index(2010)
    wanted = rates["fitted"][60][year] + 2 * rates["fitted"][61][year + 1]
    fit = {"type": "fit", "fit_id": "example-fit", "jump_off": "fitted"}
    assert study(fit, accept=["other_sex"])["expected"] == pytest.approx(wanted)


def test_a_basis_expects_deaths_by_sex_and_lapses_by_product(api, study):
    laws = {
        "male": {"type": "makeham", "a": 0.02, "b": 0, "c": 1.1},
        "female": {"type": "makeham", "a": 0, "b": 1e-4, "c": 1.1},
    }
    body = {"mortality": laws, "interest": INTEREST, "lapses": {"rate": [0.2, 0.1, 0.05]}}
    basis = api.create("bases", body | {"products": {"A": {"lapses": {"rate": [0.3, 0.4]}}, "B": {}}})
    expected = {"type": "basis", "basis_id": basis["id"]}
    assert study(expected)["expected"] == pytest.approx(0.04 + 1e-4 * exp(61 * log(1.1)) * 0.1 / log(1.1))
    lapses = study(expected, decrement="lapse")
    assert (lapses["deaths"], lapses["expected"]) == (1, pytest.approx(0.3 + 0.4 + 0.05))
    assert study({"type": "lapses", "lapses": {"rate": 0.1}}, decrement="lapse")["expected"] == pytest.approx(0.3)


def test_what_cannot_be_expected_is_refused(api, study, table):
    assert "at age 60" in study(table | {"age_shift": -2}, api.refused)["detail"]
    assert "q of 1, at age 61" in study(table | {"age_shift": 3}, api.refused)["detail"]
    assert "the level female" in study({"male": table}, api.refused)["detail"]
    assert pointers(study(table, api.refused, decrement="lapse")) == ["/expected"]
    assert pointers(study(table, api.refused, by=["smoker"])) == ["/by/0"]
