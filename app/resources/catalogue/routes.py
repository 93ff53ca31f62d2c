"""The catalogue of models."""

from functools import cache
from typing import Any

from app.core import learning
from app.core.models.base import Model
from app.core.models.registry import registered, type_of
from app.http.routing import new_router
from app.jobs.computation import Result
from app.resources.resource import Resource


class CatalogueEntry(Result):
    type: str
    title: str
    family: str
    description: str
    formula: str
    source: str
    needs: str
    """What the model asks of the data and of the installation."""
    needs_counts: bool
    """True if it can never be fitted to rates alone."""
    available: bool
    """False if this installation cannot fit it. `needs` then says what to install."""
    ages: list[int]
    """The first and last age that its `example` was made for. A fit takes those by default, up to 100."""
    populations: list[int]
    """The fewest and the most populations that it takes."""
    takes_references: bool
    """Whether other populations can lend it their trend."""
    jump_off: str
    forecast_options: list[str]
    """What its projections accept besides `jump_off` and `converge`."""
    example: dict[str, Any]
    """A `model` field that runs."""
    options: dict[str, Any]
    """The JSON Schema of the `model` field."""


class Catalogue(Result):
    items: list[CatalogueEntry]


def _entry(model: type[Model]) -> CatalogueEntry:
    about = model.about
    data = "Deaths and exposures" if about.needs_counts else "Rates, or deaths and exposures"
    available = not about.needs_learning or learning.installed()
    needs = [f"{data}, for at least {about.least_ages} age(s) and {about.least_years} year(s).", about.needs]
    return CatalogueEntry(
        type=type_of(model),
        title=about.title,
        family=about.family,
        description=" ".join((model.__doc__ or "").split()),
        formula=about.formula,
        source=about.source,
        needs=" ".join(filter(None, needs if available else [*needs, learning.INSTALL])),
        needs_counts=about.needs_counts,
        available=available,
        ages=list(model.model_validate(about.example).made_for()),
        populations=list(about.populations),
        takes_references=about.takes_references,
        jump_off=about.jump_off,
        forecast_options=list(about.forecast_options),
        example={"type": type_of(model)} | about.example,
        options=model.model_json_schema(),
    )


@cache
def _catalogue() -> Catalogue:
    return Catalogue(items=[_entry(model) for model in registered().values()])


router = new_router("models")


@router.get("/v1/models")
def list_models() -> Catalogue:
    """Every model that can be fitted, with its formula, options, needs and source."""
    return _catalogue()


RESOURCE = Resource(router)
