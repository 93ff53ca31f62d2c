"""The forces of death, lapse and disablement in each span, and the discount to each date. `years` run from time 0."""

from typing import Any

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    WIDTH,
    Lanes,
    Row,
    at_least,
    at_most,
    counting_from,
    each_lane,
    entry,
    exp,
    floor,
    lane,
    load,
    magnitude,
    take,
    take_every,
    where,
)
from app.core.reserving.cash_flows.calendar import PAID
from app.core.reserving.cash_flows.records import Life, Plan, Rows
from app.core.reserving.decay import decayed, hazard_of, mean_decay
from app.core.reserving.expected.layout import (
    BALDUCCI,
    CERTAIN,
    DEVIATION,
    ERROR,
    HALFWAY_ERROR,
    LAW_COLUMNS,
    LAW_PARTS,
    LONGEST_LIFE,
    MOMENT_COLUMNS,
    RATINGS,
    SPENT,
    UNIFORM,
    WOOLHOUSE,
    table_age,
)
from app.core.reserving.timeline import INSTANT

table_age_in = inlined(table_age)


@inlined
def _held(value: Lanes, most: float) -> Lanes:
    return at_most(at_least(value, 0.0), most)


@inlined
def _walk(first: int, count: int) -> tuple[int, int]:
    """Where eight places from `first` on begin among so many, of which the last repeats, and their step.

    That is −1 if only some of them lie beyond an end.
    """
    return (count - 1, 0) if first >= count - 1 else (first, 1 if 0 <= first <= count - WIDTH else -1)


@inlined
def _yearly(numbers: Floats, at: float, first: float, count: float, stride: int = 1) -> Lanes:
    """From the entry `first` on, in a list of so many."""
    begins, step = _walk(int(first), int(count))
    if step < 0:
        return take(numbers, at + _held(counting_from(first), count - 1) * stride)
    return take_every(numbers, int(at) + begins * stride, step * stride)


@inlined
def _cells(group: Any, age: float, year: float) -> Lanes:
    """The places of a cohort's rates within a layer."""
    return _held(counting_from(age), group.ages - 1) * group.years + _held(counting_from(year), group.years - 1)


@inlined
def _cohort(group: Any, cells: Floats, at: float, age: float, year: float) -> Lanes:
    """From this row and column on, in the layer that begins `at` a place."""
    years = int(group.years)
    (row, older), (column, later) = _walk(int(age), int(group.ages)), _walk(int(year), years)
    if older < 0 or later < 0:
        return take(cells, at + _cells(group, age, year))
    return take_every(cells, int(at) + row * years + column, older * years + later)


@inlined
def _select_cohort(group: Any, cells: Floats, age: float, year: float, selected: float) -> Lanes:
    """As `_cohort`, from so many years since selection on."""
    layers = _held(counting_from(selected), group.select_period)
    return take(cells, group.at + _cells(group, age, year) + layers * (group.ages * group.years))


@lean_helper
def _lifetime(group: Any, cells: Floats, age: float, table_age: float, rating: float, needed: float) -> float:
    """Of a life whose mortality has no last age. It is infinite if that is later than `needed`."""
    spent, years = 0.0, 0.0
    while spent < SPENT and years < LONGEST_LIFE:
        if years > needed:
            return np.inf
        row = min(max(np.ceil(table_age) + years - 1 + group.by_time - group.first_age, 0.0), group.ages - 1)
        spent += rating * group.multiplier * cells[int(group.at + row * group.years + min(years, group.years - 1))]
        years += 1
    return max(years, np.ceil(group.least_age - age))


@inlined
def life_in(group: Any, cells: Floats, age: float, rating: float, duration: float, needed: float) -> tuple[float, ...]:
    """The other fields of a `Life` in this group."""
    read_at = 0.0 if group.by_time else table_age_in(group, age, duration)
    limit = group.limit - read_at if group.limit < np.inf else _lifetime(group, cells, age, read_at, rating, needed)
    return read_at, rating, duration + group.selected_before, limit


