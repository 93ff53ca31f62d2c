"""An improvement scale as a heat map, with what it does to life expectancy and an annuity."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.expectancy import life_expectancy
from app.formats.exports.frames import by_cell
from app.resources.charts.style import AGE, CELL, PENSION_AGE, YEAR, layer, plot, rule, tip

SHOWN_YEARS = 30
_INTEREST = 0.03
_OLDEST_SHOWN = 110
# Colours are the same in every chart, so that two scales compare. Rates beyond take the darkest.
_STRONGEST = 0.04


def _effect(ages: Ints, hazards: Floats) -> list[str]:
    """`hazards` [age, year] start in the first year of a life at the pension age, or at the nearest age."""
    first = int(np.abs(ages - PENSION_AGE).argmin())
    lives = np.column_stack([hazards[first:, 0], hazards[first:].diagonal()])
    if not np.isfinite(lives).all():
        return []
    annuities = 1 + np.exp(-np.cumsum(lives + np.log1p(_INTEREST), axis=0)).sum(axis=0)
    level, improved = life_expectancy(lives, np.zeros(1, np.int64))[0]
    return [
        f"Life expectancy at {ages[first]}: {improved:.2f} years, against {level:.2f} with no further improvement",
        f"An annuity of 1 a year at {_INTEREST:.0%}: {annuities[1]:.2f}, against {annuities[0]:.2f}",
    ]


def scale_chart(
    whose: str, ages: Ints, years: Sequence[int], scale: Floats, hazards: Floats, first_year: int, **about: Any
) -> Json:
    """`scale` is [age, year]. `hazards` [age, year] run from `first_year` on, for as many years as there are ages."""
    shown = ages <= _OLDEST_SHOWN
    cells = by_cell({"age": ages[shown].tolist(), "year": list(years)}, improvement=scale[shown].round(5))
    cells |= {"older": [each + 1 for each in cells["age"]], "later": [each + 1 for each in cells["year"]]}
    colour = {
        "field": "improvement",
        "type": "quantitative",
        "title": ["Yearly fall", "in mortality"],
        "scale": {"scheme": "redblue", "domain": [-_STRONGEST, _STRONGEST], "clamp": True},
        "legend": {"format": ".0%"},
    }
    tips = [tip("age", "Age", "d"), tip("year", "Year", "d"), tip("improvement", "Yearly fall", ".2%")]
    map_ = layer(cells, CELL, x=YEAR, x2={"field": "later"}, y=AGE, y2={"field": "older"}, color=colour, tooltip=tips)
    title = "Improvement scale" + f", {whose}" * bool(whose)
    chart = plot(title, "", [map_, *rule("x", first_year, str(first_year))], **about)
    chart["title"]["subtitle"] = _effect(ages, hazards)
    return chart
