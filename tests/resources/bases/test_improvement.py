"""Tables with improvement, joined and adjusted, against published factors and plain loops."""

import csv
import math

import numpy as np
import pytest

from tests.support.api import pointers
from tests.support.shared import shared

ZERO, FOUR = {"type": "annual", "rate": 0}, {"type": "annual", "rate": 0.04}
SCALES = {("MP-2020", "female"): "t3609.xml", ("MP-2020", "male"): "t3610.xml"}
AGES = list(range(50, 111))
Q = [min(0.004 * 1.1 ** (age - 50), 1) for age in AGES[:-1]] + [1]


def uploaded(api, name, cache={}):  # noqa: B006  (one upload for each file)
    if (api, name) not in cache:
        cache[api, name] = api.upload("tables", shared(f"data/bases/{name}"))["id"]
    return cache[api, name]


def table(api, **body):
    return {"type": "table", "table_id": api.create("tables", {"ages": AGES, "q": Q, "per": 1} | body)["id"]}


def both_ways(api, contract, mortality, interest=ZERO, **more):
    """The quotes by Thiele's equations and by expected survival."""
    body = {"contract": contract, "mortality": mortality, "interest": interest} | more
    return [api.create("quotes", body | {"method": {"type": method}}) for method in ("auto", "expected_survival")]


def survival(api, mortality, age, years, **more):
    contract = {"type": "pure_endowment", "age": age, "term": years, "survival_benefit": 1}
    thiele, quick = both_ways(api, contract, mortality, **more)
    assert quick["value"] == pytest.approx(thiele["value"], rel=1e-9)
    return thiele["value"]


