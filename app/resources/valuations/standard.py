"""A valuation's capital by Solvency II's standard formula, with its risk margin."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.notices import Note
from app.core.portfolios import interest_shocks, solvency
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
from app.resources.valuations.schemas import Capital, CapitalOptions, InterestShocks, SolvencyDetails, StandardCapital

_SCOPE = (
    "Life underwriting risk only. Assets, and so the market module, are outside, as are the health and counterparty "
    "modules, and the loss-absorbing effect of tax and bonuses. Operational risk counts only in the risk "
    "margin. This is not the whole SCR."
)
_PROJECTION = (
    "Each shock is valued again at every whole year, for the policies expected to be in force then, on today's "
    "forward rates, and the risks are combined as at time 0. Later years take the disability shock of later years only."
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


def _by_side(portfolio: Portfolio, legs: Floats) -> Floats:
    """The gross value of [policy, leg], and any net one."""
    value, cessions = (gross(legs) @ SIGNS).sum(), portfolio.ceding
    if not isinstance(cessions, Cessions):
        return np.array([value])
    return np.array([value, value - cessions.by_policy(cessions.with_expected(legs)).sum()])


def standard_capital(
    store: Store, case: Assembled, portfolio: Portfolio, flows: Flows, options: CapitalOptions, runner: Runner
) -> list[Capital]:
    """Gross, and then net of any treaties."""
    rules, curve, shocked = _rules(case, options), _spot_curve(store, case), []
    with runner.part(0.0, 0.4 if curve.volatility_adjustment else 0.8):
        losses, best_estimate = solvency.projected_losses(portfolio, options.mass_lapse, runner)
    # Whoever takes the book over earns no volatility adjustment, so the margin's capital is on the basic curve too.
    basic, on_basic = portfolio.interest.each[0], losses
    if curve.volatility_adjustment:
        basic = Accrual.of(curve_force(interest_shocks.basic(curve)))
        with runner.part(0.4, 0.8):
            on_basic, best_estimate = solvency.projected_losses(_on_curve(portfolio, basic), options.mass_lapse, runner)
    for step, each in enumerate(shocked_curves(store, case, options)):
        with runner.part(0.8 + step / 10, 0.9 + step / 10):
            shocked.append(_by_side(portfolio, _on_curve(portfolio, each).legs_under([], runner)[:, 0]))
    if options.rules is None and case.basis.day is None:
        case.warnings.append(Note("No `valuation_date` is given, so Solvency II's rules are today's."))
    if future := int(((portfolio.book.duration < 0) & (portfolio.book.count > 0)).sum()):
        text = f"{future:,} rows start after the valuation date. They count in the value and the capital"
        case.warnings.append(Note(f"{text}, except in the mass lapse, which takes only policies in force."))
    premiums = flows.cash[:, PREMIUMS].sum(axis=0).reshape(portfolio.years, -1).sum(axis=1)
    capitals, combined = [], solvency.combined(on_basic)[0]
    for side, value in enumerate(_by_side(portfolio, flows.all_legs[:, 0])):
        projected = combined[side]
        years = int(np.flatnonzero(projected > 1e-12 * combined.max()).max(initial=0)) + 1
        # Article 204 takes provisions and premiums before reinsurance.
        operational = solvency.operational_risk(projected, best_estimate[0], premiums)[:years]
        margin = solvency.risk_margin(projected[:years] + operational, basic, solvency.MARGIN_RULES[rules])
        up, down = (each[side] for each in shocked)
        details = SolvencyDetails(
            rules=rules,
            scope=_SCOPE,
            **vars(solvency.MARGIN_RULES[rules]),
            projected_capital=projected[:years].tolist(),
            projected_risks={risk: on_basic[risk][0, side, :years].tolist() for risk in solvency.RISKS},
            projected_operational=operational.tolist(),
            projection_method=_PROJECTION,
            interest=InterestShocks(
                source="formula" if options.interest_shocks is None else "curves",
                up=up,
                down=down,
                change_up=up - value,
                change_down=down - value,
            ),
        )
        now = {name: each[0, side, 0] for name, each in losses.items()}
        standard = StandardCapital(capital=float(solvency.combined(now)), risk_margin=margin, **now)
        capitals.append(Capital(level=options.level, standard=standard, solvency=details))
    return capitals
