"""The charts of a set of scenarios."""

from typing import Any

from app.core.arrays import Json
from app.core.errors import InputError, listed
from app.formats.exports.frames import Frame
from app.resources.charts.readings import Writer, interval, percent, readings, significant, value
from app.resources.charts.style import TIME, Chart, Subject, choice, layer, number, plot, rule, tip
from app.resources.scenarios.frames import BONDS, fund_frames, interest_frame, martingale_frame

_YEAR = number("year", TIME, nice=False)
_BANDS = {"90% of scenarios": ("q05", "q95"), "50% of scenarios": ("q25", "q75")}
# The limits at long terms are too wide to share a scale with the means.
_WIDEST_SHOWN = 0.5


def _band(frame: Frame, y: Json, low: str, high: str) -> Json:
    tips = [tip("year", "Year"), tip(low, "From"), tip(high, "To")]
    mark = {"type": "area", "opacity": 0.18, "clip": True}
    return layer(frame, mark, x=_YEAR, y=y | {"field": low}, y2={"field": high}, tooltip=tips)


def _fan(title: str, frame: Frame, y: Json, write: Writer, **about: Any) -> Json:
    layers = [*(_band(frame, y, *edges) for edges in _BANDS.values()), layer(frame, "line", x=_YEAR, y=y)]
    cells = {"Median": value("q50", write)} | {name: interval(*edges, write) for name, edges in _BANDS.items()}
    subtitle = "the median, with 50% and 90% of the scenarios"
    return plot(title, subtitle, layers, readings=readings(frame, _YEAR, cells), **about)


def _picked(subject: Subject, names: list[str], usual: str) -> tuple[str, Json]:
    if (name := subject.population or usual) not in names:
        raise InputError(f"The choices are: {listed(names, 30)}.", "population")
    return name, {"population": choice(names, name)}


def _interest(subject: Subject) -> Json:
    y = number("q50", "Earned on cash in the year", ".1~%")
    return _fan("Interest", interest_frame(subject.store, subject.document), y, percent)


def _funds(subject: Subject) -> Json:
    frames = fund_frames(subject.store, subject.document)
    name, choices = _picked(subject, list(frames), next(iter(frames)))
    y = number("q50", "Total-return index (log scale)", ",~r", type="log", nice=False)
    return _fan(f"Growth of 1 in {name}", frames[name], y, significant, choices=choices)


def _martingale(subject: Subject) -> Json:
    test = subject.document["martingale"]
    by_name = {each["fund"] or BONDS: each for each in test["series"]}
    name, choices = _picked(subject, list(by_name), next(iter(subject.document["funds"]), BONDS))
    frame = martingale_frame(test | {"series": [by_name[name]]})
    frame |= {"low": [1 - each for each in frame["limit"]], "high": [1 + each for each in frame["limit"]]}
    reach = 1.05 * max(min(max(frame["limit"]), _WIDEST_SHOWN), *(abs(each - 1) for each in frame["mean"]))
    y = number("mean", "Mean deflated value of 1", domain=[max(1 - reach, 0), 1 + reach], nice=False)
    layers = [_band(frame, y, "low", "high"), *rule("y", 1, ""), layer(frame, "line", x=_YEAR, y=y)]
    cells = {"Mean": value("mean", "{:.4f}".format), "Allowed": interval("low", "high", "{:.4f}".format)}
    subtitle, shown = "a risk-neutral set stays within the band", readings(frame, _YEAR, cells)
    return plot(f"Martingale test of {name}", subtitle, layers, readings=shown, choices=choices)


CHARTS = {
    "interest": Chart(_interest, lambda document: document["has_interest"]),
    "funds": Chart(_funds, lambda document: document["funds"]),
    "martingale": Chart(_martingale, lambda document: document["martingale"]),
}
