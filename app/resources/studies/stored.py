"""What a study keeps for the resources that rest on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints, Tree
from app.core.life_tables.closing import OLDEST_AGE
from app.core.reserving.mortality.adjustments import Observed
from app.core.studies.cells import StudyCells
from app.core.studies.factors import Factor
from app.core.studies.law_fit import LawEstimate
from app.db.store import Kind, Store
from app.resources.studies.label import label

STUDY = Kind("study", "studies", label)


@dataclass(frozen=True)
class GroupGraduation:
    """`log_rates` has the axes `over`, whose values are `spans`. `group` pairs each factor with its level."""

    group: list[tuple[str, str]]
    over: list[str]
    spans: list[Ints]
    log_rates: Floats
    root: Floats
    deaths: Floats
    notes: list[str]


@dataclass(frozen=True)
class StoredStudy:
    """`notes` are what a user of its rates must be told, and `law_notes` what a user of its law must be."""

    cells: StudyCells
    graduations: list[GroupGraduation]
    law: LawEstimate | None
    factors: list[Factor]
    notes: list[str]
    law_notes: list[str]

    def to_tree(self) -> Tree:
        return vars(self) | {
            "cells": self.cells.to_tree(),
            "graduations": [vars(each) for each in self.graduations],
            "law": self.law and self.law.to_tree(),
            "factors": [vars(each) for each in self.factors],
        }

    @classmethod
    def load(cls, store: Store, study_id: str) -> Self:
        tree = store.arrays(STUDY, study_id, "/study_id")
        return cls(
            StudyCells.from_tree(tree["cells"]),
            [GroupGraduation(**each) for each in tree["graduations"]],
            tree["law"] and LawEstimate.from_tree(tree["law"]),
            [Factor(**each) for each in tree["factors"]],
            tree["notes"],
            tree["law_notes"],
        )


def when_observed(cells: StudyCells) -> Observed:
    """An age that was not observed takes the years of the nearest one that was."""
    years, column = np.unique(cells.keys["year"], return_inverse=True)
    exposure = np.zeros((OLDEST_AGE + 1, len(years)))
    np.add.at(exposure, (np.minimum(cells.keys["age"], OLDEST_AGE), column), cells.sums["exposure"])
    seen = np.flatnonzero(exposure.any(axis=1))
    nearest = exposure[seen[np.abs(np.arange(len(exposure))[:, None] - seen).argmin(axis=1)]]
    return Observed(years, nearest / nearest.sum(axis=1, keepdims=True))


def centre_of(cells: StudyCells) -> float | None:
    """The mean calendar time of the exposure, with each year's at its middle."""
    if "year" not in cells.keys:
        return None
    return float(np.average(cells.keys["year"] + 0.5, weights=cells.sums["exposure"]))
