"""Repairing what crashes and a forgetful broker leave behind. Any number of sweepers can run at once."""

import logging
import threading
import time

from sqlalchemy import Engine, delete, func, select, update

from app.db.aliases import drop_lapsed_notices
from app.db.audit import add_held
from app.db.engine import OUTAGES
from app.db.space import tend_log
from app.db.sqlite import shrink
from app.db.tables import UNFINISHED, block_chunks, idempotency_keys, job_blocks, jobs
from app.jobs import ledger
from app.jobs.broker import Publisher
from app.problems import WorkerLost
from app.settings import Settings

log = logging.getLogger(__name__)


def _recover(engine: Engine, settings: Settings, publisher: Publisher, everything_queued: bool, since: float) -> None:
    """No worker can renew its lease during an outage, so each has a whole lease `since` the last one."""
    now = time.time()
    lapsed = (jobs.c.status == "running") & (jobs.c.lease_until < (now if now > since + settings.lease_seconds else 0))
    lost = WorkerLost(f"The job's worker died or stalled {settings.max_attempts} times. It may need more memory.")
    overdue = func.min(jobs.c.published_at) < (now if everything_queued else now - settings.republish_seconds)
    backlogs = select(jobs.c.lane, func.count()).where(jobs.c.status == "queued").group_by(jobs.c.lane).having(overdue)
    with engine.begin() as connection:
        ledger.finish(connection, lapsed & (jobs.c.attempt >= settings.max_attempts), ledger.failure(lost))
        connection.execute(update(jobs).where(lapsed).values(status="queued", published_at=0.0, progress=0.0))
        found = connection.execute(backlogs).all()
    for lane, queued in found:
        publisher.publish(lane, more=0, at_least=queued)


def _tidy(engine: Engine, settings: Settings) -> None:
    expiry = time.time() - settings.job_retention_seconds
    unfinished = select(jobs.c.id).where(jobs.c.status.in_(UNFINISHED))
    with engine.begin() as connection:
        connection.execute(delete(job_blocks).where(job_blocks.c.job_id.not_in(unfinished)))
        connection.execute(delete(block_chunks).where(block_chunks.c.owner_id.not_in(unfinished)))
        connection.execute(delete(jobs).where(jobs.c.status.in_(ledger.FINISHED), jobs.c.finished_at < expiry))
        connection.execute(delete(idempotency_keys).where(idempotency_keys.c.created_at < expiry))
        drop_lapsed_notices(connection)
    if engine.dialect.name == "sqlite":
        shrink(engine)
    else:
        add_held(engine)


class Sweeper(threading.Thread):
    def __init__(self, engine: Engine, settings: Settings, publisher: Publisher) -> None:
        super().__init__(name="sweeper", daemon=True)
        self._engine, self._settings, self._publisher = engine, settings, publisher
        self._stopping = threading.Event()

    def run(self) -> None:
        # An in-memory broker starts empty.
        everything, failed_at = self._settings.embedded, 0.0
        while not self._stopping.is_set():
            try:
                tend_log(self._engine)
                _recover(self._engine, self._settings, self._publisher, everything, failed_at)
                everything = False
                _tidy(self._engine, self._settings)
            except Exception as error:
                failed_at = time.time() if isinstance(error, OUTAGES) else failed_at
                log.warning("the sweep failed and will be tried again: %s", error)
            self._stopping.wait(self._settings.sweep_seconds)

    def stop(self) -> None:
        self._stopping.set()
        self.join()
