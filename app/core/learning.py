"""The optional `learning` extra: whether it is installed, and loading JAX in a worker."""

import os
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

from app.core.errors import InputError

INSTALL = 'Install the `learning` extra with `pip install ".[learning]"` in a clone of Mortalis, and restart it.'


@cache
def installed() -> bool:
    return all(find_spec(name) is not None for name in ("jax", "numpyro", "optax"))


def require(what: str, pointer: str) -> None:
    if not installed():
        raise InputError(f"{what} needs JAX, NumPyro and Optax, which this service lacks. {INSTALL}", pointer)


@cache
def load_jax() -> Any:
    """Only for a running job: JAX is slow to import, and its threads do not survive a fork."""
    # Jobs run side by side, so each computes on its own thread alone.
    os.environ.setdefault("PJRT_NPROC", "1")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    import jax

    jax.config.update("jax_cpu_enable_async_dispatch", False)
    jax.config.update("jax_enable_x64", True)
    return jax


@cache
def _compiler_options() -> dict[str, str]:
    """XLA's library fusions hand each small array to another thread, which halves the speed of these models."""
    jax, options = load_jax(), {"xla_cpu_experimental_ynn_fusion_type": ""}
    try:
        jax.jit(lambda value: value, compiler_options=options)(0.0)
    except jax.errors.JaxRuntimeError:
        return {}  # This release of JAX has no such option.
    return options


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    return load_jax().jit(function, compiler_options=_compiler_options())
