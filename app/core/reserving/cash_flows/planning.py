"""From like policies and their streams to a `Bundle`: its lanes, how each stream pays, and what its year needs."""

from typing import Any

import numpy as np

from app.core.compiled import inlined, lean_helper
from app.core.lanes import (
    Lanes,
    all_of,
    any_of,
    at_least,
    at_most,
    ceil,
    counting_from,
    each_lane,
    entry,
    floor,
    greatest,
    lane,
    part_of,
    take,
    where,
)
from app.core.reserving.cash_flows.bundling import STREAMS, Entrants
from app.core.reserving.cash_flows.calendar import first_date
from app.core.reserving.cash_flows.records import Inputs
from app.core.reserving.cash_flows.rows import (
    AT_ANY_TIME,
    AT_END,
    AT_ONCE,
    CLAIMS,
    CONTINUOUSLY,
    INSTALMENTS,
    NEVER,
    ON_DATES,
    Amounts,
    Bundle,
    Life,
    Paying,
    Shocked,
)
from app.core.reserving.cash_flows.tables import place_life
from app.core.reserving.expected.layout import WOOLHOUSE
from app.core.reserving.policies.attachments import ATTACHED_LISTS, SPOUSE_LEVELS
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR
from app.core.reserving.policies.incomes import roll_income
from app.core.reserving.policies.shapes import Shape, new_shape
from app.core.reserving.policies.streams import (
    BENEFITS,
    COVER,
    EXPENSES,
    FIRST_PREMIUMS,
    GUARANTEED,
    IN_STATE,
    INCOME,
    ON_DEATH,
    ON_LAPSE,
    PENSIONS,
    PREMIUMS,
    RECOVERIES,
    RISK_PREMIUMS,
    SLACK,
    TO_SPOUSE,
    pays_pension,
    pays_spouse,
)
from app.core.reserving.timeline import INSTANT
from app.core.structs import gather, new, new_row, several


@inlined
def _roll_incomes(inputs: Inputs, entrants: Entrants, last_year: int) -> None:
    """Each tranche of each lane has lists of its own, at the end of all."""
    spare = entry(entrants.streams, STREAMS - 1)
    for tranche in range(entrants.tranches):
        first, count = entrants.firsts[tranche], entrants.firsts[tranche + 1] - entrants.firsts[tranche]
        listed = False
        for stream in part_of(entrants.streams, first, count):
            listed |= stream.listed_count > 0 and stream.listed_at < ATTACHED_LISTS
        for number in range(entrants.count if listed else 0):
            policy = entry(inputs.policies, int(lane(entrants.slots, number)) + tranche)
            at = len(inputs.lists) - (1 + number * entrants.tranches + tranche) * ATTACHED_LISTS
            own = part_of(entrants.streams, number * STREAMS + first, count)
            roll_income(policy, own, spare, inputs.prices, last_year + 3.0, part_of(inputs.lists, at, ATTACHED_LISTS))
            for stream in own:
                stream.listed_at += at if stream.listed_at < ATTACHED_LISTS else 0


@inlined
def _instalments(years: Lanes, frequency: float, arrears: float) -> Lanes:
    """As `instalment_count`."""
    return floor(years * frequency + SLACK) if arrears else ceil(years * frequency - SLACK)


@inlined
def _set_timing(paying: Paying, stream: Any, lapses: int) -> None:
    shape, frequency = paying.amounts[0].shape, stream.frequency
    paying.event, paying.frequency, paying.delay, paying.size = int(stream.event), frequency, stream.delay, 1.0
    paying.after, paying.before, paying.first_date = shape.start, shape.end, each_lane(0.0)
    if paying.event == ON_DEATH and frequency:
        paying.manner, paying.first_date = CLAIMS, first_date(shape.origin, frequency)
    elif paying.event > GUARANTEED:
        paying.manner = AT_END if paying.event == ON_LAPSE and lapses != AT_ANY_TIME else AT_ONCE
    elif frequency == 0:
        paying.manner = CONTINUOUSLY
    else:
        step = paying.size = 1 / frequency
        paid = shape.origin + stream.delay * step
        paying.manner, paying.first_date = INSTALMENTS, first_date(paid, frequency)
        # Halfway to the instalments either side, so that rounding cannot matter.
        skipped = at_least(_instalments(shape.start - shape.origin, frequency, stream.delay), 0.0)
        paying.after = paid + (skipped - 0.5) * step
        paying.before = paid + (_instalments(shape.end - shape.origin, frequency, stream.delay) - 0.5) * step


