"""A portfolio's value in each mortality scenario."""

from dataclasses import dataclass, replace
from typing import Self, TypedDict

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.valuation import Portfolio
from app.core.processes.shocks import block_count, block_size
from app.core.reserving.cash_flows.pricing import Outputs, padded
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.policies.book import DISABILITY
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Runner, add_up

_BUMP = 1e-6


class _Placed(TypedDict):
    central: list[Floats]
    weights: Floats


def _weights_by_bumping(central: Portfolio, rows: Ints, years: int) -> Floats:
    """For policies whose disabled have a mortality of their own, so that no payment follows one survival ratio.

    The weights after year k add up to −(∂V/∂Xₖ) / r, for that year's excess hazard Xₖ. That makes the scenario's value
    right to first order.
    """
    book = central.book.take(rows)
    count = min(int(book.remaining.max()) + 2, years - 1)
    bumped = [replace(central, shock=central.shock._replace(bumped_year=year, bump=_BUMP)) for year in range(count)]
    values = replace(central, book=book).legs_under(bumped, Runner()) @ SIGNS
    later = np.zeros((len(rows), years + 1))
    later[:, 0], later[:, 1 : count + 1] = (
        values[:, 0],
        (values[:, :1] - values[:, 1:]) / (_BUMP * book.rating[:, None]),
    )
    return -np.diff(later, axis=1)


@dataclass(frozen=True)
class LatticeBook:
    """`central` holds each policy's value on the central mortality, and `weights` [cell, year] their payments."""

    lattice: Lattice
    scenarios: SharedScenarios
    central: Floats
    weights: Floats

    @classmethod
    def of(cls, portfolio: Portfolio, lattice: Lattice, scenarios: SharedScenarios, runner: Runner) -> Self:
        central, book, years = portfolio.on_central_path(), portfolio.book, portfolio.years + 1
        frail = np.array(
            [bool(each.disability and each.disability.disabled_mortality != 1) for each in central.assumptions]
        )

        def work(part: slice) -> _Placed:
            records, statuses = book.records(part), 3 if (lattice.places[part, 1] >= 0).any() else 1
            own = np.zeros((len(records), statuses, padded(years)))
            central.pricing.add(records, out := Outputs(np.zeros((len(records), 1, len(LEGS))), weights=own))
            if frail.any() and len(rows := np.flatnonzero(frail[book.code[part]] & (book.product[part] == DISABILITY))):
                own[rows, 0, :years] = _weights_by_bumping(central, rows + part.start, years)
            lattice.add(own[..., :years], part, weights := np.zeros((len(lattice.cells), years)))
            return {"central": [out.values[:, 0] @ SIGNS], "weights": weights}

        found = portfolio.in_blocks(work, runner)
        return cls(lattice, scenarios, np.concatenate(found["central"]), found["weights"])

    def simulate(self, paths: int, seed: int, runner: Runner) -> tuple[Floats, Floats]:
        """The value on each of an even number of paths, and the mean of each antithetic pair."""

        def block(number: int) -> dict[str, list[Floats]]:
            count = block_size(paths, number)
            excesses = self.scenarios.simulate(seed, number, count)
            totals = self.lattice.evaluate(self.weights, self.scenarios.cohorts, excesses, count)
            return {"totals": [totals], "pairs": [totals.reshape(2, -1).mean(axis=0)]}

        found = runner.fold(block, block_count(paths), add_up)
        return np.concatenate(found["totals"]), np.concatenate(found["pairs"])
