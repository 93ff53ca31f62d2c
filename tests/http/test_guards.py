"""No field of any request reads `true` or "10.000" as a number or 0 as a date, or lists all of a list's faults."""

from collections import Counter
from datetime import date
from typing import Literal

from pydantic import BaseModel, ValidationError

from app.core.options import Options
from tests.support.schemas import built_routes, request_models, shapes


def places(schema, definitions, seen, put=lambda value: value, path=()):
    """Each place of a JSON schema: its path, its shapes, and a function that makes a body with a value there."""
    yield path, (own := shapes(schema, definitions)), put
    for shape in own:
        if id(shape) in seen:
            continue
        seen.add(id(shape))
        fields = shape.get("properties", {})
        tag = {"type": fields["type"].get("const") or fields["type"]["enum"][0]} if "type" in fields else {}
        inner = [(name, each) for name, each in fields.items() if name != "type"]
        inner += [("7", each) for each in members_of(shape) if shape["type"] == "object"]
        for step, each in inner:
            yield from places(each, definitions, seen, lambda v, s=step, t=tag: put(t | {s: v}), (*path, step))
        if "items" in shape:
            yield from places(shape["items"], definitions, seen, lambda v: put([v]), (*path, 0))


def members_of(shape):
    found = [shape.get("items"), shape.get("additionalProperties"), *shape.get("patternProperties", {}).values()]
    return [each for each in found if isinstance(each, dict) and each]


def faults(model, body):
    try:
        model.model_validate(body)
    except ValidationError as error:
        return error.errors()
    return []


def trials(model):
    """The kind and path of each trial, and whether it was passed."""
    schema = model.model_json_schema()
    for path, own, put in places(schema, schema.get("$defs", {}), set()):
        # A batch checks each contract later, as a quote does.
        if path[:2] == ("contracts", 0):
            continue
        kinds = {shape.get("format", shape.get("type")) for shape in own}
        misread = {"boolean": True, "string": "1.000"} if kinds & {"number", "integer"} else {}
        misread |= {"number": 0} if "date" in kinds else {}
        for kind, value in misread.items():
            if not any(shape.get("type") == kind and not shape.keys() & {"const", "enum"} for shape in own):
                # The fault must be the value's kind, and not that it lies out of bounds once misread.
                errors = [each["type"] for each in faults(model, put(value)) if each["input"] is value]
                yield (
                    kind,
                    path,
                    bool({"float_type", "date_type", "value_error"} & set(errors))
                    or (set(errors) == {"literal_error"}),
                )
        for shape in filter(members_of, own):
            first, second = object(), object()
            given = [first, second] if shape["type"] == "array" else {"7": first, "8": second}
            yield "collection", path, all(each["input"] is not second for each in faults(model, put(given)))


def test_every_field_of_every_request_is_guarded():
    found = [(model.__name__, *trial) for model in request_models() for trial in trials(model)]
    assert [each for each in found if not each[-1]] == []
    counts = Counter(kind for _, kind, _, _ in found)
    assert min(counts["boolean"], counts["string"], counts["collection"]) > 200
    assert counts["number"] > 10


def test_the_sweep_finds_what_the_guards_do_not_reach():
    class Plain(BaseModel):
        age: float
        day: date
        ages: list[str]

    class Holder(Options):
        plain: Plain
        count: Literal[1, 2]

    assert [(kind, path[-1]) for kind, path, passed in trials(Holder) if not passed] == [
        ("boolean", "age"),
        ("string", "age"),
        ("number", "day"),
        ("collection", "ages"),
        ("boolean", "count"),
    ]


def test_a_number_in_a_query_may_have_three_decimals(api):
    assert api.read("/v1/reserves/example-reserve/value?time=1.125")["time"] == 1.125
    queried = [each.field_info.annotation for route in built_routes() for each in route.dependant.query_params]
    assert [each for each in queried if isinstance(each, type) and issubclass(each, Options)] == []
