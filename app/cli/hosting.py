"""Running the API, with its embedded workers where there is no broker."""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

import uvicorn
from sqlalchemy import Engine

from app.cli import fork_server
from app.cli.warming import load_kernels_later, prepare_kernels, prepare_quotes
from app.db import schema
from app.db.engine import connect
from app.http.context import Service
from app.http.openapi import kept_document
from app.http.protocol import OneWriteProtocol
from app.http.side_processes.pool import Pool
from app.jobs.execution import Executor
from app.main import create_app, create_routes
from app.process import loading, usable_cores
from app.resources.registry import COMPUTATIONS, complete_database
from app.settings import Settings
from workers.embedded import embedded_workers
from workers.family import run_family


def bind(host: str, port: int) -> socket.socket:
    """The port is held from now, but takes connections only once the service is ready."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind((host, port))
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _server(
    settings: Settings, engine: Engine, forker: socket.socket | None = None, siblings: int = 1
) -> Iterator[uvicorn.Server]:
    config = uvicorn.Config(
        create_app(settings, engine, Pool(partial(fork_server.launch, settings), forker)),
        http=OneWriteProtocol,
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=max(int(settings.drain_seconds), 1),
    )
    threads = min(max(usable_cores() // siblings, 1), 8)
    with embedded_workers(Executor(engine, settings, COMPUTATIONS), threads) if settings.embedded else nullcontext():
        yield uvicorn.Server(config)


def _serve_one(settings: Settings, engine: Engine, listener: socket.socket, siblings: int) -> None:
    with _server(settings, engine, fork_server.fork_now(settings, listener), siblings) as server:
        # uvicorn raises the signal again once it has stopped, which would end the process before the jobs drain.
        signal.signal(signal.SIGTERM, server.handle_exit)
        load_kernels_later()
        server.run([listener])


def serve(settings: Settings, engine: Engine, listener: socket.socket, processes: int) -> int:
    """Serve until SIGTERM or Ctrl-C. Returns the exit status."""
    notice = threading.Timer(
        3, print, ["Compiling the numerical kernels, which only the first start does."], {"flush": True}
    )
    notice.start()
    prepare_kernels()
    with loading():
        prepare_quotes()
    if not kept_document().exists():
        create_routes(Service(settings, engine)).openapi()
    notice.cancel()
    complete_database(engine)
    # Neither a thread nor a connection may cross a fork.
    notice.join()
    engine.dispose()
    # From here on a client that has read the next line waits, and is not refused.
    listener.listen()
    print(f"Mortalis is at {url_of(listener)}, with its console at /docs", flush=True)
    if processes > 1:
        return run_family([partial(_serve_one, settings, engine, listener, processes)] * processes)
    _serve_one(settings, engine, listener, 1)
    return 0


@contextmanager
def in_background(settings: Settings) -> Iterator[str]:
    """A migrated service on a free loopback port, run by a thread. Yields its URL."""
    engine = connect(settings)
    schema.upgrade(engine)
    complete_database(engine)
    with bind("127.0.0.1", 0) as listener, _server(settings, engine) as server:
        url = url_of(listener)
        thread = threading.Thread(target=server.run, args=([listener],), name="api", daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.005)
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
    engine.dispose()
