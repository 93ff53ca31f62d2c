"""Running a profit test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from app.core.arrays import Bools, Floats, Json
from app.core.errors import InputError, within
from app.core.portfolios.statutory import premium_years
from app.core.portfolios.stresses import stressed, untouched
from app.core.pricing.profits import Priced
from app.core.pricing.sensitivity import survival_weights
from app.core.pricing.solving import solve
from app.core.reserving.policies.contracts import SOLVED_BENEFITS
from app.core.reserving.policies.streams import SLACK, is_pension
from app.core.reserving.valuation import NOT_FINITE
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.statutory import AT_BASIS
from app.resources.profit_tests.assembly import ON_STATUTORY, Assembled, assemble
from app.resources.profit_tests.grid import in_words
from app.resources.profit_tests.label import label
from app.resources.profit_tests.risk import distribution, is_random
from app.resources.profit_tests.schemas import Profit, ProfitTestRequest, ProfitTestResult
from app.resources.profit_tests.summary import Summary

PROFIT_TEST = Kind("profit_test", "profit-tests", label)

# The cells of one block have about so many periods in all, and those of a result at most so many.
_BLOCK_PERIODS, _MOST_PERIODS = 100_000, 4_000_000
_SECONDS_PER_PERIOD, _SECONDS_PER_PASS, _SECONDS_PER_ACCOUNT_YEAR, _SECONDS_PER_PATH = 2e-7, 2e-3, 3e-5, 1e-5

Columns = Mapping[str, Sequence[object]]


def _plan(store: Store, request: ProfitTestRequest) -> Plan[ProfitTestRequest]:
    case = assemble(store, request)
    portfolio = case.business.expected
    periods = len(case.grid) * portfolio.years * case.business.per_year
    if periods * (1 + len(request.stresses) / 4) > _MOST_PERIODS:
        detail = f"The cells have {periods:,} periods in all, which is too many. Use fewer cells or stresses, or years."
        raise InputError(detail, "/grid")
    accounts = int(portfolio.book.is_a("unit_linked").sum()) * portfolio.years
    each = _SECONDS_PER_PASS + periods * _SECONDS_PER_PERIOD + accounts * _SECONDS_PER_ACCOUNT_YEAR
    passes = (6 if case.solved else 2) * (4 if request.capital else 1) + len(request.stresses)
    seconds = each * passes
    if is_random(case):
        seconds += each * portfolio.years * (2 * len(portfolio.book.lives) - 1) + request.paths * _SECONDS_PER_PATH
        seconds += case.basis.mortality_of(store).seconds
    return Plan(request, seconds, 200 + periods * (200 + 40 * len(request.stresses)) / 2**20)


def _refuse(case: Assembled, part: slice, wrong: Bools, error: InputError) -> InputError:
    return case.grid.blamed(error, part.start + int(wrong.argmax()), int(wrong.sum()) - 1)


def _check_finite(case: Assembled, part: slice, priced: Priced) -> None:
    """Refuses the first cell that has no value, with the rate that it lacks."""
    if not (wrong := ~(np.abs(priced.profits.signature).sum(axis=1) < 1e100)).any():
        return
    error, statutory = InputError(NOT_FINITE, "/contract"), priced.statutory and priced.statutory.now
    for portfolio, prefix, pointer in ((statutory, ON_STATUTORY, AT_BASIS), (priced.whole, "", "/contract")):
        if portfolio and (gap := portfolio.tables.gap(portfolio.book.policy(int(wrong.argmax())))):
            error = InputError(prefix + gap[1].detail, pointer)
    raise _refuse(case, part, wrong, error)


def _priced(case: Assembled, request: ProfitTestRequest, part: slice, runner: Runner) -> Priced:
    business, fields = case.business.take(part), {name: each[part] for name, each in case.solved.items()}
    if request.target is None:
        _check_finite(case, part, priced := business.priced({}))
        return priced
    priced, failed = solve(business, fields, request.target, request.discount_rate, runner)
    _check_finite(case, part, priced)
    if failed.any():
        name = next(name for name, own in fields.items() if own[failed.argmax()])
        why = (
            "commission and the target take all of a further premium, or it is met with no premium at all"
            if name == "premium"
            else "the premium does not cover the target, the expenses and the other benefits, or none is paid"
        )
        raise _refuse(case, part, failed, InputError(f"No `{name}` above 0 meets the target: {why}.", "/target"))
    return priced


@dataclass(frozen=True)
class _Block:
    """Some cells. `summaries` has the unstressed one, and then one for each stress."""

    amounts: dict[str, Floats]
    underpaid: Bools
    summaries: list[Summary]
    weights: Floats | None


def _block(case: Assembled, request: ProfitTestRequest, part: slice, runner: Runner) -> _Block:
    with runner.part(0.0, 0.4):
        priced, rate = _priced(case, request, part, runner), request.discount_rate
    summaries, book, weights = [Summary.of(priced, rate, case.weights is not None)], priced.whole.book, None
    for step, stress in enumerate(request.stresses):
        runner.progress(0.4 + 0.2 * step / len(request.stresses))
        with within(f"/stresses/{step}", whole=True):
            _check_finite(case, part, changed := priced.changed(partial(stressed, stress=stress)))
        summaries.append(Summary.of(changed, rate))
    if is_random(case):
        with runner.part(0.6, 1.0):
            weights = survival_weights(priced, rate, case.business.expected.years + 1, runner)
    counted_on = priced.statutory.premiums[1] if priced.statutory else book.premium
    amounts = {name: np.asarray(getattr(book, name)) for name in ("premium", *SOLVED_BENEFITS)}
    return _Block(amounts, counted_on > book.premium * (1 + 1e-9), summaries, weights)


def _terms(case: Assembled, amounts: dict[str, Floats]) -> dict[str, Floats]:
    """Each cell's premium and solved benefit, with NaN for what it has none of."""
    solved = {name: np.where(case.solved.get(name, False), amounts[name], np.nan) for name in SOLVED_BENEFITS}
    book, premiums = case.business.expected.book, amounts["premium"]
    at_once = np.isnan(book.premium_term) & is_pension(book) & (book.deferral == 0)
    frequency = np.where(at_once, 1.0, book.premium_frequency) * (premiums > 0)
    return {
        "premium": premiums,
        "instalment": np.divide(premiums, frequency, out=np.full(len(book), np.nan), where=frequency > 0),
        "single_premium": (frequency > 0) & (np.minimum(premium_years(book), 2) * frequency < 1 + SLACK),
        "amount": solved["amount"],
        "sum_assured": np.fmax(solved["death_benefit"], solved["survival_benefit"]),
    }


