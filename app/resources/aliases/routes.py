"""Routes of aliases."""

from typing import Annotated

from fastapi import Path, Request
from starlette.concurrency import run_in_threadpool

from app.core.options import ID_PATTERN
from app.db import aliases
from app.http.computed import body_with
from app.http.context import CallerStore
from app.http.routing import new_router
from app.resources.aliases.live import basis_named
from app.resources.aliases.schemas import Alias, AliasPage, AliasRequest
from app.resources.aliases.service import brief_of, switch, with_history
from app.resources.bases.resolving import BASIS
from app.resources.resource import Resource

AliasName = Annotated[
    str, Path(pattern=ID_PATTERN, description="Without the @.", openapi_examples={"example": {"value": "annuities"}})
]
_EXAMPLES = {"Make the example basis live": {"basis_id": BASIS.example_id}}

router = new_router("aliases", "/v1/aliases")


@router.get("")
def list_aliases(store: CallerStore) -> AliasPage:
    return AliasPage(items=[brief_of(name, basis_id) for name, basis_id in aliases.live(store).items()])


@router.put("/{name}")
async def switch_alias(
    request: Request, store: CallerStore, name: AliasName, body: Annotated[AliasRequest, body_with(_EXAMPLES)]
) -> Alias:
    """Makes a basis live under this name, on every server at the same moment. A switch takes about half a second."""
    basis_id = await basis_named(request, body.basis_id, "/basis_id")
    await run_in_threadpool(store.brief, BASIS, basis_id, "/basis_id")
    await switch(store, name, basis_id)
    return await run_in_threadpool(with_history, store, name)


@router.get("/{name}")
def read_alias(store: CallerStore, name: AliasName) -> Alias:
    return with_history(store, name)


@router.delete("/{name}", status_code=204)
async def retire_alias(store: CallerStore, name: AliasName) -> None:
    """Requests that name it are then refused. Its history stays in the audit log, and returns if it is put again."""
    await run_in_threadpool(aliases.find, store, name)
    await switch(store, name, None)


RESOURCE = Resource(router)
