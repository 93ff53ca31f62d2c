"""An alias names the live basis wherever a basis's id is taken."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from app import __version__
from app.core.options import BASIS_PATTERN
from app.db import aliases
from app.resources.aliases.service import switch
from tests.support.api import pointers, problem_of
from tests.support.record import ENDOWMENT, flat_basis, make_live, worth


def test_a_switch_holds_for_the_very_next_quote_and_is_kept_in_the_history(api, bases):
    for rate in (0.02, 0.04, 0.04, 0.02):
        alias = make_live(api, "switched", bases[rate])
        quote = api.create("quotes", {"basis_id": "@switched", "contract": ENDOWMENT})
        assert (quote["basis_id"], quote["version"]) == (bases[rate], __version__)
        assert quote["value"] == pytest.approx(worth(rate), rel=1e-9)
    assert alias == api.read("/v1/aliases/switched")
    history = alias["history"]
    assert [each["basis_id"] for each in history] == [bases[0.02], bases[0.04], bases[0.02]]
    assert [each["live_until"] for each in history] == [None, *(each["live_from"] for each in history[:2])]
    assert {"name": "switched", "url": alias["url"], "basis_id": bases[0.02]} in api.read("/v1/aliases")["items"]


def test_every_way_of_quoting_names_the_basis_and_the_version(api, bases):
    make_live(api, "every-way", bases[0.04])
    fund = {"type": "unit_linked", "age": 50.2, "term": 5, "fund": 1000, "volatility": 0.1, "maturity_guarantee": 900}
    batch = api.create("quotes/batch", {"basis_id": "@every-way", "contracts": [ENDOWMENT, fund]})
    by_ode = api.create("quotes", {"basis_id": "@every-way", "contract": ENDOWMENT, "method": {"type": "ode"}})
    for answer in (batch, *batch["items"], by_ode):
        assert (answer["basis_id"], answer["version"]) == (bases[0.04], __version__)
    assert [batch["items"][0]["value"], by_ode["value"]] == pytest.approx([worth(0.04)] * 2, rel=1e-7)
    inline = api.create("quotes", flat_basis(0.04) | {"contract": ENDOWMENT})
    assert (inline["basis_id"], inline["version"]) == (None, __version__)


def test_a_job_stores_the_basis_that_its_alias_named(api, bases):
    make_live(api, "for-jobs", bases[0.02])
    book = api.create("portfolios", {"policies": [ENDOWMENT]})
    for resource, body in (("reserves", {"contract": ENDOWMENT}), ("valuations", {"portfolio_id": book["id"]})):
        made = api.create(resource, body | {"basis_id": "@for-jobs"})
        assert (made["request"]["basis_id"], made["value"]) == (bases[0.02], pytest.approx(worth(0.02), rel=1e-7))
    both = {"portfolio_id": book["id"], "basis_id": bases[0.04]}
    both["statutory"] = {"basis_id": "@for-jobs", "method": "gross_premium"}
    assert api.create("valuations", both)["request"]["statutory"]["basis_id"] == bases[0.02]
    study = {"records_id": "example-records", "expected": {"type": "basis", "basis_id": "@for-jobs"}}
    assert api.create("studies", study)["request"]["expected"]["basis_id"] == bases[0.02]
    scenarios = {"basis_id": "@for-jobs", "interest_volatility": 0.008, "reversion": 0.1, "count": 20}
    assert api.create("scenarios", scenarios)["request"]["basis_id"] == bases[0.02]
    assert api.create("bases", {"from_id": "@for-jobs"})["from_id"] == bases[0.02]
    assert make_live(api, "copied", "@for-jobs")["basis_id"] == bases[0.02]
    study["expected"]["basis_id"] = "@for-job"
    assert pointers(api.refused("studies", study, 404)) == ["/expected/basis_id"]


def test_every_request_that_takes_a_basis_takes_an_alias(api):
    fields = [each.get("properties", {}) for each in api.read("/openapi.json")["components"]["schemas"].values()]
    choices = [one for each in fields if (field := each.get("basis_id")) for one in field.get("anyOf", [field])]
    assert {each["pattern"] for each in choices if "pattern" in each} == {BASIS_PATTERN}


def test_a_repeat_with_an_idempotency_key_keeps_its_basis_through_a_switch(api, bases):
    def post(key):
        body = {"basis_id": "@keyed", "contract": ENDOWMENT}
        return api.post("/v1/quotes", json=body, headers={"Idempotency-Key": key}).json()

    make_live(api, "keyed", bases[0.02])
    first = post("before the switch")
    make_live(api, "keyed", bases[0.04])
    assert post("before the switch") == first
    assert (first["basis_id"], post("after the switch")["basis_id"]) == (bases[0.02], bases[0.04])


def test_what_names_nothing_is_refused_and_changes_nothing(api, bases):
    make_live(api, "steady", bases[0.02])
    problem = api.refused("quotes", {"basis_id": "@stedy", "contract": ENDOWMENT}, 404)
    assert (pointers(problem), "no alias stedy" in problem["detail"]) == (["/basis_id"], True)
    for absent in ("nothing", "example-fit"):
        assert pointers(problem_of(api.put("/v1/aliases/steady", json={"basis_id": absent}), 404)) == ["/basis_id"]
    problem_of(api.put("/v1/aliases/@steady", json={"basis_id": bases[0.04]}))
    assert [each["basis_id"] for each in api.read("/v1/aliases/steady")["history"]] == [bases[0.02]]


def test_switches_at_the_same_time_take_turns(api, bases):
    with ThreadPoolExecutor(3) as threads:
        wanted = [*bases.values(), "example-basis"]
        list(threads.map(lambda basis_id: make_live(api, "raced", basis_id), wanted))
    alias = api.read("/v1/aliases/raced")
    assert sorted(each["basis_id"] for each in alias["history"]) == sorted(wanted)
    quote = api.create("quotes", {"basis_id": "@raced", "contract": {"type": "annuity", "age": 70.2, "sex": "male"}})
    assert quote["basis_id"] == alias["basis_id"] == alias["history"][0]["basis_id"]


def test_the_notice_of_a_server_that_died_lapses_and_can_switch_nothing(desk, monkeypatch):
    store, (first, second) = desk.store, (desk.id_of("bases", flat_basis(rate)) for rate in (0.02, 0.04))
    with monkeypatch.context() as earlier:
        earlier.setattr(time, "time", lambda now=time.time: now() - 60)
        left = aliases.give_notice(store, "orphan")
    asyncio.run(switch(store, "orphan", first))
    assert not aliases.switch(store, left, second)
    assert aliases.live(store) == {"orphan": first}


def test_a_basis_that_was_ever_live_is_deleted_only_on_purpose(api):
    basis = api.create("bases", flat_basis(0.01))
    make_live(api, "retired", basis["id"])
    api.create("quotes", body := {"basis_id": "@retired", "contract": ENDOWMENT})
    assert "is live as @retired" in problem_of(api.delete(basis["url"], params={"force": True}), 409)["detail"]
    assert api.delete("/v1/aliases/retired").status_code == 204
    api.refused("quotes", body, 404)
    assert "was live as @retired" in problem_of(api.delete(basis["url"]), 409)["detail"]
    assert api.delete(basis["url"], params={"force": True}).status_code == 204
    again, before = make_live(api, "retired", "example-basis")["history"]
    assert (before["basis_id"], before["live_until"] < again["live_from"]) == (basis["id"], True)
