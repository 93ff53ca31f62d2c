"""A quote is the same to the last digit, and has the same words, whichever others it is worked out with."""

import asyncio
import json
import random

import pytest

from app.core.errors import InputError
from app.core.reserving.policies.any_contract import CONTRACTS
from app.resources.bases.resolving import load_basis
from app.resources.quotes import expected
from app.resources.quotes.gathering import Gathering
from tests.support.books import CHARGES, SELECT_TABLE, contract_of, policy
from tests.support.known_bases import curve, known_inflation

TWISTS = [{}, {}, {}, {"age": 12.5}, {"sex": "other"}, {"product": "unlisted"}, {"expenses": {"initial": 9}}]
SOLVED = {"type": "annuity", "age": 66.2, "sex": "male", "amount": "solve", "premium": 5e4}


@pytest.fixture(scope="module", params=[{}, {"spouse": {"fraction": 0.5, "proportion": 0.8, "age_difference": -2}}])
def basis(desk, request):
    table = {"type": "table", "table_id": desk.id_of("tables", SELECT_TABLE)}
    body = {"mortality": {"female": table | {"age_shift": -2.5}, "male": table}, "valuation_date": "2026-09-16"}
    body |= CHARGES | request.param | {"interest": curve(desk), "inflation": known_inflation(desk)}
    body["products"] = body["products"] | {"plain": {"interest": {"type": "annual", "rate": 0.05}}}
    return load_basis(desk.store, desk.id_of("bases", body))


def contracts(count):
    draw = random.Random(count)
    stated = [contract_of(policy(draw)) for _ in range(count)]
    twisted = [each if "ages" in each else each | draw.choice(TWISTS) for each in stated]
    return [CONTRACTS.validate_python(each) for each in (*twisted, SOLVED, SOLVED | {"age": 71.9})]


def gathered(basis, given):
    async def together():
        gathering = Gathering(None)
        return await asyncio.gather(*(gathering.quote(basis, each, ()) for each in given), return_exceptions=True)

    return asyncio.run(together())


@pytest.mark.parametrize("count", [12, 400])
def test_quotes_that_arrive_together_are_those_that_each_gets_alone(basis, count):
    given, refusals = contracts(count), 0
    for contract, answer in zip(given, gathered(basis, given), strict=True):
        try:
            alone = expected.quote_on(basis, contract) | expected.provenance(basis.id)
        except InputError as refusal:
            alone, refusals = (refusal.detail, refusal.pointer), refusals + 1
        assert alone == (json.loads(answer) if isinstance(answer, bytes) else (answer.detail, answer.pointer))
    assert 0 < refusals < 0.7 * count


def test_a_fault_with_one_contract_spares_the_others(basis, monkeypatch):
    usual, given = expected.figures, [CONTRACTS.validate_python(SOLVED | {"age": age}) for age in (60.5, 61.5, 62.5)]
    monkeypatch.setattr(expected, "figures", lambda one, *rest: 1 / 0 if one is given[1] else usual(one, *rest))
    assert list(map(type, gathered(basis, given))) == [bytes, ZeroDivisionError, bytes]
