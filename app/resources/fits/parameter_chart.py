"""The chart of a fit's parameters: a panel for each one that runs over ages, years or cohorts."""

import re

import numpy as np

from app.core.arrays import Json
from app.core.models.axes import Parameter
from app.core.models.registry import registered
from app.formats.exports.frames import Frame, stacked
from app.resources.charts.style import AXIS_TITLES, Chart, Subject, layer, number, series, titled, whole
from app.resources.fits.axes import SERIES_AXES, labelled_parameters, lines_of

_MOST_PANELS = 9
# Errors, summaries and by-products, which the table of parameters has.
_SIDE_NOTES = {"standard_errors", "outlook", "dependence", "posterior", "hurst_identified", "alpha_cuts"}
_IN_REGIME = re.compile(r"regimes\.(\d+)\.parameters\.")


def _is_drawn(parameter: Parameter) -> bool:
    names = [axis.name for axis in parameter.axes]
    one_series = sum(name in SERIES_AXES for name in names) == 1
    return one_series and "bound" not in names and not _SIDE_NOTES & set(parameter.path)


def _lines_by_title(fit: Json) -> dict[tuple[str, str], list[Frame]]:
    """By title and axis. A hybrid's regimes share their panels, each over its own years."""
    spans = ["{} to {}".format(*regime["years"]) for regime in fit["parameters"].get("regimes", [])]
    found: dict[tuple[str, str], list[Frame]] = {}
    for parameter in filter(_is_drawn, labelled_parameters(fit)):
        for line in lines_of(parameter):
            values, axis, regime = line.values.ravel(), line.axes[-1], _IN_REGIME.match(line.name)
            if len(np.unique(values[np.isfinite(values)])) > 1:
                frame: Frame = {"at": axis.labels, "value": values.tolist()}
                frame |= {"regime": [spans[int(regime[1]) - 1]] * len(values)} if regime else {}
                title = line.name[regime.end() if regime else 0 :].removeprefix("populations.")
                found.setdefault((title, axis.name), []).append(frame)
    return found


def _panel(title: str, axis: str, frame: Frame) -> Json:
    encoding = {"x": whole("at", AXIS_TITLES[axis]), "y": number("value", title, "~r")}
    encoding |= {"color": series("regime", "Regime")} if "regime" in frame else {}
    return layer(frame, "line", **encoding) | {"width": 140, "height": 190}


def _parameters(subject: Subject) -> Json:
    lines = list(_lines_by_title(subject.document).items())[:_MOST_PANELS]
    panels = [_panel(title, axis, stacked(frames)) for (title, axis), frames in lines]
    return titled("Parameters", registered()[subject.document["model"]].about.title, {"concat": panels, "columns": 3})


PARAMETERS = Chart(_parameters, _lines_by_title)
