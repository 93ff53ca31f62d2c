"""Requests that a default could value wrongly. Each gets the right answer, or a refusal that names the remedy."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

from tests.support.api import pointers, problem_of
from tests.support.books import valued
from tests.support.shared import shared

MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
ZERO, THREE = ({"type": "annual", "rate": rate} for rate in (0, 0.03))
ANNUITY = {"type": "annuity", "age": 65, "amount": 10_000}
DEFERRED = ANNUITY | {"age": 45, "deferral": 20}
TERM = {"type": "term", "age": 45, "term": 10, "death_benefit": 100_000}
LAPSES = [0.1, 0.08, 0.06, 0.04, 0.02]
MEN = {"type": "table", "table_id": "example-table", "column": "male"}


def basis(api, **changes):
    return api.create("bases", {"valuation_date": "2026-12-31", "mortality": MAKEHAM, "interest": THREE} | changes)


def uploaded(api, path):
    return {"type": "table", "table_id": api.upload("tables", shared(path))["id"]}


def every_way(api, assumptions, contract, **more):
    """As a quote, in a batch, as a reserve and as a row: each answer's value, or the refusal."""
    book = {"portfolio_id": api.create("portfolios", {"policies": [contract]})["id"], "paths": 10}
    bodies = {"quotes": {"contract": contract}, "quotes/batch": {"contracts": [contract]}}
    found = []
    for kind, body in (bodies | {"reserves": bodies["quotes"], "valuations": book}).items():
        answer = api.post(
            f"/v1/{kind}",
            json=assumptions | body | more,
            params={"wait": 60} if kind[-1] == "s" and kind != "quotes" else {},
        ).json()
        answer = answer["items"][0] if "items" in answer else answer
        found.append(answer["value"] if "value" in answer else answer.get("error", answer)["detail"])
    return found


def on(stored):
    return {"basis_id": stored["id"]}


def assert_asked(found, words):
    assert [isinstance(each, str) and words in each for each in found] == [True] * 4, found


def test_the_select_period_runs_from_the_anniversary(api):
    mortality = uploaded(api, "cases/select_anniversary_table.csv")
    stored, cover = basis(api, mortality=mortality, interest=ZERO), TERM | {"term": 2}
    ages = [50, 50.25, 50.5, 50.99, 51]
    prices = [api.create("quotes", on(stored) | {"contract": cover | {"age": age}})["value"] for age in ages]
    # Between birthdays each year's force is that of the two issue ages, in proportion.
    by_hand = [1e5 * (1 - (0.999 * 0.998) ** (51 - age) * (0.9989 * 0.9978) ** (age - 50)) for age in ages]
    assert prices == pytest.approx(by_hand)
    assert (prices[0], prices[-1]) == pytest.approx((299.80, 329.76), abs=0.005)
    assert all(younger < older for younger, older in pairwise(prices))
    book = api.upload("portfolios", shared("cases/select_anniversary_policies.csv"), as_of="2025-01-01")
    dated = {"portfolio_id": book["id"], "mortality": mortality, "interest": ZERO}
    rows = api.read(api.create("valuations", dated)["url"] + "/policies")["items"]
    assert [row["value"] for row in rows] == pytest.approx([299.8, 314.9, 327.3], abs=0.15)


def test_a_select_table_gives_one_premium_inline_and_on_a_basis(api):
    mortality = uploaded(api, "data/formats/xtbml/t3287.xml")
    contract = TERM | {"death_benefit": 1e6, "death_benefit_frequency": 1, "premium": "solve"}
    for assumptions in ({"mortality": mortality, "interest": THREE}, on(basis(api, mortality=mortality))):
        assert api.create("quotes", assumptions | {"contract": contract})["premium"] == pytest.approx(
            1584.63, abs=0.005
        )


