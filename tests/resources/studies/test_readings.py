"""Records and counts in the shapes that users have them, and tables on each basis of age, worked by hand."""

from math import log

import numpy as np
import pytest

from tests.support.api import pointers, problem_of
from tests.support.shared import shared

MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
SELECT = "issue age,1,2,ultimate\n50,0.001,0.002,0.004\n51,0.0011,0.0022,0.0044\n52,,,0.0048\n53,,,0.0052\n"


def hazard(q):
    return -log(1 - q)


def makeham(start, end):
    return 0.00022 * (end - start) + 2.7e-6 * (1.124**end - 1.124**start) / log(1.124)


def study(api, text, kind="records", options=None, **request):
    made = api.upload(kind, ("data.csv", text), **options or {})
    return api.create("studies", {f"{kind}_id": made["id"], "graduation": None} | request)


def table(api, text):
    return {"type": "table", "table_id": api.upload("tables", ("t.csv", text), measure="q")["id"]}


def test_a_counted_row_is_so_many_lives(api):
    rows = [
        ("60.2,70.5,0,100", 30),
        ("61.5,65.25,1,300", 4),
        ("60,68.1,1,50", 2),
        ("62,63.7,1,80", 1),
        ("60,61,1,9", 0),
    ]
    header, request = "entry_age,exit_age,died,amount", {"law": {"type": "gompertz"}, "weighting": "amounts"}
    counted = study(api, f"{header},count\n" + "".join(f"{row},{n}\n" for row, n in rows), **request)
    single = study(api, f"{header}\n" + "".join(f"{row}\n" * n for row, n in rows), **request)
    assert (counted["deaths"], counted["exposure"]) == pytest.approx((7, 30 * 10.3 + 4 * 3.75 + 2 * 8.1 + 1.7))
    assert counted["amounts"]["rate_interval"] == pytest.approx(single["amounts"]["rate_interval"])
    assert counted["law"]["log_likelihood"] == pytest.approx(single["law"]["log_likelihood"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("entry,exit,died\n792,918,1\n", {"units": "entry=months,exit=months"}),
        ("entry,exit,died\n792,918,1\n", {"units": "entry_age=months,exit_age=months"}),
        ("Entry age (months),Exit age (months),died\n792,918,1\n", {}),
        ("entry_age,exit_age,died\nmonths,months,y/n\n792,918,1\n", {}),
        ("entry_age,years observed,died\n66,10.5,1\n", {}),
        ("age,time,status\n66,126,dead\n", {"units": "time=months"}),
        ("Entry age (last birthday),time,died\n66,10.5,1\n", {"age_basis": "exact"}),
    ],
)
def test_ages_in_other_units(api, text, options):
    made = api.upload("records", ("r.csv", text), **options)
    assert (made["first_entry"], made["last_exit"], made["statuses"]) == (66, 76.5, {"death": 1})


def test_whole_ages_last_birthday(api):
    text = "entry_age,exit_age,died\n" + "60,63,0\n" * 30 + "61,61,1\n"
    assert "`age_basis`" in problem_of(api.send_files("records", ("r.csv", text)))["detail"]
    found = study(api, text, options={"age_basis": "last_birthday"})["by_age"]
    assert [each["exposure"] for each in found] == pytest.approx([15, 30 + 1 / 3, 30, 15])


def test_the_residents_of_channing_house(api):
    path = shared("data/formats/published/channing.csv")
    assert "`units`" in problem_of(api.send_files("records", path, columns="died=cens"))["detail"]
    # One published row leaves before it enters.
    made = api.upload("records", path, columns="died=cens", units="entry=months,exit=months", rows="2-434,436-")
    rows = np.delete(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, 3, 5)), 433, axis=0)
    found = api.create("studies", {"records_id": made["id"]})
    assert (found["deaths"], found["exposure"]) == pytest.approx(
        (rows[:, 2].sum(), np.ptp(rows[:, :2], axis=1).sum() / 12)
    )


def test_headers_of_a_database_and_advice_that_guesses_nothing(api):
    text = "id;date_naissance;date_entree;date_sortie;cause_sortie\n1;1948-04-09;2014-02-01;2019-07-15;deces\n"
    text += "2;1955-09-21;2015-05-01;2020-01-31;"
    assert api.upload("records", ("r.csv", text + "autre"))["statuses"] == {"death": 1, "other": 1}
    assert "status:X9=STATUS" in problem_of(api.send_files("records", ("r.csv", text + "X9")))["detail"]


@pytest.mark.parametrize(
    ("column", "cell", "field"), [("weight", "3", "`columns`"), ("issue_date", "2001-05-05", "`issue_age`")]
)
def test_a_column_that_may_move_the_exposure_is_asked_about(api, column, cell, field):
    file = ("r.csv", f"entry_age,exit_age,died,{column}\n60.5,62,1,{cell}\n")
    assert field in problem_of(api.send_files("records", file))["detail"]
    assert api.upload("records", file, ignore=column)["lives"] == 1


