"""What random mortality adds to central survival, found once for every cohort by simulation.

On a path, a cohort's hazard up to year k exceeds the central one by X. At the rating r its expected survival is the
central one times E exp(−r X), so the expected excess hazard per unit of rating is

    g(r) = −ln E exp(−r X) / r  =  E X − r Var X / 2 + …

That is nearly a straight line in r, and is kept at a few ratings. Two lives also need the correlation of their X.

This construction is the project's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil, sqrt
from typing import Any

import numpy as np
import scipy

from app.core.arrays import Floats, Ints
from app.core.compiled import kernel
from app.core.fast_math import exp
from app.core.processes.shocks import BLOCK_PATHS, generator
from app.core.reserving.expected.cohorts import Cohorts, Excess, SharedScenarios
from app.core.reserving.expected.known import KnownMoments, known_moments
from app.core.reserving.expected.layout import DEVIATION, ERROR, HALFWAY_ERROR, MOMENT_COLUMNS, MOST_EXCESS, RATINGS
from app.core.reserving.expected.matching import MatchedShocks
from app.core.runner import Runner, add_up

STANDARD_ERRORS = 4
# After X and exp(−r X) at the five positive ratings: the square of each antithetic pair's mean, the product of
# neighbouring cohorts, the year's own excess with its square, and the square of each block's mean.
_PAIRS, _NEIGHBOURS, _YEAR, _YEAR_SQUARED, _BLOCKS, _SUMS = range(6, 12)
_FIRST_BLOCKS, _MOST_BALANCED = 10, 1000
# The annuities by which the error is judged.
_JUDGED_AGES, _JUDGED_INTEREST = (30, 75), 0.02
# The share of g that may be wrong where select rates borrow it from ultimate ones.
_SELECT_ERROR = 0.1
# How far off a correlation may be, because it is that of the nearest nodes.
_NODE_ERROR = 0.05

# By each random group's number, its sums [cohort, year, column]. Then, for the nodes' X in each year, Σ X as "means"
# and Σ X Xᵀ as "products".
_Sums = dict[str, Floats]


@kernel("void(f8[:, ::1], i8[:, ::1], f8[::1], f8, f8, f8[:, ::1], f8[:, :])")
def _add_year(
    hazards: Floats, places: Ints, central: Floats, phase: float, multiplier: float, so_far: Floats, sums: Floats
) -> None:
    """Adds a year's `Excess` to X [cohort, path], and fills `sums` [cohort, column]."""
    paths = hazards.shape[1]
    ratios, younger = np.empty(paths), np.zeros(paths)
    for cohort, usual in enumerate(central):
        earlier, later, x = hazards[places[cohort, 0]], hazards[places[cohort, 1]], so_far[cohort]
        year = year_squared = mean = half = one = two = four = eight = neighbours = pairs = 0.0
        for path in range(paths):
            step = multiplier * (earlier[path] + phase * (later[path] - earlier[path]) - usual)
            x[path] = min(max(x[path] + step, -MOST_EXCESS), MOST_EXCESS)
            root = exp(-0.5 * x[path])
            ratio = root * root
            square = ratio * ratio
            year, year_squared, mean, half, one = (
                year + step,
                year_squared + step * step,
                mean + x[path],
                half + root,
                one + ratio,
            )
            two, four, eight = two + square, four + square * square, eight + (square * square) * (square * square)
            neighbours += ratio * younger[path]
            ratios[path] = ratio
        first, mirrored = ratios[: paths // 2], ratios[paths // 2 :]
        for path in range(len(first)):
            pairs += (first[path] + mirrored[path]) ** 2 / 2
        for column, total in enumerate((mean, half, one, two, four, eight, pairs, neighbours, year, year_squared)):
            sums[cohort, column] = total
        sums[cohort, _BLOCKS] = one * one / paths
        ratios, younger = younger, ratios


@dataclass(frozen=True)
class Moments:
    """`tables` are [cohort, year, MOMENT_COLUMNS] by group, and `correlations` [year, node, node]."""

    tables: dict[int, Floats]
    correlations: Any
    node_step: int
    paths: int
    annuity_error: float
    """The largest relative error of a life annuity from a whole age of 30 to 75, at 2%."""

    @property
    def covariance_error(self) -> float:
        """In units of the product of the two deviations, since sampling errs most where the correlation is 0."""
        return _NODE_ERROR + STANDARD_ERRORS * sqrt(4 / self.paths)


def _node_step(scenarios: SharedScenarios) -> int:
    """The correlations grow with the square of the number of groups."""
    return 4 * ceil(len(scenarios.cohorts) / 3)


def _block_paths(scenarios: SharedScenarios) -> int:
    """Enough pairs to use each of a posterior's draws, or of a bootstrap's refits, equally often."""
    probe = MatchedShocks(generator(0), 2, True)
    most = 1
    for projection in (each.mortality.projection for each in scenarios.cohorts.values()):
        if projection is not None:
            projection.forecaster.simulate(1, probe)
            most = max(most, min(probe.choices, _MOST_BALANCED))
    return 2 * most * ceil(BLOCK_PATHS / 2 / most)


def _block_sums(scenarios: SharedScenarios, excesses: dict[int, Iterator[Excess]], paths: int) -> _Sums:
    so_far = {index: np.zeros((len(each), paths)) for index, each in scenarios.cohorts.items()}
    sums = {index: np.zeros((len(each), each.years, _SUMS)) for index, each in scenarios.cohorts.items()}
    step, means, products = _node_step(scenarios), [], []
    for year in range(scenarios.years):
        for index, each in scenarios.cohorts.items():
            if year < each.years_alive:
                _add_year(*next(excesses[index]), each.mortality.multiplier, so_far[index], sums[index][:, year])
        nodes = np.concatenate([x[::step] for x in so_far.values()], dtype=np.float32)
        means.append(nodes.sum(axis=1))
        products.append(nodes @ nodes.T)
    return {str(index): each for index, each in sums.items()} | {
        "means": np.array(means),
        "products": np.array(products),
    }


def _sampled(cohorts: Cohorts, sums: Floats, paths: int, blocks: int) -> tuple[KnownMoments, Floats]:
    """Of a fit's cohorts, with the bound from sampling. `halfway` is between two cohorts."""
    means, followed = sums / paths, sums[..., 2] > 0
    means[~followed] = [0, 1, 1, 1, 1, 1, 1, 1, 0, 0, 1]
    g = np.concatenate([means[..., :1], -np.log(means[..., 1 : len(RATINGS)]) / RATINGS[1:]], axis=2)
    ratio = means[..., 2]
    spread = np.sqrt(np.maximum(means[..., _PAIRS] / ratio**2 - 1, 0) / max(paths / 2 - 1, 1))
    spread *= STANDARD_ERRORS
    if (freedom := blocks - 1) > 1:
        # Matching makes a block's pairs err less together than apart, which only the spread between blocks can show.
        between = np.sqrt(np.maximum(means[..., _BLOCKS] / ratio**2 - 1, 0) / freedom)
        spread = np.minimum(spread, scipy.special.stdtrit(freedom, scipy.special.ndtr(STANDARD_ERRORS)) * between)
    variance, phase, later = _variance(g), cohorts.mortality.start % 1, np.arange(cohorts.years) > 0
    # A year's expected hazard is taken as constant, though it bends by its variance and moves towards the next year's.
    within = (means[..., _YEAR_SQUARED] - means[..., _YEAR] ** 2) * np.where(later, 1 / 8, 1 / 2)
    moving = np.abs(np.diff(np.diff(g[..., 2], prepend=0), prepend=0)) * followed
    # It moves at new year. A step of 1 that comes after the share 1 − φ of a year leaves the line by φ (1 − φ).
    within += moving * min(8 * phase * (1 - phase), 1) * np.where(later, 1 / 8, 1)
    # A life between two cohorts is off by an eighth of the variance of their difference, at most.
    apart = np.zeros_like(variance)
    together = np.log(np.maximum(means[1:, :, _NEIGHBOURS], 1e-300) / (ratio[1:] * ratio[:-1]))
    apart[1:] = np.abs(variance[1:] + variance[:-1] - 2 * together) * followed[1:] / 8
    apart[:-1] = np.maximum(apart[:-1], apart[1:])
    matching = variance**2 / (2 * BLOCK_PATHS) * (spread > 0)
    borrowed = _SELECT_ERROR * bool(cohorts.mortality.select_period) * np.abs(g[..., 2])
    return KnownMoments(g, np.abs(within) + matching + borrowed, apart), spread


def _variance(g: Floats) -> Floats:
    return np.maximum(2 * (g[..., 2] - g[..., 3]), 0)


def _table(cohorts: Cohorts, sums: Floats, paths: int, blocks: int) -> tuple[Floats, Floats, Floats]:
    """The table, and the bounds on log survival [cohort, year] from sampling and from all else."""
    sampling: Floats = np.zeros(sums.shape[:2])
    if cohorts.mortality.by_time:
        g, fixed, halfway = known_moments(cohorts)
    else:
        (g, fixed, halfway), sampling = _sampled(cohorts, sums, paths, blocks)
    table = np.zeros((*fixed.shape, MOMENT_COLUMNS))
    table[..., : len(RATINGS)], table[..., DEVIATION] = np.diff(g, axis=1, prepend=0), np.sqrt(_variance(g))
    table[..., ERROR] = np.diff(np.maximum.accumulate(sampling + fixed, axis=1), axis=1, prepend=0)
    table[..., HALFWAY_ERROR] = np.diff(np.maximum.accumulate(halfway, axis=1), axis=1, prepend=0)
    table[sums[..., 2] <= 0] = 0.0
    return table, sampling, fixed


def _annuity_errors(cohorts: Cohorts, table: Floats, bound: Floats) -> Floats:
    first, last = (min(max(age - cohorts.youngest, 0), len(cohorts) - 1) for age in _JUDGED_AGES)
    judged = slice(first, last + 1)
    expected = cohorts.central[judged] + table[judged, :, 2]
    worth = np.exp(-np.cumsum(np.maximum(expected, 0) + _JUDGED_INTEREST, axis=1))
    return (worth * np.maximum.accumulate(bound[judged], axis=1)).sum(axis=1) / (0.5 + worth.sum(axis=1))


def _correlations(sums: _Sums, paths: int) -> Any:
    means = sums["means"].astype(float) / paths
    covariances = sums["products"] / paths - means[:, :, None] * means[:, None, :]
    deviations = np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 1e-30))
    return np.clip(covariances / deviations[:, :, None] / deviations[:, None, :], -1, 1).astype(np.float32)


