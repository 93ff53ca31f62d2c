"""Writes a database of every type of contract, and of valuations with all their options, as a release leaves it.

The examples use few of these, so their shapes would go untried. From a checkout of release 0.1.0 or 0.2.0, run
`python PATH/record_varied.py NAME`. As with `record_database`, never change an old file.
"""

import lzma
import sys
import tempfile
from pathlib import Path
from sqlite3 import connect

import numpy as np

from app import __version__
from app.cli.hosting import in_background
from app.settings import Settings
from tests.support.api import Api

LAW, INTEREST = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}, {"type": "annual", "rate": 0.03}
TABLE = {"type": "table", "table_id": "example-table", "column": "male"}
SEXES = ("female", "male")
CHARGES = {"expenses": {"yearly": 50}, "lapses": {"rate": 0.03, "surrender_value": 10}}
COVER = {"age": 60.4, "term": 10, "death_benefit": 1e5, "premium": "solve"}
CONTRACTS = [
    {"type": "annuity", "age": 65.3, "amount": 1000},
    {"type": "pension", "age": 60, "deferral": 5, "amount": 1000, "premium": "solve", "premium_frequency": 12},
    {"type": "term", **COVER, **CHARGES, "premium_frequency": 4},
    {"type": "term", **COVER, "premium_term": 1},
    {"type": "whole_life", "age": 60, "death_benefit": 1e5, "premium": 2000, "premium_frequency": "continuous"},
    {"type": "endowment", **COVER, "survival_benefit": 1e5},
    {"type": "pure_endowment", "age": 60, "term": 10, "survival_benefit": 1e5},
    {"type": "unit_linked", "age": 60, "term": 5, "fund": 100, "volatility": 0.2, "maturity_guarantee": 100},
    {"type": "disability", "age": 55, "term": 10, "amount": 1000, "incidence": {"a": 0.01}, "recovery": {"a": 0.1}},
    {"type": "joint_life", "ages": [65, 62], "amount": 1000, "premium": "solve"},
    {"type": "last_survivor", "ages": [65, 62], "amount": 1000},
]


def bending_dataset():
    """Its rates steepen with age, so that a line through those of a fit to age 84 runs far below the older ones."""
    rng, ages, years = np.random.default_rng(1), np.arange(60, 100), np.arange(1995, 2020)
    trend = np.cumsum(rng.normal(-0.015, 0.01, len(years)))
    rates = np.exp(-5.2 + 0.08 * (ages - 60) + 0.0009 * (ages - 60) ** 2)[:, None] * np.exp(trend)
    exposures = np.full(rates.shape, 100_000)
    populations = {
        sex: {"deaths": rng.poisson(level * rates * exposures).tolist(), "exposures": exposures.tolist()}
        for sex, level in zip(SEXES, (1, 1.3), strict=True)
    }
    return {"ages": ages.tolist(), "years": years.tolist(), "populations": populations}


def fill(api):
    dataset, fits = api.create("datasets", bending_dataset())["id"], {}
    for sex, model, oldest in zip(SEXES, ("lee_carter", "cbd"), (99, 84), strict=True):
        fit = api.create(
            "fits", {"dataset_id": dataset, "population": sex, "ages": [60, oldest], "model": {"type": model}}
        )
        fits[sex] = {"type": "fit", "fit_id": fit["id"]}
    for contract in CONTRACTS:
        api.create("reserves", {"contract": contract, "mortality": LAW, "interest": INTEREST})
    for mortality in (TABLE, {"type": "gbm", "initial": 0.01, "drift": 0.09, "volatility": 0.02}):
        api.create("reserves", {"contract": CONTRACTS[2], "mortality": mortality, "interest": INTEREST})
    api.create("reserves", {"contract": CONTRACTS[-1], "mortality": [*fits.values()], "interest": INTEREST})
    rows = [{"type": "annuity", "age": 70.5, "sex": "male", "amount": 1000}]
    rows += [{"type": "term", "age": 60, "sex": "female", "term": 10, "death_benefit": 1e5, "premium": 900}]
    body = {"portfolio_id": api.create("portfolios", {"policies": rows})["id"], "paths": 100}
    body["capital"] = {"methods": ["standard"]}
    api.create("valuations", body | {"mortality": dict.fromkeys(SEXES, TABLE), "interest": INTEREST})
    api.create("valuations", body | {"mortality": fits, "interest": INTEREST})
    if __version__ != "0.1.0":
        improved = {sex: TABLE | {"column": sex, "improvement": fit | {"base_year": 2019}} for sex, fit in fits.items()}
        plain = api.create("bases", {"mortality": fits, "interest": INTEREST, "valuation_date": "2020-07-01"})
        api.create("valuations", body | {"basis_id": plain["id"]})
        basis = {"mortality": improved, "interest": INTEREST, "inflation": INTEREST, "valuation_date": "2020-07-01"}
        body |= {"basis_id": api.create("bases", basis | {"products": {"term": CHARGES}})["id"]}
        options = {"by": ["sex"], "cash_flows": "monthly", "stresses": [{"name": "heavier", "mortality": 1.1}]}
        api.create("valuations", body | options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with in_background(Settings(data_dir=folder)) as url, Api(url) as api:
            fill(api)
        database = connect(Path(folder) / "mortalis.db", isolation_level=None)
        database.execute("UPDATE jobs SET finished_at = 1e10")
        database.execute("VACUUM INTO ?", [str(copy := Path(folder) / "copy.db")])
        with lzma.open(Path(__file__).with_name("databases") / f"{sys.argv[1]}.db.xz", "xb", preset=9) as out:
            out.write(copy.read_bytes())
