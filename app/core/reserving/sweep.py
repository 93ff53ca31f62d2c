"""Feeding a linear system and a scenario to the stepping kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.reserving.stepping import advance
from app.core.reserving.systems import Driver, Entry, System
from app.core.reserving.timeline import Timeline
from app.core.runner import Runner

# Drivers are made for this many cells at a time, so that a fine grid needs little memory.
_CELLS = 1_000_000
# A job can be stopped only between calls of the kernel.
_STEPS = 10_000
_NO_COLUMNS = np.empty(0, np.int64)


class Scenario(Protocol):
    """The drivers in each column, as [step or edge, column], or with one column if they are the same in all."""

    def over_steps(self, driver: Driver, run: slice) -> Floats: ...

    def at_edges(self, driver: Driver, run: slice) -> Floats: ...


@dataclass(frozen=True)
class Diffusion:
    """How the columns mix when they are the nodes of a grid. `stepping.advance` gives the shapes."""

    shape: Ints
    bands: Floats
    moves: Floats
    theta: float


def _arrays(
    entries: list[Entry], run: slice, length: int, columns: int, fetch: Callable[[Driver], Floats]
) -> tuple[Ints, Floats, Floats]:
    """Entries, scales and drivers for the kernel. Drivers that are the same in all columns join the scales."""
    fetched: dict[Driver, Floats] = {}
    merged: dict[tuple[int, int, tuple[Driver, ...]], Floats] = {}
    for row, column, drivers, values in entries if length else []:
        scale, varying = values[run], []
        for driver in drivers:
            if driver not in fetched:
                fetched[driver] = fetch(driver)
            if fetched[driver].shape[1] == 1:
                scale = scale * fetched[driver][:, 0]
            else:
                varying.append(driver)
        key = row, column, tuple(varying)
        merged[key] = merged[key] + scale if key in merged else scale
    products = list(dict.fromkeys(varying for _, _, varying in merged if varying))
    if len(products) == 1 and len(products[0]) == 1:
        stacked = np.ascontiguousarray(fetched[products[0][0]])[None]
    else:
        stacked = np.ones((len(products), length, columns))
        for out, product in zip(stacked, products, strict=True):
            for driver in product:
                out *= fetched[driver]
    table = [(row, column, products.index(varying) if varying else -1) for row, column, varying in merged]
    scales = np.array(list(merged.values())).reshape(len(merged), length).T.copy()
    return np.array(table, np.int64).reshape(-1, 3), scales, stacked


def sweep(
    system: System,
    timeline: Timeline,
    scenario: Scenario,
    y: Floats,
    runner: Runner,
    backward: bool = True,
    diffusion: Diffusion | None = None,
    noted: Ints = _NO_COLUMNS,
    kept: Ints = _NO_COLUMNS,
) -> Floats:
    """Carry `y` [row, column] over the whole timeline, in place.

    Returns it at the `noted` edges, as [edge, (before, after) the payments due, row, kept column].
    With no `kept` columns, the one column returned is the sum of all.
    """
    edges, columns = len(timeline.edges), y.shape[1]
    mixing = diffusion or Diffusion(_NO_COLUMNS, np.empty((0, 3, 0)), np.empty((edges, 2, 0, 2)), 0.5)
    slots = np.full(edges, -1)
    slots[noted] = np.arange(len(noted))
    notes = np.empty((len(noted), 2, system.rows, max(len(kept), 1)))
    stride = min(max(_CELLS // columns, 1), _STEPS)
    starts = range(0, edges, stride)

    def cross(first: int, last: int) -> None:
        run, steps = slice(first, last), slice(first, min(last, edges - 1))
        flows = _arrays(
            system.flows,
            steps,
            steps.stop - first,
            columns,
            lambda driver: scenario.over_steps(driver, steps),
        )
        jumps = _arrays(system.jumps, run, last - first, columns, lambda driver: scenario.at_edges(driver, run))
        advance(
            y,
            backward,
            *flows,
            *jumps,
            mixing.shape,
            mixing.bands,
            mixing.moves[run],
            mixing.theta,
            slots[run],
            kept,
            notes,
        )

    for first in reversed(starts) if backward else starts:
        runner.progress(0.0)
        cross(first, min(first + stride, edges))
    return notes
