"""The parts of the search for a law's parameters, against scipy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import least_squares
from scipy.stats import poisson

from app.core.life_tables.law_fitting import LawFitter, poisson_misfit, squares_misfit
from app.core.life_tables.law_search import BOXES, OTHER_STARTS
from app.core.life_tables.laws import LAWS
from app.core.runner import Runner


@pytest.mark.parametrize("name", LAWS)
def test_every_point_that_is_searched_is_a_law_that_a_request_could_state(name):
    least, typical, most = np.array(list(BOXES[name].values())).T
    for start in (typical, *OTHER_STARTS.get(name, [])):
        assert ((least < start) & (start < most)).all()
    for values in (least, most, typical):
        law = LAWS[name](type=name, **dict(zip(BOXES[name], values.tolist(), strict=True)))
    assert 1e-4 < law.force(np.array([60.0]))[0] < 0.2


def test_a_rows_rate_is_the_force_at_its_middle_or_the_mean_force_of_infants():
    fitter = LawFitter("siler", np.array([0, 1, 5]), np.array([1, 4, 5]), Runner())

    def force(x):
        return 0.2 * np.exp(-3 * x) + 0.001 + 4e-5 * np.exp(0.09 * x)

    searched = np.array([0.2, np.log(3), 0.001, np.log(4e-5), 0.09])
    assert np.exp(fitter.log_rates(searched)) == pytest.approx([quad(force, 0, 1)[0], force(3), force(7.5)])
    assert fitter.parameters(searched) == pytest.approx([0.2, 3, 0.001, 4e-5, 0.09])
    assert fitter.at_bounds(np.array([0, 0, 10, 0, 0.5])).tolist() == [True, False, True, False, False]


def test_a_misfit_is_the_log_likelihood_that_is_lost_with_its_slope_and_curvature():
    deaths, exposures, logs = np.array([[0.0, 7, 30]]), np.array([[50.0, 100, 200]]), np.log([[0.02, 0.05, 0.2]])
    lost = poisson.logpmf(deaths, deaths).sum() - poisson.logpmf(deaths, [1, 5, 40]).sum()
    squares = squares_misfit(logs + np.array([0.1, -0.2, 5]), np.array([[1, 0.5, 0]]))
    for misfit, expected in ((poisson_misfit(deaths, exposures), lost), (squares, 1.5)):
        loss, score, information = misfit(logs, np.zeros(1, int))
        below, above = (misfit(logs + side * 1e-4 * np.eye(3), np.zeros(3, int))[0] for side in (-1, 1))
        assert loss == pytest.approx(expected)
        assert score[0] == pytest.approx((below - above) / 2e-4, abs=1e-6)
        assert information[0] == pytest.approx((below - 2 * loss + above) / 1e-8, abs=1e-4)


def test_every_year_reaches_its_own_optimum_within_the_bounds():
    ages, accidents = np.arange(30, 90), np.array([[2e-3], [-2e-4], [5e-4]])
    observed = np.log(accidents + 3e-5 * 1.1 ** (ages + 0.5)) + np.random.default_rng(0).normal(0, 0.03, (3, 60))
    fitter, misfit = (
        LawFitter("makeham", ages, np.ones_like(ages), Runner()),
        squares_misfit(observed, np.ones((3, 60))),
    )
    found = fitter.each_profile(misfit, fitter.from_scratch(misfit), 3)
    assert (found.converged.all(), found.values[1, 0], 3 < found.steps < 40) == (True, 0, True)
    for loss, own in zip(found.loss, observed, strict=True):
        best = least_squares(
            lambda p, own=own: np.log(p[0] + np.exp(p[1] + p[2] * (ages + 0.5))) - own,
            [1e-3, -10, 0.1],
            bounds=([0, -70, 0], 9),
            x_scale="jac",
        )
        assert loss == pytest.approx(100 * best.cost, abs=1e-4)


def test_a_laws_limiting_age_is_searched_no_lower_than_the_end_of_the_data():
    ages = np.arange(60, 90)
    fitter = LawFitter("de_moivre", ages, np.ones_like(ages), Runner())
    misfit = squares_misfit(np.log(1 / (89.6 - ages - 0.5))[None], np.ones((1, 30)))
    assert fitter.parameters(fitter.from_scratch(misfit)) == pytest.approx([90])
