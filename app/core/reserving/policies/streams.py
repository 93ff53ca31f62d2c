"""What every product pays: from a policy's fields to its streams of payments."""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.compiled import inlined, kernel, lean_helper
from app.core.reserving import timeline
from app.core.reserving.policies import book, charges
from app.core.reserving.policies.book import ANNUITY, DISABILITY, RECORD, UNIT_LINKED, Book
from app.core.reserving.policies.charges import CHARGES, Charges
from app.core.reserving.timeline import INSTANT, MOMENT

BENEFITS, EXPENSES, PREMIUMS, COMMISSION = range(4)
LEGS = ("benefits", "expenses", "premiums", "commission")
# What each leg adds to a reserve.
SIGNS = np.array([1.0, 1.0, -1.0, 1.0])
# When a stream pays. A guaranteed one pays for all who were in force when it began.
IN_STATE, GUARANTEED, ON_DEATH, ON_LAPSE, ON_DISABLEMENT = range(5)
# Whose fields shape a stream further: the income's index, or the cover's loan.
NEITHER, INCOME, COVER = range(3)
# A term such as 0.333333 with monthly payments means four of them, not three or five.
SLACK = 1e-4


class Stream(NamedTuple):
    """`amount` a year in instalments, or on each event, from `start` until `end`. A `frequency` of 0 is continuous.

    Periods of 1/`frequency` run from `origin`, and each is paid for `delay` periods after it begins, at the amount
    of its beginning. `share` is paid while all the lives are alive and active. `first_share` is paid while only the
    first is alive, or while it is disabled, and `second_share` while only the second is. The rest is its shape.
    """

    leg: float = BENEFITS
    event: float = IN_STATE
    amount: float = 1.0
    origin: float = 0.0
    start: float = 0.0
    end: float = 0.0
    frequency: float = 0.0
    delay: float = 0.0
    share: float = 1.0
    first_share: float = 0.0
    second_share: float = 0.0
    growth: float = 0.0
    since: float = 0.0
    smooth: float = False
    schedule_at: float = 0
    schedule_count: float = 0
    part: float = NEITHER


STREAM, MOST_STREAMS = np.dtype([(name, "f8") for name in Stream._fields]), 26


def instalment_count(years: float, frequency: float, arrears: float) -> float:
    """A last, broken period is paid for in advance but not in arrears."""
    return np.floor(years * frequency + SLACK) if arrears else np.ceil(years * frequency - SLACK)


# These three serve a book's columns too.


def is_pension(policy: Any) -> Any:
    """Whether it pays an income for being alive. It then saves, and can lapse, only during its deferral."""
    return (policy.product == ANNUITY) | ((policy.amount > 0) & (policy.product != DISABILITY))


def holds_savings(policy: Any) -> Any:
    """An endowment, a deferred income or cover for life, as against pure protection."""
    deferred = (policy.deferral > 0) & (policy.deferral > policy.duration)
    for_life = (policy.term == np.inf) & (policy.amount == 0) & (policy.product != ANNUITY)
    return (policy.survival_benefit > 0) | deferred | for_life


def income_is_next(policy: Any) -> Any:
    """Whether `next_payment` is an instalment of the income. If not, it is a premium.

    It is the income's once that has started by then, which for a disability income means being in claim.
    """
    started = (policy.product != DISABILITY) & (policy.next_payment > policy.deferral - policy.duration - SLACK)
    return (policy.amount > 0) & (started | (policy.disabled != 0))


instalments, _income_is_next = inlined(instalment_count), inlined(income_is_next)
_is_pension, _holds_savings = inlined(is_pension), inlined(holds_savings)


@inlined
def saving_end(policy: Any) -> float:
    """The time until which a policy may lapse, and by default pays premiums: its term, or an annuity's deferral."""
    return policy.deferral + (0.0 if _is_pension(policy) else policy.term) - policy.duration


@inlined
def _open(stream: Any, leg: int, event: int, amount: float, start: float, end: float, frequency: float) -> None:
    """A level stream, paid in advance. A death ends the policy in any state, and all else is paid in the first."""
    stream.leg, stream.event, stream.amount, stream.frequency = leg, event, amount, frequency
    stream.origin = stream.start = stream.since = start
    stream.end, stream.share = end, 1.0
    stream.first_share = stream.second_share = event == ON_DEATH
    stream.delay = stream.growth = stream.smooth = stream.schedule_at = stream.schedule_count = stream.part = 0.0


