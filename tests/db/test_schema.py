from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from app.db import schema
from app.db.engine import connect
from app.db.tables import metadata
from app.settings import Settings


def test_the_migrations_build_the_tables_that_the_code_uses(tmp_path):
    engine = connect(Settings(data_dir=tmp_path, database_url=None))
    assert not schema.is_current(engine)
    schema.upgrade(engine)
    schema.upgrade(engine)
    assert schema.is_current(engine)
    with engine.begin() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    assert schema.is_newer(engine)
