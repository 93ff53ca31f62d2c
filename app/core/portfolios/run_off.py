"""A portfolio's value in each mortality scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints, in_turn
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.valuation import Portfolio
from app.core.processes.shocks import BLOCK_PATHS, Shocks, SingleShocks, block_count, block_size
from app.core.projection.paths import JOINED_BLOCKS
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import SIGNS
from app.core.runner import Runner, add_up

_BUMP = 1e-6
# Payments that are together this share of the book's, at the highest ages, are not followed through the scenarios.
_NEGLIGIBLE = 1e-6
# Single precision serves if, on so many paths, it errs by no more than this share of their standard deviation.
_PROBE_PATHS, _ROUNDING = 16, 5e-4
# On so small a lattice, Python takes much of a block's time, and several blocks fit in the processor's cache.
_SMALL_CELLS, _SMALL_GROUPS = 1000, 4


def _weights_by_bumping(central: Portfolio, rows: Ints, years: int) -> Floats:
    """For policies whose disabled have a mortality of their own, so that no payment follows one survival ratio.

    The weights after year k add up to −(∂V/∂Xₖ) / r, for that year's excess hazard Xₖ. That makes the scenario's value
    right to first order.
    """
    central = replace(central.take(rows), ceding=None)
    book = central.book
    count = min(int(book.remaining.max()) + 2, years - 1)
    bumped = [replace(central, shock=central.shock._replace(bumped_year=year, bump=_BUMP)) for year in range(count)]
    values = central.legs_under(bumped, Runner()) @ SIGNS
    later = np.zeros((len(rows), years + 1))
    later[:, 0], later[:, 1 : count + 1] = (
        values[:, 0],
        (values[:, :1] - values[:, 1:]) / (_BUMP * book.rating[:, None]),
    )
    return -np.diff(later, axis=1)


def weighing_on(
    lattice: Lattice, portfolio: Portfolio, kept_benefits: Floats | None
) -> Callable[[slice, Floats], Floats]:
    """For `Portfolio.flows`: puts the weights of a part of the book on the lattice, as [side, cell, year]."""
    book, years = portfolio.book, portfolio.years + 1
    frail = np.array(
        [bool(each.disability and each.disability.disabled_mortality != 1) for each in portfolio.assumptions]
    )

    def weighing(part: slice, own: Floats) -> Floats:
        if frail.any() and len(rows := np.flatnonzero(frail[book.code[part]] & (book.product[part] == DISABILITY))):
            bumped = _weights_by_bumping(portfolio.on_central_path(), rows + part.start, years)
            for side in range(portfolio.sides):
                # Year 0 depends on no survival, and so takes whatever the side's value has besides.
                value = own[rows, side, 0].sum(axis=1)
                own[rows, side, 0] = 0
                own[rows, side, 0, :years] = (
                    bumped if kept_benefits is None or not side else bumped * kept_benefits[part][rows, None]
                )
                own[rows, side, 0, 0] += value - own[rows, side, 0].sum(axis=1)
        weights = np.zeros((portfolio.sides, len(lattice.cells), years))
        lattice.add(own, part, weights)
        return weights

    return weighing


def _pruned(weights: Floats) -> Floats:
    """The least of [side, cell, year] move to year 0, which no scenario changes. Empty years at the end are cut off."""
    sizes = np.abs(weights).max(axis=0)
    rising = np.sort(sizes[sizes > 0])
    if not len(rising):
        return weights
    kept = weights * (sizes >= rising[np.searchsorted(np.cumsum(rising), _NEGLIGIBLE * rising.sum())])
    kept[:, 0, 0] += (weights - kept).sum(axis=(1, 2))
    return kept[..., : np.flatnonzero(kept.any(axis=(0, 1))).max(initial=0) + 1]


class Simulated(NamedTuple):
    """`totals` is [side, path]. `pairs` holds the gross mean of each antithetic pair.

    With random interest, `together` [side, path] is what mortality and interest add beyond the effect of each alone:
    Σ (w − E w)(D − 1) over the years, for the worth w that rests on a year's survival and its deflator D.
    """

    totals: Floats
    pairs: Floats
    together: Floats


@dataclass(frozen=True)
class LatticeBook:
    """`weights` [side, cell, year] are the book's payments on the central mortality."""

    lattice: Lattice
    scenarios: SharedScenarios
    weights: Floats

    def simulate(self, paths: int, seed: int, runner: Runner, deflators: Floats | None = None) -> Simulated:
        """On an even number of paths. Each takes the next of any `deflators` [year, scenario], over the basis's
        curve."""

        weights = _pruned(self.weights[:1] if (self.weights == self.weights[0]).all() else self.weights)
        scenarios, lattice = self.scenarios, self.lattice
        # A basis may have groups that no policy has, and hedges add their indices.
        used = [index for index in scenarios.cohorts if index in lattice.groups]
        cohorts = {index: lattice.needing(weights, index, scenarios.cohorts[index]) for index in used}
        value = lattice.valuing(weights, cohorts)
        moves = np.zeros((1, 1)) if deflators is None else deflators[: weights.shape[2]] - 1

        def by_year(sizes: Mapping[int, int], kind: type[Shocks]) -> Floats:
            """`sizes` holds the paths of each block, by its number."""
            shocks = [scenarios.shocks(seed, (number,), size, True, kind) for number, size in sizes.items()]
            excesses = {
                index: each.simulate([block[index] for block in shocks], scenarios.horizon(index))
                for index, each in cohorts.items()
            }
            return value(excesses, sum(sizes.values()), kind.precision)

        # Where mortality is nearly certain, rounding could be a share of what little it moves.
        double, single = (by_year({0: _PROBE_PATHS}, kind).sum(axis=1) for kind in (Shocks, SingleShocks))
        kind = SingleShocks if (np.abs(single - double).max(axis=1) <= _ROUNDING * double.std(axis=1)).all() else Shocks
        small = len(lattice.cells) <= _SMALL_CELLS and len(cohorts) <= _SMALL_GROUPS
        joined = JOINED_BLOCKS if small and all(each.joins_blocks for each in cohorts.values()) else 1

        def piece(place: int) -> dict[str, Any]:
            numbers = range(block_count(paths))[place * joined :][:joined]
            yearly = by_year({number: block_size(paths, number) for number in numbers}, kind)
            yearly = np.broadcast_to(yearly, (len(self.weights), *yearly.shape[1:]))
            own = in_turn(moves, numbers[0] * BLOCK_PATHS + np.arange(yearly.shape[2]))
            moved = (yearly[:, : len(own)] * own).sum(axis=1)
            return {"totals": [yearly.sum(axis=1)], "sums": yearly.sum(axis=2), "moved": [moved]}

        found = runner.fold(piece, ceil(block_count(paths) / joined), add_up)
        totals, means = np.hstack(found["totals"]), found["sums"][:, : len(moves)] / paths
        pairs = [
            each.reshape(2, -1).mean(axis=0) for each in np.split(totals[0], range(BLOCK_PATHS, paths, BLOCK_PATHS))
        ]
        together = np.hstack(found["moved"]) - in_turn(means @ moves, np.arange(paths))
        return Simulated(totals, np.concatenate(pairs), together)
