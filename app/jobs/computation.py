"""What a resource must supply to be computed by a job, and how its outcome becomes a stored record."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field
from pydantic_core import to_json

from app import __version__
from app.core.arrays import Json, Tree
from app.core.described import Described
from app.core.notices import notes_among, warnings_among
from app.core.options import Name, Options
from app.core.runner import Runner
from app.db.packing import pack
from app.db.store import Kind, Record, Store

_NO_ARRAYS = pack({})


class Request(Options):
    name: Name | None = None
    """Your own name for the result."""


class Result(Described):
    """The base of what the API answers. NaN becomes null."""


Notes = Annotated[
    list[str],
    Field(description="Conventions that were applied as intended. Unlike `warnings`, they ask nothing of you."),
]

AnyRequest = TypeVar("AnyRequest", bound=Request)


@dataclass(frozen=True)
class Plan(Generic[AnyRequest]):
    """A checked request with its defaults filled in, and rough costs on one core, for queues and limits."""

    request: AnyRequest
    seconds: float
    megabytes: float = 100.0


@dataclass(frozen=True)
class Outcome:
    """`result` is shown and `arrays` are kept. Lists can be filtered by `variant`, such as a model's type.

    Lists show the result's single-valued fields, and what `brief` adds. A `request` is stored in place of the
    planned one, where filling in the defaults beforehand would have hidden from the job that they were defaults.
    The result also rests on what it is `derived_from`, but takes no data from it.
    """

    result: Result | Json
    arrays: Tree = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    variant: str | None = None
    brief: Json = field(default_factory=dict)
    request: Request | None = None
    derived_from: tuple[str, ...] = ()


@dataclass(frozen=True)
class Computation(Generic[AnyRequest]):
    """`plan` runs in the request and must be quick. `run` runs in a worker, on the planned request.

    `filled` is the stored request's schema, where that always has fields that the sent one may leave out.
    """

    kind: Kind
    request: type[AnyRequest]
    result: type[Result]
    plan: Callable[[Store, AnyRequest], Plan[AnyRequest]]
    run: Callable[[Store, AnyRequest, Runner], Outcome]
    filled: type[Request] | None = None

    def compute(self, store: Store, request: AnyRequest, runner: Runner, resource_id: str) -> Record:
        started = time.perf_counter()
        outcome = self.run(store, request, runner)
        provenance = {
            "request": (outcome.request or request).model_dump(mode="json"),
            "compute_seconds": time.perf_counter() - started,
            "content_hashes": store.content_hashes,
        }
        return record_of(
            self.kind,
            resource_id,
            request.name,
            outcome,
            provenance,
            list(dict.fromkeys([*store.used, *outcome.derived_from])),
        )


def record_of(
    kind: Kind, resource_id: str, name: str | None, outcome: Outcome, provenance: Json, rests_on: list[str]
) -> Record:
    now, notices = time.time(), dict.fromkeys(outcome.warnings)
    head: dict[str, Any] = {
        "id": resource_id,
        "url": kind.url(resource_id),
        "name": name,
        "created_at": datetime.fromtimestamp(now, UTC),
        "version": __version__,
        "warnings": warnings_among(notices),
    } | provenance
    fields = dict(outcome.result)
    singles = {key: value for key, value in fields.items() if isinstance(value, int | float | str | None)}
    brief = to_json(head | singles | outcome.brief, inf_nan_mode="null")
    document = to_json(head | fields, inf_nan_mode="null")
    arrays, notes = pack(outcome.arrays) if outcome.arrays else _NO_ARRAYS, notes_among(notices)
    return Record(resource_id, kind, name, outcome.variant, now, brief, document, arrays, rests_on, notes)
