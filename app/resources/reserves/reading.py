"""Reading a stored reserve's surface at one point."""

from typing import Any
from urllib.parse import parse_qsl

from pydantic import Field, ValidationError
from pydantic_core import to_json

from app.core.errors import InputError
from app.core.options import Name, Options
from app.core.reserving.surface import ReserveSurface
from app.db.cache import RECENT
from app.db.store import Store
from app.resources.reserves.service import load_surface


class SurfacePoint(Options):
    time: float = Field(0.0, description="Years from time 0.")
    state: Name | None = Field(None, description="By default the first.")
    mortality: float | None = Field(None, description="The force of mortality at that time.")
    interest: float | None = Field(None, description="The short rate at that time.")
    fund: float | None = Field(None, description="The fund's value at that time.")
    factors: list[float] = Field([], max_length=2, description="The state on each axis, in place of the three above.")


def _answer(surface: ReserveSurface, point: SurfacePoint) -> bytes:
    """The JSON of a `SurfaceValue`."""
    given = (("mortality", point.mortality), ("interest", point.interest), ("fund", point.fund))
    observed = {name: value for name, value in given if value is not None}
    reading = surface.read(point.time, point.state, observed, point.factors)
    value, by_mortality, by_interest = reading.figures
    head = {"value": value, "time": point.time, "state": point.state or surface.states[0]}
    sensitivities = {"mortality": by_mortality, "interest": by_interest}
    return to_json(head | reading.observed | {"sensitivities": sensitivities}, inf_nan_mode="null")


def read_point(store: Store, reserve_id: str, point: SurfacePoint) -> bytes:
    surface = load_surface(store, reserve_id)
    RECENT.put((store.workspace, reserve_id), surface)
    return _answer(surface, point)


def read_recent(workspace: str, reserve_id: str, query: bytes) -> bytes | None:
    """As `read_point`, for a surface that this workspace has just read."""
    if (surface := RECENT.get((workspace, reserve_id))) is None:
        return None
    text = query.decode("latin-1")
    plain = "%" not in text and "+" not in text
    pairs: Any = [pair.split("=", 1) for pair in text.split("&") if pair] if plain else parse_qsl(text, True)
    try:
        return _answer(surface, SurfacePoint.model_validate(dict(pairs)))
    except (ValidationError, ValueError, InputError):
        return None
