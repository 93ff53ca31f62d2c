"""What improvement does to the life expectancy and the annuity of one life."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np

from app.core.arrays import Floats, Ints

INTEREST = 0.03
_LAST_AGE = 130


@dataclass(frozen=True)
class ScaleEffect:
    """The annuity is 1 a year in advance. Unimproved figures hold the first calendar year's rates for ever."""

    age: int
    life_expectancy: float
    unimproved_life_expectancy: float
    annuity_due: float
    unimproved_annuity_due: float


def effect_on(
    hazards: Callable[[Ints, Ints, Ints], Floats], age: int, start: float, age_shift: float = 0.0
) -> ScaleEffect | None:
    """For a life of exactly this age at the calendar time `start`, or None if a rate is missing.

    `hazards` gives the constant force in each cell, by whole age, calendar year and years since the start.
    """
    whole = np.arange(max(_LAST_AGE - age, 1))
    edges = np.unique([whole, whole + -start % 1, whole + -age_shift % 1])
    lengths = np.diff(edges, append=len(whole))
    times = edges + lengths / 2
    ages, years, since = (np.floor(times + each).astype(np.int64) for each in (age + age_shift, start, 0))
    forces = np.array([hazards(ages, each, since) for each in (years, np.full_like(years, floor(start)))])
    if np.isnan(forces).any():
        return None
    steps = (forces * lengths).clip(1e-300, 1e3)
    alive = np.exp(steps - np.cumsum(steps, axis=1))
    expectancies = (alive * -np.expm1(-steps) / steps) @ lengths
    annuities = alive @ np.where(edges % 1 == 0, (1 + INTEREST) ** -edges, 0)
    return ScaleEffect(age, *expectancies.tolist(), *annuities.tolist())
