"""How the profit's value depends on each year's survival, as weights for the lattice of scenarios.

Premiums, and the reserve and capital of each policy in force, are fixed. So if a scenario multiplies each life's
survival to the year t by R(t), the value is

    Σ w₁(t) R₁(t) + w₂(t) R₂(t) + w₁₂(t) R₁(t) R₂(t).

More hazard in the year k changes R in all later years by the same share, and so reveals the sum of the weights after k.
"""

from dataclasses import replace

import numpy as np

from app.core.arrays import Floats
from app.core.pricing.profits import Priced
from app.core.runner import Runner

# Its square must stand out from the rounding.
_BUMP = 1e-4
_BOTH = -1


def survival_weights(priced: Priced, rate: float, years: int, runner: Runner) -> Floats:
    """[policy, status, year], as `Lattice.add` takes them: w₁₂, w₁ and w₂."""

    def on_central_path(**bump: float) -> Priced:
        return priced.changed(lambda each: replace(each, shock=each.shock._replace(expected=False, **bump)))

    book, central = priced.whole.book, on_central_path().profits
    count, falls = min(int(np.ceil(central.times[-1])), years - 1), np.expm1(-_BUMP * book.rating)
    second_falls, later = np.expm1(-_BUMP * book.second_rating), np.zeros((len(book), 3, years + 1))
    later[:, 1, 0] = value = central.npv(rate)

    def change(year: int, life: int) -> Floats:
        return on_central_path(bumped_year=year, bump=_BUMP, bumped_life=life).profits.npv(rate) - value

    for year in range(count):
        runner.progress(year / count)
        first, (joint, own, others) = change(year, 0), later[:, :, year + 1].T
        if len(book.lives) > 1:
            second = change(year, 1)
            joint[:] = (change(year, _BOTH) - first - second) / (falls * second_falls)
            others[:] = second / second_falls - joint
        own[:] = first / falls - joint
    return -np.diff(later)
