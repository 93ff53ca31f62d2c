"""A resource's name, label, notes and approval. They are kept beside its document, which only a migration rewrites."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Column, ColumnElement, Connection, Select, or_, select

from app.core.arrays import Json
from app.db.holds import APPROVED
from app.db.tables import holds, labels, resources
from app.labels import Labeller, synonyms

# With its number, a label still fits in a search.
_LONGEST_LABEL = 190
_NUMBER = re.compile(r", no\. ([0-9]+)$")
# How many of a kind are looked through for namesakes, so that storing one more never slows down.
_RECENT = 500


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


def unnumbered(label: str) -> str:
    return _NUMBER.sub("", label)


def _inputs(brief: str | bytes) -> tuple[Json, str | None]:
    described = json.loads(brief)
    return (described.get("request") or {}) | {"name": None}, described.get("content_hash")


def numbered(connection: Connection, workspace: str, kind: str, brief: bytes, label: str) -> str:
    """A few words cannot tell all results apart, so a label that is taken gains a number, except in a repeat."""
    recent = select(resources.c.id, resources.c.created_at, labels.c.label).select_from(resources.join(labels))
    recent = recent.where(resources.c.workspace == workspace, resources.c.kind == kind)
    known = recent.order_by(resources.c.created_at.desc()).limit(_RECENT).subquery()
    alike = select(known).where(known.c.label.startswith(label, autoescape=True)).order_by(known.c.created_at.desc())
    if not (namesakes := [row for row in connection.execute(alike) if label in (row.label, unnumbered(row.label))]):
        return label
    latest = connection.scalar(select(resources.c.brief).where(resources.c.id == namesakes[0].id))
    if latest and _inputs(latest) == _inputs(brief):
        return namesakes[0].label
    taken = (int(found[1]) for row in namesakes if (found := _NUMBER.search(row.label)))
    return f"{label}, no. {max(taken, default=1) + 1}"


def label_row(
    connection: Connection, kind: str, labeller: Labeller, brief: bytes, document: Callable[[], bytes], naming: Naming
) -> Json:
    """A row of `labels`. Only an upload's `document` is read: a result's may be large, and its brief will do."""

    def find(wanted: str) -> Json:
        row = connection.execute(briefs().where(resources.c.id == wanted)).one()
        return json.loads(shown_brief(row)) | {"label": unnumbered(row.label or "")}

    described = json.loads(with_naming(brief, naming))
    if "content_hash" in described:
        described = json.loads(with_naming(document(), naming))
    if len(label := labeller(described, find)) > _LONGEST_LABEL:
        label = label[: _LONGEST_LABEL - 1] + "…"
    words = keywords(kind, naming.id, naming.name, label)
    return {"resource_id": naming.id, "label": label, "notes": naming.notes, "keywords": words}
