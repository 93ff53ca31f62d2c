"""Scales that are smooth, and that converge to a long-term rate."""

import io

import numpy as np
import pandas as pd
import pytest

from app.core.models.cohort.apci import Apci, TermSmoothing
from app.core.runner import Runner
from tests.support.api import pointers
from tests.support.shared import reference, shared, surface

THREE = {"type": "annual", "rate": 0.03}
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
UK_MEN = {"population": "male", "years": [1979, 2019]}
SMOOTH_APCI = {"type": "apci", "smoothing": {}}
TO_LONG_TERM = {"rate": {"85": 0.015, "110": 0}}


def csv(api, url):
    response = api.get(url)
    assert response.status_code == 200, response.text
    return pd.read_csv(io.StringIO(response.text))


def by_age_and_year(table):
    return table.pivot(index="age", columns="year", values="improvement")


def exported(api, fit, query="", **options):
    """The scale's projected years, and the projection."""
    projection = api.create("projections", {"fit_id": fit["id"], "quantiles": []} | options)
    scale = by_age_and_year(csv(api, f"{projection['url']}/scale.csv{query}"))
    return scale.loc[:, projection["years"][0] :], projection


def basis_on(api, improvement):
    return api.create(
        "bases",
        {"mortality": MAKEHAM | {"improvement": improvement}, "interest": THREE, "valuation_date": "2026-01-01"},
    )


@pytest.mark.parametrize(
    ("file", "column", "last"),
    [
        ("t3609.xml", None, 2016),
        ("t3610.xml", None, 2016),
        ("scale_mp2021.csv", "female", 2017),
        ("scale_mp2021.csv", "male", 2017),
    ],
)
def test_the_society_of_actuaries_scales_follow_from_their_last_historical_year(api, file, column, last):
    upload = api.upload("tables", shared(f"data/bases/{file}"))
    scale = {"type": "scale", "table_id": upload["id"], "column": column, "base_year": 2012}
    converge = {
        "from_year": last,
        "rate": reference("pricing")["improvement"]["long_term_rate_by_age_in_straight_lines"],
    }
    bases = [basis_on(api, each) for each in (scale, scale | {"converge": converge})]
    printed, ours = (by_age_and_year(csv(api, f"{each['url']}/export.csv?table=improvement")) for each in bases)
    assert (printed.loc[45:95] - ours.loc[45:95]).abs().to_numpy().max() <= 1e-4
    assert ours.loc[70, 2022] != printed.loc[70, 2022]
    contract = {"type": "annuity", "age": 65.3, "term": 30}
    values = [api.create("quotes", {"basis_id": each["id"], "contract": contract})["value"] for each in bases]
    assert values[1] == pytest.approx(values[0], rel=1e-4)


def test_a_flat_scale_converges_along_the_two_cubics(api):
    table = api.create("tables", {"holds": "improvement", "ages": [60, 61], "q": [0.02, 0.02]})
    converge = {"from_year": 2027, "rate": 0.01, "years": 4, "cohort_years": 8, "initial_addition": 0.01}
    basis = basis_on(api, {"type": "scale", "table_id": table["id"], "base_year": 2025, "converge": converge})
    alive, factor = 1.0, 1.0
    for k in range(-1, 11):
        shares = [3 * u**2 - 2 * u**3 for u in (min(k / 4, 1), min(k / 8, 1))]
        factor *= 1 - (0.02 if k <= 0 else 0.03 - 0.02 * sum(shares) / 2)
        age = 71 + k
        alive *= 1 - factor * -np.expm1(-0.00022 - 2.7e-6 * 1.124**age * 0.124 / np.log(1.124))
    contract = {"type": "pure_endowment", "age": 70, "term": 12, "survival_benefit": 1.03**12}
    assert api.create("quotes", {"basis_id": basis["id"], "contract": contract})["value"] == pytest.approx(alive)
    assert "rate: 1%" in api.get(f"{basis['url']}/report").text
    assert "against" in api.read(f"{basis['url']}/charts/improvement.json")["title"]["subtitle"][0]


