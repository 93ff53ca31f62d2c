"""Mortality tables, checked against the files' own figures."""

import re

import numpy as np
import pytest

from app.core.errors import InputError
from app.core.life_tables.mortality_table import MortalityTable
from tests.support.api import pointers, problem_of
from tests.support.files import place, xtbml
from tests.support.shared import shared

SELECT = {"ages": [62, 63], "q": [0.013, 0.014], "issue_ages": [60, 61], "select_q": [[0.005, 0.008], [0.006, 0.009]]}


def values(api, file, column=None, **options):
    file = shared(f"data/formats/{file}") if isinstance(file, str) else file
    made = api.upload("tables", file, **options)
    return api.read(f"{made['url']}/values", **({"column": column} if column else {}))


@pytest.mark.parametrize("name", ["t2585", "t1501", "t3287"])
def test_xtbml_keeps_every_value_in_order(api, name):
    found = values(api, f"xtbml/{name}.xml")
    written = re.findall(r"<Y [^>]*>([^<]*)", shared(f"data/formats/xtbml/{name}.xml").read_text("utf-8"))
    assert [*np.ravel(found["select_q"] or []), *np.ravel(found["q"])] == list(map(float, written))
    assert (found["column"], found["ages"][0]) == ("male", 0)
    assert found["years"] == (list(range(1900, 2008)) if name == "t1501" else None)
    assert np.shape(found["select_q"]) == ((96, 25) if name == "t3287" else ())


def test_dav_and_ons(api):
    assert values(api, "semicolon/DAV2008T.csv", "male")["q"][:2] == [0.006113, 0.000423]
    assert values(api, "semicolon/DAV2008T.csv", "Female")["q"][:2] == [0.005088, 0.000387]
    ons = shared("data/formats/ons/nationallifetables3yearuk.xlsx")
    assert "`sheet` to one of: 2017-2019" in problem_of(api.send_files("tables", ons))["detail"]
    assert values(api, ons, "female", sheet="2017-2019")["q"][::100] == [0.003536, 0.343363]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,qx\n60,0.01\n61,0.02\n", {}),
        ("age,1000qx\n61,20\n60,10\n", {}),
        ("age,qx 80% male\n60,0.01\n61,0.02\n", {}),
        ("age,qx (%)\n60,1\n61,2\n", {}),
        ("age,q\n60,1%\n61,2%\n", {}),
        ("age,lx\n60,10000\n61,9900\n62,9702\n", {}),
        (f"age,mx\n60,{-np.log(0.99)}\n61,{-np.log(0.98)}\n", {}),
        ("age,px\n60,0.99\n61,0.98\n", {}),
        ("age,ours\n60,10\n61,20\n", {"measure": "q", "per": 1000}),
        ("age,a,b\n60,7,0.01\n61,7,0.02\n", {"columns": "q=b"}),
    ],
)
def test_ways_to_state_the_same_table(api, text, options):
    assert values(api, ("t.csv", text), **options)["q"] == pytest.approx([0.01, 0.02], abs=1e-15)


@pytest.mark.parametrize("text", ["age,sex,qx\n60,M,0.02\n60,F,0.01\n", "age,m,f\n60,0.02,0.01\n"])
def test_sexes(api, text):
    assert [values(api, ("t.csv", text), sex, measure="q")["q"] for sex in ("male", "female")] == [[0.02], [0.01]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("issue age,1,2,ultimate\n60,.005,.008,.013\n61,.006,.009,.014\n", {}),
        (
            "age,Duration 0,Duration 1,Durations 2+\n60,.005,,\n61,.006,.008,\n62,,.009,.013\n63,,,.014\n",
            {"select_age": "attained"},
        ),
        ("entry age,duration,q\n60,0,.005\n60,1,.008\n60,ult,.013\n61,0,.006\n61,1,.009\n61,ult,.014\n", {}),
    ],
)
def test_select_layouts_agree(api, text, options):
    found = values(api, ("t.csv", text), measure="q", **options)
    assert {key: found[key] for key in SELECT} == SELECT
    assert found == api.read(api.create("tables", SELECT)["url"] + "/values")


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        ("age,male\n60,0.01\n", None, "`measure`"),
        ("age,qx\n30,0.6\n31,0.7\n", 2, "`per`"),
        ("age,qx\n60,0.01\n61,0.01\n62,1.2\n", 4, "above 1"),
        ("age,qx\n60,0.01\n61,-0.01\n", 3, "negative"),
        ("age,mx\n60,0.01\n61,1e308\n", 3, "out of range"),
        ("age,qx\n60,0.01\n60,0.02\n", 3, "twice"),
        ("age,qx\n60,0.01\n61,NA\n62,0.02\n", 4, "no rate at age 61"),
        ("age,qx\n60-64,0.05\n", 2, "single ages"),
        ("qx\nage,1,2,ultimate\n60,.005,.008,.013\n", None, "`select_age`"),
        (xtbml({60: 0.9}, "Selection Factors"), None, "not a table of mortality"),
        (xtbml({60: 0.01, 61: "x"}), None, "age 61"),
    ],
)
def test_refusals(api, text, row, words):
    problem = problem_of(api.send_files("tables", ("t", text)))
    assert (place(problem)[1], words in problem["detail"]) == (row, True)


