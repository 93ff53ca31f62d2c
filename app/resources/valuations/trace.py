"""One policy of a valuation, period by period."""

from dataclasses import replace

import numpy as np

from app.core.portfolios.valuation import run_off_years
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Runner
from app.db.store import Store
from app.problems import NotFound
from app.resources.valuations.reporting import PER_YEAR, cash_flows_of, counts_of, periods_used, present_values
from app.resources.valuations.schemas import Periods, PolicyTrace
from app.resources.valuations.service import reassembled


def trace(store: Store, valuation_id: str, label: str, periods: Periods | None) -> PolicyTrace:
    case, runner = reassembled(store, valuation_id), Runner()
    if (place := case.stored.place_of(label)) is None:
        raise NotFound(f"The valuation has no policy {label}.")
    book, periods = case.book.take(slice(place, place + 1)), periods or case.request.cash_flows
    portfolio = case.portfolio(case.with_tables(runner).tables)
    flows = replace(portfolio, book=book, years=run_off_years(book, case.basis.coverage)).flows(
        PER_YEAR[periods], None, runner, True
    )
    count = periods_used(flows.booked)
    discounts = np.exp(-portfolio.interest.at(np.arange(count) / PER_YEAR[periods]))
    worth = SIGNS @ flows.worth[0, :, :count]
    return PolicyTrace(
        id=label,
        row=case.stored.rows[place],
        value=flows.values[0],
        present_values=present_values(flows.legs[0]),
        periods=periods,
        counts=counts_of(flows.booked[0], count),
        cash_flows=cash_flows_of(flows.booked[0, : len(LEGS), :count]),
        discount_factors=discounts.tolist(),
        discounted=worth.tolist(),
        reserves=(np.cumsum(worth[::-1])[::-1] / discounts).tolist(),
    )
