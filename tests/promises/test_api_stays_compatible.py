import copy
import json

import pytest

from tests.promises.compatibility import RECORDED, breaks, current

NOW = current()


def test_nothing_recorded_has_broken():
    assert breaks(json.loads(RECORDED.read_text()), NOW) == []


def test_all_that_is_offered_is_recorded():
    same = json.loads(RECORDED.read_text()) == NOW
    assert same, "The API has grown. Record it with: python -m tests.promises.compatibility"


def changed(path, value):
    """Today's document with one entry replaced, or removed if the value is None."""
    document = node = copy.deepcopy(NOW)
    *parents, last = path
    for key in parents:
        node = node[key]
    node.pop(last) if value is None else node.update({last: value})
    return document


@pytest.mark.parametrize(
    ("path", "value", "breaking"),
    [
        (["paths", "/v1/quotes"], None, True),
        (["paths", "/v1/fits", "post", "responses", "201"], None, True),
        (["paths", "/v1/jobs", "get", "parameters"], [], True),
        (["schemas", "Annuity", "properties", "escalation"], None, True),
        (["schemas", "Annuity", "properties", "age", "maximum"], 100, True),
        (["schemas", "Annuity", "properties", "timing", "enum"], ["advance"], True),
        (["schemas", "Annuity", "properties", "timing", "default"], "arrears", True),
        (["schemas", "Annuity", "required"], ["age", "term"], True),
        (["schemas", "ReserveRequest", "properties", "interest", "anyOf", 0, "oneOf", 0], None, True),
        (["schemas", "Quote", "properties", "value"], {"anyOf": [{"type": "number"}, {"type": "null"}]}, True),
        (["schemas", "Quote", "properties", "premium"], None, True),
        (["schemas", "ExpectedOnBasis", "properties", "basis_id", "pattern"], "^[A-Za-z0-9_-]{1,64}$", True),
        (["schemas", "TableLapses", "properties", "table_id", "pattern"], "^@?[A-Za-z0-9_-]{1,64}$", False),
        (["schemas", "Annuity", "properties", "age", "maximum"], 150, False),
        (["schemas", "Annuity", "properties", "bonus"], {"type": "number"}, False),
        (["schemas", "Quote", "properties", "duration"], {"type": "number"}, False),
    ],
)
def test_the_comparison_tells_breaks_from_additions(path, value, breaking):
    assert bool(breaks(NOW, changed(path, value))) == breaking


def test_no_schema_is_named_after_its_module():
    """That happens when two classes share a name, and client generators then give up."""
    assert [name for name in NOW["schemas"] if "__" in name] == []
