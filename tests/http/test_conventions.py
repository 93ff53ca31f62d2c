"""What holds for every resource: jobs, waiting, idempotency, paging, deletion and problems."""

import json

import pytest

from tests.support.api import pointers, problem_of
from tests.support.requests import QUICK_FIT, everything, simulation, submit


def test_a_post_answers_with_a_job_to_poll(api):
    response = api.post("/v1/fits", json=QUICK_FIT)
    assert (response.status_code, response.headers["Location"]) == (202, response.json()["url"])
    job = api.finished(response.json())
    assert (job["kind"], job["status"], job["progress"], job["error"]) == ("fit", "succeeded", 1, None)
    etag = api.get(job["url"]).headers["ETag"]
    assert api.get(job["url"], headers={"If-None-Match": etag}).status_code == 304
    problem_of(api.post(f"{job['url']}/cancel"), 409)
    assert api.delete(job["url"]).status_code == 204
    assert api.read(job["result_url"])["converged"]


def test_a_result_carries_what_reproduces_it(api):
    response = api.post("/v1/fits", json=QUICK_FIT, headers={"Prefer": "respond-async, wait=60"})
    fit = response.json()
    assert (response.status_code, response.headers["Location"]) == (201, fit["url"])
    assert (fit["request"]["years"], fit["request"]["model"]["estimator"]) == ([1963, 2022], "svd")
    hashes = {"example-dataset": api.read("/v1/datasets/example-dataset")["content_hash"]}
    assert api.create("projections", {"fit_id": fit["id"], "paths": 10})["content_hashes"] == hashes
    assert api.create("fits", fit["request"])["parameters"] == fit["parameters"]


def test_a_running_job_shows_progress_and_can_be_cancelled(api):
    response = api.post("/v1/reserves?wait=0.05", json=simulation(5_000_000) | {"name": "cancelled"})
    assert (response.status_code, response.headers["Retry-After"]) == (202, "1")
    job = api.job_once(response.json(), lambda job: 0 < job["progress"] < 1)
    assert api.post(f"{job['url']}/cancel").json()["status"] == "cancelled"
    assert everything(api, "reserves", name="cancelled") == []


@pytest.mark.slow
def test_reading_a_job_can_wait_for_its_end(api):
    quick, slow = (submit(api, "reserves", simulation(paths))["url"] for paths in (100_000, 5_000_000))
    assert api.read(quick, wait=120)["status"] == "succeeded"
    assert api.read(slow, wait=0.05)["status"] in ("queued", "running")
    api.post(f"{slow}/cancel")
    assert api.get(slow, headers={"Prefer": "wait=600"}).json()["status"] == "cancelled"


def test_events_follow_a_job_to_its_end(api):
    with api.stream("GET", f"{submit(api, 'reserves', simulation(100_000))['url']}/events") as stream:
        jobs = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    assert jobs[0]["status"] in ("queued", "running")
    assert jobs[-1]["status"] == "succeeded"


def test_a_job_that_fails_within_the_wait_answers_with_its_problem(api):
    body = simulation(10)
    body["contract"] |= {"premium": "solve", "expenses": {"of_premiums": 1}}
    problem = api.refused("reserves", body)
    assert pointers(problem) == ["/contract/premium"]
    assert api.read("/v1/jobs", status="failed", kind="reserve")["items"][0]["error"]["detail"] == problem["detail"]


RATES = {"ages": [60], "years": [2000, 2001], "rates": [[0.01, 0.009]]}


@pytest.mark.parametrize(("resource", "body"), [("fits", QUICK_FIT), ("datasets", RATES), ("quotes", simulation(10))])
def test_an_idempotency_key_gives_the_first_answer(api, resource, body):
    def post(body):
        return api.post(f"/v1/{resource}?wait=60", json=body, headers={"Idempotency-Key": f"repeat {resource}"})

    first = post(body)
    assert first.is_success
    assert post(body).json() == first.json()
    assert problem_of(post(body | {"name": "changed"}))["type"].endswith("idempotency-key-reused")


@pytest.mark.parametrize(("resource", "body"), [("fits", QUICK_FIT), ("datasets", RATES)])
def test_a_key_is_free_again_once_what_it_made_is_deleted(api, resource, body):
    def post():
        response = api.post(f"/v1/{resource}?wait=60", json=body, headers={"Idempotency-Key": f"deleted {resource}"})
        assert response.status_code == 201, response.text
        return response.json()

    first = post()
    api.delete(first["url"])
    second = post()
    assert first["id"] != second["id"] == post()["id"]


def test_the_key_of_a_deleted_job_makes_a_new_one(api):
    first = api.post("/v1/fits", json=QUICK_FIT, headers={"Idempotency-Key": "deleted job"}).json()
    api.delete(first["url"])
    again = api.post("/v1/fits", json=QUICK_FIT, headers={"Idempotency-Key": "deleted job"})
    assert again.status_code == 202
    assert api.finished(again.json())["status"] == "succeeded"
    api.delete(again.json()["url"])
    assert api.post("/v1/quotes", json=simulation(10), headers={"Idempotency-Key": "deleted job"}).status_code == 200


