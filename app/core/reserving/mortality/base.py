"""Rates by age, calendar year and years since selection, on the central path or on simulated ones."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Literal, Protocol

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.notices import AboutAges, Implausible
from app.core.projection.doubts import refusal_of
from app.core.projection.paths import Paths
from app.core.reserving.forces.base import CERTAIN, Force
from app.core.reserving.mortality.projection import Projection
from app.core.reserving.timeline import INSTANT
from app.core.sexes import Sex

# Years since selection that lie beyond every select period.
ULTIMATE = 10_000

# How deaths fall within a year of age. Woolhouse's has a constant force, and changes how instalments are valued.
Convention = Literal["constant_force", "woolhouse", "uniform", "balducci", "law"]
# ∫μ from each start to its end, within one year of age.
Integral = Callable[[Floats, Floats], Floats]


class Hazards(Protocol):
    def __call__(self, ages: Ints, years: Ints, selected: Ints, paths: Paths | None, /) -> Floats:
        """−ln(1 − q) [cell, path] at paired whole ages, calendar years and whole years since selection.

        Without `paths` there is one column, the central one. NaN stands where there is no rate.
        """


def probability(hazards: Floats) -> Floats:
    return -np.expm1(-hazards)


def hazard(q: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(q, 1)), CERTAIN)


@dataclass(frozen=True)
class Caveat:
    """What to tell of a life that passes `above_age`, and is followed past the time `after`.

    It must also start under `below_age`, and not under `from_age`. With a `refusal`, which is a pointer, such a
    life cannot be valued, unless the request accepts its `doubt`.
    """

    text: str
    above_age: float = -inf
    below_age: float = inf
    after: float = -inf
    refusal: str | None = None
    from_age: float = -inf
    doubt: str | None = None

    def concerns(self, youngest: Any, oldest: Any, years: Any) -> Any:
        """For numbers, or for arrays by life."""
        starts = (youngest >= self.from_age) & (youngest < self.below_age)
        return starts & (oldest > self.above_age + INSTANT) & (years > self.after + INSTANT)


def concerning(caveats: tuple[Caveat, ...], youngest: float, oldest: float, years: float) -> list[str]:
    """The texts for lives who are followed between these ages, for this long."""
    texts = []
    for each in caveats:
        if each.concerns(youngest, oldest, years):
            if each.refusal is not None:
                raise InputError(each.text, each.refusal)
            texts.append(each.text)
    return texts


def implausible(caveat: Caveat, projection: Projection) -> Caveat:
    """The caveat as a refusal, unless the request accepts it."""
    if projection.refusal is None:
        return caveat
    return replace(caveat, text=refusal_of(caveat.text, "implausible"), refusal=projection.refusal)


def forecast_caveats(projection: Projection) -> tuple[Caveat, ...]:
    """Ages outside the fit follow its youngest, and the closure's line through its oldest, so share their faults."""
    surface, caveats = projection.surface, list[Caveat]()
    closing_from = surface.ages[projection.closure.rows[0]]
    for warning in projection.forecaster.warnings:
        if not isinstance(warning, AboutAges):
            caveats.append(Caveat(warning))
            continue
        for text, first, last in warning.spans:
            end = inf if last >= closing_from else last + int(surface.widths[np.searchsorted(surface.ages, last)])
            caveat = Caveat(text, above_age=first if first > surface.ages[0] else -inf, below_age=end)
            caveats.append(implausible(caveat, projection) if isinstance(warning, Implausible) else caveat)
    return tuple(caveats)


@dataclass(frozen=True)
class Mortality:
    """`hazards` covers `first_age` to `last_age`, which nobody outlives, or all higher ages if there is none.

    Time 0 is the calendar time `start`, such as 2026.5, which matters only if the rates are `dated`. They are
    random if there is a `projection`, whose paths `hazards` then takes. `multiplier` and `age_shift` are applied
    last, by whoever follows a life. Under `last_birthday` a life enters the rates at its whole age at issue.

    A `law` shapes the force within each year of age. `own_force` gives a life's force by its age and the
    contract's term, where that is more than the rates say. A diffusion goes `by_time`: its ages are years since
    time 0, and those with one `scenario` move together. `source` names the rates in messages.
    """

    hazards: Hazards
    first_age: int = 0
    last_age: int | None = None
    select_period: int = 0
    start: float = 0.0
    dated: bool = False
    fractional: Convention = "constant_force"
    projection: Projection | None = None
    multiplier: float = 1.0
    age_shift: float = 0.0
    last_birthday: bool = False
    law: Integral | None = None
    own_force: Callable[[float, float], Force] | None = None
    by_time: bool = False
    scenario: Hashable = None
    source: str = "law"
    sex: Sex = "total"
    caveats: tuple[Caveat, ...] = ()

    @property
    def limit(self) -> float:
        """The age by which all have died."""
        return inf if self.last_age is None else self.last_age + 1

    @property
    def all_caveats(self) -> tuple[Caveat, ...]:
        """`caveats` and the forecaster's own warnings. It needs the forecaster, which may be slow to make."""
        return (*(() if self.projection is None else forecast_caveats(self.projection)), *self.caveats)

    def forecast_warnings(self, youngest: float, oldest: float) -> list[str]:
        """The forecaster's warnings for lives who pass through these ages, before any `age_shift`."""
        caveats = () if self.projection is None else forecast_caveats(self.projection)
        return concerning(caveats, youngest + self.age_shift, oldest + self.age_shift, inf)

    def central(self, ages: Ints, years: Ints, selected: int = ULTIMATE) -> Floats:
        """[age, year]."""
        rows, columns = (each.ravel() for each in np.meshgrid(ages, years, indexing="ij"))
        return self.hazards(rows, columns, np.full(len(rows), selected), None).reshape(len(ages), len(years))


def no_rate(source: str, age: int, year: int | None, issue_age: int | None) -> InputError:
    when = "" if year is None else f" in {year}"
    whose = "" if issue_age is None else f", for a life selected at {issue_age}"
    return InputError(f"The {source} gives no q at age {age}{when}{whose}.")
