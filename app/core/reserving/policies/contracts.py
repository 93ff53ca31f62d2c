"""Contracts as requests state them. A named product has the fields of the `Book` that its type can use."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from math import inf, isfinite
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, create_model, model_validator

from app.core.errors import InputError
from app.core.options import Name, Options, in_unit
from app.core.reserving.general_form import PaymentConventions, general_form
from app.core.reserving.policies import book as types
from app.core.reserving.policies.assumptions import (
    Account,
    Age,
    AgeDifference,
    AnyLapses,
    Claims,
    DisabilityRates,
    Expenses,
    Fraction,
    Frequency,
    Intensity,
    Money,
    MoneyByYear,
    ProductAssumptions,
    SpouseTerms,
    TableLapses,
    Timing,
    by_year,
)
from app.core.reserving.policies.book import DEFAULTS, FIELDS, SPOUSE_RULES, Book
from app.core.reserving.policies.charges import Schedules, charges_of
from app.core.reserving.policies.products import laid_out
from app.core.reserving.policies.streams import SLACK
from app.core.reserving.policy import Fund, Guarantee, Policy


def _described(name: str, default: Any = ..., kind: Any = None, meaning: str | None = None) -> tuple[Any, Any]:
    """A field of the book, as a field of a request. It takes null where the book's default stands for none."""
    field = FIELDS[name]
    if kind is None:
        kind = {"flag": bool, "times a year": Frequency}.get(
            field.unit, Annotated[float, Field(ge=field.low, le=field.high)]
        )
    unit = (
        None
        if field.unit == "flag"
        else {"unit": field.unit.removesuffix(" a year") if "money" in field.unit else field.unit}
    )
    described = Field(default, title=field.label, description=meaning or field.meaning, json_schema_extra=unit)  # type: ignore[arg-type]
    return (kind | None if default is None else kind), described


def _premium(default: Any) -> Any:
    return _described(
        "premium", default, meaning='For a whole year, or "solve" to find it by the equivalence principle.'
    )[1]


class Spouse(SpouseTerms):
    """A pension for the member's spouse after the member's death. What is left out is the basis's."""

    age: Annotated[float, Field(gt=0, le=130)] | None = None
    """At time 0, in place of an `age_difference`."""
    age_difference: AgeDifference | None = None
    """The spouse's age less the member's: −3 for a spouse three years younger."""
    sex: Name | None = None
    """By default the other one."""
    rating: float = Field(1.0, ge=FIELDS["rating"].low, le=FIELDS["rating"].high, json_schema_extra=in_unit("multiple"))

    def columns(self) -> dict[str, float]:
        if self.age is not None and self.age_difference is not None:
            raise InputError("Give the spouse's `age` or an `age_difference`, not both.", "/spouse/age_difference")
        own = {f"spouse_{name}": getattr(self, name) for name in SpouseTerms.model_fields}
        own["spouse_before_retirement"] = self.before_retirement and SPOUSE_RULES.index(self.before_retirement)
        own |= {"second_age": self.age, "second_rating": self.rating}
        return {name: value for name, value in own.items() if value is not None}


class Insured(NamedTuple):
    """A life at time 0."""

    age: float
    sex: str | None
    rating: float


class Contract(Options):
    type: Any
    premium: Money | Literal["solve"] = _premium(0.0)
    sex: Name | None = None
    """The life's group, for a basis whose mortality is by group."""
    rating: float = Field(
        1.0,
        ge=FIELDS["rating"].low,
        le=FIELDS["rating"].high,
        description=FIELDS["rating"].meaning,
        json_schema_extra=in_unit("multiple"),
    )

    @property
    @abstractmethod
    def lives(self) -> list[Insured]: ...

    @property
    @abstractmethod
    def ends(self) -> float:
        """When the cover ends, in years from time 0: infinity if it is for life."""

    @property
    def since_issue(self) -> float:
        return 0.0

    @property
    def solved_benefits(self) -> list[str]:
        """The fields that are to be solved for, other than the premium. They all take the same amount."""
        return []

    def instalments(self, premium: float) -> tuple[float | None, bool]:
        """Each payment of this yearly premium, and whether there is only one."""
        return None, False

    @abstractmethod
    def compile(self, end: float, conventions: PaymentConventions) -> Policy:
        """The general form, up to `end`: the earlier of `ends` and a time by which all have died."""


def _or_one(amount: Any) -> float:
    return 1.0 if amount == "solve" else amount


