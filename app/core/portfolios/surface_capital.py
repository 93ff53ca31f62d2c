"""One-year risk from the PDE surface: the portfolio's value as a function of next year's mortality factors.

Thiele's PDE is linear in the payments, so it is solved once for each cell of the lattice. A fit's factors z move once
a year, which makes it the recursion

    Vₖ(z) = Wₖ + Rₖ(z) · E[Vₖ₊₁(z + ε)],    ε standard normal,

for the cell's discounted payments W and the year's ratio R of survival to central survival. The expectation is
exp(L) for the generator L = ½ ∂²/∂z² on a grid. Next year's scenarios are then read from V₀, with no simulation
inside them. The PDE is that of Jensen (2022), section 7.2.
"""

from collections.abc import Hashable
from math import sqrt

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.portfolios.lattice import Lattice, age_one_year
from app.core.portfolios.run_off import LatticeBook
from app.core.processes.random_walk import covariance_root
from app.core.processes.shocks import generator
from app.core.reserving.axes import GaussianAxis
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.interpolation import lagrange_weights
from app.core.runner import Runner

_INTERVALS = {1: 120, 2: 40}
_CELLS_AT_ONCE = 256
_DRAWS, _STREAM = 400_000, 104
# Next year's factors are standard normal, and their effect is smooth enough for a cubic through these.
_PROBES = np.array([-3.0, -1.0, 1.0, 3.0])


def _keys_of(lattice: Lattice, scenarios: SharedScenarios) -> dict[tuple[Hashable, ...], Ints]:
    """The cells, by the scenarios that move them."""
    order, bits = list(scenarios.drivers), np.zeros(lattice.groups.max() + 1, np.int64)
    for index in set(scenarios.cohorts) & set(lattice.groups.tolist()):
        bits[index] = 1 << order.index(scenarios.cohorts[index].driver.scenario)
    masks = np.bitwise_or.reduce(np.append(bits[lattice.groups], 0)[lattice.cells], axis=1)
    return {
        tuple(key for place, key in enumerate(order) if mask >> place & 1): np.flatnonzero(masks == mask)
        for mask in np.unique(masks[masks > 0])
    }


def check_surface(lattice: Lattice, scenarios: SharedScenarios) -> None:
    for keys in _keys_of(lattice, scenarios):
        forces = [scenarios.drivers[key] for key in keys]
        if any(force.axes is None for force in forces) or sum(len(force.axes or []) for force in forces) > 2:
            raise InputError(
                "A surface needs Markov fits, with at most two factors behind any one policy. "
                "Use recalibration, which is by Monte Carlo."
            )


def _probed(run_off: LatticeBook, keys: tuple[Hashable, ...], cells: Ints, rho: float, runner: Runner) -> Floats:
    """The value of these cells at each combination of the `_PROBES`, as next year's independent factors."""
    from scipy.linalg import expm

    scenarios, weights, years = run_off.scenarios, run_off.weights[0], run_off.weights.shape[2] - 1
    counts = [len(scenarios.drivers[key].axes or []) for key in keys]
    axis, lattice, dimensions = GaussianAxis(0.0, np.inf, lag=0), run_off.lattice, sum(counts)
    nodes = axis.nodes(years, _INTERVALS[dimensions])
    below, diagonal, above = axis.bands(nodes, False)
    one_year = expm(np.diag(below[1:], -1) + np.diag(diagonal) + np.diag(above[:-1], 1))
    states = [each.ravel() for each in np.meshgrid(*[nodes] * dimensions, indexing="ij")]
    if len(keys) == 2:
        states[1] = rho * states[0] + sqrt(1 - rho**2) * states[1]
    own = {keys[0]: states[: counts[0]], keys[-1]: states[-counts[-1] :]}
    grids = {
        index: each.driver.paths_at(own[each.driver.scenario], each.projected_years)
        for index, each in scenarios.cohorts.items()
        if isinstance(each.driver, FittedForce) and each.driver.scenario in own
    }
    # After year k, `values` holds each cell's value at time k, given that year's factors.
    values = np.repeat(weights[cells, -1:], len(states[0]), axis=1)
    for year in range(years - 1, -1, -1):
        runner.progress(1 - year / years)
        changes = np.zeros((len(lattice.ages) + 1, len(states[0])))
        for index, paths in grids.items():
            if year < (cohorts := scenarios.cohorts[index]).years_alive:
                age_one_year(*(*lattice.rows_of(index, cohorts, changes), *cohorts.excess(paths, year)))
        ratios = 1 + changes
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            part = slice(first, first + _CELLS_AT_ONCE)
            if not weights[cells[part], year:].any():
                continue
            ahead = (values[part].reshape(-1, len(nodes)) @ one_year.T).reshape(-1, *[len(nodes)] * dimensions)
            ahead = (one_year @ ahead if dimensions == 2 else ahead).reshape(len(ahead), -1)
            rows = lattice.cells[cells[part]]
            values[part] = weights[cells[part], year, None] + ratios[rows[:, 0]] * ratios[rows[:, 1]] * ahead
    reading = np.zeros((len(_PROBES), len(nodes)))
    for row, probe in zip(reading, _PROBES, strict=True):
        first, near = lagrange_weights(nodes, probe)
        row[first : first + len(near)] = near
    return (reading if dimensions == 1 else np.kron(reading, reading)) @ values.sum(axis=0)


def _cubic(draws: Floats) -> Floats:
    """The weights [draw, probe] of the cubic through the probes."""
    return np.vander(draws, 4) @ np.linalg.inv(np.vander(_PROBES, 4))


def one_year_changes(run_off: LatticeBook, seed: int, runner: Runner) -> Floats:
    """The change in the portfolio's present value once next year's mortality is known, in many draws of it."""
    scenarios = run_off.scenarios
    order, rng = list(scenarios.drivers), generator(seed, 0, _STREAM)
    correlation = np.eye(len(order)) if scenarios.correlation is None else scenarios.correlation
    leads = covariance_root(correlation) @ rng.standard_normal((len(order), _DRAWS))
    seconds = rng.standard_normal((len(order), _DRAWS))
    changes, classes = np.zeros(_DRAWS), _keys_of(run_off.lattice, scenarios)
    for step, (keys, cells) in enumerate(classes.items()):
        first, last = order.index(keys[0]), order.index(keys[-1])
        rho = float(correlation[first, last])
        with runner.part(step / len(classes), (step + 1) / len(classes)):
            probed = _probed(run_off, keys, cells, rho, runner)
        if len(probed) == len(_PROBES):
            changes += _cubic(leads[first]) @ probed
        else:
            apart = (leads[last] - rho * leads[first]) / sqrt(max(1 - rho**2, 1e-12))
            second = seconds[first] if len(keys) == 1 else apart
            changes += ((_cubic(leads[first]) @ probed.reshape(len(_PROBES), -1)) * _cubic(second)).sum(axis=1)
    return changes - changes.mean()
