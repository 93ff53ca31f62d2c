"""The charts of a profit test."""

import numpy as np

from app.core.arrays import Floats, Json
from app.formats.exports.frames import by_cell
from app.resources.charts.readings import figure, readings, value
from app.resources.charts.style import (
    BLUE,
    GREY,
    MONEY,
    MOST_LINES,
    ORANGE,
    Chart,
    Subject,
    among,
    layer,
    line_chart,
    number,
    plot,
    rule,
    series,
    tip,
)
from app.resources.profit_tests.frames import headline
from app.resources.profit_tests.grid import in_words
from app.resources.reports.words import heading, in_percent, spoken
from app.resources.reserves.charts import histogram_layer

_YEAR = number("year", "Policy year (0 is at issue)", "d", nice=False, padding=12)
# What each adds to the profit.
_SOURCES = {"premiums": 1, "claims": -1, "interest": 1, "change_in_reserve": -1, "expenses": -1}
_SOURCES |= {"change_in_capital": -1, "commission": -1}


def _per_year(test: Json) -> int:
    return 12 if test["request"]["periods"] == "monthly" else 1


def _by_year(test: Json, entries: Floats) -> Floats:
    """Months are too many for bars."""
    return np.bincount(-(-np.arange(len(entries)) // _per_year(test)), np.nan_to_num(entries)).astype(float)


def _bars(count: int) -> Json:
    return {"type": "bar", "size": max(min(360 // count, 30), 1)}


def _signature(subject: Subject) -> Json:
    test, rate = subject.document, subject.document["request"]["discount_rate"]
    entries = np.array(test["profit_signature"])
    worth = np.cumsum(_by_year(test, entries * (1 + rate) ** -(np.arange(len(entries)) / _per_year(test))))
    names, years = ["Profit", "Value so far"], range(len(worth))
    frame = by_cell({"kind": names, "year": years}, amount=[_by_year(test, entries), worth])
    y, colour = number("amount", f"Amount ({MONEY})", zero=True), series("kind")
    colour["scale"] = {"domain": names, "range": [BLUE, ORANGE]}
    layers = [
        layer(
            {name: each[: len(years)] for name, each in frame.items()}, _bars(len(years)), x=_YEAR, y=y, color=colour
        ),
        layer({name: each[len(years) :] for name, each in frame.items()}, "line", x=_YEAR, y=y, color=colour),
    ]
    subtitle = f"for a policy that is issued; worth {figure(test['npv'])} at {in_percent(rate)}"
    return plot(
        "Profit signature", subtitle, layers, readings=readings(frame, _YEAR, {"": value("amount", figure)}, "kind")
    )


def _sources(subject: Subject) -> Json:
    test, sources = subject.document, subject.document["sources"]
    signed = {
        name.replace("_", " "): _by_year(test, sign * np.array(sources[name], float) * sources["in_force"])
        for name, sign in _SOURCES.items()
        if any(sources[name] or ())
    }
    years = range(len(next(iter(signed.values()))))
    frame = by_cell({"kind": [name.capitalize() for name in signed], "year": years}, amount=list(signed.values()))
    colour = among("kind", list(signed), [name.replace("_", " ") for name in _SOURCES])
    bars = layer(frame, _bars(len(years)), x=_YEAR, y=number("amount", f"Amount ({MONEY})", zero=True), color=colour)
    subtitle = "for a policy that is issued; what lowers the profit is shown below zero"
    cells = {"": value("amount", figure)}
    return plot("Where the profit comes from", subtitle, [bars], readings=readings(frame, _YEAR, cells, "kind"))


def _across(test: Json) -> str | None:
    """The grid's longest field of numbers."""
    grid = test["request"]["grid"]
    numeric = [name for name, each in grid.items() if len(each) > 1 and all(type(v) in (int, float) for v in each)]
    return max(numeric, key=lambda name: len(grid[name]), default=None)


def _rates(subject: Subject) -> Json:
    test, name, across = subject.document, headline(subject.document), _across(subject.document)
    title = f"{heading(name)} of each cell"
    axis = number("rate", "Margin", ".1~%") if name == "margin" else number("rate", f"{heading(name)} ({MONEY})")
    lines = [
        in_words({spoken(field): each for field, each in cell["key"].items() if field != across})
        for cell in test["cells"]
    ]
    every, most = list(dict.fromkeys(lines)), MOST_LINES if across else 30
    kept = {every[place] for place in np.linspace(0, len(every) - 1, min(len(every), most)).round().astype(int)}
    cells = [(line, cell) for line, cell in zip(lines, test["cells"], strict=True) if line in kept]
    frame: Json = {"line": [line for line, _ in cells], "rate": [cell[name] for _, cell in cells]}
    subtitle = "solved for the target" if test["request"]["target"] else "at the premium that is given"
    subtitle += f"; {len(kept)} of {len(every):,} are shown" * (len(kept) < len(every))
    if across is None:
        axis["scale"]["zero"] = True
        y = series("line") | {"axis": {"labelLimit": 320}}
        return plot(title, subtitle, [layer(frame, "bar", x=axis, y=y)], 24 * len(kept))
    frame["across"] = [cell["key"][across] for _, cell in cells]
    x, colour = number("across", heading(across.replace(".", " ")), nice=False), series("line")
    return line_chart(title, subtitle, frame, x, axis, colour if len(every) > 1 else None)


def _stresses(subject: Subject) -> Json:
    test = subject.document
    names = ["As expected", *(f"Stress: {each['name']}" for each in test["stresses"])]
    values = [test["npv"], *(each["npv"] for each in test["stresses"])]
    frame: Json = {"case": names, "npv": values, "label": list(map(figure, values))}
    y, tooltip = series("case"), [tip("case", "Case", None), tip("npv", "Net present value")]
    x = number("npv", f"Net present value ({MONEY})", zero=True)
    x["axis"]["tickCount"] = 6
    text = {"type": "text", "align": "left", "dx": 6, "color": GREY}
    layers = [
        layer(frame, {"type": "bar", "height": {"band": 0.7}}, x=x, y=y, tooltip=tooltip),
        layer(frame, text, y=y, x={"value": "width"}, text={"field": "label"}, tooltip=tooltip),
    ]
    return plot("Net present value under stress", "at the same premium and reserves", layers, 32 * len(names))


def _distribution(subject: Subject) -> Json:
    spread = subject.document["distribution"]
    layers = [histogram_layer(spread, "Net present value"), *rule("x", spread["mean"], "mean")]
    if 0 < spread["probability_of_loss"] < 1 and abs(spread["mean"]) > 0.7 * spread["sd"]:
        layers += rule("x", 0, "break-even", ORANGE)
    subtitle = f"standard deviation {figure(spread['sd'])}; a loss in {spread['probability_of_loss']:.1%} of scenarios"
    return plot("Distribution of the profit", subtitle, layers)


CHARTS = {
    "rates": Chart(_rates, lambda test: test["cells"]),
    "stresses": Chart(_stresses, lambda test: test["stresses"]),
    "distribution": Chart(_distribution, lambda test: test["distribution"]),
    "sources": Chart(_sources, lambda test: test["sources"]),
    "signature": Chart(_signature, lambda test: test["sources"]),
}
