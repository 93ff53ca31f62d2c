"""The fields of a policy. Requests, policy files, stored portfolios and the kernels all take them from here."""

from dataclasses import dataclass, field, fields
from math import inf, nan
from struct import Struct
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from app.core.arrays import Floats, Ints, Tree

# Stored books hold the place of a type in this list.
PRODUCTS = (
    "annuity",
    "term",
    "whole_life",
    "pure_endowment",
    "endowment",
    "joint_life",
    "last_survivor",
    "disability",
    "unit_linked",
)
EVERY_TYPE = range(len(PRODUCTS))
ANNUITY, TERM, WHOLE_LIFE, PURE_ENDOWMENT, ENDOWMENT, JOINT_LIFE, LAST_SURVIVOR, DISABILITY, UNIT_LINKED = EVERY_TYPE
# What a spouse gets if the member dies before retirement. Stored books hold the place in this list.
SPOUSE_RULES = ("at_once", "deferred", "none")
AT_ONCE, DEFERRED, NOTHING = range(3)
TWO_LIVES = (JOINT_LIFE, LAST_SURVIVOR)
_PENSIONS = (ANNUITY, *TWO_LIVES)
_INCOMES = (*_PENSIONS, DISABILITY)
_COVERS = (TERM, WHOLE_LIFE, ENDOWMENT, *TWO_LIVES)
_FOR_A_TERM = tuple(each for each in EVERY_TYPE if each != WHOLE_LIFE)
_MEMBERS, _ACCOUNTS = (ANNUITY,), (UNIT_LINKED,)
# The columns that hold a place among a book's names of price indices and funds.
NAMED = ("index", "revaluation_index", "fund_name")

LONGEST_TERM, MOST_MONEY = 300, 1e15

# An array by policy, or one number in a book of one.
Column = Any
Unit = Literal["years", "money", "money a year", "rate", "share", "multiple", "times a year", "count", "flag"]
_BOUNDS: dict[Unit, tuple[float, float]] = {
    "years": (0, LONGEST_TERM),
    "money": (0, MOST_MONEY),
    "money a year": (0, MOST_MONEY),
    "rate": (-0.5, 0.5),
    "share": (0, 1),
    "multiple": (0.01, 20),
    "times a year": (0, 365),
    "count": (0, 1e9),
    "flag": (0, 1),
}


class PolicyField(NamedTuple):
    """Only policies of its `types` have a use for it. A default that is not finite means that none is given."""

    default: float
    label: str
    unit: Unit
    types: tuple[int, ...]
    meaning: str | None
    low: float
    high: float


def _field(
    default: float,
    label: str,
    unit: Unit,
    types: tuple[int, ...] = tuple(EVERY_TYPE),
    meaning: str | None = None,
    within: tuple[float, float] | None = None,
) -> Column:
    described = PolicyField(default, label, unit, types, meaning, *(within or _BOUNDS[unit]))
    return field(default=default, metadata={"field": described})


