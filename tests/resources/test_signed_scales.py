"""The scale that is exported, drawn and quoted is the one that is priced."""

import io
from zipfile import ZipFile

import numpy as np
import pytest

from app.core.projection.convergence import Convergence
from tests.resources.test_scales import MAKEHAM, SMOOTH_APCI, THREE, TO_LONG_TERM, by_age_and_year, csv, exported
from tests.support.shared import shared

PANDEMIC = [2020, 2021, 2022]
SMALL = {"population": "male", "ages": [55, 89], "years": [1975, 2022]}


def basis_of(api, mortality, day="2023-01-01"):
    return api.create("bases", {"mortality": mortality, "interest": THREE, "valuation_date": day})


def annuity(api, basis, age):
    return api.create("quotes", {"basis_id": basis["id"], "contract": {"type": "annuity", "age": age}})["value"]


def uploaded_scale(api, projection, ending="csv"):
    content = api.get(f"{projection['url']}/scale.{ending}").content
    return {"type": "scale", "table_id": api.upload("tables", (f"scale.{ending}", content))["id"]}


def every_age(projection):
    return np.vstack([projection["central"], projection["closed"]["central"]])


def first_year_improved(api, projection):
    """A basis of the projection's first rates and its exported scale."""
    q = -np.expm1(-every_age(projection)[:, 0])
    table = api.create("tables", {"ages": list(range(projection["ages"][0], 121)), "q": q.tolist()})
    improvement = uploaded_scale(api, projection) | {"base_year": 2023}
    return basis_of(api, {"type": "table", "table_id": table["id"], "improvement": improvement})


def central_annuity(projection, age):
    forces, value, alive = every_age(projection), 0.0, 1.0
    for k in range(121 - age):
        value += alive / 1.03**k
        alive *= np.exp(-forces[age + k - projection["ages"][0], k])
    return value


def chart_of(api, resource):
    return api.read(f"{resource['url']}/charts/improvement.json")


@pytest.mark.parametrize(
    ("stated", "excluded"),
    [
        ({}, PANDEMIC),
        ({"exclude_years": [1976]}, [1976, *PANDEMIC]),
        ({"exclude_years": [2020]}, PANDEMIC),
        ({"weights": [{"ages": [55, 60], "weight": 0.5}]}, PANDEMIC),
        ({"weights": [{"ages": [55, 60], "years": [1975, 2022], "weight": 0.5}]}, PANDEMIC),
        ({"weights": [{"years": [2022, 2022], "weight": 0.25}]}, [2020, 2021]),
        ({"weights": [{"years": [2020, 2022], "weight": 1}]}, []),
        ({"exclude_years": []}, []),
    ],
)
def test_each_pandemic_year_stays_out_unless_the_request_names_it(api, stated, excluded):
    fit = api.fit("GBR_NP", SMOOTH_APCI | stated, **SMALL)
    assert (fit["request"]["model"]["exclude_years"] or []) == excluded
    assert fit["observations"] == 35 * (48 - len(excluded))
    assert api.create("fits", fit["request"])["parameters"] == fit["parameters"]


def test_an_unrelated_shock_year_leaves_the_pandemic_a_shock(api):
    def shocks(years):
        return api.fit("GBR_NP", {"type": "auto", "shock_years": years}, **SMALL)["parameters"]["shock_years"]

    assert (shocks([1976]), shocks([2020]), shocks([])) == ([1976, *PANDEMIC], [2020], [])


@pytest.mark.parametrize("options", [{}, {"converge": TO_LONG_TERM}], ids=["own", "converging"])
def test_a_smooth_fits_scale_prices_as_the_fit_whatever_the_horizon(api, options):
    fit = api.fit("GBR_NP", SMOOTH_APCI, **SMALL)
    (scale, short), (_, long) = (exported(api, fit, horizon=horizon, **options) for horizon in (5, 66))
    q = -np.expm1(-every_age(long))
    np.testing.assert_allclose(scale.loc[:, 2024:], 1 - q[:, 1:] / q[:, :-1], atol=1e-9)
    basis = first_year_improved(api, short)
    for age in (55, 85):
        assert annuity(api, basis, age) == pytest.approx(central_annuity(long, age), rel=1e-6)


def test_a_scale_runs_until_it_has_converged(api):
    converge = {"rate": 0.012, "years": 60, "cohort_years": 80}
    for query in ("", "?smooth=false"):
        scale, _ = exported(api, api.fit("GBR_NP", SMOOTH_APCI, **SMALL), query, horizon=5, converge=converge)
        np.testing.assert_allclose(scale.loc[:89, 2102], 0.012, atol=1e-12)


