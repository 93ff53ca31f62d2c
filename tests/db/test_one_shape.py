"""The migration to one shape, on what the recorded databases lack: long values, and a basis that only warned."""

import json
import lzma
import sqlite3
import time
from contextlib import closing
from importlib import import_module

import numpy as np
import pytest
from alembic.migration import MigrationContext
from alembic.operations import Operations

from app.db.chunks import CHUNK_BYTES
from app.db.packing import pack, unpack
from app.db.store import Store
from app.resources.bases.service import BASIS
from app.resources.datasets.service import DATASET
from app.resources.fits.service import FIT
from app.resources.valuations.routes import list_policy_values
from app.resources.valuations.service import VALUATION
from tests.promises.record_database import FOLDER
from tests.support.desk import Desk

ANNUITY = {"type": "annuity", "age": 70.5, "amount": 1}


def migrated(folder, resource_id, change, detected=None):
    """The database of 0.2.0, with one resource's arrays changed before the migration."""
    (folder / "mortalis.db").write_bytes(lzma.decompress((FOLDER / "0.2.0.db.xz").read_bytes()))
    with closing(sqlite3.connect(folder / "mortalis.db")) as database, database:
        [[packed]] = database.execute("SELECT arrays FROM resources WHERE id = ?", [resource_id])
        change(tree := unpack(packed))
        chunks = [(new := pack(tree))[start : start + CHUNK_BYTES] for start in range(0, len(pack(tree)), CHUNK_BYTES)]
        growth = len(new) - len(packed)
        database.execute(
            "UPDATE resources SET arrays = ?, size = size + ? WHERE id = ?", [chunks[0], growth, resource_id]
        )
        if detected:
            [[document]] = database.execute("SELECT document FROM resources WHERE id = ?", [resource_id])
            named = json.dumps(json.loads(document) | {"detected": [detected]}).encode()
            database.execute("UPDATE resources SET document = ? WHERE id = ?", [named, resource_id])
            # Arrays are cached by their time of creation.
            database.execute("UPDATE resources SET created_at = ? WHERE id = ?", [time.time(), resource_id])
        for number, chunk in enumerate(chunks[1:], 1):
            database.execute("INSERT INTO resource_chunks VALUES (?, 'arrays', ?, ?)", [resource_id, number, chunk])
    return Desk(folder)


def test_a_long_value_is_rewritten_whole_and_sizes_stay_true(tmp_path):
    long = np.random.default_rng(1).random(400_000)
    desk = migrated(tmp_path, "example-dataset", lambda tree: tree.update(long=long))
    tree = Store(desk.engine, "any").arrays(DATASET, "example-dataset")
    assert np.array_equal(tree["long"], long)
    assert "pools_zeros" not in tree["surfaces"][0]
    with closing(sqlite3.connect(tmp_path / "mortalis.db")) as database:
        tail = "(SELECT coalesce(sum(length(content)), 0) FROM resource_chunks WHERE owner_id = id)"
        whole = f"length(CAST(brief AS BLOB)) + length(document) + length(arrays) + {tail}"
        assert database.execute(f"SELECT id FROM resources WHERE size != {whole}").fetchall() == []
        told = database.execute("SELECT brief, notes FROM resources JOIN labels ON id = resource_id").fetchall()
    assert any(json.loads(notes) for _, notes in told)
    assert not any(set(json.loads(brief)["warnings"]) & set(json.loads(notes)) for brief, notes in told)


def test_a_curve_keeps_the_date_in_its_files_name(tmp_path):
    desk = migrated(tmp_path, "example-curve", lambda _: None, {"file": "EIOPA_RFR_20251231_Term_Structures.xlsx"})
    mortality = {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1}
    body = {"mortality": mortality, "interest": {"type": "curve", "curve_id": "example-curve"}}
    assert "dated 2025-12-31" in desk.refused("bases", body | {"valuation_date": "2026-12-31"}).detail
    assert desk.create("bases", body | {"valuation_date": "2025-12-31"})["warnings"] == []


