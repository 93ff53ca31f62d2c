"""Treaties on policies, against plain loops and against books that hold only what is kept."""

import numpy as np
import pytest

from app.resources.valuations.by_policy import policy_columns
from app.resources.valuations.service import VALUATION
from app.resources.valuations.trace import trace
from tests.core.portfolios.test_scenarios import FIT
from tests.core.portfolios.test_statutory import LAPSES, PRUDENT, basis, reserve_of, rows_of
from tests.support.known_bases import THREE_PERCENT, table, ultimate_q
from tests.support.monthly import cover_by_month, is_due

LAPSING = {"lapses": {"rate": LAPSES, "frequency": 12, "surrender_value": 0}}
PENSIONERS = [
    {
        "id": place,
        "type": "annuity",
        "age": 62.3 + 4.1 * place,
        "amount": 1000 + 300 * place,
        "frequency": 12,
        "guarantee": place,
    }
    | ({"spouse_fraction": 0.5, "spouse_age": 60 + place} if place % 2 else {})
    for place in range(5)
]
EVERYTHING = {
    "capital": {"methods": ["standard"]},
    "cash_flows": "monthly",
    "by": ["type"],
    "individual_risk": True,
    "paths": 2000,
}
EVERYTHING["stresses"] = [
    {"name": "lives", "mortality": 0.8, "lapses": 1.5},
    {"name": "all", "mortality": 1.2, "interest": -0.01},
]


def on_a_fit(desk, **more):
    return desk.id_of(
        "bases", {"valuation_date": "2020-01-01", "mortality": FIT.stated(desk), "interest": THREE_PERCENT} | more
    )


def test_a_quota_share_and_a_surplus_against_a_plain_loop(desk):
    rows = [
        row | {"age": round(row["age"]) + row["duration"], "death_benefit": 1e5 * (1 + place % 3)}
        for place, row in enumerate(rows_of(7))
    ]
    rows += [rows[0] | {"member": "twice"}] * 2
    quota = {
        "type": "quota_share",
        "share": 0.25,
        "allowance": 0.1,
        "first_year_allowance": 0.5,
        "issued": ["2023-09-16", None],
    }
    surplus = {"type": "surplus", "retention": 1.2e5, "rates": table(desk), "frequency": 4}
    statutory = {"basis_id": basis(desk, PRUDENT, 0.01), "method": "net_premium"}
    found = desk.valued(rows, basis_id=basis(desk, **LAPSING), treaties=[quota, surplus], statutory=statutory)
    totals, ceded = np.zeros((2, 3)), []
    for row, (benefits, _, premiums, _) in zip(rows, found["legs"], strict=True):
        months, frequency, shared = (
            cover_by_month(row, 0.03, lapses=LAPSES)[0],
            row["premium_frequency"],
            0.25 * (row["duration"] <= 3),
        )
        first = sum(each["in_force"] * each["v0"] for each in months if is_due(each, frequency) and each["month"] < 12)
        legs = np.zeros((2, 3))
        legs[0] = (
            shared * benefits,
            shared * (0.1 * premiums + 0.5 * row["count"] * row["premium"] / frequency * first),
            shared * premiums,
        )
        above = (1 - shared) * max(1 - 1.2e5 / ((1 - shared) * row["death_benefit"] * (2 if "member" in row else 1)), 0)
        for each in months:
            year = each["month"] // 12
            at_risk = (
                row["count"]
                * above
                * max(row["death_benefit"] - max(reserve_of(row, year + 1 - row["duration"]), 0), 0)
            )
            rate = 1 - (1 - ultimate_q(round(row["age"] - row["duration"]) + year)) ** row["rating"]
            legs[1] += (
                at_risk * each["deaths"] * each["v1"],
                0,
                at_risk * rate / 4 * each["in_force"] * each["v0"] * is_due(each, 4),
            )
        totals += legs
        ceded.append(legs.sum(axis=0) @ [1, 1, -1])
    for treaty, expected in zip(found["treaties"], totals, strict=True):
        assert [treaty[name] for name in ("recoveries", "allowances", "premiums")] == pytest.approx(expected, rel=1e-6)
    assert desk.store.arrays(VALUATION, found["id"])["ceded"] == pytest.approx(ceded, rel=1e-5, abs=0.01)


