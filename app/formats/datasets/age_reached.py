"""Figures by the age reached in the calendar year, brought to years of age between birthdays."""

from dataclasses import replace

import numpy as np

from app.core.life_tables.profiles import between_birthdays
from app.formats.datasets.layers import COUNTED, Layer


def by_birthdays(layer: Layer) -> Layer:
    """The figure at x is of ages x − ½ to x + ½ on average, so the year of age x takes half of it and half of the next.

    That at 0 is of the half year from birth, so counts in full, unless it is a central rate.
    """
    if layer.quantity == COUNTED or any(band.width > 1 for band in layer.bands):
        detail = "Ages reached in the year are converted only for deaths, exposures and rates at single ages."
        raise layer.table.error(f"{detail} Set `age_basis` to exact if these are ages last birthday.")
    layer = layer.take(np.lexsort((layer.ages, layer.years)))
    ages, opened = (np.array([getattr(band, part) for band in layer.bands])[layer.ages] for part in ("start", "open"))
    paired = np.flatnonzero((np.diff(ages) == 1) & (np.diff(layer.years) == 0) & ~opened[1:])
    if not len(paired):
        raise layer.table.error("By age reached in the year, a year of life needs the figures of two ages.")
    own, following = layer.values[paired], layer.values[paired + 1]
    if layer.quantity == "q":
        values, most = between_birthdays(own.clip(max=1), following, ages[paired]), np.maximum(own, following)
        values = np.where(most > 1, most, values)
    else:
        values = np.where((ages[paired] == 0) & (layer.quantity != "m"), own, own / 2) + following / 2
    # A figure that cannot be right must reach the checks, and not be averaged away.
    least = np.minimum(own, following)
    return replace(layer.take(paired), values=np.where(least < 0, least, values))
