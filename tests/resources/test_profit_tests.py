"""Profit tests over HTTP: aliases, exports, reports and charts."""

import csv
import io

import pytest
from python_calamine import CalamineWorkbook

from tests.support.api import pointers
from tests.support.record import make_live
from tests.support.reports import assert_readable, figures, words

TERM = {"type": "term", "sex": "male", "term": 20, "death_benefit": 2e5, "premium": "solve"}
BODY = {"basis_id": "example-basis", "statutory": {"basis_id": "example-basis", "method": "net_premium"}}
BODY |= {"discount_rate": 0.08, "contract": TERM | {"age": 44.6}, "target": {"margin": 0.05}}
GRID = {"contract": TERM, "grid": {"age": [30, 40.5, 50], "sex": ["female", "male"]}}
STRESSES = {"stresses": [{"name": "More deaths", "mortality": 1.1}]}


def table(api, test, name=None):
    response = api.get(f"{test['url']}/export.csv", params={"table": name} if name else {})
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_both_bases_may_be_aliases(api):
    make_live(api, "profits", "example-basis")
    named = {"basis_id": "@profits", "statutory": BODY["statutory"] | {"basis_id": "@profits"}}
    found, by_id = (api.create("profit-tests", BODY | each) for each in (named, {}))
    assert (found["request"], found["premium"]) == (by_id["request"], by_id["premium"])


def test_a_grid_is_a_rate_table_in_csv_and_in_the_workbook(api):
    test = api.create("profit-tests", BODY | GRID | STRESSES)
    premiums = [cell["premium"] for cell in test["cells"]]
    assert [(row["sex"], float(row["premium"])) for row in table(api, test)] == list(
        zip(["female", "male"] * 3, premiums, strict=True)
    )
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{test['url']}/export.xlsx").content))
    rows = workbook.get_sheet_by_name(next(each for each in workbook.sheet_names if "rate" in each.lower())).to_python()
    assert rows[-3:] == [pytest.approx([age, *premiums[2 * n : 2 * n + 2]]) for n, age in enumerate([30, 40.5, 50])]
    assert list(table(api, test, "rate_table")[0]) == ["age", "premium, sex female", "premium, sex male"]
    assert float(table(api, test, "cell_stresses")[-1]["npv"]) == test["cells"][-1]["stresses"][0]["npv"]
    last = table(api, test, "cell_profits")[-1]
    assert (last["year"], float(last["profit_vector"])) == ("20", test["cells"][-1]["profit_vector"][-1])


def test_the_main_table_of_one_policy_adds_up_to_its_profit(api):
    test = api.create("profit-tests", BODY | {"capital": {}, "periods": "monthly"})
    rows = [{name: float(each) for name, each in row.items()} for row in table(api, test)]
    outgo = ("expenses", "commission", "claims", "change_in_reserve", "change_in_capital")
    found = [row["premiums"] + row["interest"] - sum(row[name] for name in outgo) for row in rows]
    assert (found, rows[-1]["month"]) == (pytest.approx(test["profit_vector"]), 240)


@pytest.mark.parametrize(
    ("more", "charts"),
    [
        (STRESSES | {"statutory": "none", "periods": "monthly"}, ["stresses", "sources", "signature"]),
        (GRID, ["rates"]),
        ({"grid": {"sex": ["female", "male"]}, "mix": [1, 2], "capital": {}}, ["rates", "sources", "signature"]),
        ({"grid": {"death_benefit": [1e5, [2e5, 1e5]], "expenses": [{}]}}, ["rates"]),
        ({"grid": {"premium": [900, 2000]}, "target": None}, ["rates"]),
    ],
)
def test_each_shape_of_result_is_reported_and_drawn(api, more, charts):
    test = api.create("profit-tests", BODY | more)
    assert_readable(report := api.read(f"{test['url']}/report"))
    assert figures(report).get("Net present value") == test["npv"]
    assert words(report)["Profit test", "Risk discount rate"] == "8%"
    assert api.read(f"{test['url']}/charts")["items"] == charts
    for name in charts:
        assert api.get(f"{test['url']}/charts/{name}.svg").text.startswith("<svg")
    assert api.get(f"{test['url']}/export.xlsx").content.startswith(b"PK")


def test_a_bad_cell_is_refused_before_any_job(api):
    problem = api.refused("profit-tests", BODY | {"grid": {"term": [10, 20], "sex": ["male", "other"]}})
    assert pointers(problem) == ["/grid/sex/1"]
    assert "In the cell with term 10, sex other" in problem["detail"]


def test_the_report_tells_the_two_bases_apart(api):
    prudent = api.create("bases", {"from_id": "example-basis", "interest": {"type": "annual", "rate": 0.01}})
    more = {"statutory": BODY["statutory"] | {"basis_id": prudent["id"]}}
    test = api.create("profit-tests", BODY | more | {"contract": BODY["contract"] | {"death_benefit_frequency": 1}})
    said = words(api.read(f"{test['url']}/report"))
    assert said["Basis (statutory)", "Interest"].startswith("1% a year")
    assert "curve" in said["Basis", "Interest"]
    assert said["Contract", "Claims"] == "Death benefits are paid yearly, in arrears."
