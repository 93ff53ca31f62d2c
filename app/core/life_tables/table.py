"""Life tables from central death rates, under stated conventions, or exactly from a law.

With the central rate m, and the mean share a of the year that is lived by those who die in it,

    q = m / (1 + (1 − a) m),    L / l = 1 − (1 − a) q,    e(x) = L / l + (1 − q) e(x + 1),

and in the open age q = 1 and L / l = 1 / m (Preston, Heuveline and Guillot (2001), chapter 3). A convention is a rule
for a. Solving the first equation gives a = 1/m − (1 − q)/q, whose series in m serves where that would cancel.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import scipy

from app.core.arrays import Floats, Ints
from app.core.life_tables.laws import Law
from app.core.sexes import Sex

Infant = Literal["andreev_kingkade", "coale_demeny", "none"]
Fractional = Literal["uniform", "constant_force", "balducci"]

# For each sex, a₀ = intercept + slope · m₀ while m₀ is below the bound, as (bound, intercept, slope).
# They are regressions on observed populations: Andreev and Kingkade (2015), and Coale and Demeny's as Preston,
# Heuveline and Guillot (2001), chapter 3, restate them in m₀.
_INFANT_RULES = {
    "andreev_kingkade": {
        "female": [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (np.inf, 0.31411, 0.0)],
        "male": [(0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (np.inf, 0.29915, 0.0)],
    },
    "coale_demeny": {
        "female": [(0.107, 0.053, 2.8), (np.inf, 0.35, 0.0)],
        "male": [(0.107, 0.045, 2.684), (np.inf, 0.33, 0.0)],
    },
}
# A law is integrated this far beyond the open age.
LAW_TAIL_YEARS = 2000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def _balducci_hazard(rates: Floats) -> Floats:
    """The year's hazard h = −ln p, from m = q² / (p h) = 4 sinh²(h/2) / h, by Newton's method on the logarithms."""

    def excess(hazard: Floats) -> Floats:
        return np.log(4 * np.sinh(hazard / 2) ** 2 / hazard / rates)

    return np.asarray(scipy.optimize.newton(excess, np.log1p(rates), lambda h: 1 / np.tanh(h / 2) - 1 / h, tol=1e-12))


@dataclass(frozen=True)
class Conventions:
    fractional: Fractional = "uniform"
    infant: Infant = "none"
    sex: Sex = "total"

    def lived_by_infants(self, rate: Floats) -> Floats:
        """a₀. Both sexes together take the mean of their rules."""
        rules = _INFANT_RULES[self.infant]
        chosen = rules.values() if self.sex == "total" else [rules[self.sex]]
        each = [np.select([rate < top for top, _, _ in rule], [a + b * rate for _, a, b in rule]) for rule in chosen]
        return np.mean(each, axis=0)

    def lived_by_dying(self, rates: Floats) -> Floats:
        """The mean share of a year that is lived by those who die in it."""
        if self.fractional == "uniform":
            # Above a rate of 2 all die, and sooner than half-way.
            return 1 / np.maximum(rates, 2.0)
        if self.fractional == "constant_force":
            safe = np.clip(rates, 1e-4, 700)
            return np.where(rates < 1e-4, 0.5 - rates / 12, 1 / np.maximum(rates, 1e-4) - 1 / np.expm1(safe))
        hazard = _balducci_hazard(np.clip(rates, 1e-4, 1e20))
        return np.where(rates < 1e-4, 0.5 - rates / 6, 1 / np.maximum(rates, 1e-4) - 1 / np.expm1(hazard))

    def rates_of(self, ages: Ints, q: Floats) -> Floats:
        """The central rates m = q / (years lived) under which the table has these q, all below 1."""
        hazard = -np.log1p(-q)
        if self.fractional == "uniform":
            rates = q / (1 - q / 2)
        else:
            balducci = np.divide(q**2, (1 - q) * hazard, out=np.zeros(len(q)), where=q > 0)
            rates = hazard if self.fractional == "constant_force" else balducci
        # a₀ depends on m₀, so the two are solved for together.
        for _ in range(60 if ages[0] == 0 and self.infant != "none" else 0):
            rates[0] = q[0] / (1 - (1 - self.lived_by_infants(rates[0])) * q[0])
        return rates


@dataclass(frozen=True)
class LifeTable:
    """By age on the first axis, the last age being open: the chance to die in the row, and the years lived in it
    by each life that enters."""

    ages: Ints
    q: Floats
    lived: Floats

    @classmethod
    def from_rates(cls, ages: Ints, rates: Floats, conventions: Conventions) -> Self:
        """At consecutive single ages. The force is constant in the open age, whose rate must be positive."""
        share = conventions.lived_by_dying(rates)
        if ages[0] == 0 and conventions.infant != "none":
            share[0] = np.minimum(conventions.lived_by_infants(rates[0]), 1 / np.maximum(rates[0], 1.0))
        q = np.minimum(rates / (1 + (1 - share) * rates), 1.0)
        lived = 1 - (1 - share) * q
        q[-1], lived[-1] = 1.0, 1 / rates[-1]
        return cls(ages, q, lived)

    @classmethod
    def from_law(cls, law: Law, first_age: int, open_age: int) -> tuple[Self, float]:
        """The table, and the share of the lives at the open age who outlive the integration."""
        starts, q, lived, left = np.arange(first_age, open_age, dtype=float), [], [], 1.0
        for first in range(open_age, open_age + LAW_TAIL_YEARS, 10):
            starts = np.append(starts, np.arange(first, first + 10))
            hazard = law.hazard(starts, starts + 1)
            # Nodes crowd at the start of the year, where infants die and where a huge force acts.
            share, begun = (_NODES + 1) / 2, np.repeat(starts[:, None], len(_NODES), axis=1)
            q.append(-np.expm1(-hazard))
            lived.append(np.exp(-law.hazard(begun, begun + share**2)) * share @ _WEIGHTS)
            left, starts = left * float(np.exp(-hazard[-10:].sum())), np.empty(0)
            if left < 1e-14:
                break
        whole = np.concatenate(q)
        table = cls(first_age + np.arange(len(whole)), whole, np.maximum(np.concatenate(lived), 1e-300))
        return table.grouped(np.arange(first_age, open_age + 1)), left

    def grouped(self, starts: Ints) -> Self:
        """The table with rows that begin at these of its ages, the last being open."""
        q, lived = [], []
        for rows in np.split(np.arange(len(self.ages)), np.searchsorted(self.ages, starts))[1:]:
            alive = np.cumprod(np.append(1.0, 1 - self.q[rows]))
            q.append(alive[:-1] @ self.q[rows])
            lived.append(alive[:-1] @ self.lived[rows])
        return type(self)(starts, np.append(q[:-1], 1.0), np.array(lived))

    @property
    def survivors(self) -> Floats:
        """From a radix of 1."""
        return np.cumprod(np.concatenate([np.ones_like(self.q[:1]), 1 - self.q[:-1]]), axis=0)

    @property
    def expectancy(self) -> Floats:
        """By recursion from the top, so that it is defined even where no survivors are left."""
        years = self.lived.copy()
        for row in range(len(years) - 2, -1, -1):
            years[row] += (1 - self.q[row]) * years[row + 1]
        return years
