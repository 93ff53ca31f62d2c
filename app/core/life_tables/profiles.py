"""From a surface to the rates of one year or one cohort, at single ages up to an open one."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note
from app.core.surface import Surface

# Observed rates above this age are too erratic to keep, when a law can replace them.
_LAST_KEPT_AGE = 100
# The rate of an open group that starts below this age depends more on its members' ages than on their mortality.
EARLY_OPEN_AGE = 80


@dataclass(frozen=True)
class Line:
    """A period table's year, or a cohort table's year of birth."""

    year: int
    is_cohort: bool

    def years_at(self, ages: Ints) -> Ints:
        return self.year + ages * self.is_cohort

    def columns(self, years: Ints, ages: Ints) -> Ints:
        """Where the line meets these ages, among consecutive `years`."""
        wanted = self.years_at(ages)
        if wanted[0] < years[0] or wanted[-1] > years[-1]:
            have = f"there are rates for {years[0]} to {years[-1]}"
            if not self.is_cohort:
                raise InputError(f"The table needs the year {self.year}, and {have}.", "/year")
            detail = (
                f"At ages {ages[0]} to {ages[-1]} this cohort needs the years {wanted[0]} to {wanted[-1]}, and {have}."
            )
            raise InputError(f"{detail} Narrow `ages`, or take a projection as the source.", "/cohort")
        return wanted - years[0]


def _known(ages: Ints, rates: Floats) -> Floats:
    if np.isnan(rates).any():
        detail = f"There is no rate at ages {listed(ages[np.isnan(rates)].tolist())}."
        raise InputError(f"{detail} Choose `ages` without them, or take a projection as the source.", "/ages")
    return rates


def observed_rates(surface: Surface, line: Line, first: int, last: int) -> tuple[Floats, list[str]]:
    """The rates from `first` to the open age `last`, into which counts at older ages are pooled.

    The open age comes down until it has deaths and all ages below it have exposure.
    """
    ages = np.arange(first, last + 1)
    rows, columns = np.searchsorted(surface.ages, ages, "right") - 1, line.columns(surface.years, ages)
    rates = surface.rates[rows, columns]
    tails, warnings = rates, list[str]()
    if surface.has_counts:
        older = np.arange(first, surface.ages[-1] + surface.widths[-1])
        older = older[line.years_at(older) <= surface.years[-1]]
        cells = np.searchsorted(surface.ages, older, "right") - 1, line.years_at(older) - surface.years[0]
        deaths, exposures = (
            np.cumsum((part[cells] / surface.widths[cells[0]])[::-1])[::-1] for part in surface.counts()
        )
        tails = (deaths / np.maximum(exposures, 1e-300))[: len(ages)]
    ended = np.cumsum(np.isnan(rates) & (ages > 80))
    if not len(open_ages := np.flatnonzero((tails > 0) & (np.append(0, ended[:-1]) == 0))):
        raise InputError("There are no deaths at these ages, so the table has no end.", "/ages")
    if (top := open_ages[-1]) < len(ages) - 1:
        warnings.append(Note(f"The open age is {ages[top]}, because there are no deaths or no data above it."))
    if (surface.widths[rows[:top]] > 1).any():
        warnings.append(Note("Within each age band the rate is taken as constant."))
    whole = surface.has_counts or rows[top] == len(surface.ages) - 1
    if ages[top] < _LAST_KEPT_AGE and not (
        surface.open_age and whole and line.years_at(surface.ages)[-1] <= surface.years[-1]
    ):
        note = f"The rate at the open age, {ages[top]}, leaves out older lives, so life expectancy is too high."
        warnings.append(f"{note} Set `closing` to kannisto.")
    elif ages[top] < EARLY_OPEN_AGE and ages[top] == surface.ages[-1]:
        note = f"The open age group, {ages[top]}+, keeps one rate for ever, which can put life expectancy out by years."
        warnings.append(f"{note} Set `closing` to kannisto.")
    return np.append(_known(ages[:top], rates[:top]), tails[top]), warnings


def closed_observed_rates(surface: Surface, line: Line, first: int) -> tuple[Floats, list[str]]:
    """The rates from `first` to 120, by Kannisto's law above 100 or above the last age that the line has."""
    years = line.years_at(surface.ages + surface.widths - 1)
    rows = np.flatnonzero((surface.ages <= _LAST_KEPT_AGE) & (years <= surface.years[-1]) & (years >= surface.years[0]))
    if not len(rows) or surface.ages[rows[-1]] < first:
        line.columns(surface.years, np.array([first]))
        raise InputError(f"Under Kannisto's closing the table starts by age {_LAST_KEPT_AGE}.", "/ages")
    kept = surface.take(slice(rows[0], rows[-1] + 1), slice(None))
    log_rates = kept.log_rates()[np.arange(len(rows)), years[rows] - surface.years[0]]
    top = int(np.flatnonzero(np.append(True, np.isfinite(log_rates)))[-1])
    closure = Closure(kept.take(slice(max(top, 1)), slice(None)))
    ages = np.arange(first, closure.last_age + 1)
    if not len(ages):
        raise InputError(f"There are no rates from age {first} on.", "/ages")
    own = _known(ages, kept.rates[closure.row_of(ages), line.columns(surface.years, ages)])
    fitted = _known(kept.ages[closure.rows], log_rates[closure.rows])
    closed = closure.extend(fitted, np.arange(closure.last_age + 1, OLDEST_AGE + 1))
    return np.append(own, closed), closure.warnings(graduated=False)


