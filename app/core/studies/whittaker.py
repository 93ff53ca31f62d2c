"""Whittaker-Henderson graduation of Poisson counts, in one or two dimensions.

The log rates θ maximise Σ (d θ − e exp θ) − θ'Pθ / 2, where θ'Pθ = Σ_axis λ ‖Δ^order θ‖². Read as a prior, the
penalty gives θ the covariance (W + P)⁻¹, with W = diag(e exp θ), and gives λ the Laplace marginal likelihood
ℓ(θ) − θ'Pθ / 2 + ln|P|₊ / 2 − ln|W + P| / 2 (Biessy, 2023).
Deaths d, central exposures e and θ are by cell of one or two axes, and Δ takes differences along an axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.runner import Runner

MOST_CELLS = 5000
# At the upper end the result is a polynomial, to every digit that matters.
LEAST_SMOOTHING, MOST_SMOOTHING = 1e-3, 1e10
_MOST_STEPS = 100
_SOLVED_TOGETHER = 500
_LOG_STEP, _NEGLIGIBLE = 0.75, 12.0


class TooThin(Exception):
    """The events do not fix the rates."""


@dataclass(frozen=True)
class Graduated:
    """`root` is the upper Cholesky factor of the errors' precision in LAPACK's banded form, over the flattened cells.

    Along one axis, it and `standard_errors` allow for having chosen the smoothing.
    """

    log_rates: Floats
    standard_errors: Floats
    given_smoothing: Floats
    smoothing: list[float]
    degrees_of_freedom: float
    root: Floats


def errors_of(root: Floats, normals: Floats) -> Floats:
    """Errors of the flattened log rates [cell, draw], from standard normals of that shape."""
    return scipy.linalg.lapack.dtbtrs(root, normals)[0]


def _banded(matrix: Any, width: int) -> Floats:
    return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in range(width, -1, -1)])


class _Problem:
    def __init__(self, deaths: Floats, exposures: Floats, order: int) -> None:
        self.shape, self.order = deaths.shape, order
        self.deaths, self.exposures = deaths.ravel(), exposures.ravel()
        self.log_rates = np.full(deaths.size, np.log(deaths.sum() / exposures.sum()))
        self.differences, self.bands, self.eigenvalues = [], [], []
        width = order * deaths.size // len(deaths)
        for axis, size in enumerate(self.shape):
            steps = np.diff(np.eye(size), order, axis=0)
            parts = [scipy.sparse.csr_array(steps if each == axis else np.eye(n)) for each, n in enumerate(self.shape)]
            self.differences.append(whole := scipy.sparse.csr_array(reduce(scipy.sparse.kron, parts)))
            self.bands.append(_banded(whole.T @ whole, width))
            self.eigenvalues.append(np.append(scipy.linalg.svdvals(steps) ** 2, np.zeros(order)))

    def _objective(self, log_rates: Floats, smoothing: Floats) -> float:
        roughness = [np.square(each @ log_rates).sum() for each in self.differences]
        fit = self.deaths @ log_rates - self.exposures @ np.exp(np.minimum(log_rates, 300))
        return float(fit - smoothing @ roughness / 2)

    def solve(self, smoothing: Floats) -> Floats:
        """Newton's method from the last solution. Returns the Cholesky factor at the new one."""
        penalty, settled = np.tensordot(smoothing, self.bands, 1), False
        for _ in range(_MOST_STEPS):
            fitted, system = self.exposures * np.exp(np.minimum(self.log_rates, 300)), penalty.copy()
            system[-1] += fitted
            try:
                root = scipy.linalg.cholesky_banded(system, check_finite=False)
            except scipy.linalg.LinAlgError:
                break
            if settled:
                return root
            pull = sum(w * (d.T @ (d @ self.log_rates)) for w, d in zip(smoothing, self.differences, strict=True))
            gradient = self.deaths - fitted - pull
            step = scipy.linalg.cho_solve_banded((root, False), gradient, check_finite=False)
            settled, before = gradient @ step < 1e-9, self._objective(self.log_rates, smoothing)
            while gradient @ step > 1e-3 and self._objective(self.log_rates + step, smoothing) < before:
                step /= 2
            self.log_rates = self.log_rates + step
        raise TooThin

    def evidence(self, log_smoothing: Floats) -> float:
        """−∞ where so little smoothing leaves some rate unfixed."""
        before, smoothing = self.log_rates, np.exp(log_smoothing)
        try:
            root = self.solve(smoothing)
        except TooThin:
            self.log_rates = before
            return -np.inf
        spectrum = reduce(np.add.outer, [w * each for w, each in zip(smoothing, self.eigenvalues, strict=True)])
        determinants = np.log(spectrum[spectrum > 0]).sum() / 2 - np.log(root[-1]).sum()
        return self._objective(self.log_rates, smoothing) + float(determinants)


