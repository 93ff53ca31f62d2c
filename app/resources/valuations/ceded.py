"""A valuation's flows after its treaties: each one's own, their sum, and what stays net."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Floats, Json
from app.core.portfolios.treaties import EXPECTED_PENSIONS, Cessions
from app.core.portfolios.valuation import Flows, Portfolio
from app.core.reserving.cash_flows.records import WORTH
from app.core.reserving.policies.streams import BENEFITS, COMMISSION, PENSIONS, PREMIUMS, SIGNS
from app.resources.valuations.reporting import by_year, cash_flow_fields, periods_used, present_values
from app.resources.valuations.schemas import TreatyResult
from app.resources.valuations.treaty_terms import PolicyTreaty


@dataclass(frozen=True)
class Ceded:
    cessions: Cessions
    portfolio: Portfolio
    flows: Flows
    per_year: int

    @cached_property
    def _legs(self) -> Floats:
        return self.cessions.with_expected(self.flows.all_legs[:, 0])

    @cached_property
    def by_policy(self) -> Floats:
        return self.cessions.by_policy(self._legs)

    @cached_property
    def by_treaty(self) -> Floats:
        """[treaty, leg]."""
        return self.cessions.by_treaty(self._legs)

    @cached_property
    def cash(self) -> Floats:
        """[treaty, leg, period]."""
        return self.cessions.over_time(self.flows.by_leg(0)).sum(axis=(0, 1))

    @cached_property
    def worth(self) -> Floats:
        """Of the net cash that is ceded, as [curve, period]."""
        return SIGNS @ self.cessions.over_time(self.flows.by_leg(WORTH)).sum(axis=(0, 2))

    @cached_property
    def fixed(self) -> Floats:
        """By year: the present value of what swaps cost the insurer, which no scenario of mortality changes."""
        pensions = self.flows.by_leg(WORTH)[:, :, :, PENSIONS].sum(axis=(0, 2))
        return by_year(self.cessions.kept[: len(pensions), EXPECTED_PENSIONS] @ pensions, self.per_year)

    def treaties(self, stated: Sequence[PolicyTreaty]) -> list[TreatyResult]:
        rows = np.bincount(self.cessions.kinds) @ self.cessions.terms.any(axis=(2, 3))
        periods = periods_used(self.flows.cash)
        return [
            TreatyResult(
                type=treaty.type,
                name=treaty.name,
                policies=count,
                value=legs @ SIGNS,
                recoveries=legs[BENEFITS],
                allowances=legs[COMMISSION],
                premiums=legs[PREMIUMS],
                cash_flows=cash_flow_fields(cash, self.per_year, periods)["cash_flows"],
            )
            for treaty, count, legs, cash in zip(stated, rows, self.by_treaty, self.cash, strict=True)
        ]

    def side(self, net: bool) -> Json:
        """The fields of a `Side`."""
        parts, flows = (self.by_treaty.sum(axis=0), self.cash.sum(axis=0), self.worth), self.flows
        wholes = flows.legs.sum(axis=0), flows.cash.sum(axis=0), flows.worth
        legs, cash, worth = (whole - part if net else part for whole, part in zip(wholes, parts, strict=True))
        periods = periods_used(flows.cash)
        reserves = self.portfolio.run_off(by_year(worth, self.per_year))[: -(-periods // self.per_year)]
        fields = {"value": float(legs @ SIGNS), "present_values": present_values(legs), "reserves": reserves.tolist()}
        return fields | cash_flow_fields(cash, self.per_year, periods)
