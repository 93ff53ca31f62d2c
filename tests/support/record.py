"""Bases whose prices are known in closed form, for tests of aliases and stored quotes."""

from math import exp

FORCE = 0.02
ENDOWMENT = {"type": "pure_endowment", "age": 41.37, "term": 12.5, "survival_benefit": 100_000}


def flat_basis(rate):
    return {
        "valuation_date": "2026-03-17",
        "mortality": {"type": "makeham", "a": FORCE, "b": 0, "c": 1.1},
        "interest": {"type": "annual", "rate": rate},
    }


def worth(rate, contract=ENDOWMENT):
    return contract["survival_benefit"] * (exp(-FORCE) / (1 + rate)) ** contract["term"]


def make_live(api, name, basis_id):
    response = api.put(f"/v1/aliases/{name}", json={"basis_id": basis_id})
    assert response.status_code == 200, response.text
    return response.json()
