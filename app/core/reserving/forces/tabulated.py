"""The mortality of one life under a table of one-year probabilities of death."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.mortality_table import MortalityTable
from app.core.life_tables.table import Fractional
from app.core.reserving.forces.base import CERTAIN, Force
from app.core.reserving.timeline import Steps, birthdays

# A table that ends before this age with survivors is a fragment, and cannot be closed by assuming death.
_OLD_AGE = 100


def q_by_year(table: MortalityTable, ages: Ints, years: Ints) -> Floats:
    """q in calendar years, for a table that has them. Its last year stands for all later ones."""
    assert table.years is not None
    q = table.q[ages - table.ages[0], np.minimum(years, table.years[-1]) - table.years[0]]
    if np.isnan(q).any():
        raise InputError(f"The table gives no q at age {np.broadcast_to(ages, q.shape)[np.isnan(q)][0]}.", "/table_id")
    return q


def closing_warnings(last_age: int, last_q: float) -> list[str]:
    """For a contract that outlasts a table."""
    if last_q == 1:
        return []
    if last_age < _OLD_AGE:
        raise InputError(f"The table ends at age {last_age} with survivors, and the contract runs beyond.", "/table_id")
    return [f"The table ends at age {last_age} with q = {last_q:.4g}. Survivors are taken to die at {last_age + 1}."]


@dataclass(frozen=True)
class TabulatedForce(Force):
    """`q` is by year of age from the life's present one. With a `year`, the table's own q for each date is used."""

    table: MortalityTable
    q: Floats
    age: float
    year: int | None
    fractional: Fractional

    def breakpoints(self, horizon: float) -> Floats:
        return birthdays(self.age, horizon)

    def central(self, steps: Steps) -> Floats:
        whole = np.minimum((self.age + steps.middles).astype(np.int64), int(self.age) + len(self.q) - 1)
        if self.year is None:
            q = self.q[whole - int(self.age)]
        else:
            q = q_by_year(self.table, whole, self.year + steps.middles.astype(np.int64))
        start, end = (np.clip(self.age + times - whole, 0, 1) for times in (steps.starts, steps.ends))
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.fractional == "uniform":
                hazard = np.log1p(-start * q) - np.log1p(-end * q)
            elif self.fractional == "balducci":
                hazard = np.log1p(-(1 - end) * q) - np.log1p(-(1 - start) * q)
            else:
                hazard = -np.log1p(-q) * steps.lengths
        return np.where(hazard < CERTAIN, hazard, CERTAIN)
