"""Charts of experience studies."""

from functools import partial

import numpy as np
import scipy

from app.core.arrays import Json
from app.core.errors import InputError, listed
from app.core.studies.cells import AXES
from app.formats.exports.frames import Frame, from_rows, stacked
from app.resources.charts.readings import interval, readings, value
from app.resources.charts.style import (
    BLUE,
    CELL,
    GREY,
    ORANGE,
    Chart,
    Subject,
    layer,
    number,
    plot,
    rule,
    series,
    tip,
    whole,
)

_TITLES = {"age": "Age (years)", "year": "Calendar year", "policy_year": "Policy year"}
_MOST_GROUPS, _MOST_LINES = 40, 8
# A ratio from fewer expected events is noise, and its interval would dwarf the others.
_LEAST_EXPECTED = 3
_FORCE = "Events per person-year (log scale)"


def _name(group: Json) -> str:
    return " ".join(map(str, group.values())) or "all"


def _level(subject: Subject) -> str:
    return f"{100 * subject.document['request']['level']:g}%"


def _main_axis(document: Json) -> str:
    order = AXES if document["decrement"] == "death" else AXES[::-1]
    return next(axis for axis in order if document[f"by_{axis}"])


def _exposure(subject: Subject) -> Json:
    axis = _main_axis(subject.document)
    rows = subject.document[f"by_{axis}"]
    frame = from_rows(
        [
            {"from": row["group"][axis] - 0.45, "to": row["group"][axis] + 0.45, "exposure": row["exposure"]}
            | {"at": row["group"][axis], "deaths": row["deaths"]}
            for row in rows
        ]
    )
    y = number("exposure", "Central exposure (years)", zero=True)
    tips = [tip("at", _TITLES[axis], "d"), tip("exposure", "Exposure (years)", ",.1f"), tip("deaths", "Events")]
    bars = layer(frame, "bar", x=whole("from", _TITLES[axis]), x2={"field": "to"}, y=y, y2={"datum": 0}, tooltip=tips)
    return plot(
        "Exposure", f"{subject.document['exposure']:,.0f} years, with {subject.document['deaths']:,.0f} events", [bars]
    )


def _shown(rows: list[Json]) -> list[Json]:
    return [row for row in rows if (row["expected"] or 0) >= _LEAST_EXPECTED] or [
        row for row in rows if row["expected"]
    ]


def _ratios(key: str, subject: Subject) -> Json:
    rows, axis = _shown(subject.document[key]), key.removeprefix("by_")
    rows = rows[:_MOST_GROUPS] if key == "groups" else rows
    frame = from_rows(
        [
            {"at": row["group"].get(axis, _name(row["group"])), "by": by, "ratio": each["actual_to_expected"]}
            | dict(zip(("low", "high"), each["interval"], strict=True))
            for row in rows
            for by, each in (("lives", row), ("amounts", row["amounts"]))
            if each
        ]
    )
    x = series("at") | {"axis": {"labelAngle": -30}} if key == "groups" else whole("at", _TITLES[axis])
    frame["group"] = frame["at"]
    tips = [tip("group", _TITLES.get(axis, "Group"), None), tip("by", "By", None)]
    tips += [
        tip(name, title, ".1%") for name, title in (("ratio", "Actual / expected"), ("low", "From"), ("high", "To"))
    ]
    if key != "groups":
        frame["at"] = [at + 0.2 * (by == "amounts") for at, by in zip(frame["at"], frame["by"], strict=True)]
        x["scale"]["padding"] = 12
    shared = {"x": x, "color": series("by", "By")} | ({"xOffset": series("by")} if key == "groups" else {})
    y = number("ratio", "Actual / expected", ".0%")
    layers = [
        layer(
            frame,
            {"type": "rule", "opacity": 0.55},
            y=y | {"field": "low"},
            y2={"field": "high"},
            tooltip=tips,
            **shared,
        ),
        layer(frame, {"type": "circle", "opacity": 1}, y=y, tooltip=tips, **shared),
        rule("y", 1, "")[0],
    ]
    hidden = len(subject.document[key]) - len(rows)
    subtitle = f"{subject.document['actual_to_expected']:.1%} in all, with {_level(subject)} intervals"
    return plot(
        f"Actual against expected, by {'group' if key == 'groups' else axis.replace('_', ' ')}",
        subtitle + f"; {hidden} thin or further rows are not shown" * bool(hidden),
        layers,
    )


def _graduations(subject: Subject) -> list[Json]:
    document = subject.document
    every = [each for each in (document["graduation"], *document["group_graduations"]) if each]
    if subject.population is None:
        return (document["group_graduations"] or every)[:_MOST_LINES]
    if not (found := [each for each in every if _name(each["group"]) == subject.population]):
        raise InputError(f"The groups are: {listed([_name(each['group']) for each in every], 50)}.", "population")
    return found


def _crude(deaths: list[float], exposure: list[float]) -> list[float | None]:
    """A log scale has no place for zero, and a sliver of exposure would stretch it."""
    return [d / e if d > 0 and e >= 1 else None for d, e in zip(deaths, exposure, strict=True)]