def test_json_faults_are_pointed_at(api):
    assert pointers(api.refused("tables", SELECT | {"select_q": [[0.005, 0.008], [0.006, 9]]})) == ["/select_q/1/1"]
    assert pointers(api.refused("tables", {"ages": [60, 61], "columns": {"a": {"q": [0.01]}}})) == ["/columns/a/q"]


def test_a_life_follows_its_select_row_or_its_diagonal():
    select = MortalityTable("q", **{key: np.array(value) for key, value in SELECT.items()})
    assert select.life(60, issue_age=60).tolist() == [0.005, 0.008, 0.013, 0.014]
    assert select.life(62, issue_age=61).tolist() == [0.009, 0.014]
    assert select.life(62).tolist() == [0.013, 0.014]
    for age in (61, 64):
        with pytest.raises(InputError, match=f"no q at age {age}"):
            select.life(age)
    by_year = MortalityTable("q", np.arange(60, 63), np.array([[1, 2], [3, 4], [5, 6]]) / 100, np.arange(2000, 2002))
    assert by_year.life(60, 2000).tolist() == [0.01, 0.04, 0.06]
    with pytest.raises(InputError, match="from 2000"):
        by_year.life(60, 1999)


def test_the_example_gives_the_published_life_expectancy(api):
    # NCHS, United States Life Tables 2019: 81.4 years for women.
    q = np.array(api.read("/v1/tables/example-table/values", column="female")["q"])
    assert np.cumprod(1 - q).sum() + 0.5 == pytest.approx(81.4, abs=0.3)


def test_only_mortality_serves_as_mortality(api):
    both = api.upload("tables", ("t.csv", "age,qx,improvement\n60,0.01,0.015\n61,1,0.015\n"))
    source = {"type": "table", "table_id": both["id"]}
    assert api.create("life-tables", {"source": source})["qx"] == pytest.approx([0.01, 1])
    problem = api.refused("life-tables", {"source": source | {"column": "improvement"}})
    assert (pointers(problem), "rates of improvement" in problem["detail"]) == (["/source/column"], True)
    assert len(api.read(f"{both['url']}/charts/rates.json")["vconcat"]) == 2


@pytest.mark.parametrize("convention", ["uniform", "constant_force", "balducci"])
def test_uploaded_q_comes_back_in_its_life_table(api, convention):
    q, file = [0.1, 0.02, 0.01, 0.005], ("q.csv", "age,qx\n0,0.1\n1,0.02\n2,0.01\n3,0.005\n4,0.004\n")
    for kind, options in (("table", {}), ("dataset", {"year": 1950})):
        source = {"type": kind, f"{kind}_id": api.upload(f"{kind}s", file, per=1, **options)["id"]}
        body = {"source": source, "fractional_ages": convention, "infant": "coale_demeny"}
        body |= {"closing": "constant_force"} if kind == "dataset" else {}
        assert api.create("life-tables", body)["qx"][:4] == pytest.approx(q, rel=1e-12)


def test_life_tables_follow_a_select_life_and_a_cohort(api):
    source = {"type": "table", "table_id": api.create("tables", SELECT)["id"], "issue_age": 60}
    assert api.create("life-tables", {"source": source})["qx"][:4] == pytest.approx([0.005, 0.008, 0.013, 0.014])
    source = {"type": "table", "table_id": api.upload("tables", shared("data/bases/t1578.xml"))["id"]}
    born = api.create("life-tables", {"source": source, "cohort": 1950, "ages": [65, 120], "radix": 0.94306})
    assert (born["lx"][1], born["years"][0]) == (pytest.approx(0.93785), 2015)


@pytest.mark.parametrize("ending", ["xml", "csv"])
def test_a_projection_comes_back_as_a_scale(api, ending):
    projection = api.read("/v1/projections/example-projection")
    scale = values(api, (f"scale.{ending}", api.get(f"{projection['url']}/scale.{ending}?smooth=false").content))
    fitted = np.array(api.read("/v1/fits/example-fit/rates")["fitted"])[:, -1:]
    improved = -np.expm1(-fitted) * np.cumprod(1 - np.array(scale["q"])[: len(fitted)], axis=1)
    assert (scale["holds"], scale["years"]) == ("improvement", projection["years"])
    np.testing.assert_allclose(improved, -np.expm1(-np.array(projection["central"])), rtol=1e-10)
