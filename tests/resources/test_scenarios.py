"""Sets of scenarios through the API."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.api import pointers, problem_of
from tests.support.shared import shared

THREE = {"type": "annual", "rate": 0.03}
FUNDS = {"equity": {"volatility": 0.2, "correlations": {"interest": 0.3}}}
BODY = {"interest_volatility": 0.01, "reversion": 0.1, "funds": FUNDS, "count": 400, "years": 10}
ON_EXAMPLE = {"basis_id": "example-basis"}


def paths(api, made):
    content = api.get(f"{made['url']}/export.csv", params={"table": "paths"}).content
    return pd.read_csv(io.BytesIO(content), float_precision="round_trip")


def as_file(frame):
    return "esg.parquet", frame.to_parquet()


@pytest.fixture(scope="module")
def generated(api):
    made = api.create("scenarios", BODY | ON_EXAMPLE)
    return made, paths(api, made)


def test_a_generated_set_shows_its_test_and_uploads_again(api, generated):
    made, frame = generated
    assert (made["months"], made["valuation_date"], made["request"]["seed"]) == (120, "2026-01-01", 1)
    assert made["label"].startswith("Hull-White 1%, equity, 400 scenarios of 10 years")
    last = frame[frame.month == 120]
    bonds, equity = made["martingale"]["series"]
    assert bonds["means"][-1] == pytest.approx(last.deflator.mean() * (1.033 - 0.013 * np.exp(-10 / 12)) ** 10)
    assert equity["means"][-1] == pytest.approx((last.deflator * last.equity_index).mean())
    again = api.upload("scenarios", as_file(frame), antithetic=True, **ON_EXAMPLE)
    assert (again["funds"], again["warnings"], again["martingale"]["passed"]) == (["equity"], [], True)
    assert again["martingale"]["series"][1]["limits"] == pytest.approx(equity["limits"])
    assert paths(api, again).to_numpy() == pytest.approx(frame.to_numpy(), rel=1e-13)
    for each in (made, again):
        assert api.read(f"{each['url']}/report")["rests_on"][0]["id"] == "example-basis"
        assert api.read(f"{each['url']}/charts")["items"] == ["interest", "funds", "martingale"]


def test_a_risk_premium_is_refused_unless_the_set_is_real_world(api, generated):
    frame = generated[1].assign(equity_index=lambda rows: rows.equity_index * 1.04 ** (rows.month / 12))
    detail = problem_of(api.send_files("scenarios", as_file(frame)))["detail"]
    assert all(words in detail for words in ("not a martingale", "fund equity", "`real_world`"))
    made = api.upload("scenarios", as_file(frame), real_world=True)
    assert (made["real_world"], made["martingale"]["passed"]) == (True, False)


def test_deflators_are_tested_against_the_named_curve(api, generated):
    other = api.create("curves", {"terms": [10], "rates": [0.03], "compounding": "annual"})
    assert "bond" in problem_of(api.send_files("scenarios", as_file(generated[1]), curve_id=other["id"]))["detail"]


def test_funds_alone_earn_the_named_curve(api):
    still = paths(api, api.create("scenarios", BODY | ON_EXAMPLE | {"interest_volatility": 0}))
    funds = as_file(still.drop(columns="deflator"))
    assert "cannot be tested" in problem_of(api.send_files("scenarios", funds))["detail"]
    made = api.upload("scenarios", funds, **ON_EXAMPLE)
    assert paths(api, made).deflator.tolist() == pytest.approx(still.deflator.tolist())


def test_one_path_of_returns_is_real_world(api):
    path = shared("reference/savings/fund_returns.csv")
    made = api.upload("scenarios", path, real_world=True)
    assert [made[name] for name in ("count", "months", "funds", "has_interest")] == [1, 1801, ["fund"], False]
    assert paths(api, made).fund_index[1:].tolist() == pytest.approx((1 + pd.read_csv(path).fund_return).cumprod())
    assert api.get(f"{made['url']}/export.xlsx").status_code == 200


def test_the_template_uploads_as_it_stands(api):
    made = api.upload("scenarios", ("mine.csv", api.get("/v1/scenarios/template.csv").content))
    assert made["martingale"]["series"][0]["means"] == pytest.approx([1, 1], abs=1e-6)
    assert "With 3 scenarios" in made["warnings"][0]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"interest": None}, "/basis_id"),
        (ON_EXAMPLE, "/basis_id"),
        ({"reversion": None}, "/reversion"),
        ({"count": 401}, "/count"),
        ({"count": 100_000, "years": 200}, "/count"),
        ({"funds": {"a": {"volatility": 0.1, "correlations": {"b": 0.5}}}}, "/funds/a/correlations/b"),
        ({"funds": {"a": {"volatility": 0.1, "correlations": {"a": 0.5}}}}, "/funds/a/correlations/a"),
        ({"funds": FUNDS | {"a": {"volatility": 0.1, "correlations": {"interest": 0.9, "equity": -0.9}}}}, "/funds"),
    ],
)
def test_a_bad_request_names_its_field(api, change, pointer):
    assert pointers(api.refused("scenarios", BODY | {"interest": THREE} | change)) == [pointer]
