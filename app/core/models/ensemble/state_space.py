"""The state-space model of log mortality.

    ln m(x, t) = level(x, t) + cohort(t − x) + passing(x, t)
    level(x, t + 1) = level(x, t) + drift(x) + period trend(x, t) + cohort trend(x, t) + step(x, t)

The drift is constant. Both trends fade and are renewed at random; the period trend stays at its ages, and the cohort
trend ages with its lives. Every random term is smooth over age, with a Matérn 3/2 correlation.

The model is the project's own, in the structural form of Durbin and Koopman (2012).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from app.core.arrays import Floats
from app.core.surface import Surface

TREND_HALF_LIFE = 20.0
# Standard deviations in log rates, and correlation lengths in years of age.
CELL_SD = 0.008
_PASSING_SD, _PASSING_LENGTH = 0.015, 50.0
_STEP_LENGTH, _ROUGH_STEP_SD = 10.0, 0.003
_PERIOD_TREND_LENGTH, _COHORT_TREND_LENGTH = 35.0, 15.0
_DRIFT_MEAN, _DRIFT_SD, _DRIFT_LENGTH = -0.015, 0.01, 120.0
_COHORT_ROUGH_SD, _COHORT_SMOOTH_SD, _COHORT_LENGTH, _COHORT_HALF_LIFE = 0.015, 0.03, 7.0, 80.0
DISRUPTION_SD, _DISRUPTION_LENGTH = 0.3, 20.0
# A population's level about its lenders': a constant, a tilt per year of age, a curve, and each row's own.
_OFFSET_SD, _TILT_SD, _CURVE_SD, _CURVE_LENGTH, _ROW_SD = 1.0, 0.005, 0.05, 25.0, 0.01
# By age: trends swing most in the young and least in the oldest, and a cohort's own mortality shows in adult life.
_TAPER = ([0.0, 70.0, 105.0], [2.0, 1.0, 0.2])
_COHORT_ONSET = ([10.0, 30.0], [0.0, 1.0])


@dataclass(frozen=True)
class Volatilities:
    """Standard deviations: of a year's lasting step, and of the two trends about the drift."""

    step: float
    period_trend: float
    cohort_trend: float


def _matern(places: Floats, length: float) -> Floats:
    distances = np.sqrt(3) * np.abs(np.subtract.outer(places, places)) / length
    return (1 + distances) * np.exp(-distances)