def _rows(columns: Columns) -> list[Json]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _profits(request: ProfitTestRequest, terms: dict[str, Floats], summaries: Sequence[Summary]) -> Columns:
    """The fields of `Profit`."""
    base, count = summaries[0], len(terms["premium"])
    stresses = [
        _rows({"name": [stress.name] * count} | each.returns() | {"change": (each.npv - base.npv).tolist()})
        for stress, each in zip(request.stresses, summaries[1:], strict=True)
    ]
    by_policy: Sequence[object] = list(zip(*stresses, strict=True)) if stresses else [None] * count
    return {name: each.tolist() for name, each in terms.items()} | base.figures() | {"stresses": by_policy}


def _of_the_mix(request: ProfitTestRequest, weights: Floats, terms: dict[str, Floats], each: list[Summary]) -> Json:
    sold, mixed = weights > 0, [summary.mixed(weights) for summary in each]
    means = {name: np.array([weights[sold] @ own[sold]]) for name, own in terms.items()}
    means["single_premium"] = np.array([terms["single_premium"][sold].all()])
    return _rows(_profits(request, means, mixed))[0] | {"sources": mixed[0].sources()}


def _warnings(case: Assembled, request: ProfitTestRequest, underpaid: Bools) -> list[str]:
    warnings = case.warnings + untouched(case.business.take(slice(None)).expected, request.stresses)
    if count := int(underpaid.sum()):
        first = in_words(case.grid.key(int(underpaid.argmax())))
        where = f" in {count:,} of the cells, such as that with {first}" if first else ""
        text = f"The statutory reserve counts on more premium than is paid{where}."
        warnings.append(f"{text} The method gross_premium shows what that leaves out.")
    return warnings


def _run(store: Store, request: ProfitTestRequest, runner: Runner) -> Outcome:
    case, blocks = assemble(store, request), list[_Block]()
    count, share = len(case.grid), 0.7 if is_random(case) else 1.0
    size = max(_BLOCK_PERIODS // (case.business.expected.years * case.business.per_year), 1)
    for first in range(0, count, size):
        last = min(first + size, count)
        with runner.part(share * first / count, share * last / count):
            blocks.append(_block(case, request, slice(first, last), runner))
    terms = _terms(case, {name: np.concatenate([each.amounts[name] for each in blocks]) for name in blocks[0].amounts})
    summaries = [Summary.of_all(parts) for parts in zip(*(each.summaries for each in blocks), strict=True)]
    result: Json = dict.fromkeys([*Profit.model_fields, "sources", "distribution", "cells"])
    if case.weights is not None:
        result |= _of_the_mix(request, case.weights, terms, summaries)
    if is_random(case) and case.weights is not None:
        weights = np.concatenate([each.weights for each in blocks if each.weights is not None])
        with runner.part(share, 1.0):
            result["distribution"] = distribution(store, request, case, weights * case.weights[:, None, None], runner)
    if request.grid:
        shares = [None] * count if case.weights is None else case.weights.tolist()
        result["cells"] = _rows(
            {"key": list(case.grid.keys()), "weight": shares, **_profits(request, terms, summaries)}
        )
    result["valuation_date"] = case.basis.day and str(case.basis.day)
    warnings = _warnings(case, request, np.concatenate([each.underpaid for each in blocks]))
    return Outcome(result, warnings=warnings, brief={"has_distribution": result["distribution"] is not None})


PROFIT_TESTING = Computation(PROFIT_TEST, ProfitTestRequest, ProfitTestResult, _plan, _run)
