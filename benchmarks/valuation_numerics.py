"""The valuation core's rows of `bench_numerics`: hand-written numerics beside the libraries."""

import math
from collections.abc import Callable, Iterator

import numba
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm, solve_banded
from scipy.optimize import least_squares

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import helper
from app.core.life_tables.expectancy import life_expectancy
from app.core.life_tables.law_fitting import LawFitter, squares_misfit
from app.core.projection.histograms import Bins
from app.core.projection.paths import FactorPaths
from app.core.reserving.interpolation import lagrange_weights
from app.core.reserving.sweep import Diffusion, sweep
from app.core.reserving.systems import ONE, Driver, System
from app.core.reserving.timeline import Timeline
from app.core.runner import Runner
from benchmarks.harness import Row, cpu_seconds, faster

RNG = np.random.default_rng(0)
Work = Callable[[], Floats]


def compared(what: str, ours: Work, peer: str, theirs: Work, tolerance: float = 1e-9) -> Row:
    np.testing.assert_allclose(ours(), theirs(), rtol=tolerance)
    return faster(what, cpu_seconds(ours), peer, cpu_seconds(theirs))


def in_a_kernel(function: Callable[[float], float], values: Floats) -> Work:
    out = np.empty_like(values)

    @helper
    def loop(values: Floats, out: Floats) -> Floats:
        for place in range(len(values)):
            out[place] = function(values[place])
        return out

    return lambda: loop(values, out)


def elementary() -> Iterator[Row]:
    small = RNG.uniform(1e-4, 0.05, 100_000)
    pairs = {
        "exp": (fast_math.exp, lambda x: math.exp(x)),
        "log": (fast_math.log, lambda x: math.log(x)),
    }
    for name, (ours, theirs) in pairs.items():
        what = f"{name} of 100,000 small numbers inside a kernel"
        yield compared(what, in_a_kernel(ours, small), "libm", in_a_kernel(numba.njit(theirs), small))


class Hazards:
    """The one driver of a system, the same in every step."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def over_steps(self, driver: Driver, run: slice) -> Floats:
        return np.tile(self.values, (run.stop - run.start, 1))


def stepping() -> Iterator[Row]:
    steps, nodes = 200, 101
    timeline, hazards = Timeline(np.arange(steps + 1.0)), RNG.uniform(0.001, 0.05, nodes)
    matrix = np.array([[-1, 0.7, 5], [0.2, -0.5, 2], [0, 0, 0]])
    flows = [(i, (0, 1, ONE)[j], ("hazard",), np.full(steps, matrix[i, j])) for i in range(2) for j in range(3)]

    def react() -> Floats:
        sweep(System(2, flows), timeline, Hazards(hazards), y := np.zeros((2, nodes)), Runner())
        return y

    def by_expm() -> Floats:
        y = np.tile([[0.0], [0.0], [1.0]], (nodes, 1, 1))
        for _ in range(steps):
            y = expm(hazards[:, None, None] * matrix) @ y
        return y[:, :2, 0].T

    yield compared("200 exact steps of two states at 101 nodes", react, "scipy expm", by_expm)
    bands, moves = np.outer([1.0, -2.0, 1.0], np.ones(nodes)), np.zeros((steps + 1, 2, 1, 2))
    bands[0, 0], bands[2, -1], moves[:, 1] = 0, 0, (0.5, 1)
    implicit = np.outer([-0.25, 1.5, -0.25], np.ones(nodes))

    def diffuse() -> Floats:
        mixing = Diffusion(np.array([nodes]), bands[None], moves, 0.5)
        sweep(System(1), timeline, Hazards(hazards), y := hazards[None].copy(), Runner(), diffusion=mixing)
        return y[0]

    def by_lapack() -> Floats:
        y = hazards
        for _ in range(2 * steps):
            y = solve_banded((1, 1), implicit, np.convolve(y, [0.25, 0.5, 0.25], "same"), check_finite=False)
        return y

    yield compared("400 Crank-Nicolson steps at 101 nodes", diffuse, "scipy solve_banded", by_lapack)


def reading() -> Row:
    nodes = np.linspace(-4, 4, 41)
    values = np.exp(nodes / 10)

    def ours() -> Floats:
        first, weights = lagrange_weights(nodes, 0.37)
        return values[first : first + 4].dot(weights)

    return compared("One point of a surface", ours, "scipy CubicSpline", lambda: CubicSpline(nodes, values)(0.37), 1e-7)


def projecting() -> Iterator[Row]:
    trend, loadings, states = RNG.normal(-4, 1, (100, 50)), RNG.random((100, 8)) / 10, RNG.normal(size=(8, 50, 500))
    paths, cohort, levels = FactorPaths(trend, loadings, states), np.arange(50), [0.025, 0.5, 0.975]

    def by_einsum() -> Floats:
        return np.clip(
            trend[cohort, cohort, None] + np.einsum("cf,fcp->cp", loadings[cohort], states[:, cohort]), -60, 30
        )

    yield compared(
        "A cohort's log rates from 8 factors on 500 paths",
        lambda: paths.cells(cohort, cohort),
        "numpy einsum",
        by_einsum,
    )
    rates = np.geomspace(1e-3, 0.9, 121)[:, None] * RNG.uniform(0.8, 1, (121, 500))

    def by_sums() -> Floats:
        reached = np.exp(rates - np.cumsum(rates, axis=0))
        return (reached * -np.expm1(-rates) / rates)[:-1].sum(axis=0) + reached[-1] / rates[-1]

    yield compared("Life expectancy on 500 paths", lambda: life_expectancy(rates, cohort[:1])[0], "numpy", by_sums)
    values = RNG.normal(-4, 0.1, (500, 10_000))

    def by_histograms() -> Floats:
        bins = Bins.around(values[:, :500].min(axis=1), values[:, :500].max(axis=1), 512)
        bins.add(histograms := bins.empty(), values)
        return bins.quantiles(histograms, levels)[0]

    what = "Three quantiles of 500 cells over 10,000 paths"
    yield compared(what, by_histograms, "numpy quantile", lambda: np.quantile(values, levels, axis=1), 1e-3)


def fitting() -> Row:
    ages = np.arange(30, 100)
    observed = np.log(5e-4 + 3e-5 * 1.1 ** (ages + 0.5 - np.arange(60)[:, None] / 10)) + RNG.normal(0, 0.03, (60, 70))
    fitter, misfit = (
        LawFitter("makeham", ages, np.ones_like(ages), Runner()),
        squares_misfit(observed, observed * 0 + 1),
    )
    start = np.array([3e-4, np.log(3e-5), np.log(1.1)])

    def log_rates(values: Floats) -> Floats:
        return np.log(values[0] + np.exp(values[1] + values[2] * (ages + 0.5)))

    def ours() -> Floats:
        return fitter.log_rates(fitter.each_profile(misfit, start, len(observed)).values)

    def one_year(own: Floats) -> Floats:
        return log_rates(least_squares(lambda at: log_rates(at) - own, start, bounds=([0, -70, 0], 9), x_scale="jac").x)

    what = "Makeham's law for each of 60 years"
    return compared(what, ours, "scipy least_squares", lambda: np.array([one_year(own) for own in observed]), 1e-4)


def rows() -> Iterator[Row]:
    yield from elementary()
    yield from stepping()
    yield reading()
    yield from projecting()
    yield fitting()
