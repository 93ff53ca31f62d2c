"""Explaining the change from one valuation to another."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.errors import InputError, within
from app.core.portfolios.treaties import Cessions
from app.core.portfolios.valuation import Portfolio, gross
from app.core.reserving.cash_flows.records import DEATHS, WORTH
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Runner
from app.db.store import Kind, Store
from app.jobs.computation import Computation, Outcome, Plan
from app.resources.bases.groups import calendar_time
from app.resources.movements.carrying import Stage, Stages, on_old_basis
from app.resources.movements.label import label
from app.resources.movements.matching import Matches, matches
from app.resources.movements.schemas import Explained, MovementRequest, MovementResult
from app.resources.movements.steps import Changes, PolicyChanges, grouped, policy_changes
from app.resources.movements.swaps import Apart, as_in_force, check_swaps
from app.resources.valuations.assembly import Assembled, reassembled
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.service import SECONDS_PER_POLICY, checked_values

MOVEMENT = Kind("movement", "movements", label)

_PASSES = 9


@dataclass(frozen=True)
class _End:
    """One of the two valuations, with its stored arrays."""

    case: Assembled
    arrays: Tree

    @property
    def day(self) -> date | None:
        return self.case.basis.day

    @property
    def sides(self) -> Floats:
        """[row, (gross, ceded)]."""
        values = self.arrays["values"]
        return np.column_stack([values, self.arrays["ceded"] if self.case.request.treaties else np.zeros(len(values))])


def _end(store: Store, valuation_id: str, pointer: str) -> _End:
    arrays = store.arrays(VALUATION, valuation_id, pointer)
    with within(pointer, whole=True):
        return _End(reassembled(store, valuation_id), arrays)


def _years_between(opening: _End, closing: _End) -> tuple[float, list[str]]:
    if opening.day is None or closing.day is None:
        return 0.0, ["A valuation has no date, so no time is taken to pass between them."]
    if closing.day < opening.day:
        raise InputError(f"This valuation, of {closing.day}, is earlier than the other, of {opening.day}.", "/to_id")
    return calendar_time(closing.day) - calendar_time(opening.day), []


def _plan(store: Store, request: MovementRequest) -> Plan[MovementRequest]:
    opening, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    _years_between(opening, closing)
    on_old_basis(store, opening.case, closing.case)
    check_swaps(request, opening.case, closing.case)
    for place, name in enumerate(request.by):
        with within(f"/by/{place}"):
            for end in (opening, closing):
                end.case.stored.column_named(name)
    policies = max(len(each.case.book) for each in (opening, closing))
    simulating = sum(
        each.case.groups.seconds + each.case.request.paths * each.case.scenarios.seconds_per_path
        for each in (opening, opening, closing)
    )
    return Plan(request, _PASSES * policies * SECONDS_PER_POLICY + simulating, 300 + 1000 * policies / 2**20)


def _sides(portfolio: Portfolio, legs: Floats) -> Floats:
    """[row, (gross, ceded)] from [row, leg]."""
    cessions = portfolio.ceding
    ceded = cessions.by_policy(cessions.with_expected(legs)) if isinstance(cessions, Cessions) else np.zeros(len(legs))
    return np.column_stack([gross(legs) @ SIGNS, ceded])


@dataclass(frozen=True)
class _Moved:
    """One side's steps, with what its opening rows were worth if they stayed, and were expected to be worth."""

    changes: Changes
    policies: PolicyChanges
    staying: Floats
    expected: Floats


def _best_estimates(
    ends: tuple[_End, _End], stages: Stages, booked: Floats, years: float, rows: Matches, runner: Runner
) -> list[_Moved]:
    """Gross and ceded."""
    (old, new), first, before, after = (
        (each.case for each in ends),
        stages.first.portfolio,
        stages.before.portfolio,
        stages.after.portfolio,
    )
    steps = iter(range(_PASSES + 2))

    def values(case: Assembled, portfolio: Portfolio) -> Floats:
        with (
            runner.part((step := next(steps)) / (_PASSES + 2), (step + 1) / (_PASSES + 2)),
            within("/from_id", whole=True),
        ):
            found = _sides(portfolio, portfolio.legs_under([], runner)[:, 0])
            checked_values(case, portfolio, found[:, 0])
            return found

    recomputed, staying = values(old, first), values(old, before)
    stayed, has_accounts = staying, first.has_accounts or after.has_accounts
    if first.has_accounts:
        funds = np.array(before.book.fund)
        funds[rows.before] = after.book.fund[rows.after]
        stayed = values(old, replace(before, book=replace(before.book, fund=funds)))
    reached = {"policies": values(new, after)}
    for name, portfolio in stages.assumption_steps():
        reached[name] = [*reached.values()][-1] if portfolio is None else values(new, portfolio)
    if old.request.treaties or new.request.treaties:
        same = old.request.treaties == new.request.treaties
        reached["treaties"] = reached["other_assumptions"] if same else values(new, stages.final.portfolio)
    paid, spent = (_sides(first, booked[:, :, row : row + len(LEGS)].reshape(len(booked), -1)) for row in (0, WORTH))
    expected = (recomputed - spent) * np.exp(first.interest.at(np.array([years])))[first.book.curve]
    found = []
    for side in range(1 + ("treaties" in reached)):
        opening, closing = (each.sides[:, side] for each in ends)
        moved = policy_changes(before.book, after.book, stayed[:, side], reached["policies"][:, side], rows)
        changes, last = Changes(opening, closing), reached["policies"][:, side]
        changes.add("unwinding", of_old=(expected - recomputed + paid)[:, side])
        changes.add("expected_cash_flows", of_old=-paid[:, side])
        changes.add("policies_out", of_old=(staying - expected)[:, side] - moved.left)
        if has_accounts:
            changes.add("fund_returns", of_old=(stayed - staying)[:, side])
        changes.add("policies_in", of_new=moved.entered)
        changes.add("policies_changed", of_new=moved.changed)
        for name in list(reached)[1 : None if side or "treaties" not in reached else -1]:
            changes.add(name, of_new=reached[name][:, side] - last)
            last = reached[name][:, side]
        rest = recomputed[:, side] - opening, closing - last
        if has_accounts:
            linked = [
                each * book.is_a("unit_linked") for each, book in zip(rest, (first.book, after.book), strict=True)
            ]
            changes.add("time_value", *linked)
            rest = rest[0] - linked[0], rest[1] - linked[1]
        changes.add("numerical", *rest)
        found.append(_Moved(changes, moved, staying[:, side], expected[:, side]))
    return found


