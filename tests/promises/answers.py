"""A wide seeded set of contracts and books, and the figures of their answers that must not move.

`answers.json` holds what the first release gave. `python -m tests.promises.answers URL` prints the same from
any running service.
"""

import json
import random
import sys
from pathlib import Path

from tests.support.api import Api

RECORDED = Path(__file__).with_name("answers.json")
CONTRACTS, BOOKS = 160, 12

# The first release valued on the first day after a fit's data.
_FITS = {
    "female": {"type": "fit", "fit_id": "example-fit", "year": 2020},
    "male": {"type": "fit", "fit_id": "example-fit-male", "year": 2020},
}
_TABLE = {"type": "table", "table_id": "example-table", "column": "male"}
_INTEREST = [
    {"type": "annual", "rate": 0.03},
    {"type": "force", "rate": -0.005},
    {"type": "curve", "curve_id": "example-curve"},
]


def _contract(draw):
    def sometimes(**fields):
        return fields if draw.random() < 0.5 else {}

    age, term = draw.choice([30, 47.25, 65, round(draw.uniform(25, 85), 3)]), draw.choice([5, 12.4, 30])
    frequencies = ["continuous", 1, 4, 12]
    expenses = {"initial": 50, "yearly": 5, "growth": 0.02, "of_premiums": 0.04, "of_first_year_premiums": 0.3}
    common = {"premium": draw.choice([0, 150, "solve"]), "premium_frequency": draw.choice(frequencies)}
    common |= sometimes(expenses=expenses | {"per_claim": 20}) | sometimes(premium_term=4)
    lapses = sometimes(lapses={"rate": [0.1, 0.06, 0.03], "surrender_value": draw.choice([0, 100, [0, 50, 200]])})
    income = {"amount": 1000, "frequency": draw.choice(frequencies), "timing": draw.choice(["advance", "arrears"])}
    annuity = income | sometimes(escalation=0.025) | sometimes(term=term)
    cover = {"death_benefit": draw.choice([1e4, [1e4, 9e3, 7e3]]), "death_benefit_frequency": draw.choice(frequencies)}
    growing = cover | sometimes(death_benefit_growth=0.03) | lapses
    disabling = {"incidence": {"a": 0.002, "b": 1e-5, "c": 1.12}, "disability_benefit": 300, "death_benefit": 900}
    disabling |= sometimes(recovery={"a": 0.2}) | sometimes(disabled_mortality=3) | lapses
    couple = {"ages": [age, 61.5]}
    return common | draw.choice(
        [
            {"type": "annuity", "age": age} | annuity | sometimes(guarantee=4.5),
            {"type": "pension", "age": age, "deferral": 7.25, "death_benefit": 500, "guarantee": 5} | annuity | lapses,
            {"type": "term", "age": age, "term": term} | growing,
            {"type": "whole_life", "age": age} | growing,
            {"type": "pure_endowment", "age": age, "term": term, "survival_benefit": 8000} | lapses,
            {"type": "endowment", "age": age, "term": term, "survival_benefit": 8000} | growing,
            {"type": "disability", "age": age, "term": term} | income | disabling,
            {"type": "joint_life", "term": term} | couple | cover | lapses,
            {"type": "joint_life"} | couple | annuity,
            {"type": "last_survivor"} | couple | cover | lapses,
            {"type": "last_survivor", "survivor_fractions": [0.9, 0.5], "deferral": 6} | couple | annuity | lapses,
            {"type": "unit_linked", "age": age, "term": term, "fund": 1e3, "volatility": 0.15, "death_guarantee": 900}
            | sometimes(lapses={"rate": 0.05}),
        ]
    )


