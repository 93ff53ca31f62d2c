"""The Python client, against the real service."""

import pickle
import socket
from datetime import date

import httpx
import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from mortalis_client import Mortalis, MortalisError, MortalisWarning, _client, _connection
from tests.support.record import ENDOWMENT, flat_basis, make_live, worth
from tests.support.requests import QUICK_FIT, everything, simulation

RATES = pd.DataFrame({"q": [0.0125, 0.025, 1.0]}, pd.Index([60, 61, 62], name="age"))
ZERO = {"type": "annual", "rate": 0}

pytestmark = pytest.mark.filterwarnings("ignore::mortalis_client.MortalisWarning")


@pytest.fixture
def mortalis(api):
    with Mortalis(str(api.base_url)) as client:
        yield client


class Meddler(httpx.HTTPTransport):
    """Lets `meddle` see each request with its answer, and raise or replace the answer."""

    def __init__(self, meddle):
        super().__init__()
        self.meddle = meddle

    def handle_request(self, request):
        response = super().handle_request(request)
        response.read()
        return self.meddle(request, response) or response


def test_from_a_data_frame_to_a_price(mortalis):
    mortality = {"type": "table", "table_id": mortalis.upload("tables", RATES)}
    basis = mortalis.create("bases", valuation_date=date(2026, 12, 31), mortality=mortality, interest=ZERO)
    quote = mortalis.quote(basis_id=basis, contract={"type": "annuity", "age": np.int64(60)})
    assert quote["value"] == pytest.approx(1 + 0.9875 + 0.9875 * 0.975)
    assert quote["valuation_date"] == "2026-12-31"
    assert basis.table("lives").set_index("age").q[61] == pytest.approx(0.025)


def test_several_files_with_options(mortalis, tmp_path):
    (tmp_path / "deaths.csv").write_text("Alter,year,deaths\n60,2000,10\n60,2001,12\n")
    exposures = ("exposures.csv", "Alter,year,exposure\n60,2000,1000\n60,2001,800\n")
    dataset = mortalis.upload("datasets", tmp_path / "deaths.csv", exposures, columns={"age": "Alter"})
    assert dataset.read("values")["rates"] == [[0.01, 0.015]]


def test_a_job_shows_its_progress_and_an_interrupt_cancels_it(api, capsys):
    seen = []

    def interrupt(request, response):
        if request.method == "GET":
            seen.append(response.json())
            if len(seen) == 3:
                raise KeyboardInterrupt

    mortalis = Mortalis(str(api.base_url), progress=True, transport=Meddler(interrupt))
    with mortalis, pytest.raises(KeyboardInterrupt):
        mortalis.create("reserves", **simulation(5_000_000))
    assert f"{seen[1]['progress']:4.0%} {seen[1]['status']}" in capsys.readouterr().err
    assert api.read(seen[0]["url"])["status"] == "cancelled"


def test_a_refusal_and_a_failed_job_raise_their_problem(mortalis):
    with pytest.raises(MortalisError) as refused:
        mortalis.create("fits", **QUICK_FIT | {"model": "lee_carter", "colour": 1})
    error = pickle.loads(pickle.dumps(refused.value))
    assert (error.status, error.type) == (422, "invalid-request")
    assert [line.partition(":")[0] for line in str(error).splitlines()] == ["/model", "/colour"]
    body = simulation(10)
    body["contract"] |= {"premium": "solve", "expenses": {"of_premiums": 1}}
    with pytest.raises(MortalisError, match=r"^/contract/premium: "):
        mortalis.create("reserves", **body)
    with pytest.raises(MortalisError, match=r"bad\.csv, row 3"):
        mortalis.upload("tables", ("bad.csv", "age,q\n60,0.1\n61,oops\n62,0.2\n63,1"))
    with pytest.raises(ValueError, match="`term` is NaN"):
        mortalis.quote(basis_id="example-basis", contract={"type": "annuity", "age": 65, "term": np.nan})


