"""A unit-linked policy's account, rolled forward month by month on each path of its fund.

In each policy month the account F first gains any premium, less its load, and pays the policy fee and the cost of
insurance. It then earns the fund's return less the fee, or any credited floor if that is more. A death pays
max(F, guarantee), a surrender F less its charge, and maturity max(F, guarantee).

Mortality is independent of the fund. So the projection needs only what each exit is expected to pay,

    E[D(t) · benefit(t)] / v(t),

for the path's deflator D and the basis's discount factor v. That is the account's shape. A benefit that falls within a
month takes the mean of its discounted values at the month's two ends.

An account of premiums and fees alone has a known expectation, and serves as a control variate (Glasserman (2004),
section 4.1). If no more premiums are due, it is lognormal, and Black and Scholes's formula takes the place of paths.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from app.core import fast_math
from app.core.arrays import Floats, Ints
from app.core.compiled import inlined, kernel, lean_helper
from app.core.reserving.accrual import accrued_by
from app.core.reserving.cash_flows import tables
from app.core.reserving.cash_flows.tables import table_age_in, table_place, yearly_hazard
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.policies import products
from app.core.reserving.policies.book import RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.products import begin_premiums
from app.core.reserving.policies.streams import SLACK, STREAM, passed_steps
from app.core.reserving.timeline import INSTANT


class Rolling(NamedTuple):
    """How the paths are to be read."""

    # Whether guarantees are paid, and whether the fund's own volatility gives them a closed form.
    guaranteed: float = True
    closed_form: float = False
    # A real-world path is no martingale, and so has no control.
    real_world: float = False
    # So many paths in a row depend on each other.
    batch: float = 1


ROLLING = np.dtype([(name, "f8") for name in Rolling._fields])

# What is listed for each policy month. After the last month, the first of these holds the maturity benefit.
ON_DEATH, ON_SURRENDER, AT_END, LAPSE_FACTORS, LISTS = range(5)
# By path: the account and its control; and as multiples of those under the basis's own lapses, the policies in force,
# the force of lapsing, and the shares that stay and go in a month. Then the present value beyond the control's.
_ACCOUNT, _CONTROL, _IN_FORCE, _FACTOR, _STAYING, _GOING, _WORTH, _BY_PATH = range(8)
# By month: the basis's hazard of lapsing, and the mean of `_IN_FORCE` at its end.
_HAZARD, _PERSISTING, _BY_MONTH = range(3)


class Month(NamedTuple):
    """One month's terms. `death` and `surrender` weigh its start and its end, and turn those to the date of payment."""

    inflow: float
    insuring: float
    growth: float
    least_growth: float
    noise: float
    guarantees: tuple[float, float]
    charged_for: float
    death: tuple[float, float]
    surrender: tuple[float, float]
    # The present values of one unit on death and on surrender, and of the premium, for one policy at time 0.
    worth: tuple[float, float, float]
    # The share of a month's lapses that have gone when its deaths come.
    lapsed_first: float
    controlled: float


