"""Uploading experience."""

import pytest

from tests.support.api import problem_of


def test_reads_a_continental_file(api):
    text = (
        "Schadenstatistik\n\nAnzahl;Exposition;Alter;PLZ;Tarif\n2;1.200,5;40;01067;A\n0;0,5;;80331;a\n1;3;55;01067;\n"
    )
    found = api.upload("experience", ("s.csv", text.encode("cp1252")), columns="count=Anzahl", categories="plz")
    assert (found["rows"], found["count"], found["exposure"]) == (3, 3, 1204)
    age, postcode, tariff = found["columns"]
    assert (age["range"], postcode["levels"], tariff["levels"]) == (
        [40, 55],
        ["01067", "80331"],
        ["(missing)", "A", "a"],
    )
    assert all(any(words in each for each in found["warnings"]) for words in ("Alter is missing", "only in case"))
    body = {"experience_id": found["id"], "covariates": [{"type": "numeric", "column": "Alter"}]}
    assert "Alter is missing. See row 5" in api.refused("regressions", body)["detail"]


def test_labels_read_by_a_guessed_code_page_are_shown(api):
    file = ("e.csv", "claims,exposure,town\n1,2,Łódź\n".encode("cp1250"))
    assert "set `encoding`" in api.upload("experience", file)["warnings"][0]
    stated = api.upload("experience", file, encoding="cp1250")
    assert (stated["columns"][0]["levels"], stated["warnings"]) == (["Łódź"], [])


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("-1,10,M,3", "must be from 0"),
        ("1,0,M,3", "no exposure"),
        ("1,,M,3", "missing"),
        ("1,10,M,9+", "`categories`"),
    ],
)
def test_a_bad_row_is_named(api, last, words):
    text = f"deaths,exposure,sex,band\n2,10,F,1\n3,20,M,2\n{last}\n"
    problem = problem_of(api.send_files("experience", ("e.csv", text.encode())))
    assert words in problem["detail"]
    assert problem["errors"][0]["row"] == 4


def test_gaps_are_warned_of_with_their_rows(api):
    text = "deaths,exposure,age,smoker\n1,90,60,no\n2,90,,no\n3,90,62,\n"
    warnings = api.upload("experience", ("gaps.csv", text))["warnings"]
    assert [warning.split(" See ")[1] for warning in warnings] == ["rows 3.", "rows 4."]


def test_a_mapped_header_in_thousands_is_converted(api):
    content = 'deaths,Exposure (000s),"zone, old"\n7,1.5,1\n9,2.25,2\n'
    options = {"columns": "exposure=Exposure (000s)", "categories": '["zone, old"]'}
    stored = api.upload("experience", ("a.csv", content), **options)
    assert (stored["count"], stored["exposure"], stored["columns"][0]["type"]) == (16, 3750, "category")
    assert stored["notes"] == ["Exposure (000s) is multiplied by 1,000."]


def test_a_json_export_loads_again_unless_it_is_a_part(api):
    url = "/v1/experience/example-experience"
    again = api.upload("experience", ("a.json", api.get(f"{url}/export.json").content))
    assert again["exposure"] == api.read(url)["exposure"]
    part = api.send_files("experience", ("a.json", api.get(f"{url}/export.json?limit=5").content))
    assert "only some rows" in part.json()["detail"]


@pytest.mark.parametrize("totals", ["5,30,Total,", "5,30,,"])
def test_totals_are_left_out(api, totals):
    made = api.upload("experience", ("e.csv", f"deaths,exposure,sex,band\n2,10,F,1\n3,20,M,2\n{totals}\n"))
    assert (made["count"], made["exposure"]) == (5, 30)


def test_a_level_that_sums_the_others_is_left_out(api):
    text = "deaths,exposure,sex,age\n2,10,F,60\n3,20,M,60\n5,30,All,60\n4,9,F,61\n4,18,M,61\n8,27,All,61\n"
    assert api.upload("experience", ("e.csv", text))["count"] == 13
