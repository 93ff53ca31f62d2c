"""What a resource's folder hands to the service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fastapi import APIRouter

from app.core.arrays import Json
from app.core.runner import Runner
from app.db.store import Record, Store
from app.http.routing import Shortcut
from app.jobs.computation import Computation
from app.resources.presentation import Presentation

# Makes a stored example, given the examples' store and its id.
Example = Callable[[Store, str], Record]


@dataclass(frozen=True)
class Resource:
    """`examples` are stored at migration, by id, so that the requests in /docs run as they stand.

    `shortcuts` are for its busiest routes, by their methods and paths.
    """

    router: APIRouter
    computation: Computation[Any] | None = None
    examples: Mapping[str, Example] = field(default_factory=dict)
    presentation: Presentation | None = None
    shortcuts: Mapping[tuple[str, str], Shortcut] = field(default_factory=dict)


def computed_example(computation: Computation[Any], body: Json) -> Example:
    """An example that is the result of this request. It must be quick."""

    def make(store: Store, resource_id: str) -> Record:
        plan = computation.plan(store, computation.request.model_validate(body))
        return computation.compute(store, plan.request, Runner(), resource_id)

    return make
