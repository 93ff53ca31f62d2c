"""What a route needs of the running service and of its caller."""

import hashlib
import math
from collections.abc import Callable
from typing import Annotated, TypeVar

from fastapi import Depends, Header, Request, Response
from sqlalchemy import Engine
from starlette.concurrency import run_in_threadpool

from app.db.cache import RECENT
from app.db.idempotency import Once
from app.db.space import has_room
from app.db.store import Store
from app.http.access import Access
from app.http.group_commit import GroupCommit
from app.http.live_bases import LiveBases
from app.http.side_processes import in_side_process
from app.http.single_flight import SingleFlight
from app.http.turns import SharedThreads, Turns
from app.jobs.broker import Publisher
from app.jobs.presence import live_workers
from app.settings import Settings

Loaded = TypeVar("Loaded")

# The largest resource whose arrays the API's own process loads.
_MOST_LOADED_BYTES = 32 * 2**20


class Service:
    def __init__(self, settings: Settings, engine: Engine) -> None:
        self.settings, self.engine = settings, engine
        self.publisher = Publisher(settings)
        self.access = Access(engine, settings.origins)
        # Checking a job's request takes one of the threads that all routes share.
        self.planning = Turns(total=8, each=4)
        self.quoting = SharedThreads()
        self.live_bases = LiveBases()
        self.recording = GroupCommit(settings.max_stored_megabytes)
        self.has_room = SingleFlight(lambda: has_room(engine))
        self.workers = SingleFlight(lambda: live_workers(engine))
        self.broker_fault = SingleFlight(self.publisher.fault)


def service_of(request: Request) -> Service:
    return request.app.state.service


def store_of(request: Request) -> Store:
    most_bytes = math.inf if in_side_process(request) else _MOST_LOADED_BYTES
    caller = request.scope["caller"]
    return Store(service_of(request).engine, caller.workspace, most_bytes, caller.key_id)


async def confirm_caller(request: Request) -> None:
    """For a request that lasts: raises if its key has been revoked meanwhile."""
    await service_of(request).access.confirm(request.scope["caller"])


async def recently(request: Request, load: Callable[[Store, str], Loaded], resource_id: str) -> Loaded:
    """What `load` makes of a resource. For a moment afterwards it is answered without the database or a thread."""
    key = request.scope["caller"].workspace, load, resource_id
    entries = RECENT.entries
    try:
        return entries[key]
    except KeyError:
        pass
    loaded = entries[key] = await run_in_threadpool(load, store_of(request), resource_id)
    return loaded


async def basis_named(request: Request, basis_id: str, pointer: str) -> str:
    """The id itself, or that of the basis which an `@alias` names at this moment."""
    if not basis_id.startswith("@"):
        return basis_id
    live, name = service_of(request).live_bases, basis_id[1:]
    return live.known(request.scope["caller"].workspace, name) or await live.read(store_of(request), name, pointer)


async def _store(request: Request) -> Store:
    return store_of(request)


CallerStore = Annotated[Store, Depends(_store)]

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="A repeat with the same key gets the first answer, and does no work again.",
    ),
]


def once_for(request: Request, key: str | None, *body: bytes) -> Once | None:
    if key is None:
        return None
    fingerprint = hashlib.sha256(request.url.path.encode())
    for part in body:
        fingerprint.update(hashlib.sha256(part).digest())
    return Once(store_of(request).workspace, key, fingerprint.hexdigest())


def json_response(body: bytes | str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    """For JSON that is already written, such as a stored document."""
    return Response(body, status, headers, "application/json")
