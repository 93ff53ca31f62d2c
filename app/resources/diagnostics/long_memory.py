"""The long-memory test's results, and what to say of them."""

from dataclasses import asdict

import numpy as np

from app.core.arrays import Floats, Json
from app.core.diagnostics.long_memory import LongMemoryTest, SeriesMemory
from app.core.errors import InputError, listed
from app.core.notices import Note, age_ranges
from app.core.runner import Runner
from app.core.surface import Surface
from app.jobs.computation import Outcome
from app.resources.diagnostics.schemas import DiagnosticResult, LongMemoryResult

_SIZE = 0.05
_MOSTLY_NOISE = 0.8


def leading_estimator(results: list[Json]) -> str:
    """The one that a stored diagnostic's headline and chart show."""
    names = [name for row in results for name in row["estimates"]]
    return "likelihood" if "likelihood" in names else names[0]


def _result(
    test: LongMemoryTest, memory: SeriesMemory | None, population: str | None, age: int | None
) -> LongMemoryResult:
    found = asdict(memory) if memory else {"length": None, "noise_share": None, "readings": {}}
    place = {"population": population, "age": age, "on": test.on, "estimates": found["readings"]}
    return LongMemoryResult.model_validate(found | place)


def _outcome(test: LongMemoryTest, results: list[LongMemoryResult], warnings: list[str]) -> Outcome:
    if any(each.interval is None for result in results for each in result.estimates.values()):
        warnings.append("Where `interval` is null, fractional noise gives so extreme an estimate at no H.")
    return Outcome(DiagnosticResult(test=test.type, results=results), warnings=warnings, variant=test.type)


def of_series(test: LongMemoryTest, series: Floats, runner: Runner) -> Outcome:
    memory, warnings = test.of_series(series, runner), []
    if any(each.p_value <= _SIZE < (each.p_value_autoregressive or 0.0) for each in memory.readings.values()):
        warnings.append(
            "Some estimates that are significant against independence are not against AR(1), which has short memory."
            + ' If the series is a path, such as a log rate, set `on` to "increments".' * (test.on == "levels")
        )
    return _outcome(test, [_result(test, memory, None, None)], warnings)


def of_surfaces(test: LongMemoryTest, surfaces: list[Surface], runner: Runner) -> Outcome:
    places = [(surface.name, age) for surface in surfaces for age in surface.ages.tolist()]
    memories = test.of_surfaces(surfaces, runner)
    results = [_result(test, memory, *place) for memory, place in zip(memories, places, strict=True)]
    why, warnings = "lack data in more than a tenth of the years, or never leave a straight line", []
    if not any(memories):
        raise InputError(f"No age can be tested: all {why}.", "/years")
    if skipped := sorted({result.age or 0 for result in results if not result.estimates}):
        warnings.append(f"Ages {listed(skipped)} are not tested, as they {why}.")
    if test.on == "levels":
        warnings.append(Note("Levels give a high estimate even for a random walk. Compare each with its `null_mean`."))
    if not all(surface.has_counts for surface in surfaces):
        warnings.append("Without deaths, sampling noise cannot be allowed for. It lowers the estimates and intervals.")
    if noisy := sorted({each.age or 0 for each in results if (each.noise_share or 0) > _MOSTLY_NOISE}):
        warnings.append(
            f"At ages {age_ranges(noisy)}, over {_MOSTLY_NOISE:.0%} of the variance of yearly changes is sampling "
            "noise, so the data say little of H. Read the intervals, and not the estimates."
        )
    if any(np.isnan(surface.log_rates()).any() for surface in surfaces):
        warnings.append("Holes are bridged by straight lines, which raises the estimates a little.")
    if len(results) > 1 and any(each.p_value <= _SIZE for result in results for each in result.estimates.values()):
        warnings.append(
            Note("The p-values are for one age each: one in twenty falls below 0.05 with no long memory at all.")
        )
    return _outcome(test, results, warnings)
