"""Real processes on throwaway Postgres and Redis, with each part killed, frozen or restarted in turn.

The tests share one installation, and each leaves it whole.
"""

import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import httpx
import pytest

from tests.support.api import eventually, problem_of
from tests.support.requests import QUICK_FIT, everything, simulation, submit
from tests.support.servers import Deployment, Postgres, Redis, program

pytestmark = pytest.mark.slow

HASTY = {"lease_seconds": 2, "sweep_seconds": 0.2, "republish_seconds": 1, "share_seconds": 1}
DOOMED = "tests.support.doomed_worker"
LONG = simulation(240_000)
_FIT = {"type": "fit", "fit_id": "example-fit"}
_MODELS = [{"type": kind} for kind in ("lee_carter", "cbd", "apc")]
# Requests that are long enough to be split, each with a field to compare.
SHARED_OUT = {
    "projections": (
        {"fit_id": "example-fit", "horizon": 5, "bootstrap": {"type": "residual", "refits": 300}, "paths": 500},
        "quantiles",
    ),
    "backtests": (
        {"dataset_id": "example-dataset", "population": "male", "ages": [60, 89], "models": _MODELS, "horizon": 5}
        | {"origin": {"type": "rolling", "years": [2000, 2003]}},
        "leaderboard",
    ),
    "valuations": (
        {"portfolio_id": "example-portfolio", "mortality": _FIT, "interest": LONG["interest"], "paths": 30_000}
        | {"accept": ["other_sex"]},
        "distribution",
    ),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Postgres()) as postgres, closing(Redis()) as redis:
        database = postgres.new_database()
        folder = tmp_path_factory.mktemp("site")
        with closing(Deployment(folder, database_url=database, broker_url=redis.url, **HASTY)) as deployment:
            assert "mortalis migrate" in deployment.run("worker").stderr
            assert deployment.run("migrate").returncode == 0
            worker, server = deployment.worker(module=DOOMED), deployment.serve()
            with deployment.client() as api:
                yield SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def alone(site):
    """The long simulation's result on one undisturbed worker."""
    return site.api.create("reserves", LONG)


def under_way(site, body=LONG):
    return site.api.job_once(submit(site.api, "reserves", body), lambda job: job["progress"] > 0.2)


def assert_finishes_as(site, job, expected):
    job = site.api.finished(job)
    assert job["status"] == "succeeded", job
    result = site.api.read(job["result_url"])
    for field in ("value", "standard_error", "distribution", "cash_flows"):
        assert result[field] == expected[field]
    return job


def blocks_done(job, *workers):
    events = (each for worker in workers for each in worker.events("block finished"))
    return [(each["stage"], each["block"]) for each in events if each["job_id"] == job["id"]]


@pytest.mark.parametrize("country", ["NOR", "ISL"])
def test_the_chain_gives_what_the_embedded_service_gives(site, api, country):
    def chain(client):
        fit = client.fit(country, population="female", years=[1960, 2019])
        projection = client.create("projections", {"fit_id": fit["id"], "horizon": 20, "paths": 1000})
        body = {
            "contract": {"type": "annuity", "age": 65},
            "mortality": {"type": "fit", "fit_id": fit["id"]},
            "interest": {"type": "annual", "rate": 0.03},
        }
        return (
            fit["converged"],
            projection["life_expectancy"]["cohort"]["central"][1],
            client.create("reserves", body)["value"],
        )

    converged, expectancy, value = chain(site.api)
    assert converged
    assert 21 < expectancy < 25
    assert 15.5 < value < 17.5
    assert (expectancy, value) == pytest.approx(chain(api)[1:], rel=1e-12)


def test_a_short_job_does_not_wait_behind_long_ones(site):
    long_jobs = [submit(site.api, "reserves", simulation(5_000_000)) for _ in range(2)]
    site.api.create("fits", QUICK_FIT)
    assert [site.api.post(f"{job['url']}/cancel").status_code for job in long_jobs] == [200, 200]


def test_three_workers_give_the_same_and_a_lost_block_is_redone_alone(site, alone, api):
    helpers = [site.deployment.worker("--queue", "long") for _ in range(2)]
    workers = [site.worker, *helpers]

    def all_took_part():
        job = assert_finishes_as(site, submit(site.api, "reserves", LONG), alone)
        return all(blocks_done(job, worker) for worker in workers)

    eventually(all_took_part, 120)
    for resource, (body, field) in SHARED_OUT.items():
        job = site.api.finished(submit(site.api, resource, body))
        assert len(blocks_done(job, *workers)) > 1
        assert site.api.read(job["result_url"])[field] == api.create(resource, body)[field]

    job = under_way(site)
    victim = next(each for each in helpers if job["id"] not in [line["job_id"] for line in each.events("job started")])
    victim.kill_all()
    assert assert_finishes_as(site, job, alone)["attempts"] == 1
    done = blocks_done(job, *workers)
    assert len(done) == len(set(done))
    for helper in helpers:
        helper.kill_all()


def test_a_killed_worker_loses_only_its_current_block(site, alone):
    job, killed = under_way(site), site.worker
    killed.kill_all()
    site.worker = site.deployment.worker(module=DOOMED)
    assert assert_finishes_as(site, job, alone)["attempts"] == 2
    assert blocks_done(job, killed)
    assert not set(blocks_done(job, killed)) & set(blocks_done(job, site.worker))