@dataclass
class Book:
    """Policies, as a column for each field. A contract is a book of one, whose columns are numbers.

    Ages are those at time 0. Terms and amounts are as at issue, for one of the `count` like policies in a row.
    """

    # The type's place in `PRODUCTS`, and places in the book's own lists of product codes and groups, or −1 for none.
    product: Column = ANNUITY
    code: Column = -1
    group: Column = 0
    second_group: Column = -1
    # Places among the book's names, or −1. On a basis they are places among its indices, or a set of scenarios' funds.
    index: Column = -1
    revaluation_index: Column = -1
    fund_name: Column = -1
    # On a basis: the place of its curve of interest.
    curve: Column = 0
    # Rows with the same number are on one life, and −1 is none. Of a member's pensions, all but one are further
    # tranches, which are no policy of their own: they bear no expenses and are not counted.
    member: Column = -1
    further_tranche: Column = False
    count: Column = _field(1.0, "Number of policies", "count")
    duration: Column = _field(
        0.0,
        "Years since issue",
        "years",
        meaning="Negative for future business. Ages are those at time 0; terms and amounts are as at issue.",
        within=(-50, 130),
    )
    age: Column = _field(0.0, "Age", "years", within=(0, 130))
    rating: Column = _field(1.0, "Rating", "multiple", meaning="Multiplies the life's force of mortality.")
    second_age: Column = _field(0.0, "Second life's age", "years", TWO_LIVES, within=(0, 130))
    second_rating: Column = _field(1.0, "Second life's rating", "multiple", TWO_LIVES)
    term: Column = _field(
        inf, "Term", "years", _FOR_A_TERM, "Counted from the end of any deferral.", within=(0.001, LONGEST_TERM)
    )

    amount: Column = _field(0.0, "Yearly income", "money a year", _INCOMES, "The income for a whole year.")
    amount_is_current: Column = _field(
        False, "Income is today's", "flag", _INCOMES, "`amount` is the income as it stands at time 0, not as it began."
    )
    frequency: Column = _field(1.0, "How often", "times a year", _INCOMES, "Of the income, or `continuous`.")
    arrears: Column = _field(False, "When paid", "flag", _INCOMES, "At the start of each period, or at its end.")
    deferral: Column = _field(0.0, "Deferral", "years", _PENSIONS, "Years from issue until the income starts.")
    guarantee: Column = _field(
        0.0,
        "Guarantee",
        "years",
        _PENSIONS,
        "Years for which payments go on after a death, for a policy that is in force at the end of the deferral.",
    )
    escalation: Column = _field(
        0.0, "Escalation", "rate", _INCOMES, "The rise on each anniversary of the income's start."
    )
    indexed: Column = _field(
        False,
        "Linked to inflation",
        "flag",
        _INCOMES,
        "On each anniversary of its start after time 0, the income rises by the past year's inflation under the basis.",
    )
    revalued: Column = _field(
        False,
        "Revalued while deferred",
        "flag",
        _INCOMES,
        "The income follows inflation on those dates during its deferral, from its amount at time 0.",
    )
    index_floor: Column = _field(-inf, "Least yearly rise", "rate", _INCOMES, "Of an indexed income.")
    index_cap: Column = _field(inf, "Greatest yearly rise", "rate", _INCOMES, "Of an indexed income.")
    revaluation: Column = _field(
        0.0, "Revaluation", "rate", _PENSIONS, "A fixed rise for each year of the deferral, or part of one."
    )
    revaluation_floor: Column = _field(
        -inf,
        "Least yearly revaluation",
        "rate",
        _PENSIONS,
        "With no floor, cap or index of its own, a revalued income has those of its rises in payment.",
    )
    revaluation_cap: Column = _field(inf, "Greatest yearly revaluation", "rate", _PENSIONS)
    value_protection: Column = _field(
        0.0, "Value protection", "money", _MEMBERS, "Paid at death, less all the income paid since it started."
    )
    protection_left: Column = _field(
        nan, "Value protection left", "money", _MEMBERS, "What a death would pay at time 0, in place of the above."
    )
    proportionate: Column = _field(
        False,
        "Proportionate last payment",
        "flag",
        _MEMBERS,
        "An income in arrears pays, at death, for the time since its last instalment.",
    )
    # A spouse is the second life. These are missing until a row, or else its basis, gives them.
    spouse_fraction: Column = _field(nan, "Spouse's share", "share", _MEMBERS, "Of the member's income.")
    spouse_proportion: Column = _field(nan, "Proportion married", "share", _MEMBERS, "At time 0.")
    spouse_age_difference: Column = _field(
        nan, "Age difference", "years", _MEMBERS, "The spouse's age less the member's.", within=(-60, 60)
    )
    spouse_before_retirement: Column = _field(nan, "On death before retirement", "count", _MEMBERS, within=(0, 2))
    spouse_overlap: Column = _field(nan, "With overlap", "flag", _MEMBERS)
    revisable: Column = _field(False, "Can be revised", "flag", _INCOMES, "The income bears revision risk.")
    survivor_fraction: Column = _field(1.0, "Share paid to the first life alone", "share", (LAST_SURVIVOR,))
    second_survivor_fraction: Column = _field(1.0, "Share paid to the second life alone", "share", (LAST_SURVIVOR,))

    death_benefit: Column = _field(
        0.0,
        "Death benefit",
        "money",
        (*_COVERS, ANNUITY, DISABILITY),
        "One amount, or a list by policy year whose last entry repeats. An annuity pays it only while deferred, "
        "and a policy on two lives on the death that ends it.",
    )
    # With a list, `death_benefit` is its largest entry, and so many shares of that stand here among the schedules.
    death_benefit_at: Column = 0
    death_benefit_count: Column = 0
    death_benefit_growth: Column = _field(0.0, "Growth of the cover", "rate", _COVERS, "On each policy anniversary.")
    decreasing: Column = _field(
        False,
        "Decreasing cover",
        "flag",
        _COVERS,
        "The death benefit falls each month, as a loan at `loan_rate` is repaid over the term by level instalments. "
        "Claims that are paid for a period take the amount at its start.",
    )
    loan_rate: Column = _field(
        0.0, "Loan rate", "rate", _COVERS, "Effective, a year. At 0 the cover falls in a straight line.", within=(0, 1)
    )
    survival_benefit: Column = _field(0.0, "Survival benefit", "money", (PURE_ENDOWMENT, ENDOWMENT))
    disabled: Column = _field(False, "In claim", "flag", (DISABILITY,), "At time 0.")
    disability_benefit: Column = _field(0.0, "Sum on disablement", "money", (DISABILITY,))
    fund: Column = _field(
        0.0, "Fund", "money", _ACCOUNTS, "The value of the units at time 0, before any premium that is due then."
    )
    fee: Column = _field(
        nan, "Fee", "rate", _ACCOUNTS, "Taken from the fund continuously. By default the product's.", within=(0, 1)
    )
    volatility: Column = _field(
        nan, "Volatility", "rate", _ACCOUNTS, "Of the fund. By default the product's.", within=(0, 1)
    )
    maturity_guarantee: Column = _field(0.0, "Maturity guarantee", "money", _ACCOUNTS)
    death_guarantee: Column = _field(0.0, "Death guarantee", "money", _ACCOUNTS)
    guarantee_growth: Column = _field(
        0.0, "Guarantee growth", "rate", _ACCOUNTS, "The yearly rate at which both guarantees roll up, from issue."
    )
    surrender_value: Column = _field(
        nan,
        "Surrender value today",
        "money",
        meaning="It holds until the next policy anniversary. Later ones follow `lapses.surrender_value`.",
    )

    premium: Column = _field(0.0, "Yearly premium", "money a year")
    premium_frequency: Column = _field(1.0, "Premium frequency", "times a year", meaning="In advance, or `continuous`.")
    premium_term: Column = _field(
        nan,
        "Years of premiums",
        "years",
        meaning="By default the term, or an annuity's deferral. With neither, the premium is a single one.",
        within=(0.001, LONGEST_TERM),
    )
    next_payment: Column = _field(
        nan,
        "Years to the next payment",
        "years",
        meaning="Of the income, or else of the premium. By default instalments run from issue.",
    )

    def __len__(self) -> int:
        return int(np.size(self.age))

    def take(self, picked: slice | Ints) -> Self:
        """A column that is stored once stays so."""
        size = len(self.age[picked])
        shorter = size <= len(self)
        return type(self)(
            *[each[:size] if shorter and each.strides == (0,) else each[picked] for each in vars(self).values()]
        )

    def policy(self, place: int) -> Self:
        """A book of one."""
        return type(self)(*(each[place].item() for each in vars(self).values()))

    def is_a(self, product: str) -> Column:
        return self.product == PRODUCTS.index(product)

    @property
    def lives(self) -> list[tuple[Column, Column]]:
        """The group and age of the first lives, and of the second if there are any."""
        first = self.group, self.age
        return [first, (self.second_group, self.second_age)] if anywhere(self.second_group >= 0) else [first]

    @property
    def remaining(self) -> Column:
        """Years until each contract ends."""
        return self.deferral + self.term - self.duration

    @property
    def index_is_bounded(self) -> Column:
        return (self.index_floor > -inf) | (self.index_cap < inf)

    @property
    def revaluation_is_bounded(self) -> Column:
        return (self.revaluation_floor > -inf) | (self.revaluation_cap < inf)

    def columns_in_use(self) -> Tree:
        """Those in which some policy differs from the default."""
        return {name: each for name, each in vars(self).items() if not _all_are(each, DEFAULTS[name])}

    def to_tree(self) -> Tree:
        """A column that is the same for all is stored once."""
        columns = self.columns_in_use().items()
        return {"size": len(self)} | {name: each[:1] if _all_are(each, each[0]) else each for name, each in columns}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(*(np.broadcast_to(tree.get(name, default), tree["size"]) for name, default in DEFAULTS.items()))

    def compact(self) -> Self:
        """With one number for each column that is stored once, which spares a large book most of its arithmetic."""
        return type(self)(*(each[0].item() if each.strides == (0,) else each for each in vars(self).values()))

    def record(self) -> Floats:
        """Of a book of one, as kernels read it."""
        return np.frombuffer(bytearray(PACKED.pack(*vars(self).values())))

    def varying(self, part: slice) -> "Policies":
        """Most fields are the same for all, and whole records would be ten times as much memory to go through."""
        columns = list(vars(self).values())
        fields = [place for place, each in enumerate(columns) if each.strides != (0,)]
        own = np.empty((len(self.age[part]), len(fields)))
        for place, each in enumerate(fields):
            own[:, place] = columns[each][part]
        return Policies(own, np.array(fields, np.int64), np.array([each[0] for each in columns], float))

    def records(self, part: slice = slice(None)) -> Floats:
        """[policy, field]."""
        records = np.empty((len(self.age[part]), len(DEFAULTS)))
        records[:] = np.array([each[0] for each in vars(self).values()], float)
        for place, column in enumerate(vars(self).values()):
            if column.strides != (0,):
                records[:, place] = column[part]
        return records

    @classmethod
    def of_records(cls, records: Floats) -> Self:
        """From [policy, field]. The columns of places become whole numbers, so that they can index."""
        columns = zip(records.T, DEFAULTS.values(), strict=True)
        return cls(*(each if isinstance(default, float) else each.astype(type(default)) for each, default in columns))


