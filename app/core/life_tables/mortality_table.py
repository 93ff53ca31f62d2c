"""A published table: one-year probabilities of death or of another decrement, or rates of improvement."""

from dataclasses import dataclass, fields
from typing import Literal, Self

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.errors import InputError

Holds = Literal["mortality", "improvement", "lapse", "incidence", "recovery"]
Axis = Literal["age", "duration"]
Layout = Literal["ultimate", "select", "by_year", "by_duration"]
AgeBasis = Literal["exact", "last_birthday", "reached_in_year"]

_USUAL = {"holds": "mortality", "axis": "age", "age_basis": "exact"}


@dataclass(frozen=True)
class MortalityTable:
    """`q` is [age] or, where there are `years`, [age, year]. `select_q` is [issue age, whole years since issue].

    Every axis is consecutive. NaN stands where the table gives nothing. Years are calendar years.
    An improvement scale keeps in `q` the yearly fall s in mortality, which may be negative. On the `axis` duration,
    `ages` are whole years since issue.

    The `age_basis` says which year of life the rate at x is for:
    - `exact`: from the birthday x to the next. Tables by age nearest birthday are centred on this.
    - `last_birthday`: the policy year that begins when the life is x last birthday.
    - `reached_in_year`: the calendar year in which the life turns x, so on average from x − ½ to x + ½.
      The rate at 0 runs from birth to ½.
    """

    name: str
    ages: Ints
    q: Floats
    years: Ints | None = None
    issue_ages: Ints | None = None
    select_q: Floats | None = None
    holds: Holds = "mortality"
    axis: Axis = "age"
    age_basis: AgeBasis = "exact"

    @property
    def layout(self) -> Layout:
        if self.axis == "duration":
            return "by_duration"
        return "select" if self.select_period else "ultimate" if self.years is None else "by_year"

    @property
    def select_period(self) -> int:
        return 0 if self.select_q is None else self.select_q.shape[1]

    def life(self, age: int, year: int | None = None, issue_age: int | None = None) -> Floats:
        """q in each coming year of a life now aged `age`, as far as the table goes. The last need not be 1.

        A table by year needs the present calendar `year`, and its last year stands for all later ones.
        A select table gives its ultimate rates unless there is an `issue_age`, and to a life selected past its
        select ages. Ages are the table's own, whatever its `age_basis`.
        """
        attained = np.arange(age, max(age, int(self.ages[-1])) + 1)
        rows = np.clip(attained - self.ages[0], 0, len(self.ages) - 1)
        if self.years is None:
            q = self.q[rows]
        elif year is None or year < self.years[0]:
            raise InputError(f"The table is by calendar year. Give a year from {self.years[0]} on.", "/year")
        else:
            q = self.q[rows, np.minimum(year + attained - age, self.years[-1]) - self.years[0]]
        q = np.where(self.ages[rows] == attained, q, np.nan)
        if issue_age is not None and len(select := self._select(age, issue_age)):
            q = np.concatenate([select, q[len(select) :]])
        known = np.flatnonzero(~np.isnan(q))
        q = q[: known[-1] + 1 if len(known) else 1]
        if (gaps := np.isnan(q)).any():
            raise InputError(f"The table gives no q at age {age + gaps.argmax()} for this life.")
        return q

    def _select(self, age: int, issue_age: int) -> Floats:
        if issue_age > age:
            raise InputError(f"The age at issue, {issue_age}, is above the present age, {age}.")
        if self.issue_ages is None or self.select_q is None or age - issue_age >= self.select_period:
            return np.empty(0)
        if issue_age > self.issue_ages[-1]:
            return np.empty(0)
        if issue_age < self.issue_ages[0]:
            have = f"{self.issue_ages[0]} to {self.issue_ages[-1]}"
            raise InputError(f"The table has select rates for issue ages {have}, not {issue_age}.")
        return self.select_q[issue_age - self.issue_ages[0], age - issue_age :]

    def to_tree(self) -> Tree:
        """Without the usual values, so that a table's content hash is the same in every release."""
        tree = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in tree.items() if name not in _USUAL or value != _USUAL[name]}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(**tree)