@inlined
def table_place(group: Any, age: float, duration: float, time: float) -> tuple[int, int, int]:
    """The whole age, calendar year and years since selection at a time, for a life of this age and duration at 0."""
    read_at, time = 0.0 if group.by_time else table_age_in(group, age, duration), time + INSTANT
    selected = duration + group.selected_before + time
    return int(np.floor(read_at + time)), int(np.floor(group.phase + time)), int(np.floor(selected))


@inlined
def yearly_hazard(group: Any, cells: Floats, place: tuple[int, int, int]) -> float:
    """The central table's, before any rating, at a `table_place`."""
    ages, years = int(group.ages), int(group.years)
    row = min(max(place[0] - int(group.first_age), 0), ages - 1)
    selected, year = min(max(place[2], 0), int(group.select_period)), min(max(place[1], 0), years - 1)
    return group.multiplier * entry(cells, int(group.at) + (selected * ages + row) * years + year)


@inlined
def yearly_hazards(group: Any, cells: Floats, place: tuple[int, int, int], later: int) -> Lanes:
    """As `yearly_hazard`, from so many years `later` on."""
    age, year, selected = place[0] + later - group.first_age, place[1] + later + 0.0, place[2] + later + 0.0
    if selected < group.select_period:
        return group.multiplier * _select_cohort(group, cells, age, year, selected)
    return group.multiplier * _cohort(
        group, cells, group.at + group.select_period * group.ages * group.years, age, year
    )


@inlined
def _moment(group: Any, cells: Floats, cohort: float, first_year: float, column: int) -> Lanes:
    row = min(max(cohort - group.youngest, 0.0), group.cohorts - 1)
    at = group.moments_at + row * group.moment_years * MOMENT_COLUMNS + column
    return _yearly(cells, at, first_year, group.moment_years, MOMENT_COLUMNS)


@inlined
def _expected_excess(life: Life, cells: Floats, cohort: float, first_year: float, q_factor: float) -> Lanes:
    """What random mortality adds to the central force, per unit of rating."""
    # A multiple of q scales the scenarios' spread as a rating does.
    spread, node = min(life.rating * q_factor, max(life.rating, RATINGS[-1])), 0
    while node < len(RATINGS) - 2 and spread >= RATINGS[node + 1]:
        node += 1
    beyond = (spread - RATINGS[node]) / (RATINGS[node + 1] - RATINGS[node])
    below = _moment(life.group, cells, cohort, first_year, node)
    return below + beyond * (_moment(life.group, cells, cohort, first_year, node + 1) - below) if beyond else below


@lean_helper
def _excess_error(life: Life, cells: Floats, cohort: float, years: Lanes, enters: float) -> Lanes:
    """A life that enters later lacks the covariance of the years before with its own."""
    group, first, into = life.group, lane(years, 0), life.age - np.floor(life.age)
    halfway = 4 * into * (1 - into)
    if group.by_time:
        # The ratings are ½ and its doubles. Below ¼ the line is extrapolated, and bears the whole error.
        below = 2.0 ** np.floor(np.log2(max(life.rating, 0.5)))
        into = max(2 * life.rating, 0.5) if life.rating < 0.5 else life.rating / below - 1
        halfway = 4 * into * (1 - into) * max(below, 1.0) / max(life.rating, 1.0)
    error = _moment(group, cells, cohort, first, ERROR) + halfway * _moment(group, cells, cohort, first, HALFWAY_ERROR)
    error *= life.rating * max(life.rating, 1.0)
    if enters > 0:
        unseen = lane(_moment(group, cells, cohort, np.ceil(enters) - 1, DEVIATION), 0)
        earlier = where(years > 0, _moment(group, cells, cohort, first - 1, DEVIATION), 0.0)
        spreading = life.rating**2 * unseen * magnitude(_moment(group, cells, cohort, first, DEVIATION) - earlier)
        error += where(years + 1 > enters, spreading, 0.0)
    return error


