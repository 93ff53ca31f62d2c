"""Vega-Lite to SVG and PNG, offline. The renderer holds the GIL, so it runs in a process of its own."""

import subprocess
import sys
import threading
from functools import lru_cache
from typing import Literal

_PROGRAMS = {
    "svg": "vl.vegalite_to_svg(given, allowed_base_urls=[]).encode()",
    "png": "vl.vegalite_to_png(given, scale=2, allowed_base_urls=[])",
    "bundle": "vl.javascript_bundle().encode()",
}
_AT_ONCE = threading.Semaphore(2)


@lru_cache(32)
def rendered(output: Literal["svg", "png", "bundle"], spec: bytes = b"") -> bytes:
    """The bundle is the same library as one script for a browser."""
    program = (
        "import sys, vl_convert as vl; given = sys.stdin.buffer.read().decode(); "
        f"sys.stdout.buffer.write({_PROGRAMS[output]})"
    )
    with _AT_ONCE:
        done = subprocess.run([sys.executable, "-c", program], input=spec, capture_output=True, timeout=120)
    if done.returncode:
        raise RuntimeError(f"the chart could not be rendered: {done.stderr.decode(errors='replace')[-2000:]}")
    return done.stdout
