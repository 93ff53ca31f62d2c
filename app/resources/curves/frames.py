"""A curve as tidy tables."""

import numpy as np

from app.core.arrays import Json
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.formats.exports.frames import Frame, by_cell, stacked
from app.resources.curves.service import CURVE


def frames(store: Store, document: Json) -> dict[str, Frame]:
    tables = [
        by_cell(
            {"column": [each.name], "term": each.terms.tolist()},
            annual_rate=each.annual_rates,
            discount_factor=np.exp(each.log_discounts),
        )
        for each in map(SpotCurve.from_tree, store.arrays(CURVE, document["id"])["columns"])
    ]
    return {"rates": stacked(tables)}
