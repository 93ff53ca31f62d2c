"""Two API processes on one Postgres, with an alias that is switched while they quote."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from tests.support.record import ENDOWMENT, flat_basis, make_live, worth
from tests.support.requests import everything
from tests.support.servers import Deployment, Postgres

pytestmark = pytest.mark.slow

RATES = (0.01, 0.02, 0.03, 0.04, 0.05, 0.06)


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """Each has a port of its own, so that a test knows which one answers."""
    with ExitStack() as stack:
        url = stack.enter_context(closing(Postgres())).new_database()
        both = [stack.enter_context(closing(Deployment(tmp_path_factory.mktemp(n), database_url=url))) for n in "ab"]
        assert both[0].run("migrate").returncode == 0
        for each in both:
            each.serve()
        yield both


def quote_until(done, server, client):
    """Each answer with its contract, and when it was asked for and given. One client stores, and one sends batches."""
    seen = []
    with server.client() as api:
        for number in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            body, contract = {"basis_id": "@live"}, ENDOWMENT | {"term": 5 + number % 997 / 100}
            asked = time.monotonic()
            if client == "batches":
                (answer,) = api.create("quotes/batch", body | {"contracts": [contract]})["items"]
            else:
                reference = f"{server.port}-{number}" if client == "stored" else None
                answer = api.create("quotes", body | {"contract": contract, "reference": reference})
            seen.append((asked, time.monotonic(), contract, answer))
    return seen


def test_a_switch_under_load_is_one_moment_on_both_and_stored_quotes_repeat(servers):
    done, switches = threading.Event(), []
    with servers[0].client() as first, servers[1].client() as second, ThreadPoolExecutor(6) as threads:
        ids = [first.create("bases", flat_basis(rate))["id"] for rate in RATES]
        make_live(first, "live", ids[0])
        clients = itertools.product(servers, ("plain", "stored", "batches"))
        loads = [threads.submit(quote_until, done, *each) for each in clients]
        try:
            for basis_id, api in zip(ids[1:], itertools.cycle((second, first))):
                time.sleep(0.6)
                begun = time.monotonic()
                make_live(api, "live", basis_id)
                switches.append((begun, time.monotonic()))
            time.sleep(0.6)
        finally:
            done.set()
        by_client = [each.result() for each in loads]
        assert all({answer["basis_id"] for *_, answer in seen} == set(ids) for seen in by_client)

        times = {place: [] for place in range(len(ids))}
        for asked, answered, contract, answer in itertools.chain(*by_client):
            place = ids.index(answer["basis_id"])
            assert answer["value"] == pytest.approx(worth(RATES[place], contract), rel=1e-9)
            times[place].append((asked, answered))
        for place, (begun, returned) in enumerate(switches):
            last_asked_of_old = max(asked for asked, _ in times[place])
            first_answer_of_new = min(answered for _, answered in times[place + 1])
            # Once either server has answered on the new basis, neither begins a quote on the old.
            assert begun < first_answer_of_new
            assert last_asked_of_old < min(first_answer_of_new, returned)

        stored = [answer for *_, answer in itertools.chain(*by_client) if "reference" in answer]
        assert sorted(each["id"] for each in everything(second, "quotes")) == sorted(each["id"] for each in stored)
        for quote, api in itertools.product(stored[:: max(len(stored) // 20, 1)], (first, second)):
            again = api.post(f"{quote['url']}/repeat").json()
            assert (again["identical"], again["value"], again["basis_id"]) == (True, quote["value"], quote["basis_id"])
            retry = {"basis_id": "@live", "reference": quote["reference"], "contract": quote["request"]["contract"]}
            assert api.create("quotes", retry) == quote


def test_one_reference_sent_to_both_at_once_is_one_quote(servers):
    contract, together = {"type": "annuity", "age": 66.3, "sex": "male"}, threading.Barrier(4)

    def send(server):
        with server.client() as api:
            for number in range(25):
                together.wait(30)
                yield api.create(
                    "quotes", {"basis_id": "example-basis", "reference": str(number), "contract": contract}
                )

    with ThreadPoolExecutor(4) as threads:
        first, *others = threads.map(lambda server: list(send(server)), servers * 2)
    assert others == [first] * 3
