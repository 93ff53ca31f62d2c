"""Fitting a model, and loading a stored fit."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

from pydantic import TypeAdapter

from app.core.arrays import Floats, Json, plain
from app.core.errors import InputError
from app.core.models.axes import FitGrid, FitParameters
from app.core.models.base import AnyOptions, Fit, Model
from app.core.models.catalogue import AnyModel
from app.core.models.closed_ages import closing_tilts
from app.core.models.improvement import FittedImprovement, FittedPopulation, forecaster_for
from app.core.models.periods import by_single_years, period_warnings
from app.core.models.references import known_by_year
from app.core.models.window import first_usual_year, usual_ages
from app.core.notices import Note
from app.core.projection.doubts import Unconverged
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.datasets.schemas import Gaps, PopulationChoice
from app.resources.datasets.service import age_range, load_population, load_source, population_index, year_range
from app.resources.fits.label import label
from app.resources.fits.last_year import short_last_year
from app.resources.fits.references import lenders, reference_warnings
from app.resources.fits.schemas import FitRequest, FitResult, ParameterAxis

FIT = Kind("fit", "fits", label)

NOT_CONVERGED = Unconverged("The fit did not converge, so do not rely on it.")


def _with_references(store: Store, request: FitRequest, uploaded: list[Surface]) -> tuple[list[Surface], list[Surface]]:
    """The surfaces to fit, and those that lend to them."""
    surfaces = [by_single_years(surface) for surface in uploaded]
    if request.references and not request.model.about.takes_references:
        raise InputError(f"{request.model.type} takes no `references`: leave them out, or use auto.", "/references")
    if not request.references:
        return surfaces, []
    last_year = int(surfaces[0].years[-1])
    return surfaces, known_by_year(lenders(store, request, uploaded, last_year), last_year)


def _in_usual_window(store: Store, request: FitRequest) -> FitRequest:
    surfaces, model = load_source(store, request), request.model
    last = year_range(surfaces[0])[1]
    ages = request.ages or usual_ages([model], surfaces[0])
    years = request.years or [min(first_usual_year(model, each, last) for each in surfaces), last]
    return request.model_copy(update={"ages": ages, "years": years})


def _plan(store: Store, request: FitRequest) -> Plan[FitRequest]:
    request = _in_usual_window(store, request)
    surfaces, references = _with_references(store, request, load_source(store, request))
    filled = {
        "ages": age_range(surfaces[0]),
        "population": None if request.populations else surfaces[0].name,
        "model": request.model.resolve(surfaces),
    }
    count = len(surfaces) + len(references)
    return Plan(request.model_copy(update=filled), request.model.about.seconds * count)


def _gap_warnings(gaps: Counter[str]) -> list[str]:
    notes = {
        "missing": "{} cells are missing, and are left out of the fit.",
        "zero_exposure": "{} cells have zero exposure, and are left out of the fit.",
        "zero_deaths": "{} cells have zero deaths. A likelihood of counts takes them as they are; a model of "
        "log rates pools them, and the other cells of few deaths at their ages, with nearby years and ages.",
    }
    texts = {name: note.format(gaps[name]) for name, note in notes.items() if gaps[name]}
    return [text if name == "missing" else Note(text) for name, text in texts.items()]


def parameter_axes(model: Model, parameters: FitParameters, grid: FitGrid) -> dict[str, list[ParameterAxis]]:
    return {
        each.pointer: [ParameterAxis(name=axis.name, labels=list(axis.labels)) for axis in each.axes]
        for each in model.labelled_parameters(parameters, grid)
        if each.axes and each.values.size
    }


def _tilts(store: Store, request: FitRequest, fit: Fit) -> list[dict[str, Floats | None]]:
    choices = request.populations or [PopulationChoice(dataset_id=request.dataset_id, population=request.population)]
    return [
        closing_tilts(surface, rates, load_population(store, choice))
        for choice, surface, rates in zip(choices, fit.surfaces, fit.fitted_rates, strict=True)
    ]


def _run(store: Store, request: FitRequest, runner: Runner) -> Outcome:
    surfaces, references = _with_references(store, request, uploaded := load_source(store, request))
    fit = request.model.fit_with(surfaces, references, runner)
    if request.references:
        lent = reference_warnings(store, request, uploaded, int(surfaces[0].years[-1]))
        fit = replace(fit, warnings=lent + fit.warnings, forecast_warnings=lent)
    fit = replace(fit, tilts=_tilts(store, request, fit))
    gaps: Counter[str] = Counter()
    for surface in surfaces:
        gaps.update(surface.gaps())
    score, first, names = fit.log_likelihood, fit.surfaces[0], [surface.name for surface in fit.surfaces]
    grid = FitGrid.of(first.ages.tolist(), first.years.tolist(), names)
    result = FitResult(
        model=request.model.type,
        populations=names,
        ages=first.ages.tolist(),
        years=first.years.tolist(),
        converged=fit.converged,
        iterations=fit.iterations,
        log_likelihood=score,
        deviance=fit.deviance,
        parameter_count=fit.parameter_count,
        observations=fit.observations,
        aic=None if score is None else 2 * fit.parameter_count - 2 * score,
        bic=None if score is None else fit.parameter_count * math.log(fit.observations) - 2 * score,
        gaps=Gaps(**gaps),
        parameters=plain(fit.parameters),
        parameter_axes=parameter_axes(request.model, fit.parameters, grid),
    )
    warnings = ([] if fit.converged else [NOT_CONVERGED]) + fit.warnings + _gap_warnings(gaps)
    warnings += dict.fromkeys(warning for surface in surfaces for warning in period_warnings(surface))
    warnings += dict.fromkeys(warning for surface in surfaces for warning in short_last_year(surface))
    return Outcome(result, fit.to_tree(), warnings, request.model.type, {"populations": result.populations})


FITTING = Computation(FIT, FitRequest, FitResult, _plan, _run)


@dataclass(frozen=True)
class StoredFit(FittedPopulation):
    """One population of a stored fit."""

    @property
    def improvement(self) -> FittedImprovement:
        return FittedImprovement(self.model, self.fit, self.population)

    def resolved(self, options: AnyOptions) -> AnyOptions:
        """The options with the defaults of this model and this fit."""
        options = self.model.resolve_forecast(options)
        if options.converge is None:
            return options
        converge = options.converge.model_copy(update={"from_year": self.improvement.from_year(options.converge)})
        return options.model_copy(update={"converge": converge})

    def forecaster(self, options: ForecastOptions, runner: Runner) -> Forecaster:
        """This may be heavy, as with a bootstrap, so call it in a worker."""
        forecaster = forecaster_for(self.model, self.fit, self.model.resolve_forecast(options), self.population, runner)
        forecaster.warnings += self.fit.forecast_warnings
        # It comes first, as it is the cause of any implausible path.
        forecaster.warnings[:0] = short_last_year(self.surface)
        if not self.fit.converged:
            forecaster.warnings.insert(0, NOT_CONVERGED)
        return forecaster


@cache
def _models() -> TypeAdapter[Model]:
    return TypeAdapter(AnyModel)


def model_of(fit: Json) -> Model:
    """The resolved model of a stored fit, from its document or its brief."""
    return _models().validate_python(fit["request"]["model"])


def load_fit(store: Store, fit_id: str, population: str | None, pointer: str = "") -> StoredFit:
    """`pointer` is the part of the request that holds `fit_id` and `population`."""
    model = model_of(store.brief(FIT, fit_id, f"{pointer}/fit_id"))
    fit = Fit.from_tree(store.arrays(FIT, fit_id))
    return StoredFit(model, fit, population_index(fit.surfaces, population, f"{pointer}/population"))
