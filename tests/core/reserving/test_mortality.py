"""Every option of a mortality against rates written out by hand, in each way that a life is valued."""

import numpy as np
import pytest

from tests.support.by_hand import STEP, ByHand
from tests.support.known_bases import (
    MAKEHAM,
    SELECT_TABLE,
    TABLE,
    THREE_PERCENT,
    LeeCarter,
    makeham,
    select_q,
    table,
    tabled,
    three_percent,
    ultimate_q,
)

AGE, RATING, DURATION = 66.4, 1.5, 1.25
INCOME = {
    "type": "annuity",
    "age": AGE,
    "amount": 1,
    "frequency": 4,
    "term": 13,
    "rating": RATING,
    "duration": DURATION,
}
COVER = {"type": "term", "age": AGE, "death_benefit": 1, "term": 13, "rating": RATING, "duration": DURATION}
DAY, START = "2023-04-01", 2023.25
FIT = LeeCarter()

AGES, YEARS = np.array(TABLE["ages"]), np.arange(2015, 2029)
SCALE_AGES, SCALE_YEARS = np.arange(68, 76), np.arange(2016, 2031)


def year(times):
    return np.floor(START + times)


def dated_q(ages, years):
    return ultimate_q(ages) * (1 - 0.03 * (np.minimum(years, YEARS[-1]) - 2015))


def scale(ages, years):
    return 0.01 + 0.002 * (np.clip(ages, 68, 75) - 68) + 0.003 * (np.minimum(years, 2030) - 2016)


def scaled(ages, years, base_year, step=lambda rate: 1 - rate):
    """The product of the yearly factors from the base year to each year, forwards or back."""
    factors = np.ones(len(ages))
    for each in range(2016, 2040):
        factors *= step(scale(ages, each)) ** ((each <= years) * 1 - (each <= base_year))
    return factors


def makeham_q(ages):
    a, b, c = (MAKEHAM[name] for name in "abc")
    return -np.expm1(-a - b * c**ages * (c - 1) / np.log(c))


def improved_law(times):
    """The year's hazard falls as its q does, and keeps the law's shape."""
    q = makeham_q(np.floor(AGE + times))
    return makeham(AGE, RATING)(times) * np.log1p(-q * 0.96 ** (year(times) - 2020)) / np.log1p(-q)


def mortalities(desk):
    """By name: as a request states it, and the life's hazards."""
    by_year = TABLE | {"years": YEARS.tolist(), "q": dated_q(AGES[:, None], YEARS).tolist()}
    rates = {"ages": SCALE_AGES.tolist(), "years": SCALE_YEARS.tolist(), "holds": "improvement", "per": 1}
    scale_id = desk.id_of("tables", rates | {"q": scale(SCALE_AGES[:, None], SCALE_YEARS).tolist()})
    halved = desk.id_of("tables", TABLE | {"q": (ultimate_q(AGES) / 2).tolist()})
    constant, by_scale = {"type": "constant", "rate": 0.04}, {"type": "scale", "table_id": scale_id}

    def of(q, shift=0.0, multiple=1.0, convention="constant_force"):
        return tabled(q, AGE + shift, RATING * multiple, convention)

    def plain(x, _):
        return ultimate_q(x)

    return {
        "table": (table(desk), of(plain)),
        "uniform": (table(desk, fractional_ages="uniform"), of(plain, convention="uniform")),
        "balducci": (table(desk, fractional_ages="balducci"), of(plain, convention="balducci")),
        "older": (table(desk, age_shift=3.25, multiplier=1.7), of(plain, 3.25, 1.7)),
        "younger": (table(desk, age_shift=-4), of(plain, -4)),
        # Selected at 65.15, so at 65 last birthday.
        "select": (table(desk, SELECT_TABLE), of(lambda x, t: select_q(x, np.floor(DURATION + t)))),
        "shifted select": (
            table(desk, SELECT_TABLE, age_shift=-2.25),
            of(lambda x, t: select_q(x, np.floor(DURATION + t)), -2.25),
        ),
        "ultimate": (table(desk, SELECT_TABLE, select=False), of(plain)),
        "joined": (
            table(desk, below={"age": 70, "table_id": halved}),
            of(lambda x, _: ultimate_q(x) * np.where(x < 70, 0.5, 1)),
        ),
        "multiple of q": (table(desk, q_multiplier=2.5), of(lambda x, _: 2.5 * ultimate_q(x))),
        "multiples by age": (
            table(desk, q_multiplier={"74": 0.5, "69": 3}),
            of(lambda x, _: ultimate_q(x) * np.select([x < 69, x < 74], [1, 3], 0.5)),
        ),
        "by year": (table(desk, by_year, improvement={"type": "none"}), of(lambda x, t: dated_q(x, year(t)))),
        "by year, carried on": (
            table(desk, by_year, improvement=constant),
            of(lambda x, t: dated_q(x, year(t)) * 0.96 ** np.maximum(year(t) - 2028, 0)),
        ),
        "by year, then a scale": (
            table(desk, by_year, improvement=by_scale | {"base_year": 2025}),
            of(lambda x, t: dated_q(x, np.minimum(year(t), 2025)) * scaled(x, np.maximum(year(t), 2025), 2025)),
        ),
        "constant": (
            table(desk, improvement=constant | {"base_year": 2026, "form": "exponential"}),
            of(lambda x, t: ultimate_q(x) * np.exp(-0.04 * (year(t) - 2026))),
        ),
        "scale": (
            table(desk, improvement=by_scale | {"base_year": 2015}),
            of(lambda x, t: ultimate_q(x) * scaled(x, year(t), 2015)),
        ),
        "scale from a later year": (
            table(desk, improvement=by_scale | {"base_year": 2027, "form": "exponential"}),
            of(lambda x, t: ultimate_q(x) * scaled(x, year(t), 2027, lambda rate: np.exp(-rate))),
        ),
        "makeham": (MAKEHAM | {"age_shift": -2.5, "multiplier": 0.7}, makeham(AGE - 2.5, 0.7 * RATING)),
        "law": (
            {"type": "law", "law": {"type": "logistic", "a": 2e-4, "b": 0.1}, "age_shift": 1.5},
            lambda t: RATING * STEP / (1 + np.exp(-0.1 * (AGE + 1.5 + t)) / 2e-4),
        ),
        "improved law": (MAKEHAM | {"improvement": constant | {"rate": 0.04, "base_year": 2020}}, improved_law),
        "still diffusion": (
            {"type": "log_ou", "initial": 0.02, "trend": 0.08, "reversion": 1, "volatility": 0, "multiplier": 2},
            lambda t: 2 * RATING * STEP * 0.02 * np.exp(0.08 * t),
        ),
    }


