"""Whatever was uploaded loads again from its export, with the same values."""

import csv

import numpy as np
import pytest

SEEDS = range(3)
AWKWARD = ["=A1", "a, b", 'say "x"', "-1", "größe", "two  spaces"]


def again(api, made):
    for ending in ("csv", "xlsx"):
        export = api.get(f"{made['url']}/export.{ending}").content
        yield api.upload(made["url"].split("/")[2], (f"again.{ending}", export))


def gompertz(rng, ages, *shape):
    return (4e-5 * 1.1 ** np.array(ages) * rng.uniform(0.8, 1.2, (*shape, len(ages)))).T


def table_text(rng):
    """Every kind of table at once, one below another."""
    ages = range(first := rng.integers(20, 60), first + rng.integers(3, 30))
    rows = [f"plain,mortality,{age},,,{q}" for age, q in zip(ages, gompertz(rng, ages), strict=True)]
    rows += [f"=scale,improvement,{age},{year},,{rng.normal(0.01, 0.01)}" for age in ages for year in (2020, 2021)]
    rows += [f"lapses,lapse,,,{year},{rng.uniform(0, 0.2)}" for year in range(rng.integers(1, 9))]
    return "\n".join(["column,holds,age,year,duration,q", *rows])


@pytest.mark.parametrize("seed", SEEDS)
def test_tables(api, seed):
    rng = np.random.default_rng(seed)
    period, issue_ages = int(rng.integers(1, 6)), list(range(40, 40 + rng.integers(2, 20)))
    ages = list(range(40 + period, 90))
    select = {"q": gompertz(rng, ages).tolist(), "select_q": gompertz(rng, issue_ages, period).tolist()}
    body = {"ages": ages, "issue_ages": issue_ages, "columns": {AWKWARD[seed]: select, "male": {"q": select["q"]}}}
    for made in (api.create("tables", body), api.upload("tables", ("t.csv", table_text(rng)))):
        assert [each["content_hash"] for each in again(api, made)] == [made["content_hash"]] * 2


@pytest.mark.parametrize("seed", SEEDS)
def test_curves(api, seed):
    rng = np.random.default_rng(seed)
    terms = np.cumsum(rng.choice([1 / 12, 0.5, 1, 5], 12)).tolist()
    columns = {name: rng.uniform(-0.01, 0.08, 12).tolist() for name in AWKWARD[seed : 2 * seed + 1]}
    made = api.create("curves", {"terms": terms, "columns": columns, "compounding": "semiannual"})
    for back in again(api, made):
        for name in columns:
            before, after = (api.read(f"{each['url']}/values", column=name) for each in (made, back))
            assert (after["terms"], after["annual_rates"]) == (terms, pytest.approx(before["annual_rates"], abs=1e-13))


@pytest.mark.parametrize("seed", SEEDS)
def test_datasets(api, seed):
    rng = np.random.default_rng(seed)
    ages = list(range(50, 90, [1, 5, 10][seed]))
    exposures, rates = rng.uniform(1e3, 1e5, (len(ages), 3)), gompertz(rng, ages, 3)
    counted = {"deaths": rng.poisson(exposures * rates).tolist(), "exposures": exposures.tolist()}
    populations = {"male": counted, "scheme a": {"rates": rates.tolist()}}
    body = {"ages": ages, "years": [2000, 2001, 2003], "open_age": bool(seed % 2), "populations": populations}
    pooled = "year,age,mx\n" + "".join(
        f"{y}-{y + 4},{age},{gompertz(rng, [age])[0]}\n" for y in (2000, 2005) for age in ages
    )
    for made in (api.create("datasets", body), api.upload("datasets", ("pooled.csv", pooled))):
        assert [each["content_hash"] for each in again(api, made)] == [made["content_hash"]] * 2


