"""Which events ready-made counts hold, in which policy years, and which rows count them twice."""

from math import log

import pytest

from app.formats.experience import read_experience
from app.formats.lives import read_records
from app.formats.lives.options import RecordsFileOptions
from app.formats.options import FileOptions
from app.problems import InvalidFile
from tests.support.api import pointers
from tests.support.files import file

LAPSES = {"decrement": "lapse", "expected": {"type": "lapses", "lapses": {"rate": [0.2, 0.1, 0.05]}}}
EXPECTED = -(1000 * log(0.8) + 800 * log(0.9) + 720 * log(0.95))
BOTH = "age,duration,Deaths,Lapses,Exposure\n50,1,2,200,1000\n51,2,1,80,800\n52,3,1,36,720\n"


def request(api, text, **options):
    return {"experience_id": api.upload("experience", ("data.csv", text), **options)["id"], "graduation": None}


def counts(text, **options):
    return read_experience([file(text)], FileOptions(**options), []).experience


def lives(text):
    return read_records([file(text)], RecordsFileOptions(), []).lives


@pytest.mark.parametrize(
    "text",
    [
        BOTH,
        "duration,Deaths,Lapses,Surrenders,Exposure\n1,2,150,50,1000\n2,1,80,0,800\n3,1,30,6,720\n",
        "Duration,Number of lapses,Exposure\n1,200,1000\n2,80,800\n3,36,720\n",
        "Policy year,Lapses,Exposure\n0,200,1000\n1,80,800\n2,36,720\n",
        "Duration (months),Lapses,Exposure\n12,200,1000\n24,80,800\n36,36,720\n",
        "Policy month,Lapses,Exposure (months)\n0,150,6000\n11,50,6000\n12,80,9600\n35,36,8640\n",
    ],
)
def test_a_lapse_study_counts_lapses_by_policy_year(api, text):
    found = api.create("studies", request(api, text) | LAPSES)
    assert (found["deaths"], found["expected"]) == pytest.approx((316, EXPECTED))


@pytest.mark.parametrize("options", [{}, {"columns": "count=Lapses"}])
def test_a_mortality_study_counts_deaths(api, options):
    assert api.create("studies", request(api, BOTH, **options))["deaths"] == 4


@pytest.mark.parametrize(("header", "decrement"), [("Lapses", "death"), ("Deaths", "lapse")])
def test_counts_of_another_exit_are_refused(api, header, decrement):
    body = request(api, f"age,duration,{header},Exposure\n50,1,20,1000\n") | {"decrement": decrement}
    assert pointers(api.refused("studies", body)) == ["/decrement"]


def test_monthly_rows_need_the_unit_of_their_exposure(api):
    body = request(api, "Duration (months),Lapses,Exposure\n1,20,1000\n2,18,980\n") | LAPSES
    assert "Exposure (months)" in api.refused("studies", body)["detail"]


def test_all_persons_are_not_counted_again():
    text = "sex,age,deaths,exposure\nmale,60,50,5000\nfemale,60,30,5000\n"
    assert counts(text + "Persons,60,80,10000\n").counts.sum() == 80
    assert counts(text + "unisex,60,7,900\n").counts.sum() == 87
    with pytest.raises(InvalidFile, match="`where`"):
        counts(text + "Persons,60,80,10000\nPersons,61,85,9000\n")


def test_a_level_that_sums_the_others_is_asked_about():
    text = "area,deaths,exposure\nEngland,50,5000\nBritain,80,9000\nScotland,30,4000\n"
    with pytest.raises(InvalidFile, match=r"Britain.*`where`"):
        counts(text)
    assert counts(text, where="area=England|Scotland").counts.sum() == 80


def test_a_record_may_stand_for_many_lives():
    text = "entry_age,exit_age,died,{}\n60.5,70.5,0,990\n60.5,65.5,1,10\n"
    for header, total in (("Number of members", 1000), ("headcount", 1000), ("Member number", 2)):
        assert lives(text.format(header)).weights.sum() == total
    for header in ("nb", "wt", "No. of pensioners", "Sample weight"):
        with pytest.raises(InvalidFile, match="`columns`"):
            lives(text.format(header))


def test_a_firm_called_total_has_records():
    assert len(lives("id,employer,entry_age,exit_age,died\n1,Shell,60.5,70.5,0\n2,BP,61,69,0\n3,Total,60,65,1\n")) == 3


def test_a_placeholder_is_no_date_of_birth():
    with pytest.raises(InvalidFile, match="birth is not known"):
        lives("dob,entry_date,exit_date,died\n1900-01-01,2012-03-04,2015-06-07,0\n")


@pytest.mark.parametrize(
    ("header", "shift"), [("Age last birthday", 0), ("Age nearest", -0.5), ("Age next birthday", -1)]
)
def test_counts_are_expected_at_the_ages_that_their_header_says(api, header, shift):
    text = f"{header},Deaths,Exposure\n" + "".join(f"{age},12,1000\n" for age in (70, 71, 72))
    found = api.create(
        "studies", request(api, text) | {"expected": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}}
    )
    right = 1000 * (3 * 0.00022 + 2.7e-6 * 1.124 ** (70 + shift) * (1.124**3 - 1) / log(1.124))
    # A force that is constant within each year of age is 0.17% above Makeham's between their middles.
    assert (found["deaths"], found["expected"]) == pytest.approx((36, right), rel=2e-3 if shift % 1 else 1e-6)
