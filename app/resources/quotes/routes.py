"""A reserve's value, answered inline and not stored."""

import time
from math import inf
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Request, Response

from app.core.runner import Runner
from app.db.cache import RECENT, TRUSTED_SECONDS
from app.db.idempotency import Once, create_once
from app.db.store import Store
from app.http.computed import body_with
from app.http.context import IdempotencyKey, json_response, once_for, store_of
from app.http.shortcuts import Shortcut
from app.problems import Fault, OverLimit
from app.resources.reserves import examples
from app.resources.reserves.case import prepare
from app.resources.reserves.schemas import Quote, ReserveRequest
from app.resources.reserves.service import headline, warnings_of
from app.resources.resource import Resource

_LONGEST_SECONDS, _DEADLINE_SECONDS = 0.1, 2.0
_LONGEST_REMEMBERED_BODY = 4096
# Quotes mostly hold the GIL, so more threads would only fight over it, and crowd out other requests.
_QUOTING = CapacityLimiter(2)

router = APIRouter(tags=["quotes"])


def _too_heavy(method: str) -> OverLimit:
    detail = f"By {method} this is too heavy for a quote. Ask for fewer paths or nodes, or use /v1/reserves."
    return OverLimit(detail, [Fault(detail=detail, pointer="/method")])


class _Impatient(Runner):
    """Stops a quote that proves far heavier than it looked."""

    def __init__(self, method: str) -> None:
        super().__init__()
        self._method, self._deadline = method, time.thread_time() + _DEADLINE_SECONDS

    def _report(self, fraction: float) -> None:
        if time.thread_time() > self._deadline:
            raise _too_heavy(self._method)


def _quote(store: Store, body: ReserveRequest, once: Once | None) -> bytes:
    case = prepare(store, body, None)
    if case.setup_seconds > 0 or case.engine.seconds > _LONGEST_SECONDS:
        raise _too_heavy(case.method.type)
    quote = Quote(**headline(case, _Impatient(case.method.type)), warnings=warnings_of(case))
    if once is not None:
        # A quote repeats itself exactly, so its key needs no stored answer.
        create_once(store.engine, once, "quote", lambda _: None)
    return quote.model_dump_json().encode()


@router.post("/v1/quotes", response_model=Quote)
async def create_quote(
    request: Request, body: Annotated[ReserveRequest, body_with(examples.CHEAP)], key: IdempotencyKey = None
) -> Response:
    """The value that /v1/reserves would give, for requests that take less than about 0.1 s."""
    store, sent = store_of(request), await request.body()
    once = None if key is None else once_for(request, key, body.model_dump_json().encode())
    answer = await to_thread.run_sync(_quote, store, body, once, limiter=_QUOTING)
    if len(sent) <= _LONGEST_REMEMBERED_BODY:
        RECENT.put((store.workspace, sent), answer, TRUSTED_SECONDS if store.used else inf)
    return json_response(answer)


_REPEATED = Shortcut("POST", "/v1/quotes", lambda workspace, _, body: RECENT.get((workspace, body)))

RESOURCE = Resource(router, shortcuts=[_REPEATED])
