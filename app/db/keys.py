"""API keys. A key is 256 random bits, so its plain SHA-256 is all that is stored."""

import hashlib
import secrets
import time
from collections.abc import Sequence
from typing import Any, Literal

from sqlalchemy import Engine, Row, insert, select, update

from app.db import audit
from app.db.tables import api_keys, new_id

Scope = Literal["read", "write", "metrics"]

# The workspace of a service that has no keys, and of a key that names none.
DEFAULT_WORKSPACE = "default"
# A server trusts its copy of the keys for this long, so a change is in force everywhere after it.
REFRESH_SECONDS = 0.5


def digest_of(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def create_key(engine: Engine, workspace: str, scope: Scope, name: str | None = None) -> tuple[str, str]:
    """The new key's id, and the key itself, which cannot be had again."""
    key_id, key = new_id(), f"mortalis_{secrets.token_urlsafe(32)}"
    row = {"id": key_id, "digest": digest_of(key.encode()), "workspace": workspace, "scope": scope, "name": name}
    with engine.begin() as connection:
        connection.execute(insert(api_keys), row | {"created_at": time.time()})
        audit.log(connection, workspace, None, audit.Deed("created", "key", key_id, {"name": name, "scope": scope}))
    return key_id, key


def revoke_key(engine: Engine, key_id: str) -> bool:
    """The row stays, so that revoking the last key locks the service instead of opening it."""
    own = api_keys.c.id == key_id
    revoke = update(api_keys).where(own, api_keys.c.revoked_at.is_(None)).values(revoked_at=time.time())
    with engine.begin() as connection:
        if (workspace := connection.scalar(revoke.returning(api_keys.c.workspace))) is not None:
            audit.log(connection, workspace, None, audit.Deed("revoked", "key", key_id))
        return connection.scalar(select(api_keys.c.id).where(own)) is not None


def all_keys(engine: Engine) -> Sequence[Row[Any]]:
    with engine.connect() as connection:
        return connection.execute(select(api_keys).order_by(api_keys.c.created_at)).all()
