"""The risk of individual lives: how far actual deaths stray from expected ones, on the central mortality.

The lives that matter most are simulated one by one. The rest are many and small, so their sum is taken as normal. For
rows with the count n, the size s and the variance σ² of one life, its variance is

    Σ n σ² = (Σ n s²) · E[σ² / s²],

where the mean is over a sample, spread evenly over the ages in proportion to n s². So the cost does not grow with the
portfolio. The rows of one member share their fate.

This construction is the project's own.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import floor

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.portfolios.fates import Fates, Widowhood
from app.core.portfolios.valuation import Portfolio
from app.core.processes.shocks import generator
from app.core.reserving.expected.layout import Group
from app.core.reserving.general_form import general_form
from app.core.reserving.lives import life_of
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import DISABILITY, UNIT_LINKED
from app.core.reserving.policies.charges import Charges
from app.core.reserving.policies.products import laid_out
from app.core.reserving.policies.streams import BENEFITS, INCOME, PENSIONS, TO_SPOUSE, has_spouse
from app.core.reserving.policy import Amount, reserve_weights
from app.core.runner import Runner, add_up

SIMULATED_LIVES = 1000
# A life with less of the whole variance than this is one of the many.
_LEAST_SHARE = 1 / (2 * SIMULATED_LIVES)
_SAMPLED_LIVES, _SAMPLE_DRAWS = 400, 1000
_LARGEST, _SAMPLE, _REST, _SPOUSE = 101, 102, 103, 104
# An annuity's present value varies about as much as that of a death benefit of this many years' income.
_YEARS_OF_INCOME = 15

# From a seed with its keys and a count, to so many present values.
Drawing = Callable[[tuple[int, ...], int], Floats]


def _drawing(portfolio: Portfolio, mortalities: Sequence[Mortality], row: int, signs: Floats) -> Drawing:
    """For one policy of a row, whose legs count with these `signs`."""
    policy, pricing, lives, woolhouse = portfolio.book.policy(row), portfolio.pricing, [], False
    (records, attached), ends = portfolio.whole_block(slice(row, row + 1)), policy.remaining
    if policy.product == UNIT_LINKED:
        attached = pricing.roll_accounts(records).attached_to(attached or Attachments.blank(1))
    for (group, age), rating in zip(policy.lives, (policy.rating, policy.second_rating), strict=False):
        mortality, before = mortalities[group], Group(*portfolio.tables.groups[group]).selected_before
        lives.append(life_of(mortality, age, ends, rating, policy.duration, before)[0])
        woolhouse |= mortality.fractional == "woolhouse"
    end, interest = (
        min(ends, floor(min(max(life.limit for life in lives), ends)) + 1.0),
        portfolio.interest.each[policy.curve],
    )
    charges, schedules = Charges(*pricing.charges[policy.code].tolist()), pricing.schedules[0]
    found, streams = laid_out(policy, charges, woolhouse, portfolio.prices.table, attached), []
    for stream in found.streams:
        leg = PENSIONS if stream.part == INCOME and policy.product != DISABILITY else int(stream.leg)
        streams += [stream._replace(leg=BENEFITS, amount=stream.amount * signs[leg])] if signs[leg] else []
    own = found._replace(streams=[each for each in streams if each.event != TO_SPOUSE])
    amounts = [Amount(each, policy, schedules, found.lists) for each in streams if each.event == TO_SPOUSE]
    spouse = Widowhood(amounts, lives[1], end, interest) if amounts else None
    form = general_form(policy, charges, schedules, end, own)
    # The form must reach as far as a spouse could be widowed.
    fates = Fates(
        form, lives[: len(lives) - has_spouse(policy)], interest, reserve_weights(1.0), end if amounts else 0.0
    )

    def draw(keys: tuple[int, ...], count: int) -> Floats:
        values, died = fates.draw(generator(*keys), count)
        return values if spouse is None else values + spouse.draw(generator(*keys, _SPOUSE), died)

    return draw


def deviations(
    portfolio: Portfolio,
    mortalities: Sequence[Mortality],
    signs: Callable[[int], Floats],
    central: Floats,
    paths: int,
    seed: int,
    runner: Runner,
) -> Floats:
    """[side, path]: the present value less its expectation. `central` [row, side] holds the rows' values.

    `signs` gives, for a row, what each of its legs adds to each side.
    """
    book, sides = portfolio.book, central.shape[1]
    # A count that is not whole stands for the next whole number of lives, each with its share of the amounts.
    shares = book.count / np.maximum(np.ceil(book.count), 1) * (book.remaining > 0)
    cover = book.death_benefit + book.survival_benefit + book.death_guarantee + book.maturity_guarantee + book.fund
    row_sizes = (_YEARS_OF_INCOME * (book.amount + book.premium) + cover) * shares
    _, firsts, life_of_row = np.unique(np.where(book.member >= 0, book.member, -1 - np.arange(len(book))), True, True)
    rows_in_order, starts = np.argsort(life_of_row, kind="stable"), np.append(0, np.cumsum(np.bincount(life_of_row)))
    sizes = np.bincount(life_of_row, row_sizes)
    counts = np.ceil(book.count[firsts]) * (sizes > 0)
    order, matter = np.argsort(-sizes, kind="stable"), counts * (sizes**2 >= _LEAST_SHARE * (counts @ sizes**2))
    taken = np.zeros(len(sizes))
    taken[order] = np.diff(np.minimum(np.cumsum(matter[order]), SIMULATED_LIVES), prepend=0)
    largest = np.repeat(np.arange(len(sizes)), taken.astype(int))

    @lru_cache(1)
    def drawings(life: int) -> list[tuple[int, list[Drawing]]]:
        rows = [int(row) for row in rows_in_order[starts[life] : starts[life + 1]] if shares[row]]
        return [(row, [_drawing(portfolio, mortalities, row, each) for each in signs(row)]) for row in rows]

    def strays(life: int, keys: tuple[int, ...], count: int) -> Floats:
        total = np.zeros((sides, count))
        for row, by_side in drawings(life):
            values = shares[row] * np.array([draw(keys, count) for draw in by_side])
            # An account's fates leave out its dynamic lapses.
            linked = book.product[row] == UNIT_LINKED
            total += values - (values.mean(axis=1) if linked else central[row] / counts[life])[:, None]
        return total

    def one_life(number: int) -> dict[str, Floats]:
        return {"total": strays(int(largest[number]), (seed, number, _LARGEST), paths)}

    with runner.part(0.0, 0.6):
        total = runner.fold(one_life, len(largest), add_up)["total"] if len(largest) else np.zeros((sides, paths))
    spreads = (counts - taken) * sizes**2
    if spreads.sum() == 0:
        return total
    lives, times = _spread_evenly(spreads, np.lexsort((book.age[firsts], book.product[firsts])), seed)

    def one_sampled(number: int) -> dict[str, Floats]:
        life = int(lives[number])
        drawn = strays(life, (seed, number + 1, _SAMPLE), _SAMPLE_DRAWS * int(times[number]))
        return {"shares": times[number] * np.atleast_2d(np.cov(drawn)) / sizes[life] ** 2}

    with runner.part(0.6, 1.0):
        covariance = spreads.sum() * runner.fold(one_sampled, len(lives), add_up)["shares"] / _SAMPLED_LIVES
    # The gross side takes the first normal alone, so that treaties leave it as it is.
    normals, first = generator(seed, 0, _REST).standard_normal((sides, paths)), np.sqrt(covariance[0, 0])
    along = covariance[0] / first if first else np.zeros(sides)
    return (
        total + along[:, None] * normals[0] + np.sqrt(np.maximum(np.diag(covariance) - along**2, 0))[:, None] * normals
    )


def _spread_evenly(weights: Floats, order: Ints, seed: int) -> tuple[Ints, Ints]:
    """A systematic sample in proportion to the weights, along this order: its members, and how often each is drawn."""
    reached = np.cumsum(weights[order])
    points = (generator(seed, 0, _SAMPLE).random() + np.arange(_SAMPLED_LIVES)) * reached[-1] / _SAMPLED_LIVES
    return np.unique(order[np.searchsorted(reached, points)], return_counts=True)
