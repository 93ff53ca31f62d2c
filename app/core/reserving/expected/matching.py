"""Normal draws whose slow-moving part has exactly the right covariance over a block of paths.

Antithetic pairs cancel what is linear in the draws. What is left of survival is mostly quadratic in their sums over
runs of years, so those sums are made orthonormal across the block: moment matching (Glasserman, 2004, section 4.5).
Each sum then lies on a sphere in place of a normal law, which lowers its fourth moment by 2/n of itself for n pairs.
What the draws do within a run is made orthogonal to the sums too. Its products with them are most of the error left.
"""

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.processes.shocks import Shocks

# The years at which the runs begin, and the last ends. Early draws act for longest.
_RUNS = np.array([0, 1, 3, 6, 11, 18, 28, 44, 70])
# The share of the pairs that may be spent on matching, and the fewest with which it is done.
_SHARE, _FEWEST_PAIRS = 0.8, 100


def _averaging(years: int, most: int) -> Floats:
    """Orthonormal rows [run, year], at most so many. Runs are merged if there is no room for all."""
    edges = np.unique(np.minimum(_RUNS, years))
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, min(len(edges), most + 1)).round().astype(int))]
    inside = (np.arange(years) >= edges[:-1, None]) & (np.arange(years) < edges[1:, None])
    return inside / np.sqrt(np.diff(edges))[:, None]


class MatchedShocks(Shocks):
    """Antithetic. The last axis of each shape is taken as the years. `choices` is the last count chosen from."""

    choices = 1

    def __init__(self, rng: np.random.Generator, paths: int, antithetic: bool, lead: Floats | None = None) -> None:
        assert antithetic
        super().__init__(rng, paths, True, lead)
        self._pairs = paths // 2
        self._room = int(_SHARE * self._pairs) * (self._pairs >= _FEWEST_PAIRS)
        self._taken: Floats = np.empty((0, self._pairs))
        if lead is not None and len(lead) and self._room:
            self._orthonormal(_averaging(len(lead), len(_RUNS)) @ lead[:, : self._pairs])

    def _orthonormal(self, sums: Floats) -> Floats:
        """Gram-Schmidt, against all earlier sums too."""
        rest = sums - (sums @ self._taken.T) @ self._taken
        basis = np.linalg.inv(np.linalg.cholesky(rest @ rest.T)) @ rest
        self._taken, self._room = np.vstack([self._taken, basis]), self._room - len(sums)
        return basis * np.sqrt(self._pairs)

    def choose(self, count: int) -> Ints:
        """Each set in turn, so that a block of the right size uses them all equally."""
        self.choices = count
        return np.tile(np.resize(self.rng.permutation(count), self._pairs), 2)

    def normal(self, *shape: int) -> Floats:
        draws = super().normal(*shape)
        if not shape or not draws.size or (most := self._room * shape[-1] // (draws.size // self.paths)) < 1:
            return draws
        series, averaging = draws.reshape(-1, shape[-1], self.paths), _averaging(shape[-1], most)
        sums = averaging @ series[..., : self._pairs]
        spreading, matched = averaging[:, : _RUNS[-1]].T, self._orthonormal(sums.reshape(-1, self._pairs))
        rest = series[:, : _RUNS[-1], : self._pairs] - spreading @ sums
        # The projection takes one of the pairs' degrees of freedom for each sum, which the factor gives back.
        rest -= (rest @ self._taken.T) @ self._taken
        rest *= np.sqrt(self._pairs / (self._pairs - len(self._taken)))
        rest += spreading @ matched.reshape(sums.shape)
        series[:, : _RUNS[-1], : self._pairs], series[:, : _RUNS[-1], self._pairs :] = rest, -rest
        return draws
