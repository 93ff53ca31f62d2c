"""A movement's steps, kept row by row so that they can be added up for the whole book or for any group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.reserving.policies.book import Book
from app.resources.movements.matching import Matches
from app.resources.movements.schemas import Exits, Explained, MovementGroup, Step
from app.resources.movements.swaps import Apart
from app.resources.portfolios.service import StoredPortfolio

# A change in a row's value by less than this share is rounding.
_UNCHANGED = 1e-9
_MOST_GROUPS = 2000


class Totals(TypedDict):
    opening: float
    closing: float
    steps: list[Step]


def _totals(names: Sequence[Any], opening: float, closing: float, changes: Floats) -> Totals:
    reached = np.append((opening + np.cumsum(changes))[:-1], closing)
    steps = zip(names, (changes + 0.0).tolist(), reached.tolist(), strict=True)
    return {
        "opening": opening,
        "closing": closing,
        "steps": [Step(name=name, change=change, value=value) for name, change, value in steps],
    }


@dataclass
class Changes:
    """The stored values of the opening and closing rows, and each step's change in either.

    What is `apart` from the rows counts in the total alone.
    """

    opening: Floats
    closing: Floats
    steps: dict[str, tuple[Floats | None, Floats | None]] = field(default_factory=dict)
    apart: Apart = field(default_factory=lambda: Apart(0.0, 0.0, {}))

    def add(self, name: str, of_old: Floats | None = None, of_new: Floats | None = None) -> None:
        self.steps[name] = of_old, of_new

    def less(self, other: "Changes") -> "Changes":
        """For steps of which these are some."""

        def between(own: Floats | None, theirs: Floats | None) -> Floats | None:
            return own if theirs is None else -theirs if own is None else own - theirs

        steps = {}
        for name, (of_old, of_new) in other.steps.items():
            own = self.steps.get(name, (None, None))
            steps[name] = between(own[0], of_old), between(own[1], of_new)
        apart = Apart(-other.apart.opening, -other.apart.closing, {k: -each for k, each in other.apart.steps.items()})
        return Changes(self.opening - other.opening, self.closing - other.closing, steps, apart)

    def total(self) -> Totals:
        changes = [
            sum(each.sum() for each in step if each is not None) + self.apart.steps.get(name, 0.0)
            for name, step in self.steps.items()
        ]
        opening, closing = self.opening.sum() + self.apart.opening, self.closing.sum() + self.apart.closing
        return _totals(list(self.steps), float(opening), float(closing), np.array(changes))

    def by_key(self, keys: tuple[Ints, Ints], count: int) -> list[Totals]:
        """`keys` puts each opening and each closing row in a group."""

        def sums(*parts: Floats | None) -> Any:
            return sum(np.bincount(own, each, count) for own, each in zip(keys, parts, strict=True) if each is not None)

        changes = np.array([sums(*step) for step in self.steps.values()]).T
        rows = zip(sums(self.opening, None).tolist(), sums(None, self.closing).tolist(), changes, strict=True)
        return [_totals(list(self.steps), *row) for row in rows]


def grouped(
    changes: Changes,
    others: Mapping[str, Changes],
    old: StoredPortfolio,
    new: StoredPortfolio,
    rows: Matches,
    columns: Sequence[str],
) -> list[MovementGroup] | None:
    """A policy that is in both books counts, throughout, in the group that the later one gives it."""
    if not columns:
        return None
    labels, codes = [], []
    for name in columns:
        (earlier, before), (later, after) = old.column(name), new.column(name)
        labels.append(both := list(dict.fromkeys(later + earlier)))
        places = {label: place for place, label in enumerate(both)}
        before = np.array([places[label] for label in earlier])[before]
        before[rows.before] = after[rows.after]
        codes.append(np.append(before, after))
    found, keys = np.unique(codes, axis=1, return_inverse=True)
    if found.shape[1] > _MOST_GROUPS:
        raise InputError(f"That makes more than {_MOST_GROUPS:,} groups. Use fewer columns.", "/by")
    by_key = (keys[: len(old.book)], keys[len(old.book) :]), found.shape[1]
    totals, more = changes.by_key(*by_key), {name: each.by_key(*by_key) for name, each in others.items()}
    return [
        MovementGroup(
            key={name: own[code] for name, own, code in zip(columns, labels, picks, strict=True)},
            **totals[key],
            **{name: Explained(**each[key]) for name, each in more.items()},
        )
        for key, picks in enumerate(found.T)
    ]


@dataclass(frozen=True)
class PolicyChanges:
    """The value that `left` each opening row, and that `entered` or `changed` in each closing one."""

    left: Floats
    entered: Floats
    changed: Floats
    counts: dict[str, int]

    def by_cause(self, old: StoredPortfolio, new: StoredPortfolio, dying: Floats, leaving: Floats) -> dict[str, Exits]:
        """`dying` and `leaving` are the values that each opening row was expected to lose by death, and in all."""
        died = other = None
        if old.ids is not None and new.dead is not None:
            died = float(self.left[np.isin(old.ids, new.dead)].sum())
            other = float(self.left.sum()) - died
        return {
            "deaths": Exits(expected=dying.sum(), actual=died),
            "other": Exits(expected=(leaving - dying).sum(), actual=other),
        }


def policy_changes(before: Book, after: Book, old: Floats, new: Floats, rows: Matches) -> PolicyChanges:
    """A row whose count fell or rose has partly left or entered."""
    was, now = before.count[rows.before], after.count[rows.after]
    staying = np.minimum(was, now)
    kept, stayed = (
        values * np.divide(staying, count, out=np.zeros(len(count)), where=count > 0)
        for values, count in ((old[rows.before], was), (new[rows.after], now))
    )
    counts = {
        "out": len(old) - len(was) + int((now < was).sum()),
        "in": len(new) - len(now) + int((now > was).sum()),
        "changed": int((np.abs(stayed - kept) > _UNCHANGED * np.abs(kept)).sum()),
    }
    left, entered, changed = old.copy(), new.copy(), np.zeros(len(new))
    left[rows.before] -= kept
    entered[rows.after] -= stayed
    changed[rows.after] = stayed - kept
    return PolicyChanges(left, entered, changed, counts)
