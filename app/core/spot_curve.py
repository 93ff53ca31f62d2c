"""A term structure of interest."""

from dataclasses import dataclass, fields
from typing import Literal, Self

import numpy as np

from app.core.arrays import Floats, Tree

Compounding = Literal["annual", "semiannual", "quarterly", "monthly", "continuous"]

_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


@dataclass(frozen=True)
class SpotCurve:
    """`terms` are in years, positive and rising. `log_discounts` are the logs of the prices of 1 due at them."""

    name: str
    terms: Floats
    log_discounts: Floats

    @classmethod
    def from_rates(cls, name: str, terms: Floats, rates: Floats, compounding: Compounding) -> Self:
        times = _TIMES_A_YEAR.get(compounding)
        return cls(name, terms, -terms * (times * np.log1p(rates / times) if times else rates))

    @property
    def annual_rates(self) -> Floats:
        return np.expm1(-self.log_discounts / self.terms)

    def log_discount(self, times: Floats) -> Floats:
        """The forward rate is constant between terms, and the last one holds beyond the last term."""
        terms, logs = np.append(0.0, self.terms), np.append(0.0, self.log_discounts)
        last_slope = (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
        return np.interp(times, terms, logs) + last_slope * np.maximum(times - terms[-1], 0)

    def to_tree(self) -> Tree:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(**tree)
