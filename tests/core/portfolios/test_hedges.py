"""Index hedges, swaps in force and the deal, against closed forms and plain sums."""

import numpy as np
import pytest
from scipy.special import roots_hermitenorm

from app.resources.valuations.kind import VALUATION
from tests.core.portfolios.test_scenarios import FIT, OTHER_FIT
from tests.core.portfolios.test_treaties import EVERYTHING, PENSIONERS, on_a_fit
from tests.support.by_hand import STEP
from tests.support.known_bases import MAKEHAM, THREE_PERCENT

MID_YEAR = {"valuation_date": "2020-07-01", "interest": THREE_PERCENT}
STANDARD = {"methods": ["standard"], "rules": "until_2027_01_29"}


def forward(desk, **more):
    return {"type": "q_forward", "mortality": FIT.stated(desk), "age": 78, "year": 2029, "amount": 1e6} | more


def swap(desk, **more):
    return {"type": "index_swap", "mortality": FIT.stated(desk), "age": 70, "term": 12, "amount": 1e3} | more


def valued(desk, *treaties, rows=PENSIONERS, **more):
    return desk.valued(rows, **MID_YEAR | {"mortality": FIT.stated(desk), "treaties": treaties} | more)


def by_scenario(desk, valuation):
    return desk.store.arrays(VALUATION, valuation["id"])["scenarios"]


def index_survival(age, start, years, fit=FIT):
    per_year = round(1 / STEP)
    times = (np.arange(years * per_year) + 0.5) * STEP
    return fit.survival([(age, 1)], start, times)[per_year - 1 :: per_year]


def test_a_q_forward_under_lee_carter_equals_its_closed_form(desk):
    points, weights = roots_hermitenorm(40)
    q = -np.expm1(-FIT.rates(78, 10 * FIT.drift + np.sqrt(10) * FIT.deviation * points))
    mean = np.average(q, weights=weights)
    sd, worth = np.sqrt(np.average((q - mean) ** 2, weights=weights)), 1e6 * 1.03**-9.5
    stresses = [{"name": "both", "mortality": 0.8, "interest": 0.01}]
    found = valued(desk, forward(desk, rate=0.04), paths=40_000, stresses=stresses)
    [own] = found["treaties"]
    # Four standard errors.
    assert own["expected_rate"] == pytest.approx(mean, rel=4e-4)
    assert [own["recoveries"], own["premiums"]] == pytest.approx([worth * 0.04, worth * own["expected_rate"]])
    assert by_scenario(desk, found)["0"].std() == pytest.approx(worth * sd, rel=0.02)
    assert own["cash_flows"]["net"][9] == pytest.approx(1e6 * (0.04 - own["expected_rate"]))
    assert found["stresses"][0]["ceded"] == pytest.approx(1e6 * 1.04**-9.5 * (0.04 - 0.8 * own["expected_rate"]))


@pytest.mark.parametrize("amount", [1e3, -1e3])
def test_an_index_swap_pays_its_cohorts_survival_and_its_holder_bears_the_fee(desk, amount):
    [own] = valued(desk, swap(desk, fee=0.02, amount=amount))["treaties"]
    floating = 1e3 * index_survival(70, 2020.5, 12) @ 1.03 ** -np.arange(1, 13)
    assert own["recoveries" if amount > 0 else "premiums"] == pytest.approx(floating, rel=2e-4)
    assert own["value"] == pytest.approx(-0.02 * floating, rel=2e-4)


def test_a_swap_on_the_books_own_cohort_is_solved_to_hedge_it_fully(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 500, "count": 7, "term": 12, "timing": "arrears"}]
    hedges = swap(desk, fee=0, amount="solve"), forward(desk, fee=0, amount="solve")
    found = valued(desk, *hedges, rows=rows, valuation_date="2020-01-01", capital=STANDARD)
    assert [each["amount"] for each in found["treaties"]] == pytest.approx([3500, 0], abs=0.01)
    assert found["net"]["hedge_effectiveness"] == pytest.approx(1)
    gross, net = (each["capital"]["solvency"]["projected_capital"] for each in (found, found["net"]))
    # The book's shocks are on central mortality, and the index's on expected.
    assert np.array(net) == pytest.approx(0 * np.array(net), abs=0.02 * gross[0])
    assert found["request"]["treaties"][0]["amount"] == found["treaties"][0]["amount"]


