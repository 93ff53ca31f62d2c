"""A projection of several populations, seen as the projections that each would have alone."""

from app.core.arrays import Json
from app.resources.datasets.service import name_index


def each_request(request: Json) -> list[Json]:
    """From a planned request."""
    choices = [{"population": each} if isinstance(each, str) else each for each in request["populations"] or [{}]]
    return [request | {"populations": None} | choice for choice in choices]


def each_population(projection: Json) -> list[Json]:
    """From a projection's document, or from its brief, which has no figures."""
    figures = projection.get("by_population") or {}
    return [
        projection | figures.get(each["population"], {}) | {"population": each["population"], "request": each}
        for each in each_request(projection["request"])
    ]


def one_population(projection: Json, name: str | None, pointer: str = "population") -> Json:
    """`name` may be left out where there is one."""
    singles = each_population(projection)
    return singles[name_index([each["population"] for each in singles], name, pointer)]