def joined_rates(
    surface: Surface, closure: Closure, past: Floats, smooth: Floats, future: Floats, line: Line, first: int
) -> Floats:
    """The rates from `first` to 120, through `past` rates [row, year] and on into `future` log rates.

    Older ages are closed in each year as projections close them, from `smooth` rates in the past.
    """
    ages = np.arange(first, OLDEST_AGE + 1)
    columns = line.columns(surface.years[0] + np.arange(past.shape[1] + future.shape[1]), ages)
    own, rates = ages <= closure.last_age, np.empty(len(ages))
    joined = np.hstack([np.log(np.maximum(past, 1e-300)), future])
    rates[own] = closure.within(lambda rows: joined[rows, columns[own]], ages[own])
    if not own.all():
        log_rates = np.hstack([np.log(np.where(smooth > 0, smooth, np.nan)), future])
        rates[~own] = closure.extend(
            log_rates[closure.rows[:, None], columns[~own]], ages[~own], columns[~own] - past.shape[1]
        )
    return _known(ages, rates)


def tabulated_q(
    table: MortalityTable, line: Line, first: int, issue_age: int | None, evenly: bool = True
) -> tuple[Floats, list[str]]:
    """The q from age `first` as far as the table goes, or until one of them is 1."""
    warnings = []
    if table.years is None:
        q = table.life(first, issue_age=issue_age)
    elif line.is_cohort:
        q = table.life(first, line.year + first)
        if line.year + first + len(q) - 1 > table.years[-1]:
            warnings.append(f"The table ends in {table.years[-1]}, whose rates stand for all later years.")
    else:
        q = table.q[first - table.ages[0] :, line.columns(table.years, table.ages)[0]]
        q = q[: np.flatnonzero(np.isfinite(q)).max(initial=0) + 1]
        _known(first + np.arange(len(q)), q)
    q = q[: np.append(np.flatnonzero(q == 1), len(q))[0] + 1]
    if table.age_basis != "reached_in_year":
        return q, warnings
    if len(q) < 2:
        raise InputError("By age reached in the year, a year of life needs the rates of two ages.", "/ages")
    return between_birthdays(q[:-1], q[1:], first + np.arange(len(q) - 1), evenly), warnings


def between_birthdays(q: Floats, following: Floats, ages: Ints, evenly: bool = True) -> Floats:
    """q from x to x + 1, of rates that run from x − ½ to x + ½ and a year on. That at 0 runs from birth to ½.

    Of the lives at x − ½, a share 1 − q/2 reach x if deaths fall `evenly`, and √(1 − q) under a constant force.
    """
    halves = 1 - np.array([q, following]) / 2 if evenly else np.sqrt(1 - np.array([q, following]))
    return 1 - (1 - q) * halves[1] / np.where(ages == 0, 1, halves[0])


def closed_by_kannisto(first: int, rates: Floats) -> tuple[Floats, list[str]]:
    """Rates at single ages from `first`, carried on to 120."""
    surface = Surface.from_rates(first + np.arange(len(rates)), np.zeros(1, int), rates[:, None])
    closure = Closure(surface)
    fitted = _known(surface.ages[closure.rows], surface.log_rates()[closure.rows, 0])
    closed = closure.extend(fitted, np.arange(closure.last_age + 1, OLDEST_AGE + 1))
    return np.append(rates, closed), closure.warnings(graduated=False)
