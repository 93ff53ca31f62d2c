"""Where a life's rates stand in the tables of expected survival."""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, any_of, at_least, ceil, each_lane, entry, floor, held_to, take, where
from app.core.reserving.cash_flows.rows import Bundle, Life
from app.core.reserving.expected.layout import LONGEST_LIFE, MOMENT_COLUMNS, SPENT, table_age
from app.core.reserving.timeline import INSTANT

table_age_in = inlined(table_age)


@inlined
def table_place(group: Any, age: float, duration: float, time: float) -> tuple[int, int, int]:
    """The whole age, calendar year and years since selection at a time, for a life of this age and duration at 0."""
    read_at, time = 0.0 if group.by_time else table_age_in(group, age, duration), time + INSTANT
    selected = duration + group.selected_before + time
    return int(np.floor(read_at + time)), int(np.floor(group.phase + time)), int(np.floor(selected))


@inlined
def tabled(group: Any, cells: Floats, age: Lanes, year: Lanes, selected: Lanes) -> Lanes:
    """The central hazard at whole ages, calendar years and years since selection, before the group's multiplier."""
    row = held_to(selected, group.select_period) * group.ages + held_to(age - group.first_age, group.ages - 1)
    return take(cells, group.at + row * group.years + held_to(year, group.years - 1))


@inlined
def _lifetime(bundle: Bundle, life: Life, age: Lanes) -> Lanes:
    """Of a life whose mortality has no last age. It is infinite if that is after the policy's end."""
    group, cells, spent, years = life.group, bundle.inputs.cells, each_lane(0.0), each_lane(0.0)
    for year in range(LONGEST_LIFE):
        alive = (spent < SPENT) & (years <= bundle.end)
        if not any_of(alive):
            break
        hazard = tabled(group, cells, ceil(life.age) + (year - 1 + group.by_time), each_lane(year), each_lane(0.0))
        spent += where(alive & (bundle.entry <= year), life.rating * group.multiplier * hazard, 0.0)
        years += where(alive, 1.0, 0.0)
    return where((spent < SPENT) & (years < LONGEST_LIFE), np.inf, at_least(years, ceil(group.least_age - age)))


@lean_helper
def place_life(bundle: Bundle, life: Life, group: Any, age: Lanes, rating: Lanes) -> None:
    life.group, life.rating, life.selected = group, rating, bundle.duration + group.selected_before
    life.past_rating = rating
    # As `table_age`.
    at_issue = age - bundle.duration
    beyond = at_issue - floor(at_issue + INSTANT) if group.last_birthday else each_lane(0.0)
    life.age = each_lane(0.0) if group.by_time else age + group.age_shift - beyond
    # Rates that are the same in all years have no new year.
    life.phase = group.phase + bundle.offset if group.years > 1 else each_lane(0.0)
    life.limit = group.limit - life.age
    if group.limit == np.inf:
        life.limit = _lifetime(bundle, life, age)


@inlined
def yearly_hazard(group: Any, cells: Floats, place: tuple[int, int, int]) -> float:
    """The central table's, before any rating, at a `table_place`."""
    ages, years = int(group.ages), int(group.years)
    row = min(max(place[0] - int(group.first_age), 0), ages - 1)
    selected, year = min(max(place[2], 0), int(group.select_period)), min(max(place[1], 0), years - 1)
    return group.multiplier * entry(cells, int(group.at) + (selected * ages + row) * years + year)


@inlined
def moment(group: Any, cells: Floats, cohort: Lanes, year: Lanes, column: Lanes) -> Lanes:
    """What randomness adds, in a column of the layout."""
    row = held_to(cohort - group.youngest, group.cohorts - 1) * group.moment_years
    return take(cells, group.moments_at + column + (row + held_to(year, group.moment_years - 1)) * MOMENT_COLUMNS)
