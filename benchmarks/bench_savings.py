"""Unit-linked books over HTTP on one core, beside lifelib's savings models."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import lifelib
import modelx
import pandas as pd

from benchmarks import books
from benchmarks.bench_year_end import uploaded
from benchmarks.harness import Row, beside, faster, seconds
from tests.support import basic_term, savings
from tests.support.api import Api
from tests.support.servers import Deployment

MODELS = Path(lifelib.__file__).parent / "libraries/savings"


def lifelibs_book(api: Api) -> Row:
    projection = modelx.read_model(MODELS / "CashValue_ME").Projection
    projection.model_point_table = projection.model_point_10000
    points = projection.model_point_10000.join(projection.product_spec_table, on="spec_id")
    body = savings.valuation_of(api, points.rename(columns={"spec_id": "product"}))
    legs = api.create("valuations", body)["present_values"]
    # Ours first, as the peer leaves gigabytes behind.
    ours, began = seconds(lambda: api.create("valuations", body), 5), time.process_time()
    theirs, peer = projection.result_pv().sum(), time.process_time() - began
    assert abs(legs["benefits"] / theirs[["Death", "Surrender", "Maturity"]].sum() - 1) < 2e-3
    return faster("lifelib's 10,000 savings policies on one path, from request to result", ours, "lifelib", peer)


def nine_funds(api: Api) -> Row:
    projection = modelx.read_model(MODELS / "CashValue_ME_EX1").Projection
    projection.model_point_table = points = projection.model_point_moneyness
    began = time.process_time()
    theirs, peer = projection.pv_claims_over_av("MATURITY").reshape(len(points), -1), time.process_time() - began
    rows = pd.DataFrame({"type": "unit_linked", "age": 20, "term": 10, "count": 100, "fund": points["premium_pp"]})
    stated = {"mortality": {"type": "makeham", "a": 0, "b": 0, "c": 1}, "interest": {"type": "force", "rate": 0.02}}
    basis_id = api.create("bases", stated)["id"]
    paths = {"basis_id": basis_id, "interest_volatility": 0, "funds": {"fund": {"volatility": 0.03}}}
    body = {"portfolio_id": uploaded(api, rows.assign(maturity_guarantee=500_000)), "basis_id": basis_id}
    body["scenarios_id"] = api.create("scenarios", paths | {"count": theirs.shape[1], "years": 10})["id"]
    assert abs(api.create("valuations", body)["guarantees"]["value"] / theirs.mean(axis=1).sum() - 1) < 0.01
    ours = seconds(lambda: api.create("valuations", body))
    return faster("Nine guarantees on 10,000 scenarios, with making their paths", ours, "lifelib", peer)


def on_scenarios(api: Api) -> Row:
    account = {"fee": 0.01, "premium_load": 0.05, "cost_of_insurance": 1.1, "surrender_charges": [0.05, 0.03, 0]}
    basis_id = api.create("bases", basic_term.assumptions(api) | {"account": account})["id"]
    paths = {"interest_volatility": 0.008, "reversion": 0.1, "funds": {"equity": {"volatility": 0.15}}}
    body = {"portfolio_id": uploaded(api, books.savings(10_000, 20)), "basis_id": basis_id}

    def on(count: int) -> float:
        scenarios_id = api.create("scenarios", paths | {"basis_id": basis_id, "count": count})["id"]
        return seconds(lambda: api.create("valuations", body | {"scenarios_id": scenarios_id}), 1, False)

    return beside(
        "10,000 policies of 20 years, with premiums and guarantees, on 1,000 scenarios", on(1000), "on 100", on(100)
    )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        site.serve()
        yield from (each(site.client()) for each in (lifelibs_book, nine_funds, on_scenarios))
