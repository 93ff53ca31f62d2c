"""Explaining the change from one valuation to another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, within
from app.core.portfolios.movement import aged, inflated
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.cash_flows.records import DEATHS, WORTH
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.by_age import ByAge
from app.resources.bases.doubts import EVERY_DOUBT
from app.resources.bases.groups import Groups, calendar_time
from app.resources.bases.prepared import survival_tables
from app.resources.bases.resolving import stored_request
from app.resources.movements.label import label
from app.resources.movements.matching import matches, with_ages_of
from app.resources.movements.schemas import MovementRequest, MovementResult
from app.resources.movements.steps import Changes, grouped, policy_changes
from app.resources.valuations.assembly import Assembled, age_ranges, judge_book, place_book
from app.resources.valuations.service import SECONDS_PER_POLICY, VALUATION, checked_values, reassembled

MOVEMENT = Kind("movement", "movements", label)

_PASSES = 9


@dataclass(frozen=True)
class _End:
    """One of the two valuations, with each row's stored value."""

    case: Assembled
    values: Floats

    @property
    def day(self) -> date | None:
        return self.case.basis.day


def _end(store: Store, valuation_id: str, pointer: str) -> _End:
    values = store.arrays(VALUATION, valuation_id, pointer)["values"]
    with within(pointer, whole=True):
        return _End(reassembled(store, valuation_id), values)


def _years_between(opening: _End, closing: _End) -> tuple[float, list[str]]:
    if opening.day is None or closing.day is None:
        return 0.0, ["A valuation has no date, so no time is taken to pass between them."]
    if closing.day < opening.day:
        raise InputError(f"This valuation, of {closing.day}, is earlier than the other, of {opening.day}.", "/to_id")
    return calendar_time(closing.day) - calendar_time(opening.day), []


def _undated(groups: Groups) -> list[Any]:
    return [each.model_copy(update={"year": None}) if isinstance(each, ByAge) else each for each in groups.stated]


def _on_old_basis(store: Store, opening: _End, closing: _End) -> tuple[Groups, Book]:
    """The opening mortality, read from the closing date, and the closing book placed on it."""
    old, new = opening.case, closing.case
    try:
        groups = old.groups
        if opening.day != closing.day and closing.day is not None:
            groups = Groups.of(store, [(each, f"/{place}") for place, each in enumerate(_undated(groups))], closing.day)
        own = replace(new.book, **{name: getattr(new.stored.book, name) for name in ("group", "second_group", "code")})
        book = place_book(new.stored, own, old.basis, EVERY_DOUBT)[0]
        judge_book(new.stored, book, old.basis, EVERY_DOUBT)
    except InputError as error:
        raise InputError(f"The later book cannot be valued on the earlier basis: {error.detail}", "/from_id") from None
    return groups, book


def _plan(store: Store, request: MovementRequest) -> Plan[MovementRequest]:
    opening, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    _years_between(opening, closing)
    _on_old_basis(store, opening, closing)
    for place, name in enumerate(request.by):
        with within(f"/by/{place}"):
            for end in (opening, closing):
                end.case.stored.column_named(name)
    policies = max(len(each.values) for each in (opening, closing))
    simulating = sum(
        each.case.groups.seconds + each.case.request.paths * each.case.scenarios.seconds_per_path
        for each in (opening, opening, closing)
    )
    return Plan(request, _PASSES * policies * SECONDS_PER_POLICY + simulating, 300 + 1000 * policies / 2**20)


def _same_mortality(old: Assembled, new: Assembled) -> bool:
    same_groups = old.basis.names == new.basis.names and _undated(old.groups) == _undated(new.groups)
    return same_groups and old.request.correlation == new.request.correlation


def _tables_for(
    store: Store, case: Assembled, groups: Groups, books: list[Portfolio], runner: Runner
) -> SurvivalTables:
    """Expected survival under a valuation's mortality, for the lives of all these books."""
    basis, seed, paths = case.basis, case.request.seed, case.request.paths
    if basis.id is not None and basis.tables is not None:
        if groups is case.groups:
            return basis.tables
        seed, paths = stored_request(store, basis.id).seed, basis.tables.paths
    groups.prepare(runner)
    ages, years = age_ranges([each.book for each in books], len(groups.mortality)), max(each.years for each in books)
    scenarios = SharedScenarios.of(groups.mortality, ages, years, basis.correlation)
    return survival_tables(groups, scenarios, years, seed, paths, None, runner).selected_before(basis.selected_before)


