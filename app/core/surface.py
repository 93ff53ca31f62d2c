"""One population's mortality by age and year."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from app.core.arrays import Bools, Floats, Ints, Tree
from app.core.errors import InputError, listed


@dataclass(frozen=True)
class Surface:
    """Matrices are [age, year], with NaN where nothing is known. Years are consecutive.

    Row i covers the ages from `ages[i]` up to `ages[i] + widths[i]`. If `open_age` is set, the last
    row covers all higher ages too, and its width is 1. Rates alone leave `deaths` and `exposures` None.

    Data that were pooled over several years still have a column for each year: see `over_periods`.
    `periods` then holds each period's first and last year, [period, 2].
    """

    name: str
    ages: Ints
    widths: Ints
    open_age: bool
    years: Ints
    rates: Floats
    weights: Floats
    deaths: Floats | None = None
    exposures: Floats | None = None
    periods: Ints | None = None

    @classmethod
    def assemble(
        cls,
        name: str,
        ages: Ints,
        widths: Ints,
        open_age: bool,
        years: Ints,
        deaths: Floats | None = None,
        exposures: Floats | None = None,
        rates: Floats | None = None,
    ) -> Self:
        """From rates, or any two of the three. Deaths with rates give exposures only where deaths occurred."""
        if rates is not None and deaths is None and exposures is not None:
            deaths = rates * exposures
        elif rates is not None and deaths is not None and exposures is None:
            exposures = np.divide(deaths, rates, out=np.full(rates.shape, np.nan), where=(rates > 0) & (deaths > 0))
        if deaths is not None and exposures is not None:
            rates = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
        if rates is None:
            raise InputError("Give deaths and exposures together, or rates.")
        return cls(name, ages, widths, open_age, years, rates, np.isfinite(rates).astype(float), deaths, exposures)

    @classmethod
    def from_rates(cls, ages: Ints, years: Ints, rates: Floats) -> Self:
        """At single ages."""
        return cls.assemble("total", ages, np.ones_like(ages), False, years, rates=rates)

    @classmethod
    def from_counts(cls, ages: Ints, years: Ints, deaths: Floats, exposures: Floats) -> Self:
        """At single ages."""
        return cls.assemble("total", ages, np.ones_like(ages), False, years, deaths, exposures)

    def over_periods(self, lengths: Ints | int) -> Self:
        """From a surface whose columns are periods, which start in its `years` and last so many years.

        Each year takes its period's rates, and an equal share of its deaths and exposures. A year between periods
        is missing.
        """
        firsts, lasts = self.years, self.years + lengths - 1
        if (overlaps := np.flatnonzero(firsts[1:] <= lasts[:-1])).size:
            both = " and ".join(f"{firsts[each]}-{lasts[each]}" for each in (overlaps[0], overlaps[0] + 1))
            raise InputError(f"The periods {both} overlap.")
        years = np.arange(firsts[0], lasts[-1] + 1)
        column = np.searchsorted(firsts, years, "right") - 1
        inside = np.where(years <= lasts[column], 1.0, np.nan)
        share = inside / (lasts - firsts + 1)[column]

        def spread(matrix: Floats, factors: Floats) -> Floats:
            return np.ascontiguousarray(matrix[:, column] * factors)

        return replace(
            self,
            years=years,
            rates=spread(self.rates, inside),
            weights=spread(self.weights, np.nan_to_num(inside)),
            deaths=None if self.deaths is None else spread(self.deaths, share),
            exposures=None if self.exposures is None else spread(self.exposures, share),
            periods=np.column_stack([firsts, lasts]) if (lasts > firsts).any() else None,
        )

    @property
    def has_counts(self) -> bool:
        return self.deaths is not None

    @property
    def used(self) -> Bools:
        """The cells that a fit may use: known, exposed and of positive weight."""
        return self.weights > 0

    @property
    def midpoints(self) -> Floats:
        """Each row's mean age last birthday: the age itself for single ages."""
        return self.ages + (self.widths - 1) / 2

    def counts(self) -> tuple[Floats, Floats]:
        """Deaths and exposures, both zero in the cells that are not used."""
        if self.deaths is None or self.exposures is None:
            raise InputError("This method needs deaths and exposures, but the dataset holds rates alone.")
        return np.where(self.used, self.deaths, 0.0), np.where(self.used, self.exposures, 0.0)

    def log_rates(self) -> Floats:
        """Observed log rates, NaN in unused cells. No deaths count as half a death; a bare zero rate is missing."""
        rates = self.rates
        if self.exposures is not None:
            rates = np.divide(0.5, self.exposures, out=rates.copy(), where=self.used & (rates == 0))
        return np.log(rates, out=np.full(rates.shape, np.nan), where=self.used & (rates > 0))

    def select(self, ages: list[int] | None = None, years: list[int] | None = None) -> Self:
        """The block between inclusive bounds. An age band counts if it starts within them."""
        rows = slice(None) if ages is None else self._rows(*ages)
        columns = slice(None) if years is None else self._columns(*years)
        return self.take(rows, columns)

    def take(self, rows: slice, columns: slice) -> Self:
        """The block at these positions."""

        def cut(matrix: Floats) -> Floats:
            return np.array(matrix[rows, columns], order="C")

        years, periods = self.years[columns], self.periods
        if periods is not None:
            periods = periods[(periods[:, 1] >= years[0]) & (periods[:, 0] <= years[-1])]
        return replace(
            self,
            ages=self.ages[rows],
            widths=self.widths[rows],
            open_age=bool(self.open_age and self.ages[rows][-1] == self.ages[-1]),
            years=years,
            rates=cut(self.rates),
            weights=cut(self.weights),
            deaths=None if self.deaths is None else cut(self.deaths),
            exposures=None if self.exposures is None else cut(self.exposures),
            periods=periods if periods is not None and (periods[:, 1] > periods[:, 0]).any() else None,
        )

    def _rows(self, first: int, last: int) -> slice:
        oldest = int(self.ages[-1] + self.widths[-1] - 1)
        if first < self.ages[0] or last > oldest:
            raise InputError(f"The dataset has ages {self.ages[0]} to {oldest}, not {first} to {last}.", "/ages")
        if first not in self.ages:
            starts = listed(self.ages.tolist(), 30)
            raise InputError(f"Age {first} is inside an age band. The bands start at {starts}.", "/ages")
        return slice(int(np.searchsorted(self.ages, first)), int(np.searchsorted(self.ages, last, "right")))

    def _columns(self, first: int, last: int) -> slice:
        if first < self.years[0] or last > self.years[-1]:
            have = f"{self.years[0]} to {self.years[-1]}"
            raise InputError(f"The dataset has years {have}, not {first} to {last}.", "/years")
        return slice(first - int(self.years[0]), last - int(self.years[0]) + 1)

    def gaps(self) -> dict[str, int]:
        """How many cells are missing, have no exposure, or have no deaths."""
        unexposed = np.zeros(self.rates.shape, bool) if self.exposures is None else self.exposures == 0
        return {
            "missing": int((np.isnan(self.rates) & ~unexposed).sum()),
            "zero_exposure": int(unexposed.sum()),
            "zero_deaths": int((self.rates == 0).sum()),
        }

    def to_tree(self) -> Tree:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        return cls(**tree)
