"""Reading a stored reserve's surface at one point."""

from pydantic import Field
from pydantic_core import to_json

from app.core.described import Described
from app.core.options import Name, Options
from app.core.reserving.surface import ReserveSurface


class SurfacePoint(Described):
    # A query is all text, so 1.125 there is a plain number, which the guards of `Options` would question.
    model_config = Options.model_config

    time: float = Field(0.0, description="Years from time 0.")
    state: Name | None = Field(None, description="By default the first.")
    mortality: float | None = Field(None, description="The force of mortality at that time.")
    interest: float | None = Field(None, description="The short rate at that time.")
    fund: float | None = Field(None, description="The fund's value at that time.")
    factors: list[float] = Field([], max_length=2, description="The state on each axis, in place of the three above.")


def read_point(surface: ReserveSurface, point: SurfacePoint) -> bytes:
    """The JSON of a `SurfaceValue`."""
    given = (("mortality", point.mortality), ("interest", point.interest), ("fund", point.fund))
    observed = {name: value for name, value in given if value is not None}
    reading = surface.read(point.time, point.state, observed, point.factors)
    value, by_mortality, by_interest = reading.figures
    head = {"value": value, "time": point.time, "state": point.state or surface.states[0]}
    sensitivities = {"mortality": by_mortality, "interest": by_interest}
    error = {} if reading.error is None else {"error_estimate": reading.error}
    return to_json(head | reading.observed | {"sensitivities": sensitivities} | error, inf_nan_mode="null")