def test_the_societys_annuity_factors(api):
    with shared("reference/soa_annuity_factors.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 48
    for row in rows:
        name, age = SCALES.get((row["scale"], row["sex"])), int(row["age"])
        scale = (
            {"table_id": uploaded(api, name)}
            if name
            else {"table_id": uploaded(api, "scale_mp2021.csv"), "column": row["sex"]}
        )
        mortality = {
            "type": "table",
            "table_id": uploaded(api, f"t{row['retiree_id']}.xml"),
            "year": 2021,
            "below": {"age": 62, "table_id": uploaded(api, f"t{row['employee_id']}.xml")},
            "fractional_ages": "woolhouse",
            "improvement": {"type": "scale", "base_year": 2012} | scale,
        }
        contract = {"type": "annuity", "age": age, "deferral": max(62 - age, 0), "frequency": 12}
        for quote in both_ways(api, contract, mortality, FOUR | {"rate": float(row["interest"])}):
            assert quote["value"] == pytest.approx(float(row["published"]), abs=5e-5), row


def test_the_german_annuity_table_with_its_trend(api):
    trend = {"table_id": uploaded(api, "Germany_Annuities_DAV2004R_Trends.csv"), "column": "Trend 1. Ordnung Männer"}
    base = api.upload("tables", shared("data/bases/Germany_Annuities_DAV2004R.csv"))
    (column,) = (name for name in base["columns"] if all(word in name for word in ("Aggregat", "1. Ordnung", "Männer")))
    improvement = {"type": "scale", "form": "exponential", "base_year": 1999} | trend
    mortality = {"type": "table", "table_id": base["id"], "column": column, "year": 2010, "improvement": improvement}
    assert 1 - survival(api, mortality, 65, 1) == pytest.approx(0.00668207, abs=5e-9)


@pytest.mark.parametrize("year", [2019, 2020, 2022, 2030])
def test_a_scale_by_age_and_year_runs_forwards_backwards_and_on(api, year):
    rates = {(age, y): 0.001 * (age - 55) - 0.004 * (y - 2021) for age in range(60, 64) for y in range(2020, 2024)}
    body = {"ages": list(range(60, 64)), "years": list(range(2020, 2024)), "holds": "improvement", "per": 1}
    scale = api.create("tables", body | {"q": [[rates[age, y] for y in body["years"]] for age in body["ages"]]})

    def q(age, when):
        steps = {y: 1 - rates[min(max(age, 60), 63), min(y, 2023)] for y in range(2020, 2050)}
        later, earlier = (math.prod(steps[y] for y in span) for span in (range(2022, when + 1), range(when + 1, 2022)))
        return Q[age - 50] * later / earlier

    mortality = table(api) | {"improvement": {"type": "scale", "table_id": scale["id"], "base_year": 2021}}
    assert survival(api, mortality | {"year": year}, 58, 8) == pytest.approx(
        math.prod(1 - q(58 + k, year + k) for k in range(8))
    )
    # From 1 July a life of 60 spends half of each age in one calendar year, and half in the next.
    halves = math.prod(((1 - q(60 + k, year + k)) * (1 - q(60 + k, year + k + 1))) ** 0.5 for k in range(3))
    assert survival(api, mortality, 60, 3, valuation_date=f"{year}-07-01") == pytest.approx(halves)


def test_a_constant_improves_a_law_as_it_does_a_table(api):
    law = {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1}
    q = [-math.expm1(-3e-4 - 2e-5 * 1.1**age * 0.1 / math.log(1.1)) for age in range(60, 70)]
    improvement = {"improvement": {"type": "constant", "rate": 0.02, "base_year": 2020}, "year": 2025}
    right = math.prod(1 - each * 0.98 ** (5 + k) for k, each in enumerate(q))
    assert survival(api, law | improvement, 60, 10) == pytest.approx(right, rel=1e-12)


def test_a_multiple_of_q_is_capped_and_may_go_by_age(api):
    assert survival(api, table(api) | {"q_multiplier": 1.1}, 60, 2) == pytest.approx(
        (1 - 1.1 * Q[10]) * (1 - 1.1 * Q[11])
    )
    by_age = table(api) | {"q_multiplier": {"61": 2, "62": 0.5, "100": 5}}
    assert survival(api, by_age, 60, 4) == pytest.approx(
        (1 - Q[10]) * (1 - 2 * Q[11]) * (1 - Q[12] / 2) * (1 - Q[13] / 2)
    )
    annuity = both_ways(api, {"type": "annuity", "age": 100}, by_age)
    assert [each["value"] for each in annuity] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("frequency", "timing", "less"), [(12, "advance", 11 / 24), (4, "arrears", 5 / 8), ("continuous", "advance", 0.5)]
)
def test_woolhouses_formula(api, frequency, timing, less):
    alive = np.cumprod([1, *(1 - each for each in Q[15:])]) / 1.04 ** np.arange(len(Q) - 14)
    right = alive[2:12].sum() - less * (alive[2] - alive[12])
    contract = {"type": "annuity", "age": 65, "deferral": 2, "term": 10, "frequency": frequency, "timing": timing}
    found = both_ways(api, contract, table(api) | {"fractional_ages": "woolhouse"}, FOUR)
    assert [each["value"] for each in found] == pytest.approx([right, right], rel=2e-9)


def test_a_table_by_year_that_runs_out_asks_or_goes_on(api):
    dated = table(api, years=[2020, 2021], q=[[each, 0.9 * each if each < 1 else 1] for each in Q]) | {"year": 2020}
    contract = {"type": "annuity", "age": 60, "term": 2}
    assert [each["warnings"] for each in both_ways(api, contract, dated)] == [[], []]
    longer = {"contract": contract | {"term": 5}, "mortality": dated, "interest": FOUR}
    assert pointers(api.refused("quotes", longer)) == ["/mortality/improvement"]
    level = (1 - Q[10]) * (1 - 0.9 * Q[11]) * (1 - 0.9 * Q[12]) * (1 - 0.9 * Q[13])
    assert survival(api, dated | {"improvement": {"type": "none"}}, 60, 4) == pytest.approx(level)
    carried = dated | {"improvement": {"type": "constant", "rate": 0.02}}
    right = (1 - Q[10]) * (1 - 0.9 * Q[11]) * (1 - 0.9 * 0.98 * Q[12]) * (1 - 0.9 * 0.98**2 * Q[13])
    assert survival(api, carried, 60, 4) == pytest.approx(right)
    assert [each["warnings"] for each in both_ways(api, contract | {"term": 5}, carried)] == [[], []]


