"""Rewrites what earlier releases stored into the shapes that this one stores, so that each has one reader.

No figure changes. Fields that a release lacked are added, and a note is no longer among the warnings too.
The shapes are written out, since this must not follow the application's later ones. Only a missing label, a
fit's axes and the judging of its oldest ages come from the application, which the recorded databases hold to this use.
"""

import io
import json
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from alembic import op

from migrations.added_fields import ADDED, Json, objects_at

revision = "0007"
down_revision = "0006"

_CHUNK = 2**20
_RELEASES = ("0.1.0", "0.2.0")
# What a stored basis or valuation warned of, and a new request must accept by name.
_DOUBTS = {
    "unconverged": "The fit (of the index dynamics )?did not converge",
    "implausible": "This projection (is|has an) implausible|That is too young for this law",
    "other_sex": "and their improvement is (fe)?male",
}
_MISCLOSED = (
    "This fit is of an earlier release, and the law that closes it above age {} misses the data there: "
    "life expectancy at {} is {:.0%} too {}. Fit it again."
)
# In the life expectancy at the first closed age.
_MOST_MISCLOSED = 0.05
_CURVE_FACTS = ("date", "currency", "ultimate_rate", "last_liquid_point", "volatility_adjustment")
_DAY = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_UNIMPROVED = {"table": "and mortality stops improving there", "study": "and do not improve"}
# Their paths were not judged, so they gave no warning.
_UNJUDGED = (
    *("gbm", "dynamic_lee_carter", "vasicek", "cir", "milevsky_promislow", "giacometti", "linear_filter"),
    *("fractional_ou", "hybrid"),
)


class _Fits(NamedTuple):
    """The model of each, and the ids of those that are closed wrongly."""

    models: dict[str, str]
    misclosed: set[str]


def _fill(target: Json, defaults: Json) -> None:
    for name, value in defaults.items():
        target.setdefault(name, value)


def _keep_volatility(stated: Json, told: str, fits: _Fits) -> None:
    """Its paths are drawn again from the seed, and were drawn with the trend in their volatility."""
    model = fits.models.get(stated["fit_id"])
    if model == "giacometti" or (model in ("vasicek", "cir", "hybrid") and "Volatility keeps its fitted" in told):
        stated.setdefault("volatility_trend", "continue")


def _spell_out(stated: Any, told: str, fits: _Fits) -> None:
    """Makes a stored request's mortality say what it was taken to mean, so that it goes on giving its figures."""
    if not isinstance(stated, dict):
        return
    for part in stated.values():
        _spell_out(part, told, fits)
    doubts = [name for name, words in _DOUBTS.items() if re.search(words, told)]
    if (said := _UNIMPROVED.get(str(stated.get("type")))) and said in told and not stated.get("improvement"):
        stated["improvement"] = {"type": "none", "base_year": None}
    elif stated.get("type") == "scale" and "other_sex" in doubts:
        stated["accept"] = ["other_sex"]
    elif stated.get("type") == "fit":
        _keep_volatility(stated, told, fits)
        doubted = fits.models.get(stated["fit_id"]) in _UNJUDGED or stated["fit_id"] in fits.misclosed
        doubts += ["implausible"] * (doubted and "implausible" not in doubts)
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


def _instalments(reserve: Json) -> Json:
    """Each payment of its premium, and whether there is only one."""
    contract, premium = reserve["request"]["contract"], reserve["premium"]
    if not premium or "premium_frequency" not in contract:
        return {"instalment": None, "single_premium": False}
    frequency, years = contract["premium_frequency"], contract["premium_term"]
    if years is None:
        saves = contract["type"] in ("annuity", "pension") or (
            contract["type"] != "disability" and contract.get("amount")
        )
        years = contract["deferral"] if saves else contract.get("term") or np.inf
    if not years:
        return {"instalment": premium, "single_premium": True}
    if frequency == "continuous":
        return {"instalment": None, "single_premium": False}
    return {"instalment": premium / frequency, "single_premium": years * frequency < 1 + 1e-9}


