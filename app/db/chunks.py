"""Long values in pieces. Postgres can neither send nor dump a value of over 512 MB, and SQLite holds none over 1 GB.

A value's head stays in its owner's row, so a short value costs no second query. The rest is in a table of chunks.
"""

import io
from dataclasses import dataclass
from itertools import count

from sqlalchemy import Connection, Engine, Table, bindparam, func, insert, select

from app.db.tables import resource_chunks, resources

# Part of the stored format: a head of just this length is the sign that chunks may follow.
CHUNK_BYTES = 2**20


def head_of(value: bytes) -> bytes:
    return value[:CHUNK_BYTES]


@dataclass(frozen=True)
class Tail:
    """What follows the head of one value. `part` tells apart the values of one owner."""

    table: Table
    owner_id: str
    part: str

    def write(self, connection: Connection, value: bytes) -> None:
        place = {"owner_id": self.owner_id, "part": self.part}
        for number, start in enumerate(range(CHUNK_BYTES, len(value), CHUNK_BYTES), 1):
            content = value[start : start + CHUNK_BYTES]
            connection.execute(insert(self.table), place | {"number": number, "content": content})

    def joined_to(self, connection: Connection, head: bytes) -> bytes:
        """The whole value. It is cut short if its owner is deleted meanwhile, so check that afterwards."""
        if len(head) < CHUNK_BYTES:
            return head
        chunks, whole = self.table.c, io.BytesIO()
        query = select(chunks.content).where(chunks.owner_id == self.owner_id, chunks.part == self.part)
        whole.write(head)
        for number in count(1):
            if (content := connection.scalar(query.where(chunks.number == number))) is None:
                break
            whole.write(content)
        return whole.getvalue()


_OWN = (resource_chunks.c.owner_id == bindparam("id")) & (resource_chunks.c.part == "arrays")
_IN_HEAD = select(func.substr(resources.c.arrays, bindparam("first"), bindparam("count"))).where(
    resources.c.id == bindparam("id")
)
_IN_CHUNK = select(func.substr(resource_chunks.c.content, bindparam("first"), bindparam("count"))).where(
    _OWN, resource_chunks.c.number == bindparam("number")
)
_LAST_CHUNK = (
    select(resource_chunks.c.number, func.length(resource_chunks.c.content))
    .where(_OWN)
    .order_by(resource_chunks.c.number.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Ranges:
    """Parts of a resource's arrays. `gone` is raised if it is deleted meanwhile."""

    engine: Engine
    resource_id: str
    gone: Exception

    def length(self) -> int:
        with self.engine.connect() as connection:
            last = connection.execute(_LAST_CHUNK, {"id": self.resource_id}).first()
        return len(self.read(0, CHUNK_BYTES)) if last is None else last[0] * CHUNK_BYTES + last[1]

    def read(self, start: int, stop: int) -> bytes:
        pieces = []
        with self.engine.connect() as connection:
            while start < stop:
                number, first = divmod(start, CHUNK_BYTES)
                count = min(stop - start, CHUNK_BYTES - first)
                place = {"id": self.resource_id, "number": number, "first": first + 1, "count": count}
                if (piece := connection.scalar(_IN_CHUNK if number else _IN_HEAD, place)) is None:
                    raise self.gone
                pieces.append(piece)
                start += count
        return b"".join(pieces)
