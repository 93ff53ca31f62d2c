"""A study's counts as a dataset for fits, and as an experience table for regressions."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from app.core.arrays import Floats
from app.core.calendar import DAYS_A_YEAR
from app.core.errors import InputError, listed
from app.core.options import Name
from app.core.regression.experience import Experience
from app.core.studies.cells import AXES, StudyCells
from app.core.surface import Surface
from app.db.store import Store
from app.formats.experience import ExperienceFile
from app.formats.files import Extract
from app.formats.limits import MAX_POPULATIONS
from app.jobs.computation import Outcome, Request
from app.resources.datasets.service import outcome_of
from app.resources.experience.service import experience_outcome
from app.resources.studies.axes import AGE_WIDTH
from app.resources.studies.observed import StudyData, observe
from app.resources.studies.schemas import StudyRequest
from app.resources.studies.stored import STUDY, StoredStudy

_HALF_A_DAY = 0.5 / DAYS_A_YEAR
_LEAST_EXPOSURE = 1e-9


class CountsRequest(Request):
    by: list[Name] | None = Field(None, max_length=30)
    """Of the study's factors, those to keep apart. By default its `by` for a dataset, and all for experience."""


def _cells(store: Store, study_id: str, wanted: list[str] | None) -> tuple[StudyCells, list[str]]:
    """With the factors that are `wanted`, or all. A law's may make millions of cells, so are counted only on demand."""
    study = StoredStudy.load(store, study_id)
    if AGE_WIDTH in study.cells.keys:
        raise InputError("This needs single ages, and the study's are in bands.")
    known = list(dict.fromkeys([*study.cells.labels, *(each.name for each in study.factors if each.levels)]))
    factors = known if wanted is None else list(dict.fromkeys(wanted))
    if unknown := [name for name in factors if name not in known]:
        raise InputError(f"The study has no factor {listed(unknown)}, only: {listed(known) or 'none'}.", "/by")
    if set(factors) <= study.cells.labels.keys():
        return study.cells, factors
    request = StudyRequest.model_validate(store.brief(STUDY, study_id)["request"])
    return observe(StudyData.load(store, request), request, factors)[0].cells, factors


def _exposure(deaths: Floats, exposure: Floats) -> Floats:
    """A death on the first day of its cell has no exposure there, but a rate needs some."""
    return np.where(exposure > _LEAST_EXPOSURE, exposure, deaths * _HALF_A_DAY)


def as_dataset(store: Store, study_id: str, body: CountsRequest) -> Outcome:
    request = store.brief(STUDY, study_id)["request"]
    grouping = [name for name in request["by"] if name not in AXES]
    whole, factors = _cells(store, study_id, grouping if body.by is None else body.by)
    if not {"age", "year"} <= whole.keys.keys():
        raise InputError("A dataset needs ages and calendar years, and this study lacks one of them.")
    cells = whole.by([*factors, "age", "year"])
    if len(cells.by(factors)) >= MAX_POPULATIONS:
        raise InputError(f"A dataset has up to {MAX_POPULATIONS} populations. Keep fewer factors apart.", "/by")
    (ages, years), _ = cells.grid(["age", "year"])
    surfaces: dict[str, Surface] = {}
    for group, own in [*(cells.groups(factors) if factors else []), ({}, cells)]:
        deaths, exposure = np.zeros((2, len(ages), len(years)))
        for sums, name in ((deaths, "deaths"), (exposure, "exposure")):
            np.add.at(sums, (own.keys["age"] - ages[0], own.keys["year"] - years[0]), own.sums[name])
        if (name := " ".join(group.values()) or "total") in surfaces:
            raise InputError(f"Two populations would both be named {name}.", "/by")
        surfaces[name] = replace(Surface.from_counts(ages, years, deaths, _exposure(deaths, exposure)), name=name)
    warnings = [f"The deaths of this dataset are exits by {request['decrement']}."] * (request["decrement"] != "death")
    warnings += ["The counts are by lives, not by amounts."] * (request["weighting"] == "amounts")
    return outcome_of(Extract(list(surfaces.values()), [{"study": study_id}], warnings))


def as_experience(store: Store, study_id: str, body: CountsRequest) -> Outcome:
    whole, factors = _cells(store, study_id, body.by)
    cells = whole.by([*factors, *(axis for axis in AXES if axis in whole.keys)])
    cells = cells.take(_exposure(cells.sums["deaths"], cells.sums["exposure"]) > 0)
    columns: dict[str, NDArray[Any]] = {
        name: values if name in factors else values.astype(float) for name, values in cells.keys.items()
    }
    if "policy_year" in columns:
        columns["duration"] = columns["policy_year"] - 1
    deaths, labels = cells.sums["deaths"], {name: cells.labels[name] for name in factors}
    table = Experience(deaths, _exposure(deaths, cells.sums["exposure"]), columns, labels, np.arange(len(cells)) + 1)
    event = store.brief(STUDY, study_id)["request"]["decrement"]
    return experience_outcome(ExperienceFile(table, {"study": study_id}, [], {"event": event}))
