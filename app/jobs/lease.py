"""Holding a job while it runs."""

import logging
import threading
import time
from types import TracebackType
from typing import Self

from sqlalchemy import Engine

from app.core.runner import Runner
from app.db.engine import OUTAGES
from app.jobs import ledger
from app.problems import OverLimit
from app.settings import Settings

log = logging.getLogger(__name__)

# How soon progress shows, and how soon a cancelled job learns of it.
_BEAT_SECONDS = 0.25


class Stop(BaseException):
    """The job is no longer this worker's. Not an Exception, so that no model's handler can swallow it."""


class LeasedRunner(Runner):
    """Renews the lease from a thread, and stops the work at its next progress report when it must."""

    def __init__(self, engine: Engine, settings: Settings, claim: ledger.Claim, halt: threading.Event) -> None:
        super().__init__()
        self._engine, self._settings, self._claim, self._halt = engine, settings, claim, halt
        self._done = 0.0
        self._lost = False
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name="lease", daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._over.set()

    def _report(self, fraction: float) -> None:
        self._done = max(self._done, fraction)
        if self._lost or self._halt.is_set():
            raise Stop

    def _beat(self) -> None:
        limit = self._settings.max_job_seconds
        while not self._lost and not self._over.wait(_BEAT_SECONDS):
            try:
                if time.time() - self._claim.started_at > limit:
                    detail = f"The job ran for more than {limit:g} seconds. Ask for less work."
                    ledger.fail(self._engine, self._claim, OverLimit(detail))
                self._lost = not ledger.renew(self._engine, self._claim, self._settings.lease_seconds, self._done)
            except OUTAGES as error:
                log.warning("could not renew the lease: %s", error)
