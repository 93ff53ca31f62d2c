"""Closing the oldest ages, in each shape that is asked for, against a plain least-squares line."""

import numpy as np
import pytest
from scipy.special import expit, logit

from app.core.life_tables.closing import Closure
from app.core.projection.paths import DensePaths
from app.core.surface import Surface

AGES = np.arange(70, 91)
LOGS = np.log(0.02 * 1.11 ** (AGES - 70.0))[:, None, None] + np.random.default_rng(2).normal(0, 0.2, (21, 3, 4))
CLOSURE = Closure(Surface.from_rates(AGES, np.arange(2000, 2003), np.exp(LOGS[..., 0])))


def plain(age, year, path):
    if age <= 90:
        return np.exp(LOGS[int(age) - 70, year, path])
    return expit(np.polyval(np.polyfit(AGES[-15:], logit(np.exp(LOGS[-15:, year, path])), 1), age))


@pytest.mark.parametrize(
    ("ages", "years"),
    [(range(89, 121), [1] * 32), ([120, 75, 91, 93, 90, 94], [2, 0, 1, 1, 2, 0]), ([95, 97, 98], [0] * 3)],
)
def test_paired_cells_in_any_order(ages, years):
    expected = [[plain(age, year, path) for path in range(4)] for age, year in zip(ages, years, strict=True)]
    np.testing.assert_allclose(DensePaths(LOGS).rates_at(CLOSURE, np.array(ages), np.array(years)), expected, 1e-11)


def test_ages_that_differ_by_column_and_single_precision():
    ages = np.array([[91.5, 92.25, 100], [92.5, 96, 101]])
    expected = [[plain(age, year, 0) for year, age in enumerate(row)] for row in ages]
    np.testing.assert_allclose(CLOSURE.extend(LOGS[-15:, :, 0], ages), expected, 1e-11)
    np.testing.assert_allclose(CLOSURE.complete(LOGS.astype(np.float32))[-1, 2, 3], plain(120, 2, 3), 1e-5)
