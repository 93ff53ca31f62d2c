"""Which statuses a policy has, and filling their rows for eight years."""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined
from app.core.lanes import Lanes, at_least, at_most, each_lane, exp, row_from, where
from app.core.reserving.cash_flows.decrements import NEVER, follow, follow_states
from app.core.reserving.cash_flows.rates import (
    covariance_by,
    fill_forces,
    fill_intensity,
    fill_joint_forces,
    lapsed_by,
    read_rates,
)
from app.core.reserving.cash_flows.records import Life, Plan, Rows, Year, status_of
from app.core.reserving.cash_flows.spouses import SPOUSE, fill_dependence
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR
from app.core.reserving.policies.streams import pays_spouse


@inlined
def _common_force(
    policy: Any,
    lives: tuple[Life, Life],
    charges: Any,
    schedules: Floats,
    cells: Floats,
    correlations: Any,
    plan: Plan,
    years: Lanes,
    error: float,
) -> Lanes:
    """Each year's rise in the covariance of two lives. An `error` is taken in the direction that lowers survival."""
    first, second = lives
    shift = error if policy.product == LAST_SURVIVOR else -error
    before = covariance_by(first, second, cells, correlations, shift, years, np.inf)
    after = covariance_by(first, second, cells, correlations, shift, years + 1, np.inf)
    if error and policy.product == LAST_SURVIVOR and charges.lapse_count and plan.lapses_until > 0:
        # A covariance counts at the second death, though lapses stopped at the first, over halfway there.
        lapsed = lapsed_by(charges, schedules, at_least(at_most(years, plan.lapses_until) + policy.duration, 0.0))
        lapsed -= lapsed_by(charges, schedules, each_lane(max(policy.duration, 0.0)))
        return (after - before) * exp(at_most(0.5 * lapsed, 3.0))
    return after - before


@inlined
def fill_statuses(
    policy: Any,
    lives: tuple[Life, Life],
    charges: Any,
    schedules: Floats,
    mortality: tuple[Floats, Any, float, bool],
    shock: Any,
    plan: Plan,
    year: Year,
    years: Lanes,
    lapses: int,
    rows: Rows,
    opening: Floats,
) -> None:
    """`opening` is by status, and is carried to the end of these years.

    `mortality` holds the tables' cells and correlations, the error to add to those, and whether to read the rates anew.
    """
    (cells, correlations, error, reads), spans = mortality, year.spans
    member, disability, joint = pays_spouse(policy), policy.product == DISABILITY, status_of(rows, 0)
    two_lives = policy.second_group >= 0 and not member
    for number in range(2 if policy.second_group >= 0 or disability else 1):
        life, own = lives[0] if number == 0 else lives[1], row_from(rows.rates, 2 * rows.size * number)
        if reads:
            read_rates(life, cells, plan, spans, years, shock, own)
        status = status_of(rows, number + two_lives)
        bump = shock.bump if shock.bumped_life < 0 or shock.bumped_life == number * (policy.second_group >= 0) else 0.0
        fill_forces(life, cells, plan, spans, years, shock, bump, own, status.force)
        if policy.product == LAST_SURVIVOR and not lapses:
            opening[number + 1] = follow(rows, number + 1, plan, year, years, NEVER, opening[number + 1])
    dependent = shock.expected != 0 and min(lives[0].group.moments_at, lives[1].group.moments_at) >= 0
    if member:
        opening[SPOUSE] = follow(rows, SPOUSE, plan, year, years, NEVER, opening[SPOUSE])
        fill_dependence(policy, lives, cells, correlations, error, dependent, years, rows)
    if two_lives:
        common = each_lane(0.0)
        if dependent:
            common = _common_force(policy, lives, charges, schedules, cells, correlations, plan, years, error)
        fill_joint_forces(plan, spans, years, common, status_of(rows, 1).force, status_of(rows, 2).force, joint.force)
    if disability:
        incidence, recovery = (
            where(years < 1, shock.first_year_incidence, shock.later_incidence),
            each_lane(shock.recovery),
        )
        fill_intensity(schedules, charges.incidence_at, policy.age, plan, spans, years, incidence, rows.incidence)
        fill_intensity(schedules, charges.recovery_at, policy.age, plan, spans, years, recovery, rows.recovery)
    if disability or (policy.product == LAST_SURVIVOR and lapses):
        follow_states(rows, disability, plan, year.periods, years, lapses, opening)
    else:
        opening[0] = follow(rows, 0, plan, year, years, lapses, opening[0])
