import json
import lzma
from contextlib import ExitStack, closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import exc, text

import migrations
from app.db import schema
from app.db.engine import connect
from app.db.store import Store, Wanted
from app.db.tables import metadata
from app.resources.bases.resolving import BASIS
from app.settings import Settings
from tests.promises.record_database import FOLDER
from tests.support.servers import Postgres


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


def test_the_files_name_the_revisions_in_their_order():
    scripts = ScriptDirectory(migrations.__path__[0]).walk_revisions()
    assert [script.revision for script in scripts] == schema.REVISIONS[::-1]


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def older(request, tmp_path):
    """A database as the schema before the record left it."""
    with ExitStack() as stack:
        if request.param == "sqlite":
            (tmp_path / "mortalis.db").write_bytes(lzma.decompress((FOLDER / "schema-0005.db.xz").read_bytes()))
            url = None
        else:
            dump = lzma.decompress((FOLDER / "0.2.0.dump.xz").read_bytes())
            url = stack.enter_context(closing(Postgres())).restored(dump)
        stack.callback((engine := connect(Settings(data_dir=tmp_path, database_url=url))).dispose)
        yield engine


def test_an_older_database_gains_the_record_and_its_log_cannot_be_changed(older):
    schema.upgrade(older)
    store = Store(older, "default", key_id="a key")
    (basis,) = (json.loads(each)["id"] for each in store.page(Wanted("basis", examples=False), 10, None)[0])
    store.approve(BASIS, basis)
    assert store.brief(BASIS, basis)["approval"]["key_id"] == "a key"
    changes = ["UPDATE audit SET key_id = 'another'", "DELETE FROM audit"]
    for change in changes + ["TRUNCATE audit"] * (older.dialect.name == "postgresql"):
        with pytest.raises(exc.DBAPIError, match="append-only"), older.begin() as connection:
            connection.execute(text(change))
    with older.connect() as connection:
        assert connection.execute(text("SELECT key_id, action FROM audit")).all() == [("a key", "approved")]
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
