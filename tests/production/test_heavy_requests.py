"""What one workspace asks of the API cannot hold up another, and ends with its client or its key."""

import io
import json
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, simulation, submit
from tests.support.servers import Deployment, signal_each

pytestmark = pytest.mark.slow

CHART = "/v1/projections/example-projection/charts/fan.svg"
BATCH = "/v1/quotes/batch"
EXPORT = "/v1/fits/example-fit/export.csv"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Deployment(tmp_path_factory.mktemp("heavy"))) as deployment:
        deployment.environment["TMPDIR"] = str(temporary := tmp_path_factory.mktemp("temporary"))
        server = deployment.serve()
        key = deployment.new_key("greedy")[1]
        with deployment.client(key) as greedy, deployment.client(deployment.new_key("other")[1]) as other:
            huge = greedy.create("projections", {"fit_id": "example-fit", "paths": 1_000_000, "quantiles": []})
            yield SimpleNamespace(**locals(), paths=f"{huge['url']}/paths.npy")


def unread(site, path, body=None):
    """A request whose client reads nothing, and leaves when the socket is closed."""
    client = socket.create_connection(("127.0.0.1", site.deployment.port), timeout=60)
    content = json.dumps(body) if body else ""
    head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {site.key}\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n" * bool(body)
    client.sendall(f"{head}\r\n{content}".encode())
    return client


def statuses(site, path):
    return [line["status"] for line in site.server.events("request") if line["path"] == path]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


def without_side_processes(site):
    signal_each(site.server.side_processes(), signal.SIGKILL)
    eventually(lambda: not site.server.side_processes())


def test_a_crowd_of_charts_waits_without_a_thread_and_leaves_with_its_clients(site):
    with ExitStack() as downloads:
        for _ in range(2):
            assert downloads.enter_context(unread(site, site.paths)).recv(12) == b"HTTP/1.1 200"
        busy = site.server.side_processes()
        with ExitStack() as charts:
            for age in range(60):
                charts.enter_context(unread(site, f"{CHART}?age={age}"))
            assert site.other.get(CHART).text.startswith("<svg")
            assert site.other.get("/readyz").is_success
            assert site.greedy.create("quotes", simulation(100))["value"] > 0
            assert site.greedy.create("fits", QUICK_FIT)["converged"]
            assert (len(busy), len(site.server.side_processes())) == (2, 3)
        eventually(lambda: statuses(site, CHART) == [200] + [499] * 60)
    eventually(lambda: not any(process.is_running() for process in busy))


def test_work_stops_when_its_client_leaves_before_the_first_byte(site):
    without_side_processes(site)
    bootstrap = {"type": "residual", "refits": 300}
    body = {"fit_id": "example-fit", "horizon": 2, "paths": 300, "quantiles": [], "bootstrap": bootstrap}
    path = f"{site.greedy.create('projections', body)['url']}/paths.npy"
    with unread(site, f"{path}?limit=1"):
        (refitting,) = eventually(site.server.side_processes)
        eventually(lambda: refitting.cpu_times().user > 0.02)
        refitting.suspend()
    eventually(lambda: not refitting.is_running())
    assert eventually(lambda: statuses(site, path)) == [499]


def test_uploads_beyond_the_bound_wait_and_all_succeed(site):
    without_side_processes(site)
    file = ("q.csv", b"age,qx\n60,0.01\n61,0.02\n")
    with ThreadPoolExecutor(12) as pool:
        made = set(pool.map(lambda _: site.greedy.upload("tables", file)["id"], range(24)))
    assert len(made) == 24
    assert len(site.server.side_processes()) <= 2


def test_a_job_on_a_large_resource_is_planned_aside_and_awaited_in_the_api(site):
    fit = site.greedy.create("fits", QUICK_FIT)
    body = {"fit_id": fit["id"], "paths": 10}
    without_side_processes(site)
    usual = site.greedy.create("projections", body)
    assert not site.server.side_processes()
    with closing(sqlite3.connect(site.deployment.folder / "mortalis.db")) as database, database:
        database.execute("UPDATE resources SET size = 500000000 WHERE id = ?", [fit["id"]])
    assert site.greedy.create("projections", body)["quantiles"] == usual["quantiles"]
    assert len(site.server.side_processes()) == 1


def test_a_revoked_key_ends_its_stream_its_wait_and_its_download(site):
    key_id, key = site.deployment.new_key("greedy")
    with site.deployment.client(key) as leaving, ThreadPoolExecutor(1) as pool:
        job = submit(leaving, "reserves", simulation(10_000_000))
        waiting = pool.submit(leaving.post, "/v1/reserves?wait=200", json=simulation(10_000_000))
        with leaving.stream("GET", f"{job['url']}/events") as events, leaving.stream("GET", site.paths) as download:
            assert site.deployment.run("keys", "revoke", key_id).returncode == 0
            assert b"succeeded" not in events.read()
            with pytest.raises(httpx.RemoteProtocolError):
                download.read()
        problem_of(waiting.result(), 401)
    unfinished = [each for each in site.greedy.read("/v1/jobs")["items"] if not each["finished_at"]]
    assert [site.greedy.post(f"{each['url']}/cancel").status_code for each in unfinished] == [200, 200]
    line = next(line for line in site.server.events("request") if line["path"] == f"{job['url']}/events")
    assert (line["key_id"], line["workspace"]) == (key_id, "greedy")


