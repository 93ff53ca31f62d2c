"""The risk of individual lives: how far actual deaths stray from expected ones, on the central mortality.

The largest policies are simulated life by life. The rest are many and small, so their sum is taken as
normal, with a variance estimated from a sample. The cost does not grow with the portfolio.
"""

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.portfolios.groups import LAST_AGE
from app.core.portfolios.valuation import Portfolio
from app.core.portfolios.walk import (
    AMOUNT,
    BOTH,
    CERTAIN_FROM,
    DELAY,
    END,
    ESCALATION,
    FREQUENCY,
    SKIPPED,
    START,
    STATUS,
)
from app.core.processes.shocks import generator
from app.core.reserving.contracts.terms import instalment_count
from app.core.reserving.timeline import INSTANT, Timeline, birthdays
from app.core.runner import Runner, add_up

SIMULATED_LIVES = 1000
_SAMPLED_POLICIES, _SAMPLE_DRAWS = 2000, 1000
_LARGEST, _SAMPLE, _REST = 101, 102, 103
# An annuity's present value varies about as much as that of a death benefit of this many years' income.
_YEARS_OF_INCOME = 15


def _lifetimes(portfolio: Portfolio, life: Floats, draws: Floats) -> Floats:
    age, group, rating = life
    timeline = Timeline.through(birthdays(age, portfolio.years), portfolio.years)
    middles = timeline.steps.middles
    rates = portfolio.rates[int(group), np.minimum((age + middles).astype(int), LAST_AGE), middles.astype(int)]
    hazards = np.append(0.0, np.cumsum(rating * rates * timeline.steps.lengths))
    return np.interp(draws, hazards, timeline.edges, right=np.inf)


def present_values(portfolio: Portfolio, policy: int, rng: np.random.Generator, draws: int) -> Floats:
    """Of one of a row's policies, for this many independent fates of its lives."""
    edges, forces = portfolio.discounting
    accrued = np.append(0.0, np.cumsum(forces * np.diff(edges)))
    lives = portfolio.lives[policy, : 1 + int(portfolio.book.second_group[policy] >= 0)]
    deaths = [_lifetimes(portfolio, life, rng.standard_exponential(draws)) for life in lives]
    values = np.zeros(draws)
    for stream in portfolio.book.take(slice(policy, policy + 1)).streams():
        fails = np.minimum(*deaths) if stream[STATUS] == BOTH else deaths[int(stream[STATUS]) - 1]
        start, end, frequency = stream[START], min(stream[END], portfolio.years), stream[FREQUENCY]
        if frequency == 0:
            values += ((fails >= start) & (fails < end)) * stream[AMOUNT] * np.exp(-np.interp(fails, edges, accrued))
            continue
        numbers = np.arange(
            *(instalment_count(years, frequency, stream[DELAY]) for years in (stream[SKIPPED], end - start))
        )
        times = start + (numbers + stream[DELAY]) / frequency
        sizes = (times > -INSTANT) * stream[AMOUNT] / frequency * (1 + stream[ESCALATION]) ** (numbers // frequency)
        so_far = np.append(0.0, np.cumsum(sizes * np.exp(-np.interp(times, edges, accrued))))
        values += so_far[np.searchsorted(times, np.where(fails >= stream[CERTAIN_FROM], np.inf, fails), "right")]
    return values


def deviations(portfolio: Portfolio, central: Floats, paths: int, seed: int, runner: Runner) -> Floats:
    """On each path, the portfolio's present value less its expectation. `central` holds the rows' values."""
    book = portfolio.book
    sizes = _YEARS_OF_INCOME * (book.amount + book.premium) + book.death_benefit + book.survival_benefit
    order = np.argsort(-sizes, kind="stable")
    taken = np.zeros(len(book))
    taken[order] = np.diff(np.minimum(np.cumsum(np.floor(book.count[order])), SIMULATED_LIVES), prepend=0)
    largest = np.repeat(np.arange(len(book)), taken.astype(int))

    def one_life(number: int) -> Tree:
        row = largest[number]
        values = present_values(portfolio, row, generator(seed, number, _LARGEST), paths)
        return {"total": values - central[row] / book.count[row]}

    with runner.part(0.0, 0.6):
        total = runner.fold(one_life, len(largest), add_up)["total"] if len(largest) else np.zeros(paths)
    spreads = (book.count - taken) * sizes**2
    if spreads.sum() == 0:
        return total
    # Sampling rows by their likely share of the variance keeps the estimate steady.
    rows, times = np.unique(
        generator(seed, 0, _SAMPLE).choice(len(book), _SAMPLED_POLICIES, p=spreads / spreads.sum()), return_counts=True
    )

    def one_row(number: int) -> Tree:
        row, draws = rows[number], _SAMPLE_DRAWS * int(times[number])
        variance = present_values(portfolio, row, generator(seed, number + 1, _SAMPLE), draws).var(ddof=1)
        return {"share": times[number] * variance / sizes[row] ** 2}

    with runner.part(0.6, 1.0):
        variance = spreads.sum() * runner.fold(one_row, len(rows), add_up)["share"] / _SAMPLED_POLICIES
    return total + np.sqrt(variance) * generator(seed, 0, _REST).standard_normal(paths)
