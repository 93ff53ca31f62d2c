"""The schema. Times are seconds since 1970, which SQLite and Postgres compare alike.

All resources share one table: they are immutable documents with arrays, so workspaces, paging,
dependencies and deletion are written once, and a new kind of resource needs no migration.
"""

import re
import secrets

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Insert,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects import postgresql, sqlite

metadata = MetaData()

UNFINISHED = ("queued", "running")
# Stored quotes may be millions, so the list of all kinds passes over them. Its index needs this very text.
NO_QUOTE = text("kind <> 'quote'")


def new_id() -> str:
    return secrets.token_hex(12)


def is_id(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{24}", text) is not None


def insert_new(connection: Connection, table: Table) -> Insert:
    """An insert that leaves out any row whose key is taken."""
    dialect = postgresql if connection.dialect.name == "postgresql" else sqlite
    return dialect.insert(table).on_conflict_do_nothing()


def _chunks(name: str, owner: str) -> Table:
    return Table(
        name,
        metadata,
        Column("owner_id", ForeignKey(owner, ondelete="CASCADE"), primary_key=True),
        Column("part", String(300), primary_key=True),
        Column("number", Integer, primary_key=True, autoincrement=False),
        Column("content", LargeBinary, nullable=False),
    )


resources = Table(
    "resources",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("workspace", String(64), nullable=False),
    Column("kind", String(32), nullable=False),
    Column("name", Text),
    Column("variant", String(64)),
    Column("created_at", Double, nullable=False),
    Column("brief", Text, nullable=False),
    Column("document", LargeBinary, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
    Column("size", BigInteger, nullable=False, server_default="0"),
    Index("resources_by_age", "workspace", "kind", "created_at"),
    Index("resources_of_all_kinds_by_age", "workspace", "created_at", sqlite_where=NO_QUOTE, postgresql_where=NO_QUOTE),
    Index("resources_by_size", "workspace", "size"),
)

resource_chunks = _chunks("resource_chunks", "resources.id")

# Apart from `resources`, because SQLite would read through each row's arrays to search a later column.
labels = Table(
    "labels",
    metadata,
    Column("resource_id", ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("label", Text, nullable=False),
    Column("keywords", Text, nullable=False),
    Column("notes", Text, nullable=False),
)

links = Table(
    "links",
    metadata,
    Column("resource_id", ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("rests_on", ForeignKey("resources.id"), primary_key=True),
    Index("links_by_base", "rests_on"),
)

holds = Table(
    "holds",
    metadata,
    Column("resource_id", ForeignKey("resources.id"), primary_key=True),
    Column("reason", String(80), primary_key=True),
    Column("key_id", String(64)),
    Column("created_at", Double, nullable=False),
)

aliases = Table(
    "aliases",
    metadata,
    Column("workspace", String(64), primary_key=True),
    Column("name", String(64), primary_key=True),
    Column("basis_id", ForeignKey("resources.id")),
    Column("notice_at", Double),
)

# It refers to no other table, since it outlives what it tells of. Triggers refuse to change or delete its rows.
audit = Table(
    "audit",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("workspace", String(64), nullable=False),
    Column("created_at", Double, nullable=False),
    Column("key_id", String(64)),
    Column("action", String(16), nullable=False),
    Column("kind", String(32), nullable=False),
    Column("target_id", String(64), nullable=False),
    Column("details", Text, nullable=False),
    Index("audit_by_age", "workspace", "created_at"),
    Index("audit_by_target", "workspace", "target_id", "created_at"),
)

# Rows that are made in advance, so that Postgres can fill one without a new page.
audit_overflow = Table(
    "audit_overflow",
    metadata,
    Column("slot", String(64), primary_key=True),
    Column("entry", Text),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("workspace", String(64), nullable=False),
    Column("kind", String(32), nullable=False),
    Column("lane", String(16), nullable=False),
    Column("status", String(16), nullable=False),
    Column("request", Text, nullable=False),
    Column("request_id", String(64)),
    Column("estimated_seconds", Double, nullable=False),
    Column("progress", Double, nullable=False),
    Column("attempt", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("published_at", Double, nullable=False),
    Column("started_at", Double),
    Column("lease_until", Double),
    Column("finished_at", Double),
    Column("result_id", String(64)),
    Column("error", Text),
    Column("key_id", String(64)),
    Index("jobs_by_age", "workspace", "created_at"),
    Index("jobs_by_status", "status", "finished_at"),
    Index("jobs_by_start", "workspace", "lane", "started_at"),
)

job_inputs = Table(
    "job_inputs",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("resource_id", ForeignKey("resources.id"), primary_key=True),
    Index("job_inputs_by_resource", "resource_id"),
)

job_blocks = Table(
    "job_blocks",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("stage", String(255), primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("attempt", Integer, nullable=False),
    Column("lease_until", Double),
    Column("result", LargeBinary),
)

block_chunks = _chunks("block_chunks", "jobs.id")

job_times = Table(
    "job_times",
    metadata,
    Column("workspace", String(64), primary_key=True),
    Column("kind", String(32), primary_key=True),
    Column("status", String(16), primary_key=True),
    Column("bucket", Integer, primary_key=True, autoincrement=False),
    Column("jobs", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("lane", String(16), primary_key=True),
    Column("processes", Integer, nullable=False),
    Column("alive_until", Double, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", String(64), primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("workspace", String(64), nullable=False),
    Column("scope", String(16), nullable=False),
    Column("name", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("workspace", String(64), primary_key=True),
    Column("key", String(255), primary_key=True),
    Column("fingerprint", String(64), nullable=False),
    Column("target_id", String(64), nullable=False),
    Column("created_at", Double, nullable=False),
    Index("idempotency_keys_by_age", "created_at"),
)
