"""The forces of death, lapse and disablement in the year `now`, which counts from time 0."""

from typing import Any

from app.core import fast_math
from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.fast_math import LOG2_E
from app.core.lanes import (
    Lanes,
    Row,
    all_of,
    any_of,
    at_least,
    at_most,
    ceil,
    each_lane,
    exp,
    floor,
    held_to,
    log,
    magnitude,
    take,
    where,
)
from app.core.reserving.cash_flows.calendar import point_of
from app.core.reserving.cash_flows.rows import ON_DATES, Bundle, Life, Shocked
from app.core.reserving.cash_flows.tables import moment, tabled
from app.core.reserving.decay import hazard_of, mean_decay
from app.core.reserving.expected.layout import (
    BALDUCCI,
    CERTAIN,
    DEVIATION,
    ERROR,
    HALFWAY_ERROR,
    LAW_COLUMNS,
    LAW_PARTS,
    RATINGS,
    UNIFORM,
    WOOLHOUSE,
)
from app.core.reserving.timeline import INSTANT


@inlined
def _expected_excess(life: Life, cells: Floats, cohort: Lanes, now: int, q_factor: float) -> tuple[Lanes, Lanes]:
    """What random mortality adds to the central force, before and after the birthday."""
    # A multiple of q scales the scenarios' spread as a rating does.
    spread = at_most(life.past_rating * q_factor, at_least(life.past_rating, RATINGS[-1]))
    node = beyond = each_lane(0.0)
    for place in range(len(RATINGS) - 1):
        share = (spread - RATINGS[place]) * (1 / (RATINGS[place + 1] - RATINGS[place]))
        node, beyond = where(share >= 0, place, node), where(share >= 0, share, beyond)
    group, year = life.group, each_lane(now)
    younger, older = moment(group, cells, cohort, year, node), moment(group, cells, cohort + 1, year, node)
    between = beyond != 0
    if any_of(between):
        younger += where(between, beyond * (moment(group, cells, cohort, year, node + 1) - younger), 0.0)
        older += where(between, beyond * (moment(group, cells, cohort + 1, year, node + 1) - older), 0.0)
    return life.rating * younger, life.rating * older


@lean_helper
def _excess_error(life: Life, cells: Floats, cohort: Lanes, now: int, enters: Lanes) -> Lanes:
    """A life that enters later lacks the covariance of the years before with its own."""
    group, rating, year, into = life.group, life.rating, each_lane(now), life.age - floor(life.age)
    halfway = 4 * into * (1 - into)
    if group.by_time:
        # The ratings are ½ and its doubles. Below ¼ the line is extrapolated, and bears the whole error.
        below = exp(floor(log(at_least(rating, 0.5)) * LOG2_E + 1e-12) / LOG2_E)
        into = where(rating < 0.5, at_least(2 * rating, 0.5), at_least(rating / below - 1, 0.0))
        halfway = 4 * into * (1 - into) * at_least(below, 1.0) / at_least(rating, 1.0)
    error = moment(group, cells, cohort, year, ERROR) + halfway * moment(group, cells, cohort, year, HALFWAY_ERROR)
    error *= rating * at_least(rating, 1.0)
    if any_of(enters > 0):
        unseen = moment(group, cells, cohort, ceil(enters) - 1, DEVIATION)
        earlier = where(year > 0, moment(group, cells, cohort, year - 1, DEVIATION), 0.0)
        spreading = rating * rating * unseen * magnitude(moment(group, cells, cohort, year, DEVIATION) - earlier)
        error += where((enters > 0) & (year + 1 > enters), spreading, 0.0)
    return error


