"""Following one life through a `Mortality`."""

from dataclasses import dataclass
from math import inf

import numpy as np

from app.core.arrays import Floats
from app.core.processes.shocks import Shocks, generator
from app.core.reserving.expected.layout import LONGEST_LIFE, SPENT, table_age
from app.core.reserving.forces.base import CERTAIN, Force, KnownForce, RandomForce
from app.core.reserving.forces.fitted import CohortForce, FittedForce
from app.core.reserving.mortality.base import ULTIMATE, Mortality
from app.core.reserving.timeline import INSTANT, Steps, Timeline

# Paths of low mortality outlive the central one, so under a diffusion nobody is given up before this age.
OLDEST_UNDER_DIFFUSION = 130
# A smaller share of survivors moves no value by as much as its tolerance.
NO_SURVIVORS = 1e-9
_SCOUTING_PATHS = 200


@dataclass(frozen=True)
class Life:
    """Whoever is still alive at the time `limit` dies then.

    If that cuts short a mortality that has no last age, `outliving` is the force that gives its expected survival.
    """

    force: Force
    multiplier: float = 1.0
    limit: float = inf
    outliving: Force | None = None

    def adjusted(self, hazards: Floats, steps: Steps) -> Floats:
        """The force's hazards [step, column] with the multiplier and the limit."""
        if self.multiplier != 1 or steps.ends.max() > self.limit:
            hazards = hazards * self.multiplier
            hazards[steps.middles > self.limit] = CERTAIN
        return hazards


def force_of(mortality: Mortality, age: float, term: float, selected: float = ULTIMATE, entry: float = 0.0) -> Force:
    """Of a life whose shifted age at time 0 is `age`, before any multiplier."""
    if mortality.own_force is not None and (mortality.by_time or entry == 0):
        force = mortality.own_force(age, min(term, LONGEST_LIFE))
        if isinstance(force, RandomForce):
            force.scenario = mortality.scenario
        return force
    cohort = CohortForce(mortality, age, selected, entry)
    return cohort if mortality.projection is None else FittedForce(cohort, mortality.projection)


def driver_of(mortality: Mortality) -> RandomForce | None:
    """A force that stands for all the lives of a random mortality."""
    force = force_of(mortality, max(mortality.first_age, 0), inf)
    return force if isinstance(force, RandomForce) else None


def _spent(force: Force, multiplier: float) -> Floats:
    """The central hazard accumulated at each whole year, until nobody is left."""
    spent: Floats = np.zeros(1)
    # Some laws have no meaning long after everyone has died, so look no further than needed.
    while spent[-1] < SPENT and len(spent) <= LONGEST_LIFE:
        first = len(spent) - 1.0
        edges = Timeline.through(force.breakpoints(first + 10), first + 10).edges
        edges = edges[edges > first - INSTANT]
        sums = np.append(0.0, np.cumsum(force.central(Steps(edges[:-1], edges[1:]))))
        spent = np.append(spent, spent[-1] + multiplier * np.interp(first + np.arange(1, 11), edges, sums))
    return spent


def _expected_spent(force: RandomForce, multiplier: float, years: int) -> Floats:
    """−ln of expected survival at each whole year, roughly."""
    steps = Timeline(np.arange(years + 1.0)).steps
    spent = multiplier * np.cumsum(force.simulate(steps, Shocks(generator(0), _SCOUTING_PATHS, True)), axis=0)
    least = spent.min(axis=1)
    return np.append(0.0, least - np.log(np.exp(least[:, None] - spent).mean(axis=1)))


def _for_life(mortality: Mortality, force: Force, multiplier: float, age: float) -> tuple[Life, list[str]]:
    spent = _spent(force, multiplier)
    limit = min(int(np.searchsorted(spent, SPENT)), LONGEST_LIFE)
    if mortality.by_time and isinstance(force, RandomForce):
        limit = max(limit, int(np.ceil(OLDEST_UNDER_DIFFUSION - age)))
        spent = _expected_spent(force, multiplier, limit)
    if (left := np.exp(-max(spent[-1], 0))) < NO_SURVIVORS:
        return Life(force, multiplier, limit), []

    def expected(steps: Steps) -> Floats:
        return np.diff(np.interp([steps.starts, steps.ends], np.arange(len(spent)), spent), axis=0)[0]

    warning = (
        f"A share of {left:.2g} of the lives survives {limit} years, and is taken to die then. "
        "error_estimate includes what that leaves out."
    )
    return Life(force, multiplier, limit, KnownForce(expected)), [warning]


def life_of(
    mortality: Mortality, age: float, term: float, rating: float, duration: float, selected_before: float
) -> tuple[Life, list[str]]:
    """A life of this age at time 0, who is covered until `term`. It was selected so many years before issue."""
    shifted, multiplier = table_age(mortality, age, duration), mortality.multiplier * rating
    force = force_of(mortality, shifted, term, duration + selected_before, max(-duration, 0.0))
    if mortality.last_age is not None or term < inf:
        return Life(force, multiplier, mortality.limit - shifted), []
    return _for_life(mortality, force, multiplier, age)
