"""Any resource as tidy tables."""

from app.db.store import Store
from app.formats.exports.frames import Frame, fields_of, frames_in, from_rows, leaves
from app.http.envelopes import Computed, Uploaded
from app.resources.presentation import Presentation

ENVELOPE = {*Computed.model_fields, *Uploaded.model_fields, "request"}
_PROVENANCE = ("name", "created_at", "version", "content_hash", "warnings", "notes")


def _assumptions(store: Store, resource_id: str) -> Frame:
    """The request, warnings and provenance of a resource, and of everything that it rests on."""
    rows = []
    for kind, brief in store.lineage(resource_id):
        known = {key: brief.get(key) for key in _PROVENANCE}
        for field, value in leaves(known | brief.get("request", {})):
            rows += [{"resource": kind, "id": brief["id"], "field": field, "value": value}] * (value is not None)
    return from_rows(rows)


def tidy(store: Store, shown: Presentation, resource_id: str) -> dict[str, Frame]:
    """The main table comes first. Nothing of the result is lost: what fits no table is in `summary`."""
    document = store.parsed(shown.kind, resource_id)
    own = shown.frames(store, document)
    found, rest = frames_in({key: value for key, value in document.items() if key not in ENVELOPE})
    tables = own | {f"other_{name}" if name in own else name: frame for name, frame in found.items()}
    tables |= {"summary": fields_of(rest), "assumptions": _assumptions(store, resource_id)}
    return {shown.main_table: tables[shown.main_table]} | tables if shown.main_table else tables
