"""How many policies are in force, die and lapse in each period, for one at time 0.

Within a period the hazards are constant. So of those in force at its start, a total hazard x leaves exp(−x), the
exposure is the share (1 − exp(−x)) / x, and each decrement takes its own hazard times the exposure. Lapses on dates
come after the period's deaths. See Dickson, Hardy and Waters (2020), chapter 8.
"""

from typing import Any

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import WIDTH, Lanes, at_least, counting_from, each_lane, exp, lane, sums_before, where
from app.core.reserving.cash_flows.rates import fill_mean_times
from app.core.reserving.cash_flows.records import CERTAINLY, Plan, Rows, Status, status_of
from app.core.reserving.decay import decayed, mean_decay, paired

# How a status lapses.
NEVER, CONTINUOUSLY, ON_DATES = range(3)


@lean_helper
def follow(rows: Rows, status: Status, plan: Plan, periods: Any, lapses: int, opening: float, yearly: Lanes) -> float:
    """A status that nobody enters. `opening` is in force as the first year begins, and each year has the total hazard
    `yearly`. Returns what is in force as the last ends."""
    in_force = opening * exp(0.0 - sums_before(yearly))
    for place in range(plan.periods):
        dying = status.hazard[place]
        leaving = dying + rows.lapsing[place] if lapses == CONTINUOUSLY else dying
        staying, exposed = decayed(leaving)
        exposure = in_force * exposed
        status.in_force[place], status.exposure[place], status.deaths[place] = in_force, exposure, dying * exposure
        in_force *= staying
        if lapses == CONTINUOUSLY:
            rows.lapses[place] = rows.lapsing[place] * exposure
        elif lapses == ON_DATES:
            rows.lapses[place] = in_force * rows.lapsing[place] if periods[place].lapse_date else each_lane(0.0)
            in_force -= rows.lapses[place]
        if plan.within:
            decay = leaving + rows.interest[place]
            status.mean_discount[place] = rows.discount[place] * mean_decay(decay) / exposed
            fill_mean_times(rows, status, place, periods[place].length, decay)
    return lane(in_force, WIDTH - 1)


@lean_helper
def fill_certain(rows: Rows, plan: Plan, periods: Any) -> None:
    """The status that nobody leaves, for guaranteed payments."""
    certain = status_of(rows, CERTAINLY)
    for place in range(plan.periods):
        certain.hazard[place] = each_lane(0.0)
    follow(rows, certain, plan, periods, NEVER, 1.0, each_lane(0.0))


@inlined
def _keep(
    rows: Rows, status: Status, place: int, length: float, counts: tuple[Lanes, Lanes, Lanes], within: bool
) -> None:
    in_force, exposure, discounted = counts
    status.in_force[place], status.exposure[place] = in_force, exposure
    status.deaths[place] = status.hazard[place] * exposure
    if within:
        status.mean_discount[place] = rows.discount[place] * where(exposure > 0, discounted / exposure, 1.0)
        fill_mean_times(rows, status, place, length, status.hazard[place] + rows.interest[place])


@lean_helper
def _follow_pair(
    rows: Rows,
    other: Status,
    disability: bool,
    plan: Plan,
    periods: Any,
    lapses: int,
    held: tuple[Lanes, Lanes],
    keep: bool,
) -> tuple[Lanes, Lanes]:
    """Carries two states through each year: the first status, and being disabled or being the one life left."""
    first, none = status_of(rows, 0), each_lane(0.0)
    for place in range(plan.periods):
        lapsing = rows.lapsing[place] if lapses == CONTINUOUSLY else none
        leaving, own = first.hazard[place] + lapsing, other.hazard[place]
        into, back = first.hazard[place] - own, none
        if disability:
            into, back = rows.incidence[place], rows.recovery[place]
            leaving, own = leaving + into, own + back
        ends, means = paired((leaving, own), into, back, held, keep)
        lapsed = ends[0] * rows.lapsing[place] if lapses == ON_DATES and periods[place].lapse_date else none
        if keep:
            worth, interest, length = means, rows.interest[place], periods[place].length
            if plan.within:
                worth = paired((leaving + interest, own + interest), into, back, held, True)[1]
            _keep(rows, first, place, length, (held[0], means[0], worth[0]), plan.within)
            # A life's own status also holds the times when both are alive.
            both = 0.0 if disability else 1.0
            counts = held[1] + both * held[0], means[1] + both * means[0], worth[1] + both * worth[0]
            _keep(rows, other, place, length, counts, plan.within)
            rows.lapses[place], rows.disablements[place] = lapsed + lapsing * means[0], into * means[0]
        held = ends[0] - lapsed, ends[1]
    return held


@lean_helper
def follow_states(rows: Rows, disability: bool, plan: Plan, periods: Any, lapses: int, opening: Floats) -> None:
    """A disability policy, or a last survivor that can lapse. `opening` is by status, and is carried forward.

    Where a year begins depends on the years before. So each is first followed from either state alone, and those
    outcomes are chained.
    """
    one, none, lanes, start = each_lane(1.0), each_lane(0.0), counting_from(0), opening[0]
    for number in range(1, 2 if disability else 3):
        other = status_of(rows, number)
        from_first = _follow_pair(rows, other, disability, plan, periods, lapses, (one, none), False)
        from_second = _follow_pair(rows, other, disability, plan, periods, lapses, (none, one), False)
        first, second = start, opening[number] - (0.0 if disability else start)
        firsts = seconds = none
        for year in range(WIDTH):
            firsts, seconds = where(lanes == year, first, firsts), where(lanes == year, second, seconds)
            first, second = (
                first * lane(from_first[0], year) + second * lane(from_second[0], year),
                first * lane(from_first[1], year) + second * lane(from_second[1], year),
            )
        _follow_pair(rows, other, disability, plan, periods, lapses, (firsts, at_least(seconds, 0.0)), True)
        opening[0], opening[number] = first, second + (0.0 if disability else first)