@pytest.mark.parametrize("model", [SMOOTH_APCI, "cbd"])
def test_the_ages_above_a_fit_follow_the_stated_rate_wherever_they_are_read(api, model):
    fit = api.fit("GBR_NP", model, **SMALL)
    scale, projection = exported(
        api, fit, converge=TO_LONG_TERM, horizon=40, paths=4000, quantiles=[0.5], life_expectancy_ages=[95]
    )
    stated = [0.009, 0.006, 0.0]
    assert scale.loc[[95, 100, 110], 2050].tolist() == pytest.approx(stated, abs=1e-9)
    q = -np.expm1(-every_age(projection)[np.array([95, 100, 110]) - 55, 26:28])
    assert (1 - q[:, 1] / q[:, 0]).tolist() == pytest.approx(stated, abs=1e-9)

    mortality = {"type": "fit", "fit_id": fit["id"], "converge": TO_LONG_TERM}
    body = {"mortality": mortality, "interest": THREE, "valuation_date": "2023-01-01", "method": {"type": "ode"}}
    quote = api.create("quotes", body | {"contract": {"type": "annuity", "age": 95, "term": 26}})
    assert quote["value"] == pytest.approx(central_annuity(projection, 95), rel=1e-8)

    source = {"type": "projection", "projection_id": projection["id"]}
    table = api.create("life-tables", {"source": source, "year": 2050, "ages": [95, 120]})
    assert table["qx"][5] == pytest.approx(q[1, 1], rel=1e-9)
    period = projection["life_expectancy"]["period"]
    assert period["central"][0][27] == pytest.approx(table["ex"][0], rel=1e-6)
    assert period["quantiles"]["0.5"][0][27] == pytest.approx(table["ex"][0], rel=0.01)
    again = api.upload("tables", ("table.xml", api.get(f"{projection['url']}/table.xml").content))
    source = {"type": "table", "table_id": again["id"]}
    table = api.create("life-tables", {"source": source, "year": 2050, "ages": [95, 120]})
    assert table["qx"][5] == pytest.approx(q[1, 1], rel=1e-6)


@pytest.mark.parametrize("ending", ["csv", "xml"])
def test_an_exported_scale_improves_an_older_table_and_converges_again(api, ending):
    fit = api.fit("GBR_NP", SMOOTH_APCI, **SMALL)
    scale = uploaded_scale(api, exported(api, fit)[1], ending) | {"base_year": 2016}
    basis = basis_of(api, MAKEHAM | {"improvement": scale | {"converge": TO_LONG_TERM | {"from_year": 2022}}})
    applied = by_age_and_year(csv(api, f"{basis['url']}/export.csv?table=improvement"))
    direct, _ = exported(api, fit, converge=TO_LONG_TERM)
    np.testing.assert_allclose(applied.loc[55:89, 2023:2050], direct.loc[55:89, 2023:2050], atol=1e-9)
    terms, years = fit["parameters"], np.arange(2016, 2023)
    effects = np.array(terms["gc"])[years - 70 - terms["cohorts"][0]]
    q = -np.expm1(-np.exp(terms["ax"][15] + terms["sx"][15] * (years - 1998.5) + terms["kt"][-7:] + effects))
    np.testing.assert_allclose(applied.loc[70, 2017:2022], 1 - q[1:] / q[:-1], atol=1e-9)


def test_a_converging_scale_converges_again_to_itself_at_every_age(api):
    direct, projection = exported(api, api.fit("GBR_NP", "cbd", **SMALL), converge=TO_LONG_TERM)
    scale = uploaded_scale(api, projection) | {"base_year": 2022, "converge": TO_LONG_TERM | {"from_year": 2022}}
    applied = by_age_and_year(
        csv(api, f"{basis_of(api, MAKEHAM | {'improvement': scale})['url']}/export.csv?table=improvement")
    )
    np.testing.assert_allclose(applied.loc[55:110, 2023:2050], direct.loc[55:110, 2023:2050], atol=1e-9)


