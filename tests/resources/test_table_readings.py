"""Tables, datasets and curves whose figures mean something else than they seem to, with the right values."""

from math import sqrt

import numpy as np
import pytest

from tests.support.api import pointers, problem_of
from tests.support.files import xtbml
from tests.support.shared import shared


def values(api, text, kind="tables", column=None, **options):
    made = api.upload(kind, ("data.csv", text), **options)
    return api.read(f"{made['url']}/values", **({"column": column} if column else {}))


def refusal(api, text, kind="tables", **options):
    return problem_of(api.send_files(kind, ("data.csv", text), **options))


@pytest.mark.parametrize(
    ("text", "options", "basis", "first"),
    [
        ("Annuitants, age last birthday\nage,qx\n70,0.02\n71,0.022\n", {}, "last_birthday", 70),
        ("Age (ALB),qx\n70,0.02\n71,0.022\n", {}, "last_birthday", 70),
        ("Age next birthday,qx\n70,0.02\n71,0.022\n", {}, "last_birthday", 69),
        ("Age nearest birthday,qx\n70,0.02\n71,0.022\n", {}, "exact", 70),
        ("Quotients par âge atteint dans l'année\nâge;qx\n70;0,02\n71;0,022\n", {}, "reached_in_year", 70),
        ("Attained age,qx\n70,0.02\n71,0.022\n", {}, "exact", 70),
        ("Age (ALB),qx\n70,0.02\n71,0.022\n", {"age_basis": "exact"}, "exact", 70),
        (
            xtbml({70: 0.02, 71: 0.022}).replace("<ContentType>", "<TableName>T, ALB</TableName><ContentType>"),
            {},
            "last_birthday",
            70,
        ),
    ],
)
def test_a_table_keeps_how_its_ages_are_counted(api, text, options, basis, first):
    made = api.upload("tables", ("data.csv", text), **options)
    again = api.upload("tables", ("again.csv", api.get(f"{made['url']}/export.csv").content))
    for found in (api.read(f"{each['url']}/values") for each in (made, again)):
        assert (found["age_basis"], found["ages"][0], found["q"]) == (basis, first, [0.02, 0.022])


def test_a_life_table_by_age_reached_runs_between_birthdays(api):
    table = api.create("tables", {"ages": [80, 81, 82], "q": [0.04, 0.045, 0.051], "age_basis": "reached_in_year"})
    body = {"source": {"type": "table", "table_id": table["id"]}}
    assert api.create("life-tables", body)["qx"][0] == pytest.approx(1 - (0.96 + 0.96 * 0.955) / (1 + 0.96))
    found = api.create("life-tables", body | {"fractional_ages": "constant_force"})
    assert found["qx"][:2] == pytest.approx([1 - sqrt(0.96 * 0.955), 0.0480047], abs=1e-7)


@pytest.mark.parametrize("kind", ["table", "dataset"])
def test_french_men_live_as_long_as_insee_prints(api, kind):
    made = api.upload(f"{kind}s", shared("data/formats/published/fe_t69qmort.xlsx"), per="100000")
    source = {"type": kind, f"{kind}_id": made["id"], "column" if kind == "table" else "population": "male"}
    found = api.create("life-tables", {"source": source, "year": 2019})
    assert found["life_expectancy"] == pytest.approx(79.68, abs=0.01)


def test_a_life_selected_past_the_select_ages_has_the_ultimate_rates(api):
    text = "issue age,1,2,ultimate\n68,0.008,0.012,0.020\n69,0.009,0.013,0.022\n70,,,0.024\n71,,,0.027\n72,,,0.03\n"
    source = {"type": "table", "table_id": api.upload("tables", ("t.csv", text), measure="q")["id"], "issue_age": 72}
    assert api.create("life-tables", {"source": source})["qx"][:2] == pytest.approx([0.024, 0.027])


@pytest.mark.parametrize(
    "scale",
    ["per 100,000", "per 100 000", "pro 100.000", "per 100000", "per 100k", "per hundred thousand", "× 100'000"],
)
def test_rates_per_hundred_thousand(api, scale):
    assert values(api, f'age,"qx {scale}"\n8,9\n9,8\n')["q"] == pytest.approx([9e-5, 8e-5])


def test_no_sex_is_dropped(api):
    text = "Âge;Hommes survivants;Femmes survivantes\n93;15000;30000\n94;11800;25000\n"
    assert values(api, text, column="female")["q"][0] == pytest.approx(1 / 6)
    text = "age,Male qx,Female\n60,0.01,0.007\n61,0.011,0.008\n"
    assert "No female rates" in refusal(api, text)["detail"]
    assert values(api, text, column="female", measure="q")["q"] == [0.007, 0.008]
    made = api.upload("tables", shared("data/formats/published/fm_t68.xlsx"), sheet="2019")
    assert [api.read(f"{made['url']}/values", column=each)["q"][0] for each in ("male", "female")] == [0.00405, 0.00334]


def test_a_negative_scale_is_asked_about(api):
    text = "age,improvement\n60,-0.015\n61,-0.015\n"
    assert "`falls`" in refusal(api, text)["detail"]
    assert [values(api, text, falls=each)["q"][0] for each in ("negative", "positive")] == [0.015, -0.015]
    body = {"ages": [60], "q": [-0.015], "holds": "improvement"}
    assert "`falls`" in api.refused("tables", body)["detail"]
    assert api.read(api.create("tables", body | {"falls": "negative"})["url"] + "/values")["q"] == [0.015]


