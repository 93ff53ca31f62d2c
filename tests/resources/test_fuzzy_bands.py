"""A fuzzy fit's band, through projections and reserves."""

from itertools import product

import numpy as np
import pytest

from tests.support.api import pointers

INTEREST = {"type": "annual", "rate": 0.03}


@pytest.fixture(scope="module")
def fit(api):
    return api.fit("POL", "fuzzy_lee_carter", population="male", ages=[50, 100], years=[1970, 2000])


@pytest.fixture(scope="module")
def projection(api, fit):
    return api.create("projections", {"fit_id": fit["id"], "horizon": 10, "paths": 500, "alpha_cuts": [0, 0.5, 1]})


def request(fit, contract, **more):
    return {
        "contract": contract,
        "mortality": {
            "type": "fit",
            "fit_id": fit["id"],
            "accept": ["implausible"],
            "year": fit["request"]["years"][1] + 1,
        },
        "interest": INTEREST,
    } | more


def edges(projection, age, years):
    """The rates [edge, year] along a cohort, at alpha 0."""
    band, steps = projection["fuzzy_band"]["0.0"]["rates"], np.arange(years)
    return np.array([np.array(band[side])[age - 50 + steps, steps] for side in ("lower", "upper")])


def test_parameter_cuts_lie_about_their_centres(fit):
    shown = fit["parameters"]
    for name in ("ax", "bx", "kt"):
        half = np.array(shown["spreads"][name]) / 2
        np.testing.assert_allclose(shown["alpha_cuts"]["0.5"][name]["upper"], shown[name] + half)
        np.testing.assert_allclose(shown["alpha_cuts"]["0.0"][name]["lower"], shown[name] - 2 * half)
    assert shown["share_within_spread"] == 1


def test_cuts_are_nested_about_the_central_path(fit, projection):
    centres = {
        "rates": projection["central"],
        "period_life_expectancy": projection["life_expectancy"]["period"]["central"],
        "cohort_life_expectancy": projection["life_expectancy"]["cohort"]["central"],
    }
    for name, centre in centres.items():
        wide, half, core = (projection["fuzzy_band"][alpha][name] for alpha in ("0.0", "0.5", "1.0"))
        assert (np.diff([wide["lower"], half["lower"], centre, half["upper"], wide["upper"]], axis=0) > 0).all()
        np.testing.assert_allclose([core["lower"], core["upper"]], [centre, centre])
    reach = np.log(np.divide(projection["fuzzy_band"]["0.0"]["rates"]["upper"], projection["central"]))
    np.testing.assert_allclose(reach[:, 0], np.array(fit["parameters"]["fitted_spreads"])[:, -1])


def test_the_lower_rates_give_the_higher_annuity(api, fit, projection):
    contract = {"type": "annuity", "age": 65, "term": 10, "frequency": 1, "timing": "arrears"}
    by_hand = np.exp(-edges(projection, 65, 10).cumsum(axis=1)) @ 1.03 ** -np.arange(1.0, 11)
    for resource in ("quotes", "reserves"):
        answer = api.create(resource, request(fit, contract))
        band = answer["fuzzy_band"]
        assert [band["0.0"]["upper"], band["0.0"]["lower"]] == pytest.approx(by_hand, rel=1e-8)
        assert band["0.0"]["lower"] < band["0.5"]["lower"] < answer["value"] < band["0.5"]["upper"]


def test_two_lives_each_take_their_own_cells(api, fit, projection):
    contract = {"type": "joint_life", "ages": [65, 72], "term": 10, "amount": 1, "frequency": 1, "timing": "arrears"}
    both = edges(projection, 65, 10) + edges(projection, 72, 10)
    band = api.create("reserves", request(fit, contract))["fuzzy_band"]["0.0"]
    by_hand = np.exp(-both.cumsum(axis=1)) @ 1.03 ** -np.arange(1.0, 11)
    assert [band["upper"], band["lower"]] == pytest.approx(by_hand, rel=1e-8)


def test_a_mixed_contract_is_enclosed_beyond_the_two_edges(api, fit, projection):
    """Early deaths cost the insurer, and late ones spare it the survival benefit."""
    contract = {"type": "endowment", "age": 70, "term": 8, "death_benefit": 100, "survival_benefit": 130, "premium": 0}
    band = api.create("quotes", request(fit, contract, alpha_cuts=[0]))["fuzzy_band"]["0.0"]
    choices = np.array(list(product([0, 1], repeat=8)))
    rates = edges(projection, 70, 8)[choices, np.arange(8)]
    forces = rates + np.log(1.03)
    reached = np.exp(-np.cumsum(np.pad(forces, ((0, 0), (1, 0))), axis=1))
    values = 100 * (reached[:, :-1] * rates * -np.expm1(-forces) / forces).sum(axis=1) + 130 * reached[:, -1]
    assert [band["lower"], band["upper"]] == pytest.approx([values.min(), values.max()], rel=1e-7)
    contract["survival_benefit"] = 115
    band = api.create("quotes", request(fit, contract, alpha_cuts=[0]))["fuzzy_band"]["0.0"]
    values -= 15 * reached[:, -1]
    assert [band["lower"], band["upper"]] == pytest.approx([values.min(), values.max()], rel=1e-7)
    assert values.min() < values[[0, -1]].min() - 0.01 < values[[0, -1]].max() + 0.01 < values.max()


def test_a_cut_of_one_is_the_central_value_at_the_solved_premium(api, fit):
    contract = {"type": "endowment", "age": 55.4, "term": 20, "death_benefit": 1e5, "survival_benefit": 5e4}
    body = request(fit, contract | {"premium": "solve"}, method={"type": "ode"}, alpha_cuts=[0, 1])
    body["mortality"] |= {"year": 2005, "multiplier": 1.2}
    band = api.create("reserves", body)["fuzzy_band"]
    assert band["1.0"] == pytest.approx({"lower": 0, "upper": 0}, abs=1e-3)
    assert band["0.0"]["lower"] < -1000 < 1000 < band["0.0"]["upper"]


def test_only_fuzzy_fits_have_a_band(api):
    crisp, annuity = api.fit("EW", ages=[55, 89]), {"type": "annuity", "age": 65}
    assert api.create("quotes", request(crisp, annuity))["fuzzy_band"] is None
    assert pointers(api.refused("quotes", request(crisp, annuity, alpha_cuts=[0]))) == ["/alpha_cuts"]
    assert pointers(api.refused("projections", {"fit_id": crisp["id"], "alpha_cuts": [0]})) == ["/alpha_cuts"]


def test_ages_too_thin_to_fuzzify_are_named(api):
    body = {"dataset_id": api.dataset("ISL"), "population": "male", "ages": [90, 110], "years": [1960, 2000]}
    problem = api.refused("fits", body | {"model": {"type": "fuzzy_lee_carter", "switches": [1980]}})
    assert "In the regime 1960 to 1980: Ages 10" in problem["detail"]
