"""What heavy and bad requests cost everyone else, on real processes with throwaway Postgres and Redis. Linux only."""

import json
import multiprocessing
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness import Row, beside, duration
from benchmarks.load import latencies, request
from tests.support.api import Api
from tests.support.servers import Deployment, Postgres, Process, Redis, program

POLICIES = 4_400_000
QUOTE = {
    "mortality": {"type": "makeham", "a": 3e-4, "b": 1.2e-5, "c": 1.108},
    "interest": {"type": "annual", "rate": 0.03},
}
PROBES = {
    "/readyz": [request("/readyz")],
    "quotes": [
        request("/v1/quotes", QUOTE | {"contract": {"type": "annuity", "age": 65, "amount": 1 + k}}) for k in range(999)
    ],
}


def peak_megabytes(server: Process) -> dict[int, float]:
    """The peak resident size of the API and of each of its descendants, by process id."""
    found = {}
    for process in (api := psutil.Process(server.pid), *api.children(recursive=True)):
        with suppress(OSError, IndexError):
            found[process.pid] = (
                int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
            )
    return found


@contextmanager
def watching(server: Process) -> Iterator[dict[int, float]]:
    """Collects the peaks, also of a side process that ends with its request."""
    peaks, over = {}, threading.Event()

    def watch() -> None:
        while not over.wait(0.1):
            peaks.update(peak_megabytes(server))

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    yield peaks
    over.set()
    watcher.join()
    peaks.update(peak_megabytes(server))


def felt_during(site: Deployment, work: Callable[[], object]) -> tuple[dict[str, float], float]:
    """Each probe's p99 at 50 a second while another process does the work, and the work's seconds."""
    found: dict[str, list[float]] = {name: [] for name in PROBES}
    working, started = multiprocessing.get_context("fork").Process(target=work), time.perf_counter()
    working.start()

    def probe(name: str) -> None:
        while working.is_alive():
            found[name] += latencies(site.port, PROBES[name], 4, 1, 50)

    with ThreadPoolExecutor() as pool:
        list(pool.map(probe, PROBES))
    assert working.exitcode == 0
    return {name: float(np.quantile(each, 0.99)) for name, each in found.items()}, time.perf_counter() - started


def dataset(cells: list[list[object]]) -> bytes:
    """A population for each list of 100,000 cells."""
    populations = {f"p{k}": {"rates": np.array(each, object).reshape(100, -1).tolist()} for k, each in enumerate(cells)}
    body = {"ages": list(range(100)), "years": list(range(1000, 2000)), "populations": populations}
    return json.dumps(body, separators=(",", ":")).encode()


def bad_bodies() -> dict[str, tuple[str, bytes]]:
    good = np.random.default_rng(1).uniform(0.01, 0.02, 100_000).round(4).tolist()
    commas = [str(rate).replace(".", ",") for rate in good]

    def unknown(count: int) -> bytes:
        return json.dumps({f"x{k}": 0 for k in range(count)}, separators=(",", ":")).encode()

    return {
        "a dataset of decimal commas": ("datasets", dataset([commas] * 35)),
        "a dataset whose last number alone is bad": ("datasets", dataset([good] * 44 + [[*good[1:], "0,01"]])),
        "a dataset that fits the schema, but lacks a year": (
            "datasets",
            dataset([good] * 45).replace(b"1000,", b"", 1),
        ),
        "unknown fields in a quote": ("quotes", unknown(170_000)),
        "unknown fields in a quote, beyond its limit": ("quotes", unknown(2_500_000)),
    }


def refuse(api: Api, resource: str, body: bytes) -> None:
    response = api.post(f"/v1/{resource}", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code in (413, 422), response.text


def refusal_memory(site: Deployment, resource: str, body: bytes) -> float:
    """How much the peaks of a fresh server's processes rise, added up."""
    server = site.serve()
    with site.client() as api:
        refuse(api, "datasets", b"{}")
        before = peak_megabytes(server)
        with watching(server) as peaks:
            refuse(api, resource, body)
    server.kill_all()
    return sum(peak - before.get(pid, 0) for pid, peak in peaks.items())


def heavy_requests(site: Deployment, bodies: dict[str, tuple[str, bytes]]) -> dict[str, Callable[[], object]]:
    bootstrap = {"type": "residual", "refits": 2000}
    with site.client() as api:
        refitted = api.create("projections", {"fit_id": "example-fit", "bootstrap": bootstrap, "paths": 2000})

    def get_all(paths: list[str]) -> None:
        with site.client() as api, ThreadPoolExecutor(len(paths)) as pool:
            list(pool.map(lambda path: api.get(path).raise_for_status(), paths))

    def refuse_all() -> None:
        with site.client() as api, ThreadPoolExecutor(len(bodies)) as pool:
            list(pool.map(lambda each: refuse(api, *each), [*bodies.values()] * 3))

    chart = "/v1/projections/example-projection/charts/fan.png"
    return {
        "60 different charts at once": lambda: get_all([f"{chart}?age={age}" for age in range(60)]),
        "4 paths.npy of a bootstrap": lambda: get_all([f"{refitted['url']}/paths.npy"] * 4),
        f"{3 * len(bodies)} bad bodies": refuse_all,
    }


def felt(what: str, found: dict[str, float], took: float, idle: dict[str, float]) -> Iterator[Row]:
    for name, p99 in found.items():
        yield beside(f"p99 of {name} during {what} ({duration(took)})", p99, "idle", idle[name])


def large_portfolio(site: Deployment, server: Process, idle: dict[str, float]) -> Iterator[Row]:
    file = site.folder / "policies.csv"
    lines = (f"P{k},annuity,male,{60 + k % 30},{1000 + k % 977}\n" for k in range(POLICIES))
    file.write_text("id,type,sex,age,amount\n" + "".join(lines))
    before = peak_megabytes(server)
    with watching(server) as peaks:
        found, took = felt_during(site, lambda: site.client().upload("portfolios", file))
    what = f"an upload of {POLICIES:,} policies"
    yield from felt(what, found, took, idle)
    rise = peaks[server.pid] - before[server.pid]
    aside = f"its side process's peak: {max(peaks.values()):,.0f} MB"
    yield Row(f"Rise in the API's memory during {what}", f"{rise:,.0f} MB", aside)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Postgres()) as postgres, closing(Redis()) as redis:
        database, bodies = postgres.new_database(), bad_bodies()
        with closing(Deployment(Path(folder), database_url=database, broker_url=redis.url)) as site:
            site.run("migrate")
            for what, (resource, body) in bodies.items():
                rise, sent = refusal_memory(site, resource, body), f"the body: {len(body) / 2**20:.0f} MB"
                yield Row(f"Memory to refuse {what}", f"{rise:,.0f} MB", sent)

            site.worker()
            server = site.serve()
            heavy = heavy_requests(site, bodies)
            felt_during(site, lambda: time.sleep(1))
            idle = felt_during(site, lambda: time.sleep(8))[0]
            for what, work in heavy.items():
                yield from felt(what, *felt_during(site, work), idle)
            yield from large_portfolio(site, server, idle)
            subprocess.run([program("pg_dump"), database], stdout=subprocess.DEVNULL, check=True)

            with site.client() as api, ThreadPoolExecutor(100) as pool, postgres.frozen():
                answers = list(pool.map(lambda _: api.get("/v1/jobs"), range(100)))
            assert {answer.status_code for answer in answers} == {503}
            slowest = max(answer.elapsed.total_seconds() for answer in answers)
            yield beside("The last 503 of 100 requests to a frozen Postgres", slowest, "the time-out", 5)