@inlined
def read_rates(life: Life, cells: Floats, plan: Plan, spans: Floats, years: Lanes, shock: Any, out: Row) -> None:
    """For each span: the table's hazard, and the force that random mortality adds. Both are 0 outside the cover."""
    group, multiple = life.group, life.rating * life.group.multiplier
    layer, random, first = group.ages * group.years, shock.expected and group.moments_at >= 0, lane(years, 0)
    select, ends = life.selected + first < group.select_period, min(plan.end, life.limit)
    # Neighbouring spans often share a cell.
    read_age = read_year = np.nan
    ultimate = excess = each_lane(0.0)
    for span in range(plan.spans):
        middle = (entry(spans, span) + entry(spans, span + 1)) * 0.5
        age, year = np.floor(life.age + middle), np.floor(life.phase + middle) if group.years > 1 else 0.0
        row, column = first + age - group.first_age, first + year
        if age != read_age or year != read_year:
            ultimate = _cohort(group, cells, group.at + group.select_period * layer, row, column)
        if random and age != read_age:
            excess = life.rating * _expected_excess(life, cells, age, first, shock.q_factor)
        hazard, extra, read_age, read_year = ultimate, excess, age, year
        if select:
            hazard = _select_cohort(group, cells, row, column, first + np.floor(life.selected + middle))
        covered = (years > plan.entry - middle) & (years < ends - middle)
        if random:
            if select:
                extra *= where(ultimate > 0, hazard / ultimate, 1.0)
            extra = where(covered, extra if group.by_time else at_least(extra, hazard * -multiple), 0.0)
            if shock.erring:
                extra += where(years < plan.end - middle, _excess_error(life, cells, age, years, plan.entry), 0.0)
            extra = where(hazard >= CERTAIN, 0.0, extra)
        out[2 * span], out[2 * span + 1] = where(covered, hazard, 0.0), extra


@lean_helper
def _law_share(cells: Floats, shapes: Lanes, into: float) -> Lanes:
    """A parabola through the ends and the middle of the twelfth that holds this point of the year of age."""
    part = min(int(into * LAW_PARTS), LAW_PARTS - 1)
    s, at = into * LAW_PARTS - part, shapes + 2 * part
    start, middle, end = take(cells, at), take(cells, at + 1), take(cells, at + 2)
    share = start + s * (end - start) + 4 * s * (1 - s) * (middle - (start + end) * 0.5)
    return at_most(at_least(share, at_most(at_most(start, middle), end)), at_least(at_least(start, middle), end))


@lean_helper
def _shaped_force(
    life: Life, cells: Floats, years: Lanes, span: tuple[float, float], hazard: Lanes, erring: bool
) -> Lanes:
    """The mean force in a span, from its year of age's hazard, where that is not spread evenly.

    Between the shares s and e of the year, q is (e − s) q / (1 − s q) under uniform deaths, and
    (e − s) q / (1 − (1 − e) q) under Balducci's rule.
    """
    group, age, length = life.group, np.floor(life.age + 0.5 * (span[0] + span[1])), span[1] - span[0]
    start = max(life.age + span[0] - age, 0.0)
    end = min(start + length, 1.0)
    if group.convention > BALDUCCI:
        shapes = group.law_at + _held(years + (age - group.first_age), group.ages - 1) * LAW_COLUMNS
        force = hazard * (_law_share(cells, shapes, end) - _law_share(cells, shapes, start)) * (1 / length)
        return force + magnitude(hazard) * take(cells, shapes + (LAW_COLUMNS - 1)) if erring else force
    q = hazard * mean_decay(hazard)
    return hazard_of((end - start) * q / (1 - (start if group.convention == UNIFORM else 1 - end) * q)) * (1 / length)


