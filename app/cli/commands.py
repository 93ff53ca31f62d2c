"""What each subcommand does. Each imports only what it needs, so that the quick ones stay quick."""

import argparse
import os
import tempfile
from contextlib import closing
from ipaddress import ip_address

from pydantic import ValidationError
from sqlalchemy import Engine, exc

from app.cli.keys import manage_keys
from app.cli.refusal import Refusal
from app.db import schema
from app.db.engine import OUTAGES, connect
from app.db.keys import all_keys
from app.db.space import make_room_to_open
from app.logs import configure_logs
from app.process import loading
from app.settings import Settings


def _known_database(settings: Settings) -> Engine:
    engine = connect(settings, patient=True)
    make_room_to_open(engine)
    if schema.lacks_search_path(engine):
        raise Refusal(
            "the database's search_path is empty. pg_dump and pg_restore leave it so when they go through PgBouncer: "
            "restart PgBouncer, and connect them to Postgres itself."
        )
    if schema.is_newer(engine):
        raise Refusal("the database was migrated by a later version of Mortalis. Install that version.")
    return engine


def _ready_database(settings: Settings) -> Engine:
    """One process owns an embedded service's database. A shared one is migrated only on purpose."""
    engine = _known_database(settings)
    if not schema.is_current(engine):
        if not settings.embedded:
            raise Refusal("the database is not at this version's schema. Run `mortalis migrate` first.")
        schema.upgrade(engine)
    engine.dispose()
    return connect(settings)


def _check_broker(settings: Settings) -> None:
    """A broker that is down may come back, but one whose certificate is refused will never be reached."""
    from app.jobs.broker import Publisher
    from app.jobs.redis_options import is_certificate_fault

    with closing(Publisher(settings)) as publisher:
        if is_certificate_fault(fault := publisher.fault() or ""):
            raise Refusal(fault)


def _serve(settings: Settings, arguments: argparse.Namespace) -> int:
    if arguments.workers < 1:
        raise Refusal("--workers must be at least 1.")
    if arguments.workers == 1:
        return _listen_and_serve(settings, arguments)
    with tempfile.TemporaryDirectory(prefix="mortalis-metrics-") as folder:
        # prometheus_client looks for this as it is imported, and then keeps its counts where every process sees them.
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        return _listen_and_serve(settings, arguments)


def _listen_and_serve(settings: Settings, arguments: argparse.Namespace) -> int:
    with loading():
        from app.cli import hosting

    engine = _ready_database(settings)
    if not settings.embedded:
        _check_broker(settings)
    try:
        listener = hosting.bind(arguments.host, arguments.port)
    except (OSError, OverflowError) as error:
        raise Refusal(f"cannot listen on {arguments.host}:{arguments.port}: {error}") from None
    if not ip_address(listener.getsockname()[0]).is_loopback and all(key.revoked_at for key in all_keys(engine)):
        raise Refusal(
            f"{arguments.host} reaches beyond this machine, so it needs an API key. Run `mortalis keys create`."
        )
    return hosting.serve(settings, engine, listener, arguments.workers)


def _worker(settings: Settings, arguments: argparse.Namespace) -> int:
    if settings.embedded:
        raise Refusal("a separate worker needs a broker. Set MORTALIS_BROKER_URL, such as redis://localhost:6379/0.")
    if arguments.concurrency < 1:
        raise Refusal("--concurrency must be at least 1.")
    with loading():
        from app.core.compiled import compile_all
        from app.jobs.execution import Executor
        from app.jobs.ledger import LANES
        from app.resources.registry import COMPUTATIONS
        from workers.prefork import run_workers

    engine = _ready_database(settings)
    _check_broker(settings)
    compile_all()
    lanes = [arguments.queue] if arguments.queue else list(LANES)
    return run_workers(Executor(engine, settings, COMPUTATIONS), lanes, arguments.concurrency)


def _migrate(settings: Settings, _: argparse.Namespace) -> int:
    from app.resources.registry import complete_database

    engine = _known_database(settings)
    schema.upgrade(engine)
    complete_database(engine)
    print("The database is up to date.")
    return 0


def _keys(settings: Settings, arguments: argparse.Namespace) -> int:
    manage_keys(_ready_database(settings), arguments)
    return 0


def run(arguments: argparse.Namespace) -> int:
    if arguments.command == "demo":
        from app.cli.demo import run_demo

        return run_demo()
    try:
        settings = Settings()
    except ValidationError as error:
        faults = (
            "".join(f"MORTALIS_{name}: ".upper() for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise Refusal("; ".join(faults)) from None
    configure_logs(settings.log_level)
    commands = {"serve": _serve, "worker": _worker, "migrate": _migrate, "keys": _keys}
    try:
        return commands[arguments.command](settings, arguments)
    except exc.ArgumentError as error:
        raise Refusal(f"MORTALIS_DATABASE_URL: {error}") from None
    except OUTAGES as error:
        raise Refusal(f"cannot reach the database: {getattr(error, 'orig', error)}") from None
