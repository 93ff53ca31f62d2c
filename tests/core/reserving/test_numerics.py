"""The numerical parts one by one, against scipy and closed forms."""

from itertools import pairwise

import numba
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.stats import norm

from app.core import lanes
from app.core.processes.shocks import generator
from app.core.projection.forecaster import FactorForecaster
from app.core.reserving.accrual import Accrual
from app.core.reserving.axes import GaussianAxis, SquareRootAxis
from app.core.reserving.calibration import calibrate_log_ou
from app.core.reserving.decay import SLIGHT, decayed, hazard_of, paired, slight_mean
from app.core.reserving.engines.thiele import _judge
from app.core.reserving.expected.matching import MatchedShocks
from app.core.reserving.forces.fitted import principal_axes
from app.core.reserving.interpolation import lagrange_weights
from app.core.reserving.sweep import Diffusion, sweep
from app.core.reserving.systems import ONE, System
from app.core.reserving.timeline import Timeline
from app.core.runner import Runner

ONE_STEP = Timeline(np.array([0.0, 1.0]))


class Driven:
    def __init__(self, values):
        self.values = np.array([values], float)

    def over_steps(self, driver, run):
        return self.values


@pytest.mark.parametrize("coupled", [True, False])
def test_a_step_is_the_matrix_exponential_however_stiff(coupled):
    matrix = np.array([[-1, 0.7 * coupled, 5], [0.2 * coupled, -0.5, 2], [0, 0, 0]])
    sizes = [0, 1e-9, 0.009, 0.011, 0.5, 2.9, 3.1, 3.1, 40, 0.2, 1e5]
    entries = [(row, column) for row in range(2) for column in range(3) if matrix[row, column]]
    flows = [(row, ONE if column == 2 else column, ("size",), matrix[row, column, None]) for row, column in entries]
    y = np.array([[3.0], [-1.0]]) * np.ones(len(sizes))
    sweep(System(2, flows), ONE_STEP, Driven(sizes), y, Runner())
    expected = [(expm(size * matrix) @ [3, -1, 1])[:2] for size in sizes]
    np.testing.assert_allclose(y.T, expected, rtol=2e-11)


@pytest.mark.parametrize(
    "matrix",
    [
        [[-1, 0.7, 0.3], [0, -0.3, 0], [0, 0, -1]],
        [[-1, 0, 0], [1, 0, 0], [4, 0, 0.001]],
        [[-1, 0.7, 0], [0, -0.3, 0.2], [0, 0, -1]],
    ],
    ids=["a last survivor", "one life forwards", "two moves"],
)
def test_a_step_between_states_that_are_never_entered_again_is_the_matrix_exponential(matrix):
    matrix, sizes = np.array(matrix), [0, 1e-9, 0.009, 0.014, 0.015, 0.5, 3.1, 40, 1e3]
    flows = [(row, column, ("size",), matrix[row, column, None]) for row, column in np.argwhere(matrix).tolist()]
    y = np.array([[3.0], [1.0], [2.0]]) * np.ones(len(sizes))
    sweep(System(3, flows), ONE_STEP, Driven(sizes), y, Runner())
    np.testing.assert_allclose(y.T, [expm(size * matrix) @ [3, 1, 2] for size in sizes], rtol=2e-11, atol=1e-14)


@pytest.mark.parametrize("theta", [0, 0.5, 1])
@pytest.mark.parametrize("shape", [(6,), (5, 4)])
def test_diffusion_is_the_theta_scheme_along_each_axis(theta, shape):
    rng, operators, bands = np.random.default_rng(0), [], np.zeros((len(shape), 3, max(shape)))
    moves = np.zeros((2, 2, len(shape), 2))
    moves[0, 1] = 0.4, 2
    for own, size in zip(bands, shape, strict=True):
        own[0, 1:size], own[1, :size], own[2, : size - 1] = (
            rng.random(size - 1),
            -rng.random(size),
            rng.random(size - 1),
        )
        dense = np.diag(own[0, 1:size], -1) + np.diag(own[1, :size]) + np.diag(own[2, : size - 1], 1)
        step = np.linalg.solve(np.eye(size) - 0.2 * theta * dense, np.eye(size) + 0.2 * (1 - theta) * dense)
        operators.append(np.linalg.matrix_power(step, 4))
    y = rng.normal(size=(2, np.prod(shape)))
    expected = y @ (operators[0] if len(shape) == 1 else np.kron(*operators)).T
    sweep(System(2), ONE_STEP, None, y, Runner(), diffusion=Diffusion(np.array(shape), bands, moves, theta))
    np.testing.assert_allclose(y, expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("axis", "drift", "variance"),
    [
        (GaussianAxis(3.0, 0.1), lambda z: -3 * z, lambda z: 1 + 0 * z),
        (SquareRootAxis(0.03, 2.0, 0.05, 0.1), lambda z: 2 * (0.05 - z), lambda z: 0.01 * z),
    ],
)
def test_a_generator_is_exact_for_a_parabola(axis, drift, variance):
    nodes = axis.nodes(5.0, 12)

    def applied(values, monotone=False):
        below, diagonal, above = axis.bands(nodes, monotone)
        return below * np.roll(values, 1) + diagonal * values + above * np.roll(values, -1)

    assert applied(nodes**2)[1:-1] == pytest.approx((2 * nodes * drift(nodes) + variance(nodes))[1:-1])
    for monotone in (False, True):
        assert applied(7 + nodes, monotone) == pytest.approx(drift(nodes), abs=1e-12)
    assert axis.bands(nodes, False)[[0, 2]].min() < 0
    assert axis.bands(nodes, True)[[0, 2], 1:-1].min() == pytest.approx(0, abs=1e-12)


