"""Which rows of two books are the same policies."""

from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Ints
from app.core.reserving.policies.book import Book
from app.resources.portfolios.service import StoredPortfolio

_SAME_AGE = 3 / 365


@dataclass(frozen=True)
class Matches:
    """Row `before[k]` of the earlier book is row `after[k]` of the later one."""

    before: Ints
    after: Ints
    warnings: list[str]


def with_ages_of(later: Book, aged: Book, rows: Matches) -> Book:
    """An age from a date of birth counts days, so it gains a year only to within a day. That is no change of policy."""
    ages = {}
    for name in ("age", "second_age"):
        ages[name], stated = np.array(getattr(aged, name)), getattr(later, name)[rows.after]
        alike = np.abs(ages[name][rows.before] - stated) <= _SAME_AGE
        ages[name][rows.before[alike]] = stated[alike]
    return replace(aged, age=ages["age"], second_age=ages["second_age"])


def matches(earlier: StoredPortfolio, later: StoredPortfolio, same_upload: bool) -> Matches:
    if same_upload:
        rows = np.arange(len(earlier.book))
        return Matches(rows, rows, [])
    if earlier.ids is None or later.ids is None:
        nobody = np.empty(0, np.int64)
        return Matches(
            nobody, nobody, ["A portfolio has no ids, so every old policy counts as out and every new one as in."]
        )
    _, before, after = np.intersect1d(earlier.ids, later.ids, assume_unique=True, return_indices=True)
    return Matches(before, after, [] if len(before) else ["The portfolios have no id in common."])
