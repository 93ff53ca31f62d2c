"""What a route needs of the running service and of its caller."""

import hashlib
import math
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request, Response
from sqlalchemy import Engine
from starlette.concurrency import run_in_threadpool

from app.db.cache import RECENT
from app.db.idempotency import Once
from app.db.store import Store
from app.http.access import Access
from app.http.side_processes import in_side_process
from app.http.turns import Turns
from app.jobs.broker import Publisher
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
        self.kept: dict[object, Any] = {}


def service_of(request: Request) -> Service:
    return request.app.state.service


def kept(request: Request, make: Callable[[Service], Loaded]) -> Loaded:
    """What a resource keeps between requests. It is made once for each service."""
    service = service_of(request)
    return service.kept.get(make) or service.kept.setdefault(make, make(service))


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