@pytest.mark.parametrize(
    ("file", "age", "right"),
    [
        ("age_last_birthday.csv", 71.5, 2200),
        ("age_last_birthday.csv", 71, 2200),
        ("age_reached_in_year.csv", 81, 4800.47),
        ("past_select_ages.csv", 72, 2400),
    ],
)
def test_a_table_is_entered_at_its_own_kind_of_age(api, file, age, right):
    assumptions = {"mortality": uploaded(api, f"cases/{file}"), "interest": ZERO}
    assert every_way(api, assumptions, TERM | {"age": age, "term": 1}) == pytest.approx([right] * 4, abs=0.005)


def test_a_birthday_on_the_day_of_issue_counts_though_days_do_not_make_whole_years(api):
    rows = [{"date_of_birth": born, "issue_date": "2022-02-28"} for born in ("1951-02-28", "1951-03-01")]
    cover = {"type": "term", "term": 1, "death_benefit": 1e5}
    book = api.create("portfolios", {"policies": [cover | row for row in rows], "as_of": "2022-02-28"})
    body = {"portfolio_id": book["id"], "mortality": uploaded(api, "cases/age_last_birthday.csv"), "interest": ZERO}
    rows = api.read(api.create("valuations", body)["url"] + "/policies")["items"]
    assert [row["value"] for row in rows] == pytest.approx([2200, 2000])


def test_lapses_do_not_take_savings_unasked(api):
    assert_asked(every_way(api, on(basis(api, lapses={"rate": LAPSES})), DEFERRED), "`lapses.surrender_value`")
    forfeited = basis(api, lapses={"rate": LAPSES, "surrender_value": 0})
    assert every_way(api, on(forfeited), DEFERRED) == pytest.approx([47_012] * 4, abs=0.5)
    own = {"mortality": MAKEHAM, "interest": THREE, "contract": DEFERRED | {"lapses": {"rate": LAPSES}}}
    assert pointers(api.refused("quotes", own)) == ["/contract/lapses/surrender_value"]


def test_a_share_of_the_sum_assured_is_for_policies_that_save_one(api):
    share = {"rate": LAPSES, "surrender_value": 0.4, "surrender_value_of": "sum_assured"}
    paying, plain = on(basis(api, lapses=share)), on(basis(api, lapses={"rate": LAPSES}))
    assert every_way(api, paying, TERM) == pytest.approx(every_way(api, plain, TERM))
    assert_asked(every_way(api, paying, DEFERRED), "in money")
    endowment, money = TERM | {"type": "endowment", "survival_benefit": 1e5}, {"rate": LAPSES, "surrender_value": 4e4}
    assert every_way(api, paying, endowment) == pytest.approx(every_way(api, on(basis(api, lapses=money)), endowment))


def test_a_policys_surrender_value_is_todays(api):
    policy = TERM | {"type": "endowment", "survival_benefit": 1e5, "duration": 2.5, "surrender_value": 6000}
    assert_asked(every_way(api, on(basis(api, lapses={"rate": 0.05})), policy), "`lapses.surrender_value`")
    later = [0, 0, 9999, 20_000, 30_000, 50_000]
    found = every_way(api, on(basis(api, lapses={"rate": 0.05, "surrender_value": later})), policy)
    by_rule = basis(api, lapses={"rate": 0.05, "surrender_value": [0, 0, 6000, *later[3:]]})
    assert found == pytest.approx(every_way(api, on(by_rule), policy | {"surrender_value": None}))


def slips(api):
    curve = api.upload("curves", ("RFR_20251231_spot.csv", b"term,rate\n1,2%\n10,3%\n"), compounding="annual")
    calibrated = api.read("/v1/calibrations/example-calibration")["mortality"]
    short = ANNUITY | {"term": 5}
    return {
        "percentage": [
            ({"mortality": MAKEHAM | {"multiplier": 85}}, short),
            ({"mortality": MEN | {"q_multiplier": {"0": 1, "60": 90}}}, short),
            ({"interest": {"type": "annual", "rate": 0.5}}, short),
        ],
        "other_sex": [({"mortality": MEN}, short | {"sex": "F"})],
        "other_age": [({"mortality": calibrated}, short | {"age": age}) for age in (29, 50)],
        "curve_date": [({"interest": {"type": "curve", "curve_id": curve["id"]}}, short)],
    }


