"""With keys: approval by a second one, the log of who did what, and workspaces that stay apart."""

import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from app.db.engine import connect
from app.db.keys import REFRESH_SECONDS, create_key, digest_of, revoke_key
from app.settings import Settings
from tests.support.api import eventually, problem_of
from tests.support.record import ENDOWMENT, flat_basis, make_live, worth
from tests.support.reports import assert_readable, words
from tests.support.requests import everything, simulation, submit
from tests.support.servers import Deployment

pytestmark = pytest.mark.slow

KEYS = {"maker": ("ours", "write"), "checker": ("ours", "write"), "reader": ("ours", "read")}
KEYS |= {"stranger": ("theirs", "write"), "hoarder": ("full", "write")}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    limits = {"job_retention_seconds": 2, "sweep_seconds": 0.2, "max_stored_megabytes": 1}
    with closing(Deployment(tmp_path_factory.mktemp("keys"), **limits)) as deployment, ExitStack() as stack:
        deployment.serve()
        stack.callback((engine := connect(Settings(data_dir=deployment.folder, database_url=None))).dispose)
        keys = {name: create_key(engine, *rights, name) for name, rights in KEYS.items()}
        time.sleep(REFRESH_SECONDS)
        clients = {name: stack.enter_context(deployment.client(key)) for name, (_, key) in keys.items()}
        yield SimpleNamespace(**clients, engine=engine, keys=keys, ids={name: key[0] for name, key in keys.items()})


def test_without_keys_the_owner_approves_but_not_an_example(api):
    basis = api.create("bases", flat_basis(0.02))
    assert "approval" not in basis
    assert api.post(f"{basis['url']}/approve").json()["approval"]["key_id"] is None
    problem_of(api.post("/v1/bases/example-basis/approve"), 409)
    assert "approval" not in api.read("/v1/bases/example-basis")


def test_a_second_key_approves_and_that_locks_it_and_all_beneath(site):
    maker, basis = site.maker, site.maker.create("bases", flat_basis(0.02))
    book = maker.create("portfolios", {"policies": [ENDOWMENT]})
    valuation = maker.create("valuations", {"portfolio_id": book["id"], "basis_id": basis["id"]})
    eventually(lambda: not maker.read("/v1/jobs")["items"])
    approve = f"{valuation['url']}/approve"
    assert "another key" in problem_of(maker.post(approve), 403)["detail"]
    problem_of(site.reader.post(approve), 403)
    problem_of(site.stranger.post(approve), 404)
    approved = site.checker.post(approve).json()
    assert approved["approval"]["key_id"] == site.ids["checker"]
    assert approved == site.checker.post(approve).json() == valuation | {"approval": approved["approval"]}
    assert maker.read("/v1/valuations")["items"][0]["approval"] == approved["approval"]
    problem_of(maker.patch(valuation["url"], json={"name": "Another"}), 409)
    assert "was approved" in problem_of(maker.delete(valuation["url"]), 409)["detail"]
    for beneath in (basis, book):
        problem_of(maker.delete(beneath["url"], params={"force": True}), 409)
    assert maker.read(valuation["url"]) == approved

    site.checker.post(f"{basis['url']}/approve").raise_for_status()
    assert_readable(report := maker.read(f"{valuation['url']}/report"))
    said = {label: text for (section, label), text in words(report).items() if section == "The record"}
    assert list(said) == ["Approved", f"Basis “{basis['label']}” approved"]
    assert all(site.ids["checker"] in text for text in said.values())
    problem_of(maker.delete(basis["url"], params={"force": True}), 409)
    assert "approval" in maker.read(basis["url"])

    assert maker.delete(valuation["url"], params={"force": True}).status_code == 204
    last = maker.read("/v1/audit", target_id=valuation["id"])["items"][0]
    assert (last["action"], last["details"]) == ("deleted", {"name": None, "forced": True, "was": ["approved"]})


