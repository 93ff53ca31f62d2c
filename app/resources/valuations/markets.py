"""A book on a set of economic scenarios, and the worth of its guarantees."""

from collections.abc import Collection
from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from app.core.arrays import Floats
from app.core.economy import EconomicScenarios, Paths
from app.core.economy.martingale import MartingaleTest, yearly_months
from app.core.errors import InputError, listed
from app.core.portfolios.valuation import Flows, Portfolio, looked_up
from app.core.reserving.markets import CASH, Market
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.streams import SIGNS, SLACK
from app.core.runner import Runner
from app.resources.bases.doubts import doubted
from app.resources.bases.interest import FRESH
from app.resources.bases.prepared import PreparedBasis
from app.resources.portfolios.service import StoredPortfolio
from app.resources.valuations.schemas import Guarantees

_AT = "/scenarios_id"
# Interest scenarios must reach until the youngest life is this old. Their last deflators then go on.
_OLD_AGE = 100
_MOST_NUMBERS = 60_000_000


def _optional(book: Book, basis: PreparedBasis) -> np.ndarray:
    floors = [bool(each.account and each.account.credited_floor is not None) for each in basis.assumptions]
    return (book.maturity_guarantee > 0) | (book.death_guarantee > 0) | looked_up(floors, book.code)


def _following(economy: EconomicScenarios, book: Book, basis: PreparedBasis) -> np.ndarray:
    """The accounts whose value depends on the paths."""
    live = book.is_a("unit_linked") & (book.count > 0) & (book.remaining > 0)
    return live & (_optional(book, basis) | economy.real_world)


def with_funds(economy: EconomicScenarios, stored: StoredPortfolio, book: Book, basis: PreparedBasis) -> Book:
    """Each account with the place of its fund: the one that it names, or its product's, or the only one."""
    rows, funds = np.flatnonzero(_following(economy, book, basis)), [each.casefold() for each in economy.funds]
    places = np.zeros(len(book), np.int64)
    _, firsts, which = np.unique(book.fund_name[rows] * len(basis.assumptions) + book.code[rows], True, True)
    for number, (named, code) in enumerate(zip(book.fund_name[rows[firsts]], book.code[rows[firsts]], strict=True)):
        account = basis.assumptions[code].account
        name = stored.names[named] if named >= 0 else account and account.fund_name
        if name is None and len(funds) == 1:
            place = 0
        elif name is not None and name.casefold() in funds:
            place = funds.index(name.casefold())
        elif economy.has_interest and (name.casefold() == "cash" if name else not funds):
            place = CASH
        else:
            has = f"The scenarios have the funds {listed([*economy.funds, *['cash'] * economy.has_interest])}"
            wanted = f", and not {name}." if name else ". Name one in the column `fund_name`, or the basis's `account`."
            raise InputError(f"Row {stored.rows[rows[firsts[number]]]}: {has}{wanted}", _AT)
        places[rows[which == number]] = place
    return replace(book, fund_name=places)


def moves_interest(economy: EconomicScenarios | None, book: Book) -> bool:
    """Whether the scenarios give the book's value a distribution: an account's payments would move with them too."""
    return economy is not None and economy.has_interest and not book.is_a("unit_linked").any()


def market_for(economy: EconomicScenarios | None, stored: StoredPortfolio, book: Book, basis: PreparedBasis) -> Market:
    """Refuses scenarios that end before a policy that needs them does."""
    if economy is None:
        return Market()
    if moves_interest(economy, book):
        youngest = np.where(book.second_group >= 0, np.minimum(book.age, book.second_age), book.age)
        years = np.where(book.count > 0, np.minimum(book.remaining, _OLD_AGE - youngest), 0)
    else:
        lives = looked_up([each.limit - each.age_shift for each in basis.coverage], book.group) - book.age
        years = np.where(_following(economy, book, basis), np.minimum(book.remaining, lives), 0)
    row = int(years.argmax())
    if (needed := ceil(12 * years[row] - SLACK)) > economy.months:
        detail = f"The scenarios end after {economy.months} months, and row {stored.rows[row]} needs {needed}."
        raise InputError(f"{detail} Use longer ones.", _AT)
    months = max(min(needed + 13, economy.months), 1)
    if months * economy.count * (1 + len(economy.funds)) > _MOST_NUMBERS:
        raise InputError(f"{economy.count:,} scenarios of {months:,} months are too many at once. Use fewer.", _AT)
    return Market(economy, basis.economy.interest, months)


