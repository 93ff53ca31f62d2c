"""How routes read their arguments."""

from collections.abc import Callable, Coroutine, Sequence
from functools import cached_property
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from fastapi import APIRouter, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.request_faults.syntax import is_json, wrong_media
from app.http.screening import loaded, validated

Handler = Callable[[Request], Coroutine[Any, Any, Response]]
Reader = Callable[[Request], Any]


class _ReadRequest(Request):
    """Gives FastAPI the finished model, which it then has no cause to parse or check again."""

    def __init__(self, request: Request, model: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._model = model

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self._model


async def _body_of(request: Request) -> bytes:
    """The gateway gives it in one piece, which needs no stream."""
    parts, more = [], True
    while more:
        if (message := await request.receive())["type"] != "http.request":
            raise ClientDisconnect
        parts.append(message.get("body", b""))
        more = message.get("more_body", False)
    return b"".join(parts)


class JsonRoute(APIRoute):
    """Every route that declares a body is of this class, so that one set of rules reads them all."""

    async def read_body(self, request: Request) -> Any:
        if self.body_field is None:
            return None
        body, media = await _body_of(request), _header(request, b"content-type") or ""
        if body and not is_json(media):
            raise wrong_media(media)
        model: Any = self.body_field.field_info.annotation
        return validated(model, await self.completed(request, loaded(body)))

    async def completed(self, request: Request, values: Any) -> Any:
        """For a route whose body may be only a part of what its model checks."""
        return values

    def get_route_handler(self) -> Handler:
        general = super().get_route_handler()

        async def handle(request: Request) -> Response:
            body = await self.read_body(request)
            return await general(request if body is None else _ReadRequest(request, body))

        return handle


def _reader(name: str, hint: Any) -> Reader | None:
    """It raises `ValueError` for an argument that is not plainly right. The body has none."""
    if hint is Request:
        return lambda request: request
    model, *_, declared = get_args(hint)
    if isinstance(declared, params.Body):
        return None
    if isinstance(declared, params.Query):
        lists = {field for field, info in model.model_fields.items() if get_origin(info.annotation) is list}

        def query(request: Request) -> Any:
            given = request.query_params
            return model.model_validate({key: given.getlist(key) if key in lists else given[key] for key in given})

        return query
    constrained: Any = Annotated[model, None, *declared.metadata]
    checked = TypeAdapter[Any](constrained).validate_python
    if isinstance(declared, params.Header):
        header = (declared.alias or name).lower().encode()
        return lambda request: None if (value := _header(request, header)) is None else checked(value)
    return lambda request: checked(request.path_params[name])


def _header(request: Request, name: bytes) -> str | None:
    for key, value in request.scope["headers"]:
        if key == name:
            return value.decode("latin-1")
    return None


class _DirectRoute(JsonRoute):
    """Calls its endpoint itself, because FastAPI's general way of finding arguments costs more than a quote does."""

    @cached_property
    def _readers(self) -> tuple[dict[str, Reader], list[str]]:
        """Of the other arguments, and the name of the body if there is one."""
        hints = get_type_hints(self.endpoint, include_extras=True)
        readers = {name: _reader(name, hint) for name, hint in hints.items() if name != "return"}
        return {name: read for name, read in readers.items() if read}, [name for name in readers if not readers[name]]

    def _arguments(self, request: Request) -> dict[str, Any] | None:
        """All but the body. None leaves the request to FastAPI, which words each refusal as on every other route."""
        try:
            return {name: read(request) for name, read in self._readers[0].items()}
        except ValueError:
            return None

    async def _answer(self, request: Request, arguments: dict[str, Any]) -> Response:
        for name in self._readers[1]:
            arguments[name] = await self.read_body(request)
        return await self.endpoint(**arguments)

    def get_route_handler(self) -> Handler:
        general = super().get_route_handler()

        async def handle(request: Request) -> Response:
            arguments = self._arguments(request)
            return await (general(request) if arguments is None else self._answer(request, arguments))

        return handle

    def ahead_of(self, app: ASGIApp) -> ASGIApp:
        """Spares a request the router and its layers. The caller must answer its errors."""

        async def serve(scope: Scope, receive: Receive, send: Send) -> None:
            if (arguments := self._arguments(request := Request(scope, receive))) is None:
                return await app(scope, receive, send)
            scope["route"], scope["endpoint"] = self, self.endpoint
            return await (await self._answer(request, arguments))(scope, receive, send)

        return serve


def shortcuts(routes: Sequence[BaseRoute], app: ASGIApp) -> dict[tuple[str, str], ASGIApp]:
    """By method and path, for the direct routes that have no id in their path."""
    fixed = (each for each in routes if isinstance(each, _DirectRoute) and not each.param_convertors)
    return {(method, each.path): each.ahead_of(app) for each in fixed for method in each.methods or ()}


def direct_router(tag: str) -> APIRouter:
    """For `async` routes that return a `Response`, and take the request, one model, path ids and optional headers."""
    return APIRouter(tags=[tag], route_class=_DirectRoute, generate_unique_id_function=lambda route: route.name)
