"""The distribution of the profit's value under random mortality."""

from math import sqrt

import numpy as np

from app.core.arrays import Floats
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.run_off import LatticeBook
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.runner import Runner
from app.db.store import Store
from app.resources.profit_tests.assembly import Assembled
from app.resources.profit_tests.schemas import ProfitDistribution, ProfitTestRequest
from app.resources.reserves.service import distribution_of
from app.resources.valuations.assembly import age_ranges


def is_random(case: Assembled) -> bool:
    """Whether there is a policy, or a mix, whose profit has a distribution."""
    return case.basis.random and case.weights is not None


def distribution(
    store: Store, request: ProfitTestRequest, case: Assembled, weights: Floats, runner: Runner
) -> ProfitDistribution | None:
    """`weights` are the cells' `survival_weights`, each times its share of the mix."""
    groups, portfolio = case.basis.mortality_of(store), case.business.expected
    with runner.part(0.0, 0.3):
        groups.prepare(runner)
    ages = age_ranges([portfolio.book], len(groups.mortality))
    scenarios = SharedScenarios.of(groups.mortality, ages, portfolio.years, case.basis.correlation)
    lattice = Lattice.around(portfolio.book, groups.mortality)
    on_lattice = np.zeros((1, len(lattice.cells), weights.shape[2]))
    lattice.add(np.ascontiguousarray(weights[:, None]), slice(None), on_lattice)
    with runner.part(0.3, 1.0):
        paths = request.paths + request.paths % 2
        (values,), pairs, _ = LatticeBook(lattice, scenarios, on_lattice).simulate(paths, request.seed, runner)
    if np.ptp(values) == 0:
        # Only other products' mortality is random.
        return None
    forecasts = (each.mortality.projection for each in scenarios.cohorts.values())
    uncertainty = [name for each in forecasts for name in (each.forecaster.uncertainty if each else ["process"])]
    return ProfitDistribution(
        **dict(distribution_of(values, request.quantiles)),
        mean=values.mean(),
        standard_error=pairs.std(ddof=1) / sqrt(len(pairs)) if len(pairs) > 1 else np.ptp(values),
        probability_of_loss=(values < 0).mean(),
        uncertainty=list(dict.fromkeys(uncertainty)),
    )
