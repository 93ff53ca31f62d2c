"""Storing experience files."""

import json
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.core.options import Name
from app.core.regression.experience import Experience
from app.db.store import Kind, Store
from app.formats.experience import Counted, ExperienceFile, ExperienceFileOptions, read_experience
from app.formats.files import File
from app.formats.options import FileOptions, names_of
from app.jobs.computation import Outcome, Request, Result
from app.resources.experience.label import label

EXPERIENCE = Kind("experience", "experience", label)

_LEVELS_SHOWN = 100

Records = list[Annotated[dict[Name, float | Name | None], Field(max_length=500)]]


class ExperienceForm(Request, ExperienceFileOptions):
    """Upload a table with a count (deaths or claims), an exposure and any covariates, as CSV, xlsx or JSON."""


class ExperienceJson(Request):
    """Rows as objects, each with a `count`, an `exposure` and any covariates."""

    rows: Annotated[Records, Field(min_length=1, max_length=200_000)]
    categories: list[Name] = Field([], max_length=500)
    """Columns to read as text though they look like numbers."""


class ExperienceColumn(Result):
    name: str
    type: Literal["numeric", "category"]
    range: list[float] | None = None
    """The least and the greatest number."""
    level_count: int | None = None
    levels: list[str] | None = None
    """The first hundred."""


class ExperienceResult(Result):
    """Counts, exposures and covariates, ready for regressions."""

    rows: int
    count: float
    exposure: float
    columns: list[ExperienceColumn]
    detected: list[dict[str, str]]


def column_summary(table: Experience, name: str) -> ExperienceColumn:
    if labels := table.labels.get(name):
        return ExperienceColumn(name=name, type="category", level_count=len(labels), levels=labels[:_LEVELS_SHOWN])
    values = table.columns[name]
    return ExperienceColumn(name=name, type="numeric", range=[np.nanmin(values), np.nanmax(values)])


def experience_outcome(found: ExperienceFile) -> Outcome:
    table = found.experience
    result = ExperienceResult(
        rows=len(table),
        count=table.counts.sum(),
        exposure=table.exposures.sum(),
        columns=[column_summary(table, name) for name in table.columns],
        detected=[found.detected],
    )
    return Outcome(result, table.to_tree() | {"as_written": found.counted}, found.warnings)


def from_files(files: list[File], options: ExperienceForm) -> Outcome:
    return experience_outcome(read_experience(files, options, names_of(options.categories)))


def from_json(body: ExperienceJson) -> Outcome:
    return experience_outcome(
        read_experience([File("rows", json.dumps(body.rows).encode())], FileOptions(), body.categories)
    )


def load_counted(store: Store, experience_id: str) -> tuple[Experience, Counted]:
    tree = store.columns(EXPERIENCE, experience_id, "/experience_id")
    return Experience.from_tree(tree), tree["as_written"]


def load_experience(store: Store, experience_id: str) -> Experience:
    return load_counted(store, experience_id)[0]
