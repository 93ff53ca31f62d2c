"""Liveness, readiness and metrics."""

import asyncio
import shutil
import tempfile
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from app import __version__
from app.http.context import service_of
from app.http.gateway import http_metrics
from app.jobs.computation import Result
from app.problems import Unavailable
from app.resources.health.metrics import JobMetrics
from app.resources.resource import Resource

router = APIRouter(tags=["health"])


class Liveness(Result):
    status: Literal["ok"]
    version: str


class Readiness(Result):
    status: Literal["ready"]
    broker: Literal["up", "down"]
    """Jobs are accepted while the broker is down, and run once it is back."""
    workers: dict[str, int]
    """For each queue, how many jobs its live workers can run at once. At 0, its jobs are accepted and wait."""


@router.get("/healthz")
async def read_liveness() -> Liveness:
    """The process is up."""
    return Liveness(status="ok", version=__version__)


@router.get("/readyz")
async def read_readiness(request: Request) -> Readiness:
    """The kernels are compiled, the database answers, and there is room to write. Otherwise 503."""
    service = service_of(request)
    workers, fault, has_room = await asyncio.gather(
        service.workers.answer(), service.broker_fault.answer(), service.has_room.answer()
    )
    if not has_room:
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
