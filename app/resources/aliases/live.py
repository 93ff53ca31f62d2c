"""What each alias names, known without the database for as long as `app.db.aliases` allows."""

import time
from dataclasses import dataclass

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from app.db import aliases
from app.db.store import Store
from app.http.context import Service, kept, store_of


@dataclass
class _Reading:
    basis_id: str
    trusted_until: float
    is_being_renewed: bool = False


class LiveBases:
    """Only the event loop uses it, so it needs no lock."""

    def __init__(self, _: Service) -> None:
        self._readings: dict[tuple[str, str], _Reading] = {}

    def known(self, workspace: str, name: str) -> str | None:
        """None if the caller must `read`. One is told so at half a reading's life, so that the others need not wait."""
        if (reading := self._readings.get((workspace, name))) is None:
            return None
        left = reading.trusted_until - time.monotonic()
        if left > (0 if reading.is_being_renewed else aliases.TRUSTED_SECONDS / 2):
            return reading.basis_id
        reading.is_being_renewed = True
        return None

    async def read(self, store: Store, name: str, pointer: str) -> str:
        started = time.monotonic()
        row = await run_in_threadpool(aliases.find, store, name, pointer)
        if row.notice_at is None:
            self._readings[store.workspace, name] = _Reading(row.basis_id, started + aliases.TRUSTED_SECONDS)
        return row.basis_id


async def basis_named(request: Request, basis_id: str, pointer: str) -> str:
    """The id itself, or that of the basis which an `@alias` names at this moment."""
    if not basis_id.startswith("@"):
        return basis_id
    live, name = kept(request, LiveBases), basis_id[1:]
    return live.known(request.scope["caller"].workspace, name) or await live.read(store_of(request), name, pointer)
