"""A fit as tidy tables."""

from typing import Any

from app.core.arrays import Json
from app.core.surface import Surface
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, stacked
from app.resources.fits.axes import parameter_frame
from app.resources.fits.service import load_fit


def _cells(surface: Surface, **matrices: Any) -> Frame:
    return by_cell(
        {"population": [surface.name], "age": surface.ages.tolist(), "year": surface.years.tolist()}, **matrices
    )


def frames(store: Store, document: Json) -> dict[str, Frame]:
    fit, parameters = load_fit(store, document["id"], document["populations"][0]).fit, parameter_frame(document)
    for shown in ("parameters", "parameter_axes", "ages", "years"):
        document.pop(shown, None)
    rates = [
        _cells(each, observed=each.rates, fitted=fitted)
        for each, fitted in zip(fit.surfaces, fit.fitted_rates, strict=True)
    ]
    return {"parameters": parameters, "rates": stacked(rates)}