@inlined
def _phase(stream: Any, next_payment: float) -> None:
    """Moves the instalments so that the next one falls at this time, if it is given."""
    if next_payment > stream.start - SLACK and stream.frequency > 0:
        stream.origin = stream.start = next_payment - stream.delay / stream.frequency


@lean_helper
def _woolhouse(out: Any, count: int) -> int:
    """Values the whole years of the last stream by Woolhouse's formula, and returns the new number of streams.

    ä⁽ᵐ⁾ = ä − (m − 1)/2m · (1 − ₙE): the share w = (m − 1)/2m of each year's payments falls just before its end,
    and the rest at its start. In arrears w = (m + 1)/2m. Broken years keep their instalments
    (Dickson, Hardy and Waters (2020), chapter 5).
    """
    stream = out[count - 1]
    frequency = stream.frequency
    first = stream.since + np.ceil(max(stream.start, 0.0) - stream.since - INSTANT)
    if frequency > 0:
        first = stream.origin + np.ceil((first - stream.origin) * frequency - SLACK) / frequency
    years = np.floor(stream.end - first + SLACK / 12)
    if frequency == 1 or not years >= 1:
        return count
    late = 0.5 if frequency == 0 else (frequency - 1 + 2 * stream.delay) / (2 * frequency)
    for copy in range(3):
        out[count + copy] = stream
    for place in range(2):
        whole = out[count + place]
        whole.amount = stream.amount * (late if place else 1 - late)
        whole.origin, whole.start, whole.end = first, first, first + years
        whole.frequency, whole.delay = 1.0, place * (1 - 2 * MOMENT)
    out[count + 2].start, stream.end = first + years, first
    return count + (3 if years < np.inf else 2)


@lean_helper
def add_income(policy: Any, out: Any, woolhouse: bool) -> int:
    start, amount, income = policy.deferral - policy.duration, policy.amount, out[0]
    if policy.amount_is_current and start < 0:
        amount /= (1 + policy.escalation) ** np.floor(INSTANT - start)
    _open(income, BENEFITS, IN_STATE, amount, start, start + policy.term, policy.frequency)
    income.delay, income.growth, income.part = policy.arrears, policy.escalation, INCOME
    income.first_share, income.second_share = policy.survivor_fraction, policy.second_survivor_fraction
    if policy.product == DISABILITY:
        income.share, income.first_share = 0.0, 1.0
    if _income_is_next(policy):
        _phase(income, policy.next_payment)
    count = 1
    if policy.guarantee > 0:
        out[1] = income
        income.event, income.end = GUARANTEED, start + policy.guarantee
        income.first_share = income.second_share = 1.0
        out[1].start, count = max(income.end, income.start), 2
    return _woolhouse(out, count) if woolhouse else count


@inlined
def _as_expense(stream: Any, charges: Any) -> None:
    stream.growth, stream.smooth = charges.growth, charges.smooth_growth
    stream.first_share = stream.second_share = 1.0
    if not charges.grown_from_issue:
        stream.since = 0.0


@inlined
def _add_cover(policy: Any, charges: Any, out: Any, count: int) -> int:
    issue, claim = -policy.duration, out[count]
    end = issue + policy.deferral + (0.0 if policy.product == ANNUITY else policy.term)
    _open(claim, BENEFITS, ON_DEATH, policy.death_benefit, issue, end, charges.claim_frequency)
    claim.delay, claim.growth, claim.part = charges.claim_arrears, policy.death_benefit_growth, COVER
    claim.schedule_at, claim.schedule_count = policy.death_benefit_at, policy.death_benefit_count
    if not charges.per_claim:
        return count + 1
    cost = out[count + 1]
    _open(cost, EXPENSES, ON_DEATH, charges.per_claim, issue, end, charges.claim_frequency)
    cost.delay = charges.claim_arrears
    _as_expense(cost, charges)
    return count + 2