def _listed_cover(benefit: Any, schedules: Schedules) -> dict[str, float]:
    if not isinstance(benefit, list):
        return {"death_benefit": _or_one(benefit)}
    largest = max(benefit)
    shares = [each / (largest or 1) for each in benefit]
    return {"death_benefit": largest, "death_benefit_at": schedules.add(shares), "death_benefit_count": len(shares)}


# The fields that a request words in another way than the book, each with the columns that it gives.
_WORDED: dict[str, Callable[[Any, Schedules], dict[str, float]]] = {
    "premium": lambda premium, _: {"premium": _or_one(premium)},
    "amount": lambda amount, _: {"amount": _or_one(amount)},
    "survival_benefit": lambda benefit, _: {"survival_benefit": _or_one(benefit)},
    "frequency": lambda times, _: {"frequency": 0.0 if times == "continuous" else times},
    "premium_frequency": lambda times, _: {"premium_frequency": 0.0 if times == "continuous" else times},
    "timing": lambda timing, _: {"arrears": timing == "arrears"},
    "death_benefit": _listed_cover,
    "spouse": lambda spouse, _: spouse.columns() if spouse else {},
    "ages": lambda ages, _: {"age": ages[0], "second_age": ages[1]},
    "survivor_fractions": lambda shares, _: {"survivor_fraction": shares[0], "second_survivor_fraction": shares[1]},
}
SOLVED_BENEFITS = ("amount", "death_benefit", "survival_benefit")
_CLAIM_FIELDS = frozenset({"death_benefit_frequency", "death_benefit_timing"})
# Those by which a contract states assumptions of its own.
OWN_ASSUMPTIONS = frozenset(
    {"expenses", "lapses", "account", "fee", "guarantee_growth", *DisabilityRates.model_fields, *_CLAIM_FIELDS}
)


class Product(Contract):
    """A contract that a row of a book describes."""

    unless_stated: ClassVar[dict[str, float]]

    expenses: Expenses = Expenses()
    lapses: AnyLapses | None = None
    product: Name | None = None
    """A product code of the basis."""

    def columns(self, schedules: Schedules) -> dict[str, float]:
        """Its row of a book, in the order of the columns. What is to be solved for is 1."""
        row, values = self.unless_stated.copy(), self.__dict__
        for name in self.__pydantic_fields_set__:
            value = values[name]
            if name in _WORDED and type(value) not in (float, int):
                row |= _WORDED[name](value, schedules)
            elif name in FIELDS and value is not None:
                row[name] = value
        return row

    @property
    def lives(self) -> list[Insured]:
        values = self.__dict__
        if "age" in values:
            return [Insured(values["age"], self.sex, self.rating)]
        first, second = values["ages"]
        return [Insured(first, self.sex, self.rating), Insured(second, values["second_sex"], values["second_rating"])]

    @property
    def ends(self) -> float:
        values = self.__dict__
        return values.get("deferral", 0.0) + (values.get("term") or inf) - self.since_issue

    @property
    def since_issue(self) -> float:
        return self.__dict__["duration"] or 0.0

    @property
    def solved_benefits(self) -> list[str]:
        values = self.__dict__
        return [name for name in SOLVED_BENEFITS if values.get(name) == "solve"]

    def instalments(self, premium: float) -> tuple[float | None, bool]:
        values = self.__dict__
        if not premium:
            return None, False
        frequency, years = values["premium_frequency"], values["premium_term"]
        if years is None:
            saves = self.type in ("annuity", "pension") or (self.type != "disability" and values.get("amount"))
            years = values["deferral"] if saves else values.get("term") or inf
        if not years:
            return premium, True
        return (None, False) if frequency == "continuous" else (premium / frequency, years * frequency < 1 + SLACK)

    @property
    def names_tables(self) -> bool:
        """Whether it takes any rate from an upload."""
        if OWN_ASSUMPTIONS.isdisjoint(self.__pydantic_fields_set__):
            return False
        if isinstance(self, DisabilityRates) and any(
            each and each.table_id for each in (self.incidence, self.recovery)
        ):
            return True
        account = self.__dict__.get("account")
        return isinstance(self.lapses, TableLapses) or bool(account and account.insurance_rates)

    def assumptions(self) -> ProductAssumptions:
        """Those that it states itself."""
        values, stated, claims, disability = self.__dict__, self.model_fields_set, None, None
        if not _CLAIM_FIELDS.isdisjoint(stated):
            claims = Claims.model_construct(**{name: values[f"death_benefit_{name}"] for name in Claims.model_fields})
        if rates := stated & DisabilityRates.model_fields.keys():
            own = {name: values[name] for name in DisabilityRates.model_fields}
            disability = DisabilityRates.model_construct(rates if own["incidence"] else rates - {"incidence"}, **own)
        expenses = self.expenses if "expenses" in stated else None
        return ProductAssumptions.model_construct(
            expenses=expenses, lapses=self.lapses, claims=claims, disability=disability, account=values.get("account")
        )

    def assuming(self, assumptions: ProductAssumptions) -> "Product":
        """With these as its own, as far as it can use them."""
        claims, book = assumptions.claims or Claims(), Book(**self.columns(Schedules()))
        own = {f"death_benefit_{name}": value for name, value in claims} | dict(assumptions.disability or {})
        own |= {
            "expenses": assumptions.expenses or self.expenses,
            "lapses": assumptions.lapses if can_lapse(book) else None,
        }
        return self.model_copy(update={name: value for name, value in own.items() if name in self.__dict__})

    def compile(self, end: float, conventions: PaymentConventions) -> Policy:
        """Its premiums are per unit of premium."""
        schedules = Schedules()
        book, charges = Book(**self.columns(schedules)), charges_of(self.assumptions(), schedules)
        book = replace(book, premium=book.premium != 0, **conventions.indices)
        streams = laid_out(book, charges, conventions.woolhouse, conventions.prices)
        return general_form(book, charges, schedules.array(), end, streams)


