"""Bringing a database to the schema that this version needs."""

from pathlib import Path

from sqlalchemy import Engine, inspect, text

import migrations
from app.db.sqlite import make_shrinkable

# Any number will do, so long as every process that migrates uses the same.
_MIGRATION_LOCK = 7_120_331
_FOLDER = Path(migrations.__file__).parent
# Each file starts with its revision. Importing Alembic to list them would slow every start.
REVISIONS = sorted(file.name.split("_")[0] for file in _FOLDER.glob("versions/[0-9]*.py"))


def upgrade(engine: Engine) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
    with engine.begin() as connection:
        # One migration at a time, and all or nothing: SQLite's driver begins no transaction for DDL.
        postgres = engine.dialect.name == "postgresql"
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})" if postgres else "BEGIN IMMEDIATE"))
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    if not postgres:
        make_shrinkable(engine)


def _revision(engine: Engine) -> str | None:
    with engine.connect() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        return connection.scalar(text("SELECT version_num FROM alembic_version"))


def lacks_search_path(engine: Engine) -> bool:
    """Such a session finds no tables, and so looks like an empty database."""
    if engine.dialect.name != "postgresql":
        return False
    with engine.connect() as connection:
        return connection.scalar(text("SHOW search_path")) in ("", '""')


def is_current(engine: Engine) -> bool:
    return _revision(engine) == REVISIONS[-1]


def is_newer(engine: Engine) -> bool:
    """Whether a later version has migrated the database, which this one must then leave alone."""
    return _revision(engine) not in {None, *REVISIONS}
