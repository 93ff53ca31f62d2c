"""The audit log. An entry is written in the transaction of what it tells, and the database refuses to change one."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic_core import to_json
from sqlalchemy import Connection, Engine, Row, Select, exc, insert, select, update

from app.core.arrays import Json
from app.db.paging import read_page
from app.db.space import has_room, is_disk_full
from app.db.tables import api_keys, audit, audit_overflow, new_id

Action = Literal[
    "submitted", "cancelled", "created", "renamed", "approved", "deleted", "switched", "retired", "revoked"
]

_ADD = insert(audit)
_SLOTS = select(audit_overflow).with_for_update(skip_locked=True)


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
    if connection.dialect.name == "postgresql" and deeds[0].action == "deleted":
        _add_or_hold(connection, rows)
    else:
        connection.execute(_ADD, rows)


def _add_or_hold(connection: Connection, rows: list[Json]) -> None:
    """Deleting must work on a full disk, so its entries wait in a spare row there until `add_held` finds room."""
    try:
        with connection.begin_nested():
            connection.execute(_ADD, rows)
    except exc.OperationalError as error:
        spare = _SLOTS.where(audit_overflow.c.entry.is_(None)).limit(1)
        if not is_disk_full(error) or (slot := connection.scalar(spare)) is None:
            raise
        connection.execute(update(audit_overflow).filter_by(slot=slot).values(entry=json.dumps(rows)))


def add_held(engine: Engine) -> None:
    with engine.begin() as connection:
        held = connection.execute(_SLOTS.where(audit_overflow.c.entry.is_not(None))).all()
        if held and has_room(engine):
            connection.execute(_ADD, [row for each in held for row in json.loads(each.entry)])
            emptied = audit_overflow.c.slot.in_([each.slot for each in held])
            connection.execute(update(audit_overflow).where(emptied).values(entry=None))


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
