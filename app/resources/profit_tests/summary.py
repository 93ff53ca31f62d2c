"""Cells' profits as figures. A mix is their weighted sum, and is measured as one policy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.pricing.measures import payback_years, returns, strains
from app.core.pricing.profits import Priced
from app.core.reserving.policies.streams import BENEFITS, COMMISSION, EXPENSES, PREMIUMS, SIGNS


def _joined(parts: Sequence[Floats]) -> Floats:
    """Arrays [policy, ..., entry] of any lengths."""
    if len(parts) == 1:
        return parts[0]
    width = max(each.shape[-1] for each in parts)
    return np.concatenate([np.pad(each, [(0, 0)] * (each.ndim - 1) + [(0, width - each.shape[-1])]) for each in parts])


def _each(amounts: Floats, counts: Floats) -> Floats:
    """NaN where nobody is in force, though a guarantee may still be paid."""
    return np.divide(amounts, counts, out=np.where(amounts == 0, 0.0, np.nan), where=counts > 1e-100)


@dataclass(frozen=True)
class Summary:
    """Each of `arrays` is [policy, ..., entry], and is linear in the policies."""

    per_year: int
    rate: float
    periods: Ints
    arrays: dict[str, Floats]

    @classmethod
    def of(cls, priced: Priced, rate: float, with_sources: bool = False) -> Self:
        profits = priced.profits
        arrays = {"signature": profits.rounded, "in_force": profits.in_force}
        arrays |= {"premiums": priced.premiums_worth(rate)[:, None], "npv": profits.npv(rate)[:, None]}
        if priced.capital is not None:
            arrays["capital_flows"] = profits.before_capital - profits.signature
        if with_sources:
            arrays |= {"cash": priced.cash(), "reserves": profits.reserves, "capital": profits.capital}
        return cls(profits.per_year, rate, profits.periods, arrays)

    @classmethod
    def of_all(cls, parts: Sequence[Self]) -> Self:
        first, periods = parts[0], np.concatenate([each.periods for each in parts])
        arrays = {name: _joined([each.arrays[name] for each in parts]) for name in first.arrays}
        return cls(first.per_year, first.rate, periods, arrays)

    def mixed(self, weights: Floats) -> Self:
        arrays = {name: np.tensordot(weights, each, 1)[None] for name, each in self.arrays.items()}
        return type(self)(self.per_year, self.rate, self.periods[weights > 0].max(keepdims=True), arrays)

    @property
    def times(self) -> Floats:
        return np.arange(self.arrays["signature"].shape[1]) / self.per_year

    @property
    def npv(self) -> Floats:
        return self.arrays["npv"][:, 0]

    def returns(self) -> dict[str, Sequence[object]]:
        """The fields of `Returns`, as columns."""
        irr, roots, reasons = zip(*returns(self.arrays["signature"], self.times), strict=True)
        margins = _each(self.npv, self.arrays["premiums"][:, 0]).tolist()
        return {"npv": self.npv.tolist(), "irr": irr, "irr_roots": roots, "irr_reason": reasons, "margin": margins}

    def _lists(self, entries: Floats) -> list[list[float]]:
        return [each[: count + 1] for each, count in zip(entries.tolist(), self.periods.tolist(), strict=True)]

    def figures(self) -> dict[str, Sequence[object]]:
        """The fields of `Profit` that the signature gives, as columns."""
        signature, costs = self.arrays["signature"], self.arrays.get("capital_flows")
        discounts = (1 + self.rate) ** -self.times
        return self.returns() | {
            "premiums_value": self.arrays["premiums"][:, 0].tolist(),
            "strain": strains(signature).tolist(),
            "payback_year": payback_years(signature, self.times, self.rate),
            "cost_of_capital": [None] * len(signature) if costs is None else (costs @ discounts).tolist(),
            "profit_vector": self._lists(_each(signature, self.arrays["in_force"])),
            "profit_signature": self._lists(signature),
        }

    def sources(self) -> Json:
        """The `ProfitSources` of the first policy. The interest is what its cash and reserves leave to explain."""
        count = int(self.periods[0]) + 1
        signature, in_force, cash, reserves, capital = (
            self.arrays[name][0, ..., :count] for name in ("signature", "in_force", "cash", "reserves", "capital")
        )
        set_aside, locked_in = np.diff(reserves, prepend=0), np.diff(capital, prepend=0)
        interest = signature + SIGNS @ cash + set_aside + locked_in
        interest[0] = 0.0
        flows = {"premiums": cash[PREMIUMS], "expenses": cash[EXPENSES], "commission": cash[COMMISSION]}
        flows |= {"interest": interest, "claims": cash[BENEFITS], "change_in_reserve": set_aside}
        flows |= {"change_in_capital": locked_in, "profit": signature}
        found: Json = {"times": list(range(count)), "in_force": in_force.tolist()}
        found |= {name: _each(each, in_force).tolist() for name, each in flows.items()}
        staying = np.append(in_force[1:], 0.0)
        found |= {"reserve": _each(reserves, staying).tolist(), "capital": _each(capital, staying).tolist()}
        return found if "capital_flows" in self.arrays else found | {"change_in_capital": None, "capital": None}
