"""Statutory reserves, against a published tariff and plain loops."""

import json
import random

import numpy as np
import pytest
from scipy.linalg import expm

from app.resources.valuations.service import VALUATION
from app.resources.valuations.trace import trace
from tests.support.known_bases import MAKEHAM, THREE_PERCENT, table
from tests.support.monthly import benefits_and_annuity, cover_by_month, in_year, is_due, surviving
from tests.support.shared import shared

DAY, MONTHLY = {"valuation_date": "2026-09-16"}, {"claims": {"frequency": 12}}
PRUDENT = MAKEHAM | {"a": 0.003, "b": 4e-5}
LAPSES = [0.1, 0.06, 0.03]


def basis(desk, mortality=MAKEHAM, rate=0.03, **more):
    stated = {"mortality": mortality, "interest": {"type": "annual", "rate": rate}}
    return desk.id_of("bases", DAY | MONTHLY | stated | more)


def held(desk, rows, expected, on, method="net_premium", request=None, **rules):
    statutory = {"basis_id": on, "method": method} | rules
    found = desk.valued(rows, basis_id=expected, statutory=statutory, **request or {})
    return found | {"each": desk.store.arrays(VALUATION, found["id"])}


def rows_of(seed, count=12):
    draw, rows = random.Random(seed), []
    for _ in range(count):
        term, frequency = draw.choice([5, 12, 20]), draw.choice([1, 4, 12])
        row = {"age": draw.uniform(45, 65), "duration": draw.choice([0, 3, draw.uniform(0, term)]), "term": term}
        row |= {
            "death_benefit": 1e5,
            "premium": 2e5 / term,
            "premium_frequency": frequency,
            "count": draw.choice([1, 3]),
        }
        row |= {"rating": draw.choice([1, 1.5])} | draw.choice([{}, {"premium_term": 4}])
        rows.append(row | draw.choice([{"type": "term"}, {"type": "endowment", "survival_benefit": 8e4}]))
    return rows


def reserve_of(row, time=0.0, zillmer=0.0, law=PRUDENT, rate=0.01):
    """For one policy in force at this time."""
    benefits, annuity = benefits_and_annuity(row, rate, law, -row["duration"])
    premium = (benefits + zillmer * row["premium"] * row.get("premium_term", row["term"])) / annuity
    benefits, annuity = benefits_and_annuity(row, rate, law, time)
    return benefits - premium * annuity


def in_force_at(row, time):
    months, maturing = cover_by_month(row, 0, lapses=LAPSES)
    if abs(row["term"] - row["duration"] - time) < 1e-9:
        return maturing
    month = next((each for each in months if each["end"] > time + 1e-9), None)
    return (
        month["in_force"] * surviving(row["age"] + (since := max(month["start"], 0)), time - since, row["rating"])
        if month
        else 0.0
    )


def test_the_published_tariff(desk):
    expected = json.loads(shared("reference/pricing.json").read_text())["tariff"]
    ages, q = np.loadtxt(
        shared("data/bases/austria_census_2011_unisex.csv"), delimiter=",", skiprows=1, usecols=(0, 1)
    ).T
    stated = {
        "mortality": table(desk, {"ages": ages.astype(int).tolist(), "q": q.tolist(), "per": 1}),
        "claims": {"frequency": 1},
    }
    stated["expenses"] = {"initial_of_premiums": 0.04, "of_premiums": 0.05, "yearly_of_sum_assured": 0.001}
    tariff = basis(desk, rate=0.005, **stated)
    policy = {"type": "endowment", "age": 40, "term": 20, "death_benefit": 1e5, "survival_benefit": 1e5}
    quote = desk.create("quotes", {"basis_id": tariff, "contract": policy | {"premium": "solve"}})
    assert [quote["net_premium"], quote["premium"]] == pytest.approx(
        [expected["net_premium"], expected["gross_premium"]], abs=1e-6
    )

    lapsing = basis(
        desk, rate=0.005, **stated, lapses={"rate": 0.05, "surrender_value": 0.95, "surrender_value_of": "reserve"}
    )
    rows = [policy | {"premium": quote["premium"], "age": 40 + years, "duration": years} for years in (10, 0)]
    net = held(desk, rows, lapsing, tariff)["each"]
    zillmer = held(desk, rows, lapsing, tariff, "zillmer", zillmer_rate=0.025, zillmer_of="premiums", floor="none")[
        "each"
    ]
    found = net["statutory"][0], zillmer["statutory"][0], zillmer["surrender_value"][0]
    assert found == pytest.approx(tuple(expected["at_ten_years"].values()), abs=1e-5)
    assert zillmer["statutory"][1] == pytest.approx(expected["zillmer_reserve_at_issue"], abs=1e-5)
    assert zillmer["zillmer_premium"] == pytest.approx(expected["zillmer_premium"], abs=1e-6)


