"""A book's flows as a valuation shows them: totals, groups, cash flows and sensitivity to interest."""

from collections.abc import Sequence
from math import prod
from typing import TypedDict

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.errors import InputError, within
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.cash_flows.records import COUNTS
from app.core.reserving.policies.streams import LEGS, SIGNS
from app.resources.portfolios.service import StoredPortfolio
from app.resources.valuations.schemas import PolicyCounts, PolicyGroup, PortfolioCashFlows, PresentValues

PER_YEAR = {"yearly": 1, "monthly": 12}
_MOST_GROUPED_NUMBERS = 500_000


class CashFlowFields(TypedDict):
    """Of a `ValuationResult` or a `PolicyGroup`."""

    cash_flows: PortfolioCashFlows
    monthly_cash_flows: PortfolioCashFlows | None


class FlowFields(CashFlowFields):
    """The fields of a `ValuationResult` that the flows give."""

    value: float
    present_values: PresentValues
    policies: int
    by_product: dict[str, float]
    by_group: dict[str, float]
    groups: list[PolicyGroup] | None
    counts: PolicyCounts
    reserves: list[float]
    duration: float | None
    convexity: float | None
    leg_durations: dict[str, float]


def grouping(stored: StoredPortfolio, columns: Sequence[str], periods: int) -> tuple[list[dict[str, str]], Ints | None]:
    """The combinations of these columns' labels that occur, and each policy's."""
    if not columns:
        return [], None
    labelled = []
    for place, name in enumerate(columns):
        with within(f"/by/{place}"):
            labelled.append(stored.column(name))
    shape = [len(labels) for labels, _ in labelled]
    most = _MOST_GROUPED_NUMBERS // periods
    if max(shape) <= most and prod(shape) < 2**62:
        found, keys = np.unique(np.ravel_multi_index([codes for _, codes in labelled], shape), return_inverse=True)
        if len(found) <= most:
            picks = zip(*np.unravel_index(found, shape), strict=True)
            return [{name: labelled[at][0][each[at]] for at, name in enumerate(columns)} for each in picks], keys
    raise InputError(f"That makes more than {most:,} groups. Use fewer columns, or yearly cash flows.", "/by")


def present_values(legs: Floats) -> PresentValues:
    return PresentValues(**dict(zip(LEGS, legs.tolist(), strict=True)))


def cash_flows_of(cash: Floats) -> PortfolioCashFlows:
    legs: Json = dict(zip(LEGS, cash.tolist(), strict=True))
    return PortfolioCashFlows.model_construct(times=list(range(cash.shape[1])), net=(SIGNS @ cash).tolist(), **legs)


def counts_of(counts: Floats, periods: int) -> PolicyCounts:
    """From [row, period]."""
    rows: Json = dict(zip(COUNTS, np.maximum(counts[:, :periods], 0).tolist(), strict=True))
    return PolicyCounts.model_construct(times=list(range(periods)), **rows)


def totals_by(names: Sequence[str], codes: Ints, values: Floats) -> dict[str, float]:
    if codes.strides == (0,):
        return {names[codes[0]]: float(values.sum())}
    totals = np.bincount(codes, values)
    return {names[code]: float(totals[code]) for code in np.flatnonzero(np.bincount(codes))}


def periods_used(booked: Floats) -> int:
    return int(np.flatnonzero(booked.reshape(-1, booked.shape[-1]).any(axis=0)).max(initial=0)) + 1


def by_year(cash: Floats, per_year: int) -> Floats:
    return cash.reshape(*cash.shape[:-1], -1, per_year).sum(axis=-1)


def cash_flow_fields(cash: Floats, per_year: int, periods: int) -> CashFlowFields:
    """From [leg, period], for so many periods."""
    yearly = cash_flows_of(by_year(cash, per_year)[:, : -(-periods // per_year)])
    return {"cash_flows": yearly, "monthly_cash_flows": cash_flows_of(cash[:, :periods]) if per_year > 1 else None}


def report(
    stored: StoredPortfolio,
    portfolio: Portfolio,
    flows: Flows,
    per_year: int,
    labels: list[dict[str, str]],
    keys: Ints | None,
) -> FlowFields:
    book, totals = stored.book, flows.totals
    periods, value = periods_used(flows.cash), float(flows.values.sum())
    groups = None
    if keys is not None:
        sums = np.array([np.bincount(keys, column) for column in (*flows.legs.T, book.count, None)]).T
        groups = [
            PolicyGroup(
                key=label,
                policies=int(row[5]),
                count=row[4],
                value=row[:4] @ SIGNS,
                present_values=present_values(row[:4]),
                **cash_flow_fields(flows.cash[key], per_year, periods),
            )
            for key, (label, row) in enumerate(zip(labels, sums, strict=True))
        ]
    # A value that is nil but for rounding has no duration.
    duration, convexity = (SIGNS @ flows.timed / value).tolist() if abs(value) > 1e-9 * totals.sum() else (None, None)
    return {
        **cash_flow_fields(flows.cash.sum(axis=0), per_year, periods),
        "value": value,
        "present_values": present_values(totals),
        "policies": len(book),
        "by_product": totals_by(*stored.products, flows.values),
        "by_group": totals_by(stored.groups, book.group, flows.values),
        "groups": groups,
        "counts": counts_of(flows.counts, max(periods, periods_used(flows.counts))),
        "reserves": portfolio.run_off(by_year(flows.worth, per_year))[: -(-periods // per_year)].tolist(),
        "duration": duration,
        "convexity": convexity,
        "leg_durations": {
            leg: timed[0] / total for leg, timed, total in zip(LEGS, flows.timed, totals, strict=True) if total
        },
    }
