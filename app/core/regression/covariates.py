"""How a column enters a regression, and its coding, which is learnt once and kept for predictions."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.core.arrays import Floats, Ints, Tree
from app.core.errors import InputError, listed
from app.core.options import Name, Options, tagged
from app.core.regression.experience import Experience, label_of

MOST_LEVELS = 1000
_LARGEST = 1e15

Figure = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]


class NumericCovariate(Options):
    """A slope, or a polynomial, in x − `centre`, where x is the column after any caps and transform."""

    type: Literal["numeric"] = "numeric"
    column: Name
    minimum: Figure | None = None
    """Smaller values count as this."""
    maximum: Figure | None = None
    """Larger values count as this."""
    transform: Literal["none", "log"] = "none"
    degree: int = Field(1, ge=1, le=4)
    centre: Figure | None = None
    """By default 0 for a slope, and the middle of the range for a polynomial."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise ValueError("`minimum` must be below `maximum`")
        return self

    def values(self, table: Experience) -> Floats:
        values = np.clip(table.numbers(self.column), self.minimum, self.maximum)
        table.refuse(np.abs(values) > _LARGEST, f"{self.column} is beyond {_LARGEST:g}.")
        if self.transform == "none":
            return values
        table.refuse(values <= 0, f"{self.column} must be positive to take its log. Set a `minimum`.")
        return np.log(values)


class CategoryCovariate(Options):
    """An effect for each distinct value, and an embedding in a network."""

    type: Literal["category"] = "category"
    column: Name
    reference: Name | None = None
    """The level with no coefficient. By default the one with the most exposure."""


class BandedCovariate(Options):
    """An effect for each band of a number. A network sees both the band and the number."""

    type: Literal["bands"] = "bands"
    column: Name
    edges: Annotated[list[Figure], Field(min_length=1, max_length=200)]
    """Where each band but the lowest starts: [21, 26] gives <21, [21, 26) and >=26."""
    reference: Name | None = None
    """The band with no coefficient. By default the one with the most exposure."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("`edges` must rise")
        return self

    def values(self, table: Experience) -> Floats:
        values = table.numbers(self.column)
        table.refuse(np.abs(values) > _LARGEST, f"{self.column} is beyond {_LARGEST:g}.")
        return values


Covariate = Annotated[NumericCovariate | CategoryCovariate | BandedCovariate, tagged()]


def bands_of(values: Floats, edges: list[float]) -> tuple[list[str], Ints]:
    names = [label_of(edge) for edge in edges]
    labels = [f"<{names[0]}", *(f"[{low}, {high})" for low, high in pairwise(names)), f">={names[-1]}"]
    return labels, np.searchsorted(edges, values, "right")


def groups_of(covariate: Covariate, table: Experience, most: int) -> tuple[list[str], Ints]:
    """A covariate's levels. A number with more than `most` values is cut at its quantiles."""
    if covariate.type == "bands":
        return bands_of(covariate.values(table), covariate.edges)
    if covariate.type == "category" or len(np.unique(values := table.numbers(covariate.column))) <= most:
        return table.categories(covariate.column)
    edges = np.unique(np.quantile(values, np.arange(1, most) / most, method="lower"))
    return bands_of(values, edges[edges > values.min()].tolist() or [float(values[values > values.min()].min())])


@dataclass(frozen=True)
class Coded:
    """A covariate in some rows: `codes` are places among its levels, −1 if unseen, and `values` its numbers."""

    codes: Ints | None
    values: Floats | None


@dataclass(frozen=True)
class Coding:
    """`levels` is empty for a numeric covariate, and `spread` (least, greatest, mean, deviation) for a category."""

    covariate: Covariate
    levels: list[str]
    reference: int
    spread: list[float]

    @classmethod
    def learn(cls, covariate: Covariate, table: Experience) -> Self:
        spread = []
        if covariate.type != "category":
            values = covariate.values(table)
            spread = [float(values.min()), float(values.max()), float(values.mean()), float(values.std()) or 1.0]
        if covariate.type == "numeric":
            return cls(covariate, [], 0, spread)
        labels, codes = groups_of(covariate, table, MOST_LEVELS)
        exposures = np.bincount(codes, table.exposures, len(labels))
        levels = [label for label, exposure in zip(labels, exposures, strict=True) if exposure > 0]
        if len(levels) > MOST_LEVELS:
            detail = f"{covariate.column} has {len(levels):,} levels, and may have {MOST_LEVELS:,}."
            raise InputError(f"{detail} Group them, or use `bands`.")
        reference = covariate.reference or labels[int(exposures.argmax())]
        if reference not in levels:
            raise InputError(
                f"The rows to learn from have no {covariate.column} {reference}, only: {listed(levels, 30)}."
            )
        return cls(covariate, levels, levels.index(reference), spread)

    def apply(self, table: Experience) -> Coded:
        values = None if self.covariate.type == "category" else self.covariate.values(table)
        if not self.levels:
            return Coded(None, values)
        labels, codes = groups_of(self.covariate, table, MOST_LEVELS)
        places = {level: place for place, level in enumerate(self.levels)}
        return Coded(np.array([places.get(label, -1) for label in labels], np.int32)[codes], values)

    def to_tree(self) -> Tree:
        return {"levels": self.levels, "reference": self.reference, "spread": self.spread}
