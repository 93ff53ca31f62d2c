"""An improvement scale that converges from initial rates J to a long-term rate L, k years on.

    by age       J(x) + (L(x) − J(x)) h(k / n)
    by cohort    J(x − k) + (L(x − k + c) − J(x − k)) h(k / c)

The scale s(x) is the mean of the two. h(u) = 3u² − 2u³ up to u = 1, so each cubic starts and ends level. This is the
method of the Society of Actuaries' Scales MP-2020 and MP-2021, with n = 10 and c = 20.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.options import Options, Year, in_unit

_Rate = Annotated[float, Field(ge=-0.05, le=0.1)]
RateByAge = _Rate | Annotated[dict[Annotated[int, Field(ge=0, le=130)], _Rate], Field(min_length=1)]


def _at(rate: float | dict[int, float], ages: Floats) -> Floats:
    points = sorted(rate.items()) if isinstance(rate, dict) else [(0, rate)]
    return np.interp(ages, *np.transpose(points))


def _cubic(shares: Floats) -> Floats:
    shares = np.minimum(shares, 1)
    return shares**2 * (3 - 2 * shares)


class Convergence(Options):
    """Improvement moves along cubics, by age and by cohort, from that of `from_year` to a long-term rate."""

    from_year: Year | None = Field(default=None, json_schema_extra=in_unit("calendar year"))
    """The last historical year, whose rates are the initial ones. A fit's is by default its last."""
    rate: RateByAge = Field(json_schema_extra=in_unit("rate"))
    """The long-term yearly fall in q, such as 0.015. By age, as {"85": 0.015, "110": 0}, it runs in straight lines."""
    years: int = Field(10, ge=1, le=100)
    """Until the cubic at each age reaches the long-term rate."""
    cohort_years: int = Field(20, ge=1, le=100)
    """Until the cubic along each cohort does."""
    initial_addition: RateByAge = Field(default=0.0, json_schema_extra=in_unit("rate"))
    """Added to the initial rates, by age or as one number, which tapers at the oldest ages as `rate` does."""

    @property
    def settled_after(self) -> int:
        return max(self.years, self.cohort_years)

    def _addition(self, ages: Floats) -> Floats:
        """One number is added in full up to the age of the highest long-term rate, and in proportion to it above."""
        addition = _at(self.initial_addition, ages)
        if isinstance(self.initial_addition, dict) or not isinstance(self.rate, dict):
            return addition
        highest, peak = max((rate, age) for age, rate in self.rate.items())
        if highest <= 0:
            return addition
        return addition * np.maximum(_at(self.rate, np.maximum(ages, peak)) / highest, 0)

    def scale(self, initial: Floats, ages: Floats, count: int) -> Floats:
        """s [age, 1 to `count` years on], from the `initial` rates at these ages."""
        ahead, now = np.arange(1.0, count + 1), ages[:, None]
        initial = initial + self._addition(ages)
        by_age = initial[:, None] + (_at(self.rate, now) - initial[:, None]) * _cubic(ahead / self.years)
        own, final = (
            np.interp(now - ahead, ages, initial),
            _at(self.rate, now + np.maximum(self.cohort_years - ahead, 0)),
        )
        return (by_age + own + (final - own) * _cubic(ahead / self.cohort_years)) / 2
