"""Connecting to SQLite or Postgres."""

from sqlalchemy import URL, Engine, exc, make_url

from app.db.sqlite import sqlite_engine
from app.settings import Settings

# What a database that is down, restarting or overloaded raises.
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(0o700, parents=True, exist_ok=True)
        return URL.create("sqlite", database=str(settings.data_dir / "mortalis.db"))
    url = make_url(settings.database_url)
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def connect(settings: Settings, patient: bool = False) -> Engine:
    """A `patient` engine lets a statement take any time, as a migration may."""
    url = database_url(settings)
    if url.get_backend_name() == "sqlite":
        return sqlite_engine(url)
    # Not at the top, since its driver takes a tenth of a second to load.
    from app.db.postgres import postgres_engine

    return postgres_engine(url, None if patient else settings.database_timeout_seconds)
