"""A year-end: lifelib's term book, the Solvency II life module and its risk margin."""

import math

import numpy as np
import pandas as pd
import pytest

from tests.support import basic_term
from tests.support.api import pointers
from tests.support.books import valued
from tests.support.shared import reference, shared

LEGS = {"premiums": "premiums", "benefits": "claims", "expenses": "expenses", "commission": "commissions"}
STANDARD = {"methods": ["standard"]}
THREE = {"type": "annual", "rate": 0.03}


@pytest.fixture(scope="module")
def term_basis(api):
    return basic_term.basis(api)


def value_points(api, basis, points, **more):
    body = {"portfolio_id": basic_term.upload(api, points)["id"], "basis_id": basis["id"]}
    return api.create("valuations", body | more)


def test_lifelibs_term_book(api, term_basis):
    found = value_points(api, term_basis, basic_term.model_points(), cash_flows="monthly", by=["policy_term", "sex"])
    by_policy, by_month = (
        pd.read_csv(shared(f"reference/basic_term/{name}.csv")) for name in ("pv_by_policy", "cash_flows_monthly")
    )
    assert -found["value"] == pytest.approx(215_146_132.07, abs=0.01)
    policies = api.read(f"{found['url']}/policies", limit=10_000)["items"]
    for ours, theirs in LEGS.items():
        assert found["present_values"][ours] == pytest.approx(by_policy[theirs].sum(), rel=1e-12)
        np.testing.assert_allclose(
            [each["present_values"][ours] for each in policies], by_policy[theirs], rtol=1e-10, atol=1e-9
        )
        months = found["monthly_cash_flows"][ours]
        np.testing.assert_allclose(months, by_month[theirs][: len(months)], rtol=1e-10, atol=1e-9)
        assert not by_month[theirs][len(months) :].any()
        assert found["cash_flows"][ours][3] == pytest.approx(by_month[theirs][36:48].sum(), rel=1e-10)
    points = basic_term.model_points()
    for group in found["groups"]:
        own = (points["policy_term"] == int(group["key"]["policy_term"])) & (
            points["sex"] == group["key"]["sex"][0].upper()
        )
        assert (group["policies"], group["value"]) == (own.sum(), pytest.approx(-by_policy["net"][own].sum()))
    assert np.sum([each["monthly_cash_flows"]["net"] for each in found["groups"]], axis=0) == pytest.approx(
        found["monthly_cash_flows"]["net"]
    )

    times = by_month["month"].to_numpy() / 12
    worth = -by_month["net"].to_numpy() * (1 + basic_term.spot_rates()[by_month["month"] // 12]) ** -times
    assert (found["duration"], found["convexity"]) == pytest.approx(
        (worth @ times / worth.sum(), worth @ times**2 / worth.sum())
    )
    assert found["reserves"][5] == pytest.approx(worth[60:].sum() * (1 + basic_term.spot_rates()[5]) ** 5)


def test_its_life_module_and_risk_margin(api, term_basis):
    points, right = basic_term.model_points(), reference("solvency")["basic_term"]
    right = right | right["with_commission"]
    found = value_points(api, term_basis, points[points["duration_mth"] > 0], capital=STANDARD)
    standard, details = found["capital"]["standard"], found["capital"]["solvency"]
    assert found["value"] == pytest.approx(right["best_estimate"], rel=1e-10)
    for name in ("mortality", "longevity", "expense", "lapse_up", "lapse_down", "mass_lapse", "catastrophe"):
        assert standard[name] == pytest.approx(right[name], rel=1e-8, abs=1e-3), name
    assert (standard["capital"], standard["lapse"]) == pytest.approx((right["life_scr"], right["mass_lapse"]), rel=1e-8)
    spots = basic_term.spot_rates()
    capital, premiums = np.array(details["projected_capital"]), np.array(found["cash_flows"]["premiums"])
    years = np.arange(len(capital))
    operational = np.minimum(0.3 * capital, np.maximum(0.04 * premiums, 0.0045 * np.array(found["reserves"]))[years])
    direct = 0.06 * (capital + operational) @ (1 + spots[years + 1]) ** -(years + 1.0)
    assert (details["rules"], standard["risk_margin"]) == ("until_2027_01_29", pytest.approx(direct))
    assert "Assets" in details["scope"]


def flat_basis(api, day="2026-12-31", q=0.02, **more):
    table = api.create("tables", {"ages": list(range(20, 121)), "q": [q] * 100 + [1], "per": 1})
    return api.create(
        "bases",
        {"valuation_date": day, "mortality": {"type": "table", "table_id": table["id"]}, "interest": THREE} | more,
    )


def test_projected_capital_is_the_capital_of_the_survivors_valued_then(api):
    law = {"mortality": {"type": "table", "table_id": "example-table", "column": "male"}}
    lapses = {"rate": [0.1, 0.05], "frequency": 1, "surrender_value": 300, "surrender_for": "all"}
    charges = {"lapses": lapses, "claims": {"frequency": 1}}
    book = [
        {"type": "term", "age": 50, "term": 20, "death_benefit": 1e5, "premium": 1500},
        {"type": "annuity", "age": 80, "amount": 1000, "frequency": 12, "guarantee": 10},
        {"type": "annuity", "age": 70, "amount": 1000, "revisable": True},
    ]
    now = flat_basis(api, expenses={"yearly": 50, "growth": 0.02}, **law | charges)
    then = flat_basis(api, "2031-12-31", expenses={"yearly": 50 * 1.02**5, "growth": 0.02}, **law | charges)
    projected = valued(api, book, now, capital=STANDARD)["capital"]["solvency"]["projected_risks"]

    def survival(age):
        contract = {"type": "pure_endowment", "age": age, "term": 5, "survival_benefit": 1}
        return api.create("quotes", law | {"contract": contract, "interest": THREE | {"rate": 0}})["value"]

    staying = [0.9 * 0.95**4, 1, 1]
    later = [
        row | {"age": row["age"] + 5, "duration": 5, "count": stays * survival(row["age"])}
        for row, stays in zip(book, staying, strict=True)
    ]
    direct = valued(api, later, then, capital=STANDARD)["capital"]["standard"]
    for risk, by_year in projected.items():
        # One year's catastrophe is taken as the difference of two small, lasting ones.
        assert by_year[5] == pytest.approx(direct[risk], rel=1e-4 if risk == "catastrophe" else 1e-9), risk
    assert all(direct[risk] > 0 for risk in projected if risk != "disability")


@pytest.mark.parametrize(
    ("day", "override", "cost", "decay"),
    [
        ("2027-01-29", None, 0.06, 1),
        ("2027-01-30", None, 0.0475, 0.96),
        ("2026-12-31", "from_2027_01_30", 0.0475, 0.96),
    ],
)
def test_the_rules_follow_the_date(api, day, override, cost, decay):
    row = {"type": "annuity", "age": 60, "amount": 1000, "term": 30}
    found = valued(api, [row], flat_basis(api, day), capital=STANDARD | {"rules": override})

    def annuity(q, years):
        return sum(1000 * ((1 - q) / 1.03) ** k for k in range(years))

    capital = [0.98**t * (annuity(0.016, 30 - t) - annuity(0.02, 30 - t)) for t in range(29)]
    held = [each + min(0.3 * each, 0.0045 * 0.98**t * annuity(0.02, 30 - t)) for t, each in enumerate(capital)]
    margin = cost * sum(max(decay**t, 0.5) * each / 1.03 ** (t + 1) for t, each in enumerate(held))
    assert found["capital"]["solvency"]["projected_capital"] == pytest.approx(capital)
    assert found["capital"]["standard"]["risk_margin"] == pytest.approx(margin)
    # The rate for one year falls to 3% · (1 − 0.75) or to 3% · (1 − 0.58) − 1.16%.
    first = valued(api, [row | {"term": 2}], flat_basis(api, day), capital=STANDARD | {"rules": override})
    down = 0.03 * 0.42 - 0.0116 if decay < 1 else 0.03 * 0.25
    assert first["capital"]["solvency"]["interest"]["down"] == pytest.approx(1000 + 980 / (1 + down))


@pytest.mark.parametrize("rate", [0.03, 0.005, -0.004])
def test_interest_shocks(api, rate):
    basis = flat_basis(api, q=0, interest=THREE | {"rate": rate})
    book = [{"type": "pure_endowment", "age": 30, "term": term, "survival_benefit": 1} for term in (2, 55)]
    shocks = valued(api, book, basis, capital=STANDARD)["capital"]["solvency"]["interest"]
    sizes = {2: (0.7, 0.65), 55: (0.23, 0.245)}
    up = sum((1 + rate + max(rate * rise, 0.01)) ** -term for term, (rise, _) in sizes.items())
    down = sum((1 + rate - max(rate, 0) * fall) ** -term for term, (_, fall) in sizes.items())
    assert (shocks["source"], shocks["up"], shocks["down"]) == ("formula", pytest.approx(up), pytest.approx(down))
    given = STANDARD | {"interest_shocks": {"up": THREE | {"rate": 0.05}, "down": THREE | {"rate": 0}}}
    shocks = valued(api, book, basis, capital=given)["capital"]["solvency"]["interest"]
    assert (shocks["up"], shocks["down"]) == pytest.approx((1.05**-2 + 1.05**-55, 2))


def test_disability_revision_and_mass_lapse(api):
    basis = flat_basis(api, q=0, interest=THREE | {"rate": 0}, disability={"incidence": {"a": 0.01}})
    book = [
        {"type": "disability", "age": 40, "term": 3, "amount": 100, "frequency": 1},
        {"type": "annuity", "age": 60, "term": 10, "amount": 50, "revisable": True},
        {"type": "annuity", "age": 60, "term": 10, "amount": 70, "revisable": False},
        {"type": "pure_endowment", "age": 40, "term": 5, "survival_benefit": 100, "premium": 10, "surrender_value": 80},
    ]
    found = valued(api, book, basis, capital=STANDARD | {"mass_lapse": 0.7})["capital"]["standard"]
    disability = sum(100 * (math.exp(-0.01 * t) - math.exp(-0.0135 - 0.0125 * (t - 1))) for t in (1, 2, 3))
    assert (found["disability"], found["revision"], found["mass_lapse"]) == pytest.approx((disability, 15, 0.7 * 30))
    recovering = flat_basis(
        api, q=0, interest=THREE | {"rate": 0}, disability={"incidence": {}, "recovery": {"a": 0.5}}
    )
    found = valued(api, [book[0] | {"disabled": True}], recovering, capital=STANDARD)["capital"]["standard"]
    assert found["disability"] == pytest.approx(sum(100 * (math.exp(-0.4 * t) - math.exp(-0.5 * t)) for t in (1, 2, 3)))


def test_the_catastrophe_comes_after_the_rating(api):
    row = {"type": "term", "age": 40, "term": 1, "death_benefit": 1e6, "rating": 0.5}
    found = valued(api, [row], flat_basis(api, interest=THREE | {"rate": 0}), capital=STANDARD)
    assert found["capital"]["standard"]["catastrophe"] == pytest.approx(1500)


def test_each_stress_is_the_value_on_the_changed_basis(api):
    def assumptions(expenses=1.0, growth=0.02, lapses=1.0, inflation=0.02, incidence=0.01, recovery=0.2):
        return {
            "expenses": {"initial": 100 * expenses, "yearly": 50 * expenses, "growth": growth, "of_premiums": 0.1},
            "lapses": {"rate": [0.1 * lapses, 0.05 * lapses]},
            "inflation": THREE | {"rate": inflation},
            "disability": {"incidence": {"a": incidence}, "recovery": {"a": recovery}},
        }

    book = [
        {"type": "term", "age": 50, "term": 20, "death_benefit": 1e5, "premium": 1500},
        {"type": "annuity", "age": 70, "term": 25, "amount": 1000, "indexed": True},
        {"type": "disability", "age": 40, "term": 20, "amount": 5000},
    ]
    changed = [
        ({"mortality": 1.1}, assumptions() | {"q": 0.022}),
        ({"interest": -0.01}, assumptions() | {"interest": THREE | {"rate": 0.02}}),
        ({"expenses": 1.2, "expense_growth": 0.01}, assumptions(expenses=1.2, growth=0.03)),
        ({"lapses": 0.5, "inflation": 0.01}, assumptions(lapses=0.5, inflation=0.03)),
        ({"incidence": 1.5, "recovery": 0.5}, assumptions(incidence=0.015, recovery=0.1)),
    ]
    stresses = [stress | {"name": str(place)} for place, (stress, _) in enumerate(changed)]
    found = valued(api, book, flat_basis(api, **assumptions()), stresses=stresses)
    for result, (_, basis) in zip(found["stresses"], changed, strict=True):
        assert result["value"] == pytest.approx(valued(api, book, flat_basis(api, **basis))["value"], rel=1e-9)
        assert result["change"] == pytest.approx(result["value"] - found["value"])


def test_rows_that_hold_nothing_and_a_group_on_the_wrong_sex(api):
    men = {"type": "table", "table_id": "example-table", "column": "male"}
    row = {"type": "term", "age": 50, "term": 10, "death_benefit": 1000, "sex": "female"}
    found = valued(
        api,
        [row, row | {"count": 0, "age": 129}, row | {"duration": 11}],
        flat_basis(api, mortality=men),
        accept=["other_sex"],
    )
    assert [each["value"] > 0 for each in found["each"]] == [True, False, False]
    assert "The group female is given male mortality." in found["warnings"]


def test_select_rates_follow_each_policys_duration(api):
    table = {"type": "table", "table_id": api.upload("tables", shared("data/formats/xtbml/t3287.xml"))["id"]}
    portfolio = api.upload("portfolios", shared("cases/select_policies.csv"))
    valuation = api.create("valuations", {"portfolio_id": portfolio["id"], "mortality": table, "interest": THREE})
    for item, (duration, term) in zip(
        api.read(f"{valuation['url']}/policies")["items"], [(0, 20), (2, 8)], strict=True
    ):
        contract = {"type": "term", "age": 45 + duration, "term": term, "death_benefit": 500_000}
        single = api.create(
            "quotes", {"contract": contract, "mortality": table | {"duration": duration}, "interest": THREE}
        )
        assert (single["method"], item["value"]) == ("ode", pytest.approx(single["value"], rel=1e-9))


def test_an_income_as_it_stands_is_not_escalated_again(api):
    row = {"type": "annuity", "age": 80, "escalation": 0.03, "frequency": 12}
    rows = [row | {"duration": 15, "current_amount": 100}, row | {"amount": 100}, row | {"duration": 15, "amount": 100}]
    current, new, at_issue = (each["value"] for each in valued(api, rows, flat_basis(api))["each"])
    assert (current, at_issue) == pytest.approx((new, 1.03**15 * new))


@pytest.mark.parametrize(
    ("row", "change", "pointer"),
    [
        ({"type": "disability", "term": 10}, {}, "/basis_id"),
        ({"indexed": True}, {}, "/basis_id"),
        ({"age": 10}, {}, "/basis_id"),
        ({}, {"by": ["colour"]}, "/by/0"),
        ({}, {"interest": THREE | {"rate": 0.01}}, "/interest"),
    ],
)
def test_what_a_basis_cannot_value_is_refused(api, row, change, pointer):
    portfolio = api.create("portfolios", {"policies": [{"type": "annuity", "age": 60, "amount": 1} | row]})
    body = {"portfolio_id": portfolio["id"], "basis_id": flat_basis(api)["id"]}
    assert pointers(api.refused("valuations", body | change)) == [pointer]


def test_a_book_that_pays_nothing_has_no_chart_of_cash_flows_and_its_others_are_drawn(api):
    expired = {"type": "term", "age": 50, "term": 10, "duration": 12, "death_benefit": 100_000}
    url = valued(api, [expired], flat_basis(api, q=0.01, interest=THREE))["url"]
    assert api.get(f"{url}/charts/cash_flows.png").status_code == 404
    assert api.get(f"{url}/charts/run_off.png").status_code == 200
