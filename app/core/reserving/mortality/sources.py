"""The mortality of a fit, and of a table of one-year probabilities of death."""

from math import floor

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note
from app.core.projection.paths import Paths
from app.core.reserving.mortality.base import Caveat, Mortality, hazard, implausible
from app.core.reserving.mortality.projection import Projection
from app.core.sexes import sex_of

# A table that ends before this age with survivors is a fragment, and cannot be closed by assuming death.
_OLD_AGE = 100
_HARDLY_REACHED = 110
# So many years before a national table's end at 100, cutting lives off there takes about 0.5% from an annuity.
_NEAR_THE_END = 15


def closure_caveats(projection: Projection) -> tuple[Caveat, ...]:
    closure = projection.closure
    always = closure.warnings(0)
    closing = [Caveat(text, above_age=closure.last_age + 1) for text in closure.warnings() if text not in always]
    return (*map(Caveat, always), *(implausible(each, projection) if closure.too_young else each for each in closing))


def projected(projection: Projection, start: float) -> Mortality:
    """The force is constant in each age-year cell."""
    caveats = closure_caveats(projection)
    if start < projection.first_year:
        caveats += (Caveat(Note(f"Until {projection.first_year} begins, the fit's rates of its last year apply.")),)
    return Mortality(
        lambda ages, years, _, paths: projection.rates(ages, years, paths),
        projection.closure.first_age,
        OLDEST_AGE,
        start=start,
        dated=True,
        projection=projection,
        source="fit",
        sex=sex_of(projection.surface.name),
        caveats=caveats,
    )


def _layers(table: MortalityTable) -> Floats:
    """q [years since selection, attained age from 0, year]. The last layer is the ultimate one."""
    ultimate, period = table.q.reshape(len(table.ages), -1), table.select_period
    oldest = max(int(table.ages[-1]), 0 if table.issue_ages is None else int(table.issue_ages[-1]) + period - 1)
    q = np.full((period + 1, oldest + 1, ultimate.shape[1]), np.nan)
    q[-1, table.ages] = ultimate
    if table.issue_ages is not None and table.select_q is not None:
        for since, rates in enumerate(table.select_q.T):
            q[since, table.issue_ages + since, 0] = rates
            # A life selected past the select ages takes the ultimate rates.
            q[since, table.issue_ages[-1] + since + 1 :] = q[-1, table.issue_ages[-1] + since + 1 :]
    return q


def _closing(last_ages: Ints, last_q: Floats) -> tuple[Caveat, ...]:
    """For a contract that outlasts a table. Each calendar year has its own last age."""
    if (last_q == 1).all():
        return ()
    year = int(np.where(last_q < 1, last_ages, 1000).argmin())
    age, q = int(last_ages[year]), float(last_q[year])
    if age < _OLD_AGE:
        text = f"The table ends at age {age} with survivors, and the contract runs beyond."
        return (Caveat(text, above_age=age + 1, refusal="/table_id"),)
    text = f"The table ends at age {age} with q = {q:.4g}. Survivors are taken to die at {age + 1}."
    if age >= _HARDLY_REACHED:
        return (Caveat(Note(text), above_age=age + 1),)
    near = age - _NEAR_THE_END
    question = f"{text} That misvalues a life of {near} or more, so upload it with `closing` set to kannisto."
    return (
        Caveat(text, above_age=age + 1, below_age=near),
        Caveat(question, above_age=age + 1, from_age=near, refusal="/table_id", doubt="table_end"),
    )


def tabulated(table: MortalityTable, start: float | None) -> Mortality:
    """A table by calendar year needs a `start`, and its last year stands for all later ones."""
    first_year = 0 if table.years is None else int(table.years[0])
    if table.years is not None and (start is None or floor(start) < first_year):
        raise InputError(f"The table is by calendar year. Give a year from {first_year} on.", "/year")
    q = _layers(table)
    known = np.asarray(~np.isnan(q).all(axis=0))
    first_age, last_age = (int(age) for age in np.flatnonzero(known.any(axis=1))[[0, -1]])
    last_ages = len(known) - 1 - known[::-1].argmax(axis=0)
    last_q = np.nan_to_num(q[:, last_ages, np.arange(len(last_ages))]).max(axis=0)
    # A year that stops in old age is closed there. One that stops earlier lacks its older generations.
    closed = (last_ages >= min(_OLD_AGE, last_age)) & known.any(axis=0)
    q[:, (np.arange(len(known))[:, None] > last_ages) & closed] = 1.0
    rates, midyear = hazard(q), table.age_basis == "reached_in_year"
    if midyear:
        # Each rate runs from half a year before its age, so the first covers only half a year of life.
        rates[:, 0] *= 2

    def hazards(ages: Ints, years: Ints, selected: Ints, paths: Paths | None) -> Floats:
        columns = np.clip(years - first_year, 0, rates.shape[2] - 1)
        return rates[np.minimum(selected, len(rates) - 1), np.clip(ages, 0, last_age), columns][:, None]

    return Mortality(
        hazards,
        first_age,
        last_age,
        table.select_period,
        start or 0.0,
        dated=table.years is not None,
        age_shift=0.5 * midyear,
        last_birthday=table.age_basis == "last_birthday",
        source="table",
        sex=sex_of(table.name),
        caveats=_closing(last_ages[closed], last_q[closed]),
    )


def running_out(table: MortalityTable, start: float) -> tuple[Caveat, ...]:
    """For a table by calendar year that no improvement carries on."""
    if table.years is None:
        return ()
    last = int(table.years[-1])
    left, ends = last + 1 - start, f"The table ends in {last}"
    question = f'{ends}, before the years that are valued. Set `improvement`, which may be {{"type": "none"}}.'
    if left <= 0:
        raise InputError(question, "/improvement")
    # Improvement after this age moves no value that matters.
    young = _OLD_AGE - left
    return (
        Caveat(question, below_age=young, after=left, refusal="/improvement"),
        Caveat(
            Note(f"{ends}, whose rates stand for the later years of lives over {_OLD_AGE}."), after=left, from_age=young
        ),
    )
