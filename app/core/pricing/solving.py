"""The premium or the benefit at which each policy's profit meets a target.

Floors make the net present value linear only by pieces. So all the policies take secant steps together, each within
its own bracket once it has one.
"""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from app.core.arrays import Bools, Floats
from app.core.options import Options, in_unit
from app.core.pricing.profits import Business, Priced
from app.core.reserving.policies.book import MOST_MONEY
from app.core.runner import Runner

_MOST_STEPS, _TOLERANCE, _FURTHEST_STEP = 60, 1e-10, 1e3
# An amount this far below the first guess is taken for none.
_LEAST = 1e-8


class Target(Options):
    """What the solved premium or benefit must achieve. Give one."""

    margin: float | None = Field(None, gt=-1, lt=1, json_schema_extra=in_unit("share"))
    irr: float | None = Field(None, ge=-0.5, le=2, title="Rate of return", json_schema_extra=in_unit("rate"))
    npv: float | None = Field(
        None, ge=-MOST_MONEY, le=MOST_MONEY, title="Net present value", json_schema_extra=in_unit("money")
    )

    def excess(self, priced: Priced, discount_rate: float) -> Floats:
        """By how much each policy's profit is worth more than it must be."""
        if self.irr is not None:
            return priced.profits.npv(self.irr)
        wanted: Any = self.margin * priced.premiums_worth(discount_rate) if self.margin else self.npv or 0.0
        return priced.profits.npv(discount_rate) - wanted


class Solution(NamedTuple):
    priced: Priced
    failed: Bools


def solve(business: Business, fields: dict[str, Bools], target: Target, rate: float, runner: Runner) -> Solution:
    """`fields` says which policies solve for each field. They hold a first guess, and all take the same amount."""
    book = business.expected.book

    def tried(amounts: Floats) -> tuple[Priced, Floats]:
        priced = business.priced({name: np.where(own, amounts, getattr(book, name)) for name, own in fields.items()})
        return priced, target.excess(priced, rate)

    guess = before = np.max([getattr(book, name) * own for name, own in fields.items()], axis=0)
    amounts, earlier = 2 * guess, tried(guess)[1]
    short, over = np.where(earlier < 0, guess, np.nan), np.where(earlier < 0, np.nan, guess)
    moving, met = np.ones(len(book), bool), np.zeros(len(book), bool)
    for turn in range(_MOST_STEPS):
        runner.progress(1 - 0.7**turn)
        priced, found = tried(amounts)
        if turn == 0:
            moving = np.abs(found - earlier) > priced.profits.rounding[:, :2].sum(axis=1)
        short, over = np.where(found < 0, amounts, short), np.where(found < 0, over, amounts)
        with np.errstate(divide="ignore", invalid="ignore"):
            following = amounts - found * (amounts - before) / (found - earlier)
        met |= moving & (np.fmin(np.abs(following - amounts), np.abs(over - short)) <= _TOLERANCE * amounts)
        bracketed, inside = np.isfinite(short + over), (following - short) * (following - over) < 0
        following = np.where(bracketed & ~inside, np.sqrt(short * over), following)
        following = np.clip(following, amounts / _FURTHEST_STEP, amounts * _FURTHEST_STEP)
        moving &= ~met & (following > _LEAST * guess) & (following < MOST_MONEY)
        if not moving.any():
            break
        before, earlier, amounts = amounts, found, np.where(moving, following, amounts)
    return Solution(priced, ~met)
