"""Datasets in every layout, checked against the files' own figures."""

import json

import numpy as np
import pytest

from tests.support.api import pointers, problem_of
from tests.support.files import place, workbook, zipped
from tests.support.shared import data_files, shared, surface

LONG = "year,age,deaths,exposure\n2000,60,10,1000\n2000,61,12,900\n2001,60,9,1100\n2001,61,11,950\n"
DEATHS, EXPOSURES = "age,2000,2001\n60,10,9\n61,12,11\n", "age,2000,2001\n60,1000,1100\n61,900,950\n"
MATRICES = {
    "ages": [60, 61],
    "years": [2000, 2001],
    "deaths": [[10, 9], [12, 11]],
    "exposures": [[1000, 1100], [900, 950]],
}


def values(api, *files, population=None, **options):
    made = api.upload("datasets", *files, **options)
    return made | api.read(f"{made['url']}/values", **({"population": population} if population else {}))


def refusal(api, *files, **options):
    return problem_of(api.send_files("datasets", *files, **options))


def example(name):
    return shared(f"data/formats/{name}")


@pytest.mark.parametrize(
    "country", ["AUS", "FRATNP", "GBR_NP", "ISL", "ITA", "JPN", "NOR", "NZL_NP", "POL", "SWE", "USA"]
)
@pytest.mark.slow
def test_hmd_pairs_agree_with_numpy(country):
    found = surface(country, "male")
    for path, matrix in zip(data_files(country), (found.deaths, found.exposures), strict=True):
        np.testing.assert_array_equal(matrix.T.ravel(), np.genfromtxt(path, skip_header=3, usecols=3))
    assert (found.open_age, found.ages[-1]) == (True, 110)


def test_hmd_age_groups_and_life_tables(api):
    canada = surface("CAN", "female")
    assert (canada.ages[:4].tolist(), canada.widths[:4].tolist()) == ([0, 1, 5, 10], [1, 4, 5, 5])
    np.testing.assert_array_equal(canada.deaths.T.ravel(), np.genfromtxt(data_files("CAN")[0], skip_header=3)[:, 2])
    path = shared("data/hmd/GBR_NP/fltper_1x1.txt")
    found = values(api, path)
    assert (found["population"], found["deaths"]) == ("female", None)
    np.testing.assert_array_equal(np.array(found["rates"]).T.ravel(), np.genfromtxt(path, skip_header=3, usecols=2))


def test_hmd_without_its_title(api):
    path = example("hmd_like/GBRTENW.Deaths_1x1_no_title.txt")
    assert "no exposures" in refusal(api, path)["detail"]
    header, *lines = path.read_text().splitlines()
    exposures = "\n".join([header, *(" ".join([*line.split()[:2], "9e6", "9e6", "18e6"]) for line in lines)])
    assert values(api, path, ("Exposures.txt", exposures), population="male")["deaths"][1][0] == 14014


def test_cdc_wonder(api):
    found = values(api, example("cdc_wonder/age_year_hispanic_2018_2022.txt"))
    assert (found["deaths"][1][0], found["exposures"][1][0], found["age_widths"][:3]) == (794, 4164396, [1, 4, 5])
    assert (found["deaths"][-1][-1], found["rates"][-1][-1], found["open_age"]) == (986, None, True)
    assert any("24, 47, 70, 93, 116" in warning for warning in found["notes"])
    assert any("provisional and partial" in warning for warning in found["warnings"])
    pooled = example("cdc_wonder/US_female_nonhispanic_single_age.csv")
    assert "pools the years 2015" in refusal(api, pooled)["detail"]
    found = values(api, pooled, year=2017)
    assert (found["population"], round(found["rates"][0][0] * 1e5, 1)) == ("female", 542.7)


def test_eurostat(api):
    assert "life expectancy" in refusal(api, example("eurostat/demo_mlexpec.tsv"))["detail"]
    text = (
        "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2001 \t2000 \n"
        "A,DEATHRATE,F,Y1,AT\t0.0003 ep\t: c\nA,DEATHRATE,F,Y_LT1,AT\t0.004 \t0.005 b\n"
        "A,DEATHRATE,F,Y_LT1,BE\t0.006\t0.007\nA,LIFEXP,F,Y1,AT\t81.2\t81.0\n"
    )
    found = values(api, ("demo.tsv", text), population="at female")
    assert (found["populations"], found["rates"]) == (["at female", "be female"], [[0.005, 0.004], [None, 0.0003]])


def test_ons_sheets_become_years(api):
    found = values(api, example("ons/nationallifetables3yearuk.xlsx"), population="female")
    assert (found["years"][0], found["rates"][0][0], found["rates"][100][-1]) == (1981, 0.009994, 0.41453)