@inlined
def _add_surrenders(policy: Any, charges: Any, out: Any, count: int) -> int:
    """A policy's own surrender value holds until its next anniversary. Later ones are by the basis's rule."""
    start, end = -policy.duration, saving_end(policy)
    if policy.product == UNIT_LINKED:
        _open(out[count], BENEFITS, ON_LAPSE, 1.0, start, end, 0.0)
        return count + 1
    if not np.isnan(policy.surrender_value):
        anniversary = start + max(np.floor(policy.duration + INSTANT), 0.0) + 1
        _open(out[count], BENEFITS, ON_LAPSE, policy.surrender_value, start, min(anniversary, end), 0.0)
        start, count = anniversary, count + 1
    if charges.surrender_count and (charges.surrender_for_all or _holds_savings(policy)):
        rule, assured = out[count], max(policy.death_benefit, policy.survival_benefit)
        _open(rule, BENEFITS, ON_LAPSE, assured if charges.surrender_of_sum_assured else 1.0, start, end, 0.0)
        rule.schedule_at, rule.schedule_count = charges.surrender_at, charges.surrender_count
        count += 1
    return count


@inlined
def _add_premiums(policy: Any, charges: Any, out: Any, count: int, woolhouse: bool) -> int:
    issue, frequency = -policy.duration, policy.premium_frequency
    end = saving_end(policy) if np.isnan(policy.premium_term) else issue + policy.premium_term
    # With no time to pay over, as for an immediate annuity, the premium is a single one.
    if end <= issue:
        end, frequency = issue + 1, 1.0
    for leg, share, until in (
        (PREMIUMS, 1.0, end),
        (COMMISSION, charges.of_premiums, end),
        (COMMISSION, charges.of_first_year_premiums, min(end, issue + 1)),
    ):
        if share != 0 and until > -INSTANT:
            _open(out[count], leg, IN_STATE, policy.premium * share, issue, until, frequency)
            if not _income_is_next(policy):
                _phase(out[count], policy.next_payment)
            count = _woolhouse(out, count + 1) if woolhouse else count + 1
    return count


@lean_helper
def lay_out(policy: Any, charges: Any, woolhouse: bool, out: Any) -> int:
    """Fills `out` with the streams of one policy, and returns their number."""
    issue = -policy.duration
    end = issue + policy.deferral + policy.term
    count = add_income(policy, out, woolhouse) if policy.amount else 0
    if policy.death_benefit:
        count = _add_cover(policy, charges, out, count)
    if policy.survival_benefit:
        _open(out[count], BENEFITS, IN_STATE, policy.survival_benefit, end, end + 1, 1.0)
        count += 1
    if policy.disability_benefit:
        _open(out[count], BENEFITS, ON_DISABLEMENT, policy.disability_benefit, issue, end, 0.0)
        count += 1
    count = _add_surrenders(policy, charges, out, count)
    if policy.premium:
        count = _add_premiums(policy, charges, out, count, woolhouse)
    if charges.initial and issue > -INSTANT:
        _open(out[count], EXPENSES, IN_STATE, charges.initial, issue, issue + 1, 1.0)
        out[count].first_share = out[count].second_share = 1.0
        count += 1
    if charges.yearly:
        _open(out[count], EXPENSES, IN_STATE, charges.yearly, issue, end, charges.expense_frequency)
        _as_expense(out[count], charges)
        count += 1
    return count


@kernel("Tuple((i8, f8))(f8[::1], f8[::1], b1, f8[::1])", uses=[book, charges, timeline])
def _lay_out_one(record: Floats, charged: Floats, woolhouse: bool, out: Floats) -> tuple[int, float]:
    policy = record.view(RECORD)[0]
    return lay_out(policy, charged.view(CHARGES)[0], woolhouse, out.view(STREAM)), saving_end(policy)


def streams_of(policy: Book, charged: Charges, woolhouse: bool) -> tuple[list[Stream], float]:
    """One policy's streams, and the time until which it may lapse."""
    out = np.empty((MOST_STREAMS, len(Stream._fields)))
    count, lapses_until = _lay_out_one(policy.record(), np.array(charged, float), woolhouse, out.ravel())
    return [Stream(*row) for row in out[:count].tolist()], lapses_until
