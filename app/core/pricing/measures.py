"""What a profit signature [policy, entry] comes to: its rates of return, its strain and its payback."""

from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.roots import monotone_roots

LOWEST_RATE, HIGHEST_RATE = -0.99, 10_000.0
# Forces of interest are scanned at so many points, which near 0 are a tenth of a percentage point apart.
_POINTS, _NEAR = 800, 0.1
# The last years of cover for life, which together hold less than this share of all the profits and losses.
_TAIL = 1e-4
_ROUNDING = 1e-8


def _roots(signatures: Floats, times: Floats) -> tuple[Ints, Floats]:
    """Each policy and force δ at which Σ Π(t) exp(−δt) = 0, in rising order."""
    ends = max(np.log1p(LOWEST_RATE), -600 / times[-1]), np.log1p(HIGHEST_RATE)
    low, high = np.arcsinh(np.array(ends) / _NEAR)
    forces = _NEAR * np.sinh(np.linspace(low, high, _POINTS))
    # Valued at its first entry that is not 0, a signature cannot underflow at a high rate.
    starts = (signatures != 0).argmax(axis=1)
    if starts.any():
        places = np.arange(len(times)) + starts[:, None]
        signatures = np.take_along_axis(np.pad(signatures, ((0, 0), (0, starts.max()))), places, axis=1)
    gains = signatures @ np.exp(np.maximum(np.outer(times, -forces), -600)) > 0
    rows, steps = np.nonzero(gains[:, 1:] != gains[:, :-1])
    if not len(rows):
        return rows, np.empty(0)

    def worth(force: Floats, own: Ints) -> Floats:
        return np.einsum("pt,pt->p", signatures[own], np.exp(np.outer(-force, times)))

    return rows, monotone_roots(worth, forces[steps], forces[steps + 1], rows)


def rates_of_return(signatures: Floats, times: Floats) -> list[list[float]]:
    """Each policy's yearly rates at which its signature is worth nothing.

    A low enough rate lets the least loss at age 115 outweigh all else. Such a root is left out if there is another.
    """
    rows, forces = _roots(signatures, times)
    kept = np.ones(len(rows), bool)
    if len(doubtful := np.flatnonzero((forces[:-1] < 0) & (rows[:-1] == rows[1:]))):
        sizes = np.abs(signatures[rows[doubtful]])
        tail = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1] < _TAIL * sizes.sum(axis=1, keepdims=True)
        sizes *= np.exp(np.outer(-forces[doubtful], times))
        kept[doubtful] = (sizes * tail).sum(axis=1) < 0.25 * sizes.sum(axis=1)
    found: list[list[float]] = [[] for _ in signatures]
    for row, rate in zip(rows[kept].tolist(), np.expm1(forces[kept]).tolist(), strict=True):
        found[row].append(rate)
    return found


class Return(NamedTuple):
    """A rate of return if there is just one, and what there is to say of it."""

    irr: float | None
    irr_roots: list[float]
    irr_reason: str | None


def _why_none(gains: bool, losses: bool, profitable: bool) -> str:
    if not (gains or losses):
        return "every period breaks even"
    if not (gains and losses):
        return "no period makes a loss, so nothing is invested" if gains else "no period makes a profit"
    side = "above" if profitable else "below"
    return f"the net present value is {side} 0 at every rate from {LOWEST_RATE:.0%} to {HIGHEST_RATE:,.0%}"


def returns(signatures: Floats, times: Floats) -> list[Return]:
    found, first = [], signatures[np.arange(len(signatures)), (signatures != 0).argmax(axis=1)].tolist()
    for row, roots in enumerate(rates_of_return(signatures, times)):
        if len(roots) == 1:
            lent = "The profits come before the losses, so this is a rate of borrowing: the lower, the better."
            found.append(Return(roots[0], roots, lent if first[row] > 0 else None))
        elif roots:
            rates = ", ".join(f"{each:.2%}" for each in roots[:-1]) + f" and {roots[-1]:.2%}"
            reason = f"The rate of return is not unique: profits and losses alternate, and are worth 0 at {rates}."
            reason += " Only the last is above 0." * (roots[-2] < 0 < roots[-1])
            found.append(Return(None, roots, f"{reason} Go by the net present value."))
        else:
            own = signatures[row]
            why = _why_none(own.max() > 0, own.min() < 0, own.sum() > 0)
            found.append(Return(None, roots, f"No rate of return exists: {why}."))
    return found


def strains(signatures: Floats) -> Floats:
    """The most that a policy's losses ever exceed its profits so far."""
    return np.maximum(-np.cumsum(signatures, axis=1).min(axis=1), 0.0) + 0.0


def payback_years(signatures: Floats, times: Floats, rate: float) -> list[int | None]:
    """The policy year from whose end the discounted profits so far are never again below 0."""
    worth = signatures * (1 + rate) ** -times
    behind = np.cumsum(worth, axis=1) < -_ROUNDING * np.abs(worth).sum(axis=1, keepdims=True)
    entries = np.where(behind.any(axis=1), len(times) - behind[:, ::-1].argmax(axis=1), 0)
    years = np.ceil(times.take(entries, mode="clip")).astype(int).tolist()
    return [None if never else year for year, never in zip(years, behind[:, -1].tolist(), strict=True)]