@pytest.mark.parametrize("doubt", ["percentage", "other_sex", "other_age", "curve_date"])
def test_a_likely_slip_is_refused_unless_accepted_by_name(api, doubt):
    for changes, contract in slips(api)[doubt]:
        assumptions = {"mortality": MAKEHAM, "interest": THREE, "valuation_date": "2026-12-31"} | changes
        assert_asked(every_way(api, assumptions, contract), f'"{doubt}" to `accept`')
        insisted = every_way(api, assumptions, contract, accept=[doubt])
        stored = basis(api, **changes, accept=[doubt], max_paths=200, tolerance=0.1)
        assert insisted + every_way(api, on(stored), contract) == pytest.approx([insisted[0]] * 8, rel=1e-3)


@pytest.mark.parametrize(
    ("resource", "body", "pointer"),
    [
        ("quotes", {"contract": ANNUITY | {"escalation": 0.5}}, "/contract/escalation"),
        ("quotes", {"contract": ANNUITY | {"expenses": {"yearly": 5, "growth": 0.4}}}, "/contract/expenses/growth"),
        (
            "valuations",
            {"portfolio_id": "example-portfolio", "stresses": [{"name": "light", "mortality": 85}]},
            "/stresses/0/mortality",
        ),
        (
            "bases",
            {"lapses": {"rate": 0.1, "surrender_value": [0, 80], "surrender_value_of": "sum_assured"}},
            "/lapses/surrender_value",
        ),
        ("bases", {"inflation": {"type": "annual", "rate": 0.5}}, "/inflation/rate"),
    ],
)
def test_a_percentage_is_named_at_its_field(api, resource, body, pointer):
    body = {"mortality": MAKEHAM, "interest": THREE} | body
    assert pointers(api.refused(resource, body)) == [pointer]
    assert any("% was meant" in text for text in api.create(resource, body | {"accept": ["percentage"]})["warnings"])


def test_a_product_that_the_basis_does_not_list_is_asked_about(api):
    stored = on(basis(api, products={"T10": {"expenses": {"yearly": 10}}}))
    assert_asked(every_way(api, stored, TERM | {"product": "T20"}), "no product T20")
    assert every_way(api, on(basis(api)), TERM | {"product": "T20"}) == pytest.approx(every_way(api, stored, TERM))


def test_expenses_do_not_vanish_or_change_their_money_unasked(api):
    body = {"mortality": MAKEHAM, "interest": THREE, "expenses": {"yearly": 60}}
    refusal = api.refused("bases", body | {"products": {"T": {"expenses": {"initial": 300}}}})
    assert pointers(refusal) == ["/products/T/expenses/yearly"]
    growing, policy = {"yearly": 60, "growth": 0.03}, TERM | {"duration": 4}
    for money in ("issue", "valuation_date"):
        stated = growing | {"in_money_of": money}
        own = api.create("quotes", on(basis(api)) | {"contract": policy | {"expenses": stated}})["value"]
        assert every_way(api, on(basis(api, expenses=stated)), policy) == pytest.approx([own] * 4)
    refusal = api.refused("quotes", on(basis(api)) | {"contract": policy | {"expenses": growing}})
    assert pointers(refusal) == ["/contract/expenses/in_money_of"]


def test_a_disability_contract_takes_what_it_leaves_out_from_the_basis(api):
    rates = {"incidence": {"a": 0.01}, "recovery": {"a": 0.2}, "disabled_mortality": 3}
    stored, policy = on(basis(api, disability=rates)), {"type": "disability", "age": 40, "term": 25, "amount": 1e4}
    whole = api.create("quotes", {"mortality": MAKEHAM, "interest": THREE, "contract": policy | rates})["value"]
    partly = api.create("quotes", stored | {"contract": policy | {"incidence": rates["incidence"]}})["value"]
    assert [*every_way(api, stored, policy), partly] == pytest.approx([whole] * 5)
    assert_asked(every_way(api, on(basis(api)), policy), "`incidence`")