def test_a_hedge_that_exceeds_the_book_needs_capital_against_higher_mortality(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1000, "term": 12, "timing": "arrears"}]
    stresses = [{"name": "up", "mortality": 1.15}]
    found = valued(desk, swap(desk, fee=0, amount=3000), rows=rows, capital=STANDARD, stresses=stresses)
    net = found["net"]["capital"]["standard"]
    assert (net["longevity"], net["mortality"]) == pytest.approx((0, found["stresses"][0]["net_change"]), rel=0.01)


def test_solved_amounts_leave_the_least_variance_and_all_sides_add_up(desk):
    treaties = [{"type": "quota_share", "share": 0.4}, swap(desk, fee=0.01), forward(desk, fee=0.03, amount="solve")]
    plain, found = (valued(desk, *each, **EVERYTHING | {"individual_risk": False}) for each in ([], treaties))
    values, net, ceded = by_scenario(desk, found), found["net"], found["ceded"]
    assert values["gross"] == pytest.approx(by_scenario(desk, plain)["gross"])
    assert values["net"] == pytest.approx(0.6 * values["gross"] - values["1"] - values["2"])
    assert np.corrcoef(values["net"], values["2"])[0, 1] == pytest.approx(0, abs=1e-9)
    assert [values[place].mean() for place in "12"] == pytest.approx([each["value"] for each in found["treaties"][1:]])
    assert [net["value"], net["reserves"][0]] == pytest.approx([found["value"] - ceded["value"]] * 2)
    apart = sum(each["unallocated"] for each in found["treaties"])
    assert found["groups"][0]["ceded"] + apart == pytest.approx(ceded["value"])
    monthly = [np.array(each["monthly_cash_flows"]["net"]) for each in (found, ceded, net)]
    assert monthly[0] - monthly[1] == pytest.approx(monthly[2], abs=1e-6)


def test_an_index_of_another_fit_hedges_by_the_square_of_its_correlation(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1, "term": 12, "timing": "arrears"}]
    hedge = swap(desk, fee=0, amount="solve", mortality=OTHER_FIT.stated(desk), correlation=0.7)
    assert valued(desk, hedge, rows=rows)["net"]["hedge_effectiveness"] == pytest.approx(0.49, abs=0.04)


def test_groups_of_different_ages_follow_the_same_paths_of_one_fit(desk):
    fit = FIT.stated(desk, parameter_uncertainty=True)
    rows = [{"type": "annuity", "age": age, "amount": 1, "sex": sex} for age, sex in ((60, "female"), (75, "male"))]
    apart, together = (valued(desk, rows=rows, mortality=each) for each in ({"female": fit, "male": fit}, fit))
    assert by_scenario(desk, apart)["gross"] == pytest.approx(by_scenario(desk, together)["gross"])


def test_a_buy_in_and_a_solved_fee_against_the_cost_of_the_projected_capital(desk):
    def cost(side):
        details = side["capital"]["solvency"]
        capital = np.add(details["projected_capital"], details["projected_operational"])
        return 1.5 * 0.08 * capital @ 1.03 ** -np.arange(1.0, len(capital) + 1)

    deal = {"buy_in": {"initial_expenses": 100}, "cost_of_capital": {"rate": 0.08, "solvency_ratio": 1.5}}
    request = {"basis_id": on_a_fit(desk, expenses={"yearly": 40})} | deal
    quota, solved = {"type": "quota_share", "share": 0.2}, {"type": "longevity_swap", "share": 0.5, "fee": "solve"}
    before, found = (desk.valued(PENSIONERS, **request, treaties=each) for each in ([quota], [quota, solved]))
    assert found["buy_in"]["price"] == pytest.approx(found["value"] + 100 + cost(found))
    own = found["treaties"][1]
    assert own["fee"] * own["recoveries"] == pytest.approx(cost(before["net"]) - cost(found["net"]))
    assert (own["solved"], own["fee"] > 0.01) == ("fee", True)
    swapped = desk.valued(PENSIONERS, **request, treaties=[solved])
    assert (found["net"]["buy_in"], swapped["net"]["buy_in"]["price"]) == (
        None,
        pytest.approx(found["buy_in"]["price"]),
    )


