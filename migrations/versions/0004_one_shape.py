"""Rewrites what earlier releases stored into the shapes that this one stores, so that each has one reader.

No figure changes. Fields that a release lacked are added as empty, and a note is no longer among the warnings too.
The shapes are written out here, since this must not follow the application's later ones. Only a missing label and a
fit's axes come from the application, as functions of a document, which the recorded databases hold to this use.
"""

import io
import json
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_CHUNK = 2**20

Json = dict[str, Any]

_ADDED: dict[str, Json] = {
    "projection": {"by_population": None},
    "reserve": dict.fromkeys(("valuation_date", "surface")),
    "portfolio": {"codes": [], "columns": []},
    "valuation": dict.fromkeys(
        (
            *("valuation_date", "present_values", "monthly_cash_flows", "reserves", "duration", "convexity"),
            *("leg_durations", "groups", "stresses"),
        )
    ),
}
# What a stored basis or valuation warned of, and a new request must accept by name.
_DOUBTS = {
    "unconverged": "The fit (of the index dynamics )?did not converge",
    "implausible": "This projection (is|has an) implausible|That is too young for this law",
    "other_sex": "and their improvement is (fe)?male",
}
_CURVE_FACTS = ("date", "currency", "ultimate_rate", "last_liquid_point", "volatility_adjustment")
_DAY = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_UNIMPROVED = {"table": "and mortality stops improving there", "study": "and do not improve"}
# Their paths were not judged, so they gave no warning.
_UNJUDGED = (
    *("gbm", "dynamic_lee_carter", "vasicek", "cir", "milevsky_promislow", "giacometti", "linear_filter"),
    *("fractional_ou", "hybrid"),
)


def _fill(target: Json, defaults: Json) -> None:
    for name, value in defaults.items():
        target.setdefault(name, value)


def _keep_volatility(stated: Json, told: str, models: dict[str, str]) -> None:
    """Its paths are drawn again from the seed, and were drawn with the trend in their volatility."""
    model = models.get(stated["fit_id"])
    if model == "giacometti" or (model in ("vasicek", "cir", "hybrid") and "Volatility keeps its fitted" in told):
        stated.setdefault("volatility_trend", "continue")


def _spell_out(stated: Any, told: str, models: dict[str, str]) -> None:
    """Makes a stored request's mortality say what it was taken to mean, so that it goes on giving its figures."""
    if not isinstance(stated, dict):
        return
    for part in stated.values():
        _spell_out(part, told, models)
    doubts = [name for name, words in _DOUBTS.items() if re.search(words, told)]
    if (said := _UNIMPROVED.get(str(stated.get("type")))) and said in told and not stated.get("improvement"):
        stated["improvement"] = {"type": "none", "base_year": None}
    elif stated.get("type") == "scale" and "other_sex" in doubts:
        stated["accept"] = ["other_sex"]
    elif stated.get("type") == "fit":
        _keep_volatility(stated, told, models)
        doubts += ["implausible"] * (models.get(stated["fit_id"]) in _UNJUDGED and "implausible" not in doubts)
        if accepted := [name for name in doubts if name != "other_sex" or "base_year" in stated]:
            stated["accept"] = accepted


def _day_of(curve: Json) -> str | None:
    """A curve's date was read from its file's name whenever it was used."""
    days = set()
    for found in filter(None, (_DAY.search(each.get("file") or "") for each in curve["detected"])):
        # Eight digits need not be a date.
        with suppress(ValueError):
            days.add(date(*map(int, found.groups())).isoformat())
    return days.pop() if len(days) == 1 else None


def _dated(tree: Json, curve: Json) -> None:
    for column in tree["columns"]:
        if day := curve["by_column"][column["name"]]["date"]:
            column["date"] = day


def _axes(fit: Json) -> Json:
    from app.core.models.axes import FitGrid
    from app.resources.fits.service import model_of, parameter_axes

    found = parameter_axes(model_of(fit), fit["parameters"], FitGrid.of(fit["ages"], fit["years"], fit["populations"]))
    return {pointer: [axis.model_dump() for axis in axes] for pointer, axes in found.items()}


def _documents(kind: str, brief: Json, document: Json, notes: list[str], models: dict[str, str]) -> None:
    if kind in ("basis", "valuation"):
        _spell_out(document["request"]["mortality"], " ".join(document["warnings"]), models)
        brief["request"] = document["request"]
    elif kind == "projection":
        _keep_volatility(document["request"], " ".join(document["warnings"]), models)
        brief["request"] = document["request"]
    brief["warnings"] = document["warnings"] = [text for text in document["warnings"] if text not in notes]
    _fill(document, _ADDED.get(kind, {}))
    if kind in ("reserve", "valuation"):
        brief.setdefault("valuation_date", None)
    if kind == "dataset":
        for own in document["by_population"].values():
            own.setdefault("periods", None)
    elif kind == "curve":
        facts = dict.fromkeys(_CURVE_FACTS) | {"date": _day_of(document)}
        document.setdefault("by_column", dict.fromkeys(document["columns"], facts))
    elif kind == "table":
        holds = {name: own.setdefault("holds", "mortality") for name, own in document["by_column"].items()}
        brief.setdefault("mortality_columns", [name for name, each in holds.items() if each == "mortality"])
    elif kind == "projection":
        brief.setdefault("populations", [document["population"]])
    elif kind == "fit" and "parameter_axes" not in document:
        document["parameter_axes"] = _axes(document)
    elif kind == "valuation":
        _fill(document["cash_flows"], {"expenses": None, "commission": None})


