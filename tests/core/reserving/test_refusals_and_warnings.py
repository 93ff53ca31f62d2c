"""Each guard and each warning, on both sides of its boundary."""

import numpy as np
import pytest

from app.core.reserving.policies.contracts import Disability
from app.resources.reserves.case import check
from app.resources.reserves.schemas import ReserveRequest
from tests.support.known_bases import MAKEHAM, SELECT_TABLE, TABLE, THREE_PERCENT, LeeCarter, curve, table
from tests.support.known_diffusions import CIR, LOG_OU, VASICEK

ANNUITY = {"type": "annuity", "age": 65, "term": 10}
TERM = {"type": "term", "age": 65, "term": 10, "death_benefit": 1}
COUPLE = {"type": "last_survivor", "ages": [65, 60], "amount": 1, "term": 10}
FUND = {"type": "unit_linked", "age": 65, "term": 2, "fund": 1, "volatility": 0.2}
DISABILITY = {"type": "disability", "age": 50, "term": 5, "amount": 1, "incidence": {"by_age": [0.1], "first_age": 50}}
DYING, PAYING = {"source": "a", "target": "b", "life": 0}, {"type": "in_state", "state": "a", "amount": 1}
GENERAL = {
    "type": "multi_state",
    "ages": [65],
    "term": 5,
    "states": ["a", "b"],
    "transitions": [DYING],
    "payments": [PAYING],
}
LAPSING = {"lapses": {"rate": 0.1, "surrender_value": 0}}
FIT = LeeCarter()


def body_of(desk, contract, **changes):
    if contract.get("indexed") and not changes:
        economy = {
            "interest": THREE_PERCENT,
            "inflation": THREE_PERCENT | {"volatility": 0},
            "valuation_date": "2026-01-01",
        }
        return {"contract": contract, "basis_id": desk.id_of("bases", {"mortality": MAKEHAM} | economy)}
    return {"contract": contract, "mortality": MAKEHAM, "interest": THREE_PERCENT, "method": {"type": "ode"}} | changes