def steps_of(side):
    return {step["name"]: step["change"] for step in side["steps"]}


def a_year_on(rows):
    older = ("age", "spouse_age")
    return [row | {name: row[name] + 1 for name in older if name in row} | {"duration": 1} for row in rows]


def test_a_full_swap_in_force_leaves_the_net_value_to_interest_alone(desk):
    opening = valued(desk, {"type": "longevity_swap", "fee": 0.04}, cash_flows="monthly")
    later = {
        "valuation_date": "2021-07-01",
        "mortality": FIT.stated(desk, multiplier=0.9),
        "rows": a_year_on(PENSIONERS[1:]),
    }
    closing = valued(desk, {"type": "longevity_swap", "valuation_id": opening["id"]}, **later)
    fixed = 1.04 * np.array(opening["monthly_cash_flows"]["benefits"])
    assert closing["net"]["value"] == pytest.approx(1.04 * opening["reserves"][1], rel=1e-6)
    assert closing["net"]["cash_flows"]["net"][0] == pytest.approx(fixed[12:24].sum())
    assert closing["net"]["distribution"]["quantiles"]["0.5"] == pytest.approx(closing["net"]["value"])
    moved = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})
    gross, ceded, net = (steps_of(each) for each in (moved, moved["ceded"], moved["net"]))
    assert ceded["mortality"] == pytest.approx(gross["mortality"]) != 0
    assert net.pop("expected_cash_flows") == pytest.approx(-fixed[:12].sum())
    assert net.pop("unwinding") == pytest.approx(
        closing["net"]["value"] - opening["net"]["value"] + fixed[:12].sum(), rel=1e-4
    )
    assert list(net.values()) == pytest.approx([0] * len(net), abs=0.1)
    assert [moved["net"][end] for end in ("opening", "closing")] == pytest.approx(
        [each["net"]["value"] for each in (opening, closing)]
    )
    again = valued(desk, {"type": "longevity_swap", "fee": 0.04}, **later)
    request = {"from_id": opening["id"], "to_id": again["id"]}
    assert opening["id"] in desk.refused("movements", request).detail
    assert desk.create("movements", request | {"accept": ["struck_again"]})["net"]["closing"] == pytest.approx(
        again["net"]["value"]
    )


def test_a_swap_in_force_asks_about_new_policies(desk):
    opening = valued(desk, {"type": "longevity_swap", "fee": 0.04, "share": 0.5})
    rows, own = (
        [*PENSIONERS, PENSIONERS[0] | {"id": "widow"}],
        {"type": "longevity_swap", "valuation_id": opening["id"]},
    )
    request = MID_YEAR | {"portfolio_id": desk.id_of("portfolios", {"policies": rows}), "mortality": FIT.stated(desk)}
    assert desk.refused("valuations", request | {"treaties": [own]}).pointer == "/treaties/0/new_policies"
    assert "0.5" in desk.refused("valuations", request | {"treaties": [own | {"share": 1}]}).detail
    covered, excluded = (valued(desk, own | {"new_policies": each}, rows=rows) for each in ("covered", "excluded"))
    assert excluded["ceded"]["value"] == pytest.approx(opening["ceded"]["value"], rel=1e-4)
    assert covered["treaties"][0]["recoveries"] == pytest.approx(0.5 * covered["value"])
    third = valued(desk, own | {"valuation_id": excluded["id"], "new_policies": "excluded"}, rows=rows)
    assert third["ceded"]["value"] == pytest.approx(excluded["ceded"]["value"])


def test_listed_fixed_payments_count_from_the_valuation_date(desk):
    payments = [{"date": day, "amount": 5000} for day in ("2020-01-01", "2020-07-01", "2095-01-01")]
    found = valued(desk, {"type": "longevity_swap", "fixed_payments": payments})
    assert found["net"]["value"] == pytest.approx(5000 * (1 + 1.03**-74.5))
    assert found["net"]["cash_flows"]["net"][74] == pytest.approx(5000)