@pytest.mark.parametrize(("seed", "zillmer"), [(1, 0), (2, 0.03)])
def test_reserves_and_their_run_off_between_anniversaries(desk, seed, zillmer):
    rows, lapses = rows_of(seed), {"rate": LAPSES, "frequency": 12, "surrender_value": 0}
    rules = {"method": "zillmer", "zillmer_rate": zillmer, "zillmer_of": "premiums"} if zillmer else {}
    found = held(desk, rows, basis(desk, lapses=lapses), basis(desk, PRUDENT, 0.01), request={"by": ["type"]}, **rules)

    def total(time, chosen):
        ahead = [row for row in chosen if row["duration"] + time < row["term"] + 1e-9]
        return sum(row["count"] * in_force_at(row, time) * max(reserve_of(row, time, zillmer), 0) for row in ahead)

    assert found["each"]["statutory"] == pytest.approx([total(0, [row]) for row in rows], rel=1e-6, abs=0.01)
    run_off = found["statutory"]["reserves"]
    assert run_off == pytest.approx([total(year, rows) for year in range(len(run_off))], rel=1e-6, abs=0.01)
    assert total(len(run_off), rows) == 0
    for group in found["groups"]:
        assert group["statutory"] == pytest.approx(
            total(0, [row for row in rows if row["type"] == group["key"]["type"]]), rel=1e-6
        )
    monthly = trace(desk.store, found["id"], "1", "monthly").statutory_reserves
    assert monthly[:7] == pytest.approx([total(month / 12, rows[:1]) for month in range(7)], rel=1e-6, abs=0.01)
    unfloored = sum(row["count"] * reserve_of(row, 0, zillmer) for row in rows)
    assert found["statutory"]["before_floor"] == pytest.approx(unfloored, rel=1e-6)
    assert (found["statutory"]["floored_policies"] > 0) == bool(zillmer)


def test_a_gross_premium_reserve_on_the_same_basis_is_the_best_estimate(desk):
    charges = {
        "expenses": {"initial": 300, "yearly": 50, "of_premiums": [0.5, 0.05]},
        "lapses": {"rate": LAPSES, "surrender_value": 0},
    }
    rows = [
        *rows_of(3),
        {"type": "annuity", "age": 70.3, "duration": 1.4, "amount": 900, "guarantee": 8, "frequency": 12},
    ]
    found = held(desk, rows, basis(desk, **charges), basis(desk, **charges), "gross_premium", floor="none")
    assert found["each"]["statutory"] == pytest.approx(found["each"]["values"], rel=1e-9)
    # The best estimate's run-off also holds the claims that wait for the end of their month.
    assert found["statutory"]["reserves"][21:40] == pytest.approx(found["reserves"][21:40], rel=1e-9)


def now_in(desk, rows, on):
    """Each row's reserve at time 0, which needs no later state."""
    return desk.store.arrays(VALUATION, desk.valued(rows, basis_id=on)["id"])["values"]


