"""The factors of a law: an effect for each level of a category but one, or a slope for a number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed
from app.core.regression.experience import Experience, label_of
from app.core.sexes import sex_of
from app.core.studies.cells import combinations

_MOST_EFFECTS = 200
_MOST_ENTRIES = 50_000_000


def level_among(levels: Sequence[str], given: str | float) -> str | None:
    """Case does not matter, and `F` finds `female`."""
    text = given if isinstance(given, str) else label_of(given)
    alike = [each for each in levels if each.casefold() == text.casefold()]
    alike = alike or [each for each in levels if sex_of(each) == sex_of(text) != "total"]
    return text if text in levels else alike[0] if len(alike) == 1 else None


@dataclass(frozen=True)
class Factor:
    """The first of the `levels` is the reference. A number has none: it lies in `span`, and counts from `origin`."""

    name: str
    levels: list[str]
    span: list[float]
    origin: float = 0.0

    @property
    def effects(self) -> Sequence[str | None]:
        return self.levels[1:] if self.levels else [None]

    def covariates(self, given: str | float) -> list[float]:
        if not self.levels:
            if isinstance(given, str) or not self.span[0] <= given <= self.span[1]:
                raise InputError(f"{self.name} must be a number from {self.span[0]:g} to {self.span[1]:g}.")
            return [given - self.origin]
        if (level := level_among(self.levels, given)) is None:
            raise InputError(f"{self.name} has no level {given}, only: {listed(sorted(self.levels), 30)}.")
        return [float(level == each) for each in self.levels[1:]]


def design_of(
    table: Experience, names: Sequence[str], references: Mapping[str, str], exposures: Floats, events: Floats
) -> tuple[list[Factor], Floats, Ints]:
    """The factors, the design [class, effect], and each row's class. The default reference has the most exposure."""
    factors, codes, blocks = [], [], []
    places: Ints
    for name in names:
        if name not in table.labels and name not in references:
            values, places = np.unique(table.numbers(name), return_inverse=True)
            # Counted from 0, a year of birth would carry the law's level out of its bounds.
            origin = 0.0 if values[0] <= 0 <= values[-1] else float(values[len(values) // 2])
            factors.append(Factor(name, [], values[[0, -1]].tolist(), origin))
            block = values[:, None] - origin
        else:
            labels, places = table.categories(name)
            if len(labels) > _MOST_EFFECTS:
                raise InputError(f"{name} has {len(labels):,} levels, and a law takes {_MOST_EFFECTS}.", "/factors")
            if barren := [label for label, n in zip(labels, np.bincount(places, events), strict=True) if n == 0]:
                detail = f"{name} has no events at {listed(barren)}, so no finite effect. Merge levels with `values`."
                raise InputError(detail, "/factors")
            usual = labels[int(np.bincount(places, exposures).argmax())]
            if (reference := level_among(labels, references.get(name, usual))) is None:
                raise InputError(f"{name} has no level {references[name]}, only: {listed(labels, 30)}.", "/references")
            factors.append(Factor(name, [reference, *(each for each in labels if each != reference)], []))
            block = np.delete(np.eye(len(labels)), labels.index(reference), axis=1)
        codes.append(places)
        blocks.append(block)
    rows, classes = combinations(codes, len(table))
    if len(rows) * sum(block.shape[1] for block in blocks) > _MOST_ENTRIES:
        raise InputError("These factors have too many combinations. Round the numbers, or use fewer.", "/factors")
    parts = [block[places[rows]] for block, places in zip(blocks, codes, strict=True)]
    return factors, np.column_stack([np.empty((len(rows), 0)), *parts]), classes
