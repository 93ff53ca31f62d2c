"""Valuing one contract: solve for its premium if asked, then find the reserve."""

from dataclasses import dataclass, replace
from math import isfinite
from typing import Literal

from app.core.errors import InputError
from app.core.reserving.engines.results import Engine, Estimate
from app.core.reserving.policy import Weights, reserve_weights
from app.core.runner import Runner

_BENEFITS: Weights = {"benefit": 1.0, "fixed_premium": -1.0}
_EXPENSES: Weights = {"expense": 1.0}
_PREMIUMS: Weights = {"premium": 1.0}
_COMMISSION: Weights = {"commission": 1.0}


@dataclass(frozen=True)
class Valuation:
    """`net_premium` leaves out expenses. It and `premium_error` are known only for a solved premium."""

    estimate: Estimate
    premium: float
    net_premium: float | None = None
    premium_error: float | None = None


def _finite(estimates: list[Estimate]) -> list[Estimate]:
    if not all(isfinite(each.value) and isfinite(each.error) and abs(each.value) < 1e100 for each in estimates):
        raise InputError("The value is not finite: check the volatilities, and any negative interest or mortality.")
    return estimates


def value_contract(engine: Engine, premium: float | Literal["solve"], runner: Runner) -> Valuation:
    if premium != "solve":
        return Valuation(_finite(engine.estimate([reserve_weights(premium)], runner))[0], premium)
    benefits, expenses, premiums, commission = _finite(
        engine.estimate([_BENEFITS, _EXPENSES, _PREMIUMS, _COMMISSION], runner)
    )
    income = premiums.value - commission.value
    if not income > 1e-12:
        raise InputError("No premium can be solved for: none is payable, or expenses take it all.", "/contract/premium")
    gross = (benefits.value + expenses.value) / income
    error = benefits.error + expenses.error + abs(gross) * (premiums.error + commission.error)
    # The reserve is 0 by the definition of the premium. A simulation runs again for its spread.
    estimate = Estimate(0.0, error)
    if benefits.samples is not None:
        estimate = replace(engine.estimate([reserve_weights(gross)], runner)[0], value=0.0)
    return Valuation(estimate, gross, benefits.value / premiums.value, estimate.error / income)
