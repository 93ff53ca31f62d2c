"""Jobs outlast a database that is down or full. A disk here is a small file system that the test mounts."""

import os
import shutil
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress

import psycopg
import pytest

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, simulation, submit
from tests.support.servers import Deployment, Postgres, Redis, accepts

pytestmark = pytest.mark.slow

HASTY = {"lease_seconds": 5, "sweep_seconds": 0.1, "republish_seconds": 0.1, "max_attempts": 1}
TABLE = ("q.csv", "age,qx\n60,0.01\n61,0.02\n")
POLICIES = (
    "book.csv",
    "type,age,sex,amount\n" + "".join(f"annuity,{60 + n / 999},male,{n + 1}\n" for n in range(30_000)),
)


@contextmanager
def small_disk(folder, megabytes):
    folder.mkdir(exist_ok=True)
    if subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", folder]).returncode:
        pytest.skip("this user may not mount a file system")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder):
    assert os.path.ismount(folder)
    with suppress(OSError), open(folder / "filler", "ab", buffering=0) as filler:
        while filler.write(bytes(4096)):
            continue


def check_full(api, response, what):
    problem = problem_of(response, 507)
    assert (problem["type"].endswith("disk-full"), what in problem["detail"]) == (True, True)
    assert what in problem_of(api.get("/readyz"), 503)["detail"]


def test_sqlite_keeps_its_jobs_and_lets_users_free_space(tmp_path):
    with small_disk(tmp_path / "data", 96) as data, small_disk(tmp_path / "temporary", 8) as temporary:
        site = Deployment(tmp_path, data_dir=data, **HASTY)
        site.environment["TMPDIR"] = str(temporary)
        with closing(site), site.client() as api:
            server = site.serve()
            books = [api.upload("portfolios", POLICIES) for _ in range(3)]
            fill(temporary)
            check_full(api, api.send_files("portfolios", POLICIES), "temporary folder")
            (temporary / "filler").unlink()

            job = submit(api, "reserves", simulation(300_000))
            # The service empties its log at once, and that room is taken too.
            for _ in range(3):
                fill(data)
                time.sleep(0.3)
            check_full(api, api.send_files("portfolios", POLICIES), "database's disk")
            check_full(api, api.post("/v1/fits", json=QUICK_FIT), "database's disk")
            eventually(lambda: "which will run again" in server.log.read_text())
            # With the pages that are still in the log. It is judged at once, since the job soon takes the room.
            with closing(sqlite3.connect(data / "mortalis.db")) as database:
                (size,) = database.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
            assert api.delete(books[0]["url"]).status_code == 204
            assert (data / "mortalis.db").stat().st_size < size[0] - 2**20
            assert [api.delete(book["url"]).status_code for book in books[1:]] == [204] * 2
            (data / "filler").unlink()
            assert api.finished(job)["status"] == "succeeded"
            eventually(lambda: api.get("/readyz").is_success)
            assert list(temporary.iterdir()) == []


@contextmanager
def small_postgres(megabytes):
    """The URL of a database whose tables are on a small disk, and that disk."""
    with closing(Postgres()) as postgres, small_disk(postgres.folder / "small", megabytes) as data:
        (space := data / "space").mkdir()
        shutil.chown(space, postgres.user or os.getuid())
        with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{space}'")
            connection.execute("CREATE DATABASE tight TABLESPACE small")
        yield postgres.url("tight"), data


@contextmanager
def running(folder, separate, **settings):
    """A client, and the process that runs the jobs: a worker behind Redis if it is `separate`, or else the server."""
    with ExitStack() as stack:
        broker = {"broker_url": stack.enter_context(closing(Redis())).url} if separate else {}
        site = stack.enter_context(closing(Deployment(folder, **HASTY | broker | settings)))
        if separate:
            assert site.run("migrate").returncode == 0
        worker, server = separate and site.worker(), site.serve()
        api = stack.enter_context(site.client())
        eventually(lambda: all(api.read("/readyz")["workers"].values()))
        yield api, worker or server


EITHER_WAY = pytest.mark.parametrize("separate", [False, True], ids=["embedded", "Redis and a worker"])


