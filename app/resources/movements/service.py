"""Explaining the change from one valuation to another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.portfolios.movement import aged, inflated
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.payments.records import SIGNS
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.by_age import ByAge
from app.resources.bases.groups import Groups, calendar_time
from app.resources.bases.prepared import survival_tables
from app.resources.bases.service import stored_request
from app.resources.movements.label import label
from app.resources.movements.matching import Matches, matches, with_ages_of
from app.resources.movements.schemas import MovementRequest, MovementResult, Step
from app.resources.valuations.assembly import Assembled, age_ranges, assemble, places_of
from app.resources.valuations.checks import book_warnings
from app.resources.valuations.schemas import ValuationRequest
from app.resources.valuations.service import SECONDS_PER_POLICY, VALUATION, checked_values

MOVEMENT = Kind("movement", "movements", label)

_WALKS = 9
# A change in a row's value by less than this share is rounding.
_UNCHANGED = 1e-9


@dataclass(frozen=True)
class _End:
    """One of the two valuations."""

    case: Assembled
    value: float
    day: date | None


def _end(store: Store, valuation_id: str, pointer: str) -> _End:
    brief = store.brief(VALUATION, valuation_id, pointer)
    with within(pointer, whole=True):
        case = assemble(store, ValuationRequest.model_validate(brief["request"]))
    return _End(case, brief["value"], case.groups.day)


def _years_between(opening: _End, closing: _End) -> tuple[float, list[str]]:
    if opening.day is None or closing.day is None:
        return 0.0, ["A valuation has no date, so no time is taken to pass between them."]
    if closing.day < opening.day:
        raise InputError(f"This valuation, of {closing.day}, is earlier than the other, of {opening.day}.", "/to_id")
    return calendar_time(closing.day) - calendar_time(opening.day), []


def _undated(groups: Groups) -> list[Any]:
    return [each.model_copy(update={"year": None}) if isinstance(each, ByAge) else each for each in groups.stated]


def _old_mortality(store: Store, opening: _End, closing: _End) -> Groups:
    """The opening mortality, read from the closing date. Refuses a closing book that it cannot value."""
    old, new = opening.case, closing.case
    pointers = [f"/{place}" for place in range(len(old.groups.stated))]
    assert old.request.mortality is not None
    try:
        groups = old.groups
        if opening.day != closing.day and closing.day is not None:
            groups = Groups.of(store, list(zip(_undated(old.groups), pointers, strict=True)), closing.day)
        places = places_of(new.stored.groups, old.request.mortality, "")
        book_warnings(
            new.stored, groups, places, old.basis, old.economy, old.assumptions_for(new.stored.codes), new.years
        )
    except InputError as error:
        raise InputError(f"The later book cannot be valued on the earlier basis: {error.detail}", "/from_id") from None
    return groups


def _plan(store: Store, request: MovementRequest) -> Plan[MovementRequest]:
    opening, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    _years_between(opening, closing)
    _old_mortality(store, opening, closing)
    policies = max(len(each.case.stored.book) for each in (opening, closing))
    simulating = sum(
        each.case.groups.seconds + each.case.request.paths * each.case.scenarios.seconds_per_path
        for each in (opening, opening, closing)
    )
    return Plan(request, _WALKS * policies * SECONDS_PER_POLICY + simulating, 300 + 1000 * policies / 2**20)


def _same_mortality(old: Assembled, new: Assembled) -> bool:
    names = [list(each.request.mortality) if isinstance(each.request.mortality, dict) else None for each in (old, new)]
    return (
        names[0] == names[1]
        and _undated(old.groups) == _undated(new.groups)
        and old.request.correlation == new.request.correlation
    )


def _tables_for(
    store: Store, case: Assembled, groups: Groups, books: list[Portfolio], runner: Runner
) -> SurvivalTables:
    """Expected survival under a valuation's mortality, for the lives of all these books."""
    seed, paths = case.request.seed, case.request.paths
    if case.basis is not None and case.request.basis_id is not None:
        if groups is case.groups:
            return case.basis.tables
        seed, paths = stored_request(store, case.request.basis_id).seed, case.basis.tables.paths
    groups.prepare(runner)
    ages, years = (
        age_ranges([(each.book, each.groups) for each in books], len(groups.mortality)),
        max(each.years for each in books),
    )
    scenarios = SharedScenarios.of(groups.mortality, ages, years, groups.correlation(case.request.correlation))
    return survival_tables(groups, scenarios, years, seed, paths, None, runner)


def _assumption_steps(portfolio: Portfolio, final: Portfolio) -> Iterator[tuple[str, Portfolio]]:
    """From the old assumptions to the new, one kind at a time."""

    def taking(*names: str) -> list[Any]:
        pairs = zip(portfolio.assumptions, final.assumptions, strict=True)
        return [old.model_copy(update={name: getattr(new, name) for name in names}) for old, new in pairs]

    yield "mortality", (portfolio := replace(portfolio, tables=final.tables, groups=final.groups))
    yield "interest", (portfolio := replace(portfolio, interest=final.interest))
    yield "expenses", (portfolio := replace(portfolio, assumptions=taking("expenses")))
    yield "lapses", (portfolio := replace(portfolio, assumptions=taking("lapses")))
    yield "other_assumptions", final


