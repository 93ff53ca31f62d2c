"""Several API processes under a path prefix, with the optional limits."""

from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, everything
from tests.support.servers import Deployment

pytestmark = pytest.mark.slow

PER_MINUTE = 100


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    settings = {"root_path": "/life/", "max_requests_per_minute": PER_MINUTE, "max_stored_megabytes": 0.5}
    with closing(Deployment(tmp_path_factory.mktemp("hosted"), **settings)) as deployment:
        server = deployment.serve("--workers", "2")
        with deployment.client(deployment.new_key("default")[1]) as api:
            yield SimpleNamespace(**locals())


def client(site, workspace, scope="write"):
    return site.deployment.client(site.deployment.new_key(workspace, scope)[1])


@pytest.mark.parametrize("prefix", ["/life", ""], ids=["kept by the proxy", "cut off by the proxy"])
def test_a_path_prefix_reaches_every_link(site, prefix):
    api, proxied = site.api, {"Host": "example.org", "X-Forwarded-Proto": "https"}
    redirect = api.get(f"{prefix}/v1/fits/?limit=1", headers=proxied)
    assert (redirect.status_code, redirect.headers["Location"]) == (307, "/life/v1/fits?limit=1")
    rates = {"ages": [60], "years": [2000, 2001], "rates": [[0.01, 0.009]]}
    made = api.post(f"{prefix}/v1/datasets", json=rates)
    assert api.read(made.headers["Location"]) == made.json()
    assert made.headers["Location"] == "/life" + made.json()["url"]
    assert "/life/openapi.json" in api.get(f"{prefix}/docs").text
    assert api.read(f"{prefix}/openapi.json")["servers"] == [{"url": "/life"}]
    for path in ("/", "/dashboard/main.js", "/static-offline-docs/swagger-ui.css"):
        assert api.get(prefix + path).status_code == 200
    assert "Did you mean /v1/fits?" in problem_of(api.get(f"{prefix}/v1/fit"), 404)["detail"]
    assert api.get("/life").headers["Location"] == "/life/"
    with site.deployment.client() as stranger:
        problem_of(stranger.get(f"{prefix}/v1/fits"), 401)
        problem_of(stranger.get("/life/life/v1/fits"), 404)


def test_probes_may_use_head(site):
    for path in ("/healthz", "/readyz"):
        head = site.api.head(path)
        assert (head.status_code, head.content) == (200, b"")
        assert site.api.get(path).json()["status"]


def test_a_workspace_that_calls_too_often_waits_alone(site):
    with client(site, "hasty") as hasty:
        answers = [hasty.get("/v1/models") for _ in range(PER_MINUTE)]
        assert {answer.status_code for answer in answers} == {200}
        refused = eventually(lambda: (answer := hasty.get("/v1/jobs")).status_code != 200 and answer)
        assert problem_of(refused, 429)["type"].endswith("rate-limited")
        assert refused.headers["Retry-After"] == "1"
        site.api.read("/v1/jobs")
        eventually(lambda: hasty.get("/v1/jobs").is_success)


def test_a_full_workspace_stores_no_more_until_it_deletes(site):
    rates = {"ages": list(range(100)), "years": list(range(1800, 2000)), "rates": [[0.01] * 200] * 100}
    with client(site, "hoarder") as hoarder:
        first = hoarder.create("datasets", rates)
        assert hoarder.refused("datasets", rates, 409)["type"].endswith("storage-full")
        assert "0.5 MB" in hoarder.refused("fits", QUICK_FIT | {"ages": [0, 100]}, 409)["detail"]
        assert site.api.create("fits", QUICK_FIT)["converged"]
        assert [each["id"] for each in everything(hoarder, "datasets") if each["name"] is None] == [first["id"]]
        hoarder.delete(first["url"])
        assert hoarder.create("fits", QUICK_FIT)["converged"]


def samples(client, family):
    families = {each.name: each for each in text_string_to_metric_families(client.get("/metrics").text)}
    return families[family]


def test_job_times_are_a_histogram_that_never_falls(site):
    with client(site, "timed") as timed:
        results = [timed.create("fits", QUICK_FIT) for _ in range(3)]
        before = samples(timed, "mortalis_job_seconds")
        for job in everything(timed, "jobs"):
            timed.delete(job["url"])
        assert samples(timed, "mortalis_job_seconds") == before
    *buckets, count, total = before.samples
    assert before.type == "histogram"
    assert (count.name, total.name) == ("mortalis_job_seconds_count", "mortalis_job_seconds_sum")
    assert [each.value for each in buckets] == sorted(each.value for each in buckets)
    assert (buckets[-1].labels["le"], buckets[-1].value, count.value) == ("+Inf", 3, 3)
    assert total.value >= sum(each["compute_seconds"] for each in results)


def test_each_process_serves_and_the_metrics_count_them_all(site):
    processes = psutil.Process(site.server.pid).children()
    key = site.deployment.new_key("default", "metrics")[1]
    assert len(processes) == 2
    for turn, resting in enumerate(processes, 1):
        resting.suspend()
        try:
            with site.deployment.client(key) as scraper:
                problem_of(scraper.get("/v1/fits"), 403)
                found = samples(scraper, "mortalis_http_request_seconds").samples
        finally:
            resting.resume()
        refusals = [each.value for each in found if each.name.endswith("_count") and each.labels["status"] == "403"]
        assert refusals == [turn]


def test_sigterm_stops_them_all(site):
    family = psutil.Process(site.server.pid).children()
    site.server.terminate()
    assert site.server.wait(60) == 0
    assert not any(process.is_running() for process in family)
    assert "Traceback" not in site.server.log.read_text()
