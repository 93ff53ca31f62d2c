"""What a start makes ready: everything the first time, and afterwards only what cannot wait."""

import hashlib
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from app.core.compiled import CACHE_FOLDER, KERNELS, Kernel, compile_all
from app.core.reserving.cash_flows.project import project
from app.http.strictness import validator_of
from app.resources.bases.schemas import BasisRequest
from app.resources.quotes.schemas import QuoteRequest

# The other kernels are loaded this long after a start, while their files are still those that were imported.
SETTLING_SECONDS = 1.0


def _stamps() -> str:
    """All that numba asks of a kernel's source before it takes the kernel from its cache."""
    sources = ((each.function.__qualname__, os.stat(each.function.__code__.co_filename)) for each in KERNELS)
    return "\n".join(f"{name} {source.st_mtime_ns} {source.st_size}" for name, source in sources)


def prepare_kernels() -> None:
    """Compiles any that the cache lacks. If it has them all, only the one that quotes need is loaded."""
    record = Path(CACHE_FOLDER, f"compiled-{hashlib.sha256(os.fsencode(__file__)).hexdigest()[:12]}.txt")
    # Another processor, Python or numba would miss this one too.
    missed = cast(Any, cast(Kernel, project).compile()).stats.cache_misses
    with suppress(OSError):
        if not missed and record.read_text() == _stamps():
            return
    compile_all()
    with suppress(OSError):
        record.write_text(_stamps())


def prepare_quotes() -> None:
    """Other schemas are built by the first request that needs them."""
    validator_of(QuoteRequest)
    BasisRequest.model_rebuild()


def load_kernels_later() -> None:
    """A job that needs one sooner loads it itself, in some milliseconds."""
    later = threading.Timer(SETTLING_SECONDS, compile_all)
    later.daemon = True
    later.start()
