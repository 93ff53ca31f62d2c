"""The figures of a curve."""

import numpy as np

from app.core.arrays import Json
from app.core.spot_curve import SpotCurve
from app.db.store import Store
from app.resources.curves.service import CURVE
from app.resources.reports.figures import (
    Figures,
    count,
    percent,
    section,
    years,
)

_TERMS = (1, 5, 10, 20, 30, 50)


def figures(store: Store, curve: Json) -> Figures:
    yield from section(
        "Curve",
        count("Columns", len(curve["columns"]), key=True),
        years("Shortest term", curve["terms"][0], key=True),
        years("Longest term", curve["terms"][-1], key=True),
    )
    columns = [SpotCurve.from_tree(each) for each in store.arrays(CURVE, curve["id"])["columns"]]
    # A regulator's workbook has some fifty currencies, so each gets one line.
    for term in _TERMS if len(columns) <= 3 else (10,):
        rates = (
            percent(each.name, float(np.expm1(-each.log_discount(np.array([float(term)]))[0] / term)))
            for each in columns
            if term <= each.terms[-1]
        )
        yield from section(f"{term}-year spot rate, compounded yearly", *rates)
