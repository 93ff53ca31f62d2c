"""The service with much in it: a million policies, 100,000 resources or quotes, and a neighbour's long batches."""

import json
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
from sqlalchemy import insert, select

from app.db.engine import connect
from app.db.tables import labels, resources
from app.settings import Settings
from benchmarks.bench_quotes import contracts
from benchmarks.bench_sweep import policies, timed
from benchmarks.harness import Row, beside, duration, seconds
from mortalis_client import Mortalis, MortalisWarning
from tests.support.api import Api
from tests.support.servers import Deployment, Postgres, Process

ON_A_BASIS = {"basis_id": "example-basis"}


def quotes(site: Deployment, api: Api) -> Iterator[Row]:
    listed, headers = contracts(100_000, 1), {"Content-Type": "application/json"}
    bodies = [json.dumps(ON_A_BASIS | {"contracts": listed[at : at + 10_000]}) for at in range(0, 100_000, 10_000)]
    route = seconds(
        lambda: [api.post("/v1/quotes/batch", content=b, headers=headers).raise_for_status() for b in bodies], 3
    )
    with Mortalis(site.url, progress=False) as client:
        for what, given in (("a list", listed), ("a data frame", pd.DataFrame(listed))):
            ours = seconds(lambda given=given: client.quotes(given, **ON_A_BASIS), 3, False)
            yield beside(f"100,000 quotes through the client, from {what}", ours, "the batch route alone", route)


def tables(server: Process, api: Api) -> Iterator[Row]:
    text = policies(1_000_000).to_csv(index=False)
    book = api.upload("portfolios", ("book.csv", text), defaults="duration=0")
    valuation = api.create("valuations", ON_A_BASIS | {"portfolio_id": book["id"]})
    for name, url in (("portfolio", book["url"]), ("valuation", valuation["url"])):
        for each in server.side_processes():
            each.kill()
        example = partial(api.read, f"/v1/{name}s/example-{name}/export.json", limit=100)
        starting, small = timed(example)[0], seconds(example)
        first = timed(lambda url=url: api.read(f"{url}/export.json", limit=100))[0]
        later = seconds(lambda url=url: api.read(f"{url}/export.json", limit=100, offset=765_432))
        what = f"100 rows of a {name} of a million policies"
        peer = f"of the example: {duration(small)}, and {duration(starting)} in a new side process"
        yield Row(what, f"{duration(later)}, and {duration(first)} at first", peer)
        (writer,), peak, started = server.side_processes(), 0, time.perf_counter()
        with api.stream("GET", f"{url}/export.csv") as download:
            for _ in download.iter_bytes(2**22):
                peak = max(peak, writer.memory_full_info().uss)
        ours = f"{duration(time.perf_counter() - started)}, with {peak / 2**20:.0f} MB of its process's own memory"
        yield Row("All its rows as CSV", ours, f"the file: {download.num_bytes_downloaded / 2**20:.0f} MB")


def lists(site: Deployment, api: Api, database: str) -> Iterator[Row]:
    engine = connect(Settings(data_dir=site.folder, database_url=site.environment.get("MORTALIS_DATABASE_URL")), True)
    made = api.upload("tables", ("q.csv", "age,qx\n60,0.01\n61,0.02\n"))["id"]

    def with_copies(numbers: range) -> list[float]:
        with engine.begin() as connection:
            row = connection.execute(select(resources).where(resources.c.id == made)).one()._asdict()
            label = connection.execute(select(labels).where(labels.c.resource_id == made)).one()._asdict()
            connection.execute(insert(resources), [row | {"id": str(n), "created_at": n} for n in numbers])
            connection.execute(insert(labels), [label | {"resource_id": str(n)} for n in numbers])
            connection.exec_driver_sql("ANALYZE" if database == "Postgres" else "SELECT 1")
        return [seconds(lambda path=path: api.read(path)) for path in ("/v1/tables", "/v1/resources")]

    few, many = with_copies(range(100)), with_copies(range(100, 100_000))
    for what, at_few, at_many in zip(("one kind", "all kinds"), few, many, strict=True):
        yield beside(f"The first page of {what} at 100,000 resources, {database}", at_many, "at 100", at_few)


def turns(site: Deployment) -> Row:
    greedy, other = (site.client(site.new_key(name)[1]) for name in ("greedy", "other"))
    linked = {"type": "unit_linked", "age": 45.3, "sex": "male", "term": 20, "fund": 1e4, "volatility": 0.2}
    long = ON_A_BASIS | {"contracts": [linked | {"maturity_guarantee": 1e4 + n} for n in range(1000)]}
    short, waits = ON_A_BASIS | {"contracts": contracts(10, 2)}, []
    idle = seconds(lambda: other.create("quotes/batch", short))
    with ThreadPoolExecutor(2) as threads:
        batches = [threads.submit(greedy.create, "quotes/batch", long) for _ in range(2)]
        while not all(each.done() for each in batches):
            waits.append(timed(lambda: other.create("quotes/batch", short))[0])
            time.sleep(0.1)
    what = "A batch of ten quotes, during another workspace's two of 1,000 unit-linked contracts"
    return Row(
        what, f"{duration(sorted(waits)[len(waits) // 2])}, at most {duration(max(waits))}", f"idle: {duration(idle)}"
    )


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", MortalisWarning)
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder))) as site, site.client() as api:
        server = site.serve()
        yield beside(
            "The first /openapi.json",
            timed(lambda: api.get("/openapi.json"))[0],
            "the second",
            timed(lambda: api.get("/openapi.json"))[0],
        )
        yield from quotes(site, api)
        yield from tables(server, api)
        yield from lists(site, api, "SQLite")
        yield turns(site)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres()) as postgres,
        closing(Deployment(Path(folder), database_url=postgres.new_database())) as site,
    ):
        site.serve()
        yield from lists(site, site.client(), "Postgres")
