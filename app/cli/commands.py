"""What each subcommand does."""

import argparse
import logging
from typing import get_args

from pydantic import ValidationError
from sqlalchemy import exc

from app.cli import hosting
from app.cli.demo import run_demo
from app.core.compiled import compile_all
from app.db import schema
from app.db.engine import OUTAGES, connect
from app.jobs.execution import Executor
from app.jobs.ledger import Lane
from app.resources.registry import COMPUTATIONS
from app.settings import Settings
from workers.prefork import run_workers


class Refusal(Exception):
    """A command that cannot go ahead, with the reason."""


def _serve(settings: Settings, arguments: argparse.Namespace) -> int:
    engine = connect(settings)
    # One process owns an embedded service. A shared database is migrated on purpose, by `mortalis migrate`.
    if settings.embedded:
        hosting.migrate(engine)
    elif not schema.is_current(engine):
        raise Refusal("the database is not at this version's schema. Run `mortalis migrate` first.")
    try:
        listener = hosting.listen(arguments.host, arguments.port)
    except (OSError, OverflowError) as error:
        raise Refusal(f"cannot listen on {arguments.host}:{arguments.port}: {error}") from None
    hosting.serve(settings, engine, listener)
    return 0


def _worker(settings: Settings, arguments: argparse.Namespace) -> int:
    if settings.embedded:
        raise Refusal("a separate worker needs a broker. Set MORTALIS_BROKER_URL, such as redis://localhost:6379/0.")
    if arguments.concurrency < 1:
        raise Refusal("--concurrency must be at least 1.")
    engine = connect(settings)
    if not schema.is_current(engine):
        raise Refusal("the database is not at this version's schema. Run `mortalis migrate` first.")
    compile_all()
    lanes = [arguments.queue] if arguments.queue else list(get_args(Lane))
    return run_workers(Executor(engine, settings, COMPUTATIONS), lanes, arguments.concurrency)


def _migrate(settings: Settings, _: argparse.Namespace) -> int:
    hosting.migrate(connect(settings))
    print("The database is up to date.")
    return 0


def run(arguments: argparse.Namespace) -> int:
    logging.basicConfig(level=logging.WARNING)
    if arguments.command == "demo":
        return run_demo()
    try:
        settings = Settings()
    except ValidationError as error:
        faults = (f"MORTALIS_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise Refusal("; ".join(faults)) from None
    try:
        return {"serve": _serve, "worker": _worker, "migrate": _migrate}[arguments.command](settings, arguments)
    except exc.ArgumentError as error:
        raise Refusal(f"MORTALIS_DATABASE_URL: {error}") from None
    except OUTAGES as error:
        raise Refusal(f"cannot reach the database: {getattr(error, 'orig', error)}") from None
