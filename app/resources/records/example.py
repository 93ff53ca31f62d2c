"""Made-up annuitants, who die by a known Gompertz law."""

import numpy as np

from app.core.calendar import DAYS_A_YEAR
from app.core.processes.shocks import generator
from app.formats.files import File

_LIVES = 8000
_OPENS, _CLOSES = np.datetime64("2012-01-01"), np.datetime64("2020-01-01")


def annuitants() -> File:
    """μ = 0.008 exp(0.11 (x − 65)), times 1.5 for men and 1.15 in the north. Large pensions have a little less."""
    rng = generator(0)
    entries = _OPENS + np.maximum(rng.integers(-4000, 2500, _LIVES), 0)
    ages = 60 + 35 * rng.beta(1, 2, _LIVES)
    male, north = rng.random((2, _LIVES)) < 0.5
    size = rng.standard_normal(_LIVES)
    force = 0.008 * np.exp(0.11 * (ages - 65) - 0.1 * size) * np.where(male, 1.5, 1) * np.where(north, 1.15, 1)
    deaths = entries + (np.log1p(0.11 * rng.exponential(size=_LIVES) / force) / 0.11 * DAYS_A_YEAR).astype(int)
    columns = {
        "id": np.arange(1, _LIVES + 1),
        "date_of_birth": entries - (ages * DAYS_A_YEAR).astype(int),
        "entry_date": entries,
        "exit_date": np.where(deaths < _CLOSES, deaths.astype(str), ""),
        "status": np.where(deaths < _CLOSES, "death", "active"),
        "amount": np.round(8000 * np.exp(0.6 * size)),
        "sex": np.where(male, "male", "female"),
        "region": np.where(north, "north", "south"),
    }
    rows = zip(*(each.astype(str) for each in columns.values()), strict=True)
    return File("annuitants.csv", "\n".join(",".join(row) for row in (columns, *rows)).encode())
