"""Made-up books in which no two policies share an age or a date."""

import numpy as np
import pandas as pd

_RATINGS = [1, 1, 1, 0.8, 1.5, 2]


def term_cover(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    term = rng.choice([10, 15, 20, 25, 30], size)
    duration = rng.uniform(0.001, 1, size) * term
    return pd.DataFrame(
        {
            "type": "term",
            "age": rng.uniform(20, 55, size) + duration,
            "duration": duration,
            "term": term,
            "death_benefit": rng.uniform(1e4, 1e6, size).round(),
            "premium": rng.uniform(100, 2000, size).round(),
            "premium_frequency": 12,
            "rating": rng.choice(_RATINGS, size),
        }
    )


def annuities(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(2)
    return pd.DataFrame(
        {
            "type": "annuity",
            "age": rng.uniform(60, 90, size),
            "duration": rng.uniform(0.001, 10, size),
            "amount": rng.lognormal(9, 0.7, size).round(2),
            "frequency": 12,
            "rating": rng.choice(_RATINGS, size),
        }
    )


def pensioners(size: int) -> pd.DataFrame:
    """Annuities of both sexes, half of them on a couple."""
    rng, book = np.random.default_rng(3), annuities(size)
    couple, male = rng.random(size) < 0.5, rng.random(size) < 0.5
    return book.assign(
        id=np.arange(size),
        type=np.where(couple, "last_survivor", "annuity"),
        sex=np.where(male, "M", "F"),
        second_sex=np.where(couple, np.where(male, "F", "M"), ""),
        second_age=np.where(couple, book["age"] + rng.normal(0, 4, size), np.nan),
    )
