"""Two lives on shared scenarios survive together more often than each one's own survival implies."""

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, any_of, at_least, at_most, each_lane, exp, floor, held_to, magnitude, take, where
from app.core.reserving.cash_flows.rates import lapsed_by
from app.core.reserving.cash_flows.rows import NEVER, Bundle, Life
from app.core.reserving.cash_flows.tables import moment
from app.core.reserving.expected.layout import DEVIATION
from app.core.reserving.policies.book import LAST_SURVIVOR


@inlined
def deviation_of(life: Life, cells: Floats, year: Lanes) -> Lanes:
    cohort = floor(life.age)
    younger = moment(life.group, cells, cohort, year, DEVIATION)
    return younger + (life.age - cohort) * (moment(life.group, cells, cohort + 1, year, DEVIATION) - younger)


@inlined
def _node(life: Life) -> Lanes:
    group = life.group
    nearest = floor((life.age - group.youngest) / group.node_step + 0.5)
    return group.first_node + held_to(nearest, np.floor((group.cohorts - 1) / group.node_step))


@lean_helper
def covariance_by(bundle: Bundle, shift: float, year: Lanes, first_until: Lanes) -> Lanes:
    """ln (E[S₁S₂] / E[S₁] E[S₂]) = r₁ r₂ (ρ + shift) σ₁ σ₂, at the start of a year.

    r is a life's rating, σ the deviation of its log survival, and ρ their correlation. It is exact if they are normal.
    The first life's survival is that to the time `first_until` at most.
    """
    first, second = bundle.lives[0], bundle.lives[1]
    cells, correlations = bundle.inputs.cells, bundle.inputs.correlations
    nodes, own = correlations.shape[1], at_most(first_until, year)
    pairs = (held_to(year - 1, len(correlations) - 1) * nodes + _node(first)) * nodes + _node(second)
    whole = floor(own)
    deviation = where(whole > 0, deviation_of(first, cells, whole - 1), 0.0)
    if any_of(own > whole):
        deviation += (own - whole) * (deviation_of(first, cells, whole) - deviation)
    spread = first.rating * second.rating * deviation * deviation_of(second, cells, year - 1)
    return where(own > 0, spread * (take(correlations, pairs) + shift), 0.0)


@inlined
def common_force(bundle: Bundle, error: float, now: int) -> Lanes:
    """The year's rise in the covariance. An `error` is taken in the direction that lowers survival."""
    last_survivor, ever = bundle.policy.product == LAST_SURVIVOR, each_lane(np.inf)
    shift = error if last_survivor else -error
    rise = covariance_by(bundle, shift, each_lane(now + 1), ever) - covariance_by(bundle, shift, each_lane(now), ever)
    if error and last_survivor and bundle.lapses != NEVER:
        # A covariance counts at the second death, though lapses stopped at the first, over halfway there.
        charges, schedules = bundle.charges, bundle.inputs.schedules[0]
        lapsed = lapsed_by(charges, schedules, at_least(at_most(bundle.lapses_until, now) + bundle.duration, 0.0))
        lapsed -= lapsed_by(charges, schedules, at_least(bundle.duration, 0.0))
        return rise * exp(at_most(0.5 * lapsed, 3.0))
    return rise


@inlined
def fill_joint_forces(bundle: Bundle, common: Lanes, now: int) -> None:
    """As if a force `common` to both lives could kill them at once."""
    for span in range(bundle.year.spans):
        one, other, middle = bundle.status[1].force[span], bundle.status[2].force[span], bundle.year.middle[span]
        together = at_most(at_most(where(middle > bundle.entry - now, common, 0.0), magnitude(one)), magnitude(other))
        bundle.status[0].force[span] = one + other - together