def test_only_real_warnings_are_shown_and_at_the_callers_line(mortalis):
    with pytest.warns(MortalisWarning) as caught:
        quote = mortalis.quote(
            contract={"type": "annuity", "age": 65, "sex": "male"},
            mortality={"type": "fit", "fit_id": "example-fit"},
            interest=ZERO,
            accept=["other_sex"],
        )
    assert quote["notes"]
    assert {str(each.message) for each in caught} == set(quote["warnings"])
    assert caught[0].filename == __file__


def test_quotes_keep_their_order_across_batches(mortalis, monkeypatch):
    monkeypatch.setattr(_client, "_BATCH_SIZE", 2)
    ages, amounts = [60, 70, 80, 200, 65], [100, 200, None, 400, 500]
    frame = pd.DataFrame({"type": "annuity", "sex": "male", "age": ages, "amount": amounts}, list("abcde"))
    with pytest.raises(MortalisError, match=r"1 of the 5 contracts .*\n/contracts/3/age: "):
        mortalis.quotes(frame, basis_id="example-basis")
    with pytest.warns(MortalisWarning, match="`amount` is empty for 1 of the 5"):
        priced = mortalis.quotes(frame, basis_id="example-basis", errors="keep")
    alone = mortalis.quote(basis_id="example-basis", contract=frame.loc["e"].to_dict())
    assert priced.value["e"] == alone["value"]
    assert (np.isnan(priced.value["d"]), priced.error["d"].partition(":")[0]) == (True, "/contracts/3/age")
    assert mortalis.quotes([frame.loc["e"].to_dict()], basis_id="example-basis") == [alone]
    with pytest.warns(MortalisWarning, match="`amount` is empty for all"):
        mortalis.quotes(frame[:2].assign(amount=np.nan), basis_id="example-basis")


def test_the_address_may_end_in_the_apis_version(api):
    with Mortalis(str(api.base_url.join("/v1/"))) as client:
        assert client.get("fits", "example-fit").id == "example-fit"


def test_find_rename_and_delete(mortalis, monkeypatch):
    monkeypatch.setattr(_client, "_PAGE_SIZE", 2)
    made = [mortalis.upload("tables", RATES, name=f"Zebra {number}") for number in range(3)]
    found = mortalis.find("tables", "zebra")
    assert [each.id for each in found] == [each.id for each in reversed(made)]
    assert found[0]["by_column"] == made[2]["by_column"]
    assert made[0].rename("Okapi")["name"] == "Okapi"
    assert [each.id for each in mortalis.find(search="okapi")] == [made[0].id]
    assert len(mortalis.find(rests_on="example-fit", limit=1)) == 1
    made[0].delete()
    with pytest.raises(MortalisError, match="There is no table"):
        mortalis.get("tables", made[0].id)


def test_a_result_is_shown_and_saved(mortalis, tmp_path):
    movement = mortalis.get("movements", "example-movement")
    assert f"{movement['closing']:,.0f}" in movement._repr_html_()
    assert movement.table().change.sum() == pytest.approx(movement["closing"] - movement["opening"])
    path = movement.save(tmp_path)
    assert (path.parent, path.name[:9]) == (tmp_path, "movement-")
    assert "Report" in CalamineWorkbook.from_path(path).sheet_names
    assert movement.chart()._repr_svg_().startswith("<svg")
    assert movement.chart("waterfall").save(tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="Its charts are: waterfall"):
        movement.chart("fan")