@pytest.mark.parametrize("first", [0, 1])
def test_durations_count_from_one_unless_there_is_a_nought(api, first):
    text = f"Duration,Lapses,Exposure\n{first},200,1000\n{first + 1},80,800\n{first + 2},36,720\n"
    lapses = {"type": "lapses", "lapses": {"rate": [0.2, 0.1, 0.05]}}
    found = study(api, text, "experience", decrement="lapse", expected=lapses)
    assert found["actual_to_expected"] == pytest.approx(
        316 / (1000 * hazard(0.2) + 800 * hazard(0.1) + 720 * hazard(0.05))
    )


@pytest.mark.parametrize("ages", [("60-64", "65-69", "70-74"), (60, 65, 70)])
def test_counts_in_bands(api, ages):
    deaths = [1000 * makeham(start, start + 5) for start in (60, 65, 70)]
    text = "age,deaths,exposure\n" + "".join(f"{age},{each},5000\n" for age, each in zip(ages, deaths, strict=True))
    found = study(api, text + "75+,9,90\n", "experience", expected=MAKEHAM, law={"type": "gompertz"}, ages=[60, 74])
    assert [each["expected"] for each in found["by_age"]] == pytest.approx(deaths)
    assert found["law"]["fitted_deaths"][5] == pytest.approx(deaths[1], rel=0.01)
    assert pointers(
        api.refused("studies", {"experience_id": found["request"]["experience_id"], "expected": MAKEHAM})
    ) == ["/ages"]


def test_counts_by_issue_age_and_policy_year(api):
    text = "issue age,policy year,deaths,exposure\n50,1,1,1000\n50,2,2,900\n50,3,3,800\n51,1,1,700\n"
    found = study(api, text, "experience", expected=table(api, SELECT), by=["issue age"])
    right = [1000 * hazard(0.001) + 900 * hazard(0.002) + 800 * hazard(0.004), 700 * hazard(0.0011)]
    assert [each["expected"] for each in found["groups"]] == pytest.approx(right)


@pytest.mark.parametrize(
    ("text", "spell", "hazards"),
    [
        (SELECT, "50.75,52.75", {0.001: 0.25, 0.0011: 0.75, 0.002: 0.25, 0.0022: 0.75}),
        (SELECT, "53,54", {0.0044: 1}),
        ("Age last birthday,qx\n70,0.02\n71,0.022\n72,0.0242\n", "71.5,73", {0.022: 1, 0.0242: 0.5}),
        ("Âge atteint dans l'année,qx\n80,0.04\n81,0.045\n82,0.051\n", "81,82", {0.045: 0.5, 0.051: 0.5}),
        ("Age reached in the year,qx\n0,0.003\n1,0.0006\n", "0,1", {0.003: 1, 0.0006: 0.5}),
    ],
)
def test_expected_deaths_follow_the_tables_own_clock(api, text, spell, hazards):
    found = study(api, f"entry_age,exit_age,died\n{spell},0\n", expected=table(api, text))
    assert found["expected"] == pytest.approx(sum(hazard(q) * years for q, years in hazards.items()))


def test_a_laws_deaths_are_at_the_ages_of_the_studys(api):
    text = "entry_age,exit_age,died\n60,61,1\n60,63,0\n61,63,0\n61,62,1\n60,63,1\n"
    found = study(api, text, law={"type": "gompertz"})
    assert found["law"]["deaths"] == [each["deaths"] for each in found["by_age"]] == [1, 1, 1]


def test_a_laws_factors_are_counted_only_on_demand(api):
    found = api.create("studies", {"records_id": "example-records", "law": {"type": "gompertz", "factors": ["region"]}})
    assert "region" not in api.get(f"{found['url']}/export.csv").text.partition("\n")[0]
    counts = api.post(f"{found['url']}/experience", json={}).json()
    assert (counts["columns"][0]["name"], counts["exposure"]) == ("region", pytest.approx(found["exposure"], rel=1e-6))


def test_an_unknown_table_is_refused_before_the_job_is_accepted(api):
    body = {"records_id": "example-records", "expected": {"type": "table", "table_id": "nothing"}}
    response = api.post("/v1/studies", json=body, params={"wait": 0})
    assert pointers(problem_of(response, response.status_code)) == ["/expected/table_id"]


def test_lives_who_were_there_when_the_study_began_are_not_taken_as_just_selected(api):
    rows = [f"1967-{month:02}-{day},2020-01-01,2021-01-01,0" for month in range(1, 13) for day in (10, 20)]
    records = api.upload("records", ("r.csv", "\n".join(["date_of_birth,entry_date,exit_date,died", *rows])))
    body, expected = {"records_id": records["id"], "graduation": None}, table(api, SELECT)
    assert pointers(api.refused("studies", body | {"expected": expected})) == ["/expected/select"]
    found = api.create("studies", body | {"expected": expected | {"select": False}})
    assert 24 * hazard(0.004) < found["expected"] < 24 * hazard(0.0044)
