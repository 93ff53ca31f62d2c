"""Every model and every kind of resource, through the client and its exports, at the usual size and ten times it.

Each figure is one run on a warm service, so read it for slow corners and not for small differences.
"""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Row, beside, duration
from mortalis_client import Mortalis, MortalisError, MortalisWarning, Resource
from tests.support.servers import Deployment
from tests.support.shared import data_files

ECONOMY = {"valuation_date": "2026-12-31", "interest": {"type": "annual", "rate": 0.0275}}
ANNUITY = {"type": "annuity", "age": 66.4, "amount": 12_000, "frequency": 12}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    made = work()
    return time.perf_counter() - started, made


def policies(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(count)
    columns = {"id": np.arange(count), "type": "annuity", "sex": rng.choice(["female", "male"], count)}
    return pd.DataFrame(columns | {"age": rng.uniform(55, 90, count), "amount": rng.lognormal(9, 1, count).round(2)})


def _chain(client: Mortalis, dataset: Resource, model: dict) -> dict[str, float]:
    """A model's seconds for each step from data to a reserve."""
    pair = [{"dataset_id": dataset, "population": sex} for sex in ("female", "male")]
    whose = {"populations": pair} if model["populations"][0] > 1 else pair[0]
    choice = (model["example"] or {}) | {"type": model["type"]}
    fitting, fit = timed(lambda: client.create("fits", **whose, ages=[50, 95], years=[1975, 2019], model=choice))
    source = {"fit_id": fit, "population": "female"}
    assumed = ECONOMY | {"mortality": source | {"type": "fit", "accept": ["implausible"]}}
    steps = {
        "projection": lambda: client.create("projections", **source),
        "ten times the paths": lambda: client.create("projections", **source, paths=100_000),
        "basis": lambda: client.create("bases", **assumed),
        "reserve": lambda: client.create("reserves", **assumed, contract=ANNUITY),
    }
    return {"fit": fitting} | {name: timed(step)[0] for name, step in steps.items()}


def models(client: Mortalis, dataset: Resource) -> Iterator[Row]:
    every = {model["type"]: model for model in client.request("GET", "/v1/models")["items"]}
    _chain(client, dataset, every["lee_carter"])
    basis = _chain(client, dataset, every["lee_carter"])["basis"]
    for name, model in every.items():
        # A Bayesian fit takes minutes, and has a benchmark of its own.
        if model["family"] == "bayesian" or not model["available"]:
            continue
        try:
            steps = _chain(client, dataset, model)
        except MortalisError as error:
            yield Row(f"`{name}`", f"refused: {error.detail[:120]}", "")
        else:
            figures = ", ".join(f"{step} {duration(seconds)}" for step, seconds in steps.items())
            yield Row(f"`{name}`", figures, f"a Lee-Carter basis: {duration(basis)}")


def corners(client: Mortalis, dataset: Resource) -> Iterator[Row]:
    """What the chain of each model does not reach."""

    def fitted(model: str, sex: str = "female", youngest: int = 0) -> dict:
        window = {"ages": [youngest, 100], "years": [1975, 2019]}
        fit = client.create("fits", dataset_id=dataset, population=sex, **window, model={"type": model})
        return {"type": "fit", "fit_id": fit}

    volatile = {"type": "log_ou", "initial": 0.012, "trend": 0.085, "reversion": 0.03, "volatility": 0.15}
    couple = {"type": "last_survivor", "ages": [66.4, 63.2], "amount": 12_000, "frequency": 12}
    lives = [fitted("auto", sex) for sex in ("male", "female")]
    requests: dict[str, tuple[str, dict]] = {
        "A basis on a volatile `log_ou`": ("bases", ECONOMY | {"mortality": volatile}),
        "A couple's reserve on `auto`": ("reserves", ECONOMY | {"mortality": lives, "contract": couple}),
        "A reserve on `cir`, ages 0-100": ("reserves", ECONOMY | {"mortality": fitted("cir"), "contract": ANNUITY}),
        "A reserve on `cbd`, ages 55-100": (
            "reserves",
            ECONOMY | {"mortality": fitted("cbd", youngest=55), "contract": ANNUITY},
        ),
        "A projection of `cir`, ages 0-100": ("projections", {"fit_id": fitted("cir")["fit_id"]}),
    }
    basis = timed(partial(client.create, "bases", **ECONOMY, mortality=fitted("lee_carter")))[0]
    for what, (kind, body) in requests.items():
        yield beside(what, timed(partial(client.create, kind, **body))[0], "a Lee-Carter basis, ages 0-100", basis)


def _made(client: Mortalis, size: int) -> Iterator[tuple[str, float, Resource]]:
    """One of each kind, with its seconds. `size` multiplies its rows, paths or years."""
    rng, made = np.random.default_rng(size), {}

    def step(kind: str, *files: pd.DataFrame, **body: Any) -> tuple[str, float, Resource]:
        seconds, made[kind] = timed(
            lambda: client.upload(kind, *files, **body) if files else client.create(kind, **body)
        )
        return kind, seconds, made[kind]

    age, year = (each.ravel() for each in np.meshgrid(np.arange(20, 100), np.arange(2020 - 25 * size, 2020)))
    deaths = rng.poisson(1e5 * np.exp(-10 + 0.09 * age - 0.1 / size * (year - 2019) / 10))
    yield step("datasets", pd.DataFrame({"age": age, "year": year, "deaths": deaths, "exposure": 1e5}))
    yield step("tables", pd.DataFrame({"age": age, "year": year, "qx": -np.expm1(-deaths / 1e5)}))
    terms = np.linspace(1, 100, 100 * size)
    yield step(
        "curves",
        pd.DataFrame({"term": terms, "rate": 0.03 - 0.01 * np.exp(-terms / 9)}),
        compounding="annual",
        unit="decimal",
    )
    yield step("portfolios", policies(10_000 * size))
    entry, count = rng.uniform(60, 85, 20_000 * size), 20_000 * size
    lived = rng.exponential(np.exp(10 - 0.09 * entry))
    lives = {"entry_age": entry, "exit_age": entry + np.minimum(lived, 5), "sex": rng.choice(["female", "male"], count)}
    yield step("records", pd.DataFrame(lives | {"status": np.where(lived < 5, "dead", "alive")}))
    yield step("experience", pd.DataFrame({"age": entry, "exposure": 1.0, "count": (lived < 1).astype(int)}))

    data = {"dataset_id": made["datasets"], "population": made["datasets"]["populations"][0]}
    yield step("fits", **data, years=[2020 - 25 * size, 2019], model={"type": "lee_carter"})
    yield step("projections", fit_id=made["fits"], paths=10_000 * size)
    yield step("life-tables", source={"type": "projection", "projection_id": made["projections"]}, cohort=1990)
    assumed = ECONOMY | {"mortality": {"type": "fit", "fit_id": made["fits"]}}
    yield step("bases", **assumed)
    market = {"interest_volatility": 0.01, "reversion": 0.07, "funds": {"shares": {"volatility": 0.18}}}
    yield step("scenarios", basis_id=made["bases"], **market, count=1000 * size)
    yield step("reserves", **assumed, contract=ANNUITY, method={"type": "monte_carlo", "paths": 10_000 * size})
    yield step("calibrations", **data, year=2019, ages=[60, 95])
    yield step("valuations", portfolio_id=made["portfolios"], basis_id=made["bases"])
    cheaper = assumed | {"interest": {"type": "annual", "rate": 0.035}}
    closing_value = client.create("valuations", portfolio_id=made["portfolios"], **cheaper)
    yield step("movements", from_id=made["valuations"], to_id=closing_value)
    held = {"basis_id": made["bases"], "method": "gross_premium"}
    buying = {"type": "annuity", "premium": 100_000, "amount": "solve"}
    priced = {"contract": buying, "target": {"margin": 0.02}, "grid": {"age": np.linspace(55, 85, 1000 * size)}}
    yield step("profit-tests", basis_id=made["bases"], statutory=held, discount_rate=0.08, **priced)
    yield step("diagnostics", **data, test={"type": "switching_points"})
    origin = {"type": "rolling", "years": [2010 - 2 * size, 2009]}
    yield step("backtests", **data, models=[{"type": "lee_carter"}, {"type": "cbd"}], ages=[60, 89], origin=origin)
    covariates = [{"type": "numeric", "column": "age"}]
    yield step("regressions", experience_id=made["experience"], covariates=covariates, model={"type": "glm"})
    yield step("studies", records_id=made["records"], by=["sex"])


def kinds(client: Mortalis, folder: Path) -> Iterator[Row]:
    def told(seconds: float, resource: Resource) -> str:
        reads = {"report": resource.report, "table": resource.table, "workbook": lambda: resource.save(folder)}
        return ", ".join([f"made {duration(seconds)}", *(f"{k} {duration(timed(v)[0])}" for k, v in reads.items())])

    client.get("fits", "example-fit").save(folder)
    for (kind, *usual), (_, *large) in zip(_made(client, 1), _made(client, 10), strict=True):
        yield Row(f"{kind.capitalize()} at ten times the usual size", told(*large), f"the usual size: {told(*usual)}")


def on_record(client: Mortalis) -> Iterator[Row]:
    """Aliases and stored quotes are not made by `create`."""
    mortality = {"type": "fit", "fit_id": "example-fit", "population": "female"}
    first, second = (client.create("bases", **ECONOMY, mortality=mortality) for _ in range(2))
    making, switching = (timed(partial(client.set_alias, "swept", basis))[0] for basis in (first, second))
    yield beside("A switch of an alias", switching, "making it", making)
    numbers = iter(range(1100))

    def told(count: int) -> str:
        def store_all() -> None:
            for number in islice(numbers, count):
                client.quote(basis_id="@swept", contract=ANNUITY | {"age": 60 + number / 47}, reference=f"Q-{number}")

        each = timed(store_all)[0] / count
        finding, quote = timed(partial(client.stored_quote, "Q-7"))
        reads = {"repeated": quote.repeat, "a page listed": partial(client.request, "GET", "/v1/quotes")}
        figures = {"each stored": each, "found": finding} | {name: timed(read)[0] for name, read in reads.items()}
        return ", ".join(f"{name} {duration(seconds)}" for name, seconds in figures.items())

    usual = told(100)
    yield Row("Stored quotes at ten times the usual number", told(1000), f"the usual number: {usual}")


def rows() -> Iterator[Row]:
    warnings.simplefilter("ignore", MortalisWarning)
    with tempfile.TemporaryDirectory() as folder, closing(Deployment(Path(folder))) as site:
        site.serve()
        with Mortalis(site.url, progress=False) as client:
            yield from kinds(client, Path(folder))
            yield from on_record(client)
            yield from models(client, sweden := client.upload("datasets", *data_files("SWE")))
            yield from corners(client, sweden)
