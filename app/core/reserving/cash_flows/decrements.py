"""How many policies are in force, die and lapse in each period.

Within a period of the length h the forces are constant. So of those in force at its start, a total force κ leaves
exp(−κh), they live (1 − exp(−κh)) / κ years each, and each decrement takes its own force times the years lived. Lapses
on dates come after the period's deaths. See Dickson, Hardy and Waters (2020), chapter 8.
"""

from typing import Any

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    Row,
    any_of,
    at_least,
    at_most,
    counting_from,
    each_lane,
    entry,
    lane,
    magnitude,
    products_before,
    where,
)
from app.core.reserving.cash_flows.calendar import LAPSE_DATE, SPAN
from app.core.reserving.cash_flows.records import CERTAINLY, Plan, Rows, Status, Year, rows_in, status_of
from app.core.reserving.decay import decayed_by_halves, halvings_for, mean_decay, paired
from app.core.reserving.timeline import INSTANT

# How a status lapses.
NEVER, CONTINUOUSLY, ON_DATES = range(3)
# A greater force ends all policies within minutes.
_AT_ONCE = 1e6


@inlined
def _lapsing_on_date(rows: Rows, plan: Plan, periods: Any, place: int, years: Lanes) -> Lanes:
    """The share that lapses as a period ends. Nobody lapses on the day that the policy ends."""
    period = entry(periods, place)
    if not entry(periods, place + 1).marks & SPAN:
        return rows.lapsing[period.span]
    return where(years < plan.lapses_until - INSTANT - period.start - period.length, rows.lapsing[period.span], 0.0)


@inlined
def _fill_means(rows: Rows, status: Status, place: int, length: float, decay: Lanes, discounted: Lanes) -> None:
    """A density exp(−x s) on a period has its centre at s = 1/2 − x/12, to first order in the decay x."""
    status.mean_discount[place] = rows.discount[place] * discounted
    status.mean_time[place] = rows.time[place] + (0.5 * length - at_most(at_least(decay, -5.9), 5.9) * (length / 12))


@inlined
def _step_through(
    rows: Rows, status: Status, plan: Plan, periods: Any, years: Lanes, lapses: int, halvings: int, plain: bool
) -> Lanes:
    """Fills a status's rows for one in force as each year begins, and returns who is as it ends."""
    in_force = status.in_force[0] = each_lane(1.0)
    deaths = lapsed = lived = status.deaths[0] = status.lived[0] = each_lane(0.0)
    if lapses:
        rows.lapses[0] = lapsed
    for place in range(plan.periods):
        span, length = entry(periods, place).span, entry(periods, place).length
        dying = status.force[span] * length
        lapsing = rows.lapsing[span] * length if lapses == CONTINUOUSLY else each_lane(0.0)
        leaving = dying + lapsing if lapses == CONTINUOUSLY else dying
        staying, mean = decayed_by_halves(leaving, halvings)
        exposed = in_force * mean
        in_force, deaths = in_force * staying, deaths + dying * exposed
        if lapses == CONTINUOUSLY:
            lapsed += lapsing * exposed
        elif lapses == ON_DATES and entry(periods, place + 1).marks & LAPSE_DATE:
            leavers = in_force * _lapsing_on_date(rows, plan, periods, place, years)
            in_force, lapsed = in_force - leavers, lapsed + leavers
        status.in_force[place + 1], status.deaths[place + 1] = in_force, deaths
        if lapses:
            rows.lapses[place + 1] = lapsed
        if not plain and plan.lived:
            lived = status.lived[place + 1] = lived + exposed * length
        if not plain and plan.within:
            decay = leaving + rows.interest[place] * length
            _fill_means(rows, status, place, length, decay, mean_decay(decay) / mean)
    return in_force


@lean_helper
def _follow(row: Row, size: int, number: int, plan: Plan, year: Year, first: int, lapses: int, opening: float) -> float:
    rows, periods, years, largest = rows_in(row, size), year.periods, counting_from(first), each_lane(0.0)
    status, fatal = status_of(rows, number), False
    for span in range(plan.spans):
        leaving = status.force[span] + rows.lapsing[span] if lapses == CONTINUOUSLY else status.force[span]
        largest = at_least(largest, where(magnitude(leaving) > _AT_ONCE, 0.0, magnitude(leaving)))
        fatal |= any_of(leaving > _AT_ONCE)
    halvings, plain = halvings_for(largest * plan.longest_period), not (plan.lived or plan.within)
    small = halvings == 0 and not fatal
    # The commonest cases are each compiled without the tests that they do not need.
    if plain and lapses == NEVER and small:
        staying = _step_through(rows, status, plan, periods, years, NEVER, -1, True)
    elif plain and lapses == NEVER:
        staying = _step_through(rows, status, plan, periods, years, NEVER, max(halvings, 0), True)
    elif plain and lapses == ON_DATES and small:
        staying = _step_through(rows, status, plan, periods, years, ON_DATES, -1, True)
    elif lapses == CONTINUOUSLY and small:
        staying = _step_through(rows, status, plan, periods, years, CONTINUOUSLY, -1, False)
    else:
        staying = _step_through(rows, status, plan, periods, years, lapses, -1 if small else halvings, False)
    status.opening[0], status.in_force[plan.periods + 1] = opening * products_before(staying), each_lane(0.0)
    return lane(status.opening[0] * staying, WIDTH - 1)


