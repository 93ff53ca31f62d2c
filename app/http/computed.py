"""The routes of a resource that a job computes."""

import asyncio
import re
import time
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, Header, Query, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from app.core.arrays import Json
from app.db.store import Kind, Store
from app.db.tables import UNFINISHED
from app.http.collection import add_approval, add_collection
from app.http.context import CallerStore, IdempotencyKey, confirm_caller, json_response, once_for, service_of, store_of
from app.http.envelopes import computed_model
from app.http.errors import problem_response
from app.http.job_view import Job, job_response
from app.http.limits import BodyLimit
from app.http.side_processes import end_in_api
from app.jobs import ledger
from app.jobs.computation import Computation
from app.jobs.local import ATTEMPTS
from app.jobs.submission import Accepted, submit
from app.problems import Cancelled, ProblemDetails

_LONGEST_WAIT = 600.0

Wait = Annotated[
    float | None,
    Query(
        ge=0,
        allow_inf_nan=False,
        description="Seconds to wait for the finished resource, up to 600. Without it the answer is the job.",
        openapi_examples={"wait": {"value": 60}},
    ),
]
Prefer = Annotated[str | None, Header(description="`wait=SECONDS` does what the `wait` parameter does.")]


def body_with(examples: Mapping[str, Json]) -> Any:
    """Marks a body parameter, with examples by their titles. Each must run as it stands."""
    return Body(openapi_examples={title: {"summary": title, "value": body} for title, body in examples.items()})


def patience_of(wait: float | None, prefer: str | None) -> float:
    if wait is None and prefer and (found := re.search(r'\bwait\s*=\s*"?([0-9]{1,9}(\.[0-9]+)?)', prefer, re.I)):
        wait = float(found[1])
    return min(wait or 0.0, _LONGEST_WAIT)


async def await_job(request: Request, job_id: str, seconds: float) -> Row[Any]:
    started, store = time.monotonic(), store_of(request)
    while True:
        job = await run_in_threadpool(ledger.find, store.engine, store.workspace, job_id)
        waited = time.monotonic() - started
        if job.status not in UNFINISHED or waited >= seconds:
            return job
        if (attempt := ATTEMPTS.get(job_id)) is not None:
            await asyncio.wait([asyncio.wrap_future(attempt)], timeout=min(0.25, seconds - waited))
        else:
            # Looking again after a tenth of the time so far adds little to any job's latency.
            await asyncio.sleep(min(max(waited / 10, 0.002), 0.25, seconds - waited))
        await confirm_caller(request)
        if await request.is_disconnected():
            raise ClientDisconnect


def created(store: Store, kind: Kind, resource_id: str) -> Response:
    return json_response(store.document(kind, resource_id), 201, {"Location": kind.url(resource_id)})


async def _answer(kind: Kind, accepted: Accepted, patience: float, request: Request) -> Response:
    if accepted.lane is not None:
        service_of(request).publisher.publish(accepted.lane)
    job = await await_job(request, accepted.job_id, patience)
    if not patience or job.status in UNFINISHED:
        return job_response(job, 202)
    if job.status == "cancelled":
        raise Cancelled(f"Job {job.id} was cancelled before it finished.")
    if job.status == "failed":
        return problem_response(ProblemDetails.model_validate_json(job.error))
    return await run_in_threadpool(created, store_of(request), kind, job.result_id)


def add_computed(
    router: APIRouter,
    computation: Computation[Any],
    examples: Mapping[str, Json],
    body_megabytes: float = BodyLimit.megabytes,
    approvable: bool = False,
) -> None:
    """Adds create, list, read, rename and delete, and approve if it is `approvable`."""
    kind = computation.kind
    model = computed_model(kind, computation.filled or computation.request, computation.result, approvable)

    @BodyLimit(body_megabytes)
    async def create(
        request: Request,
        store: CallerStore,
        body: Any,
        wait: Wait = None,
        prefer: Prefer = None,
        key: IdempotencyKey = None,
    ) -> Response:
        service, once = service_of(request), once_for(request, key, body.model_dump_json().encode())
        async with service.planning.turn(store.workspace):
            accepted = await run_in_threadpool(
                submit, service.settings, store, computation, body, once, request.scope["request_id"]
            )
        return await end_in_api(request, partial(_answer, kind, accepted, patience_of(wait, prefer)))

    create.__annotations__["body"] = Annotated[computation.request, body_with(examples)]
    router.post(
        "",
        name=f"create_{kind.name}",
        description=computation.request.__doc__,
        status_code=202,
        response_model=Job,
        response_description="The job, which `Location` points to.",
        responses={201: {"model": model, "description": "The finished resource, if it was ready within `wait`."}},
    )(create)
    add_collection(router, kind, model)
    if approvable:
        add_approval(router, kind, model)