@lean_helper
def read_rates(bundle: Bundle, life: Life, shock: Any, now: int) -> None:
    """Fills the life's rows, with 0 outside its cover. A year has three cells, parted by the birthday and new year."""
    group, cells, middles, starts = life.group, bundle.inputs.cells, bundle.year.middle, bundle.year.span_start
    age, year, ultimate = floor(life.age + INSTANT), floor(life.phase + INSTANT), group.select_period
    birthday, new_year, cohort = age + 1 - life.age, year + 1 - life.phase, age
    age, year, older_first, layer = age + now, year + now, where(birthday < new_year, 1.0, 0.0), each_lane(ultimate)
    first = life.next_cell if now else tabled(group, cells, age, year, layer)
    last = life.next_cell = tabled(group, cells, age + 1, year + 1, layer)
    between = tabled(group, cells, age + older_first, year + 1 - older_first, layer)
    random, select = shock.expected != 0 and group.moments_at >= 0, any_of(life.selected + now < ultimate)
    excess = _expected_excess(life, cells, cohort, now, shock.q_factor) if random else (each_lane(0.0), each_lane(0.0))
    enters, ends, dead = bundle.entry - now, bundle.end - (now + INSTANT), life.limit - now
    for span in range(bundle.year.spans):
        middle = middles[span]
        older, later = middle > birthday, middle > new_year
        covered = (middle > enters) & (middle < dead) & (starts[span] < ends)
        hazard = usual = where(older & later, last, where(older | later, between, first))
        if select:
            cell = where(older, age + 1, age), where(later, year + 1, year), floor(life.selected + middle) + now
            hazard = tabled(group, cells, *cell)
        extra = each_lane(0.0)
        if random:
            extra = where(older, excess[1], excess[0])
            if select:
                extra *= where(usual > 0, hazard / usual, 1.0)
            least = hazard * life.rating * -group.multiplier
            extra = where(hazard >= CERTAIN, 0.0, extra if group.by_time else at_least(extra, least))
        life.hazard[span], life.extra[span] = where(covered, hazard, 0.0), where(covered, extra, 0.0)


@inlined
def add_errors(bundle: Bundle, life: Life, now: int) -> None:
    """Raises what random mortality adds by the bound on its error."""
    cells, year, cohort = bundle.inputs.cells, bundle.year, floor(life.age + INSTANT)
    younger = _excess_error(life, cells, cohort, now, bundle.entry)
    older = _excess_error(life, cells, cohort + 1, now, bundle.entry)
    for span in range(year.spans):
        error = where(year.middle[span] > cohort + 1 - life.age, older, younger)
        running = (year.middle[span] > 0) & (year.span_start[span] < bundle.end - (now + INSTANT))
        life.extra[span] += where(running & (life.hazard[span] < CERTAIN), error, 0.0)


@lean_helper
def _law_share(cells: Floats, shapes: Lanes, into: Lanes) -> Lanes:
    """A parabola through the ends and the middle of the twelfth that holds this point of the year of age."""
    part = at_most(floor(into * LAW_PARTS), LAW_PARTS - 1)
    s, at = into * LAW_PARTS - part, shapes + 2 * part
    start, middle, end = take(cells, at), take(cells, at + 1), take(cells, at + 2)
    share = start + s * (end - start) + 4 * s * (1 - s) * (middle - (start + end) * 0.5)
    return at_most(at_least(share, at_most(at_most(start, middle), end)), at_least(at_least(start, middle), end))


@lean_helper
def _shaped_force(bundle: Bundle, life: Life, period: int, now: int, hazard: Lanes, erring: bool) -> Lanes:
    """The mean force in a period, from its year of age's hazard, where that is not spread evenly.

    Between the shares s and e of the year, q is (e − s) q / (1 − s q) under uniform deaths, and
    (e − s) q / (1 − (1 − e) q) under Balducci's rule.
    """
    group, cells, length = life.group, bundle.inputs.cells, at_least(bundle.year.length[period], 1e-100)
    age = floor(life.age + bundle.year.start[period] + 0.5 * length)
    start = held_to(life.age + bundle.year.start[period] - age, 1.0)
    end = at_most(start + length, 1.0)
    if group.convention > BALDUCCI:
        shapes = group.law_at + held_to(age + (now - group.first_age), group.ages - 1) * LAW_COLUMNS
        force = hazard * (_law_share(cells, shapes, end) - _law_share(cells, shapes, start)) / length
        return force + magnitude(hazard) * take(cells, shapes + (LAW_COLUMNS - 1)) if erring else force
    q = hazard * mean_decay(hazard)
    return hazard_of((end - start) * q / (1 - (start if group.convention == UNIFORM else 1 - end) * q)) / length


