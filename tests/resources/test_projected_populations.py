"""One projection of several populations is the projections of each."""

import io

import pandas as pd
import pytest

from tests.support.api import pointers, problem_of

SEXES = ["female", "male"]
WINDOW = {"ages": [60, 90], "years": [1990, 2019]}
OPTIONS = {"horizon": 5, "paths": 200}


@pytest.fixture(scope="module", params=["one fit", "two fits"])
def made(api, request):
    """The projection of both, and that of each alone."""
    if request.param == "one fit":
        choices = [{"dataset_id": api.dataset("NOR"), "population": sex} for sex in SEXES]
        fits = [api.create("fits", {"populations": choices} | WINDOW)["id"]] * 2
        populations = SEXES
    else:
        fits = [api.fit("NOR", population=sex, **WINDOW)["id"] for sex in SEXES]
        populations = ["Female", {"fit_id": fits[1]}]
    alone = [
        api.create("projections", {"fit_id": fit, "population": sex} | OPTIONS)
        for fit, sex in zip(fits, SEXES, strict=True)
    ]
    return api.create("projections", {"fit_id": fits[0], "populations": populations} | OPTIONS), alone


def test_each_has_the_figures_that_it_has_alone(api, made):
    both, alone = made
    assert list(both["by_population"]) == SEXES
    for single, figures in zip(alone, both["by_population"].values(), strict=True):
        assert figures == {name: single[name] for name in figures}
    assert (both["population"], both["central"]) == ("female", alone[0]["central"])
    assert "women and men" in both["label"]
    assert api.create("projections", both["request"])["by_population"] == both["by_population"]


def test_exports_hold_them_all_or_ask_which(api, made):
    both, (_, men) = made

    def table(projection, path):
        return pd.read_csv(io.StringIO(api.get(f"{projection['url']}/{path}").text))

    for path, column in (("export.csv", "population"), ("scale.csv", "column")):
        ours, theirs = table(both, path), table(men, path)
        assert len(ours) == 2 * len(theirs)
        assert ours[ours[column] == "male"].iloc[:, -1].tolist() == theirs.iloc[:, -1].tolist()
    for path in ("table.xml", "scale.xml", "paths.npy"):
        assert "female, male" in problem_of(api.get(f"{both['url']}/{path}"))["detail"]
    assert api.get(f"{both['url']}/paths.npy?population=male").content == api.get(f"{men['url']}/paths.npy").content
    assert api.get(f"{both['url']}/export.xlsx").status_code == 200

    source = {"type": "projection", "projection_id": both["id"]}
    assert pointers(api.refused("life-tables", {"source": source})) == ["/source/population"]
    tables = [
        api.create("life-tables", {"source": source | change})
        for change in ({"population": "male"}, {"projection_id": men["id"]})
    ]
    assert table(tables[0], "export.csv").equals(table(tables[1], "export.csv"))


def test_the_report_and_the_chart_show_them_all(api, made):
    both, (_, men) = made
    figures = {each["label"]: each["value"] for each in api.read(f"{both['url']}/report")["figures"]}
    assert figures["Cohort life expectancy at 65, men"] == men["life_expectancy"]["cohort"]["central"][1]
    chart = api.read(f"{both['url']}/charts/fan.json")
    assert chart["layer"][0]["encoding"]["color"]["scale"]["domain"] == ["Women", "Men"]


def test_populations_that_do_not_go_together(api):
    women = api.fit("NOR", population="female", **WINDOW)["id"]
    other = api.fit("NOR", "cbd", population="male", **WINDOW)["id"]
    for change, pointer in (
        ({"populations": ["female", "male"]}, "/populations/1"),
        ({"populations": ["female", "female"]}, "/populations/1"),
        ({"populations": ["female", {"fit_id": other}]}, "/populations/1"),
        ({"populations": [{"fit_id": other}]}, "/fit_id"),
        ({"populations": ["female"], "population": "female"}, "/populations"),
    ):
        assert pointers(api.refused("projections", {"fit_id": women} | change)) == [pointer]
