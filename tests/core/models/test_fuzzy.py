"""The fuzzy criteria against their definitions, and the estimators against general solvers."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from app.core.models.fuzzy.algebras import FuzzyTerms, criterion
from app.core.models.fuzzy.fuzzification import fuzzify
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from tests.support.known_processes import fitted
from tests.support.shared import surface

ALGEBRAS = ["triangular", "oriented", "modified", "complex", "quaternion"]


def distance_at(algebra, terms, y, e, v):
    """The squared distance [row, year] at membership 1 − v, by each algebra's own arithmetic."""
    pairs = [
        (terms.a[:, None], terms.a_spread[:, None]),
        (terms.b[:, None], terms.b_spread[:, None]),
        (terms.k[None], terms.k_spread[None]),
        (y, e),
    ]
    if algebra == "triangular":
        (a, sa), (b, sb), (k, sk), _ = pairs
        spread = np.maximum(sa, np.maximum(np.abs(b) * sk, np.abs(k) * sb))
        return sum((a + b * k + side * v * spread - (y + side * v * e)) ** 2 for side in (-1, 1))
    if algebra == "quaternion":
        ends = [(centre - 1j * v * spread, centre + 1j * v * spread) for centre, spread in pairs]
        a, b, k, data = (np.moveaxis([[f, g], [-g.conj(), f.conj()]], (0, 1), (2, 3)) for f, g in ends)
        return np.linalg.det(a + b @ k - data).real
    (fa, ga), (fb, gb), (fk, gk), (fy, gy) = ((centre - v * spread, centre + v * spread) for centre, spread in pairs)
    if algebra == "complex":
        return np.abs(fa + 1j * ga + (fb + 1j * gb) * (fk + 1j * gk) - (fy + 1j * gy)) ** 2
    f, g = (fb * fk, gb * gk) if algebra == "oriented" else ((fb * fk + gb * gk) / 2, (fb * gk + gb * fk) / 2)
    return (fa + f - fy) ** 2 + (ga + g - gy) ** 2


def integrated(algebra, terms, y, e):
    points, weights = np.polynomial.legendre.leggauss(4)
    return sum(
        w / 2 * distance_at(algebra, terms, y, e, (x + 1) / 2).sum() for x, w in zip(points, weights, strict=True)
    )


def fuzzy(algebra, data, **options):
    model, fit = fitted({"type": "fuzzy_lee_carter", "algebra": algebra} | options, data)
    return model, fit, FuzzyTerms(**fit.state["fuzzy_terms"])


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_criteria_are_the_integrals_of_their_definitions(algebra):
    rng = np.random.default_rng(1)
    terms = FuzzyTerms(*(rng.normal(size=n) for n in (4, 4, 6)), *(rng.random(n) for n in (4, 4, 6)))
    y, e = rng.normal(size=(4, 6)), rng.random((4, 6))
    assert criterion(algebra, terms, y, e) == pytest.approx(integrated(algebra, terms, y, e), rel=1e-12)


def test_fuzzification_solves_each_ages_programme():
    y, times = surface("POL", "female", [20, 29], [1958, 2000]).log_rates(), np.arange(1, 44)
    spreads, weakest = fuzzify(y), fuzzify(y, weakest_norm=True)
    for row, values in enumerate(y):
        distances = np.abs(values - np.polyval(np.polyfit(times, values, 1), times))
        best = linprog([43, times.sum()], -np.column_stack([np.ones(43), times]), -distances)
        assert spreads[row].sum() == pytest.approx(best.fun)
        assert (spreads[row] >= distances - 1e-9).all()
        np.testing.assert_allclose(weakest[row], np.maximum(best.x[0], best.x[1] * times), atol=1e-9)


def test_switches_fuzzify_each_regime_apart():
    data = surface("POL", "male", [40, 49], [1958, 2000])
    plain, switched = (
        fuzzy("oriented", data, switches=each)[1].parameters["data_spreads"] for each in ([], [1966, 1991])
    )
    np.testing.assert_allclose(switched[:, 8:33], fuzzify(data.log_rates()[:, 8:33]))
    assert switched.mean() < 0.6 * plain.mean()