# A contract that is accepted, the change that makes it wrong, and the field at fault.
CONTRACTS = [
    (TERM | {"premium_term": 10}, {"premium_term": 10.5}, "premium_term"),
    (ANNUITY | LAPSING | {"deferral": 0.5}, {"deferral": 0}, "lapses"),
    (COUPLE | LAPSING | {"amount": 0, "death_benefit": 1}, {"amount": 1}, "lapses"),
    (COUPLE | LAPSING | {"deferral": 0.5}, {"deferral": 0}, "lapses"),
    (ANNUITY | {"age": 5, "duration": 6}, {"duration": 6.5}, "duration"),
    (ANNUITY | {"duration": 2, "frequency": 4, "next_payment": 0.255}, {"next_payment": 0.3}, "next_payment"),
    (ANNUITY | {"duration": 1, "deferral": 4, "next_payment": 4}, {"next_payment": 4.1}, "next_payment"),
    (ANNUITY | {"deferral": 5, "next_payment": 3}, {"premium": 1}, "next_payment"),
    (TERM | {"duration": -2, "premium": 1, "next_payment": 3}, {"premium_frequency": 2}, "next_payment"),
    (DISABILITY | {"next_payment": 0.9, "frequency": 12, "premium": 1}, {"disabled": True}, "next_payment"),
    (ANNUITY | {"guarantee": 10}, {"guarantee": 10.5}, "guarantee"),
    (ANNUITY | {"deferral": 0.5, "death_benefit": 1}, {"deferral": 0}, "death_benefit"),
    *((ANNUITY, {name: value}, "indexed") for name, value in (("index_floor", 0), ("index_cap", 0))),
    (ANNUITY | {"indexed": False}, {"indexed": True, "index_floor": 0.02, "index_cap": 0.01}, "index_floor"),
    (ANNUITY | {"indexed": True, "index_floor": 0.02, "index_cap": 0.02}, {"escalation": 0.01}, "escalation"),
    (TERM | {"decreasing": True, "loan_rate": 0.1}, {"decreasing": False}, "decreasing"),
    ({"type": "whole_life", "age": 65, "death_benefit": 1}, {"decreasing": True}, "decreasing"),
    (COUPLE, {"amount": 0}, "amount"),
    (COUPLE | {"guarantee": 2, "deferral": 1, "duration": 1, "death_benefit": 1}, {"duration": 0.5}, "guarantee"),
    (FUND | LAPSING, {"lapses": {"rate": 0.1, "surrender_value": [0, 1]}}, "lapses/surrender_value"),
    (FUND | {"duration": 0}, {"duration": -0.5}, "duration"),
    (DISABILITY | {"disabled": True}, {"duration": -0.5}, "disabled"),
    (DISABILITY | {"age": 49, "duration": -1}, {"duration": -0.5}, "incidence/first_age"),
    (DISABILITY, {"recovery": {"by_age": [0.1], "first_age": 51}}, "recovery/first_age"),
    (TERM | {"premium": "solve"}, {"expenses": {"of_premiums": 1}}, "premium"),
    (GENERAL, {"states": ["a", "b", "a"]}, "states"),
    (GENERAL | {"sexes": ["F"]}, {"sexes": ["F", "M"]}, "sexes"),
    (GENERAL, {"transitions": [DYING | {"target": "a"}]}, "transitions/0/target"),
    (GENERAL, {"transitions": [DYING | {"source": "c"}]}, "transitions/0/source"),
    (GENERAL, {"transitions": [DYING | {"life": None}]}, "transitions/0/life"),
    (GENERAL, {"transitions": [DYING | {"life": 1}]}, "transitions/0/life"),
    (
        GENERAL,
        {"transitions": [DYING | {"intensity": {"by_age": [1], "first_age": 66}}]},
        "transitions/0/intensity/first_age",
    ),
    (GENERAL, {"payments": [PAYING | {"start": 2, "end": 2}]}, "payments/0/end"),
    (
        GENERAL,
        {"payments": [{"type": "on_transition", "source": "b", "target": "a", "amount": 1}]},
        "payments/0/target",
    ),
    (GENERAL | {"payments": [PAYING | {"type": "at_date", "time": 5}]}, {"term": 4.5}, "payments/0/time"),
    (GENERAL | {"payments": [PAYING | {"kind": "commission"}], "premium": 1}, {"premium": 0}, "payments/0/kind"),
]


@pytest.mark.parametrize(("contract", "change", "field"), CONTRACTS, ids=[each[2] for each in CONTRACTS])
def test_a_contract_that_cannot_be(desk, contract, change, field):
    assert np.isfinite(desk.create("quotes", body_of(desk, contract))["value"])
    assert desk.refused("quotes", body_of(desk, contract | change)).pointer == f"/contract/{field}"


def part_of_table(desk, first, last, **options):
    return table(desk, TABLE | {name: TABLE[name][first - 20 : last - 19] for name in ("ages", "q")}, **options)


def scale(desk, base_year=2020, **changes):
    body = {"holds": "improvement", "ages": list(range(60, 70)), "years": [2020, 2021], "q": [[0.01] * 2] * 10}
    return {"type": "scale", "table_id": desk.id_of("tables", body | changes), "base_year": base_year}


def by_year(desk, **options):
    return table(desk, TABLE | {"years": [2020, 2021], "q": [[q, q] for q in TABLE["q"]]}, **options)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
