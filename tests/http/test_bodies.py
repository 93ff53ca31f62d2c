"""A body is never misread, and a bad one costs little, however many faults it has."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from app.core.options import Options
from app.http import screening
from app.http.routing import JsonRoute
from app.problems import OverLimit
from tests.support.api import pointers, problem_of
from tests.support.requests import QUICK_FIT, simulation
from tests.support.schemas import built_routes

JSON = {"Content-Type": "application/json"}


def dataset(cell, populations):
    rows = json.dumps({"rates": [[cell] * 1000] * 100}, separators=(",", ":"))
    named = ",".join(f'"p{number}":{rows}' for number in range(populations))
    return f'{{"populations":{{{named}}},"ages":{list(range(100))},"years":{list(range(1000, 2000))}}}'.encode()


@pytest.mark.parametrize("populations", [1, 33])
def test_a_dataset_of_decimal_commas_is_refused_at_the_first(api, populations):
    problem = problem_of(api.post("/v1/datasets", content=dataset("0,0123", populations), headers=JSON))
    assert pointers(problem) == ["/populations/p0/rates/0/0"]


TERM = {"type": "term", "age": 40.5, "sex": "male", "term": 20, "death_benefit": 10_000}
QUOTE = {"basis_id": "example-basis", "contract": TERM}
BASIS = {"mortality": {"type": "makeham", "a": 0, "b": 1e-5, "c": 1.1}, "interest": {"type": "annual", "rate": 0.03}}


@pytest.mark.parametrize(
    ("route", "body", "pointer", "advice"),
    [
        ("quotes", QUOTE | {"contract": TERM | {"age": True}}, "/contract/age", "not true"),
        ("reserves", QUOTE | {"contract": TERM | {"premium": False}}, "/contract/premium", "not false"),
        ("quotes", QUOTE | {"contract": TERM | {"premium_frequency": True}}, "/contract/premium_frequency", "true"),
        ("quotes", QUOTE | {"contract": TERM | {"death_benefit": "10.000"}}, "/contract/death_benefit", "10000 or 10"),
        ("projections", {"fit_id": "example-fit", "horizon": True}, "/horizon", "not true"),
        ("datasets", {"ages": [60], "years": [2000, 2001], "rates": [["0.1", True]]}, "/rates/0/1", "not true"),
        ("bases", BASIS | {"valuation_date": 0}, "/valuation_date", "2026-12-31"),
        ("bases", BASIS | {"valuation_date": "1798675200"}, "/valuation_date", "2026-12-31"),
    ],
)
def test_a_value_that_would_be_misread_is_refused(api, route, body, pointer, advice):
    problem = api.refused(route, body)
    assert pointers(problem) == [pointer]
    assert advice in problem["detail"]


def test_an_uploads_rows_and_options_are_read_as_strictly(api):
    policy = {"type": "annuity", "sex": "male", "age": 65.125, "amount": 12.5}
    assert api.create("portfolios", {"policies": [policy]})["ages"] == [65.125] * 2
    (fault,) = api.refused("portfolios", {"policies": [policy, policy | {"amount": "10.000"}]})["errors"]
    assert (fault["row"], fault["column"]) == (2, "amount")
    twice = api.send_files("portfolios", ("a.csv", "type,sex,amount\nannuity,male,1\n"), defaults='{"age":60,"age":70}')
    assert pointers(problem_of(twice)) == ["/defaults"]


def test_a_batch_refuses_such_a_contract_alone(api):
    contracts = [TERM | {"age": True}, TERM, TERM | {"death_benefit": "10.000"}]
    items = api.create("quotes/batch", {"basis_id": "example-basis", "contracts": contracts})["items"]
    assert [pointers(each["error"]) for each in items[::2]] == [["/contracts/0/age"], ["/contracts/2/death_benefit"]]
    assert items[1]["value"] > 0


def test_a_number_with_one_meaning_is_read_however_it_is_written(api):
    written = TERM | {"age": "40.5", "term": 20.0, "death_benefit": "10000", "premium_frequency": 1.0}
    marked = json.dumps(QUOTE | {"contract": written}).encode("utf-8-sig")
    assert api.post("/v1/quotes", content=marked, headers=JSON).json() == api.create("quotes", QUOTE)


@pytest.mark.parametrize(("route", "padding"), [("quotes", 0), ("reserves", 0), ("reserves", 2**19), ("datasets", 0)])
def test_a_repeated_key_is_named(api, route, padding):
    body = json.dumps(QUOTE).replace('"age"', '"age": 65, "age"') + " " * padding
    assert pointers(problem_of(api.post(f"/v1/{route}", content=body, headers=JSON))) == ["/contract/age"]


def test_every_route_with_a_body_reads_it_by_the_same_rules():
    with_body = [route for route in built_routes() if route.body_field]
    assert len(with_body) > 30
    assert [route.name for route in with_body if not isinstance(route, JsonRoute)] == []


def test_unknown_fields_by_the_thousand_name_the_first_or_are_counted(api):
    body = simulation(10)
    body["contract"] = {f"x{number}": 0 for number in range(2000)} | body["contract"]
    assert pointers(api.refused("quotes", body)) == [f"/contract/x{number}" for number in range(20)]
    body["contract"] |= {f"x{number}": 0 for number in range(100_000)}
    assert "100,000 unknown fields" in api.refused("quotes", body)["detail"]


def test_validation_stops_at_the_first_faulty_member_of_every_collection():
    class Item(Options):
        type: str = "item"
        default: int = 0

    class Batch(Options):
        items: list[Item]
        named: dict[str, Item]

    with pytest.raises(ValidationError) as refused:
        Batch.model_validate({"items": [{"x": 0}] * 500, "named": {"a": {"x": 0}, "b": {"x": 0}}})
    assert [fault["loc"] for fault in refused.value.errors()] == [("items", 0, "x"), ("named", "a", "x")]


def test_each_route_has_its_own_limit(api):
    def post(resource, body, streamed=False):
        padded = json.dumps(body).encode() + b" " * 3 * 2**20
        return api.post(f"/v1/{resource}?wait=60", content=iter([padded]) if streamed else padded, headers=JSON)

    for streamed in (False, True):
        assert "2 MB" in problem_of(post("projections", {"fit_id": "example-fit"}, streamed), 413)["detail"]
        assert post("fits", QUICK_FIT, streamed).json()["converged"]
    problem_of(api.send_files("projections", ("a.csv", b"0" * 3 * 2**20)), 413)


def test_millions_of_empty_arrays_are_not_parsed(api):
    body = b'{"rates":[' + b"[]," * 2_000_000 + b"[]]}"
    assert "arrays and objects" in problem_of(api.post("/v1/datasets", content=body, headers=JSON), 413)["detail"]


@given(st.integers(28, 36), st.lists(st.text('[]{}"\\a', max_size=8), min_size=36, max_size=36))
def test_depth_counts_no_bracket_within_text(depth, texts):
    value = 0
    for level, text in enumerate(texts[:depth]):
        value = [text, value] if level % 2 else {text: value}
    try:
        screening.check_structure(json.dumps(value).encode())
        refused = False
    except OverLimit:
        refused = True
    assert refused == (depth > screening.MOST_JSON_DEPTH)
