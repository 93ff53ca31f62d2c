"""The job protocol, one change of state at a time, on a clock that the test moves."""

import json
import threading
import time
from itertools import count

import pytest
from sqlalchemy import select, update

from app.db import schema
from app.db.engine import connect
from app.db.store import Kind, Record, Store
from app.db.tables import job_inputs, jobs
from app.jobs import ledger
from app.problems import AlreadyFinished, NotFound, OverLimit
from app.settings import Settings

LEASE = 20


class Clock:
    """Each reading is one second after the last."""

    def __init__(self):
        self.ticks, self.now = count(1000), None

    def time(self):
        # Other tests' servers may still be sweeping in this process.
        if threading.current_thread() is not threading.main_thread():
            return time.time()
        self.now = float(next(self.ticks))
        return self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(ledger, "time", clock := Clock())
    return clock


@pytest.fixture
def engine(tmp_path, clock):
    schema.upgrade(engine := connect(Settings(data_dir=tmp_path, database_url=None)))
    yield engine
    engine.dispose()


def queue(engine, *ids, workspace="w", lane="short"):
    with engine.begin() as connection:
        for each in ids:
            ledger.add(
                connection, id=each, workspace=workspace, kind="fit", lane=lane, request="{}", estimated_seconds=1
            )


def job(engine, job_id="a", *names, workspace="w"):
    row = ledger.find(engine, workspace, job_id)
    return [getattr(row, name) for name in names or ("status", "attempt", "progress")]


def claim(engine, lane="short"):
    return ledger.claim_next(engine, lane, LEASE)


def succeed(engine, held, result_id="result"):
    with engine.begin() as connection:
        return ledger.succeed(connection, held, result_id)


def let_the_lease_lapse(engine):
    with engine.begin() as connection:
        connection.execute(update(jobs).where(jobs.c.status == "running").values(status="queued"))


def test_a_job_from_the_queue_to_its_result(engine, clock):
    queue(engine, "a", "b")
    assert job(engine) == ["queued", 0, 0]
    assert ledger.running(engine, "a") is None
    held = claim(engine)
    assert (held.id, held.attempt, held.started_at) == ("a", 1, clock.now)
    assert job(engine, "a", "status", "lease_until") == ["running", clock.now + LEASE]
    assert (ledger.running(engine, "a"), ledger.running(engine, "b")) == (held, None)
    assert ledger.renew(engine, held, LEASE, 0.5) is True
    assert job(engine, "a", "progress", "lease_until") == [0.5, clock.now + LEASE]
    assert succeed(engine, held) is True
    assert job(engine, "a", "status", "progress", "result_id", "finished_at") == ["succeeded", 1, "result", clock.now]
    assert job(engine, "b") == ["queued", 0, 0]
    assert succeed(engine, held, "again") is False


def test_a_worker_that_lost_its_job_to_another_can_change_nothing(engine):
    queue(engine, "a")
    stale = claim(engine)
    let_the_lease_lapse(engine)
    current = claim(engine)
    assert ledger.renew(engine, stale, LEASE, 0.9) is False
    assert succeed(engine, stale, "stale") is False
    ledger.fail(engine, stale, OverLimit("stale"))
    ledger.release(engine, stale)
    assert job(engine) == ["running", 2, 0]
    assert succeed(engine, current, "current") is True
    assert job(engine, "a", "result_id", "error") == ["current", None]


def test_a_claim_holds_for_its_own_job_alone(engine):
    queue(engine, "a", "b")
    first, _ = claim(engine), claim(engine)
    ledger.fail(engine, first, OverLimit("Too large."))
    assert job(engine, "b") == ["running", 1, 0]
    status, error = job(engine, "a", "status", "error")
    assert (status, json.loads(error)["detail"]) == ("failed", "Too large.")
    assert None not in json.loads(error).values()


def test_a_job_that_is_handed_back_uses_up_no_attempt_and_is_published_again(engine):
    queue(engine, "a")
    ledger.renew(engine, held := claim(engine), LEASE, 0.5)
    ledger.release(engine, held)
    assert job(engine, "a", "status", "attempt", "progress", "published_at") == ["queued", 0, 0, 0]
    assert claim(engine).attempt == 1


def test_cancelling_and_removing(engine):
    queue(engine, "a", "b", "c", "d")
    running, finished = claim(engine), claim(engine)
    succeed(engine, finished)
    for act in (ledger.find, ledger.cancel, ledger.remove):
        with pytest.raises(NotFound):
            act(engine, "another workspace", "c")
    assert job(engine, "c") == ["queued", 0, 0]
    assert [ledger.cancel(engine, "w", each).status for each in "aac"] == ["cancelled"] * 3
    assert (ledger.renew(engine, running, LEASE, 0.5), succeed(engine, running)) == (False, False)
    with pytest.raises(AlreadyFinished, match="succeeded"):
        ledger.cancel(engine, "w", "b")
    ledger.remove(engine, "w", "b")
    assert [row.id for row in ledger.page(engine, "w", 10, None)[0]] == ["d", "c", "a"]
    assert (claim(engine).id, claim(engine)) == ("d", None)
    assert sorted(ledger.FINISHED) == ["cancelled", "failed", "succeeded"]


def test_workspaces_take_turns_within_each_lane(engine):
    queue(engine, "long1", "long2", workspace="y", lane="long")
    for workspace in "xyz":
        queue(engine, *(f"{workspace}{number}" for number in range(3)), workspace=workspace)
    assert claim(engine, "long").id == "long1"
    taken = [claim(engine) for _ in range(3)]
    assert [each.id for each in taken] == ["x0", "y0", "z0"]
    # First comes the one with the fewest running, and then the one that was served longest ago.
    succeed(engine, taken[2])
    assert claim(engine, "long").id == "long2"
    assert [claim(engine).id for _ in range(6)] == ["z1", "x1", "y1", "z2", "x2", "y2"]
    assert claim(engine) is None


def test_of_two_workspaces_the_idle_one_comes_first(engine):
    queue(engine, "x0", "x1", workspace="x")
    claim(engine)
    queue(engine, "y0", workspace="y")
    assert claim(engine).id == "y0"


def test_counts_and_pages_keep_to_their_workspace(engine):
    queue(engine, "a", "b", "c")
    queue(engine, "theirs", workspace="other", lane="long")
    claim(engine)
    with engine.connect() as connection:
        assert ledger.count_queued(connection, "w") == 2
    rows, cursor = ledger.page(engine, "w", 1, None, status="queued", kind=None)
    assert [row.id for row in rows + ledger.page(engine, "w", 5, cursor, status="queued")[0]] == ["c", "b"]
    assert "request" not in rows[0]._fields


def test_a_job_holds_only_its_own_workspaces_inputs(engine):
    queue(engine, "a")
    with engine.begin() as connection:
        for name, workspace in (("used", "w"), ("unused", "w"), ("theirs", "other")):
            record = Record(name, Kind("thing", "things", lambda *_: "A thing"), None, None, 1.0, b"{}", b"{}", b"", [])
            Store(engine, workspace).insert(connection, record)
        ledger.hold_inputs(connection, "a", "w", ["used", "theirs", "unknown"])
        assert connection.scalars(select(job_inputs.c.resource_id)).all() == ["used"]