def test_a_scale_by_year_asks_for_its_last_historical_year(api):
    upload = api.upload("tables", shared("data/bases/t3610.xml"))
    improvement = {"type": "scale", "table_id": upload["id"], "base_year": 2012, "converge": {"rate": 0.01}}
    body = {"mortality": MAKEHAM | {"improvement": improvement}, "interest": THREE}
    problem = api.refused("bases", body)
    assert pointers(problem) == ["/mortality/improvement/converge/from_year"]
    assert "`from_year`" in problem["detail"]
    assert "2036" not in problem["detail"]


@pytest.mark.parametrize("model", ["apci", SMOOTH_APCI, "lee_carter", "auto"], ids=str)
@pytest.mark.parametrize("options", [{}, {"converge": TO_LONG_TERM}], ids=["own", "converging"])
def test_an_exported_scale_is_smooth(api, model, options):
    scale, _ = exported(api, api.fit("GBR_NP", model, **UK_MEN), **options)
    assert scale.loc[60:90].diff().std().max() < 0.0015
    assert scale.loc[50:].abs().to_numpy().max() < 0.045


def test_a_smooth_scale_leaves_out_the_rebound_from_a_shock(api):
    fit = api.fit("GBR_NP", "auto", population="male", ages=[50, 95], years=[1980, 2021])
    assert exported(api, fit, "?smooth=false")[0].loc[70, 2022] > 0.05
    assert 0 < exported(api, fit)[0].loc[70, 2022] < 0.02


def test_smoothing_a_scale_moves_little_money(api):
    fit, values = api.fit("GBR_NP", "apci", **UK_MEN), []
    assert exported(api, fit, "?smooth=false")[0].loc[60:90, 2020].diff().std() > 0.01
    for query in ("", "?smooth=false"):
        content = api.get(f"{exported(api, fit)[1]['url']}/scale.csv{query}").content
        table = api.upload("tables", ("scale.csv", content))
        basis = basis_on(api, {"type": "scale", "table_id": table["id"], "base_year": 2019})
        values.append(
            api.create("quotes", {"basis_id": basis["id"], "contract": {"type": "annuity", "age": 65}})["value"]
        )
    assert values[0] == pytest.approx(values[1], rel=0.01)


@pytest.mark.parametrize("model", [SMOOTH_APCI, "lee_carter", "auto", "gbm", "cbd"], ids=str)
def test_any_fit_converges_and_keeps_its_spread(api, model):
    fit, body = api.fit("GBR_NP", model, **UK_MEN), {"quantiles": [0.1, 0.9], "paths": 500, "horizon": 25}
    (scale, converging), own = exported(api, fit, converge=TO_LONG_TERM, **body), exported(api, fit, **body)[1]
    ages = converging["ages"]
    q = -np.expm1(-np.array(converging["central"]))
    np.testing.assert_allclose(1 - q[:, 1:] / q[:, :-1], scale.loc[ages, 2021:2044], atol=1e-9)
    np.testing.assert_allclose(scale.loc[ages, 2044], np.interp(ages, [85, 110], [0.015, 0]), atol=1e-12)
    row = ages.index(70)
    ratios = [each["quantiles"]["0.9"][row][-1] / each["quantiles"]["0.1"][row][-1] for each in (converging, own)]
    assert ratios[0] == pytest.approx(ratios[1], rel=5e-3)
    assert converging["central"][row][0] == pytest.approx(own["central"][row][0], rel=0.06)


def test_a_steady_fall_is_its_own_initial_rate_whatever_the_pandemic_did(api):
    ages, years = np.arange(50, 100), np.arange(1990, 2022)
    q = 2e-5 * np.exp(0.1 * ages[:, None]) * 0.98 ** (years - 1990) * np.where(years >= 2020, 1.15, 1)
    dataset = api.create(
        "datasets", {"ages": ages.tolist(), "years": years.tolist(), "rates": q.tolist(), "measure": "q"}
    )
    fit = api.create("fits", {"dataset_id": dataset["id"], "model": {"type": "lee_carter"}})
    scale, _ = exported(api, fit, converge={"rate": 0.025, "initial_addition": 0.005})
    np.testing.assert_allclose(scale.loc[50:90], 0.025, atol=3e-4)