@inlined
def fill_forces(
    life: Life, cells: Floats, plan: Plan, spans: Floats, years: Lanes, shock: Any, bump: float, rates: Row, out: Row
) -> None:
    """The force of mortality in each span, from the life's `rates`."""
    multiple, shaped = life.rating * life.group.multiplier, life.group.convention > WOOLHOUSE
    q_factor, q_added = shock.q_factor, shock.q_added
    changes_q = q_factor != 1 or (q_added != 0 and lane(years, 0) < shock.added_years)
    outlived = life.limit < min(plan.end, lane(years, WIDTH - 1) + 1)
    for span in range(plan.spans):
        hazard, extra = rates[2 * span], rates[2 * span + 1] * shock.expected
        middle = (entry(spans, span) + entry(spans, span + 1)) * 0.5
        if changes_q:
            force, added = multiple * hazard + extra, (years < shock.added_years) & (years > plan.entry - middle)
            q = force * mean_decay(force) * q_factor + where(added & (years < plan.end - middle), q_added, 0.0)
            hazard, extra = where(hazard >= CERTAIN, hazard, hazard_of(q) * (1 / multiple)), each_lane(0.0)
        if bump:
            extra += where((years == shock.bumped_year) & (years > plan.entry - middle), life.rating * bump, 0.0)
        if shaped:
            hazard = _shaped_force(life, cells, years, (spans[span], spans[span + 1]), hazard, shock.erring != 0)
        out[span] = multiple * hazard + extra
        if outlived:
            out[span] = where((years > life.limit - middle) & (years < plan.end - middle), CERTAIN, out[span])


@inlined
def _deviation(life: Life, cells: Floats, first_year: float) -> Lanes:
    cohort = np.floor(life.age)
    younger = _moment(life.group, cells, cohort, first_year, DEVIATION)
    return younger + (life.age - cohort) * (_moment(life.group, cells, cohort + 1, first_year, DEVIATION) - younger)


