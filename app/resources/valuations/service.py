"""Valuing a stored portfolio."""

from dataclasses import replace
from math import hypot
from typing import Literal

import numpy as np

from app.core.arrays import Floats, Ints, Json, Tree
from app.core.errors import InputError, listed, within
from app.core.portfolios.individual import SIMULATED_LIVES
from app.core.portfolios.run_off import weighing_on
from app.core.portfolios.statutory import BookReserves, Statutory
from app.core.portfolios.stresses import Stress, stressed, untouched
from app.core.portfolios.treaties import Cessions
from app.core.portfolios.valuation import Flows, Portfolio, gross
from app.core.reserving.policies.streams import BENEFITS, SIGNS
from app.core.runner import Runner
from app.db.store import Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.groups import calendar_time
from app.resources.bases.statutory import AT_BASIS
from app.resources.valuations.assembly import Assembled, assemble, judge_book
from app.resources.valuations.capital import Capitals, capital_of, plan_capital
from app.resources.valuations.ceded import Ceded
from app.resources.valuations.deal import buy_in, check_buy_in, with_solved_fees
from app.resources.valuations.hedging import agreed_payments
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.markets import check_market, guarantees_of, market_error, market_for
from app.resources.valuations.reporting import PER_YEAR, grouping, periods_used, present_values, report, totals_by
from app.resources.valuations.risk import NOT_FINITE, Risk, risk_of
from app.resources.valuations.schemas import (
    Accounts,
    FilledValuationRequest,
    Net,
    PolicyGroup,
    Side,
    StatutoryResult,
    StressResult,
    ValuationRequest,
    ValuationResult,
)
from app.resources.valuations.treaties import check_treaties
from app.resources.valuations.treaty_terms import IndexHedge

SECONDS_PER_POLICY, _SECONDS_PER_CELL_YEAR_PATH, _SECONDS_PER_LIFE_PATH = 2e-6, 3e-10, 2e-7
_SECONDS_PER_MONTH_PATH = 1e-9
_SOLVABLE: tuple[Literal["fee", "amount"], ...] = "fee", "amount"


def _plan(store: Store, request: ValuationRequest) -> Plan[ValuationRequest]:
    case = assemble(store, request)
    judge_book(case.stored, case.book, case.basis, case.accepted)
    if case.held is not None:
        case.held.judge_issue(case.stored)
    market = market_for(case.economy, case.stored, case.book, case.basis)
    check_treaties(store, case.request.treaties, case.stored, case.dated, case.basis.day, case.held is not None)
    check_buy_in(case)
    book, random = case.stored.book, bool(case.groups.drivers)
    grouping(case.stored, request.by, case.years * PER_YEAR[request.cash_flows])
    walk, cells = len(book) * SECONDS_PER_POLICY, len(case.lattice.cells) if random else 0
    # An account's month takes this long on each path, and as long as forty of those besides.
    paths = market.scenarios.count if market.scenarios else 2000 * (book.maturity_guarantee + book.death_guarantee > 0)
    months = 12 * np.clip(book.remaining, 0, 100) * book.is_a("unit_linked")
    walk += float((months * (40 + paths)).sum()) * _SECONDS_PER_MONTH_PATH if months.any() else 0.0
    walk *= 1 + (case.held is not None)
    per_path = (
        case.hedged_scenarios.seconds_per_path * (1 + (case.basis.id is None))
        + case.years * cells * _SECONDS_PER_CELL_YEAR_PATH
    )
    per_path += request.individual_risk * min(book.count.sum(), SIMULATED_LIVES) * _SECONDS_PER_LIFE_PATH
    seconds = case.groups.seconds + (1 + random + len(request.stresses)) * walk + request.paths * per_path
    seconds += case.indices.groups.seconds + walk * sum(
        bool(getattr(each, "valuation_id", 0)) for each in request.treaties
    )
    if case.request.capital is not None:
        seconds += plan_capital(store, case, case.request.capital, walk) * (1 + request.prices_capital)
    # A surface holds about 1,700 nodes for each cell.
    cell_bytes = 64 * case.years + (14_000 if request.capital and "surface" in request.capital.methods else 0)
    paths_bytes = (
        24 * market.months * market.scenarios.count * (1 + len(market.scenarios.funds)) if market.scenarios else 0
    )
    return Plan(request, seconds, 300 + (500 * len(book) + cells * cell_bytes + paths_bytes) / 2**20)


def checked_values(case: Assembled, portfolio: Portfolio, values: Floats) -> Floats:
    """Refuses the first policy that has no value, with the rate that it lacks."""
    if np.abs(values).max() < 1e100:
        return values
    row = int(np.argmax(~(np.abs(values) < 1e100)))
    if gap := portfolio.tables.gap(portfolio.book.policy(row)):
        pointers = case.basis.pointers
        raise InputError(f"Row {case.stored.rows[row]}: {gap[1].detail}", pointers[min(gap[0], len(pointers) - 1)])
    raise InputError(NOT_FINITE)


