"""One policy of a valuation, period by period."""

from dataclasses import replace

import numpy as np

from app.core.portfolios.treaties import Cessions
from app.core.portfolios.valuation import evenly, run_off_years
from app.core.runner import Runner
from app.db.store import Store
from app.problems import NotFound
from app.resources.valuations.assembly import reassembled
from app.resources.valuations.by_policy import policy_columns
from app.resources.valuations.ceded import Ceded
from app.resources.valuations.kind import VALUATION
from app.resources.valuations.reporting import PER_YEAR, cash_flows_of, counts_of, periods_used, present_values
from app.resources.valuations.schemas import Periods, PolicyTrace


def trace(store: Store, valuation_id: str, label: str, periods: Periods | None) -> PolicyTrace:
    case, runner = reassembled(store, valuation_id), Runner()
    if (place := case.stored.place_of(label)) is None:
        raise NotFound(f"The valuation has no policy {label}.")
    periods, part = periods or case.request.cash_flows, slice(place, place + 1)
    (whole, statutory), per_year = case.portfolio(store, runner), PER_YEAR[periods]
    portfolio = replace(whole.take(part), years=run_off_years(case.book.take(part), case.basis.coverage))
    cessions = portfolio.ceding if isinstance(portfolio.ceding, Cessions) else None
    flows = portfolio.flows(per_year, runner, kinds=cessions.kinds if cessions else None, worth_by_period=True)
    count, arrays = max(periods_used(flows.cash), periods_used(flows.counts)), store.arrays(VALUATION, valuation_id)
    curve, worth, held = portfolio.interest.each[portfolio.book.curve[0]], flows.worth.sum(axis=0)[:count], None
    if statutory is not None:
        one, buckets = slice(0, 1), evenly(per_year)
        reserves = statutory.take(part).held(portfolio, one, buckets, portfolio.traced(one, buckets)).reserves[0]
        held = np.pad(reserves, (0, count))[:count].tolist()
    return PolicyTrace(
        id=label,
        row=case.stored.rows[place],
        value=flows.values[0],
        present_values=present_values(flows.legs[0]),
        **{name: each[0] for name, each in policy_columns(arrays, slice(place, place + 1)).items()},
        periods=periods,
        counts=counts_of(flows.counts, count),
        cash_flows=cash_flows_of(flows.cash[0, :, :count]),
        discount_factors=np.exp(-curve.at(np.arange(count) / per_year)).tolist(),
        discounted=worth.tolist(),
        reserves=portfolio.run_off(flows.worth, per_year)[:count].tolist(),
        statutory_reserves=held,
        ceded_cash_flows=cessions
        and cash_flows_of(Ceded(cessions, portfolio, flows, per_year).cash.sum(axis=0)[:, :count]),
    )
