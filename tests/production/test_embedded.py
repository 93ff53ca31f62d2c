"""The one-command service as a real process: crashes, restarts, keys and limits."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, everything, simulation, submit
from tests.support.servers import Deployment

pytestmark = pytest.mark.slow


def test_jobs_survive_kill_9_and_sigterm_drains(tmp_path):
    with closing(Deployment(tmp_path, lease_seconds=1, sweep_seconds=0.2)) as site, site.client() as api:
        server = site.serve()
        fit = api.create("fits", QUICK_FIT)
        jobs = [submit(api, "reserves", simulation(150_000) | {"name": "kept"}) for _ in range(3)]
        api.job_once(jobs[0], lambda job: job["progress"] > 0.1)
        server.kill_all()

        server = site.serve()
        assert [api.finished(job, 120)["status"] for job in jobs] == ["succeeded"] * 3
        assert len({reserve["value"] for reserve in everything(api, "reserves", name="kept")}) == 1
        assert len(everything(api, "reserves", name="kept")) == 3
        assert api.read(fit["url"]) == fit

        job = api.job_once(submit(api, "reserves", simulation(150_000)), lambda job: job["status"] == "running")
        server.terminate()
        assert server.wait(60) == 0
        with closing(sqlite3.connect(tmp_path / "mortalis.db")) as database:
            assert database.execute("SELECT status FROM jobs WHERE id = ?", [job["id"]]).fetchone() == ("succeeded",)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    limits = {"max_queued_jobs": 3, "max_upload_megabytes": 0.01, "max_json_megabytes": 0.01, "max_job_seconds": 60}
    expiry = {"job_retention_seconds": 3, "sweep_seconds": 0.2, "cors_origins": "https://Dashboard.example:443/"}
    with closing(Deployment(tmp_path_factory.mktemp("keyed"), **limits, **expiry)) as deployment:
        refused = deployment.run("serve", "--host", "0.0.0.0", "--port", "0")
        assert (refused.returncode, "needs an API key" in refused.stderr) == (2, True)
        deployment.serve()
        with deployment.client() as keyless:
            deployment.before_keys = keyless.create("fits", QUICK_FIT)
        yield deployment


@pytest.fixture(scope="module")
def keyed(site):
    clients = {}

    def client(workspace, scope="write"):
        if (workspace, scope) not in clients:
            key = site.run("keys", "create", "--workspace", workspace, "--scope", scope).stdout.strip()
            clients[workspace, scope] = site.client(key)
        return clients[workspace, scope]

    yield client
    for each in clients.values():
        each.close()


def test_the_first_key_closes_the_service_and_keeps_its_data(site, keyed):
    assert keyed("default").read(site.before_keys["url"]) == site.before_keys
    for key in (None, "mortalis_guessed"):
        with site.client(key) as stranger:
            for path in ("/v1/fits", "/metrics"):
                problem_of(stranger.get(path), 401)
            assert [stranger.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3
    key = keyed("default").headers["Authorization"].split()[1].encode()
    assert not any(key in file.read_bytes() for file in site.folder.iterdir())


def test_a_revoked_key_stops_at_once(site, keyed):
    client = keyed("leaving")
    client.read("/v1/fits")
    key_id = next(line.split()[0] for line in site.run("keys", "list").stdout.splitlines() if "leaving" in line)
    assert site.run("keys", "revoke", key_id).returncode == 0
    problem_of(client.get("/v1/fits"), 401)


def test_a_read_key_changes_nothing(keyed):
    fit, reader = keyed("default").create("fits", QUICK_FIT), keyed("default", "read")
    assert reader.read(fit["url"]) == fit
    assert reader.create("quotes", simulation(100))["value"] > 0
    reader.refused("fits", QUICK_FIT, 403)
    problem_of(reader.delete(fit["url"]), 403)


def test_a_workspace_learns_nothing_of_another(keyed):
    ours, theirs, headers = keyed("default"), keyed("other"), {"Idempotency-Key": "both"}
    job = ours.finished(ours.post("/v1/fits", json=QUICK_FIT, headers=headers).json())
    fit_id, unknown = job["result_id"], "0" * 24
    on_fit = simulation(100) | {"method": {"type": "auto"}}
    reserve = ours.create(
        "reserves",
        on_fit | {"contract": {"type": "annuity", "age": 65}, "mortality": {"type": "fit", "fit_id": fit_id}},
    )
    ours.read(f"{reserve['url']}/value")

    def attempts(fit, job, reserve):
        answers = [
            *(
                theirs.request(method, f"/v1/{path}")
                for method in ("GET", "DELETE")
                for path in (f"fits/{fit}", f"jobs/{job}")
            ),
            theirs.get(f"/v1/fits/{fit}/rates"),
            theirs.get(f"/v1/reserves/{reserve}/value"),
            theirs.post(f"/v1/jobs/{job}/cancel"),
            theirs.get(f"/v1/jobs/{job}/events"),
            theirs.post("/v1/projections", json={"fit_id": fit}),
            theirs.post("/v1/quotes", json=on_fit | {"mortality": {"type": "fit", "fit_id": fit}}),
        ]
        assert {answer.status_code for answer in answers} == {404}
        return [answer.text.replace(fit, "").replace(job, "").replace(reserve, "") for answer in answers]

    assert attempts(fit_id, job["id"], reserve["id"]) == attempts(unknown, unknown, unknown)
    assert everything(theirs, "jobs") == everything(theirs, "reserves", rests_on=fit_id) == []
    assert all(fit["id"].startswith("example") for fit in everything(theirs, "fits"))
    assert "fit" not in theirs.get("/metrics").text
    assert theirs.post("/v1/fits", json=QUICK_FIT | {"ages": [61, 80]}, headers=headers).status_code == 202


def test_a_metrics_key_reads_metrics_alone(keyed):
    keyed("default").create("fits", QUICK_FIT)
    text = keyed("default", "metrics").get("/metrics").text
    assert 'mortalis_http_request_seconds_count{method="POST",route="/v1/fits",status="201"}' in text
    assert 'mortalis_queue_depth{queue="long"} 0.0' in text
    assert 'mortalis_job_seconds_count{kind="fit",status="succeeded"}' in text
    problem_of(keyed("default", "metrics").get("/v1/fits"), 403)


def test_cors_admits_the_configured_origin_alone(keyed):
    def allowed(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST"}
        return keyed("default").options("/v1/fits", headers=headers).headers.get("Access-Control-Allow-Origin")

    assert (allowed("https://dashboard.example"), allowed("https://other.example")) == (
        "https://dashboard.example",
        None,
    )


def test_limits_answer_before_the_work(keyed):
    api = keyed("default")
    problem_of(api.send_files("datasets", ("large.csv", b"0" * 20_000)), 413)
    unannounced = (b" " * 1000 for _ in range(20))
    problem_of(api.post("/v1/fits", content=unannounced, headers={"Content-Type": "application/json"}), 413)
    assert "seconds" in api.refused("reserves", simulation(10_000_000))["detail"]

    answers = [api.post("/v1/reserves", json=simulation(3_000_000)) for _ in range(12)]
    problem_of(answers[-1], 429)
    assert "Retry-After" in answers[-1].headers
    assert keyed("other").create("fits", QUICK_FIT)["converged"]
    for answer in answers:
        if answer.status_code == 202:
            api.post(f"{answer.json()['url']}/cancel")


def test_finished_jobs_expire_and_their_results_stay(keyed):
    api = keyed("default")
    job = api.finished(submit(api, "fits", QUICK_FIT))
    eventually(lambda: api.get(job["url"]).status_code == 404)
    assert api.read(job["result_url"])["converged"]