@pytest.mark.parametrize("recovery", [0.2, 1.5])
def test_a_later_reserve_weighs_states_as_they_are_expected(desk, recovery):
    expected = basis(desk, disability={"incidence": {"a": 0.01}, "recovery": {"a": 0.4}})
    prudent = basis(desk, PRUDENT, 0.01, disability={"incidence": {"a": 0.03}, "recovery": {"a": recovery}})
    row, years = {"type": "disability", "amount": 1e4, "premium": 400, "term": 30}, np.array([0, 1, 7, 19, 28])
    found = held(desk, [row | {"age": 35.4, "duration": 0.3}], expected, prudent, "gross_premium")
    later = [row | {"age": 35.4 + t, "duration": 0.3 + t, "disabled": ill} for t in years for ill in (False, True)]
    each = np.maximum(now_in(desk, later, prudent), 0).reshape(-1, 2)
    counts = [surviving(35.4, t) * expm(np.array([[-0.01, 0.01], [0.4, -0.4]]) * t)[0] for t in years]
    assert np.array(found["statutory"]["reserves"])[years] == pytest.approx((each * counts).sum(axis=1), rel=2e-4)


@pytest.mark.parametrize("kind", ["last_survivor", "member"])
def test_a_later_reserve_on_two_lives(desk, kind):
    expected, prudent = basis(desk), basis(desk, MAKEHAM | {"multiplier": 0.5}, 0.01)

    def rows(t):
        one = {"type": "annuity", "age": 70.3 + t, "amount": 1000, "duration": t}
        both = one | {"spouse_age": 66.6 + t, "spouse_fraction": 0.6, "spouse_proportion": 1}
        if kind == "last_survivor":
            both = one | {"type": kind, "second_age": 66.6 + t, "second_survivor_fraction": 0.6}
        return [both, one, one | {"age": 66.6 + t, "amount": 600}]

    found = held(desk, rows(0)[:2], expected, prudent)["statutory"]["reserves"]
    for t in (0, 4, 17, 30):
        first, second = surviving(70.3, t), surviving(66.6, t)
        counts = [first * second, first * (1 - second) + first, second * (1 - first)]
        assert found[t] == pytest.approx(now_in(desk, rows(t), prudent) @ counts, rel=1e-8)


@pytest.mark.parametrize("rule", ["at_once", "deferred", "none"])
def test_reserves_by_state_add_up_to_the_best_estimate_on_the_same_basis(desk, rule):
    row = {"type": "annuity", "age": 52.3, "duration": 1.4, "deferral": 12, "amount": 900, "guarantee": 5}
    row |= {"spouse_age": 50, "spouse_fraction": 0.5, "spouse_proportion": 0.8, "spouse_before_retirement": rule}
    row |= {"revaluation": 0.03, "escalation": 0.02, "amount_is_current": True}
    found = held(desk, [row], basis(desk), basis(desk), "gross_premium", floor="none")
    assert found["statutory"]["reserves"][:50] == pytest.approx(found["reserves"][:50], rel=1e-9)


def test_guaranteed_payments_are_held_for_those_who_have_died(desk):
    row = {"type": "annuity", "age": 80, "amount": 1, "guarantee": 10, "term": 10}
    found = held(desk, [row], basis(desk), basis(desk, MAKEHAM | {"multiplier": 0.5}, 0.0))
    assert found["statutory"]["reserves"] == pytest.approx(np.arange(10, 0, -1))


