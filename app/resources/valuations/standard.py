"""A valuation's capital by Solvency II's standard formula, with its risk margin."""

from dataclasses import replace

import numpy as np

from app.core.notices import Note
from app.core.portfolios import interest_shocks, solvency
from app.core.portfolios.stresses import spot_times
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.accrual import Accrual
from app.core.reserving.policies.streams import PREMIUMS, SIGNS
from app.core.runner import Runner
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.resources.bases.doubts import doubted
from app.resources.bases.interest import CurveInterest, accrual_of, curve_force
from app.resources.bases.resolving import today
from app.resources.curves.service import load_curve, unstated_facts
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.schemas import CapitalOptions, InterestShocks, SolvencyDetails, StandardCapital

_SCOPE = (
    "Life underwriting risk only. Assets, and so the market module, are outside, as are the health and counterparty "
    "modules, reinsurance, and the loss-absorbing effect of tax and bonuses. Operational risk counts only in the risk "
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
    case.warnings.extend(text for _, ends, text in found if case.years - 2 > ends)
    return [accrual for accrual, _, _ in found]


def standard_capital(
    store: Store, case: Assembled, portfolio: Portfolio, flows: Flows, options: CapitalOptions, runner: Runner
) -> tuple[StandardCapital, SolvencyDetails]:
    rules, curve, value, shocked = _rules(case, options), _spot_curve(store, case), float(flows.values.sum()), []
    with runner.part(0.0, 0.4 if curve.volatility_adjustment else 0.8):
        losses, best_estimate = solvency.projected_losses(portfolio, options.mass_lapse, runner)
    # Whoever takes the book over earns no volatility adjustment, so the margin's capital is on the basic curve too.
    basic, on_basic = portfolio.interest, losses
    if curve.volatility_adjustment:
        basic = Accrual.of(curve_force(interest_shocks.basic(curve)))
        with runner.part(0.4, 0.8):
            on_basic, best_estimate = solvency.projected_losses(
                replace(portfolio, interest=basic), options.mass_lapse, runner
            )
    projected = solvency.combined(on_basic)
    years = int(np.flatnonzero(projected > 1e-12 * projected.max()).max(initial=0)) + 1
    premiums = flows.cash[:, PREMIUMS].sum(axis=0).reshape(portfolio.years, -1).sum(axis=1)
    operational = solvency.operational_risk(projected, best_estimate, premiums)[:years]
    margin = solvency.risk_margin(projected[:years] + operational, basic, solvency.MARGIN_RULES[rules])
    for step, each in enumerate(shocked_curves(store, case, options)):
        with runner.part(0.8 + step / 10, 0.9 + step / 10):
            shocked.append(float((replace(portfolio, interest=each).legs(runner) @ SIGNS).sum()))
    if options.rules is None and case.basis.day is None:
        case.warnings.append(Note("No `valuation_date` is given, so Solvency II's rules are today's."))
    if future := int(((portfolio.book.duration < 0) & (portfolio.book.count > 0)).sum()):
        text = f"{future:,} rows start after the valuation date. They count in the value and the capital"
        case.warnings.append(Note(f"{text}, except in the mass lapse, which takes only policies in force."))
    details = SolvencyDetails(
        rules=rules,
        scope=_SCOPE,
        **vars(solvency.MARGIN_RULES[rules]),
        projected_capital=projected[:years].tolist(),
        projected_risks={risk: on_basic[risk][:years].tolist() for risk in solvency.RISKS},
        projected_operational=operational.tolist(),
        projection_method=_PROJECTION,
        interest=InterestShocks(
            source="formula" if options.interest_shocks is None else "curves",
            up=shocked[0],
            down=shocked[1],
            change_up=shocked[0] - value,
            change_down=shocked[1] - value,
        ),
    )
    return StandardCapital(
        capital=solvency.combined(losses)[0], risk_margin=margin, **{name: each[0] for name, each in losses.items()}
    ), details
