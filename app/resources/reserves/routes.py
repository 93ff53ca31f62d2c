"""Routes of reserves."""

import re
from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import ValidationError

from app.core.options import ID_PATTERN, NAME_PATTERN
from app.http.collection import id_of, router_for
from app.http.computed import add_computed
from app.http.context import CallerStore, json_response, recently
from app.http.side_processes import HEAVY
from app.resources.presentation import Presentation
from app.resources.reserves import examples
from app.resources.reserves.assumptions import assumptions
from app.resources.reserves.charts import CHARTS
from app.resources.reserves.figures import figures
from app.resources.reserves.frames import frames
from app.resources.reserves.reading import SurfacePoint, read_point
from app.resources.reserves.schemas import SurfaceGrid, SurfaceValue
from app.resources.reserves.service import RESERVE, RESERVING, load_surface
from app.resources.resource import Resource, computed_example

State = Annotated[str | None, Query(pattern=NAME_PATTERN, description="By default the first.")]

router = router_for(RESERVE)
add_computed(router, RESERVING, examples.ALL)


@router.get("/{id}/value", response_model=SurfaceValue)
async def read_reserve_value(
    request: Request, id: Annotated[str, id_of(RESERVE)], point: Annotated[SurfacePoint, Query()]
) -> Response:
    """The reserve at any time, just before any payment due then. What is left out stays on the central path."""
    return json_response(read_point(await recently(request, load_surface, id), point))


async def _plain_reading(request: Request, _: bytes) -> Response | None:
    given, id = request.query_params, request.path_params["id"]
    try:
        point = SurfacePoint.model_validate({**given, "factors": given.getlist("factors")})
    except ValidationError:
        return None
    return await read_reserve_value(request, id, point) if re.fullmatch(ID_PATTERN, id) else None


@router.get("/{id}/surface", dependencies=[HEAVY])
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


_SHOWN = Presentation(
    RESERVE,
    figures,
    frames=frames,
    table_titles={
        "cash_flows": "Yearly cash flows",
        "distribution": "Histogram of the value",
        "surface": "Reserve by time and mortality",
    },
    charts=CHARTS,
    assumptions=assumptions,
)
RESOURCE = Resource(
    router,
    RESERVING,
    {RESERVE.example_id: computed_example(RESERVING, examples.ANNUITY)},
    _SHOWN,
    {("GET", "/v1/reserves/{id}/value"): _plain_reading},
)
