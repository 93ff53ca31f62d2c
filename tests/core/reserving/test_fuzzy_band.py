"""The extremes over a fuzzy band, against trying every choice of its edges, and warnings that go by age."""

from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pytest

from app.core.notices import about_ages
from app.resources.bases.groups import Groups
from app.resources.bases.mortality import FitMortality
from tests.support.known_bases import THREE_PERCENT, LeeCarter

FIT = LeeCarter()


def fuzzy_fit(desk):
    noise = np.exp(np.random.default_rng(0).normal(0, 0.05, (46, 21)))
    rates = (FIT.rates(FIT.ages[:, None], FIT.index) * noise).tolist()
    dataset_id = desk.id_of("datasets", {"ages": FIT.ages.tolist(), "years": FIT.years.tolist(), "rates": rates})
    return desk.id_of(
        "fits", {"dataset_id": dataset_id, "model": {"type": "fuzzy_lee_carter", "algebra": "triangular"}}
    )


@pytest.mark.parametrize("alpha", [0, 0.6])
def test_each_year_takes_the_edge_that_its_sum_at_risk_asks_for(desk, alpha):
    fit_id = fuzzy_fit(desk)
    projection = desk.create("projections", {"fit_id": fit_id, "horizon": 6, "quantiles": [], "alpha_cuts": [alpha]})
    (band,) = projection["fuzzy_band"].values()
    edges = np.array([np.diagonal(band["rates"][side], -29)[1:] for side in ("lower", "upper")])
    benefits, discounts = np.array([900, 0, 900, 0, 900]), 1.03 ** -np.arange(6.0)

    def value(choices):
        alive = np.exp(-np.cumsum([0, *(2 * edges[choices, range(5)])]))
        return (
            (-np.diff(alive) * benefits) @ discounts[1:]
            + 600 * alive[5] * discounts[5]
            - 50 * alive[:5] @ discounts[:5]
        )

    values = [value(choices) for choices in product((0, 1), repeat=5)]
    assert min(values) < min(values[0], values[-1]) < max(values[0], values[-1]) < max(values)
    contract = {"type": "endowment", "age": 80, "term": 5, "survival_benefit": 600, "premium": 50, "rating": 2}
    contract |= {"death_benefit": benefits.tolist(), "death_benefit_frequency": 1}
    body = {
        "contract": contract,
        "mortality": {"type": "fit", "fit_id": fit_id, "year": 2021, "accept": ["implausible"]},
        "interest": THREE_PERCENT,
    }
    (found,) = desk.headline(body | {"method": {"type": "ode"}, "alpha_cuts": [alpha]})["fuzzy_band"].values()
    assert found == pytest.approx({"lower": min(values), "upper": max(values)}, rel=1e-8)
    body["contract"] = {"type": "pure_endowment", "age": 80, "term": 1.25, "survival_benefit": 1.03**1.25}
    (found,) = desk.headline(body | {"method": {"type": "ode"}, "alpha_cuts": [alpha]})["fuzzy_band"].values()
    assert [found["upper"], found["lower"]] == pytest.approx(np.exp(-edges[:, :2] @ [1, 0.25]), rel=1e-8)


def test_a_forecasts_warning_reaches_the_lives_that_pass_through_its_ages(desk, monkeypatch):
    (mortality,) = Groups.of(desk.store, [(FitMortality(**FIT.stated(desk)), "")], date(2020, 1, 1)).mortality
    monkeypatch.setattr(mortality.projection.forecaster, "warnings", ["all", about_ages("{}", [50, 65, 66, 81])])
    lives = {
        (40, 45): ["50"],
        (51, 65): [],
        (51, 65.5): ["65, 66"],
        (66.5, 81): ["65, 66"],
        (67, 81): [],
        (99, 100): ["81"],
    }
    for (youngest, oldest), texts in lives.items():
        assert replace(mortality, age_shift=3).forecast_warnings(youngest - 3, oldest - 3) == ["all", *texts]


@pytest.mark.parametrize("both_fuzzy", [True, False])
def test_two_lives_each_take_their_own_edges(desk, both_fuzzy):
    fuzzy = {"type": "fit", "fit_id": fuzzy_fit(desk), "accept": ["implausible"]}
    projection = desk.create(
        "projections", {"fit_id": fuzzy["fit_id"], "horizon": 3, "quantiles": [], "alpha_cuts": [0]}
    )
    (band,) = projection["fuzzy_band"].values()
    he, she = (
        np.array([np.diagonal(band["rates"][side], 50 - age) for side in ("lower", "upper")]) for age in (85, 80)
    )
    she = she if both_fuzzy else np.tile(FIT.central(80 + np.arange(3), 2020 + np.arange(3)), (2, 1))

    def value(choices):
        his, hers = (np.exp(-np.cumsum(own[each, range(3)])) for own, each in ((he, choices[:3]), (she, choices[3:])))
        return (-np.diff(his * hers, prepend=1) * [0, 9, 0]) @ 1.03 ** -np.arange(1.0, 4)

    values = [value(choices) for choices in product((0, 1), repeat=6)]
    contract = {"type": "joint_life", "ages": [85, 80], "term": 3, "death_benefit": [0, 9, 0]}
    contract |= {"death_benefit_frequency": 1}
    body = {
        "contract": contract,
        "mortality": [fuzzy, fuzzy if both_fuzzy else FIT.stated(desk)],
        "correlation": None if both_fuzzy else 0,
    }
    (found,) = desk.headline(body | {"interest": THREE_PERCENT, "method": {"type": "ode"}, "alpha_cuts": [0]})[
        "fuzzy_band"
    ].values()
    assert found == pytest.approx({"lower": min(values), "upper": max(values)}, rel=1e-7)
