"""Bringing a database to the schema that this version needs."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, text

import migrations
from app.db.sqlite import make_shrinkable

# Any number will do, so long as every process that migrates uses the same.
_MIGRATION_LOCK = 7_120_331


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    return config


def upgrade(engine: Engine) -> None:
    config = _config()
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
        return MigrationContext.configure(connection).get_current_revision()


def lacks_search_path(engine: Engine) -> bool:
    """Such a session finds no tables, and so looks like an empty database."""
    if engine.dialect.name != "postgresql":
        return False
    with engine.connect() as connection:
        return connection.scalar(text("SHOW search_path")) in ("", '""')


def is_current(engine: Engine) -> bool:
    return _revision(engine) == ScriptDirectory.from_config(_config()).get_current_head()


def is_newer(engine: Engine) -> bool:
    """Whether a later version has migrated the database, which this one must then leave alone."""
    known = {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}
    return _revision(engine) not in {None, *known}
