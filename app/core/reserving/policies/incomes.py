"""An income's streams, with what its death leaves to others, and the rises by which it is rolled forward.

Each year's inflation X is normal with the forward rate m as its mean and the deviation σ, and years are independent.
So an income that rises by X, within a floor a and a cap b, is expected to rise by (Bachelier, 1900)

    m + E(a − X)⁺ − E(X − b)⁺,    where E(X − b)⁺ = (m − b) Φ(d) + σ φ(d) and d = (m − b) / σ.
"""

import math
from typing import Any

import numpy as np

from app.core import fast_math
from app.core.compiled import inlined, lean_helper
from app.core.reserving.accrual import accrued_by
from app.core.reserving.policies.attachments import (
    INCOME_LEVELS,
    MOST_INSTALMENTS,
    MOST_RISES,
    PROTECTION,
    SPOUSE_LEVELS,
)
from app.core.reserving.policies.book import AT_ONCE, DISABILITY, NOTHING
from app.core.reserving.policies.streams import (
    ACCRUED,
    BENEFITS,
    GUARANTEED,
    IN_STATE,
    INCOME,
    ON_DEATH,
    SLACK,
    TO_SPOUSE,
    begin,
    by_woolhouse,
    follow_list,
    instalments,
    passed_steps,
    pays_income_next,
    pays_spouse,
    phase,
)
from app.core.reserving.timeline import INSTANT


@inlined
def first_rise(policy: Any) -> float:
    """The first anniversary of the income's start after time 0, counting back from it while it is deferred."""
    start = policy.deferral - policy.duration
    return start + np.floor(INSTANT - start) + 1


@inlined
def _spouse_starts_early(policy: Any) -> bool:
    deferred = policy.deferral - policy.duration > INSTANT
    return deferred and pays_spouse(policy) and policy.spouse_before_retirement == AT_ONCE


@inlined
def _has_levels(policy: Any) -> bool:
    revalues = policy.deferral - policy.duration > INSTANT and (policy.revalued != 0 or policy.revaluation != 0)
    return policy.indexed != 0 or revalues or (policy.escalation != 0 and _spouse_starts_early(policy))


@inlined
def _is_protected(policy: Any) -> bool:
    return policy.protection_left > 0 or (policy.value_protection > 0 and np.isnan(policy.protection_left))


@inlined
def _amount_at_start(policy: Any) -> float:
    """Before any escalation, and before the rises that follow time 0."""
    start = policy.deferral - policy.duration
    if policy.amount_is_current:
        return policy.amount / (1 + policy.escalation) ** np.floor(INSTANT - start) if start < 0 else policy.amount
    if policy.revaluation and not policy.indexed:
        past = policy.deferral - max(np.ceil(start - INSTANT), 0.0)
        return policy.amount * (1 + policy.revaluation) ** max(past, 0.0)
    return policy.amount


@inlined
def begin_income(policy: Any, income: Any) -> None:
    start = policy.deferral - policy.duration
    begin(income, BENEFITS, IN_STATE, _amount_at_start(policy), start, start + policy.term, policy.frequency)
    income.delay, income.growth, income.part = policy.arrears, policy.escalation, INCOME
    income.first_share, income.second_share = policy.survivor_fraction, policy.second_survivor_fraction
    if policy.product == DISABILITY:
        income.share, income.first_share = 0.0, 1.0
    if _has_levels(policy):
        follow_list(income, INCOME_LEVELS, MOST_RISES, 1.0, first_rise(policy) - 1)
    if pays_income_next(policy):
        phase(income, policy.next_payment)


