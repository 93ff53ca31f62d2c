"""Counts of policies, the trace of one policy, and a movement by cause and by group."""

import numpy as np
import pytest

from tests.support.books import valued

CONSTANT, ZERO = {"type": "makeham", "a": 0.02, "b": 0, "c": 1}, {"type": "annual", "rate": 0}
TERM = {"id": "T/1", "type": "term", "age": 50.3, "term": 5, "duration": 1.3, "death_benefit": 1000, "count": 10}


def basis(api, day="2026-12-31", **more):
    return api.create("bases", {"valuation_date": day, "mortality": CONSTANT, "interest": ZERO} | more)


def by_plain_loop(policy, monthly_lapses):
    """Steps of a tenth of a month, on which all this policy's dates fall."""
    counts, in_force = np.zeros((5, 80)), 0.0
    start, end, lapsing = (
        round(-120 * policy["duration"]),
        round(120 * (policy["term"] - policy["duration"])),
        -np.log(0.9),
    )
    for step in range(end + 1):
        in_force += policy["count"] * (step == max(start, 0))
        if step % 10 == 0:
            counts[0, step // 10] = in_force
            counts[4, step // 10] = in_force * policy["death_benefit"] * 1.1 ** ((step - start) // 120)
        if step == end:
            counts[3, step // 10] = in_force
            break
        force = 0.02 + lapsing * (not monthly_lapses)
        leaving = in_force * -np.expm1(-force / 120)
        dated = monthly_lapses and (step + 1 - start) % 10 == 0 and step + 1 < end
        lapsed = (in_force - leaving) * -np.expm1(-lapsing / 12) * dated
        counts[1:3, step // 10] += leaving * 0.02 / force, leaving * (1 - 0.02 / force) + lapsed
        in_force -= leaving + lapsed
    return counts


@pytest.mark.parametrize("frequency", [12, "continuous"])
def test_counts_by_month_and_by_year(api, frequency):
    rows = [
        TERM | {"id": str(place), "duration": each, "death_benefit_growth": 0.1}
        for place, each in enumerate((1.3, 0, 2.5, -0.45))
    ]
    stored = basis(api, lapses={"rate": 0.1, "frequency": frequency})
    monthly, yearly = (valued(api, rows, stored, cash_flows=each)["counts"] for each in ("monthly", "yearly"))
    names, count = ("in_force", "deaths", "lapses", "maturities", "sum_assured"), len(monthly["times"])
    expected = sum(by_plain_loop(row, frequency == 12) for row in rows)
    np.testing.assert_allclose([monthly[name] for name in names], expected[:, :count], rtol=1e-9, atol=1e-12)
    assert yearly["in_force"] == pytest.approx(monthly["in_force"][::12])
    for own in (monthly, yearly):
        moved = np.array(own["entries"]) - own["deaths"] - own["lapses"] - own["maturities"]
        assert np.diff(own["in_force"], append=0) == pytest.approx(moved, abs=1e-9)


def test_a_couples_policy_ends_with_the_second_death(api):
    row = {"type": "last_survivor", "age": 70, "second_age": 65.5, "amount": 1, "term": 10}
    counts = valued(api, [row], basis(api))["counts"]
    either = 1 - np.expm1(-0.02 * np.arange(11)) ** 2
    assert (counts["in_force"], counts["deaths"][:10]) == (pytest.approx(either), pytest.approx(-np.diff(either)))


def test_one_policy_is_traced(api):
    stored = basis(api, interest={"type": "force", "rate": 0.05}, expenses={"yearly": 12, "frequency": 12})
    rows = [TERM | {"premium": 30}, {"id": "A", "type": "annuity", "age": 70, "amount": 100, "term": 3}]
    found = valued(api, rows, stored)
    traces = [api.read(f"{found['url']}/policies/{row['id']}") for row in rows]
    assert [each["value"] for each in traces] == pytest.approx([each["value"] for each in found["each"]])
    annuity, alive = traces[1], np.exp(-0.02 * np.arange(4))
    assert annuity["counts"]["in_force"] == pytest.approx(alive)
    assert annuity["cash_flows"]["benefits"] == pytest.approx([*100 * alive[:3], 0])
    assert annuity["discount_factors"] == pytest.approx(np.exp(-0.05 * np.arange(4)))
    assert (sum(annuity["discounted"]), annuity["reserves"][0]) == pytest.approx([annuity["value"]] * 2)
    last_year = 100 + np.exp(-0.07 * np.arange(12) / 12).sum()
    assert annuity["reserves"][2] == pytest.approx(alive[2] * last_year)
    monthly = api.read(f"{found['url']}/policies/A", periods="monthly")
    assert monthly["cash_flows"]["expenses"][:36] == pytest.approx(np.exp(-0.02 * np.arange(36) / 12))
    assert api.get(f"{found['url']}/policies/B").status_code == 404


def test_a_movement_tells_deaths_from_other_exits_and_splits_by_any_column(api):
    def book(years, **statuses):
        row = {"type": "pure_endowment", "age": 50 + years, "duration": years, "term": 10}
        sums = {"A": 100, "B": 200, "C": 400, "D": 800}
        return [
            row
            | {"id": name, "survival_benefit": each, "branch": "north" if each < 300 else "south"}
            | ({"status": statuses.get(name, "active")} if statuses else {})
            for name, each in sums.items()
        ]

    lapses = {"rate": 1 - np.exp(-0.06), "surrender_value": 0}
    opening = valued(api, book(0), basis(api, "2025-07-01", lapses=lapses))
    closing = valued(api, book(1.5, A="dead", C="lapsed"), basis(api, "2027-01-01", lapses=lapses))
    found = api.create("movements", {"from_id": opening["id"], "to_id": closing["id"], "by": ["branch"]})
    each, leaving = np.exp(-0.08 * 8.5), -np.expm1(-0.08 * 1.5)
    assert found["exits"]["deaths"] == pytest.approx({"expected": 1500 * each * leaving / 4, "actual": 100 * each})
    assert found["exits"]["other"] == pytest.approx({"expected": 1500 * each * leaving * 3 / 4, "actual": 400 * each})
    for group, (before, after) in zip(found["groups"], ((300, 200), (1200, 800)), strict=True):
        steps = {step["name"]: step["change"] for step in group["steps"]}
        assert (group["opening"], group["closing"]) == pytest.approx((before * np.exp(-0.8), after * each))
        assert steps == pytest.approx(
            dict.fromkeys(steps, 0) | {"policies_out": group["closing"] - group["opening"]}, abs=1e-9
        )
    untold = valued(api, book(1.5)[1:], basis(api, "2027-01-01", lapses=lapses))
    assert (
        api.create("movements", {"from_id": opening["id"], "to_id": untold["id"]})["exits"]["deaths"]["actual"] is None
    )
    assert (
        "no column tariff"
        in api.refused("movements", {"from_id": opening["id"], "to_id": untold["id"], "by": ["tariff"]})["detail"]
    )
