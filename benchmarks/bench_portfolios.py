"""Policy files, portfolio values and capital, over HTTP on the embedded service."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.harness import Row, beside, duration, seconds
from tests.support.servers import Deployment

INTEREST = {"type": "annual", "rate": 0.03}


def policy_file(size: int) -> bytes:
    """Made-up policies with exact ages: monthly annuities, a fifth of them on two lives, and insurances."""
    rng = np.random.default_rng(1)
    kind = rng.choice(["annuity", "last_survivor", "term", "endowment"], size, p=[0.4, 0.1, 0.3, 0.2])
    income, couple, male = np.isin(kind, ["annuity", "last_survivor"]), kind == "last_survivor", rng.random(size) < 0.5
    age = np.where(income, rng.uniform(55, 90, size), rng.uniform(20, 60, size)).round(3)
    columns = {
        "id": [f"P{number:07}" for number in range(size)],
        "type": kind,
        "sex": np.where(male, "M", "F"),
        "age": age,
        "second_sex": np.where(couple, np.where(male, "F", "M"), ""),
        "second_age": np.where(couple, age + rng.normal(0, 4, size), np.nan).round(3),
        "amount": np.where(income, rng.lognormal(9, 0.7, size), np.nan).round(2),
        "frequency": np.where(income, 12, 1),
        "term": np.where(income, np.nan, rng.integers(5, 31, size)),
        "sum_assured": np.where(income, np.nan, rng.lognormal(11.5, 0.7, size)).round(-2),
        "annual_premium": np.where(income, np.nan, rng.lognormal(6.5, 0.7, size)).round(2),
    }
    return pd.DataFrame(columns).to_csv(index=False).encode()


def peak_gigabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def annuity_file(size: int) -> bytes:
    """Made-up monthly annuities for life, at exact ages from 55 to 90."""
    rng = np.random.default_rng(2)
    columns = {"type": "annuity", "sex": rng.choice(["M", "F"], size), "age": rng.uniform(55, 90, size).round(3)}
    return (
        pd.DataFrame(columns | {"amount": rng.lognormal(9, 0.7, size).round(2), "frequency": 12})
        .to_csv(index=False)
        .encode()
    )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder), share_seconds=1e9)) as site:
        server, api = site.serve(), site.client()
        fits = {sex: api.fit("USA", population=sex, ages=[0, 100], years=[1969, 2019]) for sex in ("female", "male")}
        mortality = {sex: {"type": "fit", "fit_id": fit["id"]} for sex, fit in fits.items()}
        files, ids = {size: policy_file(size) for size in (1000, 100_000, 1_000_000)}, {}

        def upload(size: int) -> None:
            ids[size] = api.upload("portfolios", ("policies.csv", files[size]))["id"]

        def value(size: int, **more) -> float:
            body = {"portfolio_id": ids[size], "mortality": mortality, "interest": INTEREST} | more
            return seconds(lambda: api.create("valuations", body), 1, False)

        times = {size: seconds(lambda size=size: upload(size), 1, False) for size in files}
        parse = seconds(lambda: pd.read_csv(io.BytesIO(files[1_000_000])), 1, False)
        yield beside(
            "1,000,000 policies from CSV, checked and stored", times[1_000_000], "pandas, parsing alone", parse
        )

        capital = {"methods": ["recalibration"], "refits": 1000}
        one_fit = {"mortality": mortality["male"], "paths": 2, "valuation_date": "2020-01-01", "accept": ["other_sex"]}
        plain = value(1000, **one_fit)
        yield beside(
            "Recalibration VaR, 1,000 Lee-Carter refits",
            value(1000, capital=capital, **one_fit),
            "without it",
            plain,
        )

        small, large = value(100_000), value(1_000_000)
        yield beside(
            "1,000,000 mixed policies × 10,000 Lee-Carter scenarios, one core", large, "100,000 policies", small
        )
        yield Row("Ten times the policies: time", f"{large / small:.1f}×", duration(small))
        ids[0] = api.upload("portfolios", ("annuities.csv", annuity_file(1_000_000)))["id"]
        on_auto = {sex: {"type": "fit", "fit_id": api.fit("USA", "auto", population=sex)["id"]} for sex in fits}
        what = "1,000,000 monthly annuities × 10,000 auto scenarios, one core"
        yield beside(what, value(0, mortality=on_auto), "on Lee-Carter", value(0))
        processes = [psutil.Process(server.pid), *psutil.Process(server.pid).children(recursive=True)]
        peak = max(map(peak_gigabytes, processes))
        yield Row("The peak memory of any server process through all that", f"{peak:.2f} GB", "")