def test_the_log_says_which_key_did_what_and_holds_no_secret(site):
    maker, checker, before = site.maker, site.checker, len(everything(site.reader, "audit"))
    basis = maker.create("bases", flat_basis(0.03))
    checker.patch(basis["url"], json={"name": "Spring"})
    problem_of(maker.post(f"{basis['url']}/approve"), 403)
    checker.post(f"{basis['url']}/approve")
    assert make_live(checker, "logged", basis["id"])["history"][0]["key_name"] == "checker"
    maker.create("quotes", {"basis_id": "@logged", "reference": "logged", "contract": ENDOWMENT})
    problem_of(maker.delete(basis["url"]), 409)
    checker.post(f"{submit(maker, 'reserves', simulation(5_000_000))['url']}/cancel")
    checker.delete(maker.create("portfolios", {"policies": [ENDOWMENT]})["url"])
    revoke_key(site.engine, create_key(site.engine, "ours", "read")[0])
    log = everything(site.reader, "audit")
    assert [(each["key_name"], each["action"], each["kind"]) for each in log[::-1][before:]] == [
        ("maker", "submitted", "job"),
        ("maker", "created", "basis"),
        ("checker", "renamed", "basis"),
        ("checker", "approved", "basis"),
        ("checker", "switched", "alias"),
        ("maker", "created", "quote"),
        ("maker", "submitted", "job"),
        ("checker", "cancelled", "job"),
        ("maker", "created", "portfolio"),
        ("checker", "deleted", "portfolio"),
        (None, "created", "key"),
        (None, "revoked", "key"),
    ]
    (switch,) = everything(maker, "audit", key_id=site.ids["checker"], action="switched", target_id="logged")
    assert switch["details"] == {"basis_id": basis["id"], "previous_basis_id": None}
    assert not any(key in str(log) or digest_of(key.encode()) in str(log) for _, key in site.keys.values())
    page = maker.read("/v1/audit", limit=5)
    assert page["items"] + maker.read("/v1/audit", limit=5, cursor=page["next_cursor"])["items"] == log[:10]
    assert [maker.request(method, "/v1/audit").status_code for method in ("POST", "DELETE")] == [405, 405]


def test_a_read_key_quotes_and_repeats_but_neither_stores_nor_switches(site):
    make_live(site.maker, "for-readers", "example-basis")
    body = {"basis_id": "@for-readers", "contract": {"type": "annuity", "age": 65.2, "sex": "male"}}
    assert site.reader.create("quotes", body)["basis_id"] == "example-basis"
    site.reader.refused("quotes", body | {"reference": "read"}, 403)
    problem_of(site.reader.put("/v1/aliases/for-readers", json={"basis_id": "example-basis"}), 403)
    assert site.reader.post(f"{site.maker.create('quotes', body | {'reference': 'read'})['url']}/repeat").json()[
        "identical"
    ]


def test_workspaces_share_no_alias_reference_or_entry(site):
    ours, theirs, body = site.maker, site.stranger, {"basis_id": "@same", "reference": "same", "contract": ENDOWMENT}
    make_live(ours, "same", (basis := ours.create("bases", flat_basis(0.02)))["id"])
    quote = ours.create("quotes", body)
    assert theirs.read("/v1/aliases")["items"] == theirs.read("/v1/quotes")["items"] == []
    assert [each["target_id"] for each in everything(theirs, "audit")] == [site.ids["stranger"]]
    theirs.refused("quotes", body, 404)
    theirs.refused("bases", {"from_id": basis["id"]}, 404)
    problem_of(theirs.put("/v1/aliases/same", json={"basis_id": basis["id"]}), 404)
    for method, url in (("GET", quote["url"]), ("POST", f"{quote['url']}/repeat"), ("DELETE", "/v1/aliases/same")):
        problem_of(theirs.request(method, url), 404)
    make_live(theirs, "same", theirs.create("bases", flat_basis(0.04))["id"])
    values = [each.create("quotes", body)["value"] for each in (ours, theirs)]
    assert values == pytest.approx([worth(0.02), worth(0.04)], rel=1e-9)


def test_stored_quotes_count_towards_the_storage_limit(site):
    def post(number):
        benefits = [1000.123456789 + year for year in range(60)]
        contract = {"type": "term", "age": 30, "sex": "male", "term": 60, "death_benefit": benefits}
        body = {"basis_id": "example-basis", "reference": str(number), "contract": contract}
        return site.hoarder.post("/v1/quotes", json=body)

    first = post(0).json()
    refused = next(number for number in range(1, 2000) if not post(number).is_success)
    assert problem_of(post(refused), 409)["type"].endswith("storage-full")
    assert (post(0).json(), site.hoarder.read("/v1/quotes", reference=refused)["items"]) == (first, [])
