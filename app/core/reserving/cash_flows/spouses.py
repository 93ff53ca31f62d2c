"""The spouses who are alive after their member's death.

With S₂ the spouse's survival and D(s) the member's deaths in force by the time s, they number

    W(t) = S₂(t) ∫₀ᵗ w(s) dD(s).

w(s) is what a death at s leaves, as a share of the stream's amount. It is 0 where the scheme pays nothing. It differs
from 1 where a pension is revalued in one way until the death, and increased in another after it.

Under random mortality both lives survive together more often than S₁ S₂, by the factor e^c. That takes
w S₁ S₂ (e^c − 1) from W, for the member's survival S₁ to the time t, and likewise to retirement where w changes then.
"""

import numpy as np

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, any_of, at_least, at_most, each_lane, exp, floor, where
from app.core.reserving.cash_flows.calendar import at_point, point_of
from app.core.reserving.cash_flows.dependence import covariance_by
from app.core.reserving.cash_flows.rows import SPOUSE, WIDOWED, Bundle, Paying, Shocked
from app.core.reserving.policies.attachments import INCOME_LEVELS, SPOUSE_LEVELS
from app.core.reserving.policies.book import NOTHING
from app.core.reserving.policies.shapes import listed_entry
from app.core.reserving.timeline import INSTANT


@inlined
def fill_dependence(bundle: Bundle, error: float, dependent: bool, now: int) -> None:
    """e^c − 1 as the year begins and ends, and then the same for the member's survival to retirement.

    Like all else, it stands still once the policy has ended.
    """
    retirement, year = at_least(bundle.retirement, 0.0), at_most(floor(bundle.end), now)
    for place in range(4):
        bundle.dependence[place] = each_lane(0.0)
        if dependent and (place < 2 or any_of((retirement > INSTANT) & (retirement < now + 1))):
            until = each_lane(np.inf) if place < 2 else retirement
            bundle.dependence[place] = exp(covariance_by(bundle, error, year + place % 2, until)) - 1


@lean_helper
def _fill_widowed(
    bundle: Bundle, early: tuple[Lanes, Lanes], late: Lanes, so_far: tuple[Lanes, Lanes, Lanes], now: int
) -> Lanes:
    """Fills W, and returns ∫ w dD at the year's end. `so_far` holds that at its start, and more of the years before.

    Those are the members who reached retirement, and w for a death on its eve. w is `late` after retirement. Before it,
    it has one `early` value until the anniversary of retirement, and another after that.

    `both_alive` is w S₁ S₂, the part of W that a scenario changes through both lives' survival. `retired_first` is the
    part that it changes through the member's survival to retirement.
    """
    year, member, spouses = bundle.year, bundle.status[0], bundle.status[SPOUSE].in_force
    carried, retired, eve = so_far
    turn, deferred = point_of(at_least(bundle.retirement, 0.0)), bundle.retirement - now
    waits, still_waits = 0.5 * turn < deferred, 0.5 * (turn + 1) < deferred
    first, second = where(waits, early[0], late), where(still_waits, early[1], late)
    stepped = where(waits, 0.0, (late - eve) * retired), where(still_waits, 0.0, (late - eve) * retired)
    shift = (first - second) * at_point(year, member.deaths, turn) if any_of(first != second) else each_lane(0.0)
    common, rise = bundle.dependence[0], bundle.dependence[1] - bundle.dependence[0]
    earlier, later = bundle.dependence[2], bundle.dependence[3] - bundle.dependence[2]
    widowed, both_alive, retired_first = bundle.status[WIDOWED].in_force, bundle.both_alive, bundle.retired_first
    ends, end = bundle.end - now, bundle.end - floor(bundle.end)
    for cut in range(year.periods + 1):
        point, alive = year.start[cut], spouses[cut]
        turned = point > turn - INSTANT
        weight, left = where(turned, second, first), where(turned, carried + shift, carried)
        both, once = weight * member.in_force[cut] * alive, where(turned, stepped[1], stepped[0]) * alive
        count = alive * (left + weight * member.deaths[cut])
        into = where(point < ends, point, end)
        widowed[cut] = count - both * (common + into * rise) + once * (earlier + into * later)
        both_alive[cut], retired_first[cut] = both, once
    return carried + shift + second * member.deaths[year.periods]


@inlined
def count_widowed(bundle: Bundle, shocked: Shocked, counted: Shocked, now: int) -> None:
    """Those who are left any pension. Once the member has retired, this one W serves all the streams."""
    early = where(bundle.spouse_before_retirement == NOTHING, 0.0, 1.0)
    so_far = shocked.bereaved, counted.reached[0], early
    shocked.bereaved = _fill_widowed(bundle, (early, early), each_lane(1.0), so_far, now)


@inlined
def count_heirs(bundle: Bundle, paying: Paying, number: int, counted: Shocked, now: int) -> None:
    """Those who are left this stream, by a member who has not retired at time 0."""
    shape, early = paying.amounts[0].shape, (paying.first_share, paying.first_share)
    if paying.revalued_apart:
        turn, own = point_of(bundle.retirement), shape.listed_at - SPOUSE_LEVELS + INCOME_LEVELS
        before, after = now + 0.5 * turn, now + 0.5 * (turn + 1)
        early = (
            early[0] * listed_entry(shape, own, before) / listed_entry(shape, shape.listed_at, before),
            early[1] * listed_entry(shape, own, after) / listed_entry(shape, shape.listed_at, after),
        )
    so_far = paying.bereaved[number], counted.reached[0], paying.first_share
    paying.bereaved[number] = _fill_widowed(bundle, early, paying.second_share, so_far, now)
