"""A resource's name, label and notes. They are kept beside its document, which only a migration rewrites."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Select, insert, select

from app.core.arrays import Json
from app.db.tables import labels, resources
from app.labels import Labeller

_LONGEST_LABEL = 200


def briefs(*columns: Column[Any]) -> Select[Any]:
    """Rows for `shown_brief` and `with_naming`, with these columns too."""
    naming = resources.c.name, labels.c.label, labels.c.notes
    return select(resources.c.brief, *naming, *columns).select_from(resources.outerjoin(labels))


def with_naming(stored: bytes, row: Any) -> bytes:
    """A document or brief as it is shown. Each has `name` just before `created_at`, and quotes in text are escaped."""
    start, end = stored.find(b',"name":'), stored.find(b',"created_at":')
    if start < 0:
        return stored
    name, label = (json.dumps(each, ensure_ascii=False) for each in (row.name, row.label or ""))
    naming = f',"name":{name},"label":{label},"notes":{row.notes or "[]"}'
    return b"".join((stored[:start], naming.encode(), stored[end:]))


def shown_brief(row: Any) -> bytes:
    return with_naming(row.brief.encode(), row)


def keywords(kind: str, resource_id: str, name: str | None, label: str) -> str:
    """Folded here, because SQLite knows the case of ASCII letters only."""
    return " ".join((kind.replace("_", " "), resource_id, name or "", label)).casefold()


def matching(search: str) -> list[ColumnElement[bool]]:
    return [labels.c.keywords.contains(word.strip(","), autoescape=True) for word in search.casefold().split()]


def add_label(
    connection: Connection, resource_id: str, labeller: Labeller, document: Callable[[], bytes], notes: Sequence[str]
) -> None:
    """For a stored resource. Only an upload's `document` is read: a result's may be large, and its brief will do."""

    def row_of(wanted: str) -> Any:
        return connection.execute(briefs(resources.c.kind).where(resources.c.id == wanted)).one()

    def find(wanted: str) -> Json:
        return json.loads(shown_brief(row_of(wanted)))

    row = row_of(resource_id)
    described = json.loads(shown_brief(row))
    if "content_hash" in described:
        described = json.loads(with_naming(document(), row))
    if len(label := labeller(described, find)) > _LONGEST_LABEL:
        label = label[: _LONGEST_LABEL - 1] + "…"
    values = {"resource_id": resource_id, "label": label, "notes": json.dumps(notes, ensure_ascii=False)}
    connection.execute(insert(labels), values | {"keywords": keywords(row.kind, resource_id, row.name, label)})