@pytest.mark.parametrize("algebra", ["oriented", "complex", "quaternion"])
def test_no_general_solver_finds_a_lower_criterion(algebra):
    data = surface("POL", "female", [0, 3], [1958, 1966])
    _, fit, terms = fuzzy(algebra, data)
    y, e = data.log_rates(), fit.parameters["data_spreads"]
    assert fit.converged
    assert (terms.b.sum(), terms.k.sum()) == pytest.approx((1, 0))
    assert min(each.min() for each in astuple(terms)[3:]) >= 0

    def unpacked(point):
        return FuzzyTerms(*np.split(point, [4, 8, 17, 21, 25]))

    start = np.concatenate([y.mean(axis=1), np.full(4, 0.25), np.linspace(1, -1, 9), np.full(17, 0.02)])
    found = minimize(
        lambda point: criterion(algebra, unpacked(point), y, e),
        start,
        method="SLSQP",
        bounds=[(None, None)] * 17 + [(0, None)] * 17,
        constraints={"type": "eq", "fun": lambda point: [point[4:8].sum() - 1, point[8:17].sum()]},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert fit.parameters["criterion"] == pytest.approx(integrated(algebra, terms, y, e))
    assert fit.parameters["criterion"] == pytest.approx(found.fun, rel=1e-5)


def test_no_single_triangular_spread_can_do_better():
    data = surface("POL", "female", [0, 5], [1958, 1975])
    _, fit, terms = fuzzy("triangular", data, switches=[1966])
    y, e, least = data.log_rates(), fit.parameters["data_spreads"], fit.parameters["criterion"]
    for name, most in (("a_spread", 0.3), ("b_spread", 0.3), ("k_spread", 2.0)):
        spreads = getattr(terms, name)
        for index in range(len(spreads)):
            for trial in np.linspace(0, most, 40):
                moved = replace(terms, **{name: np.where(np.arange(len(spreads)) == index, trial, spreads)})
                assert criterion("triangular", moved, y, e) >= least * (1 - 1e-9)


def test_the_modified_spreads_are_the_best_that_enclose_the_data():
    data = surface("POL", "female", [0, 9], [1958, 2000])
    _, fit, terms = fuzzy("modified", data, switches=[1966, 1991])
    y, e = data.log_rates(), fit.parameters["data_spreads"]
    crisp = fitted({"type": "lee_carter", "estimator": "svd"}, data)[1].fitted_rates[0]
    np.testing.assert_allclose(fit.fitted_rates[0], crisp)

    def slack(point):
        own, joint = point[:10, None], np.outer(point[10:], terms.k_spread)
        return np.concatenate([own - joint - np.abs(y - np.log(crisp)), own - 2 * joint]).ravel()

    found = minimize(
        lambda point: criterion("modified", replace(terms, a_spread=point[:10], b_spread=point[10:]), y, e),
        np.ones(20),
        method="SLSQP",
        bounds=[(0, None)] * 20,
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert slack(np.concatenate([terms.a_spread, terms.b_spread])).min() > -1e-12
    assert terms.b_spread.max() > 0
    assert fit.parameters["criterion"] == pytest.approx(found.fun, rel=1e-6)


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_every_algebra_projects_the_whole_trend(algebra):
    """The complex and quaternion products double b k, and leaving that out would halve the slope."""
    slopes = np.linspace(-0.03, -0.01, 5)[:, None]
    rates = np.exp(-5 + slopes * np.arange(30) + 0.002 * np.random.default_rng(3).standard_normal((5, 30)))
    model, fit, _ = fuzzy(algebra, Surface.from_rates(np.arange(5), np.arange(30), rates))
    forecaster = model.forecaster(fit, model.resolve_forecast(ForecastOptions()), 0, Runner())
    np.testing.assert_allclose(
        np.diff(forecaster.central(3)), np.tile(slopes, 2), rtol=0.15 if algebra == "complex" else 0.02
    )
    assert (forecaster.spreads(100) >= fit.parameters["fitted_spreads"][:, -1:] - 1e-12).all()
