"""Interest and inflation, as a request states them."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from math import inf
from typing import Annotated, Literal, Self

from pydantic import Field

from app.core.options import Name, Options, ResourceId, tagged
from app.core.reserving.accrual import Accrual
from app.core.reserving.expected.layout import LONGEST_LIFE
from app.core.reserving.forces.base import Force, KnownForce
from app.core.reserving.interest import AnnualInterest, ForceOfInterest, VasicekInterest
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.resources.bases.doubts import doubted
from app.resources.curves.service import load_curve

# Curves are published monthly.
_FRESH = timedelta(31)


class CurveInterest(Options):
    """An uploaded spot curve. Forward rates are constant between its terms, and the last one goes on."""

    type: Literal["curve"] = "curve"
    curve_id: ResourceId
    column: Name | None = Field(default=None, title="Currency or country")
    """May be left out where the curve has one."""


KnownInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest, tagged()]
AnyInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest | VasicekInterest, tagged()]


def curve_force(curve: SpotCurve) -> Force:
    return KnownForce(
        lambda steps: curve.log_discount(steps.starts) - curve.log_discount(steps.ends), lambda _: curve.terms
    )


def interest_force(store: Store, interest: AnyInterest, horizon: float, pointer: str = "/interest") -> Force:
    """`horizon` sizes the grid of a random rate."""
    if isinstance(interest, CurveInterest):
        return curve_force(load_curve(store, interest.curve_id, interest.column, pointer))
    return interest.force(horizon)


def accrual_of(store: Store, interest: AnyInterest, pointer: str) -> tuple[Accrual, float, str]:
    """With the time after which it is extrapolated too far to pass in silence, and what to say then."""
    accrual = Accrual.of(interest_force(store, interest, LONGEST_LIFE, pointer))
    if not isinstance(interest, CurveInterest):
        return accrual, inf, ""
    last, noun = float(accrual.knots[0, -2]), "inflation curve" if pointer == "/inflation" else "curve"
    return accrual, last + 1, f"The {noun} ends at {last:g} years. Its last forward rate is used beyond."


@dataclass(frozen=True)
class Economy:
    """Interest and any inflation, each as `accrual_of` gives it."""

    interest: Accrual
    interest_ends: float = inf
    interest_ending: str = ""
    prices: Accrual | None = None
    prices_end: float = inf
    prices_ending: str = ""

    @classmethod
    def of(cls, store: Store, interest: AnyInterest, inflation: KnownInterest | None) -> Self:
        earned = accrual_of(store, interest, "/interest")
        return cls(*earned) if inflation is None else cls(*earned, *accrual_of(store, inflation, "/inflation"))


def stale_curves(
    store: Store, interest: AnyInterest, inflation: KnownInterest | None, day: date, accepted: Collection[str]
) -> list[str]:
    """Questions a curve that is of another date than the valuation."""
    warnings = []
    for pointer, stated in (("/interest", interest), ("/inflation", inflation)):
        if isinstance(stated, CurveInterest):
            dated = load_curve(store, stated.curve_id, stated.column, pointer).date
            if dated and abs(dated - day) > _FRESH:
                text = f"The curve is dated {dated}, but the `valuation_date` is {day}."
                warnings.append(doubted(text, "curve_date", accepted, f"{pointer}/curve_id"))
    return warnings