@inlined
def _roll_month(
    month: Month, count: int, returns: Floats, before: Floats, after: Floats, paths: Floats
) -> tuple[float, ...]:
    """The means of both benefits, of their controls and of the account. Then Σ D · in force, and Σ D, at its end."""
    account, control, in_force = paths[_ACCOUNT], paths[_CONTROL], paths[_IN_FORCE]
    staying, going, worth = paths[_STAYING], paths[_GOING], paths[_WORTH]
    deaths = death_controls = surrenders = surrender_controls = accounts = persisting = deflators = 0.0
    (on_death, on_surrender, premium), (early, late), (opening, closing) = month.worth, month.death, month.surrender
    for path in range(count):
        paid_in, growth = account[path] + month.inflow, month.growth * (1 + month.noise * (returns[path] - 1))
        start = max(paid_in - month.insuring * max(month.charged_for - paid_in, 0.0), 0.0)
        end, plain = start * max(growth, month.least_growth), (control[path] + month.inflow) * month.controlled
        first, last, alive = before[path], after[path], in_force[path]
        death = early * first * max(start, month.guarantees[0]) + late * last * max(end, month.guarantees[1])
        death *= alive * (1 + month.lapsed_first * (staying[path] - 1))
        surrender = (opening * first * start + closing * last * end) * alive * going[path]
        death_control = (early * first + late * last * growth) * plain
        surrender_control = (opening * first + closing * last * growth) * plain
        if count == 1:
            # One path needs no control and has no error. A closed form takes its account when a death is paid.
            account[path], in_force[path] = end, alive * staying[path]
            return death, surrender, early * start + late * end, 0.0, end, in_force[path], 1.0
        worth[path] += on_death * (death - death_control) + on_surrender * (surrender - surrender_control)
        worth[path] -= premium * first * (alive - 1)
        account[path], control[path], in_force[path] = end, plain * growth, alive * staying[path]
        deaths, death_controls = deaths + death, death_controls + death_control
        surrenders, surrender_controls = surrenders + surrender, surrender_controls + surrender_control
        accounts += last * (end - plain * growth)
        persisting, deflators = persisting + last * alive * staying[path], deflators + last
    share = 1 / count
    means = deaths * share, surrenders * share, death_controls * share, surrender_controls * share
    return *means, accounts * share, persisting, deflators


@inlined
def _by_year(schedules: Floats, at: float, count: float, year: float) -> float:
    return schedules[int(at + min(max(year, 0.0), count - 1))]


@inlined
def _expected_larger(forward: float, floor: float, deviation: float) -> float:
    """E max(F, K) = f Φ(d + s/2) + K Φ(s/2 − d) with d = ln(f / K) / s, for a lognormal F of the mean f."""
    if not (deviation > 0 and forward > 0 and floor > 0):
        return max(forward, floor)
    distance, half = fast_math.log(forward / floor) / deviation / math.sqrt(2), deviation / math.sqrt(8)
    return 0.5 * (forward * math.erfc(-distance - half) + floor * math.erfc(distance - half))


@inlined
def _paid_in(premiums: Any, start: float, end: float, accrual: float, length: float) -> float:
    """The premiums of a month, discounted to its start, so that each earns only from its own date.

    `accrual` is the integral of the force of interest over the month's `length`.
    """
    first, last, frequency = max(start, premiums.start), min(end, premiums.end), premiums.frequency
    if not (premiums.amount and last > first):
        return 0.0
    if not frequency:
        return premiums.amount * (last - first) * fast_math.exp(-accrual / length * (0.5 * (first + last) - start))
    number, found = np.ceil((first - premiums.origin - INSTANT) * frequency), 0.0
    until = min((end - premiums.origin - INSTANT) * frequency, (premiums.end - premiums.origin) * frequency - SLACK)
    while number < until:
        wait = premiums.origin + number * (1 / frequency) - start
        found, number = found + (fast_math.exp(-accrual / length * wait) if wait > INSTANT else 1.0), number + 1
    return found * premiums.amount * (1 / frequency)


@inlined
def _lapse_hazard(policy: Any, frequency: int, force: float, month: int, length: float) -> float:
    """In the policy month with this number. With dates for lapses, it is that of any date on which the month ends."""
    if not frequency:
        return force * length
    dates = 1 if frequency == 12 else (month + 1) * frequency // 12 - month * frequency // 12
    return force * dates * (1 / frequency) if month + 1 < 12 * (policy.term - SLACK) else 0.0


@inlined
def _tariff_hazard(schedules: Floats, at: float, age: float) -> float:
    numbers = schedules[int(at) :]
    whole = np.floor(age + INSTANT)
    return numbers[0] + numbers[1] * numbers[2] ** whole + _by_year(numbers, 5, numbers[4], whole - numbers[3])


@lean_helper
def _set_lapses(charges: Any, guarantee: float, inflow: float, hazard: float, renewed: bool, paths: Floats) -> None:
    """The multiple of the force is `renewed` on each anniversary, after its premium."""
    account, factors, staying, going = paths[_ACCOUNT], paths[_FACTOR], paths[_STAYING], paths[_GOING]
    for path in range(len(account) if renewed else 0):
        factor = 1 - charges.lapse_sensitivity * (guarantee / max(account[path] + inflow, 1e-300) - 1)
        factors[path] = min(max(factor, charges.least_lapses), charges.most_lapses)
    usual = fast_math.exp(-hazard)
    for path in range(len(account)):
        own = fast_math.exp(-hazard * factors[path])
        staying[path], going[path] = own / usual, (1 - own) / (1 - usual) if usual < 1 else 1.0


