"""Labels, names, search, templates, and notes beside warnings."""

import json

import numpy as np
import pytest

from app.db.naming import unnumbered
from app.http.collection import STORED_KINDS
from app.resources import registry  # noqa: F401
from tests.support.api import problem_of
from tests.support.shared import shared

THREE_PERCENT = {"type": "annual", "rate": 0.03}
RATES = {"ages": [60], "years": [2000, 2001], "rates": [[0.01, 0.009]]}


def found(api, **filters):
    return [item["id"] for item in api.read("/v1/resources", **filters)["items"]]


def test_labels_follow_the_chain_from_norways_files(api):
    assert [api.read(f"/v1/datasets/{api.dataset(code)}")["label"][:6] for code in ("NOR", "SWE")] == [
        "Norway",
        "Sweden",
    ]
    fit = api.fit("NOR", "auto", population="female", ages=[50, 100], years=[1990, 2019])
    assert unnumbered(fit["label"]) == "Norway, women 50-100, auto"
    projection = api.create("projections", {"fit_id": fit["id"], "horizon": 6, "paths": 10})
    assert unnumbered(projection["label"]) == "Norway, women 50-100, auto, to 2025"
    contract = {"type": "annuity", "age": 65, "sex": "female", "amount": 10_000}
    body = {"mortality": {"type": "fit", "fit_id": fit["id"], "multiplier": 0.9}, "interest": THREE_PERCENT}
    reserve = api.create("reserves", body | {"contract": contract, "method": {"type": "ode"}})
    assert unnumbered(reserve["label"]) == "Annuity of 10,000, woman 65, 90% of Norway auto, 3%"


def test_results_that_differ_do_not_share_a_label(api):
    contract = {"type": "annuity", "age": 61.7, "sex": "female", "amount": 4321}
    bodies = [{"basis_id": "example-basis", "contract": contract | {"rating": each}} for each in (1, 1.1, 1.1, 1.2)]
    made = [api.create("reserves", body) for body in bodies]
    first = made[0]["label"]
    assert [each["label"] for each in made] == [first, f"{first}, no. 2", f"{first}, no. 2", f"{first}, no. 3"]
    assert found(api, q=made[3]["label"])[0] == made[3]["id"]
    api.delete(made[0]["url"]).raise_for_status()
    assert api.create("reserves", bodies[0])["label"] == f"{first}, no. 4"

    files = [("namesake.csv", f"type,sex,age,amount,duration\nannuity,male,66.2,{amount},1\n") for amount in (10, 20)]
    books = [api.upload("portfolios", file) for file in files]
    assert [each["label"] for each in books] == ["namesake, 1 policy", "namesake, 1 policy, no. 2"]
    valued = [api.create("valuations", {"portfolio_id": each["id"], "basis_id": "example-basis"}) for each in books]
    assert valued[1]["label"] == f"{valued[0]['label']}, no. 2"


def test_a_label_tells_of_one_sex_and_of_each_adjustment(api):
    mortality = {"type": "table", "table_id": "example-table", "column": "male", "age_shift": -2}
    basis = api.create("bases", {"mortality": mortality | {"q_multiplier": {"0": 1.1}}, "interest": THREE_PERCENT})
    assert " adjusted at age -2 for men, 3%" in basis["label"]


@pytest.mark.parametrize("kind", STORED_KINDS, ids=lambda kind: kind.name)
def test_every_kind_has_a_label_and_notes_once(api, kind):
    pairs = json.loads(api.get(kind.url(kind.example_id)).content, object_pairs_hook=list)
    document = dict(pairs)
    assert len(document) == len(pairs)
    assert document["label"] not in ("", kind.name)
    assert set(document["notes"]).isdisjoint(document["warnings"])
    assert api.read(f"/v1/{kind.path}", q=kind.example_id)["items"][-1]["label"]