def _within_reach(tolerance: float, fixed: Floats) -> float:
    """More paths cannot lower the fixed part. Where that fills the tolerance, sampling need only err less than it."""
    return tolerance if fixed.max() < 0.75 * tolerance else 1.75 * float(fixed.max())


def simulate_moments(
    scenarios: SharedScenarios, seed: int, most_paths: int, tolerance: float | None, runner: Runner
) -> Moments:
    """On `most_paths` paths, an even number, or on fewer if they bring an annuity's error within `tolerance`."""
    size, done, sums = _block_paths(scenarios), 0, None
    wanted = most_paths if tolerance is None else min(_FIRST_BLOCKS * size, most_paths)
    while True:

        def block(number: int, first: int = done // size, wanted: int = wanted) -> _Sums:
            paths = min(size, wanted - (first + number) * size)
            return _block_sums(scenarios, scenarios.simulate(seed, first + number, paths, MatchedShocks), paths)

        with runner.part(sqrt(done / most_paths), sqrt(wanted / most_paths)):
            more = runner.fold(block, ceil((wanted - done) / size), add_up)
        done, sums = wanted, more if sums is None else add_up(sums, more)
        found = {
            index: _table(each, sums[str(index)], done, ceil(done / size)) for index, each in scenarios.cohorts.items()
        }
        errors = [
            [_annuity_errors(scenarios.cohorts[index], table, bound) for bound in bounds]
            for index, (table, *bounds) in found.items()
        ]
        sampling, fixed = np.concatenate(errors, axis=1)
        short = 0.0 if tolerance is None else float((sampling / (_within_reach(tolerance, fixed) - fixed)).max())
        if short <= 1 or done == most_paths:
            tables, error = {index: each[0] for index, each in found.items()}, float((sampling + fixed).max())
            return Moments(tables, _correlations(sums, done), _node_step(scenarios), done, error)
        # The first blocks overstate what is needed, since their few degrees of freedom widen the bound.
        wanted = min(size * ceil(done * min(short**1.5, 4) / size), most_paths)