@lean_helper
def _per_exit(policy: Any, count: int, lapsed_first: float, months: Floats, out: Floats) -> float:
    """Finds each year's one multiple of the lapses that leaves as many in force as the paths do on average.

    Then the paths' benefits become amounts for each of those exits. Returns the multiple in force at the end.
    """
    first, in_force, year, passed = 0, 1.0, 0, int(passed_steps(policy, 12.0))
    while first < count:
        last, hazard, factor = min(first + 12 - (passed + first) % 12, count), 0.0, 1.0
        for month in range(first, last):
            hazard += months[_HAZARD, month]
        if hazard > 0 and months[_PERSISTING, last - 1] != in_force:
            factor -= fast_math.log(max(months[_PERSISTING, last - 1] / in_force, 1e-300)) / hazard
        for month in range(first, last):
            staying = going = 1.0
            if factor != 1 and months[_HAZARD, month] > 0:
                usual, own = fast_math.exp(-months[_HAZARD, month]), fast_math.exp(-factor * months[_HAZARD, month])
                staying, going = own / usual, (1 - own) / (1 - usual)
            dying = in_force * (1 + lapsed_first * (staying - 1))
            out[ON_DEATH, month] /= dying
            out[ON_SURRENDER, month] /= in_force * going
            in_force *= staying
        out[LAPSE_FACTORS, year], first, year = factor, last, year + 1
    return in_force


@inlined
def _at_ends(timing: float, growth: float) -> tuple[float, float]:
    """For a payment at this share of a month in which interest gives this growth."""
    grown = 1.0 if timing == 0 else growth if timing == 1 else math.sqrt(growth)
    return (1 - timing) * grown, timing * grown / growth


@inlined
def _next_change(policy: Any, group: Any, time: float) -> float:
    """The first birthday, anniversary or new year after this time, at which the life's hazard may change."""
    age = table_age_in(group, policy.age, policy.duration) if not group.by_time else 0.0
    soonest = np.inf
    for start in (age, policy.age, policy.duration, group.phase):
        soonest = min(soonest, np.floor(start + time + INSTANT) + 1 - start)
    return soonest - INSTANT


@inlined
def _monthly_q(hazard: float) -> float:
    return 1 - fast_math.exp(-min(hazard, 600.0) / 12)


