"""Routes of interest curves."""

from pathlib import Path
from typing import Annotated

import numpy as np

from app.core.spot_curve import SpotCurve
from app.db.store import Record, Store
from app.formats.curves.terms import VOCABULARY, CurveNamer
from app.formats.files import Extract
from app.http.collection import id_of, router_for
from app.http.context import CallerStore
from app.http.uploads import Upload, add_upload
from app.resources.columns import column_query, pick_column
from app.resources.curves import service
from app.resources.curves.charts import CHARTS
from app.resources.curves.figures import figures
from app.resources.curves.frames import frames
from app.resources.curves.schemas import CurveForm, CurveJson, CurveResult, CurveValues
from app.resources.curves.service import CURVE
from app.resources.presentation import Presentation
from app.resources.previews import add_preview
from app.resources.resource import Resource

_UPLOAD = Upload(CURVE, CurveForm, CurveJson, CurveResult, service.from_files, service.from_json)
_EXAMPLES = {
    "Made-up spot rates": {"terms": [1, 5, 10, 30], "rates": [0.021, 0.024, 0.027, 0.03], "compounding": "annual"}
}

router = router_for(CURVE)
add_upload(router, _UPLOAD, _EXAMPLES, Path(__file__).with_name("template.csv"))
add_preview(router, _UPLOAD, _EXAMPLES, VOCABULARY, CurveNamer)


@router.get("/{id}/values")
def read_curve_values(
    store: CallerStore, id: Annotated[str, id_of(CURVE)], column: Annotated[str | None, column_query("rate")] = None
) -> CurveValues:
    """One column's spot rates and discount factors."""
    curve = SpotCurve.from_tree(pick_column(store.arrays(CURVE, id)["columns"], column, "column"))
    return CurveValues(
        column=curve.name,
        terms=curve.terms.tolist(),
        annual_rates=curve.annual_rates.tolist(),
        discount_factors=np.exp(curve.log_discounts).tolist(),
    )


def _example(_: Store, resource_id: str) -> Record:
    terms = np.arange(1.0, 121.0)
    curve = SpotCurve.from_rates("rate", terms, 0.033 - 0.013 * np.exp(-terms / 12), "annual")
    extract = Extract([curve], [{"source": "Made up, not market data: 3.3% − 1.3% · exp(−term / 12), annual"}])
    return _UPLOAD.record(resource_id, "Made-up spot curve", service.outcome_of(extract))


_SHOWN = Presentation(CURVE, figures, frames=frames, charts=CHARTS)
RESOURCE = Resource(router, examples={CURVE.example_id: _example}, presentation=_SHOWN)
