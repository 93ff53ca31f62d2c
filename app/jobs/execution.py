"""Running one job in a worker: claim, compute, store."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Engine

from app.core.errors import InputError
from app.db.engine import OUTAGES
from app.db.store import Store
from app.db.tables import new_id
from app.jobs import ledger
from app.jobs.computation import Computation
from app.jobs.lease import LeasedRunner, Stop
from app.problems import Problem, from_input_error
from app.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Executor:
    """Once `draining` is set no job is taken, and once `halt` is set the running ones are handed back."""

    engine: Engine
    settings: Settings
    computations: Mapping[str, Computation[Any]]
    draining: threading.Event = field(default_factory=threading.Event)
    halt: threading.Event = field(default_factory=threading.Event)

    def run_job(self, job_id: str) -> None:
        if self.draining.is_set():
            return
        try:
            if (claim := ledger.claim(self.engine, job_id, self.settings.lease_seconds)) is not None:
                self._attempt(claim)
        except OUTAGES as error:
            log.warning("the database is unreachable, so job %s will be tried again: %s", job_id, error)

    def _attempt(self, claim: ledger.Claim) -> None:
        try:
            self._compute_and_store(claim)
        except Stop:
            ledger.release(self.engine, claim)
        except InputError as error:
            ledger.fail(self.engine, claim, from_input_error(error))
        except Problem as problem:
            ledger.fail(self.engine, claim, problem)
        except OUTAGES:
            raise
        except Exception:
            log.exception("job %s failed", claim.id)
            ledger.fail(self.engine, claim, Problem(f"Job {claim.id} met a fault of ours. The server's log has it."))

    def _compute_and_store(self, claim: ledger.Claim) -> None:
        computation, store = self.computations[claim.kind], Store(self.engine, claim.workspace)
        request = computation.request.model_validate_json(claim.request)
        with LeasedRunner(self.engine, self.settings, claim, self.halt) as runner:
            record = computation.compute(store, request, runner, new_id())
            with self.engine.begin() as connection:
                if ledger.succeed(connection, claim, record.id):
                    store.insert(connection, record)
