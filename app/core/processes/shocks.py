"""The random numbers of one block of paths."""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.precision import Precision
from app.core.processes.ziggurat import standard_normal

BLOCK_PATHS = 500


def generator(seed: int, *keys: int) -> np.random.Generator:
    """A stream that depends on the seed and the keys alone, whichever worker draws it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=keys)))


def block_count(paths: int) -> int:
    return -(-paths // BLOCK_PATHS)


def block_size(paths: int, number: int) -> int:
    return min(BLOCK_PATHS, paths - number * BLOCK_PATHS)


def mirrored(first: Floats) -> Floats:
    """[..., path], followed by the antithetic paths."""
    return np.concatenate([first, -first], axis=-1)


class Shocks:
    """Normal draws for `paths` paths, on the last axis. Other draws come from `rng`.

    If `antithetic`, `paths` is even and the second half of the paths mirrors the first.
    `lead` [year, path] holds standard normals chosen by the caller, to correlate separate fits.
    `precision` is all that the caller needs of the paths.
    """

    precision: Precision = np.float64
    _drawn: Precision = np.float64

    def __init__(
        self, rng: np.random.Generator, paths: int, antithetic: bool = False, lead: Floats | None = None
    ) -> None:
        self.rng = rng
        self.paths = paths
        self.antithetic = antithetic
        self.lead = lead

    def normal(self, *shape: int) -> Floats:
        """Independent standard normals, [*shape, path]."""
        draws = standard_normal(self.rng, (*shape, self.paths // 2 if self.antithetic else self.paths), self._drawn)
        return mirrored(draws) if self.antithetic else draws

    def choose(self, count: int) -> Ints:
        """For each path, one of so many equally likely sets of parameters. An antithetic pair shares one."""
        copies = 2 if self.antithetic else 1
        return np.tile(self.rng.integers(count, size=self.paths // copies), copies)

    def yearly(self, horizon: int, impact: Floats) -> Floats:
        """Independent standard normals [factor, year, path] for a model's main yearly innovations.

        `impact` [factor] is each one's effect on mean log mortality. Their combination in that
        direction is `lead`, which leaves the model's own law unchanged. Call it once for a path.
        """
        draws = self.normal(len(impact), horizon)
        size = float(np.linalg.norm(impact))
        if self.lead is not None and size > 0:
            direction = (impact / size).astype(draws.dtype)
            years = min(horizon, len(self.lead))
            gap = self.lead[:years].astype(draws.dtype) - np.tensordot(direction, draws[:, :years], 1)
            for share, own in zip(direction, draws, strict=True):
                own[:years] += share * gap
        return draws

    def unmirrored(self) -> "Shocks":
        """For states that are linear in the draws. It may have only the first of each antithetic pair."""
        return self


class SingleShocks(Shocks):
    """The same draws, for paths in single precision. If they are antithetic, so must any `lead` be."""

    precision = np.float32

    def unmirrored(self) -> Shocks:
        count = self.paths // 2 if self.antithetic else self.paths
        first = Shocks(self.rng, count, lead=None if self.lead is None else self.lead[:, :count])
        first._drawn = self.precision
        return first
