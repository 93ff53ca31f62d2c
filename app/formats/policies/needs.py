"""The assumptions that a policy file leaves to its basis, so that they can be asked for before it is valued."""

import numpy as np

from app.core.reserving.policies.book import ANNUITY, Book
from app.core.reserving.timeline import INSTANT


def left_to_basis(whole: Book) -> dict[str, str]:
    """The entry of `detected` that names them. Only those count without which no basis could value the book."""
    book = whole.compact()
    live, waiting = book.remaining > 0, book.deferral - book.duration > INSTANT
    married = live & (book.product == ANNUITY) & (book.spouse_fraction > 0) & (book.spouse_proportion != 0)
    ageless = married & ~(book.second_age > 0)
    indexed, revalued = live & (book.indexed != 0), live & (book.revalued != 0) & waiting
    needs = {
        "inflation": indexed | revalued,
        "inflation.volatility": (indexed & book.index_is_bounded) | (revalued & book.revaluation_is_bounded),
        "spouse.proportion": ageless & np.isnan(book.spouse_proportion),
        "spouse.age_difference": ageless & np.isnan(book.spouse_age_difference),
        "spouse.before_retirement": married & waiting & np.isnan(book.spouse_before_retirement),
    }
    names = [name for name, rows in needs.items() if np.any(rows)]
    return {"left_to_basis": ", ".join(names)} if names else {}
