"""The jobs that this process is running, so that a request that waits for one need not keep asking the database."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

# Each is done when its attempt has ended, in whatever way.
ATTEMPTS: dict[str, Future[None]] = {}


@contextmanager
def running_here(job_id: str) -> Iterator[None]:
    ATTEMPTS[job_id] = attempt = Future[None]()
    # A waiter that gives up then cannot cancel it for the others.
    attempt.set_running_or_notify_cancel()
    try:
        yield
    finally:
        ATTEMPTS.pop(job_id, None)
        attempt.set_result(None)