def can_lapse(book: Book) -> bool:
    """An income can lapse only during its deferral."""
    return bool(
        book.deferral > 0 or book.product == types.DISABILITY or not (book.product == types.ANNUITY or book.amount)
    )


class _Income(Product):
    index: Name | None = Field(None, title="Price index")
    """Which of the basis's it follows. To name one makes the income `indexed`, unless it escalates."""

    @model_validator(mode="after")
    def _follow_named_indices(self) -> Self:
        values, stated = self.__dict__, self.__pydantic_fields_set__
        for name, flag in (("index", "indexed"), ("revaluation_index", "revalued")):
            if values.get(name) and flag not in stated and not (flag == "indexed" and values["escalation"]):
                values[flag] = True
                stated.add(flag)
        return self


class _Deferrable(_Income):
    revaluation_index: Name | None = None
    """To name one makes the income `revalued`. By default it is the `index`."""


class _Annuity(_Deferrable):
    spouse: Spouse | None = None


class _UnitLinked(Product):
    account: Account | None = None
    """How the account is charged and credited. By default as the basis says."""

    def columns(self, schedules: Schedules) -> dict[str, float]:
        if self.lapses is not None and any(by_year(self.lapses.surrender_value or 0)):
            detail = "A unit-linked policy's surrender value is its fund, less any `account.surrender_charges`."
            raise InputError(detail, "/lapses/surrender_value")
        if self.premium == "solve":
            detail = (
                "A unit-linked premium buys units, so none balances the policy. A profit test can solve for a target."
            )
            raise InputError(detail, "/premium")
        if "fund" not in self.model_fields_set and (self.since_issue > 0 or not self.premium):
            raise InputError("Give the `fund`, which may be 0. Only a new policy with a `premium` needs none.", "/fund")
        return super().columns(schedules)

    def assuming(self, assumptions: ProductAssumptions) -> Product:
        lapses = assumptions.lapses and assumptions.lapses.model_copy(update={"surrender_value": None})
        account, own = assumptions.account or Account(), self.__dict__
        taken = {name: getattr(account, name) for name in ("fee", "volatility") if own[name] is None}
        return super().assuming(assumptions.model_copy(update={"lapses": lapses})).model_copy(update=taken)

    def compile(self, end: float, conventions: PaymentConventions) -> Policy:
        """For a lognormal fund alone. Each benefit of the general form is one unit of its payoff."""
        policy, own = super().compile(end, conventions), Book(**self.columns(Schedules()))
        growth = own.guarantee_growth
        policy.fund, rolled = Fund(own.fund, own.volatility, own.fee), (1 + growth) ** self.since_issue
        for place, lump in enumerate(policy.lumps):
            if lump.leg == "benefit":
                floor = 0.0 if policy.transitions[lump.transition].life is None else own.death_guarantee * rolled
                policy.lumps[place] = replace(lump, guarantee=Guarantee(floor, growth))
        at_maturity = Guarantee(own.maturity_guarantee * rolled, growth)
        policy.dated = [
            replace(each, guarantee=at_maturity) if each.leg == "benefit" else each for each in policy.dated
        ]
        return policy


class _Disability(_Income, DisabilityRates):
    incidence: Intensity | None = None  # type: ignore[assignment]
    """From active to disabled. This, `recovery` and `disabled_mortality` are each by default the basis's."""


