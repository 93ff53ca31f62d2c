"""Which cells count in a fit and how much, and which ages, years and cohorts can have parameters of their own."""

from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError, listed
from app.core.models.cohort.terms import ApcTerms, birth_years, cohort_positions
from app.core.models.few_deaths import modelled_rates
from app.core.notices import Note
from app.core.options import Options, Range, Year, in_unit
from app.core.surface import Surface


class CellWeight(Options):
    """A weight for the cells that lie in all the given ranges. Where blocks overlap, their weights multiply."""

    weight: Annotated[float, Field(ge=0, le=1)]
    ages: Range | None = None
    years: Range | None = None
    cohorts: Range | None = None
    """Years of birth, as year minus age."""

    @model_validator(mode="after")
    def _names_cells(self) -> Self:
        if self.ages is None and self.years is None and self.cohorts is None:
            raise ValueError("give `ages`, `years` or `cohorts`")
        if 0 < self.weight < 1e-6:
            raise ValueError("a weight is 0, or at least 1e-6")
        return self


def _inside(values: Ints, bounds: list[int] | None) -> Bools:
    return np.ones(values.shape, bool) if bounds is None else (values >= bounds[0]) & (values <= bounds[1])


class Weighting(Options):
    """The options by which cells are left out or count for less."""

    clip_cohorts: Annotated[int, Field(ge=0, le=50)] | None = None
    """Leave out this many of the oldest and of the youngest cohorts. By default 3 with a cohort term, else 0."""
    exclude_years: list[Year] = Field([], max_length=1000, json_schema_extra=in_unit("calendar year"))
    """Years to leave out, such as 2020 to 2022. Projections run through them as through unseen years."""
    weights: list[CellWeight] = Field([], max_length=15_000)
    """A weight on whole years also draws their indexes towards the path of the other years, in projections."""

    def weighted(self, surface: Surface) -> tuple[Surface, list[str]]:
        """The surface under these weights, with a warning for any that touch nothing."""
        if not (self.clip_cohorts or self.exclude_years or self.weights):
            return surface, []
        positions, clip = cohort_positions(surface), self.clip_cohorts or 0
        weights = surface.weights * ((positions >= clip) & (positions <= positions.max() - clip))
        weights[:, np.isin(surface.years, self.exclude_years or [])] = 0
        born, idle = birth_years(surface)[positions], []
        for number, block in enumerate(self.weights):
            cells = _inside(surface.ages, block.ages)[:, None] & _inside(surface.years, block.years)
            if block.cohorts is not None:
                cells &= _inside(born, block.cohorts)
            weights[cells] *= block.weight
            idle += [] if cells.any() else [number]
        warnings = [f"The weights numbered {listed(idle)}, from 0, cover no fitted cell."] if idle else []
        if outside := sorted(set(self.exclude_years or ()) - set(surface.years.tolist())):
            warnings.append(Note(f"The excluded years {listed(outside)} are not among the fitted ones."))
        return replace(surface, weights=weights), warnings

    def year_weights(self, surface: Surface) -> Floats:
        """The weights that apply to whole years."""
        weights = np.ones(len(surface.years))
        for block in self.weights:
            if block.cohorts is None and _inside(surface.ages, block.ages).all():
                weights[_inside(surface.years, block.years)] *= block.weight
        return weights


@dataclass(frozen=True)
class Estimable:
    """The rows, years and cohorts that are estimated. `surface` has no weight in the cohorts that are not."""

    surface: Surface
    ages: Bools
    years: Bools
    cohorts: Bools | None
    warnings: list[str]

    @classmethod
    def of(cls, surface: Surface, per_age: int, per_year: int, per_cohort: int = 0, binomial: bool = False) -> Self:
        """Each needs deaths in so many cells, without which its parameters are unbounded or pure noise."""
        positive = surface.used & ((surface.rates if surface.has_counts else modelled_rates(surface)) > 0)
        if binomial and surface.has_counts:
            # At this rate all the lives die, which bounds q no better than no deaths do.
            positive &= surface.rates < 2
        positions, cohorts = cohort_positions(surface) if per_cohort else None, None
        while True:
            ages, years = positive.sum(axis=1) >= per_age, positive.sum(axis=0) >= per_year
            kept = positive & ages[:, None] & years
            if positions is not None:
                cohorts = np.bincount(positions[positive], minlength=positions.max() + 1) >= per_cohort
                kept &= cohorts[positions]
            if np.array_equal(kept, positive):
                break
            positive = kept
        if positive.any(axis=1).sum() < max(per_year, 1) or years.sum() < max(per_age, 1):
            raise InputError(
                f"This model needs deaths at {per_year} or more ages in each of {max(per_age, 1)} or more years. "
                "Too few are left once weights and clipped cohorts are applied.",
                "/ages",
            )
        warnings = []
        if not ages.all():
            thin = listed(surface.ages[~ages].tolist())
            warnings.append(f"Ages {thin} have too few deaths for a trend of their own, and borrow their neighbours'.")
        if not years.all():
            empty = listed(surface.years[~years].tolist())
            warnings.append(Note(f"Years {empty} are left out, or have too few deaths or no data, so have no index."))
        if positions is not None and cohorts is not None:
            if (dropped := surface.used & ~cohorts[positions]).any():
                born = listed(birth_years(surface)[np.unique(positions[dropped])].tolist())
                warnings.append(f"Cohorts {born} have too few deaths for an effect of their own, and are left out.")
            surface = replace(surface, weights=surface.weights * cohorts[positions])
        return cls(surface, ages, years, cohorts, warnings)

    def at_all_ages(self, values: Floats) -> Floats:
        """Thin ages take their neighbours' values."""
        return values if self.ages.all() else np.interp(self.surface.ages, self.surface.ages[self.ages], values)

    def levelled(self, terms: ApcTerms) -> ApcTerms:
        """The terms with each thin age's level set by any deaths that it has."""
        if self.ages.all():
            return terms
        surface, rates, static = self.surface, terms.rates(self.surface), terms.static.copy()
        for row in np.flatnonzero(~self.ages):
            cells = surface.used[row] & np.isfinite(rates[row])
            exposure = surface.weights[row, cells] * (1 if surface.exposures is None else surface.exposures[row, cells])
            if (deaths := surface.rates[row, cells] @ exposure) > 0:
                static[row] += np.log(deaths / (exposure @ rates[row, cells]))
        return replace(terms, static=static)


def with_gaps(values: Floats, known: Bools) -> Floats:
    """Values on the last axis at the known places, with NaN at the others."""
    full = np.full((*values.shape[:-1], len(known)), np.nan)
    full[..., known] = values
    return full
