"""A contract has one value, or one refusal, however it is sent."""

import json
import os
import random

import pytest
from pydantic import ValidationError

from app.core.errors import InputError
from app.problems import InvalidFile
from app.resources.quotes.batch import quote_batch
from app.resources.quotes.schemas import BatchRequest
from tests.support.books import CHARGES, SELECT_TABLE, contract_of, policy
from tests.support.known_bases import curve, known_inflation

ROWS = int(os.environ.get("RANDOM_CONTRACTS", 40))
IMPROVING = {"improvement": {"type": "constant", "rate": 0.015, "base_year": 2020}}
# Features that only some types can have, and values that are wrong for some policies.
TWISTS = [
    {"frequency": "continuous"},
    {"premium": 70, "premium_frequency": "continuous"},
    {"premium": 7000},
    {"decreasing": True, "death_benefit_growth": 0.03},
    {"guarantee": 3},
    {"guarantee": 40, "term": 30},
    {"surrender_value": 55},
    {"disability_benefit": 300},
    {"premium_term": 60},
    {"age": 12},
    {"escalation": 0.02},
    {"next_payment": 0.7},
]


def outcome(work):
    try:
        return work()
    except (InputError, InvalidFile, ValidationError):
        return "refused"


def five_ways(desk, inline, basis_id, row):
    contract = contract_of(row)
    contract.pop("incidence", None), contract.pop("recovery", None)

    def batched():
        (item,) = json.loads(quote_batch(desk.store, BatchRequest(basis_id=basis_id, contracts=[contract])))["items"]
        return item.get("value", "refused")

    def restated():
        """With the basis's assumptions written into the request."""
        own = desk.create("reserves", {"basis_id": basis_id, "contract": contract})["request"]["contract"]
        mortality = [inline["mortality"][sex] for sex in (row["sex"], row.get("second_sex")) if sex]
        return desk.create("quotes", inline | {"mortality": mortality, "contract": own | {"product": None}})["value"]

    ways = [
        lambda: desk.create("quotes", {"basis_id": basis_id, "contract": contract})["value"],
        batched,
        lambda: desk.headline({"basis_id": basis_id, "contract": contract})["value"],
        lambda: desk.valued([row], basis_id=basis_id)["value"],
    ]
    # Only a basis has inflation.
    return [outcome(way) for way in ways + [restated] * (not row.get("indexed"))]


@pytest.mark.parametrize("age_basis", ["exact", "last_birthday", "reached_in_year"])
def test_a_quote_a_batch_a_reserve_and_a_row_agree(desk, age_basis):
    table = {"type": "table", "table_id": desk.id_of("tables", SELECT_TABLE | {"age_basis": age_basis})}
    inline = {"mortality": {"female": table | {"age_shift": -2.5}, "male": table | IMPROVING}}
    inline |= {"interest": curve(desk), "valuation_date": "2026-09-16"}
    basis_id, refusals = desk.id_of("bases", inline | CHARGES | {"inflation": known_inflation(desk)}), 0
    for number in range(ROWS):
        draw = random.Random(f"{age_basis} {number}")
        row, twist = policy(draw), draw.choice(TWISTS)
        # A file fills these for any type, where a contract of another type has no such field.
        unused = twist.keys() & {"frequency"} and row["type"] in ("term", "whole_life", "endowment", "pure_endowment")
        row |= twist if number % 2 and not unused else {}
        found = five_ways(desk, inline, basis_id, row)
        refusals += found[0] == "refused"
        expected = found[0] if found[0] == "refused" else pytest.approx(found[0], rel=1e-7, abs=2e-3)
        assert found == [expected] * len(found), str(row)
    assert ROWS / 20 < refusals < ROWS / 2