@lean_helper
def _add_spouse(policy: Any, out: Any, count: int, woolhouse: bool) -> int:
    """Without overlap, a death in retirement pays the spouse only once the guarantee has run out."""
    pension, early = out[count], 0.0 if policy.spouse_before_retirement == NOTHING else 1.0
    begin_income(policy, pension)
    retirement, pension.event = pension.since, TO_SPOUSE
    pension.amount *= policy.spouse_fraction * policy.spouse_proportion
    pension.first_share, pension.second_share = early if retirement > INSTANT else 1.0, 1.0
    if _spouse_starts_early(policy):
        pension.start = max(-policy.duration, 0.0) - pension.delay / pension.frequency
        pension.origin -= np.ceil(pension.origin - pension.start)
        pension.listed_at = SPOUSE_LEVELS
    guaranteed_until = retirement + policy.guarantee
    if policy.guarantee > 0 and guaranteed_until > 0 and not policy.spouse_overlap:
        if early and retirement > INSTANT:
            out[count + 1] = pension
            pension.end, pension.second_share = guaranteed_until, 0.0
            count += 1
        out[count].start = max(guaranteed_until, out[count].start)
    return by_woolhouse(out, count + 1) if woolhouse else count + 1


@inlined
def _next_instalment(income: Any) -> float:
    """When the period begins that the first instalment from time 0 on pays for."""
    step = 1 / income.frequency
    skipped = np.ceil((-INSTANT - income.origin) * income.frequency - income.delay)
    return income.origin + max(skipped, 0.0) * step


@lean_helper
def add_income(policy: Any, out: Any, woolhouse: bool) -> int:
    income, count = out[0], 1
    begin_income(policy, income)
    start, end = income.since, income.end
    if policy.guarantee > 0:
        out[1] = income
        income.event, income.end = GUARANTEED, start + policy.guarantee
        income.first_share = income.second_share = 1.0
        out[1].start, count = max(income.end, income.start), 2
    count = by_woolhouse(out, count) if woolhouse else count
    if pays_spouse(policy):
        count = _add_spouse(policy, out, count, woolhouse)
    if policy.proportionate:
        last = out[count]
        begin_income(policy, last)
        last.event, last.part, last.start, last.frequency = ON_DEATH, ACCRUED, start + policy.guarantee, 0.0
        count += 1
    if _is_protected(policy):
        refund = out[count]
        begin_income(policy, refund)
        unpaid_since = _next_instalment(refund) + (refund.delay - 1) / policy.frequency
        begin(refund, BENEFITS, ON_DEATH, 1.0, start, end, 0.0)
        follow_list(refund, PROTECTION, MOST_INSTALMENTS, policy.frequency, unpaid_since)
        count += 1
    return count


@inlined
def _expected_excess(mean: float, deviation: float) -> float:
    """E X⁺ for a normal X."""
    if not abs(mean) < 8 * deviation:
        return max(mean, 0.0)
    distance = mean / deviation
    density = fast_math.exp(-0.5 * distance * distance) / math.sqrt(2 * math.pi)
    return mean * 0.5 * math.erfc(-distance / math.sqrt(2)) + deviation * density


@lean_helper
def _fill_rises(
    index: Any, bounds: tuple[float, float], first: float, rises: tuple[int, int], levels: Any, at: int
) -> None:
    """The expected factor of each of these rises, of which the one numbered 1 is at the time `first`."""
    before, knot = accrued_by(index, 1, first + rises[0] - 2)
    known, factor = np.nan, 1.0
    for number in range(rises[0], rises[1]):
        now, knot = accrued_by(index, knot, first + number - 1)
        # A level curve gives the same rise each year.
        if not abs(now - before - known) < 1e-14:
            mean, known = fast_math.exp(now - before) - 1, now - before if number > 1 else np.nan
            # The part of the first year that has passed is no longer uncertain.
            deviation = index[2, 0] * math.sqrt(min(first + number - 1, 1.0))
            options = _expected_excess(bounds[0] - mean, deviation) - _expected_excess(mean - bounds[1], deviation)
            factor = 1 + mean + options
        levels[at + number], before = factor, now


@inlined
def _for_years(factor: float, years: float) -> float:
    return factor if abs(years - 1) < SLACK else factor**years


