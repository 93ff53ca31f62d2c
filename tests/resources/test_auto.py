import numpy as np
import pytest

from tests.support.api import pointers

US_MEN = {"dataset_id": "example-dataset", "population": "male", "ages": [55, 95]}


def test_auto_is_the_default_and_its_members_can_be_fitted_alone(api):
    fit = api.create("fits", US_MEN)
    assert (fit["model"], fit["parameters"]["shock_years"]) == ("auto", [2020, 2021, 2022])

    def log_central(fit):
        projection = api.create("projections", {"fit_id": fit["id"], "horizon": 10, "quantiles": []})
        assert "passing shock" in projection["warnings"][0]
        return np.log(projection["central"])

    members = fit["parameters"]["members"]
    parts = [each["weight"] * log_central(api.create("fits", US_MEN | {"model": each["model"]})) for each in members]
    np.testing.assert_allclose(log_central(fit), sum(parts))


def test_auto_beats_lee_carter_inside_the_years_that_it_was_tuned_on(api):
    choices = [{"dataset_id": api.dataset(country), "population": "male"} for country in ("NOR", "SWE", "ITA")]
    body = {"populations": choices, "ages": [50, 89], "years": [1960, 2004], "paths": 300}
    auto, lee_carter = api.create("backtests", body | {"models": [{"type": "lee_carter"}, {"type": "auto"}]})[
        "leaderboard"
    ]
    assert auto["model"] == "auto"
    assert auto["scores"]["rmse"] < 0.78 * lee_carter["scores"]["rmse"]
    assert auto["scores"]["coverage"] > lee_carter["scores"]["coverage"]


@pytest.mark.parametrize(
    ("model", "pointer"),
    [({"shock_years": [1900]}, "/model/shock_years"), ({"history": 4, "shock_years": [2020, 2021]}, "/model")],
)
def test_bad_options_are_named(api, model, pointer):
    assert pointers(api.refused("fits", US_MEN | {"model": {"type": "auto"} | model})) == [pointer]


def test_capital_by_recalibration_is_a_part_of_the_whole_risk(api):
    mortality = {"type": "fit", "fit_id": api.create("fits", US_MEN | {"years": [1975, 2019]})["id"]}
    basis = {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}}
    contract = {"type": "annuity", "age": 65, "amount": 100, "timing": "arrears"}
    reserve = api.create("reserves", basis | {"contract": contract})
    policies = api.upload("portfolios", ("book.csv", b"type,age,sex,amount,timing\nannuity,65,male,100,arrears\n"))
    capital = {"methods": ["recalibration"], "refits": 200}
    valuation = api.create("valuations", basis | {"portfolio_id": policies["id"], "capital": capital})
    assert valuation["value"] == pytest.approx(reserve["value"], rel=0.002)
    # Revisions of a forecast are uncorrelated, so one year's is a part of all that the future holds.
    assert 0.2 < valuation["capital"]["recalibration"]["sd"] / reserve["distribution"]["sd"] < 1


def test_a_life_annuity_on_the_default_model_can_be_quoted(api):
    fit = api.create("fits", US_MEN | {"ages": [0, 100], "years": [2000, 2019]})
    body = {
        "contract": {"type": "annuity", "age": 65},
        "mortality": {"type": "fit", "fit_id": fit["id"]},
        "interest": {"type": "annual", "rate": 0.03},
    }
    assert api.create("quotes", body)["value"] == api.create("reserves", body)["value"]
