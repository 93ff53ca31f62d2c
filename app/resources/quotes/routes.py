"""A reserve's value, answered inline and not stored."""

from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json

from app.core.arrays import Json
from app.core.reserving.policies.contracts import Product
from app.db.idempotency import create_once
from app.http.computed import body_with
from app.http.context import IdempotencyKey, json_response, once_for, recently, service_of, store_of
from app.http.limits import BodyLimit
from app.http.routing import JsonRoute, direct_router
from app.resources.bases.resolving import BASIS, load_basis
from app.resources.quotes.batch import quote_batch
from app.resources.quotes.expected import quote_on
from app.resources.quotes.schemas import BatchRequest, QuoteBatch
from app.resources.quotes.service import is_plain, quote
from app.resources.reserves import examples
from app.resources.reserves.schemas import Quote, ReserveRequest
from app.resources.resource import Resource

_BATCH: Json = {
    "basis_id": BASIS.example_id,
    "contracts": [
        {"type": "term", "age": 40, "sex": "male", "term": 20, "death_benefit": 100_000, "premium": "solve"},
        examples.ON_A_BASIS["contract"],
    ],
}

router, direct = APIRouter(tags=["quotes"], route_class=JsonRoute), direct_router("quotes")


@direct.post("/v1/quotes", response_model=Quote)
async def create_quote(
    request: Request, body: Annotated[ReserveRequest, body_with(examples.CHEAP)], key: IdempotencyKey = None
) -> Response:
    """One contract's value. On a stored basis it takes some microseconds, and otherwise up to about 0.1 s."""
    contract = body.contract
    if body.basis_id is not None and key is None and isinstance(contract, Product) and not contract.names_tables:
        basis = await recently(request, load_basis, body.basis_id)
        if is_plain(body, basis):
            return json_response(to_json(quote_on(basis, contract, body.accept)))

    def answer() -> bytes:
        fields = quote(store := store_of(request), body)
        if (once := once_for(request, key, body.model_dump_json().encode())) is not None:
            # A quote repeats itself exactly, so its key needs no stored answer.
            create_once(store.engine, once, "quote", lambda _: None)
        return to_json(fields, inf_nan_mode="null")

    return json_response(await service_of(request).quoting.run(request, answer))


@router.post("/v1/quotes/batch", response_model=QuoteBatch, description=BatchRequest.__doc__)
@BodyLimit(megabytes=8)
async def create_quote_batch(
    request: Request, body: Annotated[BatchRequest, body_with({"A premium and an annuity": _BATCH})]
) -> Response:
    return json_response(await service_of(request).quoting.run(request, lambda: quote_batch(store_of(request), body)))


RESOURCE = Resource(router, direct=direct)
