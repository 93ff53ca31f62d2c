"""The dependence between ages: each row's yearly shock is a few common factors plus a part of its own.

    ε(x) = Σ_f L(x, f) Z(f) + √(1 − Σ_f L(x, f)²) Z(x)

The Z are independent standard normals, so two ages have the correlation (L Lᵀ)(x, y). The loadings L [row, factor] are
fitted by weighted least squares to the correlations of the ages' one-step errors, once those are corrected for sampling
noise. The diffusions' sources take the ages as independent, so this part is the project's own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import kernel
from app.core.processes.shocks import Shocks

# Dependence is estimated from this many of the latest years, which bounds time and memory.
DEPENDENCE_YEARS = 120
_SWEEPS = 40
# How many years of clean data a noisy row's neighbours are worth.
_NEIGHBOUR_YEARS = 10.0


@dataclass(frozen=True)
class Evidence:
    """`products` [row, row] sums the products of innovations. It averages `overlap` times the shocks' correlation."""

    products: Floats
    overlap: Floats
    counts: Floats

    @classmethod
    def of(cls, innovations: Floats, noise: Floats, response: Callable[[int], Floats]) -> Self:
        """From standardised innovations and noise variances [row, year].

        `response(row)` [year, year] is the effect of each of the latest years' shocks on each of those years.
        Sampling noise dilutes the correlation of innovations, by a factor that follows from it.
        """
        innovations, noise = innovations[:, -DEPENDENCE_YEARS:], noise[:, -DEPENDENCE_YEARS:]
        known, values = np.isfinite(innovations), np.nan_to_num(innovations)
        counts = known.astype(float) @ known.T
        if not noise.any():
            squares = values**2 @ known.T
            return cls(values @ values.T, np.sqrt(squares * squares.T), counts)
        line = np.vander(np.arange(known.shape[1], dtype=float), 2)
        passed = np.zeros((len(known), known.shape[1], known.shape[1]))
        for row in np.flatnonzero(known.sum(axis=1) > 2):
            seen = known[row]
            effect = response(row)[seen]
            variance = effect @ effect.T
            root = np.linalg.cholesky(variance + np.diag(noise[row, seen] + 1e-12 * variance.max()))
            whitened = np.linalg.solve(root, np.hstack([line[seen], effect]))
            # The fitted trend has absorbed the slowest part of the shocks.
            basis = np.linalg.qr(whitened[:, :2])[0]
            passed[row, seen] = whitened[:, 2:] - basis @ (basis.T @ whitened[:, 2:])
        flat = passed.reshape(len(known), -1)
        return cls(values @ values.T, flat @ flat.T, counts)

    @property
    def correlation(self) -> Floats:
        return self.products / np.maximum(self.overlap, 1e-9)

    def correlation_errors(self, offset: int, correlation: Floats) -> Floats:
        """The standard errors of these correlations, between the rows that lie `offset` apart."""
        overlap, counts = (np.maximum(np.diagonal(each, offset), 1e-9) for each in (self.overlap, self.counts))
        clean = np.diag(self.overlap) / np.maximum(np.diag(self.counts), 1.0)
        dilution = np.minimum(np.sqrt(clean[:-offset] * clean[offset:]), 1.0)
        return (1 - (correlation * dilution) ** 2) * np.sqrt(counts) / overlap


