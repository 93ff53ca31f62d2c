"""Exposure against published figures and a count of single days, and the reading of records."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.api import problem_of
from tests.support.shared import reference, shared

HEADER = "id,date_of_birth,entry_date,exit_date,status"
DAY = timedelta(1)


def upload(api, *lines, **options):
    return api.send_files("records", ("lives.csv", "\n".join(lines).encode()), **options)


def test_the_six_lives_of_the_society_of_actuaries(api):
    published = reference("experience")["soa_six_lives"]
    records = api.upload("records", shared("data/experience/soa_six_lives.csv"))
    rows = api.create("studies", {"records_id": records["id"], "period": published["period"]})["by_age"]
    assert [row["group"]["age"] for row in rows] == published["ages"]
    assert [round(row["amounts"]["initial_exposure"]) for row in rows] == published["exposure"]
    assert [row["amounts"]["deaths"] for row in rows] == [1700, 1500, 0, 0, 2000]


def test_the_census_of_actxps(api):
    published = reference("experience")["actxps_census_dat"]
    records = api.upload("records", shared("data/experience/actxps_census_dat.csv"))
    body = {"records_id": records["id"], "period": ["1900-01-01", published["end"]], "decrement": "surrender"}
    body |= {"exit_day": "exposed", "by": ["gender"]}
    # actxps leaves out the five policies that were issued on the last day.
    study = api.create("studies", body | {"issued": ["1900-01-01", "2019-12-30"]})
    assert (study["deaths"], round(study["initial_exposure"], 4)) == (published["surrenders"], published["exposure"])
    assert api.create("studies", body)["initial_exposure"] - study["initial_exposure"] == pytest.approx(5 / 366)
    assert study["graduation"]["policy_year"][0] == 1
    assert "No period is given" in api.create("studies", {"records_id": records["id"]})["notes"][0]


def anniversary(origin, years, leap_day):
    try:
        return origin.replace(year=origin.year + years)
    except ValueError:
        return date(origin.year + years, *((3, 1) if leap_day == "march_1" else (2, 28)))


def day_by_day(lives, first, last, exit_day, rate_year, leap_day):
    deaths, central, initial = Counter(), Counter(), Counter()
    for birth, issue, entry, leaving, status in lives:

        def place(day, birth=birth, issue=issue):
            age, duration = (day.year - each.year for each in (birth, issue))
            age -= anniversary(birth, age, leap_day) > day
            duration -= anniversary(issue, duration, leap_day) > day
            origin, years = (birth, age) if rate_year == "age" else (issue, duration)
            begun, ends = (anniversary(origin, each, leap_day) for each in (years, years + 1))
            return (age, day.year, duration + 1), (ends - begun).days, ends

        day, gone = max(entry, first), leaving + DAY * (exit_day == "exposed")
        while day < gone and day <= last:
            cell, length, _ = place(day)
            central[cell] += (61 <= cell[0] <= 64) / length
            initial[cell] += (61 <= cell[0] <= 64) / length
            day += DAY
        event = max(leaving - DAY * (exit_day == "first_uncovered"), entry)
        cell, length, ends = place(event)
        if status == "death" and first <= event <= last and 61 <= cell[0] <= 64:
            deaths[cell] += 1
            initial[cell] += (ends - gone).days / length
    return deaths, central, initial


@pytest.mark.parametrize(
    ("exit_day", "rate_year", "leap_day"),
    [("not_exposed", "age", "february_28"), ("exposed", "policy", "march_1"), ("first_uncovered", "age", "march_1")],
)
def test_exposure_is_that_of_a_count_of_days(api, exit_day, rate_year, leap_day):
    rng, first, last, lives = np.random.default_rng(3), date(2011, 3, 1), date(2016, 2, 29), []
    for number in range(90):
        birth = date(1952, 2, 29) if number % 4 == 0 else date(1948, 1, 1) + DAY * int(rng.integers(2000))
        issue = date(2008, 2, 29) if number % 5 == 0 else date(2008, 1, 1) + DAY * int(rng.integers(2000))
        entry = issue + DAY * int(rng.integers(2) * rng.integers(500))
        edges = [anniversary(birth, 63, leap_day), anniversary(issue, 5, leap_day), date(2015, 1, 1), entry]
        edges += [first, last, last + DAY, entry + DAY * int(rng.integers(2500)), date(2014, 12, 31)]
        lives.append((birth, issue, entry, max(edges[number % 9], entry), "lapse" if number % 7 == 0 else "death"))
    lines = [",".join(map(str, each)) for each in lives]
    records = upload(api, "date_of_birth,issue_date,entry_date,exit_date,status", *lines).json()
    options = {"exit_day": exit_day, "rate_year": rate_year, "leap_day": leap_day}
    body = {"records_id": records["id"], "period": [str(first), str(last)], "by": ["age", "year", "policy_year"]}
    groups = api.create("studies", body | options | {"ages": [61, 64]})["groups"]
    for name, counted in zip(
        ("deaths", "exposure", "initial_exposure"), day_by_day(lives, first, last, **options), strict=True
    ):
        assert {tuple(row["group"].values()): row[name] for row in groups if row[name]} == pytest.approx(+counted)


def test_exact_ages_with_births_are_split_by_calendar_year(api):
    rows = [{"born": 1950.25, "entry_age": 60.5, "exit_age": 62, "died": True}]
    body = {"records_id": api.create("records", {"rows": rows})["id"], "by": ["age", "year"]}
    found = [(*row["group"].values(), row["exposure"], row["deaths"]) for row in api.create("studies", body)["groups"]]
    assert found == [(60, 2010, 0.25, 0), (60, 2011, 0.25, 0), (61, 2011, 0.75, 0), (61, 2012, 0.25, 1)]
    cut = api.create("studies", body | {"period": ["2011-01-01", "2011-12-31"]})
    assert (cut["exposure"], cut["deaths"]) == (1, 0)


@pytest.mark.parametrize(
    ("line", "column", "said"),
    [
        ("B,1950-02-30,2010-01-01,,active", "date_of_birth", "not a day of the calendar"),
        ("B,1950-01-01,2010-01-01,2009-12-31,death", "exit_date", "before the entry"),
        ("B,2011-01-01,2010-01-01,,active", "date_of_birth", "born after"),
        ("B,1850-01-01,2010-01-01,,active", "date_of_birth", "older than 130"),
        ("B,1950-01-01,2010-01-01,,death", "exit_date", "no date"),
        ("B,1950-01-01,2010-01-01,2070-01-01,death", "exit_date", "future"),
        ("B,1950-01-01,2010-01-01,2012-01-01,", "status", "no status"),
        ("B,1950-01-01,2010-01-01,2012-01-01,D", "status", "not a known status"),
        ("A,1950-01-01,2011-12-31,,active", "id", "also in row 2"),
        ("A,1950-01-01,2013-01-01,,active", "id", "already died, in row 2"),
    ],
)
def test_impossible_records_are_named_by_row(api, line, column, said):
    problem = problem_of(upload(api, HEADER, "A,1950-01-01,2010-01-01,2012-01-01,death", line))
    assert said in problem["detail"]
    assert (problem["errors"][0]["row"], problem["errors"][0]["column"]) == (3, column)


def test_other_spellings_give_the_same_study_and_so_does_the_export(api):
    plain = upload(api, HEADER, "A,1950-03-25,2010-01-01,2012-06-17,death", "B,1951-01-01,2011-01-01,,active").json()
    german = [
        "Geburtsdatum;Eintritt;Sterbedatum",
        "25.03.1950;13.01.2009;17.06.2012",
        "01.01.1951;01.01.2011;31.12.9999",
    ]
    again = api.upload("records", ("again.csv", api.get(f"{plain['url']}/export.csv").content))
    studies = [
        api.create("studies", {"records_id": each["id"], "period": ["2010-01-01", "2012-12-31"]})["by_age"]
        for each in (plain, upload(api, *german).json(), again)
    ]
    assert studies[0] == studies[1] == studies[2]
    assert sum(row["deaths"] for row in studies[0]) == 1


def test_doubtful_records_draw_warnings(api):
    twins = upload(api, "entry_age,exit_age,died", "60.5,70,0", "61,62.5,1", "60.5,70,0").json()
    assert "Row 4 repeats" in twins["warnings"][0]
    coded = upload(api, "entry_age,exit_age,died", "60.5,70,0", "61.5,61.5,1").json()
    assert "row 3 is at the moment of entry" in coded["notes"][0]
    assert "died=status" in problem_of(upload(api, "entry_age,exit_age,status", *["60.5,70,1"] * 30))["detail"]
    assert "No status was found" in problem_of(upload(api, "entry_age,exit_age,sex", "60,70,F"))["detail"]
    lines = [f"{n},{1930 + n // 2}-01-01,2000-07-01,{'2015-07-01,lapse' if n % 2 else ',active'}" for n in range(60)]
    body = {"records_id": upload(api, HEADER, *lines).json()["id"], "period": ["2000-01-01", "2019-12-31"]}
    body |= {"decrement": "lapse"}
    assert "30 exits are dated on a policy anniversary" in api.refused("studies", body)["detail"]
    body |= {"exit_day": "first_uncovered"}
    assert "no life enters or leaves after 2015-07-01" in api.refused("studies", body)["detail"]
    lines = [f"{n},1940-01-01,{2000 + n % 9}-07-01,{'2015-03-01,death' if n % 2 else ',active'}" for n in range(90)]
    body = {"records_id": upload(api, HEADER, *lines).json()["id"]}
    lines += [f"{n},1930-01-01,2000-07-01,2015-02-01,death" for n in range(90, 99)]
    refusal = api.refused("studies", {"records_id": upload(api, HEADER, *lines).json()["id"]})
    assert ("no event before 2015" in refusal["detail"], refusal["errors"][0]["pointer"]) == (True, "/period")
    assert api.create("studies", body | {"period": ["2015-01-01", "2015-03-31"]})["deaths"] == 45


def test_policy_years_run_from_an_issue_of_either_kind(api):
    dated = "A,1950-01-01,2010-01-01,2015-01-01,death"
    assert "`issue_date`" in problem_of(upload(api, f"{HEADER},issue_age", f"{dated},50"))["detail"]
    assert upload(api, f"{HEADER},issue_age", f"{dated},60").status_code == 201
    records = upload(api, "born,entry_age,exit_age,died,issue_date", "1950,60,62,1,2001-01-01").json()
    found = api.create("studies", {"records_id": records["id"]})
    assert [(each["group"]["policy_year"], each["exposure"]) for each in found["by_policy_year"]] == [
        (10, 0.5),
        (11, 1),
        (12, 0.5),
    ]
