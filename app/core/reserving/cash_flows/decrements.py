"""How many policies are in force, die and lapse in each period.

Within a period of the length h the forces are constant. So of those in force at its start, a total force κ leaves
exp(−κh), they live (1 − exp(−κh)) / κ years each, and each decrement takes its own force times the years lived. Lapses
on dates come after the period's deaths. See Dickson, Hardy and Waters (2020), chapter 8.
"""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, any_of, at_least, at_most, each_lane, magnitude, where
from app.core.reserving.cash_flows.rows import AT_ANY_TIME, NEVER, ON_DATES, Bundle, Status
from app.core.reserving.decay import SLIGHT, decayed, mean_decay, paired, slight_mean
from app.core.reserving.timeline import INSTANT

# Smaller numbers are slow to multiply.
_NOBODY = 1e-250


@inlined
def fill_hazards(bundle: Bundle, status: Status, now: int) -> None:
    """Each period has a span's force for as long as they overlap, until the policy ends."""
    year, force, hazard, ends = bundle.year, status.force, status.hazard, bundle.end - (now + INSTANT)
    overlap, span_of, period_of, periods = year.overlap, year.overlap_span, year.overlap_period, year.periods
    for period in range(periods):
        hazard[period] = overlap[period] * force[span_of[period]]
    for place in range(periods, year.overlaps):
        hazard[period_of[place]] += overlap[place] * force[span_of[place]]
    for span in range(year.spans if bundle.plain else 0):
        status.steep |= any_of(magnitude(force[span]) * year.longest > SLIGHT)
    if any_of(ends < 1):
        for period in range(periods):
            hazard[period] = where(year.start[period] < ends, hazard[period], 0.0)


@inlined
def _centre(start: Lanes, length: Lanes, decay: Lanes, slight: bool) -> Lanes:
    """A density exp(−x s) on a period has its centre at s = 1/2 − x/12, to first order in the decay x."""
    return start + length * (0.5 - (decay if slight else at_most(at_least(decay, -5.9), 5.9)) * (1 / 12))


@inlined
def _step_through(bundle: Bundle, status: Status, in_force: Lanes, lapses: int, plain: bool, slight: bool) -> Lanes:
    """It may take the hazards to be `slight`. Unless `fill_hazards` could tell, it then marks if they were `steep`."""
    hazard, lapsing, lengths = status.hazard, bundle.lapsing, bundle.year.length
    in_force_at, deaths_by, lapses_by = status.in_force, status.deaths, bundle.lapsed
    starts, discount, interest = bundle.year.start, bundle.discount, bundle.interest
    mean_discount, mean_point = status.mean_discount, status.mean_point
    deaths = lapsed = lived = largest = each_lane(0.0)
    in_force_at[0], wants_lived, within = in_force, not plain and bundle.lived, not plain and bundle.within
    for period in range(bundle.year.periods):
        dying = hazard[period]
        leaving = dying + lapsing[period] if lapses == AT_ANY_TIME else dying
        if slight:
            mean, largest = slight_mean(leaving), largest if plain else at_least(largest, magnitude(leaving))
            staying = 1 - leaving * mean
        else:
            staying, mean = decayed(leaving)
        exposed = in_force * mean
        deaths += dying * exposed
        if lapses == AT_ANY_TIME:
            lapsed += lapsing[period] * exposed
        elif lapses == ON_DATES:
            leavers = staying * lapsing[period]
            staying, lapsed = staying - leavers, lapsed + in_force * leavers
        in_force *= staying
        in_force_at[period + 1], deaths_by[period + 1] = in_force, deaths
        if lapses:
            lapses_by[period + 1] = lapsed
        if wants_lived:
            lived = status.lived[period + 1] = lived + exposed * lengths[period]
        if within:
            decay = leaving + interest[period] * lengths[period]
            largest = at_least(largest, magnitude(decay))
            mean_discount[period] = discount[period] * (slight_mean(decay) if slight else mean_decay(decay)) / mean
            mean_point[period] = _centre(starts[period], lengths[period], decay, slight)
    status.steep = status.steep or any_of(largest > SLIGHT)
    return where(in_force < _NOBODY, 0.0, in_force)


