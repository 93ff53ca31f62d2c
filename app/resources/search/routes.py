"""The route that lists all kinds of resource together."""

from typing import Annotated

from fastapi import Query, Response

from app.core.errors import InputError
from app.core.options import ID_PATTERN
from app.db.store import Wanted
from app.http.collection import STORED_KINDS, Cursor, Limit, RestsOn, Search, page_response
from app.http.context import CallerStore
from app.http.envelopes import BriefPage
from app.http.routing import new_router
from app.resources.resource import Resource

router = new_router("search")


@router.get("/v1/resources", response_model=BriefPage)
def search_resources(
    store: CallerStore,
    q: Search = None,
    kind: Annotated[str | None, Query(pattern=ID_PATTERN, description="Such as `fit` or `life_table`.")] = None,
    rests_on: RestsOn = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> Response:
    """Uploads and results of every kind, newest first. Stored quotes are listed only as their own `kind`."""
    names = {spelling: each.name for each in STORED_KINDS for spelling in (each.name, each.path)}
    if kind is not None and kind not in names:
        raise InputError(f"The kinds are: {', '.join(each.name for each in STORED_KINDS)}.", "kind")
    return page_response(store, Wanted(kind=kind and names[kind], rests_on=rests_on, search=q), limit, cursor)


RESOURCE = Resource(router)
