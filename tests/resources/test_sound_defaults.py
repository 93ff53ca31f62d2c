"""A default fit suits its model, and a fit that doubts itself prices only when it is accepted."""

import numpy as np
import pytest

from app.core.models.closed_ages import closing_tilts
from app.core.surface import Surface
from tests.support.api import pointers
from tests.support.shared import shared, surface

THREE = {"type": "annual", "rate": 0.03}
ANNUITY = {"type": "annuity", "age": 65.4, "amount": 10_000}
COVER = {"type": "term", "age": 60.4, "term": 10, "death_benefit": 100_000}
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}
NONE = {"type": "none"}


def body_of(mortality, contract=None):
    body = {"mortality": mortality, "interest": THREE, "valuation_date": "2026-03-15"}
    return body | ({"contract": contract} if contract else {})


def on(fit, **more):
    return {"type": "fit", "fit_id": fit["id"]} | more


def value(api, mortality, contract=ANNUITY):
    return api.create("quotes", body_of(mortality, contract))["value"]


@pytest.mark.parametrize(("model", "ages"), [("lee_carter", [0, 100]), ("m7", [55, 89]), ("law", [40, 100])])
def test_norway_by_default_prices_as_the_default_model_does(api, model, ages):
    fit, usual = (api.fit("NOR", each, population="male") for each in (model, "auto"))
    assert (fit["request"]["ages"], fit["request"]["years"]) == (ages, [1965, 2024])
    assert value(api, on(fit)) == pytest.approx(value(api, on(usual)), rel=0.05)
    assert value(api, on(fit), COVER) == pytest.approx(value(api, on(usual), COVER), rel=0.3)
    assert value(api, on(fit)) > value(api, on(fit, improvement=NONE))


@pytest.mark.parametrize(
    ("model", "ages", "first"),
    [
        ({"type": "hybrid", "base": {"type": "cbd"}, "switches": [1950]}, [55, 89], 1846),
        ({"type": "auto", "history": 20}, [0, 100], 2005),
        ({"type": "law", "law": "opperman"}, [0, 20], 1965),
    ],
)
def test_the_window_follows_the_options(api, model, ages, first):
    request = api.fit("NOR", model, population="male")["request"]
    assert (request["ages"], request["years"][0]) == (ages, first)


def test_data_outside_a_models_ages_ask_for_ages(api):
    rates = [[0.001 * 1.05**age * 0.99**year for year in range(8)] for age in range(30)]
    young = api.create("datasets", {"ages": list(range(28, 58)), "years": list(range(2000, 2008)), "rates": rates})
    body = {"dataset_id": young["id"], "model": {"type": "cbd"}}
    assert pointers(api.refused("fits", body)) == ["/ages"]
    assert api.create("fits", body | {"ages": [28, 57]})["converged"]


def test_a_backtest_takes_the_ages_that_suit_all_its_models(api):
    models = [{"type": "lee_carter"}, {"type": "cbd"}]
    body = {"dataset_id": api.dataset("NOR"), "population": "male", "models": models, "paths": 50}
    request = api.create("backtests", body)["request"]
    assert (request["ages"], request["years"], request["origin"]["year"]) == ([55, 89], [1950, 2024], 2009)


def test_a_fit_that_doubts_itself_is_read_but_does_not_price(api):
    model = {"type": "renshaw_haberman", "cohort_loading": "free"}
    fit = api.fit("ISL", model, population="female", ages=[0, 100], years=[2012, 2019])
    assert not fit["converged"]
    api.create("projections", {"fit_id": fit["id"], "paths": 100})
    book = api.create("portfolios", {"policies": [ANNUITY]})["id"]
    improved = MAKEHAM | {"improvement": on(fit, base_year=2019)}
    for mortality, pointer in ((on(fit), "/mortality/accept"), (improved, "/mortality/improvement/accept")):
        for resource, body in (
            ("bases", body_of(mortality)),
            ("quotes", body_of(mortality, COVER)),
            ("reserves", body_of(mortality, COVER)),
            ("valuations", body_of(mortality) | {"portfolio_id": book}),
        ):
            problem = api.refused(resource, body)
            assert (pointers(problem), '"unconverged"' in problem["detail"]) == ([pointer], True), resource
    assert '"implausible"' in api.refused("quotes", body_of(on(fit, accept=["unconverged"]), COVER))["detail"]
    accepted = body_of(on(fit, accept=["unconverged", "implausible"]), COVER)
    quote = api.create("reserves", accepted | {"method": {"type": "monte_carlo", "paths": 100}})
    assert "did not converge" in quote["warnings"][0]