def test_a_job_that_kills_its_worker_every_time_fails(site):
    problem = site.api.refused("fits", QUICK_FIT | {"name": "poison"}, 500)
    assert problem["type"].endswith("worker-lost")
    assert site.api.read("/v1/jobs", status="failed")["items"][0]["attempts"] == 3
    assert site.api.create("fits", QUICK_FIT)["converged"]


def test_a_worker_that_finishes_while_redis_is_frozen_takes_the_next_job(site, alone):
    job = under_way(site)
    site.redis.process.send_signal(signal.SIGSTOP)
    assert_finishes_as(site, job, alone)
    # Twice the broker's time-out, so that whatever the worker tells it then fails.
    assert [site.api.read("/readyz")["broker"] for _ in range(2)] == ["down", "down"]
    site.redis.process.send_signal(signal.SIGCONT)
    assert site.api.finished(submit(site.api, "reserves", LONG), 40)["status"] == "succeeded"


def test_of_200_jobs_through_every_fault_none_is_lost_or_stored_twice(site, alone):
    accepted = []

    def accept(count):
        for _ in range(count):
            accepted.append(submit(site.api, "fits", QUICK_FIT | {"name": f"job {len(accepted)}"}))

    def answers():
        try:
            return site.api.get("/readyz").is_success
        except httpx.TransportError:
            return False

    long_job = under_way(site)
    accept(30)
    site.server.kill_all()
    site.server = site.deployment.serve()
    eventually(answers)

    site.worker.signal_all(signal.SIGSTOP)
    accept(30)
    site.redis.flush()
    site.worker.signal_all(signal.SIGCONT)

    site.redis.process.send_signal(signal.SIGSTOP)
    accept(30)
    assert site.api.read("/readyz")["broker"] == "down"
    site.redis.process.send_signal(signal.SIGCONT)

    site.redis.stop()
    accept(30)
    site.redis.start()

    accept(40)
    site.postgres.stop()
    for response in (site.api.post("/v1/fits", json=QUICK_FIT), site.api.get("/v1/jobs"), site.api.get("/readyz")):
        problem_of(response, 503)
        assert int(response.headers["Retry-After"]) > 0
    assert site.api.get("/healthz").status_code == 200
    site.postgres.start()

    accept(40)
    results = [site.api.finished(job, 120)["result_id"] for job in accepted]
    stored = [fit for fit in everything(site.api, "fits") if (fit["name"] or "").startswith("job ")]
    assert len(accepted) == 200
    assert sorted(fit["id"] for fit in stored) == sorted(results)
    assert_finishes_as(site, long_job, alone)


def test_concurrent_repeats_of_a_key_make_one_job(site):
    def post(_):
        body, headers = QUICK_FIT | {"name": "once"}, {"Idempotency-Key": "race"}
        return site.api.post("/v1/fits?wait=60", json=body, headers=headers).json()["id"]

    with ThreadPoolExecutor(12) as pool:
        ids = set(pool.map(post, range(24)))
    assert {fit["id"] for fit in everything(site.api, "fits", name="once")} == ids
    assert len(ids) == 1


def test_cancel_racing_finish_has_one_winner(site):
    outcomes = []
    for look in range(40):
        job = submit(site.api, "fits", QUICK_FIT | {"name": "raced"})
        for _ in range(look % 10):
            site.api.get(job["url"])
        outcomes.append((site.api.post(f"{job['url']}/cancel").status_code, job))
    site.api.create("fits", QUICK_FIT)
    final = [(code, site.api.read(job["url"])) for code, job in outcomes]
    assert {(code, job["status"]) for code, job in final} <= {(200, "cancelled"), (409, "succeeded")}
    kept = {job["result_id"] for code, job in final if code == 409}
    assert {fit["id"] for fit in everything(site.api, "fits", name="raced")} == kept


def test_a_backup_restores_into_a_new_database(site, alone, tmp_path):
    surface = site.api.read("/v1/reserves/example-reserve/value", time=3.5)
    dump, restored = tmp_path / "mortalis.dump", site.postgres.new_database()
    subprocess.run([program("pg_dump"), "--format=custom", f"--file={dump}", site.database], check=True)
    subprocess.run([program("pg_restore"), f"--dbname={restored}", dump], check=True)
    with closing(Deployment(tmp_path, database_url=restored)) as copy, copy.client() as api:
        copy.serve()
        assert api.read(alone["url"]) == alone
        assert api.read("/v1/reserves/example-reserve/value", time=3.5) == surface


def test_sigterm_lets_a_worker_finish_its_job(site, alone):
    job = under_way(site)
    site.worker.terminate()
    assert site.worker.wait(120) == 0
    assert site.api.read(job["url"])["status"] == "succeeded"
    assert assert_finishes_as(site, job, alone)["attempts"] == 1
    started = next(line for line in site.worker.events("job started") if line["job_id"] == job["id"])
    assert started["request_id"] in [line["request_id"] for line in site.server.events("request")]
    site.worker = site.deployment.worker(module=DOOMED)
