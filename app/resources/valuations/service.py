"""Valuing a stored portfolio."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.options import level_key
from app.core.portfolios.book import PRODUCTS
from app.core.portfolios.individual import SIMULATED_LIVES, deviations
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.reserves.service import distribution_of
from app.resources.valuations.assembly import assemble
from app.resources.valuations.capital import capital_of, plan_capital, tail_mean
from app.resources.valuations.schemas import PortfolioCashFlows, RunOff, ValuationRequest, ValuationResult

VALUATION = Kind("valuation", "valuations")

_SECONDS_PER_POLICY = 4e-6
_SECONDS_PER_FIT_YEAR_PATH, _SECONDS_PER_CELL_YEAR_PATH, _SECONDS_PER_LIFE_PATH = 1e-6, 3e-10, 1e-7


def _plan(store: Store, request: ValuationRequest) -> Plan[ValuationRequest]:
    case = assemble(store, request, None)
    portfolio, walk = case.portfolio, len(case.stored.book) * _SECONDS_PER_POLICY
    cells, fits = len(portfolio.lattice.cells), sum(group.fitted is not None for group in portfolio.groups)
    per_path = portfolio.years * (fits * _SECONDS_PER_FIT_YEAR_PATH + bool(fits) * cells * _SECONDS_PER_CELL_YEAR_PATH)
    per_path += request.individual_risk * min(portfolio.book.count.sum(), SIMULATED_LIVES) * _SECONDS_PER_LIFE_PATH
    seconds = case.setup_seconds + 2 * walk + request.paths * per_path
    if request.capital is not None:
        seconds += plan_capital(store, case, request.capital, walk)
    # A surface holds about 1,700 nodes for each cell.
    cell_bytes = 64 * portfolio.years + (14_000 if request.capital and "surface" in request.capital.methods else 0)
    return Plan(case.request, seconds, 300 + (500 * len(portfolio.book) + cells * cell_bytes) / 2**20)


def _run_off(totals: Floats, value: float, levels: list[float], uncertainty: list[str]) -> RunOff:
    spread = distribution_of(totals, levels)
    return RunOff(
        **dict(spread),
        value_at_risk={level: quantile - value for level, quantile in spread.quantiles.items()},
        expected_shortfall={level_key(level): tail_mean(totals, level) - value for level in levels},
        uncertainty=list(dict.fromkeys(uncertainty)),
    )


def _totals_by(names: Sequence[str], codes: Ints, values: Floats) -> dict[str, float]:
    return {names[code]: float(values[codes == code].sum()) for code in np.flatnonzero(np.bincount(codes))}


def _run(store: Store, request: ValuationRequest, runner: Runner) -> Outcome:
    with runner.part(0.0, 0.05):
        case = assemble(store, request, runner)
    portfolio, book = case.portfolio, case.portfolio.book
    with runner.part(0.05, 0.25):
        central = expected = portfolio.walk(runner)
    totals, standard_error = np.full(request.paths, central.values.sum()), 0.0
    uncertainty = [source for fitted in portfolio.scenarios.values() for source in fitted.forecaster.uncertainty]
    if portfolio.scenarios:
        with runner.part(0.25, 0.5):
            scenarios = portfolio.simulate(central.lattice, request.paths, request.seed, runner)
        with runner.part(0.5, 0.7):
            expected = portfolio.walk(runner, ratios=scenarios.ratios)
        totals, pairs = scenarios.totals, scenarios.pairs
        standard_error = pairs.std(ddof=1) / sqrt(len(pairs)) if len(pairs) > 1 else float(np.ptp(totals))
    if request.individual_risk:
        with runner.part(0.7, 0.8):
            totals = totals + deviations(portfolio, central.values, request.paths, request.seed, runner)
        uncertainty.append("individual_lives")
    value = float(expected.values.sum())
    if not np.abs(totals).max() < 1e100:
        raise InputError("The value is not finite: check the interest and the mortality.")
    with runner.part(0.8, 1.0):
        capital = None if request.capital is None else capital_of(store, case, central, request.capital, runner)
    benefits, premiums = expected.cash[:, : int(np.flatnonzero(expected.cash.any(axis=0)).max(initial=0)) + 1]
    result = ValuationResult(
        value=value,
        standard_error=standard_error,
        central_value=central.values.sum(),
        policies=len(book),
        by_product=_totals_by(PRODUCTS, book.product, expected.values),
        by_group=_totals_by(case.stored.groups, book.group, expected.values),
        cash_flows=PortfolioCashFlows(
            times=list(range(len(benefits))),
            benefits=benefits.tolist(),
            premiums=premiums.tolist(),
            net=(benefits - premiums).tolist(),
        ),
        distribution=_run_off(totals, value, request.quantiles, uncertainty) if uncertainty else None,
        correlation=None if portfolio.correlation is None else portfolio.correlation.tolist(),
        capital=capital,
    )
    return Outcome(result, {"values": expected.values}, case.warnings)


VALUING = Computation(VALUATION, ValuationRequest, ValuationResult, _plan, _run)
