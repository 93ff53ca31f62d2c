"""A policy file's members, with their tranches and spouses, and the indices and funds that its rows name."""

from dataclasses import replace

import numpy as np

from app.core.arrays import Bools, Ints
from app.core.reserving.policies.book import ANNUITY, NAMED, SPOUSE_RULES, Book, Column
from app.formats.cells.names import folded
from app.formats.policies.cells import PolicyCells
from app.formats.policies.vocabulary import SPOUSE_WORDS

_MOST_NAMES = 200
_INDEX_OF_TYPE = {"rpi": "rpi", "rpicatchup": "rpi", "cpi": "cpi"}
# What the rows of one member must agree on, with the column that says it.
_OF_THE_LIFE = {"age": "age", "group": "sex", "count": "count"}
_A_DAY = 1 / 365


def named_columns(cells: PolicyCells) -> tuple[dict[str, Ints], list[str]]:
    """Each row's place among the names, or −1, and those names. An `escalation_type` such as CPI names its index."""
    names: dict[str, int] = {}

    def places(labels: list[str], codes: Ints, column: str) -> Ints:
        found = [names.setdefault(label, len(names)) if label else -1 for label in labels]
        if len(names) > _MOST_NAMES:
            raise cells.table.error(f"There are more than {_MOST_NAMES} names of indices and funds.", column=column)
        return np.array(found)[codes]

    columns = {name: places(*cells.table.categories(name), name) for name in NAMED if name in cells}
    if "escalation_type" in cells:
        labels, codes = cells.table.categories("escalation_type")
        typed = places([_INDEX_OF_TYPE.get(folded(label), "") for label in labels], codes, "escalation_type")
        columns["index"] = np.where(columns["index"] >= 0, columns["index"], typed) if "index" in columns else typed
    return columns, list(names)


def shares_of_survivors(cells: PolicyCells, single: Bools) -> dict[str, Column]:
    """A spouse's share and a second survivor's are one thing, which the row's type names. `single` rows are
    annuities."""
    spouse, survivor = cells.field("spouse_fraction"), cells.field("second_survivor_fraction", np.nan)
    # Our own exports give a single life the fraction 1.
    of_couple = (
        (survivor == 1) & single & (cells.table.headers.get("second_survivor_fraction") == "second_survivor_fraction")
    )
    share = np.where(np.isnan(spouse), np.where(of_couple, np.nan, survivor), spouse)
    return {
        "spouse_fraction": np.where(single, share, np.nan),
        "second_survivor_fraction": np.where(single | np.isnan(share), 1.0, share),
        "spouse_before_retirement": cells.coded(
            "spouse_before_retirement", SPOUSE_WORDS, " or ".join(SPOUSE_RULES), np.nan
        ),
        "spouse_overlap": np.where(cells.table.missing("spouse_overlap"), np.nan, cells.flags("spouse_overlap"))
        if "spouse_overlap" in cells
        else np.nan,
    }


def with_members(cells: PolicyCells, book: Book) -> Book:
    """Of a member's pensions, the one that lasts longest is the policy, and the others are its further tranches."""
    if "member" not in cells:
        return book
    labels, codes = cells.table.categories("member")
    member = np.where(np.array([bool(label) for label in labels])[codes], codes, -1)
    pension = book.product == ANNUITY
    order = np.lexsort((~(book.spouse_fraction > 0), -book.remaining, ~pension, member))
    leads = np.diff(member[order], prepend=-2) != 0
    first = np.empty(len(book), np.int64)
    first[order] = order[np.flatnonzero(leads)][np.cumsum(leads) - 1]
    further = (member >= 0) & (first != np.arange(len(book)))
    for field, column in _OF_THE_LIFE.items():
        values = getattr(book, field)
        detail = (
            f"Its {column} differs from that in another row of the same member. "
            f"If it is no member's id, name it in `ignore`."
        )
        cells.table.refuse(further & (np.abs(values - values[first]) > _A_DAY), "member", detail)
    return replace(book, member=member, further_tranche=further & pension)
