"""The figures of a diagnostic."""

from collections.abc import Iterator
from statistics import median

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.labels import people
from app.resources.diagnostics.long_memory import leading_estimator
from app.resources.reports.figures import (
    Figures,
    count,
    number,
    section,
    text,
)
from app.resources.reports.words import heading, joined, spoken

_MOST_KEY_POPULATIONS = 2


def _hurst(found: list[Json], of: str, key: bool) -> Iterator[ReportFigure | None]:
    known = [each["hurst"] for each in found if each["hurst"] is not None]
    alone = found[0]["interval"] if len(found) == 1 else None
    note = "With its 95% interval" if alone else "The median over the ages" if len(found) > 1 else None
    significant = sum(each["p_value"] <= 0.05 for each in found)
    yield number(f"Hurst exponent {of}", median(known) if known else None, note, interval=alone, key=key)
    yield number(f"Mean without long memory {of}", median(each["null_mean"] for each in found))
    yield count(f"Series with long memory at the 5% level {of}", significant, f"Of {len(found)}", key=key)


def _long_memory(results: list[Json]) -> Figures:
    tested = [row for row in results if row["estimates"]]
    yield from section("Test", count("Series tested", len(tested), key=True))
    estimators = list(dict.fromkeys(name for row in tested for name in row["estimates"]))
    leading = leading_estimator(results)
    for place, population in enumerate(dict.fromkeys(row["population"] for row in tested)):
        own = [row["estimates"] for row in tested if row["population"] == population]
        for estimator in estimators:
            if found := [each[estimator] for each in own if estimator in each]:
                of = f"({', '.join(filter(None, (people(population), spoken(estimator))))})"
                key = estimator == leading and place < _MOST_KEY_POPULATIONS
                yield from section(f"Estimator: {spoken(estimator)}", *_hurst(found, of, key))


def _switching_points(results: list[Json], common: list[Json]) -> Figures:
    yield from section(
        "Test",
        count("Series tested", sum(row["statistic"] is not None for row in results), key=True),
        count("Series with a significant switch", sum(bool(row["switches"]) for row in results), key=True),
    )
    for place, own in enumerate(common):
        for scan, label in (("trend_break", "the trend"), ("pooled", "the pooled ranks")):
            found, whose = own[scan], f" ({people(own['population'])})" * (len(common) > 1)
            switches = joined(str(each["year"]) for each in found["switches"])
            yield from section(
                f"Population: {own['population']}" if own["population"] else "The series",
                text(f"Switches in {label}{whose}", switches, key=place < _MOST_KEY_POPULATIONS),
                text(f"Likeliest switch in {label}", str(found["year"])),
                number(f"P-value of a switch in {label}", found["p_value"]),
            )


def figures(_: Store, diagnostic: Json) -> Figures:
    yield from section("Test", text("Tested for", heading(diagnostic["test"]), key=True))
    if diagnostic["test"] == "long_memory":
        yield from _long_memory(diagnostic["results"])
    else:
        yield from _switching_points(diagnostic["results"], diagnostic.get("common") or [])
