"""Accepting a job: check it, then commit it."""

import re
from dataclasses import dataclass

from sqlalchemy import Connection

from app.db.audit import Deed
from app.db.idempotency import Once, create_once
from app.db.space import require_room
from app.db.store import Store
from app.db.tables import new_id
from app.jobs import ledger
from app.jobs.aliased import without_aliases
from app.jobs.computation import AnyRequest, Computation, Plan
from app.problems import OverLimit, QueueFull
from app.settings import Settings

# Jobs expected to take longer go to a queue of their own, so that short ones never wait behind them.
_SHORT_SECONDS = 1.0
# A plan need not read all that its job will, so the ids in the request are held too.
INPUT_ID = re.compile(r'_id":"([A-Za-z0-9_-]+)"')


@dataclass(frozen=True)
class Accepted:
    """`lane` is the queue whose workers must now be called. A repeat has none, and the first request's `job_id`."""

    job_id: str
    lane: str | None = None


def _check_cost(settings: Settings, plan: Plan[AnyRequest]) -> None:
    costs = (
        (plan.seconds, settings.max_job_seconds, "seconds"),
        (plan.megabytes, settings.max_job_megabytes, "MB of memory"),
    )
    for estimate, limit, unit in costs:
        if estimate > limit:
            raise OverLimit(
                f"This job would need about {estimate:,.0f} {unit}, and the limit is {limit:,.0f}. "
                "Ask for fewer paths, years, ages or nodes."
            )


def submit(
    settings: Settings,
    store: Store,
    computation: Computation[AnyRequest],
    request: AnyRequest,
    once: Once | None,
    request_id: str | None,
) -> Accepted:
    if once is not None and (earlier := once.earlier(store.engine)) is not None:
        return Accepted(earlier)
    require_room(store.engine)
    plan = computation.plan(store, without_aliases(store, request))
    _check_cost(settings, plan)
    job_id, planned = new_id(), plan.request.model_dump_json()
    lane = "short" if plan.seconds <= _SHORT_SECONDS else "long"

    def add(connection: Connection) -> None:
        if ledger.count_queued(connection, store.workspace) >= (most := settings.max_queued_jobs):
            raise QueueFull(f"This workspace has {most} jobs queued, which is the limit. Wait, or cancel some.")
        ledger.add(
            connection,
            id=job_id,
            workspace=store.workspace,
            key_id=store.key_id,
            kind=computation.kind.name,
            lane=lane,
            request=planned,
            request_id=request_id,
            estimated_seconds=plan.seconds,
        )
        ledger.hold_inputs(connection, job_id, store.workspace, {*store.used, *INPUT_ID.findall(planned)})
        store.log(connection, Deed("submitted", "job", job_id, {"kind": computation.kind.name, "name": request.name}))

    winner = create_once(store.engine, once, job_id, add)
    return Accepted(winner, lane if winner == job_id else None)