@inlined
def _node(life: Life) -> float:
    group = life.group
    nearest = np.floor((life.age - group.youngest) / group.node_step + 0.5)
    return group.first_node + min(max(nearest, 0.0), (group.cohorts - 1) // group.node_step)


@lean_helper
def covariance_by(
    first: Life, second: Life, cells: Floats, correlations: Any, shift: float, years: Lanes, first_until: float
) -> Lanes:
    """ln (E[S₁S₂] / E[S₁] E[S₂]) = r₁ r₂ (ρ + shift) σ₁ σ₂, at the start of each year.

    r is a life's rating, σ the deviation of its log survival, and ρ their correlation. It is exact if they are normal.
    The first life's survival is that to the time `first_until` at most.
    """
    nodes, own, before = correlations.shape[1], at_most(years, first_until), lane(years, 0) - 1
    pairs = (_held(years - 1, len(correlations) - 1) * nodes + _node(first)) * nodes + _node(second)
    deviation = _deviation(first, cells, before)
    if first_until < np.inf:
        deviation = where(years > first_until, lane(_deviation(first, cells, first_until - 1), 0), deviation)
    spread = first.rating * second.rating * deviation * _deviation(second, cells, before)
    return where(own > 0, spread * (take(correlations, pairs) + shift), 0.0)


@inlined
def fill_joint_forces(
    plan: Plan, spans: Floats, years: Lanes, common: Lanes, first: Row, second: Row, out: Row
) -> None:
    """Lives on shared scenarios survive together more often, as if a force `common` to both could kill them at once."""
    for span in range(plan.spans):
        one, other, together = first[span], second[span], where(years > plan.entry - spans[span] - INSTANT, common, 0.0)
        out[span] = where(
            years < plan.end - spans[span] - INSTANT,
            one + other - at_most(at_most(together, magnitude(one)), magnitude(other)),
            0.0,
        )


@inlined
def lapsed_by(charges: Any, schedules: Floats, durations: Lanes) -> Lanes:
    """The hazard of lapsing from issue up to these durations."""
    year = _held(floor(durations), charges.lapse_count - 1)
    return take(schedules, charges.lapse_at + charges.lapse_count + year) + (durations - year) * take(
        schedules, charges.lapse_at + year
    )


@inlined
def fill_lapsing(
    charges: Any,
    schedules: Floats,
    factors: tuple[Floats, float, float],
    issue: float,
    plan: Plan,
    spans: Floats,
    years: Lanes,
    out: Row,
) -> None:
    """The force of lapsing in each span, or with dates for lapses the probability on each of them.

    `factors` holds the policy's lists, and the place and number of any multiples of that force among them.
    """
    lists, factors_at, factor_count = factors
    policy_year, rate = np.nan, each_lane(0.0)
    for span in range(plan.spans):
        middle = (entry(spans, span) + entry(spans, span + 1)) * 0.5
        if np.floor(middle - issue) != policy_year:
            policy_year = np.floor(middle - issue)
            rate = _yearly(schedules, charges.lapse_at, lane(years, 0) + policy_year, charges.lapse_count)
            if factors_at:
                passed = max(np.floor(INSTANT - issue), 0.0)
                rate *= _yearly(lists, factors_at, lane(years, 0) + policy_year - passed, factor_count)
            if charges.lapse_frequency:
                rate *= 1 / charges.lapse_frequency
                rate *= mean_decay(rate)
        out[span] = where((years > plan.entry - middle) & (years < plan.lapses_until - middle), rate, 0.0)


@lean_helper
def fill_intensity(
    schedules: Floats, at: float, age: float, plan: Plan, spans: Floats, years: Lanes, factor: Lanes, out: Row
) -> None:
    """The mean of a + b cˣ + the table's force in each span, times `factor`, for a life of this age at time 0."""
    numbers = schedules[int(max(at, 0.0)) :]
    for span in range(plan.spans):
        out[span], end, length = each_lane(0.0), spans[span + 1], spans[span + 1] - spans[span]
        if at >= 0:
            slope, middle = fast_math.log(numbers[2]), end - 0.5 * length
            tabled = take(numbers, 5 + _held(years + (np.floor(age + middle) - numbers[3]), numbers[4] - 1))
            rising = numbers[1] * exp(slope * (years + (age + end))) * mean_decay(each_lane(slope * length))
            covered = (years > plan.entry - middle) & (years < plan.end - middle)
            out[span] = where(covered, (numbers[0] + tabled + rising) * factor, 0.0)


@inlined
def fill_discounts(
    pieces: Floats, curves: Floats, curve: int, plan: Plan, periods: Any, first_year: int, rows: Rows
) -> None:
    """`curves` is [curve, piece, (discount factor at its start, force of interest), year from −1]."""
    width, years, piece = curves.shape[3], counting_from(first_year), -1
    first = 2 * curve * len(pieces) * width + first_year + 1
    discount = force = step = each_lane(1.0)
    time = gap = 0.0
    for place in range(plan.periods):
        period = entry(periods, place)
        if period.marks & PAID:
            if period.piece != piece:
                piece, at = period.piece, first + 2 * period.piece * width
                discount, force, step = load(curves, at), load(curves, at + width), each_lane(1.0)
                time, gap = entry(pieces, piece), 0.0
            # Dates are mostly evenly spaced, and then each is discounted by the same step from the last.
            if abs(period.start - time - gap) > 1e-15:
                gap = period.start - time
                step = decayed(force * gap)[0]
            discount, time = discount * step, period.start
            rows.discount[place], rows.time[place] = discount, years + time
            if plan.within or plan.runs:
                rows.interest[place] = force
    for place in range(plan.periods, plan.periods + 2):
        period = entry(periods, place)
        if period.marks & PAID:
            at, gap = first + 2 * period.piece * width + period.year, period.start - entry(pieces, period.piece)
            rows.discount[place] = load(curves, at) * decayed(load(curves, at + width) * gap)[0]
            # A claim that is paid in advance of time 0 is paid at time 0.
            rows.time[place] = at_least(years + (period.start + period.year), 0.0)
