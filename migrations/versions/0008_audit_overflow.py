"""Room for the audit entries of deletions on a full disk."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "audit_overflow",
        sa.Column("slot", sa.String(64), primary_key=True),
        sa.Column("entry", sa.Text),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Each page then holds eight rows, and keeps about 900 bytes for each to grow into.
        op.execute("ALTER TABLE audit_overflow SET (fillfactor = 10)")
        op.execute("INSERT INTO audit_overflow (slot) SELECT lpad(n::text, 64, '0') FROM generate_series(1, 5000) n")
