"""Projecting a stored fit."""

from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.options import DEFAULT_ALPHA_CUTS, level_key
from app.core.projection.simulation import Simulation, last_exposures
from app.core.projection.summary import PathFigures, central_figures, summarise, years_needed
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.fits.service import load_fit
from app.resources.projections.label import label
from app.resources.projections.schemas import (
    ClosedAges,
    CohortExpectancy,
    LifeExpectancy,
    PeriodExpectancy,
    ProjectionBand,
    ProjectionRequest,
    ProjectionResult,
)

PROJECTION = Kind("projection", "projections", label)

_PENSION_AGE = 65
_SECONDS_PER_CELL = 2e-8


def _expectancy_ages(asked: list[int] | None, closure: Closure) -> list[int]:
    if asked is None:
        return sorted({closure.first_age, max(closure.first_age, _PENSION_AGE)}) if closure.possible else []
    if asked and min(asked) < closure.first_age:
        detail = f"The fit starts at age {closure.first_age}, so it has no life expectancy at {min(asked)}."
        raise InputError(detail, "/life_expectancy_ages")
    return sorted(set(asked))


def _plan(store: Store, request: ProjectionRequest) -> Plan[ProjectionRequest]:
    stored = load_fit(store, request.fit_id, request.population)
    if request.sampling_noise:
        last_exposures(stored.surface)
    ages = _expectancy_ages(request.life_expectancy_ages, Closure(stored.surface))
    cuts = request.alpha_cuts
    if cuts is not None and not stored.model.about.fuzzy:
        raise InputError(f"{stored.model.type} has no fuzzy band: leave `alpha_cuts` out.", "/alpha_cuts")
    cuts = DEFAULT_ALPHA_CUTS if cuts is None and stored.model.about.fuzzy else cuts
    filled = {"population": stored.surface.name, "life_expectancy_ages": ages, "alpha_cuts": cuts}
    cells = request.paths * request.horizon * len(stored.surface.ages) if request.quantiles else 0
    seconds = cells * _SECONDS_PER_CELL + stored.model.forecast_seconds(request)
    return Plan(stored.model.resolve_forecast(request).model_copy(update=filled), seconds, 400)


def simulation_of(store: Store, request: ProjectionRequest, runner: Runner) -> Simulation:
    """The paths of a planned request. They are drawn again from the seed, never stored."""
    forecaster = load_fit(store, request.fit_id, request.population).forecaster(request, runner)
    years = years_needed(request.horizon, request.life_expectancy_ages or [])
    return Simulation(forecaster, request.horizon, years, request.paths, request.seed, request.sampling_noise)


def _closed(closure: Closure, central: Floats) -> ClosedAges:
    if not closure.possible:
        return ClosedAges(ages=[], central=[])
    ages = np.arange(closure.last_age + 1, OLDEST_AGE + 1)
    return ClosedAges(ages=ages.tolist(), central=closure.extend(np.log(central[closure.rows]), ages[:, None]).tolist())


def _band(simulation: Simulation, alpha: float, ages: list[int], central: PathFigures) -> ProjectionBand:
    edges, closure = simulation.forecaster.band(simulation.years, alpha), Closure(simulation.forecaster.surface)
    assert edges is not None
    figures = [central_figures(edge, simulation.horizon, closure, np.array(ages, np.int64)) for edge in edges]

    def bounds(name: str) -> dict[str, Any]:
        # Closing the oldest ages can carry an edge across the central path.
        values = np.array([getattr(each, name) for each in (*figures, central)])
        return {"lower": values.min(axis=0).tolist(), "upper": values.max(axis=0).tolist()}

    names = {"rates": "rates", "period_life_expectancy": "period", "cohort_life_expectancy": "cohort"}
    return ProjectionBand.model_validate({shown: bounds(name) for shown, name in names.items()})


def _run(store: Store, request: ProjectionRequest, runner: Runner) -> Outcome:
    stored, ages = load_fit(store, request.fit_id, request.population), request.life_expectancy_ages or []
    with runner.part(0.0, 0.3):
        simulation = simulation_of(store, request, runner)
    with runner.part(0.3, 1.0):
        summary = summarise(simulation, request.quantiles, ages, runner)
    forecaster, central, quantiles = simulation.forecaster, summary.central, summary.quantiles
    closure, years = Closure(stored.surface), stored.surface.years[-1] + np.arange(1, request.horizon + 1)

    def by_level(values: Floats) -> dict[str, Any]:
        return dict(zip(map(level_key, request.quantiles), values.tolist(), strict=True))

    bands = {level_key(alpha): _band(simulation, alpha, ages, central) for alpha in request.alpha_cuts or []}
    result = ProjectionResult(
        model=stored.model.type,
        population=stored.surface.name,
        ages=stored.surface.ages.tolist(),
        years=years.tolist(),
        central=central.rates.tolist(),
        quantiles=by_level(quantiles.rates),
        quantile_error=summary.error,
        uncertainty=forecaster.uncertainty + (["sampling_noise"] if request.sampling_noise else []),
        closed=_closed(closure, central.rates),
        life_expectancy=LifeExpectancy(
            ages=ages,
            period=PeriodExpectancy(central=central.period.tolist(), quantiles=by_level(quantiles.period)),
            cohort=CohortExpectancy(
                year=years[0], central=central.cohort.tolist(), quantiles=by_level(quantiles.cohort)
            ),
        ),
        fuzzy_band=bands or None,
    )
    return Outcome(result, warnings=forecaster.warnings + closure.warnings(), variant=stored.model.type)


PROJECTING = Computation(PROJECTION, ProjectionRequest, ProjectionResult, _plan, _run)
