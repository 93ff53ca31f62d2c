"""Accounts that have been rolled forward: what they attach to their policies, and what they hold at any time."""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.accrual import Curves
from app.core.reserving.cash_flows.accounts import AT_END, LAPSE_FACTORS, ON_DEATH, ON_SURRENDER
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.streams import SLACK
from app.core.reserving.timeline import INSTANT


def months_passed(policies: Any) -> Floats:
    return np.maximum(np.floor((policies["duration"] + INSTANT) * 12), 0)


class Rolled(NamedTuple):
    """The accounts in these `places` among some `policies`, which have each their record of `charges`.

    The rest is by policy, as `roll_accounts` fills it.
    """

    policies: Any
    charges: Any
    places: Ints
    months: Ints
    lists: Floats
    errors: Floats
    batches: Floats

    def attached_to(self, attached: Attachments) -> Attachments:
        rows, places, width = attached.rows, self.places, self.lists.shape[2]
        rows["maturity"][places] = self.lists[places, ON_DEATH, self.months[places]]
        # A policy that matures at time 0 has no month left, and is paid nothing else.
        rows["months"][places] = np.maximum(self.months[places], 1)
        self.lists[places, ON_SURRENDER, self.months[places]] = 0.0
        first = attached.kept_at(self.lists)[places]
        for name, row in (("death_at", ON_DEATH), ("surrender_at", ON_SURRENDER), ("lapse_factors_at", LAPSE_FACTORS)):
            rows[name][places] = first + row * width
        return attached

    def accounts(self, times: Floats, interest: Curves) -> Floats:
        """[policy, time], before any premium that is due then. Within a month, it is its end's less the growth to
        come."""
        policies, passed = self.policies, months_passed(self.policies)[:, None]
        issue, term = -policies["duration"][:, None], policies["term"][:, None]
        months = np.ceil((times - issue) * 12 - SLACK) - passed
        begun = (months > 0) & (times > 0) & (self.months > 0)[:, None]
        places = np.clip(months - 1, 0, np.maximum(self.months - 1, 0)[:, None]).astype(int)
        found = np.where(begun, np.take_along_axis(self.lists[:, AT_END], places, axis=1), policies["fund"][:, None])
        ends = issue + np.minimum((passed + places + 1) / 12, term)
        if (within := begun & (ends > times + SLACK)).any():
            rows, curves = np.nonzero(within)[0], np.broadcast_to(policies["curve"][:, None], ends.shape)[within]
            since, fees = (
                np.broadcast_to(times, ends.shape)[within],
                np.where(np.isnan(policies["fee"]), self.charges["fee"], policies["fee"]),
            )
            accrued = (interest.at(ends[within]) - interest.at(since))[curves.astype(int), np.arange(len(rows))]
            found[within] *= np.exp(fees[rows] * (ends[within] - since) - accrued)
        return found

    def surrender_values(self, times: Floats, interest: Curves, schedules: Floats) -> Floats:
        """[policy, time]: the accounts less their surrender charges."""
        first, count = (self.charges[f"surrender_charge_{name}"][:, None] for name in ("at", "count"))
        years = np.clip(np.floor(self.policies["duration"][:, None] + times + INSTANT), 0, count - 1)
        return self.accounts(times, interest) * (1 - schedules[(first + years).astype(int)])
