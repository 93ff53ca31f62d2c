"""A book on its basis: present values by policy, and cash flows and counts by period."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, prod
from typing import Any, Protocol, Self

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.reserving.accrual import Accrual, Curves
from app.core.reserving.cash_flows.pricing import Outputs, Pricing, booking, by_period, padded
from app.core.reserving.cash_flows.records import COUNTS, IN_FORCE, STATES, TRACED_STATES, WORTH, Run, Shock
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import Coverage, SurvivalTables
from app.core.reserving.markets import Market
from app.core.reserving.policies.assumptions import ProductAssumptions
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR, Book, Column, Policies
from app.core.reserving.policies.charges import tabulated
from app.core.reserving.policies.streams import BENEFITS, LEGS, PENSIONS, SIGNS, TREATY_LEGS, has_spouse
from app.core.runner import Part, Runner, add_up

# Enough to find like policies that end together. More would not stay in the processor's cache.
_BLOCK_POLICIES = 8000
# Blocks are smaller where each policy has lists by month, or is valued on many paths.
_BLOCK_OF_LISTS = 256


def looked_up(table: Sequence[Any] | Floats | Ints, places: Ints) -> Any:
    """Keeps a column that is the same for all as one number."""
    entries = np.asarray(table)
    return np.broadcast_to(entries[places[0]], len(places)) if places.strides == (0,) else entries[places]


def run_off_years(book: Book, coverage: Sequence[Coverage]) -> int:
    """Whole years within which every payment falls."""
    book, oldest = book.compact(), max(each.limit - each.age_shift + each.last_birthday for each in coverage)
    youngest = np.where(book.second_group >= 0, np.fmin(book.age, book.second_age), book.age)
    lifetimes = np.minimum(oldest - youngest, LONGEST_LIFE)
    lasts = np.minimum(book.remaining, np.maximum(lifetimes, book.deferral + book.guarantee - book.duration))
    # A claim may wait for the end of its policy year.
    return ceil(max(np.max(lasts), 0)) + 2


def gross(legs: Floats, axis: int = -1) -> Floats:
    """The four legs of a reserve, from those or from the treaties' eight."""
    if legs.shape[axis] == len(LEGS):
        return legs
    own = np.moveaxis(legs, axis, 0)
    four = own[: len(LEGS)].copy()
    four[BENEFITS] += own[PENSIONS]
    return np.moveaxis(four, 0, axis)


def has_states(book: Book) -> Column:
    return (book.product == DISABILITY) | (book.product == LAST_SURVIVOR) | has_spouse(book)


def by_time(traced: Floats) -> Floats:
    """[..., period] from [..., bucket, year]."""
    return traced.swapaxes(-1, -2).reshape(*traced.shape[:-2], -1)


def evenly(per_year: int) -> Floats:
    """The points of the year at which so many equal buckets begin."""
    return np.arange(per_year) / per_year


def cut_at(time: float) -> tuple[int, Floats]:
    """The year in which a time falls, and buckets of which the last begins then."""
    whole, rest = divmod(round(time, 9), 1)
    return int(whole), np.unique([0.0, rest])


def period_starts(buckets: Floats, count: int) -> Floats:
    years, places = np.divmod(np.arange(count), len(buckets))
    return years + buckets[places]


@dataclass(frozen=True)
class Flows:
    """`all_legs` is [policy, shock, leg], where any second shock is the central mortality. `all_booked` is
    [key, kind, curve, half, row, period], where the second half holds the treaties' legs.

    `all_timed` is [leg, (Σ t · worth, Σ t² · worth)]. `batches` is as `Pricing.add` returns it.
    """

    all_legs: Floats
    all_booked: Floats
    all_timed: Floats
    batches: Floats | float = 0.0
    weights: Floats | float = 0.0
    held: Tree = field(default_factory=dict)

    @cached_property
    def legs(self) -> Floats:
        """[policy, leg]."""
        return gross(self.all_legs[:, 0])

    @cached_property
    def values(self) -> Floats:
        return self.legs @ SIGNS

    @cached_property
    def totals(self) -> Floats:
        """By leg. numpy sums so long an axis several times as fast by a product."""
        return np.ones(len(self.legs)) @ self.legs

    @property
    def timed(self) -> Floats:
        return gross(self.all_timed, 0)

    def by_leg(self, first_row: int) -> Floats:
        """[key, kind, curve, leg, period] of the cash, or from `WORTH` of its present value."""
        rows = self.all_booked[:, :, :, :, first_row : first_row + len(LEGS)]
        return rows.reshape(*rows.shape[:3], -1, rows.shape[-1])

    @cached_property
    def cash(self) -> Floats:
        """[key, leg, period]."""
        return gross(self.by_leg(0).sum(axis=(1, 2)), 1)

    @cached_property
    def worth(self) -> Floats:
        """The present value of the net cash, as [curve, period]."""
        return SIGNS @ gross(self.by_leg(WORTH).sum(axis=(0, 1)), 1)

    @cached_property
    def counts(self) -> Floats:
        """[row of `COUNTS`, period]."""
        return self.all_booked[:, :, :, 0, IN_FORCE : IN_FORCE + len(COUNTS)].sum(axis=(0, 1, 2))


