"""Routes of jobs."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.core.options import ID_PATTERN
from app.db.engine import OUTAGES
from app.db.tables import UNFINISHED
from app.http.collection import AnyId, Cursor, Limit
from app.http.computed import Prefer, await_job, patience_of
from app.http.context import CallerStore, confirm_caller, json_response
from app.http.job_view import Job, job_of, job_response
from app.http.routing import new_router
from app.http.side_processes import HEAVY
from app.jobs import ledger
from app.jobs.computation import Result
from app.problems import NotFound, Unauthorized
from app.resources.jobs.titles import titles_of
from app.resources.resource import Resource

_EVENT_SECONDS = 0.2
# Proxies close a stream that stays silent.
_QUIET_LOOKS = 50
_EVENT = {"type": "object", "properties": {"data": {"type": "string", "description": "The job, as JSON."}}}

router = new_router("jobs", "/v1/jobs")


class ListedJob(Job):
    title: str | None
    """Its result's name or label. Until it has a result, the `name` in its request, or what it works from."""


class JobPage(Result):
    items: list[ListedJob]
    next_cursor: str | None


@router.get("")
def list_jobs(
    store: CallerStore,
    limit: Limit = 50,
    cursor: Cursor = None,
    status: ledger.Status | None = None,
    kind: Annotated[str | None, Query(pattern=ID_PATTERN)] = None,
) -> JobPage:
    """Newest first."""
    rows, following = ledger.page(store.engine, store.workspace, limit, cursor, status=status, kind=kind)
    titled = zip(rows, titles_of(store, rows), strict=True)
    return JobPage(items=[ListedJob(**dict(job_of(row)), title=title) for row, title in titled], next_cursor=following)


@router.get("/{id}", response_model=Job, responses={304: {"description": "Unchanged since the given ETag."}})
async def read_job(
    request: Request,
    id: AnyId,
    wait: Annotated[
        float | None, Query(ge=0, allow_inf_nan=False, description="Seconds to wait for it to finish, up to 600.")
    ] = None,
    prefer: Prefer = None,
    if_none_match: Annotated[str | None, Header()] = None,
) -> Response:
    """The job as it is now, or as soon as it finishes within `wait`. `Retry-After` says when to ask again."""
    return job_response(await await_job(request, id, patience_of(wait, prefer)), unless=if_none_match)


@router.get("/{id}/request", response_model=dict[str, Any], dependencies=[HEAVY])
def read_job_request(store: CallerStore, id: AnyId) -> Response:
    """What the job was asked, with its defaults filled in. Send it to the route of its `kind` to run it again."""
    return json_response(ledger.request_of(store.engine, store.workspace, id))


@router.post("/{id}/cancel", response_model=Job)
def cancel_job(store: CallerStore, id: AnyId) -> Response:
    """A cancelled job stores nothing. One that has already finished answers 409."""
    return job_response(ledger.cancel(store.engine, store.workspace, id, store.key_id))


@router.delete("/{id}", status_code=204)
def delete_job(store: CallerStore, id: AnyId) -> None:
    """Stop the job if it is unfinished, and forget it. Its result stays."""
    ledger.remove(store.engine, store.workspace, id, store.key_id)


@router.get(
    "/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"schema": _EVENT}}}},
)
async def follow_job(request: Request, store: CallerStore, id: AnyId) -> Response:
    """Server-sent events: the job whenever it changes, until it has finished or the key is revoked."""

    async def look() -> Job:
        return job_of(await run_in_threadpool(ledger.find, store.engine, store.workspace, id))

    async def events(job: Job) -> AsyncIterator[str]:
        shown, quiet = None, 0
        while True:
            quiet += 1
            if job != shown or quiet > _QUIET_LOOKS:
                yield f"data: {job.model_dump_json()}\n\n" if job != shown else ": waiting\n\n"
                shown, quiet = job, 0
            if job.status not in UNFINISHED:
                return
            await asyncio.sleep(_EVENT_SECONDS)
            try:
                job = await look()
                await confirm_caller(request)
            except (NotFound, Unauthorized, *OUTAGES):
                return

    return StreamingResponse(
        events(await look()), media_type="text/event-stream", headers={"Cache-Control": "no-cache"}
    )


RESOURCE = Resource(router)
