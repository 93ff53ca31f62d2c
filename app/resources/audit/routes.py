"""The route that reads the audit log."""

import json
from datetime import datetime
from typing import Annotated, Any

from fastapi import Query

from app.core.options import ID_PATTERN
from app.db import audit
from app.http.collection import Cursor, Limit
from app.http.context import CallerStore
from app.http.routing import new_router
from app.jobs.computation import Result
from app.resources.resource import Resource


class AuditEntry(Result):
    id: str
    created_at: datetime
    key_id: str | None
    """As `mortalis keys list` shows it. Null where the service had no keys, and for that command's own changes."""
    key_name: str | None
    action: str
    """One of the choices of the parameter `action`."""
    kind: str
    """Of the target: a resource's kind, or `job`, `alias` or `key`."""
    target_id: str
    """An alias's is its name."""
    details: dict[str, Any]
    """Such as the target's `name`, or an alias's `basis_id` and `previous_basis_id`."""


class AuditPage(Result):
    items: list[AuditEntry]
    next_cursor: str | None


Filter = Annotated[str | None, Query(pattern=ID_PATTERN)]

router = new_router("audit")


@router.get("/v1/audit")
def list_audit_entries(
    store: CallerStore,
    action: audit.Action | None = None,
    kind: Filter = None,
    target_id: Filter = None,
    key_id: Filter = None,
    limit: Limit = 50,
    cursor: Cursor = None,
) -> AuditPage:
    """Every change in the workspace, newest first. No entry is ever changed or removed."""
    wanted = {"action": action, "kind": kind, "target_id": target_id, "key_id": key_id}
    rows, following = audit.page(store.engine, store.workspace, limit, cursor, **wanted)
    items = [AuditEntry.model_validate(row._asdict() | {"details": json.loads(row.details)}) for row in rows]
    return AuditPage(items=items, next_cursor=following)


RESOURCE = Resource(router)
