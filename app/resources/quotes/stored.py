"""Quotes with a reference: storing one, knowing its retry, and repeating it."""

import hashlib
import json
from dataclasses import dataclass
from datetime import date

from pydantic_core import to_json

from app.core.arrays import Json
from app.core.notices import Note
from app.db.store import Kind, Record, Store
from app.jobs.computation import Outcome, record_of
from app.problems import Fault, NotFound, ReferenceReused
from app.resources.bases.resolving import stated_by_group
from app.resources.quotes.label import label
from app.resources.quotes.schemas import QuoteRequest
from app.resources.quotes.service import quote
from app.resources.reserves.schemas import QuoteResult

QUOTE = Kind("quote", "quotes", label, on_record=True)

# How a figure was reached may be worded otherwise by a later version.
_FIGURES = [name for name in QuoteResult.model_fields if name != "settings"]


def id_for(workspace: str, reference: str) -> str:
    """So the table's own key finds a reference, and lets no two servers store it twice."""
    return hashlib.sha256(to_json([workspace, reference])).hexdigest()[:24]


def alias_of(request: QuoteRequest) -> str | None:
    return request.basis_id[1:] if request.basis_id and request.basis_id.startswith("@") else None


def pinned(request: QuoteRequest, basis_id: str | None, day: date) -> QuoteRequest:
    """With nothing left that another day would read otherwise: neither an alias nor "today"."""
    if basis_id is not None:
        return request.model_copy(update={"basis_id": basis_id})
    stated = stated_by_group(request.mortality)
    is_dated = request.valuation_date or any(getattr(each, "year", None) is not None for each, _ in stated)
    return request if is_dated else request.model_copy(update={"valuation_date": day})


def _as_stored(request: QuoteRequest) -> Json:
    """A field that is left out takes the basis's value, where null or a default would replace it. So none is filled."""
    return request.model_dump(mode="json", exclude_unset=True)


@dataclass(frozen=True)
class Priced:
    """A quote's `fields`, with the ids that they rest on and the hashes of the uploads behind those."""

    fields: Json
    rests_on: list[str]
    content_hashes: dict[str, str]


def priced_by(store: Store, request: QuoteRequest) -> Priced:
    return Priced(quote(store, request), store.used, store.content_hashes)


def record_for(
    quote_id: str, request: QuoteRequest, alias: str | None, day: date, priced: Priced, seconds: float
) -> Record:
    """`request` is pinned."""
    fields: Json = {"reference": request.reference, "alias": alias, "priced_on": str(day)} | priced.fields
    notices = [*fields.pop("warnings"), *map(Note, fields.pop("notes"))]
    provenance = {"request": _as_stored(request), "compute_seconds": seconds, "content_hashes": priced.content_hashes}
    outcome = Outcome(fields, warnings=notices, variant=request.contract.type)
    return record_of(QUOTE, quote_id, request.name, outcome, provenance, priced.rests_on)


def earlier_answer(store: Store, request: QuoteRequest) -> bytes | None:
    """The quote that has this reference, if any. The request must be the first one again, or the stored one."""
    assert request.reference is not None
    try:
        document = store.document(QUOTE, id_for(store.workspace, request.reference))
    except NotFound:
        return None
    stored, alias = json.loads(document), alias_of(request)
    basis_id = stored["basis_id"] if alias and alias == stored["alias"] else request.basis_id
    first, again = stored["request"], _as_stored(pinned(request, basis_id, date.fromisoformat(stored["priced_on"])))
    if other := [f"`{name}`" for name in first | again if first.get(name) != again.get(name)]:
        detail = (
            f"The reference {request.reference} is that of {stored['url']}, priced on {stored['priced_on']} with "
            f"another {' and '.join(other)}. Give each quote a reference of its own."
        )
        raise ReferenceReused(detail, [Fault(detail=detail, pointer="/reference")])
    return document


def repeated(store: Store, quote_id: str) -> bytes:
    """The JSON of a `RepeatedQuote`."""
    stored = store.parsed(QUOTE, quote_id)
    again = json.loads(to_json(quote(store, QuoteRequest.model_validate(stored["request"])), inf_nan_mode="null"))
    differences = [name for name in _FIGURES if name in stored and again[name] != stored[name]]
    return to_json(again | {"identical": not differences, "differences": differences})