def _graduation(subject: Subject) -> Json:
    graduations, over = _graduations(subject), subject.document["request"]["graduation"]["over"]
    if len(over) == 2:
        return _surface(graduations[0], over)
    z, frames = scipy.special.ndtri((1 + subject.document["request"]["level"]) / 2), list[Frame]()
    for each in graduations:
        force, reach = np.array(each["force"]), np.exp(z * np.array(each["log_standard_error"]))
        frames.append(
            {"group": [_name(each["group"])] * len(force), "at": each[over[0]], "force": each["force"]}
            | {"low": (force / reach).tolist(), "high": (force * reach).tolist()}
            | {"crude": _crude(each["deaths"], each["exposure"])}
        )
    frame, y = stacked(frames), number("force", _FORCE, "~r", type="log", nice=False)
    shared = {"x": whole("at", _TITLES[over[0]]), "color": series("group") | {"legend": {"symbolOpacity": 1}}}
    layers = [
        layer(frame, {"type": "area", "opacity": 0.18}, y=y | {"field": "low"}, y2={"field": "high"}, **shared),
        layer(frame, "line", y=y, **shared),
        layer(frame, {"type": "circle", "size": 18}, y=y | {"field": "crude"}, **shared),
    ]
    cells = {"graduated": value("force"), f"{_level(subject)} band": interval("low", "high"), "crude": value("crude")}
    return plot(
        "Whittaker-Henderson graduation",
        f"with {_level(subject)} bands, and the crude rates as dots",
        layers,
        readings=readings(frame, shared["x"], cells, "group"),
    )


def _surface(graduation: Json, over: list[str]) -> Json:
    seen = np.array(graduation["exposure"]) > 0
    x, y = (np.array(graduation[axis])[seen] for axis in over)
    edges = {"x": x - 0.5, "x2": x + 0.5, "y": y - 0.5, "y2": y + 0.5, "force": np.array(graduation["force"])[seen]}
    colour = {"field": "force", "type": "quantitative", "title": "Force", "scale": {"type": "log", "scheme": "viridis"}}
    places = {"x": whole("x", _TITLES[over[0]]), "y": whole("y", _TITLES[over[1]])}
    frame: Frame = {name: values.tolist() for name, values in (edges | {"at_x": x, "at_y": y}).items()}
    tips = [tip("at_x", _TITLES[over[0]], "d"), tip("at_y", _TITLES[over[1]], "d"), tip("force", "Force", ".4~r")]
    cells = layer(frame, CELL, x2={"field": "x2"}, y2={"field": "y2"}, color=colour, tooltip=tips, **places)
    return plot("Whittaker-Henderson graduation", f"{_name(graduation['group'])}, where there is exposure", [cells])


def _law(subject: Subject) -> Json:
    law = subject.document["law"]
    rates = {name: _crude(law[name], law["exposure"]) for name in ("deaths", "fitted_deaths")}
    frame: Frame = {"age": law["ages"], "crude": rates["deaths"], "fitted": rates["fitted_deaths"]}
    x, y = whole("age", _TITLES["age"]), number("fitted", _FORCE, "~r", type="log", nice=False)
    layers = [
        layer(frame, {"type": "line", "color": ORANGE}, x=x, y=y),
        layer(frame, {"type": "circle", "color": BLUE, "size": 22}, x=x, y=y | {"field": "crude"}),
    ]
    return plot(
        f"{law['type'].capitalize()} law",
        "averaged over the lives at each age, with the crude rates",
        layers,
        readings=readings(frame, x, {name: value(name) for name in ("fitted", "crude")}),
    )


def _deviations(subject: Subject) -> Json:
    document, fits = subject.document, []
    if law := document["law"]:
        fits.append(("law", law["ages"], law["deaths"], law["fitted_deaths"]))
    if _by_age(document):
        own = document["graduation"]
        fits.append(("graduation", own["age"], own["deaths"], np.multiply(own["force"], own["exposure"])))
    rows = [
        {"fit": name, "age": age, "z": (actual - mean) / mean**0.5}
        for name, *columns in fits
        for age, actual, mean in zip(*columns, strict=True)
        if mean >= 1
    ]
    y = number("z", "(actual − fitted) / √fitted", zero=True)
    points = layer(from_rows(rows), "circle", x=whole("age", _TITLES["age"]), y=y, color=series("fit"))
    lines = [rule("y", value, "", GREY)[0] for value in (-2, 0, 2)]
    return plot("Standardised deviations", "of all lives, at ages that expect an event or more", [points, *lines])


def _by_age(document: Json) -> bool:
    return bool(document["graduation"]) and document["request"]["graduation"]["over"] == ["age"]


def _ratio_chart(key: str) -> Chart:
    return Chart(partial(_ratios, key), lambda document: document["expected"] and document[key])


CHARTS = {f"ratio_{key}": _ratio_chart(key) for key in ("by_age", "by_year", "by_policy_year")} | {
    "ratio_by_group": _ratio_chart("groups"),
    "graduation": Chart(_graduation, lambda document: document["graduation"] or document["group_graduations"]),
    "law": Chart(_law, lambda document: document["law"]),
    "deviations": Chart(_deviations, lambda document: document["law"] or _by_age(document)),
    "exposure": Chart(_exposure),
}
