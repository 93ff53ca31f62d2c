"""Setting up a process for numerical work. Call it before numpy is imported."""

import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_process() -> None:
    # Jobs run side by side, so each keeps to one thread.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # A request gives up the GIL at each query, and by default would wait 5 ms behind a busy job to get it back.
    sys.setswitchinterval(0.0002)
    if platform.system() == "Linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        # glibc hands freed arrays back to the system, and faulting them in again doubles a simulation's time.
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


@contextmanager
def loading() -> Iterator[None]:
    """For making what lives as long as the process. The collector then never spends time on it, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