def _modes(correlation: Floats) -> Floats:
    """Loadings [place, mode] of the few independent standard normals that make up nearly all of a correlation."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > 2e-3 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


class StateSpace:
    """The state is [level by row, cohort effect by single age, modes of the period trend, cohort trend and drift]."""

    def __init__(self, first_age: int, widths: tuple[int, ...], open_age: bool) -> None:
        rows, ages = len(widths), first_age + np.arange(sum(widths), dtype=float)
        averages = np.repeat(np.eye(rows) / widths, widths, axis=1)
        # Mortality changes fastest with age in childhood, so those ages lie further apart.
        self.places = averages @ (ages + 10 * np.log1p(ages))
        self.ages, self._open_age = averages @ ages, open_age
        self.taper = np.interp(self.ages, *_TAPER)
        taper = self.taper[:, None]
        adult = ages >= min(_COHORT_ONSET[0][0], ages[-1])
        self.cohort_loadings = (averages * np.interp(ages, *_COHORT_ONSET))[:, adult]
        ageing = _modes(_matern(ages[adult], _COHORT_TREND_LENGTH))
        parts = [
            taper * _modes(_matern(self.places, _PERIOD_TREND_LENGTH)),
            taper * (self.cohort_loadings @ ageing),
            np.minimum(taper, 1) * _modes(_matern(self.places, _DRIFT_LENGTH)),
        ]
        self.trend_loadings, self.usual_drift = np.hstack(parts), _DRIFT_MEAN * np.minimum(taper[:, 0], 1)
        ends = np.cumsum([0, rows, adult.sum(), *(part.shape[1] for part in parts)]).tolist()
        self.level, self.cohort, self.period_trend, self.cohort_trend, self.drift = map(slice, ends, ends[1:])
        self.trends, self.size = slice(ends[2], ends[-1]), ends[-1]
        self.passing = _PASSING_SD**2 * _matern(self.places, _PASSING_LENGTH)
        self.disruption = DISRUPTION_SD**2 * _matern(self.places, _DISRUPTION_LENGTH)
        self._steps = _matern(self.places, _STEP_LENGTH)
        self._set_cohort_effects(int(adult.sum()))
        self._set_trends(ageing)

    def _set_cohort_effects(self, count: int) -> None:
        """The effect of the cohort that enters at the youngest age is its regression on those before it."""
        joint = _COHORT_SMOOTH_SD**2 * _matern(np.arange(count + 1.0), _COHORT_LENGTH)
        joint += _COHORT_ROUGH_SD**2 * np.eye(count + 1)
        self._cohort_covariance, self._cohort_decay = joint[1:, 1:], 0.5 ** (1 / _COHORT_HALF_LIFE)
        self._entering = np.linalg.solve(joint[1:, 1:], joint[1:, 0])
        self._cohort_noise = (1 - self._cohort_decay**2) * self._cohort_covariance
        self._cohort_noise[0, 0] += self._cohort_decay**2 * (joint[0, 0] - self._entering @ joint[1:, 0])

    def _set_trends(self, ageing: Floats) -> None:
        decay, moves = 0.5 ** (1 / TREND_HALF_LIFE), np.eye(self.size)
        moves[self.period_trend, self.period_trend] *= decay
        older = decay * np.linalg.lstsq(ageing, np.vstack([decay * ageing[:1], ageing[:-1]]))[0]
        moves[self.cohort_trend, self.cohort_trend] = older
        self._trend_moves = moves[self.trends, self.trends].copy()
        values, vectors = np.linalg.eigh(np.eye(len(older)) - older @ older.T)
        self._cohort_trend_noise = (vectors * np.maximum(values, 0)) @ vectors.T

    def advance(self, states: Floats) -> Floats:
        """The transition matrix times `states`, whose first axis is the state."""
        moved, cohorts = np.empty(states.shape), states[self.cohort]
        np.add(states[self.level], self.trend_loadings @ states[self.trends], out=moved[self.level])
        moved[self.cohort.start] = self._cohort_decay * (self._entering @ cohorts)
        np.multiply(cohorts[:-1], self._cohort_decay, out=moved[self.cohort][1:])
        moved[self.trends] = self._trend_moves @ states[self.trends]
        return moved

    def log_rates(self, states: Floats) -> Floats:
        """The observation matrix times `states`."""
        return states[self.level] + self.cohort_loadings @ states[self.cohort]

    def loadings_of(self, trend: slice) -> Floats:
        return self.trend_loadings[:, trend.start - self.trends.start : trend.stop - self.trends.start]

    def noise(self, volatilities: Volatilities) -> Floats:
        """The covariance of a year's innovations."""
        noise = np.zeros((self.size, self.size))
        noise[self.level, self.level] = volatilities.step**2 * self._steps + _ROUGH_STEP_SD**2 * np.eye(len(self.ages))
        noise[self.cohort, self.cohort] = self._cohort_noise
        renewed = 1 - 0.25 ** (1 / TREND_HALF_LIFE)
        np.fill_diagonal(noise[self.period_trend, self.period_trend], renewed * volatilities.period_trend**2)
        noise[self.cohort_trend, self.cohort_trend] = volatilities.cohort_trend**2 * self._cohort_trend_noise
        return noise

    def prior(self, volatilities: Volatilities, typical: Floats) -> tuple[Floats, Floats]:
        """The state's mean and covariance before any data. The level lies loosely about `typical` log rates."""
        mean, covariance = np.zeros(self.size), np.zeros((self.size, self.size))
        mean[self.level] = typical
        mean[self.drift] = np.linalg.lstsq(self.loadings_of(self.drift), self.usual_drift)[0]
        # Infants, and a last row that spans many ages, lie on no curve through the other rows.
        apart = self.ages < 1
        apart[-1] |= self._open_age and self.ages[-1] < 100
        covariance[self.level, self.level] = 4 * _matern(self.places, 25.0) + np.diag(np.where(apart, 1.0, 0.01))
        covariance[self.cohort, self.cohort] = self._cohort_covariance
        np.fill_diagonal(covariance[self.period_trend, self.period_trend], volatilities.period_trend**2)
        np.fill_diagonal(covariance[self.cohort_trend, self.cohort_trend], volatilities.cohort_trend**2)
        np.fill_diagonal(covariance[self.drift, self.drift], _DRIFT_SD**2)
        return mean, covariance

    def deviation_prior(self, volatilities: Volatilities) -> tuple[Floats, Floats]:
        """As `prior`, for the ratio to other populations' rates, which has no drift and little shape."""
        mean, covariance = self.prior(volatilities, np.zeros(len(self.ages)))
        tilt = _TILT_SD * (self.ages - self.ages.mean())
        shape = np.outer(tilt, tilt) + _CURVE_SD**2 * _matern(self.places, _CURVE_LENGTH)
        covariance[self.level, self.level] = _OFFSET_SD**2 + shape + _ROW_SD**2 * np.eye(len(tilt))
        covariance[self.drift, self.drift] = 0
        return np.zeros_like(mean), covariance


_cached = lru_cache(maxsize=8)(StateSpace)


def state_space_of(surface: Surface) -> StateSpace:
    return _cached(int(surface.ages[0]), tuple(surface.widths.tolist()), surface.open_age)
