"""Pension members, treaties and statutory reserves over HTTP on one core, each beside the plain valuation."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import books
from benchmarks.bench_year_end import AGES, DAY, LAPSES, Q, uploaded
from benchmarks.harness import Row, duration, seconds
from tests.support.api import Api
from tests.support.servers import Deployment

INTEREST = {"type": "annual", "rate": 0.03}


def added(api: Api, what: str, body: dict, more: dict, runs: int = 3) -> Row:
    """From request to result. The two take turns, so that a slow spell of the machine falls on both."""
    pair = [partial(api.create, "valuations", each) for each in (body, body | more)]
    plain, whole = np.median([[seconds(each, 1, not run) for each in pair] for run in range(runs)], axis=0)
    return Row(what, duration(whole), f"without: {duration(plain)} (adds {whole / plain - 1:.0%})")


def members(api: Api) -> Row:
    fits = {sex: {"type": "fit", "fit_id": api.fit("NOR", "auto", population=sex)["id"]} for sex in ("female", "male")}
    indices = {
        name: {"type": "annual", "rate": rate, "volatility": 0.015} for name, rate in (("cpi", 0.025), ("rpi", 0.033))
    }
    spouse = {
        "fraction": 0.5,
        "proportion": 0.8,
        "age_difference": {"male": -3, "female": 3},
        "before_retirement": "at_once",
    }
    basis = {"valuation_date": "2025-12-31", "mortality": fits, "interest": INTEREST, "inflation": indices}
    basis_id = api.create("bases", basis | {"spouse": spouse, "expenses": {"yearly": 40}})["id"]
    body = {"portfolio_id": uploaded(api, books.members(100_000)), "basis_id": basis_id}
    what = "100,000 members with three tranches and spouses, on 10,000 scenarios of auto, gross and net of a swap"
    return added(api, what, body, {"treaties": [{"type": "longevity_swap", "share": 0.6, "fee": 0.04}]})


def on_a_table(api: Api) -> Iterator[Row]:
    table = {
        "type": "table",
        "table_id": api.create("tables", {"ages": AGES.tolist(), "q": Q.tolist(), "per": 1})["id"],
    }
    improving = table | {"improvement": {"type": "constant", "rate": 0.015, "base_year": 2026}}
    expected = {
        "mortality": improving,
        "interest": INTEREST,
        "expenses": {"yearly": 60, "frequency": 12, "growth": 0.02},
    }
    basis_id = api.create("bases", expected | {"valuation_date": DAY, "lapses": {"rate": LAPSES}})["id"]
    tariff = {
        "valuation_date": DAY,
        "mortality": table,
        "interest": INTEREST | {"rate": 0.01},
        "claims": {"frequency": 1},
    }
    statutory = {"statutory": {"basis_id": api.create("bases", tariff)["id"], "method": "net_premium"}}
    body = {"portfolio_id": uploaded(api, books.annuities(1_000_000)), "basis_id": basis_id}
    yield added(api, "1,000,000 annuities with statutory reserves and their run-off", body, statutory)
    body["portfolio_id"] = uploaded(api, books.term_cover(1_000_000))
    yield added(api, "1,000,000 term policies with net premium reserves and their run-off", body, statutory)
    body["portfolio_id"] = uploaded(api, books.term_cover(200_000))
    for treaty in ({"type": "quota_share", "share": 0.3}, {"type": "surplus", "retention": 100_000, "rates": table}):
        yield added(
            api, f"200,000 term policies under a {treaty['type'].replace('_', ' ')}", body, {"treaties": [treaty]}, 9
        )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        site.serve()
        yield members(site.client())
        yield from on_a_table(site.client())
