"""Storing many quotes a second. Those that arrive during one commit share the next."""

import asyncio
from dataclasses import dataclass, replace

from sqlalchemy import exc
from starlette.concurrency import run_in_threadpool

from app.db.naming import with_naming
from app.db.quota import check_storage
from app.db.store import Record, Store
from app.http.context import Service
from app.problems import Problem

_MOST_AT_ONCE = 200

# The document as it is shown, None if the id was taken, or why it was not stored.
_Result = bytes | Exception | None


@dataclass(frozen=True)
class _Waiting:
    store: Store
    record: Record
    done: asyncio.Future[_Result]


class GroupCommit:
    def __init__(self, service: Service) -> None:
        self._megabytes = service.settings.max_stored_megabytes
        self._waiting: dict[tuple[str, str | None], list[_Waiting]] = {}
        self._writer: asyncio.Task[None] | None = None

    async def add(self, store: Store, record: Record) -> bytes | None:
        """Its document, once that is committed. None if a resource has its id already."""
        waiting = _Waiting(store, record, asyncio.get_running_loop().create_future())
        self._waiting.setdefault((store.workspace, store.key_id), []).append(waiting)
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write_all())
        if isinstance(result := await asyncio.shield(waiting.done), Exception):
            raise result
        return result

    async def _write_all(self) -> None:
        """Callers take turns, a group each."""
        while self._waiting:
            group = self._waiting.pop(caller := next(iter(self._waiting)))
            if group[_MOST_AT_ONCE:]:
                group, self._waiting[caller] = group[:_MOST_AT_ONCE], group[_MOST_AT_ONCE:]
            try:
                results = await run_in_threadpool(self._write, group[0].store, [each.record for each in group])
            except Exception as error:
                results = [error] * len(group)
            for each, result in zip(group, results, strict=True):
                each.done.set_result(result)

    def _write(self, store: Store, records: list[Record]) -> list[_Result]:
        """If one is refused, each half is tried by itself."""
        try:
            with store.engine.begin() as connection:
                labels = store.insert(connection, *records)
                check_storage(connection, store.workspace, self._megabytes)
        except (exc.IntegrityError, Problem) as refusal:
            if half := len(records) // 2:
                return self._write(store, records[:half]) + self._write(store, records[half:])
            return [refusal if isinstance(refusal, Problem) else None]
        named = zip(records, labels, strict=True)
        return [with_naming(each.document, replace(each.naming, label=label)) for each, label in named]
