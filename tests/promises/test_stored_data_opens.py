"""What each release stored still opens, whole, and can be built on."""

import json
import lzma
import sqlite3
from contextlib import closing

import numpy as np
import psycopg
import pytest
from alembic.script import ScriptDirectory

import migrations
from tests.promises.record_database import FOLDER
from tests.support.fit_axes import assert_exported_under_its_axes
from tests.support.reports import assert_readable
from tests.support.requests import everything
from tests.support.servers import Deployment, Postgres

RECORDED = sorted(FOLDER.glob("*.db.xz"))
DUMPS = sorted(FOLDER.glob("*.dump.xz"))


def unpacked(archive, folder):
    (folder / "mortalis.db").write_bytes(lzma.decompress(archive.read_bytes()))
    return closing(sqlite3.connect(folder / "mortalis.db"))


def test_the_present_schema_has_a_recorded_database(tmp_path):
    revisions = set()
    for archive in RECORDED:
        with unpacked(archive, tmp_path) as database:
            revisions |= set(database.execute("SELECT version_num FROM alembic_version").fetchone())
    assert ScriptDirectory(migrations.__path__[0]).get_current_head() in revisions


def contents(database):
    stored = [json.loads(document) for (document,) in database.execute("SELECT document FROM resources")]
    return stored, database.execute("SELECT count(*) FROM jobs").fetchone()[0]


@pytest.mark.parametrize("archive", RECORDED, ids=lambda archive: archive.name)
@pytest.mark.slow
def test_a_recorded_database_opens(archive, tmp_path):
    with unpacked(archive, tmp_path) as database:
        stored, jobs = contents(database)
    assert_opens(Deployment(tmp_path), stored, jobs)


@pytest.mark.parametrize("archive", DUMPS, ids=lambda archive: archive.name)
@pytest.mark.slow
def test_a_recorded_postgres_database_opens(archive, tmp_path):
    with closing(Postgres()) as postgres:
        url = postgres.restored(lzma.decompress(archive.read_bytes()))
        with psycopg.connect(url) as database:
            stored, jobs = contents(database)
        assert_opens(Deployment(tmp_path, database_url=url), stored, jobs)


def assert_kept(shown, stored):
    """A migration may add fields at any depth, and changes no value."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_kept(shown[name], value)
    else:
        assert shown == stored


def assert_opens(site, stored, jobs):
    with closing(site), site.client() as api:
        site.serve()
        assert len(everything(api, "jobs", status="succeeded")) == jobs > 0
        for document in stored:
            shown = api.read(document["url"])
            assert_kept(
                shown, document | {"warnings": [each for each in document["warnings"] if each not in shown["notes"]]}
            )
            listed = everything(api, "quotes" if "reference" in document else "resources", q=shown["label"])
            assert document["id"] in [each["id"] for each in listed]
            # An export reads the arrays too.
            assert api.get(f"{document['url']}/export.csv", params={"table": "summary"}).status_code == 200
            if "/valuations/" in document["url"]:
                assert b"nan" not in api.get(f"{document['url']}/export.csv", params={"table": "policies"}).content
            assert_readable(api.read(f"{document['url']}/report"))
            if "/fits/" in document["url"]:
                assert_exported_under_its_axes(api, document)
                assert shown["parameter_axes"] is not None
            elif "/projections/" in document["url"]:
                again = api.create("projections", document["request"] | {"quantiles": []})
                np.testing.assert_allclose(again["central"], document["central"], rtol=1e-6, err_msg=document["model"])
            elif "/valuations/" in document["url"] and document["request"].get("basis_id"):
                body = {name: document["request"][name] for name in ("portfolio_id", "basis_id")}
                assert api.create("valuations", body | {"paths": 2})["value"] == pytest.approx(document["value"])
            elif "/quotes/" in document["url"]:
                assert api.post(f"{document['url']}/repeat").json()["value"] == pytest.approx(document["value"])
            elif "/reserves/" in document["url"]:
                assert api.read(f"{document['url']}/value")["value"] == pytest.approx(document["value"])
