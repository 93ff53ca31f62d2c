"""Aliases, holds against deletion, the audit log, and the key that sent each job."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_REFUSAL = "'the audit log is append-only'"


def _append_only() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for change in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER audit_no_{change} BEFORE {change} ON audit BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql"
        f" AS $$ BEGIN RAISE EXCEPTION {_REFUSAL}; END $$"
    )
    op.execute(
        "CREATE TRIGGER audit_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON audit"
        " EXECUTE FUNCTION refuse_audit_change()"
    )


def upgrade() -> None:
    op.create_table(
        "aliases",
        sa.Column("workspace", sa.String(64), primary_key=True),
        sa.Column("name", sa.String(64), primary_key=True),
        sa.Column("basis_id", sa.String(64), sa.ForeignKey("resources.id")),
        sa.Column("notice_at", sa.Double),
    )
    op.create_table(
        "holds",
        sa.Column("resource_id", sa.String(64), sa.ForeignKey("resources.id"), primary_key=True),
        sa.Column("reason", sa.String(80), primary_key=True),
        sa.Column("key_id", sa.String(64)),
        sa.Column("created_at", sa.Double, nullable=False),
    )
    op.create_table(
        "audit",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("workspace", sa.String(64), nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("key_id", sa.String(64)),
        sa.Column("action", sa.String(16), nullable=False),
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("target_id", sa.String(64), nullable=False),
        sa.Column("details", sa.Text, nullable=False),
    )
    op.create_index("audit_by_age", "audit", ["workspace", "created_at"])
    op.create_index("audit_by_target", "audit", ["workspace", "target_id", "created_at"])
    _append_only()
    op.add_column("jobs", sa.Column("key_id", sa.String(64)))
    op.drop_index("resources_of_all_kinds_by_age", "resources")
    no_quotes = sa.text("kind <> 'quote'")
    op.create_index(
        "resources_of_all_kinds_by_age",
        "resources",
        ["workspace", "created_at"],
        sqlite_where=no_quotes,
        postgresql_where=no_quotes,
    )