@dataclass(frozen=True)
class Policies:
    """`columns` is [policy, place], for the `fields` of `Book` at those places. Their other fields are `shared`."""

    columns: Floats
    fields: Ints
    shared: Floats

    @classmethod
    def of(cls, records: Floats) -> Self:
        return cls(np.ascontiguousarray(records), _EVERY_FIELD, _NOTHING_SHARED)

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def arrays(self) -> tuple[Floats, Ints, Floats]:
        return self.columns, self.fields, self.shared


def anywhere(found: Column) -> bool:
    return bool(found.any() if type(found) is np.ndarray else found)


def _all_are(values: Any, value: Any) -> bool:
    values = values[:1] if getattr(values, "strides", None) == (0,) else values
    return bool(np.all(np.isnan(values) if np.isnan(value) else values == value))


FIELDS: dict[str, PolicyField] = {each.name: each.metadata["field"] for each in fields(Book) if each.metadata}
DEFAULTS: dict[str, float] = vars(Book())
_EVERY_FIELD, _NOTHING_SHARED = np.arange(len(DEFAULTS), dtype=np.int64), np.zeros(len(DEFAULTS))
RECORD, PACKED = np.dtype([(name, "f8") for name in DEFAULTS]), Struct(f"{len(DEFAULTS)}d")