class Attaching(Protocol):
    """What has something to attach to each policy of a book."""

    @property
    def by_month(self) -> bool: ...

    def attach(self, portfolio: "Portfolio", part: slice, records: Floats, attached: Attachments) -> None: ...

    def take(self, rows: slice | Ints) -> Self: ...


@dataclass(frozen=True)
class Portfolio:
    """The book is on its basis: its groups are those of `tables`, and its codes are rows of `assumptions`.

    Every payment falls within so many `years`. Contracts' lists of death benefits lie in `schedules`.
    `reserving` attaches the reserve that a surrender may take a share of.
    With `ceding`, projections have the treaties' legs, and a net side. Any `discounting` replaces the `interest` in
    present values alone.
    """

    book: Book
    tables: SurvivalTables
    interest: Curves
    prices: Curves
    assumptions: Sequence[ProductAssumptions]
    years: int
    schedules: Sequence[float] = (0.0,)
    shock: Shock = field(default_factory=Shock)
    market: Market = field(default_factory=Market)
    reserving: Attaching | None = None
    ceding: Attaching | None = None
    discounting: Curves | None = None

    def pricing_under(self, others: Sequence["Portfolio"], **run: float) -> Pricing:
        """For projecting each policy on its own assumptions and then on the others' shocks and lapses."""
        charges, schedules = zip(
            *(tabulated(each.assumptions, self.schedules) for each in (self, *others)), strict=True
        )
        shocks = [each.shock for each in (self, *others)]
        lists = np.array([each.values for each in schedules], float)
        basis = self.tables, self.interest, self.prices, charges[0], lists
        return Pricing(*basis, shocks, Run(**run), self.market, self.discounting)

    @cached_property
    def pricing(self) -> Pricing:
        return self.pricing_under([])

    @property
    def sides(self) -> int:
        return 1 if self.ceding is None else 2

    @property
    def leg_count(self) -> int:
        return len(LEGS) if self.ceding is None else TREATY_LEGS

    @cached_property
    def has_accounts(self) -> bool:
        return bool(np.any(self.book.compact().is_a("unit_linked")))

    def on_central_path(self) -> "Portfolio":
        return replace(self, shock=self.shock._replace(expected=False))

    def take(self, rows: slice | Ints) -> "Portfolio":
        reserving, ceding = (each and each.take(rows) for each in (self.reserving, self.ceding))
        return replace(self, book=self.book.take(rows), reserving=reserving, ceding=ceding)

    def block(self, part: slice) -> tuple[Floats | Policies, Attachments | None]:
        """Some policies as the projection takes them. What is attached to them is worked out from whole records."""
        if self.reserving is None and self.ceding is None and not self.has_accounts:
            return self.book.varying(part), None
        return self.whole_block(part)

    def whole_block(self, part: slice) -> tuple[Floats, Attachments | None]:
        records, attached = self.book.records(part), None
        for each in filter(None, (self.reserving, self.ceding)):
            attached = attached or Attachments.blank(len(records))
            each.attach(self, part, records, attached)
        return records, attached

    def in_blocks(self, work: Callable[[slice], Part], runner: Runner, by_month: bool = False) -> Part:
        """The sum of what `work` gives for each part of the book."""
        listed = by_month or self.has_accounts or (self.reserving is not None and self.reserving.by_month)
        size = _BLOCK_OF_LISTS if listed else _BLOCK_POLICIES
        return runner.fold(
            lambda number: work(slice(number * size, (number + 1) * size)), ceil(len(self.book) / size), add_up
        )

    def legs_under(self, others: Sequence["Portfolio"], runner: Runner) -> Floats:
        """Present values [policy, this and then each other, leg], with any treaties' legs."""
        pricing = self.pricing_under(others)

        def work(part: slice) -> dict[str, list[Floats]]:
            records, attached = self.block(part)
            out = Outputs(np.zeros((len(records), 1 + len(others), self.leg_count)))
            pricing.add(records, out, attached=attached)
            return {"legs": [out.values]}

        return np.concatenate(self.in_blocks(work, runner)["legs"])

    def legs_on(self, curves: Sequence[Accrual], runner: Runner) -> Floats:
        """Present values [policy, curve, leg], with each of these in turn as the interest of all."""
        if self.has_accounts:
            # They earn it too.
            return np.hstack([replace(self, interest=Curves((each,))).legs_under([], runner) for each in curves])
        own = replace(self, discounting=Curves(tuple(curves)))
        shocks = (
            self.shock._replace(curves_on=place, same_counts=True, same_lapses=True) for place in range(1, len(curves))
        )
        return own.legs_under([replace(own, shock=each) for each in shocks], runner)

    def legs(self, runner: Runner) -> Floats:
        """Present values [policy, leg], before any treaties."""
        return replace(self, ceding=None).legs_under([], runner)[:, 0]

    def _state_rows(self, part: slice) -> int:
        book = self.book
        return STATES * bool(has_states(Book(product=book.product[part], second_group=book.second_group[part])).any())

    def traces(self, part: slice, buckets: Floats, size: int) -> Iterator[tuple[slice, Floats]]:
        """[policy, row, bucket, year] by the rows in `records`, for so many of some policies at a time."""
        records, attached = (self if self.ceding is None else replace(self, ceding=None)).whole_block(part)
        years = run_off_years(Book.of_records(records), self.tables.coverage) if len(buckets) > 1 else self.years
        shape = TRACED_STATES + self._state_rows(part), len(buckets), padded(years)
        for own in (slice(first, first + size) for first in range(0, len(records), size)):
            out = Outputs(np.zeros((0, 0, 0)), traced=np.zeros((len(records[own]), *shape)))
            self.pricing.add(records[own], out, buckets, attached=attached and attached.take(own))
            yield own, out.traced

    def traced(self, part: slice, buckets: Floats) -> Floats:
        return next(self.traces(part, buckets, len(self.book)))[1]

    def flows(
        self,
        per_year: int,
        runner: Runner,
        keys: Ints | None = None,
        kinds: Ints | None = None,
        worth_by_period: bool = False,
        weighing: Callable[[slice, Floats], Floats] | None = None,
        holding: Callable[[slice, Floats], Mapping[str, Any]] | None = None,
    ) -> Flows:
        """In periods of 1/`per_year`. `keys` and `kinds` each put every policy in a group.

        By default `worth` is right only by year. With `weighing`, policies are also projected on the central
        mortality, and it turns the weights of each part of the book into something that can be added up. `holding`
        does the same with who is in force as each year begins.
        """
        central = [replace(self, shock=self.shock._replace(expected=False, same_lapses=True))] if weighing else []
        pricing, buckets = self.pricing_under(central, worth_by_bucket=worth_by_period), evenly(per_year)
        axes = keys, kinds, self.book.curve if len(self.interest.each) > 1 else None
        shape = *(1 if each is None else int(each.max()) + 1 for each in axes[:2]), len(self.interest.each), self.sides

        def work(part: slice) -> dict[str, Any]:
            (records, attached), (booked, timed) = self.block(part), booking(prod(shape), per_year, self.years)
            out = Outputs(np.zeros((len(records), 1 + len(central), self.leg_count)), booked=booked, timed=timed)
            if weighing:
                statuses = 3 if (self.book.second_group[part] >= 0).any() else 1
                out = out._replace(weights=np.zeros((len(records), self.sides, statuses, padded(self.years))))
            if holding:
                out = out._replace(traced=np.zeros((len(records), 1 + self._state_rows(part), 1, padded(self.years))))
            places = [0 if each is None else each[part] for each in axes]
            own = (
                np.ravel_multi_index([*places, np.zeros(len(records), int)], shape)
                if prod(shape) > self.sides
                else None
            )
            batches = pricing.add(records, out, buckets, own, attached)
            weights = weighing(part, out.weights) if weighing else 0.0
            found = {"legs": [out.values], "booked": booked, "timed": timed, "batches": batches, "weights": weights}
            return found | dict(holding(part, out.traced) if holding else {})

        found = self.in_blocks(work, runner)
        booked = by_period(found.pop("booked"))[..., : self.years * per_year]
        booked = booked.reshape(*shape, *booked.shape[1:])
        legs, timed, batches, weights = (found.pop(name) for name in ("legs", "timed", "batches", "weights"))
        return Flows(np.concatenate(legs), booked, timed, batches, weights, found)

    def booked_until(self, time: float, runner: Runner) -> Floats:
        """[policy, half, row]: the cash, its worth and the counts of all periods before this time."""
        (year, buckets), pricing = cut_at(time), self.pricing_under([], years=time, worth_by_bucket=True)

        def work(part: slice) -> dict[str, list[Floats]]:
            records, attached = self.block(part)
            booked, timed = booking(len(records) * self.sides, len(buckets), int(time) + 1)
            out = Outputs(np.zeros((len(records), 0, self.leg_count)), booked=booked, timed=timed)
            pricing.add(records, out, buckets, np.arange(len(records)) * self.sides, attached)
            earlier = booked[..., : year + 1].sum(axis=(2, 3))
            earlier += booked[:, :, 0, year + 1] if len(buckets) > 1 else 0
            return {"rows": [earlier.reshape(len(records), self.sides, -1)]}

        return np.concatenate(self.in_blocks(work, runner)["rows"]) * (time > 0)

    def run_off(self, worth: Floats, per_year: int = 1) -> Floats:
        """The value that is expected as each period begins, in the money of then, from `worth` [curve, period]."""
        ahead = np.cumsum(worth[:, ::-1], axis=1)[:, ::-1]
        return (ahead * np.exp(self.interest.at(np.arange(worth.shape[1]) / per_year))).sum(axis=0)
