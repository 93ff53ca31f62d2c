"""How routes read their arguments."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from fastapi import APIRouter, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from app.http.request_faults.syntax import is_json, wrong_media
from app.http.screening import loaded, validated

Handler = Callable[[Request], Coroutine[Any, Any, Response]]
# Takes the request and its parsed body.
Reader = Callable[[Request, Any], Any]


class _ReadRequest(Request):
    """Gives FastAPI the finished model, which it then has no cause to parse or check again."""

    def __init__(self, request: Request, model: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._model = model

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self._model


class JsonRoute(APIRoute):
    """Every route that declares a body is of this class, so that one set of rules reads them all."""

    async def read_body(self, request: Request) -> Any:
        if self.body_field is None:
            return None
        body, media = await request.body(), _header(request, b"content-type") or ""
        if body and not is_json(media):
            raise wrong_media(media)
        model: Any = self.body_field.field_info.annotation
        return validated(model, await self.completed(request, loaded(body)))

    async def completed(self, request: Request, values: Any) -> Any:
        """For a route whose body may be only a part of what its model checks."""
        return values

    def with_body(self) -> Callable[[Request, Any], Coroutine[Any, Any, Response]]:
        general = super().get_route_handler()
        return lambda request, body: general(request if body is None else _ReadRequest(request, body))

    def get_route_handler(self) -> Handler:
        answer = self.with_body()

        async def handle(request: Request) -> Response:
            return await answer(request, await self.read_body(request))

        return handle


def _reader(name: str, hint: Any) -> Reader:
    """Raises `ValueError` for an argument that is not plainly right."""
    if hint is Request:
        return lambda request, _: request
    model, *_, declared = get_args(hint)
    if isinstance(declared, params.Body):
        return lambda _, body: body
    if isinstance(declared, params.Query):
        lists = {field for field, info in model.model_fields.items() if get_origin(info.annotation) is list}

        def query(request: Request, _: Any) -> Any:
            given = request.query_params
            return model.model_validate({key: given.getlist(key) if key in lists else given[key] for key in given})

        return query
    constrained: Any = Annotated[model, None, *declared.metadata]
    checked = TypeAdapter[Any](constrained).validate_python
    if isinstance(declared, params.Header):
        header = (declared.alias or name).lower().encode()
        return lambda request, _: None if (value := _header(request, header)) is None else checked(value)
    return lambda request, _: checked(request.path_params[name])


def _header(request: Request, name: bytes) -> str | None:
    for key, value in request.scope["headers"]:
        if key == name:
            return value.decode("latin-1")
    return None


class _DirectRoute(JsonRoute):
    """Calls its endpoint itself, because FastAPI's general way of finding arguments costs more than a quote does."""

    def with_body(self) -> Callable[[Request, Any], Coroutine[Any, Any, Response]]:
        general, endpoint = super().with_body(), self.endpoint
        hints = get_type_hints(endpoint, include_extras=True)
        readers = {name: _reader(name, hint) for name, hint in hints.items() if name != "return"}

        def answer(request: Request, body: Any) -> Coroutine[Any, Any, Response]:
            try:
                return endpoint(**{name: read(request, body) for name, read in readers.items()})
            except ValueError:
                # FastAPI reads the unusual, and words each refusal as on every other route.
                return general(request, body)

        return answer


def direct_router(tag: str) -> APIRouter:
    """For `async` routes that return a `Response`, and take the request, one model, path ids and optional headers."""
    return APIRouter(tags=[tag], route_class=_DirectRoute, generate_unique_id_function=lambda route: route.name)
