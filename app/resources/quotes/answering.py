"""A single quote within its request: on the event loop where that is quick, and otherwise in a thread."""

import time
from functools import partial

from fastapi import Request
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from app.core.errors import InputError
from app.core.reserving.policies.contracts import Product
from app.db.idempotency import Once, create_once
from app.db.store import Store
from app.http.context import kept, once_for, recently, service_of, store_of
from app.problems import Fault, Forbidden, Problem, Unavailable
from app.resources.aliases.live import basis_named
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.resolving import BASIS, load_basis, today
from app.resources.quotes.expected import provenance, quote_on
from app.resources.quotes.gathering import Gathering
from app.resources.quotes.group_commit import GroupCommit
from app.resources.quotes.schemas import QuoteRequest
from app.resources.quotes.service import is_plain
from app.resources.quotes.stored import Priced, alias_of, earlier_answer, id_for, pinned, priced_by, record_for
from app.resources.quotes.threads import SharedThreads

# What an idempotency key remembers of a quote that is not stored: the basis, which a switch must not change.
_PRICED_ON = "quote:"


async def _plain_basis(request: Request, body: QuoteRequest, basis_id: str | None) -> PreparedBasis | None:
    """None if the quote needs more than a stored basis's tables, or has an account that may be simulated."""
    contract = body.contract
    if basis_id is None or not isinstance(contract, Product) or contract.names_tables or contract.type == "unit_linked":
        return None
    basis = await recently(request, load_basis, basis_id)
    return basis if is_plain(body, basis) else None


async def _in_thread(request: Request, body: QuoteRequest) -> Priced:
    return await kept(request, SharedThreads).run(request, partial(priced_by, store_of(request), body))


async def _unstored(request: Request, body: QuoteRequest, basis_id: str | None) -> bytes:
    if (basis := await _plain_basis(request, body, basis_id)) is not None:
        return await kept(request, Gathering).quote(basis, body.contract, body.accept)
    priced = await _in_thread(request, body.model_copy(update={"basis_id": basis_id}))
    return to_json(priced.fields, inf_nan_mode="null")


def _hashes(store: Store, basis_id: str) -> dict[str, str]:
    return store.brief(BASIS, basis_id, "/basis_id")["content_hashes"]


async def _stored(request: Request, body: QuoteRequest, reference: str) -> bytes:
    """It is priced before the reference is looked up, which spares every new quote a query."""
    if request.scope["caller"].scope == "read":
        detail = "This key can only read, and a quote with a `reference` is stored. Use one with the scope write."
        raise Forbidden(detail, [Fault(detail=detail, pointer="/reference")])
    store, day, started = store_of(request), today(), time.perf_counter()
    try:
        basis_id = body.basis_id and await basis_named(request, body.basis_id, "/basis_id")
        exact = pinned(body, basis_id, day)
        if basis_id is not None and (basis := await _plain_basis(request, exact, basis_id)) is not None:
            fields = {**quote_on(basis, exact.contract, exact.accept), **provenance(basis_id)}
            priced = Priced(fields, [basis_id], await recently(request, _hashes, basis_id))
        else:
            priced = await _in_thread(request, exact)
        seconds = time.perf_counter() - started
        record = record_for(id_for(store.workspace, reference), exact, alias_of(body), day, priced, seconds)
        if (document := await kept(request, GroupCommit).add(store, record)) is None:
            raise Unavailable("The quote that had this reference has just been deleted. Try again.")
    except (InputError, Problem):
        # A retry gets its quote, also if the live basis now refuses the contract, or there is no room for another.
        if (document := await run_in_threadpool(earlier_answer, store, body)) is None:
            raise
    return document


async def _once(request: Request, body: QuoteRequest, once: Once) -> bytes:
    """A quote repeats itself exactly on the same basis, so its key needs no stored answer."""
    engine = service_of(request).engine
    first = await run_in_threadpool(once.earlier, engine)
    if body.reference is not None:
        answer, own = await _stored(request, body, body.reference), _PRICED_ON
    else:
        basis_id = first.partition(":")[2] if first and alias_of(body) else body.basis_id
        basis_id = basis_id and await basis_named(request, basis_id, "/basis_id")
        answer, own = await _unstored(request, body, basis_id), _PRICED_ON + (basis_id or "")
    if first is None and await run_in_threadpool(create_once, engine, once, own, lambda _: None) != own:
        return await _once(request, body, once)
    return answer


async def answer_quote(request: Request, body: QuoteRequest, key: str | None) -> bytes:
    if key is not None and (once := once_for(request, key, body.model_dump_json().encode())):
        return await _once(request, body, once)
    if body.reference is not None:
        return await _stored(request, body, body.reference)
    return await _unstored(request, body, body.basis_id and await basis_named(request, body.basis_id, "/basis_id"))
