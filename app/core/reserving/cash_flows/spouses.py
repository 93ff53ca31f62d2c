"""The spouses who are alive after their member's death.

With S₂ the spouse's survival and D(s) the member's deaths in force by the time s, they number

    W(t) = S₂(t) ∫₀ᵗ w(s) dD(s).

w(s) is what a death at s leaves, as a share of the stream's amount. It is 0 where the scheme pays nothing. It differs
from 1 where a pension is revalued in one way until the death, and increased in another after it.

Under random mortality both lives survive together more often than S₁ S₂, by the factor e^c. That takes
w S₁ S₂ (e^c − 1) from W, for the member's survival S₁ to the time t, and likewise to retirement where w changes then.
"""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, each_lane, entry, exp, sums_from, total, where
from app.core.reserving.cash_flows.calendar import period_at
from app.core.reserving.cash_flows.rates import covariance_by
from app.core.reserving.cash_flows.records import Life, Plan, Rows, status_of
from app.core.reserving.policies.attachments import INCOME_LEVELS, SPOUSE_LEVELS
from app.core.reserving.policies.shapes import listed_entry
from app.core.reserving.timeline import INSTANT

# A member's other statuses: the spouse being alive, and W.
SPOUSE, WIDOWED = 1, 2


@inlined
def fill_dependence(
    policy: Any,
    lives: tuple[Life, Life],
    cells: Floats,
    correlations: Any,
    error: float,
    dependent: bool,
    years: Lanes,
    rows: Rows,
) -> None:
    """e^c − 1 as each year begins and ends, and then the same for the member's survival to retirement.

    Nobody leaves the widowed by a force of their own, so that row holds these.
    """
    out, retirement = status_of(rows, WIDOWED).force, np.rint(policy.deferral - policy.duration)
    for place in range(4):
        out[place] = each_lane(0.0)
        if dependent and (place < 2 or retirement > 0):
            until = np.inf if place < 2 else retirement
            out[place] = (
                exp(covariance_by(lives[0], lives[1], cells, correlations, error, years + place % 2, until)) - 1
            )


@inlined
def has_retired(policy: Any) -> bool:
    """Every death then leaves the same, so one W serves all the member's streams."""
    return policy.deferral - policy.duration <= INSTANT


@inlined
def both_alive(rows: Rows) -> Row:
    """w S₁ S₂: the part of W that a scenario changes through both lives' survival."""
    return status_of(rows, WIDOWED).lived


@inlined
def retired_first(rows: Rows) -> Row:
    """The part of W that it changes through the member's survival to retirement."""
    return status_of(rows, WIDOWED).mean_time


@inlined
def _early_share(stream: Any, early: float, lists: Floats, times: Lanes) -> Lanes:
    if stream.listed_at != SPOUSE_LEVELS or not stream.listed_count:
        return each_lane(early)
    return early * listed_entry(stream, lists, INCOME_LEVELS, times) / listed_entry(stream, lists, SPOUSE_LEVELS, times)


@lean_helper
def fill_widowed(
    policy: Any,
    stream: Any,
    shares: tuple[float, float],
    lists: Floats,
    plan: Plan,
    periods: Any,
    years: Lanes,
    rows: Rows,
    so_far: tuple[float, float],
    for_scenarios: bool,
) -> float:
    """Fills W, for the `shares` that a death leaves before retirement and after it. Returns ∫ w dD after these years.

    `so_far` holds that integral before them, and the members who reached retirement.
    """
    member, spouse, widowed = status_of(rows, 0), status_of(rows, SPOUSE), status_of(rows, WIDOWED)
    (early, late), (carried, retired), retirement = shares, so_far, policy.deferral - policy.duration
    # Each year has one w until the anniversary of retirement, and another after it.
    point = max(retirement - np.floor(retirement + INSTANT), 0.0) if retirement > INSTANT else 0.0
    turn, members, spouses = period_at(periods, point), member.opening[0], spouse.opening[0]
    before, after = years + 0.5 * point, years + 0.5 * (point + 1)
    first = where(before < retirement, _early_share(stream, early, lists, before), late) * members
    second = where(after < retirement, _early_share(stream, early, lists, after), late) * members
    at_turn = member.deaths[turn]
    yearly = first * at_turn + second * (member.deaths[plan.periods] - at_turn)
    left = carried + (total(yearly) - sums_from(yearly))
    weight, stepped = first, where(before < retirement, 0.0, (late - early) * retired)
    common, rise = widowed.force[0], widowed.force[1] - widowed.force[0]
    earlier, later = widowed.force[2], widowed.force[3] - widowed.force[2]
    for place in range(plan.periods + 1):
        if place == turn:
            left += (first - second) * at_turn
            weight, stepped = second, where(after < retirement, 0.0, (late - early) * retired)
        time, alive = entry(periods, place).start + entry(periods, place).year, spouse.in_force[place] * spouses
        both, once = weight * member.in_force[place] * alive, stepped * alive
        count = alive * (left + weight * member.deaths[place])
        widowed.in_force[place] = count - both * (common + time * rise) + once * (earlier + time * later)
        if for_scenarios:
            widowed.lived[place], widowed.mean_time[place] = both, once
    widowed.in_force[plan.periods + 1] = widowed.lived[plan.periods + 1] = each_lane(0.0)
    widowed.mean_time[plan.periods + 1], widowed.opening[0] = each_lane(0.0), each_lane(1.0)
    return carried + total(yearly)
