"""Running one job in a worker: claim, compute, store."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sqlalchemy import Engine

from app.core.errors import InputError
from app.db.engine import OUTAGES
from app.db.quota import check_storage
from app.db.space import is_disk_full, keep_reserve
from app.db.store import Record, Store
from app.db.tables import new_id
from app.jobs import ledger
from app.jobs.blocks import Stage
from app.jobs.broker import Publisher
from app.jobs.code_version import code_version
from app.jobs.computation import Computation
from app.jobs.local import running_here
from app.jobs.runner import JobRunner, Stop
from app.logs import event, logging_for
from app.problems import DiskFull, Problem, from_input_error
from app.settings import Settings

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5
# By one process. The count cannot be kept in the database that is failing.
_MOST_REFUSALS = 5


@dataclass(frozen=True)
class Executor:
    """Once `draining` is set no job is taken, and once `halt` is set the running ones are handed back."""

    engine: Engine
    settings: Settings
    computations: Mapping[str, Computation[Any]]
    draining: threading.Event = field(default_factory=threading.Event)
    halt: threading.Event = field(default_factory=threading.Event)
    _refusals: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        code_version()

    @cached_property
    def _publisher(self) -> Publisher:
        """Made on first use, and so after any fork."""
        return Publisher(self.settings)

    def run_next(self, lane: str) -> None:
        if self.draining.is_set() or not keep_reserve(self.engine):
            return
        try:
            if (claim := ledger.claim_next(self.engine, lane, self.settings.lease_seconds)) is not None:
                with logging_for(job_id=claim.id, request_id=claim.request_id), running_here(claim.id):
                    event("job started", kind=claim.kind, attempt=claim.attempt)
                    try:
                        outcome = self._attempt(claim)
                    except (*OUTAGES, DiskFull) as error:
                        log.warning("the database failed job %s, which will run again: %s", claim.id, error)
                        outcome = self._hand_back(claim, error)
                    event(f"job {outcome}", kind=claim.kind, seconds=round(time.time() - claim.started_at, 4))
        except OUTAGES as error:
            log.warning("the database failed, so a job will be tried again: %s", error)

    def _hand_back(self, claim: ledger.Claim, error: Exception) -> str:
        """As soon as the database is back. Left to lapse, the job would use up an attempt.

        If the database answers at once there was no outage, and the fault may be the job's own, such as a statement
        that always times out. A full disk is waited for.
        """
        refusals = 0 if isinstance(error, DiskFull) or is_disk_full(error) else self._refusals.get(claim.id, 0) + 1
        while True:
            is_last = self.draining.wait(_RETRY_SECONDS)
            with suppress(*OUTAGES):
                if refusals >= _MOST_REFUSALS:
                    detail = f"The database failed this job {refusals} times, though it answers other requests."
                    ledger.fail(self.engine, claim, Problem(f"{detail} The server's log has its error."))
                    self._refusals.pop(claim.id, None)
                    return "failed"
                ledger.release(self.engine, claim)
                if refusals:
                    self._refusals[claim.id] = refusals
                return "handed back"
            if is_last:
                return "stopped"
            refusals = 0

    def run_blocks(self, job_id: str, stage: str) -> None:
        """Help with another worker's job. A failure is left for that worker to meet and report."""
        if not stage.startswith(code_version()):
            return
        try:
            free = Stage(self.engine, job_id, stage, self.settings.lease_seconds).first_free() is not None
            if free and not self.draining.is_set() and (claim := ledger.running(self.engine, job_id)) is not None:
                with logging_for(job_id=claim.id, request_id=claim.request_id), self._runner(claim, stage) as runner:
                    self._compute(claim, runner)
        except Stop:
            return
        except Exception as error:
            log.warning("could not help with job %s: %s", job_id, error)

    def _runner(self, claim: ledger.Claim, helping: str | None = None) -> JobRunner:
        def ask_for_help(job_id: str, stage: str, helpers: int) -> None:
            self._publisher.ask_for_help(job_id, stage, helpers)

        return JobRunner(self.engine, self.settings, claim, self.halt, ask_for_help, helping)

    def _compute(self, claim: ledger.Claim, runner: JobRunner) -> tuple[Store, Record]:
        computation, store = self.computations[claim.kind], Store(self.engine, claim.workspace, key_id=claim.key_id)
        request = computation.request.model_validate_json(claim.request)
        return store, computation.compute(store, request, runner, new_id())

    def _attempt(self, claim: ledger.Claim) -> str:
        """Returns how it ended, for the log."""
        try:
            with self._runner(claim) as runner:
                store, record = self._compute(claim, runner)
                with self.engine.begin() as connection:
                    store.insert(connection, record)
                    check_storage(connection, claim.workspace, self.settings.max_stored_megabytes)
                    # Last, because it locks the job's row, and the lease must be renewed during a long insert.
                    if not ledger.succeed(connection, claim, record.id):
                        raise Stop
            return "succeeded"
        except Stop:
            ledger.release(self.engine, claim)
            return "stopped"
        except InputError as error:
            problem = from_input_error(error)
        except (*OUTAGES, DiskFull):
            raise
        except Problem as error:
            problem = error
        except Exception:
            log.exception("job %s met a fault", claim.id)
            problem = Problem(f"Job {claim.id} met a fault of ours. The server's log has it.")
        ledger.fail(self.engine, claim, problem)
        return "failed"
