"""Single quotes that arrive in one turn of the event loop share a projection, as those of a batch do."""

import asyncio
from collections.abc import Sequence

from app.core.errors import InputError
from app.core.reserving.policies.contracts import Contract
from app.http.context import Service
from app.resources.bases.prepared import PreparedBasis
from app.resources.quotes.expected import Together

_Waiting = list[tuple[Contract, asyncio.Future[bytes]]]


def _settle(done: asyncio.Future[bytes], answer: bytes | Exception) -> None:
    if done.done():
        return
    if isinstance(answer, bytes):
        done.set_result(answer)
    else:
        done.set_exception(answer)


class Gathering:
    def __init__(self, _: Service) -> None:
        self._waiting: dict[tuple[object, ...], _Waiting] = {}

    def quote(self, basis: PreparedBasis, contract: Contract, accepted: Sequence[str]) -> asyncio.Future[bytes]:
        """The JSON of its `Quote`."""
        loop = asyncio.get_running_loop()
        if (waiting := self._waiting.get(key := (id(basis), *accepted))) is None:
            waiting = self._waiting[key] = []
            loop.call_soon(lambda: _answer(basis, accepted, self._waiting.pop(key)))
        waiting.append((contract, done := loop.create_future()))
        return done


def _answer(basis: PreparedBasis, accepted: Sequence[str], waiting: _Waiting) -> None:
    try:
        together, added = Together(basis, accepted), []
        for contract, done in waiting:
            try:
                together.add(contract)
                added.append(done)
            except InputError as refusal:
                _settle(done, refusal)
        for done, answer in zip(added, together.answers(), strict=True):
            _settle(done, answer)
    except Exception as fault:
        # One contract's fault must not fail the others.
        if len(waiting) == 1:
            return _settle(waiting[0][1], fault)
        for each in waiting:
            _answer(basis, accepted, [each])
    return None
