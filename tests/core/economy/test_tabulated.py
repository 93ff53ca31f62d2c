"""The months between the times of an uploaded set."""

import numpy as np
import pytest

from app.core.economy import HullWhiteScenarios, TabulatedScenarios

KNOTS = np.array([0, 3, 12, 24, 36])


def thinned(count, **more):
    monthly = HullWhiteScenarios.fitted(-0.03 * np.arange(37) / 12, {"equity": 0.2}, count, volatility=0.01)
    deflators, indices = monthly.logs(0, count, KNOTS)
    known = {"count": count, "months": 36, "funds": ("equity",), "knots": KNOTS}
    return TabulatedScenarios(**known, log_deflators=deflators, log_indices=indices, **more)


@pytest.mark.parametrize("antithetic", [False, True])
def test_a_fund_keeps_its_volatility_and_its_price_between_knots(antithetic):
    scenarios = thinned(20_000, antithetic=antithetic)
    deflators, (index,) = scenarios.paths(0, 20_000, 30)
    returns = np.diff(np.log(deflators * index), axis=0)
    assert returns.std(axis=1) == pytest.approx(0.2 / np.sqrt(12), rel=0.04)
    assert abs(np.corrcoef(returns[15], returns[16])[0, 1]) < 0.04
    assert (deflators * index).mean(axis=1) == pytest.approx(1, abs=0.003)
    assert np.log(index[KNOTS[:4]]) == pytest.approx(scenarios.log_indices[0, :4])
    assert scenarios.paths(100, 300, 17).indices[0] == pytest.approx(index[:18, 100:300])


def test_a_few_real_world_paths_are_joined_by_lines():
    scenarios = thinned(4, real_world=True)
    halfway = scenarios.logs(0, 4, np.array([18])).indices[0, 0]
    assert halfway == pytest.approx(scenarios.log_indices[0, 2:4].mean(axis=0))
