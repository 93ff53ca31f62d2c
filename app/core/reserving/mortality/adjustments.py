"""Wrappers that make one mortality from another: joining, a multiple of q, and improvement."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note, prefixed
from app.core.projection.convergence import Convergence
from app.core.projection.paths import Paths
from app.core.reserving.expected.layout import CERTAIN, SPENT
from app.core.reserving.mortality.base import Caveat, Hazards, Mortality, hazard, probability
from app.core.reserving.mortality.projection import Projection
from app.core.reserving.mortality.sources import closure_caveats

Form = Literal["geometric", "exponential"]
# A factor [cell] for each pair of a whole age and a calendar year.
Factors = Callable[[Ints, Ints], Floats]

# How far before its base year a converging scale can take rates back.
_EARLIER_YEARS = 150


def _wrapped(base: Mortality, hazards: Hazards, *caveats: Caveat, **changes: Any) -> Mortality:
    return replace(base, hazards=hazards, own_force=None, caveats=(*base.caveats, *caveats), **changes)


def joined(below: Mortality, age: int, above: Mortality) -> Mortality:
    """One mortality under this age, and another from it on."""
    if below.limit < age:
        raise InputError(f"This table ends at age {below.last_age}, short of {age - 1}.", "/below/age")
    if (below.age_shift, below.last_birthday) != (above.age_shift, above.last_birthday):
        raise InputError("The two tables count ages in different ways. Upload both with one `age_basis`.", "/below")
    if above.first_age > age:
        raise InputError(f"The table above starts at age {above.first_age}, after {age}.", "/below/age")

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        young, old = (each.hazards(ages, years, selected, paths) for each in (below, above))
        return np.where(ages[:, None] < age, young, old)

    caveats = [replace(each, below_age=min(age, each.below_age)) for each in below.caveats if each.above_age < age]
    if {below.sex, above.sex} == {"female", "male"}:
        text = f"The table below {age} is {below.sex}, and the one above is {above.sex}."
        caveats.append(Caveat(text, below_age=age, refusal="/below", doubt="other_sex"))
    period, dated = max(below.select_period, above.select_period), below.dated or above.dated
    return _wrapped(above, hazards, *caveats, first_age=min(below.first_age, age), select_period=period, dated=dated)


def _times_q(hazards: Floats, factors: Floats) -> Floats:
    """Certain death, which closes a table and which a law comes to in the end, stays certain."""
    return np.where(hazards >= SPENT, hazards, hazard(probability(hazards) * factors[:, None]))


def q_multiplied(base: Mortality, multiples: dict[int, float]) -> Mortality:
    """Each multiple holds from its age up to the next. Younger ages are left alone."""
    starts = sorted(multiples)
    steps = np.array([1.0, *(multiples[age] for age in starts)])

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        return _times_q(base.hazards(ages, years, selected, paths), steps[np.searchsorted(starts, ages, "right")])

    return _wrapped(base, hazards)


def _log_steps(rates: Floats, form: Form) -> Floats:
    return -rates if form == "exponential" else np.log1p(-rates)


def constant_factors(rate: float, form: Form, base_year: int) -> Factors:
    return lambda _, years: np.exp(np.clip(_log_steps(np.array(rate), form) * (years - base_year), -200, 200))


def scale_factors(scale: MortalityTable, form: Form, base_year: int, earliest: int) -> Factors:
    """∏ (1 − s(x, y)) for y from base + 1 to Y, or its inverse back to an `earliest` year before the base.

    The scale's last year continues, and ages beyond it take the nearest one's rates.
    """
    steps = _log_steps(scale.q.reshape(len(scale.ages), -1), form)
    first = min(base_year, earliest) + 1
    if scale.years is not None:
        if first < scale.years[0]:
            raise InputError(
                f"The scale starts in {scale.years[0]}, and its rates for {first} are needed.", "/base_year"
            )
        steps = steps[:, min(first - scale.years[0], steps.shape[1] - 1) :]
    sums = np.column_stack([np.zeros(len(steps)), np.cumsum(steps, axis=1)])

    def accumulated(rows: Ints, years: Ints | int) -> Floats:
        count = np.maximum(years - first + 1, 0)
        within = np.minimum(count, steps.shape[1])
        return sums[rows, within] + (count - within) * steps[rows, -1]

    given = np.flatnonzero(np.isfinite(steps).any(axis=1))

    def factors(ages: Ints, years: Ints) -> Floats:
        rows = np.clip(ages - scale.ages[0], given[0], given[-1])
        return np.exp(np.clip(accumulated(rows, years) - accumulated(rows, base_year), -200, 200))

    return factors


def converging(scale: MortalityTable, converge: Convergence, base_year: int) -> MortalityTable:
    """The scale up to `from_year`, and the convergence after it. One that is not by year holds in all earlier ones."""
    last = base_year if converge.from_year is None and scale.years is None else converge.from_year
    if last is None or (scale.years is not None and not scale.years[0] <= last <= scale.years[-1]):
        assert scale.years is not None
        outside = "" if last is None else f"The scale has no rates for {last}. "
        raise InputError(
            f"{outside}Set `from_year` to the scale's last historical year, which its publisher states: 2016 for "
            "MP-2020, for example. The years after that are projected already.",
            "/from_year",
        )
    first = min(base_year, last) - _EARLIER_YEARS if scale.years is None else int(scale.years[0])
    rates = scale.q.reshape(len(scale.ages), -1)
    rates = rates[:, np.minimum(np.arange(last + 1 - first), rates.shape[1] - 1)]
    if not len(given := np.flatnonzero(np.isfinite(rates[:, -1]))):
        raise InputError(f"The scale has no rates for {last}. Set `from_year` to a year that has them.", "/from_year")
    # The long-term rate goes by age beyond the scale's own ages too.
    ages = np.arange(max(OLDEST_AGE, scale.ages[-1]) + 1)
    past = rates[np.clip(ages - scale.ages[0], given[0], given[-1])]
    initial = np.interp(ages, scale.ages[given], rates[given, -1])
    rates = np.hstack([past, converge.scale(initial, ages * 1.0, converge.settled_after)])
    return replace(scale, ages=ages, years=first + np.arange(rates.shape[1]), q=rates)


def scale_caveats(scale: MortalityTable, base: Mortality) -> list[Caveat]:
    given = np.flatnonzero(np.isfinite(scale.q.reshape(len(scale.ages), -1)).any(axis=1))
    first, last = scale.ages[given[[0, -1]]].tolist()
    caveats = [
        Caveat(Note(f"The scale starts at age {first}, whose rates are used for younger ages."), below_age=first)
    ]
    if last + 1 < base.limit and np.any(scale.q[given[-1]] != 0):
        caveats.append(
            Caveat(Note(f"The scale ends at age {last}, whose rates are used for older ages."), above_age=last + 1)
        )
    return caveats


def _from_base_year(base: Mortality, base_year: int, years: Ints) -> tuple[Ints, Ints]:
    """The years in which to read the base, and those to which to improve it. Dated rates hold up to the base year."""
    return (np.minimum(years, base_year), np.maximum(years, base_year)) if base.dated else (years, years)


def improved(base: Mortality, factors: Factors, base_year: int, *caveats: Caveat) -> Mortality:
    """q(x, Y) = q(x, base year) · factor(x, Y)."""

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        read, target = _from_base_year(base, base_year, years)
        return _times_q(base.hazards(ages, read, selected, paths), factors(ages, target))

    return _wrapped(base, hazards, *caveats, dated=True)


class Observed(NamedTuple):
    """When pooled rates were measured: the `shares` [age from 0, year] of each age's exposure."""

    years: Ints
    shares: Floats