@dataclass(frozen=True)
class AgeFactors:
    """`loadings` [row, factor] have rows no longer than 1.

    If the rows are two populations, `pairing` [age] correlates the own parts of their equal ages.
    """

    loadings: Floats
    pairing: Floats | None = None

    @classmethod
    def estimate(cls, evidence: Evidence, factors: int, populations: int = 1) -> Self:
        """Weighted least squares on the correlations between different ages."""
        rows = len(evidence.counts)
        if rows == populations and factors > 0:
            return cls(np.eye(rows, 1))
        factors = min(factors, rows - 1)
        if factors == 0:
            return cls(np.zeros((rows, 0)))
        ages = np.arange(rows) % (rows // populations)
        weights = evidence.overlap**2 / np.maximum(evidence.counts, 1.0) * (ages[:, None] != ages)
        loadings = _low_rank(evidence.correlation, weights / max(weights.max(), 1e-300), factors)
        clean_years = np.diag(evidence.overlap)
        noise_share = np.clip(1 - clean_years / np.maximum(np.diag(evidence.counts), 1.0), 0.0, 1.0)
        # Where noise hides the shocks, loadings point anywhere, and would cancel along a cohort.
        near = np.exp(-np.abs(ages[:, None] - ages) / 3.0) * (ages[:, None] != ages) * (clean_years + 1e-9)
        borrowed = _NEIGHBOUR_YEARS * noise_share / (_NEIGHBOUR_YEARS * noise_share + clean_years + 1e-9)
        loadings += borrowed[:, None] * (near @ loadings / near.sum(axis=1, keepdims=True) - loadings)
        loadings = loadings @ np.linalg.svd(loadings, full_matrices=False)[2].T
        return cls(loadings * np.where(loadings.sum(axis=0) < 0, -1.0, 1.0))

    def paired(self, correlation: Floats) -> Self:
        """With this correlation between the two populations at each age, as far as the factors leave room."""
        (first, second), own = np.split(self.loadings, 2), np.split(self.own, 2)
        if len(correlation) == 1 and self.loadings.size:
            return type(self)(np.array([[1.0], np.clip(correlation, -1, 1)]))
        left = (correlation - (first * second).sum(axis=1)) / np.maximum(own[0] * own[1], 1e-9)
        return type(self)(self.loadings, np.clip(left, -1.0, 1.0))

    @property
    def own(self) -> Floats:
        return np.sqrt(np.maximum(1 - (self.loadings**2).sum(axis=1), 0.0))

    @property
    def pair_correlation(self) -> Floats:
        (first, second), own = np.split(self.loadings, 2), np.split(self.own, 2)
        return (first * second).sum(axis=1) + (0.0 if self.pairing is None else self.pairing * own[0] * own[1])

    def summary(self, rows: slice = slice(None)) -> dict[str, Floats]:
        return {"loadings": self.loadings[rows], "common_share": 1 - self.own[rows] ** 2}

    def normals(
        self, shocks: Shocks, horizon: int, sizes: Floats | None = None, first_rows: Ints | None = None
    ) -> Iterator[Floats]:
        """Each year's correlated standard normals [row, path], of one population from its row in any `first_rows`.

        For a model's main shocks give `sizes` [row], their effect on log rates, so that they follow the lead.
        """
        rows, factors = self.loadings.shape
        if factors == 0:
            common: Floats = np.zeros((0, horizon, shocks.paths))
        elif sizes is None:
            common = shocks.normal(factors, horizon)
        else:
            common = shocks.yearly(horizon, sizes @ self.loadings / rows)
        own, loadings, by_year = self.own, self.loadings.copy(), common.swapaxes(0, 1).copy()
        for year in range(horizon):
            first_row = 0 if first_rows is None else int(first_rows[year])
            draws = shocks.normal(rows - first_row)
            if self.pairing is not None:
                first, second = np.split(draws, 2)
                second *= np.sqrt(1 - self.pairing**2)[:, None]
                second += self.pairing[:, None] * first
            _mix(draws, own[first_row:], loadings[first_row:], by_year[year])
            yield draws


@kernel("void(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _mix(draws: Floats, own: Floats, loadings: Floats, common: Floats) -> None:
    """draws [row, path] = own [row] · draws + loadings [row, factor] @ common [factor, path], in one pass of memory."""
    for row in range(len(draws)):
        mixed, kept = draws[row], own[row]
        for factor in range(len(common)):
            loading, shared = loadings[row, factor], common[factor]
            for path in range(len(mixed)):
                mixed[path] = kept * mixed[path] + loading * shared[path]
            kept = 1.0


def _low_rank(target: Floats, weights: Floats, factors: int) -> Floats:
    """L that minimises Σ weights (target − L Lᵀ)², by damped alternating regressions."""
    values, vectors = np.linalg.eigh(np.clip(target, -1, 1) * np.sqrt(weights) + np.eye(len(target)))
    loadings = vectors[:, -factors:] * np.sqrt(np.maximum(values[-factors:] - 1, 1e-3))
    weighted, ridge = weights * target, 1e-3 * weights.mean(axis=1)[:, None, None] + 1e-12
    for _ in range(_SWEEPS):
        outer = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(target), -1)
        normal = (weights @ outer).reshape(-1, factors, factors) + ridge * np.eye(factors)
        loadings = (loadings + np.linalg.solve(normal, (weighted @ loadings)[:, :, None])[:, :, 0]) / 2
        loadings /= np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1.0)
    return loadings
