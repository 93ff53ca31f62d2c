"""Members of a pension scheme, against a published value, closed forms and a plain loop."""

import json
import random
from math import floor

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from app.core.projection.paths import DensePaths
from tests.core.portfolios.test_scenarios import FIT, case_of, weighed
from tests.support.known_bases import MAKEHAM, THREE_PERCENT
from tests.support.monthly import surviving
from tests.support.shared import shared

LAWS = {"male": MAKEHAM | {"b": 4e-5}, "female": MAKEHAM}
PRICES = {"cpi": 0.02, "rpi": 0.035}
INFLATION = {name: {"type": "annual", "rate": rate, "volatility": 0} for name, rate in PRICES.items()}
BASIS = {"valuation_date": "2026-09-16", "mortality": LAWS, "interest": THREE_PERCENT, "inflation": INFLATION}
MEMBER = {"type": "annuity", "age": 45, "sex": "male", "deferral": 20, "amount": 12000, "frequency": 12}


def row_of(contract):
    spouse = contract.get("spouse", {})
    return {name: each for name, each in contract.items() if name != "spouse"} | {
        f"spouse_{name}": each for name, each in spouse.items()
    }


def by_every_route(desk, contract, basis_id):
    request = {"basis_id": basis_id, "contract": contract}
    return [desk.valued([row_of(contract)], basis_id=basis_id)["value"]] + [
        desk.create(each, request)["value"] for each in ("quotes", "reserves")
    ]


def member_by_loop(contract, lapses=0.0, expense=0.0):
    """Follows each month of the member's death, and the pension that it leaves."""
    spouse, retirement, frequency = (
        contract["spouse"],
        contract["deferral"] - contract["duration"],
        contract["frequency"],
    )
    own, theirs = LAWS[contract["sex"]], LAWS["female" if contract["sex"] == "male" else "male"]
    age, late = spouse.get("age") or contract["age"] + spouse["age_difference"], contract.get("timing") == "arrears"
    increase = (
        min(PRICES[contract["index"]], contract["index_cap"])
        if contract.get("indexed")
        else contract.get("escalation", 0)
    )
    revaluation = PRICES[contract["revaluation_index"]] if contract.get("revalued") else contract.get("revaluation", 0)

    def rises(since, until):
        return max(floor(until - retirement + 1e-9) - floor(since - retirement + 1e-9), 0)

    def income(time, died=np.inf):
        """As it stands at the start of the period that is paid for."""
        frozen = min(died, retirement)
        if frozen > time:
            return contract["amount"] * (1 + revaluation) ** rises(0, frozen) / (1 + increase) ** rises(time, frozen)
        return (
            contract["amount"] * (1 + revaluation) ** rises(0, frozen) * (1 + increase) ** rises(max(frozen, 0), time)
        )

    first = retirement - floor(retirement * 12 + 1e-9) / 12
    edges = np.unique(np.append(0, first + np.arange(12 * 75) / 12).round(12))
    staying = (1 - lapses) ** np.minimum(edges, max(retirement, 0))
    alive = np.array([surviving(contract["age"], time, law=own) for time in edges])
    forces = -np.diff(np.log(alive))
    in_force = alive * staying
    deaths = -np.diff(in_force) * forces / (forces - np.diff(np.log(staying)))
    middles, rule, certain = (
        (edges[1:] + edges[:-1]) / 2,
        spouse["before_retirement"],
        retirement + contract.get("guarantee", 0),
    )
    eligible = deaths * ((middles > retirement) | (rule != "none"))
    retired, value = np.interp(max(retirement, 0), edges, in_force), 0.0
    for place, time in enumerate(edges):
        widow = spouse["proportion"] * surviving(age, time, law=theirs) * 1.03**-time
        if abs((time + contract["duration"]) - round(time + contract["duration"])) < 1e-7:
            value += expense * (in_force[place] * 1.03**-time + widow * eligible[:place].sum())
        if abs((time - retirement) * frequency - round((time - retirement) * frequency)) > 1e-7:
            continue
        begins = time - late / frequency
        drawing, guaranteed = begins > retirement - 1e-9, begins < certain - 1e-9
        if drawing:
            value += income(begins) / frequency * (retired if guaranteed else in_force[place]) * 1.03**-time
        for year in np.unique(np.floor(np.minimum(middles[:place] - retirement, 0))):
            dying = (np.floor(np.minimum(middles[:place] - retirement, 0)) == year) * eligible[:place]
            died = retirement + year + 0.5 if year < 0 and rule == "at_once" else np.inf
            paid = (drawing or rule == "at_once") if year < 0 else (not guaranteed or spouse.get("overlap", False))
            value += (
                paid * dying.sum() * widow * spouse["fraction"] * income(max(begins, 0), died) / frequency
                if paid
                else 0
            )
    return value


