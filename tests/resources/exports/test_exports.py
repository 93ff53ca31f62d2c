"""Exports, read back by other programs' readers."""

import csv
import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from app.http.collection import STORED_KINDS
from tests.support.api import problem_of
from tests.support.requests import QUICK_FIT

FORMULA = '=HYPERLINK("x","<b>&")'


def frame(api, url, **params):
    response = api.get(f"{url}/export.csv", params=params)
    assert response.status_code == 200, response.text
    return pd.read_csv(io.BytesIO(response.content), float_precision="round_trip")


def sheets(api, url):
    book = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{url}/export.xlsx").content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.mark.parametrize("kind", STORED_KINDS, ids=lambda kind: kind.name)
@pytest.mark.slow
def test_every_kind_has_a_workbook_whose_sheets_are_its_csv_tables(api, kind):
    url = kind.url(kind.example_id)
    book = sheets(api, url)
    tables = (
        problem_of(api.get(f"{url}/export.csv", params={"table": "none"}))["detail"].split(": ")[1][:-1].split(", ")
    )
    assert list(book)[:3] == ["summary", "assumptions", "Report"]
    assert len(tables) == len(book) - 1
    labels = {row[0] for row in book["Report"]}
    assert not any("could not be drawn" in label for label in labels)
    report = api.read(f"{url}/report")
    assert {row["label"] for row in report["figures"] + report["assumptions"]} <= labels
    for table, (header, *rows) in zip(report["tables"], list(book.values())[3:], strict=True):
        if header == ["Note"]:
            assert f"Its {table['rows']:,} rows are too many" in rows[0][0]
        else:
            assert frame(api, url, table=table["name"]).shape == (len(rows), len(header))
        # An upload's main table is a file to upload again.
        if not (table == report["tables"][0] and "content_hash" in api.read(url)):
            assert not any("_" in heading for heading in header)


@pytest.mark.parametrize("source", ["ISL", "CAN"])
def test_a_dataset_comes_back_from_its_csv(api, source):
    url = f"/v1/datasets/{api.dataset(source)}"
    again = api.upload("datasets", ("again.csv", api.get(f"{url}/export.csv").content))
    before, after = (api.read(f"{each}/values", population="male") for each in (url, again["url"]))
    for name in ("ages", "age_widths", "open_age", "years", "deaths", "exposures"):
        assert before[name] == after[name]


def test_a_projection_as_a_tidy_table_as_paths_and_as_xtbml(api):
    projection = api.create(
        "projections", {"fit_id": api.create("fits", QUICK_FIT)["id"], "horizon": 70, "paths": 1200}
    )
    rates = frame(api, projection["url"]).set_index(["statistic", "age", "year"])["rate"]
    assert rates["0.975", 65, 2030] == projection["quantiles"]["0.975"][5][7]

    paths = np.load(io.BytesIO(api.get(f"{projection['url']}/paths.npy").content))
    assert paths.shape == (1200, 21, 70)
    np.testing.assert_allclose(np.median(paths, axis=0), projection["quantiles"]["0.5"], rtol=2e-3)
    np.testing.assert_array_equal(
        np.load(io.BytesIO(api.get(f"{projection['url']}/paths.npy?limit=7").content)), paths[:7]
    )

    table = api.upload("tables", ("table.xml", api.get(f"{projection['url']}/table.xml").content))
    body = {"contract": {"type": "annuity", "age": 62.5, "frequency": 12}, "interest": {"type": "annual", "rate": 0.03}}
    bases = (
        {"type": "table", "table_id": table["id"]},
        {"type": "fit", "fit_id": projection["request"]["fit_id"]},
    )
    from_table, from_fit = (
        api.create("quotes", body | {"mortality": each, "method": {"type": "ode"}, "valuation_date": "2023-01-01"})
        for each in bases
    )
    assert from_table["value"] == pytest.approx(from_fit["value"], rel=1e-10)


def test_parameters_are_labelled_by_age_year_and_cohort(api):
    fit = api.fit("EW", "m6", ages=[55, 89], years=[1961, 1995])
    table = frame(api, fit["url"])
    assert table[table.parameter == "kt.2"].set_index("year").value[1990] == fit["parameters"]["kt"][1][29]
    assert table[table.parameter == "gc"].set_index("cohort").value[1900] == fit["parameters"]["gc"][28]


def test_a_workbook_states_the_assumptions_all_the_way_down(api):
    rows = {tuple(row[::2]): row[3] for row in sheets(api, "/v1/reserves/example-reserve")["assumptions"]}
    assert rows["reserve", "interest.rate"] == 0.03
    assert rows["fit", "model.estimator"] == "svd"
    assert rows["dataset", "content_hash"] == api.read("/v1/datasets/example-dataset")["content_hash"]


