"""What every product pays: from a policy's fields to its streams of payments."""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, kernel, lean_helper
from app.core.reserving import accrual, timeline
from app.core.reserving.policies import attachments, book, charges, incomes, streams
from app.core.reserving.policies.attachments import ATTACHED, ATTACHED_LISTS, UNATTACHED, Attachments
from app.core.reserving.policies.book import ANNUITY, LONGEST_TERM, NOTHING, RECORD, UNIT_LINKED, Book
from app.core.reserving.policies.charges import CHARGES, Charges
from app.core.reserving.policies.incomes import add_income, roll_income
from app.core.reserving.policies.streams import (
    BENEFITS,
    COMMISSION,
    COVER,
    EXPENSES,
    FIRST_PREMIUMS,
    IN_STATE,
    MOST_STREAMS,
    ON_DEATH,
    ON_DISABLEMENT,
    ON_LAPSE,
    PREMIUMS,
    RECOVERIES,
    RISK_PREMIUMS,
    STREAM,
    TO_SPOUSE,
    Stream,
    begin,
    by_woolhouse,
    follow_list,
    instalments,
    passed_steps,
    pays_income_next,
    pays_spouse,
    phase,
    saves,
    saving_end,
)
from app.core.reserving.timeline import INSTANT


@inlined
def _follow_attached(stream: Any, policy: Any, at: float, count: float, steps: float) -> None:
    if at:
        follow_list(stream, at, count, steps, passed_steps(policy, steps) / steps - policy.duration)


@inlined
def _sum_assured(policy: Any) -> float:
    return max(policy.death_benefit, policy.survival_benefit, policy.death_guarantee, policy.maturity_guarantee)


@inlined
def _as_expense(stream: Any, charges: Any) -> None:
    stream.growth, stream.smooth = charges.growth, charges.smooth_growth
    stream.first_share = stream.second_share = 1.0
    if not charges.grown_from_issue:
        stream.since = 0.0


@inlined
def claim_frequency(policy: Any, charges: Any) -> float:
    """An account changes from month to month, so its claims cannot be gathered over a longer period."""
    return 12.0 if policy.product == UNIT_LINKED and charges.claim_frequency else charges.claim_frequency


@inlined
def _add_cover(policy: Any, charges: Any, attached: Any, out: Any, count: int) -> int:
    issue, claim, frequency = -policy.duration, out[count], claim_frequency(policy, charges)
    end = issue + policy.deferral + (0.0 if policy.product == ANNUITY else policy.term)
    begin(
        claim, BENEFITS, ON_DEATH, 1.0 if policy.product == UNIT_LINKED else policy.death_benefit, issue, end, frequency
    )
    claim.delay, claim.growth, claim.part = charges.claim_arrears, policy.death_benefit_growth, COVER
    claim.schedule_at, claim.schedule_count = policy.death_benefit_at, policy.death_benefit_count
    _follow_attached(claim, policy, attached.death_at, attached.months, 12.0)
    count += 1
    if charges.per_claim:
        begin(out[count], EXPENSES, ON_DEATH, charges.per_claim, issue, end, frequency)
        out[count].delay = charges.claim_arrears
        _as_expense(out[count], charges)
        count += 1
    if attached.reinsured:
        recovery, cost = out[count], out[count + 1]
        begin(recovery, RECOVERIES, ON_DEATH, attached.reinsured, issue, end, frequency)
        recovery.delay = charges.claim_arrears
        _follow_attached(recovery, policy, attached.reinsured_at, attached.years, 1.0)
        begin(cost, RISK_PREMIUMS, IN_STATE, attached.reinsured, issue, end, attached.risk_premium_frequency)
        cost.first_share = cost.second_share = 1.0
        _follow_attached(cost, policy, attached.risk_premium_at, attached.years, 1.0)
        count += 2
    return count


@inlined
def add_surrenders(policy: Any, charges: Any, attached: Any, out: Any, count: int) -> int:
    """A policy's own surrender value holds until its next anniversary. Later ones are by the basis's rule."""
    start, end = -policy.duration, saving_end(policy)
    if policy.product == UNIT_LINKED:
        begin(out[count], BENEFITS, ON_LAPSE, 1.0, start, end, 0.0)
        _follow_attached(out[count], policy, attached.surrender_at, attached.months, 12.0)
        return count + 1
    if not np.isnan(policy.surrender_value):
        anniversary = start + passed_steps(policy, 1.0) + 1
        begin(out[count], BENEFITS, ON_LAPSE, policy.surrender_value, start, min(anniversary, end), 0.0)
        start, count = anniversary, count + 1
    # An amount of money is paid once for a member, where a share is paid of each tranche.
    again = policy.further_tranche and not (charges.surrender_of_sum_assured or charges.surrender_of_reserve)
    if charges.surrender_count and (charges.surrender_for_all or saves(policy)) and not again:
        rule = out[count]
        begin(
            rule, BENEFITS, ON_LAPSE, _sum_assured(policy) if charges.surrender_of_sum_assured else 1.0, start, end, 0.0
        )
        rule.schedule_at, rule.schedule_count = charges.surrender_at, charges.surrender_count
        if charges.surrender_of_reserve:
            _follow_attached(rule, policy, attached.surrender_at, attached.months, 12.0)
        count += 1
    return count


@inlined
def begin_premiums(policy: Any, stream: Any) -> None:
    issue, frequency = -policy.duration, policy.premium_frequency
    end = saving_end(policy) if np.isnan(policy.premium_term) else issue + policy.premium_term
    # With no time to pay over, as for an immediate annuity, the premium is a single one.
    if end <= issue:
        end, frequency = issue + 1, 1.0
    begin(stream, PREMIUMS, IN_STATE, policy.premium, issue, end, frequency)
    if not pays_income_next(policy):
        phase(stream, policy.next_payment)


