"""Valuing a stored portfolio."""

from math import sqrt
from typing import TypedDict

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.options import level_key
from app.core.portfolios import run_off
from app.core.portfolios.individual import SIMULATED_LIVES, deviations
from app.core.portfolios.stresses import stressed
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.policies.streams import SIGNS
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.doubts import EVERY_DOUBT
from app.resources.reserves.service import distribution_of
from app.resources.valuations.assembly import Assembled, assemble, judge_book
from app.resources.valuations.capital import capital_of, plan_capital, tail_mean
from app.resources.valuations.label import label
from app.resources.valuations.reporting import PER_YEAR, grouping, present_values, report
from app.resources.valuations.schemas import (
    FilledValuationRequest,
    RunOff,
    StressResult,
    ValuationRequest,
    ValuationResult,
)

VALUATION = Kind("valuation", "valuations", label)

SECONDS_PER_POLICY, _SECONDS_PER_CELL_YEAR_PATH, _SECONDS_PER_LIFE_PATH = 2e-6, 3e-10, 2e-7
_NOT_FINITE = "The value is not finite: check the interest and the mortality."
_ENDLESS = "Some lives may outlive the years for which this mortality is followed. They are taken to die then."


def _plan(store: Store, request: ValuationRequest) -> Plan[ValuationRequest]:
    case = assemble(store, request)
    judge_book(case.stored, case.book, case.basis, case.accepted)
    book, random = case.stored.book, bool(case.groups.drivers)
    grouping(case.stored, request.by, case.years * PER_YEAR[request.cash_flows])
    walk, cells = len(book) * SECONDS_PER_POLICY, len(case.lattice.cells) if random else 0
    per_path = (
        case.scenarios.seconds_per_path * (1 + (case.basis.id is None))
        + case.years * cells * _SECONDS_PER_CELL_YEAR_PATH
    )
    per_path += request.individual_risk * min(book.count.sum(), SIMULATED_LIVES) * _SECONDS_PER_LIFE_PATH
    seconds = case.groups.seconds + (1 + random + len(request.stresses)) * walk + request.paths * per_path
    if request.capital is not None:
        seconds += plan_capital(store, case, request.capital, walk)
    # A surface holds about 1,700 nodes for each cell.
    cell_bytes = 64 * case.years + (14_000 if request.capital and "surface" in request.capital.methods else 0)
    return Plan(request, seconds, 300 + (500 * len(book) + cells * cell_bytes) / 2**20)


def checked_values(case: Assembled, portfolio: Portfolio, values: Floats) -> Floats:
    """Refuses the first policy that has no value, with the rate that it lacks."""
    if np.abs(values).max() < 1e100:
        return values
    row = int(np.argmax(~(np.abs(values) < 1e100)))
    if gap := portfolio.tables.gap(portfolio.book.policy(row)):
        pointers = case.basis.pointers
        raise InputError(f"Row {case.stored.rows[row]}: {gap[1].detail}", pointers[min(gap[0], len(pointers) - 1)])
    raise InputError(_NOT_FINITE)


def reassembled(store: Store, valuation_id: str) -> Assembled:
    """A stored valuation, on the date that it had, and with no question asked again."""
    brief = store.brief(VALUATION, valuation_id)
    dated = {"valuation_date": day} if (day := brief.get("valuation_date")) else {}
    return assemble(store, ValuationRequest.model_validate(brief["request"] | dated), EVERY_DOUBT)


def _distribution(totals: Floats, value: float, levels: list[float], uncertainty: list[str]) -> RunOff:
    if not np.abs(totals).max() < 1e100:
        raise InputError(_NOT_FINITE)
    spread = distribution_of(totals, levels)
    return RunOff(
        **dict(spread),
        value_at_risk={level: quantile - value for level, quantile in spread.quantiles.items()},
        expected_shortfall={level_key(level): tail_mean(totals, level) - value for level in levels},
        uncertainty=list(dict.fromkeys(uncertainty)),
    )


class _RiskFields(TypedDict):
    """The fields of a `ValuationResult` that need scenarios."""

    standard_error: float
    central_value: float
    distribution: RunOff | None


