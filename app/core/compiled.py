"""Compiling numba kernels: once, before the first request, into a cache that cannot go stale.

numba notices a change only in a kernel's own file. So a kernel may call the helpers of its own
file, of `fast_math` and of the modules that it says it `uses`; the cache is keyed by their source.
Kernels are serial and release the GIL: numba's threading layers fail under fork or under threads.
"""

import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Everything in fast-math but the assumptions that no NaN or infinity occurs.
_FAST = {"contract", "reassoc", "arcp", "nsz"}


def _cache_folder() -> str:
    here = Path(__file__)
    key = hashlib.sha256(here.read_bytes() + here.with_name("fast_math.py").read_bytes()).hexdigest()[:16]
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in ([Path(chosen)] if chosen else []) + [Path(home) / "mortalis"]:
        try:
            (root / key).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root / key, os.W_OK):
            return str(root / key)
    # The cache holds code, so a shared temporary folder must be private and freshly made.
    return tempfile.mkdtemp(prefix="mortalis-kernels-")


CACHE_FOLDER = numba.config.CACHE_DIR = _cache_folder()
_compiling = threading.Lock()


class Kernel:
    """A function compiled for one signature, on first use or by `compile_all`."""

    def __init__(self, function: Callable[..., Any], signature: str, uses: Sequence[ModuleType]) -> None:
        self.function, self.uses = function, uses
        if uses:
            # The cache's files are named after the function.
            sources = b"".join(Path(str(module.__file__)).read_bytes() for module in uses)
            function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
        self._signature = signature
        self._compiled: Callable[..., Any] | None = None
        functools.update_wrapper(self, function)

    def compile(self) -> Callable[..., Any]:
        with _compiling:
            if self._compiled is None:
                options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": _FAST}
                self._compiled = numba.njit(self._signature, **options)(self.function)
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.compile())(*arguments)


KERNELS: list[Kernel] = []


def kernel(signature: str, uses: Sequence[ModuleType] = ()) -> Callable[[F], F]:
    """A compiled entry point, called from Python with positional arguments."""

    def declare(function: F) -> F:
        KERNELS.append(Kernel(function, signature, uses))
        return cast(F, KERNELS[-1])

    return declare


def helper(function: F) -> F:
    """A function that kernels call."""
    return cast(F, numba.njit(nogil=True, error_model="numpy", fastmath=_FAST)(function))


def lean_helper(function: F, inlined: bool = False) -> F:
    """A helper that allocates nothing. It counts no references to its arrays, which would cost more than its work."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": inlined}
    return cast(F, numba.njit(nogil=True, error_model="numpy", fastmath=_FAST, **options)(function))


def inlined(function: F) -> F:
    """A lean helper that is compiled into each of its callers, because a call would cost more than its work."""
    return lean_helper(function, inlined=True)


def compile_all() -> None:
    """Compile, or load from the cache, every kernel imported so far."""
    for declared in KERNELS:
        declared.compile()
