"""How the tables of expected survival are laid out."""

from typing import Any, NamedTuple

import numpy as np

from app.core.reserving.timeline import INSTANT

# How deaths fall within a year of age.
CONSTANT_FORCE, WOOLHOUSE, UNIFORM, BALDUCCI, BY_LAW = range(5)


class Group(NamedTuple):
    """Where one mortality lies in a shared array of cells, and how to read it.

    From `at` stand its central hazards [years since selection, age from `first_age`, calendar year]. From `law_at`,
    unless −1, stands a law's shape [age, LAW_COLUMNS]. From `moments_at`, unless −1, stands what randomness adds,
    [cohort from `youngest`, year from time 0, MOMENT_COLUMNS]. Every `node_step`th cohort is a node of the
    correlations, from `first_node` on.
    """

    at: float
    first_age: float
    ages: float
    years: float
    select_period: float
    phase: float
    age_shift: float
    multiplier: float
    convention: float
    limit: float
    by_time: float
    # With no `limit`, nobody is given up before this age.
    least_age: float
    law_at: float = -1
    moments_at: float = -1
    youngest: float = 0
    cohorts: float = 0
    moment_years: float = 0
    first_node: float = 0
    node_step: float = 1
    # Whether lives enter at their age last birthday at issue, and the years by which selection came before issue.
    last_birthday: float = False
    selected_before: float = 0


GROUP = np.dtype([(name, "f8") for name in Group._fields])

# A law's share of the year's hazard at each twenty-fourth of the year, then the error of interpolating it.
LAW_PARTS = 12
LAW_COLUMNS = 2 * LAW_PARTS + 2
# The year's expected excess hazard per unit of rating, at each of these ratings. Then the year's share of the bound on
# its error, what a life halfway between two cohorts adds to that, and the deviation of log survival at the year's end.
# A diffusion has one cohort, and its halfway error is that between two ratings.
RATINGS = np.array([0.0, 0.5, 1.0, 2.0, 4.0, 8.0])
ERROR, HALFWAY_ERROR, DEVIATION, MOMENT_COLUMNS = range(6, 10)
# Beyond this excess hazard nobody is left on one path or the other, and its eighth multiple would overflow.
MOST_EXCESS = 40.0

# The hazard of a step that nobody survives.
CERTAIN = 1e9
# A life with no last age ends where the central path's survival falls to exp(−36), below rounding.
SPENT = 36.0
# Under a law or a diffusion, which have no last age, nobody is followed for more years than this.
LONGEST_LIFE = 300


def table_age(group: Any, age: Any, duration: Any) -> Any:
    """The age at which a life reads the rates of a `Group`, or of anything else with these two fields of one."""
    if group.last_birthday:
        return age + group.age_shift - ((age - duration + INSTANT) % 1 - INSTANT)
    return age + group.age_shift
