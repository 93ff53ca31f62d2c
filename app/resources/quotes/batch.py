"""A batch of quotes. Its contracts are judged and projected together, by columns, as a book's rows are."""

import re
import time
from collections.abc import Iterator, Sequence

from pydantic import ValidationError
from pydantic_core import to_json

from app.core.errors import InputError, within
from app.core.reserving.policies.any_contract import CONTRACTS, AnyContract
from app.db.store import Store
from app.http.request_faults import body_faults, invalid_request
from app.problems import OverLimit, Problem, from_input_error
from app.resources.bases.products import with_tables
from app.resources.bases.resolving import refuse_overrides, resolve
from app.resources.quotes.expected import Together, provenance
from app.resources.quotes.schemas import BatchRequest
from app.resources.quotes.service import quote, ready_to_quote
from app.resources.quotes.threads import give_way
from app.resources.reserves.case import why_not_projected
from app.resources.reserves.schemas import Assumptions, ReserveRequest

# For all the contracts of a batch that need Thiele's equations.
_BATCH_SECONDS = 10.0
# Between so many contracts, other workspaces may take a turn. An account may be simulated, and counts as many.
_AT_ONCE, _AS_AN_ACCOUNT = 1000, 100
# pydantic lists each unknown field, at a kilobyte apiece.
_MOST_FAULTS = 200


def _refusal(error: ValidationError | InputError | Problem, request: BatchRequest, place: int) -> bytes:
    """A `RefusedQuote`, with its pointers moved to the contract's place in the batch."""
    if isinstance(error, ValidationError):
        if (count := error.error_count()) > _MOST_FAULTS:
            error = InputError(f"The contract has {count:,} unknown fields. /docs lists the known.", "/contract")
        else:
            errors = error.errors(include_url=False)
            error = invalid_request(body_faults(AnyContract, errors, request.contracts[place], "/contract"))
    problem = (from_input_error(error) if isinstance(error, InputError) else error).details()
    for fault in problem.errors:
        if fault.pointer is None or fault.pointer == "/method":
            fault.pointer = f"/contracts/{place}"
        elif fault.pointer.startswith("/contract"):
            fault.pointer = f"/contracts/{place}" + fault.pointer.removeprefix("/contract")
    problem.detail = re.sub(r"/contract\b", f"/contracts/{place}", problem.detail)
    return to_json({"error": problem.model_dump(exclude_none=True)})


def _turns(contracts: Sequence[object]) -> Iterator[range]:
    """The places of the contracts, which are not yet validated, in parts of about equal work."""
    first = work = 0
    for place, each in enumerate(contracts, 1):
        work += _AS_AN_ACCOUNT if type(each) is dict and each.get("type") == "unit_linked" else 1
        if work >= _AT_ONCE or place == len(contracts):
            yield range(first, place)
            first, work = place, 0


def quote_batch(store: Store, request: BatchRequest) -> bytes:
    """The JSON of a `QuoteBatch`."""
    if request.basis_id is not None:
        refuse_overrides(request, mortality=None)
    basis, deadline = ready_to_quote(store, resolve(store, request)), time.thread_time() + _BATCH_SECONDS
    validate, items = CONTRACTS.validator.validate_python, [b""] * len(request.contracts)
    assumptions = {name: getattr(request, name) for name in Assumptions.model_fields}
    for places in _turns(request.contracts):
        give_way()
        part, added = Together(basis, request.accept), []
        for place in places:
            try:
                contract = validate(request.contracts[place])
                if why_not_projected(basis, contract) is None:
                    if contract.names_tables:
                        with within("/contract"):
                            contract = with_tables(store, contract)
                    part.add(contract)
                    added.append(place)
                elif time.thread_time() < deadline:
                    alone = quote(store, ReserveRequest.model_construct(contract=contract, **assumptions))
                    items[place] = to_json(alone, inf_nan_mode="null")
                else:
                    raise OverLimit(
                        "The batch has used its time for contracts that need Thiele's equations. Send fewer."
                    )
            except (ValidationError, InputError, Problem) as error:
                items[place] = _refusal(error, request, place)
        for place, answer in zip(added, part.answers(), strict=True):
            items[place] = answer if isinstance(answer, bytes) else _refusal(answer, request, place)
    return b'%b,"items":[%b]}' % (to_json(provenance(basis.id))[:-1], b",".join(items))