@inlined
def _roll_paths(
    policy: Any,
    charges: Any,
    premiums: Any,
    basis: tuple[Floats, Any, Floats, Any],
    market: tuple[Floats, Floats, Any],
    sizes: tuple[int, int],
    paths: Floats,
    months: Floats,
    out: Floats,
) -> None:
    """Fills `out` [list, month] for so many months and paths, and leaves each path's `_WORTH` in `paths`."""
    (schedules, group, cells, curve), (returns, deflators, rolling), (count, path_count) = basis, market, sizes
    issue, passed, paid = -policy.duration, int(passed_steps(policy, 12.0)), rolling.guaranteed
    fee = charges.fee if np.isnan(policy.fee) else policy.fee
    volatility = (charges.volatility if np.isnan(policy.volatility) else policy.volatility) * rolling.closed_form
    floored, roll_up = paid != 0 and not np.isnan(charges.credited_floor), fast_math.log(1 + policy.guarantee_growth)
    guarded = policy.maturity_guarantee or policy.death_guarantee
    dynamic, controlled = (
        paid != 0 and charges.lapse_sensitivity != 0 and guarded != 0,
        1.0 - rolling.real_world if path_count > 1 else 0.0,
    )
    death_at = 0.5 if not charges.claim_frequency else charges.claim_arrears
    surrender_at, lapsed_first = (1.0, 0.0) if charges.lapse_frequency else (0.5, 0.5)
    for row in range(_BY_PATH):
        for path in range(path_count):
            paths[row, path] = policy.fund if row == _ACCOUNT else 0.0 if row == _WORTH else 1.0
    for path in range(path_count):
        paths[_CONTROL, path] = policy.fund * controlled
    start, skipped = max(issue, 0.0), int(np.rint(max(issue, 0.0) * 12))
    accrued, knot = accrued_by(curve, 1, start)
    plain, entry, rolled = policy.fund * controlled, start, fast_math.exp(roll_up * (start - issue))
    # The present value of 1 for each policy in force.
    worth = policy.count * fast_math.exp(-accrued)
    # Most months have the terms of the one before, so each is worked out only when it may have changed.
    changes = known_length = known_accrual = known_lapses = forward_until = -np.inf
    dying = insuring = load = kept = force = forward = interest = growth = least = noise = rise = discount = 0.0
    on_death = on_surrender = 0.0, 0.0
    for place in range(count):
        number, row = passed + place, min(skipped + place, len(returns) - 1)
        renewed, end = place == 0 or number % 12 == 0, issue + min((number + 1) * (1 / 12), policy.term)
        length, opening = max(end - start, INSTANT), accrued
        whole = place > 0 or abs(start - issue - number * (1 / 12)) < 2 * INSTANT
        if end < forward_until:
            accrued += forward * (end - start)
        else:
            accrued, knot = accrued_by(curve, knot, end)
            forward_until = curve[0, knot]
            forward = (curve[1, knot] - curve[1, knot - 1]) / (forward_until - curve[0, knot - 1])
        if abs(length - known_length) + abs(accrued - opening - known_accrual) > 1e-13:
            known_length, known_accrual = length, accrued - opening
            interest, rise = fast_math.exp(known_accrual), fast_math.exp(roll_up * length) if roll_up else 1.0
            growth, discount = fast_math.exp(known_accrual - fee * length), 1 / interest
            least = fast_math.exp(fast_math.log(1 + charges.credited_floor) * length) if floored else 0.0
            # A broken month has its share of a month's variance, or in the real world of its return.
            noise = 12 * length if rolling.real_world else math.sqrt(12 * length)
            on_death, on_surrender = _at_ends(death_at, interest), _at_ends(surrender_at, interest)
        if renewed:
            load = _by_year(schedules, charges.load_at, charges.load_count, number // 12)
            kept = 1 - _by_year(schedules, charges.surrender_charge_at, charges.surrender_charge_count, number // 12)
            force = _by_year(schedules, charges.lapse_at, max(charges.lapse_count, 1), number // 12)
        if start > changes:
            changes = _next_change(policy, group, start)
            insuring = dying = _monthly_q(
                policy.rating * yearly_hazard(group, cells, table_place(group, policy.age, policy.duration, start))
            )
            if charges.insurance_rates_at >= 0:
                insuring = _monthly_q(
                    policy.rating * _tariff_hazard(schedules, charges.insurance_rates_at, policy.age + start)
                )
        premium = _paid_in(premiums, start, end, known_accrual, length) if start < premiums.end else 0.0
        lapses = _lapse_hazard(policy, int(charges.lapse_frequency), force, number, length)
        if dynamic and (renewed or abs(lapses - known_lapses) > 1e-14):
            _set_lapses(charges, guarded * rolled, premium * (1 - load), lapses, renewed, paths)
            known_lapses = lapses
        leaving, deaths = lapses * (1 - 0.5 * min(lapses, 1.0)), dying * 12 * length
        month = Month(
            premium * (1 - load) - charges.policy_fee * (1 / 12) * whole,
            insuring * charges.cost_of_insurance * whole,
            growth,
            least,
            noise,
            (policy.death_guarantee * rolled * paid, policy.death_guarantee * rolled * rise * paid),
            policy.death_guarantee * rolled,
            on_death,
            (on_surrender[0] * kept, on_surrender[1] * kept),
            (worth * deaths, worth * leaving, worth * premium),
            lapsed_first,
            controlled,
        )
        means = _roll_month(month, path_count, returns[row], deflators[row], deflators[row + 1], paths)
        plain = (plain + month.inflow) * controlled
        out[ON_DEATH, place], out[ON_SURRENDER, place] = means[0], means[1]
        if path_count > 1:
            out[ON_DEATH, place] += plain * (on_death[0] + on_death[1] * growth) - means[2]
            out[ON_SURRENDER, place] += plain * (month.surrender[0] + month.surrender[1] * growth) - means[3]
        if dynamic:
            months[_HAZARD, place], months[_PERSISTING, place] = lapses, means[5] / means[6]
        if volatility > 0 and month.guarantees[0]:
            floor = month.guarantees[0] + death_at * (month.guarantees[1] - month.guarantees[0])
            deviation = volatility * math.sqrt(start - entry + death_at * length)
            out[ON_DEATH, place] = _expected_larger(means[2], floor, deviation)
        plain *= growth
        out[AT_END, place], start, rolled = means[4] + plain, end, rolled * rise
        worth *= (1 - deaths) * (1 - min(leaving, 1.0)) * discount

    persisting = _per_exit(policy, count, lapsed_first, months, out) if dynamic else 1.0
    last, floor = deflators[min(skipped + count, len(deflators) - 1)], policy.maturity_guarantee * rolled * paid
    maturity = 0.0
    for path in range(path_count):
        beyond = last[path] * (max(paths[_ACCOUNT, path], floor) * paths[_IN_FORCE, path] - paths[_CONTROL, path])
        maturity += beyond
        paths[_WORTH, path] += worth * beyond
    out[ON_DEATH, count] = (maturity / path_count + plain) / persisting
    if volatility > 0:
        out[ON_DEATH, count] = _expected_larger(paths[_ACCOUNT, 0], floor, volatility * math.sqrt(start - entry))


@lean_helper
def _roll_account(
    policy: Any,
    charges: Any,
    premiums: Any,
    basis: tuple[Floats, Any, Floats, Any],
    market: tuple[Floats, Floats, Any],
    count: int,
    paths: Floats,
    months: Floats,
    out: Floats,
) -> None:
    """One path is compiled apart, with no loop over paths."""
    if paths.shape[1] == 1:
        _roll_paths(policy, charges, premiums, basis, market, (count, 1), paths, months, out)
    else:
        _roll_paths(policy, charges, premiums, basis, market, (count, paths.shape[1]), paths, months, out)


@kernel(
    "void(f8[::1], i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1],"
    " f8[::1], f8[:, :, ::1], f8[::1], f8[::1])",
    uses=[*products.USES, layout, products, tables],
)
def roll_accounts(
    records: Floats,
    places: Ints,
    counts: Ints,
    all_charges: Floats,
    schedules: Floats,
    all_groups: Floats,
    cells: Floats,
    curves: Any,
    returns: Floats,
    deflators: Floats,
    settings: Floats,
    out: Floats,
    errors: Floats,
    batches: Floats,
) -> None:
    """For the policies in these `places`, each over its count of months. `out` is [policy, list, month].

    `returns` [month, path] are the fund's growth over the basis's interest, and `deflators` are over its discount
    factors. Each policy's standard error goes into `errors`, and its mean in each batch of paths is added to `batches`.
    """
    policies, charged, groups = records.view(RECORD), all_charges.view(CHARGES), all_groups.view(GROUP)
    paths, months = np.empty((_BY_PATH, returns.shape[1])), np.empty((_BY_MONTH, out.shape[2]))
    rolling, premiums, means = settings.view(ROLLING)[0], np.empty(1, STREAM), np.empty(len(batches))
    for place in places:
        policy = policies[place]
        begin_premiums(policy, premiums[0])
        basis = schedules, groups[int(policy.group)], cells, curves[int(policy.curve)]
        market = returns, deflators, rolling
        _roll_account(
            policy, charged[int(policy.code)], premiums[0], basis, market, counts[place], paths, months, out[place]
        )
        if len(batches) > 1:
            means[:] = 0.0
            for path in range(paths.shape[1]):
                means[path // int(rolling.batch)] += paths[_WORTH, path] / rolling.batch
            batches += means
            errors[place] = means.std() / math.sqrt(len(means) - 1)
