"""Risk-neutral scenarios: the short rate of Hull and White (1990), with lognormal funds that earn it.

    r = φ(t) + σ x,    dx = −a x dt + dW,    dS / S = r dt + ν dZ

With Y(t) = ∫₀ᵗ x and its variance V(t), the φ that fits the curve's bond prices P gives the deflator and the funds

    D(t) = P(t) exp(−σ Y(t) − σ² V(t) / 2),    S(t) = exp(ν Z(t) − ν² t / 2) / D(t).

A step h is exact. For B = (1 − exp(−ah)) / a, Y gains B x + I and x becomes exp(−ah) x + ΔW − a I, where I is normal
with the variance V(h) and the covariance B² / 2 + a V(h) with ΔW (Glasserman, 2004, 3.3).
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.economy.scenarios import STREAM_SCENARIOS, EconomicScenarios, Paths
from app.core.errors import InputError
from app.core.processes.mean_reverting import decayed_time, ou_integral_variance, ou_paths
from app.core.processes.shocks import Shocks, generator

_MONTH = 1 / 12


def _loadings(correlation: Floats) -> Floats:
    """[fund, (W, a shock for each fund)], from the correlations among W and the funds' Z."""
    with_interest = correlation[1:, :1]
    values, vectors = np.linalg.eigh(correlation[1:, 1:] - with_interest @ with_interest.T)
    if (values < -1e-10).any():
        raise InputError(
            "These correlations cannot all hold at once: their matrix is not positive semidefinite.", "/funds"
        )
    return np.hstack([with_interest, (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T])


@dataclass(frozen=True, kw_only=True, eq=False)
class HullWhiteScenarios(EconomicScenarios):
    """Made by block when they are asked for. `log_discounts` is ln P by month, and `loadings` is as `_loadings`."""

    type = "hull_white"

    log_discounts: Floats
    reversion: float
    volatility: float
    fund_volatilities: Floats
    loadings: Floats
    seed: int

    @classmethod
    def fitted(
        cls,
        log_discounts: Floats,
        funds: Mapping[str, float],
        count: int,
        *,
        volatility: float = 0.0,
        reversion: float = 0.0,
        correlation: Floats | None = None,
        seed: int = 1,
        antithetic: bool = True,
        date: datetime.date | None = None,
    ) -> Self:
        """To the logs of bond prices at months 0, 1, …, which set the horizon. `funds` has each one's volatility.

        `correlation` is among the short rate, which comes first, and the funds. By default there is none.
        """
        if antithetic and count % 2:
            raise InputError("Antithetic scenarios come in pairs, so their number must be even.", "/count")
        correlation = np.eye(len(funds) + 1) if correlation is None else correlation
        return cls(
            count=count,
            months=len(log_discounts) - 1,
            funds=tuple(funds),
            antithetic=antithetic,
            date=date,
            log_discounts=np.asarray(log_discounts, float),
            reversion=reversion,
            volatility=volatility,
            fund_volatilities=np.array(list(funds.values()), float),
            loadings=_loadings(correlation),
            seed=seed,
        )

    @cached_property
    def _step(self) -> tuple[float, float, float, float]:
        """B, the deviation of the shock to x, and the loadings of I on ΔW / √h and on a shock of its own."""
        month = np.array([_MONTH])
        duration, variance = decayed_time(self.reversion, month)[0], ou_integral_variance(self.reversion, month)[0]
        along = (duration**2 / 2 + self.reversion * variance) / np.sqrt(_MONTH)
        return duration, np.sqrt(decayed_time(2 * self.reversion, month)[0]), along, np.sqrt(variance - along**2)

    def _noise(self, stream: int, months: Ints) -> Floats:
        """−σY, and then each fund's νZ + σY, as [series, month, draw]. A longer horizon only adds draws."""
        steps, draws = max(int(months[-1]), 1), STREAM_SCENARIOS // (1 + self.antithetic)
        moves, funds = np.zeros((steps + 1, len(self.funds) + 1, draws)), len(self.funds)
        scaled = np.sqrt(_MONTH) * self.fund_volatilities[:, None] * self.loadings
        if funds:
            own = Shocks(generator(self.seed, stream, 1), draws).normal(steps, funds)
            moves[1:, 1:] = scaled[:, 1:] @ own if funds > 1 else scaled[0, 1] * own
        if self.volatility or scaled[:, 0].any():
            shocks = Shocks(generator(self.seed, stream, 0), draws).normal(steps, 2)
            duration, deviation, along, apart = self._step
            gains = along * shocks[:, 0] + apart * shocks[:, 1]
            standard = (np.sqrt(_MONTH) * shocks[:, 0] - self.reversion * gains) / deviation
            gains[1:] += duration * ou_paths(self.reversion, np.arange(1, steps + 1) * _MONTH, standard)[:-1]
            gains *= self.volatility
            moves[1:, 0] = -gains
            moves[1:, 1:] += scaled[:, :1] * shocks[:, :1] + gains[:, None]
        # A running sum, at a third of the time that numpy takes down a column.
        ou_paths(0.0, np.arange(1.0, steps + 2), moves.reshape(steps + 1, -1))
        return (moves if len(months) == len(moves) else moves[months]).swapaxes(0, 1)

    def _logs(self, first: int, last: int, months: Ints) -> Paths:
        times = months * _MONTH
        deflator = self.log_discounts[months] - self.volatility**2 * ou_integral_variance(self.reversion, times) / 2
        means = np.vstack([deflator, -deflator - self.fund_volatilities[:, None] ** 2 * times / 2])[..., None]
        logs = np.empty((len(means), len(months), last - first))
        whole = np.empty((len(means), len(months), STREAM_SCENARIOS))
        for start in range(first - first % STREAM_SCENARIOS, last, STREAM_SCENARIOS):
            noise = self._noise(start // STREAM_SCENARIOS, months)
            np.add(means, noise, out=whole[..., :: 1 + self.antithetic])
            if self.antithetic:
                np.subtract(means, noise, out=whole[..., 1::2])
            low, high = max(first, start), min(last, start + STREAM_SCENARIOS)
            logs[..., low - first : high - first] = whole[..., low - start : high - start]
        return Paths(logs[0], logs[1:])