def test_gross_less_ceded_is_net_everywhere(desk):
    rows = PENSIONERS + [
        row | {"id": f"T{place}", "type": "term", "survival_benefit": 0, "age": 56 + place}
        for place, row in enumerate(rows_of(8, 4))
    ]
    treaties = [
        {"type": "quota_share", "share": 0.2, "allowance": 0.05},
        {"type": "longevity_swap", "share": 0.5, "fee": 0.04},
    ]
    treaties.append({"type": "surplus", "retention": 5e4, "rates": table(desk), "products": ["term"]})
    request = {"basis_id": on_a_fit(desk, **LAPSING, expenses={"yearly": 40})} | EVERYTHING
    found, plain = desk.valued(rows, **request, treaties=treaties), desk.valued(rows, **request)
    ceded, net, arrays = found["ceded"], found["net"], desk.store.arrays(VALUATION, found["id"])
    for name in ("value", "present_values", "reserves"):
        assert found[name] == pytest.approx(plain[name], rel=1e-7)
    assert found["capital"]["standard"] == pytest.approx(plain["capital"]["standard"], rel=1e-6)
    assert found["distribution"]["sd"] == pytest.approx(plain["distribution"]["sd"], rel=1e-6)
    assert [ceded["value"], ceded["reserves"][0]] == pytest.approx(
        [sum(each["value"] for each in found["treaties"])] * 2
    )
    assert [net["value"], net["reserves"][0], policy_columns(arrays, slice(None))["net"].sum()] == pytest.approx(
        [found["value"] - ceded["value"]] * 3
    )
    assert sum(group["ceded"] for group in found["groups"]) == pytest.approx(ceded["value"])
    monthly = [np.array(each["monthly_cash_flows"]["net"]) for each in (found, ceded, net)]
    assert monthly[0] - monthly[1] == pytest.approx(monthly[2], abs=1e-6)
    assert monthly[1] @ 1.03 ** -(np.arange(len(monthly[1])) / 12) == pytest.approx(ceded["value"], rel=0.01)
    middles = np.convolve(net["distribution"]["bin_edges"], [0.5, 0.5], "valid")
    assert np.average(middles, weights=net["distribution"]["counts"]) == pytest.approx(
        net["value"], abs=0.1 * net["distribution"]["sd"]
    )
    assert 0 < net["capital"]["standard"]["risk_margin"] < found["capital"]["standard"]["risk_margin"]
    traced = trace(desk.store, found["id"], "1", None)
    assert np.array(traced.ceded_cash_flows.benefits) == pytest.approx(0.7 * np.array(traced.cash_flows.benefits))


def test_what_a_quota_share_leaves_is_a_smaller_book(desk):
    rows = PENSIONERS + [row | {"id": f"T{place}", "age": 56 + place} for place, row in enumerate(rows_of(9, 4))]
    money = ("amount", "premium", "death_benefit", "survival_benefit")
    smaller = [row | {name: 0.7 * row[name] for name in money if name in row} for row in rows]
    lapses = {"rate": LAPSES, "surrender_value": 0.3, "surrender_value_of": "sum_assured"}
    request = {"basis_id": on_a_fit(desk, lapses=lapses, expenses={"yearly": 40})} | EVERYTHING
    found, kept = (
        desk.valued(rows, **request, treaties=[{"type": "quota_share", "share": 0.3}]),
        desk.valued(smaller, **request),
    )
    net = found["net"]
    assert net["present_values"] == pytest.approx(kept["present_values"])
    assert net["cash_flows"]["net"] == pytest.approx(kept["cash_flows"]["net"])
    # Operational risk is on the gross figures.
    assert net["capital"]["standard"] == pytest.approx(
        kept["capital"]["standard"] | {"risk_margin": net["capital"]["standard"]["risk_margin"]}
    )
    assert net["capital"]["solvency"]["projected_capital"] == pytest.approx(
        kept["capital"]["solvency"]["projected_capital"], abs=1e-6
    )
    assert net["capital"]["solvency"]["interest"]["down"] == pytest.approx(
        kept["capital"]["solvency"]["interest"]["down"]
    )
    assert net["distribution"]["sd"] == pytest.approx(kept["distribution"]["sd"], rel=1e-3)
    assert [each["net"] for each in found["stresses"]] == pytest.approx([each["value"] for each in kept["stresses"]])


