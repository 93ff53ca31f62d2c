"""Connecting to SQLite or Postgres."""

from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url

from app.settings import Settings

# What a database that is down, restarting or overloaded raises.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir / "mortalis.db"))
    url = make_url(settings.database_url)
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def connect(settings: Settings) -> Engine:
    url = database_url(settings)
    if url.get_backend_name() != "sqlite":
        timeouts = {"connect_timeout": 3, "tcp_user_timeout": 10_000}
        pool = {"pool_size": 10, "max_overflow": 10, "pool_timeout": 10, "pool_pre_ping": True}
        return create_engine(url, connect_args=timeouts, **pool)
    engine = create_engine(url, pool_size=20, max_overflow=-1, connect_args={"timeout": 30})

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute("PRAGMA journal_mode=WAL")
        connection.execute("PRAGMA foreign_keys=ON")

    return engine