class _PolicySteps(NamedTuple):
    """The value that left, entered and changed, and the `counts` of rows that did."""

    left: float
    entered: float
    changed: float
    counts: dict[str, int]


def _policy_steps(before: Portfolio, after: Portfolio, old: Floats, new: Floats, rows: Matches) -> _PolicySteps:
    """A row whose count fell or rose has partly left or entered."""
    was, now = before.book.count[rows.before], after.book.count[rows.after]
    staying = np.minimum(was, now)
    kept, stayed = (
        values * np.divide(staying, count, out=np.zeros(len(count)), where=count > 0)
        for values, count in ((old[rows.before], was), (new[rows.after], now))
    )
    counts = {
        "out": len(old) - len(was) + int((now < was).sum()),
        "in": len(new) - len(now) + int((now > was).sum()),
        "changed": int((np.abs(stayed - kept) > _UNCHANGED * np.abs(kept)).sum()),
    }
    return _PolicySteps(old.sum() - kept.sum(), new.sum() - stayed.sum(), (stayed - kept).sum(), counts)


def _run(store: Store, request: MovementRequest, runner: Runner) -> Outcome:
    opening, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    (years, warnings), old, new = _years_between(opening, closing), opening.case, closing.case
    with runner.part(0.0, 0.15):
        first = old.portfolio(old.tables(runner))
    with runner.part(0.15, 0.25):
        # The first period runs up to the closing date, and the second holds all the rest.
        flows = first.flows(1 / years if years else 0.0, 2, None, runner)
    paid, spent = (float(SIGNS @ each[:, 0]) * bool(years) for each in (flows.cash[0], flows.worth))
    recomputed = float(flows.values.sum())
    expected = (recomputed - spent) * float(np.exp(first.interest.at(np.array(years))))

    rows = matches(old.stored, new.stored, old.request.portfolio_id == new.request.portfolio_id)
    carried = replace(first, interest=first.interest.later(years), prices=first.prices.later(years))
    before = replace(
        carried,
        book=with_ages_of(new.stored.book, aged(first.book, years, first.prices), rows),
        assumptions=[inflated(each, years) for each in first.assumptions],
    )
    assert old.request.mortality is not None
    places, assumptions = places_of(new.stored.groups, old.request.mortality, ""), old.assumptions_for(new.stored.codes)
    after = replace(
        carried,
        book=new.stored.book,
        groups=places,
        years=new.years,
        assumptions=[inflated(each, years) for each in assumptions],
    )
    with runner.part(0.25, 0.5):
        if _same_mortality(old, new):
            carried_tables = final_tables = _tables_for(store, new, new.groups, [before, after], runner)
        else:
            carried_tables = _tables_for(store, old, _old_mortality(store, opening, closing), [before, after], runner)
            final_tables = new.tables(runner)
    before, after = replace(before, tables=carried_tables), replace(after, tables=carried_tables)

    def values(case: Assembled, portfolio: Portfolio, step: int) -> Floats:
        with runner.part(0.5 + step / 14, 0.5 + (step + 1) / 14), within("/from_id", whole=True):
            return checked_values(case, portfolio, portfolio.legs(runner) @ SIGNS)

    old_values, new_values = values(old, before, 0), values(new, after, 1)
    moved = _policy_steps(before, after, old_values, new_values, rows)
    expected_exits = float(old_values.sum()) - expected
    changes = {
        "unwinding": expected - recomputed + paid,
        "expected_cash_flows": -paid,
        "policies_out": expected_exits - moved.left,
        "policies_in": moved.entered,
        "policies_changed": moved.changed,
    }
    reached = float(new_values.sum())
    for step, (name, portfolio) in enumerate(_assumption_steps(after, new.portfolio(final_tables)), 2):
        reached, changes[name] = (total := float(values(new, portfolio, step).sum())), total - reached
    changes["numerical"] = (recomputed - opening.value) + (closing.value - reached)
    if abs(changes["numerical"]) > 1e-3 * max(abs(opening.value), abs(closing.value)):
        warnings.append("Valued again, the books differ from their stored values: see the step `numerical`.")
    totals = opening.value + np.cumsum(list(changes.values()))
    totals[-1] = closing.value
    result = MovementResult(
        opening=opening.value,
        closing=closing.value,
        from_date=str(opening.day) if opening.day else None,
        to_date=str(closing.day) if closing.day else None,
        years=years,
        steps=[
            Step(name=name, change=change + 0.0, value=total)
            for (name, change), total in zip(changes.items(), totals, strict=True)
        ],
        expected_exits=expected_exits,
        actual_exits=moved.left,
        policies=moved.counts,
    )
    return Outcome(result, warnings=warnings + rows.warnings)


MOVING = Computation(MOVEMENT, MovementRequest, MovementResult, _plan, _run)
