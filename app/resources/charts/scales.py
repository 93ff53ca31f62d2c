"""An improvement scale as a heat map, with what it does to life expectancy and an annuity."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from app.core.arrays import Floats, Ints, Json
from app.core.life_tables.scale_effect import INTEREST, ScaleEffect
from app.formats.exports.frames import Frame, by_cell
from app.resources.charts.readings import percent, readings, value
from app.resources.charts.style import AGE, CELL, YEAR, layer, plot, rule, tip
from app.resources.reports import figures

SHOWN_YEARS = 30
_OLDEST_SHOWN = 110
# Colours are the same in every chart, so that two scales compare. Rates beyond take the darkest.
_STRONGEST = 0.04
_READ_AGES = (20, 40, 50, 60, 65, 70, 80, 90, 100)


def _subtitle(effect: ScaleEffect) -> list[str]:
    return [
        f"Life expectancy at {effect.age}: {effect.life_expectancy:.2f} years, "
        f"against {effect.unimproved_life_expectancy:.2f} with no further improvement",
        f"An annuity of 1 a year at {INTEREST:.0%}: {effect.annuity_due:.2f}, "
        f"against {effect.unimproved_annuity_due:.2f}",
    ]


def _by_label(effect: ScaleEffect) -> dict[str, float]:
    expectancy, annuity = f"Life expectancy at {effect.age}", f"Annuity-due at {effect.age} and {INTEREST:.0%}"
    return {
        f"{expectancy}, with the scale": effect.life_expectancy,
        f"{expectancy}, with no further improvement": effect.unimproved_life_expectancy,
        f"{annuity}, with the scale": effect.annuity_due,
        f"{annuity}, with no further improvement": effect.unimproved_annuity_due,
    }


def effect_frame(effect: ScaleEffect | None) -> Frame:
    return {each.name: [getattr(effect, each.name)] if effect else [] for each in fields(ScaleEffect)}


def effect_figures(effect: ScaleEffect | None, whose: str) -> figures.Figures:
    if effect is not None:
        makers = figures.years, figures.years, figures.number, figures.number
        pairs = zip(makers, _by_label(effect).items(), strict=True)
        yield from figures.section(
            "Effect of the improvement scale", *(make(label + whose, amount) for make, (label, amount) in pairs)
        )


def _readings(ages: Ints, years: Sequence[int], scale: Floats, effect: ScaleEffect | None, first_year: int) -> Json:
    """The scale at round ages, and the effect in the year from which it counts."""
    rates = {f"Yearly fall at {age}": row.tolist() for age, row in zip(ages, scale, strict=True) if age in _READ_AGES}
    amounts = _by_label(effect) if effect else {}
    frame: Frame = {"year": list(years), **rates}
    frame |= {label: [amount if year == first_year else None for year in years] for label, amount in amounts.items()}
    cells = {label: value(label, percent) for label in rates}
    return readings(frame, YEAR, cells | {label: value(label, "{:.4f}".format) for label in amounts})


def scale_chart(
    whose: str,
    ages: Ints,
    years: Sequence[int],
    scale: Floats,
    effect: ScaleEffect | None,
    first_year: int,
    **about: Any,
) -> Json:
    """`scale` is [age, year]. The `effect` is on a life that starts in `first_year`."""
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
    about |= {"readings": _readings(ages, years, scale, effect, first_year), "effect": effect and asdict(effect)}
    chart = plot(title, "", [map_, *rule("x", first_year, str(first_year))], **about)
    chart["title"]["subtitle"] = _subtitle(effect) if effect else []
    return chart
