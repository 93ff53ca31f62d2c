"""The routes that every resource has: list, read, rename and delete. Some can be approved too."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Query, Response

from app.core.options import ID_PATTERN, NAME_PATTERN, Name, Options
from app.db.paging import CURSOR_PATTERN
from app.db.store import Kind, Store, Wanted
from app.http.context import CallerStore, json_response
from app.http.envelopes import BriefPage
from app.http.routing import JsonRoute, new_router

Limit = Annotated[int, Query(ge=1, le=500)]
Cursor = Annotated[str | None, Query(pattern=CURSOR_PATTERN, description="The last page's `next_cursor`.")]
AnyId = Annotated[str, Path(pattern=ID_PATTERN)]
Search = Annotated[
    str | None, Query(pattern=NAME_PATTERN, description="Words that must all occur in the name, label, kind or id.")
]
RestsOn = Annotated[str | None, Query(pattern=ID_PATTERN, description="The id of an input.")]
Force = Annotated[bool, Query(description="Also if it is on the record: approved, once live, or a stored quote.")]


class Renaming(Options):
    name: Name | None
    """Null takes the name away."""


_NEW_NAME: Any = {"A new name": {"summary": "A new name", "value": {"name": "Year-end"}}}

# Filled as each resource adds its routes.
STORED_KINDS: list[Kind] = []


def router_for(kind: Kind, route_class: type[JsonRoute] = JsonRoute) -> APIRouter:
    return new_router(kind.path, f"/v1/{kind.path}", route_class)


def id_of(kind: Kind) -> Any:
    """For `id: Annotated[str, id_of(KIND)]`: the console fills in the example."""
    return Path(pattern=ID_PATTERN, openapi_examples={"example": {"value": kind.example_id}})


def page_response(store: Store, wanted: Wanted, limit: int, cursor: str | None) -> Response:
    briefs, following = store.page(wanted, limit, cursor)
    return json_response(b'{"items":[%b],"next_cursor":%b}' % (b",".join(briefs), json.dumps(following).encode()))


def add_collection(router: APIRouter, kind: Kind, model: Any) -> None:
    @router.get("", response_model=BriefPage, name=f"list_{kind.path.replace('-', '_')}", description="Newest first.")
    def list_all(
        store: CallerStore,
        limit: Limit = 50,
        cursor: Cursor = None,
        name: Annotated[str | None, Query(pattern=NAME_PATTERN)] = None,
        type: Annotated[str | None, Query(pattern=ID_PATTERN, description="Of the model, contract or test.")] = None,
        rests_on: RestsOn = None,
        q: Search = None,
    ) -> Response:
        return page_response(store, Wanted(kind.name, name, type, rests_on, q), limit, cursor)

    add_members(router, kind, model)


def add_members(router: APIRouter, kind: Kind, model: Any) -> None:
    """Read, rename and delete."""
    STORED_KINDS.append(kind)
    noun = kind.name.replace("_", " ")

    @router.get("/{id}", response_model=model, name=f"read_{kind.name}")
    def read(store: CallerStore, id: Annotated[str, id_of(kind)]) -> Response:
        return json_response(store.document(kind, id))

    @router.patch(
        "/{id}",
        response_model=model,
        name=f"rename_{kind.name}",
        description="Only the name can change, and only that of a resource of your own.",
    )
    def rename(store: CallerStore, id: AnyId, body: Annotated[Renaming, Body(openapi_examples=_NEW_NAME)]) -> Response:
        store.rename(kind, id, body.name)
        return json_response(store.document(kind, id))

    refusal = f"Answers 409 while another resource or an unfinished job rests on this {noun}."

    @router.delete("/{id}", status_code=204, name=f"delete_{kind.name}", description=refusal)
    def delete(store: CallerStore, id: AnyId, force: Force = False) -> None:
        store.delete(kind, id, force)


def add_approval(router: APIRouter, kind: Kind, model: Any) -> None:
    @router.post("/{id}/approve", response_model=model, name=f"approve_{kind.name}")
    def approve(store: CallerStore, id: AnyId) -> Response:
        """Locks it against renaming and deletion. Once keys exist, it takes another key than the one that made it."""
        store.approve(kind, id)
        return json_response(store.document(kind, id))
