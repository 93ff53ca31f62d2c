"""Calling the projection: policies and a basis in, present values and cash flows out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.accrual import Curves
from app.core.reserving.cash_flows import accounts
from app.core.reserving.cash_flows.project import project
from app.core.reserving.cash_flows.records import BOOKED_ROWS, Outputs, Run, Shock
from app.core.reserving.cash_flows.rolled import Rolled, months_passed
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.markets import Market
from app.core.reserving.policies.attachments import UNATTACHED, Attachments
from app.core.reserving.policies.book import RECORD, UNIT_LINKED, Policies
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import amounts_by_time
from app.core.reserving.policies.streams import BENEFITS, SLACK, TREATY_LEGS

__all__ = ["Outputs", "Pricing", "booking", "by_period", "padded"]

# Rounding, and placing a payment a moment before its date, relative to the size of the payments.
_ROUNDING = 1e-10
_NO_KEYS, _NO_LISTS = np.empty(0, np.int64), np.empty(0)
_WHOLE_YEARS = np.zeros(1)
# Their monthly lists then stay in the processor's cache.
_ACCOUNTS_AT_ONCE = 256
# What an account's monthly steps can leave out of benefits that are paid at any time, as a share of them.
_MONTHLY_STEPS = 1e-5


def padded(years: int) -> int:
    """The width of an output by year. A policy may be moved back a year, and its claims booked a year either side."""
    return years + 3


def booking(keys: int, buckets: int, years: int) -> tuple[Floats, Floats]:
    """An empty `booked` and `timed`, for so many years."""
    return np.zeros((keys, BOOKED_ROWS, buckets, padded(years))), np.zeros((TREATY_LEGS, 2))


def _has_accounts(records: Floats) -> bool:
    return (records[0, 0] if len(records) == 1 else records[:, 0].max(initial=0)) >= UNIT_LINKED


def by_period(booked: Floats) -> Floats:
    """[key, row, period]. A claim that is paid in advance of time 0 is paid at time 0."""
    periods = booked[..., 1:].swapaxes(2, 3).reshape(*booked.shape[:2], -1).copy()
    periods[..., 0] += booked[..., 0].sum(axis=2)
    return periods


@dataclass(frozen=True)
class Pricing:
    """All that the projection needs besides the policies, whose `code` is a row of `charges` [row, field of `Charges`].

    `schedules` has a row for each of the `shocks`, which differ in their lapse rates at most. Accounts earn the
    `interest`, whatever other `discounting` is given.
    """

    tables: SurvivalTables
    interest: Curves
    prices: Curves
    charges: Floats
    schedules: Floats
    shocks: Sequence[Shock] = (Shock(),)
    run: Run = field(default_factory=Run)
    market: Market = field(default_factory=Market)
    discounting: Curves | None = None

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        tables = self.tables
        mortality = tables.groups.ravel(), tables.cells, tables.correlations
        economy = *(self.discounting or self.interest).by_piece, self.prices.table
        return self.charges.ravel(), self.schedules, *mortality, *economy, np.array(self.shocks, float).ravel()

    @cached_property
    def _settings(self) -> Floats:
        relative = _ROUNDING + max(each.error for each in self.interest.each)
        return np.array(
            self.run._replace(correlation_error=self.tables.covariance_error, relative_error=relative), float
        )

    def _months(self, policies: Any) -> Ints:
        """How many policy months each has still to run."""
        limits = np.array([each.limit - each.age_shift + 1 for each in self.tables.coverage])
        years = np.minimum(
            limits[policies["group"].astype(int)] - policies["age"], min(LONGEST_LIFE, self.run.years + 1)
        )
        months = np.ceil(np.minimum(policies["term"], years + policies["duration"]) * 12 - SLACK)
        return np.maximum(months - months_passed(policies), 0).astype(int)

    def roll_accounts(self, records: Floats) -> Rolled:
        policies, tables, charges = records.ravel().view(RECORD), self.tables, self.charges.ravel()
        linked = (policies["product"] == UNIT_LINKED) & (policies["count"] > 0)
        counts, own = self._months(policies) * linked, self.charges[policies["code"].astype(int)].ravel().view(CHARGES)
        lists = np.empty((len(records), accounts.LISTS, counts.max() + 3))
        lists[:, accounts.LAPSE_FACTORS, : counts.max() // 12 + 3] = 1.0
        rolled = Rolled(
            policies, own, np.flatnonzero(linked), counts, lists, np.zeros(len(records)), np.zeros(self.market.batches)
        )
        basis = charges, self.schedules[0], tables.groups.ravel(), tables.cells, self.interest.table
        furthest = counts.max() + 12 * int(max(-policies["duration"].min(), 0) + 1)
        for paths in (each for each in self.market.paths(policies, own, linked, furthest) if len(each.places)):
            market = paths.returns, paths.deflators, np.array(paths.rolling, float)
            batches = rolled.batches if paths.returns.shape[1] > 1 else _NO_LISTS
            accounts.roll_accounts(
                records.ravel(), paths.places, counts, *basis, *market, lists, rolled.errors, batches
            )
        return rolled

    def amounts(self, wanted: int, records: Floats, times: Floats, attached: Attachments | None = None) -> Floats:
        """As `amounts_by_time` gives them."""
        return amounts_by_time(wanted, records, self.charges, self.schedules[0], self.prices.table, times, attached)

    def _project(
        self, records: Floats | Policies, out: Outputs, buckets: Floats, keys: Ints, attached: Attachments | None
    ) -> None:
        own = (UNATTACHED, _NO_LISTS) if attached is None else (attached.rows.view(float), attached.lists)
        arguments: tuple[Any, ...] = (*own, keys, *self._arguments, buckets, self._settings, *out)
        project(*(records if isinstance(records, Policies) else Policies.of(records)).arrays, *arguments)

    def add(
        self,
        records: Floats | Policies,
        out: Outputs,
        buckets: Floats = _WHOLE_YEARS,
        keys: Ints | None = None,
        attached: Attachments | None = None,
    ) -> Floats | float:
        """`records` is [policy, field of `Book`], or `Policies` that have no accounts.

        Buckets start at these points of each year, the first at 0.
        Returns what chance in the funds adds to the whole value in each batch of paths, up to a constant.
        """
        keys = _NO_KEYS if keys is None else keys
        if isinstance(records, Policies) or not _has_accounts(records):
            self._project(records, out, buckets, keys, attached)
            return 0.0
        attached, batches = attached or Attachments.blank(len(records)), np.zeros(self.market.batches)
        for first in range(0, len(records), _ACCOUNTS_AT_ONCE):
            part = slice(first, first + _ACCOUNTS_AT_ONCE)
            rolled, own = self.roll_accounts(records[part]), out.of(part)
            lists = rolled.attached_to(attached.take(part))
            if len(out.losses):
                values = rolled.surrender_values(np.arange(out.losses.shape[3] + 0.0), self.interest, self.schedules[0])
                lists.add("yearly_surrender_at", rolled.places, values[rolled.places])
            self._project(records[part], own, buckets, keys[part], lists)
            if len(own.errors):
                steps = _MONTHLY_STEPS * own.values[:, 0, BENEFITS] * (rolled.months > 0)
                own.errors[:, BENEFITS] += 4 * rolled.errors + steps
            batches += rolled.batches
        return batches