def member(draw):
    deferral, duration = draw.choice([(0, 2.25), (0, 0), (12, 0), (15, 3.5)])
    contract = {"type": "annuity", "age": draw.uniform(50, 66), "sex": draw.choice(list(LAWS)), "amount": 1000}
    contract |= {
        "deferral": deferral,
        "duration": duration,
        "frequency": draw.choice([1, 4, 12]),
        "amount_is_current": True,
    }
    contract |= draw.choice([{}, {"escalation": 0.03}, {"indexed": True, "index": "rpi", "index_cap": 0.025}])
    if deferral:
        contract |= draw.choice([{}, {"revaluation": 0.04}, {"revalued": True, "revaluation_index": "cpi"}])
    contract |= draw.choice([{}, {"guarantee": 5}]) | draw.choice(
        [{}, {"timing": "arrears"}] if duration == 0 else [{}]
    )
    spouse = {
        "fraction": 0.6,
        "proportion": draw.choice([1, 0.8]),
        "before_retirement": draw.choice(["at_once", "deferred", "none"]),
    }
    return contract | {
        "spouse": spouse | draw.choice([{"age": 55.4}, {"age_difference": -2.5}]) | draw.choice([{}, {"overlap": True}])
    }


@pytest.mark.parametrize("seed", range(24))
def test_a_member_against_a_plain_loop(desk, seed):
    contract, lapses = member(random.Random(seed)), 0.04 * (seed % 2)
    charges = {"expenses": {"yearly": 30}, "lapses": {"rate": lapses, "surrender_value": 0}}
    basis_id = desk.id_of("bases", BASIS | charges)
    row = row_of(contract) | {"current_amount": 1000, "indexed": contract.get("indexed", False)}
    del row["amount"], row["amount_is_current"]
    found = desk.valued([row], basis_id=basis_id)
    assert found["value"] == pytest.approx(member_by_loop(contract, lapses, 30), rel=2e-6)
    assert desk.create("quotes", {"basis_id": basis_id, "contract": contract})["value"] == pytest.approx(
        found["value"], rel=1e-12
    )
    counts = {name: np.array(each) for name, each in found["counts"].items()}
    assert np.diff(counts["in_force"]) == pytest.approx(-(counts["deaths"] + counts["lapses"])[:-1], abs=1e-9)


def test_the_three_values_of_a_spouses_pension(api):
    expected = json.loads(shared("reference/pricing.json").read_text())["spouse"]["if_he_dies_before_65"]
    mortality = {sex: {"type": "table", "table_id": "example-table", "column": sex} for sex in LAWS}
    basis = api.create("bases", {"mortality": mortality, "interest": {"type": "annual", "rate": 0.04}})
    for rule, value in zip(("at_once", "deferred", "none"), expected.values(), strict=True):
        contract = MEMBER | {"spouse": {"fraction": 0.5, "age": 42, "before_retirement": rule}}
        inline = {"mortality": list(mortality.values()), "interest": basis["request"]["interest"]}
        found = [api.create("quotes", each | {"contract": contract}) for each in ({"basis_id": basis["id"]}, inline)]
        found += api.create("quotes/batch", {"basis_id": basis["id"], "contracts": [contract]})["items"]
        portfolio = api.create("portfolios", {"policies": [row_of(contract)]})
        found.append(api.create("valuations", {"basis_id": basis["id"], "portfolio_id": portfolio["id"]}))
        assert [each["value"] for each in found] == pytest.approx([value] * 4, abs=0.005)