def test_a_mortality_that_cannot_value_the_life(desk, method):
    below = {"age": 70, "table_id": part_of_table(desk, 20, 69)["table_id"]}
    rates = [[None if age == 75 else q, q] for age, q in zip(TABLE["ages"], TABLE["q"], strict=True)]
    holed = table(desk, TABLE | {"years": [2020, 2021], "q": rates}, year=2020, improvement={"type": "none"})
    late = SELECT_TABLE | {name: SELECT_TABLE[name][10:] for name in ("issue_ages", "select_q")}
    pairs = [
        (part_of_table(desk, 65, 74), {"age_shift": -0.5}, "covers ages 65 to 74, and this life is 64.5"),
        (part_of_table(desk, 65, 74), {"age_shift": 0.5}, "ends at age 74 with survivors"),
        (table(desk, age_shift=40.5), {"age_shift": 41}, "covers ages 20 to 105, and this life is 106"),
        (part_of_table(desk, 70, 90, below=below), {"below": below | {"age": 71}}, "ends at age 69, short of 70"),
        (part_of_table(desk, 70, 90, below=below), {"below": below | {"age": 69}}, "starts at age 70, after 69"),
        (by_year(desk, year=2020, improvement={"type": "none"}), {"year": 2019}, "from 2020 on"),
        (by_year(desk, year=2020, improvement={"type": "none"}), {"improvement": None}, "ends in 2021, before"),
        (table(desk, year=2019, improvement=scale(desk)), {"year": 2018}, "starts in 2020, and its rates for 2019"),
        (holed | {"age_shift": 9}, {"age_shift": 9.5}, "no q at age 75 in 2020"),
        (table(desk, late, age_shift=-35), {"age_shift": -35.5}, "age 29, for a life selected at 29"),
    ]
    if method == "ode":
        improved = table(desk, improvement=FIT.stated(desk, base_year=1999))
        pairs += [
            (FIT.stated(desk, age_shift=-15), {"age_shift": -15.5}, "covers ages 50 to 120"),
            (improved, {"improvement": FIT.stated(desk, base_year=1998)}, "fit starts in 1999"),
            (FIT.stated(desk), {"improvement": FIT.stated(desk)}, "random already"),
        ]
    for mortality, change, words in pairs:
        body = body_of(desk, TERM, mortality=mortality, method={"type": method}, accept=["table_end"])
        assert desk.create("quotes", body)["value"] > 0
        assert words in desk.refused("quotes", body | {"mortality": mortality | change}).detail


def test_a_method_that_does_not_apply(desk):
    short_rate, in_advance = VASICEK, TERM | {"death_benefit_frequency": 1, "death_benefit_timing": "advance"}
    frail, pandemic = DISABILITY | {"disabled_mortality": 2}, {"probability": 0.1}
    reviving = GENERAL | {"transitions": [DYING, {"source": "b", "target": "a", "intensity": {"a": 1}}]}
    refusals = [
        ("closed_form", TERM, {"mortality": LOG_OU}, "needs Vasicek or CIR"),
        ("closed_form", TERM, {"pandemic": pandemic}, "needs Vasicek or CIR"),
        ("closed_form", COUPLE, {"mortality": CIR}, "independent lives"),
        ("closed_form", COUPLE, {"mortality": [VASICEK] * 2, "correlation": 0.5}, "independent lives"),
        ("closed_form", frail, {"mortality": CIR}, "same in every state"),
        ("closed_form", reviving, {"mortality": CIR}, "same in every state"),
        ("closed_form", GENERAL | {"transitions": [DYING | {"start": 1}]}, {"mortality": CIR}, "same in every state"),
        (
            "closed_form",
            GENERAL | {"transitions": [DYING | {"intensity": {"a": 1}}]},
            {"mortality": CIR},
            "every state",
        ),
        ("closed_form", FUND, {"interest": short_rate}, "a fund under random interest"),
        ("closed_form", in_advance, {"interest": short_rate}, "paid in advance"),
        ("pde", FUND, {"interest": short_rate}, "a fund under random interest"),
        ("pde", in_advance, {"interest": short_rate}, "paid in advance"),
        ("pde", COUPLE, {"mortality": [CIR] * 2, "interest": short_rate, "correlation": 0}, "3 random factors"),
        ("pde", COUPLE, {"mortality": [VASICEK, LOG_OU], "correlation": 0.5}, "same reversion"),
        ("pde", TERM, {"mortality": FIT.stated(desk, parameter_uncertainty=True)}, "no Markov state"),
        ("expected_survival", frail, {"mortality": CIR}, "needs Thiele's equations"),
        ("expected_survival", FUND, {"interest": short_rate}, "needs simulation"),
        ("pde", FUND | {"premium": 1}, {}, "only expected survival"),
        ("expected_survival", GENERAL, {}, "needs Thiele's equations"),
        ("ode", GENERAL, {"mortality": table(desk, fractional_ages="woolhouse")}, "for the named products"),
    ]
    for method, contract, changes, words in refusals:
        assert words in desk.refused("reserves", body_of(desk, contract, method={"type": method}, **changes)).detail
    exact = {"type": "closed_form"}
    for contract, changes in (
        (DISABILITY, {"mortality": CIR}),
        (COUPLE, {"mortality": [CIR] * 2, "correlation": 0}),
        (in_advance, {}),
    ):
        assert desk.headline(body_of(desk, contract, method=exact, **changes))["value"] > 0
    grids = [
        ({"scheme": "explicit", "nodes": 101, "steps_per_year": 1}, "unstable"),
        ({"nodes": 20_001, "steps_per_year": 10_000}, "too large"),
    ]
    for grid, words in grids:
        assert (
            words
            in desk.refused("reserves", body_of(desk, TERM, mortality=LOG_OU, method={"type": "pde"} | grid)).detail
        )
    exploding = {"type": "force", "rate": -0.5}, {"type": "makeham", "a": 0, "b": 0, "c": 1}
    body = body_of(desk, ANNUITY | {"term": 300, "escalation": 0.5}, interest=exploding[0], mortality=exploding[1])
    assert "not finite" in desk.refused("quotes", body | {"accept": ["percentage", "years"]}).detail


