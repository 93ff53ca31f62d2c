"""A projection as tidy tables."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, length_of, stacked
from app.resources.projections.populations import each_population
from app.resources.projections.scales import scale_tables


def _statistics(figures: Json, axes: Json, name: str) -> Frame:
    """The central values and the quantiles of `figures`, one below another."""
    every = {"central": figures.pop("central")} | figures.pop("quantiles", {})
    return by_cell({"statistic": list(every)} | axes, **{name: list(every.values())})


def _of_population(document: Json) -> dict[str, Frame]:
    ages, years = document.pop("ages"), document.pop("years")
    expectancy, closed = document.pop("life_expectancy"), document.pop("closed")
    at, cuts = {"age": expectancy["ages"]}, document.pop("fuzzy_band") or {}
    axes = {
        "rates": {"age": ages, "year": years},
        "period_life_expectancy": at | {"year": years},
        "cohort_life_expectancy": at,
    }
    fuzzy = {
        f"fuzzy_{name}": stacked(
            [by_cell({"alpha": [float(alpha)]} | labels, **cut[name]) for alpha, cut in cuts.items()]
        )
        for name, labels in axes.items()
        if cuts
    }
    return {
        "rates": _statistics(document, {"age": ages, "year": years}, "rate"),
        "closed_ages": _statistics(closed, {"age": closed["ages"], "year": years}, "rate"),
        "period_expectancy": _statistics(expectancy["period"], at | {"year": years}, "life_expectancy"),
        "cohort_expectancy": _statistics(expectancy["cohort"], at | {"year": [years[0]]}, "life_expectancy"),
    } | fuzzy


def frames(store: Store, document: Json) -> dict[str, Frame]:
    """With several populations, each table starts with a column that names them."""
    scales = [scale_tables(store, each) for each in each_population(document)]
    singles = each_population(document) if document["by_population"] else []
    del document["by_population"]
    tables = _of_population(document) | scales[0]
    if not singles:
        return tables
    own = {each["population"]: _of_population(each) | scale for each, scale in zip(singles, scales, strict=True)}
    return {
        table: stacked([{"population": [name] * length_of(each[table])} | each[table] for name, each in own.items()])
        for table in tables
    }