def test_a_basis_gives_the_spouse_that_a_row_leaves_out(desk):
    terms = {"fraction": 0.5, "proportion": 0.8, "before_retirement": "at_once"}
    usual = desk.id_of("bases", BASIS | {"spouse": terms | {"age_difference": {"male": -3, "female": 2}}})
    plain = desk.id_of("bases", BASIS)
    for sex, age in (("male", 42), ("female", 47)):
        stated = by_every_route(desk, MEMBER | {"sex": sex, "spouse": terms | {"age": age}}, plain)
        assert by_every_route(desk, MEMBER | {"sex": sex}, usual) == pytest.approx(stated)
    assert by_every_route(desk, MEMBER | {"spouse": {"fraction": 0}}, usual) == pytest.approx(
        by_every_route(desk, MEMBER, plain), rel=1e-6
    )
    both = {"portfolio_id": desk.id_of("portfolios", {"policies": [MEMBER, MEMBER | {"sex": "female"}]})}
    one_gap = desk.id_of("bases", BASIS | {"spouse": terms | {"age_difference": -3}})
    assert "for each sex" in desk.refused("valuations", both | {"basis_id": one_gap}).detail


@pytest.mark.parametrize(
    ("spouse", "field"),
    [
        ({"age": 42, "before_retirement": "none"}, "fraction"),
        ({"fraction": 0.5, "age": 42}, "before_retirement"),
        ({"fraction": 0.5, "proportion": 1, "before_retirement": "none"}, "age_difference"),
        ({"fraction": 0.5, "age_difference": -3, "before_retirement": "none"}, "proportion"),
    ],
)
def test_what_is_not_known_of_a_spouse_is_asked(desk, spouse, field):
    contract, on = MEMBER | {"spouse": spouse}, {"basis_id": desk.id_of("bases", BASIS)}
    assert desk.refused("quotes", on | {"contract": contract}).pointer == f"/contract/spouse/{field}"
    portfolio_id = desk.id_of("portfolios", {"policies": [row_of(contract)]})
    assert f"spouse_{field}" in desk.refused("valuations", on | {"portfolio_id": portfolio_id}).detail


@pytest.mark.parametrize(("floor", "cap"), [(-0.5, 0.025), (0.03, 0.2), (0, 0.05)])
def test_a_cap_and_a_floor_are_options(desk, floor, cap):
    prices = {"type": "annual", "rate": 0.025}
    contract = {"type": "annuity", "age": 65, "sex": "male", "amount": 1, "indexed": True, "index_cap": cap}
    contract |= {"index_floor": floor} if floor > -0.5 else {}
    found = by_every_route(desk, contract, desk.id_of("bases", BASIS | {"inflation": prices | {"volatility": 0.015}}))
    worth = np.array([surviving(65, year, law=LAWS["male"]) * 1.03**-year for year in range(70)])
    rise = quad(
        lambda x: np.clip(x, floor, cap) * norm.pdf(x, 0.025, 0.015), -0.2, 0.25, points=[max(floor, -0.1), cap]
    )[0]
    assert found == pytest.approx([worth @ (1 + rise) ** np.arange(70)] * 3, rel=1e-7)
    paths = (
        np.cumprod(1 + np.random.default_rng(1).normal(0.025, 0.015, (20_000, 69)).clip(floor, cap), axis=1) @ worth[1:]
        + 1
    )
    assert found[0] == pytest.approx(paths.mean(), abs=4 * paths.std() / len(paths) ** 0.5)
    unknown = desk.id_of("bases", BASIS | {"inflation": prices})
    assert "`inflation.volatility`" in desk.refused("quotes", {"basis_id": unknown, "contract": contract}).detail


