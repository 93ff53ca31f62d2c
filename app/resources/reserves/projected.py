"""A reserve from the projection alone, for a contract that Thiele's equations do not hold. It has no surface."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Json
from app.core.errors import within
from app.core.notices import Note
from app.core.portfolios.valuation import by_time, evenly
from app.core.reserving.cash_flows.records import TRACED_GUARANTEED, TRACED_IN_FORCE
from app.core.reserving.policies.book import DEFAULTS, Book
from app.core.reserving.policies.contracts import Product
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Runner
from app.db.store import Store
from app.jobs.computation import Outcome
from app.resources.bases.contracts import Placing
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.products import with_tables
from app.resources.bases.resolving import refuse_overrides, with_every_cohort
from app.resources.quotes.expected import quote_on
from app.resources.reserves.schemas import CashFlows, ReserveRequest, ReserveResult


def placed_alone(store: Store, basis: PreparedBasis, request: ReserveRequest) -> tuple[Placing, Product, Book]:
    """Raises the contract's first refusal."""
    with within("/contract"):
        contract = with_tables(store, request.contract)
    assert isinstance(contract, Product)
    placing = Placing(basis, request.accept)
    placing.judge(book := Book(**placing.place(contract).row))
    return placing, contract, book


def projected_reserve(store: Store, basis: PreparedBasis, request: ReserveRequest, runner: Runner) -> Outcome:
    basis = with_every_cohort(store, basis, runner)
    placing, contract, book = placed_alone(store, basis, request)
    quote: Json = dict(quote_on(basis, contract, request.accept))
    solved = dict.fromkeys(contract.solved_benefits, quote["amount"] or quote["sum_assured"]) | {
        "premium": quote["premium"]
    }
    portfolio = placing.portfolio(Book.of_records(replace(book, **solved).record().reshape(1, len(DEFAULTS))))
    traced, cash = by_time(portfolio.traced(slice(0, 1), evenly(1))[0]), portfolio.flows(1, runner).cash[0]
    years = int(np.flatnonzero(cash.any(axis=0)).max(initial=0)) + 1
    worth, in_force = (
        SIGNS @ traced[: len(LEGS)] + traced[TRACED_GUARANTEED],
        np.pad(traced[TRACED_IN_FORCE], (0, 8))[:years],
    )
    ahead = np.pad(np.cumsum(worth[::-1])[::-1], (0, 8))[:years] * np.exp(
        portfolio.interest.each[book.curve].at(np.arange(years + 0.0))
    )
    benefits, expenses, premiums = cash[0, :years], (cash[1] + cash[3])[:years], cash[2, :years]
    warnings = quote.pop("warnings") + [Note(text) for text in quote.pop("notes")]
    result = ReserveResult(
        **quote,
        variance=None,
        states=["in_force"],
        times=list(range(years)),
        reserves={"in_force": np.divide(ahead, in_force, out=np.zeros(years), where=in_force > 1e-12).tolist()},
        probabilities={"in_force": in_force.tolist()},
        cash_flows=CashFlows(
            benefits=benefits.tolist(),
            expenses=expenses.tolist(),
            premiums=premiums.tolist(),
            net=(benefits + expenses - premiums).tolist(),
        ),
        surface_axes=None,
    )
    stated = [basis.stated[group] for group, _ in book.lives]
    mortality = (
        stated if len({group for group, _ in book.lives}) > 1 or isinstance(request.mortality, list) else stated[0]
    )
    if basis.id is not None:
        refuse_overrides(request, mortality=mortality)
    own = {"mortality": mortality, "interest": basis.interest_for(contract.product), "valuation_date": basis.day}
    filled = request.model_copy(update=own)
    return Outcome(result, {}, warnings, contract.type, request=filled)
