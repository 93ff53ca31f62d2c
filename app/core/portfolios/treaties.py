"""Treaties on a book's policies. Each recovers and costs shares of the legs that the projection already has.

Quota shares come first. A surplus treaty takes, of what they leave, the share of each life's sum assured that lies
above its retention. For each policy year it reinsures that share of the sum at risk, which is the death benefit as the
year begins less any statutory reserve at its end. A longevity swap pays its share of the pensions, for (1 + fee) times
those that are expected on the basis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from app.core import fast_math
from app.core.arrays import Bools, Floats, Ints
from app.core.compiled import kernel
from app.core.portfolios.statutory import Statutory
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.cash_flows import rates
from app.core.reserving.cash_flows.rates import table_age_in, yearly_hazard
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies import book as policy_fields
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import RECORD, Book
from app.core.reserving.policies.shapes import COVERS
from app.core.reserving.policies.streams import (
    BENEFITS,
    COMMISSION,
    FIRST_PREMIUMS,
    LEGS,
    PENSIONS,
    PREMIUMS,
    RECOVERIES,
    RISK_PREMIUMS,
    SIGNS,
    TREATY_LEGS,
    steps_passed,
)
from app.core.reserving.timeline import INSTANT

# After the projection's legs come the pensions once more, as they were expected before any stress to the lives.
EXPECTED_PENSIONS = TREATY_LEGS
# What each of those adds to the gross reserve.
GROSS_SIGNS = np.array([*SIGNS, 1.0, 0.0, 0.0, 0.0, 0.0])


def no_terms() -> Floats:
    """A treaty's terms, as [its leg, the projection's]. Its benefits are recoveries, its commission allowances."""
    return np.zeros((len(LEGS), len(GROSS_SIGNS)))


def quota_share(share: float, allowance: float, first_year_allowance: float) -> Floats:
    terms = no_terms()
    terms[BENEFITS, [BENEFITS, PENSIONS]] = terms[PREMIUMS, PREMIUMS] = share
    terms[COMMISSION, [PREMIUMS, FIRST_PREMIUMS]] = share * allowance, share * first_year_allowance
    return terms


def longevity_swap(share: float, fee: float | None) -> Floats:
    """Without a fee its fixed payments were set earlier, and are no longer any policy's."""
    terms = no_terms()
    terms[BENEFITS, PENSIONS], terms[PREMIUMS, EXPECTED_PENSIONS] = share, 0.0 if fee is None else share * (1 + fee)
    return terms


def surplus() -> Floats:
    terms = no_terms()
    terms[BENEFITS, RECOVERIES] = terms[PREMIUMS, RISK_PREMIUMS] = 1.0
    return terms


def surplus_shares(book: Book, covered: Bools, kept: Floats, retention: float) -> Floats:
    """Of each policy's cover. `kept` is the share that quota shares leave. Rows of one `member` are one life."""
    assured = np.where(covered & (book.remaining > 0), book.death_benefit * kept, 0.0)
    if (known := book.member >= 0).any():
        assured[known] = np.bincount(book.member[known], assured[known])[book.member[known]]
    return np.where(covered, kept * np.maximum(1 - retention / np.maximum(assured, 1e-300), 0), 0.0)


class Excess(NamedTuple):
    """A surplus treaty's `shares` by policy, with each policy's group in the `tables` of its risk premiums."""

    shares: Floats
    groups: Ints
    tables: SurvivalTables
    frequency: int


@kernel(
    "void(f8[::1], i8[:], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8[:, :], f8[:, ::1])",
    uses=[layout, policy_fields, rates],
)
def _reinsure(
    records: Floats,
    places: Ints,
    all_groups: Floats,
    cells: Floats,
    times: Floats,
    shares: Floats,
    at_risk: Floats,
    premiums: Floats,
) -> None:
    """Takes the `shares` of the sums `at_risk` in the policy years that begin at these times. Each premium is that
    times that year's q, with the policy's rating. The year has two ages, unless the table's own begin with it."""
    groups = all_groups.view(GROUP)
    for place, policy in enumerate(records.view(RECORD)):
        group, left = groups[places[place]], policy.deferral + policy.term - policy.duration
        older = (table_age_in(group, policy.age, policy.duration) + times[place, 0] + INSTANT) % 1 - INSTANT
        for year in range(int(min(left + 2, times.shape[1]))):
            hazard = yearly_hazard(group, cells, policy.age, policy.duration, times[place, year])
            if older > INSTANT:
                later = yearly_hazard(group, cells, policy.age, policy.duration, times[place, year] + 1 - older)
                hazard += older * (later - hazard)
            at_risk[place, year] = max(at_risk[place, year], 0.0) * shares[place]
            premiums[place, year] = at_risk[place, year] * (1 - fast_math.exp(-min(policy.rating * hazard, 600.0)))


