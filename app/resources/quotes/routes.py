"""A reserve's value, answered inline and not stored."""

from typing import Annotated

from fastapi import APIRouter, Request

from app.core.runner import Runner
from app.db.idempotency import create_once
from app.http.computed import body_with
from app.http.context import CallerStore, IdempotencyKey, once_for
from app.problems import Fault, OverLimit
from app.resources.reserves import examples
from app.resources.reserves.case import prepare
from app.resources.reserves.schemas import Quote, ReserveRequest
from app.resources.reserves.service import headline, warnings_of
from app.resources.resource import Resource

_LONGEST_SECONDS = 0.05

router = APIRouter(tags=["quotes"])


@router.post("/v1/quotes")
def create_quote(
    request: Request,
    store: CallerStore,
    body: Annotated[ReserveRequest, body_with(examples.CHEAP)],
    key: IdempotencyKey = None,
) -> Quote:
    """The value that /v1/reserves would give, for requests that take less than about 50 ms."""
    case = prepare(store, body, None)
    if case.setup_seconds > 0 or case.engine.seconds > _LONGEST_SECONDS:
        detail = f"By {case.method.type} this is too heavy for a quote. Send the same body to /v1/reserves."
        raise OverLimit(detail, [Fault(detail=detail, pointer="/method")])
    quote = Quote(**headline(case, Runner()), warnings=warnings_of(case))
    if key is not None:
        # A quote repeats itself exactly, so its key needs no stored answer.
        create_once(store.engine, once_for(request, key, body.model_dump_json().encode()), "quote", lambda _: None)
    return quote


RESOURCE = Resource(router)
