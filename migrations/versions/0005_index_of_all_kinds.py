"""An index for the list of all kinds of resource together."""

from alembic import op

revision = "0005"
down_revision = "0003"


def upgrade() -> None:
    op.create_index("resources_of_all_kinds_by_age", "resources", ["workspace", "created_at"])