def test_surrender_values_as_a_share_of_the_reserve(desk):
    rows = [row | {"type": "endowment", "survival_benefit": 1e5} for row in rows_of(4, 5)]
    shares, costs = (
        [0, 0.8, 0.95],
        {"of_premiums": [0.4, 0.1, 0.02], "yearly_of_sum_assured": 0.001, "initial_of_sum_assured": 0.03},
    )
    lapses = {"rate": LAPSES, "frequency": 12, "surrender_value": shares, "surrender_value_of": "reserve"}
    expected = basis(desk, lapses=lapses, expenses=costs)
    found = held(desk, rows, expected, basis(desk, PRUDENT, 0.01), floor="surrender_value")
    for row, legs in zip(rows, found["legs"], strict=True):
        (months, maturing), frequency = cover_by_month(row, 0.03, lapses=LAPSES), row["premium_frequency"]
        benefits = 1e5 * maturing * months[-1]["v1"] + sum(
            (
                1e5 * each["deaths"]
                + each["lapses"] * in_year(shares, each["month"] // 12) * max(reserve_of(row, each["end"]), 0)
            )
            * each["v1"]
            for each in months
        )
        expenses = 3000 * (row["duration"] == 0) + sum(
            100 * each["in_force"] * each["v0"] for each in months if is_due(each, 1)
        )
        commission = sum(
            row["premium"]
            / frequency
            * in_year(costs["of_premiums"], each["month"] // 12)
            * each["in_force"]
            * each["v0"]
            for each in months
            if is_due(each, frequency) and each["month"] < 12 * row.get("premium_term", 99)
        )
        assert legs[[0, 1, 3]] / row["count"] == pytest.approx([benefits, expenses, commission], rel=1e-6)
    refusal = desk.refused("valuations", {"portfolio_id": found["request"]["portfolio_id"], "basis_id": expected})
    assert "`statutory`" in refusal.detail


def test_a_mass_lapse_pays_the_share_of_todays_reserve(desk):
    row = {
        "type": "endowment",
        "age": 50,
        "duration": 5,
        "term": 20,
        "death_benefit": 1e5,
        "survival_benefit": 1e5,
        "premium": 6000,
    }
    expected = basis(desk, lapses={"rate": 0.05, "surrender_value": 0.9, "surrender_value_of": "reserve"})
    found = held(desk, [row], expected, basis(desk, PRUDENT, 0.01), request={"capital": {"methods": ["standard"]}})
    assert found["capital"]["standard"]["mass_lapse"] == pytest.approx(
        0.4 * (0.9 * reserve_of(row) - found["value"]), rel=1e-6
    )


def test_the_floor_of_a_surrender_value(desk):
    row = {"type": "endowment", "age": 41.5, "duration": 1.5, "term": 20, "death_benefit": 1e5, "survival_benefit": 1e5}
    expected = basis(desk, lapses={"rate": 0.05, "surrender_value": 0.2, "surrender_value_of": "sum_assured"})
    rows = [row | {"premium": 6000}, row | {"premium": 6000, "duration": 15, "age": 55}]
    found = held(desk, rows, expected, basis(desk, PRUDENT, 0.01), floor="surrender_value")["each"]["statutory"]
    assert found == pytest.approx([2e4, reserve_of(rows[1])], rel=1e-6)


def test_the_net_premium_is_on_the_mortality_of_the_years_since_issue(desk):
    """The tariff was stored years before this valuation, and its rates fall by 2% a year."""
    improving = table(desk, improvement={"type": "constant", "rate": 0.02, "base_year": 2010})
    policy = {"type": "term", "age": 50.25, "term": 20, "death_benefit": 1e5}
    at_issue = basis(desk, improving, 0.01, valuation_date="2019-04-01")
    net = desk.create("quotes", {"basis_id": at_issue, "contract": policy | {"premium": "solve"}})["premium"]
    now = basis(desk, improving, 0.01, valuation_date="2026-10-01")
    later = policy | {"age": 57.75, "duration": 7.5}
    found = held(desk, [later | {"premium": 2000}], basis(desk, valuation_date="2026-10-01"), at_issue)["each"]
    assert found["net_premium"][0] == pytest.approx(net, rel=1e-9)
    assert found["statutory"][0] == pytest.approx(
        desk.create("quotes", {"basis_id": now, "contract": later | {"premium": net}})["value"]
    )


def test_a_young_life_keeps_its_improvement_beside_a_very_old_policy(desk):
    tariff = basis(desk, table(desk, improvement={"type": "constant", "rate": 0.02, "base_year": 1950}), 0.01)
    young = {"type": "whole_life", "age": 21.4, "duration": 0.3, "death_benefit": 1e5, "premium": 900}
    old = young | {"age": 85.2, "duration": 64.1}
    alone, both = (held(desk, rows, basis(desk), tariff)["each"] for rows in ([young], [young, old]))
    assert both["net_premium"][0] == pytest.approx(alone["net_premium"][0], rel=1e-10)


@pytest.mark.parametrize("rules", [{}, {"method": "zillmer", "zillmer_rate": 0.02, "zillmer_of": "sum_assured"}])
def test_reserves_are_the_same_from_one_projection_or_from_two(desk, rules):
    """A stated next payment makes a policy take two. Paid-up and future policies stand among them."""
    rows = rows_of(3) + [row | {"duration": -0.4} for row in rows_of(4, 2)]
    waits = [-row["duration"] * row["premium_frequency"] % 1 / row["premium_frequency"] for row in rows]
    dated = [row | {"next_payment": max(-row["duration"], wait)} for row, wait in zip(rows, waits, strict=True)]
    mixed = [row if place % 2 else plain for place, (row, plain) in enumerate(zip(dated, rows, strict=True))]
    bases = basis(desk), basis(desk, PRUDENT, 0.01)
    one, *others = (held(desk, each, *bases, floor="none", **rules) for each in (rows, dated, mixed))
    for other in others:
        assert other["statutory"]["reserves"] == pytest.approx(one["statutory"]["reserves"], rel=1e-9, abs=1e-6)
        for name in ("statutory", "net_premium"):
            assert other["each"][name] == pytest.approx(one["each"][name], rel=1e-9, abs=1e-6)


def test_each_product_has_its_own_mortality_and_interest(desk):
    products = {
        "old": {"mortality": PRUDENT, "interest": {"type": "annual", "rate": 0.04}},
        "new": {"interest": THREE_PERCENT},
        "plain": {},
    }
    rows = [row | {"product": list(products)[place % 3]} for place, row in enumerate(rows_of(5, 6))]
    terms = {"old": (PRUDENT, 0.04), "new": (MAKEHAM, 0.03), "plain": (MAKEHAM, 0.01)}
    tariff = basis(desk, rate=0.01, products=products)
    found = held(desk, rows, tariff, tariff, floor="none")
    expected = [row["count"] * reserve_of(row, 0, 0, *terms[row["product"]]) for row in rows]
    assert found["each"]["statutory"] == pytest.approx(expected, rel=1e-6, abs=0.01)
    for row, value in zip(rows, found["each"]["values"], strict=True):
        benefits, annuity = benefits_and_annuity(row, *terms[row["product"]][::-1])
        assert value / row["count"] == pytest.approx(benefits - row["premium"] * annuity, rel=1e-6)
        contract = {name: each for name, each in row.items() if name != "count"}
        for resource in ("quotes", "reserves"):
            assert desk.create(resource, {"basis_id": tariff, "contract": contract})["value"] == pytest.approx(
                value / row["count"], rel=1e-6
            ), (resource, row)
    apart = [desk.valued([row], basis_id=tariff)["reserves"][2] for row in rows if row["term"] - row["duration"] >= 2]
    assert found["reserves"][2] == pytest.approx(sum(apart))


def test_a_movement_of_statutory_reserves(desk):
    rows = [
        row | {"id": place, "count": 1} for place, row in enumerate(rows_of(6)) if row["term"] - row["duration"] > 1
    ]
    later = [row | {"age": row["age"] + 1, "duration": row["duration"] + 1} for row in rows[1:]]
    lapses = {"lapses": {"rate": LAPSES, "frequency": 12, "surrender_value": 0}}
    opening = held(desk, rows, basis(desk, **lapses), basis(desk, PRUDENT, 0.01))
    closing = held(desk, later, basis(desk, **lapses, valuation_date="2027-09-16"), basis(desk, PRUDENT, 0.0))
    moved = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"], "by": ["type"]})
    steps = {step["name"]: step["change"] for step in moved["statutory"]["steps"]}
    stayed = [max(reserve_of(row, 1), 0) for row in rows]
    expected = sum(each * in_force_at(row, 1) for row, each in zip(rows, stayed, strict=True))
    assert steps["expected_change"] == pytest.approx(expected - opening["statutory"]["value"], rel=1e-5)
    assert steps["policies_out"] == pytest.approx(sum(stayed[1:]) - expected, rel=1e-5)
    assert steps["statutory_basis"] == pytest.approx(
        sum(max(reserve_of(row, rate=0), 0) for row in later) - sum(stayed[1:]), rel=1e-5
    )
    assert sum(group["statutory"]["closing"] for group in moved["groups"]) == pytest.approx(
        closing["statutory"]["value"]
    )


@pytest.mark.parametrize(
    ("rules", "row", "pointer"),
    [
        ({"method": "zillmer"}, {}, "/statutory/zillmer_rate"),
        ({"method": "zillmer", "zillmer_rate": 0.02}, {}, "/statutory/zillmer_of"),
        ({"method": "net_premium", "zillmer_rate": 0.02}, {}, "/statutory/zillmer_rate"),
        ({"method": "zillmer", "zillmer_rate": 0.02, "zillmer_of": "premiums"}, {}, "/statutory/zillmer_of"),
        ({"method": "net_premium"}, {"age": 25, "duration": 10}, "/statutory/basis_id"),
    ],
)
def test_what_a_statutory_reserve_asks(desk, rules, row, pointer):
    policies = [{"type": "whole_life", "age": 50, "death_benefit": 1e5, "premium": 900} | row]
    request = {"portfolio_id": desk.id_of("portfolios", {"policies": policies}), "basis_id": basis(desk)}
    assert (
        desk.refused("valuations", request | {"statutory": rules | {"basis_id": basis(desk, table(desk))}}).pointer
        == pointer
    )


@pytest.mark.parametrize(
    ("contract", "field"),
    [
        ({"type": "annuity", "age": 65.3, "amount": "solve", "frequency": 12, "guarantee": 5}, "amount"),
        ({"type": "annuity", "age": 65.3, "amount": "solve", "frequency": 4, "value_protection": 9e4}, "amount"),
        (
            {
                "type": "endowment",
                "age": 40,
                "term": 20,
                "death_benefit": "solve",
                "survival_benefit": "solve",
                "premium_frequency": 12,
            },
            "sum_assured",
        ),
    ],
)
def test_a_quote_solves_for_what_a_premium_buys(desk, contract, field):
    on = {"basis_id": basis(desk, expenses={"initial": 500, "initial_of_sum_assured": 0.02, "of_premiums": 0.03})}
    quote = desk.create("quotes", on | {"contract": contract | {"premium": 1e5}})
    bought = {name: quote[field] if value == "solve" else value for name, value in contract.items()}
    assert desk.create("quotes", on | {"contract": bought | {"premium": "solve"}})["premium"] == pytest.approx(
        1e5, rel=1e-9
    )
    single = contract["type"] == "annuity"
    assert (quote["single_premium"], quote["instalment"]) == (single, 1e5 if single else 1e5 / 12)
    assert desk.create("reserves", on | {"contract": contract | {"premium": 1e5}})[field] == quote[field]
    assert desk.refused("quotes", on | {"contract": contract | {"premium": 10}}).detail.startswith(
        "No benefit can be solved"
    )


@pytest.mark.parametrize("day", ["2027-09-16", "2027-01-31"])
def test_the_expected_change_follows_survivors_and_guarantees(desk, day):
    """With no floor or second basis, the reserve is expected to move as the best estimate does."""
    couple = {"type": "last_survivor", "age": 81.3, "second_age": 78.6, "second_survivor_fraction": 0.5}
    rows = [couple, {"type": "annuity", "age": 84.1, "guarantee": 8}]
    rows = [row | {"id": place, "amount": 1e4, "frequency": 12, "duration": 1.2} for place, row in enumerate(rows)]
    ends = [held(desk, rows, on, on, "gross_premium") for on in (basis(desk), basis(desk, valuation_date=day))]
    moved = desk.create("movements", {"from_id": ends[0]["id"], "to_id": ends[1]["id"]})
    gross, own = ({step["name"]: step["change"] for step in each["steps"]} for each in (moved, moved["statutory"]))
    assert own["expected_change"] == pytest.approx(gross["unwinding"] + gross["expected_cash_flows"], rel=1e-6)