def _variances(root: Floats, runner: Runner) -> Floats:
    size = root.shape[1]
    variances = np.zeros(size)
    for first in range(0, size, _SOLVED_TOGETHER):
        runner.progress(0.0)
        variances += np.square(errors_of(root, np.eye(size, min(_SOLVED_TOGETHER, size - first), -first))).sum(axis=1)
    return variances


def _over_all_smoothings(problem: _Problem) -> Floats:
    """A `root` for the mean square error of the present log rates along one axis, over the posterior of λ.

    Thin data often choose a straight line where the truth bends, and errors given that λ are too small. The prior is
    flat in λ^−½, the standard deviation of a difference.
    """
    chosen, logs, spreads = problem.log_rates, list[float](), []
    for log_smoothing in np.arange(np.log(MOST_SMOOTHING), np.log(LEAST_SMOOTHING), -_LOG_STEP):
        weight = problem.evidence(np.array([log_smoothing])) - log_smoothing / 2
        if weight == -np.inf or weight < max(logs, default=weight) - _NEGLIGIBLE:
            break
        given = errors_of(problem.solve(np.exp([log_smoothing])), np.eye(len(chosen)))
        logs.append(weight)
        spreads.append(np.column_stack([given, problem.log_rates - chosen]))
    if not logs:
        raise TooThin
    # The mean square is S S' for these columns S, and so R R' for S = R Q. That keeps the small directions exact.
    columns = np.hstack(list(np.sqrt(scipy.special.softmax(logs))[:, None, None] * spreads))
    root = scipy.linalg.solve_triangular(scipy.linalg.rq(columns, mode="r")[:, -len(chosen) :], np.eye(len(chosen)))
    return _banded(root, len(root) - 1)


def _best_smoothing(problem: _Problem, runner: Runner) -> Floats:
    """A coarse scan of each axis comes first, since the evidence is flat for large λ and can have two peaks."""

    def loss(log_smoothing: Floats) -> float:
        runner.progress(0.0)
        return -problem.evidence(log_smoothing)

    low, high = np.log([LEAST_SMOOTHING, MOST_SMOOTHING])
    scan, axes = np.linspace(high, low, 14), np.eye(len(problem.shape))
    best = np.full(len(axes), np.log(1000.0))
    for axis in axes:
        best = min((best * (1 - axis) + value * axis for value in scan), key=loss)
    simplex = np.vstack([best, best + np.where(best > 0, -1.0, 1.0) * axes])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-4}
    found = scipy.optimize.minimize(loss, best, method="Nelder-Mead", bounds=[(low, high)] * len(axes), options=options)
    return np.exp(found.x)


def graduate(
    deaths: Floats, exposures: Floats, order: int, smoothing: Sequence[float] | None, runner: Runner
) -> Graduated:
    """Cells without exposure are filled in by the penalty."""
    if deaths.size > MOST_CELLS:
        raise InputError(f"The graduation has {deaths.size:,} cells, and {MOST_CELLS:,} is the most. Narrow the study.")
    seen = np.nonzero((deaths > 0) & (exposures > 0))
    if any(len(np.unique(places)) <= order for places in seen):
        raise TooThin
    problem = _Problem(deaths, exposures, order)
    chosen = _best_smoothing(problem, runner) if smoothing is None else np.array(smoothing)
    root = problem.solve(chosen)
    log_rates, given = problem.log_rates, _variances(root, runner)
    freedom = float(given @ (problem.exposures * np.exp(np.minimum(log_rates, 300))))
    whole = given
    if smoothing is None and deaths.ndim == 1:
        whole = _variances(root := _over_all_smoothings(problem), runner)
    shaped = [each.reshape(deaths.shape) for each in (log_rates, np.sqrt(whole), np.sqrt(given))]
    return Graduated(shaped[0], shaped[1], shaped[2], chosen.tolist(), freedom, root)
