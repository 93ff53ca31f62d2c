"""A curve as tidy tables."""

import numpy as np

from app.core.arrays import Json
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.formats.curves.facts import BASIC_COLUMN, FACT_COLUMNS
from app.formats.exports.frames import Frame, by_cell, stacked
from app.resources.curves.service import CURVE


def _rows(curve: SpotCurve) -> Frame:
    """With what is known of the curve in each row, so that it loads again as it is."""
    rows = by_cell(
        {"column": [curve.name], "term": curve.terms.tolist()},
        annual_rate=curve.annual_rates,
        discount_factor=np.exp(curve.log_discounts),
    )
    known = curve.to_tree()
    rows |= {column: [known[name]] * len(curve.terms) for name, column in FACT_COLUMNS.items() if name in known}
    if curve.basic_log_discounts is not None:
        rows[BASIC_COLUMN] = np.exp(curve.basic_log_discounts).tolist()
    return rows


def frames(store: Store, document: Json) -> dict[str, Frame]:
    curves = map(SpotCurve.from_tree, store.arrays(CURVE, document["id"])["columns"])
    return {"rates": stacked([_rows(curve) for curve in curves])}
