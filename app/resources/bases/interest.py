"""Interest and inflation, as a request states them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import inf
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag

from app.core.errors import InputError, listed
from app.core.options import Name, Options, ResourceId, in_unit, tagged
from app.core.reserving.accrual import NO_GROWTH, Accrual, Curves
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.forces.base import Force, KnownForce
from app.core.reserving.interest import AnnualInterest, ForceOfInterest, VasicekInterest
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.formats.curves.subjects import INFLATION, NOMINAL, subject_of
from app.resources.bases.doubts import doubted, escaped
from app.resources.curves.service import captions_of, load_curve

# Curves are published monthly.
FRESH = timedelta(31)


class CurveInterest(Options):
    """An uploaded spot curve. Forward rates are constant between its terms, and the last one goes on."""

    type: Literal["curve"] = "curve"
    curve_id: ResourceId
    column: Name | None = Field(default=None, title="Currency or country")
    """May be left out where the curve has one."""


KnownInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest, tagged()]
AnyInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest | VasicekInterest, tagged()]


class _Volatile(Options):
    volatility: float | None = Field(None, ge=0, le=0.2, json_schema_extra=in_unit("rate"))
    """The standard deviation of each year's rise, which is normal. A cap or a floor needs it, and it may be 0."""


class AnnualInflation(_Volatile, AnnualInterest):
    """A constant effective yearly rate: 0.025 for 2.5%."""


class ForceOfInflation(_Volatile, ForceOfInterest):
    """A constant rate, compounded continuously."""


class CurveInflation(_Volatile, CurveInterest):
    """An uploaded curve of break-even inflation."""


PriceIndex = Annotated[AnnualInflation | ForceOfInflation | CurveInflation, tagged()]
Inflation = Annotated[
    Annotated[PriceIndex, Tag("one")]
    | Annotated[dict[Name, PriceIndex], Field(min_length=1, max_length=20), Tag("by_name")],
    Discriminator(
        lambda value: "by_name" if isinstance(value, dict) and not isinstance(value.get("type"), str) else "one"
    ),
]


def indices_of(inflation: Any) -> Iterator[tuple[str | None, Any, str]]:
    """Each price index, with its name and its pointer."""
    if isinstance(inflation, dict):
        yield from ((name, each, f"/inflation/{escaped(name)}") for name, each in inflation.items())
    elif inflation is not None:
        yield None, inflation, "/inflation"


def curve_force(curve: SpotCurve) -> Force:
    return KnownForce(
        lambda steps: curve.log_discount(steps.starts) - curve.log_discount(steps.ends), lambda _: curve.terms
    )


def interest_force(store: Store, interest: AnyInterest, horizon: float, pointer: str = "/interest") -> Force:
    """`horizon` sizes the grid of a random rate."""
    if isinstance(interest, CurveInterest):
        return curve_force(load_curve(store, interest.curve_id, interest.column, pointer))
    return interest.force(horizon)


class Extent(NamedTuple):
    """The time after which a curve is extrapolated too far to pass in silence, and what to say then."""

    ends: float = inf
    ending: str = ""


def accrual_of(store: Store, interest: AnyInterest, pointer: str) -> tuple[Accrual, Extent]:
    accrual = Accrual.of(interest_force(store, interest, LONGEST_LIFE, pointer))
    if not isinstance(interest, CurveInterest):
        return accrual, Extent()
    last, noun = float(accrual.knots[0, -2]), "inflation curve" if pointer.startswith("/inflation") else "curve"
    return accrual, Extent(last + 1, f"The {noun} ends at {last:g} years. Its last forward rate is used beyond.")


@dataclass(frozen=True)
class Economy:
    """`curves` are the basis's own interest, and then that of each product in `curve_of`, which gives its place.

    `indices` are the names of the `prices`, which are none for a basis with no inflation.
    """

    curves: Curves
    extents: tuple[Extent, ...] = (Extent(),)
    curve_of: Mapping[str, int] = field(default_factory=dict)
    prices: Curves = NO_GROWTH
    price_extents: tuple[Extent, ...] = ()
    indices: tuple[str | None, ...] = ()
    knows_volatility: tuple[bool, ...] = ()

    @classmethod
    def of(cls, store: Store, interest: AnyInterest, inflation: Any, own: Mapping[str, KnownInterest]) -> Self:
        """`own` is by product."""
        stated = [
            (interest, "/interest"),
            *((each, f"/products/{escaped(code)}/interest") for code, each in own.items()),
        ]
        # Many products share a few rates, and each curve costs time and memory.
        distinct = [(each, dict(reversed(stated))[each]) for each in dict(stated)]
        curves, extents = zip(*(accrual_of(store, *each) for each in distinct), strict=True)
        places = {each: place for place, (each, _) in enumerate(distinct)}
        earned = Curves(curves), extents, {code: places[each] for code, each in own.items()}
        if not (indices := list(indices_of(inflation))):
            return cls(*earned)
        prices, price_extents = zip(*(accrual_of(store, each, at) for _, each, at in indices), strict=True)
        volatilities = [each.volatility for _, each, _ in indices]
        indexed = Curves(prices, tuple(each or 0.0 for each in volatilities)), price_extents
        return cls(
            *earned, *indexed, tuple(name for name, _, _ in indices), tuple(each is not None for each in volatilities)
        )

    @property
    def interest(self) -> Accrual:
        return self.curves.each[0]

    def index_named(self, name: str, pointer: str) -> int:
        """Its place. An only index that has no name answers to any."""
        names = [each and each.casefold() for each in self.indices]
        if names in ([], [None]):
            return 0
        if name.casefold() not in names:
            raise InputError(
                f"The basis has no price index {name}, only {listed(list(map(str, self.indices)))}.", pointer
            )
        return names.index(name.casefold())

    def on_one_index(self, used: Collection[str], accepted: Collection[str], pointer: str) -> list[str]:
        """Questions policies that name several, where there is only one."""
        if len(used) < 2 or self.indices != (None,):
            return []
        text = f"The policies follow the indices {listed(sorted(used))}, and the basis has one `inflation`."
        return [doubted(f"{text} Give each by name.", "one_index", accepted, pointer)]


def curve_warnings(store: Store, stated: Mapping[str, Any], day: date, accepted: Collection[str]) -> list[str]:
    """Questions a curve of another date than the valuation, or of other rates than it is used for.

    `stated` is by pointer.
    """
    warnings = []
    for pointer, each in stated.items():
        if not isinstance(each, CurveInterest):
            continue
        curve, at = load_curve(store, each.curve_id, each.column, pointer), f"{pointer}/curve_id"
        if curve.date and abs(curve.date - day) > FRESH:
            text = f"The curve is dated {curve.date}, but the `valuation_date` is {day}."
            warnings.append(doubted(text, "curve_date", accepted, at))
        use = INFLATION if isinstance(each, CurveInflation) else NOMINAL
        if (subject := subject_of(captions_of(store, each.curve_id, curve))) not in (None, use):
            text = f"The curve is named as one of {subject}, but is used for {use}."
            warnings.append(doubted(text, "curve_kind", accepted, at))
    return warnings