def _keep_meanings(kind: str, document: Json, fits: _Fits) -> None:
    """Where today's default for a field that the request lacks would say something else than was done."""
    request, told = document["request"], " ".join(document["warnings"])
    if kind in ("basis", "valuation"):
        _spell_out(request["mortality"], told, fits)
        if "so all are valued as just issued" in told:
            request["accept"] = ["new_business"]
    elif kind == "projection":
        _keep_volatility(request, told, fits)
    elif kind == "backtest":
        for model, options in zip(request["models"], request["forecast_options"] or (), strict=False):
            _fill(options, {"volatility_trend": "continue"} if model["type"] == "giacometti" else {})
    for place in ("/mortality", "/mortality/*", "/expected", "/expected/*"):
        for stated in objects_at(request, f"{place}:fit") + objects_at(request, f"{place}/improvement:fit"):
            _keep_volatility(stated, told, fits)
        # The first release gave select rates only to a table with a `duration`.
        for stated in objects_at(request, f"{place}:table"):
            stated.setdefault("select", stated["duration"] is not None)


def _documents(kind: str, brief: Json, document: Json, notes: list[str], fits: _Fits) -> None:
    if "request" in document and document["version"] in _RELEASES:
        _keep_meanings(kind, document, fits)
    brief["warnings"] = document["warnings"] = [text for text in document["warnings"] if text not in notes]
    for place, fields in ADDED.get(kind, ()):
        for found in objects_at(document, place):
            _fill(found, fields)
    if kind == "reserve":
        _fill(document, _instalments(document))
    elif kind == "curve":
        facts = dict.fromkeys(_CURVE_FACTS) | {"date": _day_of(document)}
        document.setdefault("by_column", dict.fromkeys(document["columns"], facts))
    elif kind == "table":
        columns = document["by_column"].items()
        brief.setdefault("mortality_columns", [name for name, own in columns if own["holds"] == "mortality"])
    elif kind == "projection":
        brief.setdefault("populations", [document["population"]])
    elif kind == "fit" and "parameter_axes" not in document:
        document["parameter_axes"] = _axes(document)
    # A brief holds the request and the single-valued fields.
    _fill(brief, {name: value for name, value in document.items() if not isinstance(value, dict | list)})
    brief.update({"request": document["request"]} if "request" in brief else {})


def _surfaces(tree: Json, name: str = "surfaces") -> None:
    for surface in tree.get(name, []):
        surface.pop("pools_zeros", None)
        surface.setdefault("periods", None)


def _fit(tree: Json) -> None:
    _surfaces(tree)
    _surfaces(state := tree["state"], "references")
    _fill(tree, {"forecast_warnings": [], "tilts": []})
    if "spread" in state:
        # The first `auto` had one population, which drew one factor.
        future = state | {"mixing": np.ones(1), "warnings": tree["warnings"]}
        tree["state"] = {"populations": [future], "references": []}
    for part in tree["parts"]:
        _fit(part)


def _valuation(tree: Json, policies: int) -> None:
    _fill(tree, {"scenarios": {}, "positions": {}})
    # The first release kept each policy's value, but not its four parts.
    if "legs" not in tree:
        tree["legs"] = np.full((policies, 4), np.nan)


