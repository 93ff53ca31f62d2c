"""Repairing what crashes and a forgetful broker leave behind. Any number of sweepers can run at once."""

import logging
import threading
import time
from collections.abc import Callable

from sqlalchemy import Engine, delete, select, update

from app.db.tables import idempotency_keys, job_blocks, jobs
from app.jobs import ledger
from app.problems import WorkerLost
from app.settings import Settings

log = logging.getLogger(__name__)

Publish = Callable[[str, str], None]


def sweep(engine: Engine, settings: Settings, publish: Publish, everything_queued: bool = False) -> None:
    now = time.time()
    lapsed = update(jobs).where(jobs.c.status == "running", jobs.c.lease_until < now)
    lost = WorkerLost(f"The job's worker died or stalled {settings.max_attempts} times. It may need more memory.")
    stale = now if everything_queued else now - settings.republish_seconds
    waiting = update(jobs).where(jobs.c.status == "queued", jobs.c.published_at < stale)
    expiry = now - settings.job_retention_seconds
    with engine.begin() as connection:
        connection.execute(lapsed.where(jobs.c.attempt >= settings.max_attempts).values(ledger.failure(lost)))
        connection.execute(lapsed.values(status="queued", published_at=0.0, progress=0.0))
        due = connection.execute(waiting.values(published_at=now).returning(jobs.c.id, jobs.c.lane, jobs.c.created_at))
        oldest_first = sorted(due, key=lambda job: job.created_at)
        unfinished = select(jobs.c.id).where(jobs.c.status.in_(ledger.UNFINISHED))
        connection.execute(delete(job_blocks).where(job_blocks.c.job_id.not_in(unfinished)))
        connection.execute(delete(jobs).where(jobs.c.finished_at < expiry))
        connection.execute(delete(idempotency_keys).where(idempotency_keys.c.created_at < expiry))
    for job in oldest_first:
        publish(job.id, job.lane)


class Sweeper(threading.Thread):
    def __init__(self, engine: Engine, settings: Settings, publish: Publish) -> None:
        super().__init__(name="sweeper", daemon=True)
        self._engine, self._settings, self._publish = engine, settings, publish
        self._stopping = threading.Event()

    def run(self) -> None:
        # An in-memory broker starts empty.
        everything = self._settings.embedded
        while not self._stopping.is_set():
            try:
                sweep(self._engine, self._settings, self._publish, everything)
                everything = False
            except Exception as error:
                log.warning("the sweep failed and will be tried again: %s", error)
            self._stopping.wait(self._settings.sweep_seconds)

    def stop(self) -> None:
        self._stopping.set()
        self.join()
