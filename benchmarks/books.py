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


def members(size: int) -> pd.DataFrame:
    """Of a pension scheme, a third of them deferred. Each has three tranches, and a spouse on the basis's terms."""
    rng = np.random.default_rng(4)
    age = np.where(rng.random(size) < 1 / 3, rng.uniform(50, 65, size), rng.uniform(65, 92, size))
    lives = pd.DataFrame(
        {
            "member": np.arange(size),
            "type": "annuity",
            "age": age,
            "sex": rng.choice(["F", "M"], size),
            "duration": age - np.minimum(age, 65) + 0.0,
            "deferral": np.maximum(65 - age, 0),
            "frequency": 12,
            "revalued": age < 65,
            "revaluation_index": "cpi",
        }
    )
    rises = (
        {"indexed": False},
        {"indexed": True, "index": "rpi", "index_floor": 0, "index_cap": 0.05},
        {"indexed": True, "index": "cpi", "index_floor": 0, "index_cap": 0.025},
    )
    tranches = [lives.assign(current_amount=rng.lognormal(8, 0.7, size).round(2), **each) for each in rises]
    return pd.concat(tranches).sort_values("member", kind="stable")


def savings(size: int, years: int) -> pd.DataFrame:
    """Unit-linked policies with so many years to run, a monthly premium and both guarantees."""
    rng = np.random.default_rng(5)
    duration, fund = rng.uniform(0.001, 1, size), rng.lognormal(10, 0.7, size).round()
    return pd.DataFrame(
        {
            "type": "unit_linked",
            "age": rng.uniform(25, 60, size),
            "duration": duration,
            "term": years + 1,
            "fund": fund,
            "premium": rng.uniform(600, 6000, size).round(),
            "premium_frequency": 12,
            "death_guarantee": 2 * fund,
            "maturity_guarantee": 3 * fund,
        }
    )
