"""Bases, quotes and stored reserves on the default model, over HTTP, beside an empty FastAPI route."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, beside, seconds, share_of
from benchmarks.load import p99, request, throughput
from tests.support.api import eventually
from tests.support.servers import Deployment, accepts, free_port

SEXES = ("female", "male")
ASSUMPTIONS = {"valuation_date": "2026-12-31", "interest": {"type": "annual", "rate": 0.03}}
ANNUITY = {"type": "annuity", "age": 65, "sex": "female", "amount": 10_000, "frequency": 12}


def contracts(count: int, seed: int) -> list[dict]:
    """Monthly annuities and solved monthly term premiums in turn, no two alike."""
    rng = np.random.default_rng(seed)
    term = {"type": "term", "term": 20, "death_benefit": 100_000, "premium": "solve", "premium_frequency": 12}
    kinds = itertools.cycle([(ANNUITY, 55, 85), (term, 25, 60)])
    return [
        kind | {"age": rng.uniform(low, high), "sex": SEXES[rng.integers(2)]}
        for kind, low, high in itertools.islice(kinds, count)
    ]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder))) as site:
        port = free_port()
        site.start("benchmarks.load:empty", "--port", str(port), "--no-access-log", module="uvicorn")
        site.serve()
        eventually(lambda: accepts(port))
        api = site.client()

        def fits(model: str) -> dict:
            return {sex: {"type": "fit", "fit_id": api.fit("NOR", model, population=sex)["id"]} for sex in SEXES}

        def beside_empty(what: str, messages: list[bytes]) -> Row:
            """Each is the better of two turns, taken alternately."""
            rates = [(throughput(port, [request("/")]), throughput(site.port, messages[turn::2])) for turn in range(2)]
            return share_of(what, max(ours for _, ours in rates), max(empty for empty, _ in rates))

        on_auto, on_lee_carter = (ASSUMPTIONS | {"mortality": fits(model)} for model in ("auto", "lee_carter"))
        preparing = [seconds(lambda body=body: api.create("bases", body), 3) for body in (on_auto, on_lee_carter)]
        yield beside("A basis for both sexes on auto, ages 0-100", preparing[0], "on Lee-Carter", preparing[1])

        table = {"type": "table", "table_id": "example-table"}
        improved = {
            sex: table | {"column": sex, "improvement": fit | {"base_year": 2019}} for sex, fit in fits("auto").items()
        }
        bases = {"auto": on_auto, "a table improved by auto": ASSUMPTIONS | {"mortality": improved}}
        ids = {name: api.create("bases", body)["id"] for name, body in bases.items()}
        for seed, (name, basis_id) in enumerate(ids.items()):
            fresh = [
                request("/v1/quotes", {"basis_id": basis_id, "contract": each}) for each in contracts(80_000, seed)
            ]
            yield beside_empty(f"Quotes on a basis of {name}, each one new", fresh)
        fresh = [request("/v1/quotes", {"basis_id": ids["auto"], "contract": each}) for each in contracts(9000, 2)]
        latency, least = p99(site.port, fresh, 8, 1000), p99(port, [request("/")], 8, 1000)
        yield beside("Quotes on a basis of auto: p99 at 1,000/s", latency, "empty route", least)

        bodies = (json.dumps({"basis_id": ids["auto"], "contracts": contracts(10_000, seed)}) for seed in range(3, 11))
        supply, headers = iter(list(bodies)), {"Content-Type": "application/json"}
        batch = seconds(lambda: api.post("/v1/quotes/batch", content=next(supply), headers=headers).raise_for_status())
        yield share_of(
            "Quotes on a basis of auto, in batches of 10,000", 10_000 / batch, throughput(port, [request("/")])
        )

        def timed(resource: str, body: dict) -> float:
            ages = itertools.count(65, 0.01)
            return seconds(lambda: api.create(resource, body | {"contract": ANNUITY | {"age": next(ages)}}), 11)

        inline = [body | {"mortality": body["mortality"]["female"]} for body in (on_auto, on_lee_carter)]
        quoting, storing = ([timed(resource, body) for body in inline] for resource in ("quotes", "reserves"))
        yield beside("A monthly annuity's quote, with auto given inline", quoting[0], "Lee-Carter by PDE", quoting[1])
        yield beside("Its stored reserve with a surface, on auto", storing[0], "Lee-Carter by PDE", storing[1])
