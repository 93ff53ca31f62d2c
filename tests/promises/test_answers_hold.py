"""Seeded contracts and books are worth what the first release said, by Thiele's equations and by expected survival."""

import json

import pytest

from tests.promises.answers import BOOKS, CONTRACTS, RECORDED, book_figures, reserve_figures, reserve_request

pytestmark = pytest.mark.slow

ANSWERS = json.loads(RECORDED.read_text())


def headline(answer, request):
    """The figure that was asked for, and its error."""
    if request["contract"]["premium"] == "solve":
        return answer["premium"], answer["premium_error_estimate"]
    return answer["value"], answer["error_estimate"]


def buys_units(seed):
    """The first release let such premiums buy nothing. The tests of accounts have their right values."""
    contract = reserve_request(seed)["contract"]
    return contract["type"] == "unit_linked" and contract["premium"]


@pytest.mark.parametrize("seed", [seed for seed in range(CONTRACTS) if not buys_units(seed)])
def test_a_reserve_is_what_it_was(api, seed):
    before, now, request = ANSWERS["reserves"][seed], reserve_figures(api, seed), reserve_request(seed)
    assert [now[name] for name in ("method", "states", "years")] == [
        before[name] for name in ("method", "states", "years")
    ]
    (figure, error), (new_figure, _) = headline(before, request), headline(now, request)
    assert abs(new_figure - figure) <= error
    simulated = before["method"] == "monte_carlo"
    assert now["flows"] == pytest.approx(before["flows"], rel=1e-3 if simulated else 1e-6)
    assert now["variance"] == pytest.approx(before["variance"], rel=1e-2 if simulated else 1e-6)
    random, contract = before["method"] != "ode", request["contract"]
    if contract["type"] != "unit_linked" and not (random and "disabled_mortality" in contract):
        quick, quick_error = headline(
            api.create("quotes", request | {"method": {"type": "expected_survival"}}), request
        )
        assert abs(quick - figure) <= error + quick_error


@pytest.mark.parametrize("seed", range(BOOKS))
def test_a_book_is_what_it_was(api, seed):
    before, now = ANSWERS["books"][seed], book_figures(api, seed)
    assert now["central_value"] == pytest.approx(before["central_value"], rel=1e-11)
    random = before["sd"] is not None
    assert (
        abs(now["value"] - before["value"])
        <= 4 * (now["standard_error"] + before["standard_error"]) + 1e-11 * before["value"]
    )
    # Each has its own sampling error, which is largest beside a net value near zero.
    assert now["each"] == pytest.approx(before["each"], **{"rel": 3e-4, "abs": 0.5} if random else {"rel": 1e-10})
    assert now["sd"] == (pytest.approx(before["sd"], rel=0.06) if random else None)
    for name, flows in before["flows"].items():
        assert now["flows"][name] == pytest.approx(flows, rel=2e-4 if random else 1e-10)