def test_without_a_date_it_is_the_portfolios_or_else_today(api):
    body = {"mortality": {"type": "fit", "fit_id": "example-fit"}, "interest": THREE, "paths": 2}
    for as_of, day in (("2025-12-31", "2025-12-31"), (None, str(datetime.now(UTC).date()))):
        book = api.create("portfolios", {"policies": [ANNUITY], "as_of": as_of})
        assert api.create("valuations", body | {"portfolio_id": book["id"]})["valuation_date"] == day


def test_a_book_of_another_date_is_valued_from_its_dates_or_asked_about(api):
    stored, pension = on(basis(api)), {"type": "annuity", "amount": 10_000}
    dated, aged = (
        {"portfolio_id": api.create("portfolios", {"policies": [pension | own], "as_of": "2025-12-31"})["id"]}
        for own in ({"date_of_birth": "1950-12-31"}, {"age": 75})
    )
    assert api.create("valuations", stored | dated)["value"] == pytest.approx(113_998, abs=0.5)
    assert '"as_of" to `accept`' in api.refused("valuations", stored | aged)["detail"]
    row = {"type": "term", "date_of_birth": "1970-03-17", "issue_date": "2019-08-05", "term": 20, "death_benefit": 1e5}
    books = (
        api.create("portfolios", {"policies": [row | {"premium": 300}], "as_of": day})
        for day in ("2026-03-31", "2026-12-31")
    )
    carried, read = (api.create("valuations", stored | {"portfolio_id": book["id"]})["value"] for book in books)
    assert carried == pytest.approx(read, abs=0.5)


def test_diffusions_in_one_book_must_say_how_they_move_together(api):
    own = {"type": "gbm", "initial": 0.01, "drift": 0.08, "volatility": 0.05}
    book = api.create("portfolios", {"policies": [ANNUITY | {"sex": sex, "term": 20} for sex in "FM"]})
    body = {"portfolio_id": book["id"], "mortality": {"female": own, "male": own}, "interest": THREE, "paths": 2000}
    assert pointers(api.refused("valuations", body)) == ["/correlation"]
    apart, together = (api.create("valuations", body | {"correlation": rho})["distribution"]["sd"] for rho in (0, 0.9))
    assert together / apart == pytest.approx(1.9**0.5, rel=0.05)
    mixed = api.create("portfolios", {"policies": [ANNUITY | {"age": age, "term": 5} for age in (40, 80)]})
    refusal = api.post("/v1/valuations", json=body | {"portfolio_id": mixed["id"], "mortality": own})
    assert "aged 40 to 80" in problem_of(refusal, 422)["detail"]


@pytest.mark.parametrize("disabled", [True, False])
def test_scenarios_move_the_disabled_by_their_own_mortality(api, disabled):
    rates = {"incidence": {"a": 0.05}, "recovery": {"a": 0.02}, "disabled_mortality": 5}
    stored = basis(api, mortality={"type": "fit", "fit_id": "example-fit"}, disability=rates, max_paths=1000)
    policy = {"type": "disability", "age": 55, "term": 25, "amount": 10_000, "disabled": disabled}
    method = {"type": "monte_carlo", "paths": 2000}
    alone = api.create("reserves", on(stored) | {"contract": policy, "method": method})
    found = valued(api, [policy], stored, paths=4000)
    assert found["distribution"]["sd"] == pytest.approx(alone["distribution"]["sd"], rel=0.06)
    assert found["value"] == pytest.approx(alone["value"], rel=1e-3)


@pytest.mark.parametrize("mortality", [MAKEHAM, {"type": "fit", "fit_id": "example-fit"}])
def test_half_an_annuity_is_never_worth_less_than_nothing(api, mortality):
    row = ANNUITY | {"age": 85, "count": 0.5, "timing": "arrears"}
    found = valued(
        api, [row], basis(api, mortality=mortality, max_paths=1000), individual_risk=True, quantiles=[1e-9, 0.5]
    )
    spread = found["distribution"]
    assert spread["quantiles"]["1e-09"] == pytest.approx(0, abs=1e-6)
    centres = np.convolve(spread["bin_edges"], [0.5, 0.5], "valid")
    assert np.average(centres, weights=spread["counts"]) == pytest.approx(found["value"], rel=0.04)


