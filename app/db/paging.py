"""Cursor pages, newest first."""

from collections.abc import Sequence
from heapq import merge
from typing import Any

from sqlalchemy import Connection, Row, Select, Table

CURSOR_PATTERN = r"^[0-9]{1,12}\.[0-9]{1,20}~[A-Za-z0-9_-]{1,64}$"


def read_page(
    connection: Connection, queries: Sequence[Select[Any]], table: Table, limit: int, cursor: str | None
) -> tuple[Sequence[Row[Any]], str | None]:
    """Up to `limit` rows of all the queries after the cursor, and the cursor of the next page if there is one."""
    created, identity = table.c.created_at, table.c.id
    if cursor is not None:
        moment, last = cursor.split("~")
        after = created <= float(moment), (created < float(moment)) | (identity < last)
        queries = [query.where(*after) for query in queries]
    found = (connection.execute(query.order_by(created.desc(), identity.desc()).limit(limit + 1)) for query in queries)
    # Each query's own order stands, since the database may sort ids otherwise than Python does.
    rows = list(merge(*(each.all() for each in found), key=lambda row: row.created_at, reverse=True))
    if len(rows) <= limit:
        return rows, None
    return rows[:limit], f"{rows[limit - 1].created_at!r}~{rows[limit - 1].id}"