def test_a_frozen_side_process_is_replaced(site):
    without_side_processes(site)
    expected = site.other.get(EXPORT).text
    (frozen,) = site.server.side_processes()
    frozen.suspend()
    assert site.other.get(EXPORT, timeout=30).text == expected
    eventually(lambda: not alive(frozen))


def test_a_cancelled_workbook_leaves_no_file(site):
    rows = "".join(f"annuity,{60 + n / 999},male,{n + 1}\n" for n in range(30_000))
    book = site.greedy.upload("portfolios", ("book.csv", f"type,age,sex,amount\n{rows}"))
    without_side_processes(site)
    with unread(site, f"{book['url']}/export.xlsx"):
        (writing,) = eventually(site.server.side_processes)
        eventually(lambda: writing.cpu_times().user > 0.15)
        writing.suspend()
    eventually(lambda: not alive(writing))
    assert list(site.temporary.iterdir()) == []


def test_long_batches_take_turns_with_other_quotes_and_stop_when_their_clients_leave(site):
    linked = {"type": "unit_linked", "age": 45.3, "sex": "male", "term": 20, "fund": 1e4, "volatility": 0.2}
    # A premium makes each account a simulation, and its own volatility gives it its own paths.
    slow = {"term": 50, "maturity_guarantee": 1e4, "premium": 100}
    contracts = [linked | slow | {"volatility": 0.1 + n / 1e4} for n in range(1000)]
    few = {"basis_id": "example-basis", "contracts": contracts[:2]}
    expected, server = site.other.create("quotes/batch", few), psutil.Process(site.server.pid)
    assert expected["items"][0]["value"] > 0
    before = server.cpu_times().user
    with ExitStack() as batches:
        for _ in range(4):
            batches.enter_context(unread(site, BATCH, few | {"contracts": contracts}))
        eventually(lambda: server.cpu_times().user > before + 0.3)
        assert site.other.create("quotes/batch", few) == site.greedy.create("quotes/batch", few) == expected
        assert eventually(lambda: len(statuses(site, BATCH)) >= 3 and statuses(site, BATCH)) == [200] * 3
    assert eventually(lambda: statuses(site, BATCH)[6:] and statuses(site, BATCH)[3:]) == [499] * 4


def test_the_service_outlives_a_side_process_and_the_fork_server(site):
    without_side_processes(site)
    expected = site.other.get(EXPORT).text
    (forker,) = psutil.Process(site.server.pid).children()
    with site.greedy.stream("GET", site.paths) as download:
        signal_each(killed := [*forker.children(), forker], signal.SIGKILL)
        eventually(lambda: not any(map(alive, killed)))
        with pytest.raises(httpx.RemoteProtocolError):
            download.read()
    assert site.other.get(EXPORT).text == expected


def test_a_frozen_fork_server_is_replaced_and_its_download_goes_on(site):
    without_side_processes(site)
    expected, api = site.other.get(EXPORT).text, psutil.Process(site.server.pid)
    (frozen,) = before = list(filter(alive, api.children()))
    with site.greedy.stream("GET", f"{site.paths}?limit=5000") as download, ThreadPoolExecutor(2) as pool:
        frozen.suspend()
        exports = [pool.submit(site.other.get, EXPORT, timeout=50) for _ in range(2)]
        # The time that a new one takes to import everything is the machine's own.
        eventually(lambda: list(filter(alive, api.children())) != before, 10)
        assert [each.result().text for each in exports] == [expected] * 2
        assert len(list(filter(alive, api.children()))) == 2
        frozen.resume()
        assert len(np.load(io.BytesIO(download.read()))) == 5000
    without_side_processes(site)
    eventually(lambda: not alive(frozen))


def test_a_fork_server_that_froze_before_its_first_order_is_replaced(tmp_path):
    with closing(Deployment(tmp_path)) as deployment, deployment.client() as api:
        (frozen,) = psutil.Process(deployment.serve().pid).children()
        used = []
        eventually(lambda: used.append(frozen.cpu_times()) or (len(used) > 200 and used[-1] == used[-200]))
        frozen.suspend()
        assert api.get(EXPORT, timeout=50).is_success


def test_no_process_outlives_a_killed_api(site):
    site.other.get(EXPORT).raise_for_status()
    family = psutil.Process(site.server.pid).children(recursive=True)
    signal_each(family, signal.SIGSTOP)
    site.server.kill()
    assert len(family) >= 2
    eventually(lambda: not any(map(alive, family)))
