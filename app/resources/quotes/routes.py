"""Routes of quotes, which are answered inline. Only one with a reference is stored."""

from typing import Annotated

from fastapi import Query, Request, Response

from app.core.arrays import Json
from app.core.options import NAME_PATTERN
from app.db.store import Record, Store, Wanted
from app.http.collection import Cursor, Limit, RestsOn, Search, add_members, id_of, page_response, router_for
from app.http.computed import body_with
from app.http.context import CallerStore, IdempotencyKey, json_response, kept, store_of
from app.http.envelopes import BriefPage
from app.http.limits import BodyLimit
from app.http.screening import json_in, validated
from app.resources.aliases.live import basis_named
from app.resources.bases.resolving import BASIS, today
from app.resources.presentation import Presentation
from app.resources.quotes.answering import answer_quote
from app.resources.quotes.batch import quote_batch
from app.resources.quotes.report import assumptions, figures
from app.resources.quotes.schemas import BatchRequest, Quote, QuoteBatch, QuoteRequest, RepeatedQuote, StoredQuote
from app.resources.quotes.stored import QUOTE, id_for, priced_by, record_for, repeated
from app.resources.quotes.threads import SharedThreads
from app.resources.reserves import examples
from app.resources.resource import Resource

_STORED: Json = examples.ON_A_BASIS | {"reference": "Example 1"}
_EXAMPLES = examples.CHEAP | {"The monthly annuity, stored under a reference": _STORED}
_BATCH: Json = {
    "basis_id": BASIS.example_id,
    "contracts": [
        {"type": "term", "age": 40, "sex": "male", "term": 20, "death_benefit": 100_000, "premium": "solve"},
        examples.ON_A_BASIS["contract"],
    ],
}

router = router_for(QUOTE)


@router.post("", response_model=StoredQuote | Quote)
async def create_quote(
    request: Request, body: Annotated[QuoteRequest, body_with(_EXAMPLES)], key: IdempotencyKey = None
) -> Response:
    """One contract's value. On a stored basis it takes some microseconds, and otherwise up to about 0.1 s."""
    return json_response(await answer_quote(request, body, key))


async def _plain_quote(request: Request, body: bytes) -> Response | None:
    if b"idempotency-key" in request.scope["header"] or request.scope["query_string"]:
        return None
    return json_response(await answer_quote(request, validated(QuoteRequest, json_in(request, body)), None))


@router.post("/batch", response_model=QuoteBatch, description=BatchRequest.__doc__)
@BodyLimit(megabytes=8)
async def create_quote_batch(
    request: Request, body: Annotated[BatchRequest, body_with({"A premium and an annuity": _BATCH})]
) -> Response:
    if body.basis_id is not None:
        body = body.model_copy(update={"basis_id": await basis_named(request, body.basis_id, "/basis_id")})
    return json_response(await kept(request, SharedThreads).run(request, lambda: quote_batch(store_of(request), body)))


@router.get("", response_model=BriefPage)
def list_quotes(
    store: CallerStore,
    reference: Annotated[str | None, Query(pattern=NAME_PATTERN, description="Exactly as it was sent.")] = None,
    rests_on: RestsOn = None,
    q: Search = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> Response:
    """Your stored quotes, newest first. Only a search finds the example too."""
    quote_id = reference and id_for(store.workspace, reference)
    wanted = Wanted(QUOTE.name, rests_on=rests_on, search=q, id=quote_id, examples=q is not None)
    return page_response(store, wanted, limit, cursor)


add_members(router, QUOTE, StoredQuote)


@router.post("/{id}/repeat", response_model=RepeatedQuote)
async def repeat_quote(request: Request, id: Annotated[str, id_of(QUOTE)]) -> Response:
    """Prices a stored quote again, on its own basis and date, and says whether it is the same. It stores nothing."""
    return json_response(await kept(request, SharedThreads).run(request, lambda: repeated(store_of(request), id)))


def _example(store: Store, quote_id: str) -> Record:
    request = QuoteRequest.model_validate(_STORED)
    return record_for(quote_id, request, None, today(), priced_by(store, request), 0.0)


_SHOWN = Presentation(QUOTE, figures, assumptions=assumptions, request=QuoteRequest, main_table="summary")
RESOURCE = Resource(router, None, {QUOTE.example_id: _example}, _SHOWN, {("POST", "/v1/quotes"): _plain_quote})
