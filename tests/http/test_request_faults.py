"""A common slip is told what to write, and no pointer names a field that does not exist."""

import json

import pytest

from app.http.screening import validated
from app.problems import InvalidRequest
from app.resources.registry import COMPUTATIONS
from tests.support.api import pointers, problem_of
from tests.support.requests import QUICK_FIT
from tests.support.schemas import request_models, shapes

JSON = {"Content-Type": "application/json"}
ANNUITY = {"type": "annuity", "age": 65}
BASIS = {"mortality": {"type": "fit", "fit_id": "example-fit"}, "interest": {"type": "annual", "rate": 0.03}}
QUOTE = BASIS | {"contract": ANNUITY}
BODIES = {"fits": QUICK_FIT, "bases": BASIS, "quotes": QUOTE, "reserves": QUOTE}


@pytest.mark.parametrize(
    ("resource", "change", "pointer", "advice"),
    [
        ("fits", {"model": "lee_carter"}, "/model", '{"type": "lee_carter"}'),
        ("fits", {"model": "Lee-Carter"}, "/model", '{"type": "lee_carter"}'),
        ("fits", {"model": {"type": "lee-carter"}}, "/model/type", 'Did you mean "lee_carter"?'),
        ("fits", {"model": {"type": "lee_carter", "estimator": "SVD"}}, "/model/estimator", 'mean "svd"?'),
        ("fits", {"estimator": "svd"}, "/estimator", 'belongs inside "model"'),
        ("fits", {"model": {"type": "cbd", "ages": [60, 70]}}, "/model/ages", "one level up"),
        ("fits", {"ages": "60-90"}, "/ages", "[60, 90]"),
        ("quotes", {"interest": 0.03}, "/interest", '{"type": "annual", "rate": 0.03}'),
        ("reserves", {"interest": 3}, "/interest", '{"type": "annual", "rate": 0.03}'),
        ("quotes", {"interest": {"type": "annual", "rate": 3}}, "/interest/rate", "For 3%, write 0.03."),
        ("quotes", {"interest": {"type": "annual", "rate": "2.9%"}}, "/interest/rate", "Write 0.029 "),
        ("quotes", {"interest": {"type": "annual", "rte": 0.03}}, "/interest/rte", 'mean "rate"?'),
        ("quotes", {"mortality": "example-fit"}, "/mortality", '{"type": "fit", "fit_id": "example-fit"}.'),
        ("quotes", {"contract": ANNUITY | {"frequency": "monthly"}}, "/contract/frequency", "Write 12 "),
        ("quotes", {"contract": ANNUITY | {"amount": "10,000"}}, "/contract/amount", "Write 10000 "),
        ("quotes", {"contract": ANNUITY | {"rating": 150}}, "/contract/rating", "write 1.5."),
        ("quotes", {"contract": ANNUITY | {"age": 200}}, "/contract/age", "at most 130, not 200."),
        ("bases", {"mortality": "table"}, "/mortality", '{"type": "table", "table_id": …}'),
        ("bases", {"mortality": {"fit_id": "example-fit"}}, "/mortality/type", 'Add "type": "fit".'),
        ("bases", {"mortality": {"one": {"type": "fitt"}}}, "/mortality/one/type", 'mean "fit"?'),
        ("bases", {"lapses": 0.05}, "/lapses", '{"rate": 0.05}'),
        ("bases", {"lapses": {"rate": [0.1, 8]}}, "/lapses/rate/1", "write 0.08."),
    ],
)
def test_a_slip_is_one_fault_that_says_what_to_write(api, resource, change, pointer, advice):
    problem = api.refused(resource, BODIES[resource] | change)
    assert pointers(problem) == [pointer]
    assert advice in problem["errors"][0]["detail"]
    assert ("For " in problem["detail"]) == ("write " in advice), "only a share is taken for a percentage"


