"""Expected survival under a lognormal force, by quadrature. Simulating a volatile one takes a million paths.

For μ(t) = median(t) · exp(σ x(t)), with x a unit OU process, the density of x among the lives still alive is carried
forward from the middle of one step to the next (Kac, 1949):

    p(k + 1, y) = exp(−r h μ(k + 1, y)) ∫ φ(y | x) p(k, x) dx,

where φ is the exact normal transition and r the multiple of the force. Survival is ∫ p. The integrands are smooth and
vanish at both ends, so the trapezoid rule on even nodes is exact to about 1e-9. The error of the steps is of second
order, so two sizes of step give both Richardson's extrapolation and a bound on its error.
"""

import numpy as np
import scipy

from app.core.arrays import Floats
from app.core.elementwise import exp_of
from app.core.processes.mean_reverting import decayed_time
from app.core.reserving.forces.diffusions import LogOuForce
from app.core.reserving.timeline import Timeline

# The coarser steps end at these points, and the finer ones are half as long.
POINTS_A_YEAR = 6
# The nodes, and each transition, reach so many standard deviations.
_REACH = 7.0


def _deviation(force: LogOuForce, time: float) -> float:
    return float(np.sqrt(decayed_time(2 * force.reversion, np.array(time))))


def _transition(force: LogOuForce, nodes: Floats, time: float) -> "scipy.sparse.csr_array":
    """The chances [to, from]. Those that would leave the nodes stay at the ends."""
    spacing, deviation = nodes[1] - nodes[0], _deviation(force, time)
    means, half = nodes * np.exp(-force.reversion * time), int(_REACH * deviation / spacing) + 1
    places = np.round(means / spacing)[:, None] + np.arange(-half, half + 1)
    chances = np.exp(-(((places * spacing - means[:, None]) / deviation) ** 2) / 2)
    chances /= chances.sum(axis=1, keepdims=True)
    targets = np.clip(places.astype(int) + len(nodes) // 2, 0, len(nodes) - 1)
    sources = np.repeat(np.arange(len(nodes)), places.shape[1])
    return scipy.sparse.csr_array((chances.ravel(), (targets.ravel(), sources)), shape=(len(nodes),) * 2)


def _stepped(force: LogOuForce, years: int, multiples: Floats, per_year: int) -> Floats:
    step = 1 / per_year
    spacing = min(0.6 * _deviation(force, step), 0.4 / force.volatility)
    half = int(_REACH * _deviation(force, years) / spacing) + 1
    nodes = spacing * np.arange(-half, half + 1)
    medians = force.central(Timeline(np.arange(per_year * years + 1) * step).steps).reshape(years * POINTS_A_YEAR, -1)
    factors = -np.exp(np.minimum(force.volatility * nodes, 60.0))[:, None] * multiples
    density, exponents = np.outer(nodes == 0, np.ones(len(multiples))), np.empty((len(medians), len(multiples)))
    move, later = _transition(force, nodes, step / 2), _transition(force, nodes, step)
    ones = np.ones(len(nodes))
    for point, own in enumerate(medians):
        for kept in exp_of(np.maximum(own[:, None, None] * factors, -50.0)):
            density, move = move @ density, later
            density *= kept
        alive = ones @ density
        # Tails that thin out to subnormal numbers would be slow to multiply.
        density, exponents[point] = np.maximum(density / alive, 1e-30), -np.log(alive)
    return np.cumsum(exponents, axis=0)


def lognormal_exponents(force: LogOuForce, years: int, multiples: Floats) -> tuple[Floats, Floats]:
    """−ln E exp(−multiple · ∫μ) [point in time after 0, multiple], and a bound on its error."""
    coarse, fine = (_stepped(force, years, multiples, steps) for steps in (POINTS_A_YEAR, 2 * POINTS_A_YEAR))
    return fine + (fine - coarse) / 3, np.abs(fine - coarse)
