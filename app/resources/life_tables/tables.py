"""The life table of an uploaded table."""

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError, within
from app.core.life_tables.closing import OLDEST_AGE
from app.core.life_tables.mortality_table import MortalityTable
from app.core.life_tables.profiles import Line, closed_by_kannisto, tabulated_q
from app.core.life_tables.table import Conventions
from app.core.notices import Note
from app.core.sexes import sex_of
from app.db.store import Store
from app.resources.life_tables.schemas import LifeTableRequest, TableSource
from app.resources.tables.service import load_table

# Where q is 1, deaths that fall evenly give a central rate of 2. The other conventions have no finite one.
_RATE_OF_CERTAIN_DEATH = 2.0
_FEW_LEFT = 0.01


def _youngest(table: MortalityTable, line: Line, source: TableSource) -> int:
    """The first age at which the line has a rate."""
    if source.issue_age is not None:
        if not table.select_period:
            raise InputError("The table has no select rates, so leave out `issue_age`.", "/source/issue_age")
        return source.issue_age
    if table.years is None:
        return int(table.ages[0])
    years = line.years_at(table.ages)
    columns = np.clip(years - table.years[0], 0, len(table.years) - 1)
    inside = (years >= table.years[0]) & (line.is_cohort | (years <= table.years[-1]))
    if not len(ages := table.ages[inside & np.isfinite(table.q[np.arange(len(years)), columns])]):
        detail = (
            f"The table has no rates for {line.year}. Its calendar years are {table.years[0]} to {table.years[-1]}."
        )
        raise InputError(detail, "/cohort" if line.is_cohort else "/year")
    return int(ages[0])


def filled(store: Store, request: LifeTableRequest, source: TableSource) -> LifeTableRequest:
    """The request with each default in place of what it leaves out."""
    table = load_table(store, source.table_id, source.column, "/source")
    defaults: Json = {"fractional_ages": "uniform", "infant": "none", "closing": "kannisto", "sex": sex_of(table.name)}
    if table.years is None:
        for name in (name for name in ("year", "cohort") if getattr(request, name) is not None):
            raise InputError(f"The table is not by calendar year, so leave out `{name}`.", f"/{name}")
    elif request.cohort is None:
        # The last of the years that have the most ages: a generation table's last years have only the oldest.
        defaults["year"] = int(table.years[::-1][np.isfinite(table.q).sum(axis=0)[::-1].argmax()])
    request = request.model_copy(update={k: value for k, value in defaults.items() if getattr(request, k) is None})
    youngest = _youngest(table, request.line, source)
    with within("/source"):
        q = tabulated_q(table, request.line, youngest, source.issue_age)[0]
    if request.cohort is not None and table.years is not None and not source.improvement:
        covered = max(int(table.years[-1]) + 1 - request.cohort - youngest, 0)
        if covered < len(q) and (left := np.prod(1 - q[:covered])) > _FEW_LEFT:
            detail = f"The table ends in {table.years[-1]}, which {left:.0%} of the cohort outlive."
            raise InputError(
                f"{detail} Give an `improvement` of type none to keep its last rates.", "/source/improvement"
            )
    last = youngest + len(q) - 1
    oldest = max(last, OLDEST_AGE) if request.closing == "kannisto" and q[-1] < 1 and len(q) > 1 else last
    ages = request.ages or [youngest, oldest]
    if not youngest <= ages[0] <= last or ages[1] > max(oldest, OLDEST_AGE * (q[-1] == 1)):
        raise InputError(f"This source has ages {youngest} to {last}, not {ages[0]} to {ages[1]}.", "/ages")
    return request.model_copy(update={"ages": [ages[0], min(ages[1], oldest)]})


def central_rates(
    store: Store, request: LifeTableRequest, source: TableSource, conventions: Conventions
) -> tuple[Floats, list[str]]:
    """From the first age, such that the conventions give back the table's q."""
    table, first = load_table(store, source.table_id, source.column, "/source"), (request.ages or [])[0]
    youngest = _youngest(table, request.line, source)
    q, warnings = tabulated_q(table, request.line, youngest, source.issue_age, request.fractional_ages == "uniform")
    if table.select_period and source.issue_age is None:
        warnings.append(Note("These are the ultimate rates. Give `issue_age` for the select ones."))
    last, ends = youngest + len(q) - 1, q[-1] == 1
    rates = conventions.rates_of(youngest + np.arange(len(q)), np.where(q < 1, q, 0.0))
    if ends:
        rates[-1] = _RATE_OF_CERTAIN_DEATH
    elif request.closing == "kannisto" and last < OLDEST_AGE and len(q) > 1:
        rates, notes = closed_by_kannisto(youngest, rates)
        warnings += notes
    else:
        warnings.append(f"The table stops at age {last}, whose rate is kept for all older ages.")
    return rates[first - youngest :], warnings
