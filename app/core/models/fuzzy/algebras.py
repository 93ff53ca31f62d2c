"""What A + B K is in each algebra, and its distance from the fuzzy data.

A fuzzy number has a centre and a spread, and its cut at membership 1 − v is centre ± v · spread.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Floats

Algebra = Literal["triangular", "oriented", "modified", "complex", "quaternion"]


@dataclass(frozen=True)
class FuzzyTerms:
    """The centres and spreads of A and B by age, and of K by year."""

    a: Floats
    b: Floats
    k: Floats
    a_spread: Floats
    b_spread: Floats
    k_spread: Floats

    def products(self) -> Floats:
        """[product, row, year]: a, b k, s_A, k s_B, b s_K and s_B s_K, in which all but one algebra are linear."""
        ones = np.ones_like(self.k)
        ages = np.array([self.a, self.b, self.a_spread, self.b_spread, self.b, self.b_spread])
        return ages[:, :, None] * np.array([ones, self.k, ones, self.k, self.k_spread, self.k_spread])[:, None]

    def centres(self, algebra: Algebra) -> Floats:
        return self.a[:, None] + gain(algebra) * np.outer(self.b, self.k)

    def spreads(self, algebra: Algebra) -> Floats:
        """Of the triangular numbers [row, year] that stand for the log rates."""
        _, _, own, of_b, of_k, joint = self.products()
        if algebra == "triangular":
            return np.maximum(own, np.maximum(np.abs(of_b), np.abs(of_k)))
        # An oriented number with a negative spread is the same interval, run the other way.
        return np.maximum(own - joint, own / 2) if algebra == "modified" else np.abs(own + of_b + of_k)


def gain(algebra: Algebra) -> float:
    """What multiplies b k in the centre: (1 + i)² is 2i, and so it is for the quaternions."""
    return 2.0 if algebra in ("complex", "quaternion") else 1.0


def _part(constant: dict[str, float], linear: dict[str, float], square: float = 0.0) -> Floats:
    """One real part of A + B K − Y, as the coefficients [power of v, quantity] of the products, y and e."""
    names = ("a", "bk", "sa", "ksb", "bsk", "sbsk", "y", "e")
    return np.array([[power.get(name, 0.0) for name in names] for power in (constant, linear, {"sbsk": square})])


_CENTRE, _DOUBLED, _LEVEL = {"a": 1.0, "bk": 1, "y": -1}, {"a": 1.0, "bk": 2, "y": -1}, {"a": 1.0, "y": -1}
_PARTS = {
    "oriented": [_part(_CENTRE, {"sa": side, "ksb": side, "bsk": side, "e": -side}, 1) for side in (-1, 1)],
    "modified": [_part(_CENTRE, {"sa": side, "e": -side}, -side) for side in (-1, 1)],
    "complex": [_part(_LEVEL, {"sa": -1, "ksb": -2, "bsk": -2, "e": 1}), _part(_DOUBLED, {"sa": 1, "e": -1}, -2)],
    "quaternion": [
        _part(_LEVEL, {}, -2),
        _part({}, {"sa": -1, "ksb": -2, "e": 1}),
        _part(_DOUBLED, {}),
        _part({}, {"sa": 1, "bsk": 2, "e": -1}),
    ],
}
# The integrals of vⁱ vʲ from 0 to 1.
_MOMENTS = 1 / (1 + np.add.outer(np.arange(3), np.arange(3)))


def quadratic_form(algebra: Algebra) -> Floats:
    """Q such that a cell's squared distance is qᵀ Q q, where q holds the products, then y and e."""
    return np.sum([part.T @ _MOMENTS @ part for part in _PARTS[algebra]], axis=0)


def criterion(algebra: Algebra, terms: FuzzyTerms, log_rates: Floats, spreads: Floats) -> float:
    """The squared distance between A + B K and the data, integrated over membership and summed over known cells."""
    if algebra == "triangular":
        misses = 2 * (terms.centres(algebra) - log_rates) ** 2 + 2 / 3 * (terms.spreads(algebra) - spreads) ** 2
        return float(np.nansum(misses))
    quantities = np.concatenate([terms.products(), [log_rates, spreads]])[:, np.isfinite(log_rates)]
    return max(float((quantities * (quadratic_form(algebra) @ quantities)).sum()), 0.0)
