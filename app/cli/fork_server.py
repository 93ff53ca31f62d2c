"""The process that forks the API's side processes. It has loaded the routes, so each starts in milliseconds."""

import gc
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from app.cli.warming import SETTLING_SECONDS
from app.core.compiled import compile_all
from app.db.engine import connect
from app.http.context import Service
from app.http.side_processes.serving import answer_requests
from app.logs import configure_logs
from app.main import create_routes
from app.process import loading
from app.settings import Settings
from workers.family import die_with_parent

_NICENESS = 5
# At Python's own 700, the collector takes a sixth of a large batch's time.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_PROGRAM = "import app.process as p; p.tune_process(); import app.cli.fork_server as s; s.run_launched()"


def _fork(work: Callable[[], None]) -> None:
    if os.fork() == 0:
        try:
            work()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)


def _take_orders(settings: Settings, orders: socket.socket, load_kernels: bool = False) -> None:
    """Each order is a socket for a new process to serve. Ends when the API closes `orders`, or dies."""
    die_with_parent()
    # The API may still need its side processes while it drains.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_IGN)
    os.nice(_NICENESS)
    if load_kernels:
        select.select([orders], [], [], SETTLING_SECONDS)
        compile_all()
    with loading():
        app = create_routes(Service(settings, connect(settings)))

    def serve() -> None:
        orders.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        die_with_parent()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        answer_requests(app, link)

    with suppress(ConnectionError):
        # From now on the API takes a short silence for a freeze.
        orders.send(b".")
        while descriptors := socket.recv_fds(orders, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as link:
                _fork(serve)
    # If the API has given up on this server, its processes may still be at work, and would die with it.
    with suppress(ChildProcessError):
        os.wait()


def fork_now(settings: Settings, listener: socket.socket) -> socket.socket:
    """Shares this process's memory and compiled kernels. Call it with no thread running and no connection open."""
    ours, theirs = socket.socketpair()

    def serve() -> None:
        ours.close()
        listener.close()
        _take_orders(settings, theirs, load_kernels=True)

    with theirs:
        _fork(serve)
    return ours


def launch(settings: Settings) -> socket.socket:
    """Safe at any time, but the new process must import everything again."""
    ours, theirs = socket.socketpair()
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "FORK_SERVER_SETTINGS": settings.model_dump_json()}
    with theirs:
        server = subprocess.Popen([sys.executable, "-P", "-c", _PROGRAM], stdin=theirs.fileno(), env=environment)
    threading.Thread(target=server.wait, name="fork server", daemon=True).start()
    return ours


def run_launched() -> None:
    settings = Settings.model_validate_json(os.environ["FORK_SERVER_SETTINGS"])
    configure_logs(settings.log_level)
    _take_orders(settings, socket.socket(fileno=os.dup(sys.stdin.fileno())))
