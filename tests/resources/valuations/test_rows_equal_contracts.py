"""Any policy row equals its single contract: as a quote to rounding, and by Thiele's equations within their errors."""

import os
import random

import numpy as np
import pytest

from tests.support.books import CHARGES, SELECT_TABLE, contract_of, policy, valued

ROWS = int(os.environ.get("RANDOM_CONTRACTS", 24))
IMPROVING = {"improvement": {"type": "constant", "rate": 0.015, "base_year": 2020}}
MAKEHAM = {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1}


def mortality(api, kind):
    table = {"type": "table", "table_id": api.create("tables", SELECT_TABLE)["id"]}
    return {
        "select": {"female": table | {"age_shift": -2.5}, "male": table | IMPROVING | {"multiplier": 1.2}},
        "uniform": {"female": table | {"fractional_ages": "uniform"}, "male": table | {"fractional_ages": "balducci"}},
        "woolhouse": table | {"fractional_ages": "woolhouse", "q_multiplier": {"60": 0.9}},
        "laws": {"female": MAKEHAM | IMPROVING, "male": MAKEHAM | {"age_shift": 3}},
        "fit": {"type": "fit", "fit_id": "example-fit"},
    }[kind]


@pytest.mark.parametrize("kind", ["select", "uniform", "woolhouse", "laws", "fit"])
def test_a_row_is_its_contract(api, kind):
    interest = {"type": "curve", "curve_id": "example-curve"}
    basis = api.create(
        "bases",
        {
            "valuation_date": "2026-09-16",
            "mortality": mortality(api, kind),
            "interest": interest,
            "accept": ["other_sex"],
        }
        | CHARGES,
    )
    rows = [policy(random.Random(f"{kind} {number}")) for number in range(ROWS)]
    valuation = valued(api, rows, basis, paths=2)
    contracts = [contract_of(row) for row in rows]
    quotes = api.create("quotes/batch", {"basis_id": basis["id"], "contracts": contracts})["items"]
    flows = np.zeros((3, 400))
    for contract, item, quote in zip(contracts, valuation["each"], quotes, strict=True):
        size = sum(item["present_values"].values())
        assert quote["method"] == "expected_survival", quote
        assert abs(quote["value"] - item["value"]) <= (1e-12 if kind in ("select", "woolhouse", "fit") else 1e-7) * size
        thiele = api.create("reserves", {"basis_id": basis["id"], "contract": contract})
        assert thiele["method"] == ("pde" if kind == "fit" else "ode")
        allowed = thiele["error_estimate"] + quote["error_estimate"]
        assert abs(thiele["value"] - item["value"]) <= allowed + 2e-9 * size, str(contract)
        # Errors so wide that anything agrees would prove nothing.
        assert allowed <= (2e-3 if kind == "fit" else 1e-4) * size, contract
        for total, name in zip(flows, ("benefits", "expenses", "premiums"), strict=True):
            total[: len(thiele["times"])] += thiele["cash_flows"][name]
    own = valuation["cash_flows"]
    assert sum(own["benefits"]) == pytest.approx(flows[0].sum(), rel=1e-3 if kind == "fit" else 1e-6)
    assert np.add(own["expenses"], own["commission"]).sum() == pytest.approx(
        flows[1].sum(), rel=1e-3 if kind == "fit" else 1e-6
    )
    assert own["premiums"] == pytest.approx(
        flows[2, : len(own["times"])], rel=1e-3 if kind == "fit" else 1e-6, abs=1e-2
    )
