"""Whether the database's disk has room.

Even a deletion writes to SQLite's log. So the log keeps its size, which no other program can then take. If the disk
is too full to empty the log into the database, a deletion borrows the space that a file beside it holds.
"""

import os
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, exc

from app.db.sqlite import prepare_log, rewind_log, shrink
from app.problems import DiskFull

_RESERVED_BYTES, _LEAST_FREE_BYTES = 8 * 2**20, 2**20
_OPENING_BYTES = 2**18
_POSTGRES_DISK_FULL = "53100"
_borrowing = threading.Lock()


def database_full() -> DiskFull:
    return DiskFull("The database's disk is full, so nothing was stored. Delete what is no longer needed.")


def is_disk_full(error: Exception) -> bool:
    cause = getattr(error, "orig", None)
    of_sqlite = getattr(cause, "sqlite_errorcode", None) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
    return of_sqlite or getattr(cause, "sqlstate", None) == _POSTGRES_DISK_FULL


def _is_file(engine: Engine) -> bool:
    return engine.dialect.name == "sqlite" and os.path.isfile(engine.url.database or "")


def _reserve_of(engine: Engine) -> Path:
    return Path(f"{engine.url.database}-reserve")


def _fill(reserve: Path) -> None:
    """With as much as fits. It is random, because a file system may store zeros in no space at all."""
    with suppress(OSError):
        reserve.touch(0o600)
        with reserve.open("ab") as file:
            file.write(os.urandom(max(_RESERVED_BYTES - file.tell(), 0)))


def keep_reserve(engine: Engine) -> bool:
    """Makes the reserve whole. False if the disk has no room for that and a little more."""
    if not _is_file(engine):
        return True
    reserve, held = _reserve_of(engine), 0
    with suppress(FileNotFoundError):
        held = reserve.stat().st_size
    fits = shutil.disk_usage(reserve.parent).free + held >= _RESERVED_BYTES + _LEAST_FREE_BYTES
    if fits and held < _RESERVED_BYTES:
        _fill(reserve)
    return fits


def make_room_to_open(engine: Engine) -> None:
    """SQLite cannot even read without making two small files."""
    if not keep_reserve(engine) and shutil.disk_usage((reserve := _reserve_of(engine)).parent).free < _OPENING_BYTES:
        with suppress(FileNotFoundError):
            os.truncate(reserve, max(reserve.stat().st_size - _OPENING_BYTES, 0))


def tend_log(engine: Engine) -> None:
    """Keeps SQLite's ready for a deletion."""
    if not keep_reserve(engine):
        rewind_log(engine)
    elif _is_file(engine):
        prepare_log(engine)


@contextmanager
def room_to_delete(engine: Engine) -> Iterator[None]:
    if keep_reserve(engine):
        yield
        return
    with _borrowing:
        if not rewind_log(engine):
            _reserve_of(engine).unlink(missing_ok=True)
            rewind_log(engine)
        try:
            yield
            with suppress(sqlite3.OperationalError):
                shrink(engine)
            rewind_log(engine)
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
