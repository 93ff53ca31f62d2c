"""Reports: the right number under each label, and every assumption in words."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from app.http.collection import STORED_KINDS
from tests.support.reports import assert_readable, figures, words

A, B, C = 0.0005, 0.00003, 1.1
MAKEHAM = {"type": "makeham", "a": A, "b": B, "c": C}


def report(api, resource):
    found = api.read(f"{resource['url']}/report")
    assert_readable(found)
    return found


def table(api, url, **params):
    page = api.read(f"{url}/export.json", **params)
    return pd.DataFrame(page["rows"], columns=page["columns"])


@pytest.mark.parametrize("kind", STORED_KINDS, ids=lambda kind: kind.name)
def test_every_kind_has_a_report_whose_tables_come_as_json_and_as_csv(api, kind):
    url = kind.url(kind.example_id)
    # A quote has no table but its summary.
    summary = {"name": "summary", "rows": api.read(f"{url}/export.json", table="summary")["total"]}
    first = next(iter(report(api, {"url": url})["tables"]), summary)
    page = api.read(f"{url}/export.json", table=first["name"], offset=1, limit=2)
    csv = api.get(f"{url}/export.csv", params={"table": first["name"]}).content
    whole = pd.read_csv(io.BytesIO(csv), float_precision="round_trip")
    assert (page["total"], page["columns"]) == (first["rows"], list(whole)) == (len(whole), list(whole))
    part = pd.DataFrame(page["rows"], columns=page["columns"])
    for name in whole.dropna(axis=1).select_dtypes(float):
        assert part[name].tolist() == whole[name][1:3].tolist()


def test_a_basis_shows_what_makehams_law_gives_in_closed_form(api):
    def survival(years):
        return np.exp(-A * years - B * C**65 * (C**years - 1) / np.log(C))

    charges = {"expenses": {"yearly": 60, "of_premiums": 0.025}, "lapses": {"rate": [0.1, 0.05]}}
    interest = {"interest": {"type": "annual", "rate": 0.04}, "inflation": {"type": "force", "rate": 0.02}}
    basis = api.create("bases", {"mortality": MAKEHAM, "valuation_date": "2026-12-31"} | interest | charges)
    found, years = report(api, basis), np.arange(70)
    assert figures(found)["Life expectancy at 65"] == pytest.approx(quad(survival, 0, 70)[0], rel=1e-6)
    assert figures(found)["Annuity factor at 65"] == pytest.approx(survival(years) @ 1.04**-years, rel=1e-6)
    assert figures(found)["Chance of dying within a year at 65"] == pytest.approx(1 - survival(1), rel=1e-6)
    assert figures(found)["10-year spot rate"] == pytest.approx(0.04)
    rates = table(api, basis["url"], table="discount").set_index("term").loc[20]
    assert (rates.discount_factor, rates.price_index) == pytest.approx((1.04**-20, np.exp(0.4)))
    assert table(api, basis["url"], table="lapses").rate.tolist() == [0.1, 0.05]
    assert words(found)["Basis", "Interest"] == "4% a year, compounded yearly."
    assert words(found)["Basis", "Inflation"] == "2% a year, compounded continuously."
    assert words(found)["Basis", "Expenses"].startswith("60 a year (paid yearly) and 2.5% of every premium.")
    assert "10%, 5% by policy year" in words(found)["Basis", "Lapses"]


def test_a_valuation_has_each_figure_under_its_own_label(api):
    body = {"portfolio_id": "example-portfolio", "basis_id": "example-basis", "capital": {"methods": ["standard"]}}
    valuation = api.create("valuations", body | {"stresses": [{"name": "Low", "interest": -0.01, "lapses": 0.5}]})
    found, standard = report(api, valuation), valuation["capital"]["standard"]
    shown = figures(found)
    assert shown["Benefits"] + shown["Expenses"] - shown["Premiums"] == pytest.approx(shown["Best estimate"])
    assert (shown["Best estimate"], shown["Low"]) == (valuation["value"], valuation["stresses"][0]["change"])
    assert (shown["Longevity risk"], shown["Risk margin"]) == (standard["longevity"], standard["risk_margin"])
    *parts, total = (each["value"] for each in found["figures"] if each["section"] == "Solvency II life module")
    assert sum(parts) == pytest.approx(total) == standard["capital"]
    assert shown["Change with interest up"] < 0 < shown["Change with interest down"]
    assert words(found)["Valuation", "Stress: Low"] == "Interest -1 percentage points and lapses at 50%."
    assert words(found)["Valuation", "Mass lapse"] == "40%"
    assert "From 2019 it improves by 1% a year" in words(found)["Basis", "Mortality (male)"]
    assert {each["kind"] for each in found["rests_on"]} == {"portfolio", "basis", "table", "curve"}


def test_a_valuation_states_its_error_its_date_and_the_fit_of_each_group(api):
    valuation = api.read("/v1/valuations/example-valuation")
    found = report(api, valuation)
    assert found["figures"][0]["error"] == valuation["standard_error"]
    assert figures(found)["Value at risk at 99.5%"] == valuation["distribution"]["value_at_risk"]["0.995"]
    assert words(found)["Basis", "Valuation date"] == valuation["request"]["valuation_date"]
    assert words(found)["Fit (male)", "Population"] == "male"
    assert set(valuation["warnings"]) <= {*found["warnings"], *found["notes"]}


def test_a_valuation_states_what_the_upload_was_told_to_assume(api):
    content = "age,status,branch\n70,A,York\n75,A,Bath\n80,D,York\n"
    book = api.upload("portfolios", ("a.csv", content), where="status=A", defaults="type=annuity,amount=12000,sex=male")
    found = report(api, api.create("valuations", {"portfolio_id": book["id"], "basis_id": "example-basis"}))
    assert (
        "where: status=A; defaults: type=annuity, amount=12000"
        in words(found)["How the uploads were read", "Portfolio"]
    )
    assert "Portfolio “a, 2 policies”: These columns play no part in any value: branch." in found["notes"]


@pytest.mark.parametrize("premium", [0, 100])
def test_cover_without_premiums_is_pointed_out(api, premium):
    policy = {"type": "term", "age": 40, "sex": "male", "term": 10, "death_benefit": 1e5, "premium": premium}
    book = api.create("portfolios", {"policies": [policy]})
    valuation = api.create("valuations", {"portfolio_id": book["id"], "basis_id": "example-basis"})
    for found in (valuation, report(api, valuation)):
        assert sum("paid up" in text for text in found["warnings"]) == (not premium)


def test_a_projection_has_its_intervals(api):
    projection = api.read("/v1/projections/example-projection")
    last = next(each for each in report(api, projection)["figures"] if each["label"].endswith("at 65, last year"))
    period = projection["life_expectancy"]["period"]
    assert last["value"] == period["central"][1][-1]
    assert last["interval"] == [period["quantiles"][level][1][-1] for level in ("0.025", "0.975")]
    rates = projection["central"][65]
    assert rates[0] * (1 - figures(report(api, projection))["At age 65"]) ** 49 == pytest.approx(rates[-1])


def test_a_field_is_worded_as_its_schema_says(api):
    contract = {"type": "term", "age": 40.5, "sex": "male", "term": 20, "death_benefit": 1e5, "decreasing": True}
    reserve = api.create("reserves", {"basis_id": "example-basis", "contract": contract | {"loan_rate": 0.045}})
    said, fields = words(report(api, reserve)), api.read("/openapi.json")["components"]["schemas"]["TermInsurance"]
    assert said["Contract", fields["properties"]["loan_rate"]["title"]] == "4.5%"
    assert said["Contract", "Term (years)"] == "20"
    projection = words(report(api, api.create("projections", {"fit_id": "example-fit", "paths": 1500, "seed": 1234})))
    assert [projection["Projection", label] for label in ("Scenarios", "Random seed")] == ["1,500", "1234"]


def test_every_adjustment_of_mortality_is_told(api):
    mortality = {"type": "table", "table_id": "example-table", "column": "male", "age_shift": -2, "multiplier": 1.2}
    mortality |= {"q_multiplier": {"0": 1.1, "80": 0.9}, "below": {"age": 50, "column": "female"}}
    contract = {"type": "term", "age": 40, "term": 20, "death_benefit": 250_000, "premium": "solve"}
    body = {"contract": contract, "mortality": mortality, "interest": {"type": "annual", "rate": 0.0325}}
    body["accept"] = ["other_sex"]
    said = words(report(api, api.create("reserves", body)))
    for part in (
        "column male",
        "110% from age 0 and 90% from age 80",
        "at 120%",
        "2 years younger",
        "Below age 50 the rates are those of",
    ):
        assert part in said["Basis", "Mortality"]
    assert (said["Contract", "Death benefit"], said["Contract", "Term (years)"]) == ("250,000", "20")
    assert said["Basis", "Interest"].startswith("3.25% a year")
