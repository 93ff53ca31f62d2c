"""A fit's parameters with their axes: from its document, as they are described in it, and as a table."""

import numpy as np

from app.core.arrays import Json
from app.core.models.axes import FitGrid, Parameter
from app.formats.exports.frames import Frame, stacked
from app.resources.fits.service import model_of

# The axes along which a parameter is read as a series.
SERIES_AXES = ("age", "year", "cohort")


def labelled_parameters(fit: Json) -> list[Parameter]:
    """From a fit's document. `cohorts` is left out, as it is the coordinate of the cohort axis."""
    grid = FitGrid.of(fit["ages"], fit["years"], fit["populations"])
    found = model_of(fit).labelled_parameters(fit["parameters"], grid)
    return [each for each in found if [axis.name for axis in each.axes] != ["cohort"] or each.path[-1] != "cohorts"]


def lines_of(parameter: Parameter) -> list[Parameter]:
    """An array of several axes as numbered lines, such as kt.1 and kt.2. They run along its last of `SERIES_AXES`.

    Each line keeps the other axes, with its own one coordinate on each.
    """
    axes = parameter.axes
    if len(axes) < 2:
        return [parameter]
    along = max((place for place, axis in enumerate(axes) if axis.name in SERIES_AXES), default=len(axes) - 1)
    values, others = np.moveaxis(parameter.values, along, -1), axes[:along] + axes[along + 1 :]
    return [
        Parameter(
            parameter.path + places,
            values[places].reshape(*[1] * len(others), -1),
            (*(axis.at(place) for axis, place in zip(others, places, strict=True)), axes[along]),
        )
        for places in np.ndindex(values.shape[:-1])
    ]


def _rows(line: Parameter) -> Frame:
    count = line.values.size
    keys = {axis.name: axis.labels * (count // len(axis.labels)) for axis in reversed(line.axes)}
    values = [None if each != each else each for each in line.values.ravel().tolist()]
    return {"parameter": [line.name] * count} | keys | {"value": values}


def parameter_frame(fit: Json) -> Frame:
    """A row for each value, with a column for each axis."""
    frame = stacked([_rows(line) for each in labelled_parameters(fit) if each.values.size for line in lines_of(each)])
    frame["value"] = frame.pop("value", [])
    return frame
