"""Running a test on a dataset or a posted series."""

import numpy as np

from app.core.models.periods import require_single_years
from app.core.runner import Runner
from app.core.surface import Surface
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.datasets.schemas import PopulationChoice
from app.resources.datasets.service import DATASET, age_range, load_surfaces, year_range
from app.resources.diagnostics import long_memory, switching_points
from app.resources.diagnostics.label import label
from app.resources.diagnostics.schemas import DiagnosticRequest, DiagnosticResult

DIAGNOSTIC = Kind("diagnostic", "diagnostics", label)

_TESTS = {"long_memory": long_memory, "switching_points": switching_points}


def _surfaces(store: Store, request: DiagnosticRequest) -> list[Surface]:
    assert request.dataset_id is not None
    every = store.brief(DATASET, request.dataset_id, "/dataset_id")["populations"]
    names = [request.population] if request.population else every
    choices = [PopulationChoice(dataset_id=request.dataset_id, population=name) for name in names]
    surfaces = load_surfaces(store, choices, request, [""] * len(choices))
    require_single_years(surfaces[0], "This test")
    return surfaces


def _plan(store: Store, request: DiagnosticRequest) -> Plan[DiagnosticRequest]:
    if request.series is not None:
        test = request.test.resolve(len(request.series), posted=True)
        return Plan(request.model_copy(update={"test": test}), test.seconds(len(request.series), 0), 300)
    surfaces = _surfaces(store, request)
    test = request.test.resolve(len(surfaces[0].years), posted=False)
    filled = {"test": test, "ages": age_range(surfaces[0]), "years": year_range(surfaces[0])}
    return Plan(request.model_copy(update=filled), test.seconds_for(surfaces))


def _run(store: Store, request: DiagnosticRequest, runner: Runner) -> Outcome:
    tests = _TESTS[request.test.type]
    if request.series is not None:
        return tests.of_series(request.test, np.array(request.series), runner)
    return tests.of_surfaces(request.test, _surfaces(store, request), runner)


DIAGNOSING = Computation(DIAGNOSTIC, DiagnosticRequest, DiagnosticResult, _plan, _run)