def check_market(market: Market, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """Scenarios must be of the basis's date and curve. Returns what to say of them."""
    if (economy := market.scenarios) is None:
        return []
    if book.curve.any():
        raise InputError("Scenarios fit one curve, and some products here have their own `interest`.", _AT)
    if not (moves_interest(economy, book) or book.is_a("unit_linked").any()):
        raise InputError(
            "These scenarios have no interest, and the book has no account, so they would change nothing.", _AT
        )
    warnings = []
    if economy.date and basis.day and abs(economy.date - basis.day) > FRESH:
        text = f"The scenarios start on {economy.date}, but the `valuation_date` is {basis.day}."
        warnings.append(doubted(text, "curve_date", accepted, _AT))
    if economy.has_interest and not moves_interest(economy, book) and not book.is_a("unit_linked").all():
        text = "The book has accounts, so its distribution leaves out the risk of interest."
        warnings.append(f"{text} Value the other policies apart to see theirs.")
    if economy.real_world:
        text = "The scenarios are real-world, so the value is their mean on the basis's discount, and no market price."
        return [*warnings, text] if book.is_a("unit_linked").any() else warnings
    months = yearly_months(market.months)[:-1] if market.months > 12 else yearly_months(market.months)
    deflators, returns = market.relative
    if economy.has_interest:
        logs = Paths(np.log(deflators[months]), returns[:0])
        test = MartingaleTest.of(economy, months, logs, np.zeros(len(months)))
    else:
        # The funds must then earn the basis's own rates.
        indices = np.pad(np.cumsum(np.log(returns), axis=1), ((0, 0), (1, 0), (0, 0)))
        test = MartingaleTest.of(economy, months, Paths(np.log(deflators[months]), indices[:, months]), None)
    if not test.passed:
        series, time = test.worst
        detail = f"The scenarios do not fit the basis's interest: at {test.years[time]:g} years they value"
        raise InputError(
            f"{detail} a payment at {test.means[series, time]:.4g} times its price. Make them on this basis.", _AT
        )
    return warnings


def yearly_deflators(market: Market, years: int) -> Floats:
    """[whole year, scenario], over the basis's discount factors."""
    return market.relative[0][np.minimum(12 * np.arange(years), market.months)]


def guarantees_of(portfolio: Portfolio, basis: PreparedBasis, flows: Flows, runner: Runner) -> Guarantees | None:
    """Their intrinsic value is that on the forward rates, and their time value is what the fund's chances add."""
    market = portfolio.market
    if not portfolio.has_accounts or (market.scenarios is not None and market.scenarios.real_world):
        return None
    if not len(rows := np.flatnonzero(portfolio.book.is_a("unit_linked") & _optional(portfolio.book, basis))):
        return None
    values = []
    for step, guaranteed in enumerate((False, True)):
        with runner.part(step / 2, (step + 1) / 2):
            own = replace(portfolio.take(rows), market=Market(central=True, guaranteed=guaranteed))
            values.append(float((own.legs(runner) @ SIGNS).sum()))
    whole, simulated = float(flows.values[rows].sum()), bool(np.any(flows.batches))
    return Guarantees(
        value=whole - values[0],
        intrinsic_value=values[1] - values[0],
        time_value=whole - values[1],
        standard_error=market_error(flows),
        method="scenarios" if market.scenarios else "simulation" if simulated else "closed_form",
        policies=len(rows),
    )


def market_error(flows: Flows) -> float:
    """The standard error that the funds' paths leave in the value."""
    return float(np.std(flows.batches, ddof=1)) / sqrt(np.size(flows.batches)) if np.size(flows.batches) > 1 else 0.0
