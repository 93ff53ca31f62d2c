"""What each release stored still opens, whole, and can be built on."""

import json
import lzma
import re
import sqlite3
from contextlib import closing

import numpy as np
import psycopg
import pytest
from alembic.script import ScriptDirectory
from pydantic import TypeAdapter

import migrations
from app.core.reserving.policies.any_contract import AnyContract
from app.db.store import Wanted
from app.resources.registry import RESOURCES
from migrations import added_fields
from tests.promises.record_database import FOLDER
from tests.promises.record_varied import INTEREST
from tests.support.desk import Desk
from tests.support.fit_axes import assert_exported_under_its_axes
from tests.support.reports import assert_readable
from tests.support.requests import everything
from tests.support.servers import Deployment, Postgres

RECORDED = sorted(FOLDER.glob("*.db.xz"))
DUMPS = sorted(FOLDER.glob("*.dump.xz"))
SCHEMAS = {
    route.path.removesuffix("/{id}"): route.built.response_model
    for resource in RESOURCES
    for route in resource.router.routes
    if getattr(route, "path", "").endswith("/{id}") and "GET" in route.built.methods
}
CONTRACT = TypeAdapter(AnyContract)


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


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_old_fit_whose_closing_misses_its_data_does_not_price_again(release, tmp_path):
    with unpacked(FOLDER / f"varied-{release}.db.xz", tmp_path):
        desk = Desk(tmp_path, "default")
    fits = {fit["model"]: fit for fit in map(json.loads, desk.store.page(Wanted("fit", examples=False), 5, None)[0])}

    def annuity(fit, **accept):
        mortality = {"type": "fit", "fit_id": fit["id"], **accept}
        return {"contract": {"type": "annuity", "age": 90.5}, "mortality": mortality, "interest": INTEREST}

    assert "misses the data" in desk.refused("quotes", annuity(fits["cbd"])).detail
    old = desk.create("quotes", annuity(fits["cbd"], accept=["implausible"]))["value"]
    assert old > 1.2 * desk.create("quotes", annuity(desk.create("fits", fits["cbd"]["request"])))["value"]
    assert desk.create("quotes", annuity(fits["lee_carter"]))["value"] > 1


def assert_kept(shown, stored):
    """A migration may add fields at any depth, and changes no value."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_kept(shown[name], value)
    elif isinstance(stored, list) and stored and isinstance(stored[0], dict):
        for own, value in zip(shown, stored, strict=True):
            assert_kept(own, value)
    else:
        assert shown == stored


def assert_whole(shown, fresh, place):
    """`fresh` has every field of today's schema."""
    if isinstance(fresh, dict):
        # An approval is shown only once it is given.
        assert fresh.keys() - {"approval"} == shown.keys() - {"approval"}, place
        for name in fresh.keys() & shown.keys():
            assert_whole(shown[name], fresh[name], f"{place}/{name}")
    elif isinstance(fresh, list):
        for own, each in zip(shown, fresh, strict=True):
            assert_whole(own, each, place)


def assert_of_today(shown):
    url = shown["url"]
    fresh = SCHEMAS[url.rsplit("/", 1)[0]].model_validate(shown).model_dump(mode="json")
    # A quote keeps its request as it was sent.
    assert_whole(shown, fresh | ({"request": shown["request"]} if "/quotes/" in url else {}), url)
    if "/reserves/" in url and shown["premium"]:
        contract = CONTRACT.validate_python(shown["request"]["contract"])
        assert (shown["instalment"], shown["single_premium"]) == contract.instalments(shown["premium"])


def assert_shown(api, url):
    assert api.get(f"{url}/export.xlsx").content.startswith(b"PK"), url
    assert api.read(f"{url}/export.json", limit=1)["columns"]
    listing = api.get(f"{url}/charts")
    for chart in listing.json()["items"] if listing.status_code != 404 else ():
        assert "vega-lite" in api.read(f"{url}/charts/{chart}.json")["$schema"]


def assert_opens(site, stored, jobs):
    with closing(site), site.client() as api:
        site.serve()
        assert len(everything(api, "jobs", status="succeeded")) == jobs > 0
        latest = {document["url"].rsplit("/", 1)[0]: document["id"] for document in stored}
        for document in stored:
            shown = api.read(document["url"])
            assert_kept(
                shown, document | {"warnings": [each for each in document["warnings"] if each not in shown["notes"]]}
            )
            assert_of_today(shown)
            # The fits and projections of many models differ only in their figures.
            if document["id"] in latest.values() or not re.search("/(fits|projections)/", document["url"]):
                assert_shown(api, document["url"])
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
            elif "/reserves/" in document["url"] and document["surface_axes"] is not None:
                # A solved contract is worth 0, to rounding in its benefits.
                expected = pytest.approx(document["value"], rel=1e-6, abs=1e-9 * document["premium"])
                assert api.read(f"{document['url']}/value")["value"] == expected


def test_a_mapping_of_price_indices_is_not_given_the_fields_of_one():
    (place,) = (place for place, fields in added_fields.ADDED["basis"] if "/request/inflation" in place)
    one = {"type": "annual", "rate": 0.02}
    found = [added_fields.objects_at({"request": {"inflation": each}}, place) for each in (one, {"cpi": one})]
    assert found == [[one], []]
