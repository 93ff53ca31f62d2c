"""A portfolio on its basis: values by policy, cash flows, and the total in each scenario."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from app.core.arrays import Floats, Tree
from app.core.portfolios.book import Book
from app.core.portfolios.groups import LAST_AGE, LONGEST_RUN_OFF, Group
from app.core.portfolios.lattice import Lattice
from app.core.portfolios.walk import AMOUNT, POLICY, walk_streams
from app.core.processes.shocks import Shocks, block_count, block_size, generator
from app.core.reserving.forces.base import Force
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.scenarios import correlated_leads
from app.core.reserving.timeline import Timeline
from app.core.runner import Runner, add_up

_BLOCK_POLICIES = 25_000


def run_off_years(book: Book, youngest_shift: float) -> int:
    """Whole years within which every payment falls."""
    youngest = np.where(book.second_group >= 0, np.minimum(book.age, book.second_age), book.age) + youngest_shift
    lasts = np.minimum(book.remaining, np.maximum(LAST_AGE - youngest, book.deferral + book.guarantee - book.duration))
    return min(ceil(max(lasts.max(), 0)) + 1, LONGEST_RUN_OFF)


@dataclass(frozen=True)
class Walked:
    """`values` by policy, discounted payments on the `lattice` [cell, year], and `cash` [(benefit, premium), year]."""

    values: Floats
    lattice: Floats
    cash: Floats


@dataclass(frozen=True)
class Scenarios:
    """The `totals` by path, their antithetic `pairs`' means, and the mean survival `ratios` [cell, year]."""

    totals: Floats
    pairs: Floats
    ratios: Floats


@dataclass(frozen=True)
class Portfolio:
    """`correlation` is between the `scenarios`, or None for none."""

    book: Book
    groups: list[Group]
    interest: Force
    correlation: Floats | None = None

    @property
    def years(self) -> int:
        return self.groups[0].rates.shape[1]

    @cached_property
    def scenarios(self) -> dict[Hashable, FittedForce]:
        return {group.fitted.scenario: group.fitted for group in self.groups if group.fitted}

    @cached_property
    def lives(self) -> Floats:
        """[policy, life, (age, group, rating)], with each group's shift and multiplier."""
        book, lives = self.book, np.empty((len(self.book), 2, 3))
        shifts, multipliers = np.array([(group.age_shift, group.multiplier) for group in self.groups]).T
        second = book.second_age, np.maximum(book.second_group, 0), book.second_rating
        for life, (age, group, rating) in enumerate([(book.age, book.group, book.rating), second]):
            lives[:, life] = np.column_stack([np.maximum(age + shifts[group], 0), group, rating * multipliers[group]])
        return lives

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.around(self.lives, np.flatnonzero(self.book.second_group >= 0))

    @cached_property
    def rates(self) -> Floats:
        return np.array([group.rates for group in self.groups])

    @cached_property
    def discounting(self) -> tuple[Floats, Floats]:
        """Edges, and the constant force of interest between them."""
        timeline = Timeline.through(self.interest.breakpoints(self.years), self.years)
        return timeline.edges, self.interest.central(timeline.steps) / timeline.steps.lengths

    def walk(self, runner: Runner, rates: Floats | None = None, ratios: Floats | None = None) -> Walked:
        """Every policy on the central rates, or on the given ones, with survival changed by any `ratios`."""
        shape = len(self.lattice.cells), self.years + 2
        rates, ratios = self.rates if rates is None else rates, np.ones(shape) if ratios is None else ratios

        def block(number: int) -> Tree:
            part = slice(number * _BLOCK_POLICIES, (number + 1) * _BLOCK_POLICIES)
            book, lives = self.book.take(part), self.lives[part]
            streams = book.streams()
            streams[:, AMOUNT] *= book.count[streams[:, POLICY].astype(np.int64)]
            corners = self.lattice.corners(streams, lives, self.lattice.places[part])
            lattice, values, cash = np.zeros(shape), np.zeros(len(book)), np.zeros((2, self.years))
            walk_streams(streams, lives, *corners, rates, *self.discounting, ratios, lattice, values, cash)
            return {"values": [values], "lattice": lattice, "cash": cash}

        found = runner.fold(block, ceil(len(self.book) / _BLOCK_POLICIES), add_up)
        return Walked(np.concatenate(found["values"]), found["lattice"], found["cash"] * [[1], [-1]])

    def shocks(self, seed: int, keys: tuple[int, ...], paths: int, antithetic: bool) -> dict[int, Shocks]:
        """For each random group. Groups on one scenario get equal shocks, and separate fits correlated ones."""
        common = Shocks(generator(seed, *keys, 0), paths, antithetic)
        leads = correlated_leads(self.scenarios, self.correlation, common, self.years, 0)
        streams = {key: stream for stream, key in enumerate(self.scenarios, 1)}
        return {
            index: Shocks(generator(seed, *keys, streams[key]), paths, antithetic, leads.get(key))
            for index, group in enumerate(self.groups)
            if group.fitted and (key := group.fitted.scenario)
        }

    def simulate(self, lattice: Floats, paths: int, seed: int, runner: Runner) -> Scenarios:
        """`paths` is even."""

        def block(number: int) -> Tree:
            count = block_size(paths, number)
            drawn = {
                index: fitted.forecaster.simulate(fitted.lag + self.years, shocks)
                for index, shocks in self.shocks(seed, (number,), count, True).items()
                if (fitted := self.groups[index].fitted)
            }
            totals, sums = self.lattice.evaluate(lattice, self.groups, drawn, count)
            return {"totals": [totals], "pairs": [totals.reshape(2, -1).mean(axis=0)], "sums": sums}

        found = runner.fold(block, block_count(paths), add_up)
        return Scenarios(np.concatenate(found["totals"]), np.concatenate(found["pairs"]), found["sums"] / paths)
