"""A valuation's index hedges and fixed payments, with their values in each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from app.core.arrays import Floats, in_turn
from app.core.errors import InputError
from app.core.portfolios.hedges import Payments, Position, SimulatedLeg, best_amounts, deflators_at, simulate_legs
from app.core.portfolios.treaties import Cessions
from app.core.reserving.accrual import Accrual, Curves
from app.core.reserving.cash_flows.records import WORTH
from app.core.reserving.policies.streams import PREMIUMS
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.groups import calendar_time
from app.resources.valuations.assembly import Assembled, reassembled
from app.resources.valuations.in_force import still_due, struck
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.treaty_terms import IndexHedge, QForward, Swap

# Any force would do. One near the market's makes the mean time of a month's payments right for discounting them.
_FORCE = 0.03


def fixed_payments(store: Store, valuation_id: str, place: int, runner: Runner) -> Payments:
    """Of a stored valuation's swap or forward.

    A longevity swap that it struck has them by month, each at the mean time of that month's pensions.
    """
    if stored := store.arrays(VALUATION, valuation_id)["positions"].get(str(place)):
        return cast(Payments, stored)
    with runner.part(0.0, 0.5):
        portfolio = reassembled(store, valuation_id).portfolio(store, runner)[0]
    cessions, curve = portfolio.ceding, Accrual(np.array([[0.0, 1000.0], [0.0, 1000 * _FORCE]]))
    assert isinstance(cessions, Cessions)
    portfolio = replace(portfolio, interest=Curves((curve,) * len(portfolio.interest.each)))
    with runner.part(0.5, 1.0):
        flows = portfolio.flows(12, runner, kinds=cessions.kinds, worth_by_period=True)
    cash, worth = (cessions.over_time(flows.by_leg(row))[:, :, place, PREMIUMS].sum(axis=(0, 1)) for row in (0, WORTH))
    months = np.flatnonzero((cash > 0) & (worth > 0))
    times = np.clip(np.log(cash[months] / worth[months]) / _FORCE, months / 12, (months + 1) / 12)
    return Position(times, cash[months]).to_tree()


def agreed_payments(store: Store, case: Assembled, runner: Runner) -> dict[int, tuple[Floats, Floats]]:
    """The times and amounts of the fixed payments that were set earlier, by the treaty's place."""
    treaties, found = case.request.treaties, {}
    for place, treaty in enumerate(treaties):
        if not isinstance(treaty, Swap) or not (treaty.valuation_id or treaty.listed_payments):
            continue
        assert case.basis.day is not None
        since = 0.0
        if treaty.valuation_id is not None:
            earlier = struck(store, treaties, place)
            with runner.part(place / len(treaties), (place + 1) / len(treaties)):
                payments = fixed_payments(store, treaty.valuation_id, earlier.place, runner)
            times, amounts, since = payments["times"], payments["fixed"], calendar_time(earlier.day)
        else:
            rows = sorted((calendar_time(each.date), each.amount) for each in treaty.listed_payments)
            times, amounts = np.array(rows).T
            amounts = amounts / getattr(treaty, "amount", 1.0)
        found[place] = still_due(times, amounts, calendar_time(case.basis.day) - since)
    return found


def _on_both(times: Floats, amounts: Floats, leg: Floats, pointer: str) -> Floats:
    """An index's fixed payments, which are due when its floating ones are."""
    if len(times) != len(leg) or not np.allclose(times, leg, rtol=0, atol=0.01):
        raise InputError(f"It has {len(leg)} payments to come, one on each anniversary of its start.", pointer)
    return amounts


@dataclass(frozen=True)
class Hedged:
    """By the treaty's place. `values` are [(on the curve, with any random interest, with that alone), path]."""

    positions: dict[int, Position]
    values: dict[int, Floats]


def _values(
    position: Position, leg: SimulatedLeg | None, curve: Accrual, deflators: Floats | None, paths: int
) -> Floats:
    worth, values = position.discounts(curve), np.zeros((3, paths))
    fixed, floating = worth * position.fixed, worth * position.floating()
    if deflators is None:
        values += np.array([0, 0, floating.sum()])[:, None] - fixed.sum()
    else:
        # Each scenario of interest serves many paths.
        own = deflators_at(deflators, position.times, np.arange(deflators.shape[1]))
        values[0], values[1:] = (
            -fixed.sum(),
            in_turn(np.array([-fixed @ own, (floating - fixed) @ own]), np.arange(paths)),
        )
    if leg is not None:
        values[:2] += leg.worth
    return position.amount * values


def hedged(
    case: Assembled,
    agreed: Mapping[int, tuple[Floats, Floats]],
    curve: Accrual,
    net: Floats,
    deflators: Floats | None,
    runner: Runner,
) -> Hedged:
    """`net` is the book's value on each path after its other treaties, on the curve.

    Interest and the chance in single lives are independent of every index. They would only add noise to the amounts.
    """
    request, indices = case.request, case.indices
    legs = simulate_legs(indices.legs, case.hedged_scenarios, curve, deflators, request.paths, request.seed, runner)
    positions, solving = {place: Position(*each) for place, each in agreed.items() if place not in legs}, []

    def of_index(place: int, amount: float) -> Position:
        treaty, leg = request.treaties[place], indices.legs[place]
        assert isinstance(treaty, IndexHedge)
        position = Position(leg.times, np.zeros(len(leg.times)), amount, leg, legs[place].survival)
        if place in agreed:
            return replace(position, fixed=_on_both(*agreed[place], leg.times, f"/treaties/{place}/fixed_payments"))
        if isinstance(treaty, QForward) and treaty.rate is not None:
            return replace(position, fixed=np.array([-treaty.rate]))
        return position.struck(treaty.fee or 0.0)

    def values(place: int) -> Floats:
        return _values(positions[place], legs.get(place), curve, deflators, len(net))

    for place, treaty in enumerate(request.treaties):
        if isinstance(treaty, IndexHedge):
            solving += [place] * (treaty.amount == "solve")
            positions[place] = of_index(place, treaty.amount if isinstance(treaty.amount, float) else 1.0)
    if solving:
        left = net - sum(values(place)[0] for place in positions if place not in solving)
        amounts = best_amounts(left, np.array([values(place)[0] for place in solving]))
        positions |= {place: of_index(place, float(each)) for place, each in zip(solving, amounts, strict=True)}
    return Hedged(positions, {place: values(place) for place in positions})