@inlined
def _follow(bundle: Bundle, status: Status, opening: Lanes, lapses: int, slight: bool) -> Lanes:
    """The commonest cases are each compiled without the tests that they do not need."""
    if bundle.plain:
        if lapses:
            return _step_through(bundle, status, opening, ON_DATES, True, slight)
        return _step_through(bundle, status, opening, NEVER, True, slight)
    if lapses == AT_ANY_TIME:
        return _step_through(bundle, status, opening, AT_ANY_TIME, False, slight)
    return _step_through(bundle, status, opening, lapses, False, slight)


@lean_helper
def follow(bundle: Bundle, status: Status, opening: Lanes, lapses: int) -> Lanes:
    """A status that nobody enters. `opening` is in force as the year begins. Returns who is as it ends."""
    closing = opening if status.steep else _follow(bundle, status, opening, lapses, True)
    return _follow(bundle, status, opening, lapses, False) if status.steep else closing


@inlined
def _keep(bundle: Bundle, status: Status, period: int, in_force: Lanes, mean: Lanes, discounted: Lanes) -> None:
    """Who is in force as the period ends, on average within it, and that average discounted."""
    hazard, length = status.hazard[period], bundle.year.length[period]
    status.in_force[period + 1], status.lived[period + 1] = in_force, status.lived[period] + mean * length
    status.deaths[period + 1] = status.deaths[period] + hazard * mean
    if bundle.within:
        decay = hazard + bundle.interest[period] * length
        status.mean_discount[period] = bundle.discount[period] * where(mean > 0, discounted / mean, 1.0)
        status.mean_point[period] = _centre(bundle.year.start[period], length, decay, False)


@inlined
def _follow_pair(
    bundle: Bundle, other: Status, held: tuple[Lanes, Lanes], lapses: int, disability: bool
) -> tuple[Lanes, Lanes]:
    """Carries two states through the year: the first status, and being disabled or being the one life left."""
    # A life's own status also holds the times when both are alive.
    first, none, both = bundle.status[0], each_lane(0.0), 0.0 if disability else 1.0
    first.in_force[0], other.in_force[0] = held[0], held[1] + both * held[0]
    for period in range(bundle.year.periods):
        lapsing = bundle.lapsing[period] if lapses == AT_ANY_TIME else none
        leaving, own = first.hazard[period] + lapsing, other.hazard[period]
        into, back = first.hazard[period] - own, none
        if disability:
            into, back = bundle.incidence[period], bundle.recovery[period]
            leaving, own = leaving + into, own + back
        ends, means = paired((leaving, own), into, back, held)
        worth, lapsed = means, ends[0] * bundle.lapsing[period] if lapses == ON_DATES else none
        if bundle.within:
            interest = bundle.interest[period] * bundle.year.length[period]
            worth = paired((leaving + interest, own + interest), into, back, held)[1]
        held = ends[0] - lapsed, ends[1]
        _keep(bundle, first, period, held[0], means[0], worth[0])
        _keep(bundle, other, period, held[1] + both * held[0], means[1] + both * means[0], worth[1] + both * worth[0])
        bundle.lapsed[period + 1] = bundle.lapsed[period] + lapsed + lapsing * means[0]
        bundle.disablements[period + 1] = bundle.disablements[period] + into * means[0]
    return held[0], held[1] + both * held[0]


@lean_helper
def follow_states(bundle: Bundle, opening: Row, lapses: int, disability: bool) -> None:
    """A disability policy, or a last survivor that can lapse. `opening` is by status, and is carried forward."""
    first = opening[0]
    for number in range(1, bundle.statuses):
        held = first, opening[number] if disability else at_least(opening[number] - first, 0.0)
        opening[0], opening[number] = _follow_pair(bundle, bundle.status[number], held, lapses, disability)
