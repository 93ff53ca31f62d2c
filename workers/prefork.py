"""A worker machine: a prefork Celery worker for each queue that it serves."""

import multiprocessing
import signal
import socket
from multiprocessing.connection import wait
from typing import Any

from celery.platforms import set_pdeathsig

from app.jobs.broker import queue_of
from app.jobs.execution import Executor
from workers.tasks import worker_app


def _serve_lane(executor: Executor, lane: str, concurrency: int) -> int:
    worker = worker_app(executor).Worker(
        hostname=f"{lane}@{socket.gethostname()}",
        pool_cls="prefork",
        concurrency=concurrency,
        queues=[queue_of(lane)],
        quiet=True,
        redirect_stdouts=False,
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )
    worker.start()
    return worker.exitcode or 0


def _serve_as_child(executor: Executor, lane: str, concurrency: int) -> None:
    # Where the system allows it, no worker outlives a killed parent.
    set_pdeathsig("SIGKILL")
    _serve_lane(executor, lane, concurrency)


def run_workers(executor: Executor, lanes: list[str], concurrency: int) -> int:
    """Serve until SIGTERM, which lets running jobs finish. Returns the exit status."""
    # Connections must not be shared with forked children.
    executor.engine.dispose()
    if len(lanes) == 1:
        return _serve_lane(executor, lanes[0], concurrency)
    fork = multiprocessing.get_context("fork")
    children = [fork.Process(target=_serve_as_child, args=(executor, lane, concurrency)) for lane in lanes]
    for child in children:
        child.start()
    asked: list[int] = []

    def stop(number: int, _: Any = None) -> None:
        asked.append(number)
        for child in children:
            child.terminate()

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    wait([child.sentinel for child in children])
    # A machine that has lost a queue should be restarted, not limp on.
    status = 0 if asked else 1
    if not asked:
        stop(signal.SIGTERM)
    for child in children:
        child.join()
    return status
