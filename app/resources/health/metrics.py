"""Metrics of jobs, read from the ledger at each scrape, so that workers need no endpoint of their own."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client.core import GaugeHistogramMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import ColumnElement, Engine, case, func, select, true

from app.db.tables import jobs

_BUCKETS = (0.05, 0.25, 1, 5, 30, 120, 600, 3600)
_WINDOW_SECONDS = 3600


@dataclass(eq=False)
class JobMetrics(Collector):
    """Of one workspace, or of all if that is None."""

    engine: Engine
    workspace: str | None

    @property
    def _visible(self) -> ColumnElement[bool]:
        return true() if self.workspace is None else jobs.c.workspace == self.workspace

    def collect(self) -> Iterator[Metric]:
        yield from self._queues()
        yield self._times()

    def _queues(self) -> Iterator[Metric]:
        query = select(jobs.c.lane, jobs.c.status, func.count(), func.min(jobs.c.created_at))
        query = query.where(self._visible, jobs.c.status.in_(("queued", "running"))).group_by(
            jobs.c.lane, jobs.c.status
        )
        with self.engine.connect() as connection:
            found = {(lane, status): (count, oldest) for lane, status, count, oldest in connection.execute(query)}
        depth = GaugeMetricFamily("mortalis_queue_depth", "Jobs waiting.", labels=["queue"])
        wait = GaugeMetricFamily("mortalis_queue_wait_seconds", "Age of the oldest waiting job.", labels=["queue"])
        running = GaugeMetricFamily("mortalis_jobs_running", "Jobs running.", labels=["queue"])
        now = time.time()
        for lane in ("short", "long"):
            count, oldest = found.get((lane, "queued"), (0, now))
            depth.add_metric([lane], count)
            wait.add_metric([lane], now - oldest)
            running.add_metric([lane], found.get((lane, "running"), (0, now))[0])
        yield from (depth, wait, running)

    def _times(self) -> Metric:
        seconds = jobs.c.finished_at - jobs.c.started_at
        below = [func.sum(case((seconds <= bound, 1), else_=0)) for bound in _BUCKETS]
        recent = jobs.c.finished_at > time.time() - _WINDOW_SECONDS
        query = select(jobs.c.kind, jobs.c.status, func.sum(seconds), *below, func.count())
        query = query.where(self._visible, recent, jobs.c.started_at.is_not(None)).group_by(jobs.c.kind, jobs.c.status)
        about = "Running time of the jobs that finished in the last hour."
        times = GaugeHistogramMetricFamily("mortalis_job_seconds", about, labels=["kind", "status"])
        with self.engine.connect() as connection:
            for kind, status, total, *counts in connection.execute(query):
                times.add_metric([kind, status], list(zip([*map(str, _BUCKETS), "+Inf"], counts, strict=True)), total)
        return times