@pytest.mark.parametrize("options", [{}, {"period_dynamics": {"type": "arima"}}])
def test_an_implausible_path_makes_no_basis(api, options):
    fit = api.fit("NOR", "m7", population="male", ages=[0, 100], years=[1846, 2023])
    assert pointers(api.refused("bases", body_of(on(fit, **options)))) == ["/mortality/accept"]


def test_a_fault_in_childhood_refuses_only_children(api):
    fit = api.fit("TWN", population="male")
    assert any("implausible" in each for each in api.create("projections", {"fit_id": fit["id"]})["warnings"])
    basis = api.create("bases", body_of(on(fit)))["id"]
    assert api.create("quotes", {"basis_id": basis, "contract": COVER})["value"] > 0
    assert "implausible" in api.refused("quotes", {"basis_id": basis, "contract": COVER | {"age": 0.5}})["detail"]


def test_a_fit_of_working_ages_prices_no_pension(api):
    fit = api.fit("NOR", population="male", ages=[30, 72])
    assert value(api, on(fit), COVER) > 0
    assert pointers(api.refused("quotes", body_of(on(fit), ANNUITY))) == ["/mortality/accept"]


def test_a_table_that_has_ended_asks_for_improvement(api):
    upload = api.upload("tables", shared("data/formats/xtbml/t1501.xml"))
    ended = {"type": "table", "table_id": upload["id"]}
    assert pointers(api.refused("bases", body_of(ended))) == ["/mortality/improvement"]
    level = value(api, ended | {"improvement": NONE})
    assert level == pytest.approx(value(api, ended | {"improvement": {"type": "constant", "rate": 0}}), rel=1e-12)


def test_no_improvement_needs_no_date(api):
    body = {"contract": {"type": "annuity", "age": 65, "amount": 10_000}, "interest": THREE}
    quote = api.create("quotes", body | {"mortality": MAKEHAM | {"improvement": NONE}})
    assert quote["value"] == pytest.approx(164_397, abs=1)
    basis = api.create("bases", {"mortality": MAKEHAM | {"improvement": NONE}, "interest": THREE})
    assert "no improvement is added" in api.get(f"{basis['url']}/report").text.lower()


def test_the_other_sex_improves_only_when_accepted(api):
    men, women = (api.fit("NOR", population=sex) for sex in ("male", "female"))
    table = api.create("tables", {"ages": [60, 61], "columns": {"male": {"q": [0.01, 1.0]}}})
    mortality = {"type": "table", "table_id": table["id"], "improvement": on(men, base_year=2019)}
    contract = COVER | {"term": 0.5}
    assert value(api, mortality, contract) > 0
    mortality["improvement"] = on(women, base_year=2019)
    assert pointers(api.refused("quotes", body_of(mortality, contract))) == ["/mortality/improvement/accept"]
    mortality["improvement"]["accept"] = ["other_sex"]
    assert value(api, mortality, contract) > 0


@pytest.mark.parametrize(
    ("model", "options"),
    [("cbd", {}), ("cbd", {"jump_off": "observed"}), ("cbd", {"converge": {"rate": 0.01}}), ("m6", {}), ("m7", {})],
)
def test_mortality_above_the_fitted_ages_starts_where_the_data_are(api, model, options):
    fit = api.fit("USA", model, population="male", years=[1980, 2017])
    assert fit["ages"][-1] == 89
    mortality = on(fit, accept=["implausible"], **options)
    # Single ages have cohort effects and errors of exposure, so five are pooled.
    for first in (90, 95):
        deaths, exposures = (each[:, 0] for each in surface("USA", "male", [first, first + 4], [2018, 2018]).counts())
        expected = 0
        for age, exposure in enumerate(exposures, first):
            contract = {"type": "pure_endowment", "age": age, "term": 1, "survival_benefit": 1.03}
            quote = api.create("quotes", body_of(mortality, contract) | {"valuation_date": "2018-01-01"})
            expected -= exposure * np.log(quote["value"])
        assert expected == pytest.approx(deaths.sum(), rel=0.06)
    assert any("moved to meet the data" in each for each in quote["notes"])


