"""A valuation's flows after its treaties: each one's own, their sum, and what stays net."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Json
from app.core.portfolios.hedges import Position
from app.core.portfolios.treaties import EXPECTED_PENSIONS, Cessions
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.accrual import Accrual
from app.core.reserving.cash_flows.records import WORTH
from app.core.reserving.policies.streams import BENEFITS, COMMISSION, PENSIONS, PREMIUMS, SIGNS
from app.resources.valuations.reporting import by_year, cash_flow_fields, periods_used, present_values
from app.resources.valuations.schemas import TreatyResult
from app.resources.valuations.treaty_terms import IndexHedge, QForward, Treaty


@dataclass(frozen=True)
class Ceded:
    """`positions` are what belongs to no policy, by the treaty's place."""

    cessions: Cessions
    portfolio: Portfolio
    flows: Flows
    per_year: int
    positions: Mapping[int, Position] = field(default_factory=dict)

    @property
    def _curve(self) -> Accrual:
        return self.portfolio.interest.each[0]

    @cached_property
    def value(self) -> float:
        return float(self.by_treaty.sum(axis=0) @ SIGNS)

    @cached_property
    def _legs(self) -> Floats:
        return self.cessions.with_expected(self.flows.all_legs[:, 0])

    @cached_property
    def by_policy(self) -> Floats:
        return self.cessions.by_policy(self._legs)

    @cached_property
    def by_treaty(self) -> Floats:
        """[treaty, leg]."""
        legs = self.cessions.by_treaty(self._legs)
        for place, each in self.positions.items():
            legs[place] += each.legs @ each.discounts(self._curve)
        return legs

    @cached_property
    def cash(self) -> Floats:
        """[treaty, leg, period]."""
        cash = self.cessions.over_time(self.flows.by_leg(0)).sum(axis=(0, 1))
        for place, each in self.positions.items():
            cash[place] += each.by_period(each.legs, self.per_year, cash.shape[-1])
        return cash

    @cached_property
    def periods(self) -> int:
        return max(periods_used(self.flows.cash), periods_used(self.cash))

    @cached_property
    def worth(self) -> Floats:
        """Of the net cash that is ceded, as [curve, period]."""
        worth = SIGNS @ self.cessions.over_time(self.flows.by_leg(WORTH)).sum(axis=(0, 2))
        for each in self.positions.values():
            worth[0] += SIGNS @ each.by_period(each.legs * each.discounts(self._curve), self.per_year, worth.shape[-1])
        return worth

    @cached_property
    def fixed(self) -> Floats:
        """By year: the present value of what swaps cost the insurer, which no scenario of mortality changes."""
        pensions = self.flows.by_leg(WORTH)[:, :, :, PENSIONS].sum(axis=(0, 2))
        return by_year(self.cessions.kept[: len(pensions), EXPECTED_PENSIONS] @ pensions, self.per_year)

    def _result(self, place: int, treaty: Treaty) -> TreatyResult:
        legs, covers = self.by_treaty[place], np.asarray(self.cessions.terms[:, place].any(axis=(1, 2)))
        result = TreatyResult(
            type=treaty.type,
            name=treaty.name,
            policies=None if isinstance(treaty, IndexHedge) else int(covers[self.cessions.kinds].sum()),
            value=legs @ SIGNS,
            recoveries=legs[BENEFITS],
            allowances=legs[COMMISSION],
            premiums=legs[PREMIUMS],
            cash_flows=cash_flow_fields(self.cash[place], self.per_year, self.periods)["cash_flows"],
            fee=getattr(treaty, "fee", None),
        )
        if position := self.positions.get(place):
            result.unallocated, result.amount = position.value(self._curve), position.amount if position.leg else None
            if isinstance(treaty, QForward):
                result.rate, result.expected_rate = -float(position.fixed[0]), -float(position.floating()[0])
        return result

    def treaties(self, stated: Sequence[Treaty]) -> list[TreatyResult]:
        return [self._result(place, treaty) for place, treaty in enumerate(stated)]

    def side(self, net: bool) -> Json:
        """The fields of a `Side`."""
        parts, flows = (self.by_treaty.sum(axis=0), self.cash.sum(axis=0), self.worth), self.flows
        wholes = flows.totals, flows.cash.sum(axis=0), flows.worth
        legs, cash, worth = (whole - part if net else part for whole, part in zip(wholes, parts, strict=True))
        periods = self.periods
        reserves = self.portfolio.run_off(by_year(worth, self.per_year))[: -(-periods // self.per_year)]
        fields = {"value": float(legs @ SIGNS), "present_values": present_values(legs), "reserves": reserves.tolist()}
        return fields | cash_flow_fields(cash, self.per_year, periods)
