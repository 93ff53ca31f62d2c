"""A study as mortality, as a dataset and as experience."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.api import pointers
from tests.support.lives import MALE, PERIOD, B, C, as_csv, dated_lives, lifetimes

INTEREST = {"type": "annual", "rate": 0.03}
MEN = {"sex": "male"}


@pytest.fixture(scope="module")
def study(api):
    records = api.upload("records", as_csv(dated_lives(20_000)))
    body = {"records_id": records["id"], "period": PERIOD, "by": ["sex"], "graduation": {}}
    return api.create("studies", body | {"law": {"type": "gompertz", "factors": ["sex"]}})


@pytest.fixture(scope="module")
def nation(api):
    return api.fit("NOR", population="male", ages=[50, 100], years=[1980, 2019])


def own(study, **more):
    return {"type": "study", "study_id": study["id"], "group": MEN, "improvement": {"type": "none"}} | more


def survival(api, mortality, age, term, **more):
    contract = {"type": "pure_endowment", "age": age, "term": term, "survival_benefit": 1}
    body = {"contract": contract, "mortality": mortality, "interest": {"type": "annual", "rate": 0}}
    return api.create("reserves", body | more)


def forces(study, ages):
    men = study["group_graduations"][1]
    return np.array([men["force"][men["age"].index(age)] for age in ages])


def test_dated_records_give_their_law_back(study):
    b, c, sex = study["law"]["coefficients"]
    for found, truth in ((b, B), (c, C), (sex, MALE if sex["level"] == "male" else -MALE)):
        truth *= np.exp(MALE) if found is b and sex["level"] == "female" else 1
        assert found["interval"][0] < truth < found["interval"][1]


def test_a_reserve_takes_the_graduation_or_the_law(api, study):
    assert survival(api, own(study), 65, 20)["value"] == pytest.approx(np.exp(-forces(study, range(65, 85)).sum()))
    b, c, sex = (each["estimate"] for each in study["law"]["coefficients"])
    b *= np.exp(sex) if study["law"]["references"]["sex"] == "female" else 1
    wanted = np.exp(-b * (c**85 - c**65) / np.log(c))
    assert survival(api, own(study, rates="law"), 65, 20)["value"] == pytest.approx(wanted)
    body = {"contract": {"type": "annuity", "age": 65}, "interest": INTEREST}
    assert pointers(api.refused("quotes", body | {"mortality": own(study, group={"sex": "x"})})) == ["/mortality/group"]
    assert "and this life is 45" in api.refused("quotes", body | {"mortality": own(study, age_shift=-20)})["detail"]


def test_the_oldest_ages_are_closed_by_kannisto(api, study):
    fitted = forces(study, range(76, 91))
    line = np.polyfit(np.arange(76, 91), np.log(fitted / (1 - fitted)), 1)
    found = survival(api, own(study, closed_above=90), 100, 5)
    assert found["value"] == pytest.approx(np.exp(-(1 / (1 + np.exp(-np.polyval(line, np.arange(100, 105))))).sum()))
    assert any("above 90 are closed" in each for each in found["notes"])


def test_records_to_a_quote_with_a_national_improvement(api, study, nation):
    improvement = {"type": "fit", "fit_id": nation["id"]}
    body = {"valuation_date": "2020-01-01", "mortality": own(study, improvement=improvement), "interest": INTEREST}
    basis = api.create("bases", body | {"tolerance": 1e-3})
    base_year = basis["request"]["mortality"]["improvement"]["base_year"]
    assert base_year == int(study["centre"]) == 2014
    quote = api.create("quotes", {"basis_id": basis["id"], "contract": {"type": "annuity", "age": 65, "term": 25}})
    future = np.array(api.create("projections", {"fit_id": nation["id"], "horizon": 25, "paths": 2})["central"])
    cells = pd.read_csv(io.StringIO(api.get(f"{study['url']}/export.csv").text))
    exposure = cells.pivot_table("exposure", "age", "year", "sum", 0).loc[65:88]
    fitted = np.array(api.read(f"{nation['url']}/rates")["fitted"])[15:39, exposure.columns - 1980]
    then = np.average(fitted, axis=1, weights=exposure)
    alive = np.exp(-np.cumsum([0, *forces(study, range(65, 89)) * np.diag(future[15:39]) / then]))
    # Expected survival is within a few parts in ten thousand of that on the central path.
    assert quote["value"] == pytest.approx(alive @ 1.03 ** -np.arange(25.0), rel=1e-3)


@pytest.mark.parametrize("over", ["year", "policy_year"])
def test_a_surface_is_mortality_by_year_or_select(api, study, over):
    options = {"over": ["age", over], "smoothing": [1000, 10], "last_policy_year": 3 if over != "year" else None}
    surface = api.create("studies", study["request"] | {"by": [], "law": None, "graduation": options})
    force = np.reshape(surface["graduation"]["force"], (-1, 10 if over == "year" else 3))
    mortality = own(surface, group={}, year=2017 if over == "year" else None)
    contract = {"type": "pure_endowment", "age": 70, "term": 4, "survival_benefit": 1, "duration": 0}
    found = survival(api, mortality, 70, 4, contract=contract)["value"]
    assert found == pytest.approx(
        np.exp(-force[np.arange(70, 74) - surface["graduation"]["age"][0], [-3, -2, -1, -1]].sum())
    )


SIMULATED = {"method": {"type": "monte_carlo", "paths": 4000}}


def test_estimation_error_spreads_a_reserve_by_the_standard_error(api, study):
    men = study["group_graduations"][1]
    force, error = (men[name][men["age"].index(80)] for name in ("force", "log_standard_error"))
    found = survival(api, own(study, estimation_error=True), 80, 1, **SIMULATED)
    assert found["distribution"]["sd"] == pytest.approx(force * np.exp(-force) * error, rel=0.05)
    # Antithetic pairs cancel all that is linear.
    assert found["value"] == pytest.approx(np.exp(-force), abs=force * error**2)

    law = api.create("studies", study["request"] | {"by": [], "law": {"type": "constant"}})
    force = law["deaths"] / law["exposure"]
    found = survival(api, own(law, group={}, rates="law", estimation_error=True), 80, 1, **SIMULATED)
    assert found["distribution"]["sd"] == pytest.approx(force * np.exp(-force) / np.sqrt(law["deaths"]), rel=0.05)


def test_estimation_error_adds_to_a_fits_paths_in_a_portfolio(api, study, nation):
    policies = [{"age": 70, "amount": 1000, "sex": sex} for sex in ("male", "female")]
    body = {"portfolio_id": api.create("portfolios", {"policies": policies})["id"], "interest": INTEREST, "paths": 4000}

    def spread(**more):
        mortality = {sex: own(study, group={"sex": sex}, **more) for sex in ("male", "female")}
        return api.create("valuations", body | {"mortality": mortality, "valuation_date": "2020-01-01"})["distribution"]

    improvement = {"type": "fit", "fit_id": nation["id"], "accept": ["other_sex"]}
    trend, error = spread(improvement=improvement), spread(estimation_error=True)
    both = spread(improvement=improvement, estimation_error=True)
    assert (error["uncertainty"], both["uncertainty"]) == (["study_estimation"], ["process", "study_estimation"])
    assert both["sd"] ** 2 - trend["sd"] ** 2 == pytest.approx(error["sd"] ** 2, rel=0.3)
    assert error["sd"] > trend["sd"] / 3


def test_estimation_error_stands_beside_a_fit_and_leaves_its_capital(api, study, nation):
    fit = {"type": "fit", "fit_id": nation["id"]}
    portfolio = api.create("portfolios", {"policies": [{"age": 70, "amount": 1000, "sex": "male"}]})
    body = {"portfolio_id": portfolio["id"], "interest": INTEREST, "valuation_date": "2020-01-01", "paths": 500}
    capital = {"methods": ["recalibration"], "refits": 20, "level": 0.9}
    known, unsure = (
        api.create(
            "valuations", body | {"mortality": own(study, improvement=fit, estimation_error=each), "capital": capital}
        )
        for each in (False, True)
    )
    assert unsure["capital"]["recalibration"] == pytest.approx(known["capital"]["recalibration"])
    assert any("not in one-year capital" in each for each in unsure["warnings"])
    mortality = {"own": own(study, estimation_error=True), "nation": fit}
    basis = api.create("bases", {"mortality": mortality, "interest": INTEREST, "max_paths": 500})
    assert basis["correlation"] == [[1, 0], [0, 1]]


def test_a_number_far_from_zero_has_its_slope(api):
    rng = np.random.default_rng(1)
    entries, joined = rng.uniform(60, 90, 5000), rng.integers(1980, 2020, 5000)
    exits = entries + lifetimes(rng, entries, -0.03 * (joined - 2000))
    records = api.upload(
        "records", as_csv({"entry_age": entries, "exit_age": exits, "died": exits > 0, "joined": joined})
    )
    found = api.create("studies", {"records_id": records["id"], "law": {"type": "gompertz", "factors": ["joined"]}})
    assert found["law"]["references"] == {"joined": "2000"}
    wanted = np.exp(-B * np.exp(-0.3) * (C**80 - C**70) / np.log(C))
    assert survival(api, own(found, group={"joined": 2010}), 70, 10)["value"] == pytest.approx(wanted, rel=0.02)


def test_its_counts_are_a_dataset_for_auto(api, study):
    dataset = api.create(f"studies/{study['id']}/dataset", {})
    assert dataset["populations"] == ["female", "male", "total"]
    values = api.read(f"{dataset['url']}/values", population="male")
    assert (np.sum(values["deaths"]), np.sum(values["exposures"])) == pytest.approx(
        (study["groups"][1]["deaths"], study["groups"][1]["exposure"]), abs=0.01
    )
    references = [{"dataset_id": api.dataset("NOR"), "population": "male"}]
    body = {"dataset_id": dataset["id"], "population": "male", "ages": [60, 90], "model": {"type": "auto"}}
    fit = api.create("fits", body | {"references": references})
    central = api.create("projections", {"fit_id": fit["id"], "horizon": 1, "paths": 2})["central"]
    assert central[20][0] == pytest.approx(B * C**80.5 * np.exp(MALE), rel=0.15)


def test_its_counts_are_experience_for_a_regression(api, study):
    experience = api.create(f"studies/{study['id']}/experience", {})
    covariates = [{"type": "numeric", "column": "age"}, {"type": "category", "column": "sex", "reference": "female"}]
    glm = api.create("regressions", {"experience_id": experience["id"], "covariates": covariates})["glm"]
    assert [each["estimate"] for each in glm["coefficients"][1:]] == pytest.approx([np.log(C), MALE], rel=0.1)
    assert api.delete(study["url"]).status_code == 409


def test_every_chart_is_drawn(api):
    names = api.read("/v1/studies/example-study/charts")["items"]
    assert len(names) == 8
    for name in names:
        assert api.read(f"/v1/studies/example-study/charts/{name}.json")["layer"][0]["data"]["values"]


def uploaded(api, text):
    return api.upload("experience", ("counts.csv", text.encode()))


def test_an_old_study_asks_how_it_improves(api, study):
    contract = {"type": "pure_endowment", "age": 70, "term": 1, "survival_benefit": 1}
    body = {"contract": contract, "mortality": own(study, improvement=None), "interest": {"type": "annual", "rate": 0}}
    for day in ({}, {"valuation_date": "2026-06-30"}):
        assert pointers(api.refused("quotes", body | day)) == ["/mortality/improvement"]
    right = pytest.approx(np.exp(-forces(study, [70])[0]))
    assert api.create("quotes", body | {"valuation_date": "2016-06-30"})["value"] == right
    assert api.create("quotes", body | {"mortality": own(study)})["value"] == right


def test_later_experience_is_compared_with_an_old_study_as_it_stands(api, study):
    rows = [{"age": age, "year": 2025, "count": 9, "exposure": 500} for age in (70, 71)]
    body = {"experience_id": api.create("experience", {"rows": rows})["id"], "graduation": None}
    later = api.create("studies", body | {"expected": own(study, improvement=None)})
    assert later["expected"] == pytest.approx(500 * forces(study, [70, 71]).sum())


@pytest.mark.parametrize("header", ["sex", "Gender"])
def test_men_are_not_compared_with_women_unasked(api, header):
    table = api.create("tables", {"ages": [70, 71], "columns": {"female": {"q": [0.01, 1.0]}}})
    women = {"type": "table", "table_id": table["id"]}
    counts = uploaded(api, f"{header},region,age,deaths,exposure\nM,north,70,9,500\nF,south,70,4,300\n")
    body = {"experience_id": counts["id"], "graduation": None}
    by_region = {"expected": {"north": women, "south": women}, "expected_by": "region"}
    for stated in ({"expected": women}, by_region):
        assert pointers(api.refused("studies", body | stated)) == ["/expected"]
        accepted = api.create("studies", body | stated | {"accept": ["other_sex"]})
        assert accepted["expected"] == pytest.approx(-800 * np.log(0.99))
    by_region["expected"]["north"] = {"type": "makeham", "a": 0.02, "b": 1e-12, "c": 1.01}
    assert api.create("studies", body | by_region)["expected"] == pytest.approx(10 - 300 * np.log(0.99))


def test_an_export_of_experience_keeps_its_event(api):
    first = uploaded(api, "policy_year,lapses,exposure\n1,90,1000\n2,50,800\n3,30,700\n")
    again = uploaded(api, api.get(f"{first['url']}/export.csv").text)
    assert again["columns"] == first["columns"]
    body = {"experience_id": again["id"], "graduation": None}
    assert pointers(api.refused("studies", body)) == ["/decrement"]
    assert api.create("studies", body | {"decrement": "lapse"})["deaths"] == 170