def _risk(
    case: Assembled, portfolio: Portfolio, values: Floats, runner: Runner
) -> tuple[_RiskFields, run_off.LatticeBook | None]:
    """With what the one-year capital needs of the scenarios."""
    request, value, on_lattice, central = case.request, float(values.sum()), None, values
    totals: Floats = np.full(request.paths if request.individual_risk else 0, value)
    standard_error, uncertainty = 0.0, list[str]()
    if case.groups.drivers:
        with runner.part(0.0, 0.3):
            on_lattice = run_off.LatticeBook.of(portfolio, case.lattice, case.scenarios, runner)
        with runner.part(0.3, 0.7):
            (totals, pairs), central = on_lattice.simulate(request.paths, request.seed, runner), on_lattice.central
        # The value is the mean over the basis's paths, which may be more or fewer than these.
        standard_error = (
            pairs.std(ddof=1) / sqrt(portfolio.tables.paths / 2) if len(pairs) > 1 else float(np.ptp(totals))
        )
        for each in (each.mortality for each in case.scenarios.cohorts.values()):
            uncertainty += each.projection.forecaster.uncertainty if each.projection else ["process"]
    if request.individual_risk:
        with runner.part(0.7, 1.0):
            chance = deviations(portfolio, case.groups.mortality, central, request.paths, request.seed, runner)
        # Where every payment goes one way, chance scales with the scenario, and so cannot turn the value negative.
        one_way = central.sum() > 0 and not portfolio.book.premium.any()
        totals = totals + chance * (totals / central.sum() if one_way else 1)
        uncertainty.append("individual_lives")
    distribution = _distribution(totals, value, request.quantiles, uncertainty) if uncertainty else None
    return {"standard_error": standard_error, "central_value": central.sum(), "distribution": distribution}, on_lattice


def _stresses(case: Assembled, portfolio: Portfolio, value: float, runner: Runner) -> list[StressResult] | None:
    results, stresses = [], case.request.stresses
    touches = (
        {
            ("expenses", "expense_growth"): any(each.expenses for each in portfolio.assumptions),
            ("lapses",): any(each.lapses for each in portfolio.assumptions),
            ("inflation",): portfolio.book.indexed.any(),
            ("incidence", "recovery"): portfolio.book.is_a("disability").any(),
        }
        if stresses
        else {}
    )
    for step, stress in enumerate(stresses):
        with runner.part(step / len(stresses), (step + 1) / len(stresses)), within(f"/stresses/{step}"):
            legs = stressed(portfolio, stress).legs(runner).sum(axis=0)
            if not np.abs(legs).max() < 1e100:
                raise InputError(_NOT_FINITE)
        changed = stress.model_dump(exclude_defaults=True)
        for name in (name for names, present in touches.items() for name in names if name in changed and not present):
            case.warnings.append(f"The stress {stress.name} changes `{name}`, on which nothing here depends.")
        own = float(legs @ SIGNS)
        results.append(
            StressResult(name=stress.name, value=own, change=own - value, present_values=present_values(legs))
        )
    return results or None


def _run(store: Store, request: ValuationRequest, runner: Runner) -> Outcome:
    case, per_year = assemble(store, request), PER_YEAR[request.cash_flows]
    labels, keys = grouping(case.stored, request.by, case.years * per_year)
    with runner.part(0.0, 0.2):
        basis = case.with_tables(runner)
    portfolio = case.portfolio(basis.tables)
    case.warnings.extend(judge_book(case.stored, case.book, basis, case.accepted))
    with runner.part(0.2, 0.35):
        flows = portfolio.flows(per_year, keys, runner)
    values = checked_values(case, portfolio, flows.values)
    fields = report(case.stored, portfolio, flows, per_year, labels, keys)
    with runner.part(0.35, 0.65):
        risk, on_lattice = _risk(case, portfolio, values, runner)
    with runner.part(0.65, 0.7):
        stresses = _stresses(case, portfolio, fields["value"], runner)
    with runner.part(0.7, 1.0):
        capital = capital_of(store, case, portfolio, flows, on_lattice, runner)
    correlation, day = None if basis.correlation is None else basis.correlation.tolist(), basis.day
    result = ValuationResult(
        **fields, **risk, correlation=correlation, capital=capital, stresses=stresses, valuation_date=day and str(day)
    )
    warnings = case.warnings + [_ENDLESS] * bool(basis.endless and np.isinf(portfolio.book.term).any())
    return Outcome(result, {"values": values, "legs": flows.legs}, warnings, request=case.request)


VALUING = Computation(VALUATION, ValuationRequest, ValuationResult, _plan, _run, FilledValuationRequest)
