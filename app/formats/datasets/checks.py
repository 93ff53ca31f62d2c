"""Whether one population's matrices can be what they are said to be, wherever they came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.notices import Note
from app.core.surface import Surface
from app.formats.cells.ages import AgeBand
from app.formats.datasets import slips
from app.formats.quantities import (
    ASK_PER,
    falls_through_old_age,
    looks_like_survivors,
    scale_warnings,
    too_high_for_unit,
)

_ADVICE = "Mend it, or empty it. If it is right, set `per` to 1."
_FAR_OFF = "The death rate is far from those of the ages and years around it."


@dataclass(frozen=True)
class Matrices:
    """`values` are [age, year] under deaths, exposures, m or q. `error` makes the error for a quantity's cell."""

    name: str
    bands: list[AgeBand]
    years: Ints
    values: dict[str, Floats]
    per: int | None
    error: Callable[[str, str, int, int], Exception]

    @property
    def ages(self) -> Ints:
        return np.array([band.start for band in self.bands])

    def first(self, cells: Bools) -> tuple[int, int, str]:
        """The earliest of these cells, and its description."""
        year, age = map(int, np.unravel_index(cells.T.argmax(), cells.T.shape))
        more = f" and {cells.sum() - 1:,} more" if cells.sum() > 1 else ""
        return age, year, f"{self.name}, age {self.bands[age]} in {self.years[year]}{more}"

    def refuse(self, wrong: Bools, quantity: str, detail: str) -> None:
        if wrong.any():
            age, year, place = self.first(wrong)
            raise self.error(f"{detail} ({place})", quantity, age, year)

    def warn(self, cells: Bools, detail: str) -> list[str]:
        return [f"{detail} ({self.first(cells)[2]})"] if cells.any() else []


def _check_rise(given: Matrices, rates: Floats, measure: str, high: bool) -> list[str]:
    """Rates that fall through old age are refused. A stated `per` makes that a warning, unless they are survivors."""
    known = ~np.isnan(rates)
    means = np.nansum(rates, axis=1) / np.maximum(known.sum(axis=1), 1)
    falls, survivors = falls_through_old_age(given.ages, means), looks_like_survivors(given.ages, means)
    if survivors and (falls or high) and (given.per is None or (given.per > 1 and means[0] > 0.5)):
        given.refuse(known, measure, "The figures fall with age as survivors do. Send those to /v1/tables.")
    detail = "The figures fall through old age, as rates of mortality do not."
    if falls and given.per is None:
        given.refuse(known, measure, f"{detail} If they really are such rates, state their `per`, as 1.")
    return given.warn(known & falls, detail)


def _central_rates(given: Matrices) -> tuple[Floats | None, list[str]]:
    measure = next((measure for measure in ("m", "q") if measure in given.values), None)
    if measure is None:
        return None, []
    rates, ages = given.values[measure], given.ages[:, None]
    widths = np.array([band.width for band in given.bands])[:, None]
    high = too_high_for_unit(rates / widths if measure == "q" else rates, ages)
    warnings = _check_rise(given, rates, measure, bool(high.any()))
    if given.per is None:
        given.refuse(high, measure, ASK_PER)
    for doubt in scale_warnings(rates, ages, given.per or 1):
        given.refuse(rates > 0, measure, doubt)
    # At the oldest ages, a gap is usually a year in which nobody was alive.
    warnings += given.warn(np.isnan(rates) & (ages < 100), "Cells without a rate are left out of fits.")
    if measure == "m":
        return rates, warnings
    given.refuse(rates > 1, "q", "A probability q cannot be above 1. Check `measure` and `per`.")
    warnings += map(Note, given.warn(rates == 1, "A q of 1 has no finite central rate, and is taken as missing."))
    if (widths > 1).any():
        warnings.append(Note("The q of an age group is taken as the probability of dying within the whole group."))
    return -np.log1p(-np.where(rates == 1, np.nan, rates)) / widths, warnings


def _check_counts(given: Matrices, deaths: Floats, exposures: Floats, rates: Floats | None) -> list[str]:
    young = given.ages[:, None] < 80
    if (young & (deaths > exposures)).sum() > (young & (deaths > 0)).sum() / 2:
        detail = "Deaths exceed exposure in most cells: the two look swapped, or exposures are in thousands."
        given.refuse(young & (deaths > exposures), "deaths", detail)
    # A handful of the very old can die faster than once a person-year, but no crowd does.
    given.refuse(
        deaths > 2 * exposures + 10, "deaths", "Deaths far exceed exposure: the two look swapped or mismatched."
    )
    if rates is not None:
        # Published rates are rounded, to five decimals in a life table.
        apart = np.abs(deaths - rates * exposures) > 0.1 * deaths + 1e-5 * exposures + 1
        given.refuse(apart & young, "deaths", "The deaths, exposure and rate do not belong together.")
    observed = np.divide(deaths, exposures, out=np.full(deaths.shape, np.nan), where=exposures > 0)
    high = too_high_for_unit(observed, given.ages[:, None])
    if given.per is None:
        advice = "If the exposures are in thousands, say so in their header. If they are right, set `per` to 1."
        given.refuse(high, "exposures", f"Most death rates are higher than any on record. {advice}")
        given.refuse(slips.among_counts(deaths, exposures, observed), "deaths", f"{_FAR_OFF} {_ADVICE}")
        given.refuse(slips.blank_years(deaths, exposures), "deaths", f"Nobody dies in the whole year. {_ADVICE}")
    return [
        *given.warn((deaths > 0) & (exposures == 0), "Deaths with no exposure are left out of fits."),
        *given.warn(
            np.isnan(deaths) != np.isnan(exposures), "Cells with deaths or exposure alone are left out of fits."
        ),
    ]


def _check_rates(given: Matrices, surface: Surface) -> None:
    """Stating `per` lets a slip in, but only as 1, since other files have to state it anyway."""
    if given.per == 1:
        return
    quantity = next(each for each in ("deaths", "m", "q") if each in given.values)
    advice = (
        _ADVICE if given.per is None else "Mend it, or empty it. If it is right, give plain rates, with `per` as 1."
    )
    detail = f"A whole year or age has several times the death rates of those beside it, or a small part. {advice}"
    given.refuse(slips.whole_lines(surface.rates, surface.ages, surface.widths), quantity, detail)
    if not surface.has_counts:
        given.refuse(slips.among_rates(surface.rates, surface.ages), quantity, f"{_FAR_OFF} {advice}")


def checked_surface(given: Matrices) -> tuple[Surface, list[str]]:
    """The surface and its warnings. The caller has made sure of rates, or of deaths with exposures."""
    for quantity, values in given.values.items():
        given.refuse(values < 0, quantity, "The value is negative.")
        given.refuse((values > 1e15) | ((values > 0) & (values < 1e-30)), quantity, "The value is out of range.")
    deaths, exposures = given.values.get("deaths"), given.values.get("exposures")
    rates, warnings = _central_rates(given)
    if deaths is not None and exposures is not None:
        warnings += _check_counts(given, deaths, exposures, rates)
    widths = np.array([band.width for band in given.bands])
    surface = Surface.assemble(
        given.name, given.ages, widths, given.bands[-1].open, given.years, deaths, exposures, rates
    )
    _check_rates(given, surface)
    return surface, warnings
