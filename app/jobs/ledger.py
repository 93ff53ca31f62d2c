"""Every change of a job's state, each as one conditional UPDATE.

A claim raises the attempt number, and all that the worker writes later is conditional on it. So a
worker that lost its job, by a lapsed lease or a cancellation, can store nothing.
"""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from sqlalchemy import (
    ColumnElement,
    Connection,
    Engine,
    Row,
    bindparam,
    delete,
    exc,
    func,
    insert,
    literal,
    select,
    update,
)

from app.db import audit
from app.db.paging import read_page
from app.db.space import room_to_delete
from app.db.tables import UNFINISHED, job_inputs, jobs, resources
from app.jobs.timings import count_times
from app.problems import AlreadyFinished, NotFound, Problem

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Lane = Literal["short", "long"]

LANES: tuple[Lane, ...] = get_args(Lane)
FINISHED = [status for status in get_args(Status) if status not in UNFINISHED]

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
    key_id: str | None

    @property
    def held(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.id) & (jobs.c.attempt == self.attempt) & (jobs.c.status == "running")


CLAIM_COLUMNS = [jobs.c[name] for name in Claim.__annotations__]


def add(connection: Connection, **job: str | float | None) -> None:
    """Queue a job, given its id, workspace, key_id, kind, lane, request, request_id and estimated_seconds."""
    now = time.time()
    fresh = {"status": "queued", "progress": 0.0, "attempt": 0, "created_at": now, "published_at": now}
    connection.execute(insert(jobs), job | fresh)


def hold_inputs(connection: Connection, job_id: str, workspace: str, resource_ids: Collection[str]) -> None:
    """Keep these resources from being deleted until the job has finished."""
    own = select(literal(job_id), resources.c.id).where(
        resources.c.workspace == workspace, resources.c.id.in_(resource_ids)
    )
    try:
        connection.execute(insert(job_inputs).from_select(["job_id", "resource_id"], own))
    except exc.IntegrityError:
        raise NotFound("One of the job's inputs has just been deleted.") from None


def count_queued(connection: Connection, workspace: str) -> int:
    query = select(func.count()).where(jobs.c.status == "queued", jobs.c.workspace == workspace)
    return connection.execute(query).scalar_one()


def find(engine: Engine, workspace: str, job_id: str) -> Row[Any]:
    with engine.connect() as connection:
        row = connection.execute(_FIND, {"id": job_id, "workspace": workspace}).first()
    if row is None:
        raise NotFound(f"There is no job {job_id}. Finished jobs expire, but their results stay.")
    return row


def request_of(engine: Engine, workspace: str, job_id: str) -> str:
    find(engine, workspace, job_id)
    with engine.connect() as connection:
        return connection.scalar(select(jobs.c.request).where(jobs.c.id == job_id)) or "{}"


def page(
    engine: Engine, workspace: str, limit: int, cursor: str | None, **filters: str | None
) -> tuple[Sequence[Row[Any]], str | None]:
    wanted = [jobs.c[name] == value for name, value in filters.items() if value is not None]
    with engine.connect() as connection:
        return read_page(
            connection, [select(*_SHOWN).where(jobs.c.workspace == workspace, *wanted)], jobs, limit, cursor
        )


def _whose_turn(connection: Connection, lane: str) -> str | None:
    """Of the workspaces that wait, the one with the fewest jobs running, and then the one served longest ago."""
    in_lane = select(jobs.c.workspace).where(jobs.c.lane == lane).group_by(jobs.c.workspace)
    first_come = in_lane.where(jobs.c.status == "queued").order_by(func.min(jobs.c.created_at))
    if len(waiting := connection.scalars(first_come).all()) < 2:
        return waiting[0] if waiting else None
    counts = connection.execute(in_lane.add_columns(func.count()).where(jobs.c.status == "running"))
    busy: dict[str, int] = dict(counts.all())

    def service_had(workspace: str) -> tuple[int, float]:
        last_start = select(func.max(jobs.c.started_at)).where(jobs.c.workspace == workspace, jobs.c.lane == lane)
        return busy.get(workspace, 0), connection.scalar(last_start) or 0.0

    return min(waiting, key=service_had)


def claim_next(engine: Engine, lane: str, lease_seconds: float) -> Claim | None:
    """Take the oldest queued job of the workspace whose turn it is. None if no job waits: calls may outnumber jobs."""
    while True:
        with engine.begin() as connection:
            if (workspace := _whose_turn(connection, lane)) is None:
                return None
            now, queued = time.time(), jobs.c.status == "queued"
            oldest = select(jobs.c.id).where(queued, jobs.c.lane == lane, jobs.c.workspace == workspace)
            take = (
                update(jobs)
                .where(
                    queued, jobs.c.id == oldest.order_by(jobs.c.created_at).limit(1).correlate(None).scalar_subquery()
                )
                .values(status="running", attempt=jobs.c.attempt + 1, started_at=now, lease_until=now + lease_seconds)
            )
            if (row := connection.execute(take.returning(*CLAIM_COLUMNS)).first()) is not None:
                return Claim(*row)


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


def finish(connection: Connection, which: ColumnElement[bool], outcome: dict[str, Any]) -> int:
    """End some jobs, and count their running times. Returns how many there were."""
    end = update(jobs).where(which).values(outcome | {"finished_at": time.time()})
    timed = jobs.c["workspace", "kind", "status", "started_at", "finished_at"]
    count_times(connection, ended := connection.execute(end.returning(*timed)).all())
    return len(ended)


def succeed(connection: Connection, held: Claim, result_id: str) -> bool:
    """Mark success within the transaction that stores the result, which must commit only if this is true."""
    return finish(connection, held.held, {"status": "succeeded", "progress": 1.0, "result_id": result_id}) == 1


def failure(problem: Problem) -> dict[str, Any]:
    """The outcome of a job that ends with this problem."""
    return {"status": "failed", "error": problem.details().model_dump_json(exclude_none=True)}


def fail(engine: Engine, held: Claim, problem: Problem) -> None:
    with engine.begin() as connection:
        finish(connection, held.held, failure(problem))


def release(engine: Engine, held: Claim) -> None:
    """Hand back a job unharmed, as a stopping worker does. It does not use up an attempt."""
    back = {"status": "queued", "attempt": held.attempt - 1, "published_at": 0.0, "progress": 0.0}
    with engine.begin() as connection:
        connection.execute(update(jobs).where(held.held).values(back))


def cancel(engine: Engine, workspace: str, job_id: str, key_id: str | None = None) -> Row[Any]:
    """Cancel at once. A running worker learns of it when it next renews its lease."""
    own = (jobs.c.id == job_id) & (jobs.c.workspace == workspace)
    with room_to_delete(engine), engine.begin() as connection:
        if finish(connection, own & jobs.c.status.in_(UNFINISHED), {"status": "cancelled"}):
            audit.log(connection, workspace, key_id, audit.Deed("cancelled", "job", job_id))
    job = find(engine, workspace, job_id)
    if job.status != "cancelled":
        raise AlreadyFinished(f"Job {job_id} has already {job.status}, so it cannot be cancelled.")
    return job


def remove(engine: Engine, workspace: str, job_id: str, key_id: str | None = None) -> None:
    """Delete a job, which also stops it. Its result stays."""
    find(engine, workspace, job_id)
    with room_to_delete(engine), engine.begin() as connection:
        if connection.execute(delete(jobs).where(jobs.c.id == job_id)).rowcount:
            audit.log(connection, workspace, key_id, audit.Deed("deleted", "job", job_id))
