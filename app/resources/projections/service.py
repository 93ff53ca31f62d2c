"""Projecting a stored fit."""

from typing import Any

import numpy as np

from app.core.arrays import Floats, Json
from app.core.errors import InputError, within
from app.core.life_tables.closing import OLDEST_AGE, Closure
from app.core.notices import prefixed
from app.core.options import DEFAULT_ALPHA_CUTS, level_key
from app.core.projection.simulation import Simulation, last_exposures
from app.core.projection.summary import PathFigures, central_figures, summarise, years_needed
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.fits.service import FIT, StoredFit, load_fit
from app.resources.projections.label import label
from app.resources.projections.populations import each_request
from app.resources.projections.schemas import (
    ClosedAges,
    CohortExpectancy,
    FitPopulation,
    LifeExpectancy,
    PeriodExpectancy,
    PopulationProjection,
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


def _loaded(store: Store, request: ProjectionRequest) -> list[tuple[str, StoredFit]]:
    """Each population that is asked for, with the id of its fit."""
    if request.populations is None:
        return [(request.fit_id, load_fit(store, request.fit_id, request.population))]
    if request.population is not None:
        raise InputError("Give either `population` or `populations`.", "/populations")
    store.brief(FIT, request.fit_id, "/fit_id")
    found: list[tuple[str, StoredFit]] = []
    for place, each in enumerate(request.populations):
        fit_id, name = (request.fit_id, each) if isinstance(each, str) else (each.fit_id, each.population)
        with within(f"/populations/{place}", whole=isinstance(each, str)):
            stored = load_fit(store, fit_id, name)
            if any(stored.surface.name == other.surface.name for _, other in found):
                raise InputError(f"Two populations are named {stored.surface.name}. List each name once.")
            if found and _grid(stored) != _grid(found[0][1]):
                raise InputError("The fits of one projection need the same model type, ages and last year.")
        found.append((fit_id, stored))
    if all(fit_id != request.fit_id for fit_id, _ in found):
        raise InputError("None of the `populations` is of this fit.", "/fit_id")
    return found


def _grid(stored: StoredFit) -> tuple[str, list[int], int]:
    return stored.model.type, stored.surface.ages.tolist(), int(stored.surface.years[-1])


def _plan(store: Store, request: ProjectionRequest) -> Plan[ProjectionRequest]:
    loaded = _loaded(store, request)
    stored = loaded[0][1]
    for _, each in loaded:
        each.resolved(request)
        if request.sampling_noise:
            last_exposures(each.surface)
    ages = _expectancy_ages(request.life_expectancy_ages, Closure(stored.surface))
    cuts = request.alpha_cuts
    if cuts is not None and not stored.model.about.fuzzy:
        raise InputError(f"{stored.model.type} has no fuzzy band: leave `alpha_cuts` out.", "/alpha_cuts")
    cuts = DEFAULT_ALPHA_CUTS if cuts is None and stored.model.about.fuzzy else cuts
    filled: Json = {"life_expectancy_ages": ages, "alpha_cuts": cuts}
    if request.populations is None:
        filled["population"] = stored.surface.name
    else:
        filled["populations"] = [
            each.surface.name
            if fit_id == request.fit_id
            else FitPopulation(fit_id=fit_id, population=each.surface.name)
            for fit_id, each in loaded
        ]
    cells = request.paths * request.horizon * len(stored.surface.ages) if request.quantiles else 0
    seconds = len(loaded) * (cells * _SECONDS_PER_CELL + stored.model.forecast_seconds(request))
    return Plan(stored.resolved(request).model_copy(update=filled), seconds, 400)


def simulation_of(store: Store, request: ProjectionRequest, runner: Runner) -> Simulation:
    """The paths of a planned request for one population. They are drawn again from the seed, never stored."""
    forecaster = load_fit(store, request.fit_id, request.population).forecaster(request, runner)
    years = years_needed(request.horizon, request.life_expectancy_ages or [])
    return Simulation(forecaster, request.horizon, years, request.paths, request.seed, request.sampling_noise)


def _closed(closure: Closure, central: Floats) -> ClosedAges:
    if not closure.possible:
        return ClosedAges(ages=[], central=[])
    ages = np.arange(closure.last_age + 1, OLDEST_AGE + 1)
    rates = closure.extend(np.log(central[closure.rows]), ages[:, None], np.arange(central.shape[1]))
    return ClosedAges(ages=ages.tolist(), central=rates.tolist())


def _band(simulation: Simulation, alpha: float, ages: list[int], central: PathFigures) -> ProjectionBand:
    edges, closure = simulation.forecaster.band(simulation.years, alpha), simulation.forecaster.closure
    assert edges is not None
    figures = [central_figures(edge, simulation.horizon, closure, np.array(ages, np.int64)) for edge in edges]

    def bounds(name: str) -> dict[str, Any]:
        # Closing the oldest ages can carry an edge across the central path.
        values = np.array([getattr(each, name) for each in (*figures, central)])
        return {"lower": values.min(axis=0).tolist(), "upper": values.max(axis=0).tolist()}

    names = {"rates": "rates", "period_life_expectancy": "period", "cohort_life_expectancy": "cohort"}
    return ProjectionBand.model_validate({shown: bounds(name) for shown, name in names.items()})


def _projected(store: Store, request: ProjectionRequest, runner: Runner) -> tuple[ProjectionResult, list[str]]:
    """Of one population, with its warnings."""
    stored, ages = load_fit(store, request.fit_id, request.population), request.life_expectancy_ages or []
    with runner.part(0.0, 0.3):
        simulation = simulation_of(store, request, runner)
    with runner.part(0.3, 1.0):
        summary = summarise(simulation, request.quantiles, ages, runner)
    forecaster, central, quantiles = simulation.forecaster, summary.central, summary.quantiles
    closure, years = forecaster.closure, stored.surface.years[-1] + np.arange(1, request.horizon + 1)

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
    return result, forecaster.warnings + closure.warnings()


def _run(store: Store, request: ProjectionRequest, runner: Runner) -> Outcome:
    singles, results, told = each_request(request.model_dump()), [], []
    for place, single in enumerate(singles):
        with runner.part(place / len(singles), (place + 1) / len(singles)):
            result, warnings = _projected(store, ProjectionRequest.model_validate(single), runner)
        results.append(result)
        told.append(warnings)
    # A warning that not all of them share says whose it is.
    warnings = [
        text
        if all(text in others for others in told)
        else prefixed(f"{name}: " * (not text.startswith(f"{name}: ")), text)
        for name, own in zip((each.population for each in results), told, strict=True)
        for text in own
    ]
    result, names = results[0], [each.population for each in results]
    if request.populations is not None:
        own = {each.population: PopulationProjection.model_construct(**dict(each)) for each in results}
        result = result.model_copy(update={"by_population": own})
    return Outcome(result, warnings=warnings, variant=result.model, brief={"populations": names})


PROJECTING = Computation(PROJECTION, ProjectionRequest, ProjectionResult, _plan, _run)
