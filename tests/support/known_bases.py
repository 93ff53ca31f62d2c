"""Bases whose rates are known by formula: each as a request states it, and as `by_hand` takes it."""

import numpy as np
from scipy.stats import norm

from tests.support.by_hand import STEP, ByHand

MAKEHAM = {"type": "makeham", "a": 0.002, "b": 3e-5, "c": 1.1}
THREE_PERCENT = {"type": "annual", "rate": 0.03}
CURVE = {"terms": [1, 2.5, 6, 11], "rates": [0.01, 0.02, 0.04, 0.035], "compounding": "annual"}
INFLATION = {"terms": [1, 3, 4, 8], "rates": [0.05, 0.02, 0.03, 0.02], "compounding": "annual"}


def three_percent(times):
    return 1.03 ** -np.asarray(times, float)


def accumulation(curve):
    """What 1 grows to. Forward rates are constant between the terms, and the first and the last go on."""
    terms = np.array([0, *curve["terms"]])
    logs = terms * np.log1p([0, *curve["rates"]])
    forwards = np.diff(logs) / np.diff(terms)
    far = [-100, *terms, terms[-1] + 200], [-100 * forwards[0], *logs, logs[-1] + 200 * forwards[-1]]
    return lambda times: np.exp(np.interp(times, *far))


def on_curve(times):
    return 1 / accumulation(CURVE)(times)


def curve(desk, body=CURVE):
    return {"type": "curve", "curve_id": desk.id_of("curves", body)}


def known_inflation(desk):
    return curve(desk, INFLATION) | {"volatility": 0}


def makeham(age, multiple=1.0):
    return lambda times: multiple * STEP * (MAKEHAM["a"] + MAKEHAM["b"] * MAKEHAM["c"] ** (age + times))


def ultimate_q(ages):
    return 0.003 + 4e-5 * 1.09**ages


def select_q(ages, years_selected):
    return ultimate_q(ages) * np.where(years_selected < 3, 0.4 + 0.2 * years_selected, 1)


_AGES = np.arange(20, 106)
TABLE = {"ages": _AGES.tolist(), "q": ultimate_q(_AGES).tolist(), "per": 1}
SELECT_TABLE = TABLE | {
    "issue_ages": _AGES[:70].tolist(),
    "select_q": select_q(_AGES[:70, None] + np.arange(3), np.arange(3)).tolist(),
}


def table(desk, body=TABLE, **options):
    return {"type": "table", "table_id": desk.id_of("tables", body)} | options


def tabled(q_of, age, multiple=1.0, convention="constant_force"):
    """`q_of(whole ages, times)` is the yearly q, which the convention spreads over the year of age."""

    def hazards(times):
        whole = np.floor(age + times)
        q, into = q_of(whole, times), age + times - whole
        forces = {"constant_force": -np.log1p(-q), "uniform": q / (1 - into * q), "balducci": q / (1 - (1 - into) * q)}
        return multiple * STEP * forces[convention]

    return hazards


def lives_of(contract):
    """Each life's age and rating."""
    ratings = contract.get("rating", 1), contract.get("second_rating", 1)
    return list(zip(contract.get("ages") or [contract["age"]], ratings, strict=False))


def on_makeham(contract, discount=three_percent, prices=None):
    return ByHand(contract, [makeham(*life) for life in lives_of(contract)], discount, prices).payments()


class LeeCarter:
    """Rates of exactly ln m(x, t) = a(x) + b(x) k(t) up to 2019, whose k has steps of this mean and deviation."""

    ages, years = np.arange(50, 96), np.arange(1999, 2020)

    def __init__(self, level=-9.6, drift=-0.03, deviation=0.06, seed=0):
        self.level, self.drift, self.deviation = level, drift, deviation
        steps = np.random.default_rng(seed).normal(size=len(self.years) - 1)
        self.steps = drift + deviation * (steps - steps.mean()) / steps.std(ddof=1)
        self.index = np.append(0, np.cumsum(self.steps)) - self.steps.sum()

    def loading(self, ages):
        return 1.6 - 0.01 * ages

    def rates(self, ages, index):
        return np.exp(self.level + 0.085 * ages + self.loading(ages) * index)

    def central(self, ages, years):
        return self.rates(ages, self.drift * np.maximum(years - 2019, 0))

    def dataset_id(self, desk):
        rates = self.rates(self.ages[:, None], self.index).tolist()
        return desk.id_of("datasets", {"ages": self.ages.tolist(), "years": self.years.tolist(), "rates": rates})

    def stated(self, desk, **options):
        body = {"dataset_id": self.dataset_id(desk), "model": {"type": "lee_carter"}}
        return {"type": "fit", "fit_id": desk.id_of("fits", body), "accept": ["implausible"]} | options

    def survival(self, lives, start, times, known=None):
        """The chance that all these (age, multiple) outlive each step, averaged over the index's random walk.

        Time 0 is the calendar time `start`. `known` is the walk's deviation from its trend in that first year.
        """
        walk = np.linspace(-36, 36, 145) * self.deviation
        one_year = norm.pdf(walk[:, None], walk, self.deviation)
        one_year /= one_year.sum(axis=1, keepdims=True)
        years, found = np.floor(start + times).astype(int), []
        chances = np.linalg.matrix_power(one_year, years[0] - 2019)[72]
        if known is not None:
            walk, chances = walk + known, np.eye(145)[72]
        for year in np.unique(years):
            index, own = self.drift * (year - 2019) + walk, times[years == year, None]
            force = sum(multiple * self.rates(np.floor(age + own), index) for age, multiple in lives)
            alive = chances * np.exp(-STEP * np.cumsum(force, axis=0))
            found.append(alive.sum(axis=1))
            chances = alive[-1] @ one_year
        return np.concatenate(found)

    def expected(self, lives, start=2020.0, known=None):
        """The hazards that give that survival."""
        return lambda times: -np.diff(np.log(self.survival(lives, start, times, known)), prepend=0)

    def along_centre(self, age, start=2020.0, multiple=1.0):
        return lambda times: multiple * STEP * self.central(np.floor(age + times), np.floor(start + times))
