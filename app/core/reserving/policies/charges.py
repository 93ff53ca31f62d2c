"""Assumptions as kernels read them: rows of `Charges`, and one array that holds every list."""

from collections.abc import Sequence
from itertools import accumulate
from math import log1p, nan
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats
from app.core.reserving.policies.assumptions import (
    Account,
    Claims,
    Expenses,
    Intensity,
    Lapses,
    ProductAssumptions,
    by_year,
    per_year,
)

_NO_EXPENSES, _AT_DEATH = Expenses(), Claims()
# Stands for a certain lapse, and keeps the sums of forces exact enough to subtract.
_ALL_LAPSE = 600.0


class Charges(NamedTuple):
    """The assumptions that many policies share. A list by policy year is so many schedules, from a place among them."""

    initial: float = 0.0
    yearly: float = 0.0
    expense_frequency: float = 1
    growth: float = 0.0
    smooth_growth: float = False
    grown_from_issue: float = True
    per_claim: float = 0.0
    of_premiums: float = 0.0
    commission_at: float = 0
    commission_count: float = 0
    of_first_year_premiums: float = 0.0
    initial_of_premiums: float = 0.0
    initial_of_sum_assured: float = 0.0
    yearly_of_sum_assured: float = 0.0
    # The force of lapsing in each policy year, followed by its sum over the years before each.
    lapse_at: float = 0
    lapse_count: float = 0
    lapse_frequency: float = 0
    surrender_at: float = 0
    surrender_count: float = 0
    surrender_of_sum_assured: float = False
    surrender_of_reserve: float = False
    surrender_for_all: float = True
    claim_frequency: float = 0
    claim_arrears: float = True
    # Intensities, each as (a, b, c, first age, number of ages, the force at each age) in the schedules, or −1.
    incidence_at: float = -1
    recovery_at: float = -1
    disabled_mortality: float = 1.0
    # An account's. The first entry of the schedules is 0, so by default there is no load and no surrender charge.
    load_at: float = 0
    load_count: float = 1
    surrender_charge_at: float = 0
    surrender_charge_count: float = 1
    fee: float = 0.0
    policy_fee: float = 0.0
    cost_of_insurance: float = 0.0
    insurance_rates_at: float = -1
    credited_floor: float = nan
    volatility: float = nan
    lapse_sensitivity: float = 0.0
    least_lapses: float = 1.0
    most_lapses: float = 1.0


CHARGES = np.dtype([(name, "f8") for name in Charges._fields])


class Schedules:
    """Lists of numbers, laid end to end."""

    def __init__(self, values: Sequence[float] = (0.0,)) -> None:
        self.values = list(values)

    def add(self, numbers: Sequence[float]) -> int:
        """Returns where they start."""
        self.values += numbers
        return len(self.values) - len(numbers)

    def array(self) -> Floats:
        return np.array(self.values, float)


def _add_intensity(intensity: Intensity | None, schedules: Schedules) -> int:
    if intensity is None:
        return -1
    table = intensity.by_age or [0.0]
    return schedules.add([intensity.a, intensity.b, intensity.c, intensity.first_age, len(table), *table])


def intensity_at(at: float, schedules: Floats) -> Intensity | None:
    if at < 0:
        return None
    a, b, c, first_age, count = schedules[int(at) : int(at) + 5].tolist()
    table = schedules[int(at) + 5 : int(at + 5 + count)].tolist()
    return Intensity.model_construct(a=a, b=b, c=c, first_age=int(first_age), by_age=table if any(table) else None)


def _with_account(charges: Charges, account: Account, schedules: Schedules) -> Charges:
    loads, forfeits = by_year(account.premium_load), by_year(account.surrender_charges)
    charges = charges._replace(
        load_at=schedules.add(loads),
        load_count=len(loads),
        surrender_charge_at=schedules.add(forfeits),
        surrender_charge_count=len(forfeits),
        fee=account.fee,
        policy_fee=account.policy_fee,
        cost_of_insurance=account.cost_of_insurance,
        insurance_rates_at=_add_intensity(account.insurance_rates, schedules),
        credited_floor=nan if account.credited_floor is None else account.credited_floor,
        volatility=nan if account.volatility is None else account.volatility,
    )
    if (dynamic := account.dynamic_lapses) is None:
        return charges
    return charges._replace(lapse_sensitivity=dynamic.sensitivity, least_lapses=dynamic.least, most_lapses=dynamic.most)


def charges_of(assumptions: ProductAssumptions, schedules: Schedules) -> Charges:
    """Any tables that it names have been read into it."""
    costs, claims, lapses, disability = (
        assumptions.expenses or _NO_EXPENSES,
        assumptions.claims or _AT_DEATH,
        assumptions.lapses,
        assumptions.disability,
    )
    commission = by_year(costs.of_premiums)
    charges = Charges(
        initial=costs.initial,
        yearly=costs.yearly,
        expense_frequency=costs.frequency,
        growth=costs.growth,
        smooth_growth=costs.growth_timing == "continuous",
        grown_from_issue=costs.in_money_of != "valuation_date",
        per_claim=costs.per_claim,
        of_premiums=commission[0] if len(commission) == 1 else 1.0,
        initial_of_premiums=costs.initial_of_premiums,
        initial_of_sum_assured=costs.initial_of_sum_assured,
        yearly_of_sum_assured=costs.yearly_of_sum_assured,
        of_first_year_premiums=costs.of_first_year_premiums,
        claim_frequency=per_year(claims.frequency),
        claim_arrears=claims.timing == "arrears",
    )
    if len(commission) > 1:
        charges = charges._replace(commission_at=schedules.add(commission), commission_count=len(commission))
    if lapses is not None:
        assert isinstance(lapses, Lapses)
        forces = [-log1p(-rate) if rate < 1 else _ALL_LAPSE for rate in by_year(lapses.rate)]
        values = by_year(lapses.surrender_value or 0.0)
        charges = charges._replace(
            lapse_at=schedules.add([*forces, *accumulate(forces[:-1], initial=0.0)]),
            lapse_count=len(forces),
            lapse_frequency=per_year(lapses.frequency),
            surrender_at=schedules.add(values),
            surrender_count=len(values) * any(values),
            surrender_of_sum_assured=lapses.surrender_value_of == "sum_assured",
            surrender_of_reserve=lapses.surrender_value_of == "reserve",
            surrender_for_all=lapses.surrender_for != "savings",
        )
    if disability is not None:
        charges = charges._replace(
            incidence_at=_add_intensity(disability.incidence, schedules),
            recovery_at=_add_intensity(disability.recovery, schedules),
            disabled_mortality=disability.disabled_mortality,
        )
    return charges if assumptions.account is None else _with_account(charges, assumptions.account, schedules)


def tabulated(assumptions: Sequence[ProductAssumptions], first: Sequence[float] = (0.0,)) -> tuple[Floats, Schedules]:
    """[row, field of `Charges`], and the lists that those point to, after the `first` numbers."""
    schedules = Schedules(first)
    return np.array([charges_of(each, schedules) for each in assumptions], float), schedules