def test_wide_rates_need_their_measure(api):
    path = example("wide/Austria_Population_Observation_F.csv")
    assert "`measure`" in refusal(api, path)["detail"]
    q = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    np.testing.assert_allclose(1 - np.exp(-np.array(values(api, path, measure="q")["rates"], float)), q, atol=1e-15)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ([("deaths.csv", DEATHS), ("exposures.csv", EXPOSURES)], {}),
        ([("a.csv", EXPOSURES), ("b.csv", DEATHS)], {"holds": "exposures,deaths"}),
        ([("Tote.csv", "Jahr;60;61\n2000;10;12\n2001;9;11\n"), ("expo.csv", EXPOSURES.removeprefix("age"))], {}),
        ([("both.zip", zipped({"x/deaths.csv": DEATHS, "x/exposures.csv": EXPOSURES}))], {}),
        ([("a.csv", LONG.replace("deaths,exposure", "Dx,Ex"))], {}),
        ([("a.csv", LONG.replace("deaths,exposure", "n1,n2"))], {"columns": "deaths=n1,exposure=n2"}),
        ([("a.json", json.dumps(MATRICES))], {}),
        (
            [
                (
                    "a.xlsx",
                    workbook(
                        Deaths=[["age", 2000, 2001], [60, 10, 9], [61, 12, 11]],
                        Exposures=[["age", 2000, 2001], [60, 1000, 1100], [61, 900, 950]],
                    ),
                )
            ],
            {},
        ),
    ],
)
def test_every_layout_gives_the_same_dataset(api, files, options):
    assert api.upload("datasets", *files, **options)["content_hash"] == api.create("datasets", MATRICES)["content_hash"]


def test_a_sheet_for_each_sex(api):
    sheets = {sex: [["year", "age", "mx"], [2000, 60, rate]] for sex, rate in (("Men", 0.02), ("Women", 0.01))}
    assert values(api, ("a.xlsx", workbook(**sheets)), population="female")["rates"] == [[0.01]]


def test_the_layout_of_a_real_eurostat_file(api):
    # Relabelled, so that its figures are let in.
    text = example("eurostat/demo_mlexpec.tsv").read_text().replace("\nYR,", "\nNR,")
    found = values(api, ("a.tsv", text), measure="m", per=1000, population="at female")
    assert (found["years"][-1], found["rates"][1][-1], found["ages"][-1]) == (2018, None, 85)
    assert found["rates"][1][-2] == 83.2 / 1000


def test_measure_and_scale(api):
    text = "year,age,rate\n2000,40,0.8\n2000,41,0.9\n"
    assert "`per`" in refusal(api, ("a.csv", text))["detail"]
    assert values(api, ("a.csv", text), per=1000)["rates"] == [[0.8 / 1000], [0.9 / 1000]]
    assert values(api, ("a.csv", text.replace("rate", "mx per 1000")))["rates"] == [[0.8 / 1000], [0.9 / 1000]]
    assert values(api, ("a.csv", text), per=100, measure="q")["rates"][0] == [pytest.approx(-np.log(0.992))]
    assert "`measure` is m" in refusal(api, ("a.csv", text.replace("rate", "qx")), per=100, measure="m")["detail"]
    assert "apply to rates" in refusal(api, ("a.csv", LONG), measure="q")["detail"]


def test_ages_that_start_groups(api):
    found = values(api, ("a.csv", "year,age,rate\n" + "".join(f"2000,{age},0.001\n" for age in (0, 1, 5, 10, 15))))
    assert (found["age_widths"], len(found["notes"])) == ([1, 4, 5, 5, 5], 1)


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        (LONG + "2000,61,12,900\n", 6, "twice, first in row 3"),
        (LONG.replace(",9,", ",-9,"), 4, "negative"),
        (LONG.replace("deaths,exposure", "exposure,deaths"), 2, "swapped"),
        (LONG.replace("11,950", "950,11"), 5, "swapped"),
        (LONG.replace(",61,", ",63,"), 3, "gap"),
        (LONG.replace("2001,", "2001-2005,"), 4, "pools"),
    ],
)
def test_faults_are_named_by_row(api, text, row, words):
    problem = refusal(api, ("a.csv", text))
    assert (place(problem)[:2], words in problem["detail"]) == (("a.csv", row), True)


def test_mismatched_files(api):
    problem = refusal(api, ("deaths.csv", DEATHS), ("exposures.csv", "age,2000\n60,1000\n61,900\n"))
    assert place(problem) == ("deaths.csv", 2, "2001")
    assert "Norway" in refusal(api, data_files("NOR")[0], data_files("SWE")[1])["detail"]
    assert "swapped" in refusal(api, *data_files("POL"), holds="exposures,deaths")["detail"]
    rates = ("mx.csv", "age,2000,2001\n60,0.01,0.008\n61,0.05,0.012\n")
    assert place(refusal(api, ("deaths.csv", DEATHS), ("exposures.csv", EXPOSURES), rates)) == ("deaths.csv", 3, "2000")


def test_json_gets_the_same_checks(api):
    swapped = MATRICES | {"deaths": MATRICES["exposures"], "exposures": MATRICES["deaths"]}
    assert pointers(api.refused("datasets", swapped)) == ["/deaths/0/0"]
    thousands = {"ages": [40], "years": [2000, 2005], "populations": {"a": {"rates": [[None, 1.5]]}}}
    assert pointers(api.refused("datasets", thousands)) == ["/populations/a/rates/0/1"]
    assert api.read(api.create("datasets", thousands | {"per": 1000})["url"] + "/values")["rates"][0][-1] == 0.0015
