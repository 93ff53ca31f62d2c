"""A resource's name, label, notes and approval. They are kept beside its document, which only a migration rewrites."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Column, ColumnElement, Connection, Select, null, or_, select

from app.core.arrays import Json
from app.db.holds import APPROVED
from app.db.tables import holds, labels, resources
from app.labels import Labeller, synonyms

_LONGEST_LABEL = 200


@dataclass(frozen=True)
class Naming:
    """What `with_naming` reads of a row, for a resource that is not yet stored. `notes` are JSON."""

    id: str
    name: str | None
    notes: str = "[]"
    label: str | None = None
    approved_at: None = None


def briefs(*columns: Column[Any]) -> Select[Any]:
    """Rows for `shown_brief` and `with_naming`, with these columns too."""
    naming = resources.c.name, labels.c.label, labels.c.notes
    approval = holds.c.created_at.label("approved_at"), holds.c.key_id.label("approved_by")
    approved = (holds.c.resource_id == resources.c.id) & (holds.c.reason == APPROVED)
    joined = resources.outerjoin(labels).outerjoin(holds, approved)
    return select(resources.c.brief, *naming, *approval, *columns).select_from(joined)


def with_naming(stored: bytes, row: Any) -> bytes:
    """A document or brief as it is shown. Each has `name` just before `created_at`, and quotes in text are escaped."""
    start, end = stored.find(b',"name":'), stored.find(b',"created_at":')
    if start < 0:
        return stored
    name, label = (json.dumps(each, ensure_ascii=False) for each in (row.name, row.label or ""))
    naming = f',"name":{name},"label":{label},"notes":{row.notes or "[]"}'
    if row.approved_at is not None:
        approval = {"key_id": row.approved_by, "approved_at": datetime.fromtimestamp(row.approved_at, UTC)}
        naming += f',"approval":{to_json(approval).decode()}'
    return b"".join((stored[:start], naming.encode(), stored[end:]))


def shown_brief(row: Any) -> bytes:
    return with_naming(row.brief.encode(), row)


def keywords(kind: str, resource_id: str, name: str | None, label: str) -> str:
    """Folded here, because SQLite knows the case of ASCII letters only."""
    return " ".join((kind.replace("_", " "), resource_id, name or "", label)).casefold()


def _holding(word: str) -> ColumnElement[bool]:
    """At the start of a word, so that "men" finds neither women nor endowments."""
    anywhere = labels.c.keywords.contains(word, autoescape=True)
    if not re.match("[a-z]", word):
        return anywhere
    return anywhere & labels.c.keywords.regexp_match(f"(^|[^a-z]){re.escape(word)}")


def matching(search: str) -> list[ColumnElement[bool]]:
    return [or_(*map(_holding, synonyms(word.strip(",")))) for word in search.casefold().split()]


def label_row(
    connection: Connection, kind: str, labeller: Labeller, brief: bytes, document: Callable[[], bytes], naming: Naming
) -> Json:
    """A row of `labels`. Only an upload's `document` is read: a result's may be large, and its brief will do."""

    def find(wanted: str) -> Json:
        # Migration 0004 calls this too, before there are holds.
        known = select(resources.c.brief, resources.c.name, labels.c.label, labels.c.notes, null().label("approved_at"))
        row = connection.execute(known.select_from(resources.outerjoin(labels)).where(resources.c.id == wanted)).one()
        return json.loads(shown_brief(row))

    described = json.loads(with_naming(brief, naming))
    if "content_hash" in described:
        described = json.loads(with_naming(document(), naming))
    if len(label := labeller(described, find)) > _LONGEST_LABEL:
        label = label[: _LONGEST_LABEL - 1] + "…"
    words = keywords(kind, naming.id, naming.name, label)
    return {"resource_id": naming.id, "label": label, "notes": naming.notes, "keywords": words}
