"""Interest and inflation, as a request states them."""

from datetime import date, timedelta
from typing import Annotated, Literal

from app.core.options import Name, Options, ResourceId, tagged
from app.core.reserving.forces.base import Force, KnownForce
from app.core.reserving.interest import AnnualInterest, ForceOfInterest, VasicekInterest
from app.core.reserving.mortality.base import Caveat
from app.db.store import Store
from app.resources.curves.service import file_dates, load_curve

_UNLIKELY_RATE = 0.25
# A curve of the last working day still serves.
_FRESH = timedelta(7)


class CurveInterest(Options):
    """An uploaded spot curve. Forward rates are constant between its terms, and the last one goes on."""

    type: Literal["curve"] = "curve"
    curve_id: ResourceId
    column: Name | None = None
    """May be left out where the curve has one."""


KnownInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest, tagged()]
AnyInterest = Annotated[AnnualInterest | ForceOfInterest | CurveInterest | VasicekInterest, tagged()]


def _as_percent_slip(interest: AnnualInterest | ForceOfInterest | VasicekInterest, pointer: str) -> tuple[Caveat, ...]:
    """Someone who means 1% or 0.5% may write 1 or 0.5, which the bounds let through."""
    rates = (interest.initial, interest.level) if isinstance(interest, VasicekInterest) else (interest.rate,)
    if abs(rate := max(rates, key=abs)) < _UNLIKELY_RATE:
        return ()
    noun = "inflation" if pointer == "/inflation" else "interest"
    return (Caveat(f"The {noun} is {100 * rate:g}% a year. If {rate:g}% was meant, write {rate / 100:g}."),)


def interest_force(
    store: Store, interest: AnyInterest, horizon: float, pointer: str = "/interest"
) -> tuple[Force, tuple[Caveat, ...]]:
    """`horizon` sizes the grid of a random rate."""
    if not isinstance(interest, CurveInterest):
        return interest.force(horizon), _as_percent_slip(interest, pointer)
    curve = load_curve(store, interest.curve_id, interest.column, pointer)
    noun = "inflation curve" if pointer == "/inflation" else "curve"
    text = f"The {noun} ends at {curve.terms[-1]:g} years. Its last forward rate is used beyond."
    force = KnownForce(
        lambda steps: curve.log_discount(steps.starts) - curve.log_discount(steps.ends), lambda _: curve.terms
    )
    return force, (Caveat(text, after=float(curve.terms[-1]) + 1),)


def stale_curve(store: Store, interest: AnyInterest | None, day: date | None) -> list[str]:
    """A valuation on another date than its curve's is usually a slip."""
    if day is None or not isinstance(interest, CurveInterest):
        return []
    stale = [dated for dated in file_dates(store, interest.curve_id, "/interest") if abs(dated - day) > _FRESH]
    return [f"The curve's file is dated {dated}, but the valuation date is {day}." for dated in stale[:1]]
