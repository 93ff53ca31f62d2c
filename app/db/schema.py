"""Bringing a database to the schema that this version needs."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, text

import migrations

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


def is_current(engine: Engine) -> bool:
    with engine.connect() as connection:
        found = MigrationContext.configure(connection).get_current_revision()
    return found == ScriptDirectory.from_config(_config()).get_current_head()
