"""Long values, the migration that cuts them up, and the SQLite file."""

import lzma
import sqlite3
import stat
import subprocess
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import psycopg
import pytest
from sqlalchemy import func, select

from app.db import schema
from app.db.cache import Derived
from app.db.chunks import CHUNK_BYTES
from app.db.engine import connect
from app.db.packing import pack
from app.db.store import Kind, Record, Store
from app.db.tables import job_inputs, resource_chunks, resources
from app.jobs import ledger
from app.jobs.blocks import Stage
from app.problems import NotFound
from app.resources.portfolios.service import PORTFOLIO
from app.settings import Settings
from tests.promises.record_database import FOLDER
from tests.support.api import eventually
from tests.support.servers import Deployment, Postgres, program

THING = Kind("thing", "things", lambda *_: "A thing")


@pytest.fixture(scope="module")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def engine(request, tmp_path):
    url = request.getfixturevalue("postgres").new_database() if request.param == "postgres" else None
    engine = connect(Settings(data_dir=tmp_path, database_url=url))
    schema.upgrade(engine)
    yield engine
    engine.dispose()


def released(ending):
    return lzma.decompress((FOLDER / f"0.1.0.{ending}.xz").read_bytes())


def scalar(engine, query):
    with engine.connect() as connection:
        return connection.scalar(query)


def test_rows_of_long_arrays_are_read_alone_across_their_chunks(engine):
    rng, store = np.random.default_rng(5), Store(engine, "w")
    tree = {"legs": rng.normal(size=(150_001, 4)), "ids": np.arange(150_001).astype("S7"), "few": np.arange(3)}
    with engine.begin() as connection:
        store.insert(connection, Record("paged", THING, None, None, 1.0, b"{}", b"{}", pack(tree), []))
    store.paging = True
    found = store.columns(THING, "paged")
    assert [type(each).__name__ for each in found.values()] == ["PagedArray", "PagedArray", "ndarray"]
    for part in (slice(0, 100), slice(30_000, 70_000), slice(149_990, 200_000), slice(7, 7), slice(-2, None)):
        assert all(np.array_equal(found[name][part], tree[name][part]) for name in tree)
    assert np.array_equal((found["legs"] + 1).T, tree["legs"].T + 1)
    store.delete(THING, "paged")
    with pytest.raises(NotFound):
        found["ids"][:5]


def test_values_of_any_length_come_back_whole_and_go_with_their_owner(engine):
    with engine.begin() as connection:
        ledger.add(connection, id="job", workspace="w", kind="thing", lane="long", request="{}", estimated_seconds=1)
    stage, lengths = Stage(engine, "job", "stage", 10), [1, CHUNK_BYTES, CHUNK_BYTES + 1, 3 * CHUNK_BYTES]
    stage.open(len(lengths))
    for number, length in enumerate(lengths):
        value, store = np.random.default_rng(length).bytes(length), Store(engine, "w")
        arrays = pack({"values": np.frombuffer(value, np.uint8)})
        with engine.begin() as connection:
            store.insert(connection, Record(str(length), THING, None, None, 1.0, b"{}", value, arrays, []))
        assert store.document(THING, str(length)) == store.arrays(THING, str(length))["values"].tobytes() == value
        assert scalar(engine, select(func.max(func.length(resources.c.arrays)))) <= CHUNK_BYTES
        store.delete(THING, str(length))
        for _attempt in range(2):
            stage.finish(number, value)
        assert stage.result(number) == value
    assert scalar(engine, select(func.count()).select_from(resource_chunks)) == 0


@pytest.mark.slow
def test_a_value_that_broke_the_backup_is_rescued(postgres, tmp_path):
    url, values = postgres.restored(released("dump")), np.repeat(np.arange(6825.0), 10_000)
    with psycopg.connect(url) as database:
        copy = "SELECT 'large', 'default', kind, name, variant, 1, brief, document, %b FROM resources"
        database.execute(
            f"INSERT INTO resources {copy} WHERE id = 'example-portfolio'", [pack({"book": {}, "values": values})]
        )

    def backs_up():
        return subprocess.run([program("pg_dump"), url], stdout=subprocess.DEVNULL).returncode == 0

    assert values.nbytes == 546_000_000
    assert not backs_up()
    assert Deployment(tmp_path, database_url=url).run("migrate").returncode == 0
    assert backs_up()
    engine = connect(Settings(database_url=url))
    assert np.array_equal(Store(engine, "default").arrays(PORTFOLIO, "large")["values"], values)
    engine.dispose()


@pytest.mark.slow
def test_a_released_sqlite_file_is_cut_up_made_private_and_shrinks(tmp_path):
    file, values = tmp_path / "mortalis.db", np.random.default_rng(1).random(3_000_000)
    file.write_bytes(released("db"))
    file.chmod(0o644)
    with closing(sqlite3.connect(file)) as database, database:
        copy = "SELECT ?, 'default', kind, name, variant, 1, brief, document, ? FROM resources WHERE kind = 'portfolio'"
        database.executemany(f"INSERT INTO resources {copy} LIMIT 1", [("large", pack({"book": {}, "values": values}))])
        database.execute("UPDATE jobs SET status = 'queued' WHERE id = (SELECT min(id) FROM jobs WHERE kind = 'fit')")
    with closing(Deployment(tmp_path, sweep_seconds=0.1, lease_seconds=1)) as site, site.client() as api:
        site.serve()
        engine = connect(Settings(data_dir=tmp_path, database_url=None))
        assert np.array_equal(Store(engine, "default").arrays(PORTFOLIO, "large")["values"], values)
        assert scalar(engine, select(resources.c.size).where(resources.c.id == "large")) > values.nbytes
        assert scalar(engine, select(resources.c.kind).join(job_inputs)) == "dataset"
        engine.dispose()

        files = list(tmp_path.glob("mortalis.db*"))
        assert [stat.S_IMODE(each.stat().st_mode) for each in files] == [0o600] * 4
        before = sum(each.stat().st_size for each in files if not each.name.endswith(("-wal", "-shm")))
        assert api.delete("/v1/portfolios/large").status_code == 204
        eventually(lambda: sum(each.stat().st_size for each in files) < before - 0.75 * values.nbytes)


def test_a_new_sqlite_file_is_private(tmp_path):
    schema.upgrade(connect(Settings(data_dir=tmp_path / "new", database_url=None)))
    modes = [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("new", "new/mortalis.db")]
    assert modes == [0o700, 0o600]


def test_a_cache_holds_its_megabytes_though_its_entries_grow():
    cache = Derived(megabytes=3.5)
    for key in range(3):
        cache.put(key, SimpleNamespace(views=[whole := np.zeros(2**17), whole[1:]]))
    cache.put("too large", np.zeros(2**19))
    assert [cache.get(key) is not None for key in (0, 1, 2, "too large")] == [True, True, True, False]
    cache.get(2).worked_out = np.zeros(2**17)
    cache.put(3, None)
    assert [cache.get(key) is not None for key in range(3)] == [False, True, True]
