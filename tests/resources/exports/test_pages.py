"""A page of a long table reads only its own rows, and is that part of the whole table."""

import random

import pytest
from pydantic_core import to_json

from app.db import paged_arrays, store
from app.db.cache import Derived
from app.resources.exports.tidy import tidy
from app.resources.registry import PRESENTATIONS
from app.resources.valuations.routes import list_policy_values
from tests.support.books import policy
from tests.support.known_bases import MAKEHAM, THREE_PERCENT


def life(draw):
    entry = draw.uniform(55, 80)
    return {
        "entry_age": entry,
        "exit_age": entry + draw.random(),
        "died": draw.random() < 0.1,
        "id": draw.getrandbits(30),
    }


def cell(draw):
    return {"age": draw.uniform(55, 80), "smoker": draw.choice("yn"), "count": draw.randrange(3), "exposure": 40.5}


def page(own, kind, resource_id, paging):
    own.paging = paging
    frame = next(iter(tidy(own, PRESENTATIONS[kind], resource_id).values()))
    return to_json({name: column[31:57] for name, column in frame.items()})


def read_in_parts(monkeypatch):
    monkeypatch.setattr(store, "_TREES", Derived(megabytes=1))
    monkeypatch.setattr(store, "_LEAST_PAGED_BYTES", 0)
    monkeypatch.setattr(store, "unpack", None)
    monkeypatch.setattr(paged_arrays, "_FIRST_BYTES", 256)


@pytest.mark.parametrize(
    ("kind", "field", "row"),
    [("portfolio", "policies", policy), ("records", "rows", life), ("experience", "rows", cell)],
)
def test_a_page_is_the_same_when_only_its_rows_are_read(desk, monkeypatch, kind, field, row):
    draw = random.Random(4)
    resource_id = desk.id_of(PRESENTATIONS[kind].kind.path, {field: [row(draw) for _ in range(400)]})
    whole = page(desk.store, kind, resource_id, paging=False)
    read_in_parts(monkeypatch)
    if kind == "portfolio":
        monkeypatch.setattr(paged_arrays.PagedArray, "_whole", property(lambda _: pytest.fail("It was read whole.")))
    assert page(desk.store, kind, resource_id, paging=True) == whole


def test_a_valuations_pages_read_no_array_whole(desk, monkeypatch):
    rows = [{"type": "annuity", "age": 60 + place / 13, "amount": 900 + place} for place in range(400)]
    valued = desk.valued(rows, mortality=MAKEHAM, interest=THREE_PERCENT)["id"]
    whole, items = page(desk.store, "valuation", valued, paging=False), list_policy_values(desk.store, valued, 26, "31")
    read_in_parts(monkeypatch)
    monkeypatch.setattr(paged_arrays.PagedArray, "_whole", property(lambda _: pytest.fail("It was read whole.")))
    assert page(desk.store, "valuation", valued, paging=True) == whole
    assert list_policy_values(desk.store, valued, 26, "31") == items