@lean_helper
def _roll_levels(policy: Any, prices: Any, horizon: float, levels: Any) -> None:
    """A spouse's pension rises as one in payment does, also before the member would have retired.

    An amount at time 0 was last revalued on an anniversary of issue. The first rise is for the time since then, which
    is no whole year unless the deferral is whole.
    """
    first, start = first_rise(policy), policy.deferral - policy.duration
    # The rise on the day of retirement is the last of the deferral.
    deferred = int(max(np.rint(start - first) + 2, 1.0))
    count = int(min(max(horizon - first + 3, deferred), MOST_RISES))
    bounds, own = (policy.index_floor, policy.index_cap), (policy.revaluation_floor, policy.revaluation_cap)
    if policy.indexed:
        _fill_rises(prices[int(max(policy.index, 0.0))], bounds, first, (1, count), levels, SPOUSE_LEVELS)
    else:
        for number in range(1, count):
            levels[SPOUSE_LEVELS + number] = 1 + policy.escalation * (number < deferred)
    if policy.revalued:
        as_in_payment = policy.revaluation_index < 0 and own[0] == -np.inf and own[1] == np.inf
        index = prices[int(max(policy.index if policy.revaluation_index < 0 else policy.revaluation_index, 0.0))]
        _fill_rises(index, bounds if as_in_payment else own, first, (1, deferred), levels, INCOME_LEVELS)
    since_revalued = first + policy.duration - passed_steps(policy, 1.0) if policy.duration >= 0 else 1.0
    level = levels[INCOME_LEVELS] = 1.0
    for number in range(1, count):
        if number >= deferred:
            level *= levels[SPOUSE_LEVELS + number]
            levels[SPOUSE_LEVELS + number] = level
        elif policy.revalued:
            level *= _for_years(levels[INCOME_LEVELS + number], since_revalued if number == 1 else 1.0)
        elif policy.revaluation:
            since_issue = min(max(first + number - 1 + policy.duration, 0.0), 1.0)
            stands = number == 1 and policy.duration >= 0 and (policy.amount_is_current != 0 or policy.indexed != 0)
            level *= _for_years(1 + policy.revaluation, since_revalued if stands else since_issue)
        levels[INCOME_LEVELS + number] = level
    level = levels[INCOME_LEVELS + deferred - 1]
    for number in range(deferred - 1, -1, -1):
        rise, levels[SPOUSE_LEVELS + number] = levels[SPOUSE_LEVELS + number], level
        level /= rise


@lean_helper
def _roll_protection(policy: Any, income: Any, horizon: float, levels: Any) -> int:
    """Lists what is left after each further instalment, and returns the length of that list."""
    begin_income(policy, income)
    step, following, left = 1 / income.frequency, _next_instalment(income), policy.protection_left
    number = 0
    if np.isnan(left):
        left, number = policy.value_protection, -int(max(instalments(following - income.since, 1 / step, True), 0.0))
    while True:
        begins = following + number * step + INSTANT
        if number >= 0:
            levels[PROTECTION + number] = max(left, 0.0)
            if left <= 0 or begins > horizon + 1 or number == MOST_INSTALMENTS - 1:
                return number + 1
        amount = income.amount * step * (1 + income.growth) ** max(np.floor(begins - income.since), 0.0)
        rises = min(max(np.floor(begins - income.listed_since), 0.0), MOST_RISES - 1)
        left, number = left - (amount * levels[int(rises)] if income.listed_count else amount), number + 1


@inlined
def roll_income(policy: Any, streams: Any, spare: Any, prices: Any, horizon: float, levels: Any) -> None:
    """Fills the lists that the income's streams follow, as far as the horizon. `spare` is a stream to write on."""
    if _has_levels(policy):
        _roll_levels(policy, prices, horizon, levels)
    if _is_protected(policy):
        count = _roll_protection(policy, spare, horizon, levels)
        for stream in streams:
            if stream.listed_at == PROTECTION:
                stream.listed_count = count
