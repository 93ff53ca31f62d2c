"""Every group's mortality as plain arrays, which are all that a quote needs of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor, inf, isnan
from typing import Any, Self

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.errors import InputError
from app.core.reserving.expected import layout
from app.core.reserving.expected.cohorts import SharedScenarios
from app.core.reserving.expected.layout import LAW_COLUMNS, LAW_PARTS, LONGEST_LIFE, SPENT, Group, table_age
from app.core.reserving.expected.moments import Moments
from app.core.reserving.forces.base import CERTAIN
from app.core.reserving.lives import NO_SURVIVORS, OLDEST_UNDER_DIFFUSION, driver_of
from app.core.reserving.mortality.base import Caveat, Integral, Mortality, no_rate
from app.core.reserving.policies.book import Book

# A contract's life is at most 130, and is shifted by at most 50.
OLDEST_START = 180
# A law's improvement is followed for this many years, after which nobody is left to feel it.
_LONGEST_IMPROVED = 150
_CONVENTIONS = {
    "constant_force": layout.CONSTANT_FORCE,
    "woolhouse": layout.WOOLHOUSE,
    "uniform": layout.UNIFORM,
    "balducci": layout.BALDUCCI,
    "law": layout.BY_LAW,
}


@dataclass(frozen=True)
class Coverage:
    """What one group's mortality can value, and what to say of it. `endless` lives may outlast the tables."""

    source: str
    first_age: float
    limit: float
    age_shift: float
    select: bool
    first_year: int | None
    sex: str
    endless: bool
    caveats: tuple[Caveat, ...]
    last_birthday: bool = False

    @classmethod
    def of(cls, mortality: Mortality, caveats: tuple[Caveat, ...], endless: bool = False) -> Self:
        return cls(
            source=mortality.source,
            first_age=-inf if mortality.by_time else mortality.first_age,
            limit=inf if mortality.by_time else mortality.limit,
            age_shift=mortality.age_shift,
            select=bool(mortality.select_period),
            first_year=floor(mortality.start) if mortality.dated else None,
            sex=mortality.sex,
            endless=endless,
            caveats=caveats,
            last_birthday=mortality.last_birthday,
        )


def _law_ages(mortality: Mortality, law: Integral) -> Ints:
    """As far as anyone can live, and the law has a meaning."""
    ages, spent = list[int](), 0.0
    for age in range(mortality.first_age, (0 if mortality.by_time else OLDEST_START) + LONGEST_LIFE + 1):
        try:
            spent += float(law(np.array([age + 0.0]), np.array([age + 1.0]))[0]) * (age >= OLDEST_START)
        except InputError:
            if not ages:
                raise
            break
        ages.append(age)
        if spent > 1e4 * SPENT and not mortality.by_time:
            break
    return np.array(ages)


def _law_shapes(law: Integral, ages: Ints) -> Floats:
    """[age, LAW_COLUMNS]. The error of each parabola is measured at its quarters.

    Lagrange's weights for the start, middle and end are (3, 6, −1)/8 at the first quarter, and mirrored at the third.
    """
    edges = ages[:, None] + np.linspace(0, 1, 4 * LAW_PARTS + 1)
    parts = law(edges[:, :-1].ravel(), edges[:, 1:].ravel()).reshape(len(ages), -1)
    whole = law(ages + 0.0, ages + 1.0)[:, None]
    even = (np.abs(whole) < 1e-300) | (whole >= CERTAIN)
    shares = np.where(even, 1 / parts.shape[1], parts / np.where(even, 1, whole))
    shares = np.column_stack([np.zeros(len(ages)), np.cumsum(shares, axis=1)])
    start, middle, end = shares[:, :-1:4], shares[:, 2::4], shares[:, 4::4]
    gaps = (3 * start + 6 * middle - end) / 8 - shares[:, 1::4], (3 * end + 6 * middle - start) / 8 - shares[:, 3::4]
    shapes = np.empty((len(ages), LAW_COLUMNS))
    # It is charged as a rate, so that a twelfth of the year already bears it.
    shapes[:, :-1], shapes[:, -1] = shares[:, ::2], LAW_PARTS * np.abs(gaps).max(axis=(0, 2))
    return shapes


def _tabulate(mortality: Mortality, years: int, entering: int) -> tuple[Floats, Floats]:
    """Hazards [years since selection, age, calendar year], and any law's shapes."""
    longest = min(mortality.limit, _LONGEST_IMPROVED) + max(-mortality.age_shift, 0) + entering
    calendar = floor(mortality.start) + np.arange(int(min(years, longest)) + 2 if mortality.dated else 1)
    if mortality.law is None:
        whole = np.arange(mortality.first_age, int(mortality.limit))
        layers = [mortality.central(whole, calendar, since) for since in range(mortality.select_period + 1)]
        return np.array(layers), np.empty((0, LAW_COLUMNS))
    ages = _law_ages(mortality, mortality.law)
    hazards, shapes = mortality.central(ages, calendar), _law_shapes(mortality.law, ages)
    # Where a law stops short, later ages have no rate, unless nobody is left to reach them.
    last = hazards[-1:] if len(ages) > LONGEST_LIFE or hazards[-1].min() > SPENT else np.full_like(hazards[-1:], np.nan)
    return np.vstack([hazards, last])[None], np.vstack([shapes, shapes[-1:]])


