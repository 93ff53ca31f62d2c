"""Making a life table."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError, within
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.life_tables.profiles import closed_observed_rates, joined_rates, observed_rates
from app.core.life_tables.table import LAW_TAIL_YEARS, Conventions, LifeTable
from app.core.notices import Note
from app.core.runner import Runner
from app.core.sexes import sex_of
from app.core.surface import Surface
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.datasets.service import DATASET, age_range, came_as_q, load_population
from app.resources.fits.service import StoredFit, load_fit
from app.resources.life_tables import tables
from app.resources.life_tables.label import label
from app.resources.life_tables.schemas import (
    DatasetSource,
    LawSource,
    LifeTableRequest,
    LifeTableResult,
    ProjectionSource,
    TableSource,
)
from app.resources.projections.populations import one_population
from app.resources.projections.schemas import ProjectionRequest
from app.resources.projections.service import PROJECTION

LIFE_TABLE = Kind("life_table", "life-tables", label)

_OLDEST_UNDER_LAW = 150
_LONGEST_HORIZON = 320
# Mortality below this age says too little about old age for a law to go on from.
_YOUNGEST_CLOSED = 55
# Without a floor, a closing rate near zero would give lives of any length.
_LEAST_OPEN_RATE = 1e-3


@dataclass(frozen=True)
class _Projected:
    options: ProjectionRequest
    stored: StoredFit


def _projected(store: Store, source: ProjectionSource) -> _Projected:
    brief = store.brief(PROJECTION, source.projection_id, "/source/projection_id")
    options = ProjectionRequest.model_validate(
        one_population(brief, source.population, "/source/population")["request"]
    )
    return _Projected(options, load_fit(store, options.fit_id, options.population))


def _ages(request: LifeTableRequest, default: list[int], least: int, most: int) -> list[int]:
    ages = request.ages or default
    if ages[0] < least or ages[1] > most:
        raise InputError(f"This source has ages {least} to {most}, not {ages[0]} to {ages[1]}.", "/ages")
    return ages


def _filled(request: LifeTableRequest, surface: Surface, oldest: int, defaults: Json) -> LifeTableRequest:
    """The request with each default in place of what it leaves out."""
    youngest = int(surface.ages[0])
    first = youngest if request.cohort is None else min(max(youngest, int(surface.years[0]) - request.cohort), oldest)
    defaults = defaults | {"sex": sex_of(surface.name)} | ({} if request.cohort is None else {"year": None})
    update = {name: value for name, value in defaults.items() if getattr(request, name) is None}
    return request.model_copy(update=update | {"ages": _ages(request, [first, oldest], youngest, oldest)})


def _usual_closing(request: LifeTableRequest, surface: Surface, defaults: Json) -> str:
    """A constant force, unless that would leave out older lives or hold one rate from too young an age."""
    plain = _filled(request, surface, age_range(surface)[1], defaults)
    first, last = plain.ages or []
    rates, warnings = observed_rates(surface, plain.line, first, last)
    if all(isinstance(text, Note) for text in warnings):
        return "constant_force"
    if (top := first + len(rates) - 1) >= _YOUNGEST_CLOSED and len(surface.ages) > 3:
        return "kannisto"
    detail = f"The rates stop at age {top}, which says too little of old age for a life expectancy."
    raise InputError(f"{detail} Set `closing` to constant_force to keep the last rate for ever.", "/closing")


def _plan(store: Store, request: LifeTableRequest) -> Plan[LifeTableRequest]:
    source = request.source
    if isinstance(source, LawSource):
        return Plan(request.model_copy(update={"ages": _ages(request, [0, OLDEST_AGE], 0, _OLDEST_UNDER_LAW)}), 0.05)
    if isinstance(source, TableSource):
        return Plan(tables.filled(store, request, source), 0.01)
    if isinstance(source, DatasetSource):
        surface = load_population(store, source, "/source")
        defaults = {"fractional_ages": "uniform", "infant": "andreev_kingkade", "year": int(surface.years[-1])}
        closing = request.closing or _usual_closing(request, surface, defaults)
        oldest = OLDEST_AGE if closing == "kannisto" else age_range(surface)[1]
        return Plan(_filled(request, surface, oldest, defaults | {"closing": closing}), 0.01)
    projected = _projected(store, source)
    surface, seconds = (
        projected.stored.surface,
        projected.stored.model.forecast_seconds(projected.options.without_bootstrap()),
    )
    defaults = {"fractional_ages": "constant_force", "infant": "none", "closing": "kannisto"}
    oldest = Closure(surface).last_age if request.closing == "constant_force" else OLDEST_AGE
    return Plan(_filled(request, surface, oldest, defaults | {"year": int(surface.years[-1]) + 1}), 0.05 + seconds)


def _projected_rates(
    store: Store, request: LifeTableRequest, source: ProjectionSource, runner: Runner
) -> tuple[Floats, list[str]]:
    projected, line, (first, last) = _projected(store, source), request.line, request.ages or []
    stored, surface = projected.stored, projected.stored.surface
    forecaster = stored.forecaster(projected.options.without_bootstrap(), runner)
    needed = int(line.years_at(np.array(OLDEST_AGE)) - surface.years[-1])
    fitted = stored.fit.fitted_rates[stored.population]
    smooth = np.where(np.isfinite(fitted), fitted, surface.rates)
    past = smooth if source.history == "fitted" else np.where(np.isfinite(surface.rates), surface.rates, fitted)
    future = forecaster.central(min(max(needed, 1), _LONGEST_HORIZON))
    rates = joined_rates(surface, forecaster.closure, past, smooth, future, line, first)
    warnings = forecaster.warnings * (needed > 0)
    if request.closing == "kannisto":
        return rates, warnings + forecaster.closure.warnings()
    note = f"The rate at age {last} is kept for all older ages, so life expectancy is too high."
    return rates[: last - first + 1], [*warnings, *Closure(surface).warnings(last), note]


def _table(store: Store, request: LifeTableRequest, runner: Runner) -> tuple[LifeTable, list[str]]:
    """At single ages, up to the open age or beyond it."""
    source, (first, last) = request.source, request.ages or []
    if isinstance(source, LawSource):
        with within("/source/law"):
            table, left = LifeTable.from_law(source.law, first, last)
        note = (
            f"A share of {left:.2g} of the lives at {last} survives {LAW_TAIL_YEARS} more years, and is cut off there."
        )
        return table, [note] * (left > 1e-9)
    conventions = Conventions(request.fractional_ages or "uniform", request.infant or "none", request.sex or "total")
    if isinstance(source, TableSource):
        rates, warnings = tables.central_rates(store, request, source, conventions)
    elif isinstance(source, ProjectionSource):
        rates, warnings = _projected_rates(store, request, source, runner)
    elif request.closing == "kannisto":
        rates, warnings = closed_observed_rates(load_population(store, source), request.line, first)
    else:
        rates, warnings = observed_rates(load_population(store, source), request.line, first, last)
    if isinstance(source, DatasetSource) and came_as_q(store.parsed(DATASET, source.dataset_id)):
        rates = (
            np.append(conventions.rates_of(first + np.arange(len(rates)), -np.expm1(-rates[:-1])), rates[-1])
            if len(rates) > 1
            else rates
        )
    if rates[-1] < _LEAST_OPEN_RATE:
        warnings.append(f"The rate at the open age is raised to {_LEAST_OPEN_RATE}. The table needs older ages.")
        rates = np.append(rates[:-1], _LEAST_OPEN_RATE)
    return LifeTable.from_rates(first + np.arange(len(rates)), rates, conventions), warnings


def _run(store: Store, request: LifeTableRequest, runner: Runner) -> Outcome:
    table, warnings = _table(store, request, runner)
    ages = table.ages[table.ages <= (request.ages or [])[1]]
    if request.abridged:
        ages = ages[(ages % 5 == 0) | (ages == 1) | (ages == ages[0])]
    table, is_law = table.grouped(ages), request.source.type == "law"
    alive, expectancy, widths = request.radix * table.survivors, table.expectancy, np.diff(ages)
    by_dying = table.lived - np.append(widths, 0) * (1 - table.q)
    result = LifeTableResult(
        kind="law" if is_law else "period" if request.cohort is None else "cohort",
        life_expectancy=expectancy[0],
        ages=ages.tolist(),
        widths=[*widths.tolist(), None],
        years=None if request.year is None and request.cohort is None else request.line.years_at(ages).tolist(),
        mx=(table.q / table.lived).tolist(),
        qx=table.q.tolist(),
        ax=np.divide(by_dying, table.q, out=np.full(len(ages), np.nan), where=table.q > 1e-12).tolist(),
        lx=alive.tolist(),
        dx=(alive * table.q).tolist(),
        person_years=(alive * table.lived).tolist(),
        person_years_above=(alive * expectancy).tolist(),
        ex=expectancy.tolist(),
    )
    return Outcome(result, warnings=warnings, variant=result.kind)


TABULATING = Computation(LIFE_TABLE, LifeTableRequest, LifeTableResult, _plan, _run)