def test_what_an_unfinished_job_reads_cannot_be_deleted(api):
    fit = api.create("fits", QUICK_FIT)
    job = submit(api, "projections", {"fit_id": fit["id"], "paths": 2_000_000})
    assert job["id"] in problem_of(api.delete(fit["url"]), 409)["detail"]
    assert api.post(f"{job['url']}/cancel").status_code == 200
    assert api.delete(fit["url"]).status_code == 204


def test_lists_page_newest_first(api):
    made = [api.create("datasets", RATES | {"name": "paged"})["id"] for _ in range(5)]
    first = api.read("/v1/datasets", name="paged", limit=3)
    second = api.read("/v1/datasets", name="paged", limit=3, cursor=first["next_cursor"])
    assert [item["id"] for item in first["items"] + second["items"]] == made[::-1]
    assert second["next_cursor"] is None


def test_what_another_resource_rests_on_cannot_be_deleted(api):
    fit = api.create("fits", QUICK_FIT)
    projection = api.create("projections", {"fit_id": fit["id"], "paths": 10})
    assert [item["id"] for item in everything(api, "projections", rests_on=fit["id"])] == [projection["id"]]
    assert projection["id"] in problem_of(api.delete(fit["url"]), 409)["detail"]
    assert [api.delete(each["url"]).status_code for each in (projection, fit)] == [204, 204]
    problem_of(api.get(fit["url"]), 404)
    assert pointers(api.refused("projections", {"fit_id": fit["id"]}, 404)) == ["/fit_id"]
    problem_of(api.delete("/v1/reserves/example-reserve"), 409)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"population": "neither"}, "/population"),
        ({"ages": [80, 60]}, "/ages"),
        ({"ages": [0, 200]}, "/ages"),
        ({"years": [2000, 2001]}, "/years"),
        ({"model": {"type": "lee_carter", "estimator": "poisson"}}, "/model/estimator"),
        ({"model": {"type": "lee_karter"}}, "/model/type"),
        ({"colour": "red"}, "/colour"),
    ],
)
def test_a_bad_request_names_its_field_and_stores_nothing(api, change, pointer):
    before = api.read("/v1/jobs", limit=1)["items"]
    assert pointers(api.refused("fits", QUICK_FIT | change)) == [pointer]
    assert [job["id"] for job in api.read("/v1/jobs", limit=1)["items"]] == [job["id"] for job in before]


@pytest.mark.parametrize("resource", ["fits", "datasets", "quotes"])
@pytest.mark.parametrize(
    "body", [b"{", b"[" * 100_000, b'{"name": "\\ud800"}', b"\xff\xfe\x00", b'{"ages": [NaN, 1e999]}', b"7"]
)
def test_a_malformed_body_is_a_problem(api, resource, body):
    response = api.post(f"/v1/{resource}", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code in (400, 422)
    problem_of(response, response.status_code)


@pytest.mark.parametrize(
    "headers", [{"Host": "attacker.example"}, {"Origin": "https://attacker.example"}, {"Origin": "null"}]
)
def test_with_no_key_foreign_hosts_and_origins_are_refused(api, headers):
    response = api.get("/v1/fits", headers=headers)
    problem_of(response, 403)
    assert "access-control-allow-origin" not in response.headers
    assert api.get("/v1/fits", headers={"Origin": str(api.base_url).rstrip("/")}).status_code == 200


def test_a_request_keeps_its_id(api):
    response = api.get("/nowhere", headers={"X-Request-ID": "trace-1"})
    problem_of(response, 404)
    assert response.headers["X-Request-ID"] == "trace-1"


@pytest.mark.parametrize(
    ("method", "path", "name", "advice"),
    [
        ("GET", "/v1/projections/example-projection/table.xml", "quantil", 'Did you mean "quantile"?'),
        ("GET", "/v1/valuations/example-valuation/policies", "offset", "The parameters are: limit, cursor."),
        ("GET", "/v1/reserves/example-reserve/value", "tme", 'Did you mean "time"?'),
        ("GET", "/v1/fits/example-fit", "id", "takes none"),
        ("POST", "/v1/portfolios", "as_of", "takes none"),
        ("POST", "/v1/quotes", "reference", "takes none"),
    ],
)
def test_an_unknown_parameter_is_refused(api, method, path, name, advice):
    (fault,) = problem_of(api.request(method, path, params={name: "1"}), 422)["errors"]
    assert fault["parameter"] == name
    assert advice in fault["detail"]


def test_harmless_parameters_are_let_through(api):
    rates = {"ages": [60], "years": [2000, 2001], "rates": [[0.01, 0.009]]}
    assert api.post("/v1/datasets?wait=60", json=rates).status_code == 201
    assert api.read("/v1/models", limit=100) == api.read("/v1/models")
    assert [api.get(f"{path}?from=mail").status_code for path in ("/", "/healthz")] == [200, 200]


@pytest.mark.parametrize(
    ("path", "allowed"), [("/v1/fits", "GET, POST"), ("/v1/fits/example-fit", "DELETE, GET, PATCH")]
)
def test_a_wrong_method_is_told_all_the_right_ones(api, path, allowed):
    response = api.put(path)
    assert allowed in problem_of(response, 405)["detail"]
    assert response.headers["Allow"] == allowed