_ARRAYS: dict[str, Callable[[Json], None]] = {
    "dataset": _surfaces,
    "backtest": _surfaces,
    "fit": _fit,
    "portfolio": partial(_fill, defaults={"as_written": []}),
    "experience": partial(_fill, defaults={"as_written": {}}),
    "basis": partial(_fill, defaults={"habits": []}),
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


def _misclosings(connection: sa.Connection, request: Json, packed: bytes) -> list[Json]:
    """A fit's closing now meets the data above it. Moving an old one's would part it from the bases that rest on it,
    so where it misses them it gains a doubt, which stops new prices."""
    from app.core.life_tables.closing import OLDEST_AGE, Closure
    from app.core.models.base import Fit
    from app.core.models.closed_ages import closing_tilts
    from app.core.surface import Surface
    from app.db.packing import unpack

    fit, found = Fit.from_tree(unpack(packed)), []
    for choice, surface, rates in zip(request["populations"] or [request], fit.surfaces, fit.fitted_rates, strict=True):
        uploaded = unpack(_read(connection, choice["dataset_id"], "arrays"))["surfaces"]
        named = [each for each in uploaded if each["name"] == (choice["population"] or surface.name)] or uploaded
        if len(named) > 1 or (tilt := closing_tilts(surface, rates, Surface.from_tree(named[0])).get("fitted")) is None:
            continue
        law = Closure(surface)
        oldest, ages = rates[law.rows], np.arange(law.last_age + 1, OLDEST_AGE + 1)
        latest = np.log(oldest[:, (oldest > 0).all(axis=0)][:, -1:])
        old, new = (
            0.5 + np.exp(-np.cumsum(each.extend(latest, ages[:, None]))).sum()
            for each in (law, Closure(surface, tilt=tilt))
        )
        if abs(error := old / new - 1) > _MOST_MISCLOSED:
            text = _MISCLOSED.format(law.last_age, ages[0], abs(error), "high" if error > 0 else "low")
            found.append({"$implausible": [text, [[text, int(ages[0]), OLDEST_AGE]]]})
    return found


def _has_durations(portfolio: Json, packed: bytes) -> bool:
    """A file whose every duration is 0 most likely had none."""
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        stored = json.loads(archive["tree"].tobytes())["book"].get("duration")
        return portfolio["detected"][0]["format"] == "json" or bool(stored and archive[stored["$array"]].any())


def _add_warnings(tree: Json, warnings: list[Json]) -> None:
    tree["forecast_warnings"] += warnings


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
    models = connection.execute(sa.text("SELECT id, variant FROM resources WHERE kind = 'fit'"))
    fits = _Fits({row.id: row.variant for row in models}, set())
    order = "CASE kind WHEN 'dataset' THEN 0 WHEN 'fit' THEN 1 ELSE 2 END"
    listed = sa.text(f"SELECT id, kind, notes FROM resources LEFT JOIN labels ON resource_id = id ORDER BY {order}")
    for resource_id, kind, notes in connection.execute(listed).all():
        wanted, notes = {"id": resource_id}, json.loads(notes or "[]")
        if notes or kind in (*ADDED, "curve"):
            text = connection.execute(sa.text("SELECT brief FROM resources WHERE id = :id"), wanted).scalar_one()
            stored = _read(connection, resource_id, "document")
            brief, document = json.loads(text), json.loads(stored)
            if kind == "portfolio":
                _fill(document, {"has_durations": _has_durations(document, _read(connection, resource_id, "arrays"))})
            _documents(kind, brief, document, notes, fits)
            _write(connection, resource_id, "document", stored, _compact(document).encode())
            rewritten = {"brief": _compact(brief), "growth": len(_compact(brief).encode()) - len(text.encode())}
            update = sa.text("UPDATE resources SET brief = :brief, size = size + :growth WHERE id = :id")
            connection.execute(update, wanted | rewritten)
        change = _ARRAYS.get(kind)
        if kind == "curve":
            change = partial(_dated, curve=document)
        elif kind == "valuation":
            change = partial(_valuation, policies=document["policies"])
        if change:
            packed = _read(connection, resource_id, "arrays")
            changed = _repacked(packed, change)
            is_old_fit = kind == "fit" and document["version"] in _RELEASES
            if is_old_fit and (doubts := _misclosings(connection, document["request"], changed)):
                changed = _repacked(changed, partial(_add_warnings, warnings=doubts))
                fits.misclosed.add(resource_id)
            _write(connection, resource_id, "arrays", packed, changed)
    _add_labels(connection)
