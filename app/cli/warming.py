"""What a start makes ready: everything the first time, and afterwards only what cannot wait."""

import hashlib
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import cast

import numba
from llvmlite import binding

from app.core.compiled import CACHE_FOLDER, KERNELS, Kernel, compile_all
from app.core.reserving.cash_flows.project import project
from app.resources.bases.schemas import BasisRequest
from app.resources.quotes.schemas import QuoteRequest

# The other kernels are loaded this long after a start, while their files are still those that were imported.
SETTLING_SECONDS = 1.0


def _stamps() -> str:
    """All that numba asks of the machine and of a kernel's source before it takes the kernel from its cache."""
    machine = sys.version, numba.__version__, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    sources = ((each.function.__qualname__, os.stat(each.function.__code__.co_filename)) for each in KERNELS)
    return "\n".join([*machine, *(f"{name} {source.st_mtime_ns} {source.st_size}" for name, source in sources)])


def prepare_kernels() -> None:
    """Compiles them, unless the cache has them all."""
    record = Path(CACHE_FOLDER, f"compiled-{hashlib.sha256(os.fsencode(__file__)).hexdigest()[:12]}.txt")
    with suppress(OSError):
        if record.read_text() == _stamps():
            return
    compile_all()
    with suppress(OSError):
        record.write_text(_stamps())


def prepare_quotes() -> None:
    """Other schemas are built by the first request that needs them."""
    QuoteRequest.model_rebuild()
    BasisRequest.model_rebuild()


def load_kernels_later() -> None:
    """That of quotes comes first. A request that needs one sooner loads it itself, or waits a quarter of a second."""

    def load() -> None:
        cast(Kernel, project).compile()
        time.sleep(SETTLING_SECONDS)
        compile_all()

    threading.Thread(target=load, name="kernels", daemon=True).start()
