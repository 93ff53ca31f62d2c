"""A law with proportional factors, μ(x) exp(z'β), fitted to lives that enter late and may leave alive.

ℓ = Σ d (ln μ(exit) + z'β) − exp(z'β) ∫ μ from entry to exit. Within each year of age, μ and ln μ are interpolated
through Gauss nodes, which is exact to rounding for these laws. The lives then reduce to weights on the nodes, once,
and a step of Fisher scoring costs as little for a million lives as for a thousand.
d is 1 for a life that dies at its exit, z holds its covariates, and μ is the force of a law in `life_tables.laws`.
"""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Literal, Self

import numpy as np
import scipy
from numpy.polynomial import legendre

from app.core.arrays import Bools, Floats, Ints, Tree
from app.core.errors import InputError
from app.core.life_tables.law_fitting import LawFitter, poisson_misfit
from app.core.life_tables.law_search import BOXES
from app.core.life_tables.laws import LAWS
from app.core.runner import Runner

LawName = Literal["constant", "gompertz", "makeham", "perks", "weibull", "logistic", "kannisto"]

_NODES, _WEIGHTS = legendre.leggauss(6)
_SHARES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# [power, node]: the Lagrange polynomials of a year of age.
_LAGRANGE = np.linalg.inv(np.vander(_SHARES, increasing=True))
_MOST_STEPS = 500


@dataclass(frozen=True)
class Spells:
    """Each is observed `weights` times from `starts` to `ends`, has `events` at `event_ages`."""

    starts: Floats
    ends: Floats
    weights: Floats
    events: Floats
    event_ages: Floats


class _Curve:
    """A law in the scale of its search: the logarithm of each parameter that must be positive."""

    def __init__(self, name: str) -> None:
        self.name, self.names = name, list(BOXES[name])
        box = np.array(list(BOXES[name].values())).T
        self.logged = box[0] > 0
        self.low, typical, self.high = (self.searched(row) for row in box)
        self.nudges = 1e-5 * np.where(self.logged, 0.1, np.abs(typical))

    def searched(self, parameters: Floats) -> Floats:
        return np.where(self.logged, np.log(np.maximum(parameters, 1e-300)), parameters)

    def natural(self, values: Floats) -> Floats:
        return np.where(self.logged, np.exp(np.minimum(values, 300)), values)

    def log_force(self, values: Floats, ages: Floats) -> Floats:
        named = SimpleNamespace(**dict(zip(self.names, self.natural(values), strict=True)))
        with np.errstate(all="ignore"):
            return np.log(LAWS[self.name].formula(ages, named))

    def slopes(self, values: Floats, ages: Floats) -> Floats:
        """∂ ln μ, [*age, parameter]."""
        gaps = [self.log_force(values + h, ages) - self.log_force(values - h, ages) for h in np.diag(self.nudges)]
        return np.nan_to_num(np.stack(gaps, axis=-1) / (2 * self.nudges))


