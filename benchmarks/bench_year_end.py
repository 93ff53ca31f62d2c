"""Books over HTTP on one core: on a table beside a kernel that knows only those products, and on `auto`."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import books
from benchmarks.harness import Row, beside, duration, seconds
from tests.support.api import Api
from tests.support.servers import Deployment
from tests.support.shared import shared

AGES, TERMS = np.arange(121), np.arange(1, 151)
Q = np.append(np.minimum(3e-4 + 2e-5 * 1.1 ** AGES[:-1], 1), 1)
SPOTS = 0.02 + 0.015 * (1 - np.exp(-TERMS / 12))
LAPSES, IMPROVEMENT, COST, GROWTH = [0.1, 0.08, 0.06, 0.04, 0.02], 0.015, 60.0, 0.02
DAY, PHASE = "2026-09-16", (8 + 15 / 30) / 12
MODULE = {"capital": {"methods": ["standard"]}}


def dedicated(book: pd.DataFrame, folder: Path) -> dict:
    """Each leg's present value and the CPU seconds, by shared/tools/dedicated.py."""
    names = ["age", "duration", "term", "death_benefit", "premium", "amount", "rating"]
    force = -np.log1p(-np.minimum(Q[:, None] * (1 - IMPROVEMENT) ** np.arange(160), 1 - 1e-16))
    force[-1] = 1e9
    np.savez(
        path := folder / "book.npz",
        policies=np.ascontiguousarray(book.reindex(columns=names, fill_value=0), float),
        force=force,
        phase=PHASE,
        sums=np.append(0, TERMS * np.log1p(SPOTS)),
        lapses=LAPSES,
        cost=COST,
        growth=GROWTH,
    )
    return json.loads(subprocess.check_output([sys.executable, shared("tools/dedicated.py"), path]))


def uploaded(api: Api, book: pd.DataFrame) -> str:
    return api.upload("portfolios", ("book.csv", book.to_csv(index=False).encode()))["id"]


def working(api: Api, resource: str, body: dict, runs: int = 3) -> float:
    """The job's own time, at best."""
    return min(api.create(resource, body)["compute_seconds"] for _ in range(runs))


def times(what: str, ours: float, peer: str, theirs: float) -> Row:
    return Row(what, duration(ours), f"{peer}: {duration(theirs)} ({theirs / ours:.2g}×)")


def on_a_table(api: Api, folder: Path) -> Iterator[Row]:
    table = api.create("tables", {"ages": AGES.tolist(), "q": Q.tolist(), "per": 1})["id"]
    curve = api.create("curves", {"terms": TERMS.tolist(), "rates": SPOTS.tolist(), "compounding": "annual"})["id"]
    improvement = {"type": "constant", "rate": IMPROVEMENT, "base_year": 2026}
    usual = {
        "valuation_date": DAY,
        "mortality": {"type": "table", "table_id": table, "improvement": improvement},
        "interest": {"type": "curve", "curve_id": curve},
        "expenses": {"yearly": COST, "frequency": 12, "growth": GROWTH, "growth_timing": "continuous"},
        "lapses": {"rate": LAPSES},
    }
    monthly = usual | {"lapses": {"rate": LAPSES, "frequency": 12}, "claims": {"frequency": 12}}
    usual_id, monthly_id = (api.create("bases", each)["id"] for each in (usual, monthly))
    for name, make in (("term policies", books.term_cover), ("annuities", books.annuities)):
        book = make(200_000)
        body = {"portfolio_id": uploaded(api, book), "basis_id": monthly_id, "cash_flows": "monthly"}
        peer, legs = dedicated(book, folder), api.create("valuations", body)["present_values"]
        assert abs(legs["benefits"] / peer["benefits"] - 1) < 1e-4
        plain = working(api, "valuations", body)
        yield times(f"200,000 {name} with monthly cash flows", plain, "dedicated kernel", peer["seconds"])
        continuous = working(api, "valuations", body | {"basis_id": usual_id})
        yield times("The same with claims and lapses at any time", continuous, "monthly ones", plain)
        whole = working(api, "valuations", body | MODULE, 2)
        yield times(
            "The same with the life module, interest shocks and risk margin", whole, "dedicated kernel", peer["seconds"]
        )
    book = books.term_cover(1_000_000)
    body["portfolio_id"] = uploaded(api, book)
    large = seconds(lambda: api.create("valuations", body), 1, False)
    what = "1,000,000 term policies, from request to result"
    yield times(what, large, "dedicated kernel", dedicated(book, folder)["seconds"])


def on_auto(api: Api) -> Iterator[Row]:
    fits = {sex: {"type": "fit", "fit_id": api.fit("NOR", "auto", population=sex)["id"]} for sex in ("female", "male")}

    def body(book: pd.DataFrame, day: str, rate: float) -> dict:
        basis = {"valuation_date": day, "mortality": fits, "interest": {"type": "annual", "rate": rate}}
        return {"portfolio_id": uploaded(api, book), "basis_id": api.create("bases", basis)["id"]}

    book = books.pensioners(100_000)
    opening = body(book, "2025-12-31", 0.03)
    plain = working(api, "valuations", opening, 2)
    small = working(api, "valuations", opening | {"portfolio_id": uploaded(api, book[:100])})
    yield beside("100,000 annuities on auto, half of them couples, with 10,000 scenarios", plain, "100 of them", small)
    for what, more in (("the life module", MODULE), ("individual risk", {"individual_risk": True})):
        yield beside(f"The same with {what}", working(api, "valuations", opening | more, 1), "without", plain)
    later = book.assign(**{name: book[name] + 1 for name in ("age", "second_age", "duration")}).sample(
        frac=0.97, random_state=1
    )
    ends = [api.create("valuations", each)["id"] for each in (opening, body(later, "2026-12-31", 0.035))]
    moving = working(api, "movements", {"from_id": ends[0], "to_id": ends[1]}, 1)
    yield beside("Their movement over a year", moving, "one valuation", plain)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        site.serve()
        yield from on_a_table(site.client(), Path(folder))
        yield from on_auto(site.client())