def test_interpolation_takes_the_four_nearest_nodes():
    nodes = np.array([0, 1, 2.5, 3, 5, 8, 9])
    for point, first in ((-1, 0), (1.5, 0), (2.7, 1), (4, 2), (6, 3), (10, 3)):
        found, weights = lagrange_weights(nodes, point)
        assert (found, nodes[first : first + 4] ** 3 @ weights) == (first, pytest.approx(point**3))


def test_extrapolation_trusts_only_errors_that_fall_fourfold():
    regular, erratic = 5 + 4.0 ** -np.arange(3) + 0.01 * 16.0 ** -np.arange(3), np.array([5, 5.1, 5.15])
    values, errors = _judge(*np.column_stack([regular, erratic]))
    assert values == pytest.approx([5 - 0.04 / 256, 5.15 + 0.05 / 3])
    assert errors == pytest.approx([0.04 / 16 - 0.04 / 256, 0.1])


@numba.njit
def of_lanes(x, out):
    """`Lanes` exist only in compiled code."""
    value = lanes.load(x, 0)
    results = (*decayed(value), hazard_of(value), lanes.log(value), slight_mean(value))
    for row in range(len(results)):
        lanes.store(out, lanes.WIDTH * row, results[row])


@numba.njit
def of_a_pair(a, b, into, back):
    held = lanes.each_lane(0.6), lanes.each_lane(0.3)
    hazards = (lanes.each_lane(a), lanes.each_lane(b)), lanes.each_lane(into), lanes.each_lane(back)
    ends, means = paired(hazards[0], hazards[1], hazards[2], held)
    return lanes.lane(ends[0], 0), lanes.lane(ends[1], 0), lanes.lane(means[0], 7), lanes.lane(means[1], 7)


def in_lanes(eight):
    found = np.empty((5, lanes.WIDTH))
    of_lanes(np.resize(eight, lanes.WIDTH), found)
    return found[:, -8:]


@pytest.mark.parametrize("largest", [0.049, 0.059, 0.9])
def test_the_series_are_exact_to_rounding(largest):
    found = in_lanes(x := largest * np.array([-1, -0.3, 1e-8, 0.01, 0.2, 0.5, 0.9, 1]))
    expected = np.exp(-x), -np.expm1(-x) / x, -np.log1p(-x)
    np.testing.assert_allclose(found[:3], expected, rtol=5e-15)
    np.testing.assert_allclose(found[3, 2:], np.log(x[2:]), rtol=1e-15)


def test_the_short_series_holds_for_slight_hazards():
    x = SLIGHT * np.array([-1, -0.3, 1e-8, 0.01, 0.2, 0.5, 0.9, 1])
    np.testing.assert_allclose(in_lanes(x)[4], -np.expm1(-x) / x, rtol=2e-14)


@pytest.mark.parametrize("largest", [0.05, 0.3, 7, 600, 5e5])
def test_small_hazards_keep_their_digits_beside_large_ones(largest):
    found = in_lanes(x := np.array([-0.04, 1e-9, 1e-4, 0.03, largest / 50, largest / 3, largest, 1e8]))
    np.testing.assert_allclose(found[0], np.exp(-x), rtol=0, atol=3e-14)
    np.testing.assert_allclose(found[1], -np.expm1(-x) / x, rtol=3e-14)


