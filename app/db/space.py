"""Whether the database's disk has room.

Even a deletion writes to SQLite's log. So a file beside the database holds some space, which a deletion borrows
when the disk is full.
"""

import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, exc

from app.db.sqlite import empty_log, shrink
from app.problems import DiskFull

_RESERVED_BYTES, _LEAST_FREE_BYTES = 8 * 2**20, 2**20
_POSTGRES_DISK_FULL = "53100"
_borrowing = threading.Lock()


def database_full() -> DiskFull:
    return DiskFull("The database's disk is full, so nothing was stored. Delete what is no longer needed.")


def is_disk_full(error: Exception) -> bool:
    cause = getattr(error, "orig", None)
    of_sqlite = getattr(cause, "sqlite_errorcode", None) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
    return of_sqlite or getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL


def _reserve_of(engine: Engine) -> Path:
    return Path(f"{engine.url.database}-reserve")


def _fill(reserve: Path) -> None:
    """With as much as fits. It is random, because a file system may store zeros in no space at all."""
    with suppress(OSError):
        reserve.touch(0o600)
        reserve.write_bytes(os.urandom(_RESERVED_BYTES))


def keep_reserve(engine: Engine) -> bool:
    """Makes the reserve whole. False if the disk has no room for that and a little more."""
    if engine.dialect.name != "sqlite" or not os.path.isfile(engine.url.database or ""):
        return True
    reserve, held = _reserve_of(engine), 0
    with suppress(FileNotFoundError):
        held = reserve.stat().st_size
    fits = shutil.disk_usage(reserve.parent).free + held >= _RESERVED_BYTES + _LEAST_FREE_BYTES
    if fits and held < _RESERVED_BYTES:
        _fill(reserve)
    return fits


@contextmanager
def room_to_delete(engine: Engine) -> Iterator[None]:
    if keep_reserve(engine):
        yield
        return
    with _borrowing:
        _reserve_of(engine).unlink(missing_ok=True)
        try:
            yield
            with suppress(sqlite3.OperationalError):
                shrink(engine)
            empty_log(engine)
        finally:
            _fill(_reserve_of(engine))


def require_room(engine: Engine) -> None:
    """Before storing anything new."""
    if not keep_reserve(engine):
        raise database_full()


def has_room(engine: Engine) -> bool:
    """Postgres does not tell of its disk, so it is made to write a temporary file of some hundred kilobytes."""
    if engine.dialect.name == "sqlite":
        return keep_reserve(engine)
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql("SET LOCAL work_mem = '64kB'")
            connection.exec_driver_sql("SELECT count(*) FROM generate_series(1, 20000)")
    except exc.OperationalError as error:
        if is_disk_full(error):
            return False
        raise
    return True