def test_an_open_group_is_asked_about_and_carried_on(api):
    kannisto = -np.expm1(-1 / (1 + np.exp(-0.11 * (np.arange(60, 121) - 105))))
    text = "age,qx\n" + "".join(f"{60 + at},{q}\n" for at, q in enumerate(kannisto[:25])) + "85+,1\n"
    assert "`closing`" in refusal(api, text)["detail"]
    assert values(api, text, closing="kannisto")["q"] == pytest.approx(kannisto)
    kept = api.upload("tables", ("t.csv", text), closing="none")
    assert values(api, api.get(f"{kept['url']}/export.csv").content)["q"][-2:] == pytest.approx([kannisto[24], 1])


@pytest.mark.parametrize("shares", [np.linspace(0.9, 0.4, 20), np.full(20, 1.1)])
def test_a_column_of_shares_among_the_rates_is_to_be_ignored(api, shares):
    text = "age,Male,Married\n" + "".join(f"{60 + n},{0.01 * 1.1**n},{share}\n" for n, share in enumerate(shares))
    detail = refusal(api, text, measure="q")["detail"]
    assert ("`ignore` to Married" in detail, "`holds`" in detail) == (True, False)


def test_rows_of_units_and_of_totals_in_every_reader(api):
    assert values(api, "age,qx\nyears,per 1000\n60,10\n61,11\nAverage,10.5\n")["q"] == [0.01, 0.011]
    assert values(api, "age,qx\n-,-\n60,0.01\n")["q"] == [0.01]
    curve = values(api, "term,rate\nmonths,%\n12,3\n24,4\nAverage,3.5\n", "curves", compounding="annual")
    assert curve["discount_factors"] == pytest.approx([1 / 1.03, 1.04**-2])
    text = "year,age,deaths,exposure\nyear,years,number,person-years\n2000,60,5,900\n2000,61,7,800\nTotal,,12,1700\n"
    assert api.upload("datasets", ("d.csv", text))["ages"] == [60, 61]


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("tables", "age,qx,qy\n60,x,0.01\n61,0.02,#N/A\n6b,0.03,0.02\n"),
        ("datasets", "year,age,deaths,exposure\n2000,60,x,900\n2000,61,7,8OO\n2OOO,62,7,800\n"),
        ("experience", "deaths,exposure\n-1,5\n1,y\n1,0\n2,9\n"),
        ("records", "entry_age,exit_age,status\nx,61,dead\n60,59,dead\n60,61,gone\n60,62,dead\n"),
    ],
)
def test_every_reader_tells_all_faults_at_once(api, kind, text):
    assert [fault["row"] for fault in refusal(api, text, kind)["errors"]] == [2, 3, 4]


def test_a_datasets_exposures(api):
    def rate(header, row, **options):
        return values(api, f"year,age,deaths,{header}\n{row}\n", "datasets", **options)["rates"][0][0]

    assert rate("initial exposure", "2000,90,20,100") == pytest.approx(20 / 90)
    assert "`per`" in refusal(api, "year,age,deaths,exposure\n2000,40,300,1000\n", "datasets")["detail"]
    assert rate("exposure", "2000,40,300,1000", per="1") == 0.3


def test_projected_years_are_no_data(api):
    file = ("d.csv", "year,age,mx\n2020,60,0.01\n2021,60,0.01\n2150,60,0.002\n")
    assert api.upload("datasets", file)["years"] == [2020, 2021]
    assert api.upload("datasets", file, years="2020-2150")["years"] == [2020, 2150]


def test_rates_a_month_are_asked_about(api):
    text, options = "month,monthly forward rate\n1,0.0025\n12,0.0025\n", {"unit": "decimal", "quoted": "forward"}
    assert "`rates_per`" in refusal(api, text, "curves", compounding="annual", **options)["detail"]
    for more in ({}, {"compounding": "monthly"}):
        found = values(api, text, "curves", rates_per="month", **options, **more)
        assert found["discount_factors"][-1] == pytest.approx(1.0025**-12)
    yearly = values(api, text, "curves", rates_per="year", compounding="annual", **options)
    assert yearly["discount_factors"][-1] == pytest.approx(1 / 1.0025)


def test_terms_in_the_codes_of_series(api):
    options = {"unit": "percent", "compounding": "semiannual", "quoted": "par"}
    found = values(api, "observation_date,DGS6MO,DGS1,DGS10\n2025-06-30,4,4,4\n", "curves", **options)
    assert (found["terms"], found["discount_factors"]) == ([0.5, 1, 10], pytest.approx(1.02 ** -np.array([1, 2, 20])))
    made = api.upload("curves", shared("data/formats/published/FRB_H15.csv"), date="2022-06-09", **options)
    assert api.read(f"{made['url']}/values")["discount_factors"][0] == pytest.approx(1 / 1.00905)


def test_eiopas_monthly_archive(api):
    made = api.upload("curves", shared("data/formats/published/EIOPA_RFR_20260331.zip"), country="Euro")
    assert (made["by_column"]["Euro"]["date"], made["terms"]) == ("2026-03-31", [1, 150])


@pytest.mark.parametrize(
    ("name", "title", "day"),
    [
        ("spot_20251231.csv", "", "2025-12-31"),
        ("spot_20260115.csv", "Spot rates at 31 December 2025\n", "2025-12-31"),
        ("spot.csv", "# Exported: 2020-10-23\n", None),
    ],
)
def test_a_curve_keeps_the_date_that_its_file_states(api, name, title, day):
    made = api.upload("curves", (name, f"{title}term,rate\n1,3%\n"), compounding="annual")
    assert made["by_column"]["rate"]["date"] == day


def test_an_extrapolation_needs_its_rate_and_its_start(api):
    body = {"terms": [1], "rates": [0.03], "compounding": "annual", "ultimate_rate": 0.033}
    assert pointers(api.refused("curves", body)) == ["/last_liquid_point"]
