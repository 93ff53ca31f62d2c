"""Quotes by alias beside quotes by id, and stored quotes beside bare commits, on SQLite and on a durable Postgres."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg
from sqlalchemy import text

from app.db.engine import connect
from app.settings import Settings
from benchmarks.bench_quotes import contracts
from benchmarks.harness import Row, beside, duration, seconds
from benchmarks.load import latencies, request
from tests.support.record import make_live
from tests.support.servers import Deployment, Postgres

SECONDS, TURNS = 1.0, 6
_REFERENCES = itertools.count()


def quotes(basis_id: str, count: int, stored: bool = False) -> list[bytes]:
    bodies = ({"basis_id": basis_id, "contract": each} for each in contracts(count, 0))
    return [
        request("/v1/quotes", each | ({"reference": f"Q-{next(_REFERENCES)}"} if stored else {})) for each in bodies
    ]


def rate(site: Deployment, messages: list[bytes], clients: int = 16) -> float:
    answered = len(latencies(site.port, messages, clients, SECONDS))
    assert answered < len(messages), "a quote was sent twice"
    return answered / SECONDS


def commit_seconds(settings: Settings) -> float:
    """Of one row in a table with no index: what storing anything costs at the least."""
    engine = connect(settings)

    def run(statement: str) -> None:
        with engine.begin() as connection:
            connection.execute(text(statement))

    run("CREATE TABLE bare (content TEXT)")
    taken = seconds(lambda: run(f"INSERT INTO bare VALUES ('{'x' * 2000}')"), 200)
    engine.dispose()
    return taken


def measured(name: str, url: str | None) -> Iterator[Row]:
    settings = {"database_url": url} if url else {}
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), **settings)) as site:
        site.run("migrate").check_returncode()
        site.serve()
        api = site.client()
        basis_id = api.create("bases", {"from_id": "example-basis"})["id"]
        make_live(api, "live", "example-basis")
        started = time.perf_counter()
        make_live(api, "live", basis_id)
        yield Row(f"A switch of an alias, on {name}", duration(time.perf_counter() - started), "")

        both = quotes("@live", 20_000), quotes(basis_id, 20_000)
        by_alias, by_id = np.max([[rate(site, each) for each in both] for _ in range(TURNS)], axis=0)
        yield Row(
            f"Quotes by alias, on {name}", f"{by_alias:,.0f}/s", f"by id: {by_id:,.0f}/s ({by_alias / by_id:.2f}×)"
        )

        commit = commit_seconds(Settings(data_dir=Path(folder), database_url=url))
        for clients in (16, 1):
            stored = max(rate(site, quotes("@live", 6000, stored=True), clients) for _ in range(2))
            what = f"Stored quotes from {clients} client{'s' * (clients > 1)}, on {name}"
            yield Row(what, f"{stored:,.0f}/s", f"bare commits, one by one: {1 / commit:,.0f}/s")

        if url:
            # Postgres does this by itself within a minute, and plans for an empty table until then.
            with psycopg.connect(url) as database:
                database.execute("ANALYZE")
        reference = api.read("/v1/quotes", limit=1)["items"][0]["reference"]
        finding = seconds(lambda: api.read("/v1/quotes", reference=reference), 51)
        least = seconds(lambda: api.read("/healthz"), 51)
        yield beside(f"Finding a quote by its reference, on {name}", finding, "/healthz", least)


def rows() -> Iterator[Row]:
    yield from measured("SQLite", None)
    with closing(Postgres(durable=True)) as postgres:
        yield from measured("Postgres", postgres.new_database())
