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

from app.core import lanes
from app.core.arrays import Bools, Floats, Ints
from app.core.compiled import kernel
from app.core.lanes import WIDTH, exp, load, store
from app.core.portfolios.statutory import Statutory
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.cash_flows import rates
from app.core.reserving.cash_flows.rates import table_age_in, table_place, yearly_hazard
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies import book as policy_fields
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import RECORD, Book, Column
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


def _cover_is_shaped(policies: Any) -> Column:
    changes = (policies["decreasing"] != 0) | (policies["death_benefit_growth"] != 0)
    return changes | (policies["death_benefit_count"] > 0)


def surplus_shares(book: Book, covered: Bools, kept: Floats, retention: float) -> Floats:
    """Of each policy's cover. `kept` is the share that quota shares leave. Rows of one `member` are one life."""
    assured = np.where(covered & (book.remaining > 0), book.death_benefit * kept, 0.0)
    if (known := book.member >= 0).any():
        assured[known] = np.bincount(book.member[known], assured[known])[book.member[known]]
    return np.where(covered, kept * np.maximum(1 - retention / np.maximum(assured, 1e-300), 0), 0.0)


def by_kind(legs: Floats, signs: Floats, kinds: Ints) -> Floats:
    """Each policy's legs [policy, leg], added up with the `signs` [kind, leg] of its kind."""
    return legs @ signs[0] if len(signs) == 1 else np.einsum("pl,pl->p", legs, signs[kinds])


class Excess(NamedTuple):
    """A surplus treaty's `shares` by policy, with each policy's group in the `tables` of its risk premiums."""

    shares: Floats
    groups: Ints
    tables: SurvivalTables
    frequency: int


@kernel(
    "void(f8[::1], i8[:], f8[::1], f8[::1], f8[::1], f8[:], f8[:, :], f8[:, :, ::1])",
    uses=[lanes, layout, policy_fields, rates],
)
def _reinsure(
    records: Floats,
    places: Ints,
    all_groups: Floats,
    cells: Floats,
    began: Floats,
    shares: Floats,
    at_risk: Floats,
    out: Floats,
) -> None:
    """Fills `out` [policy, (the share of the sum at risk, its premium), policy year from the one that `began`].

    A premium is the sum times that year's q, with the policy's rating. The year may have parts of two of the table's.
    """
    groups = all_groups.view(GROUP)
    for place, policy in enumerate(records.view(RECORD)):
        group, left = groups[places[place]], policy.deferral + policy.term - policy.duration
        older = max((table_age_in(group, policy.age, policy.duration) + began[place] + INSTANT) % 1 - INSTANT, 0.0)
        first = table_place(group, policy.age, policy.duration, began[place])
        second = table_place(group, policy.age, policy.duration, began[place] + (1 - older) * (older > INSTANT))
        years = int(min(left + 2, at_risk.shape[1])) if shares[place] else 0
        for year in range(years):
            hazard = yearly_hazard(group, cells, first, year)
            out[place, 1, year] = hazard + older * (yearly_hazard(group, cells, second, year) - hazard)
            out[place, 0, year] = max(at_risk[place, year], 0.0) * shares[place]
        for year in range(0, years, WIDTH):
            q = 1 - exp(load(out[place, 1], year) * -policy.rating)
            store(out[place, 1], year, load(out[place, 0], year) * q)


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
        of_kind = (
            np.array([np.bincount(self.kinds, each, len(self.terms)) for each in legs.T])
            if len(self.terms) > 1
            else (np.ones(len(legs)) @ legs)[:, None]
        )
        return np.einsum("ktlm,mk->tl", self.terms, of_kind)

    def by_policy(self, legs: Floats) -> Floats:
        """The value that is ceded, from each policy's legs `with_expected`."""
        return by_kind(legs, GROSS_SIGNS - self.kept, self.kinds)

    def over_time(self, booked: Floats) -> Floats:
        """[key, curve, treaty, leg, period], from [key, kind, curve, leg, period]."""
        rows = np.concatenate([booked, booked[:, :, :, PENSIONS, None]], axis=3)
        return np.einsum("ktlm,gkcmp->gctlp", self.terms[: rows.shape[1]], rows, optimize=True)

    def attach(self, portfolio: Portfolio, part: slice, records: Floats, attached: Attachments) -> None:
        kept, rows = self.kept[self.kinds[part]] if len(self.kept) > 1 else self.kept, attached.rows
        rows["kept_benefits"], rows["kept_pensions"] = kept[:, BENEFITS], kept[:, PENSIONS]
        rows["kept_premiums"], rows["first_year_allowance"] = -kept[:, PREMIUMS], -kept[:, FIRST_PREMIUMS]
        for excess in self.excesses:
            if not len(places := np.flatnonzero(shares := excess.shares[part])):
                continue
            book = Book(**{name: getattr(portfolio.book, name)[part] for name in ("duration", "deferral", "term")})
            began = steps_passed(book, 1) - book.duration
            years = int(min(np.max((book.remaining - began)[places]), portfolio.years)) + 1
            policies = records.ravel().view(RECORD)
            at_risk = np.repeat(policies["death_benefit"][:, None], years, axis=1)
            if len(shaped := np.flatnonzero(_cover_is_shaped(policies))):
                times = began[shaped, None] + np.arange(years)
                at_risk[shaped] = portfolio.pricing.amounts(COVERS, records[shaped], times)
            if self.statutory is not None:
                at_risk[places] -= self.statutory.at_period_ends(places + part.start, 1, years)
            tables, lists = excess.tables, np.zeros((len(records), 2, -(-years // WIDTH) * WIDTH))
            basis = excess.groups[part], tables.groups.ravel(), tables.cells
            _reinsure(records.ravel(), *basis, began, shares, at_risk, lists)
            first = attached.kept_at(lists)[places]
            rows["reinsured_at"][places], rows["risk_premium_at"][places] = first, first + lists.shape[2]
            rows["years"][places], rows["risk_premium_frequency"][places] = years, excess.frequency