def _statutory(ends: tuple[_End, _End], stages: Stages, years: float, rows: Matches) -> Changes:
    def held(stage: Stage) -> Floats:
        assert stage.statutory is not None
        return stage.statutory.of_book(stage.portfolio, Runner()).reserves

    opening, closing = (each.arrays["statutory"] for each in ends)
    staying, reached = held(stages.before), held(stages.after)
    moved = policy_changes(stages.before.portfolio.book, stages.after.portfolio.book, staying, reached, rows)
    assert stages.first.statutory is not None
    expected = stages.first.statutory.expected_at(stages.first.portfolio, years, Runner())
    changes = Changes(opening, closing)
    changes.add("expected_change", of_old=expected - opening)
    changes.add("policies_out", of_old=staying - expected - moved.left)
    changes.add("policies_in", of_new=moved.entered)
    changes.add("policies_changed", of_new=moved.changed)
    changes.add("statutory_basis", of_new=closing - reached)
    return changes


def _run(store: Store, request: MovementRequest, runner: Runner) -> Outcome:
    stored, closing = _end(store, request.from_id, "/from_id"), _end(store, request.to_id, "/to_id")
    opening = replace(stored, case=as_in_force(request.from_id, stored.case, closing.case))
    (years, warnings), old, new = _years_between(opening, closing), opening.case, closing.case
    rows = matches(old.stored, new.stored, old.request.portfolio_id == new.request.portfolio_id)
    with runner.part(0.0, 0.4):
        stages = Stages.of(store, old, new, years, rows, runner)
    first, apart = stages.first.portfolio, Apart.of(store, request, old, new, years)
    if old.request.treaties != stored.case.request.treaties:
        # The fixed payments leave the rows. What they were worth there is kept, so that the opening value is as stored.
        floating = _sides(first, first.legs_under([], Runner())[:, 0])[:, 1]
        fixed = float((stored.arrays["ceded"] - floating).sum())
        struck = sum(each["unallocated"] for each in store.parsed(VALUATION, request.from_id)["treaties"]) + fixed
        apart = replace(apart, opening=struck, steps=apart.steps | {"numerical": apart.opening - struck})
        opening = replace(opening, arrays=stored.arrays | {"ceded": floating})
    ends = opening, closing
    with runner.part(0.4, 0.5):
        counts = booked = first.booked_until(years, runner)
    if first.book.further_tranche.any():
        # A further tranche is not counted as a policy, but it leaves with its member.
        counts = replace(first, book=replace(first.book, further_tranche=first.book.count < 0)).booked_until(
            years, Runner()
        )

    def share(count: Floats) -> Floats:
        return np.divide(count, first.book.count, out=np.zeros(len(count)), where=first.book.count > 0)

    with runner.part(0.5, 1.0):
        moved, *ceded = _best_estimates(ends, stages, booked, years, rows, runner)
    others = {}
    if ceded:
        others["ceded"] = replace(ceded[0].changes, apart=apart)
        others["net"] = moved.changes.less(others["ceded"])
    if old.held and new.held:
        others["statutory"] = _statutory(ends, stages, years, rows)
    whole = moved.changes.total()
    if abs(whole["steps"][-1].change) > 1e-3 * max(abs(whole["opening"]), abs(whole["closing"])):
        warnings.append("Valued again, the books differ from their stored values: see the step `numerical`.")
    leaving = moved.staying - moved.expected
    result = MovementResult(
        **whole,
        from_date=opening.day and str(opening.day),
        to_date=closing.day and str(closing.day),
        years=years,
        expected_exits=leaving.sum(),
        actual_exits=moved.policies.left.sum(),
        exits=moved.policies.by_cause(old.stored, new.stored, share(counts[:, 0, DEATHS]) * moved.staying, leaving),
        policies=moved.policies.counts,
        groups=grouped(moved.changes, others, old.stored, new.stored, rows, request.by),
        **{name: Explained(**each.total()) for name, each in others.items()},
    )
    return Outcome(result, warnings=warnings + rows.warnings)


MOVING = Computation(MOVEMENT, MovementRequest, MovementResult, _plan, _run)
