"""What a transfer of risk should cost: a buy-in's price, and the fee at which a swap pays for itself.

price = benefits + expenses + cost of capital
fee = (cost of capital without the swap − that with it) / the expected value of the pensions that it swaps
"""

from dataclasses import replace

from app.core.errors import InputError
from app.core.portfolios.treaties import Cessions
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.policies.streams import BENEFITS, is_pension
from app.core.runner import Runner
from app.db.store import Store
from app.resources.valuations.assembly import Assembled
from app.resources.valuations.schemas import BuyIn, BuyInOptions, PresentValues
from app.resources.valuations.standard import future_capital
from app.resources.valuations.treaties import cessions_of
from app.resources.valuations.treaty_terms import LongevitySwap


def check_buy_in(case: Assembled) -> None:
    if (options := case.request.buy_in) is None:
        return
    if not is_pension(case.book).any():
        raise InputError("A buy-in insures pensions, and no policy here pays one.", "/buy_in")
    if options.expense_loading is None and not any(each.expenses for each in case.basis.assumptions):
        detail = "The basis has no `expenses`. Give it some, or give the buy-in an `expense_loading`, which may be 0."
        raise InputError(detail, "/buy_in/expense_loading")


def buy_in(options: BuyInOptions, gross: PresentValues, reinsurance: float, cost_of_capital: float) -> BuyIn:
    benefits = gross.benefits - gross.premiums
    expenses = gross.expenses + gross.commission + options.initial_expenses
    expenses += (options.expense_loading or 0.0) * gross.benefits
    price = benefits + expenses + reinsurance + cost_of_capital
    return BuyIn(
        price=price,
        benefits=benefits,
        expenses=expenses,
        reinsurance=reinsurance,
        cost_of_capital=cost_of_capital,
        loading=price / benefits - 1 if benefits > 0 else None,
    )


def with_solved_fees(
    store: Store, case: Assembled, portfolio: Portfolio, flows: Flows, runner: Runner
) -> tuple[Assembled, Portfolio]:
    """Swaps that are solved together share one fee. It changes no capital, so it needs no search."""
    treaties, cessions, options = case.request.treaties, portfolio.ceding, case.request.capital
    solving = [at for at, each in enumerate(treaties) if isinstance(each, LongevitySwap) and each.fee == "solve"]
    if not solving:
        return case, portfolio
    assert isinstance(cessions, Cessions)
    assert options is not None
    with runner.part(0.0, 0.5):
        without, swapped = future_capital(store, case, portfolio, flows, options, (), runner).costs
    if len(solving) < len(treaties):
        terms = cessions.terms.copy()
        terms[:, solving] = 0
        with runner.part(0.5, 1.0):
            others = replace(portfolio, ceding=replace(cessions, terms=terms))
            without = future_capital(store, case, others, flows, options, (), runner).costs[-1]
    pensions = cessions.by_treaty(cessions.with_expected(flows.all_legs[:, 0]))[solving, BENEFITS].sum()
    if not pensions > 0 or abs(fee := float((without - swapped) / pensions)) > 0.5:
        detail = "No fee of up to 50% of the pensions matches the capital that the swap releases."
        raise InputError(detail, f"/treaties/{solving[0]}/fee")
    solved = [each.model_copy(update={"fee": fee}) if at in solving else each for at, each in enumerate(treaties)]
    case = replace(case, request=case.request.model_copy(update={"treaties": solved}))
    ceding = cessions_of(store, solved, case.stored, case.dated, case.basis.day, cessions.statutory)
    return case, replace(portfolio, ceding=ceding)