def by_hand(contract, *hazards, **more):
    return ByHand(contract, hazards, three_percent, **more).payments()


def test_rates_that_are_not_random(desk):
    for name, (stated, hazards) in mortalities(desk).items():
        body = {"mortality": stated, "interest": THREE_PERCENT, "valuation_date": DAY}
        rows = desk.valued([INCOME, COVER], **body)["legs"][:, 0]
        for contract, row in zip((INCOME, COVER), rows, strict=True):
            quotes = (
                desk.create("quotes", body | {"contract": contract, "method": {"type": method}})["value"]
                for method in ("ode", "expected_survival")
            )
            assert [row, *quotes] == pytest.approx([by_hand(contract, hazards).value] * 3, rel=1e-6), name


def test_two_lives_each_take_their_own_group_and_selection(desk):
    groups = {"female": table(desk, SELECT_TABLE, age_shift=-3), "male": MAKEHAM | {"multiplier": 2}}
    basis_id = desk.id_of("bases", {"mortality": groups, "interest": THREE_PERCENT, "valuation_date": DAY})
    terms = {"type": "last_survivor", "amount": 1, "term": 12, "sex": "M", "second_sex": "F", "duration": 0.25}
    contract = terms | {"ages": [75, 70.5], "survivor_fractions": [0.2, 0.9]}
    expected = by_hand(contract, makeham(75, 2), tabled(lambda x, t: select_q(x, np.floor(0.25 + t)), 67.5)).value
    row = terms | {"age": 75, "second_age": 70.5, "survivor_fraction": 0.2, "second_survivor_fraction": 0.9}
    found = [desk.valued([row], basis_id=basis_id)["value"]]
    found += [desk.create(to, {"basis_id": basis_id, "contract": contract})["value"] for to in ("quotes", "reserves")]
    assert found == pytest.approx([expected] * 3, rel=1e-7)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
def test_selection_comes_from_the_table_or_the_contract(desk, method):
    new = {name: value for name, value in INCOME.items() if name != "duration"}
    for contract, options, since in ((new, {"duration": 1}, 1), (new, {}, 0), (new | {"duration": -2}, {}, -2)):
        body = {"contract": contract, "mortality": table(desk, SELECT_TABLE, **options), "interest": THREE_PERCENT}
        hazards = tabled(lambda x, t, since=since: select_q(x, np.floor(np.maximum(since + t, 0))), AGE, RATING)
        value = desk.create("quotes", body | {"method": {"type": method}})["value"]
        assert value == pytest.approx(by_hand(contract, hazards).value, rel=1e-9)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