def test_a_workbook_opens_at_a_report_with_its_warnings_and_charts(api):
    body = {"portfolio_id": "example-portfolio", "mortality": {"type": "fit", "fit_id": "example-fit"}, "paths": 200}
    body |= {"valuation_date": "2020-01-01", "accept": ["other_sex"]}
    valuation = api.create("valuations", body | {"name": "Årsslut 2026/Q4", "interest": {"type": "annual", "rate": 0}})
    response = api.get(f"{valuation['url']}/export.xlsx")
    assert f'filename="valuation-arsslut-2026-q4-{valuation["id"][:6]}.xlsx"' in response.headers["Content-Disposition"]
    book = CalamineWorkbook.from_filelike(io.BytesIO(response.content))
    shown = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
    assert shown[:2] == ["Report", "Policies"]
    rows = book.get_sheet_by_name("Report").to_python()
    labels = [row[0] for row in rows]
    assert rows[labels.index("Best estimate")][1:3] == [valuation["value"], valuation["standard_error"]]
    assert rows[labels.index("Valuation date")][1] == date(2020, 1, 1)
    assert valuation["notes"]
    assert valuation["warnings"]
    for text in valuation["warnings"] + valuation["notes"]:
        shown = text.replace("`valuation_date`", "“valuation date”")
        assert (labels.index(shown) > labels.index("Notes")) == (text in valuation["notes"])
    summary = dict(book.get_sheet_by_name("summary").to_python())
    assert summary["distribution.value_at_risk.0.995"] == rows[labels.index("Value at risk at 99.5%")][1]
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        pictures = [name for name in archive.namelist() if name.endswith(".png")]
    assert len(pictures) == len(api.read(f"{valuation['url']}/charts")["items"]) > 1


def test_a_table_is_searched_and_sorted(api):
    rows = [("10", "male", 70.5, 500), ("9", "female", 65, 700), ("B7", "male", 65, 65), ("b1", "female", 80.25, 900)]
    policies = [dict(zip(("id", "sex", "age", "amount"), row, strict=True)) for row in rows]
    url = api.create("portfolios", {"policies": policies})["url"] + "/export.json"

    def ids(**asked):
        return [row[0] for row in api.read(url, table="policies", **asked)["rows"]]

    assert ids(sort="id") == ["9", "10", "b1", "B7"]
    assert ids(sort="-amount", offset=1, limit=2) == ["9", "10"]
    assert ids(q="male") == ["10", "B7"]
    assert ids(q="65 B") == ["B7"]
    assert api.read(url, table="policies", q="female", limit=1)["total"] == 2
    assert "The columns are" in problem_of(api.get(url, params={"sort": "height"}))["detail"]


def test_users_text_stays_text(api):
    policies = [{"id": FORMULA, "age": 65, "amount": 1, "sex": "@SUM(A1)"}]
    portfolio = api.create("portfolios", {"name": FORMULA, "policies": policies})
    response = api.get(f"{portfolio['url']}/export.csv")
    row = next(csv.DictReader(io.StringIO(response.text)))
    assert (row["id"], row["group"]) == (f"'{FORMULA}", "'@SUM(A1)")
    assert "HYPERLINK" not in response.headers["Content-Disposition"]
    assert sheets(api, portfolio["url"])["Policies"][1][0] == FORMULA
    with zipfile.ZipFile(io.BytesIO(api.get(f"{portfolio['url']}/export.xlsx").content)) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_a_long_table_comes_whole_across_its_parts(api):
    rows = [(f"P{n}", 60 + n / 7919, n / 3 + 1, "é" * (n % 4)) for n in range(10_007)]
    text = "id,type,sex,age,amount,branch\n" + "".join(f"{i},annuity,male,{x!r},{s!r},{b}\n" for i, x, s, b in rows)
    url = api.upload("portfolios", ("book.csv", text))["url"]
    written = csv.DictReader(io.StringIO(api.get(f"{url}/export.csv").text))
    assert [(row["id"], float(row["age"]), float(row["amount"]), row["branch"]) for row in written] == rows
    for offset, limit in ((0, 10**6), (4990, 5011), (10_000, 100), (20_000, 5), (3, 0)):
        page = api.read(f"{url}/export.json", offset=offset, limit=limit)
        places = [page["columns"].index(name) for name in ("id", "age", "amount", "branch")]
        assert [tuple(row[at] for at in places) for row in page["rows"]] == rows[offset : offset + limit]
        assert page["total"] == len(rows)
