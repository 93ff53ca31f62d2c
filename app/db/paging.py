"""Cursor pages, newest first."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, and_, or_

CURSOR_PATTERN = r"^[0-9]{1,12}\.[0-9]{1,20}~[A-Za-z0-9_-]{1,64}$"


def read_page(
    connection: Connection, query: Select[Any], table: Table, limit: int, cursor: str | None
) -> tuple[Sequence[Row[Any]], str | None]:
    """Up to `limit` rows after the cursor, and the cursor of the next page if there is one."""
    created, identity = table.c.created_at, table.c.id
    if cursor is not None:
        moment, last = cursor.split("~")
        query = query.where(or_(created < float(moment), and_(created == float(moment), identity < last)))
    rows = connection.execute(query.order_by(created.desc(), identity.desc()).limit(limit + 1)).all()
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], f"{rows[limit - 1].created_at!r}~{rows[limit - 1].id}"
