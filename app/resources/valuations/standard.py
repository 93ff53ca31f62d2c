"""A valuation's capital by Solvency II's standard formula, with its risk margin."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Note
from app.core.portfolios import interest_shocks, solvency
from app.core.portfolios.hedges import Position, hedged_losses
from app.core.portfolios.stresses import spot_times
from app.core.portfolios.treaties import Cessions
from app.core.portfolios.valuation import Flows, Portfolio, gross
from app.core.reserving.accrual import Accrual, Curves
from app.core.reserving.policies.streams import PREMIUMS, SIGNS
from app.core.runner import Runner
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.resources.bases.doubts import doubted
from app.resources.bases.interest import CurveInterest, accrual_of, curve_force
from app.resources.bases.resolving import today
from app.resources.curves.service import load_curve, unstated_facts
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.schemas import (
    Capital,
    CapitalOptions,
    CostOfCapital,
    InterestShocks,
    SolvencyDetails,
    StandardCapital,
)

_SCOPE = (
    "Life underwriting risk only. Assets, and so the market module, are outside, as are the health and counterparty "
    "modules, and the loss-absorbing effect of tax and bonuses. Operational risk counts only in the risk "
    "margin. This is not the whole SCR."
)
_PROJECTION = (
    "Each shock is valued again at every whole year, for the policies expected to be in force then, on today's "
    "forward rates, and the risks are combined as at time 0. Later years take the disability shock of later years only."
)
_INDEX_SHOCKED = (
    "The standard shocks move each index as they move the book, so the net capital has no basis risk. "
    "`hedge_effectiveness` has it."
)


def _spot_curve(store: Store, case: Assembled) -> SpotCurve:
    if isinstance(interest := case.basis.interest, CurveInterest):
        return load_curve(store, interest.curve_id, interest.column, "/interest")
    terms = spot_times()[1:]
    return SpotCurve(interest.type, terms, -case.basis.economy.interest.at(terms))


def _rules(case: Assembled, options: CapitalOptions) -> interest_shocks.Rules:
    return options.rules or solvency.rules_on(case.basis.day or today())


def shocked_curves(store: Store, case: Assembled, options: CapitalOptions) -> list[Accrual]:
    """Up and down."""
    curve, rules, interest = _spot_curve(store, case), _rules(case, options), case.basis.interest
    if isinstance(interest, CurveInterest):
        extrapolates = options.interest_shocks is None and rules == "from_2027_01_30"
        if lacking := unstated_facts(store, interest.curve_id, curve, extrapolates):
            text = f"{lacking} Solvency II's figures depend on that, so upload it again with what it lacks."
            accepted = {*case.request.accept, *case.basis.accepted}
            case.warnings.append(doubted(text, "plain_curve", accepted, "/basis_id" if case.basis.id else "/interest"))
    if options.interest_shocks is None:
        return [Accrual.of(curve_force(each)) for each in interest_shocks.shocked(curve, rules)]
    found = [accrual_of(store, stated, f"/capital/interest_shocks/{name}") for name, stated in options.interest_shocks]
    case.warnings.extend(text for _, (ends, text) in found if case.years - 2 > ends)
    return [accrual for accrual, _ in found]


def _on_curve(portfolio: Portfolio, curve: Accrual) -> Portfolio:
    return replace(portfolio, interest=Curves((curve,)))


def _by_side(portfolio: Portfolio, legs: Floats, positions: Collection[Position]) -> Floats:
    """The gross value of [policy, leg], and any net one."""
    value, cessions = (gross(legs) @ SIGNS).sum(), portfolio.ceding
    if not isinstance(cessions, Cessions):
        return np.array([value])
    apart = sum(each.value(portfolio.interest.each[0]) for each in positions)
    return np.array([value, value - cessions.by_policy(cessions.with_expected(legs)).sum() - apart])


def _losses(
    portfolio: Portfolio, options: CapitalOptions, positions: Collection[Position], runner: Runner
) -> tuple[list[dict[str, Floats]], Floats]:
    """For each side, each shock's loss by year. Then the gross best estimate by year."""
    losses, best_estimate = solvency.projected_losses(portfolio, options.mass_lapse, runner)
    sides = [{name: each[0, side] for name, each in losses.items()} for side in range(portfolio.sides)]
    if positions:
        sides[1] = hedged_losses(sides[1], list(positions), portfolio.interest.each[0])
    return sides, best_estimate[0]