def _stress(portfolio: Portfolio, stress: Stress, base: Flows, ceded: Ceded | None, runner: Runner) -> StressResult:
    legs = (changed := stressed(portfolio, stress)).legs_under([], runner)[:, 0]
    if not np.abs(totals := gross(legs.sum(axis=0))).max() < 1e100:
        raise InputError(NOT_FINITE)
    value, before = float(totals @ SIGNS), float(base.values.sum())
    result = StressResult(name=stress.name, value=value, change=value - before, present_values=present_values(totals))
    if ceded is not None:
        # A swap's fixed payments follow interest and inflation, but not the lives.
        expected = base.all_legs[:, 0]
        if (stress.interest or stress.inflation) and ceded.fixed.any():
            economic = Stress(name=stress.name, interest=stress.interest, inflation=stress.inflation)
            expected = legs if economic == stress else stressed(portfolio, economic).legs_under([], runner)[:, 0]
        result.ceded = float(ceded.cessions.by_policy(ceded.cessions.with_expected(legs, expected)).sum())
        for each in ceded.positions.values():
            result.ceded += each.value(changed.interest.each[0], stress.mortality, stress.catastrophe)
        result.net = value - result.ceded
        result.net_change = result.net - (before - ceded.value)
    return result


def _stresses(
    case: Assembled, portfolio: Portfolio, base: Flows, ceded: Ceded | None, runner: Runner
) -> list[StressResult] | None:
    if not (stresses := case.request.stresses):
        return None
    results = []
    for step, stress in enumerate(stresses):
        with runner.part(step / len(stresses), (step + 1) / len(stresses)), within(f"/stresses/{step}"):
            results.append(_stress(portfolio, stress, base, ceded, runner))
    case.warnings.extend(untouched(portfolio, stresses))
    return results


def _statutory(
    case: Assembled, portfolio: Portfolio, statutory: Statutory, flows: Flows, groups: list[PolicyGroup]
) -> tuple[StatutoryResult, dict[str, Floats]]:
    """With its columns by policy. It is added to the `groups`."""
    found, book, method = BookReserves.of(flows), portfolio.book, statutory.rules.method
    if (lacking := ~np.isfinite(found.reserves)).any():
        detail = "The statutory basis lacks a rate that this policy needs, between its issue and its end."
        raise InputError(f"Row {case.stored.rows[lacking.argmax()]}: {detail}", AT_BASIS)
    years, columns = periods_used(found.run_off), {"statutory": found.reserves}
    for group, run_off in zip(groups, found.run_off[:, :years], strict=False):
        group.statutory, group.statutory_reserves = float(run_off[0]), run_off.tolist()
    if method != "gross_premium":
        columns |= {"net_premium": found.net_premiums} | (
            {"zillmer_premium": found.premiums} if method == "zillmer" else {}
        )
        if len(rows := case.stored.rows[found.premiums > book.premium * (1 + 1e-9)]):
            text = f"The statutory reserve counts on more premium than is paid in rows {listed(rows.tolist())}."
            case.warnings.append(f"{text} The method gross_premium shows what that leaves out.")
    result = StatutoryResult(
        value=found.reserves.sum(),
        before_floor=found.before_floor.sum(),
        floored_policies=int((found.reserves > found.before_floor + 1e-9 * portfolio.book.premium).sum()),
        surrender_value=found.surrender_values.sum(),
        by_product=totals_by(*case.stored.products, found.reserves),
        reserves=found.run_off[:, :years].sum(axis=0).tolist(),
    )
    return result, columns | ({"surrender_value": found.surrender_values} if found.surrender_values.any() else {})


def _accounts(portfolio: Portfolio, values: Floats) -> tuple[Accounts, dict[str, Floats]]:
    book = portfolio.book
    linked = book.is_a("unit_linked") & (book.remaining >= 0)
    units = book.fund * book.count * linked
    columns = {"unit_reserve": units, "non_unit_reserve": np.where(linked, values - units, 0.0)}
    return Accounts(**{name: each.sum() for name, each in columns.items()}), columns


def _flows(
    case: Assembled, portfolio: Portfolio, statutory: Statutory | None, keys: Ints | None, runner: Runner
) -> Flows:
    per_year, cessions = PER_YEAR[case.request.cash_flows], portfolio.ceding
    assert cessions is None or isinstance(cessions, Cessions)
    kinds, kept = (cessions.kinds, cessions.kept[cessions.kinds, BENEFITS]) if cessions else (None, None)
    weighing = weighing_on(case.lattice, portfolio, kept) if case.groups.drivers else None
    flows = portfolio.flows(
        per_year,
        runner,
        keys,
        kinds,
        weighing=weighing,
        holding=statutory.holding(portfolio, keys) if statutory else None,
    )
    checked_values(case, portfolio, flows.values)
    if cessions is not None and not (known := np.isfinite(flows.all_legs[:, 0])).all():
        detail = "A treaty's rates lack one that it needs."
        raise InputError(f"Row {case.stored.rows[known.all(axis=1).argmin()]}: {detail}", "/treaties")
    return flows


