"""Routes of reserves."""

from typing import Annotated

from fastapi import Query

from app.core.options import NAME_PATTERN
from app.http.collection import id_of, router_for
from app.http.computed import add_computed
from app.http.context import CallerStore
from app.resources.reserves import examples
from app.resources.reserves.schemas import Sensitivities, SurfaceGrid, SurfaceValue
from app.resources.reserves.service import RESERVE, RESERVING, load_surface
from app.resources.resource import Resource, computed_example

Number = Annotated[float | None, Query(allow_inf_nan=False)]
State = Annotated[str | None, Query(pattern=NAME_PATTERN, description="By default the first.")]

router = router_for(RESERVE)
add_computed(router, RESERVING, examples.ALL)


@router.get("/{id}/value", response_model_exclude_none=True)
def read_reserve_value(
    store: CallerStore,
    id: Annotated[str, id_of(RESERVE)],
    time: Annotated[float, Query(allow_inf_nan=False, description="Years from time 0.")] = 0.0,
    state: State = None,
    mortality: Number = None,
    interest: Number = None,
    fund: Number = None,
    factors: Annotated[
        list[float] | None, Query(description="The state on each axis, in place of the three above.")
    ] = None,
) -> SurfaceValue:
    """The reserve at any time, just before any payment due then, read from the stored surface.

    `mortality` is the force of mortality then, `interest` the short rate, and `fund` the fund's value.
    Those left out stay on the central path.
    """
    surface = load_surface(store, id)
    given = {"mortality": mortality, "interest": interest, "fund": fund}
    reading = surface.read(
        time, state, {name: value for name, value in given.items() if value is not None}, factors or ()
    )
    value, by_mortality, by_interest = reading.figures
    sensitivities = Sensitivities(mortality=by_mortality, interest=by_interest)
    return SurfaceValue(
        value=value,
        time=time,
        state=state or surface.states[0],
        sensitivities=sensitivities,
        **reading.observed,
    )


@router.get("/{id}/surface")
def read_reserve_surface(store: CallerStore, id: Annotated[str, id_of(RESERVE)], state: State = None) -> SurfaceGrid:
    """The stored surface at each whole year, for plotting."""
    surface = load_surface(store, id)
    times, factors, levels, values = surface.by_year(state)
    quantity = surface.axes[0]["name"] if surface.axes else None
    return SurfaceGrid(
        state=state or surface.states[0],
        times=times,
        quantity=quantity,
        factors=factors,
        levels=levels,
        values=values,
    )


RESOURCE = Resource(router, RESERVING, {RESERVE.example_id: computed_example(RESERVING, examples.ANNUITY)})
