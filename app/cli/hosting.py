"""Running the API, with its embedded workers where there is no broker."""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import uvicorn
from sqlalchemy import Engine

from app.core.compiled import compile_all
from app.db import schema
from app.db.engine import connect
from app.jobs.execution import Executor
from app.main import create_app
from app.resources.registry import COMPUTATIONS, store_examples
from app.settings import Settings
from workers.embedded import embedded_workers


def migrate(engine: Engine) -> None:
    schema.upgrade(engine)
    store_examples(engine)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2048)


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@contextmanager
def _server(settings: Settings, engine: Engine) -> Iterator[uvicorn.Server]:
    config = uvicorn.Config(
        create_app(settings, engine),
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=max(int(settings.drain_seconds), 1),
    )
    with embedded_workers(Executor(engine, settings, COMPUTATIONS)) if settings.embedded else nullcontext():
        yield uvicorn.Server(config)


def serve(settings: Settings, engine: Engine, listener: socket.socket) -> None:
    """Serve until SIGTERM or Ctrl-C."""
    compile_all()
    with _server(settings, engine) as server:
        # uvicorn raises the signal again once it has stopped, which would end the process before the jobs drain.
        signal.signal(signal.SIGTERM, server.handle_exit)
        print(f"Mortalis is at {url_of(listener)}, with its console at /docs", flush=True)
        server.run([listener])


@contextmanager
def in_background(settings: Settings) -> Iterator[str]:
    """A migrated service on a free loopback port, run by a thread. Yields its URL."""
    engine = connect(settings)
    migrate(engine)
    with listen("127.0.0.1", 0) as listener, _server(settings, engine) as server:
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
