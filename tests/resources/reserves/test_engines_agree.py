"""Every engine that applies gives the same value for random contracts, within the errors that they state."""

import itertools
import os
import random

import pytest


def contract(draw):
    age, term = round(draw.uniform(25, 70), 2), draw.choice([5, 12, 20.5])
    frequency = draw.choice(["continuous", 1, 4])
    common = {"term": term, "premium": draw.choice([0, 150, "solve"]), "premium_frequency": frequency}
    if draw.random() < 0.4:
        common["expenses"] = {"initial": 50, "yearly": 5, "growth": 0.02, "of_premiums": 0.04, "per_claim": 20}
    lapses = {"lapses": {"rate": [0.1, 0.03], "surrender_value": 100}} if draw.random() < 0.4 else {}
    income = {"amount": 1000, "frequency": frequency, "timing": draw.choice(["advance", "arrears"])}
    cover = {"death_benefit": 10_000, "death_benefit_frequency": draw.choice(["continuous", 1])}
    disabling = {"incidence": {"a": 0.002, "b": 1e-5, "c": 1.12}, "recovery": {"a": draw.choice([0, 0.2])}}
    return common | draw.choice(
        [
            {"type": "annuity", "age": age, "guarantee": draw.choice([0, 3]), "escalation": 0.02} | income,
            {"type": "pension", "age": age, "deferral": 7.25, "death_benefit": 500} | income | lapses,
            {"type": "term", "age": age} | cover | lapses,
            {"type": "endowment", "age": age, "survival_benefit": 8000} | cover | lapses,
            {"type": "disability", "age": age, "disabled_mortality": draw.choice([1, 3])} | income | disabling,
            {"type": "joint_life", "ages": [age, 60]} | cover,
            {"type": "last_survivor", "ages": [age, 60], "survivor_fractions": [1, 0.5]} | income,
            {"type": "unit_linked", "age": age, "fund": 1000, "volatility": 0.2, "maturity_guarantee": 1100},
        ]
    )


def mortality(draw):
    reverting = {"initial": 0.01, "reversion": draw.uniform(0.02, 0.5), "level": 0.04}
    return {"multiplier": draw.choice([1, 1.3])} | draw.choice(
        [
            {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1},
            {"type": "log_ou", "initial": 0.008, "trend": 0.07, "reversion": draw.uniform(0, 1), "volatility": 0.15},
            {"type": "gbm", "initial": 0.008, "drift": 0.08, "volatility": draw.uniform(0.01, 0.15)},
            {"type": "vasicek", "volatility": 0.003} | reverting,
            # The higher volatility breaks the Feller condition.
            {"type": "cir", "volatility": draw.choice([0.03, 0.25])} | reverting,
            {"type": "fit", "fit_id": "example-fit", "year": draw.choice([2020, 2026])},
        ]
    )


def request(draw):
    interest = draw.choice(
        [
            {"type": "annual", "rate": draw.choice([-0.01, 0, 0.04])},
            {"type": "force", "rate": 0.03},
            {"type": "vasicek", "initial": 0.02, "reversion": 0.2, "level": 0.04, "volatility": 0.012},
        ]
    )
    pandemic = {"probability": 0.05, "severity": 0.4, "excess": 0.002, "dispersion": 0.5}
    body = {"contract": contract(draw), "mortality": mortality(draw), "interest": interest}
    # A third axis would make the grids slow.
    spare_axis = interest["type"] != "vasicek" and body["contract"]["type"] != "unit_linked"
    return body | ({"pandemic": pandemic} if spare_axis and draw.random() < 0.4 else {})


def engines_for(body):
    """Those that the manual says apply."""
    contract, mortality, random_interest = (
        body["contract"],
        body["mortality"]["type"],
        body["interest"]["type"] == "vasicek",
    )
    if contract["type"] == "unit_linked" and contract["premium"]:
        return ["expected_survival"]
    if contract["type"] == "unit_linked" and random_interest:
        return ["monte_carlo"]
    # Two lives share one scenario, so they are not independent.
    one_lifetime = "ages" not in contract and contract.get("disabled_mortality", 1) == 1
    affine = mortality == "makeham" or (mortality in ("vasicek", "cir") and one_lifetime)
    return ["closed_form"] * (affine and "pandemic" not in body) + ["pde", "monte_carlo"]


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_CONTRACTS", 24))))
@pytest.mark.slow
def test_engines_agree(api, seed):
    draw = random.Random(seed)
    while len(engines_for(body := request(draw))) < 2:
        continue
    options = {"pde": {"tolerance": 1e-4}, "monte_carlo": {"paths": 2000}}
    found = {
        name: api.create("reserves", body | {"method": {"type": name} | options.get(name, {})})
        for name in engines_for(body)
    }
    figure, error = ("value", "error_estimate")
    if body["contract"]["premium"] == "solve":
        figure, error = ("premium", "premium_error_estimate")
    for first, second in itertools.combinations(found.values(), 2):
        assert abs(first[figure] - second[figure]) <= first[error] + second[error], (body, first["method"])
        # Errors so wide that anything agrees would prove nothing.
        assert first["error_estimate"] < 1e-3 * sum(first["cash_flows"]["benefits"])
        assert second["variance"] == pytest.approx(first["variance"], rel=0.3)
        assert sum(second["cash_flows"]["benefits"]) == pytest.approx(sum(first["cash_flows"]["benefits"]), rel=0.1)
