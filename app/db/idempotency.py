"""Idempotency keys: the first request with a key does the work, and its repeats learn what it made."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import Connection, Engine, exc, insert, select

from app.db.tables import idempotency_keys
from app.problems import Fault, KeyReused


@dataclass(frozen=True)
class Once:
    """`fingerprint` is a hash of the route and the body."""

    workspace: str
    key: str
    fingerprint: str

    def earlier(self, engine: Engine) -> str | None:
        """The id of what the first request made, if there was one."""
        keys = idempotency_keys.c
        query = select(keys.fingerprint, keys.target_id).where(keys.workspace == self.workspace, keys.key == self.key)
        with engine.connect() as connection:
            row = connection.execute(query).first()
        if row is not None and row.fingerprint != self.fingerprint:
            detail = "This Idempotency-Key was used for another request. Send a new key."
            raise KeyReused(detail, [Fault(detail=detail, parameter="Idempotency-Key")])
        return None if row is None else row.target_id


def create_once(engine: Engine, once: Once | None, target_id: str, create: Callable[[Connection], None]) -> str:
    """Record the key and run `create` in one transaction. Returns `target_id`, or the id of a race's winner."""
    try:
        with engine.begin() as connection:
            if once is not None:
                row = vars(once) | {"target_id": target_id, "created_at": time.time()}
                connection.execute(insert(idempotency_keys), row)
            create(connection)
    except exc.IntegrityError:
        if once is None or (winner := once.earlier(engine)) is None:
            raise
        return winner
    return target_id
