"""Jobs outlast a database that is down or full. A disk here is a small file system that the test mounts."""

import os
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager, suppress

import psycopg
import pytest

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, simulation, submit
from tests.support.servers import Deployment, Postgres

pytestmark = pytest.mark.slow

HASTY = {"lease_seconds": 5, "sweep_seconds": 0.1, "republish_seconds": 0.1, "max_attempts": 1}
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


def test_postgres_keeps_its_jobs(tmp_path):
    with closing(Postgres()) as postgres, small_disk(postgres.folder / "small", 48) as data:
        (space := data / "space").mkdir()
        shutil.chown(space, postgres.user or os.getuid())
        with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{space}'")
            connection.execute("CREATE DATABASE tight TABLESPACE small")
        with closing(Deployment(tmp_path, database_url=postgres.url("tight"), **HASTY)) as site, site.client() as api:
            server = site.serve()
            job = submit(api, "reserves", simulation(300_000))
            fill(data)
            check_full(api, api.send_files("portfolios", POLICIES), "database's disk")
            eventually(lambda: server.events("job handed back"))
            (data / "filler").unlink()
            assert api.finished(job)["status"] == "succeeded"
            assert api.get("/readyz").is_success


def test_outages_longer_than_a_lease_use_up_no_attempt(tmp_path):
    with closing(Postgres()) as postgres:
        site = Deployment(tmp_path, database_url=postgres.new_database(), **HASTY | {"lease_seconds": 2})
        with closing(site), site.client() as api:
            server = site.serve()
            job = submit(api, "reserves", simulation(300_000))
            for _ in range(2):
                eventually(lambda: api.get(job["url"]).json().get("status") == "running")
                postgres.stop()
                time.sleep(2.2)
                postgres.start()
            assert api.finished(job, 120)["status"] == "succeeded"
            assert {line["attempt"] for line in server.events("job started")} == {1}