@pytest.mark.parametrize("size", [0.012, 0.1, 30])
@pytest.mark.parametrize(("back", "interest"), [(0, 0.002), (0.2, 0.002), (0.2, -0.5)])
def test_a_pair_of_states_follows_the_matrix_exponential(size, back, interest):
    matrix = size * np.array([[-0.7, back], [0.3, -0.4]]) - interest * np.eye(2)
    mean = np.linalg.solve(matrix, expm(matrix) - np.eye(2)) @ [0.6, 0.3]
    found = of_a_pair(0.7 * size + interest, 0.4 * size + interest, 0.3 * size, back * size * 1.0)
    assert found == pytest.approx([*expm(matrix) @ [0.6, 0.3], *mean], rel=1e-11)


def test_matched_shocks_have_exactly_the_covariance_of_their_sums():
    lead = np.tile(np.random.default_rng(0).normal(size=(80, 150)), 2) * np.repeat([1, -1], 150)
    shocks = MatchedShocks(generator(1), 300, True, lead)
    draws = np.concatenate([shocks.normal(2, 80), shocks.normal(1, 80)])
    assert (draws[..., :150] == -draws[..., 150:]).all()
    runs = list(pairwise([0, 1, 3, 6, 11, 18, 28, 44, 70]))
    sums = np.array(
        [each[start:end].sum(axis=0) / (end - start) ** 0.5 for each in (*draws, lead) for start, end in runs]
    )
    np.testing.assert_allclose((sums @ sums.T / 300)[:24], np.eye(24, 32), atol=1e-10)
    assert draws.std() == pytest.approx(1, abs=0.015)
    chosen = shocks.choose(50)
    assert (np.bincount(chosen).tolist(), (chosen[:150] == chosen[150:]).all()) == ([6] * 50, True)


def test_a_curve_runs_back_before_time_0_and_on_from_a_later_date():
    accrual = Accrual(np.array([[0, 2, 5, 100], [0, 0.1, 0.16, 3.01]]))
    assert accrual.at(np.array([-3, 1, 3, 6])) == pytest.approx([-0.15, 0.05, 0.12, 0.19])
    assert accrual.later(3).at(np.array([-1, 1, 3])) == pytest.approx([-0.02, 0.02, 0.07])


@pytest.mark.parametrize("persistence", [1.05, 0.6, -0.6])
def test_calibration_finds_the_maximum_of_the_likelihood(persistence):
    times, noise = np.arange(40), [0.0]
    for shock in np.random.default_rng(2).normal(0, 0.1, 39):
        noise.append(persistence * noise[-1] + shock)
    logs = 0.08 * times + noise

    def loss(parameters):
        trend, reversion, volatility = parameters
        off, spread = logs - trend * times, volatility * np.sqrt(-np.expm1(-2 * reversion) / (2 * reversion))
        return -norm.logpdf(off[1:], off[:-1] * np.exp(-reversion), spread).sum()

    bounds = [(-1, 1), (1e-9, 5), (0.01, 2)]
    best = minimize(loss, [0.08, 1, 0.2], method="Nelder-Mead", bounds=bounds, options={"xatol": 1e-7, "fatol": 1e-11})
    found = calibrate_log_ou(0.003 * np.exp(logs), "likelihood")
    expected = [0.003, *best.x, -best.fun]
    assert list(vars(found).values()) == pytest.approx(expected, abs=1e-5)


def test_jensens_estimator():
    found = calibrate_log_ou(0.01 * np.exp([0, 0.3, 0.1]), "jensen")
    # The trend is (0.3 + 2 · 0.1)/5, which leaves the noise 0, 0.2 and −0.1.
    assert [found.trend, found.volatility**2, found.reversion] == pytest.approx([0.1, 0.13 / 3, 0.13 / 0.1])


@pytest.mark.parametrize("coupled", [True, False])
def test_what_a_step_pays_is_exact_to_rounding(coupled):
    sizes, y = np.array([-0.0099, 1e-9, 0.0099, 0.0101, 0.5]), np.zeros((2, 5))
    flows = [(0, 0, ("size",), -np.ones(1)), (0, ONE, (), np.ones(1)), *[(1, 0, (), np.ones(1))] * coupled]
    sweep(System(2, flows), ONE_STEP, Driven(sizes), y, Runner())
    np.testing.assert_allclose(y[0], -np.expm1(-sizes) / sizes, rtol=1e-13)


@pytest.mark.parametrize("impact", [[2.0], [-2.0], [3.0, -4.0], [-3.0, 4.0]])
def test_the_first_axis_of_a_fit_raises_mortality(impact):
    rotation = principal_axes(FactorForecaster(None, None, np.array([impact, impact])))
    assert rotation[:, 0] == pytest.approx(impact / np.linalg.norm(impact))
    assert rotation.T @ rotation == pytest.approx(np.eye(len(impact)))