@dataclass(frozen=True)
class LawEstimate:
    """`values` are the law's searched parameters, then β. `covariance` is 0 for those `at_bounds`."""

    name: str
    values: Floats
    covariance: Floats
    at_bounds: Bools
    log_likelihood: float
    converged: bool

    def parameters(self) -> tuple[list[str], Floats, Floats]:
        """The law's own names, and all estimates with their standard errors."""
        curve = _Curve(self.name)
        own = len(curve.names)
        estimates, errors = self.values.copy(), np.sqrt(np.diag(self.covariance))
        estimates[:own] = curve.natural(self.values[:own])
        errors[:own] *= np.where(curve.logged, estimates[:own], 1)
        return curve.names, estimates, np.where(self.at_bounds, np.nan, errors)

    def intervals(self, z: float) -> Floats:
        """[parameter, 2], symmetric in the scale of the search."""
        curve = _Curve(self.name)
        own = len(curve.names)
        limits = self.values + np.outer([-z, z], np.sqrt(np.diag(self.covariance)))
        limits[:, :own] = curve.natural(np.clip(limits[:, :own], curve.low, curve.high))
        return np.where(self.at_bounds, np.nan, limits).T

    def yearly(self, ages: Ints, covariates: Floats) -> tuple[Floats, Floats]:
        """ln ∫μ over each year of age, and its loadings [age, parameter] on independent standard normal errors."""
        curve, nodes = _Curve(self.name), ages[:, None] + _SHARES
        own, effects = np.split(self.values, [len(curve.names)])
        parts = np.exp(curve.log_force(own, nodes)) * _WEIGHTS
        hazards = np.maximum(parts.sum(axis=1), 1e-300)
        slopes = np.einsum("an,anp->ap", parts / hazards[:, None], curve.slopes(own, nodes))
        slopes = np.column_stack([slopes, np.tile(covariates, (len(ages), 1))])
        sizes = np.maximum(np.sqrt(np.diag(self.covariance)), 1e-100)
        variances, axes = np.linalg.eigh(self.covariance / np.outer(sizes, sizes))
        return np.log(hazards) + covariates @ effects, (slopes * sizes) @ axes * np.sqrt(np.maximum(variances, 0))

    def to_tree(self) -> Tree:
        return dict(vars(self))

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(**tree)


def _power_sums(places: Ints, shares: Floats, weights: Floats, count: int) -> Floats:
    """Σ weight · share^k, [place, k] for k from 0 to the number of nodes."""
    sums = []
    for _ in range(len(_SHARES) + 1):
        sums.append(np.bincount(places, weights, count))
        weights = weights * shares
    return np.column_stack(sums)