def policy(rng, number):
    def some(**options):
        return {name: value for name, value in options.items() if rng.random() < 0.5}

    money, term = float(rng.uniform(1e3, 1e5)), int(rng.integers(5, 30))
    rise = some(escalation=0.02) or some(index_cap=0.05, index_floor=0)
    income = (
        {str(rng.choice(["amount", "current_amount"])): money}
        | rise
        | some(frequency=12, timing="arrears", revisable=True)
    )
    cover = {"sum_assured": money} | some(premium=money / 70, premium_frequency=4, surrender_value=5)
    kinds = {
        "annuity": income | some(deferral=10, guarantee=5),
        "last_survivor": income | {"second_age": 61.5, "second_sex": "female"} | some(second_survivor_fraction=0.5),
        "term": cover | {"term": term} | (some(loan_rate=0.04) or some(death_benefit_growth=0.01)),
        "endowment": cover | {"term": term},
        "whole_life": cover | some(premium_term=20),
        "disability": {"amount": money, "term": term} | some(premium=90, next_payment=0.02),
        "unit_linked": {"term": term, "fund": money, "duration": 2.5}
        | some(fee=0.012, volatility=0.3, maturity_guarantee=money, death_guarantee=money, fund_name="Equity"),
    }
    spouse = some(spouse_age=58.2, spouse_sex="F") or some(spouse_age_difference=-3, spouse_proportion=0.8)
    if "spouse_age" in spouse or "spouse_sex" not in spouse:
        kinds["annuity"] |= spouse | some(spouse_fraction=0.5, spouse_before_retirement="at_once", spouse_overlap=True)
    kinds["annuity"] |= some(revaluation=0.03) or some(revaluation_index="cpi", revaluation_cap=0.025)
    kinds["annuity"] |= some(member=f"M{number}") | ({} if rise else some(index="rpi"))
    if not {"guarantee", "index", "index_cap", "index_floor", "revaluation_cap"} & kinds["annuity"].keys():
        kinds["annuity"] |= some(value_protection=15 * money)
    kind = str(rng.choice(list(kinds)))
    row = {
        "id": f"{AWKWARD[number % 6]}{number}",
        "type": kind,
        "sex": str(rng.choice(["M", "F"])),
        "age": rng.uniform(30, 80),
    }
    return row | some(duration=rng.uniform(-1, 4), count=0, rating=1.5, product="007", branch="North") | kinds[kind]


@pytest.mark.parametrize("seed", SEEDS)
def test_portfolios(api, seed):
    rng = np.random.default_rng(seed)
    made = api.create("portfolios", {"policies": [policy(rng, number) for number in range(40)]})

    def export(portfolio):
        lines = api.get(f"{portfolio['url']}/export.csv").text.splitlines()
        return [row[:1] + row[2:] for row in csv.reader(lines)]

    for back in again(api, made):
        assert export(back) == export(made)
        assert (back["products"], back["codes"], "branch" in back["columns"]) == (made["products"], ["007"], True)


def test_experience(api):
    made = api.read("/v1/experience/example-experience")
    for back in again(api, made):
        assert api.get(f"{back['url']}/export.csv").text == api.get(f"{made['url']}/export.csv").text


@pytest.mark.parametrize("seed", SEEDS)
def test_a_dataset_of_q_gives_the_same_life_table(api, seed):
    q = np.random.default_rng(seed).uniform(0.01, 0.04, 6).round(5).tolist()
    made = api.upload(
        "datasets", ("q.csv", "year,age,qx\n" + "".join(f"1950,{a},{each}\n" for a, each in enumerate(q)))
    )
    exported = csv.DictReader(api.get(f"{made['url']}/export.csv").text.splitlines())
    assert [float(row["qx"]) for row in exported] == pytest.approx(q, rel=1e-14)
    for back in again(api, made):
        source = {"type": "dataset", "dataset_id": back["id"]}
        table = api.create("life-tables", {"source": source, "closing": "constant_force"})
        assert table["qx"][:5] == pytest.approx(q[:5], rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "text", "options"),
    [
        ("tables", "age,qx\n30,0.2\n31,0.3\n", {"per": "1"}),
        ("tables", "age,improvement\n30,0.2\n31,0.3\n", {"per": "1"}),
        ("tables", "age,qx\n" + "".join(f"{a},{1 / a}\n" for a in range(50, 80)), {"holds": "mortality"}),
        ("datasets", "year,age,mx\n2000,30,0.2\n2000,31,0.3\n", {"per": "1"}),
        ("datasets", "year,age,mx\n" + "".join(f"2000,{a},{1 / a}\n" for a in range(50, 80)), {"per": "1"}),
        ("experience", "zone,size,deaths,exposure\n01,1,1,10\n1,2,2,20\n", {"categories": "zone"}),
    ],
    ids=["high q", "high scale", "falling q", "high m", "falling m", "codes"],
)
def test_what_needed_an_option_needs_none_again(api, kind, text, options):
    made = api.upload(kind, ("odd.csv", text), **options)
    assert [each["content_hash"] for each in again(api, made)] == [made["content_hash"]] * 2
