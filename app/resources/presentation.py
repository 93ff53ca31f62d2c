"""How a kind of resource is shown to people. The report, chart and export routes know a kind only through this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel

from app.core.arrays import Json
from app.db.store import Kind, Store
from app.formats.exports.frames import Frame
from app.resources.charts.style import Chart
from app.resources.reports.figures import Figures
from app.resources.reports.phrases import Phrases, Sections


@dataclass(frozen=True)
class Presentation:
    kind: Kind
    figures: Callable[[Store, Json], Figures]
    """Of a stored document."""
    frames: Callable[[Store, Json], dict[str, Frame]] = lambda _store, _document: {}
    """Takes out of the document what it puts in tables. What it leaves is tabulated by its shape."""
    table_titles: Mapping[str, str] = field(default_factory=dict)
    cell_titles: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """By a column's name, what people read in place of its codes."""
    main_table: str | None = None
    """What a CSV gives by default, if not the first table."""
    charts: Mapping[str, Chart] = field(default_factory=dict)
    """The last is the console's example, so every resource of the kind should have it."""
    assumptions: Callable[[Phrases, Json], Sections] | None = None
    """Of a brief. By default each field of its request is a row."""
    warnings_are_narrowed: bool = False
    """What rests on it repeats the warnings that concern its own lives and ages, so the rest would mislead."""
    request: type[BaseModel] | None = None
    """Its schema, which labels the assumptions. The registry takes it from the resource's computation."""
    downloads: APIRouter | None = None
    """Routes of the files that only this kind gives."""


# By the name of the kind.
Presentations = Mapping[str, Presentation]