class Likelihood:
    """`design` is [class, effect], and `classes` has each spell's class."""

    def __init__(self, name: str, spells: Spells, design: Floats, classes: Ints) -> None:
        self.curve, self.design = _Curve(name), design
        first, last = int(spells.starts.min()), int(max(np.ceil(spells.ends.max()) - 1, spells.starts.max()))
        last = max(last, int(spells.event_ages[spells.events > 0].max(initial=0)))
        self.ages = np.arange(first, last + 1)
        self.nodes, count, size = (self.ages[:, None] + _SHARES).ravel(), len(self.ages), len(_SHARES)
        hit = spells.events > 0
        rows = np.minimum(spells.event_ages[hit].astype(np.int64), last) - first
        powers = _power_sums(rows, spells.event_ages[hit] - first - rows, spells.events[hit], count)
        self.node_events = (powers[:, :-1] @ _LAGRANGE).ravel()
        self.class_events = np.bincount(classes, spells.events, len(design))
        self.deaths = powers[:, 0]
        # ∫μ up to an age is that of the whole years before it, and a part of its own year.
        edges, signs = np.append(spells.ends, spells.starts), np.append(spells.weights, -spells.weights)
        rows = np.minimum(edges.astype(np.int64), last) - first
        used, places = np.unique(np.tile(classes, 2) * count + rows, return_inverse=True)
        powers = _power_sums(places, edges - first - rows, signs, len(used))
        classes, rows = np.divmod(used, count)
        parts = (powers[:, 1:] / np.arange(1, size + 1)) @ _LAGRANGE
        columns = (rows[:, None] * size + np.arange(size)).ravel()
        self._parts = scipy.sparse.csr_array(
            (parts.ravel(), (classes.repeat(size), columns)), (len(design), count * size)
        )
        self._wholes = scipy.sparse.csr_array((powers[:, 0], (classes, rows)), (len(design), count))
        self._before = np.kron(np.tri(count, k=-1), _WEIGHTS)

    def _by_class(self, at_nodes: Floats) -> Floats:
        return self._parts @ at_nodes + self._wholes @ (self._before @ at_nodes)

    def _by_node(self, of_classes: Floats) -> Floats:
        return of_classes @ self._parts + (of_classes @ self._wholes) @ self._before

    def _split(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        own, effects = np.split(values, [len(self.curve.names)])
        return own, self.curve.log_force(own, self.nodes), self.design @ effects

    def expected(self, values: Floats) -> Floats:
        """Events by age."""
        _, log_force, predictor = self._split(values)
        return (self._by_node(np.exp(predictor)) * np.exp(log_force)).reshape(len(self.ages), -1).sum(axis=1)

    @property
    def exposures(self) -> Floats:
        return np.maximum(self._by_node(np.ones(len(self.design))).reshape(len(self.ages), -1).sum(axis=1), 0)

    def value(self, values: Floats) -> float:
        _, log_force, predictor = self._split(values)
        with np.errstate(all="ignore"):
            total = self.node_events @ log_force + self.class_events @ predictor - self.expected(values).sum()
        return float(total) if np.isfinite(total) else -np.inf

    def scoring(self, values: Floats) -> tuple[Floats, Floats]:
        """The gradient and Fisher's information."""
        own, log_force, predictor = self._split(values)
        force, risk, slopes = np.exp(log_force), np.exp(predictor), self.curve.slopes(own, self.nodes)
        at_nodes, in_classes = self._by_node(risk) * force, self._by_class(force) * risk
        cross = (self._by_class(force[:, None] * slopes).T * risk) @ self.design
        information = np.block(
            [[(slopes.T * at_nodes) @ slopes, cross], [cross.T, (self.design.T * in_classes) @ self.design]]
        )
        gradient = np.append((self.node_events - at_nodes) @ slopes, (self.class_events - in_classes) @ self.design)
        return gradient, information


def _start(likelihood: Likelihood, runner: Runner) -> Floats:
    """The law's fit to the counts by age, with no effects."""
    curve, exposures = likelihood.curve, likelihood.exposures
    ages = likelihood.ages[seen := exposures > 1e-9]
    fitter = LawFitter(curve.name, ages, np.ones_like(ages), runner)
    found = fitter.from_scratch(poisson_misfit(likelihood.deaths[None, seen], exposures[None, seen]))
    return np.append(curve.searched(fitter.parameters(found)), np.zeros(likelihood.design.shape[1]))


def fit_law(likelihood: Likelihood, runner: Runner) -> LawEstimate:
    return _scored(likelihood, _start(likelihood, runner), runner)


def _scored(likelihood: Likelihood, values: Floats, runner: Runner) -> LawEstimate:
    """Fisher scoring from `values`, within the law's bounds: each step solves (I + damping · diag I) step = gradient.

    The damping falls tenfold after a step that gains, and rises tenfold after one that does not (Marquardt, 1963).
    """
    curve, unbounded = likelihood.curve, np.full(likelihood.design.shape[1], np.inf)
    low, high = np.append(curve.low, -unbounded), np.append(curve.high, unbounded)
    damping, converged = 1e-6, False
    reached = likelihood.value(values)
    for _ in range(_MOST_STEPS):
        runner.progress(0.0)
        gradient, information = likelihood.scoring(values)
        free = ~(((values <= low) & (gradient < 0)) | ((values >= high) & (gradient > 0)))
        scale = free / np.sqrt(np.maximum(np.diag(information), 1e-300))
        system, pull = information * scale * scale[:, None] + np.diag(~free), gradient * scale
        if np.linalg.eigvalsh(system)[0] < 1e-11:
            raise InputError("The records cannot tell these parameters apart. Use fewer factors or a simpler law.")
        promise = pull @ np.linalg.solve(system, pull)
        if (converged := promise < 1e-10) or damping > 1e8:
            # Rounding in a large sum can hide a gain this small, which is a hundredth of a standard error.
            converged = promise < 1e-4
            break
        trial = np.clip(values + scale * np.linalg.solve(system + damping * np.eye(len(pull)), pull), low, high)
        if (tried := likelihood.value(trial)) > reached:
            values, reached, damping = trial, tried, damping / 10
        else:
            damping = max(damping * 10, 1e-6)
    covariance = np.linalg.inv(system) * scale * scale[:, None]
    return LawEstimate(curve.name, values, covariance, ~free, reached, bool(converged))