def test_the_heat_map_and_the_workbook_hold_the_exported_scale_and_its_effect(api):
    scale, projection = exported(api, api.fit("GBR_NP", "auto", population="male"), horizon=60)
    chart, basis = chart_of(api, projection), first_year_improved(api, projection)
    cells = {(each["age"], each["year"]): each["improvement"] for each in chart["layer"][0]["data"]["values"]}
    assert [cells[age, 2030] for age in range(111)] == pytest.approx(scale.loc[:110, 2030].tolist(), abs=1e-5)
    effect, readings = chart["usermeta"]["effect"], chart["usermeta"]["readings"]
    assert effect["annuity_due"] == pytest.approx(annuity(api, basis, 65), rel=1e-6)
    assert effect["annuity_due"] == pytest.approx(central_annuity(projection, 65), rel=0.003)
    assert f"{effect['annuity_due']:.4f}" in next(row for row in readings["rows"] if row[0] == 2023)
    figures = {each["label"]: each["value"] for each in api.read(f"{projection['url']}/report")["figures"]}
    assert figures["Annuity-due at 65 and 3%, with the scale"] == effect["annuity_due"]
    table = by_age_and_year(csv(api, f"{projection['url']}/export.csv?table=improvement"))
    assert table.loc[:, 2023:].equals(scale)
    book = ZipFile(io.BytesIO(api.get(f"{projection['url']}/export.xlsx").content))
    assert b'name="improvement"' in book.read("xl/workbook.xml").lower()


@pytest.mark.parametrize(("day", "shift"), [("2026-12-31", 0), ("2026-05-17", -1.3)])
def test_a_basiss_effect_is_its_quote_on_the_valuation_date(api, day, shift):
    table, scale = (api.upload("tables", shared(f"data/bases/{name}.xml"))["id"] for name in ("t2581", "t3610"))
    improvement = {"type": "scale", "table_id": scale, "base_year": 2012}
    basis = basis_of(api, {"type": "table", "table_id": table, "improvement": improvement, "age_shift": shift}, day)
    effect = chart_of(api, basis)["usermeta"]["effect"]
    assert effect["annuity_due"] == pytest.approx(annuity(api, basis, 65), rel=1e-5)
    lives = csv(api, f"{basis['url']}/export.csv?table=lives").set_index("age")
    assert effect["life_expectancy"] == pytest.approx(lives.loc[65, "life_expectancy"], rel=1e-5)


def test_no_further_improvement_holds_the_valuation_years_rates(api):
    scale = api.create("tables", {"holds": "improvement", "ages": [60, 61], "q": [0.02, 0.02]})["id"]
    table = api.create("tables", {"ages": list(range(60, 131)), "q": [0.3] * 71})["id"]
    improvement = {"type": "scale", "table_id": scale, "base_year": 2020}
    basis = basis_of(api, {"type": "table", "table_id": table, "improvement": improvement}, "2026-09-12")
    effect, p = csv(api, f"{basis['url']}/export.csv?table=improvement_effect").iloc[0], 1 - 0.3 * 0.98**6
    assert effect["unimproved_life_expectancy"] == pytest.approx(-1 / np.log(p))
    assert effect["unimproved_annuity_due"] == pytest.approx(1 / (1 - p / 1.03))


@pytest.mark.parametrize("as_improvement", [False, True])
def test_a_basis_on_a_converging_fit_has_its_scale(api, as_improvement):
    fit = api.fit("GBR_NP", SMOOTH_APCI, **SMALL)
    stated = {"type": "fit", "fit_id": fit["id"], "converge": TO_LONG_TERM}
    basis = basis_of(api, MAKEHAM | {"improvement": stated | {"base_year": 2016}} if as_improvement else stated)
    scale, _ = exported(api, fit, converge=TO_LONG_TERM)
    own = by_age_and_year(csv(api, f"{basis['url']}/export.csv?table=improvement"))
    np.testing.assert_allclose(own.loc[:, 2023:], scale, atol=1e-12)
    # The quote is a mean over paths, and the effect is on the central one.
    assert chart_of(api, basis)["usermeta"]["effect"]["annuity_due"] == pytest.approx(annuity(api, basis, 65), rel=3e-3)


def test_a_flat_addition_tapers_as_the_long_term_rate_does():
    ages = np.arange(60.0, 121)

    def scale(addition):
        return Convergence(rate={85: 0.015, 110: 0}, initial_addition=addition).scale(np.zeros(61), ages, 20)

    np.testing.assert_allclose(scale(0.005), scale({85: 0.005, 110: 0}), atol=1e-15)
    assert scale({0: 0.005})[-1, 0] > 0.004 > 0 == scale(0.005)[-1, 0]