def test_index_hedges_in_force_gain_as_the_index_falls(desk):
    opening = valued(desk, swap(desk, fee=0.02), forward(desk, fee=0.02))
    lighter = FIT.stated(desk, multiplier=0.9)
    same = {"valuation_id": opening["id"], "mortality": lighter, "amount": "solve"}
    later = {"valuation_date": "2022-01-01", "interest": {"type": "annual", "rate": 0.02}}
    closing = valued(desk, swap(desk, **same, survived=0.97), forward(desk, **same), **later)
    fixed, times = np.array(opening["treaties"][0]["cash_flows"]["premiums"][2:13]), np.arange(11) + 0.5
    own, other = closing["treaties"]
    alive = FIT.survival([(71.5, 0.9)], 2022.0, (np.arange(round(11 / STEP)) + 0.5) * STEP)[
        np.rint(times / STEP).astype(int) - 1
    ]
    assert [own["recoveries"], own["premiums"]] == pytest.approx(
        np.array([970 * alive, fixed]) @ 1.02**-times, rel=2e-4
    )
    assert (other["rate"], other["amount"], other["solved"]) == (opening["treaties"][1]["rate"], 1e6, None)
    moved = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})["ceded"]
    steps = steps_of(moved)
    on_old_curve = np.array(own["cash_flows"]["net"][:11]) @ 1.03**-times + other["cash_flows"]["net"][8] * 1.03**-8
    assert steps["interest"] == pytest.approx(moved["closing"] - on_old_curve)
    assert steps["expected_cash_flows"] == pytest.approx(-opening["ceded"]["cash_flows"]["net"][1])
    assert (steps["treaties"], steps["mortality"] > 1000) == (pytest.approx(0, abs=1e-6), True)
    assert moved["opening"] + sum(steps.values()) == pytest.approx(closing["ceded"]["value"])


@pytest.mark.parametrize(
    ("hedge", "more", "pointer"),
    [
        (lambda desk: swap(desk, fee=0, mortality=OTHER_FIT.stated(desk)), {}, "/treaties/0/correlation"),
        (lambda desk: swap(desk, fee=0, mortality=None, population="nation"), {}, "/treaties/0/population"),
        (lambda desk: swap(desk, fee=0, start="2020-01-01"), {}, "/treaties/0/survived"),
        (lambda desk: swap(desk, fee=0, age=20), {}, "/treaties/0/age"),
        (lambda desk: forward(desk, fee=0, year=2018), {}, "/treaties/0/year"),
        (lambda desk: forward(desk, fee=0), {"mortality": MAKEHAM}, "/treaties/0/type"),
        (lambda desk: forward(desk, fee=0), {"buy_in": {}}, "/buy_in/expense_loading"),
    ],
)
def test_what_a_hedge_or_a_deal_asks(desk, hedge, more, pointer):
    request = MID_YEAR | {"portfolio_id": desk.id_of("portfolios", {"policies": PENSIONERS}), "treaties": [hedge(desk)]}
    assert desk.refused("valuations", request | {"mortality": FIT.stated(desk)} | more).pointer == pointer


def test_a_hedge_takes_the_books_scenarios_of_interest(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1000, "term": 12, "timing": "arrears"}]
    basis_id = on_a_fit(desk)
    scenarios = desk.create(
        "scenarios", {"basis_id": basis_id, "interest_volatility": 0.01, "reversion": 0.1, "years": 30, "count": 500}
    )
    found = desk.valued(rows, basis_id=basis_id, scenarios_id=scenarios["id"], treaties=[swap(desk, fee=0)])
    # What is left is a certain annuity, which bears the risk of interest alone.
    assert found["net"]["distribution"]["shares"]["longevity"] == pytest.approx(0, abs=1e-9)
    assert found["net"]["distribution"]["sd"] == pytest.approx(
        found["distribution"]["sd"] * found["distribution"]["shares"]["interest"] ** 0.5, rel=0.03
    )


def test_scenarios_of_interest_leave_the_best_amount_as_it_is(desk):
    rows = [{"type": "annuity", "age": 70, "amount": 1000, "term": 12, "timing": "arrears"}]
    basis_id = on_a_fit(desk)
    scenarios_id = desk.id_of("scenarios", {"basis_id": basis_id, "interest_volatility": 0.02, "reversion": 0.05})
    found = desk.valued(
        rows, basis_id=basis_id, scenarios_id=scenarios_id, treaties=[swap(desk, amount="solve", fee=0)]
    )
    assert found["request"]["treaties"][0]["amount"] == pytest.approx(1000, rel=1e-4)