def test_cbd_prices_an_annuity_at_95_as_a_fit_of_those_ages_does(api):
    fits = (api.fit("NOR", each, population="female") for each in ("cbd", "lee_carter"))
    by_cbd, right = (value(api, on(fit), ANNUITY | {"age": 95.4}) for fit in fits)
    assert by_cbd == pytest.approx(right, rel=0.05)


def test_a_fit_improves_a_table_above_its_ages_with_no_jump(api):
    fit = api.fit("USA", "cbd", population="male", years=[1980, 2019])
    table = api.create("tables", {"ages": [95, 96], "columns": {"male": {"q": [0.25, 1.0]}}})
    mortality = {"type": "table", "table_id": table["id"], "improvement": on(fit, base_year=2019)}
    contract = {"type": "pure_endowment", "age": 95, "term": 1, "survival_benefit": 1.03}
    quote = api.create("quotes", body_of(mortality, contract) | {"valuation_date": "2020-01-01"})
    assert 1 - quote["value"] == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize("width", [1, 5])
def test_the_tilt_finds_a_known_bend_and_leaves_a_straight_line_alone(width):
    def tilts(bend):
        ages = np.arange(60, 100)
        rates = 1 / (1 + np.exp(2.5 - 0.11 * (ages - 82) - bend * (ages > 89) * (ages - 87)))
        lives = 1e6 * np.exp(-np.cumsum(rates) + rates / 2)
        starts = np.append(np.arange(30), np.arange(30, 40, width))
        deaths, exposures = (np.add.reduceat(each, starts)[:, None] * np.ones(6) for each in (rates * lives, lives))
        widths, years = np.diff(starts, append=40), np.arange(2010, 2016)
        whole = Surface.assemble("total", ages[starts], widths, False, years, deaths, exposures)
        part = whole.select([60, 89])
        return closing_tilts(part, part.rates, whole)["fitted"]

    assert tilts(0) is None
    # The line is centred on age 82.
    assert tilts(0.02) @ [[1, 1], [92 - 82, 97 - 82]] == pytest.approx([0.1, 0.2], abs=0.01)


def test_a_table_that_stops_at_100_does_not_cut_the_very_old_off(api):
    forces = 1 / (1 + np.exp(2.5 - 0.11 * (np.arange(60, 121) - 82)))
    rates = {"ages": list(range(60, 101)), "q": (-np.expm1(-forces[:41])).tolist()}
    short, closed = (
        {"type": "table", "table_id": api.create("tables", rates | more)["id"]}
        for more in ({}, {"closing": "kannisto"})
    )
    old = {"type": "annuity", "age": 95, "amount": 1, "timing": "arrears", "term": 25}
    flows = (np.exp(-np.cumsum(forces[35:])) / 1.03 ** np.arange(1, 27))[:25]
    assert pointers(api.refused("quotes", body_of(short, old))) == ["/mortality/table_id"]
    assert value(api, closed, old) == pytest.approx(flows.sum(), rel=1e-6)
    accepted = api.create("quotes", body_of(short, old) | {"accept": ["table_end"]})
    assert accepted["value"] == pytest.approx(flows[:6].sum(), rel=1e-6)
    assert value(api, short) == pytest.approx(value(api, closed), rel=5e-3)


def test_a_last_year_whose_deaths_are_incomplete_does_not_price(api):
    def fitted(share, **window):
        rows = (
            f"{year},{age},{round(0.27 * 1.124**age * 0.985 ** (year - 2000) * share ** (year == 2024))},100000\n"
            for year in range(2000, 2025)
            for age in range(55, 96)
        )
        dataset = api.upload("datasets", ("deaths.csv", "year,age,deaths,exposure\n" + "".join(rows)))
        return api.create("fits", {"dataset_id": dataset["id"], "model": {"type": "lee_carter"}} | window)

    short, right = fitted(0.75), value(api, on(fitted(1)))
    assert "`years` that end in 2023" in api.refused("quotes", body_of(on(short), ANNUITY))["detail"]
    assert value(api, on(fitted(0.75, years=[2000, 2023]))) == pytest.approx(right, rel=1e-3)
    assert value(api, on(short, accept=["implausible"])) > 1.05 * right