@inlined
def sum_of_premiums(premiums: Any) -> float:
    """Of all that the stream pays from issue, to a policy that stays in force."""
    years = premiums.end - premiums.since
    if premiums.frequency:
        years = instalments(years, premiums.frequency, False) / premiums.frequency
    return premiums.amount * years


@inlined
def _add_premiums(policy: Any, charges: Any, attached: Any, out: Any, count: int, woolhouse: bool) -> int:
    issue = -policy.duration
    for leg, share, first_year in (
        (PREMIUMS, 1.0, False),
        (COMMISSION, charges.of_premiums, False),
        (COMMISSION, charges.of_first_year_premiums, True),
        (FIRST_PREMIUMS, 1.0 * (attached.first_year_allowance != 0), True),
    ):
        if share != 0:
            stream = out[count]
            begin_premiums(policy, stream)
            stream.leg, stream.amount = leg, policy.premium * share
            if first_year:
                stream.end = min(stream.end, issue + 1)
            elif leg == COMMISSION:
                stream.schedule_at, stream.schedule_count = charges.commission_at, charges.commission_count
            if stream.end > -INSTANT:
                count = by_woolhouse(out, count + 1) if woolhouse else count + 1
    if charges.initial_of_premiums and issue > -INSTANT:
        begin_premiums(policy, out[count])
        amount = charges.initial_of_premiums * sum_of_premiums(out[count])
        begin(out[count], COMMISSION, IN_STATE, amount, issue, issue + 1, 1.0)
        count += 1
    return count


@inlined
def _add_expenses(policy: Any, charges: Any, out: Any, count: int) -> int:
    issue, whole = -policy.duration, 1 - policy.further_tranche
    end, initial = issue + policy.deferral + policy.term, charges.initial * whole
    initial += charges.initial_of_sum_assured * _sum_assured(policy)
    if initial and issue > -INSTANT:
        begin(out[count], EXPENSES, IN_STATE, initial, issue, issue + 1, 1.0)
        out[count].first_share = out[count].second_share = 1.0
        count += 1
    if charges.yearly * whole:
        begin(out[count], EXPENSES, IN_STATE, charges.yearly, issue, end, charges.expense_frequency)
        _as_expense(out[count], charges)
        count += 1
        if pays_spouse(policy):
            out[count] = out[count - 1]
            out[count].event, out[count].amount = TO_SPOUSE, charges.yearly * policy.spouse_proportion
            out[count].first_share = policy.spouse_before_retirement != NOTHING
            count += 1
    if charges.yearly_of_sum_assured * _sum_assured(policy):
        loading = charges.yearly_of_sum_assured * _sum_assured(policy)
        begin(out[count], EXPENSES, IN_STATE, loading, issue, end, charges.expense_frequency)
        out[count].first_share = out[count].second_share = 1.0
        count += 1
    return count


@lean_helper
def lay_out(policy: Any, charges: Any, attached: Any, woolhouse: bool, out: Any) -> int:
    """Fills `out` with the streams of one policy, and returns their number.

    The benefits of an account that is not attached are each 1.
    """
    issue, account = -policy.duration, policy.product == UNIT_LINKED
    end = issue + policy.deferral + policy.term
    count = add_income(policy, out, woolhouse) if policy.amount else 0
    if policy.death_benefit or account:
        count = _add_cover(policy, charges, attached, out, count)
    if policy.survival_benefit or account:
        begin(
            out[count], BENEFITS, IN_STATE, attached.maturity if account else policy.survival_benefit, end, end + 1, 1.0
        )
        count += 1
    if policy.disability_benefit:
        begin(out[count], BENEFITS, ON_DISABLEMENT, policy.disability_benefit, issue, end, 0.0)
        count += 1
    count = add_surrenders(policy, charges, attached, out, count)
    if policy.premium:
        count = _add_premiums(policy, charges, attached, out, count, woolhouse and not account)
    return _add_expenses(policy, charges, out, count)


# What a kernel that lays out streams depends on, besides this file.
USES = [accrual, attachments, book, charges, incomes, streams, timeline]


@kernel("Tuple((i8, f8))(f8[::1], f8[::1], f8[::1], b1, f8[:, :, ::1], f8[::1], f8[::1])", uses=USES)
def _lay_out_one(
    record: Floats, charged: Floats, attached: Floats, woolhouse: bool, prices: Any, out: Floats, lists: Floats
) -> tuple[int, float]:
    policy, laid_out = record.view(RECORD)[0], out.view(STREAM)
    count = lay_out(policy, charged.view(CHARGES)[0], attached.view(ATTACHED)[0], woolhouse, laid_out)
    roll_income(policy, laid_out[:count], laid_out[count], prices, 2.0 * LONGEST_TERM, lists)
    return count, saving_end(policy)


class LaidOut(NamedTuple):
    """One policy's streams, the lists that they follow, and the time until which it may lapse."""

    streams: list[Stream]
    lists: Floats
    lapses_until: float


def laid_out(
    policy: Book, charged: Charges, woolhouse: bool, prices: Floats, attached: Attachments | None = None
) -> LaidOut:
    out, lists, row = np.empty((MOST_STREAMS, len(Stream._fields))), np.ones(ATTACHED_LISTS), UNATTACHED
    if attached is not None:
        lists, row = np.append(lists, attached.lists), attached.rows.view(float)
    count, until = _lay_out_one(policy.record(), np.array(charged, float), row, woolhouse, prices, out.ravel(), lists)
    return LaidOut([Stream(*each) for each in out[:count].tolist()], lists, until)