@pytest.mark.parametrize(("model", "base_year"), [("lee_carter", 2019), ("auto", 2019), ("lee_carter", 2005)])
def test_a_table_of_a_fits_own_rates_improved_by_it_is_that_fit(api, model, base_year):
    fit = api.fit("NOR", model, population="female", ages=[50, 100], years=[1960, 2019])
    rates = np.array(api.read(f"{fit['url']}/rates")["fitted"])[:, base_year - 1960]
    own = table(api, ages=list(range(50, 101)), q=(-np.expm1(-rates)).tolist())
    improved = own | {"year": 2023, "improvement": {"type": "fit", "fit_id": fit["id"], "base_year": base_year}}
    body = {"contract": {"type": "annuity", "age": 65, "term": 35, "frequency": 12}, "interest": FOUR}
    body |= {"method": {"type": "monte_carlo", "paths": 2000}}
    direct = {"type": "fit", "fit_id": fit["id"], "year": 2023}
    first, second = (api.create("reserves", body | {"mortality": each}) for each in (direct, improved))
    assert (second["value"], second["distribution"]["sd"]) == pytest.approx(
        (first["value"], first["distribution"]["sd"]), rel=1e-9
    )
    assert second["surface_axes"] == ["mortality"]

    portfolio = api.create("portfolios", {"policies": [{"type": "annuity", "age": 65, "term": 35, "amount": 1}]})
    body = {"portfolio_id": portfolio["id"], "interest": FOUR, "paths": 500}
    body |= {"capital": {"methods": ["recalibration", *["surface"] * (model != "auto")], "refits": 20, "level": 0.9}}
    first, second = (
        api.create("valuations", body | {"mortality": each | {"year": 2020}}) for each in (direct, improved)
    )
    for method in body["capital"]["methods"]:
        assert second["capital"][method] == pytest.approx(first["capital"][method], rel=0.02)


def test_lapses_and_disability_take_their_rates_from_tables(api):
    lapses = api.create("tables", {"ages": [0, 1], "q": [0.1, 0.05], "holds": "lapse", "axis": "duration", "per": 1})
    contract = {
        "type": "pure_endowment",
        "age": 60,
        "term": 3,
        "survival_benefit": 1,
        "lapses": {"table_id": lapses["id"], "surrender_value": 0},
    }
    nobody_dies = {"type": "makeham", "a": 0, "b": 0, "c": 1}
    assert [each["value"] for each in both_ways(api, contract, nobody_dies)] == pytest.approx([0.9 * 0.95**2] * 2)
    incidence = api.create("tables", {"ages": [40, 41], "q": [0.1, 0.2], "holds": "incidence", "per": 1})
    contract = {"type": "disability", "age": 40, "term": 2, "amount": 0, "disability_benefit": 1}
    found = both_ways(api, contract | {"incidence": {"table_id": incidence["id"]}}, nobody_dies)
    assert [each["value"] for each in found] == pytest.approx([1 - 0.9 * 0.8] * 2)
    body = {
        "contract": contract | {"incidence": {"table_id": lapses["id"]}},
        "mortality": nobody_dies,
        "interest": ZERO,
    }
    assert pointers(api.refused("quotes", body)) == ["/contract/incidence/table_id"]


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"year": 2020}, "/mortality/year"),
        ({"improvement": {"type": "constant", "rate": 0.01}, "year": 2020}, "/mortality/improvement/base_year"),
        (
            {"improvement": {"type": "scale", "table_id": "example-table", "base_year": 2020}, "year": 2020},
            "/mortality/improvement/table_id",
        ),
        (
            {"improvement": {"type": "fit", "fit_id": "example-fit", "base_year": 1900}, "year": 2020},
            "/mortality/improvement/base_year",
        ),
        ({"below": {"age": 40, "table_id": "example-table", "column": "male"}}, "/mortality/below/age"),
    ],
)
def test_a_bad_adjustment_names_its_field(api, change, pointer):
    body = {"contract": {"type": "annuity", "age": 65}, "mortality": table(api) | change, "interest": ZERO}
    assert pointers(api.refused("quotes", body)) == [pointer]
