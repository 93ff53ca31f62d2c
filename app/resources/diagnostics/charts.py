"""The charts of a diagnostic."""

from app.core.arrays import Json
from app.formats.exports.frames import from_rows
from app.resources.charts.style import (
    ORANGE,
    Chart,
    Subject,
    choice,
    line_chart,
    number,
    rule,
    whole,
)
from app.resources.diagnostics.long_memory import leading_estimator
from app.resources.fits.charts import hurst_chart


def _hurst(subject: Subject) -> Json:
    results = subject.document["results"]
    estimator = leading_estimator(results)
    rows = []
    for result in results:
        if (found := result["estimates"].get(estimator)) is not None:
            low, high = found["interval"] or (None, None)
            rows.append(
                {
                    "age": result["age"],
                    "population": result["population"],
                    "hurst": found["hurst"],
                    "low": low,
                    "high": high,
                }
            )
    return hurst_chart(f"by {estimator} on {results[0]['on']}, with 95% intervals", from_rows(rows))


def _switches(subject: Subject) -> Json:
    every = subject.document["common"]
    own = next((each for each in every if each["population"] == subject.population), every[0])
    found = own["trend_break"]
    frame = {"year": found["years"], "statistic": found["statistics"]}
    x, y = whole("year", "Calendar year"), number("statistic", "Trend-break statistic", zero=True)
    chart = line_chart("Switching points", "of the period index; significant ones are marked", frame, x, y)
    chart["layer"] += rule("y", found["critical_value"], "critical value")
    for switch in found["switches"]:
        chart["layer"] += rule("x", switch["year"], str(switch["year"]), ORANGE)
    chart["usermeta"]["choices"] = {"population": choice([each["population"] for each in every], own["population"])}
    return chart


def _has_ages(found: Json) -> bool:
    return found["test"] == "long_memory" and any(result["age"] is not None for result in found["results"])


CHARTS = {"switches": Chart(_switches, lambda found: found.get("common")), "hurst": Chart(_hurst, _has_ages)}