@pytest.mark.parametrize("sex", ["männlich", "Homme", "H", "man", "1"])
def test_a_man_by_any_name_is_not_given_womens_mortality(api, sex):
    women = {"mortality": MEN | {"column": "female"}, "interest": THREE}
    assert_asked(every_way(api, women, ANNUITY | {"sex": sex}), "other_sex")


def test_a_group_is_found_in_any_language(api):
    both = basis(api, mortality={"Femmes": MEN | {"column": "female"}, "Hommes": MEN})
    quote = api.create("quotes", on(both) | {"contract": ANNUITY | {"sex": "M"}})
    alone = api.create("quotes", on(basis(api, mortality=MEN)) | {"contract": ANNUITY})
    assert quote["value"] == pytest.approx(alone["value"], rel=1e-12)


def test_a_general_surrender_value_in_money_must_say_whether_protection_gets_it(api):
    lapses = {"rate": LAPSES, "surrender_value": [0, 2000, 4000]}
    assert_asked(every_way(api, on(basis(api, lapses=lapses)), TERM), "surrender_for")
    for_savings = every_way(api, on(basis(api, lapses=lapses | {"surrender_for": "savings"})), TERM)
    assert for_savings == pytest.approx(every_way(api, on(basis(api, lapses={"rate": LAPSES})), TERM))


def test_a_surrender_value_that_looks_like_a_share_is_questioned(api):
    endowment = TERM | {"type": "endowment", "survival_benefit": 100_000}
    stored = basis(api, lapses={"rate": LAPSES, "surrender_value": [0, 0.1, 0.8]})
    assert_asked(every_way(api, on(stored), endowment), "surrender_value_of")


@pytest.mark.parametrize(
    "contract",
    [
        ANNUITY | {"guarantee": 120},
        TERM | {"term": 120},
        ANNUITY | {"deferral": 65},
        ANNUITY | {"age": 35.4, "deferral": 60},
    ],
)
def test_months_and_ages_are_not_taken_for_years(api, contract):
    stored = on(basis(api))
    assert_asked(every_way(api, stored, contract), '"years"')
    values = every_way(api, stored, contract, accept=["years"])
    assert values == pytest.approx([values[0]] * 4, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    ("mortality", "words"),
    [
        (MEN | {"improvement": {"type": "constant", "rate": 0.15, "base_year": 2019}}, "write 0.0015"),
        (MEN | {"improvement": {"type": "constant", "rate": 0.015, "base_year": 20}}, "year in full"),
        ({"type": "vasicek", "initial": 0.01, "reversion": 0.1, "level": 0.05, "volatility": 0.03}, "negative"),
    ],
)
def test_mortality_that_cannot_be_meant_is_refused(api, mortality, words):
    assert_asked(every_way(api, {"mortality": mortality, "interest": THREE}, ANNUITY), words)