@EITHER_WAY
def test_postgres_keeps_its_jobs(tmp_path, separate):
    with small_postgres(48) as (url, data), running(tmp_path, separate, database_url=url) as (api, worker):
        job = submit(api, "reserves", simulation(300_000))
        fill(data)
        check_full(api, api.send_files("portfolios", POLICIES), "database's disk")
        eventually(lambda: worker.events("job handed back"))
        (data / "filler").unlink()
        assert api.finished(job)["status"] == "succeeded"
        assert api.get("/readyz").is_success


@contextmanager
def kept_full(folder):
    """As by another program's runaway log, which takes any room as soon as there is some."""
    over = threading.Event()

    def refill():
        while not over.wait(0.001):
            fill(folder)

    fill(folder)
    (neighbour := threading.Thread(target=refill)).start()
    try:
        yield
    finally:
        over.set()
        neighbour.join()


@EITHER_WAY
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_deleting_works_while_the_disk_stays_full(tmp_path, database, separate):
    with ExitStack() as stack:
        if database == "sqlite":
            settings = {"data_dir": (data := stack.enter_context(small_disk(tmp_path / "data", 96)))}
        else:
            url, data = stack.enter_context(small_postgres(64))
            settings = {"database_url": url}
        api, _ = stack.enter_context(running(tmp_path, separate, **settings))
        # Enough for their entries to need new pages of the audit log.
        made = [api.upload("tables", TABLE) for _ in range(150)]
        made += [api.upload("portfolios", POLICIES) for _ in range(3)]
        jobs = [submit(api, "reserves", simulation(10_000_000)) for _ in range(2)]
        # The disk fills a sweep or more after the last upload.
        time.sleep(1)
        with kept_full(data):
            time.sleep(1)
            check_full(api, api.send_files("portfolios", POLICIES), "database's disk")
            assert Counter(api.delete(each["url"]).status_code for each in jobs + made) == {204: len(jobs + made)}
        assert {api.get(each["url"]).status_code for each in jobs + made} == {404}
        (data / "filler").unlink()

        def logged():
            return sorted(each["target_id"] for each in api.read("/v1/audit", action="deleted", limit=500)["items"])

        eventually(lambda: len(logged()) >= len(jobs + made))
        assert api.create("fits", QUICK_FIT)["converged"]
        assert logged() == sorted(each["id"] for each in jobs + made)


def test_sqlite_deletes_when_the_disk_fills_behind_a_write_and_after_each_deletion(tmp_path):
    with ExitStack() as stack:
        data = stack.enter_context(small_disk(tmp_path / "data", 64))
        api, _ = stack.enter_context(running(tmp_path, False, data_dir=data, sweep_seconds=600))
        made = [api.upload("tables", TABLE) for _ in range(150)] + [api.upload("portfolios", POLICIES)]
        for each in made:
            fill(data)
            assert api.delete(each["url"]).status_code == 204


def test_sqlite_starts_again_on_a_full_disk_and_deletes(tmp_path):
    with small_disk(tmp_path / "data", 64) as data, closing(Deployment(tmp_path, data_dir=data)) as site:
        server = site.serve()
        with site.client() as api:
            book = api.upload("portfolios", POLICIES)
        server.terminate()
        server.wait()
        # Its last reader takes the log away, as a backup does.
        with closing(sqlite3.connect(data / "mortalis.db")) as database:
            database.execute("SELECT * FROM audit")
        assert not (data / "mortalis.db-wal").exists()
        fill(data)
        server = site.start("serve", "--port", str(site.port))
        eventually(lambda: server.poll() is not None or accepts(site.port))
        assert server.poll() is None, server.log.read_text()
        with site.client() as api:
            assert api.delete(book["url"]).status_code == 204


@EITHER_WAY
def test_outages_longer_than_a_lease_use_up_no_attempt(tmp_path, separate):
    with ExitStack() as stack:
        url = (postgres := stack.enter_context(closing(Postgres()))).new_database()
        api, worker = stack.enter_context(running(tmp_path, separate, database_url=url, lease_seconds=2))
        job = submit(api, "reserves", simulation(1_000_000))
        for _ in range(3):
            eventually(lambda: api.get(job["url"]).json().get("status") == "running")
            postgres.stop()
            time.sleep(2.2)
            postgres.start()
        assert api.finished(job, 120)["status"] == "succeeded"
        assert {line["attempt"] for line in worker.events("job started")} == {1}
