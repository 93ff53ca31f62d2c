"""Profit tests over HTTP, beside numpy written for one product on whole years."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from itertools import product
from pathlib import Path

import numpy as np
from pydantic_core import to_json
from scipy.optimize import brentq

from app.core.arrays import Floats, Json
from benchmarks.harness import Row, beside, duration, faster, seconds
from tests.support.api import Api
from tests.support.servers import Deployment

EARNED, HELD_AT, DISCOUNT, MARGIN, LAPSES, LOADING = 0.04, 0.015, 0.09, 0.05, 0.04, 1.2
Q = 0.0004 + 2e-5 * 1.1 ** np.arange(106)
GRID: Json = {"age": list(range(20, 70)), "term": list(range(11, 31))}
TERM: Json = {"type": "term", "death_benefit": 100_000, "premium": "solve"}


def by_numpy() -> Floats:
    """[cell, (premium, rate of return)]. The reserves do not depend on the premium, so one division solves for it."""
    ages, terms = np.array(list(product(*GRID.values()))).T
    years = np.arange(terms.max())
    covered, q = years < terms[:, None], Q[ages[:, None] + years]

    def ahead(amounts: Floats) -> Floats:
        alive = np.cumprod(np.column_stack([np.ones(len(q)), 1 - LOADING * q[:, :-1]]), axis=1) / (1 + HELD_AT) ** years
        return np.cumsum((amounts * alive * covered)[:, ::-1], axis=1)[:, ::-1] / alive

    claims, annuity = ahead(1e5 * LOADING * q / (1 + HELD_AT)), ahead(np.ones(1))
    reserves = np.maximum(claims - claims[:, :1] / annuity[:, :1] * annuity, 0)
    staying = (1 - q) * (1 - LAPSES)
    in_force = np.cumprod(np.column_stack([np.ones(len(q)), staying[:, :-1]]), axis=1) * covered
    closing_reserves = np.pad(reserves[:, 1:], ((0, 0), (0, 1)))
    fixed = in_force * ((reserves - 50) * (1 + EARNED) - 1e5 * q - staying * closing_reserves)
    fixed = np.column_stack([np.full(len(q), -300), fixed])
    per_premium = np.column_stack([np.full(len(q), -0.4), in_force * 0.97 * (1 + EARNED)])
    times = np.arange(len(years) + 1.0)
    discounts = (1 + DISCOUNT) ** -times
    premiums = -(fixed @ discounts) / (per_premium @ discounts - MARGIN * in_force @ discounts[:-1])
    signatures = fixed + premiums[:, None] * per_premium
    rates = [brentq(lambda rate, each=each: each @ (1 + rate) ** -times, 0, 10) for each in signatures]
    return np.column_stack([premiums, rates])


def bodies(api: Api) -> tuple[Json, str]:
    """The request on a table, and an expected basis whose mortality is random."""

    def basis(multiple: float, rate: float, **more: object) -> str:
        table = api.create("tables", {"ages": list(range(107)), "q": [*(multiple * Q), 1], "per": 1})
        stated = {"mortality": {"type": "table", "table_id": table["id"]}, "claims": {"frequency": 1}}
        stated |= {"interest": {"type": "annual", "rate": rate}}
        return api.create("bases", {"valuation_date": "2026-12-31"} | stated | more)["id"]

    charges: Json = {"expenses": {"initial": 300, "yearly": 50, "of_first_year_premiums": 0.4, "of_premiums": 0.03}}
    charges["lapses"] = {"rate": LAPSES, "frequency": 1, "surrender_value": 0}
    body: Json = {"basis_id": basis(1, EARNED, **charges), "discount_rate": DISCOUNT, "target": {"margin": MARGIN}}
    body["statutory"] = {"basis_id": basis(LOADING, HELD_AT), "method": "net_premium"}
    fitted = {"type": "fit", "fit_id": "example-fit"}
    return body | {"contract": TERM, "grid": GRID}, basis(1, EARNED, **charges, mortality=fitted)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        site.serve()
        body, fitted = bodies(api := site.client())

        def timed(runs: int = 5, **more: object) -> float:
            content, headers = to_json(body | more), {"Content-Type": "application/json"}
            return seconds(
                lambda: api.post("/v1/profit-tests?wait=60", content=content, headers=headers).raise_for_status(), runs
            )

        found = [[cell["premium"], cell["irr"]] for cell in api.create("profit-tests", body)["cells"]]
        np.testing.assert_allclose(found, by_numpy(), rtol=1e-7)
        usual = timed(15)
        yield faster("1,000 term premiums solved for a margin, yearly", usual, "numpy in process", seconds(by_numpy))
        one = {"grid": {}, "contract": TERM | {"age": 41.3, "term": 25}}
        yield Row("One of them", duration(timed(15, **one)), "")
        saving = TERM | {"type": "endowment", "survival_benefit": 100_000, "premium_frequency": 12}
        zillmer = body["statutory"] | {"method": "zillmer", "zillmer_rate": 0.025, "zillmer_of": "premiums"}
        annuity = {"type": "annuity", "premium": 100_000, "amount": "solve", "frequency": 12, "guarantee": 5}
        linked = {"type": "unit_linked", "premium": "solve", "account": {"fee": 0.015, "premium_load": 0.12}}
        stresses = [{"name": name, name: 1.1} for name in ("mortality", "lapses", "expenses")]
        cases: dict[str, Json] = {
            "10,000 cells": {"grid": GRID | {"rating": [1 + step / 4 for step in range(10)]}},
            "1,000 cells, monthly": {"periods": "monthly"},
            "1,000 cells with a mix and three stresses": {"mix": {}, "stresses": stresses},
            "1,000 cells after the cost of capital": {"capital": {}},
            "1,000 endowments with Zillmer reserves": {"contract": saving, "statutory": zillmer},
            "1,000 annuities' incomes": {"contract": annuity, "grid": {"age": list(np.linspace(55, 85, 1000))}},
            "1,000 unit-linked premiums": {"contract": linked},
        }
        for what, more in cases.items():
            yield beside(what, timed(3, **more), "the first row", usual)
        spread = timed(3, basis_id=fitted, grid={}, contract=annuity | {"age": 65.4})
        yield beside("An annuity's profit on 10,000 scenarios of Lee-Carter", spread, "the first row", usual)