def _is_endless(mortality: Mortality, hazards: Floats, moments: Floats | None) -> bool:
    """Whether a share of the lives that could move a value outlasts the years for which they are followed."""
    if mortality.last_age is not None:
        return False
    first = max(-mortality.first_age, 0)
    spent = mortality.multiplier * np.cumsum(np.nan_to_num(hazards[0, first:, -1][:LONGEST_LIFE], nan=CERTAIN))
    last = min(int(np.searchsorted(spent, SPENT)), len(spent) - 1)
    random = moments[0, : last + 1, 2].sum() if mortality.by_time and moments is not None else 0.0
    return bool(spent[last] + random < -np.log(NO_SURVIVORS))


@dataclass(frozen=True)
class SurvivalTables:
    """`groups` [group, field of `Group`] says where each lies in `cells`. `paths` is 0 if nothing was simulated."""

    groups: Floats
    cells: Floats
    correlations: Any
    coverage: list[Coverage]
    paths: int = 0
    annuity_error: float = 0.0
    covariance_error: float = 0.0

    @classmethod
    def of(
        cls,
        mortalities: Sequence[Mortality],
        years: int,
        scenarios: SharedScenarios,
        moments: Moments | None,
        entering: int = 0,
    ) -> Self:
        """For so many years from time 0, and lives `entering` up to so many years after it."""
        groups, coverage, nodes = [], [], 0
        blocks: list[Floats] = []

        def place(block: Floats) -> int:
            blocks.append(block.ravel())
            return sum(map(len, blocks[:-1])) if block.size else -1

        for index, each in enumerate(mortalities):
            hazards, shapes = _tabulate(each, years, entering)
            group = Group(
                at=place(hazards),
                first_age=each.first_age,
                ages=hazards.shape[1],
                years=hazards.shape[2],
                select_period=each.select_period,
                phase=each.start % 1,
                age_shift=each.age_shift,
                multiplier=each.multiplier,
                convention=_CONVENTIONS[each.fractional],
                limit=each.limit,
                by_time=each.by_time,
                least_age=OLDEST_UNDER_DIFFUSION if each.by_time and driver_of(each) else 0,
                law_at=place(shapes),
                last_birthday=each.last_birthday,
            )
            table = None if moments is None else moments.tables.get(index)
            if moments is not None and table is not None:
                group = group._replace(
                    moments_at=place(table),
                    youngest=scenarios.cohorts[index].youngest,
                    cohorts=len(table),
                    moment_years=table.shape[1],
                    first_node=nodes,
                    node_step=moments.node_step,
                )
                nodes += len(table[:: moments.node_step])
            groups.append(group)
            coverage.append(Coverage.of(each, each.all_caveats, _is_endless(each, hazards, table)))
        arrays = np.array(groups, float), np.concatenate(blocks)
        if moments is None:
            return cls(*arrays, np.zeros((1, 1, 1), np.float32), coverage)
        return cls(
            *arrays, moments.correlations, coverage, moments.paths, moments.annuity_error, moments.covariance_error
        )

    def selected_before(self, years: Sequence[float]) -> Self:
        """With each group's lives selected so many years before issue."""
        groups = self.groups.copy()
        groups[:, Group._fields.index("selected_before")] = years
        return replace(self, groups=groups)

    def gap(self, policy: Book) -> tuple[int, InputError] | None:
        """The first rate that a policy needs and the tables lack, with its group."""
        for index, age in policy.lives:
            group, covered = Group(*self.groups[index]), self.coverage[index]
            shape = int(group.select_period + 1), int(group.ages), int(group.years)
            hazards = self.cells[int(group.at) :][: np.prod(shape)].reshape(shape)
            shifted = table_age(group, age, policy.duration)
            until = min(policy.remaining, group.limit - shifted, LONGEST_LIFE)
            for time in np.arange(max(-policy.duration, 0) + 1e-6, until + 1 / 48, 1 / 48):
                whole, year = floor(shifted + time), min(int(group.phase + time), shape[2] - 1)
                since = min(floor(policy.duration + group.selected_before + time), shape[0] - 1)
                if isnan(hazards[since, min(whole - int(group.first_age), shape[1] - 1), year]):
                    calendar = None if covered.first_year is None else covered.first_year + year
                    return index, no_rate(
                        covered.source, whole, calendar, whole - since if since < shape[0] - 1 else None
                    )
        return None

    def to_tree(self) -> Tree:
        coverage = [vars(each) | {"caveats": [vars(note) for note in each.caveats]} for each in self.coverage]
        stored = {
            name: getattr(self, name)
            for name in ("cells", "correlations", "paths", "annuity_error", "covariance_error")
        }
        return stored | {"groups": [Group(*row)._asdict() for row in self.groups.tolist()], "coverage": coverage}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        coverage = [
            Coverage(**each | {"caveats": tuple(Caveat(**note) for note in each["caveats"])})
            for each in tree["coverage"]
        ]
        groups = np.array([Group(**each) for each in tree["groups"]], float)
        fields: Tree = tree | {"groups": groups, "coverage": coverage}
        return cls(**fields)