def test_the_fewest_stable_steps_are_named(desk):
    def body(steps):
        method = {"type": "pde", "scheme": "explicit", "nodes": 61, "steps_per_year": steps}
        wild = VASICEK | {"reversion": 0, "volatility": 0.3}
        return body_of(desk, TERM | {"term": 1}, mortality=wild, method=method) | {"accept": ["negative_mortality"]}

    # The 60 intervals span six deviations and a margin each way, and a half step may be up to their square.
    needed = int(np.ceil((30 / (6 + 0.7 / 0.3)) ** 2 / 2))
    assert (
        f"at most {1 / needed:.3g} years: set steps_per_year to {needed} or more"
        in desk.refused("reserves", body(needed - 1)).detail
    )
    assert desk.headline(body(needed))["value"] == pytest.approx(desk.headline(body(None))["value"], rel=1e-12)


def test_warnings_come_when_they_apply(desk):
    indexed, closed = ANNUITY | {"indexed": True}, table(desk, TABLE | {"q": [*TABLE["q"][:-1], 1]})
    sexes = {"ages": TABLE["ages"], "per": 1, "columns": {name: {"q": TABLE["q"]} for name in ("female", "male")}}
    men = scale(desk, q=None, columns={"male": {"q": [[0.01] * 2] * 10}})
    lower = {"age": 70, "column": "male"}
    changes = [
        (ANNUITY | {"duration": 10}, {"duration": 10.5}, "beyond its term"),
        (indexed | {"duration": 0.5}, {"duration": 1}, "that at time 0"),
        (indexed | {"duration": 2, "amount_is_current": True}, {"amount_is_current": False}, "that at time 0"),
        (indexed | {"duration": 2, "deferral": 5}, {"revalued": True}, "that at time 0"),
        (indexed | {"deferral": 2, "duration": 2}, {"duration": 1.5}, "`revalued` makes"),
        (indexed | {"deferral": 2, "revalued": True}, {"revalued": False}, "`revalued` makes"),
        (indexed | {"duration": -1}, {"deferral": 0.5}, "`revalued` makes"),
    ]
    pairs = [(body_of(desk, quiet), body_of(desk, quiet | change), words) for quiet, change, words in changes]
    for mortality, change, words in [
        (table(desk, age_shift=31), {"age_shift": 31.5}, "Survivors are taken to die at 106"),
        (closed | {"age_shift": 35}, table(desk), "Survivors are taken to die"),
        (table(desk, year=2020, improvement=scale(desk), age_shift=-5), {"age_shift": -5.5}, "scale starts at age 60"),
        (table(desk, year=2020, improvement=scale(desk), age_shift=-5), {"age_shift": -4.5}, "scale ends at age 69"),
        (
            table(desk, sexes, column="male", year=2020, improvement=men | {"accept": ["other_sex"]}),
            {"column": "female"},
            "improvement is male",
        ),
        (table(desk, sexes, column="male", below=lower), {"column": "female"}, "below 70 is male"),
        (FIT.stated(desk, age_shift=21), {"age_shift": 21.5}, "above 95 are closed"),
        (
            table(desk, improvement=FIT.stated(desk, base_year=2019), age_shift=-15),
            {"age_shift": -16},
            "starts at age 50",
        ),
        (VASICEK | {"volatility": 0.016}, {"volatility": 0.03}, "negative with a probability of up to 0.07"),
    ]:
        pairs.append((*(body_of(desk, TERM, mortality=each) for each in (mortality, mortality | change)), words))
    fitted = body_of(desk, TERM, mortality=FIT.stated(desk))
    pairs.append((fitted, fitted | {"valuation_date": "2019-12-31"}, "Until 2020 begins"))
    pairs.append((*(body_of(desk, TERM | {"term": term}, interest=curve(desk)) for term in (12, 13)), "ends at 11"))
    rates = {"table_id": desk.id_of("tables", {"holds": "incidence", "ages": [50, 51], "q": [0.01, 0.01]})}
    pairs.append((*(body_of(desk, DISABILITY | {"incidence": rates, "term": term}) for term in (2, 2.5)), "at age 51"))
    for quiet, warned, words in pairs:
        answers = [desk.create("quotes", body | {"accept": ["other_sex", "table_end"]}) for body in (quiet, warned)]
        told = [words in " ".join(each["warnings"] + each["notes"]) for each in answers]
        assert told == [False, True], words


