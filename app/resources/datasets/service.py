"""Storing datasets, and picking surfaces from them."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.surface import Surface
from app.db.store import Kind, Store
from app.formats.cells.names import folded
from app.formats.datasets import read_dataset
from app.formats.files import Extract, File
from app.jobs.computation import Outcome
from app.resources.datasets.label import label
from app.resources.datasets.matrices import read_matrices
from app.resources.datasets.schemas import (
    DatasetForm,
    DatasetJson,
    DatasetResult,
    Gaps,
    PopulationChoice,
    PopulationSummary,
    Source,
    Window,
)

DATASET = Kind("dataset", "datasets", label)

_DEFAULT_LAST_AGE = 100


def age_range(surface: Surface) -> list[int]:
    return [int(surface.ages[0]), int(surface.ages[-1] + surface.widths[-1] - 1)]


def year_range(surface: Surface) -> list[int]:
    return [int(surface.years[0]), int(surface.years[-1])]


def came_as_q(dataset: Json) -> bool:
    """Such a dataset keeps −log(1 − q), which is a central rate only under a constant force."""
    return all(file.get("measure") == "q" for file in dataset["detected"])


def outcome_of(extract: Extract[Surface]) -> Outcome:
    surfaces = extract.items
    summaries = {
        surface.name: PopulationSummary(
            ages=age_range(surface),
            years=year_range(surface),
            periods=None if surface.periods is None else surface.periods.tolist(),
            has_counts=surface.has_counts,
            gaps=Gaps(**surface.gaps()),
        )
        for surface in surfaces
    }
    ages = [age for summary in summaries.values() for age in summary.ages]
    years = [year for summary in summaries.values() for year in summary.years]
    result = DatasetResult(
        populations=list(summaries),
        ages=[min(ages), max(ages)],
        years=[min(years), max(years)],
        open_age=any(surface.open_age for surface in surfaces),
        has_counts=all(surface.has_counts for surface in surfaces),
        by_population=summaries,
        detected=extract.detected,
    )
    brief = result.model_dump(include={"populations", "ages", "years"})
    return Outcome(result, {"surfaces": [surface.to_tree() for surface in surfaces]}, extract.warnings, brief=brief)


def from_files(files: list[File], options: DatasetForm) -> Outcome:
    return outcome_of(read_dataset(files, options))


def from_json(body: DatasetJson) -> Outcome:
    return outcome_of(read_matrices(body))


def load_population(store: Store, choice: PopulationChoice, pointer: str = "") -> Surface:
    """`pointer` is where the choice stands in the request."""
    stored = store.arrays(DATASET, choice.dataset_id, f"{pointer}/dataset_id")["surfaces"]
    surfaces = [Surface.from_tree(tree) for tree in stored]
    return surfaces[population_index(surfaces, choice.population, f"{pointer}/population")]


def population_index(surfaces: list[Surface], name: str | None, pointer: str) -> int:
    return name_index([surface.name for surface in surfaces], name, pointer)


def name_index(names: list[str], name: str | None, pointer: str) -> int:
    if name is None and len(names) == 1:
        return 0
    # Case and punctuation matter only where they tell populations apart.
    alike = [each for each in names if folded(each) == folded(name or "")]
    if name not in names and len(alike) != 1:
        raise InputError(f"Set `population` to one of: {', '.join(names)}.", pointer)
    return names.index(name if name in names else alike[0])


def load_surfaces(store: Store, choices: list[PopulationChoice], window: Window, pointers: list[str]) -> list[Surface]:
    """The same ages and years of several populations, by default those that they share, under distinct names."""
    whole = [load_population(store, *choice) for choice in zip(choices, pointers, strict=True)]
    first, last = (
        max(age_range(surface)[0] for surface in whole),
        min(age_range(surface)[1] for surface in whole),
    )
    ages = window.ages or [first, min(last, _DEFAULT_LAST_AGE) if first < _DEFAULT_LAST_AGE else last]
    years = window.years or [max(year_range(s)[0] for s in whole), min(year_range(s)[1] for s in whole)]
    if ages[0] > ages[1] or years[0] > years[1]:
        raise InputError("The populations have no ages or no years in common.", "/populations")
    surfaces = [surface.select(ages, years) for surface in whole]
    if any(not np.array_equal(surface.ages, surfaces[0].ages) for surface in surfaces):
        raise InputError("The populations have different age bands.", "/populations")
    if len({surface.name for surface in surfaces}) < len(surfaces):
        names = [f"{choice.dataset_id}:{surface.name}" for choice, surface in zip(choices, surfaces, strict=True)]
        if len(set(names)) < len(names):
            raise InputError("The same population is listed twice.", "/populations")
        surfaces = [replace(surface, name=name) for surface, name in zip(surfaces, names, strict=True)]
    return surfaces


def load_source(store: Store, source: Source) -> list[Surface]:
    if source.dataset_id is not None:
        choice = PopulationChoice(dataset_id=source.dataset_id, population=source.population)
        return load_surfaces(store, [choice], source, [""])
    choices = source.populations or []
    return load_surfaces(store, choices, source, [f"/populations/{index}" for index in range(len(choices))])