def test_batch_items_upload_options_and_parameters_get_the_same_advice(api):
    contracts = ["annuity", ANNUITY | {"escalation": 2}]
    items = api.create("quotes/batch", {"basis_id": "example-basis", "contracts": contracts})["items"]
    assert [each["error"]["detail"] for each in items] == [
        '/contracts/0: Write an object: {"type": "annuity", "age": …}.',
        "/contracts/1/escalation: It must be at least -0.5 and at most 0.5, not 2. For 2%, write 0.02.",
    ]
    assert 'mean "measure"?' in problem_of(api.send_files("datasets", ("a.csv", b"a"), mesure="q"))["detail"]
    assert 'mean "succeeded"?' in problem_of(api.get("/v1/jobs?status=succeded"))["detail"]
    assert 'mean "time"?' in problem_of(api.get("/v1/reserves/example-reserve/value?tme=1"))["detail"]
    assert "mean /v1/life-tables/x?" in problem_of(api.get("/v1/life_tables/x"), 404)["detail"]


@pytest.mark.parametrize("resource", ["fits", "quotes", "quotes/batch", "datasets", "tables/preview"])
@pytest.mark.parametrize("padding", [0, 20_000])
def test_broken_json_and_a_wrong_content_type_are_named(api, resource, padding):
    def post(text, headers):
        return api.post(f"/v1/{resource}", content=text + " " * padding, headers=headers)

    detail = problem_of(post('{\n "name": "x",\n "rate": 3%}', JSON))["detail"]
    assert "line 3, column 11" in detail
    assert "0.03 for 3%" in detail
    assert "Remove the comma" in problem_of(post('{"name": "x",}', JSON))["detail"]
    for headers in ({}, {"Content-Type": "application/x-www-form-urlencoded"}):
        assert "-H 'Content-Type: application/json'" in problem_of(post(json.dumps(QUOTE), headers), 415)["detail"]


JUNK = ("junk", 3000, [{}], {}, {"junk": "junk"}, {"type": "junk"})


def spoilt(schema, definitions, seen):
    """Values with junk at one place, for every place of a JSON schema."""
    if reference := schema.get("$ref"):
        if reference not in seen:
            seen.add(reference)
            yield from spoilt(definitions[reference.rpartition("/")[2]], definitions, seen)
        return
    for member in schema.get("anyOf", schema.get("oneOf", [])):
        yield from spoilt(member, definitions, seen)
    fields = schema.get("properties", {})
    tag = {"type": fields["type"].get("const") or fields["type"]["enum"][0]} if "type" in fields else {}
    inner = [(name, each) for name, each in fields.items() if name != "type"]
    inner += [(0, schema["items"])] if "items" in schema else []
    mapped = [schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()]
    inner += [("7", each) for each in mapped if isinstance(each, dict)]
    for step, each in inner:
        for value in (*JUNK, *spoilt(each, definitions, seen)):
            yield [value] if step == 0 else tag | {step: value}


def exists(pointer, body, schema):
    """Whether it leads to what was sent, or to a declared field of an object that was sent."""
    definitions, here = schema.get("$defs", {}), [schema]
    for number, step in enumerate(steps := pointer.split("/")[1:], 1):
        here = [shape for each in here for shape in shapes(each, definitions)]
        if isinstance(body, list) and step.isdigit():
            body, here = body[int(step)], [each["items"] for each in here if "items" in each]
            continue
        declared = [each["properties"][step] for each in here if step in each.get("properties", {})]
        if not isinstance(body, dict) or step not in body:
            return isinstance(body, dict) and number == len(steps) and bool(declared)
        mapped = [own for each in here for own in each.get("patternProperties", {}).values()]
        body, here = body[step], declared + mapped
    return True


def test_no_pointer_names_a_field_that_does_not_exist():
    seen, checked = set(), 0
    for model in request_models():
        schema = model.model_json_schema()
        for body in spoilt(schema, schema.get("$defs", {}), seen):
            try:
                validated(model, body)
                continue
            except InvalidRequest as problem:
                faults = problem.faults
            assert faults, body
            assert all(exists(fault.pointer, body, schema) for fault in faults), (model.__name__, body, faults)
            checked += len(faults)
    assert checked > 5000
    basis = COMPUTATIONS["basis"].request.model_json_schema()
    assert not exists("/mortality/one/type", {"mortality": "fit"}, basis)
    assert not exists("/mortality/one", {"mortality": {}}, basis)
