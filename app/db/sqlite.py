"""The SQLite file: private to its owner, and no larger than what it holds."""

import logging
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc

log = logging.getLogger(__name__)

_KEPT_LOG_BYTES = 4 * 2**20
# 2 MB at a time, which fits in the log on a full disk, and 64 MB before other writers have a rest from it.
_PAGES_FREED_AT_ONCE, _STEPS = 512, 32
_INCREMENTAL = 2


def _keep_private(file: Path) -> None:
    """SQLite gives its two side files the mode of the database. Access given to a group alone is left."""
    with suppress(OSError):
        file.touch(0o600, exist_ok=False)
    for each in (file, Path(f"{file}-wal"), Path(f"{file}-shm")):
        with suppress(FileNotFoundError, PermissionError):
            if each.stat().st_mode & 0o007:
                each.chmod(0o600)


def sqlite_engine(url: URL) -> Engine:
    if url.database and url.database != ":memory:" and "uri" not in url.query:
        _keep_private(Path(url.database))
    engine = create_engine(url, pool_size=20, max_overflow=-1, connect_args={"timeout": 30})

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute(f"PRAGMA journal_size_limit={_KEPT_LOG_BYTES}")
        connection.execute("PRAGMA foreign_keys=ON")
        # Otherwise some builds write zeros over a deleted resource, through a log as large as the resource.
        connection.execute("PRAGMA secure_delete=FAST")

    return engine


def make_shrinkable(engine: Engine) -> None:
    """A file can give pages back only after it has been rewritten once with `auto_vacuum` on."""
    with engine.connect() as connection:
        if connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() != _INCREMENTAL:
            connection.exec_driver_sql(f"PRAGMA auto_vacuum={_INCREMENTAL}")
            try:
                connection.exec_driver_sql("VACUUM")
            except exc.OperationalError as error:
                log.warning("the database file will not shrink until `mortalis migrate` can rewrite it: %s", error.orig)


def shrink(engine: Engine) -> None:
    """Give the space of deleted rows back to the file system."""
    with closing(engine.raw_connection()) as connection:
        cursor: Any = connection.cursor()
        for _ in range(_STEPS):
            if not cursor.execute("PRAGMA freelist_count").fetchall()[0][0]:
                break
            # Run as a single statement, the pragma frees one page.
            cursor.executescript(f"PRAGMA incremental_vacuum({_PAGES_FREED_AT_ONCE}); PRAGMA wal_checkpoint(PASSIVE)")


def _log_bytes(engine: Engine) -> int:
    """A file system that allows no log needs no room for one."""
    file = Path(f"{engine.url.database}-wal")
    return file.stat().st_size if file.exists() else _KEPT_LOG_BYTES


def prepare_log(engine: Engine) -> None:
    """Copies it to the database while that can still grow, and widens it to the size that it then keeps."""
    with closing(engine.raw_connection()) as connection, suppress(sqlite3.OperationalError):
        (cursor := connection.cursor()).execute("PRAGMA wal_checkpoint(PASSIVE)")
        if _log_bytes(engine) < _KEPT_LOG_BYTES:
            # This outgrows the cache, and the pool rolls it back.
            cursor.execute("BEGIN IMMEDIATE")
            cursor.execute(f"CREATE TABLE padding AS SELECT randomblob({2 * _KEPT_LOG_BYTES})")


def rewind_log(engine: Engine) -> bool:
    """Whether the log now has its usual size, and all of it is free to be written over."""
    with engine.connect() as connection, suppress(exc.OperationalError):
        is_busy = connection.exec_driver_sql("PRAGMA wal_checkpoint(RESTART)").scalar()
        if not is_busy and _log_bytes(engine) > _KEPT_LOG_BYTES:
            # A write that filled the disk leaves the log that large, and only the next commit cuts it back.
            connection.exec_driver_sql("PRAGMA user_version=0")
        return not is_busy and _log_bytes(engine) >= _KEPT_LOG_BYTES
    return False
