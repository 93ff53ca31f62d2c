"""The charts of a fit."""

import numpy as np

from app.core.arrays import Json
from app.resources.charts.readings import interval, readings, value
from app.resources.charts.style import (
    AGE,
    LOG_RATE,
    YEAR,
    Chart,
    Subject,
    layer,
    number,
    plot,
    rule,
    series,
)
from app.resources.datasets.charts import BY_AGE, at_some_ages, heat_map, whose, with_years_without_deaths
from app.resources.fits.parameter_chart import PARAMETERS
from app.resources.fits.residuals import residuals_view
from app.resources.fits.service import StoredFit, load_fit


def _stored(subject: Subject) -> StoredFit:
    return load_fit(subject.store, subject.document["id"], subject.population or subject.document["populations"][0])


def _fitted(subject: Subject, title: str = "Fitted and observed rates", note: str = "") -> Json:
    stored = _stored(subject)
    surface, fitted = stored.surface, stored.fit.fitted_rates[stored.population]
    shared, dots = {"x": YEAR, "y": LOG_RATE, "color": BY_AGE}, {"type": "circle", "size": 12, "opacity": 0.6}
    seen = layer(at_some_ages(surface, rate=surface.rates), dots, **shared)
    lines = layer(at_some_ages(surface, rate=fitted), "line", **shared)
    both = at_some_ages(surface, observed=surface.rates, fitted=fitted)
    shown = readings(both, YEAR, {name: value(name) for name in ("observed", "fitted")}, "age")
    subtitle = f"{surface.name}; dots are observed{note}"
    chart = plot(title, subtitle, [seen, lines], readings=shown, **whose(subject, surface))
    return with_years_without_deaths(chart, surface)


def _regimes(subject: Subject) -> Json:
    chart = _fitted(subject, "Regimes", "; dashed lines are switches")
    for year in subject.document["parameters"]["switches"]:
        chart["layer"] += rule("x", year, str(year))
    return chart


def _residuals(subject: Subject) -> Json:
    stored = _stored(subject)
    view = residuals_view(stored, None)
    values = np.array(view.residuals, float)
    reach = max(float(np.quantile(np.abs(np.nan_to_num(values)), 0.98)), 1e-9)
    scale = {"scheme": "redblue", "reverse": True, "domain": [-reach, reach], "clamp": True}
    subtitle = f"{view.population}; red is above the fit, and diagonal streaks are cohort effects"
    return heat_map(
        subject,
        "Residuals",
        subtitle,
        stored.surface,
        values,
        {"title": [view.type.capitalize(), "residual"], "scale": scale},
    )


def hurst_chart(subtitle: str, frame: Json) -> Json:
    """`frame` has age, population, hurst, low and high."""
    y, colour = number("hurst", "Hurst exponent H", "~g", domain=[0, 1], clamp=True), series("population")
    band = layer(
        frame, {"type": "errorbar", "opacity": 0.4}, x=AGE, y=y | {"field": "low"}, y2={"field": "high"}, color=colour
    )
    points = layer(frame, {"type": "point", "filled": True, "opacity": 1}, x=AGE, y=y, color=colour)
    shown = readings(frame, AGE, {"H": value("hurst"), "95% interval": interval("low", "high")}, "population")
    return plot("Hurst exponent by age", subtitle, [band, points, *rule("y", 0.5, "no long memory")], readings=shown)


def _hurst(subject: Subject) -> Json:
    fit = subject.document
    low, high = zip(
        *(each or (None, None) for each in fit["parameters"].get("hurst_interval") or [None] * len(fit["ages"])),
        strict=True,
    )
    frame = {"age": fit["ages"], "population": fit["populations"] * len(low), "hurst": fit["parameters"]["hurst"]}
    return hurst_chart("with 95% intervals", frame | {"low": low, "high": high})


CHARTS = {
    "parameters": PARAMETERS,
    "hurst": Chart(_hurst, lambda fit: isinstance(fit["parameters"].get("hurst"), list)),
    "regimes": Chart(_regimes, lambda fit: "switches" in fit["parameters"]),
    "fitted": Chart(_fitted, lambda fit: "switches" not in fit["parameters"]),
    "residuals": Chart(_residuals),
}