def test_several_indices_must_be_named(desk):
    contract, on = MEMBER | {"indexed": True}, {"basis_id": desk.id_of("bases", BASIS)}
    assert [desk.refused("quotes", on | {"contract": contract | more}).pointer for more in ({}, {"index": "hicp"})] == [
        "/contract/index"
    ] * 2
    rows = [MEMBER | {"escalation_type": name.upper()} for name in PRICES]
    each = [desk.valued([MEMBER | {"escalation": rate}], **on)["value"] for rate in PRICES.values()]
    assert desk.valued(rows, **on)["legs"][:, 0] == pytest.approx(each)
    one = {"basis_id": desk.id_of("bases", BASIS | {"inflation": INFLATION["cpi"]})}
    assert (
        "one_index"
        in desk.refused("valuations", one | {"portfolio_id": desk.id_of("portfolios", {"policies": rows})}).detail
    )


@pytest.mark.parametrize(("duration", "timing"), [(0, "arrears"), (2.6, "arrears"), (2.6, "advance")])
def test_value_protection_and_a_proportionate_last_payment(desk, duration, timing):
    contract = {"type": "annuity", "age": 68.2, "sex": "female", "duration": duration, "amount": 6000, "frequency": 4}
    contract |= {"timing": timing, "escalation": 0.03}
    basis_id, late = desk.id_of("bases", BASIS), timing == "arrears"
    refund = last = paid = 0.0
    for number in range(240):
        instalment, start = 1500 * 1.03 ** (number // 4), number / 4 - duration
        paid += instalment * (not late)
        if start + 0.25 > 0:

            def dying(time):
                return (MAKEHAM["a"] + MAKEHAM["b"] * 1.1 ** (68.2 + time)) * surviving(68.2, time) * 1.03**-time

            refund += max(5e4 - paid, 0) * quad(dying, max(start, 0), start + 0.25)[0]
            last += (
                instalment
                * quad(lambda time, start=start: 4 * (time - start) * dying(time), max(start, 0), start + 0.25)[0]
            )
        paid += instalment * late
    plain = np.array(by_every_route(desk, contract, basis_id))
    assert by_every_route(desk, contract | {"value_protection": 5e4}, basis_id) - plain == pytest.approx(
        [refund] * 3, rel=1e-5
    )
    if late:
        assert by_every_route(desk, contract | {"proportionate": True}, basis_id) - plain == pytest.approx(
            [last] * 3, rel=1e-5
        )


def test_tranches_are_one_policy_and_share_their_fate(desk):
    whole = {"type": "annuity", "age": 70.4, "sex": "male", "amount": 3000, "spouse_fraction": 0.5, "spouse_age": 66}
    whole |= {"spouse_proportion": 0.7}
    tranches = [whole | {"amount": 1000, "member": "A"}] * 3
    request = {
        "basis_id": desk.id_of("bases", BASIS | {"expenses": {"yearly": 50}}),
        "individual_risk": True,
        "paths": 20_000,
    }
    one, three = desk.valued([whole], **request), desk.valued(tranches, **request)
    assert (three["value"], three["counts"]["in_force"][0]) == (pytest.approx(one["value"]), 1)
    assert three["distribution"]["sd"] == pytest.approx(one["distribution"]["sd"])
    rng, years = np.random.default_rng(1), np.arange(60)
    his, hers = (
        np.array([surviving(age, year, law=LAWS[sex]) for year in years])
        for age, sex in ((70.4, "male"), (66, "female"))
    )
    alive, widow = (rng.random((40_000, 1)) < each for each in (his, hers))
    paid = (3050 * alive + 1550 * (~alive & widow) * (rng.random((40_000, 1)) < 0.7)) @ 1.03**-years
    assert one["distribution"]["sd"] == pytest.approx(paid.std(), rel=0.02)
    assert one["distribution"]["quantiles"]["0.5"] == pytest.approx(np.median(paid), rel=0.02)


@pytest.mark.parametrize("rule", ["at_once", "deferred", "none"])
def test_a_spouse_under_random_mortality(desk, rule):
    """On each scenario the value is a plain sum, and the expected value is the mean of those."""
    contract = {"type": "annuity", "age": 60, "deferral": 8, "term": 18, "amount": 1}
    row = row_of(contract | {"spouse": {"fraction": 1, "age": 57, "before_retirement": rule}})
    assumptions = {"mortality": FIT.stated(desk), "interest": THREE_PERCENT, "valuation_date": "2020-01-01"}
    shocks = np.random.default_rng(2).normal(0, FIT.deviation, (100_000, 60))
    index, years = np.cumsum(FIT.drift + np.vstack([shocks, -shocks]), axis=1), np.arange(26)
    his, hers = (
        np.exp(-np.cumsum(np.pad(FIT.rates(age + years[:-1], index[:, :25]), ((0, 0), (1, 0))), axis=1))
        for age in (60, 57)
    )
    widowed = (his[:, 8:9] if rule == "none" else 1) - his
    values = (his * (years >= 8) + hers * widowed * ((years >= 8) | (rule == "at_once"))) @ 1.03**-years
    found = desk.valued([row], basis_id=desk.id_of("bases", assumptions))
    assert found["value"] == pytest.approx(values.mean(), rel=1e-4)
    assert found["distribution"]["sd"] == pytest.approx(values.std(), rel=0.03)
    case, portfolio = case_of(desk, [row], **assumptions)
    cohorts = case.scenarios.cohorts
    path = DensePaths(np.log(FIT.rates(FIT.ages[:, None], index[0]))[..., None])
    on_one = case.lattice.valuing(weighed(case, portfolio).weights, cohorts)({0: cohorts[0].excesses(path)}, 1).sum()
    assert on_one == pytest.approx(values[0], rel=2e-3 if rule == "none" else 1e-9)


@pytest.mark.parametrize("deferral", [7.49, 7.51])
def test_a_spouse_under_random_mortality_whose_member_retires_within_a_year(desk, deferral):
    """What the dependence of the lives adds must not jump with the date of retirement."""
    spouse = {"fraction": 1, "age": 57, "before_retirement": "none"}
    row = row_of({"type": "annuity", "age": 60, "deferral": deferral, "term": 18, "amount": 1, "spouse": spouse})
    assumptions = {"mortality": FIT.stated(desk), "interest": THREE_PERCENT, "valuation_date": "2020-01-01"}
    shocks = np.random.default_rng(2).normal(0, FIT.deviation, (100_000, 25))
    index, times = np.cumsum(FIT.drift + np.vstack([shocks, -shocks]), axis=1), deferral + np.arange(18)
    lived = np.clip(times - np.arange(25)[:, None], 0, 1)
    his, hers = (np.exp(-FIT.rates(age + np.arange(25), index) @ lived) for age in (60, 57))
    values = (his + hers * (his[:, :1] - his)) @ 1.03**-times
    found = desk.valued([row], basis_id=desk.id_of("bases", assumptions))
    assert found["value"] == pytest.approx(values.mean(), rel=1e-4)


@pytest.mark.parametrize("rises", [{"revaluation": 0.02}, {"revaluation_index": "cpi"}])
@pytest.mark.parametrize(("deferral", "duration"), [(12.6, 0), (12.999, 0), (13, 0), (12.6, 0.3)])
def test_a_broken_year_of_deferral_earns_its_share_of_revaluation(desk, rises, deferral, duration):
    basis_id, level = desk.id_of("bases", BASIS), MEMBER | {"deferral": deferral, "duration": duration}
    expected = by_every_route(desk, level, basis_id)[0] * 1.02**deferral
    assert by_every_route(desk, level | rises, basis_id) == pytest.approx([expected] * 3, rel=1e-6)


def test_a_contract_follows_the_index_that_it_names(desk):
    basis_id = desk.id_of("bases", BASIS)
    expected = by_every_route(desk, MEMBER | {"escalation": PRICES["rpi"]}, basis_id)[0]
    assert by_every_route(desk, MEMBER | {"index": "rpi"}, basis_id) == pytest.approx([expected] * 3, rel=1e-6)
    unknown = {"basis_id": basis_id, "contract": MEMBER | {"index": "hicp", "indexed": False}}
    assert desk.refused("quotes", unknown).pointer == "/contract/index"


@pytest.mark.parametrize("rises", [{"revaluation": 0.02}, {"revaluation_index": "cpi"}])
def test_a_current_pension_was_last_revalued_on_an_anniversary_of_leaving(desk, rises):
    basis_id, row = desk.id_of("bases", BASIS), MEMBER | {"id": "A", "deferral": 24.55, "duration": 15.5}
    row["current_amount"] = row.pop("amount")
    opening = desk.valued([row | rises | {"indexed": False}], basis_id=basis_id)
    assert opening["value"] == pytest.approx(desk.valued([row], basis_id=basis_id)["value"] * 1.02**9.55)
    later = row | rises | {"indexed": False, "age": 46, "duration": 16.5, "current_amount": 12000 * 1.02}
    closing = desk.valued([later], basis_id=desk.id_of("bases", BASIS | {"valuation_date": "2027-09-16"}))
    steps = desk.create("movements", {"from_id": opening["id"], "to_id": closing["id"]})["steps"]
    assert {step["name"]: step["change"] for step in steps}["policies_changed"] == pytest.approx(0, abs=1e-4)


def test_a_contract_on_two_indices_needs_both(desk):
    basis_id = desk.id_of("bases", BASIS | {"inflation": INFLATION["cpi"]})
    request = {"basis_id": basis_id, "contract": MEMBER | {"index": "rpi", "revaluation_index": "cpi"}}
    assert "one_index" in desk.refused("quotes", request).detail


def test_a_movement_knows_members_without_ids(desk):
    rows = [MEMBER | {"member": name, "amount": amount} for name, amount in (("A", 1e3), ("B", 2e3), ("A", 4e3))]
    ends = [desk.valued(each, basis_id=desk.id_of("bases", BASIS)) for each in (rows, [rows[0], rows[2]])]
    moved = desk.create("movements", {"from_id": ends[0]["id"], "to_id": ends[1]["id"]})
    assert moved["policies"] == {"out": 1, "in": 0, "changed": 0}
    assert moved["actual_exits"] == pytest.approx(ends[0]["value"] * 2 / 7)


TRANCHE = {"type": "annuity", "member": "M1", "sex": "male", "age": 55.3, "duration": 1, "deferral": 10, "amount": 3000}


@pytest.mark.parametrize(
    "other",
    [
        {"deferral": 0},
        {"deferral": 6},
        {"duration": 0, "deferral": 9},
        {"duration": -2},
        {"rating": 2},
        {"product": "b"},
    ],
)
def test_a_member_is_the_same_in_any_order_of_its_tranches(desk, other):
    charges = {"expenses": {"yearly": 100, "initial": 300}, "lapses": {"rate": 0.05, "surrender_value": 500}}
    products = {"a": {}, "b": {"expenses": {"yearly": 20, "initial": 0}}}
    basis_id, first = desk.id_of("bases", BASIS | charges | {"products": products}), TRANCHE | {"product": "a"}
    one, two = (desk.valued([first, first | other][::step], basis_id=basis_id) for step in (1, -1))
    assert one["present_values"] == pytest.approx(two["present_values"], rel=1e-12)
    assert one["counts"]["in_force"] == pytest.approx(two["counts"]["in_force"], rel=1e-12)
    if other == {"deferral": 0}:
        # A pension in payment cannot lapse.
        assert one["counts"]["in_force"][10] == pytest.approx(surviving(55.3, 10, law=LAWS["male"]))


def test_a_surrender_value_in_money_is_paid_once_for_a_member(desk):
    basis_id = desk.id_of("bases", BASIS | {"lapses": {"rate": 0.05, "surrender_value": 5000}})
    whole, split = (desk.valued([TRANCHE | {"amount": 12000 / n}] * n, basis_id=basis_id)["value"] for n in (1, 3))
    assert split == pytest.approx(whole, rel=1e-12)