@inlined
def follow(rows: Rows, number: int, plan: Plan, year: Year, years: Lanes, lapses: int, opening: float) -> float:
    """A status that nobody enters. `opening` is in force as the first year begins. Returns who is as the last ends."""
    return _follow(rows.time, rows.size, number, plan, year, int(lane(years, 0)), lapses, opening)


@inlined
def fill_certain(rows: Rows, plan: Plan, year: Year, years: Lanes) -> None:
    """The status that nobody leaves, for guaranteed payments."""
    for span in range(plan.spans):
        status_of(rows, CERTAINLY).force[span] = each_lane(0.0)
    follow(rows, CERTAINLY, plan, year, years, NEVER, 1.0)


@inlined
def _keep(
    rows: Rows, status: Status, period: Any, place: int, counts: tuple[Lanes, Lanes, Lanes], within: bool
) -> None:
    """`counts` are who is in force as the period ends, on average within it, and that average discounted."""
    in_force, mean, discounted = counts
    force, length = status.force[period.span], period.length
    status.in_force[place + 1], status.lived[place + 1] = in_force, status.lived[place] + mean * length
    status.deaths[place + 1] = status.deaths[place] + force * mean * length
    if within:
        decay = (force + rows.interest[place]) * length
        _fill_means(rows, status, place, length, decay, where(mean > 0, discounted / mean, 1.0))


@lean_helper
def _follow_pair(
    rows: Rows,
    other: Status,
    disability: bool,
    plan: Plan,
    periods: Any,
    years: Lanes,
    lapses: int,
    held: tuple[Lanes, Lanes],
    keep: bool,
) -> tuple[Lanes, Lanes]:
    """Carries two states through each year: the first status, and being disabled or being the one life left."""
    # A life's own status also holds the times when both are alive.
    first, none, both = status_of(rows, 0), each_lane(0.0), 0.0 if disability else 1.0
    rows.lapses[0] = rows.disablements[0] = none
    for status, in_force in ((first, held[0]), (other, held[1] + both * held[0])):
        status.opening[0], status.in_force[0], status.in_force[plan.periods + 1] = each_lane(1.0), in_force, none
        status.deaths[0] = status.lived[0] = none
    for place in range(plan.periods):
        period, span, length = periods[place], periods[place].span, periods[place].length
        lapsing = rows.lapsing[span] * length if lapses == CONTINUOUSLY else none
        leaving, own = first.force[span] * length + lapsing, other.force[span] * length
        into, back = (first.force[span] - other.force[span]) * length, none
        if disability:
            into, back = rows.incidence[span] * length, rows.recovery[span] * length
            leaving, own = leaving + into, own + back
        ends, means = paired((leaving, own), into, back, held, keep)
        worth, lapsed = means, none
        if keep and plan.within:
            interest = rows.interest[place] * length
            worth = paired((leaving + interest, own + interest), into, back, held, True)[1]
        if lapses == ON_DATES and periods[place + 1].marks & LAPSE_DATE:
            lapsed = ends[0] * _lapsing_on_date(rows, plan, periods, place, years)
        held = ends[0] - lapsed, ends[1]
        if keep:
            _keep(rows, first, period, place, (held[0], means[0], worth[0]), plan.within)
            counts = held[1] + both * held[0], means[1] + both * means[0], worth[1] + both * worth[0]
            _keep(rows, other, period, place, counts, plan.within)
            rows.lapses[place + 1] = rows.lapses[place] + lapsed + lapsing * means[0]
            rows.disablements[place + 1] = rows.disablements[place] + into * means[0]
    return held


@lean_helper
def follow_states(
    rows: Rows, disability: bool, plan: Plan, periods: Any, years: Lanes, lapses: int, opening: Floats
) -> None:
    """A disability policy, or a last survivor that can lapse. `opening` is by status, and is carried forward.

    Where a year begins depends on the years before. So each is first followed from either state alone, and those
    outcomes are chained. The rows are then per policy at time 0.
    """
    one, none, lanes, start = each_lane(1.0), each_lane(0.0), counting_from(0), opening[0]
    for number in range(1, 2 if disability else 3):
        other = status_of(rows, number)
        from_first = _follow_pair(rows, other, disability, plan, periods, years, lapses, (one, none), False)
        from_second = _follow_pair(rows, other, disability, plan, periods, years, lapses, (none, one), False)
        first, second = start, opening[number] - (0.0 if disability else start)
        firsts = seconds = none
        for year in range(WIDTH):
            firsts, seconds = where(lanes == year, first, firsts), where(lanes == year, second, seconds)
            first, second = (
                first * lane(from_first[0], year) + second * lane(from_second[0], year),
                first * lane(from_first[1], year) + second * lane(from_second[1], year),
            )
        _follow_pair(rows, other, disability, plan, periods, years, lapses, (firsts, at_least(seconds, 0.0)), True)
        opening[0], opening[number] = first, second + (0.0 if disability else first)
