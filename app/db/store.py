"""One workspace's resources. Every read of a resource passes through here."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Engine, bindparam, delete, exc, insert, select, update

from app.core.arrays import Json, Tree
from app.core.errors import listed
from app.db.cache import RECENT, Derived
from app.db.chunks import CHUNK_BYTES, Tail, head_of
from app.db.naming import add_label, briefs, keywords, matching, shown_brief, with_naming
from app.db.packing import unpack
from app.db.paging import read_page
from app.db.space import require_room, room_to_delete
from app.db.tables import UNFINISHED, job_inputs, jobs, labels, links, resource_chunks, resources
from app.labels import Labeller
from app.problems import Fault, InUse, NeedsSideProcess, NotFound

# Holds the examples, which every workspace reads and none changes. No key can have this name.
EXAMPLES = "*"

_TREES = Derived[Tree](megabytes=256)
_FIND = briefs(resources.c.created_at, resources.c.size).where(
    resources.c.id == bindparam("id"),
    resources.c.kind == bindparam("kind"),
    (resources.c.workspace == bindparam("workspace")) | (resources.c.workspace == EXAMPLES),
)


@dataclass(frozen=True)
class Kind:
    """A kind of resource: its `name` in jobs and messages, its `path` under /v1, and how each one is labelled."""

    name: str
    path: str
    label: Labeller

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


@dataclass(frozen=True)
class Wanted:
    """Which resources to list. Each word of `search` must occur in the name, label, kind or id."""

    kind: str | None = None
    name: str | None = None
    variant: str | None = None
    rests_on: str | None = None
    search: str | None = None


class Store:
    """Remembers what was read, so that a result knows what it rests on and which data it came from.

    A `pointer` names the request field that an id came from, for the error if there is no such resource.
    Asking for the arrays of a resource of over `most_bytes` raises `NeedsSideProcess`.
    """

    def __init__(self, engine: Engine, workspace: str, most_bytes: float = math.inf) -> None:
        self.engine = engine
        self.workspace = workspace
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

    def document(self, kind: Kind, resource_id: str, pointer: str | None = None) -> bytes:
        """A resource's JSON."""
        self.brief(kind, resource_id, pointer)
        stored = self._column(resources.c.document, kind, resource_id, pointer)
        return with_naming(stored, self._read[kind.name, resource_id][0])

    def parsed(self, kind: Kind, resource_id: str) -> Json:
        """A resource's JSON as a tree of the caller's own."""
        return json.loads(self.document(kind, resource_id))

    def lineage(self, resource_id: str) -> list[tuple[str, Json]]:
        """The kind and brief of a resource, then of all that it rests on, nearest first."""
        found: dict[str, tuple[str, Json]] = {}
        wanted, visible = [resource_id], resources.c.workspace.in_([self.workspace, EXAMPLES])
        with self.engine.connect() as connection:
            while wanted:
                query = briefs(resources.c.id, resources.c.kind).where(resources.c.id.in_(wanted), visible)
                found |= {
                    row.id: (row.kind, json.loads(shown_brief(row)))
                    for row in connection.execute(query.order_by(resources.c.id))
                }
                below = connection.scalars(select(links.c.rests_on).where(links.c.resource_id.in_(wanted)))
                wanted = list(set(below) - found.keys())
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
        conditions: list[ColumnElement[bool]] = []
        for column in ("kind", "name", "variant"):
            if (value := getattr(wanted, column)) is not None:
                conditions.append(resources.c[column] == value)
        if wanted.rests_on is not None:
            resting = select(links.c.resource_id).where(links.c.rests_on == wanted.rests_on)
            conditions.append(resources.c.id.in_(resting))
        query = briefs(resources.c.id, resources.c.created_at).where(*conditions, *matching(wanted.search or ""))
        # An index is in order of age only within one workspace. Asked for two, the database would sort all their rows.
        queries = [query.where(resources.c.workspace == each) for each in {self.workspace, EXAMPLES}]
        with self.engine.connect() as connection:
            rows, following = read_page(connection, queries, resources, limit, cursor)
        return list(map(shown_brief, rows)), following

    def rename(self, kind: Kind, resource_id: str, name: str | None) -> None:
        label = self.brief(kind, resource_id)["label"]
        own = update(resources).where(resources.c.id == resource_id, resources.c.workspace == self.workspace)
        with self.engine.begin() as connection:
            if renamed := connection.execute(own, {"name": name}).rowcount:
                words = {"keywords": keywords(kind.name, resource_id, name, label)}
                connection.execute(update(labels).where(labels.c.resource_id == resource_id), words)
        del self._read[kind.name, resource_id]
        if not renamed and resource_id.startswith("example"):
            raise InUse(f"Everyone shares {resource_id}, so it cannot be renamed.")

    def insert(self, connection: Connection, record: Record) -> None:
        """Add a resource within the caller's transaction."""
        require_room(self.engine)
        row = {name: getattr(record, name) for name in ("id", "name", "variant", "created_at")}
        row |= {"workspace": self.workspace, "kind": record.kind.name, "brief": record.brief.decode()}
        values = {"document": record.document, "arrays": record.arrays}
        row["size"] = len(record.brief) + sum(map(len, values.values()))
        connection.execute(insert(resources), row | {part: head_of(value) for part, value in values.items()})
        for part, value in values.items():
            Tail(resource_chunks, record.id, part).write(connection, value)
        if record.rests_on:
            try:
                connection.execute(
                    insert(links), [{"resource_id": record.id, "rests_on": on} for on in record.rests_on]
                )
            except exc.IntegrityError:
                raise NotFound(f"One of {listed(record.rests_on)} was deleted while the job ran.") from None
        add_label(connection, record.id, record.kind.label, lambda: record.document, record.notes)

    def delete(self, kind: Kind, resource_id: str) -> None:
        self.brief(kind, resource_id)
        own = delete(resources).where(resources.c.id == resource_id, resources.c.workspace == self.workspace)
        unfinished = select(jobs.c.id).where(jobs.c.status.in_(UNFINISHED))
        spent = delete(job_inputs).where(
            job_inputs.c.resource_id == resource_id, job_inputs.c.job_id.not_in(unfinished)
        )
        try:
            with room_to_delete(self.engine), self.engine.begin() as connection:
                connection.execute(spent)
                deleted = connection.execute(own).rowcount
        except exc.IntegrityError:
            raise self._in_use(kind, resource_id) from None
        RECENT.clear()
        if not deleted and resource_id.startswith("example"):
            raise InUse(f"The examples in /docs rest on {resource_id}, so it cannot be deleted.")

    def _in_use(self, kind: Kind, resource_id: str) -> InUse:
        results = select(resources.c.kind, resources.c.id).join(links, links.c.resource_id == resources.c.id)
        readers = select(jobs.c.id).join(job_inputs).where(jobs.c.status.in_(UNFINISHED))
        with self.engine.connect() as connection:
            rows = connection.execute(results.where(links.c.rests_on == resource_id)).all()
            job_ids = connection.scalars(readers.where(job_inputs.c.resource_id == resource_id)).all()
        dependants = [f"{row.kind} {row.id}" for row in rows] + [f"unfinished job {each}" for each in job_ids]
        return InUse(f"Delete what rests on this {kind.name} first: {listed(dependants, 20)}.")


def _absent(kind: Kind, resource_id: str, pointer: str | None) -> NotFound:
    detail = f"There is no {kind.name} {resource_id}. GET /v1/{kind.path} lists them."
    return NotFound(detail, [Fault(detail=detail, pointer=pointer)] if pointer else [])
