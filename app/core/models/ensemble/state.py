"""What a fit of `auto` or `drifting_trend` keeps."""

from dataclasses import asdict, dataclass
from typing import Self

from app.core.arrays import Floats, Tree
from app.core.models.base import Fit
from app.core.models.ensemble.spread import Spread
from app.core.surface import Surface


@dataclass(frozen=True)
class PopulationFuture:
    """The central log rates `path` [row, year] from the last fitted year on, and the `spread` of the errors about it.

    `impact` [pattern] is each pattern's effect on all deaths, and `mixing` [factor] holds this population's loadings
    on the factors that all of the fit's populations draw. Every forecast repeats the `warnings`.
    """

    path: Floats
    spread: Spread
    impact: Floats
    mixing: Floats
    warnings: list[str]


@dataclass(frozen=True)
class EnsembleState:
    populations: list[PopulationFuture]
    references: list[Surface]

    @classmethod
    def of(cls, fit: Fit) -> Self:
        futures = [
            PopulationFuture(each["path"], Spread(**each["spread"]), each["impact"], each["mixing"], each["warnings"])
            for each in fit.state["populations"]
        ]
        return cls(futures, [Surface.from_tree(each) for each in fit.state["references"]])

    def to_tree(self) -> Tree:
        populations = [vars(each) | {"spread": asdict(each.spread)} for each in self.populations]
        return {"populations": populations, "references": [each.to_tree() for each in self.references]}
