"""What treaties pay apart from the book's policies: hedges on an index of mortality, and a swap's fixed payments.

A survivor swap receives S(t), the share of an index's cohort that is alive at each payment (Dowd, Blake, Cairns and
Dawson, 2006). A q-forward receives a fixed rate for one year's q at one age.
As −q = S − 1 over that year, both are

    amount · Σ v(t) · (floating(t) − fixed(t)),   floating = level · S + offset.

For hedges worth H, the amounts h that leave a book's value V with the least variance solve Cov(H, H) h = Cov(H, V).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, floor
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np

from app.core.arrays import Floats, Ints, in_turn
from app.core.portfolios.solvency import MORTALITY_SHOCKS
from app.core.processes.shocks import BLOCK_PATHS, block_count, block_size
from app.core.projection.paths import Paths
from app.core.reserving.accrual import Accrual
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.mortality.base import ULTIMATE, Mortality, hazard, probability
from app.core.reserving.policies.streams import BENEFITS, LEGS, PREMIUMS
from app.core.reserving.timeline import INSTANT
from app.core.runner import Runner, add_up


@dataclass(frozen=True)
class IndexLeg:
    """It follows one `group` of the scenarios, through the pieces of time between `edges`, each at one of `ages`.

    It pays as the pieces at the places `due` end. Place 0 is before the first.
    """

    group: int
    edges: Floats
    ages: Ints
    due: Ints
    level: float = 1.0
    offset: float = 0.0

    @classmethod
    def q_forward(cls, group: int, age: int, begins: float) -> Self:
        """On the calendar year that `begins` at this time."""
        return cls(group, np.array([begins, begins + 1]), np.array([age]), np.array([1]), offset=-1.0)

    @classmethod
    def survivor_swap(cls, group: int, age: int, began: float, term: int, phase: float, survived: float) -> Self:
        """The cohort had this age at the time `began`. Time 0 is the share `phase` of the way through its year."""
        times = began + np.arange(1.0, term + 1)
        times = np.maximum(times[times > -INSTANT], 0)
        new_years = np.arange(1, ceil(times[-1] + phase)) - phase
        edges = np.unique(np.concatenate([[0.0], times, new_years]).round(9))
        ages = np.floor(age - began + (edges[:-1] + edges[1:]) / 2).astype(np.int64)
        return cls(group, edges, ages, np.searchsorted(edges, times.round(9)), survived)

    @property
    def times(self) -> Floats:
        return self.edges[self.due]

    def survival(self, mortality: Mortality, paths: Paths) -> Floats:
        """[edge, path]."""
        years = np.floor(mortality.start + (self.edges[:-1] + self.edges[1:]) / 2).astype(np.int64)
        ages = self.ages + floor(mortality.age_shift)
        hazards = mortality.multiplier * mortality.hazards(ages, years, np.full(len(ages), ULTIMATE), paths)
        spent = np.cumsum(hazards * np.diff(self.edges)[:, None], axis=0)
        return np.exp(-np.vstack([np.zeros(hazards.shape[1]), spent]))

    def floating(self, survival: Floats) -> Floats:
        return self.level * survival[self.due] + self.offset

    def shocked(self, survival: Floats, factor: float, added: float, since: float) -> Floats:
        """With each q times `factor` from the time `since`, and with `added` for the twelve months after it."""
        yearly = -np.diff(np.log(np.maximum(survival, 1e-300))) / np.diff(self.edges)
        later, soon = (np.diff(np.clip(self.edges, since, since + years)) for years in (np.inf, 1))
        q = factor * probability(yearly)
        more = (hazard(q) - yearly) * later + (hazard(q + added) - hazard(q)) * soon
        return survival * np.exp(-np.append(0.0, np.cumsum(more)))


class Payments(TypedDict):
    """A position as it is stored."""

    times: Floats
    fixed: Floats
    floating: Floats
    amount: float


@dataclass(frozen=True)
class Position:
    """Each unit of the `amount` pays `fixed` at these `times`, and receives any index's `leg`, whose expected
    `survival` this is."""

    times: Floats
    fixed: Floats
    amount: float = 1.0
    leg: IndexLeg | None = None
    survival: Floats | None = None

    def floating(self, factor: float = 1.0, added: float = 0.0, since: float = 0.0) -> Floats:
        """As expected, under any shock to the index."""
        if self.leg is None or self.survival is None:
            return np.zeros(len(self.times))
        return self.leg.floating(self.leg.shocked(self.survival, factor, added, since))

    def struck(self, fee: float) -> Self:
        """At the expected payments, with a fee that the holder bears whichever side it takes."""
        return replace(self, fixed=self.floating() + fee * np.sign(self.amount) * np.abs(self.floating()))

    def discounts(self, curve: Accrual) -> Floats:
        return np.exp(-curve.at(self.times))

    def value(self, curve: Accrual, factor: float = 1.0, added: float = 0.0) -> float:
        return float(self.amount * self.discounts(curve) @ (self.floating(factor, added) - self.fixed))

    @property
    def legs(self) -> Floats:
        """[leg, payment]. What the holder receives are its benefits, and what it pays its premiums."""
        legs, flows = np.zeros((len(LEGS), len(self.times))), self.amount * np.array([self.floating(), -self.fixed])
        legs[BENEFITS], legs[PREMIUMS] = np.maximum(flows, 0).sum(axis=0), np.maximum(-flows, 0).sum(axis=0)
        return legs

    def by_period(self, amounts: Floats, per_year: int, periods: int) -> Floats:
        """[leg, period] from [leg, payment]."""
        places = np.minimum(((self.times + INSTANT) * per_year).astype(int), periods - 1)
        return np.array([np.bincount(places, each, periods) for each in amounts])

    def gains(self, curve: Accrual, years: int, factor: float = 1.0, added: float = 0.0) -> Floats:
        """From a shock that comes in each whole year, in the money of then."""
        worth, gains = self.amount * self.discounts(curve), np.zeros(years)
        for year in range(min(ceil(self.times.max(initial=0)), years) if self.leg else 0):
            gains[year] = worth @ (self.floating(factor, added, year) - self.floating())
        return gains * np.exp(curve.at(np.arange(years + 0.0)))

    def to_tree(self) -> Payments:
        return {"times": self.times, "fixed": self.fixed, "floating": self.floating(), "amount": self.amount}


def deflators_at(deflators: Floats, times: Floats, paths: Ints) -> Floats:
    """[time, path], between the whole years of `deflators` [year, scenario], which the paths take in turn."""
    whole = np.minimum(times.astype(int), len(deflators) - 2)
    earlier, later = (in_turn(deflators[each], paths) for each in (whole, whole + 1))
    return earlier + np.minimum(times - whole, 1)[:, None] * (later - earlier)


class SimulatedLeg(NamedTuple):
    """The mean `survival`. `worth` is [(on the curve, with any random interest), path], for an amount of 1."""

    survival: Floats
    worth: Floats


def simulate_legs(
    legs: Mapping[int, IndexLeg],
    scenarios: SharedScenarios,
    curve: Accrual,
    deflators: Floats | None,
    paths: int,
    seed: int,
    runner: Runner,
) -> dict[int, SimulatedLeg]:
    """On the shocks that the book has under the same scenarios and seed."""

    def block(number: int) -> dict[str, Any]:
        count, found = block_size(paths, number), dict[str, Any]()
        shocks = scenarios.shocks(seed, (number,), count, True)
        for group in dict.fromkeys(leg.group for leg in legs.values()):
            mortality = scenarios.cohorts[group].mortality
            assert mortality.projection is not None
            rates = mortality.projection.forecaster.simulate(scenarios.horizon(group), shocks[group])
            for place, leg in ((place, leg) for place, leg in legs.items() if leg.group == group):
                survival = leg.survival(mortality, rates)
                worth = np.exp(-curve.at(leg.times))[:, None] * leg.floating(survival)
                own = number * BLOCK_PATHS + np.arange(count)
                deflated = worth if deflators is None else worth * deflators_at(deflators, leg.times, own)
                found[f"survival {place}"] = survival.sum(axis=1)
                found[f"worth {place}"] = [np.array([worth.sum(axis=0), deflated.sum(axis=0)])]
        return found

    sums = runner.fold(block, block_count(paths), add_up) if legs else {}
    return {place: SimulatedLeg(sums[f"survival {place}"] / paths, np.hstack(sums[f"worth {place}"])) for place in legs}


def best_amounts(values: Floats, hedges: Floats) -> Floats:
    """For `values` [path] and `hedges` [hedge, path]. Hedges that move as one share their amount."""
    centred = hedges - hedges.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(centred, axis=1)
    # One whose index is already known varies by rounding alone.
    sizes[sizes <= 1e-12 * np.linalg.norm(hedges, axis=1)] = np.inf
    return np.linalg.lstsq((centred / sizes[:, None]).T, values - values.mean(), rcond=1e-8)[0] / sizes


def hedged_losses(losses: Mapping[str, Floats], positions: Sequence[Position], curve: Accrual) -> dict[str, Floats]:
    """The life module's losses [year] after index hedges, whose index takes the same shocks.

    A gain offsets the book's loss. A shock is only for the policies that suffer from it, so a hedge's own loss counts
    only for the share of it that exceeds the book's loss under the opposite shock.
    """
    years = len(losses["longevity"])
    gains = {
        name: sum((each.gains(curve, years, *shock) for each in positions), np.zeros(years))
        for name, shock in MORTALITY_SHOCKS.items()
    }
    hedged = {}
    for name, gain in gains.items():
        opposite = "mortality" if name == "longevity" else "longevity"
        covered = np.divide(losses[opposite], gains[opposite], out=np.zeros(years), where=gains[opposite] > 0)
        hedged[name] = np.maximum(losses[name] - np.where(gain > 0, gain, gain * np.maximum(1 - covered, 0)), 0)
    return dict(losses) | hedged