def test_a_full_swap_leaves_no_longevity_risk(desk):
    request = {"basis_id": on_a_fit(desk)} | EVERYTHING
    found = desk.valued(PENSIONERS, **request, treaties=[{"type": "longevity_swap", "fee": 0.04}])
    net, lower = (
        found["net"],
        desk.valued(PENSIONERS, basis_id=on_a_fit(desk, interest={"type": "annual", "rate": 0.02})),
    )
    assert (net["value"], net["hedge_effectiveness"]) == pytest.approx((1.04 * found["value"], 1))
    assert [net["distribution"]["sd"], net["capital"]["standard"]["capital"]] == pytest.approx([0, 0], abs=1e-6)
    assert net["distribution"]["quantiles"]["0.5"] == pytest.approx(net["value"])
    assert [each["net"] for each in found["stresses"]] == pytest.approx([net["value"], 1.04 * lower["value"]])


def test_a_movement_net_of_treaties(desk):
    rows = [
        row | {"id": place, "count": 1} for place, row in enumerate(rows_of(6)) if row["term"] - row["duration"] > 1
    ]
    later = [row | {"age": row["age"] + 1, "duration": row["duration"] + 1} for row in rows[1:]]
    opening = desk.valued(rows, basis_id=basis(desk, **LAPSING), treaties=[{"type": "quota_share", "share": 0.3}])
    basis_id = basis(desk, PRUDENT, 0.02, **LAPSING, valuation_date="2027-09-16")
    closing = desk.valued(later, basis_id=basis_id, treaties=[{"type": "quota_share", "share": 0.5}])
    moved = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})
    gross, ceded, net = (
        {step["name"]: step["change"] for step in each["steps"]} for each in (moved, moved["ceded"], moved["net"])
    )
    assert ceded == pytest.approx(
        {name: 0.3 * change for name, change in gross.items()} | {"treaties": 0.2 * closing["value"]}, abs=1e-6
    )
    assert net == pytest.approx({name: gross.get(name, 0) - change for name, change in ceded.items()}, abs=1e-6)
    assert (moved["net"]["opening"], moved["net"]["closing"]) == pytest.approx(
        (opening["net"]["value"], closing["net"]["value"])
    )


@pytest.mark.parametrize(
    ("treaties", "said"),
    [
        ([{"type": "quota_share", "share": 0.6}] * 2, "more than 1"),
        ([{"type": "quota_share", "share": 0.6, "products": ["T20"]}], "no product T20"),
        ([{"type": "longevity_swap", "fee": 0.04}], "covers nothing"),
        ([{"type": "surplus", "retention": 1, "rates": PRUDENT}], "`statutory`"),
    ],
)
def test_what_a_treaty_asks(desk, treaties, said):
    request = {"portfolio_id": desk.id_of("portfolios", {"policies": rows_of(1)}), "basis_id": basis(desk)}
    assert said in desk.refused("valuations", request | {"treaties": treaties}).detail


def test_a_statutory_basis_on_a_fit_is_carried_to_the_closing_date(desk):
    ends = []
    for years in (0, 1):
        basis_id = on_a_fit(desk, valuation_date=f"{2020 + years}-01-01")
        rows = [{"id": "A", "type": "annuity", "age": 70.3 + years, "duration": years, "amount": 1000}]
        ends.append(desk.valued(rows, basis_id=basis_id, statutory={"basis_id": basis_id, "method": "gross_premium"}))
    moved = desk.create("movements", {"from_id": ends[0]["id"], "to_id": ends[1]["id"]})
    gross, held = ({step["name"]: step["change"] for step in each["steps"]} for each in (moved, moved["statutory"]))
    assert held["expected_change"] == pytest.approx(gross["unwinding"] + gross["expected_cash_flows"], abs=2)
    assert held["statutory_basis"] == pytest.approx(0, abs=2)


def test_risk_premiums_are_for_the_exact_age(desk):
    """At no interest, premiums on the basis's own table pay for the recoveries."""
    rows = [{"type": "term", "age": 50.7, "term": 10, "death_benefit": 5e5}]
    surplus = {"type": "surplus", "retention": 1e5, "rates": table(desk)}
    [own] = desk.valued(rows, basis_id=basis(desk, table(desk), 0.0), treaties=[surplus])["treaties"]
    assert own["premiums"] == pytest.approx(own["recoveries"], rel=1e-9)


def test_a_surplus_takes_shaped_cover_as_each_policy_year_begins(desk):
    level = {"type": "term", "age": 50.7, "duration": 1.4, "term": 10, "death_benefit": 5e5}
    rows = [level, level | {"death_benefit_growth": 0.05}]
    surplus = {"type": "surplus", "retention": 1e5, "rates": table(desk)}
    found = desk.valued(rows, basis_id=basis(desk), treaties=[surplus])
    assert found["treaties"][0]["recoveries"] == pytest.approx(0.8 * found["present_values"]["benefits"])
