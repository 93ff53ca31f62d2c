"""Why a resource must not be deleted by accident: it was approved, or it was live.

A hold refers to its resource with no cascade, so the database itself refuses the deletion.
"""

import time

from sqlalchemy import Connection, select

from app.db.tables import holds, insert_new

APPROVED = "approved"


def live_as(alias: str) -> str:
    return f"live as @{alias}"


def hold(connection: Connection, resource_id: str, reason: str, key_id: str | None) -> bool:
    """False if it was held for this reason already."""
    row = {"resource_id": resource_id, "reason": reason, "key_id": key_id, "created_at": time.time()}
    return connection.execute(insert_new(connection, holds).returning(holds.c.reason), row).first() is not None


def reasons(connection: Connection, resource_id: str) -> list[str]:
    own = select(holds.c.reason).where(holds.c.resource_id == resource_id)
    return list(connection.scalars(own.order_by(holds.c.created_at)))
