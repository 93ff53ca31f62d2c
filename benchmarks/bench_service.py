"""The service itself, as real processes on loopback, embedded and on throwaway Postgres and Redis."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, beside, duration, seconds, share_of
from benchmarks.load import p99, request, throughput
from tests.support.api import eventually
from tests.support.requests import QUICK_FIT, simulation, submit
from tests.support.servers import Deployment, Postgres, Redis, accepts, free_port


def polling(site: Deployment, mode: str, baseline: float) -> Row:
    api = site.client()
    heavy = [submit(api, "reserves", simulation(10_000_000, seed)) for seed in (1, 2)]
    heavy.append(submit(api, "projections", {"fit_id": api.fit("EW", "m7", ages=[55, 89])["id"], "paths": 2_000_000}))
    api.job_once(heavy[0], lambda job: job["progress"] > 0.1)
    found = p99(site.port, [request(job["url"]) for job in heavy], 100, 100)
    assert [api.post(f"{job['url']}/cancel").status_code for job in heavy] == [200] * 3
    return beside(f"Polling p99, 100 dashboards during heavy jobs, {mode}", found, "empty route, idle", baseline)


def embedded(site: Deployment) -> Iterator[Row]:
    site.serve().kill_all()
    started, port = time.perf_counter(), free_port()
    bare = site.start("benchmarks.load:empty", "--port", str(port), "--no-access-log", module="uvicorn")
    eventually(lambda: accepts(port))
    bare_start, started = time.perf_counter() - started, time.perf_counter()
    site.serve()
    yield beside("A second start, until ready", time.perf_counter() - started, "empty FastAPI app", bare_start)

    most, quickest = throughput(port, [request("/")]), p99(port, [request("/")], 8, 200)
    bare.kill_all()
    rng = np.random.default_rng(1)
    points = zip(rng.uniform(0, 4, 1000), rng.uniform(0.01, 0.013, 1000), strict=True)
    reads = [request(f"/v1/reserves/example-reserve/value?time={t:.3f}&mortality={m:.5f}") for t, m in points]
    yield share_of("Surface reads: throughput", throughput(site.port, reads), most)
    yield beside("Surface reads: p99 at 200/s", p99(site.port, reads, 8, 200), "empty route", quickest)
    yield polling(site, "embedded", quickest)


def production(site: Deployment) -> Iterator[Row]:
    site.run("migrate")
    site.worker()
    site.serve()
    api = site.client()
    body = {"dataset_id": api.dataset("EW"), "model": {"type": "lee_carter"}}
    api.create("fits", QUICK_FIT)
    fit = seconds(lambda: api.create("fits", body), 41)
    yield beside(
        "Lee-Carter from request to stored result, Postgres + Redis",
        fit,
        "the fit alone",
        api.create("fits", body)["compute_seconds"],
    )

    large = simulation(3_000_000)
    one = seconds(lambda: api.create("reserves", large), 1, False)
    second = site.worker("--queue", "long")
    eventually(lambda: api.create("reserves", simulation(400_000)) and second.events("block finished"))
    two = seconds(lambda: api.create("reserves", large), 1, False)
    yield Row("3,000,000 paths on two workers", duration(two), f"one worker: {duration(one)} ({one / two:.2f}×)")
    yield polling(site, "Postgres + Redis", p99(site.port, [request("/healthz")], 100, 100))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder))) as site:
        yield from embedded(site)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres(durable=True)) as postgres,
        closing(Redis()) as redis,
        closing(Deployment(Path(folder), database_url=postgres.new_database(), broker_url=redis.url)) as site,
    ):
        yield from production(site)
