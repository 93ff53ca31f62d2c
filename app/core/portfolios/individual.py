"""The risk of individual lives: how far actual deaths stray from expected ones, on the central mortality.

The largest policies are simulated life by life. The rest are many and small, so their sum is taken as normal. For
rows with the count n, the size s and the variance σ² of one policy, its variance is

    Σ n σ² = (Σ n s²) · E[σ² / s²],

where the mean is over a sample of rows, drawn in proportion to n s². So the cost does not grow with the portfolio.

This construction is the project's own.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import floor

import numpy as np

from app.core.arrays import Floats
from app.core.portfolios.fates import Fates
from app.core.portfolios.valuation import Portfolio
from app.core.processes.shocks import generator
from app.core.reserving.expected.layout import Group
from app.core.reserving.general_form import PaymentConventions, general_form
from app.core.reserving.lives import life_of
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.policies.charges import Charges
from app.core.reserving.policy import reserve_weights
from app.core.runner import Runner, add_up

SIMULATED_LIVES = 1000
_SAMPLED_POLICIES, _SAMPLE_DRAWS = 2000, 1000
_LARGEST, _SAMPLE, _REST = 101, 102, 103
# An annuity's present value varies about as much as that of a death benefit of this many years' income.
_YEARS_OF_INCOME = 15


def _fates_by_row(portfolio: Portfolio, mortalities: Sequence[Mortality]) -> Callable[[int], Fates]:
    pricing = portfolio.pricing

    @lru_cache(1)
    def fates(row: int) -> Fates:
        policy, lives, woolhouse = portfolio.book.policy(row), [], False
        ends = policy.remaining
        for (group, age), rating in zip(policy.lives, (policy.rating, policy.second_rating), strict=False):
            mortality, before = mortalities[group], Group(*portfolio.tables.groups[group]).selected_before
            lives.append(life_of(mortality, age, ends, rating, policy.duration, before)[0])
            woolhouse |= mortality.fractional == "woolhouse"
        end = min(ends, floor(min(max(life.limit for life in lives), ends)) + 1.0)
        charges, conventions = (
            Charges(*pricing.charges[policy.code].tolist()),
            PaymentConventions(woolhouse, portfolio.prices.knots),
        )
        return Fates(
            general_form(policy, charges, pricing.schedules[0], end, conventions),
            lives,
            portfolio.interest,
            reserve_weights(1.0),
        )

    return fates


def deviations(
    portfolio: Portfolio, mortalities: Sequence[Mortality], central: Floats, paths: int, seed: int, runner: Runner
) -> Floats:
    """On each path, the portfolio's present value less its expectation. `central` holds the rows' values."""
    fates = _fates_by_row(portfolio, mortalities)
    book = portfolio.book
    sizes = _YEARS_OF_INCOME * (book.amount + book.premium) + book.death_benefit + book.survival_benefit
    # A count that is not whole stands for the next whole number of lives, each with its share of the amounts.
    counts = np.ceil(book.count) * (book.remaining > 0)
    shares = book.count / np.maximum(counts, 1)
    sizes = sizes * shares
    order = np.argsort(-sizes, kind="stable")
    taken = np.zeros(len(book))
    taken[order] = np.diff(np.minimum(np.cumsum(counts[order]), SIMULATED_LIVES), prepend=0)
    largest = np.repeat(np.arange(len(book)), taken.astype(int))

    def one_life(number: int) -> dict[str, Floats]:
        row = largest[number]
        values = fates(int(row)).draw(generator(seed, number, _LARGEST), paths)
        return {"total": shares[row] * values - central[row] / counts[row]}

    with runner.part(0.0, 0.6):
        total = runner.fold(one_life, len(largest), add_up)["total"] if len(largest) else np.zeros(paths)
    spreads = (counts - taken) * sizes**2
    if spreads.sum() == 0:
        return total
    # Sampling rows by their likely share of the variance keeps the estimate steady.
    rows, times = np.unique(
        generator(seed, 0, _SAMPLE).choice(len(book), _SAMPLED_POLICIES, p=spreads / spreads.sum()), return_counts=True
    )

    def one_row(number: int) -> dict[str, float]:
        row, draws = rows[number], _SAMPLE_DRAWS * int(times[number])
        variance = fates(int(row)).draw(generator(seed, number + 1, _SAMPLE), draws).var(ddof=1)
        return {"share": times[number] * variance * (shares[row] / sizes[row]) ** 2}

    with runner.part(0.6, 1.0):
        variance = spreads.sum() * runner.fold(one_row, len(rows), add_up)["share"] / _SAMPLED_POLICIES
    return total + np.sqrt(variance) * generator(seed, 0, _REST).standard_normal(paths)