def test_a_basis_on_a_table_that_ran_out_goes_on_giving_its_figures(tmp_path):
    """Today's shapes pass through the migration as they are, so it can be run again on an older request."""
    desk = Desk(tmp_path)
    rates = {"ages": list(range(60, 111)), "years": [2006, 2007], "q": [[0.3, 0.2]] * 50 + [[1, 1]]}
    mortality = {"type": "table", "table_id": desk.id_of("tables", rates), "improvement": {"type": "none"}}
    basis = desk.create("bases", {"mortality": mortality, "interest": {"type": "annual", "rate": 0.03}})
    body = {"portfolio_id": desk.id_of("portfolios", {"policies": [ANNUITY]}), "basis_id": basis["id"]}
    value = desk.create("valuations", body)["value"]

    basis["request"]["mortality"]["improvement"] = None
    basis["warnings"] = [
        "The table ends in 2007, and mortality stops improving there. Set `improvement` to carry it on."
    ]
    # Another time of creation keeps the basis that was prepared above out of it.
    older = json.dumps(basis | {"created_at": "2026-01-01T00:00:00Z", "version": "0.2.0"}, separators=(",", ":"))
    with closing(sqlite3.connect(tmp_path / "mortalis.db")) as database, database:
        change = "UPDATE resources SET brief = ?, document = ? WHERE id = ?"
        database.execute(change, [older, older.encode(), basis["id"]])
    with desk.engine.begin() as connection, Operations.context(MigrationContext.configure(connection)):
        import_module("migrations.versions.0007_one_shape").upgrade()
    assert desk.store.brief(BASIS, basis["id"])["request"]["mortality"]["improvement"]["type"] == "none"
    assert desk.create("valuations", body)["value"] == value


@pytest.mark.parametrize(
    ("detected", "day", "lacks"),
    [
        ({"layout": "eiopa", "sheet": "RFR_spot_no_VA"}, "2026-12-31", None),
        ({"layout": "eiopa", "sheet": "RFR_spot_no_VA"}, "2027-03-31", "ultimate_rate"),
        ({"layout": "eiopa", "sheet": "RFR_spot_with_VA"}, "2026-12-31", "volatility_adjustment"),
        ({"layout": "long"}, "2027-03-31", None),
    ],
)
def test_a_stored_curve_of_eiopa_is_not_shocked_without_its_parameters(tmp_path, detected, day, lacks):
    desk = migrated(tmp_path, "example-curve", lambda _: None, detected)
    body = {
        "portfolio_id": desk.id_of("portfolios", {"policies": [ANNUITY]}),
        "mortality": {"type": "makeham", "a": 3e-4, "b": 2e-5, "c": 1.1},
        "interest": {"type": "curve", "curve_id": "example-curve"},
        "valuation_date": day,
    }
    value, capital = desk.create("valuations", body)["value"], {"capital": {"methods": ["standard"]}}
    if lacks:
        assert lacks in desk.refused("valuations", body | capital).detail
    shocked = desk.create("valuations", body | capital | {"accept": ["plain_curve"] if lacks else []})
    assert shocked["value"] == value
    assert any("upload it again" in text for text in shocked["warnings"]) == bool(lacks)


def test_the_first_release_gains_labels_axes_and_empty_legs(tmp_path):
    (tmp_path / "mortalis.db").write_bytes(lzma.decompress((FOLDER / "0.1.0.db.xz").read_bytes()))
    store = Desk(tmp_path).store
    fit = store.parsed(FIT, "example-fit")
    assert "women" in fit["label"]
    assert {"name": "age", "labels": fit["ages"]} in [axes[0] for axes in fit["parameter_axes"].values()]
    page = list_policy_values(store, "example-valuation").items
    assert [each.present_values for each in page] == [None] * 4
    assert sum(each.value for each in page) == pytest.approx(store.parsed(VALUATION, "example-valuation")["value"])


def test_a_stored_basis_on_an_old_study_says_that_it_does_not_improve():
    stated = {"male": {"type": "study", "study_id": "any", "improvement": None}}
    told = "The study's rates are those of about 2014, and do not improve. Set `improvement` to carry them on."
    import_module("migrations.versions.0007_one_shape")._spell_out(stated, told, {})
    assert stated["male"]["improvement"]["type"] == "none"
