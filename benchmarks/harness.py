"""Timing, and the row that each benchmark reports."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """`ours` and `peer` are figures with their units."""

    what: str
    ours: str
    peer: str


def seconds(work: Callable[[], object], runs: int = 7, warm_up: bool = True) -> float:
    """The median wall time."""
    if warm_up:
        work()
    times = []
    for _ in range(runs):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def cpu_seconds(work: Callable[[], object], least: float = 0.2, runs: int = 5) -> float:
    """The median CPU time of one call, from runs that each repeat it for `least` seconds."""
    work()
    times = []
    for _ in range(runs):
        started, calls = time.process_time(), 0
        while (spent := time.process_time() - started) < least:
            work()
            calls += 1
        times.append(spent / calls)
    return statistics.median(times)


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1000:.3g} ms"


def faster(what: str, ours: float, peer: str, theirs: float) -> Row:
    ratio = theirs / ours
    return Row(what, duration(ours), f"{peer}: {duration(theirs)} ({ratio:.1f}×)")


def beside(what: str, ours: float, peer: str, theirs: float) -> Row:
    """With a baseline that gives its scale, and does other work."""
    return Row(what, duration(ours), f"{peer}: {duration(theirs)}")


def share_of(what: str, rate: float, empty: float) -> Row:
    """Requests a second, beside an empty FastAPI route's."""
    return Row(what, f"{rate:,.0f}/s", f"empty route: {empty:,.0f}/s ({rate / empty:.2f}×)")