def _pair(kind: Any) -> Any:
    return Annotated[list[kind], Field(min_length=2, max_length=2)]


def _fields_of(kind: int, own: dict[str, Any]) -> dict[str, Any]:
    """`own` holds a contract's own defaults, with … for a field that it must be given."""
    found: dict[str, Any] = {}
    for name, field in FIELDS.items():
        if kind in field.types and name not in ("count", "rating", "premium", "revisable") and "spouse" not in name:
            usual = field.default if isfinite(field.default) and name != "duration" else None
            usual = int(field.default) if field.unit == "times a year" else usual
            found[name] = _described(name, own.get(name, usual))
            if name in SOLVED_BENEFITS:
                given = MoneyByYear if name == "death_benefit" else Money
                meaning = f'{field.meaning or ""} With "solve", it is what the premium buys.'.strip()
                found[name] = _described(name, own.get(name, usual), given | Literal["solve"], meaning)
    if found.pop("arrears", None):
        found["timing"] = _described("arrears", own.get("timing", "advance"), Timing)
    if found.pop("second_age", None):
        del found["age"]
        found = {"ages": (_pair(Age), ...), "second_sex": (Name | None, Field(None, title="Second life's sex"))} | found
    if found.pop("survivor_fraction", None) and found.pop("second_survivor_fraction"):
        shares = "The share of `amount` paid to the first life alone, and to the second alone."
        found["survivor_fractions"] = (
            _pair(Fraction),
            Field([1.0, 1.0], description=shares, json_schema_extra=in_unit("share")),
        )
    if "death_benefit" in found:
        for name, claim in Claims.model_fields.items():
            found[f"death_benefit_{name}"] = claim.annotation, Field(claim.default, description=claim.description)
    return found


def _product(name: str, tag: str, kind: int, meaning: str, base: type[Product] = Product, **own: Any) -> Any:
    fields: dict[str, Any] = {"type": (Literal[tag], tag)} | _fields_of(kind, {"age": ...} | own)
    if base is _UnitLinked:
        del fields["surrender_value"]
        fields |= {
            name: field for name, field in _fields_of(types.TERM, {"death_benefit": 0}).items() if name in _CLAIM_FIELDS
        }
    if tag == "pension":
        fields["deferral"] = _described("deferral", ..., Annotated[float, Field(ge=0.001, le=types.LONGEST_TERM)])
        fields["premium"] = Money | Literal["solve"], _premium("solve")
    model = create_model(name, __base__=base, __doc__=meaning, __module__=__name__, **fields)
    # What its defaults make of each column.
    model.unless_stated = DEFAULTS | {"product": kind}
    defaults = {each: value for each, value in own.items() if value is not ...}
    model.unless_stated = Product.columns(model.model_construct(**defaults), Schedules())
    return model


Annuity = _product("Annuity", "annuity", types.ANNUITY, "Payments while the life is alive.", _Annuity, amount=1.0)
Pension = _product(
    "Pension",
    "pension",
    types.ANNUITY,
    "A deferred annuity bought by premiums during the deferral.",
    _Annuity,
    amount=1.0,
    premium="solve",
)
TermInsurance = _product(
    "TermInsurance", "term", types.TERM, "A sum on death within the term.", term=..., death_benefit=...
)
WholeLife = _product(
    "WholeLife", "whole_life", types.WHOLE_LIFE, "A sum on death, whenever it comes.", death_benefit=...
)
PureEndowment = _product(
    "PureEndowment",
    "pure_endowment",
    types.PURE_ENDOWMENT,
    "A sum on survival to the end of the term.",
    term=...,
    survival_benefit=...,
)
Endowment = _product(
    "Endowment",
    "endowment",
    types.ENDOWMENT,
    "A sum on death within the term, and another on survival to its end.",
    term=...,
    death_benefit=...,
    survival_benefit=...,
)
UnitLinked = _product(
    "UnitLinked",
    "unit_linked",
    types.UNIT_LINKED,
    "An account, or a guarantee if that is more, on death or at maturity. Premiums buy units.\n\n"
    "The value is that of all the payments, the fund included.",
    _UnitLinked,
    term=...,
)
Disability = _product(
    "Disability",
    "disability",
    types.DISABILITY,
    "An income while disabled. Premiums are paid while active.",
    _Disability,
    term=...,
    amount=...,
    frequency="continuous",
    timing="arrears",
)
JointLife = _product("JointLife", "joint_life", types.JOINT_LIFE, "In force until the first death.", _Deferrable)
LastSurvivor = _product(
    "LastSurvivor", "last_survivor", types.LAST_SURVIVOR, "In force until the second death.", _Deferrable
)
