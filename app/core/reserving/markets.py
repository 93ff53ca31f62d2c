"""The paths on which accounts are rolled forward: a set of scenarios, or else each fund's own lognormal ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.economy import EconomicScenarios
from app.core.processes.bridge import BATCH, BATCHES, bridged_normals
from app.core.reserving.accrual import Accrual
from app.core.reserving.cash_flows.accounts import Rolling
from app.core.reserving.policies.book import Column

# The fund that earns the short rate. Any other is a place among a set's funds.
CASH = -2
_CERTAIN = np.ones((1, 1)), np.ones((2, 1))


class Paths(NamedTuple):
    """As `roll_accounts` takes them, for the policies in these places."""

    places: Ints
    returns: Floats
    deflators: Floats
    rolling: Rolling


def has_options(policy: Any, charges: Any) -> Column:
    """Whether an account's value depends on more than its fund's expected return."""
    return (policy["maturity_guarantee"] > 0) | (policy["death_guarantee"] > 0) | (charges["credited_floor"] > -1)


def _is_lognormal(policy: Any, charges: Any) -> Column:
    """Whether nothing but the fund's return and the fee will change the account after time 0."""
    # A single premium that is due now is as good as in the fund.
    due = np.where(np.isnan(policy["premium_term"]), policy["term"], policy["premium_term"]) - policy["duration"]
    frequency = policy["premium_frequency"]
    single = (policy["duration"] == 0) & (due * np.maximum(frequency, 1) <= 1) & (frequency > 0)
    paid_up = (policy["premium"] == 0) | (due <= 0) | (single & np.isnan(policy["next_payment"]))
    insured = charges["cost_of_insurance"] * policy["death_guarantee"] > 0
    charged = insured | (charges["policy_fee"] > 0) | (charges["lapse_sensitivity"] > 0)
    return paid_up & ~charged & np.isnan(charges["credited_floor"])


@lru_cache(4)
def _lognormal(volatility: float, months: int) -> tuple[Floats, Floats]:
    returns = np.exp(volatility / 12**0.5 * bridged_normals(months) - volatility**2 / 24)
    return returns, np.ones((months + 1, returns.shape[1]))


@dataclass(frozen=True)
class Market:
    """`scenarios` are read for so many `months`, against the `interest` that they were made to fit.

    A `central` market has the one path of the basis's forward rates. One that is not `guaranteed` pays only accounts.
    """

    scenarios: EconomicScenarios | None = None
    interest: Accrual | None = None
    months: int = 0
    central: bool = False
    guaranteed: bool = True

    @cached_property
    def relative(self) -> tuple[Floats, Floats]:
        """The deflators [month, path] over the curve's discount factors, and likewise each fund's monthly growth."""
        assert self.scenarios is not None
        assert self.interest is not None
        deflators, indices = self.scenarios.logs(0, self.scenarios.count, np.arange(self.months + 1))
        accrued = self.interest.at(np.arange(self.months + 1) / 12)[:, None]
        deflators += accrued * self.scenarios.has_interest
        returns = np.diff(indices, axis=1)
        returns -= np.diff(accrued, axis=0)
        return np.exp(deflators, out=deflators), np.exp(returns, out=returns)

    @cached_property
    def _cash(self) -> Floats:
        return self.relative[0][:-1] / self.relative[0][1:]

    @cached_property
    def _deflators(self) -> Floats:
        """What happens in the real world is discounted on the basis's curve."""
        assert self.scenarios is not None
        return np.ones_like(self.relative[0]) if self.scenarios.real_world else self.relative[0]

    def paths(self, policies: Any, charges: Any, linked: Bools, months: int) -> Iterator[Paths]:
        """For the `linked` ones among the records of `policies`, which have each their record of `charges`."""
        scenarios, random = (
            self.scenarios,
            linked & has_options(policies, charges) & (self.guaranteed and not self.central),
        )
        if scenarios is not None and not self.central:
            random = linked if scenarios.real_world else random
            rolling = Rolling(self.guaranteed, False, scenarios.real_world, 1 + scenarios.antithetic)
            for fund in np.unique(policies["fund_name"][random]).astype(int):
                returns = self._cash if fund == CASH else self.relative[1][fund]
                yield Paths(np.flatnonzero(random & (policies["fund_name"] == fund)), returns, self._deflators, rolling)
        elif random.any():
            volatility = np.where(np.isnan(policies["volatility"]), charges["volatility"], policies["volatility"])
            random &= volatility > 0
            closed = random & _is_lognormal(policies, charges)
            yield Paths(np.flatnonzero(closed), *_CERTAIN, Rolling(closed_form=True))
            for each in np.unique(volatility[random & ~closed]):
                own = _lognormal(float(each), -(-months // 120) * 120)
                yield Paths(np.flatnonzero(random & ~closed & (volatility == each)), *own, Rolling(batch=BATCH))
        yield Paths(np.flatnonzero(linked & ~random), *_CERTAIN, Rolling(self.guaranteed))

    @property
    def batches(self) -> int:
        """The number of independent batches of paths."""
        return BATCHES if self.scenarios is None else self.scenarios.count // (1 + self.scenarios.antithetic)