def improved_by_fit(base: Mortality, projection: Projection, base_year: int, pooled: Observed | None) -> Mortality:
    """μ(x, Y) = μ(x, base year) · m(x, Y) / m(x, base year), for the fit's rates m on each of its paths.

    Pooled rates hold the shocks of all their years, so m(x, base year) is then the mean over those years.
    """
    if base.projection is not None:
        raise InputError("These rates are random already, so a fit cannot improve them.", "/type")
    earliest, first_age = int(projection.surface.years[0]), projection.closure.first_age
    if min(base_year, base.start) < earliest:
        raise InputError(f"The fit starts in {earliest}, after the base year or the valuation date.", "/base_year")

    years_then, shares = pooled or Observed(np.array([base_year]), np.ones((OLDEST_AGE + 1, 1)))

    @cache
    def rates_then() -> Floats:
        ages, years = np.meshgrid(np.arange(len(shares)), years_then, indexing="ij")
        rates = projection.rates(ages.ravel(), years.ravel(), None).reshape(shares.shape)
        return (rates * shares).sum(axis=1, keepdims=True)

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        read, target = _from_base_year(base, base_year, years)
        own = base.hazards(ages, read, selected, None)
        moved = projection.rates(ages, target, paths)
        moved *= (own / rates_then().take(ages, axis=0, mode="clip")).astype(moved.dtype)
        unmoved = (own >= CERTAIN) | (base.dated & (years <= base_year))[:, None]
        return np.where(unmoved, own, moved) if unmoved.any() else moved

    young = Caveat(
        f"The fit starts at age {first_age}, whose improvement is used for younger ages.", below_age=first_age
    )
    closing = [replace(each, text=prefixed("In the improvement: ", each.text)) for each in closure_caveats(projection)]
    return _wrapped(base, hazards, young, *closing, dated=True, projection=projection)
