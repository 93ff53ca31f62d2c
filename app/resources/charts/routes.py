"""Routes of charts."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Response
from pydantic_core import to_json

from app.core.options import ID_PATTERN, NAME_PATTERN, ResourceId
from app.db.store import Kind
from app.http.collection import id_of
from app.http.context import CallerStore
from app.http.routing import new_router
from app.http.side_processes import HEAVY
from app.jobs.computation import Result
from app.problems import NotFound
from app.resources.charts.rendering import rendered
from app.resources.charts.style import Chart, Subject
from app.resources.presentation import Presentations

_MEDIA = {"svg": "image/svg+xml", "png": "image/png", "json": "application/json"}
_CONTENT: Any = {200: {"content": {media: {} for media in _MEDIA.values()}}}
# An SVG opened by itself is a document of this origin, so nothing in it may run.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'",
    # A chart shows names, which can change.
    "Cache-Control": "private, no-cache",
}
_BESIDE = "Ids of others of its kind, to draw with it in a fan, a survival curve or a reserve over time."


class ChartList(Result):
    items: list[str]
    """The names of the charts that this resource has."""


def _add_charts(router: APIRouter, kind: Kind, charts: Mapping[str, Chart]) -> None:
    path, always = f"/v1/{kind.path}/{{id}}/charts", list(charts)[-1]

    @router.get(path, name=f"list_{kind.name}_charts")
    def list_charts(store: CallerStore, id: Annotated[str, id_of(kind)]) -> ChartList:
        document = store.parsed(kind, id)
        return ChartList(items=[name for name, chart in charts.items() if chart.applies(document)])

    @router.get(
        path + "/{chart}.{format}",
        name=f"draw_{kind.name}_chart",
        description=f"One of: {', '.join(charts)}. The format json is its Vega-Lite specification.",
        response_class=Response,
        responses=_CONTENT,
        dependencies=[HEAVY],
    )
    def draw(
        store: CallerStore,
        id: Annotated[str, id_of(kind)],
        chart: Annotated[str, Path(pattern=ID_PATTERN, openapi_examples={always: {"value": always}})],
        format: Annotated[Literal["svg", "png", "json"], Path(openapi_examples={"svg": {"value": "svg"}})],
        population: Annotated[str | None, Query(pattern=NAME_PATTERN, description="By default the first.")] = None,
        age: Annotated[
            int | None, Query(ge=0, le=130, description="Of rates or life expectancy. By default 65.")
        ] = None,
        state: Annotated[str | None, Query(pattern=NAME_PATTERN, description="Of a reserve's surface.")] = None,
        beside: Annotated[list[ResourceId] | None, Query(max_length=7, description=_BESIDE)] = None,
    ) -> Response:
        document = store.parsed(kind, id)
        if chart not in charts or not charts[chart].applies(document):
            raise NotFound(f"This {kind.name} has no chart {chart}. GET {kind.url(id)}/charts lists those it has.")
        others = [store.parsed(kind, other) for other in dict.fromkeys(beside or ()) if other != id]
        subject = Subject(store, document, population, age, state, list(filter(charts[chart].applies, others)))
        spec = to_json(charts[chart].draw(subject), inf_nan_mode="null")
        return Response(
            spec if format == "json" else rendered(format, spec), headers=_HEADERS, media_type=_MEDIA[format]
        )


def chart_routes(every: Presentations) -> APIRouter:
    router = new_router("charts")
    for shown in every.values():
        if shown.charts:
            _add_charts(router, shown.kind, shown.charts)
    return router