@pytest.mark.parametrize("shift", [0, 2.5])
def test_a_tables_survivors_die_a_year_after_its_last_age(desk, method, shift):
    years = 106 - 97.25 - shift
    alive = np.exp(
        -np.cumsum(tabled(lambda x, _: ultimate_q(x), 97.25 + shift)((np.arange(years / STEP) + 0.5) * STEP))
    )
    deaths, times = -np.diff(alive, prepend=1), (np.arange(len(alive)) + 0.5) * STEP
    expected = [
        ({"type": "annuity", "age": 97.25, "amount": 1}, np.append(1, alive)[::240] @ three_percent(np.arange(years))),
        (
            {"type": "whole_life", "age": 97.25, "death_benefit": 1},
            deaths @ three_percent(times) + alive[-1] * three_percent(years),
        ),
    ]
    for contract, value in expected:
        body = {"mortality": table(desk, age_shift=shift), "interest": THREE_PERCENT, "accept": ["table_end"]}
        quote = desk.create("quotes", body | {"contract": contract, "method": {"type": method}})
        assert [quote["value"], desk.valued([contract], **body)["value"]] == pytest.approx([value] * 2, rel=1e-6)
        assert any("ends at age 105" in text and "die at 106" in text for text in quote["warnings"])


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
def test_under_a_law_lives_are_followed_until_none_is_left(desk, method):
    for multiple, contract in (
        (1, {"type": "annuity", "amount": 1}),
        (0.2, {"type": "whole_life", "death_benefit": 1}),
    ):
        contract |= {"age": 80.5, "rating": multiple}
        body = {"contract": contract, "mortality": MAKEHAM, "interest": THREE_PERCENT, "method": {"type": method}}
        expected = by_hand(contract, makeham(80.5, multiple), horizon=60).value
        assert desk.create("quotes", body)["value"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
@pytest.mark.parametrize(
    ("frequency", "timing", "late"), [(12, "advance", 11 / 24), (4, "arrears", 5 / 8), ("continuous", "advance", 1 / 2)]
)
def test_woolhouses_formula_for_incomes_and_premiums(desk, method, frequency, timing, late):
    worth = np.cumprod(np.append(1, 1 - ultimate_q(np.arange(60, 75)))) * three_percent(np.arange(16))

    def annuity(first, last, late):
        return worth[first:last].sum() - late * (worth[first] - worth[last])

    contract = {"type": "pension", "age": 60, "deferral": 5, "term": 10, "frequency": frequency, "timing": timing}
    body = {
        "mortality": table(desk, fractional_ages="woolhouse"),
        "interest": THREE_PERCENT,
        "method": {"type": method},
    }
    quote = desk.create("quotes", body | {"contract": contract | {"premium_frequency": 2}})
    assert quote["premium"] == pytest.approx(annuity(5, 15, late) / annuity(0, 5, 1 / 4), rel=1e-8)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
def test_woolhouses_formula_leaves_broken_years_their_instalments(desk, method):
    times = (np.arange(8 * 240) + 0.5) * STEP
    alive = np.exp(-np.cumsum(np.append(0, tabled(lambda x, _: ultimate_q(x), 80)(times))))
    worth = (alive * three_percent(np.arange(len(alive)) * STEP))[::60]
    # By quarter: the policy's anniversaries are at 2, 6, 10 and 14, and it ends at 16.
    whole_years = worth[2:14:4].sum() - 3 / 8 * (worth[2] - worth[14])
    contract = {"type": "annuity", "age": 80, "duration": 1.5, "term": 5.5, "frequency": 4}
    body = {
        "mortality": table(desk, fractional_ages="woolhouse"),
        "interest": THREE_PERCENT,
        "method": {"type": method},
    }
    value = desk.create("quotes", body | {"contract": contract})["value"]
    assert value == pytest.approx(worth[[0, 1, 14, 15]].sum() / 4 + whole_years, rel=1e-8)


WHEN = {
    "the first year": ({}, {}, 2020),
    "a later year": ({"year": 2027}, {}, 2027),
    "a later date": ({}, {"valuation_date": DAY}, START),
    "the last fitted year": ({}, {"valuation_date": "2019-07-01"}, 2019.5),
}


@pytest.mark.parametrize("when", WHEN)
def test_a_fit_is_read_along_the_cohort_from_the_valuation_date(desk, when):
    options, dated, start = WHEN[when]
    body = {"mortality": FIT.stated(desk, age_shift=2.25, multiplier=1.2, **options), "interest": THREE_PERCENT} | dated
    for contract in (INCOME, COVER):
        central = by_hand(contract, FIT.along_centre(AGE + 2.25, start, 1.2 * RATING)).value
        expected = by_hand(contract, FIT.expected([(AGE + 2.25, 1.2 * RATING)], start)).value

        def valued(contract=contract, **method):
            return desk.create("quotes", body | {"contract": contract, "method": method})

        assert valued(type="ode")["value"] == pytest.approx(central, rel=1e-7)
        assert valued(type="pde")["value"] == pytest.approx(expected, rel=2e-6)
        simulated = valued(type="monte_carlo", paths=2000)
        assert abs(simulated["value"] - expected) < simulated["error_estimate"] < 0.4 * abs(expected - central)
        book = desk.valued([contract], paths=2000, **body)
        assert book["central_value"] == pytest.approx(central, rel=1e-7)
        assert book["value"] == pytest.approx(expected, abs=0.05 * abs(expected - central))


def test_the_mean_path_of_a_fit_is_the_lognormal_mean(desk):
    def mean(times):
        variance = FIT.deviation**2 * (year(times) - 2019)
        return FIT.along_centre(AGE, START, RATING)(times) * np.exp(
            FIT.loading(np.floor(AGE + times)) ** 2 * variance / 2
        )

    body = {"contract": COVER, "mortality": FIT.stated(desk), "interest": THREE_PERCENT, "valuation_date": DAY}
    quote = desk.create("quotes", body | {"method": {"type": "ode", "path": "mean"}})
    assert quote["value"] == pytest.approx(by_hand(COVER, mean).value, rel=1e-7)


@pytest.mark.parametrize("base_year", [2003, 2019, 2025])
def test_a_fit_improves_a_table_by_the_ratio_of_its_rates(desk, base_year):
    index = FIT.index[base_year - 1999] if base_year < 2020 else FIT.drift * (base_year - 2019)

    def hazards(times):
        ages = np.floor(AGE + times)
        return (
            tabled(lambda x, _: ultimate_q(x), AGE, RATING)(times)
            * FIT.central(ages, year(times))
            / FIT.rates(ages, index)
        )

    mortality = table(desk, improvement=FIT.stated(desk, base_year=base_year))
    body = {"contract": COVER, "mortality": mortality, "interest": THREE_PERCENT, "valuation_date": DAY}
    value = desk.create("quotes", body | {"method": {"type": "ode"}})["value"]
    assert value == pytest.approx(by_hand(COVER, hazards).value, rel=1e-7)


def test_select_rates_may_run_beyond_the_ultimate_ones(desk):
    body = {
        "ages": [60, 61],
        "q": [0.1, 0.2],
        "issue_ages": [60, 61],
        "select_q": [[0.01, 0.02, 0.03], [0.04, 0.05, 0.06]],
    }
    contract = {"type": "pure_endowment", "age": 61, "term": 3, "survival_benefit": 1.03**3, "duration": 0}
    quote = desk.create("quotes", {"contract": contract, "mortality": table(desk, body), "interest": THREE_PERCENT})
    assert quote["value"] == pytest.approx(0.96 * 0.95 * 0.94)


@pytest.mark.parametrize("shift", [-6, 4])
def test_a_books_payments_run_to_the_end_of_the_shifted_life(desk, shift):
    rows = [
        {"type": "last_survivor", "age": 99, "second_age": 95, "amount": 1, "survivor_fraction": 0},
        {"type": "annuity", "age": 100, "amount": 1, "deferral": 1, "guarantee": 2},
    ]
    body = {"mortality": table(desk, age_shift=shift), "interest": THREE_PERCENT, "accept": ["table_end"]}
    found = desk.valued(rows, **body, by=["type"])
    paid = {group["key"]["type"]: group["cash_flows"]["benefits"] for group in found["groups"]}
    assert paid["last_survivor"] == pytest.approx(np.cumprod([1, *(1 - ultimate_q(np.arange(95 + shift, 106)))]))
    long = desk.valued([rows[1] | {"guarantee": 20, "duration": 0.5}], **body)
    assert long["cash_flows"]["benefits"] == pytest.approx([(1 - ultimate_q(100 + shift)) ** 0.5] * 20)


@pytest.mark.parametrize("method", ["ode", "expected_survival"])
def test_woolhouses_whole_years_begin_with_an_instalment(desk, method):
    alive = np.exp(-np.cumsum(np.append(0, tabled(lambda x, _: ultimate_q(x), 80)((np.arange(960) + 0.5) * STEP))))
    # By quarter, from the next payment. The first after the anniversary is number 2, and the last is number 15.
    worth = (alive * three_percent(np.arange(961) * STEP))[24::60]
    expected = worth[[0, 1, 14, 15]].sum() / 4 + worth[2:14:4].sum() - 3 / 8 * (worth[2] - worth[14])
    contract = {"type": "annuity", "age": 80, "duration": 1.5, "term": 5.5, "frequency": 4, "next_payment": 0.1}
    body = {"contract": contract, "mortality": table(desk, fractional_ages="woolhouse"), "interest": THREE_PERCENT}
    assert desk.create("quotes", body | {"method": {"type": method}})["value"] == pytest.approx(expected, rel=1e-8)
