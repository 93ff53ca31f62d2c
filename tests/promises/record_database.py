"""Writes a database with one resource of every kind and a fit of every model, as a release leaves it.

Run `python -m tests.promises.record_database NAME` for each release that changes what is stored, and commit
the new file. Never change or remove an old one. It holds the examples, and fits to made-up data.
"""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from app.cli.hosting import in_background
from app.core.models.registry import registered
from app.settings import Settings
from tests.resources.test_conformance import options_of, populations_of
from tests.support.api import Api

FOLDER = Path(__file__).with_name("databases")


def made_up_dataset():
    rng, ages, years = np.random.default_rng(1), np.arange(65, 80), np.arange(1985, 2020)
    trend = np.cumsum(rng.normal(-0.015, 0.015, len(years)))
    populations = {}
    for name, level in (("female", -4.6), ("male", -4.1)):
        rates = np.exp(level + 0.1 * (ages[:, None] - 65) + trend * np.linspace(1.2, 0.8, len(ages))[:, None])
        exposures = np.full(rates.shape, 100_000)
        populations[name] = {"deaths": rng.poisson(rates * exposures).tolist(), "exposures": exposures.tolist()}
    return {"ages": ages.tolist(), "years": years.tolist(), "populations": populations}


def fill(api):
    dataset = api.create("datasets", made_up_dataset())
    for kind in registered():
        choices = [{"dataset_id": dataset["id"], "population": name} for name in populations_of(kind)]
        fit = api.create("fits", {"populations": choices, "model": options_of(kind)})
        body = {"fit_id": fit["id"], "population": "female", "horizon": 5, "quantiles": [], "paths": 2}
        api.create("projections", body)


def main(name):
    with tempfile.TemporaryDirectory() as folder:
        with in_background(Settings(data_dir=folder)) as url, Api(url) as api:
            fill(api)
        with closing(sqlite3.connect(Path(folder) / "mortalis.db")) as database:
            # Its jobs must never expire.
            database.execute("UPDATE jobs SET finished_at = 1e10")
            database.commit()
            database.execute("VACUUM INTO ?", [str(Path(folder) / "copy.db")])
        FOLDER.mkdir(exist_ok=True)
        with lzma.open(FOLDER / f"{name}.db.xz", "xb", preset=9) as out:
            out.write((Path(folder) / "copy.db").read_bytes())


if __name__ == "__main__":
    main(sys.argv[1])
