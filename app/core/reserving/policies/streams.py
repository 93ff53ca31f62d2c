"""A stream of payments, and what every product's streams are made with."""

from typing import Any, NamedTuple

import numpy as np

from app.core.compiled import inlined, lean_helper
from app.core.reserving.policies.book import ANNUITY, DISABILITY
from app.core.reserving.timeline import INSTANT, MOMENT

BENEFITS, EXPENSES, PREMIUMS, COMMISSION = range(4)
LEGS = ("benefits", "expenses", "premiums", "commission")
# What each leg adds to a reserve.
SIGNS = np.array([1.0, 1.0, -1.0, 1.0])
# Treaties need four more: pensions apart from the other benefits, the first year's premiums once again, and what a
# surplus treaty recovers and costs.
PENSIONS, FIRST_PREMIUMS, RECOVERIES, RISK_PREMIUMS, TREATY_LEGS = range(4, 9)
# When a stream pays. A guaranteed one pays for all who were in force when it began.
IN_STATE, TO_SPOUSE, GUARANTEED, ON_DEATH, ON_LAPSE, ON_DISABLEMENT = range(6)
# What a stream is: the income, the cover that may follow a loan, or the income accrued since its last instalment.
NEITHER, INCOME, COVER, ACCRUED = range(4)
# A term such as 0.333333 with monthly payments means four of them, not three or five.
SLACK = 1e-4


class Stream(NamedTuple):
    """`amount` a year in instalments, or on each event, from `start` until `end`. A `frequency` of 0 is continuous.

    Periods of 1/`frequency` run from `origin`, and each is paid for `delay` periods after it begins, at the amount
    of its beginning. `share` is paid while all the lives are alive and active. `first_share` is paid while only the
    first is alive, or while it is disabled, and `second_share` while only the second is. To a spouse, those two are
    paid after a death before retirement and after a later one.

    The rest is its shape. A `schedule` is the product's, by policy year. What is `listed` is the policy's own, in so
    many steps a year.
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
    listed_at: float = 0
    listed_count: float = 0
    listed_steps: float = 0
    listed_since: float = 0.0
    part: float = NEITHER


STREAM, MOST_STREAMS = np.dtype([(name, "f8") for name in Stream._fields]), 48


def instalment_count(years: float, frequency: float, arrears: float) -> float:
    """A last, broken period is paid for in advance but not in arrears."""
    return np.floor(years * frequency + SLACK) if arrears else np.ceil(years * frequency - SLACK)


# These serve a book's columns too.


def is_pension(policy: Any) -> Any:
    """Whether it pays an income for being alive. It then saves, and can lapse, only during its deferral."""
    return (policy.product == ANNUITY) | ((policy.amount > 0) & (policy.product != DISABILITY))


def has_spouse(policy: Any) -> Any:
    return (policy.product == ANNUITY) & (policy.second_group >= 0)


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


def steps_passed(policy: Any, steps: float) -> Any:
    """The whole policy years, or with 12 `steps` the months, that have ended by time 0."""
    return np.maximum(np.floor((policy.duration + INSTANT) * steps), 0.0)


instalments, passed_steps = inlined(instalment_count), inlined(steps_passed)
pays_pension, pays_spouse, saves, pays_income_next = map(
    inlined, (is_pension, has_spouse, holds_savings, income_is_next)
)


@inlined
def saving_end(policy: Any) -> float:
    """The time until which a policy may lapse, and by default pays premiums: its term, or an annuity's deferral."""
    return policy.deferral + (0.0 if pays_pension(policy) else policy.term) - policy.duration


@inlined
def begin(stream: Any, leg: int, event: int, amount: float, start: float, end: float, frequency: float) -> None:
    """A level stream, paid in advance. A death ends the policy in any state, and all else is paid in the first."""
    stream.leg, stream.event, stream.amount, stream.frequency = leg, event, amount, frequency
    stream.origin = stream.start = stream.since = start
    stream.end, stream.share = end, 1.0
    stream.first_share = stream.second_share = event == ON_DEATH
    stream.delay = stream.growth = stream.smooth = stream.schedule_at = stream.schedule_count = stream.part = 0.0
    stream.listed_at = stream.listed_count = stream.listed_steps = stream.listed_since = 0.0


@inlined
def follow_list(stream: Any, at: float, count: float, steps: float, since: float) -> None:
    stream.listed_at, stream.listed_count, stream.listed_steps, stream.listed_since = at, count, steps, since


@inlined
def phase(stream: Any, next_payment: float) -> None:
    """Moves the instalments so that the next one falls at this time, if it is given."""
    if next_payment > stream.start - SLACK and stream.frequency > 0:
        stream.origin = stream.start = next_payment - stream.delay / stream.frequency


@lean_helper
def by_woolhouse(out: Any, count: int) -> int:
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
