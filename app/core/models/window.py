"""The ages and years that are fitted where a request names none."""

from collections.abc import Sequence

import numpy as np

from app.core.errors import InputError, listed
from app.core.models.base import ALL_AGES, Model
from app.core.surface import Surface

# Fewer ages than this are the edge of a model's range, and say little about the rest of the data.
_LEAST_SPAN = 10


def usual_ages(models: Sequence[Model], surface: Surface) -> list[int]:
    """The first and last of the surface's ages that all these models were made for."""
    first, last = max(each.made_for()[0] for each in models), min(each.made_for()[1] for each in models)
    rows = np.flatnonzero((surface.ages >= first) & (surface.ages <= last))
    if len(rows) < len(surface.ages) and surface.widths[rows].sum() < _LEAST_SPAN:
        limited = {each.type: each.made_for() for each in models if each.made_for() != ALL_AGES}
        ranges = listed([f"{name} is made for ages {low} to {high}" for name, (low, high) in limited.items()])
        raise InputError(f"{ranges}, which leaves too few of the data's. Set `ages` to fit others.", "/ages")
    return [int(surface.ages[rows[0]]), int(surface.ages[rows[-1]] + surface.widths[rows[-1]] - 1)]


def first_usual_year(model: Model, surface: Surface, last_year: int) -> int:
    """The start of the model's recent years. Sparse data are read further back, and pooled periods stay whole."""
    seen = surface.years[(surface.rates > 0).any(axis=0) & (surface.years <= last_year)]
    needed = seen[-model.about.least_years :]
    first = min([model.first_year(last_year), *needed[:1].tolist()])
    if surface.periods is not None:
        first = int(surface.periods[surface.periods[:, 1] >= first, 0][:1].min(initial=first))
    return max(first, int(surface.years[0]))
