"""Seeded books with every feature, whose values release 0.2.0 gave as seeded_values.json has them."""

import random
from pathlib import Path

from tests.support.books import CHARGES, SELECT_TABLE, policy
from tests.support.known_bases import CURVE, LeeCarter, curve, known_inflation

RECORDED = Path(__file__).with_suffix(".json")
KINDS = ("select", "improving", "uniform", "woolhouse", "laws", "fit")
_ROWS = 120
_IMPROVING = {"improvement": {"type": "constant", "rate": 0.015, "base_year": 2020}}
_MAKEHAM = {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1}


def _mortality(desk, kind):
    select = {"type": "table", "table_id": desk.id_of("tables", SELECT_TABLE)}
    table = select | {"select": False}
    return {
        "select": select | _IMPROVING,
        "improving": {"female": table | {"age_shift": -2.5}, "male": table | _IMPROVING | {"multiplier": 1.2}},
        "uniform": {"female": table | {"fractional_ages": "uniform"}, "male": table | {"fractional_ages": "balducci"}},
        "woolhouse": table | {"fractional_ages": "woolhouse", "q_multiplier": {"60": 0.9}},
        "laws": {"female": _MAKEHAM | _IMPROVING, "male": _MAKEHAM | {"age_shift": 3}},
        "fit": LeeCarter().stated(desk, age_shift=25),
    }[kind]


def _row(kind, number):
    row = policy(random.Random(f"recorded {kind} {number}"))
    if row.get("revalued") and row["deferral"] % 1:
        # That release gave a broken year of deferral a whole year's revaluation.
        row["deferral"] = row["deferral"] // 1
    if kind == "select":
        # That release ran the select period from the birthday, which is right only at a whole age at issue.
        row |= {name: round(row[name]) + row["duration"] % 1 for name in ("age", "second_age") if name in row}
    return row


def seeded_basis(desk, kind):
    economy = {"interest": curve(desk, CURVE), "inflation": known_inflation(desk), "valuation_date": "2026-09-16"}
    return desk.id_of("bases", CHARGES | economy | {"mortality": _mortality(desk, kind), "max_paths": 1000})


def figures(desk, kind):
    stress = {"name": "all", "mortality": 1.3, "catastrophe": 0.01, "interest": -0.01, "inflation": 0.004}
    stress |= {"expenses": 1.2, "expense_growth": 0.02, "lapses": 0.6, "incidence": 1.5, "recovery": 0.7}
    request = {"cash_flows": "monthly", "stresses": [stress], "capital": {"methods": ["standard"]}, "paths": 500}
    found = desk.valued([_row(kind, number) for number in range(_ROWS)], basis_id=seeded_basis(desk, kind), **request)
    risks = ("mortality", "longevity", "disability", "lapse_up", "lapse_down", "mass_lapse", "catastrophe")
    return {
        "legs": found["legs"].tolist(),
        "monthly": found["monthly_cash_flows"]["net"][:36],
        "yearly": found["cash_flows"]["net"][:40],
        "reserves": found["reserves"][:40],
        "stressed": list(found["stresses"][0]["present_values"].values()),
        "risks": [found["capital"]["standard"][name] for name in risks],
        "durations": [found["duration"], found["convexity"]],
    }