@dataclass(frozen=True)
class Cessions:
    """Policies that are under the same treaties are of one kind. `terms` is [kind, treaty, its leg, projection's leg].

    The sum at risk is less the `statutory` reserve, if there is one.
    """

    kinds: Ints
    terms: Floats
    excesses: Sequence[Excess] = ()
    statutory: Statutory | None = None
    by_month = False

    @classmethod
    def of(cls, covered: Sequence[Bools], terms: Sequence[Floats], **more: Any) -> Self:
        """For each treaty: the policies that it covers, and its terms."""
        codes = sum(np.asarray(each) << place for place, each in enumerate(covered))
        found = np.flatnonzero(np.bincount(codes))
        under = (found[:, None] >> np.arange(len(covered))) & 1
        return cls(np.searchsorted(found, codes), under[:, :, None, None] * np.array(terms), **more)

    def take(self, rows: slice | Ints) -> Self:
        excesses = [each._replace(shares=each.shares[rows], groups=each.groups[rows]) for each in self.excesses]
        return replace(
            self, kinds=self.kinds[rows], excesses=excesses, statutory=self.statutory and self.statutory.take(rows)
        )

    @cached_property
    def kept(self) -> Floats:
        """[kind, leg]: what each of the projection's legs adds to the net reserve."""
        return GROSS_SIGNS - np.einsum("l,ktlm->km", SIGNS, self.terms)

    def with_expected(self, legs: Floats, expected: Floats | None = None) -> Floats:
        """[..., leg] with the expected pensions, which are by default these."""
        return np.concatenate([legs, (legs if expected is None else expected)[..., PENSIONS, None]], axis=-1)

    def by_treaty(self, legs: Floats) -> Floats:
        """[treaty, leg], from each policy's legs `with_expected`."""
        sums = np.array([np.bincount(self.kinds, column, len(self.terms)) for column in legs.T])
        return np.einsum("ktlm,mk->tl", self.terms, sums)

    def by_policy(self, legs: Floats) -> Floats:
        """The value that is ceded, from each policy's legs `with_expected`."""
        return np.einsum("pm,pm->p", legs, (GROSS_SIGNS - self.kept)[self.kinds])

    def over_time(self, booked: Floats) -> Floats:
        """[key, curve, treaty, leg, period], from [key, kind, curve, leg, period]."""
        rows = np.concatenate([booked, booked[:, :, :, PENSIONS, None]], axis=3)
        return np.einsum("ktlm,gkcmp->gctlp", self.terms[: rows.shape[1]], rows, optimize=True)

    def attach(self, portfolio: Portfolio, part: slice, records: Floats, attached: Attachments) -> None:
        kept, rows = self.kept[self.kinds[part]], attached.rows
        rows["kept_benefits"], rows["kept_pensions"] = kept[:, BENEFITS], kept[:, PENSIONS]
        rows["kept_premiums"], rows["first_year_allowance"] = -kept[:, PREMIUMS], -kept[:, FIRST_PREMIUMS]
        for excess in self.excesses:
            if not len(places := np.flatnonzero(excess.shares[part])):
                continue
            chosen = places + part.start
            book, own = portfolio.book, records[places]
            passed = steps_passed(Book(duration=book.duration[chosen]), 1)
            years = int(min(np.max(book.deferral[chosen] + book.term[chosen] - passed), portfolio.years)) + 1
            times = (passed - book.duration[chosen])[:, None] + np.arange(years)
            at_risk = portfolio.pricing.amounts(COVERS, own, times)
            if self.statutory is not None:
                at_risk -= self.statutory.at_period_ends(chosen, 1, years)
            tables, premiums = excess.tables, np.zeros(times.shape)
            basis = excess.groups[chosen], tables.groups.ravel(), tables.cells
            _reinsure(own.ravel(), *basis, times, excess.shares[chosen], at_risk, premiums)
            attached.add("reinsured_at", places, at_risk)
            attached.add("risk_premium_at", places, premiums)
            rows["years"][places], rows["risk_premium_frequency"][places] = years, excess.frequency
