"""A term structure of interest."""

import datetime
from dataclasses import dataclass, fields
from typing import Literal, Self

import numpy as np
import scipy

from app.core.arrays import Floats, Tree
from app.core.errors import InputError

Compounding = Literal["annual", "semiannual", "quarterly", "monthly", "continuous"]
Quoted = Literal["spot", "par", "forward", "instantaneous_forward"]

TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
# Forward rates are sought within this force of interest, up or down.
_WIDEST_FORCE = 3.0


def forces_of(rates: Floats, compounding: Compounding) -> Floats:
    times = TIMES_A_YEAR.get(compounding)
    return times * np.log1p(rates / times) if times else rates


def _bootstrapped(terms: Floats, yields: Floats, coupons_a_year: int) -> Floats:
    """Log discounts under which every bond is worth par: y Σ Δᵢ P(tᵢ) + P(T) = 1, solved term by term.

    Coupon dates tᵢ run back from the term T, Δᵢ is the time since the one before, and the forward rate is constant
    between terms.
    """
    known, logs = np.append(0.0, terms), np.zeros(len(terms) + 1)

    def above_par(force: float, last: int, dates: Floats) -> float:
        logs[last] = logs[last - 1] - force * (known[last] - known[last - 1])
        prices = np.exp(np.interp(dates, known[: last + 1], logs[: last + 1]))
        return float(yields[last - 1] * np.diff(dates, prepend=0) @ prices + prices[-1] - 1)

    for last, term in enumerate(terms, 1):
        # Published terms are rounded, so 0.5000001 years has no second coupon.
        dates = term - np.arange(max(np.ceil(term * coupons_a_year - 1e-4), 1))[::-1] / coupons_a_year
        if not above_par(-_WIDEST_FORCE, last, dates) > 0 > above_par(_WIDEST_FORCE, last, dates):
            raise InputError(
                f"No discount factor makes the bond of {term:g} years worth par. Check its yield.", "/rates"
            )
        above_par(
            scipy.optimize.brentq(above_par, -_WIDEST_FORCE, _WIDEST_FORCE, (last, dates), xtol=1e-15), last, dates
        )
    return logs[1:]


@dataclass(frozen=True)
class SpotCurve:
    """`terms` are in years, positive and rising. `log_discounts` are the logs of the prices of 1 due at them.

    The rest is what its source states, if anything. Rates are yearly, as decimals. `basic_log_discounts` are those of
    the same curve without its volatility adjustment, where the source publishes both.
    """

    name: str
    terms: Floats
    log_discounts: Floats
    date: datetime.date | None = None
    currency: str | None = None
    ultimate_rate: float | None = None
    last_liquid_point: float | None = None
    volatility_adjustment: float | None = None
    basic_log_discounts: Floats | None = None

    @classmethod
    def from_rates(cls, name: str, terms: Floats, rates: Floats, compounding: Compounding) -> Self:
        return cls(name, terms, -terms * forces_of(rates, compounding))

    @classmethod
    def from_quotes(cls, name: str, terms: Floats, rates: Floats, compounding: Compounding, quoted: Quoted) -> Self:
        """`terms` rise, and may start at 0.

        A forward rate holds from the term before, or up to the next term if the first is 0. Instantaneous ones are
        linear between terms, and flat before the first. A par bond pays coupons as often as its yield is compounded.
        """
        forces, later = forces_of(rates, compounding), terms > 0
        if quoted == "spot":
            return cls.from_rates(name, terms[later], rates[later], compounding)
        if quoted == "par":
            if compounding == "continuous":
                raise InputError(
                    "Par yields are compounded as often as coupons are paid, not continuously.", "/compounding"
                )
            return cls(name, terms[later], _bootstrapped(terms[later], rates[later], TIMES_A_YEAR[compounding]))
        if quoted == "instantaneous_forward":
            forces = (forces + np.append(forces[0], forces[:-1])) / 2
        elif not later[0]:
            terms, later = np.append(terms[1:], 2 * terms[-1] - terms[-2]), np.ones_like(later)
        return cls(name, terms[later], -np.cumsum(forces * np.diff(terms, prepend=0))[later])

    @property
    def annual_rates(self) -> Floats:
        return np.expm1(-self.log_discounts / self.terms)

    def log_discount(self, times: Floats) -> Floats:
        """The forward rate is constant between terms, and the last one holds beyond the last term."""
        terms, logs = np.append(0.0, self.terms), np.append(0.0, self.log_discounts)
        last_slope = (logs[-1] - logs[-2]) / (terms[-1] - terms[-2])
        return np.interp(times, terms, logs) + last_slope * np.maximum(times - terms[-1], 0)

    def to_tree(self) -> Tree:
        tree = {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}
        return tree | ({"date": self.date.isoformat()} if self.date else {})

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        dated: Tree = {"date": datetime.date.fromisoformat(tree["date"])} if "date" in tree else {}
        return cls(**tree | dated)
