"""One workspace's resources. Every read of a resource passes through here."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Column, ColumnExpressionArgument, Connection, Engine, bindparam, exc, insert, select, update

from app.core.arrays import Json, Tree
from app.core.errors import listed
from app.db import audit, deleting
from app.db.audit import Deed
from app.db.cache import RECENT, Derived
from app.db.chunks import CHUNK_BYTES, Ranges, Tail, head_of
from app.db.holds import APPROVED, hold, reasons
from app.db.naming import Naming, briefs, keywords, label_row, matching, numbered, shown_brief, with_naming
from app.db.packing import unpack
from app.db.paged_arrays import paged_tree
from app.db.paging import read_page
from app.db.space import require_room, room_to_delete
from app.db.tables import NO_QUOTE, labels, links, resource_chunks, resources
from app.labels import Labeller
from app.problems import Fault, Forbidden, InUse, NeedsSideProcess, NotFound

# Holds the examples, which every workspace reads and none changes. No key can have this name.
EXAMPLES = "*"

_ADD_RESOURCES, _ADD_LINKS, _ADD_LABELS = insert(resources), insert(links), insert(labels)
_LEAST_PAGED_BYTES = 4 * CHUNK_BYTES
_TREES = Derived[Tree](megabytes=256)
_FIND = briefs(resources.c.created_at, resources.c.size, resources.c.workspace).where(
    resources.c.id == bindparam("id"),
    resources.c.kind == bindparam("kind"),
    (resources.c.workspace == bindparam("workspace")) | (resources.c.workspace == EXAMPLES),
)


@dataclass(frozen=True)
class Kind:
    """A kind of resource: its `name` in jobs and messages, its `path` under /v1, and how each one is labelled.

    Every resource of a kind that is `on_record` is deleted only by force.
    """

    name: str
    path: str
    label: Labeller
    on_record: bool = False

    def url(self, resource_id: str) -> str:
        return f"/v1/{self.path}/{resource_id}"

    @property
    def example_id(self) -> str:
        return f"example-{self.name.replace('_', '-')}"


@dataclass(frozen=True)
class Record:
    """A resource as stored. `document` is its JSON, and `brief` the part of it that lists show."""

    id: str
    kind: Kind
    name: str | None
    variant: str | None
    created_at: float
    brief: bytes
    document: bytes
    arrays: bytes
    rests_on: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def naming(self) -> Naming:
        return Naming(self.id, self.name, json.dumps(self.notes, ensure_ascii=False))

    def label_row(self, connection: Connection, workspace: str) -> Json:
        row = label_row(connection, self.kind.name, self.kind.label, self.brief, lambda: self.document, self.naming)
        # What is on the record goes by its own reference.
        if self.kind.on_record:
            return row
        label = numbered(connection, workspace, self.kind.name, self.brief, row["label"])
        return row | {"label": label, "keywords": keywords(self.kind.name, self.id, self.name, label)}


@dataclass(frozen=True)
class Wanted:
    """Which resources to list. Each word of `search` must begin a word of the name, label, kind or id."""

    kind: str | None = None
    name: str | None = None
    variant: str | None = None
    rests_on: str | None = None
    search: str | None = None
    id: str | None = None
    examples: bool = True


class Store:
    """Remembers what was read, so that a result knows what it rests on and which data it came from.

    A `pointer` names the request field that an id came from, for the error if there is no such resource.
    Asking for the arrays of a resource of over `most_bytes` raises `NeedsSideProcess`.
    Set `paging` where only a few rows of any table will be read.
    The audit log puts each change down to `key_id`.
    """

    def __init__(self, engine: Engine, workspace: str, most_bytes: float = math.inf, key_id: str | None = None) -> None:
        self.engine = engine
        self.workspace = workspace
        self.key_id = key_id
        self.paging = False
        self._read: dict[tuple[str, str], tuple[Any, Json]] = {}
        self._most_bytes = most_bytes
        self._too_large: set[str] = set()

    @property
    def used(self) -> list[str]:
        return [resource_id for _, resource_id in self._read]

    @property
    def content_hashes(self) -> dict[str, str]:
        """The hash of every upload behind what was read, by its id."""
        hashes: dict[str, str] = {}
        for _, brief in self._read.values():
            own = {brief["id"]: brief["content_hash"]} if "content_hash" in brief else {}
            hashes |= brief.get("content_hashes", own)
        return hashes

    def brief(self, kind: Kind, resource_id: str, pointer: str | None = None) -> Json:
        """A resource's request and its single-valued fields."""
        if (kind.name, resource_id) not in self._read:
            with self.engine.connect() as connection:
                wanted = {"id": resource_id, "kind": kind.name, "workspace": self.workspace}
                row = connection.execute(_FIND, wanted).first()
            if row is None:
                raise _absent(kind, resource_id, pointer)
            self._read[kind.name, resource_id] = row, json.loads(shown_brief(row))
            if row.size > self._most_bytes:
                self._too_large.add(resource_id)
        return self._read[kind.name, resource_id][1]

    def arrays(self, kind: Kind, resource_id: str, pointer: str | None = None) -> Tree:
        """A resource's stored arrays. They are shared with other requests: never change them."""
        self.brief(kind, resource_id, pointer)
        if resource_id in self._too_large:
            raise NeedsSideProcess
        key = resource_id, self._read[kind.name, resource_id][0].created_at
        if (tree := _TREES.get(key)) is None:
            _TREES.put(key, tree := unpack(self._column(resources.c.arrays, kind, resource_id, pointer)))
        return tree

    def columns(self, kind: Kind, resource_id: str, pointer: str | None = None) -> Tree:
        """The same, but for a `paging` store each long array is a `PagedArray`."""
        self.brief(kind, resource_id, pointer)
        row = self._read[kind.name, resource_id][0]
        if not self.paging or row.size < _LEAST_PAGED_BYTES or _TREES.get((resource_id, row.created_at)) is not None:
            return self.arrays(kind, resource_id, pointer)
        stored = Ranges(self.engine, resource_id, _absent(kind, resource_id, pointer))
        return paged_tree(stored.read, stored.length())

    def document(self, kind: Kind, resource_id: str, pointer: str | None = None) -> bytes:
        """A resource's JSON."""
        self.brief(kind, resource_id, pointer)
        stored = self._column(resources.c.document, kind, resource_id, pointer)
        return with_naming(stored, self._read[kind.name, resource_id][0])

    def parsed(self, kind: Kind, resource_id: str) -> Json:
        """A resource's JSON as a tree of the caller's own."""
        return json.loads(self.document(kind, resource_id))

    def lineage(self, resource_id: str) -> list[tuple[str, Json]]:
        """The kind and brief of a resource, then of all that it rests on, nearest first.

        What one was derived from is left out, since it states all its own assumptions.
        """
        found: dict[str, tuple[str, Json]] = {}
        wanted, visible = [resource_id], resources.c.workspace.in_([self.workspace, EXAMPLES])
        with self.engine.connect() as connection:
            while wanted:
                query = briefs(resources.c.id, resources.c.kind).where(resources.c.id.in_(wanted), visible)
                found |= {
                    row.id: (row.kind, json.loads(shown_brief(row)))
                    for row in connection.execute(query.order_by(resources.c.id))
                }
                pairs = connection.execute(select(links).where(links.c.resource_id.in_(wanted)))
                below = {on for own, on in pairs if own in found and on != found[own][1].get("from_id")}
                wanted = list(below - found.keys())
        return list(found.values())

    def _column(self, column: Column[Any], kind: Kind, resource_id: str, pointer: str | None) -> bytes:
        with self.engine.connect() as connection:
            value = head = connection.scalar(select(column).where(resources.c.id == resource_id))
            if head is not None and len(head) == CHUNK_BYTES:
                whole = Tail(resource_chunks, resource_id, column.name).joined_to(connection, head)
                still_there = connection.scalar(select(resources.c.id).where(resources.c.id == resource_id))
                value = whole if still_there else None
        if value is None:
            raise _absent(kind, resource_id, pointer)
        return value

    def page(self, wanted: Wanted, limit: int, cursor: str | None) -> tuple[list[bytes], str | None]:
        """The briefs of one page, as JSON, and the next page's cursor."""
        conditions: list[ColumnExpressionArgument[bool]] = []
        for column in ("id", "kind", "name", "variant"):
            if (value := getattr(wanted, column)) is not None:
                conditions.append(resources.c[column] == value)
        if wanted.rests_on is not None:
            resting = select(links.c.resource_id).where(links.c.rests_on == wanted.rests_on)
            conditions.append(resources.c.id.in_(resting))
        if wanted.kind is None:
            conditions.append(NO_QUOTE)
        query = briefs(resources.c.id, resources.c.created_at).where(*conditions, *matching(wanted.search or ""))
        # An index is in order of age only within one workspace. Asked for two, the database would sort all their rows.
        workspaces = {self.workspace, EXAMPLES} if wanted.examples else {self.workspace}
        queries = [query.where(resources.c.workspace == each) for each in workspaces]
        with self.engine.connect() as connection:
            rows, following = read_page(connection, queries, resources, limit, cursor)
        return list(map(shown_brief, rows)), following

    def log(self, connection: Connection, *deeds: Deed) -> None:
        audit.log(connection, self.workspace, self.key_id, *deeds)

    def _own_brief(self, kind: Kind, resource_id: str, verb: str) -> Json:
        """For a change, after which it must be read again."""
        self.brief(kind, resource_id)
        row, brief = self._read.pop((kind.name, resource_id))
        if row.workspace != self.workspace:
            raise InUse(f"Everyone shares {resource_id}, so it cannot be {verb}.")
        return brief

    def rename(self, kind: Kind, resource_id: str, name: str | None) -> None:
        brief = self._own_brief(kind, resource_id, "renamed")
        words = {"keywords": keywords(kind.name, resource_id, name, brief["label"])}
        with self.engine.begin() as connection:
            connection.execute(update(resources).where(resources.c.id == resource_id), {"name": name})
            if APPROVED in reasons(connection, resource_id):
                raise InUse(f"This {kind.name} was approved under its name, so it cannot be renamed.")
            connection.execute(update(labels).where(labels.c.resource_id == resource_id), words)
            names = {"name": name, "previous_name": brief["name"]}
            self.log(connection, Deed("renamed", kind.name, resource_id, names))

    def approve(self, kind: Kind, resource_id: str) -> None:
        """The first approval stands, so a repeat changes nothing."""
        self._own_brief(kind, resource_id, "approved")
        made = audit.entries(self.workspace, action="created", target_id=resource_id, key_id=self.key_id)
        try:
            with self.engine.begin() as connection:
                if self.key_id is not None and connection.execute(made).first():
                    raise Forbidden(f"This key made the {kind.name}, so another key of the workspace must approve it.")
                if hold(connection, resource_id, APPROVED, self.key_id):
                    self.log(connection, Deed("approved", kind.name, resource_id))
        except exc.IntegrityError:
            raise _absent(kind, resource_id, None) from None

    def insert(self, connection: Connection, *records: Record) -> list[str]:
        """Add resources within the caller's transaction, and return their labels. None may rest on another."""
        require_room(self.engine)
        connection.execute(_ADD_RESOURCES, [self._row(record) for record in records])
        for record in records:
            for part, value in (("document", record.document), ("arrays", record.arrays)):
                Tail(resource_chunks, record.id, part).write(connection, value)
        if resting := [{"resource_id": record.id, "rests_on": on} for record in records for on in record.rests_on]:
            try:
                connection.execute(_ADD_LINKS, resting)
            except exc.IntegrityError:
                inputs = list(dict.fromkeys(each["rests_on"] for each in resting))
                raise NotFound(f"One of {listed(inputs)} was deleted before the result could be stored.") from None
        labelled = [record.label_row(connection, self.workspace) for record in records]
        connection.execute(_ADD_LABELS, labelled)
        self.log(connection, *(Deed("created", each.kind.name, each.id, {"name": each.name}) for each in records))
        return [row["label"] for row in labelled]

    def _row(self, record: Record) -> Json:
        row = {name: getattr(record, name) for name in ("id", "name", "variant", "created_at")}
        row |= {"workspace": self.workspace, "kind": record.kind.name, "brief": record.brief.decode()}
        row |= {"document": head_of(record.document), "arrays": head_of(record.arrays)}
        return row | {"size": len(record.brief) + len(record.document) + len(record.arrays)}

    def delete(self, kind: Kind, resource_id: str, force: bool = False) -> None:
        """`force` deletes what is on the record too, but never what is live or has something resting on it."""
        brief = self._own_brief(kind, resource_id, "deleted")
        if kind.on_record and not force:
            raise deleting.on_record(f"A stored {kind.name} is on the record.")
        try:
            with room_to_delete(self.engine), self.engine.begin() as connection:
                overridden = deleting.remove(connection, resource_id, force)
                details = {"name": brief.get("name"), "forced": force} | ({"was": overridden} if overridden else {})
                self.log(connection, Deed("deleted", kind.name, resource_id, details))
        except exc.IntegrityError:
            with self.engine.connect() as connection:
                raise deleting.obstacle(connection, kind.name, resource_id, force) from None
        RECENT.clear()


def _absent(kind: Kind, resource_id: str, pointer: str | None) -> NotFound:
    detail = f"There is no {kind.name} {resource_id}. GET /v1/{kind.path} lists them."
    return NotFound(detail, [Fault(detail=detail, pointer=pointer)] if pointer else [])
