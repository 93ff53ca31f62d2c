"""A book on its basis: present values by policy, and cash flows and counts by period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil
from typing import Any, TypedDict

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.accrual import Accrual
from app.core.reserving.cash_flows.pricing import Outputs, Pricing, booking, by_period
from app.core.reserving.cash_flows.records import COUNTS, IN_FORCE, WORTH, Run, Shock
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import Coverage, SurvivalTables
from app.core.reserving.policies.assumptions import ProductAssumptions
from app.core.reserving.policies.book import Book
from app.core.reserving.policies.charges import tabulated
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.core.runner import Part, Runner, add_up

# Their records then stay in the processor's cache.
_BLOCK_POLICIES = 4000


def _looked_up(table: Ints, places: Ints) -> Any:
    """Keeps a column that is the same for all as one number."""
    return np.broadcast_to(table[places[0]], len(places)) if places.strides == (0,) else table[places]


def placed(book: Book, groups: Sequence[int], rows: Sequence[int]) -> Book:
    """With a basis's group in place of each of its own, and a row of assumptions for each code and lastly for none."""
    places = np.array([*groups, -1])
    seconds = _looked_up(places, book.second_group)
    return replace(
        book, group=_looked_up(places, book.group), second_group=seconds, code=_looked_up(np.array(rows), book.code)
    )


def run_off_years(book: Book, coverage: Sequence[Coverage]) -> int:
    """Whole years within which every payment falls."""
    book, oldest = book.compact(), max(each.limit - each.age_shift + each.last_birthday for each in coverage)
    youngest = np.where(book.second_group >= 0, np.minimum(book.age, book.second_age), book.age)
    lifetimes = np.minimum(oldest - youngest, LONGEST_LIFE)
    lasts = np.minimum(book.remaining, np.maximum(lifetimes, book.deferral + book.guarantee - book.duration))
    # A claim may wait for the end of its policy year.
    return ceil(max(np.max(lasts), 0)) + 2


class _BlockFlows(TypedDict):
    legs: list[Floats]
    booked: Floats
    timed: Floats


@dataclass(frozen=True)
class Flows:
    """`legs` is [policy, leg], `booked` [key, row, period], and `timed` [leg, (Σ t · worth, Σ t² · worth)]."""

    legs: Floats
    booked: Floats
    timed: Floats

    @cached_property
    def values(self) -> Floats:
        return self.legs @ SIGNS

    @property
    def cash(self) -> Floats:
        """[key, leg, period]."""
        return self.booked[:, : len(LEGS)]

    @property
    def worth(self) -> Floats:
        """The present value of `cash`."""
        return self.booked[:, WORTH : WORTH + len(LEGS)]

    @property
    def counts(self) -> dict[str, Floats]:
        """Each as [key, period]."""
        return {name: self.booked[:, IN_FORCE + row] for row, name in enumerate(COUNTS)}


@dataclass(frozen=True)
class Portfolio:
    """The book is `placed`: its groups are those of `tables`, and its codes are rows of `assumptions`.

    Every payment falls within so many `years`.
    """

    book: Book
    tables: SurvivalTables
    interest: Accrual
    prices: Accrual
    assumptions: Sequence[ProductAssumptions]
    years: int
    shock: Shock = field(default_factory=Shock)

    def pricing_under(self, others: Sequence["Portfolio"], **run: float) -> Pricing:
        """For projecting each policy on its own assumptions and then on the others' shocks and lapses."""
        charges, schedules = zip(*(tabulated(each.assumptions) for each in (self, *others)), strict=True)
        shocks = [each.shock for each in (self, *others)]
        lists = np.array([each.values for each in schedules], float)
        return Pricing(self.tables, self.interest, self.prices, charges[0], lists, shocks, Run(**run))

    @cached_property
    def pricing(self) -> Pricing:
        return self.pricing_under([])

    def on_central_path(self) -> "Portfolio":
        return replace(self, shock=self.shock._replace(expected=False))

    def in_blocks(self, work: Callable[[slice], Part], runner: Runner) -> Part:
        """The sum of what `work` gives for each part of the book."""
        count = ceil(len(self.book) / _BLOCK_POLICIES)
        return runner.fold(
            lambda number: work(slice(number * _BLOCK_POLICIES, (number + 1) * _BLOCK_POLICIES)), count, add_up
        )

    def legs_under(self, others: Sequence["Portfolio"], runner: Runner) -> Floats:
        """Present values [policy, this and then each other, leg]."""
        pricing = self.pricing_under(others)

        def work(part: slice) -> dict[str, list[Floats]]:
            records = self.book.records(part)
            pricing.add(records, out := Outputs(np.zeros((len(records), 1 + len(others), len(LEGS)))))
            return {"legs": [out.values]}

        return np.concatenate(self.in_blocks(work, runner)["legs"])

    def legs(self, runner: Runner) -> Floats:
        """Present values [policy, leg]."""
        return self.legs_under([], runner)[:, 0]

    def flows(self, per_year: int, keys: Ints | None, runner: Runner, worth_by_period: bool = False) -> Flows:
        """In periods of 1/`per_year`. `keys` puts each policy in a group. By default `worth` is right only by year."""
        pricing = self.pricing_under([], worth_by_bucket=worth_by_period)
        buckets, groups = np.arange(per_year) / per_year, 1 if keys is None else int(keys.max()) + 1

        def work(part: slice) -> _BlockFlows:
            records, (booked, timed) = self.book.records(part), booking(groups, per_year, self.years)
            out = Outputs(np.zeros((len(records), 1, len(LEGS))), booked=booked, timed=timed)
            pricing.add(records, out, buckets, None if keys is None else keys[part])
            return {"legs": [out.values[:, 0]], "booked": booked, "timed": timed}

        found = self.in_blocks(work, runner)
        booked = by_period(found["booked"])[..., : self.years * per_year]
        return Flows(np.concatenate(found["legs"]), booked, found["timed"])

    def booked_until(self, time: float, runner: Runner) -> Floats:
        """[policy, row]: the cash, its worth and the counts of all periods before this time."""
        whole, rest = divmod(round(time, 9), 1)
        buckets, pricing = np.unique([0.0, rest]), self.pricing_under([], years=time, worth_by_bucket=True)

        def work(part: slice) -> dict[str, list[Floats]]:
            records = self.book.records(part)
            booked, timed = booking(len(records), len(buckets), int(time))
            out = Outputs(np.zeros((len(records), 0, len(LEGS))), booked=booked, timed=timed)
            pricing.add(records, out, buckets, np.arange(len(records)))
            earlier = booked[..., : int(whole) + 1].sum(axis=(2, 3))
            return {"rows": [earlier + booked[:, :, 0, int(whole) + 1] if rest else earlier]}

        return np.concatenate(self.in_blocks(work, runner)["rows"]) * (time > 0)
