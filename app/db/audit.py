"""The audit log. An entry is written in the transaction of what it tells, and the database refuses to change one."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import Connection, Engine, Row, Select, insert, select

from app.core.arrays import Json
from app.db.paging import read_page
from app.db.tables import api_keys, audit, new_id

Action = Literal[
    "submitted", "cancelled", "created", "renamed", "approved", "deleted", "switched", "retired", "revoked"
]

_ADD = insert(audit)


@dataclass(frozen=True)
class Deed:
    """`kind` is a resource's, or else job, alias or key. An alias's `target_id` is its name."""

    action: Action
    kind: str
    target_id: str
    details: Json = field(default_factory=dict)


def log(connection: Connection, workspace: str, key_id: str | None, *deeds: Deed) -> None:
    who = {"workspace": workspace, "key_id": key_id}
    rows = [
        vars(deed) | who | {"id": new_id(), "created_at": time.time(), "details": to_json(deed.details).decode()}
        for deed in deeds
    ]
    connection.execute(_ADD, rows)


def entries(workspace: str, **filters: str | None) -> Select[Any]:
    """Each with the name of its key. The filters are by column."""
    wanted = (audit.c[name] == value for name, value in filters.items() if value is not None)
    named = select(audit, api_keys.c.name.label("key_name")).outerjoin(api_keys, api_keys.c.id == audit.c.key_id)
    return named.where(audit.c.workspace == workspace, *wanted)


def page(
    engine: Engine, workspace: str, limit: int, cursor: str | None, **filters: str | None
) -> tuple[Sequence[Row[Any]], str | None]:
    with engine.connect() as connection:
        return read_page(connection, [entries(workspace, **filters)], audit, limit, cursor)
