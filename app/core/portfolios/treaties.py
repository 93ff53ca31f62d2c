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
from app.core.lanes import WIDTH, counting_from, store
from app.core.portfolios.statutory import Statutory
from app.core.portfolios.valuation import Portfolio
from app.core.reserving import decay
from app.core.reserving.cash_flows import tables
from app.core.reserving.cash_flows.tables import table_age_in, table_place, tabled
from app.core.reserving.decay import mean_decay
from app.core.reserving.expected import layout
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.expected.tables import SurvivalTables
from app.core.reserving.policies import book as policy_fields
from app.core.reserving.policies.attachments import Attachments
from app.core.reserving.policies.book import RECORD, Book
from app.core.reserving.policies.shapes import COVERS, cover_is_shaped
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
    "void(f8[::1], i8[:], f8[::1], f8[::1], f8[::1], f8[:, ::1])", uses=[decay, lanes, layout, policy_fields, tables]
)
def _fill_rates(records: Floats, places: Ints, all_groups: Floats, cells: Floats, began: Floats, out: Floats) -> None:
    """q with the policy's rating, as [policy, policy year from the one that `began`], until the policy ends.

    A policy year may have parts of two of the table's.
    """
    groups = all_groups.view(GROUP)
    for place, policy in enumerate(records.view(RECORD)):
        group, left = groups[places[place]], policy.deferral + policy.term - policy.duration
        age = table_age_in(group, policy.age, policy.duration) + began[place]
        older = max(age - np.floor(age + INSTANT), 0.0)
        first = table_place(group, policy.age, policy.duration, began[place])
        second = table_place(group, policy.age, policy.duration, began[place] + (1 - older) * (older > INSTANT))
        for year in range(0, int(min(left + 2, out.shape[1])), WIDTH):
            years = counting_from(year)
            hazard = tabled(group, cells, years + first[0], years + first[1], years + first[2])
            later = tabled(group, cells, years + second[0], years + second[1], years + second[2])
            hazard = policy.rating * group.multiplier * (hazard + older * (later - hazard))
            store(out, place * out.shape[1] + year, hazard * mean_decay(hazard))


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
        if self.terms[..., :RECOVERIES].any():
            rows["kept_benefits"], rows["kept_pensions"] = kept[:, BENEFITS], kept[:, PENSIONS]
            rows["kept_premiums"], rows["first_year_allowance"] = -kept[:, PREMIUMS], -kept[:, FIRST_PREMIUMS]
        for excess in self.excesses:
            if (shares := excess.shares[part]).any():
                self._reinsure(portfolio, part, records, excess, shares, attached)

    def _reinsure(
        self, portfolio: Portfolio, part: slice, records: Floats, excess: Excess, shares: Floats, attached: Attachments
    ) -> None:
        book, rows, ceded, tables = portfolio.book.take(part), attached.rows, shares > 0, excess.tables
        began = steps_passed(book, 1) - book.duration
        years = int(min(np.max((book.remaining - began)[ceded]), portfolio.years)) + 1
        sums, costs = book.death_benefit, np.zeros((len(records), -(-years // WIDTH) * WIDTH))
        _fill_rates(records.ravel(), excess.groups[part], tables.groups.ravel(), tables.cells, began, costs)
        if len(changing := np.flatnonzero(ceded & (cover_is_shaped(book.compact()) | (self.statutory is not None)))):
            at_risk = portfolio.pricing.amounts(COVERS, records[changing], began[changing, None] + np.arange(years))
            if self.statutory is not None:
                at_risk -= self.statutory.at_period_ends(changing + part.start, 1, years)
            multiples = np.maximum(at_risk, 0) / sums[changing, None]
            attached.add("reinsured_at", changing, multiples)
            costs[changing, :years] *= multiples
        own = {"reinsured": shares * sums, "risk_premium_at": attached.kept_at(costs), "years": years}
        for name, values in (own | {"risk_premium_frequency": excess.frequency}).items():
            # Another treaty may have the other rows.
            np.copyto(rows[name], values, where=len(self.excesses) == 1 or ceded)