@inlined
def _set_signs(bundle: Bundle, paying: Paying) -> None:
    leg = paying.leg
    paying.gross = paying.net = each_lane(-1.0 if leg == PREMIUMS else 1.0 if leg < FIRST_PREMIUMS else 0.0)
    if leg == PREMIUMS:
        paying.net = 0.0 - bundle.kept_premiums
    elif leg in (BENEFITS, PENSIONS):
        paying.net = bundle.kept_benefits if leg == BENEFITS else bundle.kept_pensions
    elif leg in (RECOVERIES, RISK_PREMIUMS):
        paying.net = each_lane(-1.0 if leg == RECOVERIES else 1.0)
    elif leg == FIRST_PREMIUMS:
        paying.net = 0.0 - bundle.first_year_allowance


@inlined
def _plan_cover(bundle: Bundle, shape: Shape) -> None:
    """An annuity's cover ends with its deferral, before the policy does."""
    bundle.varies = len(bundle.inputs.booked) > 0 and (shape.steps > 0 or any_of(shape.end < bundle.end))
    bundle.cover = each_lane(0.0) if bundle.varies else shape.amount
    if bundle.varies:
        assured = bundle.assured = new(bundle.room, Paying)
        assured.amounts, assured.manner, assured.size = several(bundle.room, Amounts, 1), INSTALMENTS, 1.0
        assured.amounts[0].shape, assured.after, assured.before = shape, each_lane(-np.inf), shape.end + INSTANT


@inlined
def _plan_stream(bundle: Bundle, entrants: Entrants, tranche: int, place: int) -> None:
    inputs, room, paying, stream = bundle.inputs, bundle.room, bundle.payings[place], entry(entrants.streams, place)
    shocks, places, slots = len(inputs.shocks), entrants.lanes * STREAMS + place, entrants.slots + tranche
    gather(paying, entrants.streams, places)
    paying.tranche, income = tranche, stream.part == INCOME
    # Pensions are kept apart where the outputs have the treaties' legs.
    apart = inputs.values.shape[2] > PENSIONS and income and bundle.policy.product != DISABILITY
    paying.leg = PENSIONS if apart else int(stream.leg)
    paying.revisable = income and entry(inputs.policies, int(lane(slots, 0))).revisable != 0
    paying.amounts = several(room, Amounts, shocks if paying.leg == EXPENSES else 1)
    for number in range(shocks if paying.leg == EXPENSES else 1):
        if bundle.shocked[number].growth == number:
            faster = entry(inputs.shocks, number).expense_growth if paying.leg == EXPENSES else 0.0
            amounts, numbers = paying.amounts[number], (inputs.schedules[0], inputs.lists)
            amounts.shape = new_shape(room, entrants.streams, places, inputs.policies, slots, numbers, faster)
    # The first lane's own lists are the last of all, but for those of its earlier tranches.
    spouse_levels = len(inputs.lists) - (1 + tranche) * ATTACHED_LISTS + SPOUSE_LEVELS
    paying.revalued_apart, paying.traces_heirs = stream.listed_count > 0 and stream.listed_at == spouse_levels, False
    _set_timing(paying, stream, bundle.lapses)
    _set_signs(bundle, paying)
    paying.worth, paying.bereaved = new_row(room, 2 * shocks), new_row(room, shocks)
    for number in range(2 * shocks):
        paying.worth[number] = each_lane(0.0)
    if stream.part == COVER:
        _plan_cover(bundle, paying.amounts[0].shape)


@inlined
def _mark_traced_heirs(bundle: Bundle) -> None:
    """A spouse's pension may be split among streams. The last counts everyone who is left it."""
    for place in range(bundle.streams - 1 if len(bundle.inputs.traced) else -1, -1, -1):
        if bundle.payings[place].event == TO_SPOUSE and bundle.payings[place].leg != EXPENSES:
            bundle.payings[place].traces_heirs = True
            break


@inlined
def _set_needs(bundle: Bundle) -> None:
    inputs, product = bundle.inputs, bundle.policy.product
    shaped = max(bundle.lives[0].group.convention, bundle.lives[1].group.convention) > WOOLHOUSE
    within = continuous = on_death = smooth = False
    for place in range(bundle.streams):
        paying, shape = bundle.payings[place], bundle.payings[place].amounts[0].shape
        continuous, on_death = continuous or paying.manner == CONTINUOUSLY, on_death or paying.event == ON_DEATH
        if paying.manner in (CONTINUOUSLY, AT_ONCE):
            within, smooth = True, smooth or shaped or shape.smooth or shape.accrued
    competing = shaped and bundle.lapses == AT_ANY_TIME and (on_death or product == LAST_SURVIVOR or bundle.member)
    bundle.within, bundle.lived = within, continuous or (on_death and len(inputs.weights) > 0)
    bundle.shaped, bundle.smooth = shaped or product == DISABILITY, smooth or competing or product == DISABILITY
    paired = product == LAST_SURVIVOR and bundle.lapses != NEVER
    bundle.plain = not (within or bundle.lived or bundle.shaped or paired or bundle.lapses == AT_ANY_TIME)


