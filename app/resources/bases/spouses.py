"""A member's spouse: the policy's own terms, then its basis's, and what must be asked."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import nan

import numpy as np

from app.core.reserving.policies.assumptions import SpouseTerms
from app.core.reserving.policies.book import ANNUITY, SPOUSE_RULES, Book, Column
from app.core.reserving.timeline import INSTANT
from app.core.sexes import sex_of

TERMS = tuple(f"spouse_{name}" for name in SpouseTerms.model_fields)


def usual_terms(stated: SpouseTerms | None, member: str | None) -> dict[str, float]:
    """A basis's, as columns, for a member of this group. What it leaves out is NaN."""
    terms = dict(stated or SpouseTerms())
    if isinstance(by_sex := terms["age_difference"], dict):
        sex = sex_of(member or "")
        terms["age_difference"] = by_sex.get(
            member, next((by_sex[name] for name in by_sex if sex_of(name) == sex), None)
        )
    terms["before_retirement"] = terms["before_retirement"] and SPOUSE_RULES.index(terms["before_retirement"])
    return {f"spouse_{name}": nan if value is None else float(value) for name, value in terms.items()}


def with_spouses(book: Book, usual: Mapping[str, Column]) -> tuple[Book, Column]:
    """With the `usual` terms where a row has none, and whether each row has a spouse. Groups are left to the caller.

    What is needed and not known stays NaN.
    """
    member, known = book.product == ANNUITY, book.second_age > 0
    terms = {name: np.where(np.isnan(getattr(book, name)), usual[name], getattr(book, name)) for name in TERMS}
    hinted = known | (book.spouse_proportion > 0) | np.isfinite(book.spouse_age_difference)
    fraction, proportion = terms["spouse_fraction"], terms["spouse_proportion"]
    married = member & (proportion != 0) & ((fraction > 0) | (hinted & np.isnan(fraction)))
    terms["spouse_fraction"] = np.where(married, fraction, 0.0)
    terms["spouse_proportion"] = np.where(known & np.isnan(proportion), 1.0, proportion)
    terms["spouse_overlap"] = np.nan_to_num(terms["spouse_overlap"])
    terms["second_age"] = np.where(married & (known == 0), book.age + terms["spouse_age_difference"], book.second_age)
    return replace(book, **{name: each if each.ndim else each.item() for name, each in terms.items()}), married


def unsettled(book: Book, married: Column) -> Iterator[tuple[Column, str, str]]:
    """The policies that lack a term, the field to give, and what to say."""

    def asking(field: str, name: str) -> str:
        return f"Give `spouse.{name}` in the contract or the basis, or the column `{field}`."

    detail = f"The annuity has a spouse, but no share for them. {asking('spouse_fraction', 'fraction')} It may be 0."
    yield married & np.isnan(book.spouse_fraction), "fraction", detail
    detail = f"The spouse's age is not known. {asking('spouse_age_difference', 'age_difference')}"
    yield married & np.isnan(book.second_age), "age_difference", detail
    yield married & (book.second_age <= 0), "age_difference", "The spouse would not yet be born."
    detail = f"It is not known how many members have a spouse. {asking('spouse_proportion', 'proportion')}"
    yield married & np.isnan(book.spouse_proportion), "proportion", detail
    detail = "A spouse is paid at_once if the member dies before retirement, or deferred until then, or none is. "
    detail += asking("spouse_before_retirement", "before_retirement")
    waiting = married & (book.deferral - book.duration > INSTANT)
    yield waiting & np.isnan(book.spouse_before_retirement), "before_retirement", detail
    yield married & (book.frequency == 0), "fraction", "A spouse's pension needs an income that is paid in instalments."
