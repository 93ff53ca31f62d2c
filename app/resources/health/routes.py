"""Liveness and readiness."""

from typing import Literal

from fastapi import APIRouter, Request
from sqlalchemy import select

from app import __version__
from app.db.tables import jobs
from app.http.context import service_of
from app.jobs.computation import Result
from app.resources.resource import Resource

router = APIRouter(tags=["health"])


class Liveness(Result):
    status: Literal["ok"]
    version: str


class Readiness(Result):
    status: Literal["ready"]
    broker: Literal["up", "down"]
    """Jobs are accepted while the broker is down, and run once it is back."""


@router.get("/healthz")
async def read_liveness() -> Liveness:
    """The process is up."""
    return Liveness(status="ok", version=__version__)


@router.get("/readyz")
def read_readiness(request: Request) -> Readiness:
    """The kernels are compiled and the database answers. Otherwise 503."""
    service = service_of(request)
    with service.engine.connect() as connection:
        connection.execute(select(jobs.c.id).limit(1))
    return Readiness(status="ready", broker="up" if service.publisher.reachable() else "down")


RESOURCE = Resource(router)
