"""A job whose runs meet an error of the database."""

import json
from types import SimpleNamespace

import psycopg
import pytest
from sqlalchemy import exc

from app.db import schema
from app.db.engine import connect
from app.jobs import execution, ledger
from app.jobs.computation import Request
from app.problems import DiskFull
from app.settings import Settings

TIMEOUT = exc.OperationalError("INSERT", {}, Exception("statement timeout"))
NO_ROOM = exc.OperationalError("INSERT", {}, psycopg.errors.DiskFull("could not extend file"))


@pytest.mark.parametrize(
    ("error", "outage", "runs", "status"),
    [
        (TIMEOUT, False, 5, "failed"),
        (TIMEOUT, True, 12, "queued"),
        (DiskFull("Full."), False, 12, "queued"),
        (NO_ROOM, False, 12, "queued"),
    ],
)
def test_it_fails_only_if_the_database_answers_meanwhile(tmp_path, monkeypatch, error, outage, runs, status):
    schema.upgrade(engine := connect(settings := Settings(data_dir=tmp_path, database_url=None)))
    with engine.begin() as connection:
        ledger.add(connection, id="a", workspace="w", kind="fit", lane="short", request="{}", estimated_seconds=1)
    ran, down, release = [], [], ledger.release

    def compute(*_):
        ran.append(1)
        down.extend([TIMEOUT] * outage)
        raise error

    def release_once_back(*arguments):
        if down:
            raise down.pop()
        release(*arguments)

    monkeypatch.setattr(execution, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(ledger, "release", release_once_back)
    executor = execution.Executor(engine, settings, {"fit": SimpleNamespace(request=Request, compute=compute)})
    for _ in range(12):
        executor.run_next("short")
    job = ledger.find(engine, "w", "a")
    assert (len(ran), job.status) == (runs, status)
    assert status == "queued" or "failed this job 5 times" in json.loads(job.error)["detail"]
    engine.dispose()
