"""Putting a stored book on a basis: its groups, products, indices and spouses become the basis's."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError, listed
from app.core.portfolios.valuation import looked_up
from app.core.reserving.policies.book import ANNUITY, Book, anywhere
from app.core.sexes import sex_of
from app.core.smoking import habit_of
from app.resources.bases.doubts import doubted
from app.resources.bases.groups import group_of, other_sex
from app.resources.bases.placing import findings
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.spouses import TERMS, usual_terms, with_spouses
from app.resources.portfolios.stored import StoredPortfolio


def group_named(stored: StoredPortfolio, name: str, names: list[str], pointer: str) -> int:
    """The place of one of a book's groups among these."""
    try:
        return group_of(names, name, pointer)
    except InputError:
        whose = f"The portfolio's groups are {', '.join(stored.groups)}" + " and their spouses" * (
            name not in stored.groups
        )
        detail = f"{whose}. Give mortality for {name}."
        if habit_of(name) and any(map(habit_of, names)):
            detail += f" The mortality goes by smoking, and none of {listed(names)} is plainly for these lives."
        raise InputError(detail, pointer) from None


def _by_pair(first: Ints, second: Ints, work: Callable[[int, int], Any]) -> Any:
    """`work` of each row's two places, which may be −1. It is called once for each pair that occurs."""
    if second.strides == (0,):
        found = np.flatnonzero(np.bincount(first[: 1 if first.strides == (0,) else None] + 1)) - 1
        entries = [work(int(each), int(second[0])) for each in found]
        table = np.zeros(found[-1] + 2, np.array(entries).dtype)
        table[found] = entries
        return looked_up(table, first)
    width = int(second.max()) + 2
    return _by_pair(
        (first + 1) * width + second + 1,
        np.broadcast_to(0, len(first)),
        lambda key, _: work(key // width - 1, key % width - 1),
    )


def _one_gap_for_both(book: Book, groups: list[str], gaps: Floats, assumed: Bools) -> bool:
    """Whether men and women would both have a spouse who is younger, or both one who is older, by the same years."""
    sexes = looked_up([sex_of(name) for name in groups], book.group)
    return any(
        gap and np.isfinite(gap)
        for gap in set(gaps[assumed & (sexes == "female")]) & set(gaps[assumed & (sexes == "male")])
    )


def _with_spouses(
    stored: StoredPortfolio, book: Book, basis: PreparedBasis, rows: list[int], accepted: Collection[str]
) -> tuple[Book, list[str]]:
    """A spouse of no stated sex is in a group so many places after the member's as the book has groups."""
    compact, warnings = book.compact(), []
    stated = [compact.second_age > 0, *(np.isfinite(getattr(compact, name)) for name in TERMS)]
    if not anywhere(compact.product == ANNUITY) or not (
        any(each.spouse for each in basis.assumptions) or any(map(anywhere, stated))
    ):
        return book, []

    def term(name: str, group: int, code: int) -> float:
        return usual_terms(basis.assumptions[rows[code]].spouse, stored.groups[group])[name]

    usual = {name: _by_pair(book.group, book.code, partial(term, name)) for name in TERMS}
    if stored.marriage_says_no_more:
        usual["spouse_fraction"] = np.nan_to_num(usual["spouse_fraction"])
    filled, married = with_spouses(book, usual)
    assumed = married & (book.second_age == 0) & np.isnan(book.spouse_age_difference)
    if _one_gap_for_both(book, stored.groups, usual["spouse_age_difference"], assumed):
        text = "Men and women have the same `spouse.age_difference`, which is the spouse's age less the member's."
        warnings.append(doubted(f"{text} Give one for each sex.", "other_sex", accepted, "/basis_id"))
    spouses = np.where(
        married, np.where(book.second_group >= 0, book.second_group, book.group + len(stored.groups)), -1
    )
    return replace(filled, second_group=np.where(book.product == ANNUITY, spouses, book.second_group)), warnings


def _with_indices(
    stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]
) -> tuple[Book, list[str]]:
    used, economy, columns = set[str](), basis.economy, {}
    for name, follows in (
        (("index", book.indexed | book.revalued), ("revaluation_index", book.revalued)) if stored.names else ()
    ):
        places = np.where(follows, getattr(book, name), -1)
        table = np.full(len(stored.names) + 1, -1)
        for place in np.unique(places[places >= 0]):
            table[place] = economy.index_named(stored.names[place], "/basis_id")
            used.add(stored.names[place].casefold())
        columns[name] = table[places]
    return replace(book, **columns), economy.on_one_index(used, accepted, "/basis_id")


def place_book(
    stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]
) -> tuple[Book, list[str]]:
    """`book` has the stored one's places. Returns it with the basis's, and what to say of those."""
    at, codes = "/basis_id" if basis.id else "/mortality", [*stored.codes, None]
    rows, said = zip(*(basis.row_for(code, accepted, "/basis_id") for code in codes), strict=True)
    names = stored.groups + [str(other_sex(each)) for each in stored.groups]
    book, warnings = _with_spouses(stored, book, basis, list(rows), accepted)
    book, of_indices = _with_indices(stored, book, basis, accepted)

    def group_for(group: int, code: int) -> int:
        if group < 0:
            return -1
        if own := (basis.own_groups.get(codes[code] or "") or (0, basis.names))[1]:
            group_named(stored, names[group], own, at)
        place, texts = basis.group_for(names[group], 0, accepted, at, codes[code])
        warnings.extend(texts)
        return place

    by_product = book.code if basis.own_groups else np.broadcast_to(-1, len(book))
    groups = {name: _by_pair(getattr(book, name), by_product, group_for) for name in ("group", "second_group")}
    curves = [basis.economy.curve_of.get(code or "", 0) for code in codes]
    placed = replace(
        book,
        **groups,
        code=looked_up(rows, book.code),
        curve=looked_up(curves, book.code) if any(curves) else book.curve,
    )
    return placed, warnings + [text for texts in said for text in texts] + of_indices


def judge_rows(stored: StoredPortfolio, book: Book, basis: PreparedBasis, accepted: Collection[str]) -> list[str]:
    """The warnings of a placed book. Raises its first refusal, with the row."""
    warnings = []
    for finding in findings(basis, book.compact(), basis.assumptions, accepted):
        if anywhere(finding.where):
            rows = np.flatnonzero(np.broadcast_to(finding.where, len(book)))
            text = finding.about(book, int(rows[0]))
            if finding.pointer is not None:
                more = f" So it is for {len(rows) - 1:,} more rows." if len(rows) > 1 else ""
                of_policy = "/basis_id" if basis.id else "/portfolio_id"
                pointer = of_policy if finding.pointer.startswith("/contract") else finding.pointer
                raise InputError(f"Row {stored.rows[rows[0]]}: {text}{more}", pointer)
            warnings.append(text)
    return warnings
