"""The mortality of one group of lives, such as the men of a portfolio."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.life_tables.mortality_table import MortalityTable
from app.core.projection.paths import DensePaths, Paths
from app.core.reserving.forces.base import CERTAIN
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.forces.tabulated import q_by_year

# Rates run up to this age, which nobody survives.
LAST_AGE = 131
# Everyone has died, and every guarantee has run out, within this many years.
LONGEST_RUN_OFF = 200


@dataclass(frozen=True)
class Group:
    """`rates` [age, year from the valuation] are central, and cover lives from `first_age` up to `limit`.

    `fitted` is set if they are random.
    """

    rates: Floats
    first_age: int
    limit: int
    multiplier: float
    age_shift: float
    fitted: FittedForce | None = None

    @classmethod
    def from_fit(cls, fitted: FittedForce, years: int, multiplier: float, age_shift: float) -> Self:
        closure, central = Closure(fitted.forecaster.surface), fitted.forecaster.central(fitted.lag + years)
        rates = np.full((LAST_AGE + 1, years), CERTAIN)
        log_rates = DensePaths(central[..., None]).grid(len(central), fitted.lag + np.arange(years))[..., 0]
        rates[closure.first_age : OLDEST_AGE + 1] = closure.complete(log_rates)
        return cls(rates, closure.first_age, OLDEST_AGE + 1, multiplier, age_shift, fitted)

    @classmethod
    def from_table(
        cls, table: MortalityTable, year: int | None, years: int, multiplier: float, age_shift: float
    ) -> Self:
        """With a constant force in each year of age, and a select table's ultimate rates."""
        first = int(table.ages[np.isfinite(table.q.reshape(len(table.ages), -1)).all(axis=1).argmax()])
        q = table.life(first, year)[: LAST_AGE - first, None]
        if year is not None:
            q = q_by_year(table, first + np.arange(len(q))[:, None], year + np.arange(years))
        rates = np.full((LAST_AGE + 1, years), CERTAIN)
        with np.errstate(divide="ignore"):
            rates[first : first + len(q)] = np.minimum(-np.log1p(-q), CERTAIN)
        return cls(rates, first, first + len(q), multiplier, age_shift)

    def excess(self, paths: Paths, year: int, closure: Closure) -> Floats:
        """How far a year's simulated rates lie above the central ones, [age from `first_age` to 120, path]."""
        assert self.fitted is not None
        log_rates = paths.grid(len(self.fitted.forecaster.surface.ages), np.array([self.fitted.lag + year]))[:, 0]
        return closure.complete(log_rates) - self.rates[self.first_age : OLDEST_AGE + 1, year, None]
