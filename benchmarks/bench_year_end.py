"""lifelib's term book and a million of its policies, over HTTP on one core, beside a numpy loop over months."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.harness import Row, beside, seconds
from tests.support import basic_term
from tests.support.servers import Deployment
from tests.support.shared import shared


def numpy_loop(points: pd.DataFrame, table: np.ndarray, spots: np.ndarray) -> float:
    """The net present value, by the rules of shared/reference/basic_term."""
    names = ("age_at_entry", "policy_term", "policy_count", "sum_assured", "duration_mth", "monthly_premium")
    age, term, count, assured, start, premium = (points[name].to_numpy() for name in names)
    dying, lapsing = 1 - (1 - table) ** (1 / 12), 1 - (1 - np.maximum(0.1 - 0.02 * np.arange(6), 0.02)) ** (1 / 12)
    in_force, net = np.where(start > 0, count, 0.0), 0.0
    for month in range(int((12 * term - start).max())):
        duration = start + month
        entering, year = count * (duration == 0), np.maximum(duration // 12, 0)
        in_force, column = (in_force + entering) * (duration < 12 * term), np.minimum(year, 5)
        deaths = in_force * dying[np.minimum(age + year - 18, len(dying) - 1), column]
        costs = assured @ deaths + 300 * entering.sum() + 5 * 1.01 ** (month / 12) * in_force.sum()
        net += ((premium * (year > 0)) @ in_force - costs) * (1 + spots[month // 12]) ** (-month / 12)
        in_force = (in_force - deaths) * (1 - lapsing[column])
    return net


def rows() -> Iterator[Row]:
    table = np.loadtxt(shared("data/basic_term/mortality.csv"), delimiter=",", skiprows=1)[:, 1:]
    small, spots = basic_term.model_points(), basic_term.spot_rates()
    large = pd.concat([small] * 100).assign(policy_id=np.arange(1_000_000))
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        site.serve()
        api = site.client()
        basis = basic_term.basis(api)["id"]
        bodies = [{"portfolio_id": basic_term.upload(api, each)["id"], "basis_id": basis} for each in (small, large)]

        def value(body: dict, **more) -> dict:
            return api.create("valuations", body | {"cash_flows": "monthly"} | more)

        assert abs(value(bodies[0])["value"] / numpy_loop(small, table, spots) + 1) < 1e-9
        loops = (
            seconds(lambda: numpy_loop(small, table, spots)),
            seconds(lambda: numpy_loop(large, table, spots), 1, False),
        )
        computing = median(value(bodies[0])["compute_seconds"] for _ in range(21))
        what = "10,000 term policies with monthly cash flows"
        yield beside(f"{what}: the job's own work", computing, "numpy, the net value alone", loops[0])
        yield beside(f"{what}: from request to result", seconds(lambda: value(bodies[0]), 21), "numpy", loops[0])
        yield beside(
            "1,000,000 such policies, from request to result",
            seconds(lambda: value(bodies[1]), 3),
            "numpy",
            loops[1],
        )
        whole = seconds(lambda: value(bodies[1], capital={"methods": ["standard"]}), 1, False)
        yield beside(
            "The same with the life module, interest shocks and risk margin", whole, "numpy, one value", loops[1]
        )
