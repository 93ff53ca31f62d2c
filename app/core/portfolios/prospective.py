"""The reserve at each later time, from a projection that runs forward.

With A(t) the worth of what is paid after t, and l(t) who is in force then, one policy needs V(t) = A(t) / l(t), with
interest to t. A policy with several states is projected from each of them, and its reserves by state solve

    Aᵢ(t) = Σⱼ pᵢⱼ(0, t) · Vⱼ(t)

(Dickson, Hardy and Waters (2020), chapter 8).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core import lanes
from app.core.arrays import Floats, Ints
from app.core.compiled import kernel
from app.core.lanes import add_at, entry
from app.core.portfolios.valuation import Portfolio, by_time, evenly, has_states, period_starts
from app.core.reserving.cash_flows import records as rows
from app.core.reserving.cash_flows.records import STATES, TRACED_GUARANTEED, TRACED_IN_FORCE, TRACED_STATES
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import Column, anywhere
from app.core.reserving.policies.streams import BENEFITS, LEGS, PREMIUMS, SIGNS, SLACK, has_spouse

# Recoveries make a policy forget where it started. Once this little is left of that, it is started again.
_REMEMBERED = 1e-5
# So many policies' traces stay in the processor's cache.
_AT_ONCE = 400


@dataclass(frozen=True)
class Started:
    """Attaches to each policy that its time 0 is so many years `earlier`, or that it starts later in some state."""

    earlier: Floats
    state: int = -1
    year: Ints | None = None
    by_month = False

    def attach(self, portfolio: Portfolio, part: slice, records: Floats, attached: Attachments) -> None:
        attached.rows["offset"], attached.rows["state"] = -self.earlier[part], self.state
        attached.rows["start"] = 0 if self.year is None else self.year[part]

    def take(self, rows: slice | Ints) -> Self:
        return replace(self, earlier=self.earlier[rows], year=None if self.year is None else self.year[rows])


@kernel("void(f8[:, :, :, ::1], f8[:, ::1], f8[:, ::1], i8[:], f8[:, :], f8[:, ::1])", uses=[lanes, rows])
def _hold(traced: Floats, counts: Floats, grown: Floats, curves: Ints, dates: Floats, out: Floats) -> None:
    """The reserves of `counts` [policy, period] policies. Guaranteed payments are owed for all who reached retirement.

    `dates` holds the period of retirement, the time of the end, and the period that is the first of `counts`.
    """
    per_year, width = traced.shape[2], traced.shape[3]
    row = per_year * width
    for policy in range(len(traced)):
        own, ahead, guaranteed, curve = policy * traced.shape[1] * row, 0.0, 0.0, curves[policy]
        retired, first = min(int(dates[0, policy]), row - 1), int(dates[2, policy])
        year, bucket = int(min(dates[1, policy] + SLACK, width - 1)) + 1, 0
        for period in range(year * per_year - 1, first - 1, -1):
            year, bucket = (year, bucket - 1) if bucket else (year - 1, per_year - 1)
            at = own + bucket * width + year
            for leg in range(len(SIGNS)):
                ahead += SIGNS[leg] * entry(traced, at + leg * row)
            guaranteed += entry(traced, at + TRACED_GUARANTEED * row)
            if period - first < out.shape[1]:
                in_force, place = entry(traced, at + TRACED_IN_FORCE * row), policy * out.shape[1] + period - first
                held = ahead * entry(counts, place) / in_force if in_force > 1e-200 else 0.0
                if guaranteed:
                    if period > retired:
                        in_force = traced[policy, TRACED_IN_FORCE, retired % per_year, retired // per_year]
                    held += guaranteed * counts[policy, min(period, retired)] / in_force if in_force > 1e-200 else 0.0
                add_at(out, place, held * entry(grown, curve * grown.shape[1] + period))


@kernel("void(f8[:, :, :, ::1], f8[::1], f8[:, ::1])", uses=[lanes, rows])
def _charge(traced: Floats, initial: Floats, legs: Floats) -> None:
    """Fills `legs` [policy, (benefits, premiums)], and then scales the premiums to pay for those and the `initial`."""
    for policy in range(len(traced)):
        premiums = traced[policy, PREMIUMS, 0]
        paid, received = traced[policy, BENEFITS, 0].sum(), premiums.sum()
        legs[policy, 0], legs[policy, 1] = paid, received
        if received:
            premiums *= (paid + initial[policy]) / received


def _held(
    basis: Portfolio, traces: Iterable[tuple[slice, Floats]], counts: Floats, times: Floats, first: Column = 0.0
) -> Floats:
    book, out, grown = basis.book, np.zeros(counts.shape), np.exp(basis.interest.at(times))
    retired = np.searchsorted(times, book.deferral - book.duration - SLACK) if anywhere(book.compact().guarantee) else 0
    dates = np.array(np.broadcast_arrays(retired, book.remaining, first), float)
    counts, curves = np.ascontiguousarray(counts), book.curve.copy()
    for part, traced in traces:
        _hold(traced, counts[part], grown, curves[part], dates[:, part], out[part])
    return out


def reserves_from_issue(basis: Portfolio, years: Floats, initial: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """For policies with one state and a premium of 1, which were moved back by whole `years` to before their issue.

    Each pays the premium that meets its benefits and an `initial` expense. Returns the reserves of `counts`
    [policy, year since the move] policies, and the worth [policy, (benefits, premiums)] at a premium of 1.
    """
    legs = np.zeros((len(years), 2))

    def charged() -> Iterator[tuple[slice, Floats]]:
        for part, traced in basis.traces(slice(0, len(years)), evenly(1), _AT_ONCE):
            _charge(traced, initial[part], legs[part])
            yield part, traced

    return _held(basis, charged(), counts, np.arange(counts.shape[1] + years.max()), years), legs


def _from_each_state(basis: Portfolio, buckets: Floats, years: Ints) -> list[Floats]:
    earlier = basis.reserving.earlier if isinstance(basis.reserving, Started) else np.zeros(len(years))
    return [
        replace(basis, reserving=Started(earlier, state, years)).traced(slice(0, len(years)), buckets)
        for state in range(STATES)
    ]


def _over(worth: Floats, count: Floats) -> Floats:
    return np.divide(worth, count, out=np.zeros_like(worth), where=count > 1e-200)


def _by_state(basis: Portfolio, buckets: Floats, traces: list[Floats], years: Ints) -> Floats:
    """V as [policy, state, period], discounted to time 0 and without guaranteed payments. Nobody leaves state 2."""
    per_year = len(buckets)
    paid = (by_time(np.einsum("l,plby->pby", SIGNS, each[:, : len(LEGS)])) for each in traces)
    ahead = [np.cumsum(each[:, ::-1], axis=1)[:, ::-1] for each in paid]
    (p00, p01, p02), (p10, p11, _), (_, _, p22) = (by_time(each[:, TRACED_STATES:]).swapaxes(0, 1) for each in traces)
    third, apart = _over(ahead[2], p22), p00 * p11 - p01 * p10
    rest = ahead[0] - p02 * third
    second = _over(ahead[1] - _over(p10 * rest, p00), p11 - _over(p01 * p10, p00))
    values = np.stack([_over(rest - p01 * second, p00), second, third], axis=1)
    forgotten = (p10 > 0) & (apart < _REMEMBERED * p00 * p11)
    if len(again := np.flatnonzero(forgotten.any(axis=1))):
        own, since = basis.take(again), np.maximum(forgotten[again].argmax(axis=1) // per_year, years[again] + 1)
        later = _by_state(own, buckets, _from_each_state(own, buckets, since), since)[..., : values.shape[2]]
        kept = values[again, :, : later.shape[2]]
        values[again, :, : later.shape[2]] = np.where(
            np.arange(later.shape[2]) < per_year * since[:, None, None], kept, later
        )
    return values


def reserves_ahead(basis: Portfolio, buckets: Floats, counts: Floats) -> Floats:
    """[policy, state, period]: the reserves of `counts` policies, as each period begins.

    `counts` has the traced rows of who is in force, and if any policy has several states, of who is in each.
    """
    book, periods = basis.book, counts.shape[2]
    times = period_starts(buckets, periods)
    if not len(several := np.flatnonzero(has_states(book) * book.count)):
        return _held(basis, basis.traces(slice(0, len(book)), buckets, _AT_ONCE), counts[:, 0], times)[:, None]
    reserves, plain = np.zeros((len(book), STATES, periods)), np.setdiff1d(np.arange(len(book)), several)
    if len(plain):
        reserves[plain, :1] = reserves_ahead(basis.take(plain), buckets, counts[plain])
    own, counts, now = basis.take(several), counts[several, 1:], np.zeros(len(several), int)
    values = _by_state(own, buckets, traces := _from_each_state(own, buckets, now), now)[..., :periods]
    width, grown = values.shape[2], np.exp(basis.interest.at(times))
    reserves[several, :, :width] = values * counts[..., :width] * grown[own.book.curve, None, :width]
    if (traced := traces[0])[:, TRACED_GUARANTEED].any():
        # A member's spouse has no guarantee of their own.
        having = np.where(has_spouse(own.book)[:, None], [1.0, 1.0, 0.0], 1.0)
        traced[:, : len(LEGS)] = 0
        traced[:, TRACED_IN_FORCE] = np.einsum("ps,psby->pby", having, traced[:, TRACED_STATES:])
        reserves[several, 0] += _held(own, [(slice(None), traced)], np.einsum("ps,pst->pt", having, counts), times)
    return reserves