@lean_helper
def fill_forces(bundle: Bundle, life: Life, shock: Any, bump: float, now: int, out: Row) -> None:
    """The force of mortality in each span under a shock, from the life's rows."""
    multiple, shaped = life.rating * life.group.multiplier, life.group.convention > WOOLHOUSE
    q_factor, q_added = shock.q_factor, shock.q_added if now < shock.added_years else 0.0
    enters, dead = bundle.entry - now, life.limit - now
    for span in range(bundle.year.spans):
        hazard, extra, middle = life.hazard[span], life.extra[span] * shock.expected, bundle.year.middle[span]
        if q_factor != 1 or q_added != 0:
            force = multiple * hazard + extra
            q = force * mean_decay(force) * q_factor + where(middle > enters, q_added, 0.0)
            hazard, extra = where(hazard >= CERTAIN, hazard, hazard_of(q) / multiple), each_lane(0.0)
        if bump and now == shock.bumped_year:
            extra += where(middle > enters, life.rating * bump, 0.0)
        if shaped:
            hazard = _shaped_force(bundle, life, span, now, hazard, shock.erring != 0)
        out[span] = where(middle > dead, CERTAIN, multiple * hazard + extra)


@inlined
def lapsed_by(charges: Any, schedules: Floats, durations: Lanes) -> Lanes:
    """The hazard of lapsing from issue up to these durations."""
    year = held_to(floor(durations), charges.lapse_count - 1)
    at = charges.lapse_at + year
    return take(schedules, at + charges.lapse_count) + (durations - year) * take(schedules, at)


@inlined
def _lapse_rate(bundle: Bundle, schedules: Floats, policy_year: Lanes) -> Lanes:
    """The force of lapsing, or with dates for lapses the probability on each of them."""
    charges = bundle.charges
    rate = take(schedules, charges.lapse_at + held_to(policy_year, charges.lapse_count - 1))
    dynamic = bundle.lapse_factors_at != 0
    if any_of(dynamic):
        place = held_to(policy_year - at_least(floor(bundle.duration + INSTANT), 0.0), floor(bundle.months / 12) + 1)
        rate *= where(dynamic, take(bundle.inputs.lists, bundle.lapse_factors_at + place), 1.0)
    if charges.lapse_frequency:
        rate *= 1 / charges.lapse_frequency
        rate *= mean_decay(rate)
    return rate


@lean_helper
def fill_lapsing(bundle: Bundle, shocked: Shocked, schedules: Floats, now: int) -> None:
    """Nobody lapses on the day that the policy ends."""
    year, policy_year = bundle.year, floor(bundle.duration + INSTANT) + now
    enters, ends = bundle.entry - now, bundle.lapses_until - now - 5 * INSTANT * (bundle.lapses == ON_DATES)
    level = (policy_year >= bundle.charges.lapse_count - 1) & (bundle.lapse_factors_at == 0)
    known, shocked.settled = shocked.settled, all_of(level & (enters <= 0) & (ends > 1))
    if known and shocked.settled:
        return
    anniversary = point_of(0.0 - bundle.duration)
    anniversary = where(anniversary > INSTANT, anniversary, 1.0)
    earlier, later = _lapse_rate(bundle, schedules, policy_year), _lapse_rate(bundle, schedules, policy_year + 1)
    points, exposures, out = year.lapse_point, year.lapse_exposure, shocked.lapsing
    for period in range(year.periods):
        point = points[period]
        rate = where(point > anniversary, later, earlier)
        out[period] = where((point > enters) & (point < ends), rate * exposures[period], 0.0)


@lean_helper
def fill_intensity(bundle: Bundle, at: float, factor: float, now: int, out: Row) -> None:
    """The hazard of a + b cˣ + the table's force in each period, times `factor`."""
    year, numbers = bundle.year, bundle.inputs.schedules[0, int(max(at, 0.0)) :]
    for period in range(year.periods):
        out[period], length, middle = each_lane(0.0), year.length[period], year.middle[period]
        if at >= 0:
            slope, covered = fast_math.log(numbers[2]), (middle > bundle.entry - now) & (middle < bundle.end - now)
            listed = take(numbers, 5 + held_to(floor(bundle.age + middle) + (now - numbers[3]), numbers[4] - 1))
            oldest = now + (bundle.age + year.start[period + 1])
            rising = numbers[1] * exp(slope * oldest) * mean_decay(slope * length)
            out[period] = where(covered, (numbers[0] + listed + rising) * factor * length, 0.0)