def test_a_converging_fit_prices_and_has_capital(api):
    fit = api.fit("GBR_NP", ages=[55, 100], **UK_MEN)
    book = api.create("portfolios", {"policies": [{"type": "annuity", "age": 65.4, "amount": 1}]})["id"]

    def valued(rate):
        improvement = {"type": "fit", "fit_id": fit["id"], "base_year": 2019, "converge": {"rate": rate}}
        body = {"portfolio_id": book, "mortality": MAKEHAM | {"improvement": improvement}, "interest": THREE}
        capital = {"methods": ["recalibration"], "refits": 40, "level": 0.9}
        return api.create("valuations", body | {"valuation_date": "2020-01-01", "paths": 500, "capital": capital})

    low, high = valued(0), valued(0.02)
    assert 1.02 < high["value"] / low["value"] < 1.08
    spreads = [each["capital"]["recalibration"]["sd"] for each in (low, high)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.2)
    for change in ({"converge": {"rate": 0, "from_year": 2020}}, {"long_term_improvement": {"rate": 0}}):
        problem = api.refused("projections", {"fit_id": fit["id"], "converge": {"rate": 0}} | change)
        assert pointers(problem)[0].startswith("/converge")


def test_the_heat_map_states_the_projections_own_life_expectancy(api):
    projection = exported(api, api.fit("GBR_NP", SMOOTH_APCI, **UK_MEN), converge=TO_LONG_TERM)[1]
    expectancy = projection["life_expectancy"]
    subtitle = api.read(f"{projection['url']}/charts/improvement.json")["title"]["subtitle"][0]
    assert (
        f"{expectancy['cohort']['central'][1]:.2f} years, against {expectancy['period']['central'][1][0]:.2f}"
        in subtitle
    )


def test_smooth_terms_minimise_the_penalised_deviance():
    data, powers = surface("GBR_NP", "male", [60, 85], [1995, 2021]), {"ax": 5, "sx": 8, "kt": 6, "gc": 6.5}
    smoothing = TermSmoothing(**dict(zip(TermSmoothing.model_fields, powers.values(), strict=True)))
    model = Apci(
        smoothing=smoothing, weights=[{"years": [2020, 2020], "weight": 0}, {"years": [2021, 2021], "weight": 0.3}]
    )
    fit = model.resolve([data]).fit([data], Runner())
    times, born = data.years - data.years.mean(), data.years - data.ages[:, None] - fit.parameters["cohorts"][0]

    def objective(terms):
        logs = terms["ax"][:, None] + np.outer(terms["sx"], times) + terms["kt"] + terms["gc"][born]
        cells = 2 * (data.exposures * np.exp(logs) - data.deaths * logs) * np.r_[np.ones(25), 0, 0.3]
        rough = (
            10**power * (np.diff(terms[name], 2 if name == "kt" else 3) ** 2).sum() for name, power in powers.items()
        )
        return cells.sum() + sum(rough)

    best, rng = {name: fit.parameters[name] for name in powers}, np.random.default_rng(1)
    for name, free_of in (("ax", 0), ("sx", 0), ("kt", 2), ("gc", 3)):
        move, shapes = rng.normal(size=len(best[name])), np.vander(np.linspace(-1, 1, len(best[name])), free_of)
        move = 1e-5 * (move - shapes @ np.linalg.lstsq(shapes, move)[0])
        up, down = (objective(best | {name: best[name] + sign * move}) - objective(best) for sign in (1, -1))
        assert up == pytest.approx(down, rel=0.01), name
        assert up > 0


@pytest.mark.parametrize("source", ["CAN", "rates alone"])
def test_smooth_terms_suit_bands_and_rates_alone(api, source):
    dataset = api.dataset(source) if source == "CAN" else "example-dataset"
    fit = api.create("fits", {"dataset_id": dataset, "population": "male", "model": SMOOTH_APCI})
    assert fit["converged"]
    scale, _ = exported(api, fit, converge=TO_LONG_TERM)
    assert -0.01 < scale.loc[70].min() <= scale.loc[70].max() < 0.04