@dataclass(frozen=True)
class FutureCapital:
    """By side, and then by year, on the basic curve. `costs` are of holding it, on the request's `cost_of_capital`."""

    losses: list[dict[str, Floats]]
    life: list[Floats]
    operational: list[Floats]
    margins: list[float]
    costs: list[float]


def future_capital(
    store: Store,
    case: Assembled,
    portfolio: Portfolio,
    flows: Flows,
    options: CapitalOptions,
    positions: Collection[Position],
    runner: Runner,
) -> FutureCapital:
    rules, stated = solvency.MARGIN_RULES[_rules(case, options)], case.request.cost_of_capital or CostOfCapital()
    # Whoever takes the book over earns no volatility adjustment, so the margin's capital is on the basic curve too.
    if (curve := _spot_curve(store, case)).volatility_adjustment:
        portfolio = _on_curve(portfolio, Accrual.of(curve_force(interest_shocks.basic(curve))))
    losses, best_estimate = _losses(portfolio, options, positions, runner)
    premiums = flows.cash[:, PREMIUMS].sum(axis=0).reshape(portfolio.years, -1).sum(axis=1)
    found, combined = FutureCapital(losses, [], [], [], []), np.array([solvency.combined(each) for each in losses])
    charged, basic = (
        rules if stated.rate is None else solvency.MarginRules(stated.rate, 1, 1),
        portfolio.interest.each[0],
    )
    for life in combined:
        years = int(np.flatnonzero(life > 1e-12 * combined.max()).max(initial=0)) + 1
        found.life.append(life[:years])
        # Article 204 takes provisions and premiums before reinsurance.
        found.operational.append(solvency.operational_risk(life, best_estimate, premiums)[:years])
        capital = found.life[-1] + found.operational[-1]
        found.margins.append(solvency.risk_margin(capital, basic, rules))
        found.costs.append(stated.solvency_ratio * solvency.risk_margin(capital, basic, charged))
    return found


def standard_capital(
    store: Store,
    case: Assembled,
    portfolio: Portfolio,
    flows: Flows,
    options: CapitalOptions,
    positions: Collection[Position],
    runner: Runner,
) -> tuple[list[Capital], list[float]]:
    """Gross, and then net of any treaties, with the cost of holding each."""
    rules, adjusted = _rules(case, options), _spot_curve(store, case).volatility_adjustment
    with runner.part(0.0, 0.4 if adjusted else 0.8):
        future = future_capital(store, case, portfolio, flows, options, positions, runner)
    losses = future.losses
    if adjusted:
        with runner.part(0.4, 0.8):
            losses = _losses(portfolio, options, positions, runner)[0]
    with runner.part(0.8, 1.0):
        legs = portfolio.legs_on(curves := shocked_curves(store, case, options), runner)
    shocked = [_by_side(_on_curve(portfolio, each), legs[:, place], positions) for place, each in enumerate(curves)]
    if options.rules is None and case.basis.day is None:
        case.warnings.append(Note("No `valuation_date` is given, so Solvency II's rules are today's."))
    if later := int(((portfolio.book.duration < 0) & (portfolio.book.count > 0)).sum()):
        text = f"{later:,} rows start after the valuation date. They count in the value and the capital"
        case.warnings.append(Note(f"{text}, except in the mass lapse, which takes only policies in force."))
    if any(each.leg for each in positions):
        case.warnings.append(Note(_INDEX_SHOCKED))
    capitals = []
    for side, value in enumerate(_by_side(portfolio, flows.all_legs[:, 0], positions)):
        (up, down), years = (each[side] for each in shocked), len(future.life[side])
        details = SolvencyDetails(
            rules=rules,
            scope=_SCOPE,
            **vars(solvency.MARGIN_RULES[rules]),
            projected_capital=future.life[side].tolist(),
            projected_risks={risk: future.losses[side][risk][:years].tolist() for risk in solvency.RISKS},
            projected_operational=future.operational[side].tolist(),
            projection_method=_PROJECTION,
            interest=InterestShocks(
                source="formula" if options.interest_shocks is None else "curves",
                up=up,
                down=down,
                change_up=up - value,
                change_down=down - value,
            ),
        )
        now = {name: each[0] for name, each in losses[side].items()}
        standard = StandardCapital(capital=float(solvency.combined(now)), risk_margin=future.margins[side], **now)
        capitals.append(Capital(level=options.level, standard=standard, solvency=details))
    return capitals, future.costs