def _with_amounts(request: ValuationRequest, ceded: Ceded) -> ValuationRequest:
    """The stored request has what was solved, so that a later valuation can take the treaties as they were struck."""
    treaties = [
        each.model_copy(update={"amount": ceded.positions[place].amount}) if isinstance(each, IndexHedge) else each
        for place, each in enumerate(request.treaties)
    ]
    return request.model_copy(update={"treaties": treaties})


def _after_treaties(asked: ValuationRequest, case: Assembled, ceded: Ceded, risk: Risk, capital: Capitals) -> Json:
    """The fields of the result."""
    net, treaties = ceded.side(net=True), ceded.treaties(case.request.treaties)
    for result, treaty in zip(treaties, asked.treaties, strict=True):
        if not getattr(treaty, "valuation_id", None):
            result.solved = next((name for name in _SOLVABLE if getattr(treaty, name, None) == "solve"), None)
    net |= {"distribution": risk.distribution(1, net["value"], asked.quantiles), "capital": capital.net}
    # A quota share takes a part of the price itself, so it is no saving that could lower it.
    if asked.buy_in is not None and all(each.type != "quota_share" for each in treaties):
        legs = present_values(ceded.flows.totals)
        net["buy_in"] = buy_in(asked.buy_in, legs, -ceded.value, capital.costs[1])
    return {
        "treaties": treaties,
        "ceded": Side(**ceded.side(net=False)),
        "net": Net(**net, hedge_effectiveness=risk.hedge_effectiveness),
    }


def _run(store: Store, request: ValuationRequest, runner: Runner) -> Outcome:
    case, per_year = assemble(store, request), PER_YEAR[request.cash_flows]
    basis, (labels, keys) = case.basis, grouping(case.stored, request.by, case.years * per_year)
    with runner.part(0.0, 0.2):
        portfolio, statutory = case.portfolio(store, runner)
    case.warnings.extend(check_market(portfolio.market, case.book, basis, case.accepted))
    with runner.part(0.2, 0.22):
        case.warnings.extend(case.indices.prepared(runner))
    with runner.part(0.22, 0.25):
        agreed = agreed_payments(store, case, runner)
    with runner.part(0.25, 0.37):
        flows = _flows(case, portfolio, statutory, keys, runner)
    with runner.part(0.37, 0.4):
        case, portfolio = with_solved_fees(store, case, portfolio, flows, runner)
    ceded = Ceded(portfolio.ceding, portfolio, flows, per_year) if isinstance(portfolio.ceding, Cessions) else None
    fields, values = report(case.stored, portfolio, flows, per_year, labels, keys), flows.values
    more: Json = {}
    columns: dict[str, Floats] = {}
    if statutory is not None:
        more["statutory"], columns = _statutory(case, portfolio, statutory, flows, fields["groups"] or [])
    with runner.part(0.4, 0.5):
        if portfolio.has_accounts:
            (more["accounts"], own), more["guarantees"] = (
                _accounts(portfolio, values),
                guarantees_of(portfolio, basis, flows, runner),
            )
            columns |= own
    with runner.part(0.5, 0.65):
        risk = risk_of(case, portfolio, flows, ceded, agreed, runner)
    positions = risk.hedged.positions
    ceded = ceded and replace(ceded, positions=positions)
    with runner.part(0.65, 0.7):
        stresses = _stresses(case, portfolio, flows, ceded, runner)
    with runner.part(0.7, 1.0):
        capital = capital_of(store, case, portfolio, flows, risk.on_lattice, positions.values(), runner)
    if request.buy_in is not None:
        more["buy_in"] = buy_in(request.buy_in, fields["present_values"], 0.0, capital.costs[0])
    if ceded is not None:
        more |= _after_treaties(request, case, ceded, risk, capital)
        columns |= {"ceded": ceded.by_policy}
        for group, part in zip(
            fields["groups"] or [], np.bincount(keys, ceded.by_policy) if keys is not None else [], strict=True
        ):
            group.ceded, group.net = part, group.value - part
    result = ValuationResult(
        **fields,
        **more,
        standard_error=hypot(risk.standard_error, market_error(flows)),
        central_value=risk.central,
        distribution=risk.distribution(0, fields["value"], request.quantiles),
        correlation=None if basis.correlation is None else basis.correlation.tolist(),
        capital=capital.gross,
        stresses=stresses,
        valuation_date=basis.day and str(basis.day),
    )
    arrays: Tree = {"values": values, "legs": flows.legs, "scenarios": risk.by_scenario} | columns
    arrays["positions"] = {str(place): each.to_tree() for place, each in positions.items()}
    if ceded is not None and basis.day is not None:
        arrays["ends"] = calendar_time(basis.day) + case.years - 1
    filled = _with_amounts(case.request, ceded) if ceded else case.request
    return Outcome(result, arrays, case.warnings, request=filled)


VALUING = Computation(VALUATION, ValuationRequest, ValuationResult, _plan, _run, FilledValuationRequest)
