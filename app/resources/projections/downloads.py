"""A projection as XTbML, as an improvement scale and as paths."""

import io
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from fastapi import Query, Response
from fastapi.responses import StreamingResponse

from app.core.errors import InputError
from app.core.life_tables.closing import OLDEST_AGE
from app.core.options import NAME_PATTERN, level_key
from app.core.processes.shocks import BLOCK_PATHS, block_count
from app.core.runner import Runner
from app.formats.exports.xtbml import generational_table
from app.http.collection import id_of
from app.http.context import CallerStore
from app.http.routing import new_router
from app.resources.exports.downloads import attached, file_route
from app.resources.fits.service import load_fit
from app.resources.projections.populations import each_population, one_population
from app.resources.projections.scales import scale_as_csv, scale_as_xtbml
from app.resources.projections.schemas import ProjectionRequest
from app.resources.projections.service import PROJECTION, simulation_of

router = new_router("exports")

Population = Annotated[str | None, Query(pattern=NAME_PATTERN, description="For a projection of several populations.")]
Smooth = Annotated[bool, Query(description="If false, the central path's own changes, with their noise by age.")]


@router.get("/v1/projections/{id}/table.xml", **file_route("application/xml"))
def export_projected_table(
    store: CallerStore,
    id: Annotated[str, id_of(PROJECTION)],
    quantile: Annotated[float | None, Query(gt=0, lt=1, description="By default the central path.")] = None,
    population: Population = None,
) -> Response:
    """XTbML: q = 1 − exp(−m) by single age up to 120 and by calendar year."""
    projection = one_population(store.parsed(PROJECTION, id), population)
    if quantile is not None and level_key(quantile) not in projection["quantiles"]:
        raise InputError(f"The projection has the quantiles: {', '.join(projection['quantiles'])}.", "quantile")
    rates = projection["central"] if quantile is None else projection["quantiles"][level_key(quantile)]
    stored = load_fit(store, projection["request"]["fit_id"], projection["population"])
    options = ProjectionRequest.model_validate(projection["request"]).without_bootstrap()
    closure = stored.forecaster(options, Runner()).closure
    q = -np.expm1(-closure.complete(np.log(rates), np.arange(len(projection["years"]))))
    which = "Central path" if quantile is None else f"Quantile {quantile} of each cell"
    about = " ".join(
        [f"{which} of projection {id}, by {projection['model']}.", *projection["warnings"], *projection["notes"]]
    )
    name = f"{projection['name'] or 'Projection'} ({projection['population']})"
    table = generational_table(name, about, range(closure.first_age, OLDEST_AGE + 1), projection["years"], q)
    return Response(table, media_type="application/xml", headers=attached(store, PROJECTION, id, ".xml"))


@router.get("/v1/projections/{id}/scale.xml", **file_route("application/xml"))
def export_scale_as_xtbml(
    store: CallerStore, id: Annotated[str, id_of(PROJECTION)], population: Population = None, smooth: Smooth = True
) -> Response:
    """XTbML: the yearly fall in q on the central path, by single age up to 120 and by calendar year."""
    scale = scale_as_xtbml(store, one_population(store.parsed(PROJECTION, id), population), smooth)
    return Response(scale, media_type="application/xml", headers=attached(store, PROJECTION, id, "-scale.xml"))


@router.get("/v1/projections/{id}/scale.csv", **file_route("text/csv"))
def export_scale_as_csv(
    store: CallerStore, id: Annotated[str, id_of(PROJECTION)], population: Population = None, smooth: Smooth = True
) -> Response:
    """The yearly fall in q on the central path, with a row for each population, age and year."""
    projection = store.parsed(PROJECTION, id)
    scale = scale_as_csv(
        store, [one_population(projection, population)] if population else each_population(projection), smooth
    )
    return Response(scale, media_type="text/csv", headers=attached(store, PROJECTION, id, "-scale.csv"))


@router.get("/v1/projections/{id}/paths.npy", **file_route("application/octet-stream"))
def export_paths(
    store: CallerStore,
    id: Annotated[str, id_of(PROJECTION)],
    limit: Annotated[
        int | None, Query(ge=1, description="Only the first so many paths.", openapi_examples={"few": {"value": 100}})
    ] = None,
    population: Population = None,
) -> Response:
    """The simulated paths, as float32 central rates [path, age, year]. Read it with numpy.load."""
    request = ProjectionRequest.model_validate(one_population(store.brief(PROJECTION, id), population)["request"])
    simulation, count = simulation_of(store, request, Runner()), min(limit or request.paths, request.paths)
    shape, header = (count, len(simulation.forecaster.surface.ages), request.horizon), io.BytesIO()
    layout = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, layout)  # type: ignore[no-untyped-call]

    def blocks() -> Iterator[bytes]:
        yield header.getvalue()
        for number in range(block_count(count)):
            log_rates = simulation.log_rates(number)[..., : count - number * BLOCK_PATHS]
            yield np.exp(log_rates).astype("<f4").transpose(2, 0, 1).tobytes()

    size = {"Content-Length": str(header.tell() + 4 * int(np.prod(shape)))}
    return StreamingResponse(
        blocks(), media_type="application/octet-stream", headers=attached(store, PROJECTION, id, ".npy") | size
    )
