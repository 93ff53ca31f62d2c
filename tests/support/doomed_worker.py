"""The `mortalis` command, except that a fit named "poison" kills the process that runs it."""

import os
import signal
from dataclasses import replace

from app.cli import main
from app.resources.registry import COMPUTATIONS

fitting = COMPUTATIONS["fit"]


def run(store, request, runner):
    if request.name == "poison":
        os.kill(os.getpid(), signal.SIGKILL)
    return fitting.run(store, request, runner)


COMPUTATIONS["fit"] = replace(fitting, run=run)
raise SystemExit(main())
