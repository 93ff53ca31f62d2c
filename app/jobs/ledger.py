"""Every change of a job's state, each as one conditional UPDATE.

A claim raises the attempt number, and all that the worker writes later is conditional on it. So a
worker that lost its job, by a lapsed lease or a cancellation, can store nothing.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Engine, Row, bindparam, delete, func, insert, select, update

from app.db.paging import read_page
from app.db.tables import jobs
from app.problems import AlreadyFinished, NotFound, Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Lane = Literal["short", "long"]

UNFINISHED = ("queued", "running")

_SHOWN = [column for column in jobs.c if column.name != "request"]
_FIND = select(*_SHOWN).where(jobs.c.id == bindparam("id"), jobs.c.workspace == bindparam("workspace"))


@dataclass(frozen=True)
class Claim:
    """A worker's hold on one attempt at a job."""

    id: str
    attempt: int
    workspace: str
    kind: str
    request: str
    request_id: str | None
    started_at: float
    estimated_seconds: float

    @property
    def held(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.id) & (jobs.c.attempt == self.attempt) & (jobs.c.status == "running")


CLAIM_COLUMNS = [jobs.c[name] for name in Claim.__annotations__]


def add(connection: Connection, **job: str | float | None) -> None:
    """Queue a job, given its id, workspace, kind, lane, request, request_id and estimated_seconds."""
    now = time.time()
    fresh = {"status": "queued", "progress": 0.0, "attempt": 0, "created_at": now, "published_at": now}
    connection.execute(insert(jobs), job | fresh)


def count_queued(connection: Connection, workspace: str) -> int:
    query = select(func.count()).where(jobs.c.status == "queued", jobs.c.workspace == workspace)
    return connection.execute(query).scalar_one()


def find(engine: Engine, workspace: str, job_id: str) -> Row[Any]:
    with engine.connect() as connection:
        row = connection.execute(_FIND, {"id": job_id, "workspace": workspace}).first()
    if row is None:
        raise NotFound(f"There is no job {job_id}. Finished jobs expire, but their results stay.")
    return row


def page(
    engine: Engine, workspace: str, limit: int, cursor: str | None, **filters: str | None
) -> tuple[Sequence[Row[Any]], str | None]:
    wanted = [jobs.c[name] == value for name, value in filters.items() if value is not None]
    with engine.connect() as connection:
        return read_page(connection, select(*_SHOWN).where(jobs.c.workspace == workspace, *wanted), jobs, limit, cursor)


def claim(engine: Engine, job_id: str, lease_seconds: float) -> Claim | None:
    """Take a queued job. None if another worker has it or it is over: messages may come twice."""
    now = time.time()
    take = (
        update(jobs)
        .where(jobs.c.id == job_id, jobs.c.status == "queued")
        .values(status="running", attempt=jobs.c.attempt + 1, started_at=now, lease_until=now + lease_seconds)
        .returning(*CLAIM_COLUMNS)
    )
    with engine.begin() as connection:
        row = connection.execute(take).first()
    return None if row is None else Claim(*row)


def running(engine: Engine, job_id: str) -> Claim | None:
    """Another worker's claim on a job, for one that helps with its blocks."""
    with engine.connect() as connection:
        row = connection.execute(select(*CLAIM_COLUMNS).where(jobs.c.id == job_id, jobs.c.status == "running")).first()
    return None if row is None else Claim(*row)


def renew(engine: Engine, held: Claim, lease_seconds: float, progress: float) -> bool:
    """Extend the lease. False if the job is no longer this worker's."""
    extend = update(jobs).where(held.held).values(lease_until=time.time() + lease_seconds, progress=progress)
    with engine.begin() as connection:
        return connection.execute(extend).rowcount == 1


def succeed(connection: Connection, held: Claim, result_id: str) -> bool:
    """Mark success within the transaction that stores the result, which must go ahead only if this is true."""
    done = {"status": "succeeded", "progress": 1.0, "finished_at": time.time(), "result_id": result_id}
    return connection.execute(update(jobs).where(held.held).values(done)).rowcount == 1


def failure(problem: Problem) -> dict[str, Any]:
    """The columns of a job that ends with this problem."""
    error = problem.details().model_dump_json(exclude_none=True)
    return {"status": "failed", "finished_at": time.time(), "error": error}


def fail(engine: Engine, held: Claim, problem: Problem) -> None:
    with engine.begin() as connection:
        connection.execute(update(jobs).where(held.held).values(failure(problem)))


def release(engine: Engine, held: Claim) -> None:
    """Hand back a job unharmed, as a stopping worker does. It does not use up an attempt."""
    back = {"status": "queued", "attempt": held.attempt - 1, "published_at": 0.0, "progress": 0.0}
    with engine.begin() as connection:
        connection.execute(update(jobs).where(held.held).values(back))


def cancel(engine: Engine, workspace: str, job_id: str) -> Row[Any]:
    """Cancel at once. A running worker learns of it when it next renews its lease."""
    stop = update(jobs).where(jobs.c.id == job_id, jobs.c.workspace == workspace, jobs.c.status.in_(UNFINISHED))
    with engine.begin() as connection:
        connection.execute(stop.values(status="cancelled", finished_at=time.time()))
    job = find(engine, workspace, job_id)
    if job.status != "cancelled":
        raise AlreadyFinished(f"Job {job_id} has already {job.status}, so it cannot be cancelled.")
    return job


def remove(engine: Engine, workspace: str, job_id: str) -> None:
    """Delete a job, which also stops it. Its result stays."""
    find(engine, workspace, job_id)
    with engine.begin() as connection:
        connection.execute(delete(jobs).where(jobs.c.id == job_id))