def _mortality(draw):
    by_age = [
        {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1},
        {"type": "law", "law": {"type": "de_moivre", "omega": 110}},
        _TABLE,
        _TABLE | {"fractional_ages": draw.choice(["uniform", "balducci"])},
        _FITS["female"],
        _FITS["male"] | {"year": 2026},
    ]
    by_time = [
        {"type": "log_ou", "initial": 0.008, "trend": 0.09, "reversion": 0.3, "volatility": 0.1},
        {"type": "cir", "initial": 0.02, "reversion": 0.1, "level": 0.4, "volatility": 0.05},
    ]
    shifted = [each | {"age_shift": draw.choice([0, -2.5])} for each in by_age]
    return draw.choice(shifted + by_time) | {"multiplier": draw.choice([1, 1.3])}


def reserve_request(seed):
    draw = random.Random(seed)
    return {"contract": _contract(draw), "mortality": _mortality(draw), "interest": draw.choice(_INTEREST)}


def reserve_figures(api, seed):
    reserve = api.create("reserves", reserve_request(seed))
    kept = ("method", "value", "error_estimate", "premium", "premium_error_estimate", "variance", "states")
    flows = {name: sum(reserve["cash_flows"][name]) for name in ("benefits", "expenses", "premiums")}
    return {name: reserve[name] for name in kept} | {"flows": flows, "years": len(reserve["times"])}


def _policy(draw):
    age, duration = round(draw.uniform(35, 85), 2), draw.choice([0, 0, 2, 3.3])
    common = {"age": age, "duration": duration, "sex": draw.choice(["female", "male"])}
    common |= {"count": draw.choice([1, 2.5]), "rating": draw.choice([1, 1, 0.8, 2.5])}
    income = {"amount": 1000, "frequency": draw.choice([1, 4, 12]), "timing": draw.choice(["advance", "arrears"])}
    income |= {"escalation": draw.choice([0, 0.02])}
    saving = {"term": draw.choice([8, 20.5]), "premium": 60, "premium_frequency": draw.choice([1, 12])}
    couple = {"second_age": round(age - draw.uniform(-3, 6), 1), "second_sex": "female"}
    return common | draw.choice(
        [
            {"type": "annuity", "guarantee": draw.choice([0, 7.5])} | income,
            {"type": "annuity", "deferral": 10.25, "guarantee": 5, "premium": 500, "death_benefit": 400} | income,
            {"type": "term", "death_benefit": 1e4} | saving,
            {"type": "whole_life", "death_benefit": 1e4, "premium": 100, "premium_term": 15},
            {"type": "pure_endowment", "survival_benefit": 5000} | saving,
            {"type": "endowment", "death_benefit": 1e4, "survival_benefit": 5000} | saving,
            {"type": "joint_life"} | couple | income,
            {"type": "joint_life", "death_benefit": 1e4} | couple | saving,
            {"type": "last_survivor", "second_survivor_fraction": 0.6} | couple | income,
            {"type": "last_survivor", "death_benefit": 1e4} | couple | saving,
        ]
    )


def book_figures(api, seed):
    draw = random.Random(seed)
    portfolio = api.create("portfolios", {"policies": [_policy(draw) for _ in range(25)]})
    mortality = [_FITS, _TABLE | {"multiplier": 0.9}, _FITS["male"] | {"year": 2025, "age_shift": -1.5}][seed % 3]
    body = {"portfolio_id": portfolio["id"], "mortality": mortality, "interest": draw.choice(_INTEREST), "paths": 4000}
    valuation = api.create("valuations", body | {"accept": ["other_sex"]})
    each = [item["value"] for item in api.read(f"{valuation['url']}/policies")["items"]]
    figures = {name: valuation[name] for name in ("value", "standard_error", "central_value")}
    flows = {name: valuation["cash_flows"][name][:12] for name in ("benefits", "premiums")}
    return figures | {"each": each, "flows": flows, "sd": (valuation["distribution"] or {}).get("sd")}


if __name__ == "__main__":
    with Api(sys.argv[1]) as client:
        reserves = [json.dumps(reserve_figures(client, seed)) for seed in range(CONTRACTS)]
        books = [json.dumps(book_figures(client, seed)) for seed in range(BOOKS)]
    print('{"reserves": [\n' + ",\n".join(reserves) + '\n],\n"books": [\n' + ",\n".join(books) + "\n]}")
