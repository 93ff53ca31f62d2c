"""Calling the projection: policies and a basis in, present values and cash flows out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.lanes import WIDTH
from app.core.reserving.accrual import Accrual
from app.core.reserving.cash_flows.project import project
from app.core.reserving.cash_flows.records import BOOKED_ROWS, Run, Shock
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies.streams import LEGS

# Rounding, and placing a payment a moment before its date, relative to the size of the payments.
_ROUNDING = 1e-10
_NO_KEYS, _NO_MATRIX, _NO_CUBE = np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 0, 0))
_WHOLE_YEARS, _NOT_BOOKED = np.zeros(1), np.empty((0, 0, 0, 0))


def padded(years: int) -> int:
    """The width of an output by year: whole sets of lanes, with room for a year on either side."""
    return (years // WIDTH + 2) * WIDTH


class Outputs(NamedTuple):
    """The arrays that the projection adds to. An empty one is not computed."""

    values: Floats
    """Present values [policy, shock, leg], for as many shocks as it has room for."""
    errors: Floats = _NO_MATRIX
    """Bounds [policy, leg] on the first shock's values, if the last shock is `erring` or nothing is uncertain."""
    booked: Floats = _NOT_BOOKED
    """[key, row, bucket, year from −1], by the rows in `records`. `by_period` puts it in the order of time."""
    timed: Floats = _NO_MATRIX
    """With `booked`, and like it of the first shock: Σ t · worth and Σ t² · worth, as [leg, 2]."""
    weights: Floats = _NO_CUBE
    """[policy, status, year]: the net worth under the last shock, by whose survival, and until when, it depends on."""
    losses: Floats = _NO_MATRIX
    """[shock, year] as `add_losses` gives them, and then the worth of each leg's payments under the first shock."""


def booking(keys: int, buckets: int, years: int) -> tuple[Floats, Floats]:
    """An empty `booked` and `timed`. Each row's year 0 starts a line of the processor's cache."""
    shape = keys, BOOKED_ROWS, buckets, padded(years)
    room = np.zeros(prod(shape) + WIDTH)
    first = (-room.ctypes.data // room.itemsize - 1) % WIDTH
    return room[first : first + prod(shape)].reshape(shape), np.zeros((len(LEGS), 2))


def by_period(booked: Floats) -> Floats:
    """[key, row, period]. A claim that is paid in advance of time 0 is paid at time 0."""
    periods = booked[..., 1:].swapaxes(2, 3).reshape(*booked.shape[:2], -1).copy()
    periods[..., 0] += booked[..., 0].sum(axis=2)
    return periods


@dataclass(frozen=True)
class Pricing:
    """All that the projection needs besides the policies, whose `code` is a row of `charges` [row, field of `Charges`].

    `schedules` has a row for each of the `shocks`, which differ in their lapse rates at most.
    """

    tables: SurvivalTables
    interest: Accrual
    prices: Accrual
    charges: Floats
    schedules: Floats
    shocks: Sequence[Shock] = (Shock(),)
    run: Run = field(default_factory=Run)

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        tables = self.tables
        mortality = tables.groups.ravel(), tables.cells, tables.correlations
        economy = *self.interest.by_piece, self.prices.knots
        return self.charges.ravel(), self.schedules, *mortality, *economy, np.array(self.shocks, float).ravel()

    @cached_property
    def _settings(self) -> Floats:
        errors = {"correlation_error": self.tables.covariance_error, "relative_error": _ROUNDING + self.interest.error}
        return np.array(self.run._replace(**errors), float)

    def add(self, records: Floats, out: Outputs, buckets: Floats = _WHOLE_YEARS, keys: Ints | None = None) -> None:
        """`records` is [policy, field of `Book`]. Buckets start at these points of each year, the first at 0."""
        arguments = *self._arguments, buckets, self._settings, *out
        project(records.ravel(), _NO_KEYS if keys is None else keys, *arguments)
