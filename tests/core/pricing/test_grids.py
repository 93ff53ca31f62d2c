"""Grids of contracts, their mix, and what a profit test refuses."""

from itertools import product

import numpy as np
import pytest

from tests.support.known_bases import MAKEHAM, table
from tests.support.profits import COSTS, DISCOUNT, PRUDENT, basis, request, worth

TERM = {"type": "term", "age": 45.3, "term": 15, "death_benefit": 1e5, "premium": "solve"}
MEMBER = {"type": "annuity", "age": 65, "sex": "male", "amount": "solve", "premium": 1e5}
MEMBER["spouse"] = {"fraction": 0.5, "proportion": 0.8, "age_difference": -3, "before_retirement": "none"}
MORE = {"target": {"margin": 0.03}, "stresses": [{"name": "More deaths", "mortality": 1.1}], "capital": {}}


def with_values(contract, key):
    for name, value in key.items():
        outer, _, inner = name.partition(".")
        contract = contract | {outer: contract[outer] | {inner: value} if inner else value}
    return contract


@pytest.mark.parametrize(
    ("contract", "grid"),
    [
        (TERM, {"age": [30.5, 55], "sex": ["female", "male"], "term": [5, 22.5], "premium_frequency": [1, 12]}),
        (TERM | {"sex": "male", "expenses": COSTS}, {"expenses.initial": [0, 500], "death_benefit": [5e4, [9e4, 3e4]]}),
        (MEMBER, {"age": [60.2, 75], "spouse.fraction": [0, 0.6], "deferral": [0, 3]}),
    ],
)
def test_each_cell_is_its_own_profit_test(desk, monkeypatch, contract, grid):
    monkeypatch.setattr("app.resources.profit_tests.service._BLOCK_PERIODS", 130)
    expected = basis(desk, {"female": MAKEHAM, "male": PRUDENT}, expenses=COSTS)
    found = desk.create("profit-tests", request(desk, contract, expected, grid=grid, **MORE))
    assert [list(cell["key"].values()) for cell in found["cells"]] == list(map(list, product(*grid.values())))
    assert (found["npv"], found["sources"]) == (None, None)
    for cell in found["cells"]:
        alone = desk.create("profit-tests", request(desk, with_values(contract, cell["key"]), expected, **MORE))
        for name in (
            "premium",
            "amount",
            "npv",
            "irr",
            "strain",
            "payback_year",
            "cost_of_capital",
            "profit_signature",
        ):
            assert {name: cell[name]} == {name: alone[name] and pytest.approx(alone[name], rel=1e-6, abs=1e-6)}, cell[
                "key"
            ]
        assert cell["stresses"][0]["npv"] == pytest.approx(alone["stresses"][0]["npv"], rel=1e-6)


def test_a_mix_is_the_weighted_sum_of_its_cells(desk):
    contract = {"type": "term", "death_benefit": 1e5, "premium": 2500}
    body = request(desk, contract, grid={"age": [40, 50.5, 58], "term": [10, 20]}, stresses=MORE["stresses"])
    found, weights = desk.create("profit-tests", body | {"mix": {"age": [1, 3, 0]}}), np.array([1, 1, 3, 3, 0, 0]) / 8
    cells = found["cells"]
    signature = weights @ [np.pad(cell["profit_signature"], (0, 21 - len(cell["profit_signature"]))) for cell in cells]
    assert [cell["weight"] for cell in cells] == pytest.approx(weights)
    assert found["profit_signature"] == pytest.approx(signature)
    assert [found["npv"], 0] == pytest.approx(
        [worth(signature, DISCOUNT), worth(signature, found["irr_roots"][0])], abs=1e-5
    )
    assert found["margin"] == pytest.approx(found["npv"] / (weights @ [cell["npv"] / cell["margin"] for cell in cells]))
    assert found["stresses"][0]["npv"] == pytest.approx(weights @ [cell["stresses"][0]["npv"] for cell in cells])
    assert desk.create("profit-tests", body | {"mix": [10, 10, 30, 30, 0, 0]})["npv"] == pytest.approx(found["npv"])