def test_a_lost_answer_is_asked_for_again_and_stores_nothing_twice(api, monkeypatch):
    pauses, answered = [], set()
    monkeypatch.setattr(_connection, "time", type("Clock", (), {"sleep": pauses.append}))

    def lose_the_first(request, _):
        if request.method != "GET" and (request.method, request.url) not in answered:
            answered.add((request.method, request.url))
            if "fits" in request.url.path:
                return httpx.Response(503, headers={"Retry-After": "7"})
            raise httpx.ReadError("lost")

    with Mortalis(str(api.base_url), transport=Meddler(lose_the_first)) as mortalis:
        table = mortalis.upload("tables", RATES, name="sent twice")
        mortalis.create("fits", **QUICK_FIT, name="sent twice")
        assert [len(everything(api, each, name="sent twice")) for each in ("tables", "fits")] == [1, 1]
        table.delete()
    assert pauses == [0.25, 7, 0.25]


@pytest.mark.parametrize(
    ("asked", "pauses"), [("300", [300]), ("Fri, 01 Jan 2027 10:01:30 GMT", [90]), ("soon", [0.25]), ("86400", [])]
)
def test_retry_after_is_heeded_and_hides_no_wrong_id(api, monkeypatch, asked, pauses):
    slept = []
    monkeypatch.setattr(_connection, "time", type("Clock", (), {"sleep": slept.append}))
    busy = httpx.Response(429, headers={"Retry-After": asked, "Date": "Fri, 01 Jan 2027 10:00:00 GMT"})
    with (
        Mortalis(str(api.base_url), transport=Meddler(lambda *_: None if slept else busy)) as mortalis,
        pytest.raises(MortalisError) as refused,
    ):
        mortalis.request("DELETE", "/v1/fits/never-made")
    assert (slept, refused.value.status) == (pauses, 404 if pauses else 429)


def test_the_address_and_the_key_come_from_the_environment(api, monkeypatch):
    sent = []
    monkeypatch.setenv("MORTALIS_URL", str(api.base_url))
    monkeypatch.setenv("MORTALIS_KEY", "secret")

    def record(request):
        sent.append((request.url.port, request.headers["Authorization"]))
        return httpx.Response(200, json={})

    with Mortalis(transport=httpx.MockTransport(record)) as mortalis:
        mortalis.request("GET", "/v1/models")
    assert sent == [(api.base_url.port, "Bearer secret")]
    assert "secret" not in repr(mortalis)


def test_a_server_that_is_not_there_is_named():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(MortalisError, match=f"no answer from Mortalis at http://{address}"):
            Mortalis(address, retries=0).find()


def test_a_basis_goes_live_and_its_quote_is_found_and_repeated(mortalis):
    first = mortalis.create("bases", **flat_basis(0.02))
    basis = mortalis.create("bases", from_id=first, interest={"rate": 0.03}).approve()
    assert mortalis.set_alias("by-client", basis) == mortalis.alias("@by-client")
    quote = mortalis.quote(basis_id="@by-client", reference="by client", contract=ENDOWMENT)
    stored = mortalis.stored_quote("by client")
    assert (dict(stored), stored.repeat()["value"]) == (quote, pytest.approx(worth(0.03), rel=1e-9))
    assert [each["action"] for each in mortalis.audit(target_id=basis)] == ["approved", "created"]
    with pytest.raises(MortalisError, match="on the record"):
        stored.delete()
    stored.delete(force=True)
    with pytest.raises(MortalisError, match="No quote has the reference"):
        mortalis.stored_quote("by client")


def test_a_switch_between_batches_does_not_split_a_list_of_quotes(api, mortalis, monkeypatch):
    monkeypatch.setattr(_client, "_BATCH_SIZE", 1)
    old, new = (mortalis.create("bases", **flat_basis(rate)).id for rate in (0.02, 0.04))
    mortalis.set_alias("split", old)

    def switch(*_):
        make_live(api, "split", new)

    with Mortalis(str(api.base_url), transport=Meddler(switch)) as meddled:
        priced = meddled.quotes(pd.DataFrame([ENDOWMENT] * 4), basis_id="@split")
    assert (list(priced.basis_id), mortalis.alias("split")["basis_id"]) == ([old] * 4, new)
