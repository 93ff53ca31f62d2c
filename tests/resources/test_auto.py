import numpy as np
import pytest

from tests.support.api import pointers
from tests.support.shared import surface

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


@pytest.mark.slow
def test_capital_by_recalibration_is_a_part_of_the_whole_risk(api):
    mortality = {"type": "fit", "fit_id": api.create("fits", US_MEN | {"years": [1975, 2019]})["id"]}
    basis = {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}, "valuation_date": "2020-01-01"}
    contract = {"type": "annuity", "age": 65, "amount": 100, "timing": "arrears"}
    reserve = api.create("reserves", basis | {"contract": contract})
    policies = api.upload("portfolios", ("book.csv", b"type,age,sex,amount,timing\nannuity,65,male,100,arrears\n"))
    capital = {"methods": ["recalibration"], "refits": 200, "level": 0.99}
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


def sexes(api, *countries):
    return [{"dataset_id": api.dataset(each), "population": sex} for each in countries for sex in ("female", "male")]


def test_both_sexes_borrow_from_references_that_are_cut_at_the_last_year(api):
    body = {"populations": sexes(api, "NOR"), "ages": [60, 89], "years": [1970, 2004]}
    fit = api.create("fits", body | {"references": sexes(api, "SWE")})
    assert fit["populations"] == ["female", "male"]
    assert list(fit["parameters"]["populations"]["male"]["borrowing"]["lenders"]) == [f"{api.dataset('SWE')}:male"]
    assert api.get(f"{fit['url']}/charts/parameters.json").status_code == 200

    def central(fit):
        return api.create("projections", {"fit_id": fit["id"], "population": "male", "horizon": 10, "quantiles": []})[
            "central"
        ]

    early = surface("SWE", "male", [50, 100], [1900, 2004])
    counts = {"deaths": early.deaths.tolist(), "exposures": early.exposures.tolist()}
    cut = api.create(
        "datasets", {"ages": early.ages.tolist(), "years": early.years.tolist(), "populations": {"male": counts}}
    )
    references = [sexes(api, "SWE")[0], {"dataset_id": cut["id"]}]
    np.testing.assert_allclose(central(api.create("fits", body | {"references": references})), central(fit))
    assert not np.allclose(central(api.create("fits", body)), central(fit), rtol=0.01)

    trial = {"years": [1970, 2014], "references": sexes(api, "SWE"), "horizon": 10, "paths": 20}
    backtest = api.create("backtests", body | trial | {"models": [{"type": "auto"}, {"type": "lee_carter"}]})
    np.testing.assert_allclose(
        api.read(f"{backtest['url']}/forecast", index=0, population="male")["central"], central(fit)
    )
    assert "fitted without them: lee_carter" in backtest["notes"][0]


def test_references_that_cannot_be_used_are_refused(api):
    body = {"dataset_id": api.dataset("NOR"), "population": "male", "ages": [60, 89], "years": [1900, 1930]}
    swedish, banded, late = (sexes(api, each)[1] for each in ("SWE", "CAN", "JPN"))
    for second in (swedish, banded, late):
        assert pointers(api.refused("fits", body | {"references": [swedish, second]})) == ["/references/1"]
    rival = body | {"references": [swedish], "model": {"type": "lee_carter"}}
    assert pointers(api.refused("fits", rival)) == ["/references"]


def test_a_reference_that_is_the_population_or_ends_early_or_lends_nothing_is_named(api):
    body = {"dataset_id": api.dataset("NOR"), "population": "male", "ages": [60, 79], "years": [1990, 2019]}

    def copy_of(country, years):
        data = surface(country, "male", [60, 79], years)
        counts = {"deaths": data.deaths.tolist(), "exposures": data.exposures.tolist()}
        grid = {"ages": data.ages.tolist(), "years": data.years.tolist()}
        return {"dataset_id": api.create("datasets", grid | {"populations": {"male": counts}})["id"]}

    def of_references(result):
        return [warning for warning in result["notes"] + result["warnings"] if "Reference " in warning]

    women, men = sexes(api, "SWE")
    references = [men, sexes(api, "NOR")[1], copy_of("NOR", [1980, 2019]), copy_of("SWE", [1970, 2010]), women]
    fit = api.create("fits", body | {"references": references})
    itself, its_copy, idle, early = warnings = of_references(fit)
    assert itself.startswith("Reference 2 (Norway")
    assert fit["parameters"] == api.create("fits", body | {"references": [men, references[3]]})["parameters"]
    assert all("holds the data that are being fitted" in each for each in (itself, its_copy))
    assert "ends in 2010, and the fit in 2019. Its rates for 2011 to 2019 are a forecast" in early
    assert idle.startswith("Reference 5 (Sweden")
    assert "lends nothing" in idle
    assert not any(each["dataset_id"] in warning for each in references for warning in warnings)
    assert of_references(api.create("projections", {"fit_id": fit["id"], "horizon": 2, "quantiles": []})) == warnings
    trial = {"references": references[1:2], "models": [{"type": "auto"}], "horizon": 2, "paths": 20}
    assert of_references(api.create("backtests", body | trial)) == [itself.replace("Reference 2", "Reference 1")]


@pytest.mark.slow
@pytest.mark.parametrize("lent", [False, True], ids=["alone", "with references"])
def test_intervals_hold_in_unsettled_countries(api, lent):
    lenders = ("GBR_NP", "NOR", "JPN", "POL", "USA", "NZL_NP", "ITA", "SWE", "AUS", "FRATNP")
    references, covered = [each for country in lenders * lent for each in sexes(api, country)], []
    for country, first in (("BLR", 1989), ("CHL", 2004), ("GRC", 1994), ("SVN", 1994), ("TWN", 1989)):
        body = {"populations": sexes(api, country), "ages": [50, 89], "references": references or None}
        body |= {"models": [{"type": "auto"}], "origin": {"type": "rolling", "years": [first, 2004], "step": 5}}
        covered += api.create("backtests", body | {"horizon": 15})["leaderboard"][0]["by_origin"]["coverage"]
    assert 0.93 < np.mean(covered) < 0.975