def _surfaces(tree: Json, name: str = "surfaces") -> None:
    for surface in tree.get(name, []):
        surface.pop("pools_zeros", None)
        surface.setdefault("periods", None)


def _fit(tree: Json) -> None:
    _surfaces(tree)
    _surfaces(state := tree["state"], "references")
    tree.setdefault("forecast_warnings", [])
    if "spread" in state:
        # The first `auto` had one population, which drew one factor.
        future = state | {"mixing": np.ones(1), "warnings": tree["warnings"]}
        tree["state"] = {"populations": [future], "references": []}
    for part in tree["parts"]:
        _fit(part)


def _legs(tree: Json, policies: int) -> None:
    """The first release kept each policy's value, but not its four parts."""
    if "legs" not in tree:
        tree["legs"] = np.full((policies, 4), np.nan)


_ARRAYS: dict[str, Callable[[Json], None]] = {
    "dataset": _surfaces,
    "backtest": _surfaces,
    "fit": _fit,
    "portfolio": partial(_fill, defaults={"as_written": []}),
}


def _repacked(packed: bytes, change: Callable[[Json], None]) -> bytes:
    """The arrays are an .npz archive, whose member `tree` is JSON that names the others."""
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        before = archive["tree"].tobytes()
        change(tree := json.loads(before))
        added: dict[str, Any] = {}

        def named(array: Any) -> Json:
            added[name := str(len(archive) + len(added))] = array
            return {"$array": name}

        if (after := json.dumps(tree, default=named).encode()) == before:
            return packed
        members = {**archive, **added, "tree": np.frombuffer(after, np.uint8)}
    np.savez(buffer := io.BytesIO(), allow_pickle=False, **members)
    return buffer.getvalue()


def _read(connection: sa.Connection, resource_id: str, part: str) -> bytes:
    wanted = {"id": resource_id, "part": part}
    head = connection.execute(sa.text(f"SELECT {part} FROM resources WHERE id = :id"), wanted).scalar_one()
    tail = sa.text("SELECT content FROM resource_chunks WHERE owner_id = :id AND part = :part ORDER BY number")
    return b"".join([head, *connection.scalars(tail, wanted)])


def _write(connection: sa.Connection, resource_id: str, part: str, before: bytes, after: bytes) -> None:
    if after == before:
        return
    wanted = {"id": resource_id, "part": part}
    head = sa.text(f"UPDATE resources SET {part} = :head, size = size + :growth WHERE id = :id")
    connection.execute(head, wanted | {"head": after[:_CHUNK], "growth": len(after) - len(before)})
    connection.execute(sa.text("DELETE FROM resource_chunks WHERE owner_id = :id AND part = :part"), wanted)
    add = sa.text("INSERT INTO resource_chunks VALUES (:id, :part, :number, :content)")
    for number, start in enumerate(range(_CHUNK, len(after), _CHUNK), 1):
        connection.execute(add, wanted | {"number": number, "content": after[start : start + _CHUNK]})


def _compact(value: Json) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _add_labels(connection: sa.Connection) -> None:
    """Oldest first, since a label draws on those of what the resource rests on."""
    unlabelled = "SELECT id, kind, name, brief FROM resources WHERE id NOT IN (SELECT resource_id FROM labels)"
    if not (rows := connection.execute(sa.text(f"{unlabelled} ORDER BY created_at")).all()):
        return
    from app.db.naming import Naming, label_row
    from app.resources.registry import PRESENTATIONS

    add = sa.text("INSERT INTO labels VALUES (:resource_id, :label, :keywords, :notes)")
    for resource_id, kind, name, brief in rows:
        document = partial(_read, connection, resource_id, "document")
        labeller, naming = PRESENTATIONS[kind].kind.label, Naming(resource_id, name)
        connection.execute(add, label_row(connection, kind, labeller, brief.encode(), document, naming))


def upgrade() -> None:
    connection = op.get_bind()
    fits = connection.execute(sa.text("SELECT id, variant FROM resources WHERE kind = 'fit'"))
    models = {row.id: row.variant for row in fits}
    listed = sa.text("SELECT id, kind, notes FROM resources LEFT JOIN labels ON resource_id = id")
    for resource_id, kind, notes in connection.execute(listed).all():
        wanted, notes = {"id": resource_id}, json.loads(notes or "[]")
        if notes or kind in (*_ADDED, "fit", "dataset", "table", "curve", "basis"):
            text = connection.execute(sa.text("SELECT brief FROM resources WHERE id = :id"), wanted).scalar_one()
            stored = _read(connection, resource_id, "document")
            _documents(kind, brief := json.loads(text), document := json.loads(stored), notes, models)
            _write(connection, resource_id, "document", stored, _compact(document).encode())
            rewritten = {"brief": _compact(brief), "growth": len(_compact(brief).encode()) - len(text.encode())}
            update = sa.text("UPDATE resources SET brief = :brief, size = size + :growth WHERE id = :id")
            connection.execute(update, wanted | rewritten)
        change = _ARRAYS.get(kind)
        if kind == "curve":
            change = partial(_dated, curve=document)
        elif kind == "valuation" and document["present_values"] is None:
            change = partial(_legs, policies=document["policies"])
        if change:
            packed = _read(connection, resource_id, "arrays")
            _write(connection, resource_id, "arrays", packed, _repacked(packed, change))
    _add_labels(connection)