def _assumption_steps(after: Portfolio, final: Portfolio) -> Iterator[tuple[str, Portfolio | None]]:
    """From the old assumptions to the new, one kind at a time. A step that changes nothing has no portfolio."""
    # A row of assumptions for each pair of an old and a new product that some policy has.
    pairs, codes = np.unique(after.book.code * len(final.assumptions) + final.book.code, return_inverse=True)
    olds, news = np.divmod(pairs, len(final.assumptions))
    portfolio = replace(after, book=replace(final.book, code=codes), tables=final.tables)
    portfolio = replace(portfolio, assumptions=[after.assumptions[row] for row in olds])
    yield "mortality", None if after.tables is final.tables else portfolio
    times = np.union1d(after.interest.knots[0, :-1], final.interest.knots[0, :-1]) + 1
    same = np.allclose(
        after.interest.at(np.append(times, times - 1)), final.interest.at(np.append(times, times - 1)), 1e-13, 0
    )
    portfolio = replace(portfolio, interest=final.interest)
    yield "interest", None if same else portfolio
    for step, names in (
        ("expenses", ["expenses"]),
        ("lapses", ["lapses"]),
        ("other_assumptions", ["claims", "disability"]),
    ):
        taken = [
            each.model_copy(update={name: getattr(final.assumptions[row], name) for name in names})
            for each, row in zip(portfolio.assumptions, news, strict=True)
        ]
        same, portfolio = (
            list(map(dict, taken)) == list(map(dict, portfolio.assumptions)),
            replace(portfolio, assumptions=taken),
        )
        if step == "other_assumptions":
            same, portfolio = same and not final.book.indexed.any(), replace(portfolio, prices=final.prices)
        yield step, None if same else portfolio


def _run(store: Store, request: MovementRequest, runner: Runner) -> Outcome:
    opening, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    (years, warnings), old, new = _years_between(opening, closing), opening.case, closing.case

    def values(case: Assembled, portfolio: Portfolio, step: int) -> Floats:
        with runner.part(0.5 + step / 16, 0.5 + (step + 1) / 16), within("/from_id", whole=True):
            return checked_values(case, portfolio, portfolio.legs(runner) @ SIGNS)

    with runner.part(0.0, 0.15):
        first = old.portfolio(old.with_tables(runner).tables)
    with runner.part(0.15, 0.25):
        booked = first.booked_until(years, runner)
    rows = matches(old.stored, new.stored, old.request.portfolio_id == new.request.portfolio_id)
    old_groups, new_book = _on_old_basis(store, opening, closing)
    carried = replace(first, interest=first.interest.later(years), prices=first.prices.later(years))
    carried = replace(carried, assumptions=[inflated(each, years) for each in first.assumptions])
    before = replace(carried, book=with_ages_of(new.book, aged(first.book, years, first.prices), rows))
    after = replace(carried, book=new_book, years=new.years)
    with runner.part(0.25, 0.5):
        if _same_mortality(old, new):
            carried_tables = final_tables = _tables_for(store, new, new.groups, [before, after], runner)
        else:
            carried_tables = _tables_for(store, old, old_groups, [before, after], runner)
            final_tables = _tables_for(store, new, new.groups, [new.portfolio(carried_tables)], runner)
    before, after = replace(before, tables=carried_tables), replace(after, tables=carried_tables)

    recomputed, staying, reached = values(old, first, 0), values(old, before, 1), values(new, after, 2)
    paid, spent = (booked[:, row : row + len(LEGS)] @ SIGNS for row in (0, WORTH))
    expected = (recomputed - spent) * float(np.exp(first.interest.at(np.array(years))))
    moved = policy_changes(before.book, after.book, staying, reached, rows)
    changes = Changes(opening.values, closing.values)
    changes.add("unwinding", of_old=expected - recomputed + paid)
    changes.add("expected_cash_flows", of_old=-paid)
    changes.add("policies_out", of_old=staying - expected - moved.left)
    changes.add("policies_in", of_new=moved.entered)
    changes.add("policies_changed", of_new=moved.changed)
    for step, (name, portfolio) in enumerate(_assumption_steps(after, new.portfolio(final_tables)), 3):
        earlier, reached = reached, reached if portfolio is None else values(new, portfolio, step)
        changes.add(name, of_new=reached - earlier)
    changes.add("numerical", of_old=recomputed - opening.values, of_new=closing.values - reached)

    whole, groups = changes.total(), grouped(changes, old.stored, new.stored, rows, request.by)
    if abs(whole["steps"][-1].change) > 1e-3 * max(abs(whole["opening"]), abs(whole["closing"])):
        warnings.append("Valued again, the books differ from their stored values: see the step `numerical`.")
    dying = booked[:, DEATHS] * np.divide(
        staying, first.book.count, out=np.zeros(len(staying)), where=first.book.count > 0
    )
    result = MovementResult(
        **whole,
        from_date=opening.day and str(opening.day),
        to_date=closing.day and str(closing.day),
        years=years,
        expected_exits=(staying - expected).sum(),
        actual_exits=moved.left.sum(),
        exits=moved.by_cause(old.stored, new.stored, dying, staying - expected),
        policies=moved.counts,
        groups=groups,
    )
    return Outcome(result, warnings=warnings + rows.warnings)


MOVING = Computation(MOVEMENT, MovementRequest, MovementResult, _plan, _run)