def test_a_new_name_is_shown_and_found_and_changes_nothing_else(api):
    before = api.create("datasets", RATES | {"name": "Zürich scheme"})
    assert before["id"] in found(api, q="ZÜRICH 2000-2001", kind="dataset")
    name = 'Genève 100% ","created_at":"'
    after = api.patch(before["url"], json={"name": name}).json()
    assert after == before | {"name": name} == api.read(before["url"])
    assert found(api, q="genève 100%") == found(api, q="100% GENÈVE", kind="datasets") == [before["id"]]
    assert found(api, q="genève 1_0") == found(api, q="genève", kind="fit") == []
    assert api.read("/v1/datasets", name=name)["items"][0]["id"] == before["id"]
    assert api.patch(before["url"], json={"name": None}).json()["name"] is None
    assert found(api, q="genève") == []


def test_only_the_name_of_ones_own_resource_can_change(api):
    assert "cannot be renamed" in problem_of(api.patch("/v1/fits/example-fit", json={"name": "x"}), 409)["detail"]
    problem_of(api.patch("/v1/fits/none", json={"name": "x"}), 404)
    problem_of(api.patch(api.create("datasets", RATES)["url"], json={"name": "x", "label": "y"}))
    assert "life_table" in problem_of(api.get("/v1/resources?kind=forecast"))["detail"]


def test_a_search_finds_what_rests_on_a_resource(api):
    assert {"example-projection", "example-reserve"} <= set(found(api, rests_on="example-fit", q="example-"))
    assert "example-basis" not in found(api, rests_on="example-fit", q="example-")


@pytest.mark.parametrize("resource", ["datasets", "tables", "curves", "portfolios", "experience", "records"])
def test_a_template_uploads_as_it_stands(api, resource):
    upload = api.upload(resource, ("mine.csv", api.get(f"/v1/{resource}/template.csv").content))
    assert upload["warnings"] == []
    assert upload["notes"] == ["term is empty in rows 2, 5, and is taken as for life."] * (resource == "portfolios")
    assert upload["label"].startswith("mine")


def test_a_published_table_is_labelled_by_its_title(api):
    table = api.upload("tables", shared("data/bases/t2581.xml"))
    assert unnumbered(table["label"]) == "2012 IAM Basic Table – Male, ANB"


@pytest.fixture(scope="module")
def rising_in_youth(api):
    """A fit whose rates at 20 to 24 rise by 2% a year, while the others fall by 1%."""
    ages, years = np.arange(20, 96), np.arange(1990, 2020)
    trend = np.where(ages < 25, 0.02, -0.01)[:, None] * (years - 2019 + 0.3 * np.sin(years))
    rates = 3e-5 * np.exp(0.095 * ages[:, None] + trend)
    dataset = api.create("datasets", {"ages": ages.tolist(), "years": years.tolist(), "rates": rates.tolist()})
    fit = api.create("fits", {"dataset_id": dataset["id"], "model": {"type": "lee_carter"}})
    inline = {
        "mortality": {"type": "fit", "fit_id": fit["id"], "accept": ["implausible"]},
        "interest": THREE_PERCENT,
        "valuation_date": "2020-01-01",
    }
    return inline, {"basis_id": api.create("bases", inline | {"max_paths": 200, "tolerance": 0.1})["id"]}


@pytest.mark.parametrize("stored", [False, True], ids=["inline", "basis"])
@pytest.mark.parametrize("resource", ["quotes", "reserves", "valuations"])
@pytest.mark.parametrize(("age", "warned"), [(24, True), (25, False), (65, False)])
def test_a_warning_concerns_the_ages_being_valued(api, rising_in_youth, stored, resource, age, warned):
    contract = {"type": "annuity", "age": age, "amount": 1}
    if resource == "valuations":
        own = {"portfolio_id": api.create("portfolios", {"policies": [contract]})["id"], "paths": 10}
    else:
        own = {"contract": contract} | ({} if stored else {"method": {"type": "monte_carlo", "paths": 10}})
    result = api.create(resource, rising_in_youth[stored] | own)
    real = result["warnings"]
    assert ["rates at ages 20-24 rise by more than half" in text for text in real] == [True] * warned
    if resource != "quotes":
        assert api.read(f"{result['url']}/report")["warnings"] == real
    assert result["notes"] == ["Ages above 95 are closed by Kannisto's law, fitted to ages 81 to 95."]
