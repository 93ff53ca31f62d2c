"""What a route needs of the running service and of its caller."""

import hashlib
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Header, Request, Response
from sqlalchemy import Engine

from app.db.idempotency import Once
from app.db.store import Store
from app.jobs.broker import Publisher
from app.jobs.submission import Intake
from app.settings import Settings


@dataclass(frozen=True)
class Service:
    settings: Settings
    engine: Engine
    publisher: Publisher
    intake: Intake


def service_of(request: Request) -> Service:
    return request.app.state.service


def store_of(request: Request) -> Store:
    return Store(service_of(request).engine, request.scope["caller"].workspace)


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
