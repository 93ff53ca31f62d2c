"""Changes to a portfolio's assumptions: the user's own, and the standard formula's."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.options import Name, Options, in_unit
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.accrual import Accrual, Curves
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year

# Spot rates are changed at every month up to this many years, and at every year after.
_MONTHLY_YEARS, _LAST_YEAR = 60, 400


class Stress(Options):
    """Changes that are made together. Those left out change nothing."""

    name: Name
    mortality: float = Field(
        1.0, ge=0, le=100, title="Share of the basis's mortality", json_schema_extra=in_unit("multiple")
    )
    """Multiplies every yearly q, after any rating."""
    catastrophe: float = Field(0.0, ge=0, le=1, json_schema_extra=in_unit("rate"))
    """Added to q in the first twelve months."""
    interest: float = Field(0.0, ge=-0.2, le=0.2, title="Change in interest", json_schema_extra=in_unit("rate"))
    """Added to every yearly spot rate."""
    inflation: float = Field(0.0, ge=-0.2, le=0.2, title="Change in inflation", json_schema_extra=in_unit("rate"))
    """Added to every yearly spot rate of the basis's inflation."""
    expenses: float = Field(
        1.0, ge=0, le=100, title="Share of the basis's expenses", json_schema_extra=in_unit("multiple")
    )
    """Multiplies the expenses, but not the commission."""
    expense_growth: float = Field(0.0, ge=-0.2, le=0.2, json_schema_extra=in_unit("rate"))
    """Added to their yearly growth."""
    lapses: float = Field(1.0, ge=0, le=100, title="Share of the basis's lapses", json_schema_extra=in_unit("multiple"))
    """Multiplies every yearly lapse rate, up to 1."""
    incidence: float = Field(
        1.0, ge=0, le=100, title="Share of the basis's incidence", json_schema_extra=in_unit("multiple")
    )
    """Multiplies the intensity of disablement."""
    recovery: float = Field(
        1.0, ge=0, le=100, title="Share of the basis's recovery", json_schema_extra=in_unit("multiple")
    )


def spot_times() -> Floats:
    return np.append(np.arange(12 * _MONTHLY_YEARS) / 12, np.arange(_MONTHLY_YEARS, _LAST_YEAR + 1))


def with_spot_rates(curve: Accrual, change: Callable[[Floats, Floats], Floats]) -> Accrual:
    """`change(terms, rates)` gives the new yearly spot rates."""
    return curve.mapped(lambda times, sums: times * np.log1p(change(times, np.expm1(sums / times))), spot_times())


def _lapsing(assumptions: ProductAssumptions, factor: float, largest_fall: float) -> ProductAssumptions:
    if not isinstance(lapses := assumptions.lapses, Lapses) or factor == 1:
        return assumptions
    rates = [min(max(factor * rate, rate - largest_fall), 1.0) for rate in by_year(lapses.rate)]
    return assumptions.model_copy(update={"lapses": lapses.model_copy(update={"rate": rates})})


def stressed(portfolio: Portfolio, stress: Stress, largest_lapse_fall: float = 1.0, **shock: float) -> Portfolio:
    """`shock` holds any further fields of `Shock`."""
    changes = {"q_factor": stress.mortality, "q_added": stress.catastrophe, "recovery": stress.recovery}
    changes |= {"first_year_incidence": stress.incidence, "later_incidence": stress.incidence}
    changes |= {"expenses": stress.expenses, "expense_growth": stress.expense_growth}

    def shifted(curves: Curves, shift: float) -> Curves:
        return curves.changed(lambda each: with_spot_rates(each, lambda _, rates: rates + shift)) if shift else curves

    return replace(
        portfolio,
        interest=shifted(portfolio.interest, stress.interest),
        prices=shifted(portfolio.prices, stress.inflation),
        assumptions=[_lapsing(each, stress.lapses, largest_lapse_fall) for each in portfolio.assumptions],
        shock=portfolio.shock._replace(**changes | shock),
    )


def untouched(portfolio: Portfolio, stresses: Sequence[Stress]) -> list[str]:
    """A warning for each change that can have no effect."""
    touches = {
        ("expenses", "expense_growth"): any(each.expenses for each in portfolio.assumptions),
        ("lapses",): any(each.lapses for each in portfolio.assumptions),
        ("inflation",): portfolio.book.indexed.any() or portfolio.book.revalued.any(),
        ("incidence", "recovery"): portfolio.book.is_a("disability").any(),
    }
    idle = [name for names, present in touches.items() if not present for name in names]
    return [
        f"The stress {stress.name} changes `{name}`, on which nothing here depends."
        for stress in stresses
        for name in idle
        if name in stress.model_dump(exclude_defaults=True)
    ]