def test_a_book_that_cannot_be_valued(desk):
    rows = [TERM | {"rating": 1 + number / 100} for number in range(101)]
    request = {"mortality": VASICEK, "interest": THREE_PERCENT, "paths": 2}
    assert desk.valued(rows[:100], **request)["policies"] == 100
    uncertain = {"mortality": FIT.stated(desk, parameter_uncertainty=True), "capital": {"methods": ["surface"]}}
    for policies, changes, words in ((rows, {}, "101 distinct ratings"), (rows[:1], uncertain, "needs Markov fits")):
        body = request | changes | {"portfolio_id": desk.id_of("portfolios", {"policies": policies})}
        assert words in desk.refused("valuations", body).detail


@pytest.mark.parametrize("changes", [{}, {"volatility": 0.02, "reversion": 2}, {"level": 0.001, "reversion": 1}])
def test_an_explicit_grid_takes_the_longest_step_that_keeps_every_weight_positive(desk, changes):
    method = {"type": "pde", "scheme": "explicit", "nodes": 9}
    request = ReserveRequest(**body_of(desk, TERM | {"term": 1}, mortality=CIR | changes, method=method))
    grid = check(desk.store, request).engine.grid
    # The share of a node's value that leaves it in half a step, on each of the three grids.
    leaving = max(-grid.at_level(level).diffusion().bands.min() / 2 / 4**level for level in range(3))
    assert grid.steps_per_year - 1 < leaving <= grid.steps_per_year


def test_a_contract_says_whether_it_needs_an_uploaded_table():
    changes = [{}, {"recovery": {"a": 1}}, *({name: {"table_id": "t"}} for name in ("incidence", "recovery", "lapses"))]
    assert [Disability(**DISABILITY | change).names_tables for change in changes] == [False, False, True, True, True]