def test_a_stored_request_gives_the_same_again(desk):
    found = desk.create("profit-tests", request(desk, TERM | {"death_benefit_frequency": 1}, **MORE))
    assert desk.create("profit-tests", found["request"])["profit_signature"] == found["profit_signature"]


def test_it_warns_of_a_premium_below_the_net_premium_and_of_an_idle_stress(desk):
    more = {"grid": {"premium": [3000, 200]}, "stresses": [{"name": "Prices", "inflation": 0.01}]}
    idle, short = desk.create("profit-tests", request(desk, TERM, **more))["warnings"]
    assert "nothing here depends" in idle
    assert "in 1 of the cells, such as that with premium 200" in short


LINKED = {"type": "unit_linked", "age": 40, "term": 10, "premium": "solve"}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"statutory": None}, "/statutory", '"none"'),
        ({"statutory": {"basis_id": "x", "method": "zillmer"}}, "/statutory/zillmer_rate", "Zillmer"),
        ({"target": None}, "/target", "give a `target`"),
        ({"target": {}}, "/target", "one of"),
        ({"target": {"irr": 0.1, "npv": 0}}, "/target", "one of"),
        ({"target": {"margin": 0.5}}, "/target/margin", "write 0.005"),
        ({"discount_rate": 0.5}, "/discount_rate", "write 0.005"),
        ({"contract": TERM | {"premium": 900}}, "/target", "something to solve"),
        ({"contract": TERM | {"premium": 0}, "target": None}, "/contract/premium", "no premium"),
        ({"contract": TERM | {"duration": 2.5}}, "/contract/duration", "at issue"),
        ({"contract": TERM | {"death_benefit": "solve"}}, "/contract/premium", "Give the `premium`"),
        ({"contract": TERM | {"death_benefit": "solve", "premium": 20}}, "/target", "No `death_benefit` above 0"),
        ({"contract": LINKED}, "/target", "No `premium` above 0"),
        ({"target": {"npv": -1e6}}, "/target", "No `premium` above 0"),
        ({"grid": {"age": [40, -1]}}, "/grid/age/1", "cell with age -1"),
        ({"grid": {"age": [40, "old"]}}, "/grid/age/1", "cell with age old"),
        ({"grid": {"agee": [40]}}, "/grid/agee/0", "age"),
        ({"grid": {"amount": [40]}}, "/grid/amount/0", "amount"),
        ({"grid": {"age": [40, 40]}}, "/grid/age", "twice"),
        ({"grid": {"term": [20, 5], "premium_term": [3, 10]}}, "/grid/premium_term/1", "term 5, premium_term 10"),
        ({"grid": {"age": list(range(101)), "term": list(range(1, 101))}}, "/grid", "10,100 cells"),
        ({"grid": {"age": [40, 50]}, "mix": [1]}, "/mix", "2 cells"),
        ({"grid": {"age": [40, 50]}, "mix": [0, 0]}, "/mix", "is 0"),
        ({"grid": {"age": [40, 50]}, "mix": {"term": [1, 2]}}, "/mix/term", "no values of `term`"),
        ({"mix": [1]}, "/mix", "there is none"),
    ],
)
def test_what_a_profit_test_asks(desk, change, pointer, words):
    refusal = desk.refused("profit-tests", request(desk, TERM, target={"margin": 0.03}) | change)
    assert (refusal.pointer, words in refusal.detail) == (pointer, True), refusal.detail


def test_a_cell_that_either_basis_cannot_value_names_itself(desk):
    body, tabled = request(desk, TERM, target={"npv": 0}, grid={"age": [40, 12.5, 15]}), basis(desk, table(desk))
    refusal = desk.refused("profit-tests", body | {"basis_id": tabled})
    assert refusal.detail.startswith("In the cell with age 12.5: The table covers ages 20")
    assert refusal.detail.endswith("1 more cell.")
    refusal = desk.refused("profit-tests", body | {"statutory": {"basis_id": tabled, "method": "net_premium"}})
    assert (refusal.pointer, "age 12.5" in refusal.detail) == ("/statutory/basis_id", True)
    refusal = desk.refused(
        "profit-tests", body | {"grid": {"premium": [900, 10]}, "contract": TERM | {"death_benefit": "solve"}}
    )
    assert refusal.detail.startswith("In the cell with premium 10: No `death_benefit`")
