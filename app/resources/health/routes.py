"""Liveness, readiness and metrics."""

import asyncio
import shutil
import tempfile
from functools import partial
from typing import Any, Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from app import __version__
from app.db.space import has_room
from app.http.context import Service, kept, service_of
from app.http.gateway import http_metrics
from app.http.routing import new_router
from app.http.single_flight import SingleFlight
from app.jobs.computation import Result
from app.jobs.presence import live_workers
from app.problems import Unavailable
from app.resources.health.metrics import JobMetrics
from app.resources.resource import Resource

router = new_router("health")


class Liveness(Result):
    status: Literal["ok"]
    version: str


class Readiness(Result):
    status: Literal["ready"]
    broker: Literal["up", "down"]
    """Jobs are accepted while the broker is down, and run once it is back."""
    workers: dict[str, int]
    """For each queue, how many jobs its live workers can run at once. At 0, its jobs are accepted and wait."""


class _Checks:
    def __init__(self, service: Service) -> None:
        checks = partial(live_workers, service.engine), service.publisher.fault, partial(has_room, service.engine)
        self.all = [SingleFlight[Any](check) for check in checks]


@router.get("/healthz")
async def read_liveness() -> Liveness:
    """The process is up."""
    return Liveness(status="ok", version=__version__)


@router.get("/readyz")
async def read_readiness(request: Request) -> Readiness:
    """The kernels are compiled, the database answers, and there is room to write. Otherwise 503."""
    workers, fault, room = await asyncio.gather(*(each.answer() for each in kept(request, _Checks).all))
    if not room:
        raise Unavailable("The database's disk is full. Reading and deleting work, and accepted jobs wait.")
    if shutil.disk_usage(tempfile.gettempdir()).free < 2**20:
        raise Unavailable("The temporary folder is full, so uploads and other large requests fail.")
    return Readiness(status="ready", broker="up" if fault is None else "down", workers=workers)


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(request: Request) -> Response:
    """Prometheus metrics. A key of the scope metrics sees all; a workspace's key sees only its own jobs."""
    caller = request.scope["caller"]
    everything = caller.scope in ("owner", "metrics")
    jobs = generate_latest(JobMetrics(service_of(request).engine, None if everything else caller.workspace))
    return Response(jobs + (http_metrics() if everything else b""), media_type="text/plain; version=0.0.4")


RESOURCE = Resource(router)
