"""The `references` of a fit or a backtest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from app.core.errors import InputError, within
from app.core.models.ensemble.kinship import lends_to
from app.core.models.references import LEAST_YEARS, RECENT_YEARS, in_rows_of, known_by_year, last_known_year, repeats
from app.core.notices import Note
from app.core.options import Options
from app.core.surface import Surface
from app.db.store import Store
from app.resources.datasets.schemas import PopulationChoice
from app.resources.datasets.service import DATASET, load_population


class WithReferences(Options):
    references: Annotated[list[PopulationChoice], Field(max_length=100)] | None = Field(
        default=None, title="Trend borrowed from"
    )
    """Other populations that lend their trend to a model that takes them, such as `auto`. They are cut at the fit's
    last year, and are not themselves projected."""


def _load_references(store: Store, request: WithReferences, like: Surface, last_year: int) -> list[Surface]:
    """Whole in time, in the rows of `like`, and under names that tell them from it and from each other."""
    found: dict[str, Surface] = {}
    for index, choice in enumerate(request.references or []):
        reference = load_population(store, choice, pointer := f"/references/{index}")
        with within(pointer):
            if (name := f"{choice.dataset_id}:{reference.name}") in found:
                raise InputError("The same reference is listed twice.")
            found[name] = replace(in_rows_of(reference, like), name=name)
            if not known_by_year([found[name]], last_year):
                span = f"{last_year - RECENT_YEARS + 1} to {last_year}"
                raise InputError(f"A reference needs deaths in {LEAST_YEARS} of the years {span}, and this has fewer.")
    return list(found.values())


def lenders(store: Store, request: WithReferences, surfaces: Sequence[Surface], last_year: int) -> list[Surface]:
    """The references, less any that holds the fitted data: a population's own noise would pass for borrowed evidence.

    `surfaces` are as uploaded: pooled periods are still whole.
    """
    found = _load_references(store, request, surfaces[0], last_year)
    return [each for each in found if not any(repeats(each, surface) for surface in surfaces)]


def _ends_early(end: int, last_year: int) -> str:
    missing = str(last_year) if end + 1 == last_year else f"{end + 1} to {last_year}"
    return (
        f"ends in {end}, and the fit in {last_year}. Its rates for {missing} are a forecast, so the trend that it "
        "lends knows nothing of that time, and any gap to it that the projection closes is uncertain too. "
        f"Give it data up to {last_year}, or leave it out."
    )


def reference_warnings(store: Store, request: WithReferences, surfaces: Sequence[Surface], last_year: int) -> list[str]:
    """Each names its reference as the user knows it."""
    references = _load_references(store, request, surfaces[0], last_year)
    names = [each.name for each in lenders(store, request, surfaces, last_year)]
    lending = {names[place] for surface in surfaces for place in lends_to(surface.name, names)}
    warnings: list[str] = []
    for place, (choice, reference) in enumerate(zip(request.references or [], references, strict=True)):
        dataset, population = store.brief(DATASET, choice.dataset_id), reference.name.partition(":")[2]
        title = f"Reference {place + 1} ({dataset['label']}: {population})"
        if reference.name not in names:
            warnings.append(Note(f"{title} holds the data that are being fitted, and is left out."))
        elif reference.name not in lending:
            warnings.append(Note(f"{title} is of another sex than the fitted populations, and lends nothing."))
        elif (end := last_known_year(known_by_year([reference], last_year)[0])) < last_year:
            warnings.append(f"{title} {_ends_early(end, last_year)}")
    return warnings
