"""How routes are built, and how they read their queries and bodies."""

import warnings
from collections.abc import Awaitable, Callable, Coroutine
from functools import cached_property, partial
from typing import Any, cast

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Header, Path
from fastapi.routing import APIRoute
from pydantic.warnings import UnsupportedFieldAttributeWarning
from starlette.routing import BaseRoute, Match
from starlette.types import Receive, Scope, Send

from app.http.request_faults import unknown_parameters
from app.http.screening import json_in, validated

# Answers a route's plain requests, given the body, sooner than FastAPI finds their arguments. None leaves one to it.
Shortcut = Callable[[Request, bytes], Awaitable[Response | None]]

# FastAPI ignores this warning about its own fields only while it builds a route, and our models are built later.
warnings.filterwarnings("ignore", category=UnsupportedFieldAttributeWarning)


class JsonRoute(APIRoute):
    """Every route is of this class, so that one set of rules reads all bodies."""

    async def completed(self, request: Request, values: Any) -> Any:
        """For a route whose body may be only a part of what its model checks."""
        return values

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()
        fields = get_flat_params(self.dependant)
        known = [field.alias for field in fields if not isinstance(field.field_info, Header | Path)]
        # Scripts add `wait` to every request, `force` to every deletion, and `limit` even to a list that comes whole.
        allowed = {"wait", *(known or ["limit"]), *(["force"] if "DELETE" in (self.methods or ()) else [])}

        async def handle(request: Request) -> Response:
            # FastAPI would pass over a misspelt parameter, and answer another question than the one asked.
            unknown = [name for name in request.query_params if name not in allowed]
            if unknown and self.path.startswith("/v1"):
                raise unknown_parameters(unknown, known)
            if self.body_field is not None:
                values = await self.completed(request, json_in(request, await request.body()))
                # FastAPI takes the finished model for the parsed body, and has no cause to check it again.
                request._json = validated(cast(Any, self.body_field.field_info.annotation), values)
            return await general(request)

        return handle


class LazyRoute(BaseRoute):
    """Built at its first request, since building them all takes a quarter of a start."""

    def __init__(self, kind: type[JsonRoute], path: str, **options: Any) -> None:
        self._build, self.path = partial(kind, path, **options), path
        self._start, self._end = path.partition("{")[0], path.rpartition("}")[2]

    @cached_property
    def built(self) -> JsonRoute:
        return self._build()

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        may_match = self._start in scope["path"] and scope["path"].endswith(self._end)
        return self.built.matches(scope) if may_match else (Match.NONE, {})

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.built.handle(scope, receive, send)


def new_router(tag: str, prefix: str = "", route_class: type[JsonRoute] = JsonRoute) -> APIRouter:
    lazy: Any = partial(LazyRoute, route_class)
    return APIRouter(prefix=prefix, tags=[tag], route_class=lazy, generate_unique_id_function=lambda route: route.name)


def methods_for(request: Request) -> list[str]:
    """Of all the routes with this path. Starlette's 405 names only those of the first."""
    found = (route for route in request.app.router.routes if route.matches(request.scope)[0] != Match.NONE)
    return sorted({method for route in found if isinstance(route, LazyRoute) for method in route.built.methods or ()})