def test_an_old_curve_is_questioned_though_no_rate_needs_a_date(api):
    path = shared("data/formats/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
    interest = {"type": "curve", "curve_id": api.upload("curves", path, country="Euro")["id"]}
    assumptions = {"mortality": MAKEHAM, "interest": interest}
    assert_asked(every_way(api, assumptions, ANNUITY), "valuation_date")
    values = every_way(api, assumptions, ANNUITY, valuation_date="2025-12-31")
    assert values == pytest.approx([values[0]] * 4, rel=1e-6)


@pytest.mark.parametrize(
    ("top", "column", "fitting", "other", "doubt"),
    [
        ("Age,MNS,FS", "MNS", "male", "female", "other_sex"),
        ("Age,AM92,AF92", "AF92", "F", "M", "other_sex"),
        ("Age,MNS,FS", "FS", "female smoker", "female non-smoker", "other_habit"),
        ("Preferred Nonsmoker\nAge,male,female", "female", "female non-smoker", "female smoker", "other_habit"),
    ],
)
def test_a_table_says_whose_it_is_in_a_code_or_its_title(api, top, column, fitting, other, doubt):
    text = f"{top}\n" + "".join(f"{age},0.002,0.002\n" for age in range(40, 60))
    table = api.post("/v1/tables", files={"files": ("t.csv", text)}, data={"measure": "q"}).json()
    mortality = {"type": "table", "table_id": table["id"], "column": column}
    right = [pytest.approx(100_000 * (1 - 0.998**10), rel=1e-6)] * 4
    for assumptions in ({"mortality": mortality, "interest": ZERO}, on(basis(api, mortality=mortality, interest=ZERO))):
        assert every_way(api, assumptions, TERM | {"sex": fitting}) == right
        assert_asked(every_way(api, assumptions, TERM | {"sex": other}), doubt)
        assert every_way(api, assumptions, TERM | {"sex": other}, accept=[doubt]) == right


def test_a_negative_improvement_is_asked_about(api):
    rising = MAKEHAM | {"improvement": {"type": "constant", "rate": -0.015, "base_year": 2017}}
    body = {"contract": TERM, "mortality": rising, "interest": THREE, "valuation_date": "2026-12-31"}
    assert "rising_mortality" in api.post("/v1/quotes", json=body).json()["detail"]
    level = api.create("quotes", body | {"mortality": MAKEHAM})["value"]
    assert 1.015**9 < api.create("quotes", body | {"accept": ["rising_mortality"]})["value"] / level < 1.015**20


@pytest.mark.parametrize("name", ["mortality", "expenses", "lapses"])
def test_a_stress_that_gives_the_change_for_the_multiple_is_asked_about(api, name):
    body = on(basis(api)) | {"portfolio_id": api.create("portfolios", {"policies": [ANNUITY]})["id"]}
    body |= {"stresses": [{"name": "Up", name: 0.15}]}
    problem = api.refused("valuations", body)
    assert (pointers(problem), "write 1.15" in problem["detail"]) == ([f"/stresses/0/{name}"], True)
    assert len(api.create("valuations", body | {"accept": ["percentage"]})["stresses"]) == 1


def test_a_file_with_no_start_is_not_charged_initial_expenses_unasked(api):
    text = ("book.csv", "age,amount\n70.4,1000\n81.2,500\n")
    charged = {"basis_id": basis(api, expenses={"initial": 300})["id"]}
    body = charged | {"portfolio_id": api.upload("portfolios", text)["id"]}
    assert "new_business" in api.refused("valuations", body)["detail"]
    new = api.create("valuations", body | {"accept": ["new_business"]})
    in_force, stated = (
        api.create("valuations", charged | {"portfolio_id": api.upload("portfolios", text, defaults=each)["id"]})
        for each in ("duration=3", "duration=0")
    )
    assert (new["value"] - in_force["value"], stated["value"]) == pytest.approx((600, new["value"]))
    assert not stated["warnings"]
    larger = api.upload("portfolios", ("book.csv", "age,amount\n70.4,10000\n81.2,5000\n"))["id"]
    assert api.create("valuations", charged | {"portfolio_id": larger})["value"] == pytest.approx(
        10 * in_force["value"] + 600
    )


@pytest.mark.parametrize(
    "text",
    [
        "age,Annual pension\n70.4,1000\n",
        "age,current_amount\n70.4,1000\n",
        "age,amount,Status\n70.4,1000,In payment\n",
        "Member No,age,amount\n7,70.4,1000\n",
    ],
)
def test_pensions_in_force_need_no_start_and_bear_no_initial_expenses(api, text):
    costs = {"initial": 300, "yearly": 60, "of_first_year_premiums": 0.5}
    body = on(basis(api, expenses=costs, lapses={"rate": LAPSES}))
    body["portfolio_id"] = api.upload("portfolios", ("book.csv", text))["id"]
    t = np.arange(70)
    annuity = (np.exp(-0.00022 * t - 2.7e-6 * 1.124**70.4 * (1.124**t - 1) / np.log(1.124)) / 1.03**t).sum()
    found = api.create("valuations", body)
    assert (found["value"], found["warnings"]) == (pytest.approx(1060 * annuity), [])
    assert api.create("valuations", body | {"accept": ["new_business"]})["value"] == pytest.approx(1060 * annuity + 300)


@pytest.mark.parametrize(
    ("first_year", "asked"),
    [
        ({"lapses": {"rate": LAPSES}}, True),
        ({"expenses": {"of_premiums": [0.5, 0.02]}}, True),
        ({"expenses": {"initial_of_sum_assured": 0.002}}, True),
        ({"expenses": {"of_premiums": 0.02}, "lapses": {"rate": 0.05}}, False),
    ],
)
def test_a_start_is_asked_for_only_where_it_changes_the_value(api, first_year, asked):
    stored = on(basis(api, **first_year))
    incomes, cover = (
        stored | {"portfolio_id": api.upload("portfolios", ("book.csv", text))["id"]}
        for text in ("age,amount\n70.4,1000\n", "age,term,sum_assured,premium\n40.3,20,100000,300\n")
    )
    assert ("new_business" in api.post("/v1/valuations?wait=60", json=cover).json().get("detail", "")) == asked
    if "initial_of_sum_assured" not in first_year.get("expenses", {}):
        assert not api.create("valuations", incomes)["warnings"]


def test_policies_in_force_are_not_taken_as_just_selected(api):
    text = "age,remaining_term,sum_assured\n52.0,1,100000\n"
    select = uploaded(api, "cases/select_anniversary_table.csv")
    body = {"portfolio_id": api.upload("portfolios", ("book.csv", text))["id"], "interest": ZERO}
    assert "`select`" in api.refused("valuations", body | {"mortality": select})["detail"]
    assert api.create("valuations", body | {"mortality": select | {"select": False}})["value"] == pytest.approx(400)


@pytest.mark.parametrize(
    ("name", "header", "as_interest", "as_inflation"),
    [
        ("rates.csv", "real rate", False, False),
        ("rates.csv", "credit spread", False, False),
        ("rates.csv", "implied volatility", False, False),
        ("rates.csv", "break-even inflation", False, True),
        ("UK implied inflation spot curve.csv", "GBP", False, True),
        ("inflation report.csv", "nominal", True, False),
        ("rates.csv", "gilts + spread", True, True),
        ("spreads.csv", "discount rate", True, True),
        ("Brazilian real.csv", "spot with volatility adjustment", True, True),
    ],
)
def test_a_curve_serves_only_for_the_rates_that_it_is_named_as(api, name, header, as_interest, as_inflation):
    text = f"term,{header}\n1,0.03\n60,0.03\n"
    stored = api.upload("curves", (name, text), unit="decimal", compounding="annual")
    curve = {"type": "curve", "curve_id": stored["id"]}
    for field, serves in (("interest", as_interest), ("inflation", as_inflation)):
        body = {"mortality": MAKEHAM, "interest": THREE, field: curve}
        if not serves:
            assert pointers(api.refused("bases", body)) == [f"/{field}/curve_id"]
        found = api.create("bases", body | {"accept": [] if serves else ["curve_kind"]})
        assert api.post("/v1/quotes", json=on(found) | {"contract": ANNUITY}).json()["value"] == pytest.approx(
            164_397, abs=1
        )


def test_a_cohort_that_outlives_a_tables_years_is_asked_about(api):
    source = {"type": "table", "table_id": api.upload("tables", shared("data/formats/xtbml/t1501.xml"))["id"]}
    problem = api.refused("life-tables", {"source": source, "cohort": 1950})
    assert pointers(problem) == ["/source/improvement"]
    assert api.create("life-tables", {"source": source | {"improvement": {"type": "none"}}, "cohort": 1950})["warnings"]
    api.create("life-tables", {"source": source, "cohort": 1902})
