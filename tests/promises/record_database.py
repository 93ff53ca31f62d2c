"""Writes a database with one resource of every kind and a fit of every model, as a release leaves it.

Run `python -m tests.promises.record_database NAME` for each release that changes what is stored, and commit
the new file. Never change or remove an old one. It holds the examples, and fits to made-up data.
A NAME that ends in .dump is recorded on Postgres.
Where only the schema has changed, types of model after NAME keep the file small by fitting those alone.
"""

import lzma
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg

from app.cli.hosting import in_background
from app.core.models.registry import registered
from app.settings import Settings
from tests.resources.test_conformance import options_of, populations_of
from tests.support.api import Api
from tests.support.servers import Postgres, program

FOLDER = Path(__file__).with_name("databases")
NEVER_EXPIRE = "UPDATE jobs SET finished_at = 1e10"


def made_up_dataset():
    rng, ages, years = np.random.default_rng(1), np.arange(65, 80), np.arange(1985, 2020)
    trend = np.cumsum(rng.normal(-0.015, 0.015, len(years)))
    populations = {}
    for name, level in (("female", -4.6), ("male", -4.1)):
        rates = np.exp(level + 0.1 * (ages[:, None] - 65) + trend * np.linspace(1.2, 0.8, len(ages))[:, None])
        exposures = np.full(rates.shape, 100_000)
        populations[name] = {"deaths": rng.poisson(rates * exposures).tolist(), "exposures": exposures.tolist()}
    return {"ages": ages.tolist(), "years": years.tolist(), "populations": populations}


def fill(api, models):
    dataset = api.create("datasets", made_up_dataset())
    for kind in models or registered():
        choices = [{"dataset_id": dataset["id"], "population": name} for name in populations_of(kind)]
        fit = api.create("fits", {"populations": choices, "model": options_of(kind)})
        body = {"fit_id": fit["id"], "population": "female", "horizon": 5, "quantiles": [], "paths": 2}
        api.create("projections", body)
    mortality = {"type": "fit", "fit_id": fit["id"], "population": "female", "accept": ["unconverged"]}
    assumptions = {"valuation_date": "2020-07-01", "mortality": mortality, "interest": {"type": "annual", "rate": 0.03}}
    basis = api.create("bases", assumptions)
    book = api.create("portfolios", {"policies": [{"type": "annuity", "age": 70, "amount": 1, "frequency": 12}]})
    api.create("valuations", {"portfolio_id": book["id"], "basis_id": basis["id"], "paths": 100})
    derived = api.create("bases", {"from_id": basis["id"], "interest": {"rate": 0.02}})
    api.post(f"{derived['url']}/approve").raise_for_status()
    for live in (basis, derived):
        api.put("/v1/aliases/live", json={"basis_id": live["id"]}).raise_for_status()
    api.create("quotes", {"basis_id": "@live", "reference": "Q-1", "contract": {"type": "annuity", "age": 70.3}})


def sqlite_copy(models, fill=fill):
    with tempfile.TemporaryDirectory() as folder:
        with in_background(Settings(data_dir=folder)) as url, Api(url) as api:
            fill(api, models)
        with closing(sqlite3.connect(Path(folder) / "mortalis.db")) as database:
            database.execute(NEVER_EXPIRE)
            database.commit()
            database.execute("VACUUM INTO ?", [str(Path(folder) / "copy.db")])
        return (Path(folder) / "copy.db").read_bytes()


def postgres_dump(models):
    with closing(Postgres()) as postgres:
        address = postgres.new_database()
        with in_background(Settings(database_url=address)) as url, Api(url) as api:
            fill(api, models)
        with psycopg.connect(address) as database:
            database.execute(NEVER_EXPIRE)
        return subprocess.check_output([program("pg_dump"), "--format=custom", "--compress=0", "--no-owner", address])


def main(name, *models):
    content = postgres_dump(models) if name.endswith(".dump") else sqlite_copy(models)
    with lzma.open(FOLDER / (f"{name}.xz" if name.endswith(".dump") else f"{name}.db.xz"), "xb", preset=9) as out:
        out.write(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