@inlined
def _plan_shocks(bundle: Bundle) -> None:
    """Where only losses are wanted, those that cannot raise the reserve are skipped."""
    inputs, survival = bundle.inputs, bundle.policy.product != DISABILITY
    # Deaths only lower what is paid to those who are alive.
    for place in range(bundle.streams):
        paying = bundle.payings[place]
        survival &= paying.event in (IN_STATE, GUARANTEED) and paying.leg in (BENEFITS, PENSIONS, EXPENSES)
        survival &= all_of(paying.amounts[0].shape.amount > 0)
    for number in range(len(inputs.shocks)):
        shock = entry(inputs.shocks, number)
        harmless = (shock.only_deaths != 0 and survival) or (shock.only_lapses != 0 and bundle.lapses == NEVER)
        bundle.shocked[number].skipped = harmless and len(inputs.losses) > 0


@inlined
def _plan_lives(bundle: Bundle) -> None:
    policy, groups, lives = bundle.policy, bundle.inputs.groups, several(bundle.room, Life, 2)
    bundle.lives, group = lives, entry(groups, int(policy.group))
    place_life(bundle, lives[0], group, bundle.age, bundle.rating)
    lives[1].group, lives[1].limit = group, lives[0].limit
    if policy.second_group >= 0:
        place_life(bundle, lives[1], entry(groups, int(policy.second_group)), bundle.second_age, bundle.second_rating)
    elif policy.product == DISABILITY:
        frail = at_least(bundle.rating * bundle.charges.disabled_mortality, 1e-100)
        place_life(bundle, lives[1], group, bundle.age, frail)
        lives[1].limit = lives[0].limit
    first, second, outlived = lives[0].limit, lives[1].limit, policy.product == LAST_SURVIVOR or bundle.member
    lifetime = at_least(first, second) if outlived else at_most(first, second)
    guaranteed = (bundle.guarantee > 0) & (bundle.retirement <= lifetime)
    last = at_least(at_most(bundle.end, lifetime), where(guaranteed, bundle.retirement + bundle.guarantee, 0.0))
    bundle.last_year = int(min(greatest(last) + 2 * SLACK, bundle.inputs.run.years))


@inlined
def _plan_lapses(bundle: Bundle) -> None:
    """A date for lapses that the last time for them only rounds past is that time."""
    frequency, until = bundle.charges.lapse_frequency, bundle.retirement if pays_pension(bundle.policy) else bundle.end
    bundle.lapses, bundle.lapses_until = NEVER, until
    if bundle.charges.lapse_count and any_of(until > 0):
        bundle.lapses = ON_DATES if frequency else AT_ANY_TIME
    if frequency:
        dates = _instalments(until + bundle.duration, frequency, False)
        bundle.lapses_until = at_most(until, dates / frequency - bundle.duration)


@lean_helper
def plan(bundle: Bundle, entrants: Entrants) -> None:
    inputs, room, bundle.row = bundle.inputs, bundle.room, entrants.rows
    policy = bundle.policy = entry(inputs.policies, int(lane(entrants.slots, 0)))
    bundle.charges = entry(inputs.charges, int(policy.code))
    bundle.key = take(inputs.keys, bundle.row) if len(inputs.keys) else each_lane(0.0)
    gather(bundle, inputs.policies, entrants.slots)
    # One record of attachments may stand for all, and has then been gathered.
    if len(inputs.attachments) > 1:
        gather(bundle, inputs.attachments, bundle.row)
    bundle.count = where(counting_from(0) < entrants.count, bundle.count, 0.0)
    bundle.entry, bundle.retirement = at_least(0.0 - bundle.duration, bundle.start), bundle.deferral - bundle.duration
    bundle.end = bundle.retirement + bundle.term
    bundle.statuses = 3 if policy.product == LAST_SURVIVOR else 2 if policy.product == DISABILITY else 1
    bundle.member, bundle.retired = pays_spouse(policy), lane(bundle.retirement, 0) <= INSTANT
    _plan_lives(bundle)
    _plan_lapses(bundle)

    _roll_incomes(inputs, entrants, bundle.last_year)
    bundle.shocked = several(room, Shocked, len(inputs.shocks))
    for number in range(len(inputs.shocks)):
        same = entry(inputs.shocks, number).expense_growth == entry(inputs.shocks, 0).expense_growth
        bundle.shocked[number].growth = 0 if same else number
    bundle.streams = entrants.firsts[entrants.tranches]
    bundle.payings, bundle.cover, bundle.varies = several(room, Paying, bundle.streams), each_lane(0.0), False
    for tranche in range(entrants.tranches):
        for place in range(entrants.firsts[tranche], entrants.firsts[tranche + 1]):
            _plan_stream(bundle, entrants, tranche, place)
    _mark_traced_heirs(bundle)
    _set_needs(bundle)
    _plan_shocks(bundle)
